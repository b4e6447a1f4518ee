//! Says who is authorized for each task of one purpose, for one owner at one time.
//!
//! Only permissions and consents count here. `lookahead.rs` adds the duties and the order of tasks.
//!
//! A purpose *has many owners* if each request of a case may be for a different owner. An *owner
//! task* is done by the owner, and needs no permission or consent.

use itertools::Either;

use super::pool::Pool;
use super::runs::Runs;
use crate::base::bits::Set;
use crate::base::names::Name;
use crate::base::time::{Period, Time};
use crate::datalog::derive::{Consented, SubjectId};
use crate::policy::{Policy, Purpose};
use crate::workflow::{TaskId, TaskSet};

/// A policy narrowed to one purpose, one owner and one time.
pub(crate) struct Outlook<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) purpose: &'a Purpose,
    /// The case's owner. Ignored if the purpose has many owners.
    pub(crate) owner: Name,
    pub(crate) time: Time,
    /// The tasks that have the consent they need.
    pub(crate) consented: TaskSet,
}

/// Which owners a search includes, when the purpose has many owners.
#[derive(Clone, Copy)]
pub(crate) enum OwnerPool {
    /// Every owner. Counting or listing all the ways to assign the tasks needs them all.
    All,
    /// Enough owners to decide whether the case can be completed. An owner who is not one of the
    /// policy's subjects can do only owner tasks. Such owners are interchangeable until they act in
    /// the case, so only as many as the duties could need are included.
    Enough,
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

    /// Returns the tasks that have consent, and a period in which that set stays the same. If the
    /// purpose has many owners, the consent of any one owner is enough, and the period is empty
    /// unless nothing in the guards depends on the time.
    #[inline]
    pub(crate) fn consented(
        policy: &Policy,
        purpose: &Purpose,
        owner: Name,
        time: Time,
    ) -> Consented<TaskId> {
        if !purpose.has_many_owners {
            return policy.guards.consents.tasks(owner, purpose.id, time);
        }
        let has_consenter = |&task: &TaskId| policy.consenter(purpose, task, time).is_some();
        let steady = if policy.guards.is_dated() { Period::NEVER } else { Period::ALWAYS };
        let tasks = purpose.flow.workflow.tasks.ids().filter(has_consenter).collect();
        Consented { tasks, steady }
    }

    /// Returns the people who may do the owner tasks.
    #[inline]
    pub(crate) fn owners(&self) -> &[Name] {
        let owners = if self.purpose.has_many_owners {
            self.policy.owners()
        } else {
            std::slice::from_ref(&self.owner)
        };
        if owners == [Name::BLANK] { &[] } else { owners }
    }

    /// Whether anyone is authorized for the task. If the policy lets the task be done with a blank
    /// subject, consent alone is enough.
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
        if guards.relationships.affect(job) {
            return self.each_related_able(task).next().is_some();
        }
        guards.permissions.anyone_can(job, self.time)
    }

    #[inline]
    fn can(&self, subject: SubjectId, task: TaskId) -> bool {
        self.policy.can_in_case(self.purpose, task, subject, self.owner, self.time)
    }

    /// Iterates over the subjects who can do `task`. Use this when permission for the task depends
    /// on the subject's relationship to the owner.
    fn each_related_able(&self, task: TaskId) -> impl Iterator<Item = SubjectId> {
        let (guards, job) = (&self.policy.guards, self.policy.job(self.purpose, task));
        if self.purpose.has_many_owners {
            Either::Left(guards.roster.subjects().iter().filter(move |&id| self.can(id, task)))
        } else {
            Either::Right(guards.each_able(job, self.owner, self.time))
        }
    }

    /// Returns the tasks for which anyone is authorized.
    pub(crate) fn enabled(&self) -> TaskSet {
        self.purpose.flow.workflow.tasks.ids().filter(|&task| self.is_enabled(task)).collect()
    }

    /// Whether the subject may do the task. The caller must check the task's consent.
    #[inline]
    pub(super) fn may(&self, subject: Name, task: TaskId) -> bool {
        let guards = &self.policy.guards;
        match self.purpose.flow.owner_tasks.contains(task) {
            true if self.purpose.has_many_owners => {
                subject != Name::BLANK && guards.roster.is_owner(subject)
            }
            true => subject != Name::BLANK && subject == self.owner,
            false => guards.roster.number(subject).is_some_and(|id| self.can(id, task)),
        }
    }

    /// Tries up to `most` of the people who may do the task, and returns the first for whom `fits`
    /// is true. The caller must check the task's consent.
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
        if guards.relationships.affect(job) {
            return self.each_related_able(task).map(name).take(most).find(fits);
        }
        guards.permissions.each_able(job, self.time).map(name).take(most).find(fits)
    }

    /// Returns the people who are authorized for each task, as the numbers that the solver uses.
    /// The returned [`Pool`] maps those numbers to names.
    pub(crate) fn users(&self, runs: &Runs, owner_pool: OwnerPool) -> (Vec<Set>, Pool<'a>) {
        let (flow, guards) = (&*self.purpose.flow, &self.policy.guards);
        let mut pool = Pool::new(self.policy);
        let mut owners = Set::default();
        // The same people may do every owner task, so one such task stands for them all.
        // `outsiders` are the owners who have no number as a subject.
        if let Some(task) = flow.owner_tasks.first() {
            let past = || runs.iter().map(|run| run.subject);
            let needed = match owner_pool {
                OwnerPool::All => usize::MAX,
                OwnerPool::Enough => flow.owners_needed(),
            };
            let enough = needed.saturating_add(past().count());
            let outsiders = self
                .owners()
                .iter()
                .copied()
                .filter(|&owner| guards.roster.number(owner).is_none())
                .take(enough);
            let subjects =
                if self.purpose.has_many_owners { guards.roster.names() } else { self.owners() };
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

    /// Returns an owner on whose data `subject` may do `task`. `task` and `subject` must come from
    /// a step that the look-ahead found, so that such an owner is sure to exist.
    pub(crate) fn owner_for(&self, task: TaskId, subject: Name) -> Name {
        match self.purpose.has_many_owners {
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
