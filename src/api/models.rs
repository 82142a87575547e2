//! The routes that keep, show and remove named models.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tracing::Instrument;
use utoipa::ToSchema;

use super::door::{self, Place};
use super::extract::{ModelName, Query};
use super::fill::VERSION;
use super::owner::Owner;
use super::problem::{Problem, Result};
use super::shapes::Binary;
use super::upload::Received;
use super::{App, Shared, prefix};
use crate::codes::ErrorCode;
use crate::jobs::{NamedModel, NewModel, blocking};
use crate::task::SavedModel;

/// The caller's models.
#[derive(Serialize, ToSchema)]
pub(super) struct ModelList {
    /// In the order of their names.
    models: Vec<NamedModel>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Origin {
    job: Option<String>,
}

/// Keep a model
///
/// Keeps a job's model under a name, or else the model's file in the body, until it is deleted. It replaces any model
/// of that name at one stroke.
#[utoipa::path(
    put, path = "/v1/models/{name}", tag = "models",
    params(("job" = Option<String>, Query, nullable = false, description = "The id of a succeeded `auto` job.")),
    request_body(description = "Without `job`, a model's file.", content((Option<Binary> = "application/octet-stream"))),
    responses(
        (status = 200, description = "It has replaced another.", body = NamedModel),
        (status = 201, description = "The name is new.", body = NamedModel,
            headers(("Location" = String, description = "The model's path."))),
    ),
)]
pub(super) async fn keep_model(
    State(app): Shared,
    Owner(owner): Owner,
    ModelName(name): ModelName,
    Query(Origin { job }): Query<Origin>,
    request: Request,
) -> Result<Response> {
    let location = format!("{}/v1/models/{name}", prefix::of(&app.config, request.headers()));
    let most = app.config.max_model_bytes;
    let received = Arc::new(Received::within(&app, &[], request, most, || too_large(most)).await?);
    if job.is_some() == (received.length() > 0) {
        let detail = "Give either `job`, or a model's file as the body. With curl, that is --data-binary @FILE.";
        return Err(Problem::new(ErrorCode::InvalidParameter, detail));
    }
    let read = |place| checked(&app, &owner, job.as_deref(), received.clone(), place);
    let (new, place) = door::pass(&app, received.length(), read).await?;

    // Its own task, so that a client that hangs up cannot leave it half done.
    let keep = async move { (app.jobs.keep_model(&owner, &name, new).await, place).0 };
    let kept = tokio::spawn(keep.in_current_span()).await.map_err(|_| Problem::internal())??;
    Ok(match kept.is_first {
        true => (StatusCode::CREATED, [(header::LOCATION, location)], Json(kept)).into_response(),
        false => Json(kept).into_response(),
    })
}

async fn checked(
    app: &App,
    owner: &str,
    job: Option<&str>,
    received: Arc<Received>,
    place: Place,
) -> Result<(NewModel, Place)> {
    let of_job = match job {
        Some(id) => Some(door::model_of_job(app, owner, "job", id).await?),
        None => None,
    };
    let (most_bytes, most_memory) = (app.config.max_model_bytes, app.jobs.model_memory());
    blocking(move || {
        let (job, model) = of_job.unzip();
        let account = &place.limits.account;
        // The file, and a copy of it while it is read.
        account.keep(2 * received.length())?;
        let model = model.map_or_else(|| SavedModel::open(&mut received.open()?.data, account), Ok)?;
        if model.file().len() as u64 > most_bytes {
            return Err(too_large(most_bytes));
        }
        let outline = model.outline(account)?;
        if model.memory() > most_memory {
            let [needed, limit] = [model.memory(), most_memory].map(|bytes| bytes.div_ceil(1_000_000));
            let detail = format!(
                "The model needs {needed} MB of memory, and this server has {limit} MB for models. Learn it without \
                 `keep_rows`, or ask the operator to raise --max-memory."
            );
            return Err(Problem::new(ErrorCode::TooMuchMemory, detail));
        }
        Ok((NewModel { model, outline, job }, place))
    })
    .await
}

fn too_large(limit: u64) -> Problem {
    let detail = format!(
        "The model's file is larger than the limit of {limit} bytes. Learn it without `keep_rows`, or ask the \
         operator to raise --max-model-size."
    );
    Problem::new(ErrorCode::ModelTooLarge, detail)
}

/// List your models
#[utoipa::path(
    get, path = "/v1/models", tag = "models",
    responses((status = 200, description = "The models.", body = ModelList)),
)]
pub(super) async fn list_models(State(app): Shared, Owner(owner): Owner) -> Result<Json<ModelList>> {
    Ok(Json(ModelList { models: app.jobs.models(&owner).await? }))
}

/// Describe a model
///
/// Its version, its columns with the errors to expect, and its clusters.
#[utoipa::path(
    get, path = "/v1/models/{name}", tag = "models",
    responses((status = 200, description = "The model.", body = NamedModel)),
)]
pub(super) async fn get_model(
    State(app): Shared,
    Owner(owner): Owner,
    ModelName(name): ModelName,
) -> Result<Json<NamedModel>> {
    Ok(Json(app.jobs.describe_model(&owner, &name).await?))
}

/// Download a model
///
/// The file that `sssa run --model` and Python read, and that can be uploaded again.
#[utoipa::path(
    get, path = "/v1/models/{name}/file", tag = "models",
    responses((status = 200, description = "The file.", body = Binary, content_type = "application/octet-stream",
        headers(("X-Model-Version" = String, description = "The model's version.")))),
)]
pub(super) async fn get_model_file(
    State(app): Shared,
    Owner(owner): Owner,
    ModelName(name): ModelName,
) -> Result<Response> {
    let version = app.jobs.latest_model(&owner, &name).await?;
    let disposition = format!("attachment; filename=\"{name}.model\"");
    let headers = [(header::CONTENT_DISPOSITION, disposition), (VERSION, version.id.to_string())];
    Ok((headers, version.model.file().clone()).into_response())
}

/// Delete a model
///
/// Jobs that were queued with it keep their copy.
#[utoipa::path(
    delete, path = "/v1/models/{name}", tag = "models",
    responses((status = 204, description = "It is gone.")),
)]
pub(super) async fn delete_model(
    State(app): Shared,
    Owner(owner): Owner,
    ModelName(name): ModelName,
) -> Result<StatusCode> {
    app.jobs.delete_model(&owner, &name).await?;
    Ok(StatusCode::NO_CONTENT)
}
