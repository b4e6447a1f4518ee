//! Says in the workflow's own terms why a sequence does not fit it.

use super::automaton::{State, Workflow};
use super::conditions::{LetterId, Watch};
use super::conjunction::{Conjunction, Culprits};
use super::language::Language;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};
use crate::error::listing;

/// A message names at most this many constraints or tasks.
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
    closed: bool,
    meter: &mut Meter,
) -> Result<Vec<usize>, Undecided> {
    let mut violated = Vec::new();
    for constraint in (0..all.constraints.len()).filter(|&c| !all.is_met(config, c)) {
        if closed || all.is_lost(config, &[constraint], meter)? {
            violated.push(constraint);
        }
    }
    Ok(violated)
}

impl Workflow {
    /// The names of the constraints. A diagram has none.
    pub(crate) fn constraints(&self) -> Vec<&str> {
        match &self.language {
            Language::Constraints(all) => {
                all.constraints.iter().map(|constraint| &*constraint.name).collect()
            }
            Language::Diagram(_) => Vec::new(),
        }
    }

    /// The constraints that `letters` violate, each judged by itself: those that the sequence does
    /// not satisfy if it is `closed`, and else those that nothing after it could.
    pub(crate) fn violated(
        &self,
        letters: impl Iterator<Item = LetterId>,
        closed: bool,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        let Language::Constraints(all) = &self.language else { return Ok(Vec::new()) };
        let mut config = all.start();
        letters.for_each(|letter| all.step(&mut config, letter.index()));
        violated_at(all, &config, closed, meter)
    }

    /// The constraints that nothing could satisfy after `letter`, each judged by itself.
    pub(crate) fn lost_by(
        &self,
        state: &State,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        let after = self.language.step(&self.node(state).position, letter, meter)?;
        match (&self.language, after.configs.first()) {
            (Language::Constraints(all), Some(config)) => violated_at(all, config, false, meter),
            _ => Ok(Vec::new()),
        }
    }

    /// The constraints that a sequence which ended in `state` would not satisfy.
    pub(crate) fn unmet(&self, state: &State) -> Vec<usize> {
        match (&self.language, self.node(state).position.configs.first()) {
            (Language::Constraints(all), Some(config)) => {
                (0..all.constraints.len()).filter(|&c| !all.is_met(config, c)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Names the watched constraints that a case has broken.
    pub(crate) fn why_lost(&self, watch: &Watch) -> String {
        let names = self.constraints();
        let broken = watch.violated(&self.watched, false).into_iter();
        format!("it breaks {}", listing(broken.map(|index| format!("`{}`", names[index])), LISTED))
    }

    /// Why the workflow cannot be finished after `letter`, or with `None` from the start.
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
                        // A cause with a part left out would be no cause.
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

    /// What is still to be done in a state that is not accepting.
    pub(crate) fn why_unfinished(
        &self,
        state: &State,
        watch: Option<&Watch>,
        meter: &mut Meter,
    ) -> String {
        let waiting = watch.map(|watch| watch.violated(&self.watched, true)).unwrap_or_default();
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
