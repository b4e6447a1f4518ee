//! Handles `POST /v1/OP`, where `OP` is an operation of the monitor's own protocol, such as
//! `decide`. Every error is sent as JSON with the same fields as a denied request, so a client can
//! treat it as a denial.

use std::sync::Arc;

use crate::protocol::{self, DecisionFields, Message, Reply};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Map, Value};

use super::body::json_body;
use super::json::protocol_fields;
use super::lanes::Lane;
use super::metrics::Outcome;
use super::refusal::{Refusal, Result, json_response};
use super::state::{Service, only_purpose};
#[cfg(unix)]
use crate::cli::output::diagnostics;

/// The ops that are served, each with its lane (a quota of threads; see `lanes.rs`). The lane also
/// decides whether an op needs the administrator's access token or a caller's, so an op cannot be
/// added without a token check.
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
    reply: Reply,
    id: Option<Value>,
}

impl Answer {
    fn refused(refusal: Refusal, id: Option<Value>) -> Self {
        let reply = Reply::failed(crate::Request::default(), refusal.message);
        Self { status: refusal.status, reply, id }
    }

    fn response(self) -> Response {
        let Self { status, reply, id } = self;
        match &reply {
            // Most replies are decisions, and serialising a decision directly avoids building a
            // JSON map.
            Reply::Decided { request, decision } => {
                json_response(status, &DecisionFields::of(request, decision).with_id(id))
            }
            _ => json_response(status, &reply.to_json(id)),
        }
    }
}

pub(super) async fn answer(State(service): State<Arc<Service>>, request: Request) -> Response {
    let answered = admit_and_run(&service, request).await;
    answered.unwrap_or_else(denial)
}

/// Converts an HTTP error to a JSON response that has the fields of a denial.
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
    match ran.unwrap_or_else(|refusal| Answer::refused(refusal, None)).reply {
        Reply::Failed { error, .. } => {
            diagnostics::note(&format!("error: the policy was not reloaded: {error}"));
        }
        reply => diagnostics::note(&format!("reloaded: {}", reply.to_json(None))),
    }
}

fn run(service: &Service, op: &str, body: &[u8]) -> Answer {
    let fields = match fields(service, op, body) {
        Ok(fields) => fields,
        Err(refusal) => {
            let id = serde_json::from_slice::<Value>(body).ok().and_then(|v| v.get("id").cloned());
            return Answer::refused(refusal, id);
        }
    };
    let is_real_reload = op == "reload" && fields.get("dry_run") != Some(&Value::Bool(true));
    let answer = execute(service, fields);
    if is_real_reload {
        service.metrics.count_reload(!answer.status.is_success());
    }
    answer
}

/// Reads the body as a message of the protocol. Adds the `op` from the path, and drops `time`
/// unless `--trust-time` was given.
fn fields(service: &Service, op: &str, body: &[u8]) -> Result<Map<String, Value>> {
    let mut fields = if body.is_empty() { Map::new() } else { protocol_fields(body)? };
    if let Some(given) = fields.insert("op".to_owned(), op.into())
        && given != op
    {
        return Err(Refusal::bad(format!("the path's op is {op}, but the body's is {given}")));
    }
    if !service.trusts_time {
        fields.remove("time");
    }
    Ok(fields)
}

fn execute(service: &Service, fields: Map<String, Value>) -> Answer {
    let Service { monitor, metrics, .. } = service;
    let Message { id, command, .. } =
        monitor.with_policy(|policy| Message::of_fields(fields, only_purpose(policy)));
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
    Answer { status, reply, id }
}
