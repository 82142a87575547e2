//! Keeps the ties between words and numbers at their full strength.
//!
//! Trees are shrunk, since that predicts best. Draws from them would weaken each difference between groups, and that is
//! what people test. One normal distribution of the numbers and the common words is not shrunk: a true value follows its
//! estimate with a slope of 1. So whatever of that slope the trees lack is added to them.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, concatenate, s};
use rayon::prelude::*;

use super::{Drawer, Forecast};
use crate::annotations::Categories;
use crate::auto::complete::{self, Completer, Query};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::ratio;
use crate::progress::Progress;

/// The rows that are learnt from.
const MOST_ROWS: usize = 4000;
/// A word gets a flag if it is among its category's commonest, and there are rows enough.
const MOST_LEVELS: usize = 12;
const MOST_FLAGS: usize = 64;
const ROWS_PER_FLAG: usize = 6;
/// A gap keeps at least this share of its variance.
const LEAST_LEFT: f64 = 0.25;

/// The words that have a flag, each as its category and its level. A category's commonest has none.
pub struct Flags(Vec<(usize, usize)>);

pub struct Ties {
    flags: Flags,
    glanced: Vec<usize>,
    /// Of the numbers under the leading transform, and then of the flags.
    means: Array1<f64>,
    spreads: Array1<f64>,
    normal: Arc<dyn Completer>,
}

/// How far each flag's estimate lies from its mean, in the rows that lack a word.
#[derive(Default)]
pub struct Leanings<'a> {
    flags: &'a [(usize, usize)],
    points: Vec<usize>,
    values: Array2<f64>,
    means: Vec<f64>,
}

impl Flags {
    pub fn new(words: &Categories) -> Self {
        let of_level =
            |level| (0..words.levels.len()).filter(move |&at| level < words.levels[at]).map(move |at| (at, level));
        Self((1..MOST_LEVELS).flat_map(of_level).take(MOST_FLAGS.min(words.codes.nrows() / ROWS_PER_FLAG)).collect())
    }

    /// NaN where the word is not known.
    pub fn of(&self, words: &Categories, points: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((points.len(), self.0.len()), |(row, flag)| {
            let (category, level) = self.0[flag];
            words.level(points[row], category).map_or(f64::NAN, |code| f64::from(usize::from(code) == level))
        })
    }
}

impl Ties {
    /// None if no word has a flag.
    pub fn learn(drawer: &Drawer, progress: Progress) -> Result<Option<Self>> {
        let (table, flags) = (drawer.table, Flags::new(&drawer.table.categories));
        if flags.0.is_empty() {
            return Ok(None);
        }
        let glanced: Vec<_> = (0..table.rows()).step_by(table.rows().div_ceil(MOST_ROWS)).collect();
        let rows = concatenate![Axis(1), drawer.rows(&glanced)[1].with_nans(), flags.of(&table.categories, &glanced)];
        let data = Masked::new(rows.view());
        let (means, spreads) = (data.means(), data.variances().mapv(|at| if at > 0.0 { at.sqrt() } else { 1.0 }));
        let normal = complete::normal(&Masked::new(((rows - &means) / &spreads).view()), progress)?;
        Ok(Some(Self { flags, glanced, means, spreads, normal }))
    }

    /// How far each cell's estimate lies from its column's mean.
    fn estimate(&self, numbers: &Masked, flags: &Array2<f64>, progress: Progress) -> Result<Array2<f64>> {
        let rows = (concatenate![Axis(1), numbers.with_nans(), *flags] - &self.means) / &self.spreads;
        let (data, none) = (Masked::new(rows.view()), Categories::default());
        Ok(self.normal.predict(&Query::new(&data, &[], &none), progress)?.mean * &self.spreads)
    }

