//! Threads that only fills use, so that a fill never waits for a job.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures_util::future::select_all;
use rayon::ThreadPool;
use tokio::sync::{Mutex, oneshot};
use tracing::Span;

use crate::api::problem::{Problem, Result};
use crate::machine::{FILL_THREADS, lone_thread};

/// Each is a pool of one thread: a few rows gain nothing from more, and many must not take them all.
pub(super) struct Lanes(Vec<(ThreadPool, Arc<Mutex<()>>)>);

impl Lanes {
    pub fn new() -> io::Result<Self> {
        (0..FILL_THREADS).map(|_| Ok((lone_thread("sssa-fill")?, Arc::default()))).collect::<io::Result<_>>().map(Self)
    }

    /// On the first lane that is free.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (turn, lane, _) = select_all(self.0.iter().map(|(_, turn)| Box::pin(turn.clone().lock_owned()))).await;
        let ((done, answer), span) = (oneshot::channel(), Span::current());
        self.0[lane].0.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| span.in_scope(work)));
            drop(turn);
            // It fails only when the client has hung up.
            let _ = done.send(outcome);
        });
        answer.await.ok().and_then(std::result::Result::ok).ok_or_else(Problem::internal)
    }
}
