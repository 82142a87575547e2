//! Parses uploads off the async threads, and only so many at once.
//!
//! A few bytes can inflate to a huge matrix, so an upload's size says little. Each is first tried
//! under tight limits, several at once. What does not fit them waits for the one place for large ones.
//! An upload that runs short of memory which others hold is dropped, and read again once they have freed it.
//! It is then read alone, and no job starts meanwhile, so that nothing can take the memory from it again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::sleep;
use uuid::Uuid;

use super::App;
use super::allocator::Thrift;
use super::extract::is_model_name;
use super::problem::{Problem, Result};
use super::upload::Received;
use crate::codes::ErrorCode;
use crate::jobs::{self, Status, blocking};
use crate::task::{self, Limits, SavedModel, Task};

const SMALL_AT_ONCE: usize = 4;
const SMALL_BYTES: u64 = 16 << 20;
const SMALL_CELLS: u64 = 2_000_000;
/// Between looks at the free memory.
const PAUSE: Duration = Duration::from_millis(50);

pub(super) struct Door {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Door {
    pub fn new() -> Self {
        Self { small: Arc::new(Semaphore::new(SMALL_AT_ONCE)), large: Arc::new(Semaphore::new(1)) }
    }
}

/// A task that may be queued.
pub(super) struct Admitted {
    pub task: Task,
    pub timeout: Duration,
    /// To be kept for as long as the task's matrix is in memory.
    pub place: Place,
}

/// An upload's turn to be read, and the memory that it took.
pub(super) struct Place {
    _turn: OwnedSemaphorePermit,
    pub limits: Limits,
    _thrift: Thrift,
}

pub(super) async fn admit(app: &App, owner: &str, received: Received) -> Result<Admitted> {
    let received = Arc::new(received);
    pass(app, received.length(), |place| read(app, owner, received.clone(), place)).await
}

/// Calls `read` for an upload of this length when its turn has come, and again if it needs a larger place.
pub(super) async fn pass<T, F>(app: &App, length: u64, read: impl Fn(Place) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let (whole, mut is_small, mut waiting) = (&app.config.limits, length <= SMALL_BYTES, None);
    loop {
        let mut limits = Limits { account: whole.account.another(), ..whole.clone() };
        if is_small {
            (limits.max_bytes, limits.max_cells) = (whole.max_bytes.min(SMALL_BYTES), whole.max_cells.min(SMALL_CELLS));
        }
        let (lane, account) = (if is_small { &app.door.small } else { &app.door.large }, limits.account.clone());
        let _turn = lane.clone().acquire_owned().await.map_err(|_| Problem::internal())?;
        let others = if waiting.is_some() { SMALL_AT_ONCE as u32 } else { 0 };
        let others = app.door.small.acquire_many(others).await.map_err(|_| Problem::internal())?;
        let admitted = read(Place { _turn, limits, _thrift: Thrift::begin() }).await;
        match (account.shortfall(), admitted) {
            (Some(bytes), admitted) => {
                drop((admitted, account, others));
                (is_small, waiting) = (false, Some(whole.account.await_room()));
                until_room(app, bytes).await?;
            }
            (None, Err(problem)) if is_small && problem.is_too_large() => is_small = false,
            (None, admitted) => return admitted,
        }
    }
}

async fn read(app: &App, owner: &str, received: Arc<Received>, place: Place) -> Result<Admitted> {
    // The place goes with the work, which runs on if the client hangs up.
    let parse = move || Result::Ok((task::read(received.open()?, &place.limits)?, place));
    let (draft, place) = blocking(parse).await?;
    let timeout = timeout(draft.params().timeout_seconds, app.config.max_run_time)?;
    let (version, model) = match draft.params().model.as_deref().map(str::trim) {
        Some(name) if is_model_name(name) => match app.jobs.latest_model(owner, name).await {
            Err(jobs::Error::NoSuchModel) => {
                let detail = "`model` is neither the name of one of your models nor a job's id.";
                return Err(Problem::new(ErrorCode::ModelNotFound, detail));
            }
            found => found.map(|version| (Some(version.id.to_string()), Some(version.model)))?,
        },
        Some(id) => (None, Some(model_of_job(app, owner, "model", id).await?.1)),
        None => (None, None),
    };
    blocking(move || {
        // The task takes a copy, so the model may be replaced or deleted while the task waits.
        let mut task = draft.admit(model.as_ref(), &place.limits)?;
        task.set_model_version(version);
        Ok(Admitted { task, timeout, place })
    })
    .await
}

/// The wait is short, since it holds up the queue, and a job may run for hours.
async fn until_room(app: &App, bytes: u64) -> Result<()> {
    tracing::info!(bytes, "an upload waits for memory");
    let began = Instant::now();
    while !app.config.limits.account.has_room_for(bytes) {
        if began.elapsed() > app.config.stall {
            return Err(Problem::memory_in_use());
        }
        app.jobs.empty_cache();
        app.shutdown.run_until_cancelled(sleep(PAUSE)).await.ok_or_else(Problem::shutting_down)?;
    }
    Ok(())
}

fn timeout(asked: Option<f64>, most: Duration) -> Result<Duration> {
    let Some(seconds) = asked else { return Ok(most) };
    Duration::try_from_secs_f64(seconds).ok().filter(|timeout| *timeout <= most).ok_or_else(|| {
        let most = most.as_secs_f64();
        let detail = format!("`timeout_seconds` is above this server's limit of {most}. Lower it, or leave it out.");
        Problem::new(ErrorCode::InvalidParameter, detail)
    })
}

/// `parameter` is the one that has the job's id.
pub(super) async fn model_of_job(app: &App, owner: &str, parameter: &str, id: &str) -> Result<(Uuid, SavedModel)> {
    let unknown = || {
        let detail = format!("`{parameter}` is not the id of one of your jobs. It may have expired.");
        Problem::new(ErrorCode::ModelNotFound, detail)
    };
    let job = match app.jobs.get(owner, id.trim().parse().map_err(|_| unknown())?).await {
        Err(jobs::Error::NotFound) => return Err(unknown()),
        found => found?,
    };
    if job.status != Status::Succeeded {
        let status = job.status.name();
        let detail = format!("`{parameter}` names a job whose status is {status}. Name one that has succeeded.");
        return Err(Problem::new(ErrorCode::ModelNotReady, detail));
    }
    let mut result = app.jobs.result(owner, &job).await?;
    Ok((job.id, blocking(move || result.model()).await?))
}
