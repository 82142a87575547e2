//! A job as its owner sees it.

use std::time::{Duration, UNIX_EPOCH};

use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::Row;
use sqlx::any::AnyRow;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::codes::{self, ErrorCode};
use crate::solver::{Summary, Warning};
use crate::task::{InputSummary, Params};

/// Where a job is in its life. `succeeded`, `failed` and `cancelled` are final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl Status {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// A matrix to complete and cluster, and how far that has come.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Job {
    /// The job's id. Ids sort by age.
    pub id: Uuid,
    /// Where the job is in its life.
    pub status: Status,
    /// Whether a cancel was asked for. The status turns `cancelled` once the work has stopped.
    pub cancel_requested: bool,
    /// How many times a worker has started the job: above 1 after a crash or a shutdown.
    pub attempt: u32,
    /// When the job was accepted.
    #[schema(format = DateTime)]
    pub created_at: String,
    /// When the latest attempt began.
    #[schema(required, format = DateTime)]
    pub started_at: Option<String>,
    /// When the job ended.
    #[schema(required, format = DateTime)]
    pub finished_at: Option<String>,
    /// When the job and its result will be removed. Null until it ends, or if it is kept for ever.
    #[schema(required, format = DateTime)]
    pub expires_at: Option<String>,
    // What other modules define stays raw JSON, so that any version can show another version's jobs.
    /// How the input was read.
    #[schema(value_type = InputSummary)]
    pub input: Box<RawValue>,
    /// The parameters as sent, with the method and the seed made explicit.
    #[schema(value_type = Params)]
    pub params: Box<RawValue>,
    /// The latest iteration. Null while the job is queued.
    #[schema(required)]
    pub progress: Option<Progress>,
    /// The run in figures, once it has succeeded.
    #[schema(required, value_type = Option<Summary>)]
    pub summary: Option<Box<RawValue>>,
    /// What could not be known, or should not be trusted.
    #[schema(value_type = Vec<Warning>)]
    pub warnings: Box<RawValue>,
    /// Why the job failed.
    #[schema(required)]
    pub error: Option<Failure>,
}

/// How far a job has come.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Progress {
    /// The stage that the run is in, as `summary.stages` names it. Null before the first.
    #[schema(required)]
    pub stage: Option<String>,
    /// The phase of the latest iteration, or `starting` before the first.
    pub phase: String,
    /// The latest iteration's index, or 0 before the first.
    pub iteration: usize,
    /// The completed matrix's relative change in that iteration.
    #[schema(required)]
    pub change: Option<f64>,
    /// An estimate of the share of the work that is done, from 0 to 1. It never falls within an attempt.
    pub fraction: f64,
    /// When the solver last showed life. It moves during a slow iteration, and stands if the job is stuck.
    #[schema(format = DateTime)]
    pub updated_at: String,
}

/// The part of [`Progress`] that the worker knows; the time is the database's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Position {
    pub stage: Option<String>,
    pub phase: String,
    pub iteration: usize,
    pub change: Option<f64>,
    pub fraction: f64,
}

impl Default for Position {
    fn default() -> Self {
        Self { stage: None, phase: "starting".to_owned(), iteration: 0, change: None, fraction: 0.0 }
    }
}

/// Why a job failed.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Failure {
    /// A stable name for the kind of failure, such as `timed_out` or `crashed`.
    #[schema(schema_with = codes::field_schema::<ErrorCode>)]
    pub code: String,
    /// The cause and the remedy.
    pub detail: String,
}

impl Failure {
    pub(super) fn new(code: ErrorCode, detail: impl Into<String>) -> Self {
        Self { code: code.name().to_owned(), detail: detail.into() }
    }
}

/// The columns that [`Job::from_row`] reads.
macro_rules! job_columns {
    () => {
        "id, status, cancel_requested, attempt, created_at, started_at, finished_at, expires_at, input, params,
         progress, progress_at, summary, warnings, error"
    };
}
pub(super) use job_columns;

impl Job {
    pub(super) fn from_row(row: &AnyRow) -> sqlx::Result<Self> {
        let time = |column| Ok::<_, sqlx::Error>(row.try_get::<Option<i64>, _>(column)?.map(rfc3339));
        let Position { stage, phase, iteration, change, fraction } =
            optional_json(row, "progress")?.unwrap_or_default();
        let status = status_of(row)?;
        let fraction = if status == Status::Succeeded { 1.0 } else { fraction };
        Ok(Self {
            id: id_of(row)?,
            status,
            cancel_requested: row.try_get::<i64, _>("cancel_requested")? != 0,
            attempt: attempt_of(row)?,
            created_at: rfc3339(row.try_get("created_at")?),
            started_at: time("started_at")?,
            finished_at: time("finished_at")?,
            expires_at: time("expires_at")?,
            input: json(row, "input")?,
            params: json(row, "params")?,
            progress: time("progress_at")?.map(|updated_at| Progress {
                stage,
                phase,
                iteration,
                change,
                fraction,
                updated_at,
            }),
            summary: optional_json(row, "summary")?,
            warnings: json(row, "warnings")?,
            error: optional_json(row, "error")?,
        })
    }
}

pub(super) fn id_of(row: &AnyRow) -> sqlx::Result<Uuid> {
    uuid_of(row, "id")
}

pub(super) fn uuid_of(row: &AnyRow, column: &str) -> sqlx::Result<Uuid> {
    row.try_get::<String, _>(column)?.parse().map_err(sqlx::Error::decode)
}

pub(super) fn attempt_of(row: &AnyRow) -> sqlx::Result<u32> {
    row.try_get::<i64, _>("attempt")?.try_into().map_err(sqlx::Error::decode)
}

pub(super) fn status_of(row: &AnyRow) -> sqlx::Result<Status> {
    Status::deserialize(row.try_get::<String, _>("status")?.into_deserializer())
        .map_err(|error: serde::de::value::Error| sqlx::Error::decode(error))
}

pub(super) fn json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> sqlx::Result<T> {
    serde_json::from_str(&row.try_get::<String, _>(column)?).map_err(sqlx::Error::decode)
}

fn optional_json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> sqlx::Result<Option<T>> {
    let text: Option<String> = row.try_get(column)?;
    text.map(|text| serde_json::from_str(&text)).transpose().map_err(sqlx::Error::decode)
}

pub(super) fn to_json(value: &(impl Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("plain data with string keys is always valid JSON")
}

pub(super) fn rfc3339(milliseconds: i64) -> String {
    let time = UNIX_EPOCH + Duration::from_millis(milliseconds.unsigned_abs());
    humantime::format_rfc3339_millis(time).to_string()
}
