//! Chooses a column's state-space model by its likelihood.

use std::ops::Range;

use super::kalman::{Model, Track};

/// The observed values that models are chosen on: the budget for all columns together, and the bounds for one column.
const BUDGET: usize = 24_000;
const PER_COLUMN: std::ops::RangeInclusive<usize> = 150..=3000;
/// The observed values in a piece. Each has its own scale, so that one wild stretch or large unit does not decide.
const PIECE: usize = 250;
/// The log-likelihood that a move must gain.
const LEAST_GAIN: f64 = 0.1;
/// This share of the mean variance is added to each piece's. A constant piece would otherwise decide everything.
const QUIETEST: f64 = 0.02;
/// A product of variances is folded into its logarithm when it leaves this range, before it can overflow or underflow.
const SAFE_PRODUCT: Range<f64> = 1e-100..1e100;

/// The decimal logarithms of a [`Model`]'s `slope`, `slope_timescale`, `rough / noise`, `rough_timescale`,
/// `first_weight` and `weight`.
type Powers = [f64; 6];

/// The last two parameters concern the regressor, so without one only this many are searched.
const WITHOUT_REGRESSOR: usize = 4;
const BOUNDS: [[f64; 2]; 6] = [[-12.0, 4.0], [0.0, 6.0], [-5.0, 4.0], [-0.5, 4.0], [-4.0, 5.0], [-7.0, 3.0]];
/// A random walk, one in noise, a trend with a short-lived AR(1) part, a slow curve in noise, and two smooth curves.
const STARTS: [[f64; WITHOUT_REGRESSOR]; 6] = [
    [-7.0, 3.0, 2.0, 3.0],
    [-7.0, 3.0, -0.5, 2.0],
    [-6.0, 4.0, 0.5, 0.5],
    [-3.0, 3.0, -2.0, 1.0],
    [-0.5, 2.0, 0.0, 1.0],
    [1.5, 1.0, 0.0, 1.0],
];
/// The regressor's weight starts with a variance of 1, and drifts slowly.
const REGRESSOR_START: [f64; 2] = [0.0, -3.0];
/// The search's step sizes in decades, from coarse to fine.
const STRIDES: [f64; 3] = [1.5, 0.7, 0.35];

#[derive(Clone, Copy)]
struct Scored {
    deviance: f64,
    powers: Powers,
}

fn model(powers: Powers) -> Model {
    let [slope, slope_timescale, odds, rough_timescale, first_weight, weight] = powers.map(|power| 10_f64.powf(power));
    let noise = (1.0 + odds).recip();
    Model { slope, slope_timescale, rough: 1.0 - noise, rough_timescale, noise, first_weight, weight }
}

/// For a track without a regressor.
pub fn plain_model([a, b, c, d]: [f64; WITHOUT_REGRESSOR]) -> Model {
    model([a, b, c, d, REGRESSOR_START[0], REGRESSOR_START[1]])
}

/// The maximum-likelihood model, by coordinate search. `columns` is the number of columns that share the budget.
pub fn likeliest(track: Track, columns: usize) -> Model {
    let pieces = pieces(track, (BUDGET / columns).clamp(*PER_COLUMN.start(), *PER_COLUMN.end()));
    let scored = |powers: Powers| Scored { deviance: deviance(&model(powers), track, &pieces), powers };
    let starts = STARTS.map(|[a, b, c, d]| scored([a, b, c, d, REGRESSOR_START[0], REGRESSOR_START[1]]));
    let mut best =
        starts.into_iter().fold(starts[0], |best, start| if start.deviance < best.deviance { start } else { best });
    let free = if track.regressor.is_empty() { WITHOUT_REGRESSOR } else { BOUNDS.len() };
    for (stride, index) in STRIDES.into_iter().flat_map(|stride| (0..free).map(move |index| (stride, index))) {
        for direction in [stride, -stride] {
            let before = best.deviance;
            loop {
                let mut powers = best.powers;
                powers[index] = (powers[index] + direction).clamp(BOUNDS[index][0], BOUNDS[index][1]);
                match (powers != best.powers).then(|| scored(powers)) {
                    Some(moved) if moved.deviance < best.deviance - 2.0 * LEAST_GAIN => best = moved,
                    _ => break,
                }
            }
            if best.deviance < before {
                break;
            }
        }
    }
    model(best.powers)
}

/// Twice the negative log-likelihood, with each piece at its likeliest scale.
fn deviance(model: &Model, track: Track, pieces: &[Range<usize>]) -> f64 {
    let (mut log_det, mut product, mut sums) = (0.0, 1.0_f64, Vec::with_capacity(pieces.len()));
    for piece in pieces {
        let (mut count, mut squares) = (0.0, 0.0);
        model.innovations(track, piece.clone(), |_, innovation, variance| {
            (count, squares, product) = (count + 1.0, squares + innovation * innovation / variance, product * variance);
            if !SAFE_PRODUCT.contains(&product) {
                (log_det, product) = (log_det + product.ln(), 1.0);
            }
        });
        sums.push((count, squares));
    }
    let (count, squares) = sums
        .iter()
        .fold((0.0, 0.0), |(all_count, all_squares), (count, squares)| (all_count + count, all_squares + squares));
    let floor = QUIETEST * squares / f64::max(count, 1.0) + f64::MIN_POSITIVE;
    let of_piece = |&(count, squares): &(f64, f64)| count * (squares / count.max(1.0) + floor).ln();
    log_det + product.ln() + sums.iter().map(of_piece).sum::<f64>()
}

/// Pieces from all over the track, with about `wanted` observed values in all.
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
