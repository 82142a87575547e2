//! One budget of threads, shared among the jobs that this process computes.
//!
//! Each job has a pool of its own, so that no job's long task can delay another's cancel. The pool starts with one
//! thread, and gains helpers while the job has less than its share and the budget has any left. rayon cannot take a
//! thread back, so a job keeps its helpers to its end. Results do not depend on their number.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};
use tokio::sync::{Notify, oneshot};
use tracing::Span;

use super::compute::{self, Halt};
use crate::solver::blas;

const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy)]
struct Limits {
    jobs: usize,
    threads_each: usize,
    /// What the running jobs divide evenly.
    cores: usize,
    /// Threads beyond each job's first.
    helpers: usize,
    threads: usize,
}

impl Limits {
    fn new(workers: usize, threads_each: usize, cores: usize, most_threads: usize) -> Self {
        let cores = cores.max(threads_each);
        Self {
            jobs: workers.min(most_threads),
            threads_each,
            cores,
            // Enough for a job that has had the machine to itself, and for the shares of those that come after it.
            // A quarter of the threads is left for new jobs to start on.
            helpers: (2 * (cores - 1)).min(most_threads * 3 / 4),
            threads: most_threads,
        }
    }
}

/// One job's threads.
struct Crew {
    id: u64,
    started: usize,
    unstarted: Vec<ThreadBuilder>,
}

impl Crew {
    fn start_thread(&mut self) -> io::Result<()> {
        let thread = self.unstarted.pop().ok_or(io::ErrorKind::QuotaExceeded)?;
        std::thread::Builder::new().name("sssa-solver".to_owned()).stack_size(STACK_BYTES).spawn(|| {
            blas::prepare_thread();
            thread.run();
        })?;
        self.started += 1;
        Ok(())
    }
}

#[derive(Default)]
struct Crews {
    working: Vec<Crew>,
    hired: u64,
}

impl Crews {
    fn threads(&self) -> usize {
        self.working.iter().map(|crew| crew.started).sum()
    }
}

pub(super) struct Budget {
    limits: Limits,
    crews: Mutex<Crews>,
    /// Told when a worker ends.
    pub freed: Notify,
}

impl Budget {
    pub fn new(workers: usize, threads_each: usize, cores: usize) -> Arc<Self> {
        let limits = Limits::new(workers, threads_each, cores, blas::most_threads());
        Arc::new(Self { limits, crews: Mutex::default(), freed: Notify::new() })
    }

    pub fn most_jobs(&self) -> usize {
        self.limits.jobs
    }

    fn crews(&self) -> MutexGuard<'_, Crews> {
        self.crews.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_room(&self) -> bool {
        let crews = self.crews();
        crews.working.len() < self.limits.jobs && crews.threads() < self.limits.threads
    }

    /// A worker with one thread. The caller has seen that there is room, and has not dealt helpers since.
    pub fn hire(self: &Arc<Self>) -> io::Result<Worker> {
        let mut unstarted = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(self.limits.threads_each.min(1 + self.limits.helpers));
        let hold_back = |thread| {
            unstarted.push(thread);
            Ok(())
        };
        let pool = builder.spawn_handler(hold_back).build().map_err(io::Error::other)?;
        let mut crews = self.crews();
        crews.hired += 1;
        let mut crew = Crew { id: crews.hired, started: 0, unstarted };
        crew.start_thread()?;
        crews.working.push(crew);
        Ok(Worker { pool, id: crews.hired, budget: self.clone() })
    }

    /// Gives the spare threads to the jobs that have the fewest.
    pub fn deal_helpers(&self) {
        let mut crews = self.crews();
        let jobs = crews.working.len();
        let share = self.limits.cores.div_ceil(jobs.max(1));
        while crews.threads() < self.limits.threads.min(jobs + self.limits.helpers) {
            let wanting = crews.working.iter_mut().filter(|crew| crew.started < share && !crew.unstarted.is_empty());
            let Some(crew) = wanting.min_by_key(|crew| crew.started) else { return };
            if let Err(error) = crew.start_thread() {
                return tracing::warn!(%error, "could not start a thread; the job runs on with fewer");
            }
        }
    }
}

/// The threads for one job. They end, and go back to the budget, when this is dropped.
pub(super) struct Worker {
    pool: ThreadPool,
    id: u64,
    budget: Arc<Budget>,
}

impl Worker {
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, Halt> + Send + 'static,
    ) -> Result<T, Halt> {
        let (done, outcome) = oneshot::channel();
        let span = Span::current();
        self.pool.spawn(move || drop(done.send(span.in_scope(|| compute::contained(work)))));
        outcome.await.expect("the work's panics are contained")
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.budget.crews().working.retain(|crew| crew.id != self.id);
        self.budget.freed.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    fn budget(workers: usize, threads_each: usize, cores: usize) -> Arc<Budget> {
        let limits = Limits::new(workers, threads_each, cores, 64);
        Arc::new(Budget { limits, crews: Mutex::default(), freed: Notify::new() })
    }

    /// Jobs that come one by one, until there is no room.
    fn fill(budget: &Arc<Budget>) -> Vec<Worker> {
        let hire = || budget.has_room().then(|| budget.hire().unwrap()).inspect(|_| budget.deal_helpers());
        std::iter::from_fn(hire).collect()
    }

    fn sizes(budget: &Budget) -> Vec<usize> {
        budget.crews().working.iter().map(|crew| crew.started).collect()
    }

    #[test]
    fn a_lone_job_gets_every_core_and_later_ones_a_share() {
        let budget = budget(8, 8, 8);
        let mut workers = fill(&budget);
        assert_eq!(sizes(&budget), [8, 4, 3, 2, 2, 1, 1, 1]);
        workers.drain(..6);
        budget.deal_helpers();
        assert_eq!(sizes(&budget), [4, 4]);
    }

    #[test]
    fn jobs_that_fit_side_by_side_get_all_that_they_may() {
        let budget = budget(4, 4, 16);
        let _workers = fill(&budget);
        assert_eq!(sizes(&budget), [4; 4]);
    }

    #[test]
    fn no_machine_gets_more_threads_than_blas_bears() {
        for cores in [1, 2, 24, 64, 192] {
            let budget = budget(cores, cores, cores);
            let workers = fill(&budget);
            assert!(budget.crews().threads() <= 64.min(3 * cores) && workers.len() >= cores.min(16), "{cores}");
        }
    }

    #[tokio::test]
    async fn helpers_join_work_that_is_under_way() {
        let budget = budget(1, 2, 2);
        let (worker, both) = (budget.hire().unwrap(), Barrier::new(2));
        let meet = move || {
            let call_help = || (budget.deal_helpers(), both.wait());
            Ok(rayon::join(call_help, || both.wait()))
        };
        let (((), first), second) = worker.run(meet).await.unwrap();
        assert!(first.is_leader() != second.is_leader());
    }

    #[tokio::test]
    async fn a_panic_on_any_thread_fails_its_job_and_frees_its_threads() {
        let budget = budget(1, 2, 2);
        let worker = fill(&budget).remove(0);
        let panicked = worker.run(|| Ok(rayon::join(|| 1, || -> i32 { panic!("a bug") }))).await;
        assert!(matches!(panicked, Err(Halt::Failed(failure)) if failure.code == "internal_error"));
        assert!(budget.has_room());
    }
}
