//! What other seasons and other units say of each place in a column. No regressor has seen its own place's value,
//! so each is worth as much in a gap as it is found to be at the observed places.

use std::ops::Range;

use ndarray::{Array1, Array2};

use super::Calendar;
use super::dynamics;
use super::interpolation::lines;
use super::kalman::Track;
use crate::numeric::dense::cholesky_and_inverse;
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::ratio;
use crate::timeline::Timeline;

/// Times that the profiles are fitted, each time with the gaps filled better.
const ROUNDS: usize = 3;
/// The share of its weight that a season keeps with each one that lies between.
const FADING: f64 = 0.6;
/// A profile is also offered smoothed over these shares of its period, for when few seasons make it noisy.
const SMOOTHINGS: [f64; 2] = [1.0 / 40.0, 1.0 / 8.0];
/// The weight of a value of 0 in each bin, for the bins that have next to none.
const SHRINKAGE: f64 = 0.05;
/// Keeps regressors that are nearly the same from getting large weights of opposite signs.
const RIDGE: f64 = 0.01;

/// The regressors' best sum, by generalised least squares. `values` is one of so many columns.
pub(super) fn explained(values: &[f64], calendar: &Calendar, columns: usize) -> Vec<f64> {
    let timeline = &*calendar.timeline;
    let (mut regressors, profile) = of_seasons(values, calendar);
    let rest: Vec<_> = values.iter().zip(&profile).map(|(value, part)| value - part).collect();
    if timeline.units.len() > 1 {
        regressors.extend(of_peers(&rest, timeline));
    }
    let track = Track { times: &timeline.times, values: &rest, regressor: &[], units: &timeline.units };
    let model = dynamics::likeliest(track, 2 * columns);
    let scales = model.scales(track);
    let whiten = |all: &[f64]| {
        let seen: Vec<_> = all.iter().zip(values).map(|(own, value)| own + 0.0 * value).collect();
        let white = model.whiten(Track { values: &seen, ..track }).into_iter().zip(&scales);
        white.filter(|each| !each.0.is_nan()).map(|(own, scale)| ratio(own, scale.sqrt())).collect::<Vec<_>>()
    };
    let (target, white): (_, Vec<_>) = (whiten(values), regressors.iter().map(|own| whiten(own)).collect());
    let ridge = 1.0 + RIDGE / (target.len() as f64).max(1.0).sqrt();
    let product = |(a, b): (usize, usize)| dot(&white[a], &white[b]) * if a == b { ridge } else { 1.0 };
    let root = cholesky_and_inverse(&Array2::from_shape_fn((white.len(), white.len()), product)).1;
    let weights = root.t().dot(&root.dot(&white.iter().map(|own| dot(own, &target)).collect::<Array1<_>>()));
    let mut sum = vec![0.0; values.len()];
    regressors.iter().zip(weights).for_each(|(own, weight)| add_scaled(&mut sum, weight, own));
    sum
}

/// The places of a season as bins.
struct Phases {
    /// Each place's.
    bins: Vec<usize>,
    count: usize,
}

impl Phases {
    fn new(ticks: &[usize], period: f64) -> Self {
        let count = (period.round() as usize).min(ticks.len());
        let bin = |&tick: &usize| ((tick as f64 / period).fract() * count as f64).round() as usize % count;
        Self { bins: ticks.iter().map(bin).collect(), count }
    }

    /// For each place, the weighted mean of its bin.
    fn means(&self, (values, weights): (&[f64], &[f64])) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.count];
        for ((&bin, value), weight) in self.bins.iter().zip(values).zip(weights) {
            sums[bin] = (sums[bin].0 + weight * value, sums[bin].1 + weight);
        }
        self.bins.iter().map(|&bin| sums[bin].0 / (sums[bin].1 + SHRINKAGE)).collect()
    }

    /// For each place, the weighted mean of the others in its bin and its group. A weight fades by `fading` with each
    /// full weight that lies between.
    fn of_others(&self, (values, weights): (&[f64], &[f64]), groups: &[Range<usize>], fading: f64) -> Vec<f64> {
        let (mut sums, mut bins) = (vec![(0.0, 0.0); values.len()], vec![(0.0, 0.0); self.count]);
        for (group, is_backward) in groups.iter().flat_map(|group| [(group, false), (group, true)]) {
            group.clone().for_each(|place| bins[self.bins[place]] = (0.0, 0.0));
            for place in
                group.clone().map(|place| if is_backward { group.start + group.end - 1 - place } else { place })
            {
                let (bin, own) = (&mut bins[self.bins[place]], &mut sums[place]);
                *own = (own.0 + bin.0, own.1 + bin.1);
                let kept = 1.0 - (1.0 - fading) * weights[place];
                *bin = (kept * bin.0 + weights[place] * values[place], kept * bin.1 + weights[place]);
            }
        }
        sums.into_iter().map(|(sum, weight)| sum / (weight + SHRINKAGE)).collect()
    }
}

