//! How a run is watched and stopped.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::{Error, Result};

/// One iteration's convergence. What a phase lacks is null.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Iteration {
    /// The record's number within the run, from 1.
    pub index: usize,
    /// The part of the method that made this iteration, such as `sssa` or `mixture`.
    pub phase: String,
    /// What the phase minimises.
    #[schema(required)]
    pub objective: Option<f64>,
    /// The completed matrix's relative change.
    #[schema(required)]
    pub change: Option<f64>,
    /// The model's relative error on the observed entries.
    #[schema(required)]
    pub residual: Option<f64>,
    /// The number of nonzero coefficients.
    #[schema(required)]
    pub nonzeros: Option<usize>,
    /// Seconds since the run began.
    pub seconds: f64,
}

/// Watches a run. Both methods may be called from any of the solver's threads.
pub(crate) trait Observer: Sync {
    /// Receives the iterations in order. It must not block.
    fn report(&self, iteration: Iteration);

    /// Polled many times a second while the solver is alive; true ends the run with [`Error::Stopped`].
    fn should_stop(&self) -> bool;
}

/// The observer of a run that nobody watches.
pub(crate) struct Unwatched;

impl Observer for Unwatched {
    fn report(&self, _: Iteration) {}

    fn should_stop(&self) -> bool {
        false
    }
}

/// What a phase knows of one iteration.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Step {
    pub objective: Option<f64>,
    pub change: Option<f64>,
    pub residual: Option<f64>,
    pub nonzeros: Option<usize>,
}

/// Numbers and times a run's iterations.
pub(super) struct Run<'a> {
    observer: &'a dyn Observer,
    began: Instant,
    reported: AtomicUsize,
}

impl<'a> Run<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, began: Instant::now(), reported: AtomicUsize::new(0) }
    }

    pub fn phase(&self, name: &'static str) -> Progress<'_> {
        Progress { run: self, phase: Some(name) }
    }

    pub fn iterations(&self) -> usize {
        self.reported.load(Ordering::Relaxed)
    }

    pub fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }
}

/// A phase's line to the observer.
#[derive(Clone, Copy)]
pub(super) struct Progress<'a> {
    run: &'a Run<'a>,
    phase: Option<&'static str>,
}

impl Progress<'_> {
    /// The same line under another name, unless it is quiet.
    pub fn phase(self, name: &'static str) -> Self {
        Self { phase: self.phase.and(Some(name)), ..self }
    }

    /// Obeys stops but reports nothing: for work done side by side, whose order is not fixed.
    pub fn quiet(self) -> Self {
        Self { phase: None, ..self }
    }

    pub fn is_quiet(self) -> bool {
        self.phase.is_none()
    }

    pub fn check(self) -> Result<()> {
        if self.run.observer.should_stop() { Err(Error::Stopped) } else { Ok(()) }
    }

    pub fn report(self, step: Step) -> Result<()> {
        if let Some(phase) = self.phase {
            let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
            self.run.observer.report(Iteration {
                index: self.run.reported.fetch_add(1, Ordering::Relaxed) + 1,
                phase: phase.to_owned(),
                objective: finite(step.objective),
                change: finite(step.change),
                residual: finite(step.residual),
                nonzeros: step.nonzeros,
                seconds: self.run.seconds(),
            });
        }
        self.check()
    }
}
