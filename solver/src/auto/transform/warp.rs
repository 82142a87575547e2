//! A scale on which a skewed column looks normal: the logarithm of the distance from a point beyond its short tail.
//! It goes on straight outside the column's range, so that no estimate explodes on its way back.

use ndarray::{Array1, ArrayView1};

use crate::numeric::quantile;

/// The distances tried from the short tail's end, as powers of ten of the distance from there to the median. At the
/// last one the warp is nearly straight.
const SHIFTS: [f64; 12] = [-3.0, -2.5, -2.0, -1.6, -1.3, -1.0, -0.7, -0.4, -0.1, 0.3, 0.7, 2.0];
/// The values that a warp is chosen by. More would cost a logarithm each, and change little.
const MOST_VALUES: usize = 256;
/// If one value in this many lies at the short tail's end, they are a pile.
const PILE_ONE_IN: usize = 20;
/// The log-likelihood for each value that a warp for filling gives up in order to be milder.
const SLACK: f64 = 0.08;
/// A column whose logarithms have a larger deviation than this spans orders of magnitude.
const ORDERS: f64 = 1.2;
/// The share of such a column's least value down to which its warp still bends.
const BELOW_THE_LEAST: f64 = 0.01;
/// How far the plain logarithm bends below and above its values' range, in natural logarithms.
const BEYOND_THE_RANGE: [f64; 2] = [30.0, 3.0];
/// These keep the arithmetic finite where values hardly differ, and where one is far outside the range.
const LEAST_SPREAD: f64 = 1e-12;
const LARGEST: f64 = 1e30;

#[derive(Clone, Copy, Debug)]
pub struct Warp {
    /// 1 if the long tail is the upper one, and -1 if the lower.
    pub side: f64,
    pub origin: f64,
    /// The distances from the origin between which it bends.
    pub bend: [f64; 2],
    /// Of the logarithms.
    pub mean: f64,
    pub spread: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// The likeliest warp.
    Normality,
    /// A milder one, or the fill would spend itself on telling nothing from next to nothing. Values that pile up at
    /// the column's end, such as zeros, stay near the rest. But values over orders of magnitude get the plain
    /// logarithm, from where `zero` says that their 0 is, since their gaps often lie below all that was observed.
    Fill { zero: f64 },
}

impl Warp {
    /// Gives `(value - offset) / scale`.
    pub fn straight(offset: f64, scale: f64) -> Self {
        Self { side: 1.0, origin: offset, bend: [scale; 2], mean: scale.ln() - 1.0, spread: 1.0 }
    }

    /// The plain logarithm, for positive values that are not all alike. It bends far beyond their range.
    pub fn logarithm(values: ArrayView1<f64>) -> Self {
        let logarithms = values.mapv(f64::ln);
        let [least, most] = logarithms.fold([f64::MAX, f64::MIN], |[low, high], &log| [low.min(log), high.max(log)]);
        let bend = [
            (least - BEYOND_THE_RANGE[0]).exp().max(f64::MIN_POSITIVE),
            (most + BEYOND_THE_RANGE[1]).exp().min(f64::MAX),
        ];
        let mean = logarithms.sum() / values.len() as f64;
        Self { side: 1.0, origin: 0.0, bend, mean, spread: logarithms.std(0.0).max(LEAST_SPREAD) }
    }

    /// The warp, and the log-likelihood that each value gains by it as a normal one. NaN marks a gap.
    pub fn likeliest(column: ArrayView1<f64>, aim: Aim) -> (Self, f64) {
        let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        let count = values.len();
        let unknown = (Self::straight(values.first().copied().unwrap_or(0.0), 1.0), 0.0);
        if values.iter().all(|&value| value == values[0]) {
            return unknown;
        }
        let side = if values.iter().sum::<f64>() / count as f64 >= quantile(&mut values, 0.5) { 1.0 } else { -1.0 };
        values.iter_mut().for_each(|value| *value *= side);
        values.sort_unstable_by(f64::total_cmp);
        let (end, step) = (values[0], count.div_ceil(MOST_VALUES));
        let tied = values.partition_point(|&value| value == end);
        let stays_near = aim != Aim::Normality && tied > 1 && PILE_ONE_IN * tied >= count;
        // No nearer than the next value is, or values tied at the end would make a spike of any likelihood.
        let grain = values[if stays_near { tied.midpoint(count) } else { tied }] - end;
        let reach = (values[count / 2] - end).max(grain);
        let distances: Array1<f64> = values.iter().rev().step_by(step).map(|value| value - end).collect();
        let warp = |shift: f64| {
            let logarithms = distances.mapv(|distance| (distance + shift).ln());
            let (mean, spread) = (logarithms.sum() / distances.len() as f64, logarithms.std(0.0).max(LEAST_SPREAD));
            let warp = Self { side, origin: end - shift, bend: [shift, distances[0] + shift], mean, spread };
            (warp, (distances.std(0.0) / spread).ln() - mean)
        };
        let warps = SHIFTS.map(|power| warp((reach * 10_f64.powf(power)).max(grain)));
        let most = warps.iter().fold(f64::MIN, |most, (_, gain)| most.max(*gain));
        let Aim::Fill { zero } = aim else {
            return warps.into_iter().rfind(|(_, gain)| *gain == most).unwrap_or(unknown);
        };
        let is_as_good = |(_, gain): &(Self, f64)| *gain >= most - SLACK;
        let plain = (side > 0.0 && end > zero && !stays_near).then(|| warp(end - zero));
        let plain =
            plain.map(|(warp, gain)| (Self { bend: [warp.bend[0] * BELOW_THE_LEAST, warp.bend[1]], ..warp }, gain));
        let plain = plain.filter(|scored| scored.0.spans_orders() && is_as_good(scored));
        plain.or_else(|| warps.into_iter().rfind(is_as_good)).unwrap_or(unknown)
    }

