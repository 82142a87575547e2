//! Small matrix-vector products. At these sizes a BLAS call costs more than its arithmetic.
//!
//! A vector that runs along the rows must be padded as they are. It may be shorter than they are.

use pulp::Simd;

use super::rows::Rows;
use super::simd::{in_register_blocks, vectorised, vectorised_along};

/// Takes slices of any equal length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
        let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
        let ((a, a_odd), (b, b_odd)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
        let mut sums = [simd.splat_f64s(0.0); 2];
        for (a, b) in a.iter().zip(b) {
            sums = [simd.mul_add_e_f64s(a[0], b[0], sums[0]), simd.mul_add_e_f64s(a[1], b[1], sums[1])];
        }
        for (a, b) in a_odd.iter().zip(b_odd) {
            sums[0] = simd.mul_add_e_f64s(*a, *b, sums[0]);
        }
        let head = simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]));
        a_tail.iter().zip(b_tail).fold(head, |sum, (a, b)| sum + a * b)
    }
    debug_assert_eq!(a.len(), b.len());
    vectorised!(kernel(a, b))
}

/// `out += scale * values`. Takes slices of any equal length.
pub fn add_scaled(out: &mut [f64], scale: f64, values: &[f64]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, out: &mut [f64], scale: f64, values: &[f64]) {
        let ((out, out_tail), (values, tail)) = (S::as_mut_simd_f64s(out), S::as_simd_f64s(values));
        for (out, value) in out.iter_mut().zip(values) {
            *out = simd.mul_add_e_f64s(simd.splat_f64s(scale), *value, *out);
        }
        for (out, value) in out_tail.iter_mut().zip(tail) {
            *out += scale * value;
        }
    }
    debug_assert_eq!(out.len(), values.len());
    vectorised!(kernel(out, scale, values))
}

/// Below this length, choosing the vector instructions takes longer than doing without them.
const SHORT: usize = 16;

/// [`dot`] of slices that are often short.
#[inline]
pub fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { dot(a, b) }
}

/// The same for [`add_scaled`].
#[inline]
pub fn short_add_scaled(out: &mut [f64], scale: f64, values: &[f64]) {
    match out.len() < SHORT {
        true => out.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value),
        false => add_scaled(out, scale, values),
    }
}

/// `out[i] = rows[i] · vector`, for as many rows as `out` has room for.
pub fn dots(rows: &Rows, vector: &[f64], out: &mut [f64]) {
    #[inline(always)]
    fn block<S: Simd, const N: usize>(simd: S, rows: &[S::f64s], stride: usize, vector: &[S::f64s], out: &mut [f64]) {
        let mut heads = [vector; N];
        for (index, head) in heads.iter_mut().enumerate() {
            *head = &rows[index * stride..][..vector.len()];
        }
        let mut sums = [simd.splat_f64s(0.0); N];
        for column in 0..vector.len() {
            for index in 0..N {
                sums[index] = simd.mul_add_e_f64s(heads[index][column], vector[column], sums[index]);
            }
        }
        for (out, sum) in out[..N].iter_mut().zip(sums) {
            *out = simd.reduce_sum_f64s(sum);
        }
    }
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, rows: &Rows, vector: &[f64], out: &mut [f64]) {
        let (values, stride, vector) =
            (S::as_simd_f64s(rows.values()).0, rows.stride() / S::F64_LANES, S::as_simd_f64s(vector).0);
        in_register_blocks!(out.len(), |start, N| block::<S, N>(
            simd,
            &values[start * stride..],
            stride,
            vector,
            &mut out[start..]
        ));
    }
    vectorised!(kernel(rows, vector, out))
}

/// `out += Σ weight * rows[index]` over the terms.
#[inline]
pub fn accumulate(rows: &Rows, terms: impl Iterator<Item = (usize, f64)> + Clone, out: &mut [f64]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, rows: &Rows, terms: impl Iterator<Item = (usize, f64)> + Clone, out: &mut [f64]) {
        let (values, stride) = (S::as_simd_f64s(rows.values()).0, rows.stride() / S::F64_LANES);
        let out = S::as_mut_simd_f64s(out).0;
        in_register_blocks!(out.len(), |start, N| accumulate_strip::<S, N>(
            simd,
            &values[start..],
            stride,
            terms.clone(),
            &mut out[start..]
        ));
    }
    if rows.len() > 0 {
        vectorised_along!([rows.stride(), out.len()], kernel(rows, terms, out))
    }
}

