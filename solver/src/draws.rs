//! Random completions, kept as the values in the gaps alone.

use ndarray::{Array2, ArrayView2, Zip};

use crate::Solution;
use crate::annotations::FilledCategory;

#[derive(Debug)]
pub struct Draws {
    /// For each entry of the matrix, its row in `values`, or [`Self::OBSERVED`].
    pub places: Array2<u32>,
    /// A row for each gap, and a column for each draw.
    pub values: Array2<f64>,
    /// For each draw.
    pub categories: Vec<Vec<FilledCategory>>,
}

impl Draws {
    pub const OBSERVED: u32 = u32::MAX;

    /// `values` has a row for each gap of `sent`, in order.
    pub(crate) fn new(sent: ArrayView2<f64>, values: Array2<f64>, categories: Vec<Vec<FilledCategory>>) -> Self {
        let mut next = 0..;
        let places = sent.mapv(|value| value.is_nan().then(|| next.next()).flatten().unwrap_or(Self::OBSERVED));
        Self { places, values, categories }
    }

    /// Has a feature's gaps stay gaps.
    pub(crate) fn leave(&mut self, feature: usize) {
        self.places.column(feature).iter().for_each(|&place| self.values.row_mut(place as usize).fill(f64::NAN));
    }

    /// None for an entry that was not drawn.
    pub fn value(&self, place: u32, draw: usize) -> Option<f64> {
        self.values.get((place as usize, draw)).copied()
    }
}

impl Solution {
    /// The random completions that [`Options::draws`](crate::Options::draws) asked for. Each is a whole matrix, as
    /// `completed` is.
    pub fn draws(&self) -> impl Iterator<Item = Array2<f64>> {
        self.drawn.iter().flat_map(move |drawn| {
            (0..drawn.values.ncols()).map(move |draw| {
                let entries = Zip::from(&drawn.places).and(&self.completed);
                entries.map_collect(|&place, &value| drawn.value(place, draw).unwrap_or(value))
            })
        })
    }
}
