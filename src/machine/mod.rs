//! What this machine has, and what a job that runs outside the service may take of it.

mod cgroup;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::solver::blas;
use crate::task::{Limits, Params};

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
    Limits { max_bytes: memory, max_cells: u64::MAX, max_features: usize::MAX, max_memory: memory }
}

/// A pool to solve on.
pub(crate) fn pool(threads: Option<NonZeroUsize>) -> Result<ThreadPool, ThreadPoolBuildError> {
    // rayon's own default, which has to be known to be capped.
    let by_rayon = || std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok().filter(|count| *count > 0);
    let threads = threads.map(NonZeroUsize::get).or_else(by_rayon).unwrap_or_else(cores);
    ThreadPoolBuilder::new()
        .num_threads(threads.min(blas::most_threads()))
        .start_handler(|_| blas::prepare_thread())
        .build()
}

/// When a job that starts now runs out of time, if it ever does.
pub(crate) fn deadline(params: &Params) -> Option<Instant> {
    Instant::now().checked_add(Duration::try_from_secs_f64(params.timeout_seconds?).ok()?)
}
