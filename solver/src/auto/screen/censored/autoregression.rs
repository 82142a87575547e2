//! An autoregression of one column's residuals, fitted by Burg's method, and what it says of a move in some of them.

use std::ops::Range;

use crate::auto::transform::Gaussian;

/// It reaches back a day of hours. A noisy peak goes on rising only if many steps are heard.
const MOST_ORDER: usize = 24;
/// The residuals' number times the share of the variance that an order explains must reach this, and so much for each lag.
const BEYOND_CHANCE: [f64; 2] = [9.0, 6.0];
/// Keeps a series without noise from having no variance.
const LEAST_KEPT: f64 = 1e-4;

/// For each order from 0: the weights that give a step's surprise from it and those before it, and that one's variance.
pub struct Autoregression(Vec<(Vec<f64>, f64)>);

impl Autoregression {
    /// None unless it explains more than chance would.
    pub fn fit(values: &[f64], units: &[Range<usize>]) -> Option<Self> {
        let whole = values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64;
        let (mut forward, mut backward, mut orders) = (values.to_vec(), values.to_vec(), vec![(vec![1.0], whole)]);
        let (mut gain, mut best) = (-BEYOND_CHANCE[0], (0.0, 0));
        for order in 1..=MOST_ORDER {
            let steps = || units.iter().flat_map(|unit| (unit.start + order..unit.end).rev());
            let (mut product, mut squares, mut count) = (0.0, 0.0, 0.0);
            for (ahead, behind) in steps().map(|step| (forward[step], backward[step - 1])) {
                (product, squares, count) =
                    (product + ahead * behind, squares + ahead * ahead + behind * behind, count + 1.0);
            }
            let reflection = 2.0 * product / squares;
            if !reflection.is_finite() {
                break;
            }
            for step in steps() {
                (forward[step], backward[step]) =
                    (forward[step] - reflection * backward[step - 1], backward[step - 1] - reflection * forward[step]);
            }
            let (kept, (last, variance)) = (1.0 - reflection * reflection, &orders[order - 1]);
            let at = |lag: usize| last.get(lag).copied().unwrap_or(0.0);
            let weights = (0..=order).map(|lag| at(lag) - reflection * at(order - lag)).collect();
            let left = (kept * variance).max(LEAST_KEPT * whole);
            gain += count * (variance / left).ln() - BEYOND_CHANCE[1];
            orders.push((weights, left));
            best = if gain > best.0 { (gain, order) } else { best };
        }
        orders.truncate(best.1 + 1);
        (best.1 > 0).then_some(Self(orders))
    }

    /// The distribution of how far a unit's `values` move along `shape`, which begins at `first`.
    pub fn along(&self, values: &[f64], first: usize, shape: &[f64]) -> Gaussian {
        let (mut pull, mut precision) = (0.0, 0.0);
        for step in first..(first + shape.len() + self.0.len() - 1).min(values.len()) {
            let (weights, variance) = &self.0[step.min(self.0.len() - 1)];
            let surprise: f64 = weights.iter().zip(values[..=step].iter().rev()).map(|(a, b)| a * b).sum();
            let of_lag = |lag: usize| Some(weights[lag] * shape.get((step - first).checked_sub(lag)?)?);
            let moved: f64 = (0..weights.len()).filter_map(of_lag).sum();
            (pull, precision) = (pull - moved * surprise / variance, precision + moved * moved / variance);
        }
        Gaussian { mean: pull / precision, variance: precision.recip() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn a_step_lies_between_its_neighbours_and_noise_has_no_ties() {
        let (noise, units) = (Vec::from_iter(gaussian(4000, 1, 1)), [0..1500, 1500..4000]);
        assert!(Autoregression::fit(&noise, &units).is_none());
        let mut walk = noise;
        (1..4000).for_each(|step| walk[step] += 0.8 * walk[step - 1]);
        let model = Autoregression::fit(&walk, &units).unwrap();
        let [between, first] = [1, 0].map(|step| model.along(&[1.0, 0.0, 2.0], step, &[1.0]));
        let found = [between.mean, between.variance, first.mean, first.variance];
        let expected = [3.0 * 0.8 / 1.64, 1.0 / 1.64, -1.0, 1.0];
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.05), "{found:?}");
    }
}
