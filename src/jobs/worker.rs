//! Claims jobs while this process has a free worker and the memory for them.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::{self, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::Jobs;
use super::attempt::Attempt;
use super::changes::POLL;
use super::lease::{Lease, Room};
use crate::machine::{Budget, Worker};
use crate::memory::{Memory, Share};

/// How much this process takes on.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    /// Jobs that compute at once.
    pub workers: usize,
    /// Threads that one job may use.
    pub threads: usize,
    pub cores: usize,
    /// The most that the running jobs' estimates, and the uploads that are being read, may add up to.
    pub memory: u64,
}

impl Jobs {
    /// Works until `shutdown`, then hands the running jobs back.
    pub async fn work(self: Arc<Self>, capacity: Capacity, memory: Memory, shutdown: CancellationToken) {
        let budget = Budget::beside_fills(capacity.workers, capacity.cores.max(capacity.threads));
        let mut attempts = JoinSet::new();
        let mut leases: HashMap<task::Id, Arc<Lease>> = HashMap::new();
        self.metrics.workers.set(budget.most_jobs() as i64);
        while !shutdown.is_cancelled() {
            // Attempts outnumber workers, since one that is storing its result has given its worker back.
            let has_room = attempts.len() < 2 * budget.most_jobs() && budget.has_room() && !memory.is_awaited();
            if has_room && let Some((lease, worker, share)) = self.take_on(&budget, &memory, capacity, &leases).await {
                let (jobs, lease, shutdown) = (self.clone(), Arc::new(lease), shutdown.clone());
                let span = tracing::info_span!("job", id = %lease.id, attempt = lease.attempt);
                let held = lease.clone();
                let attempt = async move {
                    Attempt::new(&jobs, &held).run(worker, &shutdown).await;
                    drop(share);
                };
                leases.insert(attempts.spawn(attempt.instrument(span)).id(), lease);
                continue;
            }
            // Only now, so that jobs that were waiting together start with even shares.
            if let Err(error) = budget.deal_helpers() {
                tracing::warn!(%error, "could not start a thread; the job runs on with fewer");
            }
            tokio::select! {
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

    async fn take_on(
        &self,
        budget: &Arc<Budget>,
        memory: &Memory,
        capacity: Capacity,
        leases: &HashMap<task::Id, Arc<Lease>>,
    ) -> Option<(Lease, Worker, Share)> {
        let free_bytes = capacity.memory.saturating_sub(memory.taken.used());
        let room = Room {
            total_bytes: capacity.memory,
            // The cached models make way for a job that would otherwise wait for ever.
            free_bytes: free_bytes
                + if leases.is_empty() { self.cache.bytes().min(capacity.memory - free_bytes) } else { 0 },
            for_last_chance: !leases.values().any(|lease| lease.last_chance),
        };
        // Upkeep tells of a database that is away, once.
        let claimed = self.claim(&room).await.inspect_err(|error| tracing::debug!(%error, "could not claim a job"));
        let (lease, mut share) = (claimed.ok()??, memory.taken.share());
        if lease.estimated_bytes > free_bytes {
            self.empty_cache();
        }
        // An upload may have taken the memory meanwhile.
        if share.grow_to(lease.estimated_bytes, capacity.memory).is_ok() {
            match budget.hire(capacity.threads) {
                Ok(Some(worker)) => return Some((lease, worker, share)),
                Ok(None) => {}
                Err(error) => tracing::error!(%error, job = %lease.id, "could not start a thread for a job"),
            }
        }
        // If this fails too, the lease runs out.
        let _ = self.hand_back(&lease).await;
        // Or the same job would be claimed again at once.
        tokio::time::sleep(POLL).await;
        None
    }
}
