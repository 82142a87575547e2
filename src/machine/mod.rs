//! What this machine has, and what a job may take of it.

mod cgroup;
mod threads;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

pub(crate) use self::threads::{Budget, FILL_THREADS, Worker, lone_thread};
use crate::memory::Memory;
use crate::task::{Account, Limits, Params};

/// The control group's limit, or else the machine's memory.
pub(crate) fn memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = Some(system.total_memory()).filter(|bytes| *bytes > 0).unwrap_or(u64::MAX);
    cgroup::memory_limit().map_or(machine, |limit| limit.min(machine))
}

/// Those that this process may use.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The user's own machine needs no limit but its memory.
pub(crate) fn limits() -> Limits {
    let memory = memory();
    Limits {
        max_bytes: memory,
        max_memory: memory,
        account: Account::new(&Memory::default(), memory),
        ..Limits::none()
    }
}

/// How many threads a job outside the service may use.
pub(crate) fn threads(asked: Option<NonZeroUsize>) -> usize {
    // rayon's own default, which has to be known to be capped.
    let by_rayon = || std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok();
    asked.or_else(by_rayon).map_or_else(cores, NonZeroUsize::get)
}

/// When a job that starts now runs out of time, if it ever does.
pub(crate) fn deadline(params: &Params) -> Option<Instant> {
    Instant::now().checked_add(Duration::try_from_secs_f64(params.timeout_seconds?).ok()?)
}
