//! Completes each column by a Kalman smoother, which finds for itself whether the column is smooth, rough or noisy.

use super::dynamics;
use super::kalman::Track;
use super::{Estimates, Fills, Series};
use crate::error::Result;
use crate::numeric::{ratio, squared_norm};
use crate::progress::Progress;

pub(super) fn alone(series: &Series, progress: Progress) -> Result<Fills> {
    series.by_column(|_, values| smooth(series, values, &[]), progress)
}

/// Smooths what the seasons and the other units leave. Their strength may drift, and differ between units.
pub(super) fn with_regressors(series: &Series, progress: Progress) -> Result<Fills> {
    let explained = series.explained(progress)?;
    let estimate = |column: usize, values: &[f64]| {
        let explained = &explained[column];
        let rest: Vec<_> = values.iter().zip(explained).map(|(value, part)| value - part).collect();
        let size = (squared_norm(explained) / explained.len() as f64).sqrt();
        let regressor: Vec<_> = explained.iter().map(|&part| ratio(part, size)).collect();
        let estimates = smooth(series, &rest, &regressor).into_iter().zip(explained);
        estimates.map(|((mean, variance), part)| (mean + part, variance)).collect()
    };
    series.by_column(estimate, progress)
}

fn smooth(series: &Series, values: &[f64], regressor: &[f64]) -> Estimates {
    let track = Track { times: &series.timeline().times, values, regressor, units: &series.timeline().units };
    dynamics::likeliest(track, series.data.features()).smooth(track)
}
