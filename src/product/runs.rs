//! Records who has done which task in a case, which is all the history that duties need. Only *duty
//! tasks* are recorded: the tasks that appear in some separation, binding or limit.
//!
//! A duty compares subjects, and does not care when they acted. So a set of (task, subject) pairs
//! is enough. The set is kept sorted, so that a long case can use binary search.

use smallvec::SmallVec;

use crate::base::bits::Id;
use crate::base::names::Name;
use crate::policy::Flow;
use crate::workflow::{TaskId, TaskSet};

/// If a case has at most this many runs, a linear scan is faster than binary search.
const SCANNED: usize = 32;

/// The record that a subject did a duty task.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(crate) task: TaskId,
    pub(crate) subject: Name,
    /// The input position of the first event in which the subject did the task, or 0 if unknown.
    pub(crate) position: u32,
}

/// A case's runs, sorted by task and subject. Each pair is stored once, or twice if the subject has
/// repeated a task that is *separated from itself*, which means that nobody may do it twice. Most
/// cases have so few runs that nothing is allocated.
#[derive(Debug, Default)]
pub(crate) struct Runs(SmallVec<[Run; 5]>);

/// Written by hand for speed. Every request clones its case, and a derived `Clone` would copy the
/// runs one at a time.
impl Clone for Runs {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Runs {
    #[inline]
    pub(crate) fn add(&mut self, flow: &Flow, run: Run) {
        match self.0.binary_search_by_key(&(run.task, run.subject), |run| (run.task, run.subject)) {
            Err(at) => self.0.insert(at, run),
            Ok(at)
                if flow.self_separated.contains(run.task)
                    && !self.repeats(run.task, run.subject) =>
            {
                self.0.insert(at + 1, run);
            }
            Ok(_) => {}
        }
    }

    /// Returns the runs that sort at or after `(task, subject)`.
    fn starting_at(&self, task: TaskId, subject: Name) -> &[Run] {
        &self.0[self.0.partition_point(|run| (run.task, run.subject) < (task, subject))..]
    }

    /// Whether the subject has repeated `task`. Repeats are recorded only for tasks that are
    /// separated from themselves.
    pub(crate) fn repeats(&self, task: TaskId, subject: Name) -> bool {
        let second = self.starting_at(task, subject).get(1);
        second.is_some_and(|run| run.task == task && run.subject == subject)
    }

    /// Lists the subjects who have done any of `tasks`, each once.
    pub(crate) fn subjects(&self, tasks: &TaskSet) -> impl Iterator<Item = Name> {
        let runs_of = |task| {
            self.starting_at(task, Name::BLANK).iter().take_while(move |run| run.task == task)
        };
        let mut seen = SmallVec::<[Name; 8]>::new();
        tasks.iter().flat_map(runs_of).map(|run| run.subject).filter(move |subject| {
            let is_new = !seen.contains(subject);
            seen.extend(is_new.then_some(*subject));
            is_new
        })
    }

    /// Whether the subject has done any of `tasks`.
    pub(crate) fn has_done(&self, tasks: &TaskSet, subject: Name) -> bool {
        self.find(tasks, subject, |run| run.subject == subject).is_some()
    }

    /// Whether `subject` doing `task` would add one more person to a group that has reached its
    /// at-most limit.
    #[inline]
    pub(crate) fn exceeds_limit(&self, flow: &Flow, task: TaskId, subject: Name) -> bool {
        flow.quotas_of(task).any(|quota| {
            !self.has_done(&quota.tasks, subject)
                && self.subjects(&quota.tasks).take(quota.most).count() == quota.most
        })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Run> {
        self.0.iter()
    }

    /// Replaces the subject `old` with `new`.
    pub(crate) fn rename(&mut self, old: Name, new: Name) {
        for run in &mut self.0 {
            if run.subject == old {
                run.subject = new;
            }
        }
        self.0.sort_by_key(|run| (run.task, run.subject));
    }

    /// Returns a run of one of `tasks` that passes `wanted`.
    ///
    /// In a case with more than [`SCANNED`] runs, only a few runs of each task are tried: the first
    /// three, and the run by `subject`. So `wanted` must depend only on whether a run is by
    /// `subject`.
    #[inline]
    fn find(&self, tasks: &TaskSet, subject: Name, wanted: impl Fn(&Run) -> bool) -> Option<&Run> {
        let runs = self.0.as_slice();
        if tasks.is_empty() {
            return None;
        }
        if runs.len() <= SCANNED {
            return runs.iter().find(|run| wanted(run) && tasks.contains(run.task));
        }
        debug_assert!(runs.is_sorted_by_key(|run| (run.task, run.subject)));
        // A subject has at most two runs of a task, so any three runs of that task include one by
        // someone other than `subject`.
        let near = |task| {
            self.starting_at(task, Name::BLANK)
                .iter()
                .take(3)
                .chain(self.starting_at(task, subject).first())
                .filter(move |run| run.task == task)
        };
        tasks.iter().flat_map(near).find(|run| wanted(run))
    }

    /// If `subject` would break a separation of duty by doing `task`, returns a conflicting run.
    #[inline]
    pub(crate) fn separation_conflict(
        &self,
        flow: &Flow,
        task: TaskId,
        subject: Name,
    ) -> Option<&Run> {
        self.find(&flow.separated[task.index()], subject, |run| run.subject == subject)
    }

    /// If `subject` would break a binding of duty by doing `task`, returns a conflicting run.
    #[inline]
    pub(crate) fn binding_conflict(
        &self,
        flow: &Flow,
        task: TaskId,
        subject: Name,
    ) -> Option<&Run> {
        self.find(&flow.bound[task.index()], subject, |run| run.subject != subject)
    }

    /// Returns a run of `task` by `subject`.
    pub(crate) fn by_subject(&self, task: TaskId, subject: Name) -> Option<&Run> {
        self.find(&TaskSet::from_iter([task]), subject, |run| run.subject == subject)
    }

    /// Returns a run of `task` by anyone other than `subject`.
    pub(crate) fn by_other_than(&self, task: TaskId, subject: Name) -> Option<&Run> {
        self.find(&TaskSet::from_iter([task]), subject, |run| run.subject != subject)
    }

    /// Returns someone who has done a task that is bound to `task`, and so must do `task` too.
    #[inline]
    pub(crate) fn bound_subject(&self, flow: &Flow, task: TaskId) -> Option<Name> {
        self.find(&flow.bound[task.index()], Name::BLANK, |_| true).map(|run| run.subject)
    }
}
