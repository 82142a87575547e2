//! A symmetric positive definite system in which each row reaches back only a little way.

use super::kernels::{add_scaled, dot};

/// The lower triangle, each row from its first nonzero column.
pub struct Banded {
    firsts: Vec<usize>,
    starts: Vec<usize>,
    values: Vec<f64>,
}

impl Banded {
    /// Zeros. The rows' first columns must not decrease.
    pub fn new(firsts: Vec<usize>) -> Self {
        let mut starts = vec![0];
        firsts.iter().enumerate().for_each(|(row, first)| starts.push(starts[row] + row + 1 - first));
        Self { values: vec![0.0; starts[firsts.len()]], firsts, starts }
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// A row's entries from `column` to the diagonal.
    pub fn row_from(&mut self, row: usize, column: usize) -> &mut [f64] {
        &mut self.values[self.starts[row] + column - self.firsts[row]..self.starts[row + 1]]
    }

    /// Replaces these rows with those of the Cholesky factor L. The rows before must be done.
    pub fn factor(&mut self, rows: std::ops::Range<usize>) {
        for row in rows {
            let (first, (done, rest)) = (self.firsts[row], self.values.split_at_mut(self.starts[row]));
            let own = &mut rest[..=row - first];
            for column in first..row {
                let (length, other) = (column - first, &done[..self.starts[column + 1]]);
                let (before, diagonal) = other[other.len() - 1 - length..].split_at(length);
                own[length] = (own[length] - dot(&own[..length], before)) / diagonal[0];
            }
            let (before, diagonal) = own.split_at_mut(row - first);
            diagonal[0] = (diagonal[0] - dot(before, before)).max(1e-12 * diagonal[0]).sqrt();
        }
    }

    fn split_row(&self, row: usize) -> (&[f64], f64) {
        (&self.values[self.starts[row]..self.starts[row + 1] - 1], self.values[self.starts[row + 1] - 1])
    }

    /// Solves `L x = b` in place.
    pub fn forward(&self, b: &mut [f64]) {
        for (row, &first) in self.firsts.iter().enumerate() {
            let (before, diagonal) = self.split_row(row);
            b[row] = (b[row] - dot(before, &b[first..row])) / diagonal;
        }
    }

    /// Solves `Lᵀ x = b` in place.
    pub fn backward(&self, b: &mut [f64]) {
        for (row, &first) in self.firsts.iter().enumerate().rev() {
            let (before, diagonal) = self.split_row(row);
            b[row] /= diagonal;
            let solved = b[row];
            add_scaled(&mut b[first..row], -solved, before);
        }
    }
}
