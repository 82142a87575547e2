//! Every error reply, as an RFC 9457 problem.

use std::io;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::jobs;
use crate::task::{Refusal, RefusalKind};

pub(super) const MEDIA_TYPE: &str = "application/problem+json";

/// Why a request was refused (RFC 9457). A refused request stores nothing.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Problem {
    /// The HTTP status in words.
    title: &'static str,
    /// The HTTP status.
    #[schema(value_type = u16)]
    #[serde(serialize_with = "as_number")]
    status: StatusCode,
    /// A stable name for the kind of problem, such as `unknown_parameter`.
    code: &'static str,
    /// The cause, the place and the remedy.
    detail: String,
}

pub(super) type Result<T> = std::result::Result<T, Problem>;

fn as_number<S: serde::Serializer>(status: &StatusCode, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.serialize_u16(status.as_u16())
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        Self { title: status.canonical_reason().unwrap_or("Error"), status, code, detail: detail.into() }
    }

    pub fn invalid(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, code, detail)
    }

    pub fn bad_request(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, detail)
    }

    pub fn unavailable(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, detail)
    }

    pub fn database_unavailable() -> Self {
        Self::unavailable("database_unavailable", "The database is out of reach. Try again shortly.")
    }

    pub fn body_too_large(limit: u64) -> Self {
        let detail = format!(
            "The body, as sent or once decompressed, is larger than the limit of {limit} bytes. \
             Send fewer rows, or ask the operator to raise --max-body."
        );
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", detail)
    }

    pub fn internal() -> Self {
        let detail = "The request hit a bug in sssa. Please report it, with the reply's X-Request-Id.";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_error", detail)
    }

    pub fn is_too_large(&self) -> bool {
        self.status == StatusCode::PAYLOAD_TOO_LARGE
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response = (self.status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        let hint = match self.status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some((header::RETRY_AFTER, "5")),
            _ => None,
        };
        response.headers_mut().extend(hint.map(|(name, value)| (name, HeaderValue::from_static(value))));
        // The log takes the code alone, since a detail may quote the user's data.
        response.extensions_mut().insert(Code(self.code));
        response
    }
}

/// Marks a response as a problem.
#[derive(Clone, Copy)]
pub(super) struct Code(pub &'static str);

impl From<jobs::Error> for Problem {
    fn from(error: jobs::Error) -> Self {
        use jobs::Error::{Database, DiskFull, KeyReused, NotFound, QueueFull, Storage};
        if matches!(error, Database(_) | Storage(_) | DiskFull) {
            tracing::error!(%error, "a request failed");
        }
        match error {
            NotFound => Self::new(
                StatusCode::NOT_FOUND,
                "job_not_found",
                "There is no job with that id. It may have expired or been deleted. GET /v1/jobs lists yours.",
            ),
            QueueFull(limit) => Self::new(
                StatusCode::TOO_MANY_REQUESTS,
                "queue_full",
                format!("You have {limit} queued jobs, which is the limit. Wait for some to start, or cancel some."),
            ),
            KeyReused => Self::invalid(
                "idempotency_key_reused",
                "That Idempotency-Key was used with other data or parameters. Give each new request a new key.",
            ),
            DiskFull => Self::new(
                StatusCode::INSUFFICIENT_STORAGE,
                "storage_full",
                "The server's disk is full. Delete jobs that you no longer need, or tell the operator.",
            ),
            Database(_) => Self::database_unavailable(),
            Storage(_) => Self::unavailable(
                "storage_unavailable",
                "The server could not use its storage. Try again shortly, and tell the operator if it lasts.",
            ),
        }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        jobs::Error::from(error).into()
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal.kind {
            RefusalKind::Invalid => Self::invalid(refusal.code, refusal.detail),
            RefusalKind::TooLarge => Self::new(StatusCode::PAYLOAD_TOO_LARGE, refusal.code, refusal.detail),
            RefusalKind::Io(kind) => io::Error::new(kind, refusal.detail).into(),
        }
    }
}
