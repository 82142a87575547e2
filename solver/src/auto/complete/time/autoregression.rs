//! Fills gaps with a vector autoregression, learnt by stochastic EM: fit each row to the rows before
//! it, then draw all the gaps at once from their posterior.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::folding::parts;
use super::interpolation::lines;
use super::volatility::volatility;
use super::{Fill, Fills, Series, UNKNOWN};
use crate::error::Result;
use crate::numeric::banded::Banded;
use crate::numeric::dense::{cholesky_and_inverse, gaussian, row, values_mut};
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::{ratio, squared_distance, squared_norm};
use crate::progress::{Progress, Step};
use crate::timeline::Grid;

/// Fewer rows would be learnt by heart.
pub const FEWEST_ROWS: usize = 24;
const LAGS: usize = 3;
/// The rounds of EM, and their budget in gaps × (gaps in a window)². A series that exceeds it has so many rows to learn
/// from that a round's random draws hardly move the model.
const ROUNDS: [usize; 2] = [4, 14];
const WORK: f64 = 2e10;
/// After this share of the rounds each block of rows gets its own model, since dynamics change, as from walking to running.
const COMMON_SHARE: f64 = 0.3;
/// A block has at least this many rows, and 3 for every 2 dimensions of its covariance, so that it has full rank.
const SHORTEST_BLOCK: usize = 150;
const ROWS_PER_TWO_DIMENSIONS: usize = 3;
/// A block's covariance is pooled with each adjacent block's and with the whole tile's, at these weights to its own 1.
const NEIGHBOUR_WEIGHT: f64 = 0.7;
const COMMON_WEIGHT: f64 = 1.5;
/// Covariances between features are shrunk as by this many rows of zeros for each dimension, since few rows overfit.
const CROSS_SHRINKAGE: f64 = 0.6;
/// Added to a covariance's diagonal, so that it can be inverted.
const RIDGE: f64 = 1e-5;
/// Each gap's prior precision. It keeps the system solvable where a gap in a margin lies in no window.
const PRIOR_PRECISION: f64 = 1e-9;
/// Keeps a constant column from being divided by 0.
const LEAST_STD: f64 = 1e-9;
/// The rows of the gaps' precision that are factored between checks for cancellation.
const ROWS_PER_CHECK: usize = 4096;
/// The cost is cubic in the features and the memory linear in the rows, so a larger matrix is cut into tiles.
const TILE_FEATURES: usize = 64;
const TILE_ROWS: usize = 6000;
/// Rows that a tile borrows from each of its neighbours.
const MARGIN: usize = 100;
/// More missing rows than this start a new stretch, since so few lags carry nothing across them.
const LONGEST_ABSENCE: usize = 8;
/// If units have this many rows on average, each is centred on its own mean.
const LONG_UNIT: usize = 30;

pub(super) fn complete(series: &Series, seed: u64, progress: Progress) -> Result<Fills> {
    let grid = Grid::new(series.timeline(), LONGEST_ABSENCE, 1, LAGS + 1);
    let explained = if series.calendar.periods.is_empty() { &[] } else { series.explained(progress)? };
    let mut fills = Vec::new();
    for columns in parts(series.data.features(), TILE_FEATURES) {
        let columns: Vec<_> = columns.map(|column| Remainder::new(series, column, explained.get(column))).collect();
        let on_grid = |of: &dyn Fn(&Remainder) -> Vec<f64>| {
            let mut matrix = Array2::zeros((grid.len(), columns.len()));
            for (remainder, mut column) in columns.iter().zip(matrix.columns_mut()) {
                column.assign(&ndarray::aview1(&of(remainder)));
            }
            matrix
        };
        let data = on_grid(&|column| grid.spread(column.values.iter().copied()));
        let start = on_grid(&|column| {
            let lined = grid.spread(lines(&column.values, series.timeline()).into_iter().map(|(mean, _)| mean));
            let carry = |last: &mut f64, value: f64| {
                *last = if value.is_nan() { *last } else { value };
                Some(*last)
            };
            lined.into_iter().scan(0.0, carry).collect()
        });
        let (means, variances) = complete_columns(&data, &start, &grid, seed, progress.phase("autoregression"))?;
        for (index, column) in columns.iter().enumerate() {
            let gaps = (0..).zip(&grid.slots).filter(|(place, _)| column.values[*place as usize].is_nan());
            let fill = |(place, &slot): (u32, &usize)| {
                Fill::new(place, column.removed[place as usize] + means[[slot, index]], variances[[slot, index]])
            };
            fills.push(gaps.map(fill).collect());
        }
    }
    Ok(Fills(fills))
}

