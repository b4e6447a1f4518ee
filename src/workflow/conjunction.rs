//! Compiles and runs a workflow that is a conjunction of constraints, as LTLf and Declare models
//! are.
//!
//! Each constraint is split at `&` into *conjuncts*, and each conjunct gets a small automaton. The
//! workflow accepts a sequence exactly when every automaton does. The product of the automata would
//! be exponentially large, so it is never built: a state (a `config`) lists the state of each
//! automaton. A task with conditions on its data has one *letter* for each way in which those
//! conditions can turn out. This file treats each such letter as a separate task.
//!
//! A *route* is a sequence of tasks that finishes the workflow. `search` looks for a route first.
//! If that direct search visits too many states, `staged_search` takes over.

use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;

use super::dfa::Dfa;
use super::dfa_product::{DfaLetter, Product, Pruning};
use super::formula::{Constraint, Formula, Formulas, Operator};
use super::progression::{self, BuildError};
use super::search::{self, Config, Requirements, SearchResult};
use super::staged_search::{StagedResult, StagedSearch};
use super::transitions::Transitions;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Deadline, Meter, Undecided};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::minimal::minimal;

/// A conjunct whose automaton has more states than this is split further, if it can be.
const SMALL_AUTOMATON: usize = 200;
/// Before a conjunct is split at a nested `&`, one attempt is made to build its automaton whole.
/// That attempt may use `1 / TRIAL_SHARE` of the work that the constraint has left.
const TRIAL_SHARE: usize = 16;
/// The direct search may visit this many states, plus [`DIRECT_STATES_PER_TASK`] for each task.
/// That is enough for a route that runs every task with little backtracking.
const DIRECT_STATES: usize = 200;
const DIRECT_STATES_PER_TASK: usize = 8;

/// The constraints that keep a workflow from being finished.
pub(super) enum Culprits {
    /// Each of these constraints is unsatisfiable by itself.
    Each(Vec<usize>),
    /// These constraints cannot all be satisfied, but any smaller set of them can.
    Together(Vec<usize>),
}

/// The state shared by the conjuncts of one workflow while they are compiled.
struct Compilation<'a> {
    deadline: &'a mut Deadline,
    /// A cache of automata by [`Formulas::shape`], so that `Response[a, b]` and `Response[c, d]`
    /// are built once.
    tables: foldhash::HashMap<Vec<usize>, Transitions>,
}

pub(super) struct Conjunction {
    dfas: Vec<Dfa>,
    pub(super) constraints: Vec<CompiledConstraint>,
    /// For each task, the automata whose state the task can change. Each automaton numbers its own
    /// input letters, so each entry also has that automaton's number for the task.
    letters_by_task: Vec<Vec<DfaLetter>>,
    /// Set once the direct search has given up. Later searches go straight to `staged_search`.
    needs_stages: AtomicBool,
}

