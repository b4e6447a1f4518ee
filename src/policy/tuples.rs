//! Lists and counts the tuples of `authorized`, by joining permissions with consents on the fly.
//!
//! Apart from relationships, who can do a task does not depend on the owner. So for each purpose,
//! the subjects of each task are listed once. For each owner, the join keeps the tasks to which
//! that owner consents. It then adds or removes the few subjects whose relationship to the owner
//! changes the answer. Counting adds up the lengths of these lists, and never builds a tuple.

use itertools::{Either, Itertools};
use rayon::prelude::*;
use serde::Serialize;

use super::{Policy, Purpose, Snapshot};
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Result, did_you_mean};
use crate::base::names::Name;
use crate::base::request::{Named, check_owner};
use crate::datalog::derive::OwnerException;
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
    /// Selects only this subject.
    pub fn subject(self, subject: &str) -> Self {
        Self { subject: Some(subject.trim().to_owned()), ..self }
    }

    /// Selects only this task.
    pub fn task(self, task: &str) -> Self {
        Self { task: Some(task.trim().to_owned()), ..self }
    }

    /// Selects only this owner.
    pub fn owner(self, owner: &str) -> Self {
        Self { owner: Some(owner.trim().to_owned()), ..self }
    }

    /// Selects only this purpose.
    pub fn purpose(self, purpose: &str) -> Self {
        Self { purpose: Some(purpose.trim().to_owned()), ..self }
    }

    /// Checks the filter's subject, task and owner, and returns a warning for each one that is not
    /// in the policy.
    pub fn warnings(&self, policy: &Policy) -> Vec<Diagnostic> {
        let subjects =
            policy.guards.roster.subjects().iter().map(|id| policy.guards.roster.name(id));
        let tasks =
            policy.purposes.iter().flat_map(|purpose| purpose.flow.task_names.iter().copied());
        let warn_if_unknown =
            |what: &str, text: &Option<String>, known: &mut dyn Iterator<Item = Name>| {
                let text = text
                    .as_deref()
                    .filter(|&text| text != "*" && !policy.facts.is_account(text))?;
                let known: Vec<&str> = known.map(|name| policy.text(name)).collect();
                let message = format!("the policy names no {what} `{text}`");
                (!known.contains(&text)).then(|| {
                    Diagnostic::unplaced(Code::UnknownName, message).help(did_you_mean(text, known))
                })
            };
        // `policy.owners()` sorts the owners, so `flat_map` delays the call until an owner is
        // really needed.
        let owners = || std::iter::once(()).flat_map(|()| policy.owners().iter().copied());
        let warnings = [
            warn_if_unknown("subject", &self.subject, &mut subjects.chain(owners())),
            warn_if_unknown("task", &self.task, &mut { tasks }),
            warn_if_unknown("owner", &self.owner, &mut owners()),
        ];
        policy.allowed.filter(warnings.into_iter().flatten().collect())
    }
}

/// A row of `authorized`: the subject may do the task on the owner's data for the purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Tuple<'a> {
    /// The person who may act.
    pub subject: &'a str,
    /// The task that they may do.
    pub task: &'a str,
    /// The person whose data the task uses.
    pub owner: &'a str,
    /// The purpose that the task serves.
    pub purpose: &'a str,
}

/// A [`Filter`] with its names interned. `None` selects everything.
pub(super) type Given = Named<Option<Name>>;

/// The subjects who are authorized for one task on one owner's data.
struct TaskSubjects<'s> {
    task: TaskId,
    /// The subjects who would be authorized if nobody were related to the owner, sorted by id.
    usual: &'s [Name],
    /// The subjects who are added to `usual`, or removed from it, because of their relationship to
    /// the owner.
    exceptions: Vec<OwnerException>,
}

impl TaskSubjects<'_> {
    fn len(&self) -> usize {
        let gained = self.exceptions.iter().filter(|exception| exception.can).count();
        let lost = self.exceptions.len() - gained;
        self.usual.len() + gained - lost
    }

    fn list(self, policy: &Policy) -> impl Iterator<Item = Name> {
        let usual = self.usual.iter().copied();
        if self.exceptions.is_empty() {
            return Either::Left(usual);
        }
        let roster = &policy.guards.roster;
        let changed = self.exceptions.iter().map(|exception| exception.subject).sorted();
        // An exception reverses the usual answer, so keep the subjects who are in exactly one of
        // the two lists.
        let both = usual.merge_join_by(changed, |&name, &id| roster.number(name).cmp(&Some(id)));
        Either::Right(both.filter_map(|merged| match merged {
            itertools::EitherOrBoth::Left(kept) => Some(kept),
            itertools::EitherOrBoth::Right(gained) => Some(roster.name(gained)),
            itertools::EitherOrBoth::Both(..) => None,
        }))
    }
}

