//! This process's share of a data folder.

use std::fs::File;
use std::io;
use std::path::Path;

/// The system drops the locks when the process dies.
pub(super) struct Tenancy {
    _alive: File,
    starting: File,
    /// No other process uses the folder, so whatever it shows as running is dead.
    pub alone: bool,
}

impl Tenancy {
    /// Waits for any other process that is starting in the folder.
    pub fn begin(data_dir: &Path) -> io::Result<Self> {
        let starting = File::create(data_dir.join("starting.lock"))?;
        starting.lock()?;
        let alive = File::create(data_dir.join("alive.lock"))?;
        let alone = alive.try_lock().is_ok();
        alive.unlock()?;
        alive.lock_shared()?;
        Ok(Self { _alive: alive, starting, alone })
    }

    pub fn started(&self) -> io::Result<()> {
        self.starting.unlock()
    }
}
