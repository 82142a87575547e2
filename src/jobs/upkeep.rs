//! What every replica does in the background: rescue jobs, and remove what has had its time.

use std::cmp::Ordering;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use sqlx::any::AnyRow;
use tokio::time::sleep;
use uuid::Uuid;

use super::blobs::Blob;
use super::database::args;
use super::job::{attempt_of, status_of};
use super::{Jobs, Result, Status, blocking};

const TICK: Duration = Duration::from_millis(500);
/// What a worker may need to give up a silent connection, and renew its lease on another.
const RECONNECTION: Duration = Duration::from_secs(6);

/// A model that has not been used for so long leaves the memory.
const UNUSED: Duration = Duration::from_secs(600);

/// A few at a time, since each may have many records to delete within the statement's deadline.
const EXPIRE: &str = "
    DELETE FROM jobs WHERE id IN (
        SELECT id FROM jobs candidate WHERE expires_at <= {now} LIMIT 10 {skip_locked})
    RETURNING id, attempt";

/// While the database is away, the disk stalled or this process asleep, living workers' leases run out too. They get
/// some time to renew them before anything is taken for dead.
struct Amnesty {
    length: Duration,
    latest_look: Instant,
    until: Instant,
}

impl Amnesty {
    fn new(length: Duration, now: Instant) -> Self {
        Self { length, latest_look: now, until: now + length }
    }

    /// Given each look at the database, and when it ended.
    fn is_over(&mut self, was_answered: bool, now: Instant) -> bool {
        if !was_answered || now - self.latest_look > TICK + self.length {
            self.until = now + self.length.max(RECONNECTION);
        }
        self.latest_look = now;
        now >= self.until
    }
}

impl Jobs {
    /// Runs until it is dropped.
    pub async fn keep_up(self: Arc<Self>) {
        tokio::join!(self.keep_rescuing(), self.keep_expiring(), self.keep_sweeping());
    }

    async fn keep_rescuing(&self) -> Infallible {
        let mut amnesty = Amnesty::new(self.config.lease / 2, Instant::now());
        let mut in_touch = true;
        loop {
            sleep(TICK).await;
            let now = self.database.now().await;
            let may_rescue = amnesty.is_over(now.is_ok(), Instant::now());
            let outcome = match now {
                // By the time of this look, since the rescue itself may be held up.
                Ok(now) if may_rescue => self.rescue_expired(now).await,
                other => other.map(drop),
            };
            match (&outcome, in_touch) {
                (Err(error), true) => tracing::error!(%error, "the database is out of reach"),
                (Ok(()), false) => tracing::info!("the database is back"),
                _ => {}
            }
            in_touch = outcome.is_ok();
        }
    }

    async fn keep_expiring(&self) -> Infallible {
        loop {
            if let Err(error) = self.expire().await {
                tracing::debug!(%error, "could not remove expired jobs");
            }
            // It fails for as long as the disk is full, which has been logged.
            let _ = self.database.restore_reserve().await;
            self.cache.drop_unused(UNUSED);
            sleep(2 * TICK).await;
        }
    }

    async fn expire(&self) -> Result<()> {
        loop {
            let rows = self.database.write(EXPIRE, &[]).await?;
            if rows.is_empty() {
                return Ok(());
            }
            for row in &rows {
                self.clear_away(row).await?;
            }
            tracing::info!(count = rows.len(), "expired jobs removed");
        }
    }

    async fn keep_sweeping(&self) -> Infallible {
        loop {
            if let Err(error) = self.sweep().await {
                tracing::warn!(%error, "could not sweep orphaned blobs");
            }
            sleep(self.config.orphan_age).await;
        }
    }

    /// A young blob is spared: its row may be on the way.
    async fn sweep(&self) -> Result<()> {
        let (blobs, cutoff) = (self.blobs.clone(), SystemTime::now() - self.config.orphan_age);
        for blob in blocking(move || blobs.older_than(cutoff)).await? {
            self.remove_if_orphan(blob).await?;
        }
        self.expire_replaced_models().await
    }

    pub(super) async fn remove_if_orphan(&self, blob: Blob) -> Result<()> {
        let job = async |id: Uuid| {
            Result::Ok(self.database.read("SELECT status, attempt FROM jobs WHERE id = $1", args![id]).await?.pop())
        };
        let needed = match blob {
            Blob::Model(version) => {
                !self.database.read("SELECT name FROM models WHERE version = $1", args![version]).await?.is_empty()
            }
            Blob::Input(id) => job(id).await?.is_some(),
            Blob::Result(id, attempt) => job(id).await?.map_or(Ok(false), |row| needs_result(&row, attempt))?,
        };
        if !needed {
            tracing::debug!(%blob, "removing an orphaned blob");
            self.remove_blobs([blob]).await;
        }
        Ok(())
    }
}

/// Given a job's `status` and `attempt`.
fn needs_result(job: &AnyRow, attempt: u32) -> sqlx::Result<bool> {
    Ok(match attempt.cmp(&attempt_of(job)?) {
        Ordering::Less => false,
        Ordering::Equal => matches!(status_of(job)?, Status::Running | Status::Succeeded),
        // A restored store is ahead of its database, and a worker may be about to write this name again.
        Ordering::Greater => !status_of(job)?.has_ended(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amnesty_follows_the_start_an_outage_and_a_freeze() {
        let start = Instant::now();
        let mut amnesty = Amnesty::new(Duration::from_secs(4), start);
        let mut look = |second, was_answered| amnesty.is_over(was_answered, start + Duration::from_secs(second));
        assert_eq!([0, 3, 4, 5].map(|second| look(second, true)), [false, false, true, true]);
        assert!(!look(6, false));
        assert_eq!([7, 11, 12].map(|second| look(second, true)), [false, false, true]);
        assert_eq!([60, 63, 65, 66].map(|second| look(second, true)), [false, false, false, true]);
    }
}
