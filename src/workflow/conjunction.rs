//! A workflow that is a conjunction of constraints: a small automaton for each conjunct, and their
//! product, which is never built.
//!
//! A sequence fits the workflow if and only if every automaton accepts it. So a state is one state of
//! each, and a way to finish is found by `search`, or by `stages` where that drags on.

use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;

use super::dfa::Dfa;
use super::formula::{Constraint, Formula, Formulas, Operator};
use super::part::{Letter, Product};
use super::progression::{self, Stop};
use super::search::{self, Config, Ending, Wanted};
use super::stages::{Outcome, Stages};
use super::transitions::Transitions;
use crate::bits::{Id, Set};
use crate::budget::{Deadline, Meter, Undecided};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::minimal::minimal;

/// A conjunct with more states than this is taken apart further, if it can be.
const SMALL_AUTOMATON: usize = 200;
/// Trying to build such a conjunct whole may use one part in this many of the work that is left.
const TRIAL_SHARE: usize = 16;
/// The direct search may meet this many states, and so many more for each task: room for a way
/// that runs every task, with little going back.
const DIRECT_STATES: usize = 200;
const DIRECT_STATES_PER_TASK: usize = 8;

/// The constraints that keep a workflow from being finished.
pub(super) enum Culprits {
    /// Each of these is lost by itself.
    Each(Vec<usize>),
    /// These are lost together, and no fewer of them are.
    Together(Vec<usize>),
}

/// What the conjuncts of one workflow share while they are compiled.
struct Workshop<'a> {
    deadline: &'a mut Deadline,
    /// The automaton of each shape of formula. A template is built once, whatever its tasks.
    tables: foldhash::HashMap<Vec<usize>, Transitions>,
}

pub(super) struct Conjunction {
    dfas: Vec<Dfa>,
    pub(super) constraints: Vec<Compiled>,
    /// For each task, the automata that it can change, with its letter there.
    letters_by_task: Vec<Vec<Letter>>,
    /// The direct search has given up once, so it is not tried again.
    is_tangled: AtomicBool,
}

/// A constraint as it was written, and the automata of its conjuncts.
pub(super) struct Compiled {
    pub(super) name: String,
    dfas: Set,
}

impl Conjunction {
    pub(super) fn compile(
        file: &str,
        mut formulas: Formulas,
        constraints: Vec<Constraint>,
        tasks: usize,
        deadline: &mut Deadline,
    ) -> Result<Self> {
        let mut this = Self {
            dfas: Vec::new(),
            constraints: Vec::new(),
            letters_by_task: vec![Vec::new(); tasks],
            is_tangled: AtomicBool::new(false),
        };
        let mut shop = Workshop { deadline, tables: foldhash::HashMap::default() };
        for Constraint { name, line, formula } in constraints {
            let first = this.dfas.len();
            this.add(&mut formulas, formula, &mut shop).map_err(|stop| {
                if let Stop::OutOfTime = stop {
                    return Undecided.compiling(Place::line(file, line));
                }
                Error::limit(format!(
                    "the automaton of this constraint is too large: the limits are {} states and {} steps to build it", limits::AUTOMATON_STATES, limits::AUTOMATON_WORK
                ))
                .at(Place::line(file, line))
                .help("write it as several simpler lines")
            })?;
            this.constraints.push(Compiled { name, dfas: (first..this.dfas.len()).collect() });
            if this.dfas.len() > limits::CONJUNCTS {
                let message =
                    format!("a workflow may have at most {} conjuncts", limits::CONJUNCTS);
                return Err(Error::limit(message).at(Place::line(file, line)));
            }
        }
        Ok(this)
    }

    fn add(
        &mut self,
        formulas: &mut Formulas,
        formula: Formula,
        shop: &mut Workshop,
    ) -> Result<(), Stop> {
        let mut work = limits::AUTOMATON_WORK;
        let mut seen = foldhash::HashSet::default();
        let mut stack = vec![formula];
        while let Some(formula) = stack.pop() {
            if !seen.insert(formula) {
                continue;
            }
            let parts = formulas.split(formula);
            shop.deadline.spend(parts.len() + self.letters_by_task.len())?;
            let built = match (formulas.get(formula), parts.len()) {
                ((Operator::And(_), true), _) => None,
                (_, 1) => Some(self.automaton(
                    formulas,
                    formula,
                    limits::AUTOMATON_STATES,
                    &mut work,
                    shop,
                )?),
                _ => {
                    let allowance = work / TRIAL_SHARE;
                    let mut left = allowance;
                    let whole =
                        match self.automaton(formulas, formula, SMALL_AUTOMATON, &mut left, shop) {
                            Ok(dfa) => Some(dfa),
                            Err(Stop::TooLarge) => None,
                            Err(stop) => return Err(stop),
                        };
                    work = work.checked_sub(allowance - left + 1).ok_or(Stop::TooLarge)?;
                    whole
                }
            };
            match built {
                Some(dfa) => self.push(dfa),
                None => stack.extend(parts.into_iter().rev()),
            }
        }
        Ok(())
    }

