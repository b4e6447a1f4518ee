//! HTTP errors and JSON responses.

use std::fmt::Display;

use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

/// An error with its HTTP status. The response is plain text, as AuthZEN specifies.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Refusal {
    #[serde(serialize_with = "as_number")]
    pub(super) status: StatusCode,
    pub(super) message: String,
}

pub(super) type Result<T> = std::result::Result<T, Refusal>;

fn as_number<S: serde::Serializer>(
    status: &StatusCode,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.serialize_u16(status.as_u16())
}

impl Refusal {
    pub(super) fn new(status: StatusCode, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub(super) fn bad(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }
}

impl From<crate::Error> for Refusal {
    fn from(error: crate::Error) -> Self {
        match error.kind() {
            crate::ErrorKind::Io => Self::new(StatusCode::INTERNAL_SERVER_ERROR, error),
            _ => Self::bad(error),
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, self.message).into_response()
    }
}

pub(super) const JSON: HeaderValue = HeaderValue::from_static("application/json");

pub(super) fn json_response(status: StatusCode, body: &impl Serialize) -> Response {
    match serde_json::to_vec(body) {
        Ok(bytes) => (status, [(CONTENT_TYPE, JSON)], bytes).into_response(),
        Err(cause) => Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, cause).into_response(),
    }
}
