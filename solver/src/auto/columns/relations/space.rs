//! The rows in which relations are sought: as they are, or as their logarithms.

use ndarray::Array2;

use crate::auto::columns::precision::step;
use crate::auto::columns::rules::Rule;
use crate::standardizer::{Standardizer, root_mean_square};

/// A feature may be a factor if this share of its values are positive, and their logarithms have this deviation. In a
/// narrower range, a logarithm is as good as straight.
const POSITIVE: f64 = 0.5;
const LEAST_SPREAD: f64 = 0.01;

pub struct Space {
    pub is_of_logarithms: bool,
    /// A column for each feature, with NaN in its gaps, and the same with estimates in the gaps of the `axes`.
    pub data: Array2<f64>,
    pub filled: Array2<f64>,
    pub axes: Vec<Axis>,
}

/// A feature that may be in a relation.
#[derive(Clone, Copy)]
pub struct Axis {
    pub feature: usize,
    pub mean: f64,
    pub spread: f64,
    /// The usual step between two values that its decimals allow.
    pub grain: f64,
}

impl Space {
    /// `estimates` are in standardised units.
    pub fn of_values(data: Array2<f64>, estimates: &Array2<f64>, standardizer: &Standardizer, rules: &[Rule]) -> Self {
        let (mut filled, mut axes) = (data.clone(), Vec::new());
        for (index, column) in standardizer.of_values() {
            let feature = column.feature;
            filled.column_mut(feature).zip_mut_with(&estimates.column(index), |value, estimate| {
                *value = if value.is_nan() { column.outward(*estimate) } else { *value };
            });
            let (mean, spread) = (standardizer.means[feature], standardizer.spreads[feature]);
            axes.push(Axis { feature, mean, spread, grain: rules[feature].decimals.map_or(0.0, step) });
        }
        Self { is_of_logarithms: false, data, filled, axes }
    }

    /// Of the features that are never negative, but for those that a relation gives already. A 0 counts as a gap.
    pub fn logarithms(&self, derived: &[usize], rules: &[Rule]) -> Self {
        let (data, mut filled) =
            (self.data.mapv(|value| if value > 0.0 { value.ln() } else { f64::NAN }), self.filled.clone());
        let mut axis = |&Axis { feature, grain, .. }: &Axis| {
            let observed = self.data.column(feature).into_iter().filter(|value| !value.is_nan());
            let positive = observed.clone().filter(|&&value| value > 0.0);
            let least = positive.clone().copied().reduce(f64::min)?;
            let mut column = filled.column_mut(feature);
            column.mapv_inplace(|value| value.max(least).ln());
            let (mean, spread) = (column.mean()?, column.std(0.0));
            let is_factor =
                positive.clone().count() as f64 >= POSITIVE * observed.count() as f64 && spread > LEAST_SPREAD;
            is_factor.then(|| Axis {
                feature,
                mean,
                spread,
                grain: root_mean_square(positive.map(|value| grain / value)),
            })
        };
        let is_open = |axis: &&Axis| rules[axis.feature].least >= Some(0.0) && !derived.contains(&axis.feature);
        let axes = self.axes.iter().filter(is_open).filter_map(&mut axis).collect();
        Self { is_of_logarithms: true, data, filled, axes }
    }
}
