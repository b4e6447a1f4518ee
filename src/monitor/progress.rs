//! How far a case has come, in the numbers of one policy: a cache of its history.
//!
//! Under any later policy of the same [`Lineage`] it is what replaying the history would give, once
//! the names that the policy has learnt meanwhile are renumbered. Under any other it means nothing,
//! and the history is replayed.

use super::edition::{Edition, Lineage};
use super::history::{Grant, History};
use crate::budget::Undecided;
use crate::judge::{Act, Case, Fault, Judge};
use crate::names::Name;
use crate::policy::Policy;
use crate::request::Named;
use crate::time::Time;

/// A request to a monitor stands on no line of a log.
pub(super) const NO_LINE: u32 = 0;

#[derive(Clone)]
pub(super) struct Progress {
    lineage: Lineage,
    pub(super) case: Case,
    /// Why its history does not fit the policy, if it does not. It then gets no more grants.
    pub(super) misfit: Option<Box<str>>,
    /// The names that the policy lacks. They are kept here so that they go when the case does.
    strangers: Vec<Box<str>>,
}

impl Progress {
    /// That of a case with no grant yet.
    pub(super) fn start(edition: &Edition, owner: &str, purpose: &str) -> Self {
        let mut progress = Self {
            lineage: edition.lineage,
            case: Case::new(Name::BLANK, Name::BLANK),
            misfit: None,
            strangers: Vec::new(),
        };
        let purpose = progress.name(&edition.policy, purpose);
        let owner = progress.name(&edition.policy, owner);
        progress.case = Case::new(purpose, owner);
        progress
    }

    /// Makes it hold for `edition`, which is no older than the one that it holds for.
    #[inline]
    pub(super) fn refresh(&mut self, edition: &Edition, history: &History) {
        if self.lineage != edition.lineage {
            let opened = history.grants().next().map_or(Time::FIRST, |first| first.time);
            let owner = edition.policy.facts.person(history.owner(), opened);
            *self = Self::start(edition, owner, history.purpose());
            for grant in history.grants() {
                self.replay(&edition.policy, grant);
            }
        }
        for (nth, text) in self.strangers.iter().enumerate() {
            if let Some(name) = edition.policy.facts.names.get(text) {
                self.case.rename(Name::stranger(nth), name);
            }
        }
    }

    /// Counts an earlier grant, and marks the case if the grant no longer fits it.
    pub(super) fn replay(&mut self, policy: &Policy, grant: Grant<'_>) {
        let act = self.act(policy, grant.names, grant.time);
        let look_ahead = false;
        let judged = Judge::new(policy, policy.budget).advance_with(
            &mut self.case,
            &act,
            grant.values,
            look_ahead,
        );
        // Who may do a task can change without unsettling what was done.
        let is_about_history = |fault: &Fault| {
            use Fault::{NoConsent, NoPermission, NotOwner, UnknownSubject};
            !matches!(fault, NotOwner | UnknownSubject | NoPermission | NoConsent)
        };
        if let Some(fault) = judged.faults.iter().find(is_about_history) {
            let Named { subject, task, .. } = grant.names;
            let describe = || format!("`{task}` by `{subject}` is now {fault}").into();
            self.misfit.get_or_insert_with(describe);
        }
    }

    pub(super) fn can_complete(
        &self,
        judge: &mut Judge<'_>,
        time: Time,
    ) -> Result<bool, Undecided> {
        if self.misfit.is_some() {
            return Ok(false);
        }
        judge.can_complete(&self.case, time)
    }

    /// The policy's number for a name, or else one of the case's own.
    #[inline]
    pub(super) fn name(&mut self, policy: &Policy, text: &str) -> Name {
        policy.facts.names.get(text).unwrap_or_else(|| self.stranger(text))
    }

    fn stranger(&mut self, text: &str) -> Name {
        if let Some(nth) = self.strangers.iter().position(|known| **known == *text) {
            return Name::stranger(nth);
        }
        self.strangers.push(text.into());
        Name::stranger(self.strangers.len() - 1)
    }

    pub(super) fn spell<'a>(&'a self, policy: &'a Policy, name: Name) -> &'a str {
        match name.as_stranger() {
            Some(nth) => &self.strangers[nth],
            None => policy.text(name),
        }
    }

    pub(super) fn act(&mut self, policy: &Policy, texts: Named<&str>, time: Time) -> Act {
        let [subject, task, owner, purpose] =
            policy.facts.names.get_all([texts.subject, texts.task, texts.owner, texts.purpose]);
        let names = Named {
            subject: subject.unwrap_or_else(|| self.stranger(texts.subject)),
            task: task.unwrap_or_else(|| self.stranger(texts.task)),
            owner: owner.unwrap_or_else(|| self.stranger(texts.owner)),
            purpose: purpose.unwrap_or_else(|| self.stranger(texts.purpose)),
        };
        Act::new(policy, names, time, NO_LINE)
    }
}
