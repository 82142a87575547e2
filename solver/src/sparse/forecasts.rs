//! Each cell's mean and variance over the sweeps, and its value in some of them.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::Cells;
use super::side::Side;
use crate::error::Result;
use crate::numeric::dense::values_mut;
use crate::numeric::lanes::Lanes;
use crate::numeric::random;
use crate::numeric::simd::vectorised;
use crate::progress::Progress;

const TASK_CELLS: usize = 1 << 14;

/// What one sweep has drawn.
pub struct State<'a> {
    /// The rows' means and draws, and then the columns', each as in a [`Side`].
    arrays: [&'a [f32]; 4],
    width: usize,
    shares: &'a Array2<f32>,
    noise: f32,
}

/// In the units of the model.
pub struct Forecasts<'a> {
    pub cells: Cells<'a>,
    /// The wanted cells of each task, from its first.
    wanted: Vec<Vec<u16>>,
    /// Welford's running mean and sum of squares.
    moments: Vec<[f32; 2]>,
    /// The sweeps that the known cells have had, and the wanted ones.
    sweeps: [f32; 2],
    /// The sum of each row's shares.
    shares: Array2<f32>,
    /// A row for each wanted cell, and a column for each draw. So many are made.
    pub draws: Array2<f64>,
    drawn: usize,
}

impl<'a> State<'a> {
    /// The columns come as they were drawn, and again with those that have no entry at their prior's mean.
    pub fn new(rows: &'a Side, [drawn, means]: [&'a Array2<f32>; 2], noise: f32) -> Self {
        let arrays = [&rows.means, &rows.drawn, means, drawn].map(|all| all.as_slice().unwrap_or_default());
        Self { arrays, width: rows.width(), shares: &rows.shares, noise }
    }

    /// A cell's mean given the columns, its value, and its noise's variance.
    #[inline(always)]
    pub fn at(&self, place: [usize; 2]) -> [f32; 3] {
        let line = |array: usize| &self.arrays[array][place[array / 2] * self.width..][..self.width];
        let weight = line(1)[self.width - 1] * line(3)[self.width - 1];
        [product(line(0), line(2)), product(line(1), line(3)), self.noise / (weight * weight)]
    }
}

/// The two biases, plus the factors' products.
#[inline(always)]
fn product(row: &[f32], column: &[f32]) -> f32 {
    let (mut sums, last) = (Lanes::default(), row.len() - 1);
    row.as_chunks().0.iter().zip(column.as_chunks().0).for_each(|(&a, &b)| sums += Lanes(a) * Lanes(b));
    sums.sum() + (row[0] + column[0]) - (row[0] * column[0] + row[last] * column[last])
}

impl<'a> Forecasts<'a> {
    pub fn new(cells: Cells<'a>, components: usize, draws: usize) -> Self {
        let of_task = |values: &[f64]| (0..).zip(values).filter(|(_, value)| value.is_nan()).map(|at| at.0).collect();
        let wanted: Vec<Vec<u16>> = cells.values.par_chunks(TASK_CELLS).map(of_task).collect();
        let (moments, shares) = (vec![[0.0; 2]; cells.values.len()], Array2::zeros((cells.shape[0], components)));
        let draws = Array2::zeros((wanted.iter().map(Vec::len).sum(), draws));
        Self { cells, wanted, moments, sweeps: [0.0; 2], shares, draws, drawn: 0 }
    }

    /// Counts a sweep for the wanted cells, and for the known ones too if so told.
    pub fn add(&mut self, state: &State, with_known: bool, progress: Progress) -> Result<()> {
        #[inline(always)]
        fn kernel<S>(
            _: S,
            state: &State,
            cells: Cells,
            steps: [f32; 2],
            due: (usize, Option<&[u16]>),
            moments: &mut [[f32; 2]],
        ) {
            let (first, only) = due;
            for at in 0..only.map_or(moments.len(), <[u16]>::len) {
                let at = only.map_or(at, |only| only[at].into());
                let ([mean, squares], [expected, value, noise]) = (&mut moments[at], state.at(cells.place(first + at)));
                let off = expected - *mean;
                *mean += steps[usize::from(cells.values[first + at].is_nan())] * off;
                *squares += off * (expected - *mean) + (value - expected).powi(2) + noise;
            }
        }
        self.sweeps = [self.sweeps[0] + f32::from(with_known), self.sweeps[1] + 1.0];
        self.shares += state.shares;
        let (cells, steps) = (self.cells, self.sweeps.map(f32::recip));
        let tasks = self.moments.par_chunks_mut(TASK_CELLS).zip(&self.wanted).enumerate();
        tasks.try_for_each(|(task, (moments, wanted))| {
            vectorised!(kernel(state, cells, steps, (task * TASK_CELLS, (!with_known).then_some(wanted)), moments));
            progress.check()
        })
    }

    /// Makes the draws that are due once this share of the sweeps is done. Their noise leaves the chain's own as it is.
    pub fn draw(&mut self, state: &State, done: f64, seed: u64, progress: Progress) -> Result<()> {
        let due = self.drawn..(done * self.draws.ncols() as f64) as usize;
        if due.is_empty() {
            return Ok(());
        }
        let (cells, seed) = (self.cells, seed.rotate_left(32) ^ (due.start as u64) << 48);
        let (count, mut rest) = (self.draws.ncols(), values_mut(&mut self.draws));
        let tasks = Vec::from_iter(
            self.wanted.iter().filter_map(|wanted| Some((wanted, rest.split_off_mut(..wanted.len() * count)?))),
        );
        self.drawn = due.end;
        tasks.into_par_iter().enumerate().try_for_each(|(task, (wanted, draws))| {
            let mut random = random(seed ^ task as u64);
            for (&at, draws) in wanted.iter().zip(draws.chunks_exact_mut(count)) {
                let [_, value, noise] = state.at(cells.place(task * TASK_CELLS + usize::from(at)));
                draws[due.clone()]
                    .fill_with(|| (value + noise.sqrt() * random.sample::<f32, _>(StandardNormal)).into());
            }
            progress.check()
        })
    }

    /// A cell's mean and its deviation, the noise included.
    #[inline]
    pub fn at(&self, index: usize) -> [f64; 2] {
        let [mean, squares] = self.moments[index];
        [mean, (squares / self.sweeps[usize::from(self.cells.values[index].is_nan())]).sqrt()].map(f64::from)
    }

    /// Each row's probability of each component.
    pub fn shares(&self) -> Array2<f32> {
        &self.shares / self.sweeps[1]
    }
}
