//! AuthZEN's `evaluation` and `evaluations` endpoints, which answer requests and record nothing.
//!
//! An evaluation that needs no attributes takes only a few look-ups, so it runs on the connection's
//! own thread. Its attributes are never parsed. So it must be parsed and judged under the same
//! policy version, because a newer version might need those attributes.

use std::sync::Arc;
use std::time::Instant;

use crate::{Decision, Fault, Policy};
use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;

use super::attributes::Flattener;
use super::parts::Parts;
use super::question::Question;
use crate::cli::serve::json::Json;
use crate::cli::serve::lanes::Lane;
use crate::cli::serve::metrics::Outcome;
use crate::cli::serve::refusal::{Refusal, Result, json_response};
use crate::cli::serve::state::Service;

const MAX_EVALUATIONS: usize = 1000;
/// The time limit of a batch, as a multiple of the limit on one search.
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
    Denied { reason: &'static str, detail: String },
    Failed { reason: &'static str, error: Refusal },
}

impl Evaluation {
    fn of(denial: Option<Decision>) -> Self {
        let Some(Decision { reason, detail, .. }) = denial else {
            return Self { decision: true, context: None };
        };
        let denied = |fault: Fault| Context::Denied { reason: fault.as_str(), detail };
        Self { decision: false, context: reason.map(denied) }
    }

    fn failed(error: Refusal) -> Self {
        Self { decision: false, context: Some(Context::Failed { reason: "error", error }) }
    }
}

/// Either an answer, or the questions that must be answered on a blocking thread (see `lanes.rs`).
enum Progress<A, Q> {
    Answered(A),
    Pending(Q),
}

/// Evaluates one question of a batch. The caller has checked the journal for the whole batch.
fn evaluate(service: &Service, policy: &Policy, question: &Question) -> Result<Evaluation> {
    Ok(counted(service, question.denial(service, policy)?))
}

/// Evaluates a question that is not part of a batch.
///
/// Nothing may be granted once the journal has failed. Checking for that takes a system call, so
/// the check is skipped for a denial. The check is also skipped if the question has a case, because
/// the monitor has then checked the journal while it judged the question.
fn evaluate_alone(service: &Service, policy: &Policy, question: &Question) -> Result<Evaluation> {
    let denial = question.denial(service, policy)?;
    if denial.is_none() && !question.has_case {
        service.check_journal()?;
    }
    Ok(counted(service, denial))
}

fn counted(service: &Service, denial: Option<Decision>) -> Evaluation {
    service.metrics.evaluations.count(denial.as_ref().map_or(Outcome::Grant, Outcome::of));
    Evaluation::of(denial)
}

pub(crate) async fn one(service: &Arc<Service>, body: &[u8]) -> Result<Response> {
    answer_one(service, &Json::parse(body)?).await
}

async fn answer_one(service: &Arc<Service>, body: &Json<'_>) -> Result<Response> {
    let parts = Parts { own: body, defaults: None };
    let progress = service.monitor.with_policy(|policy| {
        let mut question = Question::read(service, policy, parts)?;
        if !question.needs_attributes(policy) {
            return evaluate_alone(service, policy, &question).map(Progress::Answered);
        }
        question.request.attributes = Flattener::default().attributes(parts)?;
        Ok(Progress::Pending(question))
    })?;
    let evaluation = match progress {
        Progress::Answered(evaluation) => evaluation,
        Progress::Pending(question) => {
            let work = move |service: &Service| {
                service.monitor.with_policy(|policy| evaluate_alone(service, policy, &question))
            };
            service.run(Lane::Decision, work).await??
        }
    };
    Ok(json_response(StatusCode::OK, &evaluation))
}

pub(crate) async fn several(service: &Arc<Service>, body: &[u8]) -> Result<Response> {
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
    } else if items.len() > MAX_EVALUATIONS {
        return Err(Refusal::bad(format!("a batch holds at most {MAX_EVALUATIONS} evaluations")));
    }
    Parts { own: &body, defaults: None }.check_places()?;
    service.check_journal()?;
    let progress = service.monitor.with_policy(|policy| {
        let mut questions = read_all(service, policy, &body, items)?;
        if questions.iter().flatten().any(|question| question.needs_attributes(policy)) {
            return add_attributes(&mut questions, &body, items)
                .map(|()| Progress::Pending(questions));
        }
        let answer = |question: &Question| evaluate(service, policy, question);
        Ok(Progress::Answered(evaluate_in_order(questions, stop_at, answer)))
    })?;
    let evaluations = match progress {
        Progress::Answered(evaluations) => evaluations,
        Progress::Pending(questions) => {
            let work = move |service: &Service| evaluate_in_time(service, questions, stop_at);
            service.run(Lane::Decision, work).await?
        }
    };
    Ok(json_response(StatusCode::OK, &Evaluations { evaluations }))
}

