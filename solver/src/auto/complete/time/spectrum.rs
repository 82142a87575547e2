//! The spectrum of a series with gaps, as heights over its smooth background.

use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use super::Series;
use crate::numeric::{quantile, ratio};
use crate::timeline::Grid;

/// The columns that are looked at, and the points of all their transforms together.
const MOST_COLUMNS: usize = 32;
const MOST_POINTS: usize = 1 << 22;

/// The columns' mean periodogram, from the frequency 0 to a half.
pub struct Spectrum {
    /// Each column's over its own background.
    heights: Vec<f64>,
    /// Each column's over its total.
    powers: Vec<f64>,
    /// Each column's, whitened. A background would shift its peaks.
    whites: Vec<f64>,
    /// The points of the transform.
    size: f64,
    /// The ticks of a usual stretch, whose inverse is the resolution.
    pub length: f64,
    /// The independent periodograms that their mean is worth.
    pub terms: f64,
}

impl Spectrum {
    pub(super) fn new(series: &Series) -> Option<Self> {
        let grid = Grid::new(series.timeline(), usize::MAX, 8, 1);
        let longest = grid.stretches.iter().map(Range::len).max().filter(|&length| length >= 8)?.min(MOST_POINTS / 8);
        let size = (if longest > 20_000 { 2 * longest } else { 4 * longest }).next_power_of_two();
        let columns = series.data.features().min(MOST_COLUMNS).min(MOST_POINTS / size);
        let long = grid.stretches.iter().filter(|own| 2 * own.len() > longest).take(MOST_POINTS / size / columns);
        let stretches: Vec<_> = long.map(|own| own.start..own.end.min(own.start + longest)).collect();
        let length = stretches.iter().map(Range::len).sum::<usize>() as f64 / stretches.len() as f64;
        let transform = FftPlanner::new().plan_fft_forward(size);
        let ([mut heights, mut powers, mut whites], mut used) = ([(); 3].map(|()| vec![0.0; size / 2 + 1]), 0.0);
        for column in (0..columns).map(|index| index * series.data.features() / columns) {
            let values = grid.spread(series.column(column).into_iter());
            let (mut own, mut memories) = (vec![0.0; size / 2 + 1], Vec::new());
            for (white, memory) in stretches.iter().filter_map(|stretch| whitened(&values[stretch.clone()])) {
                let mut buffer: Vec<_> = white.into_iter().map(Complex::from).collect();
                buffer.resize(size, Complex::default());
                transform.process(&mut buffer);
                own.iter_mut().zip(&buffer).for_each(|(sum, term)| *sum += term.norm_sqr());
                memories.push(memory);
            }
            if memories.is_empty() {
                continue;
            }
            let memory = quantile(&mut memories, 0.5);
            let colour = |index: usize| {
                1.0 + memory * memory - 2.0 * memory * (std::f64::consts::TAU * index as f64 / size as f64).cos()
            };
            let coloured: Vec<_> = own.iter().enumerate().map(|(index, power)| power / colour(index)).collect();
            let total: f64 = coloured.iter().sum();
            powers.iter_mut().zip(coloured).for_each(|(sum, power)| *sum += ratio(power, total));
            let background = background(&own, size as f64 / length);
            heights
                .iter_mut()
                .zip(own.iter().zip(background))
                .for_each(|(sum, (own, usual))| *sum += ratio(*own, usual));
            whites.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own);
            used += 1.0;
        }
        let mut sorted = heights.clone();
        let [low, median] = [0.15, 0.5].map(|share| quantile(&mut sorted, share));
        // A mean of more terms has a shorter lower tail. But columns move together at low frequencies, and units less so.
        let most = (stretches.len() as f64 * f64::min(used, 2.0)).sqrt();
        let terms = (1.3 / (median / low.max(1e-300)).ln()).powi(2).min(most).max(1.0);
        heights.iter_mut().for_each(|height| *height = ratio(*height * (1.0 - 0.31 / terms), median));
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

    /// Over the background, so that it is 1 on average where there is no line.
    pub fn height(&self, frequency: f64) -> f64 {
        self.between(&self.heights, frequency)
    }

    /// The height that another frequency has over this one's background.
    pub fn height_beside(&self, frequency: f64, other: f64) -> f64 {
        self.height(frequency)
            * ratio(self.between(&self.whites, other), self.between(&self.whites, frequency).max(1e-300))
    }

    /// On the parabola through the three nearest points.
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

/// A stretch without its straight trend and its memory of one step, of size 1, and that memory. Where a difference
/// cannot be taken it is 0. None if there is too little.
fn whitened(values: &[f64]) -> Option<(Vec<f64>, f64)> {
    let known: Vec<_> = (0..).map(f64::from).zip(values.iter().copied()).filter(|each| !each.1.is_nan()).collect();
    let count = (known.len() >= 6).then_some(known.len() as f64)?;
    let sum = |term: &dyn Fn(f64, f64) -> f64| known.iter().map(|&(time, value)| term(time, value)).sum::<f64>();
    let (middle, mean) = (sum(&|time, _| time) / count, sum(&|_, value| value) / count);
    let slope = sum(&|time, value| (time - middle) * (value - mean)) / sum(&|time, _| (time - middle).powi(2));
    let rest: Vec<_> = known.iter().map(|(time, value)| (*time, value - mean - slope * (time - middle))).collect();
    let squares: f64 = rest.iter().map(|each| each.1 * each.1).sum();
    if squares <= 1e-20 * sum(&|_, value| value * value) {
        return None;
    }
    let steps: f64 = rest.windows(2).map(|pair| (pair[1].1 - pair[0].1).powi(2)).sum();
    let memory = (1.0 - steps / squares / 2.0).clamp(0.0, 0.98);
    let mut filled = vec![f64::NAN; values.len()];
    for (&(from, a), &(to, b)) in rest.iter().zip(&rest[1..]) {
        (from as usize..=to as usize).for_each(|time| filled[time] = a + (b - a) * (time as f64 - from) / (to - from));
    }
    let white =
        filled.windows(2).map(|pair| pair[1] - memory * pair[0]).map(|own| if own.is_nan() { 0.0 } else { own });
    let white: Vec<_> = white.collect();
    let size = crate::numeric::squared_norm(&white).sqrt();
    Some((white.into_iter().map(|own| ratio(own, size)).collect(), memory))
}

/// The running median, whose window widens with the frequency. `resolution` is the points between independent ones.
fn background(powers: &[f64], resolution: f64) -> Vec<f64> {
    let median = |from: f64, to: f64| {
        let window = powers[from.max(0.0) as usize..=(to as usize).min(powers.len() - 1)].iter();
        quantile(&mut window.step_by((resolution / 4.0).ceil() as usize).copied().collect::<Vec<_>>(), 0.5)
    };
    let mut medians = Vec::with_capacity(powers.len());
    while medians.len() < powers.len() {
        let start = medians.len() as f64;
        let reach = (start / 3.0).clamp(8.0 * resolution, 100.0 * resolution);
        let width = (start / 12.0).min(reach / 4.0);
        // Slow wandering has most of its power at the lowest frequencies, so a line must stand above those below it too.
        let below = median((start - reach).max(start / 3.0), start);
        let around = median(start + width / 2.0 - reach, start + width / 2.0 + reach);
        let own = if start < reach + resolution {
            around.max(median(start / 4.0, (start - resolution).max(start / 2.0)))
        } else {
            around.max(below / 2.0)
        };
        medians.resize(((start + width) as usize + 1).min(powers.len()), own);
    }
    medians
}
