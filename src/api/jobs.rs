//! The routes that look at a job, or end it.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::extract::{self, JobId, Query, Wait};
use super::owner::Owner;
use super::problem::Result;
use super::{App, Shared};
use crate::jobs::{Job, Status};
use crate::solver::Iteration;

pub(super) fn reply(job: Job) -> impl IntoResponse {
    (AppendHeaders((!job.status.has_ended()).then_some((header::RETRY_AFTER, "1"))), Json(job))
}

/// Obeys `Prefer: wait`. A shutdown cuts the wait short.
pub(super) async fn follow(app: &App, owner: &str, job: &mut Job, wait: Option<Duration>) -> Result<()> {
    if let Some(patience) = wait {
        app.shutdown.run_until_cancelled(app.jobs.follow(owner, job, patience)).await.transpose()?;
    }
    Ok(())
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct JobsQuery {
    /// Only the jobs with this status.
    status: Option<Status>,
    /// The most jobs to return. Default: 50.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
    /// The `next` of the page before.
    after: Option<Uuid>,
}

/// A page of jobs.
#[derive(Serialize, ToSchema)]
pub(super) struct JobList {
    /// Newest first.
    jobs: Vec<Job>,
    /// Pass it as `after` for the next page. Null on the last.
    #[schema(required)]
    next: Option<Uuid>,
}

/// List your jobs
///
/// Newest first, a page at a time.
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs", params(JobsQuery),
    responses((status = 200, description = "A page of jobs.", body = JobList)),
)]
pub(super) async fn list_jobs(
    State(app): Shared,
    Owner(owner): Owner,
    Query(query): Query<JobsQuery>,
) -> Result<Json<JobList>> {
    let limit = extract::limit(query.limit, 50, 1000)?;
    let mut jobs = app.jobs.list(&owner, query.status, query.after, limit + 1).await?;
    let next = cut(&mut jobs, limit).map(|last| last.id);
    Ok(Json(JobList { jobs, next }))
}

/// Cuts a page to its limit, and returns its last item if more follow.
fn cut<T>(page: &mut Vec<T>, limit: u32) -> Option<&T> {
    let more = page.len() > limit as usize;
    page.truncate(limit as usize);
    page.last().filter(|_| more)
}

/// Get a job
///
/// Its status and progress and, once it has ended, its summary or error.
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs",
    params(("Prefer" = Option<String>, Header, nullable = false, example = "wait=30",
        description = "`wait=SECONDS` holds the reply until the job ends, for at most that long.")),
    responses((status = 200, description = "The job.", body = Job, headers(
        ("Retry-After" = u32, description = "Seconds to wait before the next look, while the job has not ended."),
    ))),
)]
pub(super) async fn get_job(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Wait(wait): Wait,
) -> Result<impl IntoResponse> {
    let mut job = app.jobs.get(&owner, id).await?;
    follow(&app, &owner, &mut job, wait).await?;
    Ok(reply(job))
}

/// Cancel a job
///
/// Sets `cancel_requested`. The status turns `cancelled` only once the work has stopped. A job that
/// has ended stays as it is.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs",
    responses((status = 200, description = "The job.", body = Job)),
)]
pub(super) async fn cancel_job(State(app): Shared, Owner(owner): Owner, JobId(id): JobId) -> Result<impl IntoResponse> {
    Ok(reply(app.jobs.cancel(&owner, id).await?))
}

/// Delete a job
///
/// Stops the job if need be, and removes it with its data.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs",
    responses((status = 204, description = "The job is gone.")),
)]
pub(super) async fn delete_job(State(app): Shared, Owner(owner): Owner, JobId(id): JobId) -> Result<StatusCode> {
    app.jobs.delete(&owner, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct IterationsQuery {
    /// Only the records whose `index` is above this. Default: 0.
    #[param(minimum = 0)]
    after: Option<usize>,
    /// The most records to return. Default: 10,000.
    #[param(minimum = 1, maximum = 10000)]
    limit: Option<u32>,
}

/// A page of iteration records.
#[derive(Serialize, ToSchema)]
pub(super) struct IterationList {
    /// The latest attempt's records, in order.
    iterations: Vec<Iteration>,
    /// Pass it as `after` for the next page. Null when no more records are there yet.
    #[schema(required)]
    next: Option<usize>,
}

/// List a job's iterations
///
/// The convergence records, readable while the job runs.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/iterations", tag = "jobs", params(IterationsQuery),
    responses((status = 200, description = "A page of records.", body = IterationList)),
)]
pub(super) async fn list_iterations(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    Query(query): Query<IterationsQuery>,
) -> Result<Json<IterationList>> {
    let limit = extract::limit(query.limit, 10_000, 10_000)?;
    let job = app.jobs.get(&owner, id).await?;
    let mut iterations = app.jobs.iterations(&job, query.after.unwrap_or(0), limit as usize + 1).await?;
    let next = cut(&mut iterations, limit).map(|last| last.index);
    Ok(Json(IterationList { iterations, next }))
}
