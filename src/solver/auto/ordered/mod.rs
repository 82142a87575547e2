//! Rows as steps in time. The unordered result is blended with an autoregression and with
//! interpolation, and the labels become stretches of time if the order proves to matter.

mod autoregression;
mod banded;
mod regimes;

use ndarray::Array2;

use super::blend::{self, Prediction};
use super::holdout::{self, Entries};
use super::learning::{self, Report};
use super::model::Model;
use super::trust::{Trial, is_exact};
use crate::solver::answer::{Answer, Estimate};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Mixture, Noise, Plan};
use crate::solver::numeric::dense::take_rows;
use crate::solver::progress::Progress;
use crate::solver::{Settings, cluster};

/// With less weight than this on the candidates that use time, the rows are as good as independent.
const ORDER_MATTERS: f64 = 0.1;

/// As [`learning::learn`], but it records every point, with values or not.
pub fn learn(
    model: &mut Model,
    answer: &mut Answer,
    points: &[usize],
    settings: &Settings,
    progress: Progress,
) -> Result<Report> {
    let (frame, all) = (model.frame.clone(), (0..answer.data.nrows()).collect::<Vec<_>>());
    let data = frame.extract(&answer.data, &all);
    let hidden = holdout::folds(&data, run_length(&data), 1, settings.seed).pop().unwrap_or_default();
    let in_data: Entries = hidden.iter().map(|&(point, column)| (point, frame.columns[column].feature)).collect();
    let values = crate::solver::answer::hide(&mut answer.data, &in_data);
    let report = learning::learn(model, answer, points, settings, progress)?;
    let (rest, without_hidden) = (data.without(&hidden), unordered(model, answer));
    answer.restore(&in_data, values);
    let Some(learnt) = &model.learnt else { return Ok(report) };
    let labels = answer.labels.clone();
    answer.record(
        &frame,
        &report.exemplars,
        &learnt.estimate(&data.select(&report.exemplars), true, progress.phase("blend"))?,
    )?;
    model.apply(answer, &learning::without(points, &report.exemplars), progress.quiet())?;

    let (tried, found) = rayon::join(
        || Candidates::new(&rest, without_hidden, settings.seed, progress.quiet()),
        || Candidates::new(&data, unordered(model, answer), settings.seed, progress.phase("autoregression")),
    );
    let (mut tried, mut found, mut trial) = (tried?, found?, Trial::default());
    let count = settings.n_clusters.filter(|&count| count <= regimes::MOST_CLUSTERS);
    let timed = regimes::labels(&found.estimates[1], count, progress.phase("regimes"))?;
    let (mixture, parts) =
        regime_mixture(&rest, &tried.estimates[1], &timed, &report.exemplars, progress.phase("regimes"))?;
    let shares = Array2::from_shape_fn((all.len(), parts.len()), |(point, part)| {
        parts.binary_search(&timed[point]).map_or(1.0, |own| f64::from(own == part))
    });
    tried.add(mixture.predict(&rest, &shares, true, progress)?);
    found.add(mixture.predict(&data, &shares, true, progress)?);

    let errors: Vec<_> = tried.estimates.iter().map(|estimate| holdout::errors(estimate, &data, &hidden)).collect();
    let weights = if is_exact(errors[0].iter().copied()) { vec![1.0, 0.0, 0.0, 0.0] } else { holdout::weigh(&errors) };
    let weights = if hidden.is_empty() { vec![0.0, 0.0, 1.0, 0.0] } else { weights };
    trial.add(&data, &hidden, &tried.blend(&weights));
    let (calibration, (mut values, mut variance)) = (trial.calibrate(), found.blend(&weights));
    data.observed().for_each(|entry| values[entry] = found.estimates[0][entry]);
    // Only time can speak for a point with no value.
    for point in learning::without(&all, points) {
        values.row_mut(point).assign(&found.estimates[1].row(point));
        variance.row_mut(point).assign(&(&found.variances[1].row(point) / calibration.max(1e-100).powi(2)));
    }

    let labels = if 1.0 - weights[0] >= ORDER_MATTERS && count == settings.n_clusters {
        model.clusters = cluster::count(&timed);
        model.learnt.iter_mut().for_each(|learnt| (learnt.placer, learnt.labels) = (mixture.clone(), parts.clone()));
        timed
    } else {
        persistent_labels(model, &data, &labels, progress)?
    };
    let std = Some(variance.mapv_into(|variance| calibration * variance.sqrt()));
    answer.record(
        &frame,
        &all,
        &Estimate { values, labels: labels.into_iter().map(Some).collect(), std, outliers: Entries::new() },
    )?;
    let names = ["autoregression", "interpolation", "regimes"].map(String::from);
    Ok(Report { trial, time_weights: Some(names.into_iter().zip(weights[1..].iter().copied()).collect()), ..report })
}

