//! Numbers and categories as small bin numbers, which is all that a tree reads.

use std::ops::Range;

use ndarray::Array2;
use rand::RngExt;

use crate::annotations::Categories;
use crate::numeric::Random;

/// A split has a bit for each.
const MOST_BINS: usize = 64;
/// The levels that one input holds. Its last bin is for all others and for gaps. More levels take more inputs.
const BLOCK: usize = MOST_BINS - 1;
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
    /// The first input of each category, and then the number of inputs.
    starts: Vec<usize>,
}

impl Bins {
    /// Bins of about equal counts. The rows must be in no order.
    pub fn new(numbers: &Array2<f64>) -> Self {
        let edges = |column: ndarray::ArrayView1<f64>| {
            let mut values: Vec<_> = column.iter().take(MOST_ROWS).copied().filter(|value| !value.is_nan()).collect();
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
        let (mut sizes, mut starts) = (self.0.iter().map(|edges| edges.len() + 2).collect::<Vec<_>>(), Vec::new());
        for &levels in &categories.levels {
            starts.push(sizes.len());
            sizes.extend(blocks(levels).map(|block| block.len() + 1));
        }
        starts.push(sizes.len());
        let mut bins = Vec::with_capacity(numbers.nrows() * sizes.len());
        for (values, codes) in numbers.outer_iter().zip(categories.codes.outer_iter()) {
            let bin = |(edges, value): (&Vec<f64>, &f64)| match value.is_nan() {
                true => edges.len() as u8 + 1,
                false => edges.partition_point(|edge| edge <= value) as u8,
            };
            bins.extend(self.0.iter().zip(values).map(bin));
            for (code, &levels) in codes.iter().map(|&code| usize::from(code)).zip(&categories.levels) {
                let bin = |block: Range<usize>| if block.contains(&code) { code - block.start } else { block.len() };
                bins.extend(blocks(levels).map(|block| bin(block) as u8));
            }
        }
        Binned { bins, sizes, starts }
    }

    /// How many inputs these numbers make with categories that have so many levels.
    pub fn inputs(&self, levels: &[usize]) -> usize {
        levels.iter().fold(self.0.len(), |inputs, levels| inputs.saturating_add(levels.div_ceil(BLOCK)))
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

    /// The inputs that hold categories.
    pub fn categories(&self) -> Range<usize> {
        self.starts[0]..self.sizes.len()
    }

    /// Those of one category.
    pub fn category(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    /// Gives a point another level in a category.
    pub fn set(&mut self, point: usize, column: usize, level: u16) {
        for (block, input) in self.category(column).enumerate() {
            let unknown = self.sizes[input] - 1;
            let bin = usize::from(level).checked_sub(block * BLOCK).map_or(unknown, |bin| bin.min(unknown));
            self.bins[point * self.sizes.len() + input] = bin as u8;
        }
    }

    pub(super) fn size(&self, input: usize) -> usize {
        self.sizes[input]
    }

    /// Makes a few levels unknown, so that trees learn what to do with a gap or a new word even if these rows have none.
    pub fn blur(mut self, random: &mut Random) -> Self {
        for row in self.bins.chunks_exact_mut(self.sizes.len().max(1)) {
            for ends in self.starts.windows(2).filter(|_| random.random_bool(BLURRED)) {
                (ends[0]..ends[1]).for_each(|input| row[input] = self.sizes[input] as u8 - 1);
            }
        }
        self
    }
}

fn blocks(levels: usize) -> impl Iterator<Item = Range<usize>> {
    (0..levels).step_by(BLOCK).map(move |first| first..levels.min(first + BLOCK))
}
