//! Columns that are mostly one value, as rainfall is mostly 0. Their other values are events, and no errors.

use ndarray::ArrayView1;

use crate::numeric::quantile;

/// The value must be in one cell of so many, and so many cells must have others.
const SPIKE_ONE_IN: usize = 3;
const FEWEST_EVENTS: usize = 5;
/// On a side of the spike that has no more than one event in so many, every value is wild.
const STRAY_ONE_IN: usize = 20;
/// The quartiles of the events' sizes, and the top decile, from which the fences are set.
const QUANTILES: [f64; 4] = [0.25, 0.5, 0.75, 0.9];

#[derive(Clone, Copy, Debug)]
pub struct Spike {
    pub value: f64,
    /// The events' median distance from it, and the distances below and above it beyond which one is wild.
    pub typical: f64,
    pub fences: [f64; 2],
}

impl Spike {
    /// NaN marks a gap.
    pub fn of(column: ArrayView1<f64>) -> Option<Self> {
        let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let runs = || values.chunk_by(|a, b| a == b);
        let value = runs().max_by_key(|run| run.len()).filter(|run| SPIKE_ONE_IN * run.len() >= values.len())?[0];
        let mut distances: Vec<_> =
            values.iter().map(|other| (other - value).abs()).filter(|&other| other > 0.0).collect();
        if distances.len() < FEWEST_EVENTS {
            return None;
        }
        let [low, typical, high, top] = QUANTILES.map(|share| quantile(&mut distances, share));
        // The more the events differ among themselves, the longer their tail. Of a few, the top one may be wild itself.
        let factor = (high / low).max(2.0);
        let below = values.partition_point(|&other| other < value);
        let fence =
            |events: usize| if STRAY_ONE_IN * events > distances.len() { top.min(high * factor) * factor } else { 0.0 };
        Some(Self { value, typical, fences: [fence(below), fence(distances.len() - below)] })
    }

    pub fn is_wild(&self, value: f64) -> bool {
        (value - self.value).abs() > self.fences[usize::from(value > self.value)]
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn what_is_wild_depends_on_the_events_own_tail_and_side() {
        let draws = gaussian(500, 1, 1);
        let wild = |event: fn(f64) -> f64, spike: f64, errors: [f64; 2]| {
            let usual = draws.iter().enumerate().map(|(row, &draw)| if row % 5 < 2 { spike } else { event(draw) });
            let column: Array1<_> = usual.chain(errors).collect();
            let spike = Spike::of(column.view()).unwrap();
            column.into_iter().filter(|&value| spike.is_wild(value)).collect::<Vec<_>>()
        };
        assert_eq!(wild(|draw| (3.0 + draw).round().clamp(2.0, 5.0), 1.0, [22.0, -9.0]), [22.0, -9.0]);
        assert_eq!(wild(|draw| 50.0 + 5.0 * draw, 0.0, [500.0, -50.0]), [500.0, -50.0]);
        assert_eq!(wild(|draw| 0.1 + draw * draw, 0.0, [9.0, 300.0]), [300.0]);
        assert!(Spike::of(draws.column(0)).is_none());
    }
}
