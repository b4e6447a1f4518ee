//! A case, as far as judging its next request goes.

use crate::engine::Runs;
use crate::names::Name;
use crate::workflow::{State, Watch, Workflow};

/// All that is kept of a case's past.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) purpose: Name,
    pub(crate) owner: Name,
    /// `None` once a search has failed to tell.
    pub(crate) state: Option<State>,
    /// `None` before its first task, and if its workflow has no constraint to watch.
    pub(crate) watch: Option<Box<Watch>>,
    pub(crate) runs: Runs,
    /// It has broken a duty, so it has no completion.
    pub(super) conflicted: bool,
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
            conflicted: false,
        }
    }

    /// Its watch, if that has a constraint that can no longer be met.
    #[inline]
    pub(crate) fn broken_watch(&self) -> Option<&Watch> {
        self.watch.as_deref().filter(|watch| watch.is_broken())
    }

    /// The watched constraints that it has broken, and if it is `closed` those that still wait.
    #[inline]
    pub(crate) fn unmet(&self, workflow: &Workflow, closed: bool) -> Vec<usize> {
        let watch = self.watch.as_ref();
        watch.map(|watch| watch.violated(&workflow.watched, closed)).unwrap_or_default()
    }

    /// Gives a name another number.
    pub(crate) fn rename(&mut self, old: Name, new: Name) {
        for name in [&mut self.purpose, &mut self.owner] {
            if *name == old {
                *name = new;
            }
        }
        self.runs.rename(old, new);
    }
}
