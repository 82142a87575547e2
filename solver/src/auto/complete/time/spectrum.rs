//! The spectrum of a series with gaps, as heights over its smooth background.

use std::ops::Range;

use rustfft::{Fft, FftPlanner};

use super::Series;
use super::bridge::{bridged, transformed};
use crate::numeric::{quantile, ratio};
use crate::timeline::Grid;

/// Bounds on the cost: the columns that are looked at, and the points of all their transforms together.
const MOST_COLUMNS: usize = 32;
const MOST_POINTS: usize = 1 << 22;
/// Padding makes a transform under 8 times as long as its stretch, so one of this length still fits in that bound.
const LONGEST_STRETCH: usize = MOST_POINTS / 8;
/// Missing rows are bridged while they add at most this many slots for each row, which bounds the memory.
const SLOTS_PER_ROW: usize = 8;
/// A stretch with fewer ticks, or with fewer observed values, is too short for a spectrum.
const SHORTEST_STRETCH: usize = 8;
const FEWEST_VALUES: usize = 6;
/// Zero padding by this factor locates peaks between bins. A stretch over `LONG_STRETCH` is only doubled, to save time.
const PADDING: usize = 4;
const LONG_STRETCH: usize = 20_000;
/// A mean of k periodograms is gamma distributed. Its median is about 1 - `MEDIAN_SHIFT` / k of its mean, and the
/// logarithm of its median over its `LOW_QUANTILE` is about `TAIL_WIDTH` / √k.
const MEDIAN_SHIFT: f64 = 0.31;
const LOW_QUANTILE: f64 = 0.15;
const TAIL_WIDTH: f64 = 1.3;
/// Avoids dividing by a power of 0.
const LEAST_POWER: f64 = 1e-300;
/// If detrending leaves less than this share of the sum of squares, the stretch is a line but for rounding.
const ROUNDING_ERROR: f64 = 1e-20;
/// The AR(1) coefficient stays below 1, so that the prewhitening can be undone at frequency 0.
const MOST_AR1: f64 = 0.98;

/// The background's window reaches the frequency over this to each side, so it is narrow where spectra are steep.
const REACH_DIVISOR: f64 = 3.0;
/// Bounds on that reach, in independent frequencies. The lower keeps one line from moving the median.
const LEAST_REACH: f64 = 8.0;
const MOST_REACH: f64 = 100.0;
/// To save time, one median serves a band: the frequency over the first of these, or the reach over the second.
const BAND_DIVISOR: f64 = 12.0;
const BANDS_PER_REACH: f64 = 4.0;
/// A median samples at most this many points for each independent frequency, since nearer ones add little.
const SAMPLES_PER_FREQUENCY: f64 = 4.0;
/// A window below a frequency starts no lower than the frequency over this, to keep out the power near 0.
const BELOW_DIVISOR: f64 = 3.0;
/// The same for the lowest frequencies, whose reach passes 0.
const LOWEST_BELOW_DIVISOR: f64 = 4.0;

/// The columns' mean periodogram, from the frequency 0 to a half.
pub struct Spectrum {
    /// The sum of the columns' periodograms, each over its background, scaled to a mean of about 1.
    heights: Vec<f64>,
    /// The sum of their spectra with the prewhitening undone, each over its total power.
    powers: Vec<f64>,
    /// The sum of their prewhitened periodograms. These locate peaks, which dividing by a background would shift.
    whites: Vec<f64>,
    /// The points of the transform.
    size: f64,
    /// The ticks of a usual stretch, whose inverse is the resolution.
    pub length: f64,
    /// The effective number of independent periodograms in the mean.
    pub terms: f64,
}

