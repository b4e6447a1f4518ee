//! Answers `can(subject, task)`: whether the subject has every permission that the task needs.
//! Grants and prohibitions that depend on the subject's relationship to the owner are ignored here,
//! and applied in `per_owner.rs`.
//!
//! A *need* is an action on an object, and a *job* is the set of all the needs of a task. Subjects
//! are indexed by job and not by task, since tasks with the same needs can be done by the same
//! subjects. Each job has two disjoint sets: subjects who can always do it, and subjects who may be
//! able to do it at some times. No other subject can ever do the job. So validity periods are
//! checked only for the second set.

use std::sync::Arc;

use super::holdings::{Bounds, Holdings};
use super::roster::SubjectId;
use super::vocabulary::{JobId, Vocabulary};
use crate::base::bits::{Id, Set, ids};
use crate::base::time::Time;

/// The subjects who can do one job.
#[derive(Clone, Default)]
struct Able {
    always: Set<SubjectId>,
    /// The subjects for whom the answer may depend on the time.
    sometimes: Set<SubjectId>,
}

#[derive(Clone)]
pub(crate) struct Permissions {
    vocabulary: Arc<Vocabulary>,
    /// The needs that each subject is granted or forbidden, indexed by [`SubjectId`].
    holdings: Vec<Holdings>,
    /// Indexed by [`JobId`].
    able: Vec<Able>,
    /// The jobs, grouped by their lowest-numbered need. A subject who lacks a need is not tested
    /// for the jobs in its group.
    jobs_by_first_need: Vec<Vec<JobId>>,
    /// The job with no needs, if some task needs no permission.
    job_without_needs: Option<JobId>,
    dated: bool,
}

impl Permissions {
    pub(super) fn new(vocabulary: Arc<Vocabulary>, holdings: Vec<Holdings>) -> Self {
        let mut jobs_by_first_need = vec![Vec::new(); vocabulary.needs.len()];
        let mut job_without_needs = None;
        for job in ids::<JobId>(vocabulary.job_count()) {
            match vocabulary.needs_of(job).first() {
                Some(need) => jobs_by_first_need[need].push(job),
                None => job_without_needs = Some(job),
            }
        }
        let mut permissions = Self {
            able: vec![Able::default(); vocabulary.job_count()],
            dated: holdings.iter().any(Holdings::is_dated),
            vocabulary,
            holdings,
            jobs_by_first_need,
            job_without_needs,
        };
        for subject in ids(permissions.holdings.len()) {
            permissions.add_to_index(subject);
        }
        permissions
    }

    /// Adds a subject to the index of each job that they may be able to do at some time.
    pub(super) fn add_to_index(&mut self, subject: SubjectId) {
        let Bounds { always, ever } = self.holdings[subject.index()].bounds();
        let within_reach = ever.iter().flat_map(|need| &self.jobs_by_first_need[need]);
        for &job in within_reach.chain(&self.job_without_needs) {
            let needs = self.vocabulary.needs_of(job);
            let able = &mut self.able[job.index()];
            if needs.is_subset(&always) {
                able.always.insert(subject);
            } else if needs.is_subset(&ever) {
                able.sometimes.insert(subject);
            }
            debug_assert!(!(able.always.contains(subject) && able.sometimes.contains(subject)));
        }
    }

    /// Replaces a subject's holdings (their grants and prohibitions). The subject can do no job
    /// until [`Self::add_to_index`] is called.
    pub(super) fn replace(&mut self, subject: SubjectId, holdings: Holdings) {
        if subject.index() == self.holdings.len() {
            self.holdings.push(Holdings::default());
        }
        self.dated |= holdings.is_dated();
        self.holdings[subject.index()] = holdings;
        for able in &mut self.able {
            able.always.remove(subject);
            able.sometimes.remove(subject);
        }
    }

    /// Whether any answer may depend on the time.
    #[inline]
    pub(crate) fn is_dated(&self) -> bool {
        self.dated
    }

    /// Brings into the CPU cache the memory that [`Self::can`] reads first. The result serves only
    /// to keep the compiler from dropping the read.
    #[inline]
    pub(super) fn touch(&self, subject: SubjectId, job: JobId) -> u64 {
        self.able[job.index()].always.word(subject.index() / 64)
    }

    /// Returns the needs for which a subject has permission at `time`.
    pub(crate) fn permitted(&self, subject: SubjectId, time: Time) -> Set {
        self.holdings[subject.index()].at(&[], time)
    }

    /// Returns the needs for which a subject might have permission at `time`, given the right
    /// owner. So grants that require a relationship to the owner are included, and prohibitions
    /// that require one are ignored.
    pub(crate) fn within_reach(&self, subject: SubjectId, time: Time) -> Set {
        self.holdings[subject.index()].within_reach(time)
    }

    #[inline]
    pub(super) fn holdings(&self, subject: SubjectId) -> &Holdings {
        &self.holdings[subject.index()]
    }

    #[inline]
    pub(crate) fn can(&self, subject: SubjectId, job: JobId, time: Time) -> bool {
        let able = &self.able[job.index()];
        able.always.contains(subject)
            || (able.sometimes.contains(subject)
                && self.vocabulary.needs_of(job).is_subset(&self.permitted(subject, time)))
    }

    /// Iterates lazily over the subjects who can do a job.
    #[inline]
    pub(crate) fn each_able(&self, job: JobId, time: Time) -> impl Iterator<Item = SubjectId> {
        let able = &self.able[job.index()];
        able.always
            .iter()
            .chain(able.sometimes.iter().filter(move |&subject| self.can(subject, job, time)))
    }

    #[inline]
    pub(crate) fn anyone_can(&self, job: JobId, time: Time) -> bool {
        !self.able[job.index()].always.is_empty() || self.each_able(job, time).next().is_some()
    }

    pub(crate) fn able(&self, job: JobId, time: Time) -> Set<SubjectId> {
        let mut able = Set::from_words(self.able[job.index()].always.words());
        able.extend(
            self.able[job.index()].sometimes.iter().filter(|&subject| self.can(subject, job, time)),
        );
        able
    }
}
