//! Fills gaps with a vector autoregression, learnt by stochastic EM: fit each row to the rows before
//! it, then draw all the gaps at once from their posterior.

use std::sync::Arc;

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use super::interpolation::Interpolation;
use super::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::solver::auto::stored;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::numeric::banded::Banded;
use crate::solver::numeric::dense::{cholesky_and_inverse, gaussian, row};
use crate::solver::numeric::kernels::dot;
use crate::solver::numeric::{ratio, squared_distance, squared_norm};
use crate::solver::progress::{Progress, Step};

const LAGS: usize = 3;
const ROUNDS: usize = 20;
/// The cost is cubic in the features and the memory linear in the rows, so a larger matrix is cut into tiles.
const TILE_FEATURES: usize = 64;
const TILE_ROWS: usize = 6000;
/// Rows that a tile borrows from each of its neighbours.
const MARGIN: usize = 100;

#[derive(Debug)]
pub struct Autoregression {
    series: Prediction,
    seed: u64,
}

pub fn family(seed: u64) -> Family {
    let only = candidate(move |training, progress| Autoregression::fit(seed, training, progress));
    Family::new(Source::Time, vec![only], 1)
}

impl Autoregression {
    fn fit(seed: u64, training: &Training, progress: Progress) -> Result<Self> {
        let Interpolation(lines) = Interpolation::fit(training.series);
        if training.series.points() <= 2 * LAGS {
            return Ok(Self { series: lines, seed });
        }
        let series = complete(training.series, &lines.mean, seed, progress.phase("autoregression"))?;
        Ok(Self { series, seed })
    }
}

impl Completer for Autoregression {
    fn name(&self) -> &str {
        "autoregression"
    }

    fn source(&self) -> Source {
        Source::Time
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self::fit(self.seed, training, progress)?))
    }

    fn predict(&self, query: &Query, _: Progress) -> Result<Prediction> {
        Ok(self.series.select(query.rows))
    }

    fn stored(&self) -> Option<stored::Completer> {
        None
    }
}

/// `start` is a first completion. There must be more rows than lags.
fn complete(data: &Masked, start: &Array2<f64>, seed: u64, progress: Progress) -> Result<Prediction> {
    let pieces = |length: usize, most: usize| {
        let count = length.div_ceil(most);
        (0..count).map(move |piece| piece * length / count..(piece + 1) * length / count)
    };
    let tiles: Vec<_> = pieces(data.points(), TILE_ROWS)
        .flat_map(|rows| pieces(data.features(), TILE_FEATURES).map(move |columns| (rows.clone(), columns)))
        .collect();
    let with_nans = data.with_nans();
    let done = tiles.par_iter().enumerate().map(|(index, (rows, columns))| {
        let first = rows.start.saturating_sub(MARGIN);
        let tile = s![first..(rows.end + MARGIN).min(data.points()), columns.clone()];
        let (mean, variance) = complete_tile(
            &Masked::new(with_nans.slice(tile)),
            start.slice(tile).to_owned(),
            seed,
            progress.if_first(index),
        )?;
        Ok([mean, variance].map(|matrix| matrix.slice_move(s![rows.start - first..rows.end - first, ..])))
    });
    let (mut mean, mut variance) = (start.clone(), Array2::zeros(start.dim()));
    for ((rows, columns), [own_mean, own_variance]) in tiles.iter().zip(done.collect::<Result<Vec<_>>>()?) {
        mean.slice_mut(s![rows.clone(), columns.clone()]).assign(&own_mean);
        variance.slice_mut(s![rows.clone(), columns.clone()]).assign(&own_variance);
    }
    Ok(Prediction { mean, variance: Some(variance) })
}