    /// Adds to the forecast all that the rows' words say of their gaps.
    pub fn inform(&self, drawer: &Drawer, [means, variances]: &mut Forecast, progress: Progress) -> Result<()> {
        let table = drawer.table;
        let of_rows = |points: &[usize]| {
            let ([_, numbers], flags) = (drawer.rows(points), self.flags.of(&table.categories, points));
            let without = self.estimate(&numbers, &Array2::from_elem(flags.dim(), f64::NAN), progress)?;
            let shifts = self.estimate(&numbers, &flags, progress)? - &without;
            Ok((numbers, without + &self.means, shifts))
        };
        let (numbers, without, shifts) = of_rows(&self.glanced)?;
        let mut sums = vec![[0.0; 3]; numbers.features()];
        for (row, &point) in self.glanced.iter().enumerate() {
            for column in numbers.gaps(row).iter().map(|&column| column as usize) {
                let (shift, own) = (shifts[[row, column]], means[[point, column]] - without[[row, column]]);
                let terms = [
                    shift * own,
                    shift * shift,
                    drawer.ensemble.dispersion.variance(column, variances[[point, column]]),
                ];
                sums[column]
                    .iter_mut()
                    .zip(terms)
                    .filter(|_| (own + terms[2]).is_finite())
                    .for_each(|(sum, term)| *sum += term);
            }
        }
        let lacking: Array1<f64> = sums.iter().map(|&[product, square, _]| lacking([product, square])).collect();
        let left =
            |([_, square, whole], lack): (&[f64; 3], &f64)| (1.0 - ratio(lack * lack * square, *whole)).max(LEAST_LEFT);
        *variances *= &sums.iter().zip(&lacking).map(left).collect::<Array1<f64>>();
        let (points, batch) = (Vec::from_iter(0..table.rows()), table.batch_rows());
        let batches = points.par_chunks(batch).zip(means.axis_chunks_iter_mut(Axis(0), batch));
        batches.try_for_each(|(points, mut means)| {
            of_rows(points).map(|(.., shifts)| means += &(&shifts.slice(s![.., ..lacking.len()]) * &lacking))
        })
    }

    /// `whole` has the table's numbers with no gap.
    pub fn leanings(&self, drawer: &Drawer, whole: &Array2<f64>, progress: Progress) -> Result<Leanings<'_>> {
        let (words, first) = (&drawer.table.categories, self.means.len() - self.flags.0.len());
        let lacks_a_word = |&point: &usize| words.codes.row(point).iter().any(|&code| code == Categories::GAP);
        let points: Vec<_> = (0..whole.nrows()).filter(lacks_a_word).collect();
        let (mut values, batch) = (Array2::zeros((points.len(), self.flags.0.len())), drawer.table.batch_rows());
        points.par_chunks(batch).zip(values.axis_chunks_iter_mut(Axis(0), batch)).try_for_each(
            |(points, mut out)| {
                let numbers = drawer.forward(&drawer.standardizer.extract(whole, points));
                let estimates = self.estimate(&numbers, &self.flags.of(words, points), progress);
                estimates.map(|estimates| out.assign(&estimates.slice(s![.., first..])))
            },
        )?;
        Ok(Leanings { flags: &self.flags.0, points, values, means: self.means.slice(s![first..]).to_vec() })
    }
}

impl Leanings<'_> {
    /// Each flag of a category, with its level and its leaning in a row.
    fn of(&self, point: usize, category: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let row = self.points.partition_point(|&other| other < point);
        let own = self.flags.iter().enumerate().filter(move |(_, at)| at.0 == category);
        own.map(move |(flag, at)| (flag, at.1, self.values[[row, flag]])).filter(|(.., leaning)| leaning.is_finite())
    }

    /// One gap's terms of the sums that [`lacking`] takes.
    pub fn terms(&self, point: usize, category: usize, shares: &[f32]) -> [f64; 2] {
        self.of(point, category).fold([0.0; 2], |[product, square], (flag, level, leaning)| {
            let own = shares.get(level).map_or(leaning, |&share| f64::from(share) - self.means[flag]);
            [product + leaning * own, square + leaning * leaning]
        })
    }

    /// The levels' shares, moved by this part of their leanings. A level that is ruled out stays so.
    pub fn tilted(&self, point: usize, category: usize, part: f64, shares: &[f32]) -> Vec<f64> {
        let mut moves = vec![0.0; shares.len().max(MOST_LEVELS)];
        for (_, level, leaning) in self.of(point, category) {
            (moves[level], moves[0]) = (part * leaning, moves[0] - part * leaning);
        }
        let moved =
            |(&share, by): (&f32, f64)| if share == 0.0 { 0.0 } else { (f64::from(share) + by).max(f64::EPSILON) };
        shares.iter().zip(moves).map(moved).collect()
    }
}

/// What a slope lacks of 1, from its sums of products and of squares.
pub fn lacking([product, square]: [f64; 2]) -> f64 {
    ratio(square - product, square).clamp(0.0, 1.0)
}
