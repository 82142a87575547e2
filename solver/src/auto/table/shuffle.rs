//! The one random order of a table's rows. Each stage learns from as many of the first as it can afford.

use std::cell::LazyCell;
use std::collections::HashMap;

use ndarray::ArrayView1;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::Table;
use crate::Settings;
use crate::numeric::dense::row;
use crate::numeric::random;

/// Points with no more entries than this repeat by chance, and how often they do is worth learning.
const REPEATS_BY_CHANCE: usize = 6;
/// So do rows of common values, such as flags. A repeat is no chance if its row's probability, with the columns taken as
/// independent, is below the number of rows to the minus this power. So many rows tell how common each value is.
const UNLIKELY: f64 = 2.0;
const GLANCE: usize = 1000;
/// 2⁶⁴ over the golden ratio, and a rotation: together they spread a row's bits over its digest.
const MIXER: (u64, u32) = (0x9e37_79b9_7f4a_7c15, 23);

pub struct Shuffle {
    /// The rows that have a number, without their repeats.
    pub points: Vec<usize>,
    /// Those that have only categories.
    pub with_words_only: Vec<usize>,
    /// Each row that repeats an earlier one, with that one. None in a series, where time tells equal rows apart.
    pub repeats: Vec<(usize, usize)>,
}

impl Shuffle {
    pub fn new(table: &Table, settings: &Settings) -> Self {
        let mut points = table.survey.points.clone();
        table.timeline.iter().for_each(|timeline| points.sort_unstable_by_key(|&point| timeline.places[point]));
        let (distinct, mut repeats) = distinct(table, &points);
        let has_enough = distinct.len() >= settings.n_clusters.unwrap_or(1);
        repeats.retain(|_| has_enough && table.timeline.is_none());
        let mut with_words_only = table.survey.empty_points.clone();
        with_words_only.retain(|&point| table.annotations.categories.tell_of(point));
        Self {
            points: shuffled(if has_enough { &distinct } else { &points }, settings.seed),
            with_words_only: shuffled(&with_words_only, settings.seed),
            repeats,
        }
    }

    pub fn first(&self, most: usize) -> &[usize] {
        &self.points[..most.min(self.points.len())]
    }

    /// Moves these rows to the front, so that every stage learns from them.
    pub fn lead_with(&mut self, points: &[usize]) {
        let points = sorted(points);
        self.points.sort_by_cached_key(|point| points.binary_search(point).is_err());
    }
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

/// The points without their repeats, and each repeat with its first. A repeat expresses its point
/// perfectly, which would leave the graph in pairs and give hidden entries away.
fn distinct(table: &Table, points: &[usize]) -> (Vec<usize>, Vec<(usize, usize)>) {
    const GAP: u64 = u64::MAX;
    let bits = |point| row(table.sent(), point).iter().map(|value| if value.is_nan() { GAP } else { value.to_bits() });
    let mix = |digest: u64, bits: u64| (digest.rotate_left(MIXER.1) ^ bits).wrapping_mul(MIXER.0);
    let has_limit = |point: usize| table.annotations.censored.binary_search_by_key(&point, |cell| cell.point).is_ok();
    let digests: Vec<_> = points.par_iter().map(|&point| bits(point).fold(0, mix)).collect();
    let glanced = LazyCell::new(|| {
        let rows = Vec::from_iter(points.iter().copied().step_by(points.len().div_ceil(GLANCE)));
        let sorted = |column: ArrayView1<f64>| {
            let mut values = Vec::from_iter(rows.iter().map(|&point| column[point]).filter(|value| !value.is_nan()));
            values.sort_unstable_by(f64::total_cmp);
            values
        };
        Vec::from_iter(table.sent().columns().into_iter().map(sorted))
    });
    let is_unlikely = |point: usize| {
        let surprise = |(value, column): (&f64, &Vec<f64>)| {
            let alike = column.partition_point(|other| other <= value) - column.partition_point(|other| other < value);
            if value.is_nan() { 0.0 } else { ((column.len() + 1) as f64 / (alike + 1) as f64).ln() }
        };
        row(table.sent(), point).iter().zip(&*glanced).map(surprise).sum::<f64>()
            > UNLIKELY * (points.len() as f64).ln()
    };
    let mut firsts = HashMap::with_capacity(points.len());
    let (mut distinct, mut repeats) = (Vec::new(), Vec::new());
    for (&point, digest) in points.iter().zip(digests) {
        let first = if has_limit(point) { point } else { *firsts.entry(digest).or_insert(point) };
        let entries = || bits(point).filter(|&bits| bits != GAP).count();
        if first != point && bits(first).eq(bits(point)) && entries() > REPEATS_BY_CHANCE && is_unlikely(point) {
            repeats.push((point, first));
        } else {
            distinct.push(point);
        }
    }
    (distinct, repeats)
}
