//! Hides observed entries in the way that the real gaps fall.

mod hider;

use ndarray::{Array1, Array2, Axis};

use self::hider::Hider;
use super::complete::Prediction;
use super::sample::{Sample, sorted};
use crate::annotations::Categories;
use crate::masked::Masked;
use crate::numeric::{random, ratio};

/// The share of the observed entries that one fold hides. More would leave a harder problem than the real one.
const SHARE: f64 = 0.06;
/// The hidden entries that are wanted for each column, so that its error is steady, and the bounds on their total.
const WANTED_PER_COLUMN: usize = 400;
const WANTED: std::ops::RangeInclusive<usize> = 3000..=12_000;
/// The cells, summed over the folds, that more than one fold may cost.
const FOLD_CELLS: usize = 30_000;
const MOST_FOLDS: usize = 10;
/// The stretches of a series that are dealt out to the two halves.
const BLOCKS: usize = 16;
/// The share of the hidden entries that is spread evenly over the columns, for new rows' gaps may be anywhere.
const EVEN_SHARE: f64 = 0.3;

pub struct Holdout {
    /// There is at least one, though it may hide nothing.
    pub folds: Vec<Fold>,
    /// Those of all the folds, fold after fold.
    pub entries: Vec<Hidden>,
}

#[derive(Clone, Copy)]
pub struct Hidden {
    pub column: usize,
    pub value: f64,
    /// In proportion to the real gaps that it stands for.
    pub weight: f64,
    /// 0 or 1. Each half is scored with the weights that the other chose.
    pub half: usize,
}

/// The sample without some entries.
pub struct Fold {
    /// All its rows.
    pub whole: Masked,
    /// The rows with hidden entries, and then the other learners.
    pub training: Masked,
    pub categories: Categories,
    /// The sample's row for each of the training's.
    pub rows: Vec<usize>,
    /// How many of them have hidden entries.
    pub scored: usize,
    /// In `training`.
    pub hidden: Vec<(usize, usize)>,
}

impl Holdout {
    pub fn like_the_gaps(sample: &Sample, seed: u64) -> Self {
        let data = &sample.data;
        let wanted = (WANTED_PER_COLUMN * data.features()).clamp(*WANTED.start(), *WANTED.end());
        let affordable = SHARE * data.entries() as f64;
        let most_folds = (FOLD_CELLS / data.values().len()).clamp(1, MOST_FOLDS);
        let count = ((wanted as f64 / affordable).ceil() as usize).clamp(1, most_folds);
        let mut hider = Hider::new(sample, random(seed ^ 0x686f_6c64));
        let gaps: Vec<_> = data.feature_counts().iter().map(|seen| data.points() as f64 - seen).collect();
        let all_gaps: f64 = gaps.iter().sum();
        let share = |even: f64, column: usize| {
            let even = if all_gaps > 0.0 { even } else { 1.0 };
            even / gaps.len() as f64 + (1.0 - even) * ratio(gaps[column], all_gaps)
        };
        let total = affordable.min(wanted as f64);
        let quotas: Vec<_> = (0..gaps.len()).map(|column| total * share(EVEN_SHARE, column)).collect();
        let folds: Vec<_> = (0..count).map(|_| Fold::new(sample, &hider.hide(&quotas))).collect();

        let mut counts = vec![0.0; gaps.len()];
        folds.iter().flat_map(|fold| &fold.hidden).for_each(|&(_, column)| counts[column] += 1.0);
        // Neighbours in time err alike, so they belong in one half.
        let block = if sample.calendar.is_some() { data.points().div_ceil(BLOCKS) } else { 1 };
        let entry = |fold: &Fold, (index, column): (usize, usize)| Hidden {
            column,
            value: data.row(fold.rows[index])[column],
            weight: share(0.1 * EVEN_SHARE, column) / f64::max(counts[column], quotas[column]),
            half: fold.rows[index] / block % 2,
        };
        let entries = folds.iter().flat_map(|fold| fold.hidden.iter().map(move |&at| entry(fold, at))).collect();
        Self { folds, entries }
    }

    pub fn columns(&self) -> usize {
        self.folds[0].training.features()
    }

    /// For each entry, the columns that its row lacks in its fold.
    pub fn gaps(&self) -> impl Iterator<Item = &[u32]> {
        self.folds.iter().flat_map(|fold| fold.hidden.iter().map(|&(row, _)| fold.training.gaps(row)))
    }

    /// From a prediction of each fold's first rows to one with a row for each entry.
    pub fn at_entries(&self, predictions: &[Prediction]) -> Prediction {
        let gather = |matrices: Vec<&Array2<f64>>| {
            let folds = self.folds.iter().zip(matrices);
            let values: Array1<_> = folds.flat_map(|(fold, all)| fold.hidden.iter().map(move |&at| all[at])).collect();
            values.insert_axis(Axis(1))
        };
        Prediction {
            mean: gather(predictions.iter().map(|each| &each.mean).collect()),
            variance: predictions.iter().map(|each| each.variance.as_ref()).collect::<Option<_>>().map(gather),
        }
    }

    /// The mean squared error of an estimate for each entry.
    pub fn loss(&self, means: impl IntoIterator<Item = f64>) -> f64 {
        let squares = self.entries.iter().zip(means).map(|(entry, mean)| entry.weight * (mean - entry.value).powi(2));
        ratio(squares.sum(), self.entries.iter().map(|entry| entry.weight).sum())
    }
}

