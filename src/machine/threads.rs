//! One budget of threads, shared among the jobs that this process computes.
//!
//! Each job has a pool of its own, so that no job's long task can delay another's cancel. The pool starts with one
//! thread, and gains helpers while the job has less than its share and the budget has any left. rayon cannot take a
//! thread back, so a job keeps its helpers to its end. Results do not depend on their number.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::solver::blas;

const STACK_BYTES: usize = 8 << 20;
/// The service keeps so many for fills, outside the budget.
pub(crate) const FILL_THREADS: usize = 4;

/// A pool of one thread that may call the solver.
pub(crate) fn lone_thread(name: &'static str) -> io::Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(1).stack_size(STACK_BYTES).thread_name(|_| name.to_owned());
    builder.start_handler(|_| blas::prepare_thread()).build().map_err(io::Error::other)
}

#[derive(Clone, Copy)]
struct Limits {
    jobs: usize,
    /// What the running jobs divide evenly.
    cores: usize,
    /// Threads beyond each job's first.
    helpers: usize,
    threads: usize,
}

impl Limits {
    fn new(workers: usize, cores: usize, most_threads: usize) -> Self {
        Self {
            jobs: workers.min(most_threads),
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

    fn has_room(&self, limits: Limits) -> bool {
        self.working.len() < limits.jobs && self.threads() < limits.threads
    }
}

pub(crate) struct Budget {
    limits: Limits,
    crews: Mutex<Crews>,
}

impl Budget {
    /// For so many jobs at once, or as many as OpenBLAS bears.
    pub fn new(workers: usize, cores: usize) -> Arc<Self> {
        Self::within(Limits::new(workers, cores, blas::most_threads()))
    }

    pub fn beside_fills(workers: usize, cores: usize) -> Arc<Self> {
        Self::within(Limits::new(workers, cores, blas::most_threads() - FILL_THREADS))
    }

    fn within(limits: Limits) -> Arc<Self> {
        Arc::new(Self { limits, crews: Mutex::default() })
    }

    pub fn most_jobs(&self) -> usize {
        self.limits.jobs
    }

    fn crews(&self) -> MutexGuard<'_, Crews> {
        self.crews.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_room(&self) -> bool {
        self.crews().has_room(self.limits)
    }

    /// A worker that has one thread, and may gain helpers up to `most_threads`. None while there is no room.
    pub fn hire(self: &Arc<Self>, most_threads: usize) -> io::Result<Option<Worker>> {
        let mut crews = self.crews();
        if !crews.has_room(self.limits) {
            return Ok(None);
        }
        let mut unstarted = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(most_threads.min(1 + self.limits.helpers));
        let hold_back = |thread| {
            unstarted.push(thread);
            Ok(())
        };
        let pool = builder.spawn_handler(hold_back).build().map_err(io::Error::other)?;
        crews.hired += 1;
        let mut crew = Crew { id: crews.hired, started: 0, unstarted };
        crew.start_thread()?;
        crews.working.push(crew);
        Ok(Some(Worker { pool, place: Place { id: crews.hired, budget: self.clone() } }))
    }

    /// Gives the spare threads to the jobs that have the fewest. After an error they run on with what they have.
    pub fn deal_helpers(&self) -> io::Result<()> {
        let mut crews = self.crews();
        let jobs = crews.working.len();
        let share = self.limits.cores.div_ceil(jobs.max(1));
        while crews.threads() < self.limits.threads.min(jobs + self.limits.helpers) {
            let wanting = crews.working.iter_mut().filter(|crew| crew.started < share && !crew.unstarted.is_empty());
            let Some(crew) = wanting.min_by_key(|crew| crew.started) else { break };
            crew.start_thread()?;
        }
        Ok(())
    }
}

/// The threads for one job.
pub(crate) struct Worker {
    pool: ThreadPool,
    place: Place,
}

impl Worker {
    /// Runs `work`, gives the threads back to the budget, and then calls `done`. A panic goes to `done`.
    pub fn spawn<T>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
        done: impl FnOnce(std::thread::Result<T>) + Send + 'static,
    ) {
        let Self { pool, place } = self;
        pool.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(work));
            drop(place);
            done(outcome);
        });
    }

    /// Runs `work`, and waits for it.
    pub fn install<T: Send>(self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }
}

struct Place {
    id: u64,
    budget: Arc<Budget>,
}

impl Drop for Place {
    fn drop(&mut self) {
        self.budget.crews().working.retain(|crew| crew.id != self.id);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Barrier, mpsc};

    use super::*;

    fn budget(workers: usize, cores: usize) -> Arc<Budget> {
        Budget::within(Limits::new(workers, cores, 64))
    }

    /// Jobs that come one by one, until there is no room.
    fn fill(budget: &Arc<Budget>, threads_each: usize) -> Vec<Worker> {
        let hire = || budget.hire(threads_each).unwrap().inspect(|_| budget.deal_helpers().unwrap());
        std::iter::from_fn(hire).collect()
    }

    fn sizes(budget: &Budget) -> Vec<usize> {
        budget.crews().working.iter().map(|crew| crew.started).collect()
    }

    #[test]
    fn a_lone_job_gets_every_core_and_later_ones_a_share() {
        let budget = budget(8, 8);
        let mut workers = fill(&budget, 8);
        assert_eq!(sizes(&budget), [8, 4, 3, 2, 2, 1, 1, 1]);
        workers.drain(..6);
        budget.deal_helpers().unwrap();
        assert_eq!(sizes(&budget), [4, 4]);
    }

    #[test]
    fn jobs_that_fit_side_by_side_get_all_that_they_may() {
        let budget = budget(4, 16);
        let _workers = fill(&budget, 4);
        assert_eq!(sizes(&budget), [4; 4]);
    }

    #[test]
    fn no_machine_gets_more_threads_than_blas_bears() {
        for cores in [1, 2, 24, 64, 192] {
            let budget = budget(cores, cores);
            let workers = fill(&budget, cores);
            assert!(budget.crews().threads() <= 64.min(3 * cores) && workers.len() >= cores.min(16), "{cores}");
        }
    }

    #[test]
    fn helpers_join_work_that_is_under_way() {
        let budget = budget(1, 2);
        let (worker, both) = (budget.hire(2).unwrap().unwrap(), Barrier::new(2));
        let call_help = || (budget.deal_helpers().unwrap(), both.wait());
        let (((), first), second) = worker.install(|| rayon::join(call_help, || both.wait()));
        assert!(first.is_leader() != second.is_leader());
    }

    #[test]
    fn a_panic_on_any_thread_ends_its_job_and_frees_its_threads() {
        let (budget, (done, outcome)) = (budget(1, 2), mpsc::channel());
        let work = || rayon::join(|| 1, || -> i32 { panic!("a bug") });
        fill(&budget, 2).remove(0).spawn(work, move |outcome| done.send(outcome).unwrap());
        assert!(outcome.recv().unwrap().is_err() && budget.has_room());
    }
}