    pub fn spans_orders(&self) -> bool {
        self.spread > ORDERS
    }

    /// To mean 0 and variance 1. A gap stays one.
    pub fn apply(&self, value: f64) -> f64 {
        let (distance, bent) = self.distances(value);
        (self.side * (bent.ln() + (distance - bent) / bent - self.mean) / self.spread).clamp(-LARGEST, LARGEST)
    }

    pub fn invert(&self, warped: f64) -> f64 {
        let height = self.side * warped * self.spread + self.mean;
        let unbounded = height.exp();
        let bent = unbounded.max(self.bend[0]).min(self.bend[1]);
        let distance = if bent == unbounded { bent } else { bent * (1.0 + height - bent.ln()) };
        self.side * (distance + self.origin)
    }

    /// The mean and the variance of a normal value on its way back, from two points a deviation either side. The
    /// exact moments of a log-normal rest on a tail that the data has not shown.
    pub fn invert_normal(&self, mean: f64, variance: f64) -> (f64, f64) {
        let [low, high] = [-1.0, 1.0].map(|side| self.invert(mean + side * variance.sqrt()));
        (0.5 * low + 0.5 * high, (0.5 * high - 0.5 * low).powi(2))
    }

    /// What a warped value's log-density must be raised by to be the value's own.
    pub fn log_slope(&self, value: f64) -> f64 {
        -(self.distances(value).1 * self.spread).ln()
    }

    /// From the origin, and the nearest such distance at which the warp bends.
    fn distances(&self, value: f64) -> (f64, f64) {
        let distance = self.side * value - self.origin;
        (distance, distance.max(self.bend[0]).min(self.bend[1]))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn a_log_normal_column_is_straightened_whichever_way_it_leans_and_a_normal_one_gains_nothing() {
        let normal = gaussian(2000, 1, 1).column(0).to_owned();
        for side in [1.0, -1.0] {
            let skewed = normal.mapv(|value| 7.0 + side * (0.8 * value).exp());
            let (warp, gain) = Warp::likeliest(skewed.view(), Aim::Normality);
            let apart = skewed.mapv(|value| warp.apply(value)) - &normal * side;
            assert!(apart.std(0.0) < 0.1 && gain > 0.3, "{warp:?}");
            let slope = (warp.apply(skewed[0] + 1e-6) - warp.apply(skewed[0])) / 1e-6;
            assert!((slope.ln() - warp.log_slope(skewed[0])).abs() < 1e-4);
        }
        assert!(Warp::likeliest(normal.view(), Aim::Normality).1.abs() < 0.01);
    }

    #[test]
    fn a_warp_is_undone_inside_its_range_and_outside_where_it_goes_straight() {
        let skewed = gaussian(500, 1, 2).column(0).mapv(f64::exp);
        let bent = [1.0, -1.0].map(|side| Warp::likeliest((&skewed * side).view(), Aim::Fill { zero: 0.0 }).0);
        for warp in bent.into_iter().chain([Warp::straight(3.0, 2.0)]) {
            for value in [-1e4, -2.0, 0.0, 0.7, 1e4] {
                assert!((warp.invert(warp.apply(value)) - value).abs() < 1e-9, "{warp:?} at {value}");
            }
            assert!(warp.invert(100.0).abs().max(warp.invert(-100.0).abs()) < 1e4);
        }
    }

    #[test]
    fn columns_with_few_distinct_values_stay_finite_and_keep_their_gaps() {
        for column in [array![f64::NAN], array![2.0, 2.0], array![0.0, f64::NAN, 1.0], array![0.0, 0.0, 0.0, 1e-9]] {
            let (warp, gain) = Warp::likeliest(column.view(), Aim::Normality);
            assert!(column.iter().all(|&value| warp.apply(value).is_finite() != value.is_nan()), "{column}");
            assert!(gain.is_finite());
        }
    }
}
