//! Regressors that predict each place in a column from other seasons and other units. Each leaves out the place's own
//! value, so the weights that are fitted at the observed places hold in the gaps too.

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

/// A profile is the mean at each phase of a season. They are fitted this often, each time with the gaps filled better.
const ROUNDS: usize = 3;
/// In the regressor of nearby seasons, a season's weight falls by this factor with each season of distance.
const FADING: f64 = 0.6;
/// A profile is also offered smoothed over these shares of its period, for when few seasons make it noisy.
const SMOOTHINGS: [f64; 2] = [1.0 / 40.0, 1.0 / 8.0];
/// A window of no more ticks than this would hardly smooth, and is skipped.
const NARROWEST_WINDOW: f64 = 1.4;
/// A filled value's weight halves about period / this steps into a gap, since straight lines flatten a season.
const FILL_FALLOFF: f64 = 16.0;
/// Each bin gets a value of 0 with this weight, which shrinks the mean of a nearly empty bin.
const SHRINKAGE: f64 = 0.05;
/// Keeps regressors that are nearly the same from getting large weights of opposite signs.
const RIDGE: f64 = 0.01;
/// With more ticks than this for each row, units share too few times to predict each other.
const MOST_TICKS_PER_ROW: usize = 8;
/// Avoids dividing by 0 at a tick that no other unit covers.
const LEAST_WEIGHT: f64 = 1e-6;

/// The regressors' fit to `values`, by generalised least squares. `columns` is the number of columns in the series.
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
        // 0 times NaN is NaN, so this copies the column's gaps.
        let seen: Vec<_> = all.iter().zip(values).map(|(entry, value)| entry + 0.0 * value).collect();
        let white = model.whiten(Track { values: &seen, ..track }).into_iter().zip(&scales);
        white
            .filter(|(innovation, _)| !innovation.is_nan())
            .map(|(innovation, scale)| ratio(innovation, scale.sqrt()))
            .collect::<Vec<_>>()
    };
    let (target, white): (_, Vec<_>) = (whiten(values), regressors.iter().map(|regressor| whiten(regressor)).collect());
    let ridge = 1.0 + RIDGE / (target.len() as f64).max(1.0).sqrt();
    let product = |(a, b): (usize, usize)| dot(&white[a], &white[b]) * if a == b { ridge } else { 1.0 };
    let root = cholesky_and_inverse(&Array2::from_shape_fn((white.len(), white.len()), product)).1;
    let weights =
        root.t().dot(&root.dot(&white.iter().map(|regressor| dot(regressor, &target)).collect::<Array1<_>>()));
    let mut sum = vec![0.0; values.len()];
    regressors.iter().zip(weights).for_each(|(regressor, weight)| add_scaled(&mut sum, weight, regressor));
    sum
}

/// A weighted sum of values, and the sum of their weights.
#[derive(Clone, Copy, Default)]
struct Total {
    sum: f64,
    weight: f64,
}

impl Total {
    fn plus(self, sum: f64, weight: f64) -> Self {
        Self { sum: self.sum + sum, weight: self.weight + weight }
    }

    fn shrunk_mean(self) -> f64 {
        self.sum / (self.weight + SHRINKAGE)
    }
}

/// The places, binned by their phase in the season.
struct Phases {
    /// The bin of each place.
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
    fn means(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![Total::default(); self.count];
        for ((&bin, value), &weight) in self.bins.iter().zip(values).zip(weights) {
            sums[bin] = sums[bin].plus(weight * value, weight);
        }
        self.bins.iter().map(|&bin| sums[bin].shrunk_mean()).collect()
    }

    /// For each place, the weighted mean of the others in its bin and its group. A weight fades by `fading` with each
    /// full weight that lies between.
    fn of_others(&self, values: &[f64], weights: &[f64], groups: &[Range<usize>], fading: f64) -> Vec<f64> {
        let (mut sums, mut bins) = (vec![Total::default(); values.len()], vec![Total::default(); self.count]);
        for (group, is_backward) in groups.iter().flat_map(|group| [(group, false), (group, true)]) {
            group.clone().for_each(|place| bins[self.bins[place]] = Total::default());
            for place in
                group.clone().map(|place| if is_backward { group.start + group.end - 1 - place } else { place })
            {
                let bin = &mut bins[self.bins[place]];
                sums[place] = sums[place].plus(bin.sum, bin.weight);
                let kept = 1.0 - (1.0 - fading) * weights[place];
                *bin = Total {
                    sum: kept * bin.sum + weights[place] * values[place],
                    weight: kept * bin.weight + weights[place],
                };
            }
        }
        sums.into_iter().map(Total::shrunk_mean).collect()
    }
}