/// A column without its seasons and its units' levels.
struct Remainder {
    values: Vec<f64>,
    /// What was taken out. NaN in a unit with no value.
    removed: Vec<f64>,
}

impl Remainder {
    fn new(series: &Series, column: usize, explained: Option<&Vec<f64>>) -> Self {
        let (values, units) = (series.column(column), &series.timeline().units);
        let mut removed = explained.cloned().unwrap_or_else(|| vec![0.0; values.len()]);
        for unit in units.iter().filter(|_| units.len() > 1 && values.len() >= LONG_UNIT * units.len()) {
            let seen = || unit.clone().map(|place| values[place] - removed[place]).filter(|value| !value.is_nan());
            let level = seen().sum::<f64>() / seen().count() as f64;
            removed[unit.clone()].iter_mut().for_each(|part| *part += level);
        }
        Self { values: values.iter().zip(&removed).map(|(value, removed)| value - removed).collect(), removed }
    }
}

/// The posterior means and variances. `data` has NaN in its gaps, and `start` is a first completion.
fn complete_columns(
    data: &Array2<f64>,
    start: &Array2<f64>,
    grid: &Grid,
    seed: u64,
    progress: Progress,
) -> Result<(Array2<f64>, Array2<f64>)> {
    let tiles: Vec<_> = parts(grid.len(), TILE_ROWS).collect();
    let gaps = data.iter().filter(|value| value.is_nan()).count() as f64;
    let work = gaps * ((LAGS + 1) as f64 * gaps / data.nrows() as f64).powi(2);
    let rounds = ((WORK / work) as usize).clamp(ROUNDS[0], ROUNDS[1]);
    let (mut mean, mut variance) = (Array2::zeros(data.dim()), Array2::zeros(data.dim()));
    let done = tiles.par_iter().enumerate().map(|(index, rows)| {
        let (first, end) = (rows.start.saturating_sub(MARGIN), (rows.end + MARGIN).min(grid.len()));
        let inside = grid.stretches.iter().filter(|stretch| stretch.end > first && stretch.start < end);
        let stretches: Vec<_> =
            inside.map(|stretch| stretch.start.max(first) - first..stretch.end.min(end) - first).collect();
        let tile = Tile::new(data.slice(s![first..end, ..]), start.slice(s![first..end, ..]), &stretches);
        Ok(tile
            .complete(rounds, seed, progress.if_first(index))?
            .map(|matrix| matrix.slice_move(s![rows.start - first..rows.end - first, ..])))
    });
    for (rows, [tile_mean, tile_variance]) in tiles.iter().zip(done.collect::<Result<Vec<_>>>()?) {
        mean.slice_mut(s![rows.clone(), ..]).assign(&tile_mean);
        variance.slice_mut(s![rows.clone(), ..]).assign(&tile_variance);
    }
    Ok((mean, variance))
}

/// Rows and columns that are modelled together. Each column is divided by its standard deviation.
struct Tile<'a> {
    stds: ndarray::Array1<f64>,
    /// With 0 in the gaps.
    known: Array2<f64>,
    /// With the latest draw in the gaps.
    filled: Array2<f64>,
    /// The gaps' indices in the flattened matrix, in order.
    gaps: Vec<usize>,
    /// For each row, the index in `gaps` at which its gaps begin.
    begins: Vec<usize>,
    stretches: &'a [Range<usize>],
}