    fn automaton(
        &self,
        formulas: &Formulas,
        formula: Formula,
        most_states: usize,
        work: &mut usize,
        shop: &mut Workshop,
    ) -> Result<Dfa, Stop> {
        let mentioned = formulas.tasks(formula);
        let others = Set::full(self.letters_by_task.len())
            .minus(&mentioned.iter().map(|task| task.index()).collect());
        let mut letters: Vec<_> = mentioned.iter().copied().map(Some).collect();
        let mut tasks: Vec<Set> =
            mentioned.iter().map(|task| Set::from_iter([task.index()])).collect();
        if !others.is_empty() {
            letters.push(None);
            tasks.push(others);
        }
        let shape = formulas.shape(formula, &mentioned);
        shop.deadline.spend(shape.len())?;
        // Whether there is a letter for other tasks follows from the shape, within one workflow.
        let table = match shop.tables.entry(shape) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(progression::automaton(
                formulas,
                formula,
                &letters,
                most_states,
                work,
                shop.deadline,
            )?),
        };
        shop.deadline.spend(table.next.len())?;
        Ok(Dfa::new(table, tasks))
    }

    fn push(&mut self, dfa: Dfa) {
        let index = self.dfas.len() as u32;
        for (letter, tasks) in dfa.letters.iter().enumerate() {
            if dfa.ignores(letter) {
                continue;
            }
            for task in tasks.iter() {
                self.letters_by_task[task].push(Letter { dfa: index, letter: letter as u32 });
            }
        }
        self.dfas.push(dfa);
    }

    pub(super) fn start(&self) -> Config {
        vec![0; self.dfas.len()].into()
    }

    pub(super) fn step(&self, config: &mut [u16], task: usize) {
        for &Letter { dfa, letter } in &self.letters_by_task[task] {
            let index = dfa as usize;
            config[index] = self.dfas[index].next(config[index], letter as usize);
        }
    }

    pub(super) fn accepts(&self, config: &[u16]) -> bool {
        self.dfas.iter().zip(config).all(|(dfa, &state)| dfa.accepts(state))
    }

    /// Whether `allowed` tasks can lead to a sequence that some conjunct rejects.
    pub(super) fn can_leave(&self, config: &[u16], allowed: &Set) -> bool {
        self.dfas
            .iter()
            .zip(config)
            .any(|(dfa, &state)| dfa.reach(state, allowed, |s| !dfa.accepts(s)).is_none())
    }

    /// The cuts that single conjuncts show, which are cheap and usually all there is to find.
    pub(super) fn cuts(&self, config: &[u16], allowed: &Set) -> Vec<Set> {
        self.dfas
            .iter()
            .zip(config)
            .filter_map(|(dfa, &state)| dfa.cut(state, allowed))
            .unique()
            .collect()
    }

    /// The automata that a task can change.
    pub(super) fn changed_by(&self, task: usize) -> impl Iterator<Item = &Dfa> {
        self.letters_by_task[task].iter().map(|letter| &self.dfas[letter.dfa as usize])
    }

    pub(super) fn finish(
        &self,
        config: &[u16],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<Ending, Undecided> {
        if (0..self.dfas.len()).any(|index| self.is_dead(config, index)) {
            return Ok(Ending::Cut(Set::default()));
        }
        if !self.is_tangled.load(Ordering::Relaxed) {
            let dfas = self.dfas.iter().collect_vec();
            let product =
                Product { dfas: &dfas, letters_by_task: &self.letters_by_task, compares: false };
            let most = DIRECT_STATES + DIRECT_STATES_PER_TASK * self.letters_by_task.len();
            match search::finish(&product, [config].into_iter(), wanted, most, meter)? {
                Some(ending) => return Ok(ending),
                None => self.is_tangled.store(true, Ordering::Relaxed),
            }
        }
        Ok(match self.finish_in_stages(config, &Set::full(self.dfas.len()), wanted, meter)? {
            Outcome::Moves(moves) => Ending::Moves(moves),
            Outcome::Lost { cut, .. } => Ending::Cut(cut),
        })
    }

    /// A way to satisfy the conjuncts in `which`. A core has their positions in it.
    fn finish_in_stages(
        &self,
        config: &[u16],
        which: &Set,
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<Outcome, Undecided> {
        let tasks = self.letters_by_task.len();
        // What is owed becomes automata too, so that it can be part of a core.
        let debts = wanted.owed.iter().map(|owed| Dfa::one_of(owed, tasks)).collect_vec();
        let dfas = which.iter().map(|index| &self.dfas[index]).chain(&debts).collect_vec();
        let start = which.iter().map(|index| config[index]).chain(debts.iter().map(|_| 0));
        let cost = self.letters_by_task.iter().map(Vec::len).collect_vec();
        Stages::new(&dfas, &start.collect_vec(), wanted.allowed, &cost).finish(meter)
    }

    /// A way to satisfy the conjuncts and some `extra` automata, which start now.
    pub(super) fn finish_with(
        &self,
        config: &[u16],
        mut extra: Vec<Dfa>,
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<Option<Vec<usize>>, Undecided> {
        let cost = self.letters_by_task.iter().map(Vec::len).collect_vec();
        extra.extend(wanted.owed.iter().map(|owed| Dfa::one_of(owed, cost.len())));
        let dfas = self.dfas.iter().chain(&extra).collect_vec();
        let start = config.iter().copied().chain(extra.iter().map(|_| 0)).collect_vec();
        Ok(match Stages::new(&dfas, &start, wanted.allowed, &cost).finish(meter)? {
            Outcome::Moves(moves) => Some(moves),
            Outcome::Lost { .. } => None,
        })
    }

    fn is_dead(&self, config: &[u16], dfa: usize) -> bool {
        self.dfas[dfa].distance(config[dfa]).is_none()
    }

    /// Whether nothing at all can follow `config` and satisfy these constraints.
    pub(super) fn is_lost(
        &self,
        config: &[u16],
        constraints: &[usize],
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let which =
            constraints.iter().fold(Set::default(), |all, &c| all.or(&self.constraints[c].dfas));
        if which.len() == 1 {
            return Ok(which.iter().any(|index| self.is_dead(config, index)));
        }
        Ok(self.core(config, &which, meter)?.is_some())
    }

    /// If nothing at all can satisfy the conjuncts in `which`: some of them of which that is so.
    fn core(
        &self,
        config: &[u16],
        which: &Set,
        meter: &mut Meter,
    ) -> Result<Option<Set>, Undecided> {
        let every_task = Set::full(self.letters_by_task.len());
        let wanted = Wanted { allowed: &every_task, owed: &[] };
        Ok(match self.finish_in_stages(config, which, wanted, meter)? {
            Outcome::Moves(_) => None,
            Outcome::Lost { core, .. } => {
                let conjuncts = which.iter().collect_vec();
                Some(core.into_iter().map(|position| conjuncts[position]).collect())
            }
        })
    }

    pub(super) fn is_met(&self, config: &[u16], constraint: usize) -> bool {
        self.constraints[constraint]
            .dfas
            .iter()
            .all(|index| self.dfas[index].accepts(config[index]))
    }

    /// Why `config` cannot be finished.
    pub(super) fn culprits(
        &self,
        config: &[u16],
        meter: &mut Meter,
    ) -> Result<Culprits, Undecided> {
        let dead = |index: usize| self.is_dead(config, index);
        let alone: Vec<usize> = self
            .constraints
            .iter()
            .positions(|constraint| constraint.dfas.iter().any(dead))
            .collect();
        if !alone.is_empty() {
            return Ok(Culprits::Each(alone));
        }
        let core = self.core(config, &Set::full(self.dfas.len()), meter)?;
        let is_suspect =
            |constraint: &Compiled| core.as_ref().is_none_or(|core| constraint.dfas.meets(core));
        let suspects = self.constraints.iter().positions(is_suspect).collect();
        let together = minimal(suspects, |some| self.is_lost(config, some, meter))?;
        Ok(if together.len() == 1 {
            Culprits::Each(together)
        } else {
            Culprits::Together(together)
        })
    }
}

#[cfg(test)]
mod tests;
