//! How a run is watched and stopped.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::{Error, Result};

/// One iteration's convergence. What a phase lacks is null.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Iteration {
    /// The record's number within the run, from 1.
    pub index: usize,
    /// The stage of the run, as `summary.stages` names it. Null for a job of an earlier release.
    #[schema(required)]
    pub stage: Option<String>,
    /// The part of the method that made this iteration, such as `sssa` or `mixture`.
    pub phase: String,
    /// Whether it begins a fit. A phase may make several, whose objectives cannot be compared.
    #[serde(default)]
    #[schema(required)]
    pub first: bool,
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

/// Watches a run. Its methods may be called from any of the solver's threads.
pub trait Observer: Sync {
    /// Receives the iterations in order. It must not block.
    fn report(&self, iteration: Iteration);

    /// Hears that a stage begins. One may come twice.
    fn enter(&self, _stage: &'static str) {}

    /// Receives an estimate of the share of the run that is done. It never falls.
    fn advance(&self, _fraction: f64) {}

    /// Polled many times a second while the solver is alive; true ends the run with [`Error::Stopped`].
    fn should_stop(&self) -> bool;
}

/// The observer of a run that nobody watches.
pub struct Unwatched;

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

/// A part of a run that is timed by itself.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub name: &'static str,
    /// The share of a typical run that is done when this stage ends.
    pub until: f64,
    /// How many iterations it typically reports.
    pub iterations: usize,
}

/// Numbers a run's iterations, and times its stages.
pub(super) struct Run<'a> {
    observer: &'a dyn Observer,
    began: Instant,
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    iterations: usize,
    fraction: f64,
    stage: Option<Stage>,
    /// Whether the next iteration goes on with a fit.
    is_under_way: bool,
    seconds: BTreeMap<String, f64>,
}

impl<'a> Run<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        // Tests share a process, where OpenBLAS would else lose its threads between two runs that are compared.
        #[cfg(test)]
        super::blas::prepare_thread();
        Self { observer, began: Instant::now(), log: Mutex::default() }
    }

    pub fn phase(&self, name: &'static str) -> Progress<'_> {
        Progress { run: self, phase: Some(name) }
    }

    pub fn iterations(&self) -> usize {
        self.log().iterations
    }

    /// The seconds that each stage took.
    pub fn stages(&self) -> BTreeMap<String, f64> {
        self.log().seconds.clone()
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts an iteration, and returns its place in the run. Each one covers a part of what is left of its
    /// stage, so that a stage which runs long never passes its end.
    fn count_iteration(&self) -> Iteration {
        let mut log = self.log();
        log.iterations += 1;
        if let Some(stage) = log.stage {
            log.fraction += (stage.until - log.fraction).max(0.0) * 2.0 / (stage.iterations + 2) as f64;
            self.observer.advance(log.fraction);
        }
        Iteration {
            index: log.iterations,
            stage: log.stage.map(|stage| stage.name.to_owned()),
            first: !std::mem::replace(&mut log.is_under_way, true),
            seconds: self.seconds(),
            ..Iteration::default()
        }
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

    /// Does a stage's work, which reports under the stage's name unless it names a phase of its own.
    pub fn stage<T>(self, stage: Stage, work: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        self.check()?;
        self.run.log().stage = Some(stage);
        self.run.observer.enter(stage.name);
        self.begin_fit();
        let began = Instant::now();
        let product = work(self.phase(stage.name))?;
        let mut log = self.run.log();
        *log.seconds.entry(stage.name.to_owned()).or_default() += began.elapsed().as_secs_f64();
        log.fraction = log.fraction.max(stage.until);
        self.run.observer.advance(log.fraction);
        Ok(product)
    }

    /// Marks the next iteration as the first of a fit.
    pub fn begin_fit(self) {
        if !self.is_quiet() {
            self.run.log().is_under_way = false;
        }
    }

    /// For one of several pieces of work done side by side. Only the first reports, so that the records have one order.
    pub fn if_first(self, index: usize) -> Self {
        if index == 0 { self } else { self.quiet() }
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
                phase: phase.to_owned(),
                objective: finite(step.objective),
                change: finite(step.change),
                residual: finite(step.residual),
                nonzeros: step.nonzeros,
                ..self.run.count_iteration()
            });
        }
        self.check()
    }
}
