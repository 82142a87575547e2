//! One count of a process's memory, on which its running jobs and the uploads that it is reading both draw.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// A sum of bytes, to which each [`Share`] adds for as long as it lives.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pool(Arc<AtomicU64>);

impl Pool {
    pub fn used(&self) -> u64 {
        self.0.load(SeqCst)
    }

    /// An empty one.
    pub fn share(&self) -> Share {
        Share { pool: self.clone(), bytes: 0 }
    }
}

#[derive(Debug)]
pub(crate) struct Share {
    pool: Pool,
    bytes: u64,
}

impl Share {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Fails, and changes nothing, if the pool would pass `limit`. The error is the sum that it would reach.
    pub fn grow_to(&mut self, bytes: u64, limit: u64) -> Result<(), u64> {
        let more = bytes.saturating_sub(self.bytes);
        if more > 0 {
            let grown = |used: u64| Some(used.saturating_add(more)).filter(|sum| *sum <= limit);
            self.pool.0.fetch_update(SeqCst, SeqCst, grown).map_err(|used| used.saturating_add(more))?;
            self.bytes = bytes;
        }
        Ok(())
    }

    /// Leaves its bytes in the pool for good.
    pub fn keep(mut self) {
        self.bytes = 0;
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.pool.0.fetch_sub(self.bytes, SeqCst);
    }
}

/// The memory of one process.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// Running jobs' estimates, and what the uploads that are being read have taken.
    pub taken: Pool,
    /// How many uploads are waiting for memory.
    waiters: Arc<AtomicU64>,
}

/// An upload that waits for memory.
pub(crate) struct Waiter(Arc<AtomicU64>);

impl Drop for Waiter {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

impl Memory {
    pub fn waiter(&self) -> Waiter {
        self.waiters.fetch_add(1, SeqCst);
        Waiter(self.waiters.clone())
    }

    /// No job starts meanwhile, or a busy queue would keep an upload waiting for ever.
    pub fn is_awaited(&self) -> bool {
        self.waiters.load(SeqCst) > 0
    }
}
