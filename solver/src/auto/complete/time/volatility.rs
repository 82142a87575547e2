//! How large a column's errors are around each place. Calm and wild stretches differ, and so do units.

use std::ops::Range;

use super::UNKNOWN;

/// The share of its weight that a squared error keeps with each place of distance.
const FADING: f64 = 0.9;
/// The squared errors' worth of weight for the view that a place is like its unit, and a unit like the others.
const STEADINESS: f64 = 4.0;

/// From a squared error at each place, or NaN where there is none.
pub fn volatility(squares: &[f64], units: &[Range<usize>]) -> Vec<f64> {
    let add = |(sum, count): (f64, f64), square: &f64| {
        if square.is_nan() { (sum, count) } else { (sum + square, count + 1.0) }
    };
    let sums: Vec<_> = units.iter().map(|unit| squares[unit.clone()].iter().fold((0.0, 0.0), add)).collect();
    let moving = || sums.iter().filter(|own| own.0 > 0.0);
    let usual = match moving().map(|own| own.1).sum::<f64>() {
        0.0 if sums.iter().all(|own| own.1 == 0.0) => return vec![UNKNOWN; squares.len()],
        0.0 => 0.0,
        count => (moving().map(|own| own.1 * (own.0 / own.1).ln()).sum::<f64>() / count).exp(),
    };
    let mut scales = Vec::with_capacity(squares.len());
    for (unit, (sum, count)) in units.iter().zip(&sums) {
        let own = (sum + 0.5 * STEADINESS * usual) / (count + 0.5 * STEADINESS);
        let fade = |sums: &mut (f64, f64), square: &f64| {
            *sums = add((FADING * sums.0, FADING * sums.1), square);
            Some(*sums)
        };
        let after: Vec<_> = squares[unit.clone()].iter().rev().scan((0.0, 0.0), fade).collect();
        let both = squares[unit.clone()].iter().scan((0.0, 0.0), fade).zip(after.into_iter().rev());
        scales.extend(both.map(|(a, b)| (a.0 + b.0 + STEADINESS * own) / (a.1 + b.1 + STEADINESS)));
    }
    scales
}
