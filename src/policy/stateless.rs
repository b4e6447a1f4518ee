//! Lists the policy's names, and says why a request is not authorized. These functions serve
//! questions that belong to no case, such as an evaluation or a search in the AuthZEN API.

use super::model::{Policy, Snapshot};
use crate::base::fault::Fault;
use crate::base::names::{Name, trim};
use crate::input::AuthzenPlaces;

impl Policy {
    /// Whether a request with no case can be denied for its attributes, or by a rule.
    #[cfg(feature = "serve")]
    pub(crate) fn reads_attributes_without_case(&self) -> bool {
        !self.facts.requests.attributes.is_empty()
            || !self.controls.enforced_without_case.is_empty()
    }

    /// Returns the `[authzen]` settings of the policy's `wherefore.toml`.
    #[doc(hidden)]
    pub fn authzen(&self) -> &AuthzenPlaces {
        &self.facts.authzen
    }

    /// Returns the names of the policy's subjects.
    pub fn subject_names(&self) -> impl Iterator<Item = &str> {
        let roster = &self.guards.roster;
        roster.subjects().iter().map(|id| self.text(roster.name(id)))
    }

    /// Returns the names of the policy's owners.
    pub fn owner_names(&self) -> impl Iterator<Item = &str> {
        self.owners().iter().map(|&owner| self.text(owner))
    }

    /// Returns the tasks of a purpose's workflow, or nothing if there is no such purpose.
    pub fn task_names(&self, purpose: &str) -> impl Iterator<Item = &str> {
        let purpose = self.name(purpose).and_then(|name| self.purpose(name));
        let tasks = purpose.into_iter().flat_map(|purpose| purpose.flow.task_names.iter());
        tasks.map(|&task| self.text(task))
    }
}

impl Snapshot<'_> {
    /// Returns the reason why a request is not [authorized](Self::authorized), or `None` if it is
    /// authorized. If there are several reasons, the earliest of these checks gives the answer:
    /// purpose, task, subject, permission, consent.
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
