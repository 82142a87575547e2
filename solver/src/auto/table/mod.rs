//! The user's table, whose values are never edited, and the one sample that every stage learns from.
//!
//! A cell is observed, a gap, within an interval, rejected as an outlier, or given by its unit.

mod constants;
mod interval;
mod sample;
mod shuffle;

use std::sync::Arc;

use ndarray::Array2;

pub use self::interval::Interval;
pub use self::sample::{POINTS_PER_CLUSTER, Sample, core_size, largest_core, sample_size};
pub use self::shuffle::{Shuffle, shuffled, sorted};
use crate::annotations::{Annotations, Categories};
use crate::check::Checked;
use crate::error::Result;
use crate::kinds::Coordinates;
use crate::masked::Masked;
use crate::numeric::dense::take_rows;
use crate::standardizer::Standardizer;
use crate::survey::Survey;
use crate::timeline::Timeline;
use crate::{Indices, Kind};

/// The cells of the rows that one task works on, and the bounds on those rows.
const BATCH_CELLS: usize = 1 << 17;
const BATCH_ROWS: [usize; 2] = [256, 4096];

pub struct Table<'a> {
    sent: Array2<f64>,
    /// The same without the rejected cells and with the given ones, if there are any.
    screened: Option<Array2<f64>>,
    /// Each one's point and feature, in order.
    pub rejected: Vec<(usize, usize)>,
    /// In the order of their points and features.
    pub intervals: Vec<Interval>,
    /// Of the observed cells.
    pub survey: Survey,
    pub annotations: &'a Annotations,
    /// Those of the annotations as they are learnt from: with dummies merged, and with the words that units give.
    pub categories: Categories,
    /// One for each feature.
    pub kinds: Vec<Kind>,
    pub coordinates: Option<Coordinates>,
    /// None unless the rows are a series, or may be filled as one.
    pub timeline: Option<Arc<Timeline>>,
    /// For each feature and then each category, whether it never changes within a unit.
    pub is_constant: Vec<bool>,
}

impl<'a> Table<'a> {
    pub fn new(sent: Array2<f64>, job: &Checked<'a>) -> Self {
        Self {
            is_constant: vec![false; sent.ncols() + job.annotations.categories.levels.len()],
            sent,
            screened: None,
            rejected: Vec::new(),
            intervals: Vec::new(),
            survey: job.survey.clone(),
            annotations: job.annotations,
            categories: job.annotations.categories.clone(),
            kinds: job.kinds.clone(),
            coordinates: job.coordinates.clone(),
            timeline: job.timeline.clone(),
        }
    }

    /// The table in which these cells count as gaps.
    pub fn rejecting(self, mut rejected: Vec<(usize, usize)>) -> Result<Self> {
        if rejected.is_empty() {
            return Ok(self);
        }
        rejected.sort_unstable();
        let mut screened = self.sent.clone();
        rejected.iter().for_each(|&cell| screened[cell] = f64::NAN);
        let survey = Survey { features: Survey::new(screened.view(), &Indices)?.features, ..self.survey };
        Ok(Self { screened: Some(screened), rejected, survey, ..self })
    }

    pub fn with_intervals(self, intervals: Vec<Interval>) -> Self {
        Self { intervals, ..self }
    }

    /// The table in which each unit gives the gaps of the columns that never change within it. A model has `learnt`
    /// some of those.
    pub fn with_constants(mut self, learnt: &[usize]) -> Self {
        let Some(timeline) = self.timeline.clone() else { return self };
        let features = self.sent.ncols();
        for column in (0..self.is_constant.len()).filter(|column| timeline.units.len() > 1 || learnt.contains(column)) {
            let values: Vec<_> = timeline.points.iter().map(|&point| self.value(point, column)).collect();
            self.is_constant[column] = (learnt.contains(&column) || constants::is_constant(&values, &timeline))
                && self.intervals.iter().all(|interval| interval.cell.feature != column);
            for (place, value) in constants::carried(&values, &timeline).filter(|_| self.is_constant[column]) {
                let point = timeline.points[place];
                match column.checked_sub(features) {
                    None => self.screened.get_or_insert_with(|| self.sent.clone())[[point, column]] = value,
                    Some(category) => self.categories.codes[[point, category]] = value as u16,
                }
            }
        }
        self
    }

    /// A feature's value, or beyond the features a category's code. NaN unless it is observed or given.
    pub fn value(&self, point: usize, column: usize) -> f64 {
        match column.checked_sub(self.sent.ncols()).map(|category| self.categories.codes[[point, category]]) {
            None => self.observed()[[point, column]],
            Some(Categories::GAP) => f64::NAN,
            Some(code) => code.into(),
        }
    }

    /// The columns that never change within the units that the job has named.
    pub fn constants(&self) -> Vec<usize> {
        (0..self.is_constant.len()).filter(|&column| self.is_constant[column] && self.is_series()).collect()
    }

