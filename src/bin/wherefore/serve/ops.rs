//! `POST /v1/OP`: the monitor's own protocol. Every failure has the form of a denial.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Map, Value};
use wherefore::protocol::{self, Message, Reply};

use super::Service;
use super::json::Json;
use super::lanes::Lane;
use super::metrics::Outcome;
use super::question::only_purpose;
use super::refusal::{Refusal, Result, json_response};
use super::routes::json_body;
use crate::report::diagnostics;

/// An op that is not here is not served, so a new one cannot go unguarded.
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
        let denial = Reply::failed(wherefore::Request::default(), refusal.message);
        Self { status: refusal.status, object: denial.to_json(id) }
    }

    fn response(self) -> Response {
        json_response(self.status, &self.object)
    }
}

pub(super) async fn answer(State(service): State<Arc<Service>>, request: Request) -> Response {
    let answered = admit_and_run(&service, request).await;
    answered.unwrap_or_else(|refusal| Answer::refused(refusal, None).response())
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
    lane.run(service, move |service| run(service, op, &body).response()).await
}

/// Reloads as the op does, and tells standard error how it went.
#[cfg(unix)]
pub(super) async fn reload(service: &Arc<Service>) {
    let ran = Lane::Administration.run(service, |service| run(service, "reload", b"{}")).await;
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

/// The body as a line of the protocol, with the path's op and no time that is not to be trusted.
fn line(service: &Service, op: &str, body: &[u8]) -> Result<String> {
    let body = if body.is_empty() { b"{}" } else { body };
    // This refuses repeated keys, which the next reading would hide.
    Json::parse(body)?;
    let mut fields: Map<String, Value> = serde_json::from_slice(body).map_err(Refusal::bad)?;
    if let Some(given) = fields.insert("op".to_owned(), op.into())
        && given != op
    {
        return Err(Refusal::bad(format!("the path's op is {op}, but the body's is {given}")));
    }
    if !service.trusts_time {
        fields.remove("time");
    }
    Ok(Value::Object(fields).to_string())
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
            if !service.has_journal_failed.swap(true, Ordering::Relaxed) {
                diagnostics::print(diagnostics::Level::Error, error.diagnostic());
            }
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
