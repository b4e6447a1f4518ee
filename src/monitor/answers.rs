//! Defines the reports that a monitor gives about its cases, and about changes to its policy.

use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::base::error::Diagnostic;
use crate::base::fault::Verdict;
use crate::base::request::Request;
use crate::policy::{Control, Policy, Revision};

/// The state of an open case.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The case's purpose.
    pub purpose: String,
    /// The owner named by the case's first request.
    pub owner: String,
    /// How many of the case's requests have been granted.
    pub grants: u64,
    /// The case's verdict, which is [`Verdict::False`] if the case can no longer be completed.
    pub verdict: Verdict,
}

/// An open case, with all its granted requests.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OpenCase {
    /// The case's name.
    pub case: String,
    /// The case's purpose.
    pub purpose: String,
    /// The owner named by the case's first request.
    pub owner: String,
    /// The granted requests in order, each with the time at which it was judged. If a request's
    /// subject was an alias (another name of a person), the subject here is the person, and the
    /// attribute `wherefore:account` holds the alias.
    pub grants: Vec<Request>,
}

/// What a change of facts or a reload did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Changed {
    /// The open cases that could be completed before the change and cannot now, in order of name.
    pub stranded: Vec<String>,
    /// The open cases for which the search for a way to complete them ran out of budget. They may
    /// or may not be stranded.
    pub undecided: Vec<String>,
    /// Parts of the change that look like mistakes, such as removing a fact that was not there.
    pub warnings: Vec<Diagnostic>,
    /// A hash of the policy's rows, workflows and rules after the change.
    pub revision: Revision,
    /// The ids of the controls that are new or newly enforced, sorted.
    pub controls_added: Vec<String>,
    /// The ids of the controls that are gone or no longer enforced, sorted.
    pub controls_removed: Vec<String>,
    /// After a reload, the [notes](crate::Monitor::notes) on the new policy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Whether this is the report of a dry run, which changed nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

impl Changed {
    /// Starts the report of a change, with no stranded case yet. `policy` is the policy after the
    /// change. Warnings that the policy's `allow` setting covers are dropped.
    pub(super) fn under(policy: &Policy, warnings: Vec<Diagnostic>) -> Self {
        let warnings = policy.allowed.filter(warnings);
        Self { warnings, revision: policy.digest.revision.clone(), ..Self::default() }
    }

    pub(super) fn compare_controls(&mut self, before: &[Control], after: &[Control]) {
        self.controls_added = new_or_newly_enforced(after, before);
        self.controls_removed = new_or_newly_enforced(before, after);
    }
}

/// Returns the id of each control that is in `controls` but not in `others`, or is enforced in
/// `controls` but not in `others`.
fn new_or_newly_enforced(controls: &[Control], others: &[Control]) -> Vec<String> {
    let enforced: HashMap<&str, bool> =
        others.iter().map(|other| (other.id.as_str(), other.enforced)).collect();
    let is_beyond = |control: &&Control| match enforced.get(control.id.as_str()) {
        Some(is_enforced) => control.enforced && !is_enforced,
        None => true,
    };
    controls.iter().filter(is_beyond).map(|control| control.id.clone()).sorted().collect()
}
