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

use smallvec::SmallVec;

use super::problem::{Problem, Solution};
use super::runs::Runs;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::datalog::Consented;
use crate::names::Name;
use crate::policy::{Policy, Purpose};
use crate::time::{Period, Time};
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

/// Numbers the people of a search: subjects by their ids, and then others such as the owner.
pub(crate) struct Pool<'a> {
    policy: &'a Policy,
    others: indexmap::IndexSet<Name>,
}

impl Pool<'_> {
    pub(crate) fn len(&self) -> usize {
        self.policy.guards.roster.names().len() + self.others.len()
    }

    fn add(&mut self, name: Name) -> usize {
        self.user(name).unwrap_or_else(|| {
            self.policy.guards.roster.names().len() + self.others.insert_full(name).0
        })
    }

    pub(crate) fn user(&self, name: Name) -> Option<usize> {
        let roster = &self.policy.guards.roster;
        match roster.number(name) {
            Some(subject) => Some(subject.index()),
            None => Some(roster.names().len() + self.others.get_index_of(&name)?),
        }
    }

    pub(crate) fn name(&self, user: usize) -> Name {
        let subjects = self.policy.guards.roster.names();
        subjects.get(user).copied().unwrap_or_else(|| self.others[user - subjects.len()])
    }

    pub(crate) fn past(&self, runs: &Runs) -> Vec<(TaskId, Option<usize>)> {
        runs.iter().map(|run| (run.task, self.user(run.subject))).collect()
    }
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

    /// The tasks with consent for a continuation, and how long that stays so.
    #[inline]
    pub(crate) fn consented(
        policy: &Policy,
        purpose: &Purpose,
        owner: Name,
        time: Time,
    ) -> Consented<TaskId> {
        if !purpose.many {
            return policy.guards.consents.tasks(owner, purpose.id, time);
        }
        let has_consenter = |&task: &TaskId| policy.consenter(purpose, task, time).is_some();
        let steady = if policy.guards.is_dated() { Period::NEVER } else { Period::ALWAYS };
        let tasks = purpose.flow.workflow.tasks.ids().filter(has_consenter).collect();
        Consented { tasks, steady }
    }

    /// Those who may do the owner's tasks.
    #[inline]
    pub(crate) fn owners(&self) -> &[Name] {
        let owners = if self.purpose.many {
            self.policy.owners()
        } else {
            std::slice::from_ref(&self.owner)
        };
        if owners == [Name::BLANK] { &[] } else { owners }
    }

    /// Whether anyone is authorized for the task.
    #[inline]
    pub(crate) fn is_enabled(&self, task: TaskId) -> bool {
        if self.purpose.flow.owner_tasks.contains(task) {
            return !self.owners().is_empty();
        }
        self.consented.contains(task)
            && (self
                .policy
                .guards
                .permissions
                .anyone_can(self.policy.job(self.purpose, task), self.time)
                || self.policy.is_open_to_blank(self.purpose, task))
    }

    pub(crate) fn enabled(&self) -> TaskSet {
        self.purpose.flow.workflow.tasks.ids().filter(|&task| self.is_enabled(task)).collect()
    }

    /// Whether someone may do a task that has its consent.
    #[inline]
    fn may(&self, subject: Name, task: TaskId) -> bool {
        let guards = &self.policy.guards;
        match self.purpose.flow.owner_tasks.contains(task) {
            true if self.purpose.many => subject != Name::BLANK && guards.roster.is_owner(subject),
            true => subject != Name::BLANK && subject == self.owner,
            false => guards.roster.number(subject).is_some_and(|id| {
                guards.permissions.can(id, self.policy.job(self.purpose, task), self.time)
            }),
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
        let (flow, guards) = (&*self.purpose.flow, &self.policy.guards);
        let keeps =
            |&subject: &Name| runs.against_sod(flow, task, subject).is_none() && fits(subject);
        match runs.binder(flow, task).or(only) {
            Some(subject) => {
                let is_fit = self.may(subject, task)
                    && runs.against_bod(flow, task, subject).is_none()
                    && keeps(&subject);
                is_fit.then_some(subject)
            }
            None if flow.owner_tasks.contains(task) => {
                self.owners().iter().copied().take(most).find(keeps)
            }
            None => guards
                .permissions
                .each_able(self.policy.job(self.purpose, task), self.time)
                .map(|id| guards.roster.name(id))
                .take(most)
                .find(keeps),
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
            let (apart, bound) = (&flow.apart[task.index()], &flow.bound[task.index()]);
            let fits = |subject: Name| {
                let keeps_duties = planned.iter().all(|&(other, who)| {
                    let forbidden = if who == subject { apart } else { bound };
                    !forbidden.contains(other)
                });
                // Whoever is chosen must also do the later tasks that are bound to this one.
                let is_later = |other: &TaskId| *other > task && route.tasks.contains(*other);
                keeps_duties && bound.iter().filter(is_later).all(|other| self.may(subject, other))
            };
            let binder =
                planned.iter().find(|(other, _)| bound.contains(*other)).map(|&(_, who)| who);
            let subject = self.find(task, runs, binder, QUICK_CANDIDATES, fits);
            let Some(subject) = subject else { return false };
            planned.push((task, subject));
        }
        true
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

    /// Who is authorized for each task. Of many owners who are no subjects and have done nothing,
    /// one is as good as another, so there are only enough of them unless `all_owners` is set.
    pub(crate) fn users(&self, runs: &Runs, all_owners: bool) -> (Vec<Set>, Pool<'a>) {
        let (flow, guards) = (&*self.purpose.flow, &self.policy.guards);
        let mut pool = Pool { policy: self.policy, others: Default::default() };
        let mut owners = Set::default();
        if let Some(task) = flow.owner_tasks.first() {
            let past = || runs.iter().map(|run| run.subject);
            // One for each owner's task and each past run, and two to spare.
            let enough =
                if all_owners { usize::MAX } else { 2 + flow.owner_tasks.len() + past().count() };
            let outsiders = self
                .owners()
                .iter()
                .copied()
                .filter(|&owner| guards.roster.number(owner).is_none())
                .take(enough);
            let subjects = if self.purpose.many { guards.roster.names() } else { self.owners() };
            let known = past().chain(subjects.iter().copied()).filter(|&name| self.may(name, task));
            owners.extend(known.chain(outsiders).map(|name| pool.add(name)));
        }
        let users = |task: TaskId| {
            if flow.owner_tasks.contains(task) {
                return owners.clone();
            }
            if !self.consented.contains(task) {
                return Set::default();
            }
            let able = guards.permissions.able(self.policy.job(self.purpose, task), self.time);
            let mut users = Set::from_words(able.words());
            if self.policy.is_open_to_blank(self.purpose, task) {
                users.insert(pool.add(Name::BLANK));
            }
            users
        };
        (flow.workflow.tasks.ids().map(users).collect(), pool)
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
        // Whether a further run of `a` could break the duty toward a past or further run of `b`.
        let breaks = |separates: bool, a: TaskId, b: TaskId| {
            let (next, other) = (&users[a.index()], &ever[b.index()]);
            if separates {
                next.meets(other)
            } else {
                !next.is_empty() && !other.is_empty() && next.or(other).len() > 1
            }
        };
        let broken = flow.duties.iter().any(|duty| {
            let [a, b] = duty.tasks;
            breaks(duty.separates(), a, b) || breaks(duty.separates(), b, a)
        });
        if broken { Ok(true) } else { leaves }
    }

    /// An owner for whom a step of a completion is authorized.
    pub(crate) fn owner_for(&self, task: TaskId, subject: Name) -> Name {
        match self.purpose.many {
            false => self.owner,
            true if self.purpose.flow.owner_tasks.contains(task) => subject,
            true => self.policy.consenter(self.purpose, task, self.time).unwrap_or_default(),
        }
    }
}