impl Fold {
    fn new(sample: &Sample, hidden: &[(usize, usize)]) -> Self {
        let whole = sample.data.without(hidden);
        let is_scored = |row: &usize| whole.seen(*row).len() < sample.data.seen(*row).len();
        let (mut rows, others): (Vec<_>, Vec<_>) = sample.learners.iter().copied().partition(is_scored);
        // A long series has rows that are not learnt from, and runs of hidden entries pass through them.
        let learners = sorted(&sample.learners);
        rows.extend((0..whole.points()).filter(|row| is_scored(row) && learners.binary_search(row).is_err()));
        let mut places = vec![None; whole.points()];
        rows.iter().enumerate().for_each(|(index, &row)| places[row] = Some(index));
        let hidden = hidden.iter().filter_map(|&(row, column)| Some((places[row]?, column))).collect();
        let scored = rows.len();
        rows.extend(others.into_iter().take(learners.len().saturating_sub(scored)));
        Self { training: whole.select(&rows), categories: sample.categories.select(&rows), whole, rows, scored, hidden }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use ndarray::Array2;

    use super::*;
    use crate::auto::testing::{sample, settings};
    use crate::testing::{gaussian, hide};

    struct Entry {
        row: usize,
        column: usize,
        weight: f64,
    }

    fn placed(holdout: &Holdout) -> Vec<Entry> {
        let rows = holdout.folds.iter().flat_map(|fold| fold.hidden.iter().map(|at| fold.rows[at.0]));
        rows.zip(&holdout.entries).map(|(row, &Hidden { column, weight, .. })| Entry { row, column, weight }).collect()
    }

    /// The entries that are hidden from 600 × 8, whose gaps are where `is_gap` says.
    fn hidden(is_gap: impl Fn(usize, usize) -> bool) -> Vec<Entry> {
        let mut data = gaussian(600, 8, 1);
        data.indexed_iter_mut()
            .filter(|((row, column), _)| is_gap(*row, *column))
            .for_each(|(_, value)| *value = f64::NAN);
        placed(&Holdout::like_the_gaps(&sample(&data, &settings(None, true)), 0))
    }

    /// The share of the entries whose neighbour, so many rows and columns on, is hidden in the same fold.
    fn share_with_neighbour(entries: &[Entry], rows: usize, columns: usize) -> f64 {
        let has_neighbour = |(index, entry): (usize, &Entry)| {
            entries[index..]
                .iter()
                .take(200)
                .any(|other| (other.row, other.column) == (entry.row + rows, entry.column + columns))
        };
        entries.iter().enumerate().filter(|&each| has_neighbour(each)).count() as f64 / entries.len() as f64
    }

    fn draws(rows: usize, columns: usize) -> Array2<f64> {
        gaussian(rows, columns, 7)
    }

    #[test]
    fn a_fold_lacks_its_entries_and_none_is_hidden_twice_or_last_of_its_row() {
        let sample = sample(&hide(&gaussian(200, 5, 1), 0.5, 1), &settings(None, false));
        let holdout = Holdout::like_the_gaps(&sample, 0);
        let places: HashSet<_> = placed(&holdout).iter().map(|entry| (entry.row, entry.column)).collect();
        assert!(places.len() == holdout.entries.len() && places.len() > 150);
        assert!(placed(&holdout).iter().all(|entry| sample.data.seen(entry.row).contains(&(entry.column as u32))));
        for Fold { training, hidden, .. } in &holdout.folds {
            assert_eq!(training.entries() + hidden.len(), sample.data.entries());
            assert!(
                hidden.iter().all(|&(row, column)| training.row(row)[column] == 0.0 && !training.seen(row).is_empty())
            );
        }
    }

    #[test]
    fn the_weight_lies_in_the_columns_that_have_gaps_and_the_others_get_entries_too() {
        let draws = draws(600, 1);
        let entries = hidden(|row, column| column == 2 && draws[[row, 0]] > 0.5);
        let weight = |entries: &mut dyn Iterator<Item = &Entry>| entries.map(|entry| entry.weight).sum::<f64>();
        assert!(weight(&mut entries.iter().filter(|entry| entry.column == 2)) > 0.85 * weight(&mut entries.iter()));
        assert!((0..8).all(|column| entries.iter().filter(|entry| entry.column == column).count() >= 30));
    }

    #[test]
    fn runs_and_blocks_are_copied_and_scattered_gaps_are_not_made_into_either() {
        let draws = draws(600, 8);
        let scattered = hidden(|row, column| draws[[row, column]] > 0.7);
        assert!(share_with_neighbour(&scattered, 1, 0) < 0.15 && share_with_neighbour(&scattered, 0, 1) < 0.15);
        let runs = hidden(|row, column| draws[[row / 10, column]] > 0.7);
        assert!(share_with_neighbour(&runs, 1, 0) > 0.7);
        let mut blocks = hidden(|row, column| column >= 6 && draws[[row, 0]] > 0.5);
        blocks.retain(|entry| entry.column >= 6);
        assert!(share_with_neighbour(&blocks, 0, 1) > 0.4);
    }

    #[test]
    fn a_short_series_hides_runs_as_long_as_its_own_but_not_in_every_column_at_once() {
        let data = Array2::from_shape_fn((200, 20), |(row, column)| {
            if (row + 7 * column) % 200 < 40 { f64::NAN } else { (row * column) as f64 }
        });
        let sample = sample(&data, &settings(None, true));
        for Fold { hidden, rows, .. } in Holdout::like_the_gaps(&sample, 0).folds.iter().take(2) {
            let places: HashSet<_> = hidden.iter().map(|&(index, column)| (rows[index], column)).collect();
            let is_long = |&(row, column): &(usize, usize)| (0..35).all(|step| places.contains(&(row + step, column)));
            assert!(places.iter().any(is_long) && places.len() < sample.data.entries() / 6, "{}", places.len());
        }
    }
}
