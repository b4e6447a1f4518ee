//! A monitor's answers to requests, in the form in which they are returned and journaled.

use serde::{Deserialize, Serialize};

use crate::base::fault::{Fault, Verdict};
use crate::base::request::Request;
use crate::policy::Revision;

/// The answer to a request.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
#[non_exhaustive]
pub struct Decision {
    /// Whether the subject may go ahead.
    pub granted: bool,
    /// The case's verdict after the request. A denial has [`Verdict::False`] or
    /// [`Verdict::Unknown`].
    pub verdict: Verdict,
    /// Why the request is denied. If it has several faults, this is the one that sorts first.
    pub reason: Option<Fault>,
    /// The fault in words; empty for a grant.
    pub detail: String,
    /// The sorted ids of the controls that the request breaks with the fault in `reason`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub controls: Vec<String>,
    /// The revision of the policy that made the decision.
    #[serde(default)]
    pub revision: Revision,
    /// Whether this is the stored answer to an earlier request with the same idempotency key. The
    /// policy may have changed since. Equality ignores this field, so a repeated answer equals the
    /// original answer.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub repeat: bool,
}

impl PartialEq for Decision {
    fn eq(&self, other: &Self) -> bool {
        let Self { granted, verdict, reason, detail, controls, revision, repeat: _ } = self;
        (granted, verdict, reason) == (&other.granted, &other.verdict, &other.reason)
            && (detail, controls, revision) == (&other.detail, &other.controls, &other.revision)
    }
}

impl Eq for Decision {}

impl Decision {
    /// A grant. The caller must set its revision.
    pub(crate) fn grant(verdict: Verdict) -> Self {
        let (detail, controls, revision) = Default::default();
        Self { granted: true, verdict, reason: None, detail, controls, revision, repeat: false }
    }

    /// A denial that lists one broken control, whose id is the name of `fault`. The caller must set
    /// the denial's revision.
    pub(crate) fn denial(fault: Fault, detail: String) -> Self {
        Self {
            granted: false,
            verdict: if fault == Fault::Undecided { Verdict::Unknown } else { Verdict::False },
            reason: Some(fault),
            detail,
            controls: vec![fault.to_string()],
            revision: Revision::default(),
            repeat: false,
        }
    }
}

/// A request that has an idempotency key, with its first answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KeyedAnswer {
    /// The request, with its names trimmed. It has a time only if the caller gave one.
    pub(crate) asked: Request,
    pub(crate) decision: Decision,
}
