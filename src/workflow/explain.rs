//! Explains why a sequence does not fit its workflow, by naming the violated constraints or the
//! tasks that could have come next.

use super::automaton::{State, Workflow};
use super::case_end::CaseEnd;
use super::conditions::{LetterId, Watch};
use super::conjunction::{Conjunction, Culprits};
use super::language::Language;
use crate::base::bits::Id;
use crate::base::budget::{Meter, Undecided};
use crate::base::error::listing;

/// A message names at most this many constraints or tasks, except that a set of constraints that
/// contradict each other is listed in full.
const LISTED: usize = 8;

fn names(conjunction: &Conjunction, which: impl IntoIterator<Item = usize>) -> String {
    listing(
        which.into_iter().map(|index| format!("`{}`", conjunction.constraints[index].name)),
        LISTED,
    )
}

fn violated_at(
    all: &Conjunction,
    config: &[u16],
    end: CaseEnd,
    meter: &mut Meter,
) -> Result<Vec<usize>, Undecided> {
    let mut violated = Vec::new();
    for constraint in (0..all.constraints.len()).filter(|&c| !all.is_met(config, c)) {
        if end == CaseEnd::Closed || all.is_unsatisfiable(config, &[constraint], meter)? {
            violated.push(constraint);
        }
    }
    Ok(violated)
}

impl Workflow {
    /// Returns the names of the constraints. A diagram has none.
    pub(crate) fn constraints(&self) -> Vec<&str> {
        match &self.language {
            Language::Constraints(all) => {
                all.constraints.iter().map(|constraint| &*constraint.name).collect()
            }
            Language::Diagram(_) => Vec::new(),
        }
    }

    /// Returns the indexes of the constraints that `letters` violate. Each constraint is judged
    /// separately, so a conflict between constraints is not reported. A *letter* is a task, with
    /// the outcome of any conditions on its data.
    ///
    /// A constraint with a time window or a test on two events is checked by a [`Watch`] instead.
    /// Such constraints are left out here, and also by `violated_by` and `unmet`.
    pub(crate) fn violated(
        &self,
        letters: impl Iterator<Item = LetterId>,
        end: CaseEnd,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        let Language::Constraints(all) = &self.language else { return Ok(Vec::new()) };
        let mut config = all.start();
        letters.for_each(|letter| all.step(&mut config, letter.index()));
        violated_at(all, &config, end, meter)
    }

    /// Returns the constraints that no continuation could satisfy after `letter`. Each constraint
    /// is judged separately.
    pub(crate) fn violated_by(
        &self,
        state: &State,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        let after = self.language.step(&self.node(state).position, letter, meter)?;
        match (&self.language, after.configs.first()) {
            (Language::Constraints(all), Some(config)) => {
                violated_at(all, config, CaseEnd::Open, meter)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Returns the constraints that would be unsatisfied if the case ended in `state`.
    pub(crate) fn unmet(&self, state: &State) -> Vec<usize> {
        match (&self.language, self.node(state).position.configs.first()) {
            (Language::Constraints(all), Some(config)) => {
                (0..all.constraints.len()).filter(|&c| !all.is_met(config, c)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Names the constraints that a case has violated, among those that its [`Watch`] checks.
    pub(crate) fn why_watch_violated(&self, watch: &Watch) -> String {
        let names = self.constraints();
        let broken = watch.violated(&self.watched, CaseEnd::Open).into_iter();
        format!("it breaks {}", listing(broken.map(|index| format!("`{}`", names[index])), LISTED))
    }

    /// Explains why the workflow cannot be finished after `letter`, or from `state` itself if
    /// `letter` is `None`. Gives a general message if the budget runs out.
    pub(crate) fn why_broken(
        &self,
        state: &State,
        letter: Option<LetterId>,
        meter: &mut Meter,
    ) -> String {
        let mut why = || -> Result<String, Undecided> {
            let from = &self.node(state).position;
            let after = letter.map_or_else(
                || Ok(from.clone()),
                |letter| self.language.step(from, letter, meter),
            )?;
            Ok(match (&self.language, after.configs.first()) {
                _ if state.is_dead() => "the case has already left its workflow".to_owned(),
                (Language::Constraints(all), Some(config)) => match all.culprits(config, meter)? {
                    Culprits::Each(each) if letter.is_some() => {
                        format!("it breaks {}", names(all, each))
                    }
                    Culprits::Each(each) => format!("nothing can satisfy {}", names(all, each)),
                    Culprits::Together(together) => {
                        // List every constraint. The set is minimal, so the constraints in a
                        // shorter list would not contradict each other.
                        let named =
                            together.iter().map(|&c| format!("`{}`", all.constraints[c].name));
                        format!("{} cannot all be met", listing(named, together.len()))
                    }
                },
                _ => self.could_come_next(state, meter)?,
            })
        };
        why().unwrap_or_else(|Undecided| "the workflow cannot be finished".to_owned())
    }

    /// Explains what a case in `state` must still do before it may end.
    pub(crate) fn why_unfinished(
        &self,
        state: &State,
        watch: Option<&Watch>,
        meter: &mut Meter,
    ) -> String {
        let waiting =
            watch.map(|watch| watch.violated(&self.watched, CaseEnd::Closed)).unwrap_or_default();
        let why = match (&self.language, self.node(state).position.configs.first()) {
            (Language::Constraints(all), Some(config)) => Ok(format!(
                "still unmet: {}",
                names(
                    all,
                    (0..all.constraints.len())
                        .filter(|&c| !all.is_met(config, c) || waiting.contains(&c))
                )
            )),
            _ => self.could_come_next(state, meter),
        };
        why.unwrap_or_else(|Undecided| "the workflow is not finished".to_owned())
    }

    fn could_come_next(&self, state: &State, meter: &mut Meter) -> Result<String, Undecided> {
        let mut next = Vec::new();
        for letter in self.alphabet.ids() {
            if !self.advance(state, letter, meter)?.is_dead() {
                next.push(self.alphabet.label(letter));
            }
        }
        Ok(match next.len() {
            0 if self.node(state).accepting => "the workflow had already ended".to_owned(),
            0 => "no sequence of tasks finishes the workflow".to_owned(),
            1 => format!("only {} could come next", next[0]),
            _ => format!("what could come next: {}", listing(next, LISTED)),
        })
    }
}
