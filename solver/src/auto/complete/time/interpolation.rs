//! Completes a series by straight lines between each column's observed values, and constants beyond them.

use super::volatility::volatility;
use super::{Estimates, Fills, Series, UNKNOWN};
use crate::error::Result;
use crate::progress::Progress;
use crate::timeline::Timeline;

/// Added to each distance in time, in steps, since even two readings of one moment differ.
const INSTANT: f64 = 0.05;

/// The variance is that of a random walk between its known places.
pub(super) fn complete(series: &Series, progress: Progress) -> Result<Fills> {
    let Timeline { times, units, .. } = series.timeline();
    let estimate = |_, values: &[f64]| {
        let mut squared_steps = vec![f64::NAN; values.len()];
        for unit in units {
            let known: Vec<_> = unit.clone().filter(|&place| !values[place].is_nan()).collect();
            for (&from, &to) in known.iter().zip(known.iter().skip(1)) {
                squared_steps[to] = (values[to] - values[from]).powi(2) / (times[to] - times[from] + INSTANT);
            }
        }
        let in_steps = lines(values, series.timeline()).into_iter().zip(volatility(&squared_steps, units));
        in_steps.map(|((mean, steps), step_variance)| (mean, steps * step_variance)).collect()
    };
    series.by_column(estimate, progress)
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
