//! How far a case has come, in the numbers of one policy: a cache of its history.
//!
//! It holds under any later policy of the same [`Lineage`], until that learns a name that was a
//! stranger to it. Under any other it means nothing, and the history is replayed.

use super::edition::{Edition, Lineage};
use super::history::{Grant, History};
use super::strangers::Strangers;
use crate::budget::Undecided;
use crate::judge::{Act, Case, Fault, Judge};
use crate::names::Name;
use crate::policy::Policy;
use crate::request::Named;
use crate::time::Time;
use crate::workflow::Values;

/// A request to a monitor stands on no line of a log.
pub(super) const NO_LINE: u32 = 0;

/// Under editions with the same stamp, every name has the same number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp {
    lineage: Lineage,
    names: usize,
}

impl Stamp {
    fn of(edition: &Edition) -> Self {
        Self { lineage: edition.lineage, names: edition.policy.facts.names.len() }
    }
}

#[derive(Clone)]
pub(super) struct Progress {
    pub(super) stamp: Stamp,
    pub(super) case: Case,
    /// Why its history does not fit the policy, if it does not. It then gets no more grants.
    pub(super) misfit: Option<Box<str>>,
    strangers: Strangers,
}

impl Progress {
    /// That of a case with no grant yet.
    pub(super) fn start(edition: &Edition, owner: &str, purpose: &str) -> Self {
        let mut progress = Self {
            stamp: Stamp::of(edition),
            case: Case::new(Name::BLANK, Name::BLANK),
            misfit: None,
            strangers: Strangers::default(),
        };
        let purpose = progress.name(&edition.policy, purpose);
        let owner = progress.name(&edition.policy, owner);
        progress.case = Case::new(purpose, owner);
        progress
    }

    /// That of a case with this history.
    pub(super) fn of(edition: &Edition, history: &History) -> Self {
        let opened = history.grants().next().map_or(Time::FIRST, |first| first.time);
        let owner = edition.policy.facts.person(history.owner(), opened);
        let mut progress = Self::start(edition, owner, history.purpose());
        for grant in history.grants() {
            progress.replay(&edition.policy, grant);
            progress.settle();
        }
        progress
    }

    /// Whether it holds for `edition`, which is no older than the one that it was made under.
    #[inline]
    pub(super) fn carry_over(&mut self, edition: &Edition) -> bool {
        let stamp = Stamp::of(edition);
        if self.stamp == stamp {
            return true;
        }
        let is_known = |text| edition.policy.facts.names.get(text).is_some();
        let holds = self.stamp.lineage == stamp.lineage && !self.strangers.iter().any(is_known);
        if holds {
            self.stamp = stamp;
        }
        holds
    }

    /// Keeps it cheap to copy. It is best called when no copy is alive.
    #[inline]
    pub(super) fn settle(&mut self) {
        self.strangers.settle();
    }

    /// The attributes of a grant that the case's workflow tests.
    #[inline]
    pub(super) fn values(&self, policy: &Policy, grant: Grant<'_>) -> Values {
        if grant.attributes.is_empty() {
            return Values::new();
        }
        let Some(purpose) = policy.purpose(self.case.purpose) else { return Values::new() };
        purpose.flow.workflow.values(|key| grant.attribute(key))
    }

    /// Counts an earlier grant, and marks the case if the grant no longer fits it.
    pub(super) fn replay(&mut self, policy: &Policy, grant: Grant<'_>) {
        let act = self.act(policy, grant.names, grant.time);
        let values = self.values(policy, grant);
        let look_ahead = false;
        let judged = Judge::new(policy, policy.budget).advance_with(
            &mut self.case,
            &act,
            &values,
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
        Name::stranger(self.strangers.number(text))
    }

    pub(super) fn spell<'a>(&'a self, policy: &'a Policy, name: Name) -> &'a str {
        match name.as_stranger() {
            Some(nth) => self.strangers.text(nth),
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
