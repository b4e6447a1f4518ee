//! Says where a policy's workflows get their tasks from, while the policy is being built.

use crate::input::Log;

/// Where tasks come from, in addition to workflow files and `cont` rows (which list a workflow's
/// tasks).
#[derive(Clone, Copy)]
pub(super) enum TaskSource<'a> {
    /// There is no other source, so every task must be declared.
    Declared,
    /// Tasks also come from this log. Such a policy is called an *open world*. A task that a duty
    /// refers to is added too, even if the log lacks it, provided that the task appears in `uses`
    /// or `group`.
    Log(&'a Log),
    /// For an access review, tasks also come from the duties, so no workflow is needed. If a log is
    /// given too, its tasks and subjects are added as in an open world.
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