/// A constraint's name, and the indexes of the automata of its conjuncts.
pub(super) struct CompiledConstraint {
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
            needs_stages: AtomicBool::new(false),
        };
        let mut compilation = Compilation { deadline, tables: foldhash::HashMap::default() };
        for Constraint { name, line, formula } in constraints {
            let first = this.dfas.len();
            this.add(&mut formulas, formula, &mut compilation).map_err(|stop| {
                if let BuildError::OutOfTime = stop {
                    return Undecided.compiling(Place::line(file, line));
                }
                Error::limit(format!(
                    "the automaton of this constraint is too large: the limits are {} states and {} steps to build it", limits::AUTOMATON_STATES, limits::AUTOMATON_WORK
                ))
                .at(Place::line(file, line))
                .help("write it as several simpler lines")
            })?;
            this.constraints
                .push(CompiledConstraint { name, dfas: (first..this.dfas.len()).collect() });
            if this.dfas.len() > limits::CONJUNCTS {
                let message =
                    format!("a workflow may have at most {} conjuncts", limits::CONJUNCTS);
                return Err(Error::limit(message).at(Place::line(file, line)));
            }
        }
        Ok(this)
    }

    /// Adds the automata of one constraint. A top-level `&` is always split. A nested `&` is split
    /// only if the unsplit automaton is too large.
    fn add(
        &mut self,
        formulas: &mut Formulas,
        formula: Formula,
        compilation: &mut Compilation,
    ) -> Result<(), BuildError> {
        let mut work = limits::AUTOMATON_WORK;
        let mut seen = foldhash::HashSet::default();
        let mut stack = vec![formula];
        while let Some(formula) = stack.pop() {
            if !seen.insert(formula) {
                continue;
            }
            let parts = formulas.split(formula);
            compilation.deadline.spend(parts.len() + self.letters_by_task.len())?;
            let built = match (formulas.get(formula), parts.len()) {
                ((Operator::And(_), true), _) => None,
                (_, 1) => Some(self.automaton(
                    formulas,
                    formula,
                    limits::AUTOMATON_STATES,
                    &mut work,
                    compilation,
                )?),
                _ => {
                    let allowance = work / TRIAL_SHARE;
                    let mut left = allowance;
                    let whole = match self.automaton(
                        formulas,
                        formula,
                        SMALL_AUTOMATON,
                        &mut left,
                        compilation,
                    ) {
                        Ok(dfa) => Some(dfa),
                        Err(BuildError::TooLarge) => None,
                        Err(stop) => return Err(stop),
                    };
                    work = work.checked_sub(allowance - left + 1).ok_or(BuildError::TooLarge)?;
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

    /// Builds a conjunct's automaton, with a letter for each task that it mentions and one letter
    /// for all other tasks.
    fn automaton(
        &self,
        formulas: &Formulas,
        formula: Formula,
        most_states: usize,
        work: &mut usize,
        compilation: &mut Compilation,
    ) -> Result<Dfa, BuildError> {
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
        compilation.deadline.spend(shape.len())?;
        // The formula's shape is enough as the cache's key, because it fixes how many tasks are
        // mentioned, and so whether there is a letter for other tasks.
        let table = match compilation.tables.entry(shape) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(progression::automaton(
                formulas,
                formula,
                &letters,
                most_states,
                work,
                compilation.deadline,
            )?),
        };
        compilation.deadline.spend(table.next.len())?;
        Ok(Dfa::new(table, tasks))
    }

    fn push(&mut self, dfa: Dfa) {
        let index = self.dfas.len() as u32;
        for (letter, tasks) in dfa.letters.iter().enumerate() {
            if dfa.ignores(letter) {
                continue;
            }
            for task in tasks.iter() {
                self.letters_by_task[task].push(DfaLetter { dfa: index, letter: letter as u32 });
            }
        }
        self.dfas.push(dfa);
    }

    pub(super) fn start(&self) -> Config {
        vec![0; self.dfas.len()].into()
    }

    pub(super) fn step(&self, config: &mut [u16], task: usize) {
        for &DfaLetter { dfa, letter } in &self.letters_by_task[task] {
            let index = dfa as usize;
            config[index] = self.dfas[index].next(config[index], letter as usize);
        }
    }

    pub(super) fn accepts(&self, config: &[u16]) -> bool {
        self.dfas.iter().zip(config).all(|(dfa, &state)| dfa.accepts(state))
    }

    /// Whether some sequence of `allowed` tasks leads from `config` to a state that some conjunct
    /// does not accept.
    pub(super) fn can_stop_accepting(&self, config: &[u16], allowed: &Set) -> bool {
        self.dfas
            .iter()
            .zip(config)
            .any(|(dfa, &state)| dfa.reach(state, allowed, |s| !dfa.accepts(s)).is_none())
    }

    /// Returns a *cut* for each conjunct that `allowed` tasks cannot satisfy. A cut is a set of
    /// disallowed tasks, at least one of which is needed to satisfy the conjunct. This is cheap,
    /// but misses the rarer case in which conjuncts fail only in combination.
    pub(super) fn cuts(&self, config: &[u16], allowed: &Set) -> Vec<Set> {
        self.dfas
            .iter()
            .zip(config)
            .filter_map(|(dfa, &state)| dfa.cut(state, allowed))
            .unique()
            .collect()
    }

    /// Returns the automata whose state the task can change.
    pub(super) fn changed_by(&self, task: usize) -> impl Iterator<Item = &Dfa> {
        self.letters_by_task[task].iter().map(|letter| &self.dfas[letter.dfa as usize])
    }

    /// Searches for a route from `config` that meets the requirements.
    pub(super) fn finish(
        &self,
        config: &[u16],
        requirements: Requirements,
        meter: &mut Meter,
    ) -> Result<SearchResult, Undecided> {
        if (0..self.dfas.len()).any(|index| self.is_dead(config, index)) {
            return Ok(SearchResult::Cut(Set::default()));
        }
        if !self.needs_stages.load(Ordering::Relaxed) {
            let dfas = self.dfas.iter().collect_vec();
            let product = Product {
                dfas: &dfas,
                letters_by_task: &self.letters_by_task,
                pruning: Pruning::Off,
            };
            let most = DIRECT_STATES + DIRECT_STATES_PER_TASK * self.letters_by_task.len();
            match search::finish(&product, [config].into_iter(), requirements, most, meter)? {
                Some(result) => return Ok(result),
                None => self.needs_stages.store(true, Ordering::Relaxed),
            }
        }
        Ok(
            match self.finish_in_stages(config, &Set::full(self.dfas.len()), requirements, meter)? {
                StagedResult::Moves(moves) => SearchResult::Moves(moves),
                StagedResult::Unsatisfiable { cut, .. } => SearchResult::Cut(cut),
            },
        )
    }

    /// Runs the staged search on the conjuncts in `which`. If there is no route, the result has a
    /// *core*: a set of automata that cannot all be satisfied. The core numbers the conjuncts in
    /// `which` from 0, and then continues with the sets in `requirements.required`.
    fn finish_in_stages(
        &self,
        config: &[u16],
        which: &Set,
        requirements: Requirements,
        meter: &mut Meter,
    ) -> Result<StagedResult, Undecided> {
        let tasks = self.letters_by_task.len();
        // A route must run at least one task of each required set. Each set becomes an automaton
        // that checks this, so that the set can be part of a core.
        let required_sets =
            requirements.required.iter().map(|required| Dfa::one_of(required, tasks)).collect_vec();
        let dfas = which.iter().map(|index| &self.dfas[index]).chain(&required_sets).collect_vec();
        let start = which.iter().map(|index| config[index]).chain(required_sets.iter().map(|_| 0));
        let cost = self.letters_by_task.iter().map(Vec::len).collect_vec();
        StagedSearch::new(&dfas, &start.collect_vec(), requirements.allowed, &cost).finish(meter)
    }

    /// Returns a route that satisfies both the conjuncts and the `extra` automata, or `None` if
    /// there is none. The extra automata begin in their start states.
    pub(super) fn finish_with(
        &self,
        config: &[u16],
        mut extra: Vec<Dfa>,
        requirements: Requirements,
        meter: &mut Meter,
    ) -> Result<Option<Vec<usize>>, Undecided> {
        let cost = self.letters_by_task.iter().map(Vec::len).collect_vec();
        extra
            .extend(requirements.required.iter().map(|required| Dfa::one_of(required, cost.len())));
        let dfas = self.dfas.iter().chain(&extra).collect_vec();
        let start = config.iter().copied().chain(extra.iter().map(|_| 0)).collect_vec();
        Ok(match StagedSearch::new(&dfas, &start, requirements.allowed, &cost).finish(meter)? {
            StagedResult::Moves(moves) => Some(moves),
            StagedResult::Unsatisfiable { .. } => None,
        })
    }

    /// Whether no sequence of tasks can take this automaton to an accepting state.
    fn is_dead(&self, config: &[u16], dfa: usize) -> bool {
        self.dfas[dfa].distance(config[dfa]).is_none()
    }

    /// Whether no continuation from `config` satisfies all of these constraints.
    pub(super) fn is_unsatisfiable(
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

    /// Returns an unsatisfiable subset of the conjuncts in `which`, or `None` if they can all be
    /// satisfied together.
    fn core(
        &self,
        config: &[u16],
        which: &Set,
        meter: &mut Meter,
    ) -> Result<Option<Set>, Undecided> {
        let every_task = Set::full(self.letters_by_task.len());
        let requirements = Requirements { allowed: &every_task, required: &[] };
        Ok(match self.finish_in_stages(config, which, requirements, meter)? {
            StagedResult::Moves(_) => None,
            StagedResult::Unsatisfiable { core, .. } => {
                let conjuncts = which.iter().collect_vec();
                Some(core.into_iter().map(|position| conjuncts[position]).collect())
            }
        })
    }

    /// Whether the constraint would be satisfied if the sequence ended at `config`.
    pub(super) fn is_met(&self, config: &[u16], constraint: usize) -> bool {
        self.constraints[constraint]
            .dfas
            .iter()
            .all(|index| self.dfas[index].accepts(config[index]))
    }

    /// Returns the constraints to blame for a `config` from which the workflow cannot be finished.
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
        let is_suspect = |constraint: &CompiledConstraint| {
            core.as_ref().is_none_or(|core| constraint.dfas.meets(core))
        };
        let suspects = self.constraints.iter().positions(is_suspect).collect();
        let together = minimal(suspects, |subset| self.is_unsatisfiable(config, subset, meter))?;
        Ok(if together.len() == 1 {
            Culprits::Each(together)
        } else {
            Culprits::Together(together)
        })
    }
}

#[cfg(test)]
mod tests;
