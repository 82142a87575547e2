//! What every replica does in the background: rescue jobs, and remove what has had its time.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::time::sleep;

use super::blobs::Blob;
use super::database::args;
use super::job::{attempt_of, status_of};
use super::{Jobs, Result, Status, blocking};

const TICK: Duration = Duration::from_millis(500);

const EXPIRE: &str = "
    DELETE FROM jobs WHERE id IN (
        SELECT id FROM jobs candidate WHERE expires_at <= {now} LIMIT 100 {skip_locked})
    RETURNING id, attempt";

impl Jobs {
    /// Runs until it is dropped.
    pub async fn keep_up(self: Arc<Self>) {
        tokio::join!(self.keep_rescuing(), self.keep_expiring(), self.keep_sweeping());
    }

    async fn keep_rescuing(&self) -> Infallible {
        // While the database is away, the disk stalled or this process asleep, living workers' leases
        // run out too. They get this long to renew them before anything is taken for dead.
        let amnesty = self.config.lease / 2;
        let (mut steady_since, mut last_look) = (Instant::now(), Instant::now());
        let mut in_touch = true;
        loop {
            sleep(TICK).await;
            let now = self.database.now().await;
            if now.is_err() || last_look.elapsed() > TICK + amnesty {
                steady_since = Instant::now();
            }
            last_look = Instant::now();
            let outcome = match now {
                // By the time of this look, since the rescue itself may be held up.
                Ok(now) if steady_since.elapsed() >= amnesty => self.rescue_expired(now).await,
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
        Ok(())
    }

    pub(super) async fn remove_if_orphan(&self, blob: Blob) -> Result<()> {
        let rows = self.database.read("SELECT status, attempt FROM jobs WHERE id = $1", args![blob.job()]).await?;
        let needed = match (rows.first(), blob) {
            (None, _) => false,
            (Some(row), Blob::Input(_)) => !status_of(row)?.has_ended(),
            (Some(row), Blob::Result(_, attempt)) => {
                attempt == attempt_of(row)? && matches!(status_of(row)?, Status::Running | Status::Succeeded)
            }
        };
        if !needed {
            tracing::debug!(%blob, "removing an orphaned blob");
            self.remove_blobs([blob]).await;
        }
        Ok(())
    }
}
