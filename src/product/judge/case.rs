//! Holds the state of a case: the part of its history that is needed to judge its next request.

use crate::base::names::Name;
use crate::product::Runs;
use crate::workflow::{CaseEnd, State, Watch, Workflow};

/// The state of one case.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) purpose: Name,
    pub(crate) owner: Name,
    /// The state of the workflow's automaton, or `None` if the budget ran out while computing it.
    pub(crate) state: Option<State>,
    /// Tracks the constraints that have no automaton, such as those with a time window. It is
    /// `None` if the case has run no task yet, or if the workflow has no such constraint.
    pub(crate) watch: Option<Box<Watch>>,
    /// Who has done each task that is part of a duty.
    pub(crate) runs: Runs,
    /// Whether the case has broken a duty. If so, the case can never be completed.
    pub(super) has_broken_duty: bool,
}

impl Case {
    /// A case takes its purpose and owner from its first request.
    pub(crate) fn new(purpose: Name, owner: Name) -> Self {
        Self {
            purpose,
            owner,
            state: Some(State::START),
            watch: None,
            runs: Runs::default(),
            has_broken_duty: false,
        }
    }

    /// Returns `watch` if one of the constraints that it tracks can no longer be met.
    #[inline]
    pub(super) fn broken_watch(&self) -> Option<&Watch> {
        self.watch.as_deref().filter(|watch| watch.is_broken())
    }

    /// Returns the indexes of the constraints in `watch` that the case violates. `end` says whether
    /// more events may follow.
    #[inline]
    pub(crate) fn unmet(&self, workflow: &Workflow, end: CaseEnd) -> Vec<usize> {
        let watch = self.watch.as_ref();
        watch.map(|watch| watch.violated(&workflow.watched, end)).unwrap_or_default()
    }

    /// Replaces the name `old` with `new` throughout the case.
    pub(crate) fn rename(&mut self, old: Name, new: Name) {
        for name in [&mut self.purpose, &mut self.owner] {
            if *name == old {
                *name = new;
            }
        }
        self.runs.rename(old, new);
    }
}
