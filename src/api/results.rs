//! The routes that give a succeeded job's result.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, Version, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde::de::IntoDeserializer;
use uuid::Uuid;

use super::extract::{self, JobId, Query};
use super::owner::Owner;
use super::problem::{Problem, Result};
use super::shapes::{ArrayJson, Binary, CoefficientsJson, ResultJson};
use super::{App, Shared, download};
use crate::codes::ErrorCode;
use crate::formats::quoted;
use crate::jobs::{Job, Status, blocking};
use crate::task::{
    ArrayFormat, ArrayName, CoefficientFormat, ColumnDetail, Export, Extra, Include, Overview, Part, Report,
    ResultFormat, StoredResult,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Choice<F> {
    format: Option<F>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Whole {
    format: Option<ResultFormat>,
    cluster: Option<bool>,
}

/// Get the result
///
/// All of a succeeded job's arrays. `csv`, `xlsx` and `parquet` are the table as it was sent, with its gaps filled and
/// a `cluster` column. `original` is a text table's own file, with only its gaps filled.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/result", tag = "results",
    params(
        ("format" = Option<ResultFormat>, Query, description = "Default: by the `Accept` header, or else `json`."),
        ("include" = Option<Vec<Extra>>, Query, explode = false,
            description = "More columns for `csv`, `xlsx` or `parquet`, after the usual ones."),
        ("cluster" = Option<bool>, Query, nullable = false,
            description = "False leaves the `cluster` column out of those formats. Default: true."),
    ),
    responses((status = 200, description = "The result.", content(
        (ResultJson = "application/json"),
        (Binary = "application/x-npz"),
        (Binary = "application/x-matlab-data"),
        (String = "text/csv"),
        (Binary = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
        (Binary = "application/vnd.apache.parquet"),
        (String = "text/plain"),
    ))),
)]
pub(super) async fn get_result(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Query(query): Query<Vec<(String, String)>>,
    headers: HeaderMap,
    version: Version,
) -> Result<Response> {
    send(&app, &owner, id, "result", whole(&query, &headers)?, version).await
}

/// The export of a whole result that `format`, `include`, `cluster` and `Accept` ask for.
pub(super) fn whole(query: &[(String, String)], headers: &HeaderMap) -> Result<Export> {
    use ResultFormat::{Csv, Json, Mat, Npz, Parquet, Xlsx};
    // `include` may come any number of times.
    let (include, others): (Vec<_>, Vec<_>) = query.iter().cloned().partition(|(name, _)| name == "include");
    let Whole { format, cluster } = Query::of_pairs(others)?;
    let include = Include::parse(include.iter().map(|(_, piece)| piece.as_str()))?.with_cluster(cluster != Some(false));
    Choice { format }.or_accepted(headers, &[Json, Npz, Mat, Csv, Xlsx, Parquet], |format| Export::All(format, include))
}

/// Get one array
///
/// One of a succeeded job's arrays, laid out as the input was.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/result/{array}", tag = "results",
    params(
        ("array" = ArrayName, Path, description = "Which array."),
        ("format" = Option<ArrayFormat>, Query, description = "Default: by the `Accept` header, or else `json`."),
    ),
    responses((status = 200, description = "The array.", content(
        (ArrayJson = "application/json"),
        (Binary = "application/x-npy"),
        (String = "text/csv"),
        (Binary = "application/vnd.apache.parquet"),
    ))),
)]
pub(super) async fn get_array(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Path((_, name)): Path<(String, String)>,
    Query(choice): Query<Choice<ArrayFormat>>,
    headers: HeaderMap,
    version: Version,
) -> Result<Response> {
    use ArrayFormat::{Csv, Json, Npy, Parquet};
    let array =
        ArrayName::deserialize(name.as_str().into_deserializer()).map_err(|error: serde::de::value::Error| {
            Problem::new(ErrorCode::NoSuchArray, format!("There is no such array: {error}."))
        })?;
    let formats = if array == ArrayName::Draws { &[Json, Npy, Csv, Parquet][..] } else { &[Json, Npy, Csv] };
    let export = choice.or_accepted(&headers, formats, |format| Export::Array(array, format))?;
    send(&app, &owner, id, &name, export, version).await
}

/// Get the coefficients
///
/// The sparse matrix C, whose row j expresses point j by the other points.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/coefficients", tag = "results",
    params(("format" = Option<CoefficientFormat>, Query,
        description = "Default: by the `Accept` header, or else `json`.")),
    responses((status = 200, description = "The coefficients.", content(
        (CoefficientsJson = "application/json"),
        (Binary = "application/x-npz"),
    ))),
)]
pub(super) async fn get_coefficients(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Query(choice): Query<Choice<CoefficientFormat>>,
    headers: HeaderMap,
    version: Version,
) -> Result<Response> {
    use CoefficientFormat::{Json, Npz};
    let export = choice.or_accepted(&headers, &[Json, Npz], Export::Coefficients)?;
    send(&app, &owner, id, "coefficients", export, version).await
}

/// Get an overview
///
/// A digest of a succeeded job's result that stays small at any size, for drawing pictures.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/overview", tag = "results",
    responses((status = 200, description = "The overview.", body = Overview)),
)]
pub(super) async fn get_overview(State(app): Shared, Owner(owner): Owner, JobId(id): JobId) -> Result<Json<Overview>> {
    let (_, mut result) = open(&app, &owner, id).await?;
    let place = download::place(&app).await?;
    let (overview, _) = blocking(move || (result.overview(), place)).await;
    Ok(Json(overview?))
}

