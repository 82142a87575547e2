//! The lifted problem by ADMM (Boyd and others, 2011), with a copy of the blocks for each of the two penalties.
//!
//! A step fits the blocks to the observed entries by least squares, near a target. Then it shrinks the columns of one
//! copy and the singular values of the other, which sets the next target.

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::{LOW_RANK, SPARSITY};
use crate::Coefficients;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{cholesky_and_inverse, shrink_singular_values};
use crate::numeric::{ratio, squared_norm};
use crate::progress::Progress;

/// ADMM's ρ and its over-relaxation. They set only the pace.
const COUPLING: f64 = 0.4;
const RELAXATION: f64 = 1.6;

pub struct Admm<'a> {
    points: &'a Masked,
    blocks: Vec<Block>,
    /// The lifted dictionary times its transpose. In it each point stands beside a unit vector for each of its gaps.
    gram: Array2<f64>,
    /// For each point, what turns the misfit of its observed entries into their multipliers.
    inverses: Vec<Array2<f64>>,
}

/// One point's part in the expressions of all: a row of coefficients, then a row of products for each of its gaps.
struct Block {
    /// Where the two copies pull the block.
    target: Array2<f64>,
    /// For each copy, what is shrunk next, but for the next fit's share in that.
    sparse_memory: Array2<f64>,
    low_rank_memory: Array2<f64>,
    /// The first row of the sparse copy.
    coefficients: Array1<f64>,
}

#[derive(Default)]
pub struct Sums {
    pub objective: f64,
    /// The squared distance from the blocks to their copies, and their own squared size.
    distance: f64,
    size: f64,
}

impl Sums {
    fn add(self, other: Self) -> Self {
        Self {
            objective: self.objective + other.objective,
            distance: self.distance + other.distance,
            size: self.size + other.size,
        }
    }

    /// The blocks' relative distance from their copies.
    pub fn disagreement(&self) -> f64 {
        ratio(self.distance, self.size).sqrt()
    }
}

impl<'a> Admm<'a> {
    /// If `affine`, the last feature must be reproduced exactly.
    pub fn new(points: &'a Masked, affine: bool, progress: Progress) -> Result<Self> {
        let mut gram = points.values().t().dot(points.values());
        gram.diag_mut().zip_mut_with(&points.feature_counts(), |own, seen| *own += points.points() as f64 - seen);
        let exact = affine.then_some(points.features() - 1);
        let invert = |point: usize| {
            let (seen, own) = (points.seen(point), points.row(point));
            let system = Array2::from_shape_fn((seen.len(), seen.len()), |(row, column)| {
                let (row, column) = (seen[row] as usize, seen[column] as usize);
                let ridge = if row == column && Some(row) != exact { 2.0 * COUPLING } else { 0.0 };
                gram[[row, column]] - own[row] * own[column] + ridge
            });
            let root = cholesky_and_inverse(&system).1;
            progress.check().map(|()| root.t().dot(&root))
        };
        let inverses = (0..points.points()).into_par_iter().map(invert).collect::<Result<_>>()?;
        let blocks = (0..points.points()).map(|point| Block::new(points.gaps(point).len(), points.points())).collect();
        Ok(Self { points, blocks, gram, inverses })
    }

    /// Returns each point's expression by the fitted blocks, in every feature.
    pub fn step(&mut self, progress: Progress) -> Result<(Array2<f64>, Sums)> {
        let (points, values) = (self.points, self.points.values());
        let mut expressions = self.expressions_by_targets(progress)?;
        let multipliers = self.multipliers(&expressions);
        let mut moves = values.dot(&multipliers);
        expressions += &(self.gram.dot(&multipliers) - &values.t() * &moves.diag());
        // No point may use itself.
        moves.diag_mut().fill(0.0);

        let update = |(point, block): (usize, &mut Block)| {
            progress.check()?;
            block.target.row_mut(0).scaled_add(1.0, &moves.row(point));
            for (mut products, &gap) in block.target.outer_iter_mut().skip(1).zip(points.gaps(point)) {
                products += &multipliers.row(gap as usize);
            }
            block.shrink()
        };
        let of_blocks: Vec<_> = self.blocks.par_iter_mut().enumerate().map(update).collect::<Result<_>>()?;
        let expressions = expressions.reversed_axes();
        let misfit =
            Sums { objective: 0.5 * points.residual(&expressions).powi(2) * squared_norm(values), ..Sums::default() };
        Ok((expressions, of_blocks.into_iter().fold(misfit, Sums::add)))
    }

    /// Row j expresses point j.
    pub fn coefficients(&self) -> Coefficients {
        let of_point = |point: usize| {
            self.blocks.iter().map(move |block| block.coefficients[point]).enumerate().filter(|term| term.1 != 0.0)
        };
        Coefficients::from_rows((0..self.blocks.len()).map(of_point))
    }