/// `outs[i] += Σ weight * rows[index]` over `terms(i)`. Each strip of columns serves all the sums while it is in the
/// cache, which long rows are not.
#[inline]
pub fn accumulate_each<T: Iterator<Item = (usize, f64)>>(rows: &Rows, terms: impl Fn(usize) -> T, outs: &mut Rows) {
    #[inline(always)]
    fn kernel<S: Simd, T: Iterator<Item = (usize, f64)>>(
        simd: S,
        rows: &Rows,
        terms: impl Fn(usize) -> T,
        outs: &mut Rows,
    ) {
        let (values, stride) = (S::as_simd_f64s(rows.values()).0, rows.stride() / S::F64_LANES);
        let outs = S::as_mut_simd_f64s(outs.values_mut()).0;
        in_register_blocks!(stride, |start, N| for (index, out) in outs.chunks_exact_mut(stride).enumerate() {
            accumulate_strip::<S, N>(simd, &values[start..], stride, terms(index), &mut out[start..]);
        });
    }
    debug_assert_eq!(rows.stride(), outs.stride());
    if rows.len() > 0 {
        vectorised_along!([rows.stride()], kernel(rows, terms, outs))
    }
}

/// The first N vectors of such a sum.
#[inline(always)]
fn accumulate_strip<S: Simd, const N: usize>(
    simd: S,
    rows: &[S::f64s],
    stride: usize,
    terms: impl Iterator<Item = (usize, f64)>,
    out: &mut [S::f64s],
) {
    let mut sums = [simd.splat_f64s(0.0); N];
    sums.copy_from_slice(&out[..N]);
    for (index, weight) in terms {
        let (row, weight) = (&rows[index * stride..][..N], simd.splat_f64s(weight));
        for column in 0..N {
            sums[column] = simd.mul_add_e_f64s(weight, row[column], sums[column]);
        }
    }
    out[..N].copy_from_slice(&sums);
}

/// `out += Σ weights[i] * rows[i]`.
pub fn add_rows(rows: &Rows, weights: &[f64], out: &mut [f64]) {
    accumulate(rows, weights.iter().copied().enumerate(), out);
}

/// `rows[i] += scale * weights[i] * vector`.
pub fn add_outer(rows: &mut Rows, scale: f64, weights: &[f64], vector: &[f64]) {
    #[inline(always)]
    fn block<S: Simd, const N: usize>(
        simd: S,
        rows: &mut [S::f64s],
        stride: usize,
        scale: f64,
        weights: &[f64],
        vector: &[S::f64s],
    ) {
        let mut scaled = [simd.splat_f64s(scale); N];
        for (scaled, value) in scaled.iter_mut().zip(&vector[..N]) {
            *scaled = simd.mul_f64s(*scaled, *value);
        }
        for (index, weight) in weights.iter().enumerate() {
            let (row, weight) = (&mut rows[index * stride..][..N], simd.splat_f64s(*weight));
            for column in 0..N {
                row[column] = simd.mul_add_e_f64s(weight, scaled[column], row[column]);
            }
        }
    }
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, rows: &mut Rows, scale: f64, weights: &[f64], vector: &[f64]) {
        let (stride, vector) = (rows.stride() / S::F64_LANES, S::as_simd_f64s(vector).0);
        let values = S::as_mut_simd_f64s(rows.values_mut()).0;
        in_register_blocks!(vector.len(), |start, N| block::<S, N>(
            simd,
            &mut values[start..],
            stride,
            scale,
            weights,
            &vector[start..]
        ));
    }
    if rows.len() > 0 {
        vectorised_along!([rows.stride(), vector.len()], kernel(rows, scale, weights, vector))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn sums_of_rows_are_the_matrix_product_at_every_padding() {
        for width in (1..40).chain([64, 65, 120, 1225]) {
            let (matrix, weights) = (gaussian(9, width, 1), gaussian(5, 9, 2));
            let rows = Rows::from_array(matrix.view());
            let terms = |index: usize| weights.row(index).into_iter().copied().enumerate();
            let (mut together, mut apart, mut outer) =
                (Rows::zeros(5, width), Rows::zeros(5, width), Rows::zeros(5, width));
            accumulate_each(&rows, terms, &mut together);
            (0..5).for_each(|index| accumulate(&rows, terms(index), &mut apart[index]));
            (0..9).for_each(|index| add_outer(&mut outer, 1.0, &weights.column(index).to_vec(), &rows[index]));
            assert_eq!(together.values(), apart.values(), "{width}");
            for found in [together, outer] {
                assert!(
                    (found.to_array(width) - weights.dot(&matrix)).iter().all(|error| error.abs() < 1e-12),
                    "{width}"
                );
            }
        }
    }
}
