//! The compact form in which an access review keeps each subject's conflicts. A subject has a
//! *conflict* if they can do both of two separated tasks, or if a user's rule says so.

use super::pairs::PairId;
use crate::base::names::Name;
use crate::policy::ControlId;

/// One subject's conflicts under one control.
pub(super) struct Breach {
    pub(super) control: ControlId,
    /// The pairs of separated tasks for which the subject can do both tasks. Each pair is one row
    /// of the review.
    pub(super) pairs: Vec<PairId>,
    /// Whether a rule derives a `conflict` for this subject and control. If so, the review has a
    /// row for that conflict, besides the rows for `pairs`.
    pub(super) is_from_rule: bool,
    /// The sorted indexes of the policy's exceptions that accept this breach as a known risk.
    pub(super) exceptions: Vec<usize>,
}

impl Breach {
    /// Returns the number of rows that the breach has in the review.
    pub(super) fn rows(&self) -> usize {
        self.pairs.len() + usize::from(self.is_from_rule)
    }

    pub(super) fn is_accepted(&self) -> bool {
        !self.exceptions.is_empty()
    }
}

/// A subject who has at least one conflict.
pub(super) struct Holder {
    pub(super) subject: Name,
    pub(super) breaches: Vec<Breach>,
}
