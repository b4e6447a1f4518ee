//! A case, as far as judging its next request goes.

use crate::engine::Runs;
use crate::names::Name;
use crate::workflow::State;

/// All that is kept of a case's past.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) purpose: Name,
    pub(crate) owner: Name,
    /// `None` once a search has failed to tell.
    pub(crate) state: Option<State>,
    pub(crate) runs: Runs,
    /// It has broken a duty, so it has no completion.
    pub(super) conflicted: bool,
}

impl Case {
    /// A case takes its purpose and owner from its first request.
    pub(crate) fn new(purpose: Name, owner: Name) -> Self {
        Self { purpose, owner, state: Some(State::START), runs: Runs::default(), conflicted: false }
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
