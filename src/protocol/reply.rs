//! What a monitor replies, and its form as one JSON object.
//!
//! A failure has every field of a denial, so a caller who reads only `decision` is safe.

use std::fmt::Display;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::judge::Verdict;
use crate::monitor::{Changed, Compacted, Decision, OpenCase, Status, Worklist};
use crate::policy::Change;
use crate::request::Request;

/// The answer to one [`Command`](super::Command). It serialises as the protocol's object.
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
        /// The answer that it would get.
        decision: Decision,
    },
    /// What a subject could do.
    #[non_exhaustive]
    Tasks {
        /// The case that was asked about.
        case: String,
        /// The tasks.
        worklist: Worklist,
    },
    /// Who could do a task.
    #[non_exhaustive]
    Subjects {
        /// The case that was asked about.
        case: String,
        /// The subjects.
        worklist: Worklist,
    },
    /// How a case stands.
    #[non_exhaustive]
    Status {
        /// The case that was asked about.
        case: String,
        /// `None` if it is not open.
        status: Option<Status>,
    },
    /// How a case stood when it was closed.
    #[non_exhaustive]
    Closed {
        /// The case that was to be closed.
        case: String,
        /// `None` if it was not open.
        status: Option<Status>,
    },
    /// Facts were changed, or the folder was read again.
    Changed(Changed),
    /// The journal was rewritten.
    Compacted(Compacted),
    /// The open cases.
    Cases(Vec<OpenCase>),
    /// The live changes in force.
    Changes(Change),
    /// The protocol's object that answers a query, or explains.
    Answered(Value),
    /// The command could not be read or carried out. This is a denial.
    #[non_exhaustive]
    Failed {
        /// As much of a request as could be read.
        request: Request,
        /// What is wrong.
        error: String,
    },
}

impl Reply {
    /// A denial because of an error.
    pub fn failed(request: Request, error: impl Display) -> Self {
        Self::Failed { request, error: error.to_string() }
    }

    /// The request that it answers, if it answers one.
    pub fn request(&self) -> Option<&Request> {
        match self {
            Self::Decided { request, .. }
            | Self::DryRun { request, .. }
            | Self::Failed { request, .. } => Some(request),
            _ => None,
        }
    }

    /// The protocol's object, with the `id` of the line that it answers.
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
            Self::Changed(Changed { stranded, undecided, warnings, revision }) => {
                let warnings: Vec<String> = warnings.iter().map(ToString::to_string).collect();
                json!({
                    "changed": true,
                    "stranded": stranded,
                    "undecided": undecided,
                    "warnings": warnings,
                    "revision": revision,
                })
            }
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

fn decided(request: &Request, decision: &Decision) -> Value {
    json!({
        "case": request.case,
        "subject": request.subject,
        "task": request.task,
        "owner": request.owner,
        "purpose": request.purpose,
        "time": request.time.map(|time| time.to_string()),
        "decision": if decision.granted { "grant" } else { "deny" },
        "verdict": decision.verdict.as_str(),
        "reason": decision.reason.map(|fault| fault.as_str()),
        "detail": decision.detail,
        "controls": decision.controls,
        "revision": decision.revision,
    })
}

impl Serialize for Reply {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_json(None).serialize(serializer)
    }
}
