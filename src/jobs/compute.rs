//! The blocking side of an attempt: load, solve and store, under a stop flag.

use std::any::Any;
use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::Error;
use super::blobs::{Blob, Blobs};
use super::job::Failure;
use crate::codes::ErrorCode;
use crate::solver::{self, Iteration, Observer};
use crate::task::{Outcome, Refusal, Task};

/// How long a job waits for a store that is out.
const STORE_PATIENCE: Duration = Duration::from_secs(600);
/// A try that failed after longer than this was moving for the rest of the time.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const STORE_RETRY: Duration = Duration::from_millis(250);
/// The most bytes moved between two looks at the stop flag.
const STRIDE: usize = 4 << 20;

/// Why an attempt is told to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Cancelled,
    TimedOut,
    Shutdown,
    Lost,
}

/// Why an attempt has no result.
#[derive(Debug)]
pub(super) enum Halt {
    Stopped(Stop),
    Failed(Failure),
}

/// What the computing threads and the task that supervises them share.
#[derive(Default)]
pub(super) struct Link {
    stop: OnceLock<Stop>,
    /// Cancelled with `stop`, for what waits on the network.
    interrupt: CancellationToken,
    alive: AtomicBool,
    /// The bits of an `f64`.
    fraction: AtomicU64,
    stage: Mutex<Option<&'static str>>,
    records: Mutex<Vec<Iteration>>,
}

impl Link {
    /// The first reason stands.
    pub fn stop(&self, reason: Stop) {
        self.stop.get_or_init(|| reason);
        self.interrupt.cancel();
    }

    /// Whether the work has shown life since the last call.
    pub fn take_alive(&self) -> bool {
        self.alive.swap(false, Relaxed)
    }

    pub fn fraction(&self) -> f64 {
        f64::from_bits(self.fraction.load(Relaxed))
    }

    pub fn stage(&self) -> Option<&'static str> {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take_records(&self) -> Vec<Iteration> {
        std::mem::take(&mut self.records.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn stopped(&self) -> Option<Halt> {
        self.stop.get().copied().map(Halt::Stopped)
    }
}

impl Observer for Link {
    fn report(&self, iteration: Iteration) {
        self.records.lock().unwrap_or_else(PoisonError::into_inner).push(iteration);
    }

    fn enter(&self, stage: &'static str) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = Some(stage);
    }

    fn advance(&self, fraction: f64) {
        self.fraction.store(fraction.to_bits(), Relaxed);
    }

    fn should_stop(&self) -> bool {
        // Read first, so that the solver's threads do not fight over the cache line.
        if !self.alive.load(Relaxed) {
            self.alive.store(true, Relaxed);
        }
        self.stop.get().is_some()
    }
}

pub(super) fn solve(blobs: &Blobs, input: Blob, link: &Link) -> Result<Outcome, Halt> {
    use io::ErrorKind::{InvalidData, NotFound, UnexpectedEof};
    let blobs = blobs.until(link.interrupt.clone());
    let load = || match blobs.open(input).and_then(|inner| Task::load(&mut Stoppable { inner, link })) {
        Err(error) if matches!(error.kind(), NotFound | InvalidData | UnexpectedEof) => {
            tracing::warn!(%error, "the job's input is lost");
            Ok(None)
        }
        loaded => loaded.map(Some),
    };
    let task = patiently(link, load)?.ok_or_else(|| {
        let detail = "The stored input is missing, damaged, or from a later version of sssa. Submit it again.";
        link.stopped().unwrap_or(Halt::Failed(Failure::new(ErrorCode::InputLost, detail)))
    })?;
    task.solve(link).map_err(|error| match (error, link.stopped()) {
        (solver::Error::Stopped, Some(stopped)) => stopped,
        (error, _) => {
            let Refusal { code, detail, .. } = error.into();
            Halt::Failed(Failure::new(code, detail))
        }
    })
}

pub(super) fn store(blobs: &Blobs, result: Blob, outcome: &Outcome, link: &Link) -> Result<(), Halt> {
    let blobs = blobs.until(link.interrupt.clone());
    patiently(link, || blobs.write(result, |inner| outcome.write(&mut Stoppable { inner, link })))
}

/// Turns a panic into this job's failure.
pub(super) fn contained<T>(outcome: std::thread::Result<Result<T, Halt>>) -> Result<T, Halt> {
    outcome.unwrap_or_else(|panic| {
        tracing::error!(panic = message_of(&*panic), "the job panicked");
        let detail = "The job hit a bug in sssa. Please report it, with the server's log for this job's id.";
        Err(Halt::Failed(Failure::new(ErrorCode::InternalError, detail)))
    })
}

fn message_of(panic: &(dyn Any + Send)) -> Option<&str> {
    panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str))
}

/// Tries again while the store's trouble may pass.
fn patiently<T>(link: &Link, mut transfer: impl FnMut() -> io::Result<T>) -> Result<T, Halt> {
    let mut waited = Duration::ZERO;
    loop {
        let began = Instant::now();
        let error = match transfer() {
            Ok(value) => return Ok(value),
            Err(error) => Error::from(error),
        };
        if let Some(stopped) = link.stopped() {
            return Err(stopped);
        }
        if waited.is_zero() {
            tracing::warn!(%error, "could not move the job's data");
        }
        waited += began.elapsed().min(LONGEST_WAIT) + STORE_RETRY;
        let (code, detail) = match error {
            Error::DiskFull => (
                ErrorCode::StorageFull,
                "The server's disk had no room for the result. Delete old jobs, then submit again.",
            ),
            _ if waited > STORE_PATIENCE => {
                (ErrorCode::StorageUnavailable, "The server could not reach its storage. Submit the job again later.")
            }
            _ => {
                std::thread::sleep(STORE_RETRY);
                continue;
            }
        };
        return Err(Halt::Failed(Failure::new(code, detail)));
    }
}

/// A reader or writer that obeys the stop flag, and counts as life.
struct Stoppable<'a, T> {
    inner: T,
    link: &'a Link,
}

impl<T> Stoppable<'_, T> {
    fn stride(&self, wanted: usize) -> io::Result<usize> {
        if self.link.should_stop() { Err(io::Error::other("stopped")) } else { Ok(wanted.min(STRIDE)) }
    }
}

impl<T: Read> Read for Stoppable<'_, T> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stride(out.len())?;
        self.inner.read(&mut out[..count])
    }
}

impl<T: Write> Write for Stoppable<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.stride(bytes.len())?;
        self.inner.write(&bytes[..count])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_fails_its_job() {
        let panicked = contained::<()>(std::panic::catch_unwind(|| panic!("a bug")));
        assert!(matches!(panicked, Err(Halt::Failed(failure)) if failure.code == "internal_error"));
    }
}
