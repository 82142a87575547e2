//! Rows as steps in time. The unordered result is blended with an autoregression and with
//! interpolation, and the labels become stretches of time if the order proves to matter.

mod autoregression;
mod banded;
mod regimes;

use ndarray::{Array2, Zip};

use super::blend::{self, Prediction};
use super::holdout::{self, Entries};
use super::learning::{self, Report};
use super::model::Model;
use super::trust::Trial;
use crate::solver::answer::{Answer, Estimate};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Noise, Plan};
use crate::solver::numeric::dense::take_rows;
use crate::solver::progress::Progress;
use crate::solver::{Settings, cluster};

/// With less weight than this on the candidates that use time, the rows are as good as independent.
const ORDER_MATTERS: f64 = 0.1;

/// As [`learning::learn`], but it records every point, with values or not.
pub fn learn(model: &mut Model, answer: &mut Answer, points: &[usize], settings: &Settings, progress: Progress) -> Result<Report> {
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
    answer.record(&frame, &report.exemplars, &learnt.estimate(&data.select(&report.exemplars), true, progress)?)?;
    model.apply(answer, &learning::without(points, &report.exemplars), progress.quiet())?;

    let progress = progress.phase("autoregression");
    let (tried, found) = rayon::join(
        || Candidates::new(&rest, without_hidden, settings.seed, progress.quiet()),
        || Candidates::new(&data, unordered(model, answer), settings.seed, progress),
    );
    let (tried, found, mut trial) = (tried?, found?, Trial::default());
    let weights = holdout::weigh(&tried.estimates.iter().map(|estimate| holdout::errors(estimate, &data, &hidden)).collect::<Vec<_>>());
    trial.add(&data, &hidden, &tried.blend(&weights));
    let (calibration, (mut values, variance)) = (trial.calibrate(), found.blend(&weights));
    let filled = data.filled(&values);
    data.observed().for_each(|entry| values[entry] = found.estimates[0][entry]);

    let in_time = 1.0 - weights[0] >= ORDER_MATTERS && settings.n_clusters.is_none_or(|count| count <= regimes::MOST_CLUSTERS);
    let labels = if in_time {
        let labels = regimes::labels(&filled, settings.n_clusters, progress.phase("regimes"))?;
        relearn_placer(model, &data, &filled, &labels, &report.exemplars, progress)?;
        labels
    } else {
        persistent_labels(model, &data, &labels, progress)?
    };
    let std = Some(variance.mapv_into(|variance| calibration * variance.sqrt()));
    answer.record(&frame, &all, &Estimate { values, labels: labels.into_iter().map(Some).collect(), std, outliers: Entries::new() })?;
    Ok(Report { trial, time_weights: Some([weights[1], weights[2]]), ..report })
}

/// The unordered estimate, the autoregression's and interpolation's, and the variances of the first two.
struct Candidates {
    estimates: [Array2<f64>; 3],
    variances: [Array2<f64>; 2],
}

impl Candidates {
    fn new(data: &Masked, (estimate, variance): Prediction, seed: u64, progress: Progress) -> Result<Self> {
        let lines = interpolate(data);
        let (smooth, doubt) = match data.points() > 2 * autoregression::LAGS {
            true => autoregression::complete(data, &lines, seed, progress)?,
            false => (lines.clone(), variance.clone()),
        };
        Ok(Self { estimates: [estimate, smooth, lines], variances: [variance, doubt] })
    }

    fn blend(&self, weights: &[f64]) -> Prediction {
        let variance = Zip::from(&self.variances[0]).and(&self.variances[1]).map_collect(|own, timed| weights[0] * own + (1.0 - weights[0]) * timed);
        blend::combine(&self.estimates, weights, variance)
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
            let back = from.map_or(0.0, |from| (filled[[from, feature]] - value) * (point - gap) as f64 / (point - from) as f64);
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
    data.observed().for_each(|(point, feature)| squares += (point - std::mem::replace(&mut next[feature], point + 1)).pow(2));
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
    let penalty = ((known.len() as f64 - changes).max(1.0) / changes * (model.clusters.max(2) - 1) as f64).ln().max(1e-6);
    if let Some(learnt) = model.learnt.as_ref().filter(|_| penalty > 1.0) {
        let scores = learnt.placer.scores(data, &(0..data.points()).collect::<Vec<_>>(), progress)?;
        let smoothed: Vec<_> = regimes::viterbi(scores, penalty).into_iter().map(|part| learnt.labels[part]).collect();
        if !cluster::sizes(&smoothed, model.clusters).contains(&0) {
            return Ok(smoothed);
        }
    }
    let mut last = known.first().copied().unwrap_or(0);
    Ok(labels.iter().map(|label| { last = label.unwrap_or(last); last }).collect())
}

/// Teaches the model to place new rows in the clusters that time has given.
fn relearn_placer(model: &mut Model, data: &Masked, filled: &Array2<f64>, labels: &[usize], exemplars: &[usize], progress: Progress) -> Result<()> {
    let mut own: Vec<_> = exemplars.iter().map(|&point| labels[point]).collect();
    let plan = Plan { move_every: 0, noise: Noise::PerComponent, ..Plan::default() };
    let fit = Fit::new(&data.select(exemplars), &take_rows(filled, exemplars), &own, &plan, progress.phase("mixture"))?;
    model.clusters = cluster::count(labels);
    if let Some(learnt) = &mut model.learnt {
        (learnt.placer, learnt.labels) = (fit.mixture, cluster::compact(&mut own));
    }
    Ok(())
}
