//! A Gibbs sampler for the censored cells of some rows.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, NewAxis, aview1, s};
use rand::RngExt;
use rayon::prelude::*;

use super::cut::cut_normal;
use super::kin::{Hints, Kin};
use super::things::Things;
use super::{CensoredModel, Curve};
use crate::annotations::Censored;
use crate::auto::columns::Rules;
use crate::auto::table::Table;
use crate::auto::transform::{Gaussian, Warp};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Component, Mixture, Posterior, likeliest};
use crate::numeric::dense::{cholesky_and_inverse, gaussian};
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::packed::{places, triangle};
use crate::numeric::{Random, random};
use crate::progress::Progress;

/// The cells of the rows that one task draws.
const TASK_CELLS: usize = 1 << 14;
/// One minus a cell's leverage is at least this.
const LEAST_SLACK: f64 = 1e-9;

/// The rows on a model's scales, with a current draw in each unknown cell.
pub struct Chain {
    points: Vec<usize>,
    values: Array2<f64>,
    /// For each row.
    unknowns: Vec<Vec<Unknown>>,
    /// Each row's component.
    parts: Vec<usize>,
    kin: Option<Arc<Kin>>,
    /// The columns that have censored cells. With kin, `residuals` has a row for each, with what the rest of each of
    /// the table's rows leaves unexplained there.
    tracked: Vec<usize>,
    residuals: Array2<f64>,
    random: Random,
}

#[derive(Clone, Copy)]
struct Unknown {
    column: usize,
    ends: [f64; 2],
    /// False for a plain gap, which is drawn only so that its neighbours in time have a value beside them.
    is_censored: bool,
    may_have_dropped_out: bool,
    /// Of the first two moments of what it was drawn from, in the rounds that count, and the number of those.
    sums: [f64; 3],
}

/// What the rows of one component share in a round.
struct Round<'a> {
    model: &'a CensoredModel,
    part: &'a Component,
    /// A draw of the error in each tracked column's loadings. With few rows it moves a column's cells together.
    errors: &'a Array2<f64>,
}

/// What a round makes of one row: each unknown's new value and moments, and the residuals if they are wanted.
type Drawn = (usize, Vec<(f64, [f64; 2])>, Vec<f64>);

impl Chain {
    /// A cell starts at its limit. One that has none stays a gap until [`Self::start`].
    pub fn new(
        table: &Table,
        points: &[usize],
        (all, rules): (&[Censored], &Rules),
        columns: &[(usize, Warp)],
        seed: u64,
    ) -> Self {
        let warped = |(row, at): (usize, usize)| columns[at].1.apply(table.observed()[[points[row], columns[at].0]]);
        let mut values = Array2::from_shape_fn((points.len(), columns.len()), warped);
        let (mut unknowns, mut is_tracked) = (vec![Vec::new(); points.len()], vec![false; columns.len()]);
        let plain = Unknown {
            column: 0,
            ends: [f64::MIN, f64::MAX],
            is_censored: false,
            may_have_dropped_out: false,
            sums: [0.0; 3],
        };
        for (row, &point) in points.iter().enumerate() {
            let of_row = all[all.partition_point(|cell| cell.point < point)..].iter();
            for cell in of_row.take_while(|cell| cell.point == point) {
                let Ok(column) = columns.binary_search_by_key(&cell.feature, |(feature, _)| *feature) else { continue };
                let ends = rules.features[cell.feature].interval(cell).map(|end| columns[column].1.apply(end));
                values[[row, column]] =
                    if cell.limit.is_finite() { ends[usize::from(!cell.is_above)] } else { f64::NAN };
                let may_have_dropped_out = !cell.is_above && !table.annotations.has_limit(point, cell.feature);
                unknowns[row].push(Unknown { column, ends, is_censored: true, may_have_dropped_out, ..plain });
                is_tracked[column] = true;
            }
        }
        let tracked: Vec<_> = (0..columns.len()).filter(|&column| is_tracked[column]).collect();
        let kin = Kin::of(table, points).map(Arc::new);
        for (row, unknowns) in
            unknowns.iter_mut().enumerate().filter(|_| kin.as_ref().is_some_and(|kin| kin.follows_time()))
        {
            let is_plain = |&&column: &&usize| {
                values[[row, column]].is_nan() && unknowns.binary_search_by_key(&column, |cell| cell.column).is_err()
            };
            let gaps: Vec<_> = tracked.iter().filter(is_plain).map(|&column| Unknown { column, ..plain }).collect();
            unknowns.extend(gaps);
        }
        let residuals = Array2::from_elem((tracked.len(), if kin.is_some() { points.len() } else { 0 }), f64::NAN);
        Self {
            points: points.to_vec(),
            values,
            unknowns,
            parts: Vec::new(),
            kin,
            tracked,
            residuals,
            random: random(seed),
        }
    }

