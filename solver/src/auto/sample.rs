//! Chooses the rows to learn from, so that the cost of learning stops growing with their number.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::censored::Inferred;
use super::clusters::Placing;
use super::columns::{Rule, Scales};
use super::complete::time::{self, Calendar};
use super::segment::{POINTS_PER_CLUSTER, narrowed};
use crate::annotations::Categories;
use crate::answer::Answer;
use crate::error::Result;
use crate::frame::Frame;
use crate::masked::Masked;
use crate::numeric::dense::row;
use crate::numeric::random;
use crate::progress::Progress;
use crate::sssa::Sssa;
use crate::timeline::Timeline;
use crate::{Coefficients, Settings};

/// Bounds on what the completers learn from.
const MOST_ROWS: usize = 20_000;
const MOST_CELLS: usize = 1_300_000;
/// Wide rows get more cells, since a few of them fill much worse.
const WIDE_CELLS: usize = 3_000_000;
/// The rows that clusters are sought among, and how many more each wanted cluster brings.
const CORE_ROWS: usize = 1200;
const CORE_ROWS_PER_CLUSTER: usize = 150;
/// The most rows for work whose cost is quadratic: that search, and the coefficients.
const QUADRATIC_ROWS: usize = 3000;
/// Points with no more entries than this repeat by chance, and how often they do is worth learning.
const REPEATS_BY_CHANCE: usize = 6;

/// The rows that a sample is drawn from, and what is known of them beside their numbers.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// Those that have a value in one of the frame's columns, in order.
    pub points: &'a [usize],
    pub categories: &'a Categories,
    /// Censored cells, whose values stand in the matrix as if they had been observed.
    pub inferred: &'a [Inferred],
    /// For each feature.
    pub rules: &'a [Rule],
    /// Of all the matrix's rows, if they are a series.
    pub timeline: Option<&'a Arc<Timeline>>,
}

impl Rows<'_> {
    /// These rows' places in the series, if there is one.
    pub fn places(self, points: &[usize]) -> Vec<usize> {
        points.iter().map(|&point| self.timeline.map_or(point, |timeline| timeline.places[point])).collect()
    }

    /// The other rows of a matrix that has so many, as far as their categories tell of them.
    pub fn told_of(self, rows: usize) -> impl Iterator<Item = usize> {
        (0..rows).filter(move |point| self.categories.tell_of(*point) && self.points.binary_search(point).is_err())
    }
}

pub struct Sample {
    /// The matrix's rows that `data` holds, in order. For a series they are all of them, in its timeline's order.
    pub points: Vec<usize>,
    pub data: Masked,
    pub categories: Categories,
    /// The entries of `data` that were inferred, and so prove nothing when hidden.
    pub inferred: Vec<(usize, usize)>,
    /// None unless it is a series.
    pub calendar: Option<Calendar>,
    /// Each column's, over the whole matrix.
    pub variances: Vec<f64>,
    /// Where each column has its 0.
    pub zeros: Vec<f64>,
    /// The rows of `data` to learn from: any that were forced in, and then shuffled, so that the first are a sample too.
    pub learners: Vec<usize>,
    /// The matrix's other rows that are to be filled.
    pub others: Vec<usize>,
    /// Each row that repeats an earlier one, with that one.
    pub repeats: Vec<(usize, usize)>,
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
pub fn size(points: usize, features: usize, clusters: Option<usize>) -> usize {
    let rows = |cells: usize, most: usize| (cells / features.max(1)).min(most);
    let most = rows(MOST_CELLS, MOST_ROWS).max(rows(WIDE_CELLS, QUADRATIC_ROWS));
    at_most_about(most, points).max(core_size(points, clusters))
}

/// A few more points are not worth leaving out.
fn at_most_about(most: usize, points: usize) -> usize {
    if points <= most + most / 3 { points } else { most }
}

pub fn shuffled(points: &[usize], seed: u64) -> Vec<usize> {
    let mut order = points.to_vec();
    order.shuffle(&mut random(seed));
    order
}

pub fn sorted(points: &[usize]) -> Vec<usize> {
    let mut points = points.to_vec();
    points.sort_unstable();
    points
}

impl Sample {
    /// The `first` points are sure to be among those that the clusters are sought in.
    pub fn draw(data: &Array2<f64>, frame: &Frame, rows: Rows, first: &[usize], settings: &Settings) -> Self {
        let mut known = rows.points.to_vec();
        rows.timeline.iter().for_each(|timeline| known.sort_unstable_by_key(|&point| timeline.places[point]));
        let (distinct, repeats) = distinct(data, &known, settings.n_clusters.unwrap_or(1));
        let mut chosen = shuffled(&distinct, settings.seed);
        if !first.is_empty() {
            let first = sorted(first);
            chosen.sort_by_cached_key(|point| first.binary_search(point).is_err());
        }
        chosen.truncate(size(distinct.len(), frame.columns.len(), settings.n_clusters));
        let in_order = sorted(&chosen);
        // In a series, time tells equal rows apart and speaks for empty ones.
        let (points, mut others, repeats): (Vec<_>, Vec<_>, _) = match rows.timeline {
            Some(timeline) => (timeline.points.clone(), (0..data.nrows()).collect(), Vec::new()),
            None => (in_order.clone(), distinct.into_iter().chain(rows.told_of(data.nrows())).collect(), repeats),
        };
        others.retain(|point| in_order.binary_search(point).is_err());
        let row_of = |point: usize| {
            rows.timeline.map_or_else(|| points.binary_search(&point).ok(), |own| Some(own.places[point]))
        };
        let learners = chosen.into_iter().filter_map(row_of).collect();
        let variances =
            frame.columns.iter().map(|column| (frame.spreads[column.feature] / column.scale).powi(2)).collect();
        let zeros = frame.columns.iter().map(|column| column.inward(0.0)).collect();
        let data = frame.extract(data, &points);
        let place = |&Inferred { entry: (point, feature), .. }: &Inferred| {
            let column = frame.columns.binary_search_by_key(&feature, |column| column.feature).ok()?;
            Some((row_of(point)?, column))
        };
        let (categories, inferred) =
            (rows.categories.select(&points), rows.inferred.iter().filter_map(place).collect());
        let calendar = rows.timeline.map(|timeline| Calendar {
            timeline: timeline.clone(),
            periods: settings.periods.clone().unwrap_or_else(|| time::periods(&data, timeline)),
        });
        Self { data, points, categories, inferred, calendar, variances, zeros, learners, others, repeats }
    }

