//! The totals of an audit.

use serde::{Deserialize, Serialize};

use crate::judge::Fault;
use crate::policy::{Control, Revision};
use crate::time::Time;

/// The totals of an audit. Accepted findings count only where it says so.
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
    /// The kinds that were found, in the order of [`Fault`].
    pub kinds: Vec<Tally>,
    /// Each constraint of each workflow, in order.
    pub constraints: Vec<Violations>,
    /// Every control, the gravest first.
    #[serde(default)]
    pub controls: Vec<ControlResult>,
    /// Findings that are accepted.
    #[serde(default)]
    pub accepted: usize,
    /// Owners whose data was used without consent, permission or a known purpose.
    #[serde(default)]
    pub affected_owners: usize,
    /// The time of the earliest event, if any has one.
    #[serde(default)]
    pub first: Option<Time>,
    /// The time of the latest.
    #[serde(default)]
    pub last: Option<Time>,
    /// The policy that the log was held against.
    #[serde(default)]
    pub revision: Revision,
}

/// How often one kind of fault was found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// The fault.
    pub kind: Fault,
    /// Its findings.
    pub findings: usize,
    /// The cases that they are in.
    pub cases: usize,
}

/// The cases that violate one constraint, judged by itself.
///
/// An open case violates it once nothing more could satisfy it, and a closed one if it does not.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violations {
    /// The purpose whose workflow has it.
    pub purpose: String,
    /// Its label, template or line.
    pub constraint: String,
    /// How many cases violate it.
    pub cases: usize,
}

/// How one control fared, judged by itself. Each number counts cases.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControlResult {
    /// The control.
    pub control: Control,
    /// Those that it applied to. With none, nothing is known of it.
    pub tested: usize,
    /// Those with a breach of it that is not accepted.
    pub failed: usize,
    /// Those with breaches of it that are all accepted.
    pub accepted: usize,
}
