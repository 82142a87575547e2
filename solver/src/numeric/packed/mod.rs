//! Small symmetric matrices, stored as their lower triangles row by row, and solved eight at a
//! time with one matrix in each SIMD lane.

mod sweep;

use ndarray::Array2;

use self::sweep::{PANEL, add_outer_product, invert, reduce};
use super::rows::Rows;
use super::simd::{padded, widely_vectorised};

pub const LANES: usize = 8;

/// The number of entries of a matrix of this size, which is also where the next row would start.
pub const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Each entry's row and column, in order.
pub fn places(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// Padded for the kernels.
pub fn pack(matrix: &Array2<f64>) -> Vec<f64> {
    let mut packed: Vec<_> = places(matrix.nrows()).map(|place| matrix[place]).collect();
    packed.resize(padded(packed.len()), 0.0);
    packed
}

/// Each vector's product with itself. Only its first `size` entries count.
pub fn outer_products<'a>(vectors: impl ExactSizeIterator<Item = &'a [f64]>, size: usize) -> Rows {
    let mut products = Rows::zeros(vectors.len(), triangle(size));
    for (index, vector) in vectors.enumerate() {
        products[index].iter_mut().zip(places(size)).for_each(|(product, (i, j))| *product = vector[i] * vector[j]);
    }
    products
}

pub fn unpack(packed: &[f64], size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(row, column)| packed[triangle(row.max(column)) + row.min(column)])
}

/// Counts the entries off the diagonal twice, so that a dot product gives the trace of a matrix product.
pub fn double_off_diagonal(packed: &mut [f64], size: usize) {
    (0..size).for_each(|row| packed[triangle(row)..][..row].iter_mut().for_each(|entry| *entry *= 2.0));
}

/// Eight matrices `[[A, b], [bᵀ, c]]`, where A is positive definite and `b` is one column.
pub struct Batch {
    entries: Rows,
    columns: Rows,
    floors: Rows,
    /// The size of A.
    size: usize,
    /// log det A, after a sweep.
    pub log_determinants: [f64; LANES],
}

impl Batch {
    pub fn new(size: usize) -> Self {
        let [mut entries, columns, floors] =
            [triangle(size + 1), PANEL * (size + 1), size].map(|len| Rows::zeros(len, LANES));
        (0..size).for_each(|row| entries[triangle(row) + row].fill(1.0));
        Self { entries, columns, floors, size, log_determinants: [0.0; LANES] }
    }

    #[inline]
    fn lanes(&self) -> &[[f64; LANES]] {
        self.entries.values().as_chunks().0
    }

    /// Makes room for matrices whose A has this size, and returns their entries, which the caller must fill.
    #[inline]
    pub fn resize(&mut self, size: usize) -> &mut [[f64; LANES]] {
        self.size = size;
        self.entries.resize(triangle(size + 1));
        self.columns.resize(PANEL * (size + 1));
        self.floors.resize(size);
        self.entries.values_mut().as_chunks_mut().0
    }

    /// One lane's whole matrix, packed.
    pub fn lane(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.lanes().iter().map(move |entry| entry[lane])
    }

    /// One row of that, up to the diagonal.
    #[inline]
    pub fn row(&self, lane: usize, row: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.lanes()[triangle(row)..][..=row].iter().map(move |entry| entry[lane])
    }

    /// Takes a matrix in each lane from the rows of `matrices`, which may be longer than needed.
    pub fn load(&mut self, matrices: &Rows, first_row: usize) {
        let entries = self.entries.values_mut().as_chunks_mut::<LANES>().0;
        let rows: [&[f64]; LANES] =
            std::array::from_fn(|lane| &matrices[(first_row + lane).min(matrices.len() - 1)][..entries.len()]);
        for (index, entry) in entries.iter_mut().enumerate() {
            *entry = std::array::from_fn(|lane| rows[lane][index]);
        }
    }

