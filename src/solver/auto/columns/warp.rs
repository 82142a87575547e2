//! A scale on which a skewed column looks normal: the logarithm of the distance from a point beyond its short tail.

use ndarray::{Array1, ArrayView1};

use crate::solver::numeric::quantile;

/// The distances tried from the short tail's end, as powers of ten of the distance from there to the median. At the
/// last one the warp is nearly straight.
const SHIFTS: [f64; 12] = [-3.0, -2.5, -2.0, -1.6, -1.3, -1.0, -0.7, -0.4, -0.1, 0.3, 0.7, 2.0];
/// The values that a warp is chosen by. More would cost a logarithm each, and change little.
const MOST_VALUES: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Warp {
    /// 1 if the long tail is the upper one, and -1 if the lower.
    side: f64,
    origin: f64,
    /// Of the logarithms.
    mean: f64,
    spread: f64,
    /// The log-likelihood that the column gains as a normal one.
    pub gain: f64,
}

impl Warp {
    /// NaN marks a gap.
    pub fn likeliest(column: ArrayView1<f64>) -> Self {
        let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        let count = values.len();
        let unknown = Self {
            side: 1.0,
            origin: values.first().map_or(0.0, |first| first - 1.0),
            mean: 0.0,
            spread: 1.0,
            gain: 0.0,
        };
        if values.iter().all(|&value| value == values[0]) {
            return unknown;
        }
        let side = if values.iter().sum::<f64>() / count as f64 >= quantile(&mut values, 0.5) { 1.0 } else { -1.0 };
        values.iter_mut().for_each(|value| *value *= side);
        values.sort_unstable_by(f64::total_cmp);
        let (end, step) = (values[0], count.div_ceil(MOST_VALUES));
        // No nearer than the next value is, or values tied at the end would make a spike of any likelihood.
        let grain = values[values.partition_point(|&value| value == end)] - end;
        let reach = (values[count / 2] - end).max(grain);
        let distances: Array1<f64> = values.iter().rev().step_by(step).map(|value| value - end).collect();
        let warp = |power: f64| {
            let shift = (reach * 10_f64.powf(power)).max(grain);
            let logarithms = distances.mapv(|distance| (distance + shift).ln());
            let (mean, spread) = (logarithms.sum() / distances.len() as f64, logarithms.std(0.0).max(1e-12));
            Self {
                side,
                origin: end - shift,
                mean,
                spread,
                gain: count as f64 * ((distances.std(0.0) / spread).ln() - mean),
            }
        };
        SHIFTS.map(warp).into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain)).unwrap_or(unknown)
    }

    /// To mean 0 and variance 1, for a value within the column's range.
    pub fn apply(&self, value: f64) -> f64 {
        self.side * (self.distance(value).ln() - self.mean) / self.spread
    }

    /// What a warped value's log-density must be raised by to be the value's own.
    pub fn log_slope(&self, value: f64) -> f64 {
        -(self.distance(value) * self.spread).ln()
    }

    fn distance(&self, value: f64) -> f64 {
        // Unlike `max`, this keeps a gap.
        (self.side * value - self.origin).clamp(1e-100, f64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::solver::testing::gaussian;

    #[test]
    fn a_log_normal_column_is_straightened_whichever_way_it_leans_and_a_normal_one_gains_nothing() {
        let normal = gaussian(2000, 1, 1).column(0).to_owned();
        for side in [1.0, -1.0] {
            let skewed = normal.mapv(|value| 7.0 + side * (0.8 * value).exp());
            let warp = Warp::likeliest(skewed.view());
            let apart = skewed.mapv(|value| warp.apply(value)) - &normal * side;
            assert!(apart.std(0.0) < 0.1 && warp.gain > 0.3 * 2000.0, "{warp:?}");
            let slope = (warp.apply(skewed[0] + 1e-6) - warp.apply(skewed[0])) / 1e-6;
            assert!((slope.ln() - warp.log_slope(skewed[0])).abs() < 1e-4);
        }
        assert!(Warp::likeliest(normal.view()).gain.abs() < 0.01 * 2000.0);
    }

    #[test]
    fn columns_with_few_distinct_values_stay_finite_and_keep_their_gaps() {
        for column in [array![f64::NAN], array![2.0, 2.0], array![0.0, f64::NAN, 1.0], array![0.0, 0.0, 0.0, 1e-9]] {
            let warp = Warp::likeliest(column.view());
            assert!(column.iter().all(|&value| warp.apply(value).is_finite() != value.is_nan()), "{column}");
            assert!(warp.gain.is_finite());
        }
    }
}
