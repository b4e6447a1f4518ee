//! Builds a formula's automaton by progression: a state is what remains to be done.
//!
//! To progress a formula through a task is to settle what it says about this instant, and keep what
//! it says about the next. `a U b` becomes "`b` now, or else `a` now and `a U b` next". So a sequence
//! satisfies a state if and only if its tail satisfies the state that its first task leads to.
//!
//! A state is a choice among sets of obligations. Each is a subformula or its negation, so there are
//! finitely many states. A state accepts if one of its sets demands no further instant.
//!
//! Progression is from Bacchus and Kabanza, "Using temporal logics to express search control
//! knowledge for planning" (2000). The logic is that of De Giacomo and Vardi, "Linear temporal logic
//! and linear dynamic logic on finite traces" (IJCAI 2013).

use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexSet;
use itertools::Itertools;

use super::formula::{Formula, Formulas, Operator};
use super::task::TaskId;
use super::transitions::Transitions;
use crate::budget::{Deadline, Undecided};

/// Remembering a result costs about as much as this many steps.
const STEPS_TO_REMEMBER: usize = 10;

/// A formula that must hold at the next instant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Obligation {
    formula: Formula,
    /// There must be a next instant. A weak obligation is also met by stopping.
    strong: bool,
}

/// Alternative sets of obligations, sorted, with none that contains another.
type Remainder = Vec<Vec<Obligation>>;

/// Why an automaton was not built.
pub(super) enum Stop {
    /// It would pass the allowed number of states or steps.
    TooLarge,
    OutOfTime,
}

impl From<Undecided> for Stop {
    fn from(_: Undecided) -> Self {
        Self::OutOfTime
    }
}

/// The minimal automaton of `formula` over `letters`, where `None` is any task that it does not
/// mention. No workflow has the empty sequence, so the start accepts it or not, whichever saves a
/// state. `work` is how many steps may still be spent.
pub(super) fn automaton(
    formulas: &Formulas,
    formula: Formula,
    letters: &[Option<TaskId>],
    most_states: usize,
    work: &mut usize,
    deadline: &mut Deadline,
) -> Result<Transitions, Stop> {
    let mut builder = Builder { formulas, known: HashMap::default(), work, deadline };
    let mut states = IndexSet::<Remainder, foldhash::fast::RandomState>::default();
    states.extend([true, false].map(|strong| vec![vec![Obligation { formula, strong }]]));
    let mut table = Transitions { letters: letters.len(), next: Vec::new(), accepting: Vec::new() };
    while let Some(state) = states.get_index(table.accepting.len()).cloned() {
        let may_stop = state.iter().any(|set| set.iter().all(|owed| !owed.strong));
        table.accepting.push(may_stop);
        for &letter in letters {
            let mut after = Vec::new();
            for obligations in &state {
                after.extend(builder.all(obligations.iter().map(|owed| owed.formula), letter)?);
            }
            let (next, _) = states.insert_full(builder.simplify(after)?);
            table.next.push(next as u32);
        }
        if states.len() > most_states {
            return Err(Stop::TooLarge);
        }
    }
    let classes = table.classes();
    let (strong, weak) = (table.quotient(&classes, 0), table.quotient(&classes, 1));
    Ok(if weak.accepting.len() < strong.accepting.len() { weak } else { strong })
}

struct Builder<'a> {
    formulas: &'a Formulas,
    known: HashMap<(Formula, Option<TaskId>), Rc<Remainder>>,
    work: &'a mut usize,
    deadline: &'a mut Deadline,
}

impl Builder<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        *self.work = self.work.checked_sub(steps).ok_or(Stop::TooLarge)?;
        Ok(self.deadline.spend(steps)?)
    }

    /// What remains of `formula` after an instant at which `letter` runs.
    fn after(&mut self, formula: Formula, letter: Option<TaskId>) -> Result<Rc<Remainder>, Stop> {
        self.spend(1)?;
        let constant = |value: bool| if value { vec![Vec::new()] } else { Vec::new() };
        let (node, positive) = self.formulas.get(formula);
        if let Operator::Task(task) = node {
            return Ok(Rc::new(constant((letter == Some(*task)) == positive)));
        } else if let Some(known) = self.known.get(&(formula, letter)) {
            return Ok(Rc::clone(known));
        }
        let signed = |&formula: &Formula| if positive { formula } else { !formula };
        let remainder = match node {
            Operator::True | Operator::Task(_) => constant(positive),
            Operator::And(parts) if positive => self.all(parts.iter().copied(), letter)?,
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
                    // `b`, or else `a` and the same again.
                    [self.both(&a, &again)?, b.to_vec()].concat()
                } else {
                    // Not `b`, and either not `a` or the same again.
                    self.both(&b, &[a.to_vec(), again].concat())?
                }
            }
        };
        self.spend(STEPS_TO_REMEMBER)?;
        let remainder = Rc::new(self.simplify(remainder)?);
        self.known.insert((formula, letter), Rc::clone(&remainder));
        Ok(remainder)
    }

    /// What remains of the conjunction of `formulas`.
    fn all(
        &mut self,
        formulas: impl Iterator<Item = Formula>,
        letter: Option<TaskId>,
    ) -> Result<Remainder, Stop> {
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

    /// The conjunction of two remainders.
    fn both(&mut self, a: &Remainder, b: &Remainder) -> Result<Remainder, Stop> {
        let size = |r: &Remainder| r.iter().map(|set| 1 + set.len()).sum::<usize>();
        self.spend(size(a) * b.len() + size(b) * a.len())?;
        let pairs = a.iter().cartesian_product(b);
        self.simplify(pairs.map(|(a, b)| a.iter().merge(b).dedup().copied().collect()).collect())
    }

    /// Drops each set that contains another, since it asks for more and offers nothing.
    fn simplify(&mut self, mut sets: Remainder) -> Result<Remainder, Stop> {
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