    /// The same rows on these scales, for the completers to learn from.
    pub fn on(&self, scales: &Scales) -> Self {
        Self {
            data: scales.inward(&self.data).into_owned(),
            variances: vec![1.0; self.variances.len()],
            zeros: self.zeros.iter().zip(&scales.0).map(|(&zero, warp)| warp.apply(zero)).collect(),
            points: self.points.clone(),
            categories: self.categories.clone(),
            inferred: self.inferred.clone(),
            calendar: self.calendar.clone(),
            learners: self.learners.clone(),
            others: Vec::new(),
            repeats: Vec::new(),
        }
    }

    /// The rows of the unit that has this one. Unless it is a series of several, they are all of them.
    pub fn unit_of(&self, row: usize) -> Range<usize> {
        self.calendar.as_ref().map_or(0..self.points.len(), |calendar| calendar.timeline.unit_of(row))
    }

    pub fn units(&self) -> Vec<Range<usize>> {
        self.calendar.as_ref().map_or_else(|| vec![self.unit_of(0)], |calendar| calendar.timeline.units.clone())
    }

    /// Whether most columns have values on both sides of 0.
    pub fn is_signed(&self) -> bool {
        let mut sides = vec![[false; 2]; self.zeros.len()];
        for (row, column) in self.data.observed() {
            let value = self.data.row(row)[column] - self.zeros[column];
            sides[column] = [sides[column][0] || value < 0.0, sides[column][1] || value > 0.0];
        }
        2 * sides.iter().filter(|own| **own == [true; 2]).count() > sides.len()
    }

    pub fn is_standardized(&self) -> bool {
        self.variances.iter().all(|&variance| variance == 1.0)
    }

    /// The learners' rows in the matrix.
    pub fn learner_points(&self) -> Vec<usize> {
        self.learners.iter().map(|&row| self.points[row]).collect()
    }

    /// Records the placings of these rows of the sample, and gives each repeat all that its first has.
    pub fn label(&self, answer: &mut Answer, placings: &[(usize, Placing)]) {
        placings
            .iter()
            .for_each(|&(row, Placing { label, confidence })| answer.place(self.points[row], label, confidence));
        self.repeats.iter().for_each(|&(repeat, first)| answer.repeat(repeat, first));
    }

    /// One SSSA step among the first learners, once they are filled.
    pub fn coefficients(&self, answer: &Answer, frame: &Frame, progress: Progress) -> Result<Coefficients> {
        let points = sorted(&self.learner_points()[..largest_core(self.learners.len())]);
        let filled = narrowed(answer.filled(frame, &points))?;
        let state = Sssa::unit(&Masked::new(filled.view()), filled, 1, 10.0, progress)?;
        Ok(state.coefficients().spread(&points, answer.data.nrows()))
    }
}

/// The points without their repeats, and each repeat with its first. A repeat expresses its point
/// perfectly, which would leave the graph in pairs and give hidden entries away.
fn distinct(data: &Array2<f64>, points: &[usize], least: usize) -> (Vec<usize>, Vec<(usize, usize)>) {
    let bits = |point| row(data, point).iter().map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() });
    let mix = |digest: u64, bits: u64| (digest.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let digests: Vec<_> = points.par_iter().map(|&point| bits(point).fold(0, mix)).collect();
    let mut firsts = HashMap::with_capacity(points.len());
    let (mut distinct, mut repeats) = (Vec::new(), Vec::new());
    for (&point, digest) in points.iter().zip(digests) {
        let first = *firsts.entry(digest).or_insert(point);
        let entries = || bits(point).filter(|&bits| bits != u64::MAX).count();
        if first != point && bits(first).eq(bits(point)) && entries() > REPEATS_BY_CHANCE {
            repeats.push((point, first));
        } else {
            distinct.push(point);
        }
    }
    if distinct.len() < least { (points.to_vec(), Vec::new()) } else { (distinct, repeats) }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use crate::auto::testing::{sample, settings};
    use crate::testing::gaussian;

    #[test]
    fn every_row_is_a_learner_a_repeat_or_another() {
        let mut data = gaussian(30_000, 8, 1);
        let first = data.row(5).to_owned();
        data.row_mut(9).assign(&first);
        let drawn = sample(&data, &settings(None, false));
        assert_eq!((drawn.learners.len(), &drawn.repeats[..]), (super::MOST_ROWS, &[(9, 5)][..]));
        let all = [drawn.learner_points(), drawn.others, vec![9]].concat();
        assert!(super::sorted(&all).into_iter().eq(0..30_000));
    }

    #[test]
    fn a_series_keeps_its_empty_rows_but_does_not_learn_from_them() {
        let mut data = gaussian(50, 3, 2);
        data.slice_mut(s![10..12, ..]).fill(f64::NAN);
        let drawn = sample(&data, &settings(None, true));
        assert_eq!((drawn.data.points(), drawn.learners.len(), drawn.others), (50, 48, vec![10, 11]));
    }
}
