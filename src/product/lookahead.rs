//! The look-ahead: decides whether a case can still be completed.
//!
//! A *completion* is a sequence of further requests that finishes the case's workflow and keeps its
//! duties. Each request must be authorized at the time of the [`Outlook`], which says who may do
//! each task of one purpose, for one owner at one time.
//!
//! The workflow caches routes and cuts for each of its states. A *route* is a sequence of tasks
//! that finishes the workflow from that state. A *cut* is a set of tasks such that every route runs
//! at least one of them. [`Outlook::can_complete`] tries three tests, the cheapest first:
//!
//! 1. Assign subjects greedily to a cached route. If that works, the answer is yes. If it fails,
//!    nothing is proved.
//! 2. Look at the cached cuts. If nobody could still do any task of some cut, the answer is no.
//! 3. Run the exact search of `problem.rs`, and cache the route that it finds for the next case.
//!
//! Routes and cuts depend on the workflow alone, so they hold for every owner and time, and stay
//! valid when permissions change.

use itertools::Itertools;
use smallvec::SmallVec;

use super::outlook::{Outlook, OwnerPool};
use super::pool::Pool;
use super::problem::{Problem, Solution};
use super::runs::Runs;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::base::names::Name;
use crate::policy::{Duty, DutyKind};
use crate::workflow::{Node, Route, State, TaskId, TaskSet};

/// How many subjects the greedy test tries for one task. This bounds the time spent before the
/// exact search takes over, and changes no answer.
const GREEDY_CANDIDATES: usize = 48;

/// The remaining tasks of a case in order, each with the person who does it.
pub(crate) type Completion = Vec<(TaskId, Name)>;

impl<'a> Outlook<'a> {
    /// Returns someone who may do the task, passes `fits`, and would break no duty. `runs` records
    /// who has done what in the case so far. The caller must check the task's consent.
    ///
    /// If a binding of duty already ties the task to someone, no one else is tried. Otherwise, if
    /// `only` is given, that person is the sole candidate. Failing both, the search tries the
    /// people who already count toward one of the task's at-most limits (such as "at most 3 people
    /// do these tasks"), and then up to `most` more people.
    #[inline]
    fn find_subject(
        &self,
        task: TaskId,
        runs: &Runs,
        only: Option<Name>,
        most: usize,
        fits: impl Fn(Name) -> bool,
    ) -> Option<Name> {
        let flow = &*self.purpose.flow;
        let keeps = |&subject: &Name| {
            runs.separation_conflict(flow, task, subject).is_none()
                && !runs.exceeds_limit(flow, task, subject)
                && fits(subject)
        };
        match runs.bound_subject(flow, task).or(only) {
            Some(subject) => {
                let is_fit = self.may(subject, task)
                    && runs.binding_conflict(flow, task, subject).is_none()
                    && keeps(&subject);
                is_fit.then_some(subject)
            }
            None if flow.quotas.is_empty() => self.first_who(task, most, keeps),
            None => {
                // First try people who already count toward one of the task's limits, since
                // choosing them adds nobody to that limit's count.
                let mut members = flow.quotas_of(task).flat_map(|q| runs.subjects(&q.tasks));
                members
                    .find(|subject| self.may(*subject, task) && keeps(subject))
                    .or_else(|| self.first_who(task, most, keeps))
            }
        }
    }

    /// Returns the tasks that some authorized person could do after `runs`, without breaking a
    /// duty.
    pub(crate) fn possible(&self, runs: &Runs) -> TaskSet {
        let flow = &*self.purpose.flow;
        let has_someone = |task| {
            !flow.duty_tasks.contains(task)
                || self.find_subject(task, runs, None, usize::MAX, |_| true).is_some()
        };
        flow.workflow
            .tasks
            .ids()
            .filter(|&task| self.is_enabled(task) && has_someone(task))
            .collect()
    }

    /// Whether a greedy choice finds a subject for every task of the route. This settles most
    /// requests. `false` proves nothing, since another choice of subjects may work. The caller must
    /// check the tasks' consent.
    #[inline]
    fn staffs_greedily(&self, route: &Route, runs: &Runs) -> bool {
        let flow = &*self.purpose.flow;
        let mut planned = SmallVec::<[(TaskId, Name); 16]>::new();
        for task in route.tasks.iter() {
            if !flow.duty_tasks.contains(task) {
                if self.is_enabled(task) {
                    continue;
                }
                return false;
            }
            // A task that is separated from itself needs a different subject each time it occurs.
            let subjects_needed = match flow.self_separated.contains(task) {
                true => route.order.iter().filter(|&&run| run == task).count(),
                false => 1,
            };
            for _ in 0..subjects_needed {
                let Some(subject) = self.pick(task, route, runs, &planned) else { return false };
                planned.push((task, subject));
            }
        }
        true
    }

