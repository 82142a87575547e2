//! The rows to learn from, so that the cost of learning stops growing with their number.

use std::ops::Range;
use std::sync::Arc;

use super::{Shuffle, Table, sorted};
use crate::annotations::Categories;
use crate::kinds::Coordinates;
use crate::masked::Masked;
use crate::standardizer::{Column, Standardizer, View};
use crate::timeline::Timeline;
use crate::{Kind, Settings};

/// Bounds on what the completers learn from.
const MOST_ROWS: usize = 20_000;
const MOST_CELLS: usize = 1_300_000;
/// Wide rows get more cells, since a few of them fill much worse.
const WIDE_CELLS: usize = 3_000_000;
/// The rows that clusters are sought among, and how many more each wanted cluster brings.
const CORE_ROWS: usize = 1200;
const CORE_ROWS_PER_CLUSTER: usize = 150;
/// The fewest points that a cluster is sought among, where there are as many.
pub const POINTS_PER_CLUSTER: usize = 60;
/// The most rows for work whose cost is quadratic: that search, and the coefficients.
const QUADRATIC_ROWS: usize = 3000;
/// A table that passes a bound by no more than one part in so many is taken whole.
const SLACK_ONE_IN: usize = 3;

pub struct Sample {
    /// The table's rows that `data` holds, in order. For a series they are all of them, in its timeline's order.
    pub points: Vec<usize>,
    pub data: Masked,
    pub categories: Categories,
    /// The entries of `data` that are intervals' means, and so prove nothing when hidden.
    pub inferred: Vec<(usize, usize)>,
    pub timeline: Option<Arc<Timeline>>,
    /// Each column's, over the whole table.
    pub variances: Vec<f64>,
    /// Where each column has its 0.
    pub zeros: Vec<f64>,
    pub columns: Vec<Column>,
    /// The table's, in those columns. Points with a constant axis are left out.
    pub coordinates: Option<Coordinates>,
    /// For each column and then each category, whether it never changes within a unit.
    pub is_constant: Vec<bool>,
    /// The rows of `data` that the numbers are learnt from. They are shuffled, so that the first are a sample too.
    pub learners: Vec<usize>,
}

/// How many of these rows the clusters are sought among.
pub fn core_size(points: usize, clusters: Option<usize>) -> usize {
    let count = clusters.unwrap_or(0);
    at_most_about(
        (count * CORE_ROWS_PER_CLUSTER).clamp(CORE_ROWS, QUADRATIC_ROWS).max(count * POINTS_PER_CLUSTER),
        points,
    )
}

pub fn largest_core(points: usize) -> usize {
    at_most_about(QUADRATIC_ROWS, points)
}

/// How many of these rows are learnt from.
pub fn sample_size(points: usize, features: usize, clusters: Option<usize>) -> usize {
    let rows = |cells: usize, most: usize| (cells / features.max(1)).min(most);
    let most = rows(MOST_CELLS, MOST_ROWS).max(rows(WIDE_CELLS, QUADRATIC_ROWS));
    at_most_about(most, points).max(core_size(points, clusters))
}

fn at_most_about(most: usize, points: usize) -> usize {
    if points <= most + most / SLACK_ONE_IN { points } else { most }
}

