//! What an owner may do with its jobs. Another owner's job does not exist.

use std::time::Duration;

use sqlx::any::AnyRow;
use uuid::Uuid;

use super::blobs::Blob;
use super::database::args;
use super::job::{attempt_of, id_of, job_columns};
use super::{Error, Job, Jobs, Result, Status, Watch, blocking};
use crate::task::StoredResult;

const GET: &str = concat!("SELECT ", job_columns!(), " FROM jobs WHERE id = $1 AND owner = $2");

const LIST: &str = concat!(
    "SELECT ",
    job_columns!(),
    " FROM jobs WHERE owner = $1 AND id < $2 AND status = coalesce($3, status) ORDER BY id DESC LIMIT $4"
);

const CANCEL: &str = concat!(
    "UPDATE jobs SET cancel_requested = 1,
        status      = CASE status WHEN 'queued' THEN 'cancelled' ELSE status END,
        finished_at = CASE status WHEN 'queued' THEN {now} END,
        expires_at  = CASE status WHEN 'queued' THEN {now} + $3 END
    WHERE id = $1 AND owner = $2 AND status IN ('queued', 'running')
    RETURNING ",
    job_columns!()
);

impl Jobs {
    pub async fn get(&self, owner: &str, id: Uuid) -> Result<Job> {
        let rows = self.database.read(GET, args![id, owner]).await?;
        Ok(Job::from_row(rows.first().ok_or(Error::NotFound)?)?)
    }

    /// Newest first, from the job before `after`.
    pub async fn list(&self, owner: &str, status: Option<Status>, after: Option<Uuid>, limit: u32) -> Result<Vec<Job>> {
        let status = status.map(|status| status.name().to_owned());
        let rows = self.database.read(LIST, args![owner, after.unwrap_or(Uuid::max()), status, limit]).await?;
        Ok(rows.iter().map(Job::from_row).collect::<sqlx::Result<_>>()?)
    }

    pub fn watch(&self, id: Uuid) -> Watch {
        self.changes.watch(id)
    }

    /// Keeps `job` up to date until it ends or `patience` runs out. It outlasts a database's restart.
    pub async fn follow(&self, owner: &str, job: &mut Job, patience: Duration) -> Result<()> {
        let mut watch = self.watch(job.id);
        let until_ended = async {
            while !job.status.has_ended() {
                match self.get(owner, job.id).await {
                    Ok(latest) => *job = latest,
                    Err(Error::NotFound) => return Err(Error::NotFound),
                    Err(error) => tracing::debug!(%error, "could not look at the job"),
                }
                if !job.status.has_ended() {
                    watch.changed().await;
                }
            }
            Ok(())
        };
        tokio::time::timeout(patience, until_ended).await.unwrap_or(Ok(()))
    }

    /// A queued job ends at once, and a running one when its worker has stopped. An ended one stays as it is.
    pub async fn cancel(&self, owner: &str, id: Uuid) -> Result<Job> {
        let Some(row) = self.database.write(CANCEL, args![id, owner, self.config.retention]).await?.pop() else {
            return self.get(owner, id).await;
        };
        let job = Job::from_row(&row)?;
        self.changes.announce(id);
        if job.status == Status::Cancelled {
            self.metrics.count_end(job.status, None);
            self.remove_blobs(results_of(id, job.attempt)).await;
            // It may have held up smaller jobs while it waited for memory.
            self.queued.notify_one();
        }
        Ok(job)
    }

    /// A worker that is running the job finds its row gone, and stops.
    pub async fn delete(&self, owner: &str, id: Uuid) -> Result<()> {
        let delete = "DELETE FROM jobs WHERE id = $1 AND owner = $2 RETURNING id, attempt";
        let rows = self.database.write(delete, args![id, owner]).await?;
        self.clear_away(rows.first().ok_or(Error::NotFound)?).await
    }

    /// Follows the deletion of a row, given its `id` and `attempt`.
    pub(super) async fn clear_away(&self, row: &AnyRow) -> Result<()> {
        let id = id_of(row)?;
        self.changes.announce(id);
        self.remove_blobs(results_of(id, attempt_of(row)?).chain([Blob::Input(id)])).await;
        Ok(())
    }

    /// Opens the result of a job that has succeeded. Reading from it blocks.
    pub async fn result(&self, owner: &str, job: &Job) -> Result<StoredResult> {
        let (blobs, blob) = (self.blobs.clone(), Blob::Result(job.id, job.attempt));
        let error = match blocking(move || StoredResult::open(blobs.open(blob)?)).await {
            Ok(result) => return Ok(result),
            Err(error) => error,
        };
        // The store is at fault only if the job was not deleted meanwhile.
        self.get(owner, job.id).await?;
        Err(error.into())
    }
}

/// Every result that a job may have after so many attempts.
pub(super) fn results_of(id: Uuid, attempts: u32) -> impl Iterator<Item = Blob> + Send + 'static {
    (1..=attempts).map(move |attempt| Blob::Result(id, attempt))
}
