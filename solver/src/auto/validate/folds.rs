//! Hides observed numbers and words in the way that the real gaps fall.

use std::borrow::Cow;
use std::sync::Arc;

use super::hider::Hider;
use crate::annotations::Categories;
use crate::auto::combine::HeldOut;
use crate::auto::complete::Prediction;
use crate::auto::table::{Sample, sorted};
use crate::auto::transform::{Cell, Gaussian, Transform};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{random, ratio};
use crate::progress::Progress;

/// The share of the observed entries that one fold hides. More would leave a harder problem than the real one.
const SHARE: f64 = 0.06;
/// The hidden entries that are wanted for each column, so that its error is steady, and the bounds on their total.
const WANTED_PER_COLUMN: usize = 400;
const WANTED: std::ops::RangeInclusive<usize> = 3000..=12_000;
/// The cells, summed over the folds, that more than one fold may cost.
const FOLD_CELLS: usize = 30_000;
/// They may cost this many times as much where groups of rows are hidden together, each of which tells no more than a cell.
const FOR_GROUPS: usize = 4;
const MOST_FOLDS: usize = 10;
/// The stretches of a series that are dealt out to the two halves.
const BLOCKS: usize = 16;
/// The share of the hidden entries that is spread evenly over the columns, for new rows' gaps may be anywhere, and the
/// same share of their weight.
const EVEN_SHARE: f64 = 0.3;
const EVEN_WEIGHT: f64 = 0.1 * EVEN_SHARE;
/// The share of a category's words that one fold hides, up to the number that is wanted. A word is only right or
/// wrong, so it takes more of them to measure an error.
const WORD_SHARE: f64 = 0.12;
const WANTED_WORDS: f64 = 1000.0;
/// What is worth another pass over the table must cut some column's squared error to this share.
const CLEAR_GAIN: f64 = 0.9;
/// Keeps the hider's draws apart from the others of the same seed.
const SALT: u64 = 0x686f_6c64;

#[derive(Clone)]
pub struct Folds {
    /// There is at least one, though it may hide nothing.
    pub all: Vec<Arc<Fold>>,
    /// The hidden numbers, fold after fold.
    pub cells: Vec<HeldOut>,
}

/// The sample without some cells.
pub struct Fold {
    /// All its rows.
    pub whole: Masked,
    pub whole_categories: Categories,
    /// The rows with hidden numbers, and then the other learners.
    pub training: Masked,
    pub categories: Categories,
    /// The sample's row for each of the training's.
    pub rows: Vec<usize>,
    /// How many of them have hidden numbers.
    pub scored: usize,
    /// In `training`.
    pub hidden: Vec<(usize, usize)>,
    /// In `whole_categories`.
    pub hidden_words: Vec<(usize, usize)>,
}

impl Folds {
    pub fn like_the_gaps(sample: &Sample, seed: u64, progress: Progress) -> Result<Self> {
        let (data, pattern) = (&sample.data, pattern(sample));
        let wanted = (WANTED_PER_COLUMN * data.features()).clamp(*WANTED.start(), *WANTED.end());
        let affordable = SHARE * data.entries() as f64;
        let mut hider = Hider::new(sample, &pattern, random(seed ^ SALT));
        let most_cells = FOLD_CELLS * if hider.hides_groups() { FOR_GROUPS } else { 1 };
        let most_folds = (most_cells / pattern.values().len().max(1)).clamp(1, MOST_FOLDS);
        let count = ((wanted as f64 / affordable).ceil() as usize).clamp(1, most_folds);
        let gaps: Vec<_> = data.feature_counts().iter().map(|seen| data.points() as f64 - seen).collect();
        let all_gaps: f64 = gaps.iter().sum();
        let share = |even: f64, column: usize| {
            let even = if all_gaps > 0.0 { even } else { 1.0 };
            even / gaps.len() as f64 + (1.0 - even) * ratio(gaps[column], all_gaps)
        };
        let of_numbers = (0..gaps.len()).map(|column| affordable.min(wanted as f64) * share(EVEN_SHARE, column));
        let of_words =
            pattern.feature_counts().into_iter().skip(gaps.len()).map(|seen| WANTED_WORDS.min(WORD_SHARE * seen));
        let quotas: Vec<_> = of_numbers.chain(of_words).collect();
        let fold = |_| Ok(Arc::new(Fold::new(sample, hider.hide(&quotas, progress)?)));
        let all = (0..count).map(fold).collect::<Result<Vec<_>>>()?;

        let mut counts = vec![0.0; gaps.len()];
        all.iter().flat_map(|fold| &fold.hidden).for_each(|&(_, column)| counts[column] += 1.0);
        // Neighbours in time err alike, so they belong in one half.
        let block = if sample.timeline.is_some() { data.points().div_ceil(BLOCKS) } else { 1 };
        let cell = |fold: &Fold, (index, column): (usize, usize)| HeldOut {
            column,
            value: data.row(fold.rows[index])[column],
            weight: share(EVEN_WEIGHT, column) / f64::max(counts[column], quotas[column]),
            half: fold.rows[index] / block % 2,
        };
        let cells = all.iter().flat_map(|fold| fold.hidden.iter().map(move |&at| cell(fold, at))).collect();
        Ok(Self { all, cells })
    }

