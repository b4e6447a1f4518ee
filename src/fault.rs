//! What can be wrong with a request, and how a case stands after one.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What is wrong with a request or an event. Faults are ordered as they are looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fault {
    /// Its purpose is not the case's.
    PurposeChanged,
    /// The policy has no such purpose.
    UnknownPurpose,
    /// The task is not in the purpose's workflow.
    UnknownTask,
    /// The purpose has one owner for each case, and this is not the case's.
    OwnerChanged,
    /// It is an owner task, by someone else.
    NotOwner,
    /// The subject is not in Subjects.
    UnknownSubject,
    /// The subject lacks a permission that the task needs.
    NoPermission,
    /// The owner has not released an object that the task uses.
    NoConsent,
    /// The subject has done a task that this one is separated from, which may be itself.
    Sod,
    /// Someone else has done a task that this one is bound to.
    Bod,
    /// The subject is new to a group of tasks that has as many subjects as it may.
    TooMany,
    /// After it, no sequence of tasks at all can finish the workflow.
    Workflow,
    /// It has no other fault, yet after it the case has no completion.
    DeadEnd,
    /// The case is closed, and is not a sequence of its workflow.
    Incomplete,
    /// A search ran out of its budget, so it could not be cleared.
    Undecided,
    /// It is a violation of a control that is stated as a rule.
    Rule,
    /// Its case was closed, and the monitor refuses closed cases.
    CaseClosed,
    /// It would open a case, and the monitor has as many open as it may.
    TooManyCases,
}

/// In the order of the enum.
const FAULTS: [(Fault, &str, &str); 18] = [
    (Fault::PurposeChanged, "purpose-changed", "not the purpose that the case began with"),
    (Fault::UnknownPurpose, "unknown-purpose", "a purpose that the policy does not have"),
    (Fault::UnknownTask, "unknown-task", "a task that is not in the workflow"),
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

impl Fault {
    /// Those against a policy. The rest are a monitor's own refusals, which no control stands for.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        FAULTS.iter().map(|entry| entry.0).filter(|&fault| fault < Self::CaseClosed)
    }

    /// Its name in output, such as `no-consent`.
    pub fn as_str(self) -> &'static str {
        FAULTS[self as usize].1
    }

    /// What it means, in a few words.
    pub fn meaning(self) -> &'static str {
        FAULTS[self as usize].2
    }

    /// Whether an owner's data was used by someone, or for something, that the policy does not allow.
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
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Faults(u16);

impl Faults {
    #[inline]
    pub(crate) fn add_if(&mut self, fault: Fault, present: bool) {
        self.0 |= u16::from(present) << fault as u16;
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Fault> {
        crate::bits::word_ones(self.0.into()).map(|index| FAULTS[index].0)
    }
}

/// How a case stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The request is denied, or the case has no completion.
    False,
    /// The case is not yet a sequence of its workflow.
    TempFalse,
    /// It is, but some continuation would leave it outside the workflow or break a duty.
    TempTrue,
    /// It is, and no continuation would.
    True,
    /// A search ran out of its budget.
    Unknown,
}

impl Verdict {
    /// Its name in output, such as `temp_false`.
    pub fn as_str(self) -> &'static str {
        ["false", "temp_false", "temp_true", "true", "unknown"][self as usize]
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
