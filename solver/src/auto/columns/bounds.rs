//! Infers a column's lower and upper bounds from its values.

use ndarray::{Array2, ArrayView1};

use crate::survey::Survey;

pub const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// A minimum or maximum is a bound if at least this many values equal it, and at least one in `PILE_ONE_IN`.
const FEWEST_IN_PILE: usize = 4;
const PILE_ONE_IN: usize = 50;
/// A column is a rating scale or a flag if it has at most this many distinct values, which occur `VALUES_PER_STEP`
/// times each on average. It is bounded at both ends.
const MOST_STEPS: usize = 10;
const VALUES_PER_STEP: usize = 5;

/// Each feature's minimum and maximum, where values pile up at them or the feature is a scale. Any other extreme is no
/// bound, since a larger sample might pass it.
pub fn piles(data: &Array2<f64>, survey: &Survey) -> Vec<[Option<f64>; 2]> {
    let mut at_ends = vec![[0; 2]; data.ncols()];
    for row in data.outer_iter() {
        for ((counts, feature), &value) in at_ends.iter_mut().zip(&survey.features).zip(row) {
            *counts = [0, 1].map(|end| counts[end] + usize::from(value == feature.range[end]));
        }
    }
    let ends = |(index, counts): (usize, [usize; 2])| {
        let feature = survey.features[index];
        let is_scale = scale_of(data.column(index), feature.count).is_some();
        let is_pile = |count: usize| count >= FEWEST_IN_PILE && PILE_ONE_IN * count >= feature.count;
        [0, 1].map(|end| (is_scale || is_pile(counts[end])).then_some(feature.range[end]))
    };
    at_ends.into_iter().enumerate().map(ends).collect()
}

/// Whether a bound holds even against fills that pass it. It does if the column has only two values, such as 0 and 1,
/// or if the bound occurs at least twice as often as the nearest other value. A column of years fails this test: its
/// last year is as common as the one before, so a fill may be a later year.
pub fn is_firm(column: ArrayView1<f64>, end: f64) -> bool {
    let others = || column.iter().copied().filter(|&value| !value.is_nan() && value != end);
    let next = others().min_by(|a, b| (a - end).abs().total_cmp(&(b - end).abs()));
    let count = |step: f64| column.iter().filter(|&&value| value == step).count();
    next.is_none_or(|next| others().all(|value| value == next) || count(end) >= 2 * count(next))
}

/// The values of a rating scale or a flag, in rising order. `count` is the number of observed cells.
pub fn scale_of(column: ArrayView1<f64>, count: usize) -> Option<Vec<f64>> {
    let mut steps = Vec::new();
    for &value in column.iter().filter(|value| !value.is_nan()) {
        if !steps.contains(&value) {
            steps.push(value);
        }
        if steps.len() > MOST_STEPS.min(count / VALUES_PER_STEP) {
            return None;
        }
    }
    steps.sort_by(f64::total_cmp);
    (count > 0).then_some(steps)
}
