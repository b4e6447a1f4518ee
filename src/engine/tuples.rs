//! `authorized`, streamed as the join of its two factors.
//!
//! For one purpose, who can do a task does not depend on the owner. So those lists are made once,
//! and each owner only picks the tasks that they consent to, and makes the exceptions of their
//! relationships. Counting never makes the tuples.

use itertools::{Either, Itertools};
use rayon::prelude::*;
use serde::Serialize;

use crate::bits::Id;
use crate::datalog::Exception;
use crate::error::{Diagnostic, Result, did_you_mean};
use crate::names::Name;
use crate::policy::{Policy, Purpose, Snapshot};
use crate::request::{Named, check_owner};
use crate::workflow::{TaskId, TaskSet};

/// Narrows a question to one subject, task, owner or purpose. The default selects everything.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Filter {
    pub(crate) subject: Option<String>,
    pub(crate) task: Option<String>,
    pub(crate) owner: Option<String>,
    pub(crate) purpose: Option<String>,
}

impl Filter {
    /// Only this subject.
    pub fn subject(self, subject: &str) -> Self {
        Self { subject: Some(subject.trim().to_owned()), ..self }
    }

    /// Only this task.
    pub fn task(self, task: &str) -> Self {
        Self { task: Some(task.trim().to_owned()), ..self }
    }

    /// Only this owner.
    pub fn owner(self, owner: &str) -> Self {
        Self { owner: Some(owner.trim().to_owned()), ..self }
    }

    /// Only this purpose.
    pub fn purpose(self, purpose: &str) -> Self {
        Self { purpose: Some(purpose.trim().to_owned()), ..self }
    }

    /// A warning for its subject, task or owner if the policy has no such one.
    pub fn warnings(&self, policy: &Policy) -> Vec<Diagnostic> {
        let subjects =
            policy.guards.roster.subjects().iter().map(|id| policy.guards.roster.name(id));
        let tasks =
            policy.purposes.iter().flat_map(|purpose| purpose.flow.task_names.iter().copied());
        let doubt = |what: &str, text: &Option<String>, known: &mut dyn Iterator<Item = Name>| {
            let text =
                text.as_deref().filter(|&text| text != "*" && !policy.facts.is_account(text))?;
            let known: Vec<&str> = known.map(|name| policy.text(name)).collect();
            let message = format!("the policy names no {what} `{text}`");
            (!known.contains(&text))
                .then(|| Diagnostic::unplaced(message).help(did_you_mean(text, known)))
        };
        // The owners are sorted only if someone reads that far.
        let owners = || std::iter::once(()).flat_map(|()| policy.owners().iter().copied());
        let doubts = [
            doubt("subject", &self.subject, &mut subjects.chain(owners())),
            doubt("task", &self.task, &mut { tasks }),
            doubt("owner", &self.owner, &mut owners()),
        ];
        doubts.into_iter().flatten().collect()
    }
}

/// The subject may do the task on the owner's data for the purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Tuple<'a> {
    /// Who.
    pub subject: &'a str,
    /// What.
    pub task: &'a str,
    /// On whose data.
    pub owner: &'a str,
    /// What for.
    pub purpose: &'a str,
}

/// The subject, task, owner and purpose to keep to, where given.
pub(super) type Given = Named<Option<Name>>;

/// Those who are authorized for one task on one owner's data.
struct Group<'s> {
    task: TaskId,
    /// Those who would be if nobody were related to the owner, in order of number.
    usual: &'s [Name],
    exceptions: Vec<Exception>,
}

impl Group<'_> {
    fn len(&self) -> usize {
        let gained = self.exceptions.iter().filter(|exception| exception.can).count();
        let lost = self.exceptions.len() - gained;
        self.usual.len() + gained - lost
    }

    fn subjects(self, policy: &Policy) -> impl Iterator<Item = Name> {
        let usual = self.usual.iter().copied();
        if self.exceptions.is_empty() {
            return Either::Left(usual);
        }
        let roster = &policy.guards.roster;
        let turned = self.exceptions.iter().map(|exception| exception.subject).sorted();
        let both = usual.merge_join_by(turned, |&name, &id| roster.number(name).cmp(&Some(id)));
        Either::Right(both.filter_map(|merged| match merged {
            itertools::EitherOrBoth::Left(kept) => Some(kept),
            itertools::EitherOrBoth::Right(gained) => Some(roster.name(gained)),
            itertools::EitherOrBoth::Both(..) => None,
        }))
    }
}

/// One purpose's side of the join.
struct Slice<'a> {
    snapshot: Snapshot<'a>,
    purpose: &'a Purpose,
    subject: Option<Name>,
    /// The wanted tasks that anyone might do, each with those who can with no relationship.
    tasks: Vec<(TaskId, Vec<Name>)>,
    owners: Either<Option<Name>, &'a [Name]>,
}