/// The mean and the variance.
fn complete_tile(
    data: &Masked,
    start: Array2<f64>,
    seed: u64,
    progress: Progress,
) -> Result<(Array2<f64>, Array2<f64>)> {
    let (points, features) = (data.points(), data.features());
    let spreads = start.std_axis(Axis(0), 0.0).mapv(|spread| spread.max(1e-9));
    let mut filled = (&start / &spreads).as_standard_layout().into_owned();
    let known = windows(&(data.values() / &spreads));
    // The gaps in row order, each as its place in the flattened matrix, and where each row's begin.
    let gaps: Vec<_> = (0..points)
        .flat_map(|point| data.gaps(point).iter().map(move |&feature| point * features + feature as usize))
        .collect();
    let begins: Vec<_> = (0..=points).map(|point| gaps.partition_point(|&gap| gap < point * features)).collect();
    let mut system = Banded::new(gaps.iter().map(|gap| begins[(gap / features).saturating_sub(LAGS)]).collect());
    let (mut means, mut variances, mut last) = (vec![0.0; gaps.len()], vec![0.0; gaps.len()], vec![0.0; gaps.len()]);
    for round in 0..ROUNDS {
        let stacked = windows(&filled);
        let centre = stacked.sum_axis(Axis(0)) / stacked.nrows() as f64;
        let (joint, conditional) = precisions(&(stacked - &centre), features);
        let (offsets, mut mean) = (&centre - &known, vec![0.0; gaps.len()]);
        system.clear();
        // The first window counts whole, and the others by their last row.
        for window in 0..points - LAGS {
            let (precision, first) = (if window == 0 { &joint } else { &conditional }, begins[window]);
            let own = &gaps[first..begins[window + LAGS + 1]];
            for (index, gap) in own.iter().enumerate() {
                let weights = row(precision, gap - window * features);
                mean[first + index] += dot(weights, row(&offsets, window));
                system
                    .row_from(first + index, first)
                    .iter_mut()
                    .zip(own)
                    .for_each(|(sum, other)| *sum += weights[other - window * features]);
            }
            system.factor(first..if window + LAGS + 1 == points { gaps.len() } else { begins[window + 1] });
            progress.check()?;
        }
        let mut jitter = gaussian(1, gaps.len(), seed.wrapping_add(round as u64)).into_raw_vec_and_offset().0;
        system.forward(&mut mean);
        system.backward(&mut mean);
        system.backward(&mut jitter);
        let share = if round < ROUNDS / 2 { 0.0 } else { 2.0 / ROUNDS as f64 };
        for (index, gap) in gaps.iter().enumerate() {
            filled[[gap / features, gap % features]] = mean[index] + jitter[index];
            means[index] += share * mean[index];
            variances[index] += share * jitter[index].powi(2);
        }
        let change = ratio(squared_distance(&mean, &last), squared_norm(&filled)).sqrt();
        last = mean;
        progress.report(Step { change: (round > 0).then_some(change), ..Step::default() })?;
    }
    let (mut mean, mut variance) = (start, Array2::zeros((points, features)));
    for (index, gap) in gaps.iter().enumerate() {
        let (entry, spread) = ([gap / features, gap % features], spreads[gap % features]);
        (mean[entry], variance[entry]) = (means[index] * spread, variances[index] * spread * spread);
    }
    Ok((mean, variance))
}

/// Each row with the rows after it, side by side.
fn windows(rows: &Array2<f64>) -> Array2<f64> {
    let (features, values) = (rows.ncols(), rows.iter().copied().collect::<Vec<_>>());
    Array2::from_shape_fn((rows.nrows() - LAGS, (LAGS + 1) * features), |(window, place)| {
        values[window * features + place]
    })
}

/// The precision of a whole window, and that of its last row given the others.
fn precisions(centred: &Array2<f64>, features: usize) -> (Array2<f64>, Array2<f64>) {
    let (count, width) = (centred.nrows() as f64, centred.ncols());
    // A short record trusts other features less.
    let trust = count / (count + width as f64);
    let mut covariance = centred.t().dot(centred) / count;
    for ((a, b), entry) in covariance.indexed_iter_mut() {
        *entry = if a % features == b % features { *entry } else { trust * *entry } + 1e-4 * f64::from(a == b);
    }
    let whiten = cholesky_and_inverse(&covariance).1;
    let last = whiten.slice(s![width - features.., ..]);
    (whiten.t().dot(&whiten).as_standard_layout().into_owned(), last.t().dot(&last).as_standard_layout().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::auto::testing::{curve, gap_deviation, gap_error, predict};
    use crate::solver::testing::gaussian;

    #[test]
    fn a_run_of_gaps_follows_the_wave_that_a_straight_line_cuts() {
        let truth = curve(6000, 3).slice(s![..;10, ..]).as_standard_layout().into_owned() + gaussian(600, 3, 1) * 0.002;
        let mut data = truth.clone();
        (50..550).step_by(50).for_each(|first| data.slice_mut(s![first..first + 12, first % 3]).fill(f64::NAN));
        let prediction = predict(&family(0), 0, &data, &truth);
        let error = gap_error(&prediction.mean, &data, &truth);
        let Interpolation(lines) = Interpolation::fit(&Masked::new(data.view()));
        assert!(error < 0.4 * gap_error(&lines.mean, &data, &truth) && error < 2.0 * gap_deviation(&prediction, &data));
    }
}
