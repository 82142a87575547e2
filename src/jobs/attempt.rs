//! One attempt at a job, supervised from async code: the lease, the records, the clock and the end.
//! None of that depends on the solver's threads getting any time.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::Span;

use super::blobs::Blob;
use super::compute::{self, Halt, Link, Stop};
use super::job::{Failure, Position, to_json};
use super::lease::{Ending, Lease, Standing};
use super::queue::results_of;
use super::records::BATCH;
use super::{Jobs, Result, Status, blocking};
use crate::codes::ErrorCode;
use crate::machine::Worker;
use crate::solver::Iteration;
use crate::task::Outcome;

const RETRY: Duration = Duration::from_millis(500);
/// A look at the lease that takes longer than this, and than a third of a lease, is tried again. Its connection may
/// have gone silent, and the lease would not outlast the statement's own deadline.
const LEAST_PATIENCE: Duration = Duration::from_secs(3);
/// So long into a shutdown, work that has not ended is left behind and its job handed back.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(3);

type Step<T> = std::result::Result<T, Halt>;

pub(super) struct Attempt<'a> {
    jobs: &'a Jobs,
    lease: &'a Lease,
    link: Arc<Link>,
    /// Reported by the solver, and not yet known to be in the database.
    unsaved: Vec<Iteration>,
    position: Position,
}

impl<'a> Attempt<'a> {
    pub fn new(jobs: &'a Jobs, lease: &'a Lease) -> Self {
        Self { jobs, lease, link: Arc::default(), unsaved: Vec::new(), position: Position::default() }
    }

    pub async fn run(mut self, worker: Worker, shutdown: &CancellationToken) {
        tracing::info!("job started");
        self.jobs.changes.announce(self.lease.id);
        let began = Instant::now();
        let out_of_time = async {
            shutdown.cancelled().await;
            sleep(SHUTDOWN_PATIENCE).await;
        };
        let work = async {
            let outcome = self.solve(worker, shutdown).await?;
            self.store(outcome).await
        };
        let outcome = tokio::select! {
            outcome = work => outcome,
            () = out_of_time => Err(Halt::Stopped(Stop::Shutdown)),
        };
        self.jobs.metrics.run_seconds.observe(began.elapsed().as_secs_f64());
        self.conclude(outcome).await;
    }

    async fn solve(&mut self, worker: Worker, shutdown: &CancellationToken) -> Step<Outcome> {
        let (link, limit) = (self.link.clone(), self.lease.timeout);
        let (blobs, input, observer) = (self.jobs.blobs.clone(), Blob::Input(self.lease.id), link.clone());
        let interrupt = async {
            link.stop(shutdown.run_until_cancelled(sleep(limit)).await.map_or(Stop::Shutdown, |()| Stop::TimedOut));
            std::future::pending::<Infallible>().await
        };
        let ((done, solved), span) = (oneshot::channel(), Span::current());
        worker.spawn(
            move || span.in_scope(|| compute::solve(&blobs, input, &observer)),
            |outcome| drop(done.send(outcome)),
        );
        tokio::select! {
            solved = solved => {
                self.jobs.queued.notify_one();
                compute::contained(solved.expect("a worker always answers"))
            }
            never = interrupt => match never {},
            never = self.keep_lease() => match never {},
        }
    }

    /// The worker is free for the next job meanwhile.
    async fn store(&mut self, outcome: Outcome) -> Step<Ending> {
        self.collect_records();
        // The work is done: a new link, so that neither the time limit nor a shutdown's start discards it.
        self.link = Arc::default();
        let (blobs, result, link) = (self.jobs.blobs.clone(), self.result(), self.link.clone());
        let storing = blocking(move || {
            compute::contained(catch_unwind(AssertUnwindSafe(|| compute::store(&blobs, result, &outcome, &link))))?;
            Ok(Ending::Succeeded { summary: to_json(outcome.summary()), warnings: to_json(outcome.warnings()) })
        });
        tokio::select! {
            stored = storing => stored,
            never = self.keep_lease() => match never {},
        }
    }

    fn result(&self) -> Blob {
        Blob::Result(self.lease.id, self.lease.attempt)
    }

