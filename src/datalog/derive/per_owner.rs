//! Answers what a subject can do with one owner's data. `permissions.rs` gives the *usual* answer,
//! which ignores the owner. A grant or a prohibition may apply only if the subject has some
//! relationship to the owner, such as being the owner's doctor. Such a row can reverse the usual
//! answer.
//!
//! A *need* is an action on an object that some task uses. A *job* is the set of all the needs of a
//! task.

use itertools::Either;

use super::guards::Guards;
use super::roster::SubjectId;
use super::vocabulary::JobId;
use crate::base::bits::Set;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::facts::{Facts, Relation};

/// A subject whose relationship to an owner reverses the usual answer about a job.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct OwnerException {
    pub(crate) subject: SubjectId,
    /// Whether the subject can do the job for that owner.
    pub(crate) can: bool,
}

impl Guards {
    /// Whether the subject has every permission that the job needs on the owner's data. Consent is
    /// not checked.
    #[inline]
    pub(crate) fn can(&self, subject: SubjectId, job: JobId, owner: Name, time: Time) -> bool {
        let usually = self.permissions.can(subject, job, time);
        let may_differ = if usually {
            self.relationships.may_bar(job)
        } else {
            self.relationships.may_give(job)
        };
        if may_differ {
            self.can_as_related(subject, job, owner, time).unwrap_or(usually)
        } else {
            usually
        }
    }

    /// Whether the subject can do the job, given their relationships to the owner. Returns `None`
    /// if there is no such relationship.
    fn can_as_related(
        &self,
        subject: SubjectId,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> Option<bool> {
        let relationships = self.relationships.between(self.roster.name(subject), owner, time);
        if relationships.is_empty() {
            return None;
        }
        let needs = self.vocabulary.needs_of(job);
        let is_subject = self.roster.subjects().contains(subject);
        Some(is_subject && self.permissions.holdings(subject).cover(needs, &relationships, time))
    }

    /// Returns the needs for which `who` has permission on an owner's data. If `who` is not one of
    /// the policy's subjects, the result is what `who` would have as a subject.
    pub(crate) fn permitted(&self, facts: &Facts, who: Name, owner: Name, time: Time) -> Set {
        let relationships = self.relationships.between(who, owner, time);
        match self.roster.number(who) {
            Some(subject) => self.permissions.holdings(subject).at(&relationships, time),
            None => self.joins.permissions(facts, who).at(&relationships, time),
        }
    }

    pub(crate) fn exceptions(
        &self,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> impl Iterator<Item = OwnerException> {
        let related = self.relationships.affect(job).then(|| self.relationships.related_to(owner));
        related.into_iter().flatten().filter_map(move |name| {
            let subject = self.roster.number(name)?;
            let can = self.can(subject, job, owner, time);
            (can != self.permissions.can(subject, job, time))
                .then_some(OwnerException { subject, can })
        })
    }

    /// Iterates lazily over the subjects who can do a job for an owner.
    #[inline]
    pub(crate) fn each_able(
        &self,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> impl Iterator<Item = SubjectId> {
        let usual = self.permissions.each_able(job, time);
        if !self.relationships.affect(job) {
            return Either::Left(usual);
        }
        let kept = usual.filter(move |&subject| self.can(subject, job, owner, time));
        let gained = self.exceptions(job, owner, time).filter(|exception| exception.can);
        Either::Right(kept.chain(gained.map(|exception| exception.subject)))
    }

    pub(crate) fn able(&self, job: JobId, owner: Name, time: Time) -> Set<SubjectId> {
        let mut able = self.permissions.able(job, time);
        for OwnerException { subject, can } in self.exceptions(job, owner, time) {
            able.set(subject, can);
        }
        able
    }

    /// Returns the owners for whom the subject can do a job only because of a relationship. An
    /// owner may appear more than once.
    pub(crate) fn owners_who_enable(
        &self,
        facts: &Facts,
        subject: SubjectId,
        job: JobId,
        time: Time,
    ) -> impl Iterator<Item = Name> {
        let name = self.roster.name(subject);
        let is_possible = self.relationships.may_give(job)
            && !self.permissions.can(subject, job, time)
            && self.permissions.holdings(subject).might_cover(self.vocabulary.needs_of(job));
        let related = facts.about(Relation::Related, name).iter().map(|row| row.as_related().owner);
        // Everyone has the relationship `self` to themselves, so the subject is a candidate too.
        let owners = is_possible.then(|| related.chain([name])).into_iter().flatten();
        owners.filter(move |&owner| self.can(subject, job, owner, time))
    }
}
