//! The commands that a monitor accepts, and how each is read from and written as a JSON object.
//!
//! A field that is unknown or repeated is refused: `op` defaults to `decide`, so ignoring a
//! misspelt `op` key would turn a dry run into a real grant.

use std::collections::BTreeMap;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

use super::distinct::Distinct;
use super::questions::{ExplainFields, QueryFields};
use crate::base::error::{Error, Result};
use crate::base::request::{Request, as_texts};
use crate::base::time::Time;
use crate::facts::Fact;
use crate::monitor::{ReloadOptions, Situation};
use crate::policy::Change;

type Object = Map<String, Value>;

/// A command for a monitor. It serialises as the protocol's JSON object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Decide a request, and add it to its case if it is granted.
    Decide(Request),
    /// Decide a request, and record nothing.
    DryRun(Request),
    /// List the tasks that this subject could take.
    TasksFor(Situation, String),
    /// List the subjects who could take this task.
    SubjectsFor(Situation, String),
    /// Report the status of this case.
    Status(String),
    /// Forget this case.
    Close(String),
    /// Change facts.
    Change(Change),
    /// Read the policy's folder again.
    Reload,
    /// Compact the journal, keeping only the records that a restart needs.
    Compact,
    /// List the open cases.
    Cases,
    /// List the rows that `Change` commands have added or removed, if those changes are still in
    /// force.
    Changes,
    /// Answer a query.
    Query(QueryFields),
    /// Explain an open case, a subject's authorization for a task, or a purpose.
    Explain(ExplainFields),
    /// Like `Reload`, with options: make it a dry run, or reload only if the new policy has a given
    /// revision.
    ReloadWithOptions(ReloadOptions),
    /// Report what a `Change` would do, and change nothing.
    DryRunChange(Change),
}

/// One line of the protocol.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message {
    /// The line's `id`. It is sent back in the reply even if the rest of the line is invalid.
    pub id: Option<Value>,
    /// The line's command, or the reason why it could not be read.
    pub command: Result<Command>,
}

impl Message {
    /// Parses a line. `default_purpose` is used if the line names no purpose and its `op` is
    /// `decide`, `dry_run` or `explain`. It is also used for a `worklist` if the case is not open
    /// yet.
    pub fn parse(line: &str, default_purpose: Option<&str>) -> Self {
        match serde_json::from_str(line.trim()) {
            Ok(Distinct(Value::Object(fields))) => Self::of_fields(fields, default_purpose),
            Ok(_) => Self::refused(line, "this is not a JSON object".to_owned()),
            Err(cause) => Self::refused(line, without_line(&cause)),
        }
    }

    /// Like [`Message::parse`], for a line that has already been parsed and checked for repeated
    /// keys (see [`Distinct`]).
    pub(crate) fn of_fields(mut fields: Object, default_purpose: Option<&str>) -> Self {
        let id = fields.remove("id");
        Self { id, command: interpret(fields, default_purpose) }
    }

    /// Builds the message for a bad line. The line is parsed again, allowing repeated keys, to
    /// recover its `id`.
    fn refused(line: &str, why: String) -> Self {
        let (id, message) = match serde_json::from_str::<Object>(line.trim()) {
            Ok(mut fields) => (fields.remove("id"), why),
            Err(cause) => (None, format!("this is not a JSON object: {}", without_line(&cause))),
        };
        Self { id, command: Err(Error::invalid(message)) }
    }
}

