//! One gap's distribution: a normal that is bent to its column's ends, so that it keeps its mean and its variance.

use std::sync::LazyLock;

use crate::numeric::{clipped_normal, normal_share};

/// An end that lies so many deviations away is not felt.
const FAR: f64 = 3.5;
/// A normal is made at most so many times as wide before it is clipped. Nearer to the end only its mean is kept.
const WIDEST: f64 = 2.5;
const STEPS: usize = 280;
/// A mean that has crossed an open end is put so many deviations inside it.
const NEAREST: f64 = 0.2;
/// The cube root of the least share of its mean distance from such an end that a value has.
const LEAST_ROOT: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum End {
    #[default]
    Free,
    /// Values pile up there, as rain does at 0.
    Closed(f64),
    /// They stay off it, as incomes stay off 0, and censored values off their limit.
    Open(f64),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Marginal {
    pub ends: [End; 2],
    /// Whether the two ends are its only values.
    pub is_binary: bool,
}

/// For a mean that lies so many deviations inside a closed end: how many deviations to shift it, and the factor on the
/// deviation, with which the clipped normal has the first mean and deviation.
static CLIPPED: LazyLock<Vec<[f64; 3]>> = LazyLock::new(|| {
    let entry = |step: usize| {
        let inside = FAR * (2.0 * step as f64 / STEPS as f64 - 1.0);
        let [mean, variance] = clipped_normal(inside);
        let factor = variance.sqrt().recip().min(WIDEST);
        [factor * mean, factor * (inside - mean), factor]
    };
    (0..=STEPS).map(entry).collect()
});

impl Marginal {
    /// On another scale. An end that has no place there is free.
    pub fn moved(self, place: impl Fn(f64) -> Option<f64>) -> Self {
        let moved = |end: End| match end {
            End::Closed(at) => place(at).map_or(End::Free, End::Closed),
            End::Open(at) => place(at).map_or(End::Free, End::Open),
            End::Free => End::Free,
        };
        Self { ends: self.ends.map(moved), ..self }
    }

    /// The value for a standard normal `score`. It rises with that.
    pub fn value(&self, mean: f64, deviation: f64, score: f64) -> f64 {
        if let ([End::Closed(low), End::Closed(high)], true) = (self.ends, self.is_binary) {
            return if normal_share(-score) < (mean - low) / (high - low) { high } else { low };
        }
        let (mut shift, mut factor, mut range, mut open) =
            (0.0, 1.0_f64, [f64::MIN, f64::MAX], None::<(f64, f64, f64)>);
        for (index, side) in [1.0, -1.0].into_iter().enumerate() {
            let (End::Closed(end) | End::Open(end)) = self.ends[index] else { continue };
            let inside = side * (mean - end) / deviation;
            range[index] = end;
            match self.ends[index] {
                End::Open(_) if inside < open.map_or(FAR, |(nearest, ..)| nearest) => open = Some((inside, side, end)),
                End::Closed(_) if inside < FAR => {
                    let [_, by, wider] = CLIPPED[CLIPPED.partition_point(|entry| entry[0] < inside).min(STEPS)];
                    (shift, factor) = (shift + side * by, factor * wider);
                }
                _ => {}
            }
        }
        let value = match open {
            Some((inside, side, end)) => end + side * deviation * gamma(inside.max(NEAREST), side * score),
            None => mean + deviation * (shift + factor.min(WIDEST) * score),
        };
        value.max(range[0]).min(range[1])
    }
}

/// A gamma variable of this mean and of deviation 1, by Wilson and Hilferty's cube. It is no more skewed than an exponential.
fn gamma(mean: f64, score: f64) -> f64 {
    let spread = (3.0 * mean.max(1.0)).recip();
    mean * (1.0 - spread * spread + spread * score).max(LEAST_ROOT).powi(3)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn values_stay_within_their_ends_and_keep_their_moments() {
        let (scores, of) = (gaussian(40_000, 1, 1), |ends, is_binary| Marginal { ends, is_binary });
        for (marginal, mean, deviation) in [
            (Marginal::default(), 3.0, 2.0),
            (of([End::Closed(0.0), End::Free], false), 0.6, 1.0),
            (of([End::Closed(1.0), End::Closed(5.0)], false), 4.0, 1.0),
            (of([End::Open(0.0), End::Free], false), 1.3, 1.0),
            (of([End::Open(0.0), End::Open(2.0)], false), 1.7, 0.2),
            (of([End::Closed(1.0), End::Closed(2.0)], true), 1.1, 0.3),
        ] {
            let values = scores.mapv(|score| marginal.value(mean, deviation, score));
            let off = [(values.mean().unwrap() - mean) / deviation, values.std(0.0) / deviation - 1.0];
            assert!(off.iter().all(|off| off.abs() < 0.04), "{marginal:?}: {off:?}");
            match marginal.ends[0] {
                End::Open(low) => assert!(values.iter().all(|&value| value > low) || marginal.ends[1] != End::Free),
                End::Closed(low) => assert_eq!(values.fold(f64::MAX, |least, &value| least.min(value)), low),
                End::Free => assert!(values.iter().any(|&value| value < 0.0)),
            }
        }
    }
}
