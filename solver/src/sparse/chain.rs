//! The Gibbs sampler: both sides, their priors, and the noise.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::cells::Lines;
use super::pattern;
use super::prior::Prior;
use super::side::{Given, Side};
use crate::error::Result;
use crate::numeric::dense::{cholesky_and_inverse, eigen};
use crate::numeric::{Random, random};
use crate::progress::{Progress, Step};

/// As a share of the values' variance. Single precision resolves no less.
const LEAST_NOISE: f32 = 1e-5;
/// The deviation that the biases start with.
const FIRST_BIAS: f32 = 0.3;
/// Keeps fewer lines than factors from being singular.
const TINY: f64 = 1e-3;
/// The lines that a side's second moments are taken from.
const MOST_LINES: usize = 4000;

/// The rows come first in each pair. A new one has the biases, and no factor.
pub struct Chain {
    pub lines: [Lines; 2],
    pub sides: [Side; 2],
    pub priors: [Prior; 2],
    /// The common variance, of which each row and each column has its own multiple.
    pub noise: f32,
    /// Whether the rows have theirs. While more factors are sought, a cluster that lacks its own would pass for noise.
    pub rows_differ: bool,
    pub random: Random,
}

impl Chain {
    pub fn new(lines: [Lines; 2], seed: u64, progress: Progress) -> Result<Self> {
        let prior = |own: usize| pattern::features(&lines[own], &lines[1 - own], progress).map(Prior::new);
        let (of_rows, of_columns) = rayon::join(|| prior(0), || prior(1));
        let sides = lines.each_ref().map(|lines| Side::new(lines.len(), 2, 1));
        let (priors, random) = ([of_rows?, of_columns?], random(seed));
        let mut chain = Self { lines, sides, priors, noise: 1.0, rows_differ: true, random };
        for side in &mut chain.sides {
            side.drawn.column_mut(0).mapv_inplace(|_| FIRST_BIAS * chain.random.sample::<f32, _>(StandardNormal));
        }
        Ok(chain)
    }

    pub fn width(&self) -> usize {
        self.sides[0].width()
    }

    /// Drops the last factors, or adds random ones that each explain this share of the noise.
    pub fn resize(&mut self, width: usize, signal: f32) {
        let (old, deviation) = (self.width(), (signal * self.noise).powf(0.25));
        for side in &mut self.sides {
            side.drawn = Array2::from_shape_fn((side.labels.len(), width), |(line, at)| match at {
                _ if at + 1 == width => side.drawn[[line, old - 1]],
                _ if at + 1 < old => side.drawn[[line, at]],
                _ => deviation * self.random.sample::<f32, _>(StandardNormal),
            });
            side.means = side.drawn.clone();
        }
    }

    /// Turns the factors to their principal axes, equally large on both sides. No estimate changes, but a factor that is
    /// not needed can then fade by itself. Returns the variance that each explains, over the noise, the largest first.
    pub fn align(&mut self) -> Result<Array1<f64>> {
        let last = self.width() - 1;
        let [of_rows, of_columns] = self.sides.each_ref().map(|side| {
            let some = side.drawn.slice(s![..;side.labels.len().div_ceil(MOST_LINES), 1..last]).mapv(f64::from);
            (some.t().dot(&some) + Array2::<f64>::eye(some.ncols()) * TINY) / some.nrows() as f64
        });
        let (root, inverse) = cholesky_and_inverse(&of_rows);
        let (variances, axes) = eigen(root.t().dot(&of_columns).dot(&root).view())?;
        let sizes = variances.mapv(|variance| variance.max(TINY * TINY).powf(0.25));
        let turns = [inverse.t().dot(&axes) * &sizes, root.dot(&axes) / &sizes];
        for (side, turn) in self.sides.iter_mut().zip(turns) {
            for mut factors in [&mut side.drawn, &mut side.means].map(|all| all.slice_mut(s![.., 1..last])) {
                let turned = factors.dot(&turn.mapv(|entry| entry as f32));
                factors.assign(&turned);
            }
        }
        Ok(variances / f64::from(self.noise))
    }

    /// Draws the columns, and then the rows.
    pub fn sweep(&mut self, progress: Progress) -> Result<()> {
        let before = self.noise;
        for own in [1, 0] {
            // The rows' prior may have been set for clusters that they have yet to join.
            if self.priors[own].components.len() <= self.sides[own].shares.ncols() {
                self.priors[own].update(&self.sides[own], &mut self.random);
            }
            let Prior { components, shifts, .. } = &self.priors[own];
            let [side, other] = self.sides.get_disjoint_mut([own, 1 - own]).expect("there are two sides");
            if side.shares.ncols() != components.len() {
                side.shares = Array2::zeros((side.labels.len(), components.len()));
            }
            let (lines, other, seed) = (&self.lines[own], other.drawn.view(), self.random.random());
            let given = Given {
                lines,
                other,
                components,
                shifts: Some(shifts),
                precision: self.noise.recip(),
                lines_differ: own == 1 || self.rows_differ,
                seed,
            };
            let (squares, count) = (side.draw(&given, progress)?, (0..lines.len()).map(|line| lines.of(line).len()));
            // One more entry keeps a handful of them from being fitted exactly.
            self.noise = (((squares + f64::from(self.noise.sqrt())) / (count.sum::<usize>() + 1) as f64) as f32)
                .max(LEAST_NOISE);
        }
        let (noise, change) = (f64::from(self.noise), f64::from(self.noise / before - 1.0).abs());
        progress.report(Step {
            objective: Some(noise),
            residual: Some(noise.sqrt()),
            change: Some(change),
            nonzeros: None,
        })
    }

    /// What a row's bias and factors are multiplied by in some of the columns.
    fn design(&self) -> Array2<f64> {
        let mut design =
            self.sides[1].drawn.slice(s![..;self.lines[1].len().div_ceil(MOST_LINES), ..-1]).mapv(f64::from);
        design.column_mut(0).fill(1.0);
        design
    }

    /// The rows' biases and factors, turned so that a distance is the root mean square one between whole rows.
    pub fn coordinates(&self, rows: ArrayView2<f32>) -> Array2<f64> {
        let design = self.design();
        let root = cholesky_and_inverse(&(design.t().dot(&design) / design.nrows() as f64)).0;
        rows.slice(s![.., ..-1]).mapv(f64::from).dot(&root)
    }

    /// The variance that each principal axis of these rows explains, over the noise, the largest first.
    pub fn signals(&self, rows: impl ExactSizeIterator<Item = usize>) -> Result<Array1<f64>> {
        let step = rows.len().div_ceil(MOST_LINES).max(1);
        let rows = self.sides[0].drawn.select(Axis(0), &Vec::from_iter(rows.step_by(step)));
        let (values, count) = (self.coordinates(rows.view()), rows.nrows().max(1) as f64);
        let values = &values - values.sum_axis(Axis(0)) / count;
        Ok(eigen(values.t().dot(&values).view())?.0 / count / f64::from(self.noise))
    }

    /// The signal that noise alone would give a factor: one over the geometric mean of a row's and a column's entries.
    pub fn threshold(&self) -> f64 {
        (self.lines[0].len() as f64 * self.lines[1].len() as f64).sqrt() / self.lines[0].entries() as f64
    }
}
