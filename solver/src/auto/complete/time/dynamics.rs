//! Chooses a column's state-space model by its likelihood.

use std::ops::Range;

use super::kalman::{Model, Track};

/// The observed values of all columns together, and the bounds on each one's, that the dynamics are chosen on.
const BUDGET: usize = 24_000;
const PER_COLUMN: std::ops::RangeInclusive<usize> = 150..=3000;
/// The places of one piece. Each piece has its own scale, so that one wild stretch or large unit does not decide.
const PIECE: usize = 250;
/// The log-likelihood that a move must gain.
const LEAST_GAIN: f64 = 0.1;
/// No piece counts as quieter than this share of the mean. One that stands still would otherwise decide everything.
const QUIETEST: f64 = 0.02;

/// Decimal logarithms of a [`Model`]'s slope, its memory, the rough part over the noise, its memory, and the gain's two.
type Powers = [f64; 6];

const BOUNDS: [[f64; 2]; 6] = [[-12.0, 4.0], [0.0, 6.0], [-5.0, 4.0], [-0.5, 4.0], [-4.0, 5.0], [-7.0, 3.0]];
/// A walk, a walk in noise, a trend with a passing remainder, a slow curve in noise, and two smooth curves.
const STARTS: [[f64; 4]; 6] = [
    [-7.0, 3.0, 2.0, 3.0],
    [-7.0, 3.0, -0.5, 2.0],
    [-6.0, 4.0, 0.5, 0.5],
    [-3.0, 3.0, -2.0, 1.0],
    [-0.5, 2.0, 0.0, 1.0],
    [1.5, 1.0, 0.0, 1.0],
];

fn model(powers: Powers) -> Model {
    let [slope, slope_memory, odds, rough_memory, first_gain, gain] = powers.map(|power| 10_f64.powf(power));
    let noise = (1.0 + odds).recip();
    Model { slope, slope_memory, rough: 1.0 - noise, rough_memory, noise, first_gain, gain }
}

/// For one of so many columns, by a search along each parameter in turn.
pub fn likeliest(track: Track, columns: usize) -> Model {
    let pieces = pieces(track, (BUDGET / columns).clamp(*PER_COLUMN.start(), *PER_COLUMN.end()));
    let judged = |powers: Powers| (deviance(&model(powers), track, &pieces), powers);
    let starts = STARTS.map(|[a, b, c, d]| judged([a, b, c, d, 0.0, -3.0]));
    let mut best = starts.into_iter().fold(starts[0], |best, own| if own.0 < best.0 { own } else { best });
    let free = if track.regressor.is_empty() { 4 } else { 6 };
    for (stride, index) in [1.5, 0.7, 0.35].into_iter().flat_map(|stride| (0..free).map(move |index| (stride, index))) {
        for direction in [stride, -stride] {
            let before = best.0;
            loop {
                let mut powers = best.1;
                powers[index] = (powers[index] + direction).clamp(BOUNDS[index][0], BOUNDS[index][1]);
                match (powers != best.1).then(|| judged(powers)) {
                    Some(moved) if moved.0 < best.0 - 2.0 * LEAST_GAIN => best = moved,
                    _ => break,
                }
            }
            if best.0 < before {
                break;
            }
        }
    }
    model(best.1)
}

/// Twice the negative log-likelihood, with each piece at its likeliest scale.
fn deviance(model: &Model, track: Track, pieces: &[Range<usize>]) -> f64 {
    let (mut volume, mut product, mut sums) = (0.0, 1.0_f64, Vec::with_capacity(pieces.len()));
    for piece in pieces {
        let (mut count, mut squares) = (0.0, 0.0);
        model.innovations(track, piece.clone(), |_, innovation, variance| {
            (count, squares, product) = (count + 1.0, squares + innovation * innovation / variance, product * variance);
            if !(1e-100..1e100).contains(&product) {
                (volume, product) = (volume + product.ln(), 1.0);
            }
        });
        sums.push((count, squares));
    }
    let (count, squares) = sums.iter().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
    let floor = QUIETEST * squares / f64::max(count, 1.0) + f64::MIN_POSITIVE;
    let of_piece = |&(count, squares): &(f64, f64)| count * (squares / count.max(1.0) + floor).ln();
    volume + product.ln() + sums.iter().map(of_piece).sum::<f64>()
}

/// Pieces from all over the track, with about so many observed values in all.
fn pieces(track: Track, wanted: usize) -> Vec<Range<usize>> {
    let observed = |places: &Range<usize>| track.values[places.clone()].iter().filter(|value| !value.is_nan()).count();
    let total = observed(&(0..track.values.len())).max(1);
    let length = PIECE.min(wanted / 2) * track.values.len() / total;
    let cut = |unit: &Range<usize>| {
        let (Range { start, end }, count) = (unit.clone(), unit.len().div_ceil(length.max(1)));
        (0..count).map(move |index| start + index * (end - start) / count..start + (index + 1) * (end - start) / count)
    };
    let all = track.units.iter().flat_map(cut).filter(|piece| observed(piece) > 1);
    all.step_by(total.div_ceil(wanted)).collect()
}
