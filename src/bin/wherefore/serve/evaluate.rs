//! AuthZEN's evaluation and evaluations. They record nothing.
//!
//! One without a case is a few look-ups, and is answered on the thread that read it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;
use wherefore::{Decision, Fault, Policy, Request};

use super::Service;
use super::json::Json;
use super::lanes::Lane;
use super::metrics::Outcome;
use super::question::{Parts, Question};
use super::refusal::{Refusal, Result, json_response};

const MOST_EVALUATIONS: usize = 1000;
/// A batch may take as long as this many searches.
const SEARCHES_IN_BATCH: u32 = 10;

#[derive(Serialize)]
struct Evaluation {
    decision: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Context>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Context {
    Denied { reason: &'static str, detail: Cow<'static, str> },
    Failed { reason: &'static str, error: Refusal },
}

impl Evaluation {
    fn of_fault(fault: Option<Fault>) -> Self {
        let denied = |fault: Fault| Context::Denied {
            reason: fault.as_str(),
            detail: fault.meaning().into(),
        };
        Self { decision: fault.is_none(), context: fault.map(denied) }
    }

    fn of_decision(Decision { granted, reason, detail, .. }: Decision) -> Self {
        let denied =
            |fault: Fault| Context::Denied { reason: fault.as_str(), detail: detail.into() };
        Self { decision: granted, context: reason.map(denied) }
    }

    fn failed(error: Refusal) -> Self {
        Self { decision: false, context: Some(Context::Failed { reason: "error", error }) }
    }
}

/// Why a request is not authorized, whatever its case.
pub(super) fn fault(policy: &Policy, request: &Request) -> Option<Fault> {
    let Request { subject, task, owner, purpose, time, .. } = request;
    let snapshot = time.map_or_else(|| policy.now(), |time| policy.at(time));
    snapshot.refusal(subject, task, owner, purpose)
}

fn evaluate(service: &Service, question: &Question) -> Result<Evaluation> {
    let Service { monitor, metrics, .. } = service;
    if question.has_case {
        let decision = monitor.dry_run(&question.request)?;
        metrics.evaluations.count(Outcome::of(&decision));
        return Ok(Evaluation::of_decision(decision));
    }
    let fault = monitor.with_policy(|policy| fault(policy, &question.request));
    metrics.evaluations.count(if fault.is_none() { Outcome::Grant } else { Outcome::Deny });
    Ok(Evaluation::of_fault(fault))
}

pub(super) async fn one(service: &Arc<Service>, body: &[u8]) -> Result<Response> {
    answer_one(service, &Json::parse(body)?).await
}

async fn answer_one(service: &Arc<Service>, body: &Json<'_>) -> Result<Response> {
    let parts = Parts { own: body, defaults: None };
    let read = |policy: &Policy| Question::read(service, policy, parts, None);
    let question = service.monitor.with_policy(read)?;
    let evaluation = if question.has_case {
        Lane::Decision.run(service, move |service| evaluate(service, &question)).await??
    } else {
        evaluate(service, &question)?
    };
    Ok(json_response(StatusCode::OK, &evaluation))
}

pub(super) async fn several(service: &Arc<Service>, body: &[u8]) -> Result<Response> {
    #[derive(Serialize)]
    struct Evaluations {
        evaluations: Vec<Evaluation>,
    }

    let body = Json::parse(body)?;
    let stop_at = decision_to_stop_at(&body)?;
    let items = match body.get("evaluations") {
        None => &[][..],
        Some(Json::Array(items)) => items,
        Some(_) => return Err(Refusal::bad("`evaluations` must be an array")),
    };
    if items.is_empty() {
        return answer_one(service, &body).await;
    } else if items.len() > MOST_EVALUATIONS {
        return Err(Refusal::bad(format!("a batch holds at most {MOST_EVALUATIONS} evaluations")));
    }
    let questions = read_all(service, &body, items)?;
    let evaluations = if questions.iter().flatten().any(|question| question.has_case) {
        Lane::Decision.run(service, move |service| in_turn(service, questions, stop_at)).await?
    } else {
        in_turn(service, questions, stop_at)
    };
    Ok(json_response(StatusCode::OK, &Evaluations { evaluations }))
}

/// Defaults are copied into each evaluation, so a small body could otherwise fill the memory.
fn read_all(
    service: &Service,
    body: &Json<'_>,
    items: &[Json<'_>],
) -> Result<Vec<Result<Question>>> {
    const MOST_BYTES: usize = 4 << 20;

    service.monitor.with_policy(|policy| {
        let mut questions = Vec::new();
        let mut bytes = 0;
        for own in items {
            let parts = Parts { own, defaults: Some(body) };
            let question = Question::read(service, policy, parts, None);
            bytes += question.as_ref().map_or_else(|error| error.message.len(), Question::bytes);
            if bytes > MOST_BYTES {
                let message = format!("with its defaults, the batch is over {MOST_BYTES} bytes");
                return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
            }
            questions.push(question);
        }
        Ok(questions)
    })
}

fn decision_to_stop_at(body: &Json<'_>) -> Result<Option<bool>> {
    let Some(options) = body.get("options") else { return Ok(None) };
    if !options.is_object() {
        return Err(Refusal::bad("`options` must be an object"));
    }
    match options.get("evaluations_semantic").map(Json::as_text) {
        None | Some(Some("execute_all")) => Ok(None),
        Some(Some("deny_on_first_deny")) => Ok(Some(false)),
        Some(Some("permit_on_first_permit")) => Ok(Some(true)),
        Some(_) => Err(Refusal::bad(
            "`evaluations_semantic` is execute_all, deny_on_first_deny or permit_on_first_permit",
        )),
    }
}

fn in_turn(
    service: &Service,
    questions: Vec<Result<Question>>,
    stop_at: Option<bool>,
) -> Vec<Evaluation> {
    let started = Instant::now();
    let allowed = service.search_timeout.saturating_mul(SEARCHES_IN_BATCH);
    let mut evaluations = Vec::new();
    for question in questions {
        let evaluated = question.and_then(|question| {
            if question.has_case && started.elapsed() > allowed {
                return Ok(Evaluation::of_fault(Some(Fault::Undecided)));
            }
            evaluate(service, &question)
        });
        let evaluation = evaluated.unwrap_or_else(Evaluation::failed);
        let is_last = stop_at == Some(evaluation.decision);
        evaluations.push(evaluation);
        if is_last {
            break;
        }
    }
    evaluations
}