/// The part of the join that is computed once for a purpose, and shared by all its owners.
struct PurposeJoin<'a> {
    snapshot: Snapshot<'a>,
    purpose: &'a Purpose,
    subject: Option<Name>,
    /// The selected tasks that someone might be able to do. Each task comes with the subjects who
    /// can do it without a relationship to the owner.
    tasks: Vec<(TaskId, Vec<Name>)>,
    /// The selected owners: `Left` for one owner or none, and `Right` for all the policy's owners.
    owners: Either<Option<Name>, &'a [Name]>,
}

impl<'a> PurposeJoin<'a> {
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
                || guards.relationships.may_give(policy.job(purpose, *task))
        };
        let tasks: Vec<_> = tasks.filter(is_possible).collect();
        // Only the data's owner may do a task in `owner_task`. If every selected task is such a
        // task, the selected subject is the only owner worth trying.
        let only_owner_tasks = tasks.iter().all(|(task, _)| flow.owner_tasks.contains(*task));
        let only_owner = if only_owner_tasks { owner.or(subject) } else { owner };
        let owners = match only_owner {
            _ if tasks.is_empty() => Either::Left(None),
            Some(owner) => Either::Left(guards.roster.is_owner(owner).then_some(owner)),
            None => Either::Right(policy.owners()),
        };
        Self { snapshot, purpose, subject, tasks, owners }
    }

    fn owners(&self) -> impl Iterator<Item = Name> + use<'a> {
        self.owners.map_right(|owners| owners.iter().copied()).into_iter()
    }

    /// Lists each task with the subjects who are authorized for it on this owner's data. Tasks that
    /// need the owner's consent and lack it are skipped.
    fn by_task<'s>(&'s self, owner: &'s Name) -> impl Iterator<Item = TaskSubjects<'s>> {
        let Snapshot { policy, time } = self.snapshot;
        let consented: TaskSet = policy.guards.consents.tasks(*owner, self.purpose.id, time).tasks;
        let is_wanted =
            *owner != Name::BLANK && self.subject.is_none_or(|subject| subject == *owner);
        let guards = &policy.guards;
        self.tasks.iter().filter_map(move |&(task, ref usual)| {
            let mut exceptions = Vec::new();
            if self.purpose.flow.owner_tasks.contains(task) {
                let usual = std::slice::from_ref(owner);
                return is_wanted.then_some(TaskSubjects { task, usual, exceptions });
            }
            if !consented.contains(task) {
                return None;
            }
            if guards.relationships.affect_any_job() {
                let all = guards.exceptions(policy.job(self.purpose, task), *owner, time);
                exceptions.extend(all.filter(|exception| {
                    self.subject.is_none_or(|name| name == guards.roster.name(exception.subject))
                }));
            }
            Some(TaskSubjects { task, usual, exceptions })
        })
    }
}

impl<'a> Snapshot<'a> {
    /// Lazily lists the authorized tuples that the filter selects. Only the
    /// [owners](Policy::owner_names) that the policy knows are listed.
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

    /// Returns the number of tuples that [`Snapshot::derive`] would list.
    pub fn count(self, filter: &Filter) -> Result<u128> {
        let given = self.given(filter)?;
        let count = |purpose| {
            let join = PurposeJoin::new(self, purpose, given);
            join.owners()
                .map(|owner| {
                    join.by_task(&owner).map(|subjects| subjects.len() as u128).sum::<u128>()
                })
                .sum::<u128>()
        };
        Ok(self.wanted_purposes(given.purpose).par_iter().map(count).sum())
    }

    /// Checks the filter, looks up its names, and resolves accounts to the people who hold them. An
    /// unknown purpose is an error, and any other unknown name matches nothing.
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

    /// Returns the purpose with this name, or every purpose if no name is given.
    pub(super) fn wanted_purposes(self, name: Option<Name>) -> &'a [Purpose] {
        name.map_or(&self.policy.purposes, |name| {
            self.policy.purpose(name).map_or(&[], std::slice::from_ref)
        })
    }

    pub(super) fn tuples(self, given: Given) -> impl Iterator<Item = Named<Name>> + use<'a> {
        self.wanted_purposes(given.purpose).iter().flat_map(move |purpose| {
            let join = PurposeJoin::new(self, purpose, given);
            join.owners().flat_map(move |owner| {
                let tuple = |(task, subject): (TaskId, Name)| Named {
                    subject,
                    task: purpose.flow.task_names[task.index()],
                    owner,
                    purpose: purpose.name,
                };
                join.by_task(&owner)
                    .flat_map(|subjects| {
                        let task = subjects.task;
                        subjects.list(self.policy).map(move |subject| (task, subject))
                    })
                    .map(tuple)
                    .collect::<Vec<_>>()
            })
        })
    }
}
