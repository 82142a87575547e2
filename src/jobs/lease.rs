//! A worker's hold on a job. Each claim raises `attempt` and each later write names it, so a worker
//! that has lost its job can change nothing.

use std::time::Duration;

use sqlx::Row;
use uuid::Uuid;

use super::database::args;
use super::job::{Failure, Position, attempt_of, id_of, status_of, to_json};
use super::queue::results_of;
use super::{Jobs, Result, Status};
use crate::codes::ErrorCode;

/// The crash that fails a job.
const FATAL_CRASH: u32 = 3;

pub(super) struct Lease {
    pub id: Uuid,
    pub attempt: u32,
    pub estimated_bytes: u64,
    pub timeout: Duration,
    /// One more crash fails the job.
    pub last_chance: bool,
}

/// What a process can take on now.
pub(super) struct Room {
    pub total_bytes: u64,
    pub free_bytes: u64,
    /// Two jobs on their last chance never share a process, so the one that kills it fails alone.
    pub for_last_chance: bool,
}

/// The database's word to a worker.
#[derive(PartialEq, Eq)]
pub(super) enum Standing {
    Held,
    CancelRequested,
    /// The job was deleted, or given to another worker.
    Lost,
}

pub(super) enum Ending {
    Succeeded { summary: String, warnings: String },
    Failed(Failure),
    Cancelled,
}

/// The next job is the oldest of the owner with the fewest running, or else served longest ago. If
/// it does not fit in the free memory nothing is claimed, or small jobs would keep it out for ever.
const CLAIM: &str = "
    UPDATE jobs SET status = 'running', attempt = attempt + 1, started_at = {now}, progress_at = {now},
        lease_until = {now} + $1
    WHERE status = 'queued' AND estimated_bytes <= $2 AND id = (
        SELECT candidate.id FROM (
            SELECT owner,
                (SELECT count(*) FROM jobs WHERE status = 'running' AND owner = waiting.owner) AS running,
                (SELECT coalesce(max(started_at), 0) FROM jobs WHERE owner = waiting.owner) AS served_at
            FROM jobs waiting WHERE status = 'queued' GROUP BY owner
        ) share
        JOIN jobs candidate ON candidate.owner = share.owner AND candidate.status = 'queued'
        WHERE candidate.estimated_bytes <= $3 AND candidate.crashes < $4
        ORDER BY share.running, share.served_at, candidate.id
        LIMIT 1 {skip_locked})
    RETURNING id, attempt, crashes, estimated_bytes, timeout_ms";

const RENEW: &str = "
    UPDATE jobs SET lease_until = {now} + $3, progress = coalesce($4, progress),
        progress_at = CASE WHEN $4 IS NULL THEN progress_at ELSE {now} END
    WHERE id = $1 AND attempt = $2 AND status = 'running'
    RETURNING cancel_requested";

const FINISH: &str = "
    UPDATE jobs SET status = $3, summary = $4, warnings = coalesce($5, warnings), error = $6, progress = $7,
        progress_at = {now}, finished_at = {now}, expires_at = {now} + $8, lease_until = NULL
    WHERE id = $1 AND attempt = $2 AND status = 'running'
    RETURNING id";

/// Takes running jobs from their workers, adding `$1` to their crashes. Each goes back to the queue,
/// unless it was to be cancelled or has now crashed `$2` times.
macro_rules! put_back_where {
    ($condition:literal) => {
        concat!(
            "UPDATE jobs SET crashes = crashes + $1, lease_until = NULL, progress = NULL, progress_at = NULL,
                status = CASE WHEN cancel_requested = 1 THEN 'cancelled' WHEN crashes + $1 >= $2 THEN 'failed'
                              ELSE 'queued' END,
                error       = CASE WHEN cancel_requested = 0 AND crashes + $1 >= $2 THEN $3 END,
                finished_at = CASE WHEN cancel_requested = 1 OR crashes + $1 >= $2 THEN {now} END,
                expires_at  = CASE WHEN cancel_requested = 1 OR crashes + $1 >= $2 THEN {now} + $4 END
            WHERE status = 'running' AND ",
            $condition,
            " RETURNING id, attempt, status"
        )
    };
}

