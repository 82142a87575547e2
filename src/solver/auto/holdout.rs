//! Hides observed entries in the way that the real gaps fall.
//!
//! Each patch is copied from a real gap: it is as long as that gap's run down its column, and takes in the other
//! columns of that row as far as they go missing with it by more than chance. Lending whole rows' patterns instead
//! would double the gaps of a row that has its own.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::sample::Sample;
use crate::solver::annotations::Categories;
use crate::solver::masked::Masked;
use crate::solver::numeric::{Random, random, ratio};

/// The share of the observed entries that one fold hides. More would leave a harder problem than the real one.
const SHARE: f64 = 0.06;
/// The hidden entries that are wanted for each column, so that its error is steady, and the bounds on their total.
const WANTED_PER_COLUMN: usize = 400;
const WANTED: std::ops::RangeInclusive<usize> = 3000..=12_000;
/// The cells, summed over the folds, that more than one fold may cost.
const FOLD_CELLS: usize = 30_000;
const MOST_FOLDS: usize = 10;
/// The share of the hidden entries that is spread evenly over the columns, for new rows' gaps may be anywhere.
const EVEN_SHARE: f64 = 0.3;
/// The χ² beyond which two columns' gaps, or those of neighbouring rows, go together: three deviations.
const BEYOND_CHANCE: f64 = 9.0;

pub struct Holdout {
    /// There is at least one, though it may hide nothing.
    pub folds: Vec<Fold>,
    /// Those of all the folds, fold after fold.
    pub entries: Vec<Hidden>,
}

#[derive(Clone, Copy)]
pub struct Hidden {
    /// In the sample.
    pub row: usize,
    pub column: usize,
    pub value: f64,
    /// In proportion to the real gaps that it stands for.
    pub weight: f64,
    /// Whether nothing is left of its row, in a series.
    pub is_in_empty_row: bool,
}

/// The sample without some entries.
pub struct Fold {
    pub series: Masked,
    /// The learners, those with hidden entries first.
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
        let entry = |fold: &Fold, (index, column): (usize, usize)| Hidden {
            row: fold.rows[index],
            column,
            value: data.row(fold.rows[index])[column],
            weight: share(0.1 * EVEN_SHARE, column) / f64::max(counts[column], quotas[column]),
            is_in_empty_row: sample.is_series && fold.training.seen(index).is_empty(),
        };
        let entries = folds.iter().flat_map(|fold| fold.hidden.iter().map(move |&at| entry(fold, at))).collect();
        Self { folds, entries }
    }

    /// For each entry, the columns that its row lacks in its fold.
    pub fn gaps(&self) -> impl Iterator<Item = &[u32]> {
        self.folds.iter().flat_map(|fold| fold.hidden.iter().map(|&(row, _)| fold.training.gaps(row)))
    }

    /// The mean squared error of an estimate for each entry.
    pub fn loss(&self, means: impl IntoIterator<Item = f64>) -> f64 {
        let squares = self.entries.iter().zip(means).map(|(entry, mean)| entry.weight * (mean - entry.value).powi(2));
        ratio(squares.sum(), self.entries.iter().map(|entry| entry.weight).sum())
    }
}

impl Fold {
    fn new(sample: &Sample, hidden: &[(usize, usize)]) -> Self {
        let series = sample.data.without(hidden);
        let is_scored = |row: &usize| series.seen(*row).len() < sample.data.seen(*row).len();
        let (mut rows, others): (Vec<_>, Vec<_>) = sample.learners.iter().copied().partition(is_scored);
        let mut places = vec![None; series.points()];
        rows.iter().enumerate().for_each(|(index, &row)| places[row] = Some(index));
        let hidden = hidden.iter().filter_map(|&(row, column)| Some((places[row]?, column))).collect();
        let scored = rows.len();
        rows.extend(others);
        Self {
            training: series.select(&rows),
            categories: sample.categories.select(&rows),
            series,
            rows,
            scored,
            hidden,
        }
    }
}

/// Chooses each fold's entries. None is chosen twice.
struct Hider<'a> {
    sample: &'a Sample,
    /// For each column, a bit for each row that lacks it.
    gaps: Vec<Vec<u64>>,
    is_taken: Vec<bool>,
    random: Random,
}

/// What one fold has hidden so far.
struct Tally {
    entries: Vec<(usize, usize)>,
    in_rows: Vec<usize>,
    in_columns: Vec<usize>,
}

impl<'a> Hider<'a> {
    fn new(sample: &'a Sample, random: Random) -> Self {
        let data = &sample.data;
        let mut gaps = vec![vec![0; data.points().div_ceil(64)]; data.features()];
        for row in 0..data.points() {
            data.gaps(row).iter().for_each(|&column| gaps[column as usize][row / 64] |= 1 << (row % 64));
        }
        let mut is_taken = vec![false; data.values().len()];
        sample.inferred.iter().for_each(|&(row, column)| is_taken[row * data.features() + column] = true);
        Self { sample, gaps, is_taken, random }
    }

    fn is_gap(&self, row: usize, column: usize) -> bool {
        row < self.sample.data.points() && self.gaps[column][row / 64] >> (row % 64) & 1 == 1
    }

    fn count_gaps(&self, column: usize) -> usize {
        self.gaps[column].iter().map(|word| word.count_ones() as usize).sum()
    }

