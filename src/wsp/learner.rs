//! The search that learns, and how it takes turns with one that does not.
//!
//! A tree search is several times quicker for each node, but refutes one small part again under
//! every choice made elsewhere. So once it has outlasted its head start, each of its nodes earns the
//! learner some effort, and the first to finish answers. Effort is counted and not timed, so on one
//! thread the plan is always the same.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::cdcl::Verdict;
use super::encode::{self, Encoding, NARROW};
use super::instance::{Constraint, Instance};
use super::parts::scope;
use super::shrink::Core;
use super::staffing::{Staff, Staffing};
use crate::bits::Set;
use crate::budget::{Meter, Rival, Undecided};

/// The nodes that a tree search has to itself.
pub(super) const HEAD_START: u64 = 200;
/// The effort of encoding one literal, and the most that are encoded: about a gigabyte.
const ENCODING_EFFORT: u64 = 4;
const LARGEST_ENCODING: u64 = 50_000_000;
/// Short turns would spend their time refilling the cache.
const SHORTEST_TURN: u64 = 50_000;
/// The effort of a tree node, beside one for each step, and what each goal adds to it.
const NODE_EFFORT: usize = 80;
const GOAL_EFFORT: usize = 16;
/// The learner's effort, in percent of the tree's.
const SMALL_SHARE: usize = 4;
const EVEN_SHARE: usize = 100;
const LARGE_SHARE: usize = 600;
/// From this many users for a step, patterns beat clauses.
const MANY_USERS: usize = 16;

type Found = Option<Staff>;

pub(super) struct Learner {
    /// The effort that a node of the tree search earns.
    rate: u64,
    earned: AtomicU64,
    state: Mutex<State>,
}

struct State {
    core: Core,
    rules: Vec<Constraint>,
    /// About how many literals the encoding has.
    size: u64,
    encoding: Option<Encoding>,
    found: Option<Found>,
    nodes: u64,
}

impl Learner {
    /// A learner for a staffing problem that has been shrunk, with `rules` about required steps.
    pub(super) fn new(core: Core, rules: Vec<Constraint>) -> Self {
        let size = encode::size(&core.problem, &rules);
        let rate = if size > LARGEST_ENCODING { 0 } else { rate(&core.problem, &rules) };
        let state = State { core, rules, size, encoding: None, found: None, nodes: 0 };
        Self { rate, earned: 0.into(), state: Mutex::new(state) }
    }

    /// A learner for an instance, or `None` if shrinking it shows that it has no plan.
    pub(super) fn of(instance: &Instance) -> Option<Self> {
        let every_step = Set::full(instance.steps());
        let mut problem = Staffing::new(vec![Set::full(instance.users()); instance.steps()]);
        every_step.iter().for_each(|step| problem.require(step));
        let mut rules = Vec::new();
        for constraint in instance.constraints() {
            match constraint {
                Constraint::Authorisations { user, steps } => {
                    let barred = every_step.minus(&steps.iter().copied().collect());
                    barred.iter().for_each(|step| problem.users[step].remove(*user));
                }
                Constraint::Separation(a, b) => problem.separate(*a, *b),
                Constraint::Binding(a, b) => problem.bind(*a, *b),
                Constraint::AtMost(most, steps) => {
                    problem.at_most(*most, steps.iter().copied().collect());
                }
                rule => rules.push(rule.clone()),
            }
        }
        let core = problem.shrink(&rules.iter().flat_map(scope).collect())?;
        Some(Self::new(core, rules))
    }

    /// Runs `search`, taking turns with it, and gives the answer of whichever ends first.
    pub(super) fn race(
        self,
        meter: &mut Meter,
        search: impl FnOnce(&mut Meter) -> Result<Found, Undecided>,
    ) -> Result<Found, Undecided> {
        let learner = Arc::new(self);
        let searched = meter.against(learner.clone(), search);
        let mut state = learner.state.lock();
        meter.nodes += state.nodes;
        searched.or_else(|undecided| state.found.take().ok_or(undecided))
    }

    #[cfg(test)]
    pub(super) fn alone(self, meter: &mut Meter) -> Result<Found, Undecided> {
        let mut state = self.state.into_inner();
        // Short runs, so that pausing is tested too.
        while state.found.is_none() {
            state.advance(50, meter)?;
        }
        state.found.ok_or(Undecided)
    }
}

impl State {
    fn advance(&mut self, effort: u64, meter: &mut Meter) -> Result<(), Undecided> {
        let encoding = match &mut self.encoding {
            Some(encoding) => encoding,
            none => {
                let Core { problem, leader, .. } = &self.core;
                none.insert(Encoding::new(problem.clone(), &self.rules, leader, meter)?)
            }
        };
        self.found = match encoding.solver.run(effort, meter)? {
            Verdict::Sat => Some(Some(self.core.complete(encoding.staff()))),
            Verdict::Unsat => Some(None),
            Verdict::Paused => None,
        };
        Ok(())
    }
}

impl Rival for Learner {
    fn turn(&self, nodes: u64, mut meter: Meter) -> Result<(), Undecided> {
        self.earned.fetch_add(nodes * self.rate, Relaxed);
        // If another thread is learning, this one goes on with its tree.
        let Some(mut state) = self.state.try_lock() else { return Ok(()) };
        let setup = if state.encoding.is_none() { state.size * ENCODING_EFFORT } else { 0 };
        if state.found.is_none() && self.earned.load(Relaxed) >= setup + SHORTEST_TURN {
            state.advance(self.earned.swap(0, Relaxed) - setup, &mut meter)?;
            state.nodes += meter.nodes;
        }
        if state.found.is_some() { Err(Undecided) } else { Ok(()) }
    }
}

impl fmt::Debug for Learner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Learner").field("rate", &self.rate).finish_non_exhaustive()
    }
}

/// The effort that a node earns: about what the node costs, times the learner's share.
///
/// Learning pays where a failure involves a small part of the problem. It does not where scarce
/// users are separated densely. Nor does it where users are many and counts are narrow, since its
/// cost grows with the users and that of the pattern search does not.
fn rate(problem: &Staffing, rules: &[Constraint]) -> u64 {
    let open = problem.open();
    let steps = open.len().max(1);
    let users = open.iter().map(|step| problem.users[step].len()).sum::<usize>() / steps;
    let partners = open.iter().map(|s| problem.apart[s].and(&open).len()).sum::<usize>() / steps;
    let goals = problem.limits.len() + rules.len();

    let is_narrow = |rule: &Constraint| match rule {
        Constraint::AtLeast(_, steps) => steps.len() <= NARROW,
        _ => true,
    };
    let narrow = problem.limits.iter().all(|limit| limit.steps.len() <= NARROW)
        && rules.iter().all(is_narrow);
    let percent = if goals == 0 {
        // An even share where each step is separated from a tenth of the others.
        (steps * steps / (partners * partners).max(1)).clamp(SMALL_SHARE, LARGE_SHARE)
    } else if users < MANY_USERS {
        LARGE_SHARE
    } else if narrow {
        SMALL_SHARE
    } else {
        EVEN_SHARE
    };
    ((NODE_EFFORT + steps + GOAL_EFFORT * goals) * percent / 100) as u64
}