    /// The gaps among the numbers that their units give.
    pub fn given(&self) -> impl Iterator<Item = (usize, usize)> {
        let features = (0..self.sent.ncols()).filter(|&feature| self.is_constant[feature]);
        let cells = features.flat_map(|feature| (0..self.rows()).map(move |point| (point, feature)));
        cells.filter(|&cell| self.sent[cell].is_nan() && !self.observed()[cell].is_nan())
    }

    /// Whether the job has said that its rows are steps in time.
    pub fn is_series(&self) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| !timeline.is_assumed)
    }

    pub fn rows(&self) -> usize {
        self.sent.nrows()
    }

    /// With NaN in every cell that is neither observed nor given.
    pub fn observed(&self) -> &Array2<f64> {
        self.screened.as_ref().unwrap_or(&self.sent)
    }

    pub fn sent(&self) -> &Array2<f64> {
        &self.sent
    }

    pub fn into_sent(self) -> Array2<f64> {
        self.sent
    }

    pub fn intervals_of(&self, point: usize) -> &[Interval] {
        let rest = &self.intervals[self.intervals.partition_point(|interval| interval.cell.point < point)..];
        &rest[..rest.partition_point(|interval| interval.cell.point == point)]
    }

    pub fn interval_at(&self, point: usize, feature: usize) -> Option<&Interval> {
        self.intervals_of(point).iter().find(|interval| interval.cell.feature == feature)
    }

    /// These rows as the completers see them. An interval's mean counts as a value, since it tells of the row's other gaps.
    pub fn standardized(&self, standardizer: &Standardizer, points: &[usize]) -> Masked {
        match self.intervals.is_empty() {
            true => standardizer.extract(self.observed(), points),
            false => standardizer.extract(&self.with_means(points), &Vec::from_iter(0..points.len())),
        }
    }

    /// Of the observed cells and the intervals' means.
    pub fn survey_with_intervals(&self) -> Result<Survey> {
        match self.intervals.is_empty() {
            true => Ok(self.survey.clone()),
            false => Survey::new(self.with_means(&Vec::from_iter(0..self.rows())).view(), &Indices),
        }
    }

    fn with_means(&self, points: &[usize]) -> Array2<f64> {
        let mut values = take_rows(self.observed(), points);
        for (row, &point) in points.iter().enumerate() {
            self.intervals_of(point).iter().for_each(|interval| values[[row, interval.cell.feature]] = interval.mean);
        }
        values
    }

    /// Whether a row has a value or an interval in a feature that varies. Any row has, if no feature does.
    pub fn has_numbers(&self, standardizer: &Standardizer, point: usize) -> bool {
        let mut columns = standardizer.columns.iter();
        standardizer.columns.is_empty()
            || columns.any(|column| !self.observed()[[point, column.feature]].is_nan())
            || self.intervals_of(point).iter().any(|interval| standardizer.column_of(interval.cell.feature).is_some())
    }

    /// The rows that have something to place them in a cluster by.
    pub fn placeable(&self, standardizer: &Standardizer) -> Vec<usize> {
        self.survey.points.iter().copied().filter(|&point| self.has_numbers(standardizer, point)).collect()
    }

    /// Whether anything tells of a row's gaps: its numbers, its categories, or its neighbours in time.
    pub fn is_fillable(&self, standardizer: &Standardizer, point: usize) -> bool {
        self.timeline.is_some() || self.categories.tell_of(point) || self.has_numbers(standardizer, point)
    }

    /// These rows' places in the series, if there is one.
    pub fn places(&self, points: &[usize]) -> Vec<usize> {
        points.iter().map(|&point| self.timeline.as_ref().map_or(point, |timeline| timeline.places[point])).collect()
    }

    /// How many rows one task works on.
    pub fn batch_rows(&self) -> usize {
        (BATCH_CELLS / self.sent.ncols()).clamp(BATCH_ROWS[0], BATCH_ROWS[1])
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::annotations::Censored;
    use crate::auto::columns;
    use crate::auto::testing::{settings, table};

    #[test]
    fn rejected_and_censored_cells_change_what_is_read_and_never_what_was_sent() {
        let sent = array![[1.0, 2.0], [900.0, 4.0], [3.0, f64::NAN], [f64::NAN, f64::NAN]];
        let interval = Interval::plain(Censored::below(2, 1, 2.0), 1.5, 0.1);
        let table =
            table(&sent, &settings(None, false)).rejecting(vec![(1, 0)]).unwrap().with_intervals(vec![interval]);
        assert_eq!(table.survey.features[0].range, [1.0, 3.0]);
        assert_eq!(table.survey_with_intervals().unwrap().features[1].range, [1.5, 4.0]);

        let standardizer = columns::standardizer(&table.survey, None).0;
        let read = table.standardized(&standardizer, &[2, 1]);
        assert_eq!((read.seen(0), read.seen(1)), (&[0, 1][..], &[1][..]));
        assert_eq!(table.placeable(&standardizer), [0, 1, 2]);
        assert_eq!(table.into_sent().mapv(f64::to_bits), sent.mapv(f64::to_bits));
    }
}