/// The seasons' regressors, and their profiles' sum. The profiles are backfitted, the shortest period first.
fn of_seasons(values: &[f64], calendar: &Calendar) -> (Vec<Vec<f64>>, Vec<f64>) {
    let (timeline, all) = (&*calendar.timeline, 0..values.len());
    let phases: Vec<_> = calendar.periods.iter().map(|&period| Phases::new(&timeline.ticks, period)).collect();
    let (mut profiles, mut regressors) = (vec![vec![0.0; values.len()]; phases.len()], Vec::new());
    let total =
        |profiles: &[Vec<f64>]| all.clone().map(|place| profiles.iter().map(|profile| profile[place]).sum()).collect();
    for round in 0..ROUNDS {
        let seasons: Vec<f64> = total(&profiles);
        let rest: Vec<_> = values.iter().zip(&seasons).map(|(value, part)| value - part).collect();
        let (mut rest, steps): (Vec<_>, Vec<_>) = lines(&rest, timeline).into_iter().unzip();
        for ((&period, phases), profile) in calendar.periods.iter().zip(&phases).zip(&mut profiles) {
            // A filled value counts for less, and for nothing until the first profile has shaped it.
            let fill_weight = if round == 0 { 0.0 } else { 0.5 };
            let weight = |&steps: &f64| {
                if steps == 0.0 { 1.0 } else { fill_weight / (1.0 + (FILL_FALLOFF * steps / period).powi(2)) }
            };
            let weights: Vec<_> = steps.iter().map(weight).collect();
            let trend = moving_mean(&rest, period, timeline);
            let detrended: Vec<_> = all.clone().map(|place| rest[place] - trend[place] + profile[place]).collect();
            if round + 1 == ROUNDS {
                let common = phases.of_others(&detrended, &weights, std::slice::from_ref(&all), 1.0);
                let in_units = |fading: f64| phases.of_others(&detrended, &weights, &timeline.units, fading);
                let widths = SMOOTHINGS.iter().map(|share| share * period).filter(|&width| width > NARROWEST_WINDOW);
                regressors.extend(widths.map(|width| moving_mean(&common, width, timeline)));
                regressors.extend((timeline.units.len() > 1).then(|| in_units(1.0)));
                regressors.extend([in_units(FADING), common]);
            }
            let fitted = phases.means(&detrended, &weights);
            all.clone().for_each(|place| rest[place] += profile[place] - fitted[place]);
            *profile = fitted;
        }
    }
    (regressors, total(&profiles))
}

/// The mean over `width` ticks around each place. Near a unit's end the window is shifted to stay inside the unit.
fn moving_mean(values: &[f64], width: f64, timeline: &Timeline) -> Vec<f64> {
    let mut means = Vec::with_capacity(values.len());
    for unit in &timeline.units {
        let (ticks, values) = (&timeline.ticks[unit.clone()], &values[unit.clone()]);
        let (first, last) = (ticks[0] as f64 - 0.5, ticks[ticks.len() - 1] as f64 + 0.5);
        let (mut start, mut end) = (RunningSum::default(), RunningSum::default());
        for &tick in ticks {
            let from = (tick as f64 - width / 2.0).min(last - width).max(first);
            let (before, through) = (start.up_to(from, ticks, values), end.up_to(from + width, ticks, values));
            means.push(ratio(through.sum - before.sum, through.weight - before.weight));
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
    /// The total of the values before `time`, which must not fall between calls. A value is spread over its tick.
    fn up_to(&mut self, time: f64, ticks: &[usize], values: &[f64]) -> Total {
        let share = |place: usize| ticks.get(place).map_or(0.0, |&tick| (time - tick as f64 + 0.5).max(0.0));
        while share(self.next) >= 1.0 {
            (self.sum, self.next) = (self.sum + values[self.next], self.next + 1);
        }
        let part = values.get(self.next).map_or(0.0, |value| share(self.next) * value);
        Total { sum: self.sum + part, weight: self.next as f64 + share(self.next) }
    }
}

/// The other units' path, as the running sum of their mean steps. A mean of levels would jump as units come and go.
fn of_peers(values: &[f64], timeline: &Timeline) -> Option<Vec<f64>> {
    let Timeline { ticks, units, .. } = timeline;
    let span = ticks.iter().max()? + 1;
    let extents: usize = units.iter().map(|unit| ticks[unit.end - 1] - ticks[unit.start] + 1).sum();
    if span.max(extents) > MOST_TICKS_PER_ROW * ticks.len() {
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
    let mut sums = vec![Total::default(); span];
    for (tick, step, weight) in units.iter().flat_map(steps) {
        sums[tick] = sums[tick].plus(weight * step, weight);
    }
    let mut path = Vec::with_capacity(values.len());
    for unit in units {
        let first = ticks[unit.start];
        let mut others = sums[first..=ticks[unit.end - 1]].to_vec();
        for (tick, step, weight) in steps(unit) {
            others[tick - first] = Total { sum: sums[tick].sum - weight * step, weight: sums[tick].weight - weight };
        }
        let advance = |level: &mut f64, Total { sum, weight }| {
            *level += sum / weight.max(LEAST_WEIGHT);
            Some(*level)
        };
        let levels: Vec<_> = others.into_iter().scan(0.0, advance).collect();
        let centre = levels.iter().sum::<f64>() / levels.len() as f64;
        path.extend(ticks[unit.clone()].iter().map(|tick| levels[tick - first] - centre));
    }
    Some(path)
}
