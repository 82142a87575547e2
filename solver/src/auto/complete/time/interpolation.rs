//! Completes a series by straight lines between each column's observed values, and constants beyond them.

use std::f64::consts::FRAC_PI_2;

use super::volatility::volatility;
use super::{Estimates, Fills, Series, UNKNOWN};
use crate::error::Result;
use crate::numeric::ratio;
use crate::progress::Progress;
use crate::timeline::Timeline;

/// Added to each distance in time, in steps, since even two readings of one moment differ.
const INSTANT: f64 = 0.05;
/// The most that the step across a gap counts in its variance, beside the steps around it.
const MOST_JUMPINESS: f64 = 0.9;

pub(super) fn complete(series: &Series, progress: Progress) -> Result<Fills> {
    series.by_column(|_, values| with_variances(values, series.timeline()), progress)
}

/// The same in one of the other orders that the rows may have.
pub(super) fn along_a_rival(series: &Series, index: usize, progress: Progress) -> Result<Fills> {
    let (timeline, rival) = (series.timeline(), &series.timeline().rivals[index]);
    let estimate = |_, values: &[f64]| {
        let values: Vec<_> = rival.points.iter().map(|&point| values[timeline.places[point]]).collect();
        let estimates = with_variances(&values, rival);
        timeline.points.iter().map(|&point| estimates[rival.places[point]]).collect()
    };
    series.by_column(estimate, progress)
}

/// The variance is that of a random walk between its known places. Where a column moves by rare jumps, it also follows
/// the step across the gap itself: between two equal values there was hardly a jump.
fn with_variances(values: &[f64], timeline: &Timeline) -> Estimates {
    let Timeline { times, units, .. } = timeline;
    let (mut squared_steps, mut across) = (vec![f64::NAN; values.len()], vec![f64::NAN; values.len()]);
    for unit in units {
        let known: Vec<_> = unit.clone().filter(|&place| !values[place].is_nan()).collect();
        for (&from, &to) in known.iter().zip(known.iter().skip(1)) {
            squared_steps[to] = (values[to] - values[from]).powi(2) / (times[to] - times[from] + INSTANT);
            across[from + 1..to].fill(squared_steps[to]);
        }
    }
    let nearby = volatility(&squared_steps, units);
    let relative =
        squared_steps.iter().zip(&nearby).map(|(square, usual)| square / usual).filter(|share| share.is_finite());
    let (sizes, squares, count) = relative.fold((0.0, 0.0, 0.0), |(sizes, squares, count), square| {
        (sizes + square.sqrt(), squares + square, count + 1.0)
    });
    // It is 0 for normal steps, and near 1 if most are next to nothing.
    let jumpiness = (1.0 - ratio(sizes * sizes, count * squares) * FRAC_PI_2).clamp(0.0, MOST_JUMPINESS);
    let estimate = |(place, (mean, steps)): (usize, (f64, f64))| match across[place].is_nan() {
        true => (mean, steps * nearby[place]),
        false => (mean, steps * (nearby[place] + jumpiness * (across[place] - nearby[place]))),
    };
    lines(values, timeline).into_iter().enumerate().map(estimate).collect()
}

/// Linear interpolation, with variances in multiples of one step's. A unit with no value gets the column's mean.
pub(super) fn lines(values: &[f64], timeline: &Timeline) -> Estimates {
    let observed = || values.iter().filter(|value| !value.is_nan());
    let mean = observed().sum::<f64>() / observed().count().max(1) as f64;
    let (mut estimates, times) = (vec![(mean, UNKNOWN); values.len()], &timeline.times);
    for unit in &timeline.units {
        let known: Vec<_> = unit.clone().filter(|&place| !values[place].is_nan()).collect();
        let (Some(&first), Some(&last)) = (known.first(), known.last()) else { continue };
        let level = |place: usize, from: usize| (values[from], (times[place] - times[from]).abs() + INSTANT);
        (unit.start..first).for_each(|place| estimates[place] = level(place, first));
        (last + 1..unit.end).for_each(|place| estimates[place] = level(place, last));
        known.iter().for_each(|&place| estimates[place] = (values[place], 0.0));
        for (&from, &to) in known.iter().zip(&known[1..]) {
            for place in from + 1..to {
                let span = times[to] - times[from];
                let along = if span > 0.0 { (times[place] - times[from]) / span } else { 0.5 };
                let steps = along * (times[to] - times[place]) + INSTANT;
                estimates[place] = (values[from] + along * (values[to] - values[from]), steps);
            }
        }
    }
    estimates
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_lie_on_lines_in_time_within_their_unit_and_are_least_certain_furthest_from_a_value() {
        let gap = f64::NAN;
        let times = [0.0, 1.0, 2.0, 3.0, 7.0, 9.0, 10.0, 0.0, 1.0, 0.0];
        let timeline = Timeline::new(10, Some(&times), Some(&[0, 0, 0, 0, 0, 0, 0, 1, 1, 2]));
        let estimates = lines(&[gap, 0.0, gap, gap, gap, 8.0, gap, gap, 1.0, gap], &timeline);
        let (means, steps): (Vec<_>, Vec<_>) = estimates.into_iter().unzip();
        assert_eq!(means, [0.0, 0.0, 1.0, 2.0, 6.0, 8.0, 8.0, 1.0, 1.0, 3.0]);
        assert!(steps[1] < steps[2] && steps[2] < steps[3] && steps[9] == UNKNOWN);
    }
}
