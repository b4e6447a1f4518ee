//! The `query` and `explain` commands, which read the monitor's current policy and change nothing.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::analysis::audit::AuditOptions;
use crate::base::error::{Error, Result};
use crate::base::time::Time;
use crate::input::Log;
use crate::monitor::Monitor;
use crate::product::Query;

/// The most rows in a reply, if the query gives no `limit`.
const ROWS: usize = 10_000;

/// The fields of `query`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct QueryFields {
    /// The query.
    pub query: String,
    /// The value of each `$name` in the query.
    #[serde(default, deserialize_with = "crate::base::request::as_texts")]
    pub params: BTreeMap<String, String>,
    /// The most rows to send back; by default, 10,000.
    #[serde(default, deserialize_with = "as_count")]
    pub limit: Option<usize>,
    /// The time at which the policy is read; by default, now.
    pub time: Option<Time>,
}

/// Reads a whole number. It may arrive as a string, because `command.rs` converts a command's
/// integer fields to strings.
fn as_count<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<usize>, D::Error> {
    let text = match Value::deserialize(from)? {
        Value::Null => return Ok(None),
        Value::String(text) => text,
        other => other.to_string(),
    };
    text.parse().map(Some).map_err(|_| serde::de::Error::custom("limit must be a whole number"))
}

/// The fields of `explain`. Give either an open case, or a subject and a task. If none of these is
/// given, the purpose as a whole is explained.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ExplainFields {
    /// The open case to explain.
    pub case: Option<String>,
    /// The subject whose authorization is to be explained.
    pub subject: Option<String>,
    /// The task for which the subject is or is not authorized.
    pub task: Option<String>,
    /// The owner. Ignored if `case` is given.
    pub owner: Option<String>,
    /// The purpose. Ignored if `case` is given.
    pub purpose: Option<String>,
    /// The time at which the policy is read; by default, now.
    pub time: Option<Time>,
}

pub(super) fn query(monitor: &Monitor, fields: &QueryFields) -> Result<Value> {
    monitor.with_policy(|policy| {
        let parameters =
            fields.params.iter().map(|(name, value)| (&**name, &**value)).collect_vec();
        let snapshot = policy.at(monitor.time(fields.time));
        let answers = snapshot.ask(&Query::new(policy, &fields.query)?, &parameters)?;
        let rows = answers.rows().take(fields.limit.unwrap_or(ROWS));
        Ok(json!({
            "variables": answers.variables(),
            "rows": rows.map(Itertools::collect_vec).collect_vec(),
            "count": answers.len(),
            "warnings": answers.warnings().iter().map(ToString::to_string).collect_vec(),
            "warning_codes": answers.warnings().iter().map(|warning| warning.code).collect_vec(),
            "revision": policy.revision(),
        }))
    })
}

pub(super) fn explain(monitor: &Monitor, fields: &ExplainFields) -> Result<Value> {
    let (owner, purpose) = (fields.owner.as_deref(), fields.purpose.as_deref().unwrap_or_default());
    monitor.with_policy(|policy| {
        let snapshot = policy.at(monitor.time(fields.time));
        let explanation = match (&fields.case, &fields.subject, &fields.task) {
            (None, None, None) => snapshot.explain_purpose(purpose, owner)?,
            (None, Some(subject), Some(task)) => {
                snapshot.explain_tuple(subject, task, owner.unwrap_or_default(), purpose)?
            }
            (Some(case), None, None) => {
                let open = monitor.cases().into_iter().find(|open| open.case == case.trim());
                let open = open.ok_or_else(|| Error::invalid(format!("`{case}` is not open")))?;
                let mut log = Log::from_requests(&open.grants)?;
                // The case's grants (its granted requests) are listed in the order of their
                // decisions. The log must keep that order, even if their times disagree with it.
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