    /// Places the rows, and gives the cells that have no value yet their means.
    pub fn start(&mut self, mixture: &Mixture, progress: Progress) -> Result<()> {
        let data = self.masked();
        let shares = mixture.place(&data, progress)?;
        let means = mixture.predict(&data, &shares, false, progress)?.0;
        for (row, unknowns) in self.unknowns.iter().enumerate() {
            for &Unknown { column, ends: [low, high], .. } in unknowns {
                let value = &mut self.values[[row, column]];
                *value = if value.is_nan() { means[[row, column]].max(low).min(high) } else { *value };
            }
        }
        self.parts = likeliest(&shares);
        Ok(())
    }

    pub fn masked(&self) -> Masked {
        Masked::new(self.values.view())
    }

    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    pub fn cells(&self) -> usize {
        self.values.len()
    }

    /// Each cell that has a value or a draw: its column, that value, and whether it dropped out.
    pub fn losses(&self) -> impl Iterator<Item = (usize, f64, bool)> {
        self.values.outer_iter().zip(&self.unknowns).flat_map(|(values, unknowns)| {
            let mut is_lost = vec![false; values.len()];
            unknowns.iter().for_each(|cell| is_lost[cell.column] = cell.may_have_dropped_out);
            let cells = (0..values.len()).map(move |column| (column, values[column], is_lost[column]));
            cells.filter(|(_, value, _)| !value.is_nan())
        })
    }

    /// Each censored cell's point and column, with its moments over the rounds that counted.
    pub fn averages(&self) -> impl Iterator<Item = (usize, usize, Gaussian)> {
        self.points.iter().zip(&self.unknowns).flat_map(|(&point, unknowns)| {
            unknowns.iter().filter(|cell| cell.is_censored).map(move |cell| {
                let [mean, square, _] = cell.sums.map(|sum| sum / cell.sums[2]);
                (point, cell.column, Gaussian { mean, variance: (square - mean * mean).max(0.0) })
            })
        })
    }