impl Spectrum {
    pub(super) fn new(series: &Series) -> Option<Self> {
        let grid = Grid::new(series.timeline(), usize::MAX, SLOTS_PER_ROW, 1);
        let longest = grid
            .stretches
            .iter()
            .map(Range::len)
            .max()
            .filter(|&length| length >= SHORTEST_STRETCH)?
            .min(LONGEST_STRETCH);
        let size = (if longest > LONG_STRETCH { 2 * longest } else { PADDING * longest }).next_power_of_two();
        let columns = series.data.features().min(MOST_COLUMNS).min(MOST_POINTS / size);
        let long =
            grid.stretches.iter().filter(|stretch| 2 * stretch.len() > longest).take(MOST_POINTS / size / columns);
        let stretches: Vec<_> = long.map(|stretch| stretch.start..stretch.end.min(stretch.start + longest)).collect();
        let length = stretches.iter().map(Range::len).sum::<usize>() as f64 / stretches.len() as f64;
        let transform = FftPlanner::new().plan_fft_forward(size);
        let ([mut heights, mut powers, mut whites], mut used) = ([(); 3].map(|()| vec![0.0; size / 2 + 1]), 0.0);
        for column in (0..columns).map(|index| index * series.data.features() / columns) {
            let values = grid.spread(series.column(column).into_iter());
            let (mut periodogram, mut ar1s) = (vec![0.0; size / 2 + 1], Vec::new());
            for (white, ar1) in stretches.iter().filter_map(|stretch| whitened(&values[stretch.clone()], &*transform)) {
                let terms = transformed(white.into_iter(), &*transform);
                periodogram.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term.norm_sqr());
                ar1s.push(ar1);
            }
            if ar1s.is_empty() {
                continue;
            }
            let ar1 = quantile(&mut ar1s, 0.5);
            let inverse_ar1_spectrum =
                |index: usize| 1.0 + ar1 * ar1 - 2.0 * ar1 * (std::f64::consts::TAU * index as f64 / size as f64).cos();
            let spectrum: Vec<_> =
                periodogram.iter().enumerate().map(|(index, power)| power / inverse_ar1_spectrum(index)).collect();
            let total: f64 = spectrum.iter().sum();
            powers.iter_mut().zip(spectrum).for_each(|(sum, power)| *sum += ratio(power, total));
            let background = background(&periodogram, size as f64 / length);
            heights
                .iter_mut()
                .zip(periodogram.iter().zip(background))
                .for_each(|(sum, (power, usual))| *sum += ratio(*power, usual));
            whites.iter_mut().zip(&periodogram).for_each(|(sum, power)| *sum += power);
            used += 1.0;
        }
        let mut sorted = heights.clone();
        let [low, median] = [LOW_QUANTILE, 0.5].map(|share| quantile(&mut sorted, share));
        // The lower tail tells the number of terms. It is capped, since at low frequencies columns move together, and
        // to a lesser degree so do units.
        let most = (stretches.len() as f64 * f64::min(used, 2.0)).sqrt();
        let terms = (TAIL_WIDTH / (median / low.max(LEAST_POWER)).ln()).powi(2).min(most).max(1.0);
        heights.iter_mut().for_each(|height| *height = ratio(*height * (1.0 - MEDIAN_SHIFT / terms), median));
        (median > 0.0).then_some(Self { heights, powers, whites, size: size as f64, length, terms })
    }

    /// The frequencies of its highest peaks, the highest first.
    pub fn peaks(&self, lowest: f64, count: usize) -> Vec<f64> {
        let is_top =
            |&index: &usize| self.heights[index - 1..].iter().take(3).all(|other| *other <= self.heights[index]);
        let mut tops: Vec<_> = (((lowest * self.size) as usize).max(1)..self.heights.len()).filter(is_top).collect();
        tops.sort_by(|&a, &b| self.heights[b].total_cmp(&self.heights[a]));
        tops.into_iter().take(count).map(|index| index as f64 / self.size).collect()
    }

    /// The power over the background, so that it is 1 on average where there is no line.
    pub fn height(&self, frequency: f64) -> f64 {
        self.between(&self.heights, frequency)
    }

    /// The height that another frequency has over this one's background.
    pub fn height_beside(&self, frequency: f64, other: f64) -> f64 {
        self.height(frequency)
            * ratio(self.between(&self.whites, other), self.between(&self.whites, frequency).max(LEAST_POWER))
    }

    /// Interpolates by the parabola through the three nearest points.
    fn between(&self, values: &[f64], frequency: f64) -> f64 {
        let index = frequency * self.size;
        let nearest = (index.round() as usize).clamp(1, values.len() - 2);
        let ([a, b, c], along) = ([0, 1, 2].map(|step| values[nearest + step - 1]), index - nearest as f64);
        (b + along * (c - a) / 2.0 + along * along * (a - 2.0 * b + c) / 2.0).max(0.0)
    }

    /// In proportion to the variance at this frequency.
    pub fn power(&self, frequency: f64) -> f64 {
        self.powers[((frequency * self.size).round() as usize).min(self.powers.len() - 1)]
    }
}