/// Formats a JSON error without its line number, which is always 1 since each line is parsed alone.
fn without_line(cause: &serde_json::Error) -> String {
    cause.to_string().replace(" line 1", "")
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct WorklistFields {
    case: String,
    subject: Option<String>,
    task: Option<String>,
    owner: Option<String>,
    purpose: Option<String>,
    time: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<Attributes>,
}

#[derive(Serialize, Deserialize)]
struct Attributes(#[serde(deserialize_with = "as_texts")] BTreeMap<String, String>);

impl WorklistFields {
    fn of(situation: &Situation) -> Self {
        let Situation { case, owner, purpose, time, attributes, .. } = situation.clone();
        let attributes = attributes.map(Attributes);
        Self { case, subject: None, task: None, owner, purpose, time, attributes }
    }

    fn command(self, default_purpose: Option<&str>) -> Result<Command> {
        let Self { case, subject, task, owner, purpose, time, attributes } = self;
        let attributes = attributes.map(|Attributes(texts)| texts);
        let default_purpose = default_purpose.map(str::to_owned);
        let situation = Situation { case, owner, purpose, default_purpose, time, attributes };
        match (subject, task) {
            (Some(subject), None) => Ok(Command::TasksFor(situation, subject)),
            (None, Some(task)) => Ok(Command::SubjectsFor(situation, task)),
            _ => Err(Error::invalid("a worklist needs a subject or a task, not both")),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ChangeFields {
    remove: Vec<Fact>,
    add: Vec<Fact>,
    dry_run: bool,
}

impl ChangeFields {
    fn command(self) -> Command {
        let change = Change { remove: self.remove, add: self.add };
        if self.dry_run { Command::DryRunChange(change) } else { Command::Change(change) }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CaseField {
    case: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoFields {}

fn read<T: DeserializeOwned>(fields: Object) -> Result<T> {
    serde_json::from_value(Value::Object(fields)).map_err(|cause| Error::invalid(cause.to_string()))
}

fn interpret(mut fields: Object, default_purpose: Option<&str>) -> Result<Command> {
    // Callers often send a name as an integer, as in `"case": 7`. Convert integers to strings.
    for value in fields.values_mut() {
        if value.is_i64() || value.is_u64() {
            *value = value.to_string().into();
        }
    }
    let op = fields.remove("op").unwrap_or_else(|| "decide".into());
    let request = |mut fields: Object| {
        fields.entry("purpose").or_insert_with(|| default_purpose.unwrap_or_default().into());
        read(fields)
    };
    match op.as_str().unwrap_or_default() {
        "decide" => Ok(Command::Decide(request(fields)?)),
        "dry_run" => Ok(Command::DryRun(request(fields)?)),
        "worklist" => read::<WorklistFields>(fields)?.command(default_purpose),
        "status" => Ok(Command::Status(read::<CaseField>(fields)?.case)),
        "close" => Ok(Command::Close(read::<CaseField>(fields)?.case)),
        "change" => Ok(read::<ChangeFields>(fields)?.command()),
        "reload" if fields.is_empty() => Ok(Command::Reload),
        "reload" => Ok(Command::ReloadWithOptions(read(fields)?)),
        "compact" => read(fields).map(|NoFields {}| Command::Compact),
        "cases" => read(fields).map(|NoFields {}| Command::Cases),
        "changes" => read(fields).map(|NoFields {}| Command::Changes),
        "query" => Ok(Command::Query(read(fields)?)),
        "explain" => {
            fields.entry("purpose").or_insert_with(|| default_purpose.into());
            Ok(Command::Explain(read(fields)?))
        }
        _ => Err(Error::invalid(format!(
            "unknown op {op}; give decide, dry_run, worklist, status, close, cases, change, \
             changes, reload, compact, query or explain"
        ))),
    }
}

/// Like [`Message::parse`], but there is no default purpose, and an `id` field is refused.
impl<'de> Deserialize<'de> for Command {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Distinct::deserialize(deserializer)? {
            Distinct(Value::Object(fields)) => interpret(fields, None).map_err(de::Error::custom),
            _ => Err(de::Error::custom("this is not a JSON object")),
        }
    }
}

/// The `default_purpose` of a [`Situation`] is not written, because [`Message::parse`] takes it as
/// an argument.
impl Serialize for Command {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(tag = "op", rename_all = "snake_case")]
        enum Wire<'a> {
            Decide(&'a Request),
            DryRun(&'a Request),
            Worklist(WorklistFields),
            Status {
                case: &'a str,
            },
            Close {
                case: &'a str,
            },
            Change(&'a Change),
            #[serde(rename = "change")]
            DryRunChange {
                #[serde(flatten)]
                change: &'a Change,
                dry_run: bool,
            },
            Reload,
            #[serde(rename = "reload")]
            ReloadWithOptions(&'a ReloadOptions),
            Compact,
            Cases,
            Changes,
            Query(&'a QueryFields),
            Explain(&'a ExplainFields),
        }
        let wire = match self {
            Self::Decide(request) => Wire::Decide(request),
            Self::DryRun(request) => Wire::DryRun(request),
            Self::TasksFor(situation, subject) => {
                let subject = Some(subject.clone());
                Wire::Worklist(WorklistFields { subject, ..WorklistFields::of(situation) })
            }
            Self::SubjectsFor(situation, task) => {
                let task = Some(task.clone());
                Wire::Worklist(WorklistFields { task, ..WorklistFields::of(situation) })
            }
            Self::Status(case) => Wire::Status { case },
            Self::Close(case) => Wire::Close { case },
            Self::Change(change) => Wire::Change(change),
            Self::DryRunChange(change) => Wire::DryRunChange { change, dry_run: true },
            Self::Reload => Wire::Reload,
            Self::ReloadWithOptions(options) => Wire::ReloadWithOptions(options),
            Self::Compact => Wire::Compact,
            Self::Cases => Wire::Cases,
            Self::Changes => Wire::Changes,
            Self::Query(fields) => Wire::Query(fields),
            Self::Explain(fields) => Wire::Explain(fields),
        };
        wire.serialize(serializer)
    }
}
