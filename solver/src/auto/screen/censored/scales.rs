//! Whether each feature is taken as normal or as log-normal, which decides how far beyond a limit its values lie.
//!
//! A cut normal looks skewed, so a plain likelihood would always choose the logarithm. The straighter normal
//! probability plot of the observed values decides instead, in which the censored cells keep their ranks.

use ndarray::{Array1, Array2, ArrayView1};

use crate::annotations::Censored;
use crate::auto::table::Table;
use crate::auto::transform::Warp;
use crate::mixture::Mixture;
use crate::numeric::{quantile, ratio};
use crate::standardizer::{PRIOR_VALUES, moderated_spread, root_mean_square};

/// A tie goes to the logarithm, as concentrations are log-normal.
const HEAD_START: f64 = 0.01;
/// Values that vary by less than this share of their mean vary by rounding alone.
const CONSTANT: f64 = 1e-12;
/// With this parameter, Tukey's lambda distribution has nearly the normal's quantiles.
const TUKEY_LAMBDA: f64 = 0.14;
/// Plots that leave less than this unexplained are equally straight.
const STRAIGHT: f64 = 1e-4;

/// One warp for all the features that have a value, from the values of these points.
pub fn shared(table: &Table, points: &[usize], is_logarithmic: bool) -> Vec<(usize, Warp)> {
    let values = points.iter().flat_map(|&point| table.observed().row(point)).filter(|value| !value.is_nan());
    let values: Array1<f64> = values.copied().collect();
    let (mean, spread) = moments(values.view());
    let warp = if is_logarithmic { Warp::logarithm(values.view()) } else { Warp::straight(mean, spread) };
    let features = table.survey.features.iter().enumerate().filter(|(_, sent)| sent.count > 0);
    features.map(|(feature, _)| (feature, warp)).collect()
}

/// The features that have a value among these points, each with its warp. One that does not vary has one only if it has
/// censored cells.
pub fn choose(data: &Array2<f64>, cells: &[Censored], points: &[usize]) -> Vec<(usize, Warp)> {
    let mut columns = vec![Vec::new(); data.ncols()];
    for &point in points {
        let values = columns.iter_mut().zip(data.row(point)).filter(|(_, value)| !value.is_nan());
        values.for_each(|(column, &value)| column.push((value, 0)));
    }
    for cell in cells.iter().filter(|cell| cell.limit.is_finite() && points.binary_search(&cell.point).is_ok()) {
        columns[cell.feature].push((cell.limit, if cell.is_above { 1 } else { -1 }));
    }
    let mut is_censored = vec![false; data.ncols()];
    cells.iter().for_each(|cell| is_censored[cell.feature] = true);
    let choices = columns.into_iter().enumerate().filter_map(|(feature, column)| Choice::new(feature, column));
    let choices: Vec<_> = choices.filter(|choice| choice.spread > 0.0 || is_censored[choice.feature]).collect();
    let varied = || choices.iter().filter(|choice| choice.spread > 0.0);
    if varied().next().is_none() {
        return Vec::new();
    }

    // One column's plot is noisy, and the columns of a table are mostly of one kind.
    let leads: Vec<_> = varied().filter_map(|choice| Some(choice.logarithm?.1)).collect();
    let common = leads.iter().sum::<f64>() / leads.len() as f64 + HEAD_START;
    // So is the spread of a few values. It is drawn towards the usual one, in proportion to the mean if all are positive.
    let size = |choice: &Choice| if leads.len() == varied().count() && choice.mean > 0.0 { choice.mean } else { 1.0 };
    let usual = quantile(&mut Vec::from_iter(varied().map(|choice| choice.spread / size(choice))), 0.5);
    let warp = |choice: &Choice| {
        let moderated = |own: f64, usual: f64| {
            moderated_spread(if choice.spread > 0.0 { own } else { 0.0 }, choice.observed, usual)
        };
        match choice.logarithm.filter(|(_, lead)| lead + common > 0.0) {
            Some((warp, _)) => {
                Warp { spread: moderated(warp.spread, (usual * size(choice) / choice.mean).asinh()), ..warp }
            }
            None => Warp::straight(choice.mean, moderated(choice.spread, usual * size(choice))),
        }
    };
    choices.iter().map(|choice| (choice.feature, warp(choice))).collect()
}

/// Each column's noise, drawn towards the usual one as far as it has few `observed` values. A column that is mostly
/// its own draws would shrink onto its limit.
pub fn moderated(mixture: &Mixture, observed: &[f64]) -> Mixture {
    let mut mixture = mixture.clone();
    for part in &mut mixture.parts {
        let logarithms = part.noise.iter().zip(observed).map(|(noise, count)| count * noise.ln());
        let usual = ratio(logarithms.sum(), observed.iter().sum()).exp();
        for (noise, count) in part.noise.iter_mut().zip(observed) {
            *noise = (count * *noise + PRIOR_VALUES * usual) / (count + PRIOR_VALUES);
        }
    }
    mixture
}

/// What one feature's values and limits suggest.
struct Choice {
    feature: usize,
    observed: f64,
    mean: f64,
    /// 0 if they do not vary.
    spread: f64,
    /// For positive values, with its lead over the straight warp.
    logarithm: Option<(Warp, f64)>,
}

impl Choice {
    /// Each value comes with 0 if it was observed, and else with the side of it on which the true one lies.
    fn new(feature: usize, mut column: Vec<(f64, i8)>) -> Option<Self> {
        column.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let values: Array1<f64> = column.iter().map(|(value, _)| *value).collect();
        let (is_positive, (mean, spread)) = (*values.first()? > 0.0, moments(values.view()));
        let spread = if spread.is_normal() && spread > CONSTANT * mean.abs() { spread } else { 0.0 };
        let lead = |warp| (crookedness(&column, Warp::straight(mean, spread)) / crookedness(&column, warp)).ln();
        let logarithm = is_positive.then(|| Warp::logarithm(values.view())).map(|warp| (warp, lead(warp)));
        let observed = column.iter().filter(|(_, side)| *side == 0).count() as f64;
        Some(Self { feature, observed, mean, spread, logarithm })
    }
}

/// The mean and the standard deviation, safe from overflow.
fn moments(values: ArrayView1<f64>) -> (f64, f64) {
    let mean = values.iter().map(|value| value / values.len() as f64).sum::<f64>();
    (mean, root_mean_square(values.iter().map(|value| value - mean)))
}

/// The share of the warped values' variance that a straight probability plot leaves unexplained.
fn crookedness(sorted: &[(f64, i8)], warp: Warp) -> f64 {
    let score = |rank: usize| {
        let share = (rank as f64 + 0.5) / sorted.len() as f64;
        share.powf(TUKEY_LAMBDA) - (1.0 - share).powf(TUKEY_LAMBDA)
    };
    let observed = sorted.iter().enumerate().filter(|(_, (_, side))| *side == 0);
    let (scores, values): (Vec<_>, Vec<_>) =
        observed.map(|(rank, (value, _))| (score(rank), warp.apply(*value))).unzip();
    let [scores, values] = [scores, values].map(Array1::from).map(|axis| &axis - axis.mean().unwrap_or(0.0));
    let explained = (&scores * &values).sum().powi(2) / ((&scores * &scores).sum() * (&values * &values).sum());
    // With two values or fewer there is no plot, and `max` makes a tie of the NaN.
    (1.0 - explained).max(STRAIGHT)
}
