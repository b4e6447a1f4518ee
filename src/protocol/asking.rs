//! The commands that ask about the policy in force, and change nothing.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::audit::AuditOptions;
use crate::engine::Query;
use crate::error::{Error, Result};
use crate::input::Log;
use crate::monitor::Monitor;
use crate::time::Time;

/// How many rows a query's reply has, unless it asks for another number.
const ROWS: usize = 10_000;

/// The fields of `query`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct QueryFields {
    /// The query.
    pub query: String,
    /// The value of each `$name` in it.
    #[serde(default, deserialize_with = "crate::request::as_texts")]
    pub params: BTreeMap<String, String>,
    /// The most rows to send back.
    #[serde(default, deserialize_with = "as_count")]
    pub limit: Option<usize>,
    /// The time whose policy answers; by default, now.
    pub time: Option<Time>,
}

/// A whole number, which the protocol may have made text like an id.
fn as_count<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<usize>, D::Error> {
    let text = match Value::deserialize(from)? {
        Value::Null => return Ok(None),
        Value::String(text) => text,
        other => other.to_string(),
    };
    text.parse().map(Some).map_err(|_| serde::de::Error::custom("limit must be a whole number"))
}

/// The fields of `explain`: an open case, or a subject and a task, or else a purpose.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ExplainFields {
    /// The open case to explain.
    pub case: Option<String>,
    /// The subject of the tuple to explain.
    pub subject: Option<String>,
    /// Its task.
    pub task: Option<String>,
    /// The owner of the tuple or the purpose.
    pub owner: Option<String>,
    /// The purpose.
    pub purpose: Option<String>,
    /// The time whose policy answers; by default, now.
    pub time: Option<Time>,
}

pub(super) fn query(monitor: &Monitor, fields: &QueryFields) -> Result<Value> {
    monitor.with_policy(|policy| {
        let parameters =
            fields.params.iter().map(|(name, value)| (&**name, &**value)).collect_vec();
        let snapshot = policy.at(monitor.time(policy, fields.time));
        let answers = snapshot.ask(&Query::new(policy, &fields.query)?, &parameters)?;
        let rows = answers.rows().take(fields.limit.unwrap_or(ROWS));
        Ok(json!({
            "variables": answers.variables(),
            "rows": rows.map(Itertools::collect_vec).collect_vec(),
            "count": answers.len(),
            "warnings": answers.warnings().iter().map(ToString::to_string).collect_vec(),
            "revision": policy.revision(),
        }))
    })
}

pub(super) fn explain(monitor: &Monitor, fields: &ExplainFields) -> Result<Value> {
    let (owner, purpose) = (fields.owner.as_deref(), fields.purpose.as_deref().unwrap_or_default());
    monitor.with_policy(|policy| {
        let snapshot = policy.at(monitor.time(policy, fields.time));
        let explanation = match (&fields.case, &fields.subject, &fields.task) {
            (None, None, None) => snapshot.explain_purpose(purpose, owner)?,
            (None, Some(subject), Some(task)) => {
                snapshot.explain_tuple(subject, task, owner.unwrap_or_default(), purpose)?
            }
            (Some(case), None, None) => {
                let open = monitor.cases().into_iter().find(|open| open.case == case.trim());
                let open = open.ok_or_else(|| Error::invalid(format!("`{case}` is not open")))?;
                let mut log = Log::from_requests(&open.grants)?;
                // Grants are in the order in which they were decided, whatever their times.
                (log.is_in_order, log.is_order_certain) = (true, true);
                snapshot.explain_case(&log, &open.case, AuditOptions::default())?
            }
            _ => {
                return Err(Error::invalid(
                    "explain takes a case, or a subject and a task, or neither",
                ));
            }
        };
        Ok(json!({"explanation": explanation, "revision": policy.revision()}))
    })
}
