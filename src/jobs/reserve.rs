//! Disk space set aside for SQLite, which must write even to delete a job.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Twice what the write-ahead log grows to between checkpoints.
const BYTES: usize = 8 << 20;
const BLOCK: usize = 128 << 10;

#[derive(Clone)]
pub(super) struct Reserve {
    file: PathBuf,
    scratch: PathBuf,
}

impl Reserve {
    pub fn new(data_dir: &Path, scratch: &Path) -> Self {
        Self { file: data_dir.join("reserve"), scratch: scratch.to_owned() }
    }

    /// Gives the space back to the disk. False if it had been given already.
    pub fn release(&self) -> bool {
        std::fs::remove_file(&self.file).is_ok()
    }

    pub fn is_released(&self) -> bool {
        !self.file.exists()
    }

    /// Takes the space again if it was released. Fails while the disk is too full for that.
    pub fn restore(&self) -> io::Result<()> {
        if !self.is_released() {
            return Ok(());
        }
        // A try that is bound to fail would take the database's last room while it lasted.
        let disk = rustix::fs::statvfs(&self.scratch)?;
        if disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < (BYTES + BYTES / 4) as u64 {
            return Err(io::ErrorKind::StorageFull.into());
        }
        // Zeros would take no space on a file system that compresses.
        let mut block = vec![0u8; BLOCK];
        rand::fill(&mut block[..]);
        let mut file = tempfile::NamedTempFile::new_in(&self.scratch)?;
        (0..BYTES / BLOCK).try_for_each(|_| file.write_all(&block))?;
        file.persist(&self.file)?;
        Ok(())
    }
}
