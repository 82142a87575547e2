//! A model of many things in one unit, such as proteins, whether those are the rows or the columns.
//!
//! A value is its sample's mean, plus its thing's level, plus the thing's effects along a few axes of the samples, plus
//! the thing's own noise. Most things have no effect and a few a large one, so each axis learns its own mixture of
//! priors (Stephens, "False Discovery Rates: a New Deal", 2017). A normal prior would invent differences between groups, and
//! shrink that of a thing which one group lacks. The noise is moderated as in limma (Smyth, 2004).

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, NewAxis, Zip, s};
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use crate::auto::transform::Gaussian;
use crate::error::Result;
use crate::mixture::softmax;
use crate::numeric::dense::principal_axes;
use crate::numeric::{Random, by_lot, random};

/// The most axes, and the samples that it takes for each.
const MOST_AXES: usize = 14;
const SAMPLES_PER_AXIS: usize = 3;
/// An axis counts if its variance is so many times the most that noise alone would give one.
const BEYOND_NOISE: f64 = 1.1;
/// The priors' variances, in those of the usual noise, and the things' worth of weight that each starts with.
const PRIORS: [f64; 10] = [0.0, 0.5, 1.25, 3.0, 8.0, 20.0, 50.0, 120.0, 300.0, 750.0];
const FIRST_WEIGHT: f64 = 0.3;
/// The other things' noise counts as so many of a thing's own values.
const PRIOR_VALUES: f64 = 10.0;
const LEAST_NOISE: f64 = 1e-10;

/// The state of a Gibbs sampler. Its matrices have a row for each thing.
pub struct Things {
    are_points: bool,
    means: Array2<f64>,
    noise: Array1<f64>,
    /// For each axis, each prior's share of the things.
    weights: Vec<[f64; PRIORS.len()]>,
    random: Random,
}

impl Things {
    /// `values` has a row for each point, and NaN in its gaps. A thing with no value starts as low as any.
    pub fn new(values: ArrayView2<f64>, are_points: bool, seed: u64) -> Self {
        let values = if are_points { values } else { values.reversed_axes() };
        let level = |line: ArrayView1<f64>| {
            let seen = || line.iter().filter(|value| !value.is_nan());
            seen().sum::<f64>() / seen().count() as f64
        };
        let levels = values.map_axis(Axis(1), level);
        let lowest = levels.fold(0.0, |lowest, level| level.min(lowest));
        let means = Array2::from_shape_fn(values.dim(), |(thing, _)| levels[thing].max(lowest));
        let squares =
            Array1::from_iter((&values - &means).into_iter().filter(|off| !off.is_nan()).map(|off| off * off));
        let noise = Array1::from_elem(values.nrows(), squares.mean().unwrap_or(1.0).max(LEAST_NOISE));
        Self { are_points, means, noise, weights: vec![[1.0; PRIORS.len()]; MOST_AXES], random: random(seed) }
    }

    /// The distribution of a cell, before its gap is heard.
    pub fn at(&self, point: usize, column: usize) -> Gaussian {
        let place = if self.are_points { [point, column] } else { [column, point] };
        Gaussian { mean: self.means[place], variance: self.noise[place[0]] }
    }

    /// The usual noise's variance.
    pub fn noise(&self) -> f64 {
        self.noise.mapv(f64::ln).mean().unwrap_or(0.0).exp()
    }

    /// Draws every parameter afresh, given these values. A gap among them says nothing.
    pub fn redraw(&mut self, values: ArrayView2<f64>) -> Result<()> {
        let (values, usual) = (if self.are_points { values } else { values.reversed_axes() }, self.noise());
        let (things, samples) = (values.nrows() as f64, values.ncols() as f64);
        let mut whole = self.means.clone();
        whole.zip_mut_with(&values, |mean, &value| *mean = if value.is_nan() { *mean } else { value });
        let offsets = whole.sum_axis(Axis(0)) / things;
        let levels = (&whole - &offsets).sum_axis(Axis(1)) / samples;
        let deviations = self.noise.mapv(f64::sqrt);
        let whitened = (&whole - &offsets - levels.slice(s![.., NewAxis])) / deviations.slice(s![.., NewAxis]);

        let (sizes, axes) = principal_axes(whitened.view(), (values.ncols() / SAMPLES_PER_AXIS).clamp(1, MOST_AXES))?;
        let edge = BEYOND_NOISE * (things.sqrt() + samples.sqrt()).powi(2);
        let axes = axes.slice(s![.., ..sizes.iter().filter(|size| size.powi(2) > edge).count()]);
        let mut effects = whitened.dot(&axes) * deviations.slice(s![.., NewAxis]);
        for (mut effects, weights) in effects.columns_mut().into_iter().zip(&mut self.weights) {
            let mut counts = [FIRST_WEIGHT; PRIORS.len()];
            for (effect, &noise) in effects.iter_mut().zip(&self.noise) {
                let evidence = |(prior, weight): (&f64, &f64)| {
                    let variance = prior * usual + noise;
                    (weight / variance.sqrt()).ln() - 0.5 * *effect * *effect / variance
                };
                let mut shares: Array1<f64> = PRIORS.iter().zip(&*weights).map(evidence).collect();
                softmax(shares.view_mut());
                counts.iter_mut().zip(&shares).for_each(|(count, share)| *count += share);
                let prior = PRIORS[by_lot(shares.iter().copied(), self.random.random())];
                *effect = posterior(*effect, [prior * usual, noise], &mut self.random);
            }
            *weights = counts;
        }
        let between = levels.var(0.0);
        let level = |&level: &f64, &noise: &f64| posterior(level, [between, noise / samples], &mut self.random);
        let levels = Zip::from(&levels).and(&self.noise).map_collect(level);
        self.means = effects.dot(&axes.t()) + &offsets + levels.slice(s![.., NewAxis]);

        // The mean logarithm of a chi-square over its degrees of freedom is about minus one over those.
        let squares = (whole - &self.means).mapv(|off| off * off).sum_axis(Axis(1)) + LEAST_NOISE;
        let logarithm = (&squares / samples).mapv(f64::ln).sum() / things + samples.recip() - PRIOR_VALUES.recip();
        let chi_square = ChiSquared::new(samples + PRIOR_VALUES).expect("the degrees of freedom are positive");
        self.noise = squares.mapv(|own| (own + PRIOR_VALUES * logarithm.exp()) / self.random.sample(chi_square));
        Ok(())
    }
}

/// A draw of what was measured with this noise, under a normal prior around 0.
fn posterior(measured: f64, [prior, noise]: [f64; 2], random: &mut Random) -> f64 {
    let kept = prior / (prior + noise);
    kept * measured + (kept * noise).sqrt() * random.sample::<f64, _>(StandardNormal)
}