    /// The same folds, with their numbers transformed.
    pub fn under(&self, transform: &(dyn Transform + 'static)) -> Self {
        let fold = |fold: &Arc<Fold>| {
            let whole = transform.forward_all(&fold.whole);
            Arc::new(Fold {
                training: whole.select(&fold.rows),
                whole,
                whole_categories: fold.whole_categories.clone(),
                categories: fold.categories.clone(),
                rows: fold.rows.clone(),
                scored: fold.scored,
                hidden: fold.hidden.clone(),
                hidden_words: fold.hidden_words.clone(),
            })
        };
        let cell = |(cell, seen): (&HeldOut, Cell)| HeldOut { value: transform.forward(seen, cell.value), ..*cell };
        let cells = self.cells.iter().zip(self.seen_by(transform)).map(cell).collect();
        Self { all: self.all.iter().map(fold).collect(), cells }
    }

    /// Each hidden number, as a transform sees it in its fold.
    pub fn seen_by(&self, transform: &dyn Transform) -> impl Iterator<Item = Cell> {
        self.places().map(|(data, row, column)| Cell { column, size: transform.size_of(data, row) })
    }

    /// For each hidden number, its fold's training rows, and its row and column in those.
    pub fn places(&self) -> impl Iterator<Item = (&Masked, usize, usize)> {
        self.all.iter().flat_map(|fold| fold.hidden.iter().map(|&(row, column)| (&fold.training, row, column)))
    }

    pub fn columns(&self) -> usize {
        self.all[0].training.features()
    }

    /// For each hidden number, the columns that its row lacks in its fold.
    pub fn gaps(&self) -> impl Iterator<Item = &[u32]> {
        self.places().map(|(data, row, _)| data.gaps(row))
    }

    /// From a prediction of each fold's first rows to an estimate of each hidden number.
    pub fn at_hidden_cells(&self, predictions: &[Prediction]) -> Vec<Gaussian> {
        let of_fold = |(fold, Prediction { mean, variance }): (&'_ Arc<Fold>, &Prediction)| {
            let variance = |cell| variance.as_ref().map_or(f64::INFINITY, |variance| variance[cell]);
            Vec::from_iter(fold.hidden.iter().map(|&cell| Gaussian { mean: mean[cell], variance: variance(cell) }))
        };
        self.all.iter().zip(predictions).flat_map(of_fold).collect()
    }

    /// Whether a rival's estimates are clearly the better in some column.
    pub fn wins_a_column(&self, rival: &[Gaussian], leader: &[Gaussian]) -> bool {
        let mut errors = vec![[0.0; 2]; self.columns()];
        for ((cell, &rival), &leader) in self.cells.iter().zip(rival).zip(leader) {
            errors[cell.column][0] += cell.score(rival).squared_error();
            errors[cell.column][1] += cell.score(leader).squared_error();
        }
        errors.into_iter().any(|[rival, leader]| rival < CLEAR_GAIN * leader)
    }

    /// The mean squared error of an estimate for each hidden number.
    pub fn loss(&self, means: impl IntoIterator<Item = f64>) -> f64 {
        let squares = self.cells.iter().zip(means).map(|(cell, mean)| cell.weight * (mean - cell.value).powi(2));
        ratio(squares.sum(), self.cells.iter().map(|cell| cell.weight).sum())
    }
}

/// The sample's numbers and then its categories, with a gap wherever it has no word that it knows.
fn pattern(sample: &Sample) -> Cow<'_, Masked> {
    let Sample { data, categories, .. } = sample;
    if categories.is_empty() {
        return Cow::Borrowed(data);
    }
    let numbers = data.with_nans();
    let entry = |row: usize, column: usize| match column.checked_sub(data.features()) {
        None => numbers[[row, column]],
        Some(category) if categories.codes[[row, category]] < Categories::UNSEEN => 0.0,
        Some(_) => f64::NAN,
    };
    Cow::Owned(Masked::from_fn(data.points(), data.features() + categories.levels.len(), entry))
}

