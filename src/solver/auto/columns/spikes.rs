//! Columns that are mostly one value, as rainfall is mostly 0. Their other values are events, and no errors.

use ndarray::ArrayView1;

use crate::solver::numeric::quantile;

/// The value must be in one cell of so many, and so many cells must have others.
const SPIKE_ONE_IN: usize = 3;
const FEWEST_EVENTS: usize = 5;
/// An event is wild if its distance from the spike is this many times their upper quartile, at least. The factor grows
/// with the square of their quartiles' ratio, which is Tukey's far fence for their logarithms.
const WILD: f64 = 10.0;

#[derive(Clone, Copy)]
pub struct Spike {
    pub value: f64,
    /// The events' median distance from it, and the distance beyond which one is wild.
    pub typical: f64,
    fence: f64,
}

impl Spike {
    /// NaN marks a gap.
    pub fn of(column: ArrayView1<f64>) -> Option<Self> {
        let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let runs = || values.chunk_by(|a, b| a == b);
        let value = runs().max_by_key(|run| run.len()).filter(|run| SPIKE_ONE_IN * run.len() >= values.len())?[0];
        let mut distances: Vec<_> = values.iter().map(|own| (own - value).abs()).filter(|&own| own > 0.0).collect();
        if distances.len() < FEWEST_EVENTS {
            return None;
        }
        let [low, typical, high] = [0.25, 0.5, 0.75].map(|share| quantile(&mut distances, share));
        Some(Self { value, typical, fence: high * WILD.max((high / low).powi(2)) })
    }

    pub fn is_wild(&self, value: f64) -> bool {
        (value - self.value).abs() > self.fence
    }
}