/// Get the report
///
/// Each feature's gaps and the error to expect in them, and each cluster's size, rank, confidence, means and
/// distinctions.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/report", tag = "results",
    responses((status = 200, description = "The report.", body = Report)),
)]
pub(super) async fn get_report(State(app): Shared, Owner(owner): Owner, JobId(id): JobId) -> Result<Json<Report>> {
    let (job, mut result) = open(&app, &owner, id).await?;
    let summary = job.summary.as_ref().map_or("null", |summary| summary.get());
    let clusters = serde_json::from_str(summary).map_err(std::io::Error::from)?;
    let place = download::place(&app).await?;
    let (report, _) = blocking(move || (result.report(&clusters), place)).await;
    Ok(Json(report?))
}

/// Get one column
///
/// One of the report's columns in detail: how its observed values and its fills are spread, and up to 1,000 entries
/// with their standard errors.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/report/columns/{index}", tag = "results",
    params(
        ("index" = usize, Path, description = "The column's place in the report's `columns`, from 0."),
        ("series" = Option<usize>, Query, nullable = false,
            description = "Which of several series, from 0 in the order of their first rows. Default: 0."),
        ("offset" = Option<usize>, Query, nullable = false, description = "How many entries to pass over. Default: 0."),
        ("limit" = Option<usize>, Query, nullable = false, description = "The most entries. Default and most: 1,000."),
        ("seek" = Option<usize>, Query, nullable = false, description = "A point's number, whose entry `next` is to find."),
    ),
    responses((status = 200, description = "The column.", body = ColumnDetail)),
)]
pub(super) async fn get_column(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Path((_, index)): Path<(String, String)>,
    Query(part): Query<Part>,
) -> Result<Json<ColumnDetail>> {
    let index = index.parse().map_err(|_| {
        let detail = format!("There is no column {}. Give its place in the report, from 0.", quoted(&index));
        Problem::new(ErrorCode::NoSuchColumn, detail)
    })?;
    let (job, result) = open(&app, &owner, id).await?;
    let params = serde_json::from_str(job.params.get()).map_err(std::io::Error::from)?;
    let place = download::place(&app).await?;
    let (column, _) = blocking(move || (result.column_detail(index, part, &params), place)).await;
    Ok(Json(column?))
}

async fn open(app: &App, owner: &str, id: Uuid) -> Result<(Job, StoredResult)> {
    let job = app.jobs.get(owner, id).await?;
    let (code, remedy) = match job.status {
        Status::Succeeded => {
            let result = app.jobs.result(owner, &job).await?;
            return Ok((job, result));
        }
        Status::Queued | Status::Running => {
            (ErrorCode::JobNotFinished, "Wait for it, with `Prefer: wait=60` on its GET.")
        }
        Status::Failed => (ErrorCode::JobFailed, "Its `error` says why."),
        Status::Cancelled => (ErrorCode::JobCancelled, "Submit it again."),
    };
    let detail = format!("The job has no result: its status is {}. {remedy}", job.status.name());
    Err(Problem::new(code, detail))
}

async fn send(app: &App, owner: &str, id: Uuid, name: &str, export: Export, version: Version) -> Result<Response> {
    let (_, result) = open(app, owner, id).await?;
    let shown = if export.extension() == "json" { "inline" } else { "attachment" };
    let headers = [
        (header::CONTENT_TYPE, export.content_type().to_owned()),
        (header::CONTENT_DISPOSITION, format!("{shown}; filename=\"{name}-{id}.{}\"", export.extension())),
    ];
    Ok((headers, download::reply(app, result, export, version).await?).into_response())
}

impl<F: Copy> Choice<F> {
    /// The format in the query, or else the first of `formats` that `Accept` likes best.
    fn or_accepted(&self, headers: &HeaderMap, formats: &[F], export: impl Fn(F) -> Export) -> Result<Export> {
        let accepted: Vec<_> = extract::list(headers, header::ACCEPT).map(media_range).collect();
        if let Some(format) = self.format.or(accepted.is_empty().then_some(formats[0])) {
            return Ok(export(format));
        }
        let offers = || formats.iter().map(|format| export(*format));
        let liked = offers().filter_map(|offer| Some((liking(&accepted, offer.content_type())?, offer)));
        liked.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|(_, offer)| offer).ok_or_else(|| {
            let types = offers().map(|offer| offer.content_type()).collect::<Vec<_>>().join(", ");
            let detail = format!("The Accept header allows none of {types}. Accept one of them, or set `format`.");
            Problem::new(ErrorCode::NotAcceptable, detail)
        })
    }
}

/// An item of `Accept`: its type and its weight.
fn media_range(item: &str) -> (String, f32) {
    let mut pieces = item.split(';').map(str::trim);
    let kind = pieces.next().unwrap_or_default().to_ascii_lowercase();
    (kind, pieces.find_map(|piece| piece.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0))
}

/// The weight of the most exact range that covers `kind`, then how exact that is.
fn liking(accepted: &[(String, f32)], kind: &str) -> Option<(f32, usize)> {
    let family = format!("{}/*", kind.split('/').next()?);
    let mut ranges = ["*/*", &family, kind].into_iter().enumerate().rev();
    let found = ranges.find_map(|(exact, range)| Some((accepted.iter().find(|each| each.0 == range)?.1, exact)));
    found.filter(|(weight, _)| *weight > 0.0)
}
