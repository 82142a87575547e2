//! The routes that take a matrix.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use tracing::Instrument;

use super::door::{self, Admitted};
use super::extract::{Query, Wait};
use super::jobs::{follow, reply};
use super::owner::Owner;
use super::problem::{Problem, Result};
use super::upload::Received;
use super::{Shared, prefix};
use crate::codes::ErrorCode;
use crate::jobs::{Accepted, Job, Submission, blocking};
use crate::task::Inspection;

const LONGEST_KEY: usize = 255;

/// Submit a job
///
/// Checks the input, stores it and queues a job. A job that got a 202 is durable, and will end exactly once.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs",
    params(
        ("Prefer" = Option<String>, Header, nullable = false, example = "wait=30",
            description = "`wait=SECONDS` holds the reply until the job ends, for at most that long."),
        ("Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
            description = "Makes a retry safe: the same key with the same request returns the first job again."),
    ),
    responses((status = 202, description = "The job. With `Prefer: wait` it may have ended already.", body = Job, headers(
        ("Location" = String, description = "The job's path."),
        ("Retry-After" = u32, description = "Seconds to wait before the next look, while the job has not ended."),
        ("Idempotent-Replayed" = bool, description = "True when this is an earlier request's job."),
    ))),
)]
pub(super) async fn submit_job(
    State(app): Shared,
    Owner(owner): Owner,
    Wait(wait): Wait,
    Query(query): Query<Vec<(String, String)>>,
    request: Request,
) -> Result<Response> {
    let idempotency_key = idempotency_key(request.headers())?;
    let prefix = prefix::of(&app.config, request.headers());
    if idempotency_key.is_none() {
        app.jobs.check_room(&owner).await?;
    }
    let received = Received::from(&app, &query, request).await?;
    let Admitted { task, timeout, place } = door::admit(&app, &owner, received).await?;

    let (jobs, submission) = (app.jobs.clone(), Submission { owner: owner.clone(), task, timeout, idempotency_key });
    // Its own task, so that a client that hangs up cannot leave it half done.
    let queued = tokio::spawn(async move { jobs.submit(submission, place).await }.in_current_span());
    let Accepted { mut job, replayed } = queued.await.map_err(|_| Problem::internal())??;
    // Whatever has become of the job since, it was accepted.
    let _ = follow(&app, &owner, &mut job, wait).await;

    let location = [(header::LOCATION, format!("{prefix}/v1/jobs/{}", job.id))];
    let replayed = AppendHeaders(replayed.then_some(("idempotent-replayed", "true")));
    Ok((StatusCode::ACCEPTED, location, replayed, reply(job)).into_response())
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    let key = key.to_str().ok().filter(|key| (1..=LONGEST_KEY).contains(&key.len())).ok_or_else(|| {
        let detail = format!("Idempotency-Key must be 1 to {LONGEST_KEY} ASCII characters. A UUID will do.");
        Problem::new(ErrorCode::InvalidHeader, detail)
    })?;
    Ok(Some(key.to_owned()))
}

/// See how an input is read
///
/// Takes what `POST /v1/jobs` takes and refuses what it refuses, but stores nothing.
#[utoipa::path(
    post, path = "/v1/inspect", tag = "jobs",
    responses((status = 200, description = "The input as read.", body = Inspection)),
)]
pub(super) async fn inspect(
    State(app): Shared,
    Owner(owner): Owner,
    Query(query): Query<Vec<(String, String)>>,
    request: Request,
) -> Result<Json<Inspection>> {
    let received = Received::from(&app, &query, request).await?;
    let admitted = door::admit(&app, &owner, received).await?;
    let describe = move || {
        // In this order the task is freed before its place is.
        let Admitted { place: _place, task, .. } = admitted;
        task.inspection()
    };
    Ok(Json(blocking(describe).await?))
}
