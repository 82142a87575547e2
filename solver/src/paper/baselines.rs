//! TSC, EMSC, and the completion that MC-SSC starts from.

use ndarray::Array2;
use rand::seq::SliceRandom;

use super::{Finding, labels, unplace_isolated};
use crate::answer::Estimate;
use crate::cluster::{Closeness, Graph, count, nearest};
use crate::convergence::{iterate, replace};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Noise, Plan, most_evident};
use crate::numeric::dense::{normalise_rows, principal_axes, shrink_singular_values};
use crate::numeric::{random, ratio};
use crate::progress::{Progress, Step};
use crate::{Coefficients, Settings, StopReason, Summary};

const EM_STARTS: usize = 4;

/// Heckel and Bölcskei's clustering. It has no completion of its own, so a subspace is fitted to each cluster.
pub fn tsc(data: &Masked, settings: &Settings, progress: Progress) -> Result<Finding> {
    let coefficients = nearest_by_angle(data, settings.n_clusters.unwrap_or(1), progress)?;
    progress.report(Step { nonzeros: Some(coefficients.values.len()), ..Step::default() })?;
    let (labels, mut warnings) = (labels::of_graph(&Graph::new(&coefficients), settings, progress)?, Vec::new());
    let plan = Plan { most_steps: 60, move_every: 0, noise: Noise::PerComponent, ..Plan::default() };
    let values = Fit::new(data, data.values(), &labels, &plan, progress.phase("subspace"))?.estimate(data, progress)?;
    let estimate =
        Estimate { values, labels: unplace_isolated(&labels, &coefficients, &mut warnings), ..Estimate::default() };
    Ok(Finding { estimate, coefficients: Some(coefficients), warnings, ..Finding::default() })
}

/// Joins each zero-filled point to its nearest: a twentieth of a cluster, from 3 to 100.
fn nearest_by_angle(data: &Masked, clusters: usize, progress: Progress) -> Result<Coefficients> {
    let (mut points, count) = (data.values().clone(), data.points().div_ceil(20 * clusters).clamp(3, 100));
    normalise_rows(&mut points);
    let weigh = |(other, cosine): (usize, f64)| (other, (-2.0 * cosine.min(1.0).acos()).exp());
    Ok(Coefficients::from_rows(
        nearest(&points, (&points, true), count, Closeness::Overlap, progress)?
            .into_iter()
            .map(|row| row.into_iter().map(weigh)),
    ))
}

/// EM on a mixture of probabilistic PCAs, from the best of a few random starts. The ranks come from the data.
pub fn emsc(data: &Masked, settings: &Settings, progress: Progress) -> Result<Finding> {
    let clusters = match settings.n_clusters {
        Some(clusters) => clusters,
        None => count(&labels::of_graph(&Graph::new(&nearest_by_angle(data, 1, progress)?), settings, progress)?),
    };
    let (mut labels, mut random): (Vec<_>, _) =
        ((0..data.points()).map(|point| point % clusters).collect(), random(settings.seed));
    let plan = Plan { move_every: 1, first_noise: 0.5, noise: Noise::PerComponent, ..Plan::default() };
    let attempt = |_| {
        labels.shuffle(&mut random);
        Fit::new(data, &data.mean_filled(), &labels, &plan, progress)
    };
    let start = most_evident((0..EM_STARTS).map(attempt).collect::<Result<Vec<_>>>()?);
    let (fit, stop_reason) = start.converge(data, &plan, settings, progress)?;
    let labels = fit.every_label(data, clusters, progress)?.into_iter().map(Some).collect();
    let summary = Summary { stop_reason, ranks: Some(fit.mixture.ranks()), ..Summary::default() };
    Ok(Finding {
        estimate: Estimate { values: fit.estimate(data, progress)?, labels, ..Estimate::default() },
        summary,
        ..Finding::default()
    })
}

/// The completion of least nuclear norm, by singular value thresholding under a falling threshold
/// (the inexact augmented Lagrangian method of Lin, Chen and Ma).
pub fn threshold_singular_values(
    data: &Masked,
    settings: &Settings,
    progress: Progress,
) -> Result<(Array2<f64>, StopReason)> {
    let largest = principal_axes(data.values().view(), 1)?.0[0];
    let (mut threshold, mut multipliers, mut filled) =
        (0.9 * largest, Array2::<f64>::zeros(data.values().dim()), data.values().clone());
    iterate(filled.clone(), settings, progress, |low_rank| {
        let nuclear_norm;
        (*low_rank, nuclear_norm) = shrink_singular_values(&(&filled + &(&multipliers * threshold)), threshold)?;
        data.observed()
            .for_each(|entry| multipliers[entry] += ratio(data.values()[entry] - low_rank[entry], threshold));
        threshold = (threshold / 1.15).max(1e-7 * largest);
        let (change, residual) = (replace(&mut filled, data.filled(low_rank)), data.residual(low_rank));
        // While the threshold hides the observed entries, the gaps can rest without having arrived.
        let change = (residual < 0.01 || change > residual).then_some(change);
        Ok(Step { objective: Some(nuclear_norm), change, residual: Some(residual), nonzeros: None })
    })
}
