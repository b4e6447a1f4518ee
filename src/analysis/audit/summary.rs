//! The public types that hold the totals of an audit.

use serde::{Deserialize, Serialize};

use crate::base::fault::Fault;
use crate::base::time::Time;
use crate::policy::{Control, Revision};

/// The totals of an audit. Accepted findings are left out, except where a field says otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Events in the log.
    pub events: usize,
    /// Cases in the log.
    pub cases: usize,
    /// Cases with a finding.
    pub faulty_cases: usize,
    /// Findings of all kinds.
    pub findings: usize,
    /// The totals for each kind of fault that was found, in the order of [`Fault`].
    pub kinds: Vec<Tally>,
    /// How many cases violate each constraint of each workflow, including violations that are
    /// accepted.
    pub constraints: Vec<Violations>,
    /// The result of every control, most severe first.
    #[serde(default)]
    pub controls: Vec<ControlResult>,
    /// Findings that an exception in the policy accepts.
    #[serde(default)]
    pub accepted: usize,
    /// Owners whose data was used without consent, permission or a known purpose.
    #[serde(default)]
    pub affected_owners: usize,
    /// The time of the earliest event, or `None` if no event has a time.
    #[serde(default)]
    pub first: Option<Time>,
    /// The time of the latest event, or `None` if no event has a time.
    #[serde(default)]
    pub last: Option<Time>,
    /// The revision of the policy that the log was audited against.
    #[serde(default)]
    pub revision: Revision,
}

/// How often one kind of fault was found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// The fault.
    pub kind: Fault,
    /// The number of findings of this kind.
    pub findings: usize,
    /// The number of cases that have such a finding.
    pub cases: usize,
}

/// The number of cases that violate one constraint, when it is tested without the others.
///
/// A case violates the constraint once no further events could satisfy it. If the audit treats
/// cases as closed, a case also violates any constraint that it has not yet satisfied.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violations {
    /// The purpose whose workflow has the constraint.
    pub purpose: String,
    /// The constraint's name: its label, its Declare template or its line.
    pub constraint: String,
    /// The number of cases that violate the constraint.
    pub cases: usize,
}

/// The result of one control, regardless of the others. Each number counts cases.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControlResult {
    /// The control.
    pub control: Control,
    /// The cases that the control applied to. If this number is 0, the audit says nothing about the
    /// control.
    pub tested: usize,
    /// The cases with a breach of the control that is not accepted.
    pub failed: usize,
    /// The cases that breach the control, and whose breaches of it are all accepted.
    pub accepted: usize,
}
