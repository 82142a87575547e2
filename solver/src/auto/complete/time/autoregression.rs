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

const LAGS: usize = 3;
const ROUNDS: usize = 14;
/// After so many, each block of rows gets a model of its own, for a walk does not move as a run does.
const COMMON_ROUNDS: usize = 4;
const SHORTEST_BLOCK: usize = 150;
/// In a block's covariance, beside its own rows: the weight of each next block, and of the whole tile.
const NEIGHBOUR_WEIGHT: f64 = 0.7;
const COMMON_WEIGHT: f64 = 1.5;
/// The cost is cubic in the features and the memory linear in the rows, so a larger matrix is cut into tiles.
const TILE_FEATURES: usize = 64;
const TILE_ROWS: usize = 6000;
/// Rows that a tile borrows from each of its neighbours.
const MARGIN: usize = 100;
/// Three lags carry nothing across a longer absence of rows.
const LONGEST_ABSENCE: usize = 8;
/// Units with so many rows on average are each taken around their own mean.
const LONG_UNIT: usize = 30;

pub(super) fn complete(series: &Series, seed: u64, progress: Progress) -> Result<Fills> {
    let grid = Grid::new(series.timeline(), LONGEST_ABSENCE, 1, LAGS + 1);
    let explained = if series.calendar.periods.is_empty() { &[] } else { series.explained(progress)? };
    let mut fills = Vec::new();
    for columns in parts(series.data.features(), TILE_FEATURES) {
        let columns: Vec<_> = columns.map(|column| Remainder::new(series, column, explained.get(column))).collect();
        let on_grid = |of: &dyn Fn(&Remainder) -> Vec<f64>| {
            let mut matrix = Array2::zeros((grid.len(), columns.len()));
            for (own, mut column) in columns.iter().zip(matrix.columns_mut()) {
                column.assign(&ndarray::aview1(&of(own)));
            }
            matrix
        };
        let data = on_grid(&|own| grid.spread(own.values.iter().copied()));
        let start = on_grid(&|own| {
            let lined = grid.spread(lines(&own.values, series.timeline()).into_iter().map(|line| line.0));
            let carry = |last: &mut f64, own: f64| {
                *last = if own.is_nan() { *last } else { own };
                Some(*last)
            };
            lined.into_iter().scan(0.0, carry).collect()
        });
        let (means, variances) = complete_columns(&data, &start, &grid, seed, progress.phase("autoregression"))?;
        for (index, own) in columns.iter().enumerate() {
            let gaps = (0..).zip(&grid.slots).filter(|(place, _)| own.values[*place as usize].is_nan());
            let fill = |(place, &slot): (u32, &usize)| {
                Fill::new(place, own.rest[place as usize] + means[[slot, index]], variances[[slot, index]])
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
    rest: Vec<f64>,
}

impl Remainder {
    fn new(series: &Series, column: usize, explained: Option<&Vec<f64>>) -> Self {
        let (values, units) = (series.column(column), &series.timeline().units);
        let mut rest = explained.cloned().unwrap_or_else(|| vec![0.0; values.len()]);
        for unit in units.iter().filter(|_| units.len() > 1 && values.len() >= LONG_UNIT * units.len()) {
            let seen = || unit.clone().map(|place| values[place] - rest[place]).filter(|own| !own.is_nan());
            let level = seen().sum::<f64>() / seen().count() as f64;
            rest[unit.clone()].iter_mut().for_each(|own| *own += level);
        }
        Self { values: values.iter().zip(&rest).map(|(value, rest)| value - rest).collect(), rest }
    }
}

/// The mean and the variance. `data` has NaN in its gaps, and `start` is a first completion.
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
        let inside = grid.stretches.iter().filter(|own| own.end > first && own.start < end);
        let stretches: Vec<_> = inside.map(|own| own.start.max(first) - first..own.end.min(end) - first).collect();
        let tile = Tile::new(data.slice(s![first..end, ..]), start.slice(s![first..end, ..]), &stretches);
        Ok(tile
            .complete(seed, progress.if_first(index))?
            .map(|own| own.slice_move(s![rows.start - first..rows.end - first, ..])))
    });
    for (rows, [own_mean, own_variance]) in tiles.iter().zip(done.collect::<Result<Vec<_>>>()?) {
        mean.slice_mut(s![rows.clone(), ..]).assign(&own_mean);
        variance.slice_mut(s![rows.clone(), ..]).assign(&own_variance);
    }
    Ok((mean, variance))
}

/// Rows that have a model of their own, with each column in its own spread.
struct Tile<'a> {
    spreads: ndarray::Array1<f64>,
    /// With 0 in the gaps, and with the latest draw there.
    known: Array2<f64>,
    filled: Array2<f64>,
    /// In row order, each as its place in the flattened matrix.
    gaps: Vec<usize>,
    /// Where each row's begin among those.
    begins: Vec<usize>,
    stretches: &'a [Range<usize>],
}

impl<'a> Tile<'a> {
    fn new(data: ArrayView2<f64>, start: ArrayView2<f64>, stretches: &'a [Range<usize>]) -> Self {
        let spreads = start.std_axis(Axis(0), 0.0).mapv(|spread| spread.max(1e-9));
        let gaps: Vec<_> = data.iter().enumerate().filter(|each| each.1.is_nan()).map(|each| each.0).collect();
        let begins = (0..=data.nrows()).map(|row| gaps.partition_point(|&gap| gap < row * data.ncols())).collect();
        let known = (&data / &spreads).mapv(|value| if value.is_nan() { 0.0 } else { value });
        Self { known, filled: &start / &spreads, spreads, gaps, begins, stretches }
    }

