//! Iteration records in the database.

use super::database::args;
use super::job::{json, to_json};
use super::lease::Lease;
use super::{Job, Jobs, Result};
use crate::solver::Iteration;

/// The most records in one row.
pub(super) const BATCH: usize = 1000;

const APPEND: &str = "
    INSERT INTO iterations (job_id, attempt, first_index, last_index, records)
    SELECT id, attempt, $3, $4, $5 FROM jobs WHERE id = $1 AND attempt = $2 AND status = 'running'
    ON CONFLICT DO NOTHING";

const READ: &str = "
    SELECT records FROM iterations
    WHERE job_id = $1 AND attempt = $2 AND last_index > $3 AND first_index <= $4
    ORDER BY last_index";

impl Jobs {
    pub(super) async fn append_records(&self, lease: &Lease, records: &[Iteration]) -> Result<()> {
        if let (Some(first), Some(last)) = (records.first(), records.last()) {
            let batch = args![lease.id, lease.attempt, first.index, last.index, to_json(records)];
            self.database.write(APPEND, batch).await?;
        }
        Ok(())
    }

    /// The latest attempt's records whose index is above `after`, in order.
    pub async fn iterations(&self, job: &Job, after: usize, limit: usize) -> Result<Vec<Iteration>> {
        let rows = self.database.read(READ, args![job.id, job.attempt, after, after.saturating_add(limit)]).await?;
        let mut records: Vec<Iteration> = Vec::new();
        for row in &rows {
            // A batch that was sent again after a lost reply overlaps the one before it.
            let seen = records.last().map_or(after, |record| record.index);
            records.extend(json::<Vec<Iteration>>(row, "records")?.into_iter().filter(|record| record.index > seen));
        }
        records.truncate(limit);
        Ok(records)
    }
}
