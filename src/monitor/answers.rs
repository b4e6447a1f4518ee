//! What a monitor says.

use serde::{Deserialize, Serialize};

use crate::error::Diagnostic;
use crate::judge::{Fault, Verdict};
use crate::policy::Revision;
use crate::request::Request;

/// The answer to a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
#[non_exhaustive]
pub struct Decision {
    /// Whether the subject may go ahead.
    pub granted: bool,
    /// How the case then stands; [`Verdict::False`] or [`Verdict::Unknown`] for a denial.
    pub verdict: Verdict,
    /// The first fault of a request that is denied.
    pub reason: Option<Fault>,
    /// The fault in words; empty for a grant.
    pub detail: String,
    /// The ids of the controls that `reason` breaks, sorted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub controls: Vec<String>,
    /// The policy that it was made by.
    #[serde(default)]
    pub revision: Revision,
}

/// How an open case stands.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// Its purpose.
    pub purpose: String,
    /// The owner of its first request.
    pub owner: String,
    /// How many of its requests have been granted.
    pub grants: u64,
    /// [`Verdict::False`] if it no longer has a completion.
    pub verdict: Verdict,
}

/// A case that is open, with all that was granted in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OpenCase {
    /// Its name.
    pub case: String,
    /// Its purpose.
    pub purpose: String,
    /// The owner of its first request.
    pub owner: String,
    /// Its grants in order, each with the time whose policy judged it. One that came from an
    /// account names the person, and has the account in the attribute `wherefore:account`.
    pub grants: Vec<Request>,
}

/// What a change of facts or a reload did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Changed {
    /// The open cases that had a completion before it and have none now, in order of name.
    pub stranded: Vec<String>,
    /// The open cases for which the budget did not suffice to tell.
    pub undecided: Vec<String>,
    /// Parts of the change that look like mistakes, such as removing a fact that was not there.
    pub warnings: Vec<Diagnostic>,
    /// The policy that is in force after it.
    pub revision: Revision,
}
