//! Every error reply, as an RFC 9457 problem.

use std::io;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::codes::{self, ErrorCode};
use crate::jobs;
use crate::solver::Remedy;
use crate::task::Refusal;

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
    #[schema(schema_with = codes::field_schema::<ErrorCode>)]
    #[serde(serialize_with = "as_name")]
    code: ErrorCode,
    /// The cause, the place and the remedy.
    detail: String,
    /// Where a file can be read in several ways, the changes of parameter that each choose one. Absent if there is none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    remedies: Vec<Remedy>,
}

pub(super) type Result<T> = std::result::Result<T, Problem>;

fn as_number<S: serde::Serializer>(status: &StatusCode, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.serialize_u16(status.as_u16())
}

fn as_name<S: serde::Serializer>(code: &ErrorCode, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.serialize_str(code.name())
}

fn status_of(code: ErrorCode) -> StatusCode {
    use ErrorCode::*;
    match code {
        MalformedBody | MalformedRequest | InvalidHeader => StatusCode::BAD_REQUEST,
        Unauthorized => StatusCode::UNAUTHORIZED,
        OriginNotAllowed | HostNotAllowed => StatusCode::FORBIDDEN,
        JobNotFound | NoSuchModel | NoSuchArray | NoSuchColumn | RouteNotFound => StatusCode::NOT_FOUND,
        MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        NotAcceptable => StatusCode::NOT_ACCEPTABLE,
        UploadStalled => StatusCode::REQUEST_TIMEOUT,
        JobNotFinished | JobFailed | JobCancelled | TooManyModels => StatusCode::CONFLICT,
        // Only a fill's time runs out in a reply.
        BodyTooLarge | ModelTooLarge | TooManyCells | TooManyFeatures | TooMuchMemory | TimedOut => {
            StatusCode::PAYLOAD_TOO_LARGE
        }
        UnsupportedEncoding => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        UnknownParameter | InvalidParameter | InvalidMultipart | IdempotencyKeyReused | ModelNotFound
        | ModelNotReady | NoModel | ModelMismatch | InvalidModel | ResultTooLarge | UnsupportedFormat
        | MalformedFile | TruncatedFile | AmbiguousInput | InvalidData | RaggedRows | NotANumber | InvalidMask => {
            StatusCode::UNPROCESSABLE_ENTITY
        }
        QueueFull => StatusCode::TOO_MANY_REQUESTS,
        DatabaseUnavailable | StorageUnavailable | ShuttingDown | MemoryInUse => StatusCode::SERVICE_UNAVAILABLE,
        StorageFull => StatusCode::INSUFFICIENT_STORAGE,
        InternalError | Crashed | NumericalFailure | InputLost => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

impl Problem {
    pub fn new(code: ErrorCode, detail: impl Into<String>) -> Self {
        let status = status_of(code);
        let title = status.canonical_reason().unwrap_or("Error");
        Self { title, status, code, detail: detail.into(), remedies: Vec::new() }
    }

    pub fn database_unavailable() -> Self {
        Self::new(ErrorCode::DatabaseUnavailable, "The database is out of reach. Try again shortly.")
    }

    pub fn body_too_large(limit: u64) -> Self {
        let detail = format!(
            "The body, as sent or once decompressed, is larger than the limit of {limit} bytes. \
             Send fewer rows, or ask the operator to raise --max-body."
        );
        Self::new(ErrorCode::BodyTooLarge, detail)
    }

    pub fn memory_in_use() -> Self {
        let detail = "Running jobs have the memory that reading this upload needs. Send it again when one has ended.";
        Self::new(ErrorCode::MemoryInUse, detail)
    }

    pub fn shutting_down() -> Self {
        Self::new(ErrorCode::ShuttingDown, "This replica is shutting down. Call another.")
    }

    pub fn internal() -> Self {
        let detail = "The request hit a bug in sssa. Please report it, with the reply's X-Request-Id.";
        Self::new(ErrorCode::InternalError, detail)
    }

    pub fn adding(self, sentence: &str) -> Self {
        Self { detail: format!("{} {sentence}", self.detail), ..self }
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
            StatusCode::UNSUPPORTED_MEDIA_TYPE => Some((header::ACCEPT_ENCODING, "gzip")),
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
pub(super) struct Code(pub ErrorCode);

impl From<jobs::Error> for Problem {
    fn from(error: jobs::Error) -> Self {
        use jobs::Error::{Database, DiskFull, KeyReused, NoSuchModel, NotFound, QueueFull, Storage, TooManyModels};
        if matches!(error, Database(_) | Storage(_) | DiskFull) {
            tracing::error!(%error, "a request failed");
        }
        match error {
            NotFound => {
                Self::new(ErrorCode::JobNotFound, "There is no job with that id. It may have expired or been deleted.")
            }
            NoSuchModel => Self::new(ErrorCode::NoSuchModel, "You have no model of that name."),
            TooManyModels(limit) => Self::new(
                ErrorCode::TooManyModels,
                format!("You have {limit} models, which is the limit. Delete one, or replace one."),
            ),
            QueueFull(limit) => Self::new(
                ErrorCode::QueueFull,
                format!("You have {limit} queued jobs, which is the limit. Wait for some to start, or cancel some."),
            ),
            KeyReused => Self::new(
                ErrorCode::IdempotencyKeyReused,
                "That Idempotency-Key was used with other data or parameters. Give each new request a new key.",
            ),
            DiskFull => Self::new(
                ErrorCode::StorageFull,
                "The server's disk is full. Delete jobs that you no longer need, or tell the operator.",
            ),
            Database(_) => Self::database_unavailable(),
            Storage(_) => Self::new(
                ErrorCode::StorageUnavailable,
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
        // The operator's business: the detail may name the server's folders.
        match refusal.code {
            ErrorCode::StorageFull => jobs::Error::DiskFull.into(),
            ErrorCode::StorageUnavailable => io::Error::other(refusal.detail).into(),
            code => Self { remedies: refusal.remedies, ..Self::new(code, refusal.detail) },
        }
    }
}
