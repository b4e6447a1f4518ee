//! The relations that are too large to store, listed as far as a rule asks for them.

use std::ops::ControlFlow;
use std::sync::Arc;

use itertools::Itertools;

use super::tuples::Given;
use crate::bits::Id;
use crate::datalog::{JobId, SubjectId};
use crate::facts::Relation;
use crate::names::Name;
use crate::policy::{Policy, Snapshot};
use crate::rules::{Call, Input, Source, Stored, Value, Values, columns_given};
use crate::time::Time;
use crate::workflow::TaskSet;

#[derive(Clone, Copy)]
enum Kind {
    Authorized,
    Can,
    Consents,
    Permitted,
    Released,
    InRole,
}

/// One derived relation at a time, or with none its `a@` form.
struct Derived<'a> {
    policy: &'a Policy,
    kind: Kind,
    time: Option<Time>,
}

impl<'a> Snapshot<'a> {
    /// What rules read by this name, unless rules define it. `a@` has a last column for the time.
    pub(crate) fn input(self, name: &str) -> Option<Input<'a>> {
        let policy = self.policy;
        let (name, time) =
            name.strip_suffix('@').map_or((name, Some(self.time)), |name| (name, None));
        if let Some(relation) = policy.facts.relation(name) {
            return Some(Input::Source(Arc::new(Stored::new(&policy.facts, relation, time))));
        } else if let Some(table) = policy.rules.table(name, &policy.facts) {
            return time.map(|_| Input::Table(table));
        }
        let kind = match name {
            "authorized" => Kind::Authorized,
            "can" => Kind::Can,
            "consents" => Kind::Consents,
            "permitted" => Kind::Permitted,
            "released" => Kind::Released,
            "in_role" => Kind::InRole,
            _ => return None,
        };
        Some(Input::Source(Arc::new(Derived { policy, kind, time })))
    }
}

impl Source for Derived<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        /// A guess at how many tasks, objects or roles one person has.
        const SOME: usize = 10;
        let facts = &self.policy.facts;
        let subjects = self.policy.guards.roster.names().len();
        let owners = facts.extent(Relation::Dcp).lists + facts.extent(Relation::Owners).lists;
        let purposes = self.policy.purposes.len();
        let sizes: &[usize] = match self.kind {
            Kind::Authorized => &[subjects, SOME, owners, purposes],
            Kind::Can | Kind::InRole => &[subjects, SOME],
            Kind::Consents => &[owners, SOME, purposes],
            Kind::Permitted => &[subjects, 1, SOME],
            Kind::Released => &[SOME, owners, purposes],
        };
        let columns = sizes.iter().zip(columns_given(given, self.time)?);
        Some(
            columns
                .filter(|(_, is_given)| !**is_given)
                .map(|(&size, _)| size.max(1) as f64)
                .product(),
        )
    }

    fn each(
        &self,
        values: &Values,
        given: &[Option<Value>],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Some(call) = Call::new(values, given, self.time) else {
            return ControlFlow::Continue(());
        };
        let snapshot = self.policy.at(call.time);
        let row = &mut |names: &[Name]| call.offer(values, names, row);
        let whose = |owner, purpose| Given { subject: None, task: None, owner, purpose };
        match (self.kind, &call.given[..]) {
            (Kind::Authorized, &[subject, task, owner, purpose]) => {
                let mut tuples = snapshot.tuples(Given { subject, task, owner, purpose });
                tuples.try_for_each(|found| {
                    row(&[found.subject, found.task, found.owner, found.purpose])
                })
            }
            (Kind::Consents, &[owner, _, purpose]) => {
                snapshot.each_consent(true, whose(owner, purpose), row)
            }
            (Kind::Released, &[_, owner, purpose]) => {
                snapshot.each_consent(false, whose(owner, purpose), row)
            }
            (Kind::Can, &[subject, task]) => snapshot.each_can(subject, task, row),
            (Kind::Permitted, &[subject, ..]) => snapshot.each_permitted(subject, row),
            (Kind::InRole, &[subject, _]) => snapshot.each_role(subject, row),
            _ => ControlFlow::Continue(()),
        }
    }
}

type Visit<'v> = dyn FnMut(&[Name]) -> ControlFlow<()> + 'v;

