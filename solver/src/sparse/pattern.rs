//! A few numbers for each line that sum up which entries it has. What people chose to rate says much about them.

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use super::cells::Lines;
use crate::error::Result;
use crate::numeric::dense::{cholesky_and_inverse, gaussian};
use crate::numeric::lanes::Lanes;
use crate::numeric::packed::LANES;
use crate::numeric::simd::vectorised;
use crate::progress::Progress;

/// The logarithm of the count, and the leading singular vectors of the pattern.
const BLOCKS: usize = 3;
const FEATURES: usize = BLOCKS * LANES;
/// It takes so many lines for each of them.
const LINES_PER_FEATURE: usize = 12;
/// Rounds of subspace iteration.
const ROUNDS: usize = 5;
const TASK_LINES: usize = 256;

/// For the `own` lines. The features have a mean of 0 and a variance of 1, and are uncorrelated.
pub fn features(own: &Lines, other: &Lines, progress: Progress) -> Result<Array2<f32>> {
    let count = (own.len().min(other.len() * LINES_PER_FEATURE / 2) / LINES_PER_FEATURE).min(FEATURES);
    let weights = Array2::from_shape_fn((own.len(), 1), |(line, _)| (own.of(line).len().max(1) as f32).sqrt().recip());
    let mut found = gaussian(own.len(), FEATURES, 0).mapv(|draw| draw as f32);
    for _ in (0..ROUNDS).filter(|_| count > 1) {
        progress.check()?;
        found = whitened(sums(own, &sums(other, &(found * &weights))) * &weights);
    }
    let of_count = |line: usize| (own.of(line).len() as f32).ln_1p();
    let feature = |(line, at): (usize, usize)| if at == 0 { of_count(line) } else { found[[line, at - 1]] };
    Ok(whitened(Array2::from_shape_fn((own.len(), count), feature)))
}

/// For each line, the sum of the rows of `values` at its entries.
fn sums(lines: &Lines, values: &Array2<f32>) -> Array2<f32> {
    #[inline(always)]
    fn kernel<S>(_: S, lines: &Lines, first: usize, values: &[[f32; FEATURES]], out: &mut [[f32; FEATURES]]) {
        for (line, out) in (first..).zip(out) {
            let mut sums = [Lanes::default(); BLOCKS];
            for &(other, _) in lines.of(line) {
                let blocks = values[other as usize].as_chunks().0;
                sums.iter_mut().zip(blocks).for_each(|(sum, &block)| *sum += Lanes(block));
            }
            out.as_chunks_mut().0.copy_from_slice(&sums.map(|sum| sum.0));
        }
    }
    let (values, mut out) = (values.as_standard_layout(), vec![[0.0; FEATURES]; lines.len()]);
    let values = values.as_slice().unwrap_or_default().as_chunks().0;
    let tasks = out.par_chunks_mut(TASK_LINES).enumerate();
    tasks.for_each(|(task, out)| vectorised!(kernel(lines, task * TASK_LINES, values, out)));
    out.into()
}

/// A column that the earlier ones explain becomes 0.
fn whitened(values: Array2<f32>) -> Array2<f32> {
    const LEAST_LEFT: f64 = 1e-5;
    let (rows, values) = (values.nrows() as f64, values.mapv(f64::from));
    let centred = &values - values.sum_axis(Axis(0)) / rows;
    let covariance = centred.t().dot(&centred) / rows;
    let (root, mut inverse) = cholesky_and_inverse(&covariance);
    for at in (0..root.nrows()).filter(|&at| root[[at, at]].powi(2) < LEAST_LEFT * (covariance[[at, at]] + LEAST_LEFT))
    {
        inverse.slice_mut(s![at, ..]).fill(0.0);
    }
    centred.dot(&inverse.t()).mapv(|value| value as f32)
}
