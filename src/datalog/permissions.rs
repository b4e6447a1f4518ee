//! `can(subject, task)`, indexed by job: tasks that need the same have the same subjects.
//! It is for an owner with no relationship; `toward.rs` makes the exceptions.
//!
//! Under each job are those who can always do it, and those who can at some times. Nobody is in
//! both, and whoever is in neither can never do it. So only the second sort costs a look at the time.

use std::sync::Arc;

use super::holdings::{Bounds, Holdings};
use super::roster::SubjectId;
use super::vocabulary::{JobId, Vocabulary};
use crate::bits::{Id, Set, ids};
use crate::time::Time;

/// The subjects who can do one job.
#[derive(Clone, Default)]
struct Able {
    always: Set<SubjectId>,
    /// Those for whom it depends on the time.
    sometimes: Set<SubjectId>,
}

#[derive(Clone)]
pub(crate) struct Permissions {
    vocabulary: Arc<Vocabulary>,
    /// For each subject.
    holdings: Vec<Holdings>,
    /// For each job.
    able: Vec<Able>,
    /// A subject need only be tried for the jobs whose first need they hold.
    jobs_by_first_need: Vec<Vec<JobId>>,
    /// The job that needs nothing, if some task has it.
    free_job: Option<JobId>,
    dated: bool,
}

impl Permissions {
    pub(super) fn new(vocabulary: Arc<Vocabulary>, holdings: Vec<Holdings>) -> Self {
        let mut jobs_by_first_need = vec![Vec::new(); vocabulary.needs.len()];
        let mut free_job = None;
        for job in ids::<JobId>(vocabulary.job_count()) {
            match vocabulary.needs_of(job).first() {
                Some(need) => jobs_by_first_need[need].push(job),
                None => free_job = Some(job),
            }
        }
        let mut permissions = Self {
            able: vec![Able::default(); vocabulary.job_count()],
            dated: holdings.iter().any(Holdings::is_dated),
            vocabulary,
            holdings,
            jobs_by_first_need,
            free_job,
        };
        for subject in ids(permissions.holdings.len()) {
            permissions.enrol(subject);
        }
        permissions
    }

    /// Enters a subject under the jobs that they can do.
    pub(super) fn enrol(&mut self, subject: SubjectId) {
        let Bounds { always, ever } = self.holdings[subject.index()].bounds();
        let within_reach = ever.iter().flat_map(|need| &self.jobs_by_first_need[need]);
        for &job in within_reach.chain(&self.free_job) {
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

    /// Replaces what a subject holds. They can do no job until they are enrolled again.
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

    /// Reads the memory that [`Self::can`] will, for the sake of the cache.
    #[inline]
    pub(super) fn touch(&self, subject: SubjectId, job: JobId) -> u64 {
        self.able[job.index()].always.word(subject.index() / 64)
    }

    /// The needs that a subject is permitted at `time`.
    pub(crate) fn permitted(&self, subject: SubjectId, time: Time) -> Set {
        self.holdings[subject.index()].at(&[], time)
    }

    /// The same, with every grant that needs a relationship, and no prohibition that does.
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

    /// Those who can do a job, found as they are asked for.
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