    /// The first row of each run of `LAGS + 1`, and whether it is the first of its stretch.
    fn windows(&self) -> impl Iterator<Item = (usize, bool)> {
        self.stretches
            .iter()
            .flat_map(|own| (own.start..own.end.saturating_sub(LAGS)).map(move |row| (row, row == own.start)))
    }

    /// Each window's rows, side by side.
    fn stacked(&self, rows: &Array2<f64>) -> Array2<f64> {
        let mut stacked = Array2::zeros((self.windows().count(), (LAGS + 1) * rows.ncols()));
        for (own, (first, _)) in values_mut(&mut stacked).chunks_mut(rows.ncols() * (LAGS + 1)).zip(self.windows()) {
            own.chunks_mut(rows.ncols()).zip(first..).for_each(|(own, index)| own.copy_from_slice(row(rows, index)));
        }
        stacked
    }

    /// The mean and the variance.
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
            // A gap in a margin may lie in no window.
            (0..self.gaps.len()).for_each(|gap| system.row_from(gap, gap)[0] = 1e-9);
            for (block, covariance) in covariances(&centred, round >= COMMON_ROUNDS) {
                let (joint, conditional) = precisions(covariance, centred.nrows(), features);
                for index in block.clone() {
                    // A stretch's first window counts whole, and the others by their last row.
                    let (window, is_first) = windows[index];
                    let precision = if is_first { &joint } else { &conditional };
                    self.add_window(window, precision, row(&offsets, index), (&mut system, &mut mean));
                    progress.check()?;
                }
                if round + 1 == ROUNDS {
                    let deviations = conditional.diag().slice(s![LAGS * features..]).mapv(f64::sqrt);
                    let pulls = centred.slice(s![block.clone(), ..]).dot(&conditional.slice(s![.., LAGS * features..]))
                        / &deviations;
                    for (&(first, _), own) in windows[block].iter().zip(pulls.outer_iter()) {
                        squares.row_mut(first + LAGS).assign(&(&own * &own));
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

    /// Adds what a window says of its gaps to their precision and to its product with their mean. `offsets` are those
    /// of the windows' centre from its known values.
    fn add_window(
        &self,
        window: usize,
        precision: &Array2<f64>,
        offsets: &[f64],
        (system, pulls): (&mut Banded, &mut [f64]),
    ) {
        let (first, origin) = (self.begins[window], window * self.known.ncols());
        let gaps = &self.gaps[first..self.begins[window + LAGS + 1]];
        for (index, gap) in (first..).zip(gaps) {
            let terms = row(precision, gap - origin);
            pulls[index] += dot(terms, offsets);
            system.row_from(index, first).iter_mut().zip(gaps).for_each(|(sum, other)| *sum += terms[other - origin]);
        }
    }

    /// Factors the gaps' precision, turns `mean` from its product with that into itself, and draws the gaps afresh.
    fn draw(&mut self, system: &mut Banded, mean: &mut [f64], seed: u64, progress: Progress) -> Result<()> {
        for rows in parts(self.gaps.len(), 4096) {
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

    /// From the gaps' moments to matrices in the columns' units. `squares` has each entry's squared residual over its variance.
    fn finish(self, means: Vec<f64>, variances: Vec<f64>, mut squares: Array2<f64>) -> [Array2<f64>; 2] {
        let (mut mean, mut variance) = (self.known, Array2::from_elem(squares.dim(), UNKNOWN));
        for ((&gap, own), spread) in self.gaps.iter().zip(means).zip(variances) {
            values_mut(&mut mean)[gap] = own;
            values_mut(&mut variance)[gap] = spread;
            values_mut(&mut squares)[gap] = f64::NAN;
        }
        for (mut variances, squares) in variance.columns_mut().into_iter().zip(squares.columns()) {
            variances *= &ndarray::aview1(&volatility(&squares.to_vec(), self.stretches));
        }
        [mean * &self.spreads, variance * &self.spreads.mapv(|spread| spread * spread)]
    }
}

/// Blocks of the windows, each with its covariance. A local one leans on its neighbours', and on that of all.
fn covariances(centred: &Array2<f64>, are_local: bool) -> impl Iterator<Item = (Range<usize>, Array2<f64>)> {
    let (count, width) = centred.dim();
    let length = if are_local { (3 * width / 2).max(SHORTEST_BLOCK) } else { count.max(1) };
    let blocks: Vec<_> = parts(count, length).collect();
    let scatter =
        |block: &Range<usize>| centred.slice(s![block.clone(), ..]).t().dot(&centred.slice(s![block.clone(), ..]));
    let scatters: Vec<_> = blocks.iter().map(scatter).collect();
    let common = scatters.iter().fold(Array2::zeros((width, width)), |sum, own| sum + own) / count as f64;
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

/// The precision of a whole window, and that of its last row given the others, from the covariance of so many.
fn precisions(mut covariance: Array2<f64>, count: usize, features: usize) -> (Array2<f64>, Array2<f64>) {
    let width = covariance.ncols();
    // A short record trusts other features less.
    let trust = count as f64 / (count as f64 + 0.6 * width as f64);
    for ((a, b), entry) in covariance.indexed_iter_mut() {
        *entry = if a % features == b % features { *entry } else { trust * *entry } + 1e-5 * f64::from(a == b);
    }
    let whiten = cholesky_and_inverse(&covariance).1;
    let last = whiten.slice(s![width - features.., ..]);
    (whiten.t().dot(&whiten).as_standard_layout().into_owned(), last.t().dot(&last).as_standard_layout().into_owned())
}

#[cfg(test)]
mod tests {
    use super::super::{filled, probes};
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
        let lines = predict_by(&probes()[0], &[], &data, &truth);
        assert!(error < 0.4 * gap_error(&lines.mean, &data, &truth) && error < 2.0 * gap_deviation(&prediction, &data));
    }
}
