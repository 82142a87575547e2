//! Small symmetric matrices, stored as their lower triangles row by row, and solved eight at a
//! time with one matrix in each SIMD lane.

use std::f64::consts::{LN_2, SQRT_2};

use ndarray::Array2;
use pulp::Simd;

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

type Lanes = [f64; LANES];

/// Pivots are taken this many at a time, so that each entry is loaded and stored once for all of them.
const PANEL: usize = 4;

/// A product of positive numbers in each lane, which cannot overflow.
struct Product {
    /// From 1 up to 2.
    mantissas: Lanes,
    exponents: [i64; LANES],
}

impl Product {
    #[inline(always)]
    fn multiply(&mut self, factors: &Lanes) {
        for lane in 0..LANES {
            let bits = (self.mantissas[lane] * factors[lane]).to_bits();
            self.exponents[lane] += (bits >> 52) as i64 - 1023;
            self.mantissas[lane] = f64::from_bits(bits & ((1 << 52) - 1) | 1_f64.to_bits());
        }
    }

    /// By the series of `2 atanh`, in all lanes at once. Eight calls of `ln` cost more than a small sweep.
    #[inline(always)]
    fn ln(&self) -> Lanes {
        let mut logarithms = [0.0; LANES];
        for lane in 0..LANES {
            let z = (self.mantissas[lane] - SQRT_2) / (self.mantissas[lane] + SQRT_2);
            let series = (0..10).rev().fold(0.0, |sum, term| sum * (z * z) + 2.0 / f64::from(2 * term + 1));
            logarithms[lane] = z * series + (f64::from(self.exponents[lane] as i32) + 0.5) * LN_2;
        }
        logarithms
    }
}

/// The square of N pivots, once they have been taken.
struct Pivots<const N: usize> {
    inverses: [Lanes; N],
    /// For each turn, what each of the N columns loses for each unit in the pivot's.
    factors: [[Lanes; N]; N],
}

#[inline(always)]
fn invert<S: Simd>(simd: S, batch: &mut Batch) {
    pivot::<S, true>(simd, batch);
}

#[inline(always)]
fn reduce<S: Simd>(simd: S, batch: &mut Batch) {
    pivot::<S, false>(simd, batch);
}

#[inline(always)]
fn pivot<S: Simd, const INVERT: bool>(simd: S, batch: &mut Batch) {
    let (size, entries) = (batch.size, batch.entries.values().as_chunks::<LANES>().0);
    for (row, floor) in batch.floors.values_mut().as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        // A pivot below this is rounding error, and might be negative.
        let diagonal = entries[triangle(row) + row];
        (0..LANES).for_each(|lane| floor[lane] = 1e-15 * diagonal[lane].abs() + 1e-100);
    }
    let mut product = Product { mantissas: [1.0; LANES], exponents: [0; LANES] };
    for start in (0..size).step_by(PANEL) {
        match size - start {
            1 => pivot_panel::<S, 1, INVERT>(simd, batch, start, &mut product),
            2 => pivot_panel::<S, 2, INVERT>(simd, batch, start, &mut product),
            3 => pivot_panel::<S, 3, INVERT>(simd, batch, start, &mut product),
            _ => pivot_panel::<S, PANEL, INVERT>(simd, batch, start, &mut product),
        }
    }
    batch.log_determinants = product.ln();
}

/// `for turn in 0..N`, written out. The compiler leaves a long body rolled, and its arrays then stay in memory.
macro_rules! for_each_turn {
    (|$turn:ident| $body:block) => {
        for_each_turn!($turn, $body, 0 1 2 3)
    };
    ($turn:ident, $body:block, $($each:literal)*) => {
        const { assert!(N <= [$($each),*].len()) };
        $(if $each < N {
            let $turn = $each % N;
            $body
        })*
    };
}

/// Sweeps the square of the N pivots from `start` on.
#[inline(always)]
fn pivot_square<S: Simd, const N: usize>(simd: S, batch: &mut Batch, start: usize, product: &mut Product) -> Pivots<N> {
    let parts = LANES / S::F64_LANES;
    let (entries, floors) =
        (S::as_mut_simd_f64s(batch.entries.values_mut()).0, S::as_simd_f64s(batch.floors.values()).0);
    let mut pivots = Pivots { inverses: [[0.0; LANES]; N], factors: [[[0.0; LANES]; N]; N] };
    let mut taken = [[0.0; LANES]; N];
    for part in 0..parts {
        let place = |row: usize, column: usize| (triangle(start + row) + start + column) * parts + part;
        let mut square = [[simd.splat_f64s(0.0); N]; N];
        for row in 0..N {
            for column in 0..N {
                square[row][column] = entries[place(row.max(column), row.min(column))];
            }
        }
        for_each_turn!(|turn| {
            let (pivot, floor) = (square[turn][turn], floors[(start + turn) * parts + part]);
            let pivot = simd.select_f64s(simd.greater_than_f64s(pivot, floor), pivot, floor);
            let inverse = simd.div_f64s(simd.splat_f64s(1.0), pivot);
            let (used, mut factors) = (square[turn], square[turn]);
            for row in 0..N {
                factors[row] = simd.mul_f64s(used[row], inverse);
                S::as_mut_simd_f64s(&mut pivots.factors[turn][row]).0[part] = factors[row];
            }
            for row in 0..N {
                for column in 0..N {
                    let (later, earlier) = (row.max(column), row.min(column));
                    square[row][column] =
                        simd.negate_mul_add_e_f64s(factors[earlier], used[later], square[row][column]);
                }
                square[row][turn] = factors[row];
            }
            square[turn] = factors;
            square[turn][turn] = simd.neg_f64s(inverse);
            S::as_mut_simd_f64s(&mut pivots.inverses[turn]).0[part] = inverse;
            S::as_mut_simd_f64s(&mut taken[turn]).0[part] = pivot;
        });
        for row in 0..N {
            for column in 0..N {
                entries[place(row.max(column), row.min(column))] = square[row][column];
            }
        }
    }
    for pivot in &taken {
        product.multiply(pivot);
    }
    pivots
}

