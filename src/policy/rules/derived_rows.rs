//! Supplies rules and queries with the relations that they read.
//!
//! Derived relations such as `authorized` and `can` are too large to store. Each is offered as a
//! [`Source`], which lists rows on demand. If a rule already has values for some columns, only the
//! rows with those values are listed.

use std::ops::ControlFlow;
use std::sync::Arc;

use itertools::Itertools;

use super::relations::{Derived, DerivedRelation};
use super::stored::{Call, Stored, columns_given};
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::derive::{JobId, SubjectId};
use crate::datalog::lang::{Input, Source, Value, Values};
use crate::facts::Relation;
use crate::policy::tuples::Given;
use crate::policy::{Policy, Purpose, Snapshot};
use crate::workflow::TaskSet;

/// Lists the rows of one derived relation on demand.
struct DerivedSource<'a> {
    policy: &'a Policy,
    derived: DerivedRelation,
    /// The time to answer for. It is `None` for a relation such as `can@`, whose last column gives
    /// the time.
    time: Option<Time>,
}

impl<'a> Snapshot<'a> {
    /// Returns the stored or derived relation with this name, or `None` if there is none. A name
    /// that ends in `@`, such as `can@`, has an extra last column for the time.
    pub(crate) fn input(self, name: &str) -> Option<Input<'a>> {
        let policy = self.policy;
        let (name, time) =
            name.strip_suffix('@').map_or((name, Some(self.time)), |name| (name, None));
        if let Some(relation) = policy.facts.relation(name) {
            return Some(Input::Source(Arc::new(Stored::new(&policy.facts, relation, time))));
        } else if let Some(table) = policy.rules.table(name, &policy.facts) {
            return time.map(|_| Input::Table(table));
        }
        let derived = Derived::named(name)?.relation;
        Some(Input::Source(Arc::new(DerivedSource { policy, derived, time })))
    }
}

impl Source for DerivedSource<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        /// A guess at how many tasks, objects or roles one person has.
        const PER_PERSON: usize = 10;
        let facts = &self.policy.facts;
        let subjects = self.policy.guards.roster.names().len();
        let owners = [Relation::Dcp, Relation::Choices, Relation::Owners]
            .map(|it| facts.extent(it).lists)
            .iter()
            .sum();
        let purposes = self.policy.purposes.len();
        // A guess at the number of values in each column. The estimate is the product over the
        // columns that are not given.
        let sizes: &[usize] = match self.derived {
            DerivedRelation::Authorized => &[subjects, PER_PERSON, owners, purposes],
            DerivedRelation::Can | DerivedRelation::InRole => &[subjects, PER_PERSON],
            DerivedRelation::Consents => &[owners, PER_PERSON, purposes],
            DerivedRelation::Permitted => &[subjects, 1, PER_PERSON],
            DerivedRelation::Released => &[PER_PERSON, owners, purposes],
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

        match (self.derived, &call.given[..]) {
            (DerivedRelation::Authorized, &[subject, task, owner, purpose]) => {
                let mut tuples = snapshot.tuples(Given { subject, task, owner, purpose });
                tuples.try_for_each(|found| {
                    row(&[found.subject, found.task, found.owner, found.purpose])
                })
            }
            (DerivedRelation::Consents, &[owner, _, purpose]) => {
                snapshot.each_consent(owner, purpose, row)
            }
            (DerivedRelation::Released, &[_, owner, purpose]) => {
                snapshot.each_released(owner, purpose, row)
            }
            (DerivedRelation::Can, &[subject, task]) => snapshot.each_can(subject, task, row),
            (DerivedRelation::Permitted, &[subject, ..]) => snapshot.each_permitted(subject, row),
            (DerivedRelation::InRole, &[subject, _]) => snapshot.each_role(subject, row),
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
                Some((task, self.policy.job_without_claim(purpose, id)))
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
            let needs = guards.permissions.permitted(id, self.time);
            for need in guards.vocabulary.permissions_in(&needs) {
                row(&[guards.roster.name(id), need.action, need.object])?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Lists the roles that each subject holds, directly or by inheritance.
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

    /// Calls `visit` with each purpose and owner that match the given columns.
    fn each_purpose_and_owner(
        self,
        owner: Option<Name>,
        purpose: Option<Name>,
        mut visit: impl FnMut(&Purpose, Name) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let one = owner.filter(|&owner| self.policy.guards.roster.is_owner(owner));
        let owners = if owner.is_some() { one.as_slice() } else { self.policy.owners() };
        for (purpose, &owner) in self.wanted_purposes(purpose).iter().cartesian_product(owners) {
            visit(purpose, owner)?;
        }
        ControlFlow::Continue(())
    }

    /// Lists the rows of `consents(owner, task, purpose)`.
    fn each_consent(
        self,
        owner: Option<Name>,
        purpose: Option<Name>,
        row: &mut Visit,
    ) -> ControlFlow<()> {
        let consents = &self.policy.guards.consents;
        self.each_purpose_and_owner(owner, purpose, |purpose, owner| {
            let consented: TaskSet = consents.tasks(owner, purpose.id, self.time).tasks;
            for task in consented.minus(&purpose.flow.owner_tasks).iter() {
                row(&[owner, purpose.flow.task_names[task.index()], purpose.name])?;
            }
            ControlFlow::Continue(())
        })
    }

    /// Lists the rows of `released(object, owner, purpose)`.
    fn each_released(
        self,
        owner: Option<Name>,
        purpose: Option<Name>,
        row: &mut Visit,
    ) -> ControlFlow<()> {
        let guards = &self.policy.guards;
        self.each_purpose_and_owner(owner, purpose, |purpose, owner| {
            let objects = &guards.vocabulary.purposes[purpose.id.index()].objects;
            for slot in guards.consents.released(owner, purpose.id, self.time).iter() {
                row(&[objects[slot], owner, purpose.name])?;
            }
            ControlFlow::Continue(())
        })
    }

    /// Returns every task that is not in `owner_task`, with its job (the permissions it needs).
    pub(crate) fn jobs(self) -> Vec<(Name, JobId)> {
        let tasks = self.policy.purposes.iter().flat_map(|purpose| {
            let tasks = purpose
                .flow
                .workflow
                .tasks
                .ids()
                .filter(|&task| !purpose.flow.owner_tasks.contains(task));
            tasks.map(move |task| {
                (
                    purpose.flow.task_names[task.index()],
                    self.policy.job_without_claim(purpose, task),
                )
            })
        });
        tasks.unique().collect()
    }
}