    /// About `quotas[column]` entries of each column, or a quarter of those that it has if that is less. Patches
    /// that other columns start may add to them.
    fn hide(&mut self, quotas: &[f64]) -> Vec<(usize, usize)> {
        let (points, features) = self.sample.data.values().dim();
        let mut tally = Tally { entries: Vec::new(), in_rows: vec![0; points], in_columns: vec![0; features] };
        for (column, quota) in quotas.iter().enumerate() {
            let seen = points - self.count_gaps(column);
            let quota = ((quota + self.random.random::<f64>()) as usize).min(seen.div_ceil(4));
            let runs = if quota > 0 { self.runs(column) } else { Vec::new() };
            let mut together = vec![None; if quota > 0 { features } else { 0 }];
            for _ in 0..quota {
                if tally.in_columns[column] < quota {
                    let real = runs.choose(&mut self.random).copied();
                    self.hide_patch(column, real, &mut together, &mut tally);
                }
            }
        }
        tally.entries
    }

    /// The first row and the length of each of a column's runs of gaps. Runs that chance explains count as single gaps.
    fn runs(&self, column: usize) -> Vec<(usize, usize)> {
        let points = self.sample.data.points();
        let gaps: Vec<_> = (0..points).filter(|&row| self.is_gap(row, column)).collect();
        let runs: Vec<_> = gaps.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len())).collect();
        match excess(points, gaps.len(), gaps.len(), gaps.len() - runs.len()) > 0.0 {
            true => runs,
            false => gaps.into_iter().map(|row| (row, 1)).collect(),
        }
    }

    /// Copies a real run of gaps to another place in its column, or hides one entry if the column has no gap.
    /// `together` remembers how far each other column goes missing with this one.
    fn hide_patch(
        &mut self,
        column: usize,
        real: Option<(usize, usize)>,
        together: &mut [Option<f64>],
        tally: &mut Tally,
    ) {
        let data = &self.sample.data;
        // A longer run would be the whole of its column's figure.
        let length = real.map_or(1, |(_, length)| length.min(data.points().div_ceil(20)));
        let Some(first) = self.place(column, length, tally) else { return };
        let mut columns = vec![column];
        for other in real.iter().flat_map(|&(donor, _)| data.gaps(donor)).map(|&other| other as usize) {
            let chance = *together[other].get_or_insert_with(|| {
                let both = self.gaps[column].iter().zip(&self.gaps[other]).map(|(a, b)| (a & b).count_ones() as usize);
                excess(data.points(), self.count_gaps(column), self.count_gaps(other), both.sum())
            });
            if other != column && chance > 0.0 && self.random.random::<f64>() < chance {
                columns.push(other);
            }
        }
        let may_empty_rows = self.sample.is_series || !self.sample.categories.is_empty();
        for column in columns {
            // A fit never meets a column with no entry, nor a row with none unless time or categories can speak for it.
            let seen = data.points() - self.count_gaps(column);
            for row in first..first + length {
                let is_spare = (may_empty_rows || data.seen(row).len() > tally.in_rows[row] + 1)
                    && seen > tally.in_columns[column] + 1;
                if is_spare && self.is_free(row, column) {
                    self.is_taken[row * data.features() + column] = true;
                    tally.in_rows[row] += 1;
                    tally.in_columns[column] += 1;
                    tally.entries.push((row, column));
                }
            }
        }
    }

    fn is_free(&self, row: usize, column: usize) -> bool {
        !self.is_gap(row, column) && !self.is_taken[row * self.gaps.len() + column]
    }

    /// Where a run may start. Of a few free places it takes one in the row that has lost least so far, and for
    /// a longer run one that touches no real gap, which would lengthen it.
    fn place(&mut self, column: usize, length: usize, tally: &Tally) -> Option<usize> {
        let last = self.sample.data.points() - length;
        let drawn: [usize; 24] = std::array::from_fn(|_| self.random.random_range(0..=last));
        let free = drawn.into_iter().filter(|&first| self.is_free(first, column)).take(3);
        free.min_by_key(|&first| (length > 1 && self.is_gap(first + length, column), tally.in_rows[first]))
    }
}

/// Two columns have `first` and `second` gaps in `total` rows, and `both` rows lack both. Of those rows, this is
/// the share in which the second gap comes with the first and not by itself. It is 0 within chance.
fn excess(total: usize, first: usize, second: usize, both: usize) -> f64 {
    let [total, first, second, both] = [total, first, second, both].map(|count| count as f64);
    let with_first = ratio(both, first);
    let without_first = ratio(second - both, total - first).min(1.0);
    let surplus = both * total - first * second;
    let chi_squared = ratio(total * surplus * surplus, first * second * (total - first) * (total - second));
    if surplus > 0.0 && chi_squared > BEYOND_CHANCE {
        (with_first - without_first) / (with_first * (1.0 - without_first))
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use ndarray::Array2;

    use super::*;
    use crate::solver::auto::testing::{sample, settings};
    use crate::solver::testing::{gaussian, hide};

    /// The entries that are hidden from 600 × 8, whose gaps are where `is_gap` says.
    fn hidden(is_gap: impl Fn(usize, usize) -> bool) -> Vec<Hidden> {
        let mut data = gaussian(600, 8, 1);
        data.indexed_iter_mut()
            .filter(|((row, column), _)| is_gap(*row, *column))
            .for_each(|(_, value)| *value = f64::NAN);
        Holdout::like_the_gaps(&sample(&data, &settings(None, true)), 0).entries
    }

    /// The share of the entries whose neighbour, so many rows and columns on, is hidden in the same fold.
    fn share_with_neighbour(entries: &[Hidden], rows: usize, columns: usize) -> f64 {
        let has_neighbour = |(index, entry): (usize, &Hidden)| {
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
        let places: HashSet<_> = holdout.entries.iter().map(|entry| (entry.row, entry.column)).collect();
        assert!(places.len() == holdout.entries.len() && places.len() > 150);
        assert!(holdout.entries.iter().all(|entry| sample.data.seen(entry.row).contains(&(entry.column as u32))));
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
        let weight = |entries: &mut dyn Iterator<Item = &Hidden>| entries.map(|entry| entry.weight).sum::<f64>();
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
}
