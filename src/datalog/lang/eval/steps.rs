//! Defines a plan and its steps, which `plan.rs` builds and `run.rs` executes.
//!
//! A *register* holds one variable or constant. A *match* is one way to satisfy a body. In the
//! evaluator, a *fault* is a computation with no result, such as a division by zero.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::compare::OrderWarnings;
use super::fault::Stop;
use super::lower::{Atom, Compare, Condition, Expression, Total};
use crate::base::bits::Set;
use crate::datalog::lang::index::{Index, Shape};
use crate::datalog::lang::table::Table;
use crate::datalog::lang::value::Value;

/// A list of steps that run as nested loops. Each time a step finds a row, the steps after it run
/// once.
#[derive(Default)]
pub(super) struct Plan<'a> {
    pub(super) steps: Vec<PlanStep<'a>>,
    /// The number of steps in the *prefix*: the steps up to and including the first step that is
    /// expected to give several rows. The prefix is empty if there is no such step. The prefix's
    /// rows are divided among threads.
    pub(super) prefix_len: usize,
    /// The registers that the prefix binds.
    pub(super) prefix_registers: Vec<usize>,
    /// The estimated number of rows visited, summed over all runs of the plan.
    pub(super) rows: f64,
    /// A unique key for the plan's matches: any two matches differ in at least one of these
    /// registers.
    pub(super) distinct_on: Set,
}

impl Plan<'_> {
    /// Whether no two matches have the same values in these registers.
    pub(super) fn is_distinct_on(&self, registers: &[usize]) -> bool {
        self.distinct_on.iter().all(|register| registers.contains(&register))
    }
}

pub(super) enum PlanStep<'a> {
    /// Loops over the atom's rows that agree with the registers that are already bound.
    Each(Lookup<'a>),
    /// Loops over the values that all of these atoms have for one register.
    Leapfrog { register: usize, sides: Vec<LeapfrogAtom<'a>> },
    /// Loops over the matching rows of a precomputed join.
    Star(Box<Star<'a>>),
    /// Loops over the values in the table's column that equal the number in `register`, such as
    /// `2`, `2.0` and `02`. Joins compare text, so a computed number would otherwise match only one
    /// of these spellings.
    Spellings { register: usize, table: &'a Table, column: usize },
    /// Runs an action that either succeeds once or fails. `rest` is the remainder of the body. A
    /// fault in the action is an error only if `rest` has a match, so that a later `X != 0` can
    /// guard an earlier `4 / X`.
    Once { action: Action<'a>, rest: Option<Box<LazyPlan<'a>>> },
    /// Loops over the distinct values of `outputs` that any branch gives. `rest` is as for `Once`.
    Either { branches: Vec<Plan<'a>>, outputs: Vec<usize>, rest: Option<Box<LazyPlan<'a>>> },
}

pub(super) enum Action<'a> {
    Test(&'a Compare),
    Assign(usize, &'a Expression),
    /// If `wanted` is true, holds when some branch has a match. If `wanted` is false, holds when no
    /// branch has a match.
    Exists {
        branches: Vec<Plan<'a>>,
        wanted: bool,
    },
    Total(Box<Aggregation<'a>>),
}

/// How to read one atom, given which of its columns are bound.
pub(super) struct Lookup<'a> {
    pub(super) atom: &'a Atom<'a>,
    pub(super) shape: Shape,
    /// The register of each bound column. `shape.key` lists those columns.
    pub(super) key: Vec<usize>,
    /// What to do with each unbound column. `shape.rest` lists those columns.
    pub(super) targets: Vec<Target>,
    pub(super) index: OnceLock<Arc<Index>>,
    /// For a relation that the current stratum defines, the number of the hash index that this
    /// lookup uses (see `growing.rs`).
    pub(super) chain: OnceLock<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    /// Stores the column's value in the register.
    Fill(usize),
    /// Compares the column with the register, which an earlier column has filled, as in `a(X, X)`.
    Check(usize),
}

impl<'a> Lookup<'a> {
    pub(super) fn new(atom: &'a Atom<'a>, bound: &Set) -> Self {
        let (key, rest): (Vec<usize>, Vec<usize>) =
            (0..atom.columns.len()).partition(|&column| bound.contains(atom.columns[column]));
        let mut filled = Set::default();
        let target = |&column: &usize| {
            let register = atom.columns[column];
            if filled.insert(register) { Target::Fill(register) } else { Target::Check(register) }
        };
        Self {
            atom,
            key: key.iter().map(|&column| atom.columns[column]).collect(),
            targets: rest.iter().map(target).collect(),
            shape: Shape { key, rest, is_sorted: false },
            index: OnceLock::new(),
            chain: OnceLock::new(),
        }
    }
}

/// One atom of a leapfrog join.
pub(super) struct LeapfrogAtom<'a> {
    pub(super) table: &'a Table,
    pub(super) shape: Shape,
    pub(super) key: Vec<usize>,
    pub(super) index: OnceLock<Arc<Index>>,
}

/// A group of conditions that is joined once, stored with an index on `key`, and then looked up
/// like one relation.
pub(super) struct Star<'a> {
    pub(super) plan: Plan<'a>,
    pub(super) key: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    pub(super) built: OnceLock<WorkResult<Index>>,
    /// A fallback plan for the star's conditions and all later conditions. The fallback runs if a
    /// fault occurs while the star is built. That fault may not be an error, since a condition
    /// outside the star may rule out the faulty row.
    pub(super) instead: LazyPlan<'a>,
}

/// The plan of an aggregate.
pub(super) struct Aggregation<'a> {
    pub(super) total: &'a Total<'a>,
    pub(super) plan: Plan<'a>,
    pub(super) group: Vec<usize>,
    /// Whether the result's register is already bound, so that the aggregate is compared with it.
    pub(super) is_test: bool,
    /// A cache of the result for each group.
    pub(super) known: Mutex<HashMap<Group, WorkResult<Option<Value>>>>,
}

pub(super) type Group = SmallVec<[Value; 4]>;

/// The result of work that is cached or done on another thread, with the warnings that it raised.
/// Each use of the result raises the warnings again, so the reported warnings do not depend on
/// which thread did the work.
#[derive(Clone)]
pub(super) struct WorkResult<T> {
    pub(super) result: Result<T, Stop>,
    pub(super) order_warnings: OrderWarnings,
}

/// What the caller needs to know about a body's matches.
#[derive(Clone)]
pub(super) enum Goal {
    /// Only whether a match exists.
    Witness,
    /// The values of these registers. Duplicates do not matter.
    Values(Set),
    /// Every match exactly once, as an aggregate needs.
    Matches,
}

/// The planner's input: conditions to order, and the registers that are bound beforehand.
#[derive(Clone)]
pub(super) struct Subquery<'a> {
    pub(super) conditions: Vec<&'a Condition<'a>>,
    pub(super) bound: Set,
    pub(super) goal: Goal,
    /// The estimated number of times that the plan will run.
    pub(super) times: f64,
    pub(super) may_use_stars: bool,
}

/// A plan that is seldom needed, and so is built on first use.
pub(super) struct LazyPlan<'a> {
    pub(super) subquery: Subquery<'a>,
    pub(super) plan: OnceLock<Plan<'a>>,
}

impl<'a> LazyPlan<'a> {
    pub(super) fn new(subquery: Subquery<'a>) -> Self {
        Self { subquery, plan: OnceLock::new() }
    }
}
