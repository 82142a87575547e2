//! How a feature's observed values and its fills are spread.

use serde::Serialize;
use utoipa::ToSchema;

const MOST_BINS: usize = 40;
const FEWEST_BINS: usize = 8;
/// Positive values get a logarithmic scale when half of them lie in this share of their range.
const CROWDED: f64 = 0.03;

/// Counts of a feature's values, in bins that cover them all.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Histogram {
    /// The bins' ends, rising. There is one more than there are bins.
    pub edges: Vec<f64>,
    /// Whether the bins have equal ratios, and not equal widths.
    pub logarithmic: bool,
    /// How many observed values each bin holds.
    pub observed: Vec<usize>,
    /// How many fills each bin holds.
    pub filled: Vec<usize>,
}

impl Histogram {
    /// None if there is no value.
    pub(super) fn new(observed: &[f64], filled: &[f64]) -> Option<Self> {
        let all = || observed.iter().chain(filled).copied();
        let (low, high) = (all().reduce(f64::min)?, all().reduce(f64::max)?);
        let count = all().count();
        let even = |bins: usize, low: f64, high: f64| {
            (0..=bins).map(move |edge| edge as f64 / bins as f64).map(move |at| low * (1.0 - at) + high * at)
        };
        let is_whole = observed.iter().all(|value| value.fract() == 0.0) && low.abs() < 1e15;
        let is_scale = is_whole && high.round() - low.round() < MOST_BINS as f64;
        let is_crowded = 2 * all().filter(|&value| value - low < CROWDED * (high - low)).count() > count;
        let logarithmic = !is_scale && low > 0.0 && high > 30.0 * low && is_crowded;
        let bins = count.isqrt().clamp(FEWEST_BINS, MOST_BINS);
        let edges: Vec<_> = if is_scale {
            // A bin for each whole number, or a scale of answers would look like a comb.
            (0..=(high.round() - low.round()) as usize + 1).map(|edge| low.round() - 0.5 + edge as f64).collect()
        } else if logarithmic {
            let inner = even(bins, low.ln(), high.ln()).map(f64::exp).skip(1).take(bins - 1);
            [low].into_iter().chain(inner).chain([high]).collect()
        } else {
            even(if low < high { bins } else { 1 }, low, high).collect()
        };
        let counts = |values: &[f64]| {
            let (mut counts, inner) = (vec![0; edges.len() - 1], &edges[1..edges.len() - 1]);
            values.iter().for_each(|value| counts[inner.partition_point(|edge| edge <= value)] += 1);
            counts
        };
        Some(Self { observed: counts(observed), filled: counts(filled), edges, logarithmic })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_get_a_bin_each() {
        let Histogram { edges, observed, filled, .. } = Histogram::new(&[1.0, 3.0, 3.0], &[2.4, 2.6]).unwrap();
        assert_eq!((edges, observed, filled), (vec![0.5, 1.5, 2.5, 3.5], vec![1, 0, 2], vec![0, 1, 1]));
    }

    #[test]
    fn the_bins_cover_any_values_and_spread_out_skewed_ones() {
        let skewed: Vec<_> = (0..64).map(|step| 1.3f64.powi(step)).collect();
        for values in [&skewed[..], &[0.25], &[f64::MIN, 0.5, f64::MAX], &[1e-320, 1e-310, f64::MAX], &[1e300; 2]] {
            let Histogram { edges, observed, .. } = Histogram::new(values, &[]).unwrap();
            assert!(edges.is_sorted() && edges.iter().all(|edge| edge.is_finite()), "{edges:?}");
            assert!(edges[0] <= values[0] && edges.last() >= values.last());
            assert_eq!(observed.iter().sum::<usize>(), values.len());
        }
        assert_eq!(Histogram::new(&skewed, &[]).unwrap().observed, [8; 8]);
        assert_eq!(Histogram::new(&[], &[]), None);
    }
}
