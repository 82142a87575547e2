//! Fills the gaps in columns of categories, each by boosted trees on the numbers and the other categories.
//!
//! The trees read the first guess, which no category has informed. The final fill would give a known level away,
//! so that they would trust it where the level is a gap.

mod time;

use ndarray::Array2;
use rayon::prelude::*;

use super::sample::shuffled;
use crate::annotations::{Categories, FilledCategory, Mistakes};
use crate::error::Result;
use crate::numeric::{argmax, argmin, random};
use crate::progress::{Progress, Step};
use crate::timeline::Timeline;
use crate::trees::{Binned, Bins, Forest, Recipe};

const RECIPE: Recipe = Recipe { rounds: 50, rate: 0.1, depth: 7 };
/// The rows that are learnt from: no more than so many, nor than so many cells make, but no fewer than so many.
const MOST_ROWS: usize = 8000;
const MOST_CELLS: usize = 1_300_000;
const FEWEST_ROWS: usize = 1000;
/// Rarer levels than these are never filled in.
const MOST_LEVELS: usize = 256;
/// The columns of numbers that a category's trees may read.
const MOST_INPUTS: usize = 24;
/// A fifth of the rows is held out in turn, until this many have been scored. Under ten tell nothing.
const FOLDS: usize = 5;
const WANTED_SCORES: usize = 500;
const FEWEST_SCORES: usize = 10;
const BATCH_ROWS: usize = 2048;

/// These points' numbers twice, side by side: completed by the first guess, and with their gaps, so that trees can
/// tell a guess from a measurement.
pub type Numbers<'a> = &'a (dyn Fn(&[usize]) -> Result<Array2<f64>> + Sync);

#[derive(Clone, Debug)]
pub struct Classifiers {
    pub bins: Bins,
    /// For each column of categories, how many levels it has, and its classifier.
    pub levels: Vec<usize>,
    pub columns: Vec<Classifier>,
}

#[derive(Clone, Debug)]
pub struct Classifier {
    /// It has an output for each level. None if the column has no level.
    pub forest: Option<Forest>,
    pub mistakes: Option<Mistakes>,
}

/// The rows that are learnt from.
struct Lesson<'a> {
    points: Vec<usize>,
    numbers: Array2<f64>,
    bins: Bins,
    /// Of all the points.
    categories: &'a Categories,
    seed: u64,
}

/// Learns the classifiers for new rows, and fills these rows' gaps. In a series their neighbours in time have a say.
pub fn learn(
    categories: &Categories,
    read: Numbers,
    features: usize,
    timeline: Option<&Timeline>,
    seed: u64,
    progress: Progress,
) -> Result<(Classifiers, Vec<FilledCategory>)> {
    let known: Vec<_> = (0..categories.codes.nrows()).filter(|&point| categories.tell_of(point)).collect();
    let mut points = shuffled(&known, seed);
    points.truncate((MOST_CELLS / features.max(1)).clamp(FEWEST_ROWS, MOST_ROWS));
    let numbers = read(&points)?;
    let lesson = Lesson { bins: Bins::new(&numbers), points, numbers, categories, seed };
    let all = || (0..categories.levels.len()).into_par_iter();
    let columns = all().map(|column| lesson.teach(column, categories, progress)).collect::<Result<_>>()?;
    progress.report(Step::default())?;
    let classifiers = Classifiers { bins: lesson.bins.clone(), levels: categories.levels.clone(), columns };
    let in_time = |column: usize, timeline: &Timeline| {
        let (as_known, as_gaps) = time::with_neighbours(categories, column, timeline, seed);
        lesson.teach(column, &as_gaps, progress)?.fill(column, &as_known, &lesson.bins, read)
    };
    let filled = match timeline {
        Some(timeline) => all().map(|column| in_time(column, timeline)).collect::<Result<_>>()?,
        None => classifiers.fill(categories, read)?,
    };
    Ok((classifiers, filled))
}

impl Classifiers {
    pub fn fill(&self, categories: &Categories, read: Numbers) -> Result<Vec<FilledCategory>> {
        fill(&self.columns.iter().enumerate().collect::<Vec<_>>(), categories, &self.bins, read)
    }
}

impl Classifier {
    fn fill(&self, column: usize, categories: &Categories, bins: &Bins, read: Numbers) -> Result<FilledCategory> {
        Ok(fill(&[(column, self)], categories, bins, read)?.remove(0))
    }
}

/// Fills these columns, each with its classifier.
fn fill(
    columns: &[(usize, &Classifier)],
    categories: &Categories,
    bins: &Bins,
    read: Numbers,
) -> Result<Vec<FilledCategory>> {
    let is_gap = |point: usize, column: usize| categories.codes[[point, column]] == Categories::GAP;
    let has_gap = |&point: &usize| columns.iter().any(|&(column, _)| is_gap(point, column));
    let points: Vec<_> = (0..categories.codes.nrows()).filter(has_gap).collect();
    let of_batch = |points: &[usize]| {
        let binned = bins.apply(&read(points)?, &categories.select(points));
        let of_column = |&(column, classifier): &(usize, &Classifier)| {
            let gaps = (0..points.len()).filter(|&row| is_gap(points[row], column));
            gaps.filter_map(|row| Some(likeliest(&classifier.forest.as_ref()?.values(binned.row(row), |_| ()))))
                .collect()
        };
        Ok(columns.iter().map(of_column).collect::<Vec<Vec<u16>>>())
    };
    let batch = BATCH_ROWS.min(MOST_CELLS / 8 / bins.0.len().max(1)).max(16);
    let batches = points.par_chunks(batch).map(of_batch).collect::<Result<Vec<_>>>()?;
    let filled = |(place, (_, classifier)): (usize, &(usize, &Classifier))| FilledCategory {
        fills: batches.iter().flat_map(|batch| &batch[place]).copied().collect(),
        errors: classifier.mistakes,
    };
    Ok(columns.iter().enumerate().map(filled).collect())
}

