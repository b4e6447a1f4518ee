//! Builds a formula's automaton by progression: a state is what remains to be done.

use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexSet;
use itertools::Itertools;

use super::formula::{Formula, Formulas, Node};
use super::table::Table;
use super::task::TaskId;
use crate::budget::{Deadline, Undecided};

/// A formula that must hold at the next instant, and whether there must be one.
type Obligation = (Formula, bool);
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
) -> Result<Table, Stop> {
    let mut builder = Builder { formulas, known: HashMap::default(), work, deadline };
    let mut states = IndexSet::<Remainder, foldhash::fast::RandomState>::default();
    states.extend([true, false].map(|strong| vec![vec![(formula, strong)]]));
    let mut table = Table { letters: letters.len(), next: Vec::new(), accepting: Vec::new() };
    while let Some(state) = states.get_index(table.accepting.len()).cloned() {
        table.accepting.push(state.iter().any(|set| set.iter().all(|&(_, strong)| !strong)));
        for &letter in letters {
            let mut after = Vec::new();
            for obligations in &state {
                after.extend(builder.all(obligations.iter().map(|&(formula, _)| formula), letter)?);
            }
            table.next.push(states.insert_full(builder.simplify(after)?).0 as u32);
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
        if let Node::Task(task) = node {
            return Ok(Rc::new(constant((letter == Some(*task)) == positive)));
        } else if let Some(known) = self.known.get(&(formula, letter)) {
            return Ok(Rc::clone(known));
        }
        let signed = |&formula: &Formula| if positive { formula } else { !formula };
        let remainder = match node {
            Node::True | Node::Task(_) => constant(positive),
            Node::And(parts) if positive => self.all(parts.iter().copied(), letter)?,
            Node::And(parts) => {
                let mut any = Vec::new();
                for part in parts {
                    any.extend(self.after(signed(part), letter)?.iter().cloned());
                }
                any
            }
            Node::Next(next) => vec![vec![(signed(next), positive)]],
            Node::Until(a, b) => {
                let (a, b) = (self.after(signed(a), letter)?, self.after(signed(b), letter)?);
                let again = vec![vec![(formula, positive)]];
                match positive {
                    true => [self.both(&a, &again)?, b.to_vec()].concat(),
                    false => self.both(&b, &[a.to_vec(), again].concat())?,
                }
            }
        };
        self.spend(10)?;
        let remainder = Rc::new(self.simplify(remainder)?);
        self.known.insert((formula, letter), Rc::clone(&remainder));
        Ok(remainder)
    }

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

    fn both(&mut self, a: &Remainder, b: &Remainder) -> Result<Remainder, Stop> {
        let size = |r: &Remainder| r.iter().map(|set| 1 + set.len()).sum::<usize>();
        self.spend(size(a) * b.len() + size(b) * a.len())?;
        let pairs = a.iter().cartesian_product(b);
        self.simplify(pairs.map(|(a, b)| a.iter().merge(b).dedup().copied().collect()).collect())
    }

    fn simplify(&mut self, mut sets: Remainder) -> Result<Remainder, Stop> {
        if sets.len() > 1 {
            self.spend(sets.len() * sets.len())?;
            sets.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            for set in std::mem::take(&mut sets) {
                if !sets.iter().any(|kept| kept.iter().all(|part| set.binary_search(part).is_ok()))
                {
                    sets.push(set);
                }
            }
        }
        Ok(sets)
    }
}
