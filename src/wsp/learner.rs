//! Runs clause learning (`cdcl`) in turns with a backtracking search, as a portfolio of two
//! solvers. The first to finish gives the answer.
//!
//! Backtracking is several times quicker per node, but it rediscovers the same local contradiction
//! under every unrelated choice. Clause learning (the *learner*) refutes such a contradiction only
//! once.
//!
//! Backtracking first runs alone, as a head start. After that, each backtracking node earns the
//! learner an allowance of work. Work is called *effort*, and is measured roughly in literals read.
//! Effort is counted and not timed, so a run on one thread always finds the same plan.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::case_split;
use super::cdcl::RunResult;
use super::components::scope;
use super::encode::{self, Encoding, SMALL_SCOPE};
use super::instance::{Constraint, Instance};
use super::presolve::Presolved;
use super::staffing::{Staff, Staffing};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Rival, Undecided};

/// The number of nodes that backtracking runs before the learner starts.
pub(super) const HEAD_START: u64 = 200;
/// The effort of encoding one literal.
const ENCODING_EFFORT: u64 = 4;
/// The learner never runs on an encoding of more literals than this, which would take about a
/// gigabyte.
const LARGEST_ENCODING: u64 = 50_000_000;
/// The least effort in one turn. A shorter turn would be spent refilling the processor's cache.
const SHORTEST_TURN: u64 = 50_000;
/// A backtracking node is taken to cost this much effort, plus one per step.
const NODE_EFFORT: usize = 80;
/// What each *goal* adds to the cost of a backtracking node. Here a goal is any constraint other
/// than an authorisation, a separation or a binding.
const GOAL_EFFORT: usize = 16;
/// The learner's *share* is its effort as a percentage of the effort spent on backtracking. `rate`
/// chooses the share, using these four values.
const TINY_SHARE: usize = 1;
const SMALL_SHARE: usize = 4;
const EVEN_SHARE: usize = 100;
const LARGE_SHARE: usize = 600;
/// With at least this many users per step, backtracking in `pattern` tends to beat clause learning.
const MANY_USERS: usize = 16;

/// A plan, or `None` if there is no plan.
type Found = Option<Staff>;

pub(super) struct Learner {
    /// The effort that each backtracking node earns the learner.
    rate: u64,
    /// The effort earned and not yet spent.
    earned: AtomicU64,
    state: Mutex<LearnerState>,
}

struct LearnerState {
    presolved: Presolved,
    /// The constraints that a [`Staffing`] cannot express.
    extra: Vec<Constraint>,
    /// The estimated number of literals in the encoding.
    size: u64,
    /// Built on the learner's first turn.
    encoding: Option<Encoding>,
    /// The learner's answer, once it has one.
    found: Option<Found>,
    nodes: u64,
}

impl Learner {
    /// Creates a learner for a presolved problem, with `extra` constraints on its required steps.
    pub(super) fn new(presolved: Presolved, extra: Vec<Constraint>) -> Self {
        let size = encode::size(&presolved.problem, &extra);
        let rate = if size > LARGEST_ENCODING { 0 } else { rate(&presolved.problem, &extra) };
        let state = LearnerState { presolved, extra, size, encoding: None, found: None, nodes: 0 };
        Self { rate, earned: 0.into(), state: Mutex::new(state) }
    }

    /// Creates a learner for an instance. Returns `None` if presolving shows that there is no plan.
    pub(super) fn of(instance: &Instance) -> Option<Self> {
        let every_step = Set::full(instance.steps());
        let mut problem = Staffing::new(vec![Set::full(instance.users()); instance.steps()]);
        every_step.iter().for_each(|step| problem.require(step));
        let mut extra = Vec::new();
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
                constraint => extra.push(constraint.clone()),
            }
        }
        let presolved = problem.presolve(&extra.iter().flat_map(scope).collect())?;
        Some(Self::new(presolved, extra))
    }

    /// Runs `search` in turns with the learner, and returns the answer of whichever finishes first.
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

impl LearnerState {
    fn advance(&mut self, effort: u64, meter: &mut Meter) -> Result<(), Undecided> {
        let encoding = match &mut self.encoding {
            Some(encoding) => encoding,
            none => {
                let Presolved { problem, leader, .. } = &self.presolved;
                none.insert(Encoding::new(problem.clone(), &self.extra, leader, meter)?)
            }
        };
        self.found = match encoding.solver.run(effort, meter)? {
            RunResult::Sat => Some(Some(self.presolved.complete(encoding.staff()))),
            RunResult::Unsat => Some(None),
            RunResult::Paused => None,
        };
        Ok(())
    }
}

impl Rival for Learner {
    fn turn(&self, nodes: u64, mut meter: Meter) -> Result<(), Undecided> {
        self.earned.fetch_add(nodes * self.rate, Relaxed);
        // If another thread is running the learner, this thread goes on backtracking.
        let Some(mut state) = self.state.try_lock() else { return Ok(()) };
        let setup = if state.encoding.is_none() { state.size * ENCODING_EFFORT } else { 0 };
        if state.found.is_none() && self.earned.load(Relaxed) >= setup + SHORTEST_TURN {
            state.advance(self.earned.swap(0, Relaxed) - setup, &mut meter)?;
            state.nodes += meter.nodes;
        }
        // The error stops the backtracking search, and `race` then collects the answer.
        if state.found.is_some() { Err(Undecided) } else { Ok(()) }
    }
}

impl fmt::Debug for Learner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Learner").field("rate", &self.rate).finish_non_exhaustive()
    }
}

/// Returns the effort that a backtracking node earns: the node's cost times the learner's share.
///
/// Learning pays when a failure involves only a small part of the problem. With no goals, the share
/// therefore shrinks as separations get denser. With goals, the share is small when there are many
/// users per step and each at-most or at-least constraint has few steps. The reason is that more
/// users slow the learner down, but do not slow backtracking in `pattern`. The share grows with the
/// steps, since backtracking then repeats each failure under more unrelated choices. It is large if
/// there are constraints that backtracking can only try case by case.
fn rate(problem: &Staffing, extra: &[Constraint]) -> u64 {
    let open = problem.open();
    let steps = open.len().max(1);
    let users = open.iter().map(|step| problem.users[step].len()).sum::<usize>() / steps;
    let partners = open.iter().map(|s| problem.apart[s].and(&open).len()).sum::<usize>() / steps;
    let goals = problem.limits.len() + extra.len();

    let is_small = |constraint: &Constraint| match constraint {
        Constraint::AtLeast(_, steps) => steps.len() <= SMALL_SCOPE,
        _ => true,
    };
    let small = problem.limits.iter().all(|limit| limit.steps.len() <= SMALL_SCOPE)
        && extra.iter().all(is_small);
    let percent = if goals == 0 {
        // The share is 100% when each step is separated from a tenth of the others.
        (steps * steps / (partners * partners).max(1)).clamp(SMALL_SHARE, LARGE_SHARE)
    } else if users < MANY_USERS || extra.iter().any(case_split::has_cases) {
        LARGE_SHARE
    } else if small {
        // The share is 100% when there are about three steps for each user of a step.
        (4 * steps.pow(3) / users.pow(3)).clamp(TINY_SHARE, LARGE_SHARE)
    } else {
        EVEN_SHARE
    };
    ((NODE_EFFORT + steps + GOAL_EFFORT * goals) * percent / 100) as u64
}
