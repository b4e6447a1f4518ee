//! Who is authorized for each task of an [`Outlook`]. Duties and order play no part here.

use itertools::Either;

use super::outlook::Outlook;
use super::problem::Past;
use super::runs::Runs;
use crate::bits::{Id, Set};
use crate::datalog::{Consented, SubjectId};
use crate::names::Name;
use crate::policy::{Policy, Purpose};
use crate::time::{Period, Time};
use crate::workflow::{TaskId, TaskSet};

/// Numbers the people of a search: subjects by their ids, and then others such as the owner.
pub(crate) struct Pool<'a> {
    policy: &'a Policy,
    others: indexmap::IndexSet<Name>,
}

impl Pool<'_> {
    pub(crate) fn len(&self) -> usize {
        self.policy.guards.roster.names().len() + self.others.len()
    }

    pub(super) fn add(&mut self, name: Name) -> usize {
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

    pub(crate) fn past(&self, runs: &Runs) -> Vec<Past> {
        runs.iter().map(|&run| Past { run, user: self.user(run.subject) }).collect()
    }
}

impl<'a> Outlook<'a> {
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
            && (self.anyone_can(task) || self.policy.is_open_to_blank(self.purpose, task))
    }

    #[inline]
    fn anyone_can(&self, task: TaskId) -> bool {
        let (guards, job) = (&self.policy.guards, self.policy.job(self.purpose, task));
        if guards.ties.bear_on(job) {
            return self.each_related_able(task).next().is_some();
        }
        guards.permissions.anyone_can(job, self.time)
    }

    #[inline]
    fn can(&self, subject: SubjectId, task: TaskId) -> bool {
        self.policy.can_in_case(self.purpose, task, subject, self.owner, self.time)
    }

    /// Those who can do a task on which relationships bear, found as they are asked for.
    fn each_related_able(&self, task: TaskId) -> impl Iterator<Item = SubjectId> {
        let (guards, job) = (&self.policy.guards, self.policy.job(self.purpose, task));
        if self.purpose.many {
            Either::Left(guards.roster.subjects().iter().filter(move |&id| self.can(id, task)))
        } else {
            Either::Right(guards.each_able(job, self.owner, self.time))
        }
    }

    pub(crate) fn enabled(&self) -> TaskSet {
        self.purpose.flow.workflow.tasks.ids().filter(|&task| self.is_enabled(task)).collect()
    }

    /// Whether someone may do a task that has its consent.
    #[inline]
    pub(super) fn may(&self, subject: Name, task: TaskId) -> bool {
        let guards = &self.policy.guards;
        match self.purpose.flow.owner_tasks.contains(task) {
            true if self.purpose.many => subject != Name::BLANK && guards.roster.is_owner(subject),
            true => subject != Name::BLANK && subject == self.owner,
            false => guards.roster.number(subject).is_some_and(|id| self.can(id, task)),
        }
    }

    /// The first who `fits`, among the first `most` who may do a task that has its consent.
    #[inline]
    pub(super) fn first_who(
        &self,
        task: TaskId,
        most: usize,
        fits: impl Fn(&Name) -> bool,
    ) -> Option<Name> {
        if self.purpose.flow.owner_tasks.contains(task) {
            return self.owners().iter().copied().take(most).find(fits);
        }
        let (guards, job) = (&self.policy.guards, self.policy.job(self.purpose, task));
        let name = |id| guards.roster.name(id);
        if guards.ties.bear_on(job) {
            return self.each_related_able(task).map(name).take(most).find(fits);
        }
        guards.permissions.each_able(job, self.time).map(name).take(most).find(fits)
    }

    /// Who is authorized for each task. Of many owners who are no subjects and have done nothing,
    /// one is as good as another, so there are only enough of them unless `all_owners` is set.
    pub(crate) fn users(&self, runs: &Runs, all_owners: bool) -> (Vec<Set>, Pool<'a>) {
        let (flow, guards) = (&*self.purpose.flow, &self.policy.guards);
        let mut pool = Pool { policy: self.policy, others: Default::default() };
        let mut owners = Set::default();
        if let Some(task) = flow.owner_tasks.first() {
            let past = || runs.iter().map(|run| run.subject);
            let needed = if all_owners { usize::MAX } else { flow.owners_needed() };
            let enough = needed.saturating_add(past().count());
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
            let able = if self.policy.needs_pair(self.purpose, task) {
                self.each_related_able(task).collect()
            } else {
                guards.able(self.policy.job(self.purpose, task), self.owner, self.time)
            };
            let mut users = Set::from_words(able.words());
            if self.policy.is_open_to_blank(self.purpose, task) {
                users.insert(pool.add(Name::BLANK));
            }
            users
        };
        (flow.workflow.tasks.ids().map(users).collect(), pool)
    }

    /// An owner for whom a step of a completion is authorized.
    pub(crate) fn owner_for(&self, task: TaskId, subject: Name) -> Name {
        match self.purpose.many {
            false => self.owner,
            true if self.purpose.flow.owner_tasks.contains(task) => subject,
            true => {
                let Self { policy, purpose, time, .. } = *self;
                let owner = match policy.guards.roster.number(subject) {
                    Some(subject) => policy.consenter_for(purpose, task, subject, time),
                    None => policy.consenter(purpose, task, time),
                };
                owner.unwrap_or_default()
            }
        }
    }
}
