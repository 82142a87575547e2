//! The inverse of a symmetric matrix that gains and loses one row and column at a time.
//!
//! A Cholesky factor would do, but its triangular solves and Givens rotations are chains of
//! dependent steps. The inverse needs only products, which vectorise, and it also holds the
//! indefinite matrix of the affine constraint. Its users refine their solutions, as it is less exact.

use crate::solver::numeric::kernels::{add_outer, add_rows};
use crate::solver::numeric::rows::Rows;
use crate::solver::numeric::simd::padded;

#[derive(Default)]
pub struct Inverse {
    /// Zero beyond its size.
    rows: Rows,
    column: Vec<f64>,
}

impl Inverse {
    pub fn clear(&mut self) {
        self.rows.clear();
    }

    /// Becomes the inverse of `[[0, 1], [1, corner]]`.
    pub fn start_bordered(&mut self, corner: f64) {
        self.rows.reset(2, self.rows.stride().max(2));
        self.rows[0][..2].copy_from_slice(&[-corner, 1.0]);
        self.rows[1][0] = 1.0;
    }

    /// `out = inverse * vector`, padded.
    pub fn times(&self, vector: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.resize(padded(self.rows.len()), 0.0);
        add_rows(&self.rows, &vector[..self.rows.len()], out);
    }

    /// Adds a row and column, given `solved = inverse * column` and the new corner's Schur complement.
    pub fn grow(&mut self, solved: &[f64], complement: f64) {
        let size = self.rows.len();
        if size == self.rows.stride() {
            // Not a power of two, which would crowd the rows into few cache sets.
            let mut wider = Rows::zeros(size, 2 * size + 12);
            (0..size).for_each(|index| wider[index][..size].copy_from_slice(&self.rows[index]));
            self.rows = wider;
        }
        self.rows.push().fill(0.0);
        self.column.clear();
        self.column.extend_from_slice(&solved[..size]);
        self.column.resize(padded(size + 1), 0.0);
        self.column[size] = -1.0;
        add_outer(&mut self.rows, complement.recip(), &self.column[..=size], &self.column);
    }

    pub fn diagonal(&self, index: usize) -> f64 {
        self.rows[index][index]
    }

    /// Puts the last row and column in the place of these. `solved`, which was `inverse * vector`,
    /// becomes the same for the smaller matrix.
    pub fn swap_remove(&mut self, index: usize, solved: &mut [f64]) {
        let (last, pivot) = (self.rows.len() - 1, self.diagonal(index).recip());
        self.column.clear();
        self.column.extend_from_slice(&self.rows[index][..padded(last + 1)]);
        let share = solved[index] * pivot;
        solved.iter_mut().zip(&self.column).for_each(|(value, column)| *value -= share * column);
        add_outer(&mut self.rows, -pivot, &self.column[..=last], &self.column);
        self.rows.swap_remove(index);
        let stride = self.rows.stride();
        for row in self.rows.values_mut().chunks_exact_mut(stride) {
            row[index] = row[last];
            row[last] = 0.0;
        }
        solved[index] = solved[last];
        solved[last] = 0.0;
    }
}