/// Takes the N pivots from `start` on, in one pass over the other rows.
#[inline(always)]
fn pivot_panel<S: Simd, const N: usize, const INVERT: bool>(
    simd: S,
    batch: &mut Batch,
    start: usize,
    product: &mut Product,
) {
    let pivots = pivot_square::<S, N>(simd, batch, start, product);
    let (end, entries) = (start + N, batch.entries.values_mut().as_chunks_mut::<LANES>().0);
    // Each row's entries in the pivots' columns, as they were when their turns came.
    let used = &mut batch.columns.values_mut().as_chunks_mut::<LANES>().0.as_chunks_mut::<N>().0[..=batch.size];
    for row in (0..start).filter(|_| INVERT) {
        let mut panel = [[0.0; LANES]; N];
        (0..N).for_each(|column| panel[column] = entries[triangle(start + column) + row]);
        let factors = take_turns(simd, &pivots, &mut panel, &mut used[row]);
        (0..N).for_each(|column| entries[triangle(start + column) + row] = panel[column]);
        subtract_from_each(simd, &mut entries[triangle(row)..][..=row], &factors, used);
    }
    for row in end..=batch.size {
        let (before, rest) = entries[triangle(row)..][..=row].split_at_mut(start);
        let (panel, after) = rest.split_first_chunk_mut().expect("the row lies below the pivots");
        let factors = take_turns(simd, &pivots, panel, &mut used[row]);
        if INVERT {
            subtract_from_each(simd, before, &factors, used);
        }
        subtract_from_each(simd, after, &factors, &used[end..]);
    }
}

/// Sweeps one row's entries in the pivots' columns. Returns what was `used`, over its pivot.
#[inline(always)]
fn take_turns<S: Simd, const N: usize>(
    simd: S,
    pivots: &Pivots<N>,
    panel: &mut [Lanes; N],
    used: &mut [Lanes; N],
) -> [Lanes; N] {
    let mut scaled = [[0.0; LANES]; N];
    for part in 0..LANES / S::F64_LANES {
        let mut row = [simd.splat_f64s(0.0); N];
        (0..N).for_each(|column| row[column] = S::as_simd_f64s(&panel[column]).0[part]);
        for turn in 0..N {
            let entry = row[turn];
            for (own, factor) in row.iter_mut().zip(&pivots.factors[turn]) {
                *own = simd.negate_mul_add_e_f64s(S::as_simd_f64s(factor).0[part], entry, *own);
            }
            row[turn] = simd.mul_f64s(entry, S::as_simd_f64s(&pivots.inverses[turn]).0[part]);
            S::as_mut_simd_f64s(&mut used[turn]).0[part] = entry;
            S::as_mut_simd_f64s(&mut scaled[turn]).0[part] = row[turn];
        }
        (0..N).for_each(|column| S::as_mut_simd_f64s(&mut panel[column]).0[part] = row[column]);
    }
    scaled
}

#[inline(always)]
fn subtract_from_each<S: Simd, const N: usize>(simd: S, out: &mut [Lanes], factors: &[Lanes; N], used: &[[Lanes; N]]) {
    for (entry, used) in out.iter_mut().zip(used) {
        subtract_products(simd, entry, factors, used);
    }
}

/// `out -= Σ a[i] * b[i]`.
#[inline(always)]
fn subtract_products<S: Simd, const N: usize>(simd: S, out: &mut Lanes, a: &[Lanes; N], b: &[Lanes; N]) {
    for (part, out) in S::as_mut_simd_f64s(out).0.iter_mut().enumerate() {
        let mut sum = *out;
        for index in 0..N {
            sum =
                simd.negate_mul_add_e_f64s(S::as_simd_f64s(&a[index]).0[part], S::as_simd_f64s(&b[index]).0[part], sum);
        }
        *out = sum;
    }
}

#[inline(always)]
fn add_outer_product<S: Simd>(simd: S, batch: &mut Batch) {
    let (square, last) = batch.entries.values_mut().as_chunks_mut::<LANES>().0.split_at_mut(triangle(batch.size));
    for row in 0..batch.size {
        let factor = [last[row]];
        for (entry, other) in square[triangle(row)..][..=row].iter_mut().zip(&*last) {
            subtract_products(simd, entry, &factor, &[*other]);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;
    use ndarray_linalg::{Determinant, Inverse};
    use proptest::prelude::*;

    use super::*;
    use crate::solver::testing::{gaussian, seeded};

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
