//! What a subject can do toward one owner: what they can toward anyone, but for the exceptions
//! that their relationships make.

use itertools::Either;

use super::guards::Guards;
use super::roster::SubjectId;
use super::vocabulary::JobId;
use crate::bits::Set;
use crate::facts::{Facts, Relation};
use crate::names::Name;
use crate::time::Time;

/// Someone for whom a relationship to an owner turns the answer about a job.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Exception {
    pub(crate) subject: SubjectId,
    /// The answer toward that owner.
    pub(crate) can: bool,
}

impl Guards {
    #[inline]
    pub(crate) fn can(&self, subject: SubjectId, job: JobId, owner: Name, time: Time) -> bool {
        let usually = self.permissions.can(subject, job, time);
        let may_turn = if usually { self.ties.may_bar(job) } else { self.ties.may_give(job) };
        if may_turn {
            self.can_as_related(subject, job, owner, time).unwrap_or(usually)
        } else {
            usually
        }
    }

    /// `None` if the subject has no relationship to the owner.
    fn can_as_related(
        &self,
        subject: SubjectId,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> Option<bool> {
        let standing = self.ties.standing(self.roster.name(subject), owner, time);
        if standing.is_empty() {
            return None;
        }
        let needs = self.vocabulary.needs_of(job);
        let is_subject = self.roster.subjects().contains(subject);
        Some(is_subject && self.permissions.holdings(subject).cover(needs, &standing, time))
    }

    /// The needs that someone is permitted toward an owner, or would be if they were a subject.
    pub(crate) fn permitted(&self, facts: &Facts, who: Name, owner: Name, time: Time) -> Set {
        let standing = self.ties.standing(who, owner, time);
        match self.roster.number(who) {
            Some(subject) => self.permissions.holdings(subject).at(&standing, time),
            None => self.joins.permissions(facts, who).at(&standing, time),
        }
    }

    pub(crate) fn exceptions(
        &self,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> impl Iterator<Item = Exception> {
        let circle = self.ties.bear_on(job).then(|| self.ties.circle(owner));
        circle.into_iter().flatten().filter_map(move |name| {
            let subject = self.roster.number(name)?;
            let can = self.can(subject, job, owner, time);
            (can != self.permissions.can(subject, job, time)).then_some(Exception { subject, can })
        })
    }

    /// Those who can do a job toward an owner, found as they are asked for.
    #[inline]
    pub(crate) fn each_able(
        &self,
        job: JobId,
        owner: Name,
        time: Time,
    ) -> impl Iterator<Item = SubjectId> {
        let usual = self.permissions.each_able(job, time);
        if !self.ties.bear_on(job) {
            return Either::Left(usual);
        }
        let kept = usual.filter(move |&subject| self.can(subject, job, owner, time));
        let gained = self.exceptions(job, owner, time).filter(|exception| exception.can);
        Either::Right(kept.chain(gained.map(|exception| exception.subject)))
    }

    pub(crate) fn able(&self, job: JobId, owner: Name, time: Time) -> Set<SubjectId> {
        let mut able = self.permissions.able(job, time);
        for Exception { subject, can } in self.exceptions(job, owner, time) {
            able.set(subject, can);
        }
        able
    }

    /// The owners toward whom only a relationship lets the subject do a job. One may come twice.
    pub(crate) fn gained_toward(
        &self,
        facts: &Facts,
        subject: SubjectId,
        job: JobId,
        time: Time,
    ) -> impl Iterator<Item = Name> {
        let name = self.roster.name(subject);
        let is_possible = self.ties.may_give(job)
            && !self.permissions.can(subject, job, time)
            && self.permissions.holdings(subject).might_cover(self.vocabulary.needs_of(job));
        let related = facts.about(Relation::Related, name).iter().map(|row| row.as_related().owner);
        let owners = is_possible.then(|| related.chain([name])).into_iter().flatten();
        owners.filter(move |&owner| self.can(subject, job, owner, time))
    }
}
