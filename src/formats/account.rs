//! The memory that reading one upload takes. A reader holds bytes here before it allocates them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{Refusal, Result};
use crate::codes::ErrorCode;
use crate::memory::{Memory, Pool, Share, Waiter};

/// Set aside for the program itself, its buffers, and what the allocator has not given back.
const PROGRAM_BYTES: u64 = 48 << 20;
/// An upload that takes no more is a part of that. So it is read even while jobs have all the rest.
const PETTY_BYTES: u64 = 4 << 20;
/// A hold grows by so much at least, since that is asked for each cell.
const STEP_BYTES: u64 = 64 << 10;

#[derive(Clone, Debug)]
pub(crate) struct Account(Arc<Ledger>);

#[derive(Debug)]
struct Ledger {
    limit: u64,
    memory: Memory,
    held: Pool,
    /// Of the process's memory: the most that has been held at once.
    drawn: Mutex<Share>,
    shortfall: OnceLock<u64>,
}

impl Account {
    /// `limit` is for the whole process.
    pub fn new(memory: &Memory, limit: u64) -> Self {
        let (drawn, shortfall) = (Mutex::new(memory.taken.share()), OnceLock::new());
        Self(Arc::new(Ledger { limit, memory: memory.clone(), held: Pool::default(), drawn, shortfall }))
    }

    pub fn unlimited() -> Self {
        Self::new(&Memory::default(), u64::MAX)
    }

    /// An empty one for the next upload, on the same memory.
    pub fn another(&self) -> Self {
        Self::new(&self.0.memory, self.0.limit)
    }

    /// The most that jobs and uploads may have together while one is read.
    fn room(&self) -> u64 {
        self.0.limit.saturating_sub(PROGRAM_BYTES)
    }

    /// The most that this upload may hold.
    pub fn most(&self) -> u64 {
        self.room().max(PETTY_BYTES)
    }

    /// For what is freed when the hold is dropped.
    pub fn hold(&self, bytes: u64) -> Result<Hold> {
        let mut hold = self.empty_hold();
        hold.grow_to(bytes).map(|()| hold)
    }

    pub fn empty_hold(&self) -> Hold {
        Hold { account: self.clone(), share: self.0.held.share() }
    }

    /// For what lives as long as the upload.
    pub fn keep(&self, bytes: u64) -> Result<()> {
        self.hold(bytes).map(Hold::keep)
    }

    /// Refuses now what would be refused once so many more bytes are held.
    pub fn expect(&self, bytes: u64) -> Result<()> {
        self.hold(bytes).map(drop)
    }

    /// What it asked for and was refused only because jobs or other uploads had it. Reading may work later.
    pub fn shortfall(&self) -> Option<u64> {
        self.0.shortfall.get().copied()
    }

    /// No job starts while the returned value lives. The wait is over once [`Self::has_room_for`] the shortfall.
    pub fn await_room(&self) -> Waiter {
        self.0.memory.waiter()
    }

    pub fn has_room_for(&self, bytes: u64) -> bool {
        self.0.memory.taken.used().saturating_add(bytes) <= self.room()
    }

    fn draw(&self) -> Result<()> {
        let wanted = self.0.held.used();
        if wanted <= PETTY_BYTES {
            return Ok(());
        }
        let mut drawn = self.0.drawn.lock().unwrap_or_else(PoisonError::into_inner);
        drawn.grow_to(wanted, self.room()).map_err(|sum| {
            self.0.shortfall.get_or_init(|| wanted);
            self.refusal(sum)
        })
    }

    fn refusal(&self, bytes: u64) -> Refusal {
        let detail = format!(
            "Reading the data needs more than {} MB of memory, and the limit is {} MB. Send fewer rows, or give it \
             more memory.",
            bytes.saturating_add(PROGRAM_BYTES) / 1_000_000,
            self.0.limit / 1_000_000
        );
        Refusal::new(ErrorCode::TooMuchMemory, detail)
    }
}

pub(crate) struct Hold {
    account: Account,
    share: Share,
}

impl Hold {
    #[inline]
    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        if bytes <= self.share.bytes() {
            return Ok(());
        }
        let Self { account, share } = self;
        share.grow_to(bytes.saturating_add(STEP_BYTES), account.most()).map_err(|sum| account.refusal(sum))?;
        account.draw()
    }

    pub fn keep(self) {
        self.share.keep();
    }
}
