//! The sparse matrix C, in compressed rows. Row j expresses point j by the others.

use ndarray::Array2;

use crate::error::Result;
use crate::masked::Masked;
use crate::progress::{Run, Unwatched};
use crate::sssa::Sssa;

/// A heavy penalty, so that each point's coefficients name only a few others.
const ALPHA: f64 = 10.0;

/// Filled points, from which their coefficients follow. Few users ask for those, so `auto` leaves the step to whoever does.
#[derive(Clone, Debug, PartialEq)]
pub struct Atoms {
    /// Ascending.
    pub points: Vec<usize>,
    /// A row for each, in standardised units.
    pub values: Array2<f64>,
}

impl Atoms {
    /// One SSSA step, as a matrix among `total` points. It runs on the current rayon pool, and calls no BLAS.
    pub fn coefficients(self, total: usize) -> Result<Coefficients> {
        let (run, data) = (Run::new(&Unwatched), Masked::new(self.values.view()));
        let state = Sssa::unit(&data, self.values, 1, ALPHA, run.phase("coefficients"))?;
        Ok(state.coefficients().spread(&self.points, total))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Coefficients {
    /// Row j's entries are `indptr[j]..indptr[j + 1]`.
    pub indptr: Vec<usize>,
    /// Ascending within a row.
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

impl Coefficients {
    /// From each row's columns and values, in any order.
    pub(super) fn from_rows<Row: IntoIterator<Item = (usize, f64)>>(rows: impl IntoIterator<Item = Row>) -> Self {
        let (mut matrix, mut sorted) = (Self { indptr: vec![0], indices: Vec::new(), values: Vec::new() }, Vec::new());
        for row in rows {
            sorted.clear();
            sorted.extend(row);
            sorted.sort_unstable_by_key(|entry| entry.0);
            matrix.indices.extend(sorted.iter().map(|entry| entry.0 as u32));
            matrix.values.extend(sorted.iter().map(|entry| entry.1));
            matrix.indptr.push(matrix.indices.len());
        }
        matrix
    }

    pub(super) fn points(&self) -> usize {
        self.indptr.len() - 1
    }

    #[inline]
    pub(super) fn row(&self, point: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let range = self.indptr[point]..self.indptr[point + 1];
        self.indices[range.clone()].iter().zip(&self.values[range]).map(|(&other, &value)| (other as usize, value))
    }

    /// The same matrix among `total` points, of which its own are those in `places`, in ascending order.
    pub(super) fn spread(mut self, places: &[usize], total: usize) -> Self {
        self.indices.iter_mut().for_each(|index| *index = places[*index as usize] as u32);
        self.indptr = (0..=total).map(|point| self.indptr[places.partition_point(|&place| place < point)]).collect();
        self
    }
}
