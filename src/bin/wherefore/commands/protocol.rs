//! What `wherefore monitor` is asked and what it replies, in JSON Lines or as rows.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use wherefore::{
    Batch, Change, Decision, Monitor, Place, Request, Situation, Time, Verdict, Worklist,
};

use super::distinct::Distinct;
use crate::session::{Exit, Result};

pub(super) enum Asked {
    Decide(Request),
    DryRun(Request),
    Tasks(Situation, String),
    Subjects(Situation, String),
    Status(String),
    Close(String),
    Change(Change),
}

/// Unknown fields are refused: a misspelt `op` must not turn a dry run into a grant.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Worklisted {
    case: String,
    subject: Option<String>,
    task: Option<String>,
    owner: Option<String>,
    purpose: Option<String>,
    time: Option<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Named {
    case: String,
}

/// A line's `id`, to be sent back, and what it asks.
pub(super) fn parse(line: &str, default_purpose: Option<&str>) -> (Option<Value>, Result<Asked>) {
    match serde_json::from_str::<Map<String, Value>>(line.trim()) {
        Ok(mut fields) => (
            fields.remove("id"),
            match serde_json::from_str(line.trim()) {
                Ok(Distinct) => interpret(fields, default_purpose),
                Err(cause) => Err(without_line(&cause).into()),
            },
        ),
        Err(cause) => {
            (None, Err(format!("this is not a JSON object: {}", without_line(&cause)).into()))
        }
    }
}

/// Each line is parsed by itself, so only the column means anything.
fn without_line(cause: &serde_json::Error) -> String {
    cause.to_string().replace(" line 1", "")
}

fn interpret(mut fields: Map<String, Value>, default_purpose: Option<&str>) -> Result<Asked> {
    fn read<T: DeserializeOwned>(fields: Map<String, Value>) -> Result<T> {
        Ok(serde_json::from_value(Value::Object(fields))?)
    }
    // Ids are often numbers in the caller's language.
    fields
        .values_mut()
        .filter(|value| value.is_i64() || value.is_u64())
        .for_each(|value| *value = value.to_string().into());
    let op = fields.remove("op").unwrap_or_else(|| "decide".into());
    let request = |mut fields: Map<String, Value>| {
        fields.entry("purpose").or_insert(default_purpose.unwrap_or_default().into());
        read(fields)
    };
    Ok(match op.as_str().unwrap_or_default() {
        "decide" => Asked::Decide(request(fields)?),
        "dry_run" => Asked::DryRun(request(fields)?),
        "status" => Asked::Status(read::<Named>(fields)?.case),
        "close" => Asked::Close(read::<Named>(fields)?.case),
        "change" => Asked::Change(read(fields)?),
        "worklist" => {
            let Worklisted { case, subject, task, owner, purpose, time } = read(fields)?;
            let mut situation = Situation::new(&case);
            (situation.owner, situation.purpose, situation.time) = (owner, purpose, time);
            situation.default_purpose = default_purpose.map(str::to_owned);
            match (subject, task) {
                (Some(subject), None) => Asked::Tasks(situation, subject),
                (None, Some(task)) => Asked::Subjects(situation, task),
                _ => return Err("a worklist needs a subject or a task, not both".into()),
            }
        }
        _ => {
            return Err(format!(
                "unknown op {op}; give decide, dry_run, worklist, status, close or change"
            )
            .into());
        }
    })
}

pub(super) enum Reply {
    /// With `true` for a dry run.
    Decided(Request, Decision, bool),
    /// What could be read of a request, and what is wrong.
    Failed(Request, String),
    Other(Value, Exit),
}