    /// Draws every unknown cell afresh. The other rows' residuals are worked out again if the model `is_new`.
    pub fn draw(&mut self, model: &CensoredModel, is_new: bool, counts: bool, progress: Progress) -> Result<()> {
        progress.check()?;
        let kin = self.kin.clone();
        let of_column = |residuals: ArrayView1<f64>| Some(kin.as_ref()?.hints(residuals.as_slice()?));
        let mut hints: Vec<_> = self.residuals.outer_iter().into_par_iter().filter_map(of_column).collect();
        let follows_time = kin.as_ref().is_some_and(|kin| kin.follows_time());
        // Whether a cell dropped out is no matter of one limit, so such cells move only one by one.
        if follows_time && model.dropout.is_none() {
            self.move_runs(&mut hints);
        }
        let data = self.masked();
        for (index, part) in model.mixture.parts.iter().enumerate() {
            let is_due = |&row: &usize| !self.unknowns[row].is_empty() || (is_new && kin.is_some());
            let rows: Vec<_> = (0..self.points.len()).filter(|&row| self.parts[row] == index).filter(is_due).collect();
            let round = Round { model, part, errors: &errors_of(part, &self.tracked, self.random.random()) };
            let (reader, seed) = (part.reader(), self.random.random::<u64>());
            let task = |(task, rows): (usize, &[usize])| {
                let (mut random, mut drawn) = (random(seed.wrapping_add(task as u64)), Vec::new());
                reader.posteriors(&data, rows, |row, posterior| {
                    drawn.push(self.draw_row(row, &posterior, &round, &hints, &mut random));
                });
                drawn
            };
            if follows_time {
                // Each row must hear what was drawn in those before it.
                let mut random = random(seed);
                reader.posteriors(&data, &rows, |row, posterior| {
                    let drawn = self.draw_row(row, &posterior, &round, &hints, &mut random);
                    hints.iter_mut().zip(&drawn.2).for_each(|(hints, &residual)| hints.set(row, residual));
                    self.take(drawn, counts);
                });
            } else {
                let tasks = rows.par_chunks(TASK_CELLS.div_ceil(data.features())).enumerate();
                tasks.flat_map_iter(task).collect::<Vec<_>>().into_iter().for_each(|drawn| self.take(drawn, counts));
            }
        }
        Ok(())
    }

    /// Raises or lowers each run of unknown cells as an arch, and then a part of it. In a smooth series a single cell
    /// is held fast by its neighbours. A row moves in one column at most, since that changes its other residuals.
    fn move_runs(&mut self, hints: &mut [Hints]) {
        let (mut has_moved, first) = (vec![false; self.points.len()], self.random.random_range(0..=hints.len()));
        for place in (first..hints.len()).chain(0..first) {
            let column = self.tracked[place];
            let ends = |row: usize| Some((row, self.unknowns[row].iter().find(|cell| cell.column == column)?.ends));
            let cells: Vec<_> = (0..self.points.len()).filter(|&row| !has_moved[row]).filter_map(ends).collect();
            for run in cells.chunk_by(|a, b| a.0 + 1 == b.0).filter(|run| run.len() > 1) {
                let [a, b] = [(); 2].map(|()| self.random.random_range(0..run.len()));
                for cells in [run, &run[a.min(b)..=a.max(b)]] {
                    let angle = PI / (cells.len() + 1) as f64;
                    let arch: Vec<_> = (1..=cells.len()).map(|step| (angle * step as f64).sin()).collect();
                    let Some(Gaussian { mean, variance }) = hints[place].along(cells[0].0, &arch) else { continue };
                    let room = cells.iter().zip(&arch).fold([f64::MIN, f64::MAX], |room, (&(row, ends), height)| {
                        let [low, high] = ends.map(|end| (end - self.values[[row, column]]) / height);
                        [room[0].max(low), room[1].min(high)]
                    });
                    let by = cut_normal(mean, variance.sqrt(), room, |_| 1.0, self.random.random()).0;
                    for (&(row, _), height) in cells.iter().zip(arch) {
                        self.values[[row, column]] += by * height;
                        self.residuals[[place, row]] += by * height;
                        hints[place].set(row, self.residuals[[place, row]]);
                        has_moved[row] = true;
                    }
                }
            }
        }
    }

    /// The same where the cells are independent, given the things' parameters.
    pub fn draw_apart(&mut self, things: &Things, curve: &Curve, counts: bool) {
        let seed = self.random.random::<u64>();
        let rows = self.values.outer_iter_mut().into_par_iter().zip(&mut self.unknowns).enumerate();
        rows.for_each(|(row, (mut values, unknowns))| {
            let mut random = random(seed.wrapping_add(row as u64));
            for cell in unknowns {
                let (value, moments) = cell.draw(things.at(row, cell.column), Some(curve), &mut random);
                values[cell.column] = value;
                cell.add(moments, counts);
            }
        });
    }

