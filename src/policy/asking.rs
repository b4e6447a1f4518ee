//! What a front end needs to answer questions that have no case.

use super::model::{Policy, Snapshot};
use crate::fault::Fault;
use crate::input::AuthzenPlaces;
use crate::names::{Name, trim};

impl Policy {
    /// What `[authzen]` in its `wherefore.toml` says.
    pub fn authzen(&self) -> &AuthzenPlaces {
        &self.facts.authzen
    }

    /// Its Subjects.
    pub fn subject_names(&self) -> impl Iterator<Item = &str> {
        let roster = &self.guards.roster;
        roster.subjects().iter().map(|id| self.text(roster.name(id)))
    }

    /// Its Owners.
    pub fn owner_names(&self) -> impl Iterator<Item = &str> {
        self.owners().iter().map(|&owner| self.text(owner))
    }

    /// The tasks of a purpose's workflow; none if there is no such purpose.
    pub fn task_names(&self, purpose: &str) -> impl Iterator<Item = &str> {
        let purpose = self.name(purpose).and_then(|name| self.purpose(name));
        let tasks = purpose.into_iter().flat_map(|purpose| purpose.flow.task_names.iter());
        tasks.map(|&task| self.text(task))
    }
}

impl Snapshot<'_> {
    /// The first fault of a tuple that is not [authorized](Self::authorized).
    pub fn refusal(&self, subject: &str, task: &str, owner: &str, purpose: &str) -> Option<Fault> {
        if self.authorized(subject, task, owner, purpose) {
            return None;
        }
        let Self { policy, time } = *self;
        let Some(purpose) = policy.name(purpose).and_then(|name| policy.purpose(name)) else {
            return Some(Fault::UnknownPurpose);
        };
        let Some(task) = policy.name(task).and_then(|name| purpose.flow.task(name)) else {
            return Some(Fault::UnknownTask);
        };
        if purpose.flow.owner_tasks.contains(task) {
            return Some(Fault::NotOwner);
        }
        let person = |text| policy.name(policy.facts.person(trim(text), time));
        let Some(subject) = person(subject).and_then(|name| policy.guards.roster.subject(name))
        else {
            return Some(Fault::UnknownSubject);
        };
        let owner = person(owner).unwrap_or(Name::BLANK);
        let can = policy.guards.can(subject, policy.job(purpose, task), owner, time);
        Some(if can { Fault::NoConsent } else { Fault::NoPermission })
    }
}
