//! The routes, and what a request must satisfy before its body is looked at.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_TYPE, HOST};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde_json::json;

use super::lanes::Lane;
use super::listen::CLIENT_TIMEOUT;
use super::question::Sought;
use super::refusal::{JSON, Refusal, Result, json_response};
use super::{Service, evaluate, ops, search};

const MOST_BODY_BYTES: usize = 1 << 20;
const OPENAPI: &str = include_str!("openapi.json");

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
        .route("/.well-known/authzen-configuration", get(metadata))
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, JSON)], OPENAPI)))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "no such route; see /openapi.json"))
        .with_state(service)
}

/// Demanding JSON's type keeps a web page from posting a form to a service on loopback.
pub(super) async fn json_body(request: Request) -> Result<Bytes> {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = content_type.and_then(|text| text.split(';').next()).unwrap_or_default();
    if !media_type.trim().eq_ignore_ascii_case("application/json") {
        let message = "the content type must be application/json";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    let reading = Limited::new(request.into_body(), MOST_BODY_BYTES).collect();
    match tokio::time::timeout(CLIENT_TIMEOUT, reading).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(cause)) if cause.is::<LengthLimitError>() => {
            let message = format!("the body is longer than {MOST_BODY_BYTES} bytes");
            Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message))
        }
        Ok(Err(cause)) => Err(Refusal::bad(format!("the body cannot be read: {cause}"))),
        Err(_) => Err(Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly")),
    }
}

async fn authzen_body(service: &Service, request: Request) -> Result<Bytes> {
    service.tokens.check_caller(request.headers())?;
    let body = json_body(request).await.map_err(|refusal| match refusal.status {
        // AuthZEN wants 400 for this.
        StatusCode::UNSUPPORTED_MEDIA_TYPE => Refusal::bad(refusal.message),
        _ => refusal,
    })?;
    service.check_journal()?;
    Ok(body)
}

async fn evaluation(State(service): Shared, request: Request) -> Result<Response> {
    evaluate::one(&service, &authzen_body(&service, request).await?).await
}

async fn evaluations(State(service): Shared, request: Request) -> Result<Response> {
    evaluate::several(&service, &authzen_body(&service, request).await?).await
}

async fn metadata(State(service): Shared, headers: HeaderMap) -> Result<Response> {
    let host = headers.get(HOST).and_then(|host| host.to_str().ok());
    let base = match (&service.public_url, host) {
        (Some(url), _) => url.clone(),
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
    let render = |service: &Service| service.metrics.render(service.monitor.open_cases());
    let text = Lane::Decision.run(&service, render).await?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}