impl Jobs {
    pub(super) async fn claim(&self, room: &Room) -> Result<Option<Lease>> {
        let crashes_below = if room.for_last_chance { FATAL_CRASH } else { FATAL_CRASH - 1 };
        let wanted = args![self.config.lease, room.free_bytes, room.total_bytes, crashes_below];
        let Some(row) = self.database.write(CLAIM, wanted).await?.pop() else { return Ok(None) };
        let number = |column| row.try_get::<i64, _>(column).map(i64::unsigned_abs);
        Ok(Some(Lease {
            id: id_of(&row)?,
            attempt: attempt_of(&row)?,
            estimated_bytes: number("estimated_bytes")?,
            timeout: Duration::from_millis(number("timeout_ms")?),
            last_chance: number("crashes")? + 1 >= FATAL_CRASH.into(),
        }))
    }

    /// `position` is given if the solver has shown life since the last renewal.
    pub(super) async fn renew(&self, lease: &Lease, position: Option<&Position>) -> Result<Standing> {
        let renewal = args![lease.id, lease.attempt, self.config.lease, position.map(to_json)];
        standing(&self.database.write(RENEW, renewal).await?)
    }

    pub(super) async fn standing(&self, lease: &Lease) -> Result<Standing> {
        let look = "SELECT cancel_requested FROM jobs WHERE id = $1 AND attempt = $2 AND status = 'running'";
        standing(&self.database.read(look, args![lease.id, lease.attempt]).await?)
    }

    /// The job's new status, or `None` if the lease was no longer held.
    pub(super) async fn finish(&self, lease: &Lease, ending: &Ending, position: &Position) -> Result<Option<Status>> {
        let (status, summary, warnings, failure) = match ending {
            Ending::Succeeded { summary, warnings } => (Status::Succeeded, Some(summary), Some(warnings), None),
            Ending::Failed(failure) => (Status::Failed, None, None, Some(failure)),
            Ending::Cancelled => (Status::Cancelled, None, None, None),
        };
        let end = args![
            lease.id,
            lease.attempt,
            status.name(),
            summary.cloned(),
            warnings.cloned(),
            failure.map(to_json),
            to_json(position),
            self.config.retention,
        ];
        if self.database.write(FINISH, end).await?.is_empty() {
            return Ok(None);
        }
        self.metrics.count_end(status, failure.map(|failure| &*failure.code));
        self.changes.announce(lease.id);
        Ok(Some(status))
    }

    /// A clean shutdown, which does not count as a crash.
    pub(super) async fn hand_back(&self, lease: &Lease) -> Result<()> {
        let which = args![0u32, FATAL_CRASH, crashed(), self.config.retention, lease.id, lease.attempt];
        let rows = self.database.write(put_back_where!("id = $5 AND attempt = $6"), which).await?;
        self.after_put_back(&rows).await
    }

    /// Rescues the jobs whose leases had run out by `time`, on the database's clock.
    pub(super) async fn rescue_expired(&self, time: u64) -> Result<()> {
        let which = args![1u32, FATAL_CRASH, crashed(), self.config.retention, time];
        let rows = self.database.write(put_back_where!("lease_until < $5"), which).await?;
        for row in &rows {
            self.metrics.crashes.inc();
            tracing::warn!(job = %id_of(row)?, status = status_of(row)?.name(), "a job's worker died or froze");
        }
        self.after_put_back(&rows).await
    }

    async fn after_put_back(&self, rows: &[sqlx::any::AnyRow]) -> Result<()> {
        for row in rows {
            let (id, status) = (id_of(row)?, status_of(row)?);
            self.changes.announce(id);
            self.queued.notify_one();
            if status.has_ended() {
                self.metrics.count_end(status, (status == Status::Failed).then_some(ErrorCode::Crashed.name()));
                self.remove_blobs(results_of(id, attempt_of(row)?)).await;
            }
        }
        Ok(())
    }
}

fn crashed() -> String {
    let detail = format!(
        "The worker died or froze {FATAL_CRASH} times while it ran this job, so the job is not tried again. \
         The usual cause is too little memory: send a smaller matrix, or ask the operator to read the log."
    );
    to_json(&Failure::new(ErrorCode::Crashed, detail))
}

fn standing(rows: &[sqlx::any::AnyRow]) -> Result<Standing> {
    Ok(match rows.first().map(|row| row.try_get::<i64, _>("cancel_requested")).transpose()? {
        None => Standing::Lost,
        Some(0) => Standing::Held,
        Some(_) => Standing::CancelRequested,
    })
}
