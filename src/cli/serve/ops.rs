//! `POST /v1/OP`: the monitor's own protocol. Every failure has the form of a denial.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::protocol::{self, Message, Reply};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::body::json_body;
use super::json::Json;
use super::lanes::Lane;
use super::metrics::Outcome;
use super::refusal::{Refusal, Result, json_response};
use super::state::{Service, only_purpose};
#[cfg(unix)]
use crate::cli::output::diagnostics;

/// The ops that are served, each with its lane (a quota of threads; see `lanes.rs`). The lane also
/// decides which token an op needs, so no op can miss that check.
const OPS: [(&str, Lane); 12] = [
    ("decide", Lane::Decision),
    ("dry_run", Lane::Decision),
    ("status", Lane::Decision),
    ("close", Lane::Decision),
    ("worklist", Lane::Listing),
    ("cases", Lane::Listing),
    ("changes", Lane::Listing),
    ("query", Lane::Listing),
    ("explain", Lane::Listing),
    ("change", Lane::Administration),
    ("reload", Lane::Administration),
    ("compact", Lane::Administration),
];

struct Answer {
    status: StatusCode,
    object: Value,
}

impl Answer {
    fn refused(refusal: Refusal, id: Option<Value>) -> Self {
        let denial = Reply::failed(crate::Request::default(), refusal.message);
        Self { status: refusal.status, object: denial.to_json(id) }
    }

    fn response(self) -> Response {
        json_response(self.status, &self.object)
    }
}

pub(super) async fn answer(State(service): State<Arc<Service>>, request: Request) -> Response {
    let answered = admit_and_run(&service, request).await;
    answered.unwrap_or_else(denial)
}

/// Returns a refusal in the form of a denial.
pub(super) fn denial(refusal: Refusal) -> Response {
    Answer::refused(refusal, None).response()
}

async fn admit_and_run(service: &Arc<Service>, request: Request) -> Result<Response> {
    let name = request.uri().path().trim_start_matches("/v1/");
    let Some(&(op, lane)) = OPS.iter().find(|(op, _)| *op == name) else {
        let known = OPS.map(|(op, _)| op).join(", ");
        return Err(Refusal::new(
            StatusCode::NOT_FOUND,
            format!("unknown op; give one of {known}"),
        ));
    };
    match lane {
        Lane::Administration => service.tokens.check_admin(request.headers())?,
        Lane::Decision | Lane::Listing => service.tokens.check_caller(request.headers())?,
    }
    let body = json_body(request).await?;
    service.run(lane, move |service| run(service, op, &body).response()).await
}

/// Reloads the policy as the `reload` op does, and reports the result on standard error.
#[cfg(unix)]
pub(super) async fn reload(service: &Arc<Service>) {
    let ran = service.run(Lane::Administration, |service| run(service, "reload", b"{}")).await;
    let Answer { status, object } = ran.unwrap_or_else(|refusal| Answer::refused(refusal, None));
    if status.is_success() {
        diagnostics::note(&format!("reloaded: {object}"));
    } else {
        let why = object["error"].as_str().unwrap_or_default();
        diagnostics::note(&format!("error: the policy was not reloaded: {why}"));
    }
}

fn run(service: &Service, op: &str, body: &[u8]) -> Answer {
    let answer = match line(service, op, body) {
        Ok(line) => execute(service, &line),
        Err(refusal) => {
            let id = serde_json::from_slice::<Value>(body).ok().and_then(|v| v.get("id").cloned());
            return Answer::refused(refusal, id);
        }
    };
    if op == "reload" {
        service.metrics.count_reload(!answer.status.is_success());
    }
    answer
}

/// Turns the body into a line of the protocol. Adds the `op` from the path, and drops `time` unless
/// `--trust-time` was given.
fn line(service: &Service, op: &str, body: &[u8]) -> Result<String> {
    let body = if body.is_empty() { b"{}" } else { body };
    // Parse once just to refuse repeated keys, which the map below would silently merge.
    Json::parse(body)?;
    // The values stay as source text, so that long numbers keep their digits.
    let mut fields: BTreeMap<String, &RawValue> =
        serde_json::from_slice(body).map_err(Refusal::bad)?;
    let path_op = to_raw_value(op).map_err(Refusal::bad)?;
    if let Some(given) = fields.insert("op".to_owned(), &path_op)
        && !serde_json::from_str::<String>(given.get()).is_ok_and(|given| given == op)
    {
        return Err(Refusal::bad(format!("the path's op is {op}, but the body's is {given}")));
    }
    if !service.trusts_time {
        fields.remove("time");
    }
    serde_json::to_string(&fields).map_err(Refusal::bad)
}

fn execute(service: &Service, line: &str) -> Answer {
    let Service { monitor, metrics, .. } = service;
    let Message { id, command, .. } =
        monitor.with_policy(|policy| Message::parse(line, only_purpose(policy)));
    let command = match command {
        Ok(command) => command,
        Err(error) => return Answer::refused(error.into(), id),
    };
    let reply = match monitor.batch(|batch| protocol::execute(batch, command)) {
        Ok(reply) => reply,
        Err(error) => {
            service.report_journal_failure(&error);
            return Answer::refused(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error), id);
        }
    };
    let mut status = StatusCode::OK;
    match &reply {
        Reply::Decided { decision, .. } => metrics.decisions.count(Outcome::of(decision)),
        Reply::DryRun { decision, .. } => metrics.evaluations.count(Outcome::of(decision)),
        Reply::Failed { .. } => status = StatusCode::BAD_REQUEST,
        _ => {}
    }
    Answer { status, object: reply.to_json(id) }
}
