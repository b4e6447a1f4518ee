//! Builds the automaton of an LTLf formula by progression: each state is what remains to be
//! satisfied.
//!
//! Progressing a formula through a task evaluates what the formula says about the current instant,
//! and keeps what it says about the next. For example, `a U b` means "`b` now, or else `a` now and
//! `a U b` next". So if the task `a` runs, what remains is `a U b` again, and if `b` runs, nothing
//! remains. In general, a sequence satisfies a state exactly when the sequence without its first
//! task satisfies the state progressed through that task.
//!
//! A state is in disjunctive normal form: a choice among sets of *obligations*. Each obligation is
//! a subformula or its negation, so there are finitely many states. A state accepts if one of its
//! sets has no obligation that requires a next instant.
//!
//! Progression is from Bacchus and Kabanza, "Using temporal logics to express search control
//! knowledge for planning" (2000). The logic is that of De Giacomo and Vardi, "Linear temporal
//! logic and linear dynamic logic on finite traces" (IJCAI 2013).

use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexSet;
use itertools::Itertools;

use super::formula::{Formula, Formulas, Operator};
use super::task::TaskId;
use super::transitions::Transitions;
use crate::base::budget::{Deadline, Undecided};

/// The steps of work charged for caching one result.
const CACHE_COST: usize = 10;

/// A formula that must hold at the next instant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Obligation {
    formula: Formula,
    /// Whether there must be a next instant. If not, the obligation is *weak*, and is also met if
    /// the sequence stops.
    strong: bool,
}

/// What remains to be satisfied: any one of these sets of obligations. The sets are sorted, and
/// none contains another. `[]` is false and `[[]]` is true.
type Remainder = Vec<Vec<Obligation>>;

/// Why an automaton was not built.
pub(super) enum BuildError {
    /// The automaton would exceed the limit on states or on work.
    TooLarge,
    OutOfTime,
}

impl From<Undecided> for BuildError {
    fn from(_: Undecided) -> Self {
        Self::OutOfTime
    }
}

/// Returns the minimal automaton of `formula` over `letters`. The letter `None` stands for every
/// task that the formula does not mention. `work` is the number of steps that may still be spent.
///
/// The empty sequence never counts as finishing a workflow, whatever the automaton says. So it does
/// not matter whether the start state accepts. The automaton is minimised once with an accepting
/// start state and once with a rejecting one, and the smaller result is returned.
pub(super) fn automaton(
    formulas: &Formulas,
    formula: Formula,
    letters: &[Option<TaskId>],
    most_states: usize,
    work: &mut usize,
    deadline: &mut Deadline,
) -> Result<Transitions, BuildError> {
    let mut builder = Builder { formulas, cache: HashMap::default(), work, deadline };
    let mut states = IndexSet::<Remainder, foldhash::fast::RandomState>::default();
    // State 0 is the rejecting start state, and state 1 is the accepting one.
    states.extend([true, false].map(|strong| vec![vec![Obligation { formula, strong }]]));
    let mut table = Transitions { letters: letters.len(), next: Vec::new(), accepting: Vec::new() };
    while let Some(state) = states.get_index(table.accepting.len()).cloned() {
        let may_stop = state.iter().any(|set| set.iter().all(|obligation| !obligation.strong));
        table.accepting.push(may_stop);
        for &letter in letters {
            let mut after = Vec::new();
            for obligations in &state {
                after.extend(
                    builder.all(obligations.iter().map(|obligation| obligation.formula), letter)?,
                );
            }
            let (next, _) = states.insert_full(builder.simplify(after)?);
            table.next.push(next as u32);
        }
        if states.len() > most_states {
            return Err(BuildError::TooLarge);
        }
    }
    let classes = table.classes();
    let (strong, weak) = (table.quotient(&classes, 0), table.quotient(&classes, 1));
    Ok(if weak.accepting.len() < strong.accepting.len() { weak } else { strong })
}

