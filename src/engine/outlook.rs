//! A purpose specialised to one owner and time: who may do each task, and what follows for a case.
//!
//! The look-ahead asks whether a case has a completion: further requests, each authorized at this
//! time, that end its workflow and keep its duties. [`Outlook::can_complete`] tries three things,
//! the cheapest first:
//!
//! 1. Staff greedily a route that is already known from this state. Success is a completion, so
//!    "yes" is sound. Failure shows nothing.
//! 2. Look at the known cuts: sets of tasks of which every route runs one. If nobody is left for any
//!    task of a cut, "no" is sound.
//! 3. Run the exact search of `problem.rs`, and remember its route for the next case.
//!
//! Routes and cuts are facts about the workflow alone, so they hold for every owner and time, and
//! outlast any change of permissions.

use itertools::Itertools;
use smallvec::SmallVec;

use super::people::Pool;
use super::problem::{Problem, Solution};
use super::runs::Runs;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::names::Name;
use crate::policy::{Duty, Policy, Purpose, Rule};
use crate::time::Time;
use crate::workflow::{Node, Route, State, TaskId, TaskSet};

/// How many subjects the quick try looks at for one task. It bounds the time spent before the
/// exact search takes over, and changes no answer.
const QUICK_CANDIDATES: usize = 48;

/// Who does what, in order.
pub(crate) type Completion = Vec<(TaskId, Name)>;

pub(crate) struct Outlook<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) purpose: &'a Purpose,
    /// The case's owner. It does not matter if the purpose has many.
    pub(crate) owner: Name,
    pub(crate) time: Time,
    /// The tasks that have the consent they need for a continuation.
    pub(crate) consented: TaskSet,
}

impl<'a> Outlook<'a> {
    pub(crate) fn new(policy: &'a Policy, purpose: &'a Purpose, owner: Name, time: Time) -> Self {
        Self {
            policy,
            purpose,
            owner,
            time,
            consented: Self::consented(policy, purpose, owner, time).tasks,
        }
    }

    /// Someone who `fits`, may do a task that has its consent, and would keep the duties toward
    /// `runs`. It looks at `only` if that is given, and at no more than `most`.
    #[inline]
    fn find(
        &self,
        task: TaskId,
        runs: &Runs,
        only: Option<Name>,
        most: usize,
        fits: impl Fn(Name) -> bool,
    ) -> Option<Name> {
        let flow = &*self.purpose.flow;
        let keeps = |&subject: &Name| {
            runs.against_sod(flow, task, subject).is_none()
                && !runs.is_one_too_many(flow, task, subject)
                && fits(subject)
        };
        match runs.binder(flow, task).or(only) {
            Some(subject) => {
                let is_fit = self.may(subject, task)
                    && runs.against_bod(flow, task, subject).is_none()
                    && keeps(&subject);
                is_fit.then_some(subject)
            }
            None if flow.quotas.is_empty() => self.first_who(task, most, keeps),
            None => {
                // Those who are in a group already take up none of its room.
                let mut members = flow.quotas_of(task).flat_map(|q| runs.subjects(&q.tasks));
                members
                    .find(|subject| self.may(*subject, task) && keeps(subject))
                    .or_else(|| self.first_who(task, most, keeps))
            }
        }
    }

    /// The tasks that anyone is left to do after `runs`.
    pub(crate) fn possible(&self, runs: &Runs) -> TaskSet {
        let flow = &*self.purpose.flow;
        let has_someone = |task| {
            !flow.duty_tasks.contains(task)
                || self.find(task, runs, None, usize::MAX, |_| true).is_some()
        };
        flow.workflow
            .tasks
            .ids()
            .filter(|&task| self.is_enabled(task) && has_someone(task))
            .collect()
    }

