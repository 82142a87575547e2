//! Gradient-boosted trees with squared loss, on binned inputs (Friedman, "Stochastic Gradient Boosting", 2002).
//!
//! A leaf holds a value for each output, so one tree a round serves all the levels of a category. Its splits are
//! sought on a few random sums of the outputs (Iosipoi and Vakhrushev, "SketchBoost", 2022).

mod bins;
mod grower;

use ndarray::{Array2, Axis};
use rand::RngExt;
use rand::seq::IndexedRandom;

pub use self::bins::{Binned, Bins};
use self::grower::Grower;
use super::error::Result;
use super::numeric::{Random, random};
use super::progress::Progress;

/// Rows' worth of weight for the view that a leaf should change nothing.
const SHRINKAGE: f32 = 3.0;
/// The inputs that one tree may split on. Trees that differ in them make a steadier sum.
const INPUTS_PER_TREE: usize = 12;
/// The most rows that one tree's splits are sought on. Its leaves are fitted to all.
const ROWS_PER_TREE: usize = 2000;

#[derive(Clone, Copy)]
pub struct Recipe {
    pub rounds: usize,
    pub rate: f32,
    pub depth: u32,
}

/// Full binary trees of one depth, tree after tree. Node n's children are 2n + 1 and 2n + 2.
#[derive(Clone, Debug)]
pub struct Forest {
    /// Each output's mean.
    pub base: Vec<f32>,
    pub depth: u32,
    pub splits: Vec<Split>,
    /// A value for each output in each leaf.
    pub leaves: Vec<f32>,
}

/// The default sends every row to the left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Split {
    pub input: u32,
    /// A bit for each bin that goes to the right.
    pub right: u64,
}

impl Forest {
    /// Learns `targets`, which has a row for each of `rows`, from these of the inputs. The rows must be in no order.
    pub fn fit(
        (binned, inputs): (&Binned, &[usize]),
        (rows, mut targets): (&[usize], Array2<f32>),
        recipe: Recipe,
        seed: u64,
        progress: Progress,
    ) -> Result<Self> {
        let base = targets.sum_axis(Axis(0)) / rows.len().max(1) as f32;
        targets -= &base;
        // A deeper tree would have leaves of a row or two.
        let depth = recipe.depth.min((rows.len() / 4).max(2).ilog2());
        let mut forest = Self { base: base.to_vec(), depth, splits: Vec::new(), leaves: Vec::new() };
        let (mut residuals, mut random) = (targets.into_iter().collect::<Vec<_>>(), random(seed));
        let rounds = if rows.is_empty() || inputs.is_empty() { 0 } else { recipe.rounds };
        for _ in 0..rounds {
            progress.check()?;
            let count = INPUTS_PER_TREE.min(inputs.len() - inputs.len() / 4);
            let chosen: Vec<_> = inputs.sample(&mut random, count).copied().collect();
            let splits = match base.len() {
                1 => forest.splits_for::<2>(binned, &chosen, rows, &residuals, &mut random),
                _ => forest.splits_for::<8>(binned, &chosen, rows, &residuals, &mut random),
            };
            let places: Vec<_> = rows.iter().map(|&row| leaf(&splits, binned.row(row))).collect();
            forest.splits.extend(splits);
            forest.add_leaves(&places, &mut residuals, recipe.rate);
        }
        Ok(forest)
    }

    /// Grows a tree on half of the rows. Each has its residuals in all lanes but the last, which counts rows.
    fn splits_for<const LANES: usize>(
        &self,
        binned: &Binned,
        inputs: &[usize],
        rows: &[usize],
        residuals: &[f32],
        random: &mut Random,
    ) -> Vec<Split> {
        let outputs = self.base.len();
        let lane = |output: usize| match outputs < LANES {
            true => (output, 1.0),
            false => (random.random_range(0..LANES - 1), if random.random() { 1.0 } else { -1.0 }),
        };
        let lanes: Vec<(usize, f32)> = (0..outputs).map(lane).collect();
        let (first, count) = (random.random_range(0..rows.len()), rows.len().div_ceil(2).min(ROWS_PER_TREE));
        let sketch = |index: usize| {
            let mut sketch = [0.0; LANES];
            let own = &residuals[index * outputs..][..outputs];
            lanes.iter().zip(own).for_each(|(&(lane, sign), residual)| sketch[lane] += sign * residual);
            sketch[LANES - 1] = 1.0;
            (binned.row(rows[index]), sketch)
        };
        let members = (first..rows.len()).chain(0..first).take(count).map(sketch);
        Grower::new(binned, inputs, self.depth, members).grow()
    }

    /// Fits the latest tree's leaves to the residuals of the rows in them, and takes that off the residuals.
    fn add_leaves(&mut self, places: &[usize], residuals: &mut [f32], rate: f32) {
        let outputs = self.base.len();
        let (mut values, mut counts) = (vec![0.0; outputs << self.depth], vec![SHRINKAGE; 1 << self.depth]);
        for (&place, own) in places.iter().zip(residuals.chunks_exact(outputs)) {
            values[place * outputs..][..outputs].iter_mut().zip(own).for_each(|(sum, residual)| *sum += residual);
            counts[place] += 1.0;
        }
        for (sums, count) in values.chunks_exact_mut(outputs).zip(counts) {
            sums.iter_mut().for_each(|sum| *sum *= rate / count);
        }
        for (&place, own) in places.iter().zip(residuals.chunks_exact_mut(outputs)) {
            own.iter_mut().zip(&values[place * outputs..]).for_each(|(residual, value)| *residual -= value);
        }
        self.leaves.extend(values);
    }

    fn trees(&self) -> impl Iterator<Item = (&[Split], &[f32])> {
        let splits = self.splits.chunks_exact((1 << self.depth) - 1);
        splits.zip(self.leaves.chunks_exact(self.base.len() << self.depth))
    }

    /// The one output.
    pub fn value(&self, bins: &[u8]) -> f32 {
        self.trees().fold(self.base[0], |sum, (splits, leaves)| sum + leaves[leaf(splits, bins)])
    }

    /// All the outputs. `visit` sees them before the first tree, and after each.
    pub fn values(&self, bins: &[u8], mut visit: impl FnMut(&[f32])) -> Vec<f32> {
        let mut sums = self.base.clone();
        visit(&sums);
        for (splits, leaves) in self.trees() {
            let own = &leaves[leaf(splits, bins) * sums.len()..];
            sums.iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
            visit(&sums);
        }
        sums
    }

    /// Whether every index that a prediction from this many inputs takes lies within bounds.
    pub fn is_sound(&self, inputs: usize) -> bool {
        let is_shaped = || {
            let trees = self.splits.len() / ((1 << self.depth) - 1);
            self.leaves.len() == (trees * self.base.len()) << self.depth
        };
        (1..=12).contains(&self.depth)
            && !self.base.is_empty()
            && is_shaped()
            && self.splits.iter().all(|split| (split.input as usize) < inputs)
    }
}

#[inline]
fn leaf(splits: &[Split], bins: &[u8]) -> usize {
    let mut node = 0;
    while let Some(split) = splits.get(node) {
        node = 2 * node + 1 + (split.right.wrapping_shr(bins[split.input as usize].into()) & 1) as usize;
    }
    node - splits.len()
}

#[cfg(test)]
mod tests;
