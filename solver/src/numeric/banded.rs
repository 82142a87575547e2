//! A symmetric positive definite system in which each row reaches back only a little way.

use std::ops::Range;

use super::kernels::{accumulate, short_add_scaled as add_scaled, short_dot as dot};
use super::rows::Rows;

/// So many rows that start in the same column are worth solving for side by side.
const FEWEST_TOGETHER: usize = 4;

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
    pub fn factor(&mut self, mut rows: Range<usize>) {
        let mut columns = Rows::default();
        while let Some(&first) = self.firsts[rows.clone()].first() {
            let alike =
                rows.start..rows.start + self.firsts[rows.clone()].iter().take_while(|&&own| own == first).count();
            let are_many = alike.len() >= FEWEST_TOGETHER;
            if are_many {
                self.factor_earlier_columns(alike.clone(), &mut columns);
            }
            self.factor_from(if are_many { alike.start } else { first }, alike.clone());
            rows.start = alike.end;
        }
    }

    /// For rows with the same first column, their entries left of the first one's diagonal. Within a row each waits for
    /// the one before, but the rows do not wait for each other.
    fn factor_earlier_columns(&mut self, rows: Range<usize>, columns: &mut Rows) {
        let first = self.firsts[rows.start];
        columns.reset(0, rows.len());
        let mut entries = vec![0.0; columns.stride()];
        for (length, column) in (first..rows.start).enumerate() {
            let starts = &self.starts[rows.clone()];
            entries.iter_mut().zip(starts).for_each(|(entry, start)| *entry = self.values[start + length]);
            let (before, diagonal) = self.split_row(column);
            accumulate(columns, before[before.len() - length..].iter().map(|factor| -factor).enumerate(), &mut entries);
            let solved = columns.push();
            solved.iter_mut().zip(&entries).for_each(|(solved, entry)| *solved = entry / diagonal);
            starts.iter().zip(&*solved).for_each(|(start, solved)| self.values[start + length] = *solved);
        }
    }

    /// These rows' entries from `start` on, one by one.
    fn factor_from(&mut self, start: usize, rows: Range<usize>) {
        for row in rows {
            let (first, (done, rest)) = (self.firsts[row], self.values.split_at_mut(self.starts[row]));
            let own = &mut rest[..=row - first];
            for column in start..row {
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

    /// The diagonal of the factored system's inverse, by Takahashi's recursion. The factor is used up.
    pub fn into_variances(mut self) -> Vec<f64> {
        let count = self.firsts.len();
        let (mut variances, mut end) = (vec![0.0; count], count);
        let (mut factors, mut covariances) = (Vec::new(), Vec::new());
        for column in (0..count).rev() {
            while self.firsts[end - 1] > column {
                end -= 1;
            }
            // The rows below that reach this column. Right of it they hold the inverse already.
            let (below, pivot) = (column + 1..end, self.split_row(column).1);
            factors.clear();
            factors.extend(below.clone().map(|row| self.row_from(row, column)[0] / pivot));
            covariances.clear();
            covariances.resize(factors.len(), 0.0);
            for (index, row) in below.clone().enumerate() {
                let inverse = &self.row_from(row, column)[1..];
                covariances[index] -= dot(inverse, &factors[..=index]);
                add_scaled(&mut covariances[..index], -factors[index], &inverse[..index]);
            }
            variances[column] = pivot.powi(-2) - dot(&factors, &covariances);
            below.zip(&covariances).for_each(|(row, &own)| self.row_from(row, column)[0] = own);
            self.row_from(column, column)[0] = variances[column];
        }
        variances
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

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::numeric::dense::cholesky_and_inverse;
    use crate::testing::gaussian;

    #[test]
    fn the_variances_are_the_inverses_diagonal() {
        let firsts = [&[0, 0, 0, 1, 3, 5, 5, 5][..], &[5; 3], &[8; 14], &[20; 5]].concat();
        let draws = gaussian(30, 30, 1);
        let entry = |(a, b): (usize, usize)| {
            f64::from(a.min(b) >= firsts[a.max(b)]) * (draws[[a.max(b), a.min(b)]] + 20.0 * f64::from(a == b))
        };
        let (dense, mut banded) = (Array2::from_shape_fn((30, 30), entry), Banded::new(firsts.clone()));
        for (row, &first) in firsts.iter().enumerate() {
            banded.row_from(row, first).iter_mut().zip(first..).for_each(|(own, column)| *own = dense[[row, column]]);
        }
        [0..17, 17..30].into_iter().for_each(|rows| banded.factor(rows));
        let root = cholesky_and_inverse(&dense).1;
        assert!(banded.into_variances().iter().zip(root.t().dot(&root).diag()).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
