//! Takes a checked task into the queue. When this returns, the job is durable.

use std::io::{self, Write};
use std::time::Duration;

use sha2::{Digest, Sha256};
use sqlx::Row;
use uuid::Uuid;

use super::blobs::Blob;
use super::database::args;
use super::job::{job_columns, to_json};
use super::{Error, Job, Jobs, Result, blocking};
use crate::task::Task;

pub(crate) struct Submission {
    pub owner: String,
    pub task: Task,
    pub timeout: Duration,
    pub idempotency_key: Option<String>,
}

pub(crate) struct Accepted {
    pub job: Job,
    /// The job is that of an earlier request with the same idempotency key.
    pub replayed: bool,
}

const INSERT: &str = concat!(
    "INSERT INTO jobs (id, owner, status, created_at, estimated_bytes, timeout_ms, idempotency_key, fingerprint,
                      input, params, warnings)
    SELECT $1, $2, 'queued', {now}, $3, $4, $5, $6, $7, $8, $9
    WHERE (SELECT count(*) FROM jobs WHERE status = 'queued' AND owner = $2) < $10
    ON CONFLICT DO NOTHING
    RETURNING ",
    job_columns!()
);

impl Jobs {
    /// Refuses early, before a large upload is read, what [`Self::submit`] would refuse after it.
    pub async fn check_room(&self, owner: &str) -> Result<()> {
        let full = "SELECT id FROM jobs WHERE status = 'queued' AND owner = $1 LIMIT 1 OFFSET $2";
        let rows = self.database.read(full, args![owner, self.config.max_queued - 1]).await?;
        if rows.is_empty() { Ok(()) } else { Err(Error::QueueFull(self.config.max_queued)) }
    }

    /// `memory` stands for the task's share of memory, and is dropped with the task.
    pub async fn submit(&self, submission: Submission, memory: impl Send) -> Result<Accepted> {
        let Submission { owner, task, timeout, idempotency_key: key } = submission;
        let (task, fingerprint) = match key {
            Some(_) => blocking(move || fingerprint(&task).map(|hash| (task, Some(hash)))).await?,
            None => (task, None),
        };
        if let Some((job, earlier)) = self.with_key(&owner, &key).await? {
            return replay(job, earlier == fingerprint);
        }

        let id = Uuid::now_v7();
        let row = args![
            id,
            &*owner,
            task.estimated_bytes(),
            timeout,
            key.clone(),
            fingerprint.clone(),
            to_json(task.input()),
            to_json(task.params()),
            to_json(task.warnings()),
            self.config.max_queued,
        ];
        self.database.restore_reserve().await?;
        let blobs = self.blobs.clone();
        // The matrix is dropped here, before a worker can load its own copy.
        blocking(move || blobs.write(Blob::Input(id), |out| task.write(out))).await?;
        drop(memory);

        let refusal = match self.database.write(INSERT, row).await.map(|mut rows| rows.pop()) {
            Ok(Some(row)) => {
                self.queued.notify_one();
                self.metrics.submitted.inc();
                tracing::info!(job = %id, "job accepted");
                return Ok(Accepted { job: Job::from_row(&row)?, replayed: false });
            }
            Ok(None) => Error::QueueFull(self.config.max_queued),
            Err(Error::DiskFull) => Error::DiskFull,
            // The row may have been committed all the same, so the blob is left for the sweep to judge.
            Err(error) => return Err(error),
        };
        self.remove_blobs([Blob::Input(id)]).await;
        // A request with the same key may have got in first.
        let (job, earlier) = self.with_key(&owner, &key).await?.ok_or(refusal)?;
        replay(job, earlier == fingerprint)
    }

    /// The job that has this key, and its fingerprint.
    async fn with_key(&self, owner: &str, key: &Option<String>) -> Result<Option<(Job, Option<String>)>> {
        let Some(key) = key.as_deref() else { return Ok(None) };
        let find =
            concat!("SELECT fingerprint, ", job_columns!(), " FROM jobs WHERE owner = $1 AND idempotency_key = $2");
        let Some(row) = self.database.read(find, args![owner, key]).await?.pop() else { return Ok(None) };
        Ok(Some((Job::from_row(&row)?, row.try_get("fingerprint")?)))
    }
}

fn replay(job: Job, is_same_request: bool) -> Result<Accepted> {
    is_same_request.then_some(Accepted { job, replayed: true }).ok_or(Error::KeyReused)
}

fn fingerprint(task: &Task) -> io::Result<String> {
    struct Hasher(Sha256);

    impl Write for Hasher {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.update(bytes);
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut hasher = Hasher(Sha256::new());
    task.write_request(&mut hasher)?;
    Ok(hex::encode(hasher.0.finalize()))
}
