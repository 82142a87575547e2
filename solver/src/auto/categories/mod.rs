//! Fills the gaps in columns of categories, each by boosted trees on the numbers and the other categories.
//!
//! The trees read the first guess, which no category has informed. The final fill would give a known level away,
//! so that they would trust it where the level is a gap.

mod dummies;
mod learn;
mod time;

use ndarray::Array2;
use rayon::prelude::*;

pub use self::dummies::Dummies;
pub use self::learn::learn;
use super::columns::{Rules, left_gaps};
use super::table::Table;
use crate::annotations::{Categories, FilledCategory, Mistakes};
use crate::error::Result;
use crate::numeric::argmax;
use crate::trees::{Bins, Forest};

/// For a table's rows, [`Ensemble::guessed_and_observed`](crate::auto::combine::Ensemble::guessed_and_observed).
pub type Numbers<'a> = &'a (dyn Fn(&[usize]) -> Result<Array2<f64>> + Sync);

/// Draws the level of a point's category, from the levels' shares.
pub type Pick<'a> = &'a (dyn Fn(usize, usize, &[f32]) -> u16 + Sync);

#[derive(Clone, Debug)]
pub struct Classifiers {
    pub bins: Bins,
    /// For each column of categories, how many levels it has, and its classifier.
    pub levels: Vec<usize>,
    pub columns: Vec<Classifier>,
}

#[derive(Clone, Debug, Default)]
pub struct Classifier {
    /// It has an output for each level. None if the column has no level.
    pub forest: Option<Forest>,
    pub mistakes: Option<Mistakes>,
    /// Whether it also reads the column's neighbours in time. Such a one is local, and is never saved.
    pub reads_time: bool,
}

/// A table's own categories, with a level in every gap that can have one.
struct Completed {
    codes: Array2<u16>,
    /// The chance that each cell is wrong, once the dummies have been split. It is 0 where a unit gives the word.
    wrong: Array2<f32>,
}

/// The table in which each group of dummies is one category.
pub fn merged<'a>(mut table: Table<'a>, dummies: &[Dummies]) -> Table<'a> {
    dummies.iter().for_each(|dummies| dummies.merge(&mut table.categories));
    table
}

impl Classifiers {
    /// Fills the gaps that a table's categories were sent with: with the likeliest levels, or with those that are picked.
    pub fn fill(
        &self,
        table: &Table,
        dummies: &[Dummies],
        rules: &Rules,
        numbers: Numbers,
        pick: Option<Pick>,
    ) -> Result<Vec<FilledCategory>> {
        let (sent, features) = (&table.annotations.categories, table.sent().ncols());
        let Completed { mut codes, mut wrong } = self.completed(table, dummies, numbers, pick)?;
        let mut mistakes: Vec<_> = self.columns.iter().map(|classifier| classifier.mistakes).collect();
        for dummies in dummies {
            let merged = mistakes[dummies.first];
            for (column, of_commonest) in dummies.columns().zip(dummies.rarer_shares(sent)) {
                mistakes[column] = merged.map(|merged| Mistakes { of_commonest, ..merged });
            }
            dummies.split(&mut codes);
        }
        let filled = |column: usize| {
            let is_gap = |point: usize| sent.codes[[point, column]] == Categories::GAP;
            for point in left_gaps(table, rules, features + column, is_gap) {
                (codes[[point, column]], wrong[[point, column]]) = (Categories::GAP, 0.0);
            }
            let gaps = || (0..table.rows()).filter(|&point| is_gap(point));
            let fills: Vec<_> = gaps().map(|point| codes[[point, column]]).collect();
            let count = fills.iter().filter(|&&fill| fill != Categories::GAP).count();
            let of_fill = gaps().map(|point| f64::from(wrong[[point, column]])).sum::<f64>() / count as f64;
            let errors = mistakes[column].filter(|_| count > 0).map(|mistakes| Mistakes { of_fill, ..mistakes });
            FilledCategory { fills, errors }
        };
        Ok((0..self.columns.len()).map(filled).collect())
    }