/// The seasons' regressors, and their profiles' sum. Each period's profile is of what the shorter ones leave.
fn of_seasons(values: &[f64], calendar: &Calendar) -> (Vec<Vec<f64>>, Vec<f64>) {
    let (timeline, all) = (&*calendar.timeline, 0..values.len());
    let phases: Vec<_> = calendar.periods.iter().map(|&period| Phases::new(&timeline.ticks, period)).collect();
    let (mut profiles, mut regressors) = (vec![vec![0.0; values.len()]; phases.len()], Vec::new());
    let total = |profiles: &[Vec<f64>]| all.clone().map(|place| profiles.iter().map(|own| own[place]).sum()).collect();
    for round in 0..ROUNDS {
        let seasons: Vec<f64> = total(&profiles);
        let rest: Vec<_> = values.iter().zip(&seasons).map(|(value, part)| value - part).collect();
        let (mut rest, steps): (Vec<_>, Vec<_>) = lines(&rest, timeline).into_iter().unzip();
        for ((&period, phases), profile) in calendar.periods.iter().zip(&phases).zip(&mut profiles) {
            // A filled value counts for less, and for nothing until the first profile has shaped it.
            let trust = if round == 0 { 0.0 } else { 0.5 };
            let weight =
                |&steps: &f64| if steps == 0.0 { 1.0 } else { trust / (1.0 + (16.0 * steps / period).powi(2)) };
            let weights: Vec<_> = steps.iter().map(weight).collect();
            let trend = moving_mean(&rest, period, timeline);
            let swings: Vec<_> = all.clone().map(|place| rest[place] - trend[place] + profile[place]).collect();
            if round + 1 == ROUNDS {
                let common = phases.of_others((&swings, &weights), std::slice::from_ref(&all), 1.0);
                let in_units = |fading: f64| phases.of_others((&swings, &weights), &timeline.units, fading);
                let widths = SMOOTHINGS.iter().map(|share| share * period).filter(|&width| width > 1.4);
                regressors.extend(widths.map(|width| moving_mean(&common, width, timeline)));
                regressors.extend((timeline.units.len() > 1).then(|| in_units(1.0)));
                regressors.extend([in_units(FADING), common]);
            }
            let fitted = phases.means((&swings, &weights));
            all.clone().for_each(|place| rest[place] += profile[place] - fitted[place]);
            *profile = fitted;
        }
    }
    (regressors, total(&profiles))
}

/// The mean over a window of so many ticks around each place. At a unit's end the window stays whole, and within it.
fn moving_mean(values: &[f64], width: f64, timeline: &Timeline) -> Vec<f64> {
    let mut means = Vec::with_capacity(values.len());
    for unit in &timeline.units {
        let (ticks, values) = (&timeline.ticks[unit.clone()], &values[unit.clone()]);
        let (first, last) = (ticks[0] as f64 - 0.5, ticks[ticks.len() - 1] as f64 + 0.5);
        let (mut start, mut end) = (RunningSum::default(), RunningSum::default());
        for &tick in ticks {
            let from = (tick as f64 - width / 2.0).min(last - width).max(first);
            let (before, through) = (start.up_to(from, ticks, values), end.up_to(from + width, ticks, values));
            means.push(ratio(through.0 - before.0, through.1 - before.1));
        }
    }
    means
}

#[derive(Default)]
struct RunningSum {
    next: usize,
    sum: f64,
}

impl RunningSum {
    /// The sum and the count before a time, which never falls. A value is spread evenly over its tick.
    fn up_to(&mut self, time: f64, ticks: &[usize], values: &[f64]) -> (f64, f64) {
        let share = |place: usize| ticks.get(place).map_or(0.0, |&tick| (time - tick as f64 + 0.5).max(0.0));
        while share(self.next) >= 1.0 {
            (self.sum, self.next) = (self.sum + values[self.next], self.next + 1);
        }
        let part = values.get(self.next).map_or(0.0, |value| share(self.next) * value);
        (self.sum + part, self.next as f64 + share(self.next))
    }
}

/// The path that the other units took, as the sum of their mean steps: units come and go, and their levels differ.
fn of_peers(values: &[f64], timeline: &Timeline) -> Option<Vec<f64>> {
    let Timeline { ticks, units, .. } = timeline;
    let span = ticks.iter().max()? + 1;
    let extents: usize = units.iter().map(|unit| ticks[unit.end - 1] - ticks[unit.start] + 1).sum();
    // Times so far apart are not shared.
    if span.max(extents) > 8 * ticks.len() {
        return None;
    }
    // Each tick that a unit's observed values bridge, with its step and that step's weight.
    let steps = |unit: &Range<usize>| {
        let known: Vec<_> = unit.clone().filter(|&place| !values[place].is_nan()).collect();
        let bridge = |pair: &[usize]| {
            let (change, length) = (values[pair[1]] - values[pair[0]], (ticks[pair[1]] - ticks[pair[0]]) as f64);
            (ticks[pair[0]] + 1..=ticks[pair[1]]).map(move |tick| (tick, change / length, length.recip()))
        };
        known.windows(2).flat_map(bridge).collect::<Vec<_>>()
    };
    let mut sums = vec![(0.0, 0.0); span];
    for (tick, step, weight) in units.iter().flat_map(steps) {
        sums[tick] = (sums[tick].0 + weight * step, sums[tick].1 + weight);
    }
    let mut path = Vec::with_capacity(values.len());
    for unit in units {
        let first = ticks[unit.start];
        let mut others = sums[first..=ticks[unit.end - 1]].to_vec();
        for (tick, step, weight) in steps(unit) {
            others[tick - first] = (sums[tick].0 - weight * step, sums[tick].1 - weight);
        }
        let advance = |level: &mut f64, (sum, weight): (f64, f64)| {
            *level += sum / weight.max(1e-6);
            Some(*level)
        };
        let levels: Vec<_> = others.into_iter().scan(0.0, advance).collect();
        let centre = levels.iter().sum::<f64>() / levels.len() as f64;
        path.extend(ticks[unit.clone()].iter().map(|tick| levels[tick - first] - centre));
    }
    Some(path)
}
