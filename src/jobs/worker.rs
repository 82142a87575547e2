//! Claims jobs while this process has a free worker and the memory for them.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{self, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::Jobs;
use super::attempt::Attempt;
use super::changes::POLL;
use super::compute::{self, Halt};
use super::lease::{Lease, Room};

const STACK_BYTES: usize = 8 << 20;

/// How much this process takes on.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    /// Jobs that compute at once.
    pub workers: usize,
    /// Threads that one job may use.
    pub threads: usize,
    /// The most that the running jobs' estimates may add up to.
    pub memory: u64,
}

/// A thread pool of its own for one job at a time. A lone job so gets every core and several share
/// them by the system's scheduler, while no job's long task can delay another's cancel.
pub(super) struct Worker {
    pool: ThreadPool,
    idle: mpsc::UnboundedSender<ThreadPool>,
}

impl Worker {
    /// Runs `work` on the pool, which then goes back among the idle.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, Halt> + Send + 'static,
    ) -> Result<T, Halt> {
        let (done, outcome) = oneshot::channel();
        let span = Span::current();
        self.pool.spawn(move || drop(done.send(span.in_scope(|| compute::contained(work)))));
        let outcome = outcome.await.expect("the work's panics are contained");
        // It fails only at a shutdown.
        let _ = self.idle.send(self.pool);
        outcome
    }
}

/// The workers that are free. Their threads are started when first needed.
struct Idle {
    pools: Vec<ThreadPool>,
    unstarted: usize,
    threads: usize,
    give_back: mpsc::UnboundedSender<ThreadPool>,
    given_back: mpsc::UnboundedReceiver<ThreadPool>,
}

impl Idle {
    fn new(capacity: Capacity) -> Self {
        let (give_back, given_back) = mpsc::unbounded_channel();
        Self { pools: Vec::new(), unstarted: capacity.workers, threads: capacity.threads, give_back, given_back }
    }

    fn has_one(&mut self) -> bool {
        if self.pools.is_empty() && self.unstarted > 0 {
            let builder = ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES);
            self.unstarted -= 1;
            match builder.thread_name(|_| "sssa-solver".to_owned()).build() {
                Ok(pool) => self.pools.push(pool),
                Err(error) => tracing::error!(%error, "could not start a worker's threads; going on with one fewer"),
            }
        }
        !self.pools.is_empty()
    }

    fn take(&mut self) -> Worker {
        Worker { pool: self.pools.pop().expect("`has_one` was asked first"), idle: self.give_back.clone() }
    }
}

impl Jobs {
    /// Works until `shutdown`, then hands the running jobs back.
    pub async fn work(self: Arc<Self>, capacity: Capacity, shutdown: CancellationToken) {
        let mut idle = Idle::new(capacity);
        let mut attempts = JoinSet::new();
        let mut leases: HashMap<task::Id, Arc<Lease>> = HashMap::new();
        self.metrics.workers.set(capacity.workers as i64);
        while !shutdown.is_cancelled() {
            // Attempts outnumber workers, since one that is storing its result has given its worker back.
            if attempts.len() < 2 * capacity.workers && idle.has_one() {
                match self.claim(&room(capacity, &leases)).await {
                    Ok(Some(lease)) => {
                        let (jobs, lease) = (self.clone(), Arc::new(lease));
                        let span = tracing::info_span!("job", id = %lease.id, attempt = lease.attempt);
                        let (held, worker, shutdown) = (lease.clone(), idle.take(), shutdown.clone());
                        let attempt = async move { Attempt::new(&jobs, &held).run(worker, &shutdown).await };
                        leases.insert(attempts.spawn(attempt.instrument(span)).id(), lease);
                        continue;
                    }
                    Ok(None) => {}
                    // Upkeep tells of a database that is away, once.
                    Err(error) => tracing::debug!(%error, "could not claim a job"),
                }
            }
            tokio::select! {
                Some(pool) = idle.given_back.recv() => idle.pools.push(pool),
                Some(ended) = attempts.join_next_with_id() => {
                    leases.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                }
                () = self.queued.notified() => {}
                () = tokio::time::sleep(POLL) => {}
                () = shutdown.cancelled() => {}
            }
        }
        while attempts.join_next().await.is_some() {}
    }
}

fn room(capacity: Capacity, leases: &HashMap<task::Id, Arc<Lease>>) -> Room {
    Room {
        total_bytes: capacity.memory,
        free_bytes: capacity.memory.saturating_sub(leases.values().map(|lease| lease.estimated_bytes).sum()),
        for_last_chance: !leases.values().any(|lease| lease.last_chance),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_on_any_thread_fails_its_job_and_spares_the_worker() {
        let mut idle = Idle::new(Capacity { workers: 1, threads: 2, memory: 0 });
        assert!(idle.has_one());
        let panicked = idle.take().run(|| Ok(rayon::join(|| 1, || -> i32 { panic!("a bug") }))).await;
        assert!(matches!(panicked, Err(Halt::Failed(failure)) if failure.code == "internal_error"));

        idle.pools.push(idle.given_back.recv().await.unwrap());
        assert_eq!(idle.take().run(|| Ok(rayon::current_num_threads())).await.unwrap(), 2);
    }
}
