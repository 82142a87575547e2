//! Dense factorisations, from LAPACK.

use ndarray::{Array1, Array2, ArrayView2, s};
use ndarray_linalg::error::LinalgError;
use ndarray_linalg::{Eigh, QR, UPLO};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::kernels::{short_add_scaled, short_dot};
use super::packed::places;
use super::ratio;
use crate::error::{Error, Result};

pub fn failed(error: LinalgError) -> Error {
    Error::Numerical(error.to_string())
}

/// A symmetric matrix's eigenvalues, largest first, and its eigenvectors as columns.
pub fn eigen(matrix: ArrayView2<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
    if matrix.is_empty() {
        return Ok((Array1::zeros(0), Array2::zeros((0, 0))));
    }
    // The copy gives even a 1 × 1 matrix the strides that LAPACK's wrapper asks for.
    let plain = Array2::from_shape_fn(matrix.dim(), |place| matrix[place]);
    let (values, vectors) = plain.eigh(UPLO::Lower).map_err(failed)?;
    Ok((values.iter().rev().copied().collect(), vectors.slice(s![.., ..;-1]).as_standard_layout().into_owned()))
}

/// Orthonormal columns with the span of these, which must be no more than the rows.
pub fn orthonormal(columns: ArrayView2<f64>) -> Result<Array2<f64>> {
    let plain = Array2::from_shape_fn(columns.dim(), |place| columns[place]);
    Ok(plain.qr().map_err(failed)?.0)
}

/// Scales each row to length 1, but for rows of zeros, and returns the lengths.
pub fn normalise_rows(matrix: &mut Array2<f64>) -> Vec<f64> {
    let scale = |mut row: ndarray::ArrayViewMut1<f64>| {
        let length = row.dot(&row).sqrt();
        if length > 0.0 {
            row /= length;
        }
        length
    };
    matrix.outer_iter_mut().map(scale).collect()
}

/// A row of a matrix in standard layout.
#[inline]
pub fn row(matrix: &Array2<f64>, index: usize) -> &[f64] {
    &matrix.as_slice().expect("the solver's matrices are in standard layout")[index * matrix.ncols()..]
        [..matrix.ncols()]
}

#[inline]
pub fn row_mut(matrix: &mut Array2<f64>, index: usize) -> &mut [f64] {
    let width = matrix.ncols();
    &mut values_mut(matrix)[index * width..][..width]
}

pub fn values_mut(matrix: &mut Array2<f64>) -> &mut [f64] {
    matrix.as_slice_mut().expect("the solver's matrices are in standard layout")
}

/// The given rows, in standard layout.
pub fn take_rows(matrix: &Array2<f64>, rows: &[usize]) -> Array2<f64> {
    let mut taken = Array2::zeros((rows.len(), matrix.ncols()));
    for (to, &from) in rows.iter().enumerate() {
        taken.row_mut(to).assign(&matrix.row(from));
    }
    taken
}

pub fn copy_row(matrix: &mut Array2<f64>, from: usize, to: usize) {
    let width = matrix.ncols();
    values_mut(matrix).copy_within(from * width..(from + 1) * width, to * width);
}

/// Independent standard normal draws.
pub fn gaussian(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut random = super::random(seed);
    Array2::from_shape_simple_fn((rows, columns), || random.sample(StandardNormal))
}

/// At most `rank` of the largest singular values, and their right singular vectors as columns.
///
/// Two rounds of subspace iteration, so the cost is linear in each side of the matrix.
pub fn principal_axes(matrix: ArrayView2<f64>, rank: usize) -> Result<(Array1<f64>, Array2<f64>)> {
    let (rows, columns) = matrix.dim();
    let width = (rank + 4).min(rows).min(columns);
    let mut basis = Array2::eye(width);
    if width < columns {
        let start = if width < rows { orthonormal(matrix.dot(&gaussian(columns, width, 0)).view())? } else { basis };
        basis = orthonormal(matrix.t().dot(&start).view())?;
    }
    if width < rows.min(columns) {
        basis = orthonormal(matrix.t().dot(&matrix.dot(&basis)).view())?;
    }
    let projected = matrix.dot(&basis);
    let (squares, turn) = eigen(projected.t().dot(&projected).view())?;
    let kept = rank.min(width);
    Ok((squares.slice(s![..kept]).mapv(|square| square.max(0.0).sqrt()), basis.dot(&turn.slice(s![.., ..kept]))))
}

/// Lowers every singular value by `threshold`, to no less than 0. Also returns their new sum.
pub fn shrink_singular_values(matrix: &Array2<f64>, threshold: f64) -> Result<(Array2<f64>, f64)> {
    let wide = matrix.ncols() > matrix.nrows();
    let tall = if wide { matrix.t() } else { matrix.view() };
    let (squares, axes) = eigen(tall.t().dot(&tall).view())?;
    let sizes = squares.mapv(|square| square.max(0.0).sqrt());
    let kept = sizes.mapv(|size| (size - threshold).max(0.0));
    let filter =
        (&axes * &ndarray::Zip::from(&kept).and(&sizes).map_collect(|kept, size| ratio(*kept, *size))).dot(&axes.t());
    Ok((if wide { filter.dot(matrix) } else { matrix.dot(&filter) }, kept.sum()))
}

/// The lower Cholesky factor and its inverse. Unlike LAPACK's, it raises a vanishing pivot instead of failing:
/// the covariance of few points is singular.
pub fn cholesky_and_inverse(matrix: &Array2<f64>) -> (Array2<f64>, Array2<f64>) {
    let size = matrix.nrows();
    let (mut root, mut inverse) = (Array2::<f64>::zeros((size, size)), Array2::<f64>::zeros((size, size)));
    for (i, j) in places(size) {
        let rest = matrix[[i, j]] - short_dot(&row(&root, i)[..j], &row(&root, j)[..j]);
        root[[i, j]] = if i == j { rest.max(1e-9 * matrix[[i, i]].abs() + 1e-12).sqrt() } else { rest / root[[j, j]] };
    }
    for i in 0..size {
        let (above, rest) = values_mut(&mut inverse).split_at_mut(i * size);
        for (k, factor) in row(&root, i)[..i].iter().enumerate() {
            short_add_scaled(&mut rest[..=k], -factor, &above[k * size..][..=k]);
        }
        rest[i] = 1.0;
        rest[..=i].iter_mut().for_each(|entry| *entry /= root[[i, i]]);
    }
    (root, inverse)
}
