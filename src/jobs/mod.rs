//! A job's life: the queue in SQL, its blobs, the workers and retention; and named models. Knows nothing of HTTP.
//!
//! The database is the only truth. A blob is made durable before the row that points to it, and
//! removed after it. That holds for the input of a job that has ended too, since a backup that is under way may
//! have copied its row while it was queued.

mod attempt;
mod blobs;
mod bucket;
mod cache;
mod changes;
mod compute;
mod database;
mod error;
mod job;
mod lease;
mod metrics;
mod models;
mod privacy;
mod queue;
mod records;
mod reserve;
mod submit;
mod tenancy;
mod upkeep;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tracing::Span;

pub(crate) use self::blobs::StoreLocation;
use self::blobs::{Blob, Blobs};
use self::cache::Cache;
use self::changes::Changes;
pub(crate) use self::changes::Watch;
use self::database::Database;
pub(crate) use self::error::{Error, Result};
pub(crate) use self::job::{Job, Status};
use self::metrics::Metrics;
pub(crate) use self::models::{NamedModel, NewModel};
use self::reserve::Reserve;
pub(crate) use self::submit::{Accepted, Submission};
use self::tenancy::Tenancy;
pub(crate) use self::worker::Capacity;
use crate::memory::Memory;
use crate::task::Scratch;

pub(crate) struct Config {
    pub data_dir: PathBuf,
    /// PostgreSQL's. Without it the queue is SQLite, in the data folder.
    pub database_url: Option<String>,
    pub database_connections: u32,
    pub store: StoreLocation,
    /// How long a transfer to or from the store may stand still.
    pub stall: Duration,
    /// Of one owner.
    pub max_queued: u32,
    pub max_models: u32,
    /// The most that the cached models take.
    pub model_memory: u64,
    /// How long a silent worker keeps its job.
    pub lease: Duration,
    /// How long an ended job is kept; `None` is for ever.
    pub retention: Option<Duration>,
    /// How long a blob may exist with no row that points to it.
    pub orphan_age: Duration,
}

pub(crate) struct Jobs {
    config: Config,
    scratch: PathBuf,
    database: Database,
    blobs: Arc<Blobs>,
    cache: Cache,
    changes: Changes,
    /// Wakes the claiming of jobs: one was queued, or a worker is free.
    queued: Notify,
    metrics: Metrics,
    tenancy: Tenancy,
}

impl Jobs {
    pub async fn open(config: Config, memory: &Memory) -> Result<Arc<Self>> {
        let scratch = config.data_dir.join("tmp");
        privacy::close_new_files();
        std::fs::create_dir_all(&scratch)?;
        privacy::close_data_dir(&config.data_dir)?;
        let tenancy = Tenancy::begin(&config.data_dir)?;
        let database = match &config.database_url {
            Some(url) => Database::postgres(url, config.database_connections).await?,
            None => {
                Database::sqlite(&config.data_dir.join("jobs.db"), Reserve::new(&config.data_dir, &scratch)).await?
            }
        };
        let (store, stall, installation) = (config.store.clone(), config.stall, database.installation().await?);
        let blobs = Arc::new(blocking(move || Blobs::connect(&store, &installation, stall)).await?);
        let (changes, queued, metrics) = (Changes::new(), Notify::new(), Metrics::new());
        let cache = Cache::new(config.model_memory, memory.taken.clone());
        let jobs = Self { config, scratch, database, blobs, cache, changes, queued, metrics, tenancy };
        if jobs.tenancy.alone && jobs.config.database_url.is_none() {
            jobs.rescue_expired(u64::MAX).await?;
        }
        if let Err(error) = jobs.database.restore_reserve().await {
            tracing::warn!(%error, "submissions are refused until the disk has room");
        }
        jobs.tenancy.started()?;
        Ok(Arc::new(jobs))
    }

    /// Makes temporary files in the data folder. It blocks, and fails while the room that is left is the database's.
    pub fn scratch(&self) -> Scratch {
        let (folder, reserve) = (self.scratch.clone(), self.database.reserve().cloned());
        Arc::new(move || {
            reserve.as_ref().map_or(Ok(()), Reserve::restore)?;
            tempfile::tempfile_in(&folder)
        })
    }

    /// Whether the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.database.now().await.map(drop)
    }

    pub async fn close(&self) {
        self.database.close().await;
    }

    async fn remove_blobs(&self, blobs: impl IntoIterator<Item = Blob> + Send + 'static) {
        let store = self.blobs.clone();
        blocking(move || blobs.into_iter().for_each(|blob| store.remove(blob))).await;
    }
}

/// Runs `work` off the async threads, in the caller's span. Its panic becomes the caller's.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let span = Span::current();
    match tokio::task::spawn_blocking(move || span.in_scope(work)).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller too.
        Err(Err(_)) => std::future::pending().await,
    }
}
