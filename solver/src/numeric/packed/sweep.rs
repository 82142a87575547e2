//! The kernels that eliminate a batch's pivots.

use std::f64::consts::{LN_2, SQRT_2};

use pulp::Simd;

use super::{Batch, LANES, triangle};

type Lanes = [f64; LANES];

/// Pivots are taken this many at a time, so that each entry is loaded and stored once for all of them.
pub const PANEL: usize = 4;

/// A product of positive numbers in each lane, which cannot overflow.
struct Product {
    /// From 1 up to 2.
    mantissas: Lanes,
    exponents: [i64; LANES],
}

impl Product {
    #[inline(always)]
    fn multiply(&mut self, factors: &Lanes) {
        for (lane, factor) in factors.iter().enumerate() {
            let bits = (self.mantissas[lane] * factor).to_bits();
            self.exponents[lane] += (bits >> 52) as i64 - 1023;
            self.mantissas[lane] = f64::from_bits(bits & ((1 << 52) - 1) | 1_f64.to_bits());
        }
    }

    /// By the series of `2 atanh`, in all lanes at once. Eight calls of `ln` cost more than a small sweep.
    #[inline(always)]
    fn ln(&self) -> Lanes {
        let mut logarithms = [0.0; LANES];
        for (lane, logarithm) in logarithms.iter_mut().enumerate() {
            let z = (self.mantissas[lane] - SQRT_2) / (self.mantissas[lane] + SQRT_2);
            let series = (0..10).rev().fold(0.0, |sum, term| sum * (z * z) + 2.0 / f64::from(2 * term + 1));
            *logarithm = z * series + (f64::from(self.exponents[lane] as i32) + 0.5) * LN_2;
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
pub fn invert<S: Simd>(simd: S, batch: &mut Batch) {
    pivot::<S, true>(simd, batch);
}

#[inline(always)]
pub fn reduce<S: Simd>(simd: S, batch: &mut Batch) {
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
                for (column, entry) in square[row].iter_mut().enumerate() {
                    *entry = simd.negate_mul_add_e_f64s(factors[row.min(column)], used[row.max(column)], *entry);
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
pub fn add_outer_product<S: Simd>(simd: S, batch: &mut Batch) {
    let (square, last) = batch.entries.values_mut().as_chunks_mut::<LANES>().0.split_at_mut(triangle(batch.size));
    for row in 0..batch.size {
        let factor = [last[row]];
        for (entry, other) in square[triangle(row)..][..=row].iter_mut().zip(&*last) {
            subtract_products(simd, entry, &factor, &[*other]);
        }
    }
}
