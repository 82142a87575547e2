//! Numbers and categories as small bin numbers, which is all that a tree reads.

use ndarray::Array2;
use rand::RngExt;

use crate::solver::annotations::Categories;
use crate::solver::numeric::Random;

/// A split has a bit for each.
pub const MOST_BINS: usize = 64;
/// The bin of a category's gaps, and of its levels beyond the commonest.
const UNKNOWN: u8 = MOST_BINS as u8 - 1;
/// The rows that a number's bins are set by, and the fewest of them in a bin unless there are very few.
const MOST_ROWS: usize = 1024;
const FEWEST_ROWS: usize = 6;
/// The share of the known levels that [`Binned::blur`] makes unknown.
const BLURRED: f64 = 0.03;

/// For each column of numbers, the rising values at which a new bin starts. Gaps come last, in one of their own.
#[derive(Clone, Debug)]
pub struct Bins(pub Vec<Vec<f64>>);

/// A row for each point: its numbers' bins, and then its categories'.
#[derive(Clone)]
pub struct Binned {
    bins: Vec<u8>,
    /// How many bins each input has.
    sizes: Vec<usize>,
    numbers: usize,
}

impl Bins {
    /// Bins of about equal counts.
    pub fn new(numbers: &Array2<f64>) -> Self {
        let edges = |column: ndarray::ArrayView1<f64>| {
            let step = column.len().div_ceil(MOST_ROWS).max(1);
            let mut values: Vec<_> = column.iter().step_by(step).copied().filter(|value| !value.is_nan()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let (mut edges, mut next) = (Vec::new(), 0);
            for (below, pair) in (1..).zip(values.windows(2)) {
                if pair[1] > pair[0] && below >= next {
                    edges.push(0.5 * pair[0] + 0.5 * pair[1]);
                    next = below + values.len().div_ceil(MOST_BINS - 2).max(FEWEST_ROWS.min(values.len() / 8));
                }
            }
            edges
        };
        Self(numbers.columns().into_iter().map(edges).collect())
    }

    pub fn apply(&self, numbers: &Array2<f64>, categories: &Categories) -> Binned {
        let mut bins = Vec::with_capacity(numbers.len() + categories.codes.len());
        for (values, codes) in numbers.outer_iter().zip(categories.codes.outer_iter()) {
            let bin = |(edges, value): (&Vec<f64>, &f64)| match value.is_nan() {
                true => edges.len() as u8 + 1,
                false => edges.partition_point(|edge| edge <= value) as u8,
            };
            bins.extend(self.0.iter().zip(values).map(bin));
            bins.extend(codes.iter().map(|&code| code.min(UNKNOWN.into()) as u8));
        }
        let sizes = self.0.iter().map(|edges| edges.len() + 2).chain(categories.levels.iter().map(|_| MOST_BINS));
        Binned { bins, sizes: sizes.collect(), numbers: self.0.len() }
    }

    pub fn is_sound(&self, numbers: usize) -> bool {
        self.0.len() == numbers && self.0.iter().all(|edges| edges.len() + 2 <= MOST_BINS)
    }
}

impl Binned {
    #[inline]
    pub fn row(&self, point: usize) -> &[u8] {
        &self.bins[point * self.sizes.len()..][..self.sizes.len()]
    }

    pub fn categories(&self) -> std::ops::Range<usize> {
        self.numbers..self.sizes.len()
    }

    pub(super) fn size(&self, input: usize) -> usize {
        self.sizes[input]
    }

    /// Makes a few levels unknown, so that trees learn what to do with a gap or a new word even if these rows have none.
    pub fn blur(mut self, random: &mut Random) -> Self {
        for row in self.bins.chunks_exact_mut(self.sizes.len()) {
            row[self.numbers..].iter_mut().filter(|_| random.random_bool(BLURRED)).for_each(|bin| *bin = UNKNOWN);
        }
        self
    }
}
