//! Who has done which duty task in a case: all that duties need to know of its past.
//!
//! A duty compares subjects, and does not care when they acted. So a set of (task, subject) pairs is
//! enough. It is kept sorted, so that a long case can be searched by halves.

use smallvec::SmallVec;

use crate::bits::Id;
use crate::names::Name;
use crate::policy::Flow;
use crate::workflow::{TaskId, TaskSet};

/// Up to this many runs, reading them all is quicker than searching by halves.
const SCANNED: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(crate) task: TaskId,
    pub(crate) subject: Name,
    /// The position of the first event in which they did it, or 0.
    pub(crate) position: u32,
}

/// Each task and subject once, in order, or twice if that broke the separation of a task from
/// itself. Most cases have so few that they need no allocation.
#[derive(Debug, Default)]
pub(crate) struct Runs(SmallVec<[Run; 5]>);

/// The derived one copies run by run, and every request clones its case.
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
            Ok(at) if flow.counted.contains(run.task) && !self.repeats(run.task, run.subject) => {
                self.0.insert(at + 1, run);
            }
            Ok(_) => {}
        }
    }

    /// The runs from this task and subject on.
    fn starting_at(&self, task: TaskId, subject: Name) -> &[Run] {
        &self.0[self.0.partition_point(|run| (run.task, run.subject) < (task, subject))..]
    }

    /// Whether the subject has done more than once a task that is separated from itself.
    pub(crate) fn repeats(&self, task: TaskId, subject: Name) -> bool {
        let second = self.starting_at(task, subject).get(1);
        second.is_some_and(|run| run.task == task && run.subject == subject)
    }

    /// Those who have done any of `tasks`, each once.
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

    /// Whether `subject` doing `task` would be new to a group that is full.
    #[inline]
    pub(crate) fn is_one_too_many(&self, flow: &Flow, task: TaskId, subject: Name) -> bool {
        flow.quotas_of(task).any(|quota| {
            !self.has_done(&quota.tasks, subject)
                && self.subjects(&quota.tasks).take(quota.most).count() == quota.most
        })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Run> {
        self.0.iter()
    }

    /// Gives a subject another number.
    pub(crate) fn rename(&mut self, old: Name, new: Name) {
        for run in &mut self.0 {
            if run.subject == old {
                run.subject = new;
            }
        }
        self.0.sort_by_key(|run| (run.task, run.subject));
    }

    /// A `wanted` run of one of `tasks`. In a long case it looks only at those by `subject`, and at
    /// any three of each task.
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
        // Of three runs of one task, at least one is by someone other than `subject`.
        let near = |task| {
            self.starting_at(task, Name::BLANK)
                .iter()
                .take(3)
                .chain(self.starting_at(task, subject).first())
                .filter(move |run| run.task == task)
        };
        tasks.iter().flat_map(near).find(|run| wanted(run))
    }

    /// A run that `subject` doing `task` would break a separation with.
    #[inline]
    pub(crate) fn against_sod(&self, flow: &Flow, task: TaskId, subject: Name) -> Option<&Run> {
        self.find(&flow.apart[task.index()], subject, |run| run.subject == subject)
    }

    /// A run that `subject` doing `task` would break a binding with.
    #[inline]
    pub(crate) fn against_bod(&self, flow: &Flow, task: TaskId, subject: Name) -> Option<&Run> {
        self.find(&flow.bound[task.index()], subject, |run| run.subject != subject)
    }

    /// A run of `task` by `subject` if `same`, and otherwise by someone else.
    pub(crate) fn of_task(&self, task: TaskId, subject: Name, same: bool) -> Option<&Run> {
        self.find(&TaskSet::from_iter([task]), subject, |run| (run.subject == subject) == same)
    }

    /// Someone who has done a task that `task` is bound to.
    #[inline]
    pub(crate) fn binder(&self, flow: &Flow, task: TaskId) -> Option<Name> {
        self.find(&flow.bound[task.index()], Name::BLANK, |_| true).map(|run| run.subject)
    }
}
