//! The transform that straightens skewed columns.

use rayon::prelude::*;

use super::{Aim, Cell, Gaussian, Transform, Warp};
use crate::masked::Masked;
use crate::standardizer::rough_mean;

/// The log-likelihood that each of a column's values must gain for it to be warped.
const LEAST_GAIN: f64 = 0.005;
/// A warp that is fitted to fewer values follows their chance, and each hidden one has a say in it.
const FEWEST_VALUES: f64 = 25.0;
/// In spreads. Past its short tail a warp is steep, so that one negative value in a new row would count for thousands.
const FARTHEST_VALUE: f64 = 8.0;
const FARTHEST_ESTIMATE: f64 = 3.0;

/// One for each column.
#[derive(Clone, Debug)]
pub struct Warps(pub Vec<Warp>);

impl Warps {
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
}

impl Transform for Warps {
    fn forward(&self, Cell { column, .. }: Cell, value: f64) -> f64 {
        let warp = &self.0[column];
        let is_bent = warp.bend[0] < warp.bend[1];
        if is_bent { warp.side * (warp.side * warp.apply(value)).max(-FARTHEST_VALUE) } else { warp.apply(value) }
    }

    fn forward_estimate(&self, Cell { column, .. }: Cell, estimate: f64) -> f64 {
        self.0[column].apply(estimate).clamp(-FARTHEST_ESTIMATE, FARTHEST_ESTIMATE)
    }

    fn inverse(&self, Cell { column, .. }: Cell, estimate: Gaussian) -> Gaussian {
        let (mean, variance) = self.0[column].invert_normal(estimate.mean, estimate.variance);
        Gaussian { mean, variance }
    }
}
