//! Defines [`Fault`], which says what is wrong with a request, and [`Verdict`], which gives the
//! status of a case after a request.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

/// What is wrong with a request or an event. Faults sort in the order in which they are checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fault {
    /// The request's purpose differs from the purpose of its case.
    PurposeChanged,
    /// The policy has no such purpose.
    UnknownPurpose,
    /// The task is not in the purpose's workflow.
    UnknownTask,
    /// The purpose allows one owner for each case, and the request names another.
    OwnerChanged,
    /// Only the owner may do the task, and the subject is someone else.
    NotOwner,
    /// The subject is not one of the policy's subjects.
    UnknownSubject,
    /// The subject lacks a permission that the task needs.
    NoPermission,
    /// The owner has not consented to the use of an object that the task needs.
    NoConsent,
    /// Separation of duty: nobody may do both this task and a certain other task, and the subject
    /// has done the other. If the two tasks are the same, nobody may do that task twice in a case.
    Sod,
    /// Binding of duty: one person must do both this task and a certain other task, and someone
    /// else has done the other.
    Bod,
    /// A group of tasks already has as many different subjects as its limit allows.
    TooMany,
    /// After the request, no sequence of tasks could finish the workflow.
    Workflow,
    /// The request has no other fault, but after it nobody could complete the case.
    DeadEnd,
    /// The case was closed before its workflow was finished.
    Incomplete,
    /// A search ran out of its budget, so it is not known whether the request has a fault.
    Undecided,
    /// The request violates a control that is written as a rule.
    Rule,
    /// The request's case was closed, and the monitor refuses closed cases.
    CaseClosed,
    /// The request would open a case, and the limit on open cases has been reached.
    TooManyCases,
    /// The request cannot be judged, because a value is missing, misnamed or of the wrong type.
    BadRequest,
}

/// Each fault's name and meaning, in the order in which faults are checked. The enum's own order
/// differs: callers cast faults to numbers, so a new variant goes at the end of the enum, wherever
/// it goes in this table.
const FAULTS: [(Fault, &str, &str); 19] = [
    (Fault::PurposeChanged, "purpose-changed", "not the purpose that the case began with"),
    (Fault::UnknownPurpose, "unknown-purpose", "a purpose that the policy does not have"),
    (Fault::UnknownTask, "unknown-task", "a step that its purpose does not call for"),
    (Fault::BadRequest, "bad-request", "a value is missing or cannot be read"),
    (Fault::OwnerChanged, "owner-changed", "not the owner that the case began with"),
    (Fault::NotOwner, "not-owner", "the owner's own task, done by someone else"),
    (Fault::UnknownSubject, "unknown-subject", "someone whom the policy does not know"),
    (Fault::NoPermission, "no-permission", "a permission is missing"),
    (Fault::NoConsent, "no-consent", "a consent is missing"),
    (Fault::Sod, "sod", "one person on both sides of a separation of duty"),
    (Fault::Bod, "bod", "two people on tasks that one must do"),
    (Fault::TooMany, "too-many", "more people on a group of tasks than it allows"),
    (Fault::Workflow, "workflow", "out of the workflow's order"),
    (Fault::DeadEnd, "dead-end", "allowed, but the case could no longer be finished"),
    (Fault::Incomplete, "incomplete", "the case ended before its workflow did"),
    (Fault::Undecided, "undecided", "the search ran out of its budget"),
    (Fault::Rule, "rule", "against a control that is stated as a rule"),
    (Fault::CaseClosed, "case-closed", "the case has been closed"),
    (Fault::TooManyCases, "too-many-cases", "as many cases are open as the monitor allows"),
];

/// The index in [`FAULTS`] of each variant.
const RANKS: [usize; FAULTS.len()] = {
    let (mut ranks, mut rank) = ([0; FAULTS.len()], 0);
    while rank < FAULTS.len() {
        ranks[FAULTS[rank].0 as usize] = rank;
        rank += 1;
    }
    ranks
};

impl Ord for Fault {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Fault {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Fault {
    #[inline]
    fn rank(self) -> usize {
        RANKS[self as usize]
    }

    /// The faults that an audit can report. This leaves out `CaseClosed` and `TooManyCases`, which
    /// only a monitor reports.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        FAULTS.iter().map(|entry| entry.0).filter(|&fault| fault < Self::CaseClosed)
    }

    /// The fault's name in output, such as `no-consent`.
    pub fn as_str(self) -> &'static str {
        FAULTS[self.rank()].1
    }

    /// What the fault means, in a few words.
    pub fn meaning(self) -> &'static str {
        FAULTS[self.rank()].2
    }

    /// Whether the fault means that an owner's data was used by a person, or for a purpose or task,
    /// that the policy does not allow.
    pub(crate) fn is_unauthorized_use(self) -> bool {
        matches!(
            self,
            Self::PurposeChanged
                | Self::UnknownPurpose
                | Self::UnknownTask
                | Self::NotOwner
                | Self::UnknownSubject
                | Self::NoPermission
                | Self::NoConsent
        )
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A set of the faults in [`Fault::all`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Faults(u32);

const _: () = assert!(FAULTS.len() <= u32::BITS as usize);

impl Faults {
    #[inline]
    pub(crate) fn add_if(&mut self, fault: Fault, present: bool) {
        self.0 |= u32::from(present) << fault.rank();
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Fault> {
        crate::base::bits::word_ones(self.0.into()).map(|index| FAULTS[index].0)
    }
}

/// The status of a case after a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The request is denied, or the case can no longer be completed.
    False,
    /// The case is unfinished, and can still be completed.
    TempFalse,
    /// The case is finished, but some further task would break its workflow or a duty.
    TempTrue,
    /// The case is finished, and no further task would break its workflow or a duty.
    True,
    /// A search ran out of its budget.
    Unknown,
}

impl Verdict {
    /// The verdict's name in output, such as `temp_false`.
    pub fn as_str(self) -> &'static str {
        ["false", "temp_false", "temp_true", "true", "unknown"][self as usize]
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