    /// One cell after the other, each given all the rest of its row.
    fn draw_row(
        &self,
        row: usize,
        posterior: &Posterior,
        round: &Round,
        hints: &[Hints],
        random: &mut Random,
    ) -> Drawn {
        let Component { rank, loadings, noise, .. } = round.part;
        let (mut latent, covariance) = (posterior.latent[..=*rank].to_vec(), posterior.covariance());
        let mut values = self.values.row(row).to_vec();
        // A cell's residual from the rest of its row, the variance of that, and how its value pulls the latent vector.
        let left_out = |column: usize, value: f64, latent: &[f64]| {
            let loadings = &loadings[column][..=*rank];
            let pull: Vec<_> = covariance.chunks_exact(rank + 1).map(|of_axis| dot(of_axis, loadings)).collect();
            let slack = (1.0 - dot(&pull, loadings) / noise[column]).clamp(LEAST_SLACK, 1.0);
            ((value - dot(loadings, latent)) / slack, noise[column] / slack, pull)
        };
        let mut drawn = Vec::new();
        for cell @ &Unknown { column, .. } in &self.unknowns[row] {
            let place = self.tracked.partition_point(|&other| other < column);
            let (residual, variance, pull) = left_out(column, values[column], &latent);
            let (shift, share) = hints.get(place).map_or((0.0, 1.0), |hints| hints.at(row));
            let mean = values[column] - residual + shift + share * round.errors.row(place).dot(&aview1(&latent));
            let given_the_rest = Gaussian { mean, variance: share * variance };
            let (value, moments) = cell.draw(given_the_rest, round.model.dropout.as_ref(), random);
            add_scaled(&mut latent, (value - values[column]) / noise[column], &pull);
            values[column] = value;
            drawn.push((value, moments));
        }
        let tracked = self.tracked.iter().filter(|_| self.kin.is_some());
        (row, drawn, tracked.map(|&column| left_out(column, values[column], &latent).0).collect())
    }

    fn take(&mut self, (row, drawn, residuals): Drawn, counts: bool) {
        for (cell, (value, moments)) in self.unknowns[row].iter_mut().zip(drawn) {
            self.values[[row, cell.column]] = value;
            cell.add(moments, counts);
        }
        residuals.into_iter().enumerate().for_each(|(place, residual)| self.residuals[[place, row]] = residual);
    }
}

impl Unknown {
    /// A value, and the first two moments of what it was drawn from: this normal, weighed by what the gap says.
    fn draw(
        &self,
        Gaussian { mean, variance }: Gaussian,
        curve: Option<&Curve>,
        random: &mut Random,
    ) -> (f64, [f64; 2]) {
        let curve = curve.filter(|_| self.may_have_dropped_out);
        let likelihood = |value: f64| curve.map_or(1.0, |curve| curve.chance(self.column, value));
        cut_normal(mean, variance.sqrt(), self.ends, likelihood, random.random())
    }

    fn add(&mut self, [mean, square]: [f64; 2], counts: bool) {
        self.sums.iter_mut().zip([mean, square, 1.0]).filter(|_| counts).for_each(|(sum, term)| *sum += term);
    }
}

/// The columns have the same rows behind them, so their loadings' covariances differ only by their noise.
fn errors_of(part: &Component, columns: &[usize], seed: u64) -> Array2<f64> {
    let mut covariance = Array2::zeros([part.rank + 1; 2]);
    for (&column, (a, b)) in columns.iter().flat_map(|at| places(part.rank + 1).map(move |place| (at, place))) {
        let (loadings, moment) = (&part.loadings[column], part.moments[column][triangle(a) + b]);
        covariance[[a, b]] += (moment - loadings[a] * loadings[b]) / part.noise[column] / columns.len() as f64;
    }
    let deviations: Array1<f64> = columns.iter().map(|&column| part.noise[column].sqrt()).collect();
    gaussian(columns.len(), part.rank + 1, seed).dot(&cholesky_and_inverse(&covariance).0.t())
        * deviations.slice(s![.., NewAxis])
}