    fn completed(&self, table: &Table, dummies: &[Dummies], numbers: Numbers, pick: Option<Pick>) -> Result<Completed> {
        let (categories, timeline) = (&table.categories, table.timeline.as_deref());
        let in_time = |(column, classifier): (usize, &Classifier)| {
            let timeline = timeline.filter(|_| classifier.reads_time)?;
            Some(time::Neighbours::new(&categories.select(&timeline.points), column, timeline).nearest())
        };
        let in_time: Vec<_> = self.columns.iter().enumerate().map(in_time).collect();
        let forests = || self.columns.iter().enumerate().filter_map(|(column, at)| Some((column, at.forest.as_ref()?)));
        let is_gap = |point: usize, column: usize| categories.codes[[point, column]] == Categories::GAP;
        let of_batch = |points: &[usize]| {
            let (numbers, mut known, mut fills) = (numbers(points)?, categories.select(points), Vec::new());
            let mut plain = self.bins.apply(&numbers, &known);
            for (column, forest) in forests() {
                let widened = in_time[column].as_ref().map(|neighbours| {
                    self.bins.apply(&numbers, &known.beside(&neighbours.select(&table.places(points))))
                });
                let dummies = dummies.iter().find(|dummies| dummies.first == column);
                for (row, &point) in points.iter().enumerate().filter(|(_, point)| is_gap(**point, column)) {
                    let mut shares = forest.values(widened.as_ref().unwrap_or(&plain).row(row), |_| ());
                    for (dummies, (level, share)) in dummies.iter().cycle().zip(shares.iter_mut().enumerate()) {
                        let is_open = dummies.allows(&table.annotations.categories, point, level);
                        *share = if is_open { share.max(f32::EPSILON) } else { 0.0 };
                    }
                    let level = pick.map_or_else(|| likeliest(&shares), |pick| pick(point, column, &shares));
                    // A drawn word informs the row's later ones, as a known one would.
                    if pick.is_some() {
                        known.codes[[row, column]] = level;
                        plain.set(row, column, level);
                    }
                    fills.push((point, column, level, self.columns[column].chances_of_error(&shares, level, dummies)));
                }
            }
            Ok(fills)
        };
        let points: Vec<_> =
            (0..table.rows()).filter(|&point| forests().any(|(column, _)| is_gap(point, column))).collect();
        let batches = points.par_chunks(table.batch_rows()).map(of_batch).collect::<Result<Vec<_>>>()?;
        let (mut codes, mut wrong) = (categories.codes.clone(), Array2::zeros(categories.codes.dim()));
        for (point, column, level, chances) in batches.into_iter().flatten() {
            codes[[point, column]] = level;
            (column..).zip(chances).for_each(|(column, chance)| wrong[[point, column]] = chance);
        }

        // A unit that never has a constant word gets the one that most of its rows were given.
        let constants = (0..self.columns.len()).filter(|column| table.is_constant[table.sent().ncols() + column]);
        for (column, timeline) in constants.filter_map(|column| Some((column, timeline?))) {
            let units = timeline.units.iter().map(|unit| &timeline.points[unit.clone()]);
            for points in units.filter(|points| points.iter().all(|&point| is_gap(point, column))) {
                let mut fills: Vec<_> = points.iter().map(|&point| codes[[point, column]]).collect();
                fills.sort_unstable();
                let commonest =
                    fills.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map_or(Categories::GAP, |same| same[0]);
                points.iter().for_each(|&point| codes[[point, column]] = commonest);
            }
        }
        Ok(Completed { codes, wrong })
    }
}

impl Classifier {
    /// For its column, or for each of the dummies that it stands for.
    fn chances_of_error(&self, shares: &[f32], level: u16, dummies: Option<&Dummies>) -> Vec<f32> {
        let Some(dummies) = dummies else { return vec![self.mistakes.map_or(0.0, |mistakes| mistakes.of_fill as f32)] };
        let total = shares.iter().sum::<f32>().max(f32::EPSILON);
        let wrong = (0..).zip(shares).map(|(other, share)| (f32::from(other == level) - share / total).abs());
        wrong.take(dummies.marks.len()).collect()
    }
}

fn likeliest(shares: &[f32]) -> u16 {
    argmax(shares.iter().map(|&share| share.into())) as u16
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;
    use crate::{Annotations, Indices, Options, Unwatched, run};

    #[test]
    fn the_stated_error_is_true_where_two_copies_of_a_word_are_missing_together() {
        let (numbers, draws) = (gaussian(1500, 3, 1), gaussian(1500, 2, 2));
        let truth = |row: usize| u16::from(numbers[[row, 0]] + draws[[row, 0]] > 0.0);
        let gaps: Vec<_> = (0..1500).filter(|&row| draws[[row, 1]] > 0.7).collect();
        let mut codes = Array2::from_shape_fn((1500, 2), |(row, _)| truth(row));
        gaps.iter().for_each(|&row| codes.row_mut(row).fill(Categories::GAP));
        let annotations =
            Annotations { categories: Categories { codes, levels: vec![2; 2] }, ..Annotations::default() };
        let solution = run(numbers.clone(), &annotations, &Options::default(), None, &Indices, &Unwatched).unwrap();
        let filled = &solution.columns.unwrap().categories[0];
        let wrong = gaps.iter().zip(&filled.fills).filter(|&(&row, &fill)| fill != truth(row)).count();
        let (wrong, stated) = (wrong as f64 / gaps.len() as f64, filled.errors.unwrap().of_fill);
        assert!(wrong < 0.33 && (stated - wrong).abs() < 0.07, "{stated} and {wrong}");
    }
}
