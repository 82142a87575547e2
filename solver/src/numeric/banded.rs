//! A symmetric positive definite system in which each row reaches back only a little way.

use super::kernels;

/// Below this length, choosing the vector instructions takes longer than doing without them.
const SHORT: usize = 16;

#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { kernels::dot(a, b) }
}

#[inline]
fn add_scaled(out: &mut [f64], scale: f64, values: &[f64]) {
    match out.len() < SHORT {
        true => out.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value),
        false => kernels::add_scaled(out, scale, values),
    }
}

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
        let (firsts, draws) = (vec![0, 0, 0, 1, 3, 5, 5, 5], gaussian(8, 8, 1));
        let entry = |(a, b): (usize, usize)| {
            f64::from(a.min(b) >= firsts[a.max(b)]) * (draws[[a.max(b), a.min(b)]] + 6.0 * f64::from(a == b))
        };
        let (dense, mut banded) = (Array2::from_shape_fn((8, 8), entry), Banded::new(firsts.clone()));
        for (row, &first) in firsts.iter().enumerate() {
            banded.row_from(row, first).iter_mut().zip(first..).for_each(|(own, column)| *own = dense[[row, column]]);
        }
        banded.factor(0..8);
        let root = cholesky_and_inverse(&dense).1;
        assert!(banded.into_variances().iter().zip(root.t().dot(&root).diag()).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
