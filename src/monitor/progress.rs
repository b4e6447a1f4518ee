//! Tracks a case's *progress*: the state of its automaton, and who has done each task that is in a
//! duty. The progress is the cached result of replaying the case's history, and uses the interned
//! names of one policy version.
//!
//! A [`Lineage`] is a series of policy versions that differ only in their facts, so the cache stays
//! valid in later versions of the same lineage. The history must be replayed if the lineage
//! changes. It must also be replayed if the policy gains one of the case's *strangers*: the names
//! that the case used and the policy did not have.

use super::history::{Grant, History};
use super::strangers::Strangers;
use super::versions::{Lineage, PolicyVersion};
use crate::base::budget::Undecided;
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::base::request::Named;
use crate::base::time::Time;
use crate::policy::Policy;
use crate::product::judge::{Act, Case, Depth, Judge};
use crate::workflow::Values;

/// The line number given to a live request, which comes from no log.
pub(super) const NO_LINE: u32 = 0;

/// Identifies a table of interned names. Within a lineage, names are only ever added, so versions
/// with the same lineage and the same count of names give every name the same number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp {
    lineage: Lineage,
    names: usize,
}

impl Stamp {
    fn of(version: &PolicyVersion) -> Self {
        Self { lineage: version.lineage, names: version.policy.facts.names.len() }
    }
}

#[derive(Clone)]
pub(super) struct Progress {
    pub(super) stamp: Stamp,
    pub(super) case: Case,
    /// Why the history breaks the current policy, or `None` if it does not. A case with a misfit
    /// gets no more grants.
    pub(super) misfit: Option<Box<str>>,
    strangers: Strangers,
}

impl Progress {
    /// The progress of a case with no grant yet.
    pub(super) fn start(version: &PolicyVersion, owner: &str, purpose: &str) -> Self {
        let mut progress = Self {
            stamp: Stamp::of(version),
            case: Case::new(Name::BLANK, Name::BLANK),
            misfit: None,
            strangers: Strangers::default(),
        };
        let purpose = progress.name(&version.policy, purpose);
        let owner = progress.name(&version.policy, owner);
        progress.case = Case::new(purpose, owner);
        progress
    }

    /// Replays a history from the start.
    pub(super) fn of(version: &PolicyVersion, history: &History) -> Self {
        let opened = history.grants().next().map_or(Time::FIRST, |first| first.time);
        let owner = version.policy.facts.person(history.owner(), opened);
        let mut progress = Self::start(version, owner, history.purpose());
        for grant in history.grants() {
            progress.replay(&version.policy, grant);
            progress.settle();
        }
        progress
    }

    /// Returns whether this progress is valid under `version`, and updates the stamp if so.
    /// `version` must be at least as new as the version used to compute the progress.
    #[inline]
    pub(super) fn revalidate(&mut self, version: &PolicyVersion) -> bool {
        let stamp = Stamp::of(version);
        if self.stamp == stamp {
            return true;
        }
        let is_known = |text| version.policy.facts.names.get(text).is_some();
        let holds = self.stamp.lineage == stamp.lineage && !self.strangers.iter().any(is_known);
        if holds {
            self.stamp = stamp;
        }
        holds
    }

    /// Once the case has gathered more than a few new strangers, moves them into a set that clones
    /// share, to keep later clones cheap. Call this when no other clone of the progress is alive,
    /// since otherwise the whole shared set is copied.
    #[inline]
    pub(super) fn settle(&mut self) {
        self.strangers.settle();
    }

    /// Returns the values of the attributes that the case's workflow tests.
    #[inline]
    pub(super) fn values(&self, policy: &Policy, grant: Grant<'_>) -> Values {
        if grant.attributes.is_empty() {
            return Values::new();
        }
        let Some(purpose) = policy.purpose(self.case.purpose) else { return Values::new() };
        policy.condition_values(&purpose.flow.workflow, grant.time, |key| grant.attribute(key))
    }

    /// Replays one earlier grant, and sets `misfit` if the grant breaks the current policy.
    pub(super) fn replay(&mut self, policy: &Policy, grant: Grant<'_>) {
        let act = self.act(policy, grant.names, grant.time);
        let values = self.values(policy, grant);
        let judged = Judge::new(policy, policy.budget).advance_with(
            &mut self.case,
            &act,
            &values,
            Depth::ChecksOnly,
        );
        // Losing a permission or a consent does not invalidate what was granted earlier.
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
        if self.misfit.is_some() || judge.is_overdue(&self.case, time) {
            return Ok(false);
        }
        judge.can_complete(&self.case, time)
    }

    /// Returns the policy's number for a name. An unknown name gets a number local to this case.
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