/// In order: the unordered estimate, the autoregression's, interpolation's, and the regimes' subspaces'.
#[derive(Default)]
struct Candidates {
    estimates: Vec<Array2<f64>>,
    variances: Vec<Array2<f64>>,
}

impl Candidates {
    fn new(data: &Masked, unordered: Prediction, seed: u64, progress: Progress) -> Result<Self> {
        let lines = interpolate(data);
        let smooth = match data.points() > 2 * autoregression::LAGS {
            true => autoregression::complete(data, &lines, seed, progress)?,
            false => (lines.clone(), unordered.1.clone()),
        };
        let (lines, mut candidates) = ((lines, smooth.1.clone()), Self::default());
        [unordered, smooth, lines].into_iter().for_each(|prediction| candidates.add(prediction));
        Ok(candidates)
    }

    fn add(&mut self, (estimate, variance): Prediction) {
        self.estimates.push(estimate);
        self.variances.push(variance);
    }

    fn blend(&self, weights: &[f64]) -> Prediction {
        blend::combine(&self.estimates, weights, blend::weighted_sum(self.variances.iter(), weights))
    }
}

fn unordered(model: &Model, answer: &Answer) -> Prediction {
    let Estimate { values, std, .. } = answer.recorded(&model.frame);
    (values, std.unwrap_or_default().mapv_into(|std| std * std))
}

/// Straight lines between each feature's observed values, and level ones beyond them.
fn interpolate(data: &Masked) -> Array2<f64> {
    let (mut filled, mut last) = (data.values().clone(), vec![None; data.features()]);
    for (point, feature) in data.observed() {
        let (value, from) = (filled[[point, feature]], last[feature].replace(point));
        for gap in from.map_or(0, |from| from + 1)..point {
            let back = from
                .map_or(0.0, |from| (filled[[from, feature]] - value) * (point - gap) as f64 / (point - from) as f64);
            filled[[gap, feature]] = value + back;
        }
    }
    for (feature, last) in last.into_iter().enumerate().filter_map(|(feature, last)| Some((feature, last?))) {
        (last + 1..data.points()).for_each(|gap| filled[[gap, feature]] = filled[[last, feature]]);
    }
    filled
}

/// How long the gaps' runs are, beyond what chance would give. Hiding single entries where the gaps
/// come in runs would make the error look ten times too small.
fn run_length(data: &Masked) -> usize {
    let (mut next, mut squares) = (vec![0; data.features()], 0);
    data.observed()
        .for_each(|(point, feature)| squares += (point - std::mem::replace(&mut next[feature], point + 1)).pow(2));
    squares += next.iter().map(|next| (data.points() - next).pow(2)).sum::<usize>();
    let gaps = (data.values().len() - data.entries()) as f64;
    let rate = gaps / data.values().len() as f64;
    let length = 1.0 + squares as f64 / gaps.max(1.0) - (1.0 + rate) / (1.0 - rate);
    (length.round() as usize).clamp(1, (data.points() / 20).max(1))
}

/// The unordered labels, smoothed as far as they themselves tend to persist.
fn persistent_labels(model: &Model, data: &Masked, labels: &[Option<usize>], progress: Progress) -> Result<Vec<usize>> {
    let known: Vec<_> = labels.iter().flatten().copied().collect();
    let changes = known.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 + 1.0;
    let penalty =
        ((known.len() as f64 - changes).max(1.0) / changes * (model.clusters.max(2) - 1) as f64).ln().max(1e-6);
    if let Some(learnt) = model.learnt.as_ref().filter(|_| penalty > 1.0) {
        let scores = learnt.placer.scores(data, &(0..data.points()).collect::<Vec<_>>(), progress)?;
        let smoothed: Vec<_> = regimes::viterbi(scores, penalty).into_iter().map(|part| learnt.labels[part]).collect();
        if !cluster::sizes(&smoothed, model.clusters).contains(&0) {
            return Ok(smoothed);
        }
    }
    let mut last = known.first().copied().unwrap_or(0);
    Ok(labels
        .iter()
        .map(|label| {
            last = label.unwrap_or(last);
            last
        })
        .collect())
}

/// A subspace for each regime that the exemplars meet, and those regimes' labels.
fn regime_mixture(
    data: &Masked,
    filled: &Array2<f64>,
    labels: &[usize],
    exemplars: &[usize],
    progress: Progress,
) -> Result<(Mixture, Vec<usize>)> {
    let mut own: Vec<_> = exemplars.iter().map(|&point| labels[point]).collect();
    let plan = Plan { most_steps: 40, move_every: 0, first_noise: 1e-3, noise: Noise::PerComponent, ..Plan::default() };
    let fit = Fit::new(&data.select(exemplars), &take_rows(filled, exemplars), &own, &plan, progress)?;
    Ok((fit.mixture, cluster::compact(&mut own)))
}
