//! The sparse matrix C, in compressed rows. Row j expresses point j by the others.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Coefficients {
    /// Row j's entries are `indptr[j]..indptr[j + 1]`.
    pub indptr: Vec<usize>,
    /// Ascending within a row.
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}