    /// Tries to staff a known route greedily, which is enough for most requests.
    #[inline]
    fn staffs(&self, route: &Route, runs: &Runs) -> bool {
        let flow = &*self.purpose.flow;
        let mut planned = SmallVec::<[(TaskId, Name); 16]>::new();
        for task in route.tasks.iter() {
            if !flow.duty_tasks.contains(task) {
                if self.is_enabled(task) {
                    continue;
                }
                return false;
            }
            let subjects_needed = match flow.counted.contains(task) {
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

    /// Someone for a run of a duty task, who keeps the duties toward those `planned` so far.
    #[inline]
    fn pick(
        &self,
        task: TaskId,
        route: &Route,
        runs: &Runs,
        planned: &[(TaskId, Name)],
    ) -> Option<Name> {
        let flow = &*self.purpose.flow;
        let (apart, bound) = (&flow.apart[task.index()], &flow.bound[task.index()]);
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
            // Whoever is chosen must also do the later tasks that are bound to this one.
            let is_later = |other: &TaskId| *other > task && route.tasks.contains(*other);
            keeps_duties
                && bound.iter().filter(is_later).all(|other| self.may(subject, other))
                && has_room(subject)
        };
        let binder = planned.iter().find(|(other, _)| bound.contains(*other)).map(|&(_, who)| who);
        self.find(task, runs, binder, QUICK_CANDIDATES, fits)
    }

    /// Whether a case that keeps its duties so far has a completion.
    #[inline]
    pub(crate) fn can_complete(
        &self,
        state: &State,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let node = self.purpose.flow.workflow.node(state);
        let works =
            |route: &Route| route.tasks.is_subset(&self.consented) && self.staffs(route, runs);
        if node.accepting || node.routes().any(works) {
            return Ok(true);
        }
        let possible = self.possible(runs);
        if node.cuts().iter().any(|cut| !cut.meets(&possible)) {
            return Ok(false);
        }
        Ok(self.solve(node, runs, meter)?.is_some())
    }

    /// A completion of the empty case.
    pub(crate) fn completion(&self, meter: &mut Meter) -> Result<Option<Completion>, Undecided> {
        let found =
            self.solve(self.purpose.flow.workflow.node(&State::START), &Runs::default(), meter)?;
        Ok(found.map(|(solution, pool)| {
            solution.steps().map(|(task, user)| (task, pool.name(user))).collect()
        }))
    }

    fn solve(
        &self,
        node: &'a Node,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<Option<(Solution, Pool<'a>)>, Undecided> {
        let (problem, pool) = self.problem(node, runs, false);
        let solution = problem.solve(&TaskSet::default(), meter)?;
        let Some(solution) = solution else { return Ok(None) };
        node.remember(&solution.route);
        Ok(Some((solution, pool)))
    }

    /// The case's future, for the solver.
    pub(crate) fn problem(
        &self,
        node: &'a Node,
        runs: &Runs,
        all_owners: bool,
    ) -> (Problem<'a>, Pool<'a>) {
        let flow = &*self.purpose.flow;
        let (users, pool) = self.users(runs, all_owners);
        (Problem::new(&flow.workflow, node, users, &flow.duties, &pool.past(runs)), pool)
    }

    /// Whether some continuation would leave an accepting case outside its workflow, or break a duty.
    pub(crate) fn can_go_wrong(
        &self,
        state: &State,
        runs: &Runs,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let flow = &*self.purpose.flow;
        let leaves = flow.workflow.can_leave(state, &self.enabled(), meter);
        if leaves == Ok(true) || flow.duties.is_empty() {
            return leaves;
        }
        let (users, mut pool) = self.users(runs, false);
        let mut ever = users.clone();
        for run in runs.iter() {
            ever[run.task.index()].insert(pool.add(run.subject));
        }
        let union = |people: &[Set], tasks: &TaskSet| {
            tasks.iter().fold(Set::default(), |all, task| all.or(&people[task.index()]))
        };
        // Whether a further run on one side could break it toward a past or further run on the other.
        let can_break = |duty: &Duty| {
            duty.ways().into_iter().any(|(side, other)| {
                let (next, other) = (union(&users, side), union(&ever, other));
                match duty.rule {
                    Rule::Separate => next.meets(&other),
                    Rule::Bind => {
                        !next.is_empty() && !other.is_empty() && next.or(&other).len() > 1
                    }
                    Rule::AtMost(most) => other.len() > most,
                }
            })
        };
        let broken = flow.duties.iter().any(can_break);
        if broken { Ok(true) } else { leaves }
    }
}
