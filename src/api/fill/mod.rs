//! The route that fills a few rows in the same request.

mod lanes;

use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::{HeaderName, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use serde_json::{Map, json};
use tokio_util::sync::CancellationToken;

use self::lanes::Lanes;
use super::extract::{ModelName, Query};
use super::owner::Owner;
use super::problem::{Problem, Result};
use super::shapes::{Binary, FillJson};
use super::upload::Received;
use super::{App, Shared, results};
use crate::codes::{ErrorCode, WarningCode};
use crate::solver::{Iteration, Observer};
use crate::task::{self, Extra, Filled, Limits, ResultFormat};

pub(super) const VERSION: HeaderName = HeaderName::from_static("x-model-version");
pub(super) const WARNINGS: HeaderName = HeaderName::from_static("x-warning-codes");

const LONGEST: Duration = Duration::from_secs(10);
/// The limit on a fill's body also allows it a cell for so many bytes, and lets an archive unpack to so many times its size.
const BYTES_A_CELL: u64 = 4;
const SECONDS: [f64; 11] = [0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10.0];

pub(super) struct Fills {
    lanes: Lanes,
    answered: Counter,
    unlike_the_model: Counter,
    seconds: Histogram,
}

impl Fills {
    pub fn new() -> std::io::Result<Self> {
        let (answered, unlike_the_model) = Default::default();
        Ok(Self { lanes: Lanes::new()?, answered, unlike_the_model, seconds: Histogram::new(SECONDS) })
    }

    pub fn register_metrics(&self, registry: &mut Registry) {
        registry.register("fills", "Fills answered", self.answered.clone());
        registry.register("fills_unlike_the_model", "Fills that drew that warning", self.unlike_the_model.clone());
        registry.register("fill_seconds", "The time of each fill that was answered", self.seconds.clone());
    }
}

/// Ends a fill that takes too long, or whose client has hung up.
struct Deadline {
    time: Instant,
    hung_up: CancellationToken,
}

impl Observer for Deadline {
    fn report(&self, _: Iteration) {}

    fn should_stop(&self) -> bool {
        self.hung_up.is_cancelled() || Instant::now() > self.time
    }
}

/// Fill rows at once
///
/// Fills a record, a list of records or a small file with a named model, and stores nothing. The numbers are those that
/// a job would give. A field that a record leaves out is a gap. Records come back in the model's order of columns.
#[utoipa::path(
    post, path = "/v1/models/{name}/fill", tag = "models",
    params(
        ("format" = Option<ResultFormat>, Query, description = "Default: by the `Accept` header, or else `json`."),
        ("include" = Option<Vec<Extra>>, Query, explode = false,
            description = "More columns for `csv`, `xlsx` or `parquet`, after the usual ones."),
        ("cluster" = Option<bool>, Query, nullable = false,
            description = "False leaves the `cluster` column out of those formats. Default: true."),
    ),
    responses((status = 200, description = "The rows, as a job's result has them.",
        content(
            (FillJson = "application/json"),
            (Binary = "application/x-npz"),
            (Binary = "application/x-matlab-data"),
            (String = "text/csv"),
            (Binary = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
            (Binary = "application/vnd.apache.parquet"),
            (String = "text/plain"),
        ),
        headers(
            ("X-Model-Version" = String, description = "The version that answered."),
            ("X-Warning-Codes" = String, description = "The codes of any warnings, with commas between."),
        ),
    )),
)]
pub(super) async fn fill_rows(
    State(app): Shared,
    Owner(owner): Owner,
    ModelName(name): ModelName,
    Query(query): Query<Vec<(String, String)>>,
    request: Request,
) -> Result<Response> {
    let began = Instant::now();
    let (of_reply, mut query): (Vec<_>, Vec<_>) =
        query.into_iter().partition(|(name, _)| ["format", "include", "cluster"].contains(&name.as_str()));
    let export = results::whole(&of_reply, request.headers())?;
    query.push(("model".into(), name.clone()));
    let most = app.config.max_fill_bytes;
    let too_large = || {
        let detail = format!("The body is larger than a fill's limit of {most} bytes.");
        for_a_job(Problem::new(ErrorCode::BodyTooLarge, detail), &name)
    };
    let received = Received::within(&app, &query, request, most, too_large).await?;
    let version = app.jobs.model(&owner, &name).await?;

    let fields = Map::from_iter([("model".into(), json!({"name": name, "version": version.id}))]);
    let (limits, hung_up) = (limits(&app), CancellationToken::new());
    let (account, _guard) = (limits.account.clone(), hung_up.clone().drop_guard());
    let work = move || {
        let deadline = Deadline { time: Instant::now() + LONGEST, hung_up };
        task::fill(received.open()?, &version.model, (export, fields), &limits, &deadline)
    };
    let Filled { bytes, warnings } = app.fills.lanes.run(work).await?.map_err(|refusal| match account.shortfall() {
        Some(_) => Problem::memory_in_use(),
        None => for_a_job(refusal.into(), &name),
    })?;

    let codes: Vec<_> = warnings.iter().map(|warning| warning.code.as_str()).collect();
    app.fills.answered.inc();
    app.fills.unlike_the_model.inc_by(codes.contains(&WarningCode::UnlikeTheModel.name()).into());
    app.fills.seconds.observe(began.elapsed().as_secs_f64());
    let headers = [(header::CONTENT_TYPE, export.content_type().to_owned()), (VERSION, version.id.to_string())];
    Ok((headers, AppendHeaders((!codes.is_empty()).then(|| (WARNINGS, codes.join(",")))), bytes).into_response())
}

fn limits(app: &App) -> Limits {
    let (whole, bytes) = (&app.config.limits, app.config.max_fill_bytes);
    Limits {
        max_bytes: bytes.saturating_mul(BYTES_A_CELL).min(whole.max_bytes),
        max_cells: (bytes / BYTES_A_CELL).min(whole.max_cells),
        max_entries: (bytes / BYTES_A_CELL).min(whole.max_entries),
        account: whole.account.another(),
        ..*whole
    }
}

fn for_a_job(problem: Problem, name: &str) -> Problem {
    match problem.is_too_large() {
        true => problem.adding(&format!("A job takes more than a fill: POST /v1/jobs?model={name}.")),
        false => problem,
    }
}