fn likeliest(shares: &[f32]) -> u16 {
    argmax(shares.iter().map(|&share| share.into())) as u16
}

/// How held-out rows fared before the first tree, and after each.
#[derive(Clone, Copy, Default)]
struct Tally {
    rows: usize,
    wrong: usize,
    /// Brier's score, less a constant. It is far steadier than the count.
    loss: f64,
}

impl Tally {
    fn add(&mut self, shares: &[f32], code: u16) {
        self.rows += 1;
        self.wrong += usize::from(likeliest(shares) != code);
        let own = shares.get(usize::from(code)).unwrap_or(&0.0);
        self.loss += f64::from(shares.iter().map(|share| share * share).sum::<f32>() - 2.0 * own);
    }
}

impl Lesson<'_> {
    /// `inputs` are the categories, and perhaps more columns after them.
    fn teach(&self, column: usize, inputs: &Categories, progress: Progress) -> Result<Classifier> {
        let levels = self.categories.levels[column].min(MOST_LEVELS);
        if levels == 0 {
            return Ok(Classifier { forest: None, mistakes: None });
        }
        let binned = self.bins.apply(&self.numbers, &inputs.select(&self.points));
        let blurred = binned.clone().blur(&mut random(self.seed));
        let code = |row: usize| self.categories.codes[[self.points[row], column]];
        let known: Vec<_> =
            (0..self.points.len()).map(|row| (row, code(row))).filter(|each| each.1 != Categories::GAP).collect();
        let mut tallies = vec![Tally::default(); RECIPE.rounds + 1];
        for fold in 0..FOLDS {
            if tallies[0].rows < WANTED_SCORES && known.len() >= FEWEST_SCORES {
                let (before, rest) = known.split_at(fold * known.len() / FOLDS);
                let (held_out, after) = rest.split_at((fold + 1) * known.len() / FOLDS - before.len());
                let forest = self.fit(&blurred, (column, levels), &[before, after].concat(), RECIPE, progress)?;
                for &(row, code) in held_out {
                    let mut tallies = tallies.iter_mut();
                    forest.values(binned.row(row), |shares| {
                        tallies.next().into_iter().for_each(|own| own.add(shares, code))
                    });
                }
            }
        }
        // Later trees may only learn noise. With none at all, the fill is the commonest level.
        tallies.retain(|tally| tally.rows > 0);
        let rounds = if tallies.is_empty() { RECIPE.rounds } else { argmin(tallies.iter().map(|tally| tally.loss)) };
        let forest = self.fit(&blurred, (column, levels), &known, Recipe { rounds, ..RECIPE }, progress)?;
        let mistakes = |tally: &Tally| Mistakes {
            of_fill: tally.wrong as f64 / tally.rows as f64,
            of_commonest: known.iter().filter(|each| each.1 != 0).count() as f64 / known.len() as f64,
        };
        Ok(Classifier { forest: Some(forest), mistakes: tallies.get(rounds).map(mistakes) })
    }

    /// `known` holds rows with their levels.
    fn fit(
        &self,
        binned: &Binned,
        (column, levels): (usize, usize),
        known: &[(usize, u16)],
        recipe: Recipe,
        progress: Progress,
    ) -> Result<Forest> {
        let mut inputs = self.most_telling(known, levels);
        inputs.extend(binned.categories().filter(|input| !binned.category(column).contains(input)));
        let rows: Vec<_> = known.iter().map(|each| each.0).collect();
        let flags =
            Array2::from_shape_fn((rows.len(), levels), |(row, level)| f32::from(usize::from(known[row].1) == level));
        Forest::fit((binned, &inputs), (&rows, flags), recipe, self.seed.wrapping_add(column as u64), progress)
    }

    /// The columns of numbers in which the levels' means differ most, for their spread, each in both its forms.
    fn most_telling(&self, known: &[(usize, u16)], levels: usize) -> Vec<usize> {
        let features = self.numbers.ncols() / 2;
        let mut columns: Vec<_> = (0..features).collect();
        if columns.len() > MOST_INPUTS {
            let explained = |column: usize| {
                let values: ndarray::Array1<_> = known.iter().map(|each| self.numbers[[each.0, column]]).collect();
                let (mean, mut sums) = (values.mean().unwrap_or(0.0), vec![(0.0, 1e-9); levels + 1]);
                for (value, &(_, code)) in values.iter().zip(known) {
                    let (sum, count) = &mut sums[levels.min(code.into())];
                    (*sum, *count) = (*sum + value - mean, *count + 1.0);
                }
                let total: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
                sums.iter().map(|(sum, count)| sum * sum / count).sum::<f64>() / total.max(f64::MIN_POSITIVE)
            };
            let shares: Vec<_> = columns.iter().copied().map(explained).collect();
            columns.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
            columns.truncate(MOST_INPUTS);
        }
        columns.into_iter().flat_map(|column| [column, features + column]).collect()
    }
}