    /// `c - bᵀA⁻¹b`, after a sweep or an elimination.
    #[inline]
    pub fn corner(&self, lane: usize) -> f64 {
        self.lanes()[triangle(self.size + 1) - 1][lane]
    }

    /// `-A⁻¹b`, after a sweep.
    #[inline]
    pub fn minimiser(&self, lane: usize, out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.lanes()[triangle(self.size)..][..self.size])
            .for_each(|(out, entry)| *out = -entry[lane]);
    }

    /// After a sweep, the second moment of a normal vector with mean `-A⁻¹b` and covariance `A⁻¹`
    /// that has a 1 appended. It takes the place of the whole matrix but for the corner.
    pub fn second_moments(&mut self, out: &mut Rows, first_row: usize, count: usize) {
        widely_vectorised!(add_outer_product(self));
        let entries = self.lanes();
        for lane in 0..count {
            let row = &mut out[first_row + lane];
            row.iter_mut().zip(entries).for_each(|(out, entry)| *out = -entry[lane]);
            if let Some(corner) = row.get_mut(entries.len() - 1) {
                *corner = 1.0;
            }
        }
    }

    /// Gauss-Jordan elimination: A becomes `-A⁻¹`, b becomes `A⁻¹b`, and c becomes `c - bᵀA⁻¹b`.
    pub fn sweep(&mut self) {
        widely_vectorised!(invert(self));
    }

    /// Finds only the corner and the determinant, at a third of the cost.
    pub fn eliminate(&mut self) {
        widely_vectorised!(reduce(self));
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;
    use ndarray_linalg::{Determinant, Inverse};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{gaussian, seeded};

    #[test]
    fn a_determinant_may_be_far_beyond_what_a_number_holds() {
        let sizes = [1e-80, 1e-9, 0.7, 1.0, 2.0, 3.0, 1e9, 1e300];
        let mut batch = Batch::new(9);
        let entries = batch.resize(9);
        (0..9).for_each(|row| entries[triangle(row) + row] = sizes);
        batch.eliminate();
        for (found, size) in batch.log_determinants.into_iter().zip(sizes) {
            assert!((found - 9.0 * size.ln()).abs() < 1e-14 * found.abs().max(1.0), "{size}: {found}");
        }
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn a_batch_agrees_with_lapack(seed in 0..1000_u64, size in 2..20_usize, count in 1..=LANES) {
            let roots = (0..count).map(|lane| gaussian(size + 1, 2 * size + 3, seed + lane as u64));
            let matrices: Vec<_> = roots.map(|root| root.dot(&root.t())).collect();
            let mut rows = Rows::zeros(count, triangle(size + 1));
            matrices.iter().enumerate().for_each(|(lane, matrix)| rows[lane].copy_from_slice(&pack(matrix)));
            let (mut swept, mut eliminated) = (Batch::new(size), Batch::new(size));
            swept.load(&rows, 0);
            swept.sweep();
            eliminated.load(&rows, 0);
            eliminated.eliminate();
            swept.second_moments(&mut rows, 0, count);
            for (lane, matrix) in matrices.iter().enumerate() {
                let (a, b) = (matrix.slice(s![..size, ..size]).to_owned(), matrix.slice(s![size, ..size]));
                let (inverse, moment) = (a.inv().unwrap(), unpack(&rows[lane], size + 1));
                let mean = -inverse.dot(&b);
                for batch in [&swept, &eliminated] {
                    prop_assert!((batch.corner(lane) - matrix[[size, size]] - b.dot(&mean)).abs() < 1e-9);
                    prop_assert!((batch.log_determinants[lane] - a.sln_det().unwrap().1).abs() < 1e-9);
                }
                for (row, column) in places(size) {
                    prop_assert!((moment[[row, column]] - inverse[[row, column]] - mean[row] * mean[column]).abs() < 1e-9);
                    prop_assert!((moment[[size, column]] - mean[column]).abs() < 1e-9);
                }
            }
        }
    }
}