struct Builder<'a> {
    formulas: &'a Formulas,
    cache: HashMap<(Formula, Option<TaskId>), Rc<Remainder>>,
    work: &'a mut usize,
    deadline: &'a mut Deadline,
}

impl Builder<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), BuildError> {
        *self.work = self.work.checked_sub(steps).ok_or(BuildError::TooLarge)?;
        Ok(self.deadline.spend(steps)?)
    }

    /// Returns what remains of `formula` after an instant at which `letter` runs.
    fn after(
        &mut self,
        formula: Formula,
        letter: Option<TaskId>,
    ) -> Result<Rc<Remainder>, BuildError> {
        self.spend(1)?;
        let constant = |value: bool| if value { vec![Vec::new()] } else { Vec::new() };
        let (node, positive) = self.formulas.get(formula);
        if let Operator::Task(task) = node {
            return Ok(Rc::new(constant((letter == Some(*task)) == positive)));
        } else if let Some(cached) = self.cache.get(&(formula, letter)) {
            return Ok(Rc::clone(cached));
        }
        let signed = |&formula: &Formula| if positive { formula } else { !formula };
        let remainder = match node {
            Operator::True | Operator::Task(_) => constant(positive),
            Operator::And(parts) if positive => self.all(parts.iter().copied(), letter)?,
            // A negated conjunction holds if any of its parts fails.
            Operator::And(parts) => {
                let mut any = Vec::new();
                for part in parts {
                    any.extend(self.after(signed(part), letter)?.iter().cloned());
                }
                any
            }
            Operator::Next(next) => {
                vec![vec![Obligation { formula: signed(next), strong: positive }]]
            }
            Operator::Until(a, b) => {
                let (a, b) = (self.after(signed(a), letter)?, self.after(signed(b), letter)?);
                let again = vec![vec![Obligation { formula, strong: positive }]];
                if positive {
                    // Either `b` holds now, or `a` holds now and `a U b` holds next.
                    [self.both(&a, &again)?, b.to_vec()].concat()
                } else {
                    // `b` fails now, and either `a` fails now or `a U b` fails next.
                    self.both(&b, &[a.to_vec(), again].concat())?
                }
            }
        };
        self.spend(CACHE_COST)?;
        let remainder = Rc::new(self.simplify(remainder)?);
        self.cache.insert((formula, letter), Rc::clone(&remainder));
        Ok(remainder)
    }

    /// Returns what remains of the conjunction of `formulas` after `letter`.
    fn all(
        &mut self,
        formulas: impl Iterator<Item = Formula>,
        letter: Option<TaskId>,
    ) -> Result<Remainder, BuildError> {
        let mut all = vec![Vec::new()];
        for formula in formulas {
            let next = self.after(formula, letter)?;
            all = self.both(&all, &next)?;
            if all.is_empty() {
                break;
            }
        }
        Ok(all)
    }

    /// Returns the conjunction of two remainders.
    fn both(&mut self, a: &Remainder, b: &Remainder) -> Result<Remainder, BuildError> {
        let size = |r: &Remainder| r.iter().map(|set| 1 + set.len()).sum::<usize>();
        self.spend(size(a) * b.len() + size(b) * a.len())?;
        let pairs = a.iter().cartesian_product(b);
        self.simplify(pairs.map(|(a, b)| a.iter().merge(b).dedup().copied().collect()).collect())
    }

    /// Drops each set that contains another set, since `a | (a & b)` is just `a`.
    fn simplify(&mut self, mut sets: Remainder) -> Result<Remainder, BuildError> {
        if sets.len() > 1 {
            self.spend(sets.len() * sets.len())?;
            sets.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            for set in std::mem::take(&mut sets) {
                debug_assert!(set.is_sorted());
                let is_in_set = |part: &Obligation| set.binary_search(part).is_ok();
                if !sets.iter().any(|kept| kept.iter().all(is_in_set)) {
                    sets.push(set);
                }
            }
        }
        Ok(sets)
    }
}
