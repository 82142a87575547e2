//! The four steps, from a matrix to a model and its word on every point.

use super::model::{Learnt, Model};
use super::sample::{self, Sample};
use super::segment::Segmentation;
use super::trust::Trial;
use super::tuning;
use crate::solver::answer::Answer;

use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Noise, Plan};
use crate::solver::progress::Progress;
use crate::solver::{Coefficients, Settings, StopReason};

/// What a run knows beyond its model.
#[derive(Default)]
pub struct Report {
    pub trial: Trial,
    pub stop_reason: StopReason,
    pub coefficients: Option<Coefficients>,
    /// The points that were learnt from, in order.
    pub exemplars: Vec<usize>,
    /// If the rows are ordered, the weight of each candidate that uses time.
    pub time_weights: Option<Vec<(String, f64)>>,
}

/// Teaches a model that has only its frame, and records its estimates of these points.
pub fn learn(
    model: &mut Model,
    answer: &mut Answer,
    points: &[usize],
    settings: &Settings,
    progress: Progress,
) -> Result<Report> {
    let (distinct, twins) = sample::distinct(&answer.data, points, settings.n_clusters.unwrap_or(1));
    let (Sample { points: exemplars, core }, found) =
        sample::segment_sample(&answer.data, &model.frame, &distinct, settings, progress)?;
    let Segmentation { clusters, labels, fit, coefficients } = found;
    let data = model.frame.extract(&answer.data, &exemplars);
    let fit = if core.len() < exemplars.len() { fit.extend(&data, progress)? } else { fit };
    let (fit, stop_reason) = fit.converge(&data, &Plan::default(), settings, progress.phase("refine"))?;
    let (blend, trial) = tuning::learn(&data, &fit, settings.seed, progress)?;

    let (labelled, labels) = match labels {
        Some(labels) => (&core, labels),
        None => (&exemplars, fit.every_label(&data, clusters, progress)?),
    };
    let placer = if labels == fit.labels() && fit.mixture.parts.len() == clusters {
        fit
    } else {
        placer(&model.frame.extract(&answer.data, labelled), &fit, &labels, progress)?
    };
    let learnt = Learnt { blend, labels: (0..clusters).collect(), placer: placer.mixture };
    answer.record(&model.frame, &exemplars, &learnt.estimate(&data, true, progress.phase("blend"))?)?;
    labelled.iter().zip(labels).for_each(|(&point, label)| answer.labels[point] = Some(label));
    (model.learnt, model.clusters) = (Some(learnt), clusters);
    model.apply(answer, &without(&distinct, &exemplars), progress.phase("assign"))?;
    twins.into_iter().for_each(|(twin, first)| answer.repeat(twin, first));
    Ok(Report {
        trial,
        stop_reason,
        coefficients: Some(coefficients.spread(&core, answer.data.nrows())),
        exemplars,
        time_weights: None,
    })
}

/// A component for each label, which must all be in use.
fn placer(data: &Masked, fit: &Fit, labels: &[usize], progress: Progress) -> Result<Fit> {
    let plan = Plan { rank: fit.cap, move_every: 0, noise: Noise::PerComponent, ..Plan::default() };
    Fit::new(
        data,
        &fit.clone().extend(data, progress)?.completed(data, progress)?,
        labels,
        &plan,
        progress.phase("mixture"),
    )
}

/// `others` must be in order.
pub fn without(points: &[usize], others: &[usize]) -> Vec<usize> {
    points.iter().copied().filter(|point| others.binary_search(point).is_err()).collect()
}