    /// A column for each point.
    fn expressions_by_targets(&self, progress: Progress) -> Result<Array2<f64>> {
        let mut weights = Array2::zeros((self.blocks.len(), self.blocks.len()));
        let mut products = Array2::zeros((self.points.features(), self.blocks.len()));
        for (point, block) in self.blocks.iter().enumerate() {
            weights.row_mut(point).assign(&block.target.row(0));
            for (own, &gap) in block.target.outer_iter().skip(1).zip(self.points.gaps(point)) {
                products.row_mut(gap as usize).scaled_add(1.0, &own);
            }
            progress.check()?;
        }
        Ok(products + self.points.values().t().dot(&weights))
    }

    /// The least-squares fit moves the blocks by the dictionary's transpose times these. A column for each point.
    fn multipliers(&self, expressions: &Array2<f64>) -> Array2<f64> {
        let mut multipliers = Array2::zeros(expressions.dim());
        for (point, inverse) in self.inverses.iter().enumerate() {
            let seen = self.points.seen(point).iter().map(|&feature| feature as usize);
            let misfit: Array1<_> =
                seen.clone().map(|feature| self.points.row(point)[feature] - expressions[[feature, point]]).collect();
            seen.zip(inverse.dot(&misfit)).for_each(|(feature, value)| multipliers[[feature, point]] = value);
        }
        multipliers
    }
}

impl Block {
    fn new(gaps: usize, points: usize) -> Self {
        let zeros = || Array2::zeros((1 + gaps, points));
        Self { target: zeros(), sparse_memory: zeros(), low_rank_memory: zeros(), coefficients: Array1::zeros(points) }
    }

    /// `target` holds the fitted block, and is left with the next target.
    fn shrink(&mut self) -> Result<Sums> {
        self.sparse_memory.scaled_add(RELAXATION, &self.target);
        self.low_rank_memory.scaled_add(RELAXATION, &self.target);
        let (sparse, column_lengths) = shrink_columns(&self.sparse_memory, SPARSITY / COUPLING);
        let (low_rank, nuclear_norm) = shrink_singular_values(&self.low_rank_memory, LOW_RANK / COUPLING)?;
        self.coefficients.assign(&sparse.row(0));

        let mut sums = Sums { objective: SPARSITY * column_lengths + LOW_RANK * nuclear_norm, ..Sums::default() };
        ndarray::Zip::from(&mut self.target)
            .and(&sparse)
            .and(&low_rank)
            .and(&mut self.sparse_memory)
            .and(&mut self.low_rank_memory)
            .for_each(|target, sparse, low_rank, sparse_memory, low_rank_memory| {
                sums.distance += (*target - sparse).powi(2) + (*target - low_rank).powi(2);
                sums.size += target.powi(2);
                // A copy pulls towards itself less its scaled dual, which is what the shrinking took off.
                *target = sparse + low_rank - 0.5 * (*sparse_memory + *low_rank_memory);
                *sparse_memory -= RELAXATION * sparse;
                *low_rank_memory -= RELAXATION * low_rank;
            });
        Ok(sums)
    }
}

/// Shortens every column by `threshold`, to no less than 0. Also returns the sum of their new lengths.
fn shrink_columns(matrix: &Array2<f64>, threshold: f64) -> (Array2<f64>, f64) {
    let lengths = matrix.fold_axis(Axis(0), 0.0, |sum: &f64, value| sum + value * value).sqrt();
    let kept = lengths.mapv(|length| (length - threshold).max(0.0));
    (matrix * &kept.mapv(|kept| kept / (kept + threshold)), kept.sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};
    use crate::testing::{hide, subspaces};

    #[test]
    fn the_objective_meets_its_dual() {
        for (seed, rate) in [(0, 0.0), (1, 0.2), (2, 0.5)] {
            let points = Masked::new(hide(&subspaces(&[(2, 8); 2], 9, seed).0, rate, seed).view());
            let run = Run::new(&Unwatched);
            let mut admm = Admm::new(&points, false, run.phase("test")).unwrap();
            let (expressions, sums) = (0..1500).map(|_| admm.step(run.phase("test")).unwrap()).last().unwrap();
            let misfits = points.filled(&expressions) - &expressions;
            let dual = (&misfits * points.values()).sum() - 0.5 * squared_norm(&misfits);
            assert!(sums.disagreement() < 1e-4, "{rate}: {}", sums.disagreement());
            assert!((sums.objective / dual - 1.0).abs() < 1e-3, "{rate}: {} and {dual}", sums.objective);
            assert!((0..16).all(|point| admm.coefficients().row(point).all(|term| term.0 != point)));
        }
    }
}
