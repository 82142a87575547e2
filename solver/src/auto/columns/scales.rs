//! The scales on which the completers work, where the frame's own do not suit skewed columns.

use std::borrow::Cow;

use ndarray::{Array2, Zip};
use rayon::prelude::*;

use super::{Aim, Warp, rough_mean};
use crate::auto::trust::Score;
use crate::masked::Masked;

/// The log-likelihood that each of a column's values must gain for it to be warped.
const LEAST_GAIN: f64 = 0.005;
/// A warp that is fitted to fewer values follows their chance, and each hidden one has a say in it.
const FEWEST_VALUES: f64 = 25.0;
/// In spreads. Past its short tail a warp is steep, so that one negative value in a new row would count for thousands.
const FARTHEST_VALUE: f64 = 8.0;
const FARTHEST_ESTIMATE: f64 = 3.0;

/// A warp for each column, or none at all.
#[derive(Clone, Debug, Default)]
pub struct Scales(pub Vec<Warp>);

impl Scales {
    /// None if no column is skewed. Otherwise all get equal spread, as no unit is left in common.
    /// `zeros` tells where each column has its 0.
    pub fn likeliest(data: &Masked, zeros: &[f64]) -> Option<Self> {
        let (columns, means, variances) = (data.with_nans(), data.means(), data.variances());
        let counts = data.feature_counts();
        let bent = |column: usize| {
            let (warp, gain) = Warp::likeliest(columns.column(column), Aim::Fill { zero: zeros[column] });
            (gain > LEAST_GAIN && counts[column] >= FEWEST_VALUES).then_some(warp)
        };
        let warps: Vec<_> = (0..data.features()).into_par_iter().map(bent).collect();
        let or_straight = |(column, warp): (usize, &Option<Warp>)| {
            let spread = if variances[column] > 0.0 { variances[column].sqrt() } else { 1.0 };
            let warp = warp.unwrap_or_else(|| Warp::straight(means[column], spread));
            Warp { mean: rough_mean(warp.mean, warp.spread, counts[column]), ..warp }
        };
        warps.iter().any(Option::is_some).then(|| Self(warps.iter().enumerate().map(or_straight).collect()))
    }

    /// Whether most columns span orders of magnitude.
    pub fn span_orders(&self) -> bool {
        2 * self.0.iter().filter(|warp| warp.spans_orders()).count() > self.0.len()
    }

    pub fn inward<'a>(&self, data: &'a Masked) -> Cow<'a, Masked> {
        let warped = |column: usize, value: f64| {
            let warp = &self.0[column];
            let is_bent = warp.bend[0] < warp.bend[1];
            if is_bent { warp.side * (warp.side * warp.apply(value)).max(-FARTHEST_VALUE) } else { warp.apply(value) }
        };
        match self.0.is_empty() {
            true => Cow::Borrowed(data),
            false => Cow::Owned(data.map(warped)),
        }
    }

    /// For an estimate that was made in the frame's units, and may lie past the short tail, where a warp is steep.
    pub fn inward_estimate(&self, column: usize, estimate: f64) -> f64 {
        self.0[column].apply(estimate).clamp(-FARTHEST_ESTIMATE, FARTHEST_ESTIMATE)
    }

    /// Turns scores back into the frame's units.
    pub fn outward_scores(&self, scores: Vec<Score>) -> Vec<Score> {
        let outward = |score: Score| {
            let Some(warp) = self.0.get(score.column) else { return score };
            let (mean, variance) = warp.invert_normal(score.mean, score.variance);
            Score { value: warp.invert(score.value), mean, variance, ..score }
        };
        scores.into_iter().map(outward).collect()
    }

    /// Turns estimates and their variances back into the frame's units.
    pub fn outward(&self, means: &mut Array2<f64>, variances: &mut Array2<f64>) {
        if !self.0.is_empty() {
            let turn = |mean: &mut f64, variance: &mut f64, warp: &Warp| {
                (*mean, *variance) = warp.invert_normal(*mean, *variance);
            };
            Zip::from(means).and(variances).and_broadcast(ndarray::aview1(&self.0)).for_each(turn);
        }
    }
}