/// Reads a batch, and limits its total size. The body's top-level fields are copied into each
/// evaluation as defaults, so a small body could otherwise fill the memory.
fn read_all(
    service: &Service,
    policy: &Policy,
    body: &Json<'_>,
    items: &[Json<'_>],
) -> Result<Vec<Result<Question>>> {
    const MAX_BYTES: usize = 4 << 20;

    let mut questions = Vec::new();
    let mut bytes = 0;
    for own in items {
        let parts = Parts { own, defaults: Some(body) };
        let question = Question::read(service, policy, parts);
        bytes += question.as_ref().map_or_else(|error| error.message.len(), Question::bytes);
        if bytes > MAX_BYTES {
            let message = format!("with its defaults, the batch is over {MAX_BYTES} bytes");
            return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        questions.push(question);
    }
    Ok(questions)
}

/// Gives each question its attributes. If the attributes are too large, the whole batch fails. Any
/// other error fails only one question.
fn add_attributes(
    questions: &mut [Result<Question>],
    body: &Json<'_>,
    items: &[Json<'_>],
) -> Result<()> {
    let mut flattener = Flattener::default();
    for (slot, own) in questions.iter_mut().zip(items) {
        let Ok(question) = slot else { continue };
        match flattener.attributes(Parts { own, defaults: Some(body) }) {
            Ok(attributes) => question.request.attributes = attributes,
            Err(refusal) if refusal.status == StatusCode::PAYLOAD_TOO_LARGE => return Err(refusal),
            Err(refusal) => *slot = Err(refusal),
        }
    }
    Ok(())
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

/// Evaluates a batch within its time limit. Past the limit, each question that needs attributes is
/// answered as undecided. The other questions are quick, and are still evaluated.
fn evaluate_in_time(
    service: &Service,
    questions: Vec<Result<Question>>,
    stop_at: Option<bool>,
) -> Vec<Evaluation> {
    let started = Instant::now();
    let allowed = service.search_timeout.saturating_mul(SEARCHES_IN_BATCH);
    evaluate_in_order(questions, stop_at, |question| {
        service.monitor.with_policy(|policy| {
            if question.needs_attributes(policy) && started.elapsed() > allowed {
                let detail = Fault::Undecided.meaning().to_owned();
                return Ok(Evaluation::of(Some(Decision::denial(Fault::Undecided, detail))));
            }
            evaluate(service, policy, question)
        })
    })
}

/// Answers the questions in order, and stops after the first decision that equals `stop_at`.
fn evaluate_in_order(
    questions: Vec<Result<Question>>,
    stop_at: Option<bool>,
    answer: impl Fn(&Question) -> Result<Evaluation>,
) -> Vec<Evaluation> {
    let mut evaluations = Vec::new();
    for question in questions {
        let evaluated = question.and_then(|question| answer(&question));
        let evaluation = evaluated.unwrap_or_else(Evaluation::failed);
        let is_last = stop_at == Some(evaluation.decision);
        evaluations.push(evaluation);
        if is_last {
            break;
        }
    }
    evaluations
}
