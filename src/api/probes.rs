//! What an orchestrator and Prometheus ask. None of it needs a key or names an owner.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;

use super::problem::{Problem, Result};
use super::{Shared, extract};

const PATIENCE: Duration = Duration::from_secs(2);

pub(super) type Requests = Family<[(&'static str, u16); 1], Counter>;

/// Is the process alive?
///
/// It does not look at the database, whose trouble a restart would not mend.
#[utoipa::path(
    get, path = "/livez", tag = "operations",
    responses((status = 200, description = "It is.", body = String, content_type = "text/plain")),
)]
pub(super) async fn livez() -> &'static str {
    "ok\n"
}

/// Should requests come here?
///
/// Not during a shutdown, nor while the database is out of reach.
#[utoipa::path(
    get, path = "/readyz", tag = "operations",
    responses(
        (status = 200, description = "They should.", body = String, content_type = "text/plain"),
        (status = 503, description = "They should not.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub(super) async fn readyz(State(app): Shared) -> Result<&'static str> {
    if app.shutdown.is_cancelled() {
        return Err(Problem::shutting_down());
    }
    match tokio::time::timeout(PATIENCE, app.jobs.ping()).await {
        Ok(Ok(())) => Ok("ok\n"),
        _ => Err(Problem::database_unavailable()),
    }
}

/// Get metrics
///
/// Queue depth, the oldest job's age, run times, failures and fills, for Prometheus.
#[utoipa::path(
    get, path = "/metrics", tag = "operations",
    responses((status = 200, description = "The metrics.", content(
        (String = "text/plain"),
        (String = "application/openmetrics-text"),
    ))),
)]
pub(super) async fn metrics(State(app): Shared, headers: HeaderMap) -> Result<impl IntoResponse> {
    let mut registry = Registry::with_prefix("sssa");
    registry.register("http_requests", "Requests answered, by status", app.requests.clone());
    app.fills.register_metrics(&mut registry);
    app.jobs.register_metrics(&mut registry).await;
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).map_err(|_| Problem::internal())?;
    // The text is valid in the older format too, which a browser shows instead of saving.
    let kind = if extract::list(&headers, header::ACCEPT).any(|kind| kind.starts_with("application/openmetrics-text")) {
        "application/openmetrics-text; version=1.0.0; charset=utf-8"
    } else {
        "text/plain; version=0.0.4; charset=utf-8"
    };
    Ok(([(header::CONTENT_TYPE, kind)], text))
}
