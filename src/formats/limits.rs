//! How large an input may be.

use super::{Account, Refusal, Result};
use crate::codes::ErrorCode;

#[derive(Clone, Debug)]
pub(crate) struct Limits {
    /// Bounds a file, and what it inflates to.
    pub max_bytes: u64,
    pub max_cells: u64,
    pub max_features: usize,
    /// Bounds the lines of a list of entries, in the place of those two.
    pub max_entries: u64,
    /// Bounds a job's estimate, wherever it is to run.
    pub max_memory: u64,
    /// Bounds what reading takes, here.
    pub account: Account,
}

impl Limits {
    pub fn none() -> Self {
        let account = Account::unlimited();
        Self {
            max_bytes: u64::MAX,
            max_cells: u64::MAX,
            max_features: usize::MAX,
            max_entries: u64::MAX,
            max_memory: u64::MAX,
            account,
        }
    }

    /// Those under which a list of entries is read.
    pub fn of_list(&self) -> Self {
        const CELLS_A_LINE: u64 = 32;
        Self { max_cells: self.max_entries.saturating_mul(CELLS_A_LINE), ..self.clone() }
    }

    pub fn check_entries(&self, lines: usize) -> Result<()> {
        if lines as u64 <= self.max_entries {
            return Ok(());
        }
        let detail = format!(
            "The list has {lines} lines, and the limit is {}. Send fewer, or raise the limit.",
            self.max_entries
        );
        Err(Refusal::new(ErrorCode::TooManyCells, detail))
    }

    pub fn check_bytes(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_bytes {
            return Ok(());
        }
        let detail = format!(
            "The file, once decompressed, is larger than the limit of {} bytes. Send fewer rows, or raise the limit.",
            self.max_bytes
        );
        Err(Refusal::new(ErrorCode::BodyTooLarge, detail))
    }

    /// Returns the number of cells. Call it before anything of that size is allocated.
    pub fn check_cells(&self, rows: u64, columns: u64) -> Result<u64> {
        let cells = rows.saturating_mul(columns);
        if cells > self.max_cells {
            let detail = format!(
                "The data has at least {cells} cells, and the limit is {}. Send fewer rows, or raise the limit.",
                self.max_cells
            );
            return Err(Refusal::new(ErrorCode::TooManyCells, detail));
        }
        Ok(cells)
    }

    /// Each draw is a whole table to whoever fetches it.
    pub fn check_draws(&self, draws: usize, cells: usize) -> Result<()> {
        let most = self.max_cells / cells.max(1) as u64;
        if draws as u64 <= most {
            return Ok(());
        }
        let detail = format!(
            "The draws would have {} cells, and the limit is {}. Set `draws` to {most} or fewer, or raise the limit.",
            draws * cells,
            self.max_cells
        );
        Err(Refusal::new(ErrorCode::TooManyCells, detail))
    }

    pub fn check_features(&self, features: usize) -> Result<()> {
        if features <= self.max_features {
            return Ok(());
        }
        let detail = format!(
            "The data has {features} features, and the limit is {}. If rows and columns are swapped, change `points`.",
            self.max_features
        );
        Err(Refusal::new(ErrorCode::TooManyFeatures, detail))
    }

    pub fn check_job(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_memory {
            return Ok(());
        }
        let detail = format!(
            "The job needs about {} MB of memory, and the limit is {} MB. Send fewer rows, or give it more memory.",
            bytes.div_ceil(1_000_000),
            self.max_memory / 1_000_000
        );
        Err(Refusal::new(ErrorCode::TooMuchMemory, detail))
    }
}
