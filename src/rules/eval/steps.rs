//! What a plan is made of.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::compare::Doubts;
use super::fault::Stop;
use super::lower::{Atom, Compare, Condition, Expression, Total};
use crate::bits::Set;
use crate::rules::index::{Index, Shape};
use crate::rules::table::Table;
use crate::rules::value::Value;

/// Each step runs the rest once for each way that it holds.
#[derive(Default)]
pub(super) struct Plan<'a> {
    pub(super) steps: Vec<Step<'a>>,
    /// The steps up to the first that gives many rows. Threads share out what those find.
    pub(super) lead: usize,
    /// The registers that the lead fills.
    pub(super) led: Vec<usize>,
    /// About how many rows it visits, over all the times that it runs.
    pub(super) rows: f64,
    /// Registers in which any two of its matches differ.
    pub(super) varied: Set,
}

impl Plan<'_> {
    /// Whether no two matches have the same values in these registers.
    pub(super) fn is_distinct_on(&self, registers: &[usize]) -> bool {
        self.varied.iter().all(|register| registers.contains(&register))
    }
}

pub(super) enum Step<'a> {
    Each(Lookup<'a>),
    /// Each value that all of these offer.
    Leap {
        register: usize,
        sides: Vec<Side<'a>>,
    },
    Star(Box<Star<'a>>),
    /// Each way in which the column may write the number in the register.
    Spell {
        register: usize,
        table: &'a Table,
        column: usize,
    },
    /// It holds once or not at all.
    Once {
        action: Action<'a>,
        rest: Option<Box<Later<'a>>>,
    },
    /// Each different row of `outputs` that a branch gives.
    Either {
        branches: Vec<Plan<'a>>,
        outputs: Vec<usize>,
        rest: Option<Box<Later<'a>>>,
    },
}

pub(super) enum Action<'a> {
    Test(&'a Compare),
    Assign(usize, &'a Expression),
    /// Whether one of the plans has a match must be as `wanted`.
    Exists {
        branches: Vec<Plan<'a>>,
        wanted: bool,
    },
    Total(Box<Totalling<'a>>),
}

pub(super) struct Lookup<'a> {
    pub(super) atom: &'a Atom<'a>,
    pub(super) shape: Shape,
    /// The register of each column in `shape.key`.
    pub(super) key: Vec<usize>,
    /// What to do with each column in `shape.rest`.
    pub(super) targets: Vec<Target>,
    pub(super) index: OnceLock<Arc<Index>>,
    /// Which chain of a growing relation it follows.
    pub(super) chain: OnceLock<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Fill(usize),
    /// An earlier column of the same row has filled the register.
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
pub(super) struct Side<'a> {
    pub(super) table: &'a Table,
    pub(super) shape: Shape,
    pub(super) key: Vec<usize>,
    pub(super) index: OnceLock<Arc<Index>>,
}

/// Conditions that are joined once by themselves, and then looked up as one relation.
pub(super) struct Star<'a> {
    pub(super) plan: Plan<'a>,
    pub(super) key: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    pub(super) built: OnceLock<Outcome<Index>>,
    /// The star and all after it, row by row. It runs if the star meets a fault, which a condition
    /// outside it may guard.
    pub(super) instead: Later<'a>,
}

pub(super) struct Totalling<'a> {
    pub(super) total: &'a Total<'a>,
    pub(super) plan: Plan<'a>,
    pub(super) group: Vec<usize>,
    /// Whether the result's register has a value already, which the total must equal.
    pub(super) is_test: bool,
    pub(super) known: Mutex<HashMap<Group, Outcome<Option<Value>>>>,
}

pub(super) type Group = SmallVec<[Value; 4]>;

/// Work that is done once and used many times. Each use raises its doubts, so that warnings do not
/// depend on which thread did it.
#[derive(Clone)]
pub(super) struct Outcome<T> {
    pub(super) result: Result<T, Stop>,
    pub(super) doubts: Doubts,
}

/// What is wanted of a body's matches.
#[derive(Clone)]
pub(super) enum Goal {
    /// Whether there is one.
    Witness,
    /// The values of these registers, however often.
    Values(Set),
    /// Each of them once.
    Matches,
}

/// A body that is to be planned.
#[derive(Clone)]
pub(super) struct Task<'a> {
    pub(super) conditions: Vec<&'a Condition<'a>>,
    pub(super) bound: Set,
    pub(super) goal: Goal,
    /// About how often the plan will run.
    pub(super) times: f64,
    pub(super) may_use_stars: bool,
}

/// A plan that is seldom needed, and is made only then.
pub(super) struct Later<'a> {
    pub(super) task: Task<'a>,
    pub(super) plan: OnceLock<Plan<'a>>,
}

impl<'a> Later<'a> {
    pub(super) fn new(task: Task<'a>) -> Self {
        Self { task, plan: OnceLock::new() }
    }
}
