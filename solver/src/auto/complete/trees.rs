//! Completes each column by boosted trees on the rest of its row, as the first guess has it, and on its categories.
//! Trees follow steps and interactions that no subspace does.

use std::sync::Arc;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::auto::table::Sample;
use crate::cluster::{Closeness, nearest};
use crate::error::Result;
use crate::numeric::dense::normalise_rows;
use crate::numeric::random;
use crate::progress::Progress;
use crate::trees::{Bins, Forest, Recipe};

/// On numbers alone and in wide rows trees gain little, so they get little time.
const QUICK: Recipe = Recipe { rounds: 24, rate: 0.2, depth: 5 };
const THOROUGH: Recipe = Recipe { rounds: 50, rate: 0.12, depth: 5 };
/// In wider rows, regressions on many features at once leave nothing for trees.
const MOST_FEATURES: usize = 20;
/// With a smaller squared error than this the rows are smooth, and trees' steps only add to it.
const SMOOTH: f64 = 0.15;
/// The other columns of numbers that a column's trees may read.
const MOST_INPUTS: usize = 16;
/// The values that all columns' trees learn from together, and the fewest rows that this leaves.
const MOST_CELLS: usize = 150_000;
const FEWEST_ROWS: usize = 500;

#[derive(Clone, Debug)]
pub struct Trees {
    pub bins: Bins,
    /// One for each column.
    pub forests: Vec<Forest>,
    pub reads_categories: bool,
}

pub fn family(sample: &Sample, seed: u64) -> Family {
    let is_narrow = sample.data.features() <= MOST_FEATURES;
    let source = if sample.categories.is_empty() { Source::Guess } else { Source::Categories };
    let recipe = if source == Source::Categories && is_narrow { THOROUGH } else { QUICK };
    let suits = source == Source::Categories || (is_narrow && sample.data.features() > 1);
    let only = suits.then(|| candidate(move |training, progress| Trees::fit(recipe, seed, training, progress)));
    Family { losses: SMOOTH..f64::INFINITY, ..Family::new(source, only.into_iter().collect(), 1) }
}

impl Trees {
    fn fit(recipe: Recipe, seed: u64, training: &Training, progress: Progress) -> Result<Self> {
        let Training { data, start, categories, .. } = *training;
        let bins = Bins::new(start);
        let binned = bins.apply(start, categories).blur(&mut random(seed));
        let most_rows = (MOST_CELLS / data.features()).max(FEWEST_ROWS);
        let fit = |(column, mut inputs): (usize, Vec<usize>)| {
            inputs.extend(binned.categories());
            let is_seen = |row: &usize| data.seen(*row).binary_search(&(column as u32)).is_ok();
            let rows: Vec<_> = (0..data.points()).filter(is_seen).take(most_rows).collect();
            let targets = Array2::from_shape_fn((rows.len(), 1), |(index, _)| data.row(rows[index])[column] as f32);
            Forest::fit((&binned, &inputs), (&rows, targets), recipe, seed.wrapping_add(column as u64), progress)
        };
        let forests = most_related(start, progress)?.into_par_iter().enumerate().map(fit).collect::<Result<_>>()?;
        Ok(Self { bins, forests, reads_categories: !categories.is_empty() })
    }
}

/// For each column, the others that correlate with it most.
fn most_related(filled: &Array2<f64>, progress: Progress) -> Result<Vec<Vec<usize>>> {
    let centred = filled - filled.sum_axis(Axis(0)) / filled.nrows() as f64;
    let mut columns = centred.t().as_standard_layout().into_owned();
    normalise_rows(&mut columns);
    let count = columns.nrows();
    if count <= MOST_INPUTS {
        return Ok((0..count).map(|column| (0..count).filter(|&other| other != column).collect()).collect());
    }
    let found = nearest(&columns, (&columns, true), MOST_INPUTS, Closeness::Overlap, progress)?;
    Ok(found.into_iter().map(|others| others.into_iter().map(|(other, _)| other).collect()).collect())
}

impl Completer for Trees {
    fn name(&self) -> &str {
        "trees"
    }

    fn source(&self) -> Source {
        if self.reads_categories { Source::Categories } else { Source::Guess }
    }

    /// Trees cannot take in the hidden entries but by growing afresh, which is not worth a few more values.
    fn refit(&self, _: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(self.clone()))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let filled = &query.guess.expect("the first guess comes first").filled;
        let binned = self.bins.apply(filled, query.categories);
        let mut mean = Array2::zeros(filled.dim());
        mean.axis_iter_mut(Axis(1)).into_par_iter().zip(&self.forests).try_for_each(|(mut column, forest)| {
            column.iter_mut().enumerate().for_each(|(row, mean)| *mean = forest.value(binned.row(row)).into());
            progress.check()
        })?;
        Ok(Prediction { mean, variance: None })
    }
}