    /// Renews the lease, saves records and listens for a cancel, until it is dropped.
    async fn keep_lease(&mut self) -> Infallible {
        let renewal_period = (self.jobs.config.lease / 5).min(Duration::from_secs(1));
        let patience = (self.jobs.config.lease / 3).max(LEAST_PATIENCE);
        let mut watch = self.jobs.watch(self.lease.id);
        let mut renewed = Instant::now();
        let mut in_touch = true;
        loop {
            watch.changed().await;
            self.collect_records();
            let look = async {
                if self.unsaved.is_empty() && renewed.elapsed() < renewal_period {
                    return self.jobs.standing(self.lease).await;
                }
                renewed = Instant::now();
                self.renew().await
            };
            let Ok(standing) = timeout(patience, look).await else { continue };
            match &standing {
                Ok(Standing::Held) => {}
                Ok(Standing::CancelRequested) => self.link.stop(Stop::Cancelled),
                Ok(Standing::Lost) => self.link.stop(Stop::Lost),
                Err(error) if in_touch => tracing::warn!(%error, "could not renew the lease; the job runs on"),
                Err(_) => {}
            }
            in_touch = standing.is_ok();
        }
    }

    async fn renew(&mut self) -> Result<Standing> {
        let standing = self.jobs.renew(self.lease, self.link.take_alive().then_some(&self.position)).await?;
        self.save_records().await?;
        Ok(standing)
    }

    fn collect_records(&mut self) {
        self.unsaved.extend(self.link.take_records());
        let position = &mut self.position;
        // The link that stores the result starts again from nothing.
        position.fraction = position.fraction.max(self.link.fraction());
        position.stage = self.link.stage().map(str::to_owned).or(position.stage.take());
        if let Some(last) = self.unsaved.last() {
            (position.phase, position.iteration, position.change) = (last.phase.clone(), last.index, last.change);
        }
    }

    /// On a full disk they wait, and are lost if the job ends first: the reserve is for deleting.
    async fn save_records(&mut self) -> Result<()> {
        while !self.unsaved.is_empty() && !self.jobs.database.is_on_reserve() {
            let count = self.unsaved.len().min(BATCH);
            self.jobs.append_records(self.lease, &self.unsaved[..count]).await?;
            self.unsaved.drain(..count);
        }
        Ok(())
    }

    /// Writes the end down, however long the database is away.
    async fn conclude(mut self, outcome: Step<Ending>) {
        let ending = match outcome {
            Ok(ending) => Some(ending),
            Err(Halt::Failed(failure)) => Some(Ending::Failed(failure)),
            Err(Halt::Stopped(Stop::TimedOut)) => Some(Ending::Failed(timed_out(self.lease.timeout))),
            Err(Halt::Stopped(Stop::Cancelled)) => Some(Ending::Cancelled),
            Err(Halt::Stopped(Stop::Shutdown | Stop::Lost)) => None,
        };
        self.collect_records();
        let mut warned = false;
        while let Err(error) = self.record(ending.as_ref()).await {
            if !std::mem::replace(&mut warned, true) {
                tracing::warn!(%error, "could not record the attempt's end; trying until it works");
            }
            sleep(RETRY).await;
        }
    }

    async fn record(&mut self, ending: Option<&Ending>) -> Result<()> {
        let (jobs, lease, result) = (self.jobs, self.lease, self.result());
        let Some(ending) = ending else {
            jobs.hand_back(lease).await?;
            tracing::info!("job given up: it was deleted, or is for another worker to run");
            return Ok(());
        };
        self.save_records().await?;
        if let Some(status) = jobs.finish(lease, ending, &self.position).await? {
            let code = if let Ending::Failed(failure) = ending { Some(&*failure.code) } else { None };
            tracing::info!(status = status.name(), code, "job ended");
            let kept = (status == Status::Succeeded).then_some(result);
            jobs.remove_blobs(results_of(lease.id, lease.attempt).filter(move |blob| Some(*blob) != kept)).await;
            return Ok(());
        }
        // Either the job is no longer ours, or an earlier try did end it and its reply was lost.
        tracing::info!("job given up: it has ended, was deleted, or is for another worker to run");
        jobs.remove_if_orphan(result).await
    }
}

fn timed_out(limit: Duration) -> Failure {
    let detail = format!(
        "The job ran past its limit of {} s. Raise `timeout_seconds`, lower `max_iterations`, or send fewer points.",
        limit.as_secs_f64()
    );
    Failure::new(ErrorCode::TimedOut, detail)
}
