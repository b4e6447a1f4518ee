//! A monitor's replies, and how each is written as a JSON object.
//!
//! The reply to a failed command has every field of a denial, so a caller who reads only the
//! `decision` field sees `deny`.

use std::fmt::Display;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::base::fault::Verdict;
use crate::base::request::Request;
use crate::monitor::{Changed, Compacted, OpenCase, Status, Worklist};
use crate::policy::Change;
use crate::store::Decision;

/// The answer to one [`Command`](super::Command). It serialises as the protocol's JSON object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub enum Reply {
    /// A request was granted or denied.
    #[non_exhaustive]
    Decided {
        /// What was asked.
        request: Request,
        /// The answer.
        decision: Decision,
    },
    /// A request was tried, and nothing was recorded.
    #[non_exhaustive]
    DryRun {
        /// What was asked.
        request: Request,
        /// The answer that the request would get.
        decision: Decision,
    },
    /// The tasks that a subject could do.
    #[non_exhaustive]
    Tasks {
        /// The case that was asked about.
        case: String,
        /// The tasks.
        worklist: Worklist,
    },
    /// The subjects who could do a task.
    #[non_exhaustive]
    Subjects {
        /// The case that was asked about.
        case: String,
        /// The subjects.
        worklist: Worklist,
    },
    /// The status of a case.
    #[non_exhaustive]
    Status {
        /// The case that was asked about.
        case: String,
        /// `None` if the case is not open.
        status: Option<Status>,
    },
    /// The status that a case had when it was closed.
    #[non_exhaustive]
    Closed {
        /// The case that was to be closed.
        case: String,
        /// `None` if the case was not open.
        status: Option<Status>,
    },
    /// Facts were changed, or the policy's folder was reloaded.
    Changed(Changed),
    /// The journal was rewritten.
    Compacted(Compacted),
    /// The open cases.
    Cases(Vec<OpenCase>),
    /// The rows by which the running policy differs from the one that was loaded.
    Changes(Change),
    /// The JSON answer to `query` or `explain`.
    Answered(Value),
    /// The command could not be read or carried out. The reply's JSON has the form of a denial.
    #[non_exhaustive]
    Failed {
        /// As much of the request as could be read. Blank if the command was not a request.
        request: Request,
        /// What is wrong.
        error: String,
    },
}

impl Reply {
    /// Creates the denial that reports an error.
    pub fn failed(request: Request, error: impl Display) -> Self {
        Self::Failed { request, error: error.to_string() }
    }

    /// Returns the request of a decision, a dry run or a failure. A failure's request may be blank.
    pub fn request(&self) -> Option<&Request> {
        match self {
            Self::Decided { request, .. }
            | Self::DryRun { request, .. }
            | Self::Failed { request, .. } => Some(request),
            _ => None,
        }
    }

    /// Returns the reply's JSON object. `id` is the `id` field of the command that is being
    /// answered, and is copied into the reply.
    pub fn to_json(&self, id: Option<Value>) -> Value {
        let mut object = match self {
            Self::Decided { request, decision } => decided(request, decision),
            Self::DryRun { request, decision } => {
                let mut object = decided(request, decision);
                object["dry_run"] = true.into();
                object
            }
            Self::Tasks { case, worklist } => {
                json!({"case": case, "tasks": worklist.names, "undecided": worklist.undecided})
            }
            Self::Subjects { case, worklist } => {
                json!({"case": case, "subjects": worklist.names, "undecided": worklist.undecided})
            }
            Self::Status { case, status } => {
                json!({"case": case, "open": status.is_some(), "status": status})
            }
            Self::Closed { case, status } => {
                json!({"case": case, "closed": status.is_some(), "status": status})
            }
            Self::Changed(report) => changed(report),
            Self::Compacted(compacted) => {
                let mut object = json!(compacted);
                object["compacted"] = true.into();
                object
            }
            Self::Cases(cases) => json!({"cases": cases}),
            Self::Changes(change) => json!({"add": change.add, "remove": change.remove}),
            Self::Answered(object) => object.clone(),
            Self::Failed { request, error } => {
                let detail = error.clone();
                let denial = Decision {
                    granted: false,
                    verdict: Verdict::False,
                    reason: None,
                    detail,
                    controls: Vec::new(),
                    revision: Default::default(),
                    repeat: false,
                };
                let mut object = decided(request, &denial);
                object["revision"] = Value::Null;
                object["reason"] = "error".into();
                object["error"] = error.as_str().into();
                object
            }
        };
        if let Some(id) = id {
            object["id"] = id;
        }
        object
    }
}

fn changed(report: &Changed) -> Value {
    let codes: Vec<_> = report.warnings.iter().map(|warning| warning.code).collect();
    let warnings: Vec<String> = report.warnings.iter().map(ToString::to_string).collect();
    let mut object = json!({
        "changed": !report.dry_run,
        "stranded": report.stranded,
        "undecided": report.undecided,
        "warnings": warnings,
        "warning_codes": codes,
        "revision": report.revision,
        "controls_added": report.controls_added,
        "controls_removed": report.controls_removed,
    });
    if !report.notes.is_empty() {
        object["notes"] = json!(report.notes);
    }
    if report.dry_run {
        object["dry_run"] = true.into();
    }
    object
}

fn decided(request: &Request, decision: &Decision) -> Value {
    json!(DecisionFields::of(request, decision))
}

/// The JSON object of a decision. The fields are in alphabetical order, as in every other reply.
#[derive(Serialize)]
pub(crate) struct DecisionFields<'a> {
    case: &'a str,
    controls: &'a [String],
    decision: &'static str,
    detail: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<Value>,
    owner: &'a str,
    purpose: &'a str,
    reason: Option<&'static str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    repeat: bool,
    revision: &'a str,
    subject: &'a str,
    task: &'a str,
    time: Option<String>,
    verdict: &'static str,
}

impl<'a> DecisionFields<'a> {
    pub(crate) fn of(request: &'a Request, decision: &'a Decision) -> Self {
        Self {
            case: &request.case,
            controls: &decision.controls,
            decision: if decision.granted { "grant" } else { "deny" },
            detail: &decision.detail,
            id: None,
            owner: &request.owner,
            purpose: &request.purpose,
            reason: decision.reason.map(|fault| fault.as_str()),
            repeat: decision.repeat,
            revision: &decision.revision,
            subject: &request.subject,
            task: &request.task,
            time: request.time.map(|time| time.to_string()),
            verdict: decision.verdict.as_str(),
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn with_id(self, id: Option<Value>) -> Self {
        Self { id, ..self }
    }
}

impl Serialize for Reply {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_json(None).serialize(serializer)
    }
}