impl<'a> Tile<'a> {
    fn new(data: ArrayView2<f64>, start: ArrayView2<f64>, stretches: &'a [Range<usize>]) -> Self {
        let stds = start.std_axis(Axis(0), 0.0).mapv(|std| std.max(LEAST_STD));
        let gaps: Vec<_> = data.iter().enumerate().filter(|(_, value)| value.is_nan()).map(|(gap, _)| gap).collect();
        let begins = (0..=data.nrows()).map(|row| gaps.partition_point(|&gap| gap < row * data.ncols())).collect();
        let known = (&data / &stds).mapv(|value| if value.is_nan() { 0.0 } else { value });
        Self { known, filled: &start / &stds, stds, gaps, begins, stretches }
    }

    /// A window is `LAGS + 1` consecutive rows. This gives each one's first row, and whether that begins a stretch.
    fn windows(&self) -> impl Iterator<Item = (usize, bool)> {
        self.stretches.iter().flat_map(|stretch| {
            (stretch.start..stretch.end.saturating_sub(LAGS)).map(move |row| (row, row == stretch.start))
        })
    }

    /// Each window's rows, side by side.
    fn stacked(&self, rows: &Array2<f64>) -> Array2<f64> {
        let mut stacked = Array2::zeros((self.windows().count(), (LAGS + 1) * rows.ncols()));
        for (window, (first, _)) in values_mut(&mut stacked).chunks_mut(rows.ncols() * (LAGS + 1)).zip(self.windows()) {
            window
                .chunks_mut(rows.ncols())
                .zip(first..)
                .for_each(|(slot, index)| slot.copy_from_slice(row(rows, index)));
        }
        stacked
    }

    /// The posterior means and variances.
    fn complete(mut self, rounds: usize, seed: u64, progress: Progress) -> Result<[Array2<f64>; 2]> {
        let (features, known) = (self.known.ncols(), self.stacked(&self.known));
        let firsts = self.gaps.iter().map(|gap| self.begins[(gap / features).saturating_sub(LAGS)]);
        let (mut system, mut squares) = (Banded::new(firsts.collect()), Array2::from_elem(self.known.dim(), f64::NAN));
        let (mut means, mut last) = (vec![0.0; self.gaps.len()], vec![0.0; self.gaps.len()]);
        let windows: Vec<_> = self.windows().collect();
        progress.begin_fit();
        for round in 0..rounds {
            let mut centred = self.stacked(&self.filled);
            let centre = centred.sum_axis(Axis(0)) / centred.nrows() as f64;
            centred -= &centre;
            let (offsets, mut mean) = (&centre - &known, vec![0.0; self.gaps.len()]);
            system.clear();
            (0..self.gaps.len()).for_each(|gap| system.row_from(gap, gap)[0] = PRIOR_PRECISION);
            for (block, covariance) in covariances(&centred, (round + 1) as f64 > COMMON_SHARE * rounds as f64) {
                let whiten = whitening(covariance, centred.nrows(), features);
                let conditional = gram(whiten.slice(s![LAGS * features.., ..]));
                let (steady, mut joint, mut index) = (summed_over_lags(&conditional), None, block.start);
                for run in windows[block.clone()].chunk_by(|before, next| !before.1 && !next.1) {
                    // By the chain rule, only a stretch's first window adds its joint density.
                    let (first, is_first) = run[0];
                    let precision =
                        if is_first { &*joint.get_or_insert_with(|| gram(whiten.view())) } else { &conditional };
                    self.add_windows(first..first + run.len(), precision, &steady, &mut system);
                    for &(window, _) in run {
                        self.add_information(window, precision, row(&offsets, index), &mut mean);
                        index += 1;
                        progress.check()?;
                    }
                }
                if round + 1 == rounds {
                    let deviations = conditional.diag().slice(s![LAGS * features..]).mapv(f64::sqrt);
                    let residuals =
                        centred.slice(s![block.clone(), ..]).dot(&conditional.slice(s![.., LAGS * features..]))
                            / &deviations;
                    for (&(first, _), residual) in windows[block].iter().zip(residuals.outer_iter()) {
                        squares.row_mut(first + LAGS).assign(&(&residual * &residual));
                    }
                }
            }
            self.draw(&mut system, &mut mean, seed.wrapping_add(round as u64), progress)?;
            if round >= rounds / 2 {
                add_scaled(&mut means, (rounds.div_ceil(2) as f64).recip(), &mean);
            }
            let change = ratio(squared_distance(&mean, &last), squared_norm(&self.filled)).sqrt();
            last = mean;
            progress.report(Step { change: (round > 0).then_some(change), ..Step::default() })?;
        }
        Ok(self.finish(means, system.into_variances(), squares))
    }