impl Fold {
    /// `cells` are in the columns of the sample's [`pattern`].
    fn new(sample: &Sample, cells: Vec<(usize, usize)>) -> Self {
        let (hidden, mut hidden_words): (Vec<_>, Vec<_>) =
            cells.into_iter().partition(|&(_, column)| column < sample.data.features());
        hidden_words.iter_mut().for_each(|(_, column)| *column -= sample.data.features());
        let (whole, mut whole_categories) = (sample.data.without(&hidden), sample.categories.clone());
        hidden_words.iter().for_each(|&cell| whole_categories.codes[cell] = Categories::GAP);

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
        let (training, categories) = (whole.select(&rows), whole_categories.select(&rows));
        Self { whole, whole_categories, training, categories, rows, scored, hidden, hidden_words }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use ndarray::Array2;

    use super::*;
    use crate::auto::testing::{sample, settings, unwatched};
    use crate::testing::{gaussian, hide};

    struct Entry {
        row: usize,
        column: usize,
        weight: f64,
    }

    fn folds_of(sample: &Sample) -> Folds {
        unwatched(|progress| Folds::like_the_gaps(sample, 0, progress))
    }

    fn placed(folds: &Folds) -> Vec<Entry> {
        let rows = folds.all.iter().flat_map(|fold| fold.hidden.iter().map(|at| fold.rows[at.0]));
        rows.zip(&folds.cells).map(|(row, &HeldOut { column, weight, .. })| Entry { row, column, weight }).collect()
    }

    /// The entries that are hidden from 600 × 8, whose gaps are where `is_gap` says.
    fn hidden(is_gap: impl Fn(usize, usize) -> bool) -> Vec<Entry> {
        let mut data = gaussian(600, 8, 1);
        data.indexed_iter_mut()
            .filter(|((row, column), _)| is_gap(*row, *column))
            .for_each(|(_, value)| *value = f64::NAN);
        placed(&folds_of(&sample(&data, &settings(None, true))))
    }

    /// The share of the entries whose neighbour, so many rows and columns on, is hidden in the same fold.
    fn share_with_neighbour(entries: &[Entry], rows: usize, columns: usize) -> f64 {
        let has_neighbour = |(index, entry): (usize, &Entry)| {
            entries[index..]
                .iter()
                .take(200)
                .any(|other| (other.row, other.column) == (entry.row + rows, entry.column + columns))
        };
        entries.iter().enumerate().filter(|&entry| has_neighbour(entry)).count() as f64 / entries.len() as f64
    }

    fn draws(rows: usize, columns: usize) -> Array2<f64> {
        gaussian(rows, columns, 7)
    }

    #[test]
    fn a_fold_lacks_its_entries_and_none_is_hidden_twice_or_last_of_its_row() {
        let sample = sample(&hide(&gaussian(200, 5, 1), 0.5, 1), &settings(None, false));
        let folds = folds_of(&sample);
        let places: HashSet<_> = placed(&folds).iter().map(|entry| (entry.row, entry.column)).collect();
        assert!(places.len() == folds.cells.len() && places.len() > 150);
        assert!(placed(&folds).iter().all(|entry| sample.data.seen(entry.row).contains(&(entry.column as u32))));
        for Fold { training, hidden, .. } in folds.all.iter().map(Arc::as_ref) {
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
    fn words_are_hidden_with_the_numbers_and_the_words_that_go_missing_with_them() {
        let (mut data, is_gap) = (gaussian(600, 3, 1), draws(600, 1).mapv(|draw| draw > 0.5));
        data.column_mut(0)
            .zip_mut_with(&is_gap.column(0), |value, &is_gap| *value = if is_gap { f64::NAN } else { *value });
        let mut sample = sample(&data, &settings(None, false));
        let codes = Array2::from_shape_fn((600, 2), |(row, _)| if is_gap[[row, 0]] { Categories::GAP } else { 0 });
        sample.categories = Categories { codes, levels: vec![1; 2] };
        sample.is_constant.extend([false; 2]);
        let fold = &folds_of(&sample).all[0];
        let is_whole = |&&(row, column): &&(usize, usize)| {
            fold.whole_categories.codes[[row, 1 - column]] == Categories::GAP && fold.whole.gaps(row).contains(&0)
        };
        assert!(
            fold.hidden_words.len() > 80
                && 10 * fold.hidden_words.iter().filter(is_whole).count() > 9 * fold.hidden_words.len()
        );
    }

    #[test]
    fn a_short_series_hides_runs_as_long_as_its_own_but_not_in_every_column_at_once() {
        let data = Array2::from_shape_fn((200, 20), |(row, column)| {
            if (row + 7 * column) % 200 < 40 { f64::NAN } else { (row * column) as f64 }
        });
        let sample = sample(&data, &settings(None, true));
        for Fold { hidden, rows, .. } in folds_of(&sample).all.iter().take(2).map(Arc::as_ref) {
            let places: HashSet<_> = hidden.iter().map(|&(index, column)| (rows[index], column)).collect();
            let is_long = |&(row, column): &(usize, usize)| (0..35).all(|step| places.contains(&(row + step, column)));
            assert!(places.iter().any(is_long) && places.len() < sample.data.entries() / 6, "{}", places.len());
        }
    }
}
