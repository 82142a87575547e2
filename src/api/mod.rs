//! The HTTP face: routes, problems, owners and limits. Knows nothing of SQL or numerics.

mod allocator;
mod docs;
mod door;
mod download;
mod events;
mod extract;
mod fill;
mod jobs;
mod layers;
mod models;
mod origin;
mod owner;
mod page;
mod prefix;
mod probes;
mod problem;
mod results;
mod server;
mod shapes;
mod spec;
mod submit;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::middleware::from_fn_with_state;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::door::Door;
use self::fill::Fills;
pub(crate) use self::origin::{Hosts, parse_origin};
pub(crate) use self::owner::{Key, Owners};
pub(crate) use self::prefix::parse_prefix;
pub(crate) use self::server::serve;
pub(crate) use self::spec::yaml as openapi_yaml;
use crate::jobs::Jobs;
use crate::task::Limits;

pub(crate) struct Config {
    /// False on a replica that only works: it answers the probes and nothing else.
    pub serves_jobs: bool,
    pub limits: Limits,
    pub max_run_time: Duration,
    pub max_fill_bytes: u64,
    pub max_model_bytes: u64,
    /// How long an upload or a download may stand still.
    pub stall: Duration,
    pub owners: Owners,
    pub hosts: Hosts,
    /// Other origins whose pages may call us, or `*`.
    pub cors_origins: Vec<String>,
    /// Empty, or such as `/sssa`.
    pub path_prefix: String,
}

/// What every handler shares.
pub(crate) struct App {
    config: Config,
    jobs: Arc<Jobs>,
    door: Door,
    fills: Fills,
    downloads: Arc<Semaphore>,
    requests: probes::Requests,
    /// Turns `/readyz` off, and ends long polls and event streams.
    shutdown: CancellationToken,
}

type Shared = State<Arc<App>>;

impl App {
    pub fn new(config: Config, jobs: Arc<Jobs>, shutdown: CancellationToken) -> std::io::Result<Arc<Self>> {
        let downloads = Arc::new(Semaphore::new(download::AT_ONCE));
        let (door, fills) = (Door::new(), Fills::new()?);
        Ok(Arc::new(Self { config, jobs, door, fills, downloads, requests: Default::default(), shutdown }))
    }

    fn router(self: &Arc<Self>) -> Router {
        let mut router = Router::from(probe_routes());
        if self.config.serves_jobs {
            let guarded = Router::from(job_routes()).route_layer(from_fn_with_state(self.clone(), origin::guard));
            router = router.merge(guarded).merge(docs::routes()).merge(page::routes());
        }
        layers::wrap(router.with_state(self.clone()), self)
    }
}

/// A route and its entry in the spec are one declaration, on its handler.
fn job_routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(submit::submit_job, jobs::list_jobs))
        .routes(routes!(submit::inspect))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::list_iterations))
        .routes(routes!(events::stream_events))
        .routes(routes!(results::get_result))
        .routes(routes!(results::get_array))
        .routes(routes!(results::get_coefficients))
        .routes(routes!(results::get_report))
        .routes(routes!(results::get_column))
        .routes(routes!(results::get_overview))
        .routes(routes!(models::list_models))
        .routes(routes!(models::keep_model, models::get_model, models::delete_model))
        .routes(routes!(models::get_model_file))
        .routes(routes!(fill::fill_rows))
}

fn probe_routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(probes::livez)).routes(routes!(probes::readyz)).routes(routes!(probes::metrics))
}