    /// Adds the terms of consecutive windows to `system`, which is the gaps' posterior precision. A row that lies in
    /// as many of them as it can takes their sum from `steady`.
    fn add_windows(&self, windows: Range<usize>, precision: &Array2<f64>, steady: &Array2<f64>, system: &mut Banded) {
        let mut add = |at: usize, window: usize, precision: &Array2<f64>| {
            let (first, origin) = (self.begins[window], window * self.known.ncols());
            for index in self.begins[at]..self.begins[at + 1] {
                let (terms, sums) = (row(precision, self.gaps[index] - origin), system.row_from(index, first));
                sums.iter_mut().zip(&self.gaps[first..]).for_each(|(sum, other)| *sum += terms[other - origin]);
            }
        };
        for at in windows.start..windows.end + LAGS {
            let around = at.saturating_sub(LAGS).max(windows.start)..(at + 1).min(windows.end);
            match around.len() > LAGS {
                true => add(at, around.start, steady),
                false => around.for_each(|window| add(at, window, precision)),
            }
        }
    }

    /// Adds a window's terms to the posterior precision times the posterior mean. `offsets` is the mean window less
    /// this window's known values.
    fn add_information(&self, window: usize, precision: &Array2<f64>, offsets: &[f64], information: &mut [f64]) {
        let gaps = self.begins[window]..self.begins[window + LAGS + 1];
        for (sum, gap) in information[gaps.clone()].iter_mut().zip(&self.gaps[gaps]) {
            *sum += dot(row(precision, gap - window * self.known.ncols()), offsets);
        }
    }

    /// Draws the gaps from their posterior. `mean` comes in as the precision times the mean, and leaves as the mean.
    fn draw(&mut self, system: &mut Banded, mean: &mut [f64], seed: u64, progress: Progress) -> Result<()> {
        for rows in parts(self.gaps.len(), ROWS_PER_CHECK) {
            system.factor(rows);
            progress.check()?;
        }
        let mut jitter = gaussian(1, self.gaps.len(), seed).into_raw_vec_and_offset().0;
        system.forward(mean);
        system.backward(mean);
        system.backward(&mut jitter);
        let filled = values_mut(&mut self.filled);
        self.gaps.iter().zip(mean).zip(jitter).for_each(|((&gap, mean), jitter)| filled[gap] = *mean + jitter);
        Ok(())
    }

    /// Puts the gaps' moments into matrices, in the columns' units. The variances are scaled by the local mean of
    /// `squares`, the squared standardised residuals.
    fn finish(self, means: Vec<f64>, variances: Vec<f64>, mut squares: Array2<f64>) -> [Array2<f64>; 2] {
        let (mut mean, mut variance) = (self.known, Array2::from_elem(squares.dim(), UNKNOWN));
        for ((&gap, gap_mean), gap_variance) in self.gaps.iter().zip(means).zip(variances) {
            values_mut(&mut mean)[gap] = gap_mean;
            values_mut(&mut variance)[gap] = gap_variance;
            values_mut(&mut squares)[gap] = f64::NAN;
        }
        for (mut variances, squares) in variance.columns_mut().into_iter().zip(squares.columns()) {
            variances *= &ndarray::aview1(&volatility(&squares.to_vec(), self.stretches));
        }
        [mean * &self.stds, variance * &self.stds.mapv(|std| std * std)]
    }
}

