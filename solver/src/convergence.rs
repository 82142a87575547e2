//! The stopping rules that every method's main loop shares.

use ndarray::Array2;

use super::error::{Error, Result};
use super::numeric::{ratio, squared_distance, squared_norm};
use super::progress::{Progress, Step};
use super::settings::MOST_ITERATIONS;
use super::{Settings, StopReason, Warning};
use crate::codes::WarningCode;

/// Iterations without a smaller change, after which a run has stalled.
const PATIENCE: usize = 10;

/// Repeats `step` until its change falls below the tolerance.
///
/// SSSA is no descent, and its filled values can run away. So unless the tolerance is 0, the state
/// returned is the one after the smallest change.
pub(super) fn iterate<State: Clone>(
    mut state: State,
    settings: &Settings,
    progress: Progress,
    mut step: impl FnMut(&mut State) -> Result<Step>,
) -> Result<(State, StopReason)> {
    let (mut steadiest, mut least, mut since) = (None, f64::INFINITY, 0);
    progress.begin_fit();
    for index in 1..=settings.max_iterations {
        let record = step(&mut state)?;
        progress.report(record)?;
        let Some(change) = record.change else { continue };
        if change < settings.tolerance {
            return Ok((state, StopReason::Converged));
        }
        since += 1;
        if change < least && settings.tolerance > 0.0 {
            (steadiest, least, since) = (Some(state.clone()), change, 0);
        }
        if let Some(steadiest) = steadiest.take_if(|_| since == PATIENCE || !change.is_finite()) {
            return Ok((steadiest, StopReason::Stalled));
        }
        if !change.is_finite() {
            return Err(Error::Numerical(format!(
                "the filled values overflowed in iteration {index}. A `tolerance` above 0 stops before that"
            )));
        }
    }
    Ok((steadiest.unwrap_or(state), StopReason::MaxIterations))
}

/// Puts `next` in the place of `filled`, and returns the relative change.
pub(super) fn replace(filled: &mut Array2<f64>, next: Array2<f64>) -> f64 {
    let (distance, size) = (squared_distance(&next, &*filled), squared_norm(&*filled));
    *filled = next;
    change(distance, size)
}

/// The relative change, given a matrix's squared distance from its last iterate and that one's squared size.
pub(super) fn change(distance: f64, size: f64) -> f64 {
    ratio(distance, if size > 0.0 { size } else { distance }).sqrt()
}

/// With a tolerance of 0 the user has asked for every iteration, and needs no telling.
pub(super) fn warning(reason: StopReason, settings: &Settings) -> Option<Warning> {
    let warn = |detail: &str| Warning::new(WarningCode::NotConverged, detail);
    let most = settings.max_iterations;
    let warning = match reason {
        StopReason::Converged => return None,
        StopReason::Stalled => {
            warn("The run did not converge: the filled values kept moving, so the steadiest iteration was kept.")
        }
        StopReason::MaxIterations => warn(&format!(
            "The run did not converge in {most} iterations, so the filled values may still be off. Raise `max_iterations` to go further."
        ))
        .offering("max_iterations", Some(&(5 * most).clamp(100, MOST_ITERATIONS).to_string())),
    };
    (settings.tolerance > 0.0).then_some(warning)
}
