//! The service's routes, and the checks that run before a request's body is read.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_TYPE, HOST};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::json;

use super::authzen::{Sought, evaluate, search};
use super::body::json_body;
use super::lanes::Lane;
use super::ops;
use super::refusal::{JSON, Refusal, Result, json_response};
use super::state::Service;

const OPENAPI: &str = include_str!("openapi.json");
const METADATA: &str = "/.well-known/authzen-configuration";

type Shared = State<Arc<Service>>;

pub(super) fn router(service: Arc<Service>) -> Router {
    let searching = |sought| {
        post(move |State(service): Shared, request: Request| async move {
            search::answer(&service, sought, authzen_body(&service, request).await?).await
        })
    };
    Router::new()
        .route("/v1/{op}", post(ops::answer))
        .route("/access/v1/evaluation", post(evaluation))
        .route("/access/v1/evaluations", post(evaluations))
        .route("/access/v1/search/subject", searching(Sought::Subject))
        .route("/access/v1/search/resource", searching(Sought::Resource))
        .route("/access/v1/search/action", searching(Sought::Action))
        .route(METADATA, get(metadata))
        .route(&format!("{METADATA}/{{*path}}"), get(metadata))
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, JSON)], OPENAPI)))
        .fallback(async || no_route())
        .with_state(service)
}

fn no_route() -> Refusal {
    Refusal::new(StatusCode::NOT_FOUND, "no such route; see /openapi.json")
}

/// Checks a request's `Host` and `Origin` headers before routing, to keep web pages from reaching
/// the service by DNS rebinding. The check is skipped if callers must present a token. Returns the
/// error response if the check fails.
pub(super) fn reject_foreign_host<B>(service: &Service, request: &Request<B>) -> Option<Response> {
    if service.tokens.is_required() {
        return None;
    }
    let refusal = service.hosts.check(request.uri(), request.headers()).err()?;
    let is_op = request.uri().path().starts_with("/v1/");
    Some(if is_op { ops::denial(refusal) } else { refusal.into_response() })
}

async fn authzen_body(service: &Service, request: Request) -> Result<Bytes> {
    service.tokens.check_caller(request.headers())?;
    let body = json_body(request).await.map_err(|refusal| match refusal.status {
        // AuthZEN, the standard API that `/access/v1` implements, requires status 400 rather than
        // 415 for a wrong content type.
        StatusCode::UNSUPPORTED_MEDIA_TYPE => Refusal::bad(refusal.message),
        _ => refusal,
    })?;
    service.check_no_failure_is_known()?;
    Ok(body)
}

async fn evaluation(State(service): Shared, request: Request) -> Result<Response> {
    evaluate::one(&service, &authzen_body(&service, request).await?).await
}

async fn evaluations(State(service): Shared, request: Request) -> Result<Response> {
    evaluate::several(&service, &authzen_body(&service, request).await?).await
}

async fn metadata(State(service): Shared, uri: Uri, headers: HeaderMap) -> Result<Response> {
    // If the service's URL has a path such as `/pdp`, AuthZEN puts the metadata at
    // `/.well-known/authzen-configuration/pdp`.
    let path = uri.path().strip_prefix(METADATA).unwrap_or_default().trim_end_matches('/');
    if !path.is_empty() && service.public_url.as_ref().is_none_or(|url| url.path != path) {
        return Err(no_route());
    }
    let host = headers.get(HOST).and_then(|host| host.to_str().ok());
    let base = match (&service.public_url, host) {
        (Some(url), _) => url.text.clone(),
        (None, Some(host)) => format!("http://{host}"),
        (None, None) => return Err(Refusal::bad("the Host header is missing")),
    };
    let metadata = json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}/access/v1/evaluation"),
        "access_evaluations_endpoint": format!("{base}/access/v1/evaluations"),
        "search_subject_endpoint": format!("{base}/access/v1/search/subject"),
        "search_resource_endpoint": format!("{base}/access/v1/search/resource"),
        "search_action_endpoint": format!("{base}/access/v1/search/action"),
    });
    Ok(json_response(StatusCode::OK, &metadata))
}

async fn health(State(service): Shared) -> Result<Response> {
    service.check_journal()?;
    Ok(json_response(StatusCode::OK, &json!({"status": "ok"})))
}

async fn metrics(State(service): Shared, headers: HeaderMap) -> Result<Response> {
    service.tokens.check_caller(&headers)?;
    let render = |service: &Service| {
        let failures = service.monitor.compaction_failures();
        service.report_compaction_failure();
        service.metrics.render(service.monitor.open_cases(), failures)
    };
    let text = service.run(Lane::Decision, render).await?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}