/// Blocks of windows, each with its pooled covariance. Unless `are_local`, all the windows are one block.
fn covariances(centred: &Array2<f64>, are_local: bool) -> impl Iterator<Item = (Range<usize>, Array2<f64>)> {
    let (count, width) = centred.dim();
    let length = if are_local { (ROWS_PER_TWO_DIMENSIONS * width / 2).max(SHORTEST_BLOCK) } else { count.max(1) };
    let blocks: Vec<_> = parts(count, length).collect();
    let scatter =
        |block: &Range<usize>| centred.slice(s![block.clone(), ..]).t().dot(&centred.slice(s![block.clone(), ..]));
    let scatters: Vec<_> = blocks.iter().map(scatter).collect();
    let common = scatters.iter().fold(Array2::zeros((width, width)), |sum, scatter| sum + scatter) / count as f64;
    (0..blocks.len()).map(move |index| {
        let mut rows = COMMON_WEIGHT * length as f64;
        let mut sum = &common * rows;
        for near in index.saturating_sub(1)..(index + 2).min(blocks.len()) {
            let weight = if near == index { 1.0 } else { NEIGHBOUR_WEIGHT };
            sum.scaled_add(weight, &scatters[near]);
            rows += weight * blocks[near].len() as f64;
        }
        (blocks[index].clone(), sum / rows)
    })
}

/// The inverse Cholesky factor of `count` windows' covariance. Its last rows whiten a window's last row given the others.
fn whitening(covariance: Array2<f64>, count: usize, features: usize) -> Array2<f64> {
    let width = covariance.ncols();
    let mut shrunk = &covariance * (count as f64 / (count as f64 + CROSS_SHRINKAGE * width as f64));
    for a in 0..width {
        (a % features..width).step_by(features).for_each(|b| shrunk[[a, b]] = covariance[[a, b]]);
        shrunk[[a, a]] += RIDGE;
    }
    cholesky_and_inverse(&shrunk).1
}

fn gram(rows: ArrayView2<f64>) -> Array2<f64> {
    rows.t().dot(&rows).as_standard_layout().into_owned()
}

/// A window's precision whose last rows also hold what the later windows add between that row and those before it.
fn summed_over_lags(precision: &Array2<f64>) -> Array2<f64> {
    let (mut summed, features) = (precision.clone(), precision.nrows() / (LAGS + 1));
    for place in 0..LAGS {
        let rows = place * features..(place + 1) * features;
        let mut sums = summed.slice_mut(s![LAGS * features.., (LAGS - place) * features..]);
        sums += &precision.slice(s![rows.clone(), ..rows.end]);
    }
    summed
}

#[cfg(test)]
mod tests {
    use super::super::{filled, interpolation};
    use super::*;
    use crate::auto::testing::{curve, gap_deviation, gap_error, predict_by};
    use crate::testing::gaussian;

    #[test]
    fn a_run_of_gaps_follows_the_wave_that_a_straight_line_cuts() {
        let truth = curve(6000, 3).slice(s![..;10, ..]).as_standard_layout().into_owned() + gaussian(600, 3, 1) * 0.002;
        let mut data = truth.clone();
        (50..550).step_by(50).for_each(|first| data.slice_mut(s![first..first + 12, first % 3]).fill(f64::NAN));
        let prediction = predict_by(&filled("", |series, progress| complete(series, 0, progress)), &[], &data, &truth);
        let error = gap_error(&prediction.mean, &data, &truth);
        let lines = predict_by(&filled("lines", interpolation::complete), &[], &data, &truth);
        assert!(error < 0.4 * gap_error(&lines.mean, &data, &truth) && error < 2.0 * gap_deviation(&prediction, &data));
    }
}
