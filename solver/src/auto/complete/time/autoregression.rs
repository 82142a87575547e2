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
const ROUNDS: usize = 14;
/// After this many rounds each block of rows gets its own model, since dynamics change, as from walking to running.
const COMMON_ROUNDS: usize = 4;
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
    let (mut mean, mut variance) = (Array2::zeros(data.dim()), Array2::zeros(data.dim()));
    let done = tiles.par_iter().enumerate().map(|(index, rows)| {
        let (first, end) = (rows.start.saturating_sub(MARGIN), (rows.end + MARGIN).min(grid.len()));
        let inside = grid.stretches.iter().filter(|stretch| stretch.end > first && stretch.start < end);
        let stretches: Vec<_> =
            inside.map(|stretch| stretch.start.max(first) - first..stretch.end.min(end) - first).collect();
        let tile = Tile::new(data.slice(s![first..end, ..]), start.slice(s![first..end, ..]), &stretches);
        Ok(tile
            .complete(seed, progress.if_first(index))?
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
    fn complete(mut self, seed: u64, progress: Progress) -> Result<[Array2<f64>; 2]> {
        let (features, known) = (self.known.ncols(), self.stacked(&self.known));
        let firsts = self.gaps.iter().map(|gap| self.begins[(gap / features).saturating_sub(LAGS)]);
        let (mut system, mut squares) = (Banded::new(firsts.collect()), Array2::from_elem(self.known.dim(), f64::NAN));
        let (mut means, mut last) = (vec![0.0; self.gaps.len()], vec![0.0; self.gaps.len()]);
        let windows: Vec<_> = self.windows().collect();
        progress.begin_fit();
        for round in 0..ROUNDS {
            let mut centred = self.stacked(&self.filled);
            let centre = centred.sum_axis(Axis(0)) / centred.nrows() as f64;
            centred -= &centre;
            let (offsets, mut mean) = (&centre - &known, vec![0.0; self.gaps.len()]);
            system.clear();
            (0..self.gaps.len()).for_each(|gap| system.row_from(gap, gap)[0] = PRIOR_PRECISION);
            for (block, covariance) in covariances(&centred, round >= COMMON_ROUNDS) {
                let (joint, conditional) = precisions(covariance, centred.nrows(), features);
                for index in block.clone() {
                    // By the chain rule, only a stretch's first window adds its joint density.
                    let (window, is_first) = windows[index];
                    let precision = if is_first { &joint } else { &conditional };
                    self.add_window(window, precision, row(&offsets, index), &mut system, &mut mean);
                    progress.check()?;
                }
                if round + 1 == ROUNDS {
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
            if round >= ROUNDS / 2 {
                add_scaled(&mut means, 2.0 / ROUNDS as f64, &mean);
            }
            let change = ratio(squared_distance(&mean, &last), squared_norm(&self.filled)).sqrt();
            last = mean;
            progress.report(Step { change: (round > 0).then_some(change), ..Step::default() })?;
        }
        Ok(self.finish(means, system.into_variances(), squares))
    }

    /// Adds a window's terms to the gaps' posterior in information form: `system` is its precision, and `information`
    /// that precision times its mean. `offsets` is the mean window less this window's known values.
    fn add_window(
        &self,
        window: usize,
        precision: &Array2<f64>,
        offsets: &[f64],
        system: &mut Banded,
        information: &mut [f64],
    ) {
        let (first, origin) = (self.begins[window], window * self.known.ncols());
        let gaps = &self.gaps[first..self.begins[window + LAGS + 1]];
        for (index, gap) in (first..).zip(gaps) {
            let terms = row(precision, gap - origin);
            information[index] += dot(terms, offsets);
            system.row_from(index, first).iter_mut().zip(gaps).for_each(|(sum, other)| *sum += terms[other - origin]);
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

/// The precision of a whole window, and that of its last row given the others, from `count` windows' covariance.
fn precisions(mut covariance: Array2<f64>, count: usize, features: usize) -> (Array2<f64>, Array2<f64>) {
    let width = covariance.ncols();
    let cross_weight = count as f64 / (count as f64 + CROSS_SHRINKAGE * width as f64);
    for ((a, b), entry) in covariance.indexed_iter_mut() {
        *entry = if a % features == b % features { *entry } else { cross_weight * *entry } + RIDGE * f64::from(a == b);
    }
    let whiten = cholesky_and_inverse(&covariance).1;
    let last = whiten.slice(s![width - features.., ..]);
    (whiten.t().dot(&whiten).as_standard_layout().into_owned(), last.t().dot(&last).as_standard_layout().into_owned())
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
