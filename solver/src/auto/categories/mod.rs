//! Fills the gaps in columns of categories, each by boosted trees on the numbers and the other categories.
//!
//! The trees read the first guess, which no category has informed. The final fill would give a known level away,
//! so that they would trust it where the level is a gap.

mod learn;
mod time;

use ndarray::Array2;
use rayon::prelude::*;

pub use self::learn::learn;
use crate::annotations::{Categories, FilledCategory, Mistakes};
use crate::error::Result;
use crate::numeric::argmax;
use crate::timeline::Timeline;
use crate::trees::{Bins, Forest};

/// For a table's rows, [`Ensemble::guessed_and_observed`](crate::auto::combine::Ensemble::guessed_and_observed).
pub type Numbers<'a> = &'a (dyn Fn(&[usize]) -> Result<Array2<f64>> + Sync);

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

impl Classifiers {
    /// Fills a table's categories, in batches of so many rows.
    pub fn fill(
        &self,
        categories: &Categories,
        timeline: Option<&Timeline>,
        numbers: Numbers,
        batch: usize,
    ) -> Result<Vec<FilledCategory>> {
        let is_gap = |point: usize, column: usize| categories.codes[[point, column]] == Categories::GAP;
        let in_time = |(column, classifier): (usize, &Classifier)| {
            let timeline = timeline.filter(|_| classifier.reads_time)?;
            Some(time::Neighbours::new(&categories.select(&timeline.points), column, timeline).nearest())
        };
        let in_time: Vec<_> = self.columns.iter().enumerate().map(in_time).collect();
        let of_batch = |points: &[usize]| {
            let (numbers, known) = (numbers(points)?, categories.select(points));
            let plain = self.bins.apply(&numbers, &known);
            let of_column = |(column, classifier): (usize, &Classifier)| {
                let widened = timeline.zip(in_time[column].as_ref()).map(|(timeline, neighbours)| {
                    let places: Vec<_> = points.iter().map(|&point| timeline.places[point]).collect();
                    self.bins.apply(&numbers, &known.beside(&neighbours.select(&places)))
                });
                let (binned, gaps) = (widened.as_ref().unwrap_or(&plain), 0..points.len());
                let fill = |row: usize| Some(likeliest(&classifier.forest.as_ref()?.values(binned.row(row), |_| ())));
                gaps.filter(|&row| is_gap(points[row], column)).filter_map(fill).collect()
            };
            Ok(self.columns.iter().enumerate().map(of_column).collect::<Vec<Vec<u16>>>())
        };
        let has_gap = |&point: &usize| (0..self.columns.len()).any(|column| is_gap(point, column));
        let points: Vec<_> = (0..categories.codes.nrows()).filter(has_gap).collect();
        let batches = points.par_chunks(batch).map(of_batch).collect::<Result<Vec<_>>>()?;
        let filled = |(column, classifier): (usize, &Classifier)| FilledCategory {
            fills: batches.iter().flat_map(|batch| &batch[column]).copied().collect(),
            errors: classifier.mistakes,
        };
        Ok(self.columns.iter().enumerate().map(filled).collect())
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