impl Sample {
    pub fn take(table: &Table, shuffle: &Shuffle, standardizer: &Standardizer, settings: &Settings) -> Self {
        let mut chosen = shuffle.points.clone();
        chosen.retain(|&point| table.has_numbers(standardizer, point));
        if chosen.len() < settings.n_clusters.unwrap_or(1) {
            chosen = shuffle.points.clone();
        }
        let size = |points: usize| sample_size(points, standardizer.columns.len(), settings.n_clusters);
        chosen.truncate(size(chosen.len()));
        let with_words_only = &shuffle.with_words_only[..size(shuffle.with_words_only.len())];
        let timeline = table.timeline.clone();
        let points =
            timeline.as_ref().map_or_else(|| sorted(&[&chosen, with_words_only].concat()), |all| all.points.clone());
        let row_of = |point: usize| match &timeline {
            Some(timeline) => Some(timeline.places[point]),
            None => points.binary_search(&point).ok(),
        };
        let cells = table.intervals.iter().map(|interval| interval.cell);
        let (columns, of_words) = (standardizer.columns.iter(), standardizer.means.len()..table.is_constant.len());
        let variance = |column: &Column| match column.view {
            View::Value => (standardizer.spreads[column.feature] / column.scale).powi(2),
            View::Cosine | View::Sine => 1.0,
        };
        let in_columns = |found: &Coordinates| {
            let column =
                |feature: usize| standardizer.column_of(feature).filter(|_| table.kinds[feature] != Kind::Angle);
            let first =
                |&first: &usize| (first..first + found.axes).all(|at| column(at).is_some()).then(|| column(first))?;
            Coordinates { firsts: found.firsts.iter().filter_map(first).collect(), ..*found }
        };
        Self {
            coordinates: table.coordinates.as_ref().map(in_columns),
            data: table.standardized(standardizer, &points),
            categories: table.categories.select(&points),
            inferred: cells.filter_map(|cell| row_of(cell.point).zip(standardizer.column_of(cell.feature))).collect(),
            variances: columns.clone().map(variance).collect(),
            zeros: columns.clone().map(|column| column.inward(0.0)).collect(),
            columns: standardizer.columns.clone(),
            is_constant: columns.map(|column| column.feature).chain(of_words).map(|at| table.is_constant[at]).collect(),
            learners: chosen.into_iter().filter_map(row_of).collect(),
            points,
            timeline,
        }
    }

    /// The rows of the unit that has this one. Unless it is a series of several, they are all of them.
    pub fn unit_of(&self, row: usize) -> Range<usize> {
        self.timeline.as_ref().map_or(0..self.points.len(), |timeline| timeline.unit_of(row))
    }

    pub fn units(&self) -> Vec<Range<usize>> {
        self.timeline.as_ref().map_or_else(|| vec![self.unit_of(0)], |timeline| timeline.units.clone())
    }

    /// Whether most columns have values on both sides of 0.
    pub fn is_signed(&self) -> bool {
        let mut sides = vec![[false; 2]; self.zeros.len()];
        for (row, column) in self.data.observed() {
            let value = self.data.row(row)[column] - self.zeros[column];
            sides[column] = [sides[column][0] || value < 0.0, sides[column][1] || value > 0.0];
        }
        2 * sides.iter().filter(|&&reached| reached == [true; 2]).count() > sides.len()
    }

    pub fn is_standardized(&self) -> bool {
        self.variances.iter().all(|&variance| variance == 1.0)
    }

    /// For each column and then each category, how many of the learners have a value.
    pub fn counts(&self) -> Vec<f64> {
        let (mut counts, learners) = (vec![0.0; self.data.features()], sorted(&self.learners));
        learners.iter().flat_map(|&row| self.data.seen(row)).for_each(|&column| counts[column as usize] += 1.0);
        let inferred = self.inferred.iter().filter(|(row, _)| learners.binary_search(row).is_ok());
        inferred.for_each(|&(_, column)| counts[column] -= 1.0);
        let words = |category| learners.iter().filter_map(|&row| self.categories.level(row, category)).count();
        counts.into_iter().chain((0..self.categories.levels.len()).map(|category| words(category) as f64)).collect()
    }

    /// The learners' rows in the table.
    pub fn learner_points(&self) -> Vec<usize> {
        self.learners.iter().map(|&row| self.points[row]).collect()
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::auto::testing::{sample, settings, table};
    use crate::testing::gaussian;

    #[test]
    fn the_learners_are_the_first_of_the_shuffle_which_has_no_repeat() {
        let (mut data, settings) = (gaussian(30_000, 8, 1), settings(None, false));
        let first = data.row(5).to_owned();
        data.row_mut(9).assign(&first);
        let shuffle = Shuffle::new(&table(&data, &settings), &settings);
        assert_eq!(shuffle.repeats, [(9, 5)]);
        assert!(sorted(&shuffle.points).into_iter().eq((0..30_000).filter(|&point| point != 9)));
        assert_eq!(sample(&data, &settings).learner_points(), shuffle.first(MOST_ROWS));
    }

    #[test]
    fn a_series_keeps_its_empty_rows_but_does_not_learn_from_them() {
        let mut data = gaussian(50, 3, 2);
        data.slice_mut(s![10..12, ..]).fill(f64::NAN);
        let drawn = sample(&data, &settings(None, true));
        assert_eq!(drawn.data.points(), 50);
        assert!(sorted(&drawn.learners).into_iter().eq((0..10).chain(12..50)));
    }
}