impl Asked {
    pub(super) fn answer(self, monitor: &Monitor, batch: &Batch, place: &Place) -> Reply {
        let worklist = |key: &str, case: &str, list: Worklist| {
            let exit = if list.undecided.is_empty() { Exit::Clean } else { Exit::Undecided };
            Reply::Other(json!({"case": case, key: list.names, "undecided": list.undecided}), exit)
        };
        let reply = match &self {
            Self::Decide(request) => batch.decide(request).map(|decision| Reply::Decided(request.clone(), decision, false)),
            Self::DryRun(request) => monitor.dry_run(request).map(|decision| Reply::Decided(request.clone(), decision, true)),
            Self::Tasks(situation, subject) => monitor.tasks_for(situation, subject).map(|list| worklist("tasks", &situation.case, list)),
            Self::Subjects(situation, task) => monitor.subjects_for(situation, task).map(|list| worklist("subjects", &situation.case, list)),
            Self::Status(case) => monitor.status(case).map(|status| Reply::Other(json!({"case": case, "open": status.is_some(), "status": status}), Exit::Clean)),
            Self::Close(case) => batch.close(case).map(|status| Reply::Other(json!({"case": case, "closed": status.is_some(), "status": status}), Exit::Clean)),
            Self::Change(change) => batch.change(change).map(|changed| {
                let warnings: Vec<String> = changed.warnings.iter().map(ToString::to_string).collect();
                let exit = if changed.undecided.is_empty() { Exit::Clean } else { Exit::Undecided };
                Reply::Other(json!({"changed": true, "stranded": changed.stranded, "undecided": changed.undecided, "warnings": warnings}), exit)
            }),
        };
        reply.unwrap_or_else(|error| {
            let request = if let Self::Decide(request) | Self::DryRun(request) = self {
                request
            } else {
                Request::default()
            };
            Reply::Failed(request, format!("{place}: {error}"))
        })
    }
}

impl Reply {
    pub(super) const COLUMNS: [&str; 10] = [
        "case", "subject", "task", "owner", "purpose", "time", "decision", "verdict", "reason",
        "detail",
    ];

    pub(super) fn exit(&self) -> Exit {
        match self {
            Self::Decided(_, decision, _) if decision.verdict == Verdict::Unknown => {
                Exit::Undecided
            }
            Self::Decided(_, decision, is_dry_run) => {
                Exit::of(Some(decision.granted || *is_dry_run))
            }
            Self::Failed(..) => Exit::BadInput,
            Self::Other(_, exit) => *exit,
        }
    }

    /// A cell for each of [`Reply::COLUMNS`].
    pub(super) fn row(self) -> [String; 10] {
        let (request, [decision, verdict, reason], detail) = match self {
            Self::Decided(request, d, _) => (
                request,
                [
                    if d.granted { "grant" } else { "deny" },
                    d.verdict.as_str(),
                    d.reason.map_or("", |fault| fault.as_str()),
                ],
                d.detail,
            ),
            Self::Failed(request, error) => (request, ["deny", "false", "error"], error),
            Self::Other(value, _) => (Request::default(), [""; 3], value.to_string()),
        };
        let Request { case, subject, task, owner, purpose, time, .. } = request;
        let time = time.map(|time| time.to_string()).unwrap_or_default();
        [
            case,
            subject,
            task,
            owner,
            purpose,
            time,
            decision.to_owned(),
            verdict.to_owned(),
            reason.to_owned(),
            detail,
        ]
    }

    pub(super) fn json(self, id: Option<Value>) -> Value {
        let mut value = match &self {
            Self::Other(value, _) => value.clone(),
            Self::Failed(_, error) => json!({"error": error}),
            Self::Decided(.., true) => json!({"dry_run": true}),
            Self::Decided(..) => json!({}),
        };
        if !matches!(self, Self::Other(..)) {
            for (column, cell) in Self::COLUMNS.into_iter().zip(self.row()) {
                value[column] = if cell.is_empty() && matches!(column, "time" | "reason") {
                    Value::Null
                } else {
                    cell.into()
                };
            }
        }
        id.into_iter().for_each(|id| value["id"] = id);
        value
    }
}