/// Detrends a stretch, prewhitens it by an AR(1) filter and scales it to norm 1. Returns it with the AR(1) coefficient.
/// Inner gaps are bridged, and outer ones become 0. None if there are too few values, or they lie on a line.
fn whitened(values: &[f64], transform: &dyn Fft<f64>) -> Option<(Vec<f64>, f64)> {
    let known: Vec<_> = (0..).map(f64::from).zip(values.iter().copied()).filter(|(_, value)| !value.is_nan()).collect();
    let count = (known.len() >= FEWEST_VALUES).then_some(known.len() as f64)?;
    let sum = |term: &dyn Fn(f64, f64) -> f64| known.iter().map(|&(time, value)| term(time, value)).sum::<f64>();
    let (middle, mean) = (sum(&|time, _| time) / count, sum(&|_, value| value) / count);
    let slope = sum(&|time, value| (time - middle) * (value - mean)) / sum(&|time, _| (time - middle).powi(2));
    let rest: Vec<_> = known.iter().map(|(time, value)| (*time, value - mean - slope * (time - middle))).collect();
    let squares: f64 = rest.iter().map(|(_, residual)| residual * residual).sum();
    if squares <= ROUNDING_ERROR * sum(&|_, value| value * value) {
        return None;
    }
    let steps: f64 = rest.windows(2).map(|pair| (pair[1].1 - pair[0].1).powi(2)).sum();
    let ar1 = (1.0 - steps / squares / 2.0).clamp(0.0, MOST_AR1);
    let filled = bridged(rest, values.len(), transform);
    let white = filled
        .windows(2)
        .map(|pair| pair[1] - ar1 * pair[0])
        .map(|innovation| if innovation.is_nan() { 0.0 } else { innovation });
    let white: Vec<_> = white.collect();
    let size = crate::numeric::squared_norm(&white).sqrt();
    Some((white.into_iter().map(|innovation| ratio(innovation, size)).collect(), ar1))
}

/// The running median, whose window widens with the frequency. `resolution` is the points between independent ones.
fn background(powers: &[f64], resolution: f64) -> Vec<f64> {
    let median = |from: f64, to: f64| {
        let window = powers[from.max(0.0) as usize..=(to as usize).min(powers.len() - 1)].iter();
        quantile(
            &mut window.step_by((resolution / SAMPLES_PER_FREQUENCY).ceil() as usize).copied().collect::<Vec<_>>(),
            0.5,
        )
    };
    let mut medians = Vec::with_capacity(powers.len());
    while medians.len() < powers.len() {
        let start = medians.len() as f64;
        let reach = (start / REACH_DIVISOR).clamp(LEAST_REACH * resolution, MOST_REACH * resolution);
        let width = (start / BAND_DIVISOR).min(reach / BANDS_PER_REACH);
        // A drifting series has most power at low frequencies, so a line must also stand above the powers below it.
        let below = median((start - reach).max(start / BELOW_DIVISOR), start);
        let around = median(start + width / 2.0 - reach, start + width / 2.0 + reach);
        let level = if start < reach + resolution {
            around.max(median(start / LOWEST_BELOW_DIVISOR, (start - resolution).max(start / 2.0)))
        } else {
            around.max(below / 2.0)
        };
        medians.resize(((start + width) as usize + 1).min(powers.len()), level);
    }
    medians
}