impl Snapshot<'_> {
    fn each_can(
        self,
        subject: Option<Name>,
        task: Option<Name>,
        row: &mut Visit,
    ) -> ControlFlow<()> {
        let guards = &self.policy.guards;
        let subjects = self.wanted_subjects(subject);
        let job_of = |task: Name| {
            self.policy.purposes.iter().find_map(|purpose| {
                let id =
                    purpose.flow.task(task).filter(|&id| !purpose.flow.owner_tasks.contains(id))?;
                Some((task, self.policy.job(purpose, id)))
            })
        };
        for (task, job) in task.map_or_else(|| self.jobs(), |task| Vec::from_iter(job_of(task))) {
            for &id in subjects.iter().filter(|&&id| guards.permissions.can(id, job, self.time)) {
                row(&[guards.roster.name(id), task])?;
            }
        }
        ControlFlow::Continue(())
    }

    fn each_permitted(self, subject: Option<Name>, row: &mut Visit) -> ControlFlow<()> {
        let guards = &self.policy.guards;
        for id in self.wanted_subjects(subject) {
            for need in guards.permissions.permitted(id, self.time).iter() {
                let need = guards.vocabulary.needs[need];
                row(&[guards.roster.name(id), need.action, need.object])?;
            }
        }
        ControlFlow::Continue(())
    }

    /// The roles that a subject holds, and those that these inherit.
    fn each_role(self, subject: Option<Name>, row: &mut Visit) -> ControlFlow<()> {
        let facts = &self.policy.facts;
        let holders =
            subject.map_or_else(|| facts.keys(Relation::HasRole).collect(), |one| vec![one]);
        for subject in holders {
            let held = facts.about(Relation::HasRole, subject).iter();
            let held = held.filter(|held| held.period.contains(self.time));
            let mut roles: indexmap::IndexSet<Name> =
                held.map(|held| held.as_link().parent).collect();
            let mut next = 0;
            while let Some(&role) = roles.get_index(next) {
                row(&[subject, role])?;
                let given = [Some(role)];
                let links = facts.matching(Relation::RoleInherits, &given);
                roles.extend(links.map(|link| link.as_link().parent));
                next += 1;
            }
        }
        ControlFlow::Continue(())
    }

    fn wanted_subjects(self, name: Option<Name>) -> Vec<SubjectId> {
        let guards = &self.policy.guards;
        name.map_or_else(
            || guards.roster.subjects().iter().collect(),
            |name| guards.roster.subject(name).into_iter().collect(),
        )
    }

    /// The rows of `consents(owner, task, purpose)`, or else `released(object, owner, purpose)`.
    fn each_consent(self, by_task: bool, given: Given, row: &mut Visit) -> ControlFlow<()> {
        let guards = &self.policy.guards;
        let one = given.owner.filter(|&owner| guards.roster.is_owner(owner));
        let owners = if given.owner.is_some() { one.as_slice() } else { self.policy.owners() };
        for (purpose, &owner) in self.wanted_purposes(given).iter().cartesian_product(owners) {
            if by_task {
                let tasks: TaskSet = guards
                    .consents
                    .tasks(owner, purpose.id, self.time)
                    .tasks
                    .minus(&purpose.flow.owner_tasks);
                tasks.iter().try_for_each(|task| {
                    row(&[owner, purpose.flow.task_names[task.index()], purpose.name])
                })?;
            } else {
                let objects = &guards.vocabulary.purposes[purpose.id.index()].objects;
                guards
                    .consents
                    .released(owner, purpose.id, self.time)
                    .iter()
                    .try_for_each(|slot| row(&[objects[slot], owner, purpose.name]))?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Each task that is not the owner's, with its job.
    pub(crate) fn jobs(self) -> Vec<(Name, JobId)> {
        let tasks = self.policy.purposes.iter().flat_map(|purpose| {
            let tasks = purpose
                .flow
                .workflow
                .tasks
                .ids()
                .filter(|&task| !purpose.flow.owner_tasks.contains(task));
            tasks.map(move |task| {
                (purpose.flow.task_names[task.index()], self.policy.job(purpose, task))
            })
        });
        tasks.unique().collect()
    }
}
