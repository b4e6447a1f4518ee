//! Says where a policy's workflows get their tasks from, while the policy is being built.

use crate::input::Log;

/// Where tasks come from, in addition to workflow files and `cont` rows.
#[derive(Clone, Copy)]
pub(super) enum TaskSource<'a> {
    /// Nowhere else: every task must be declared.
    Declared,
    /// An open world: the log's tasks, and any task of a duty that `uses` or `group` also names.
    Log(&'a Log),
    /// An access review: the tasks of duties, so that no workflow is needed. If a log is given
    /// too, its tasks and subjects are added as in an open world.
    Review(Option<&'a Log>),
}

impl<'a> TaskSource<'a> {
    /// Returns the log whose tasks and subjects join the policy, if there is one.
    pub(super) fn log(self) -> Option<&'a Log> {
        match self {
            Self::Declared => None,
            Self::Log(log) => Some(log),
            Self::Review(log) => log,
        }
    }

    pub(super) fn is_declared(self) -> bool {
        matches!(self, Self::Declared)
    }

    pub(super) fn is_review(self) -> bool {
        matches!(self, Self::Review(_))
    }
}
