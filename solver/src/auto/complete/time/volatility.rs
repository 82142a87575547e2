//! How large a column's errors are around each place. Calm and wild stretches differ, and so do units.

use std::ops::Range;

use super::UNKNOWN;

/// The share of its weight that a squared error keeps with each place of distance.
const FADING: f64 = 0.9;
/// The prior weight, in errors, of a unit's variance at each of its places. The variance that is usual among the units
/// has half this weight in each unit's.
const STEADINESS: f64 = 4.0;

/// A sum of squared errors, and their number.
#[derive(Clone, Copy, Default)]
struct Squares {
    sum: f64,
    count: f64,
}

impl Squares {
    fn plus(self, square: &f64) -> Self {
        if square.is_nan() { self } else { Self { sum: self.sum + square, count: self.count + 1.0 } }
    }
}

/// The local variance at each place: an exponentially weighted mean of the squared errors on both sides of it.
/// `squares` has NaN where there is no error.
pub fn volatility(squares: &[f64], units: &[Range<usize>]) -> Vec<f64> {
    let sums: Vec<_> =
        units.iter().map(|unit| squares[unit.clone()].iter().fold(Squares::default(), Squares::plus)).collect();
    let moving = || sums.iter().filter(|unit| unit.sum > 0.0);
    let usual = match moving().map(|unit| unit.count).sum::<f64>() {
        0.0 if sums.iter().all(|unit| unit.count == 0.0) => return vec![UNKNOWN; squares.len()],
        0.0 => 0.0,
        count => (moving().map(|unit| unit.count * (unit.sum / unit.count).ln()).sum::<f64>() / count).exp(),
    };
    let mut scales = Vec::with_capacity(squares.len());
    for (unit, Squares { sum, count }) in units.iter().zip(&sums) {
        let unit_variance = (sum + 0.5 * STEADINESS * usual) / (count + 0.5 * STEADINESS);
        let fade = |sums: &mut Squares, square: &f64| {
            *sums = Squares { sum: FADING * sums.sum, count: FADING * sums.count }.plus(square);
            Some(*sums)
        };
        let after: Vec<_> = squares[unit.clone()].iter().rev().scan(Squares::default(), fade).collect();
        let both = squares[unit.clone()].iter().scan(Squares::default(), fade).zip(after.into_iter().rev());
        scales.extend(both.map(|(before, after)| {
            (before.sum + after.sum + STEADINESS * unit_variance) / (before.count + after.count + STEADINESS)
        }));
    }
    scales
}
