//! Whether each feature is taken as normal or as log-normal, which decides how far beyond a limit its values lie.
//!
//! A cut normal looks skewed, so a plain likelihood would always choose the logarithm. The straighter normal
//! probability plot of the observed values decides instead, in which the censored cells keep their ranks.

use ndarray::{Array1, Array2};

use crate::annotations::Censored;
use crate::auto::transform::Warp;
use crate::standardizer::root_mean_square;

/// A tie goes to the logarithm, as concentrations are log-normal.
const HEAD_START: f64 = 0.01;
/// Values that vary by less than this share of their mean vary by rounding alone.
const CONSTANT: f64 = 1e-12;
/// With this parameter, Tukey's lambda distribution has nearly the normal's quantiles.
const TUKEY_LAMBDA: f64 = 0.14;
/// Plots that leave less than this unexplained are equally straight.
const STRAIGHT: f64 = 1e-4;

/// The features that vary among these points, each with its warp.
pub fn choose(data: &Array2<f64>, cells: &[Censored], points: &[usize]) -> Vec<(usize, Warp)> {
    let mut columns = vec![Vec::new(); data.ncols()];
    for &point in points {
        let values = columns.iter_mut().zip(data.row(point)).filter(|(_, value)| !value.is_nan());
        values.for_each(|(column, &value)| column.push((value, 0)));
    }
    for cell in cells.iter().filter(|cell| points.binary_search(&cell.point).is_ok()) {
        columns[cell.feature].push((cell.limit, if cell.is_above { 1 } else { -1 }));
    }
    let choices: Vec<_> =
        columns.into_iter().enumerate().filter_map(|(feature, column)| Some((feature, choice(column)?))).collect();
    // One column's plot is noisy, and the columns of a table are mostly of one kind.
    let leads: Vec<_> = choices.iter().filter_map(|(_, (_, logarithm))| Some(logarithm.as_ref()?.1)).collect();
    let common = leads.iter().sum::<f64>() / leads.len() as f64 + HEAD_START;
    let better = |(feature, (straight, logarithm)): (usize, (Warp, Option<(Warp, f64)>))| {
        (feature, logarithm.filter(|(_, lead)| lead + common > 0.0).map_or(straight, |(warp, _)| warp))
    };
    choices.into_iter().map(better).collect()
}

/// The straight warp and, for positive values, the logarithm with its lead. None if the values do not vary.
/// Each value comes with 0 if it was observed, and else with the side of it on which the true one lies.
fn choice(mut column: Vec<(f64, i8)>) -> Option<(Warp, Option<(Warp, f64)>)> {
    column.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let values: Array1<f64> = column.iter().map(|(value, _)| *value).collect();
    let mean = values.iter().map(|value| value / values.len() as f64).sum::<f64>();
    let spread = root_mean_square(values.iter().map(|value| value - mean));
    let straight = (spread.is_normal() && spread > CONSTANT * mean.abs()).then(|| Warp::straight(mean, spread))?;
    let logarithm = (values[0] > 0.0).then(|| Warp::logarithm(values.view()));
    Some((straight, logarithm.map(|warp| (warp, (crookedness(&column, straight) / crookedness(&column, warp)).ln()))))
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