impl<'a> Slice<'a> {
    fn new(snapshot: Snapshot<'a>, purpose: &'a Purpose, given: Given) -> Self {
        let Named { subject, task, owner, .. } = given;
        let (Snapshot { policy, time }, flow) = (snapshot, &purpose.flow);
        let guards = &policy.guards;
        let able = |task: TaskId| -> Vec<Name> {
            let job = policy.job(purpose, task);
            match subject {
                _ if flow.owner_tasks.contains(task) => Vec::new(),
                Some(name) => guards
                    .roster
                    .subject(name)
                    .filter(|&id| guards.permissions.can(id, job, time))
                    .map(|_| name)
                    .into_iter()
                    .collect(),
                None => guards
                    .permissions
                    .able(job, time)
                    .iter()
                    .map(|id| guards.roster.name(id))
                    .collect(),
            }
        };
        let wanted: TaskSet = task.map_or_else(
            || flow.workflow.tasks.all(),
            |name| flow.task(name).into_iter().collect(),
        );
        let tasks = wanted.iter().map(|task| (task, able(task)));
        let is_possible = |(task, able): &(TaskId, Vec<Name>)| {
            !able.is_empty()
                || flow.owner_tasks.contains(*task)
                || guards.ties.may_give(policy.job(purpose, *task))
        };
        let tasks: Vec<_> = tasks.filter(is_possible).collect();
        let only_the_owners = tasks.iter().all(|(task, _)| flow.owner_tasks.contains(*task));
        let owners = match owner.or(subject.filter(|_| only_the_owners)) {
            _ if tasks.is_empty() => Either::Left(None),
            Some(owner) => Either::Left(guards.roster.is_owner(owner).then_some(owner)),
            None => Either::Right(policy.owners()),
        };
        Self { snapshot, purpose, subject, tasks, owners }
    }

    fn owners(&self) -> impl Iterator<Item = Name> + use<'a> {
        self.owners.map_right(|owners| owners.iter().copied()).into_iter()
    }

    /// Each task with the subjects who are authorized for it on this owner's data.
    fn groups<'s>(&'s self, owner: &'s Name) -> impl Iterator<Item = Group<'s>> {
        let Snapshot { policy, time } = self.snapshot;
        let consented: TaskSet = policy.guards.consents.tasks(*owner, self.purpose.id, time).tasks;
        let is_wanted =
            *owner != Name::BLANK && self.subject.is_none_or(|subject| subject == *owner);
        let guards = &policy.guards;
        self.tasks.iter().filter_map(move |&(task, ref usual)| {
            let mut exceptions = Vec::new();
            if self.purpose.flow.owner_tasks.contains(task) {
                let usual = std::slice::from_ref(owner);
                return is_wanted.then_some(Group { task, usual, exceptions });
            }
            if !consented.contains(task) {
                return None;
            }
            if guards.ties.matter() {
                let all = guards.exceptions(policy.job(self.purpose, task), *owner, time);
                exceptions.extend(all.filter(|exception| {
                    self.subject.is_none_or(|name| name == guards.roster.name(exception.subject))
                }));
            }
            Some(Group { task, usual, exceptions })
        })
    }
}

impl<'a> Snapshot<'a> {
    /// The authorized tuples whose owner is in Owners, found as they are asked for.
    ///
    /// ```
    /// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
    /// let filter = wherefore::Filter::default().task("propJobs").owner("sam");
    /// let subjects: Vec<_> = policy.now().derive(&filter)?.map(|tuple| tuple.subject).collect();
    /// assert_eq!(subjects, ["bob"]);
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn derive(self, filter: &Filter) -> Result<impl Iterator<Item = Tuple<'a>> + use<'a>> {
        Ok(self.tuples(self.given(filter)?).map(move |names| {
            let text = |name| self.policy.text(name);
            Tuple {
                subject: text(names.subject),
                task: text(names.task),
                owner: text(names.owner),
                purpose: text(names.purpose),
            }
        }))
    }

    /// How many tuples [`Snapshot::derive`] would list.
    pub fn count(self, filter: &Filter) -> Result<u128> {
        let given = self.given(filter)?;
        let count = |purpose| {
            let slice = Slice::new(self, purpose, given);
            slice
                .owners()
                .map(|owner| slice.groups(&owner).map(|group| group.len() as u128).sum::<u128>())
                .sum::<u128>()
        };
        Ok(self.wanted_purposes(given).par_iter().map(count).sum())
    }

    fn given(self, filter: &Filter) -> Result<Given> {
        self.policy.some_purposes(filter.purpose.as_deref())?;
        filter.owner.as_deref().into_iter().try_for_each(check_owner)?;
        let name = |text: &Option<String>| {
            text.as_ref().map(|text| self.policy.name(text).unwrap_or(Name::STRANGER))
        };
        let person = |name| self.policy.facts.aliases.person(name, self.time);
        Ok(Named {
            subject: name(&filter.subject).map(person),
            task: name(&filter.task),
            owner: name(&filter.owner).map(person),
            purpose: name(&filter.purpose),
        })
    }

    pub(super) fn wanted_purposes(self, given: Given) -> &'a [Purpose] {
        given.purpose.map_or(&self.policy.purposes, |name| {
            self.policy.purpose(name).map_or(&[], std::slice::from_ref)
        })
    }

    pub(super) fn tuples(self, given: Given) -> impl Iterator<Item = Named<Name>> + use<'a> {
        self.wanted_purposes(given).iter().flat_map(move |purpose| {
            let slice = Slice::new(self, purpose, given);
            slice.owners().flat_map(move |owner| {
                let tuple = |(task, subject): (TaskId, Name)| Named {
                    subject,
                    task: purpose.flow.task_names[task.index()],
                    owner,
                    purpose: purpose.name,
                };
                slice
                    .groups(&owner)
                    .flat_map(|group| {
                        let task = group.task;
                        group.subjects(self.policy).map(move |subject| (task, subject))
                    })
                    .map(tuple)
                    .collect::<Vec<_>>()
            })
        })
    }
}