    /// Picks a subject for one occurrence of `task` in the route. The task must be in some duty.
    /// The choice conflicts neither with the past `runs` nor with the earlier choices in `planned`.
    #[inline]
    fn pick(
        &self,
        task: TaskId,
        route: &Route,
        runs: &Runs,
        planned: &[(TaskId, Name)],
    ) -> Option<Name> {
        let flow = &*self.purpose.flow;
        let (apart, bound) = (&flow.separated[task.index()], &flow.bound[task.index()]);
        let has_room = |subject: Name| {
            flow.quotas_of(task).all(|quota| {
                let future = planned.iter().filter(|(other, _)| quota.tasks.contains(*other));
                let all = runs.subjects(&quota.tasks).chain(future.map(|&(_, who)| who));
                all.chain([subject]).unique().count() <= quota.most
            })
        };
        let fits = |subject: Name| {
            let keeps_duties = planned.iter().all(|&(other, who)| {
                let forbidden = if who == subject { apart } else { bound };
                !forbidden.contains(other)
            });
            // Some tasks bound to this one may have no subject yet. Whoever is chosen here must be
            // able to do those tasks too.
            let is_later = |other: &TaskId| *other > task && route.tasks.contains(*other);
            keeps_duties
                && bound.iter().filter(is_later).all(|other| self.may(subject, other))
                && has_room(subject)
        };
        let bound_subject =
            planned.iter().find(|(other, _)| bound.contains(*other)).map(|&(_, who)| who);
        self.find_subject(task, runs, bound_subject, GREEDY_CANDIDATES, fits)
    }

    /// Whether the case has a completion. The case must not have broken a duty already.
    #[inline]
    pub(crate) fn can_complete(
        &self,
        state: &State,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let node = self.purpose.flow.workflow.node(state);
        let works = |route: &Route| {
            route.tasks.is_subset(&self.consented) && self.staffs_greedily(route, runs)
        };
        if node.accepting || node.routes().any(works) {
            return Ok(true);
        }
        let possible = self.possible(runs);
        if node.cuts().iter().any(|cut| !cut.meets(&possible)) {
            return Ok(false);
        }
        Ok(self.solve(node, runs, meter)?.is_some())
    }

    /// Returns a completion of a new case, or `None` if there is none.
    pub(crate) fn completion(&self, meter: &mut Meter) -> Result<Option<Completion>, Undecided> {
        let found =
            self.solve(self.purpose.flow.workflow.node(&State::START), &Runs::default(), meter)?;
        Ok(found.map(|(solution, pool)| {
            solution.steps().map(|(task, user)| (task, pool.name(user))).collect()
        }))
    }

    /// Runs the exact search, and caches the route of any completion that it finds.
    fn solve(
        &self,
        node: &'a Node,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<Option<(Solution, Pool<'a>)>, Undecided> {
        let (problem, pool) = self.problem(node, runs, OwnerPool::Enough);
        let solution = problem.solve(&TaskSet::default(), meter)?;
        let Some(solution) = solution else { return Ok(None) };
        node.remember(&solution.route);
        Ok(Some((solution, pool)))
    }

    /// States the rest of the case as a problem for the exact search.
    pub(crate) fn problem(
        &self,
        node: &'a Node,
        runs: &Runs,
        owner_pool: OwnerPool,
    ) -> (Problem<'a>, Pool<'a>) {
        let flow = &*self.purpose.flow;
        let (users, pool) = self.users(runs, owner_pool);
        (Problem::new(&flow.workflow, node, users, &flow.duties, &pool.past(runs)), pool)
    }

    /// Whether further authorized requests could break a duty, or take the workflow to a state that
    /// is not accepting. This is asked of a case that is allowed to end now.
    pub(crate) fn can_go_wrong(
        &self,
        state: &State,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let flow = &*self.purpose.flow;
        let leaves = flow.workflow.can_stop_accepting(state, &self.enabled(), meter);
        if leaves == Ok(true) || flow.duties.is_empty() {
            return leaves;
        }
        let (users, mut pool) = self.users(runs, OwnerPool::Enough);
        let mut past_or_future = users.clone();
        for run in runs.iter() {
            past_or_future[run.task.index()].insert(pool.add(run.subject));
        }
        let union = |people: &[Set], tasks: &TaskSet| {
            tasks.iter().fold(Set::default(), |all, task| all.or(&people[task.index()]))
        };
        // A duty relates two sets of tasks, its sides. This tests whether a future run on one side
        // could conflict with a past or future run on the other side.
        let can_break = |duty: &Duty| {
            duty.both_orders().into_iter().any(|(side, other)| {
                let (next, other) = (union(&users, side), union(&past_or_future, other));
                match duty.rule {
                    DutyKind::Separate => next.meets(&other),
                    DutyKind::Bind => {
                        !next.is_empty() && !other.is_empty() && next.or(&other).len() > 1
                    }
                    DutyKind::AtMost(most) => other.len() > most,
                }
            })
        };
        let broken = flow.duties.iter().any(can_break);
        if broken { Ok(true) } else { leaves }
    }
}
