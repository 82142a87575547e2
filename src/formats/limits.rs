//! How large an input may be.

use super::{Refusal, Result};
use crate::codes::ErrorCode;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// Bounds a file, and what it inflates to.
    pub max_bytes: u64,
    pub max_cells: u64,
    pub max_features: usize,
    pub max_memory: u64,
}

impl Limits {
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
    pub fn check_cells(&self, rows: u64, columns: u64) -> Result<usize> {
        let cells = rows.saturating_mul(columns);
        if cells > self.max_cells {
            let detail = format!(
                "The data has at least {cells} cells, and the limit is {}. Send fewer rows, or raise the limit.",
                self.max_cells
            );
            return Err(Refusal::new(ErrorCode::TooManyCells, detail));
        }
        self.check_memory(cells.saturating_mul(8))?;
        usize::try_from(cells).map_err(|_| self.out_of_memory(cells.saturating_mul(8)))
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

    pub fn check_memory(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_memory { Ok(()) } else { Err(self.out_of_memory(bytes)) }
    }

    fn out_of_memory(&self, bytes: u64) -> Refusal {
        let detail = format!(
            "The job needs about {} MB of memory, and the limit is {} MB. Send fewer rows, or give it more memory.",
            bytes.div_ceil(1_000_000),
            self.max_memory / 1_000_000
        );
        Refusal::new(ErrorCode::TooMuchMemory, detail)
    }
}
