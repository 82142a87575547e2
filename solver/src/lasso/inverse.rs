//! The inverse of a symmetric matrix that gains and loses one row and column at a time.
//!
//! A Cholesky factor would do, but its triangular solves and Givens rotations are chains of
//! dependent steps. The inverse needs only products, which vectorise, and it also holds the
//! indefinite matrix of the affine constraint. Its users refine their solutions, as it is less exact.
//!
//! Each change is a rank-one update. The last two wait for the next product, so that one pass over the rows does all.

use pulp::Simd;

use crate::numeric::kernels::{add_outer, add_scaled};
use crate::numeric::rows::Rows;
use crate::numeric::simd::{WIDE, in_register_blocks, widely_vectorised};

#[derive(Default)]
pub struct Inverse {
    /// Zero beyond its size.
    rows: Rows,
    /// The first `waiting` are still to be added, the oldest first. The last is a spare.
    updates: [Update; 3],
    waiting: usize,
}

/// `scale * vector * vectorᵀ`. The vector is as long as a row, and zero beyond the matrix's size.
#[derive(Default)]
struct Update {
    scale: f64,
    vector: Vec<f64>,
}

impl Inverse {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.waiting = 0;
    }

    /// Becomes the inverse of `[[0, 1], [1, corner]]`.
    pub fn start_bordered(&mut self, corner: f64) {
        self.clear();
        self.rows.reset(2, self.rows.stride().max(WIDE));
        self.rows[0][..2].copy_from_slice(&[-corner, 1.0]);
        self.rows[1][0] = 1.0;
    }

    fn width(&self) -> usize {
        self.rows.len().next_multiple_of(WIDE)
    }

    /// `out = inverse * vector`, both padded to whole wide vectors. Returns their product.
    pub fn times(&mut self, vector: &[f64], out: &mut Vec<f64>) -> f64 {
        out.resize(self.width(), 0.0);
        let (rows, [first, second, _]) = (&mut self.rows, &self.updates);
        match std::mem::take(&mut self.waiting) {
            0 => widely_vectorised!(update_and_multiply(rows, [], vector, out)),
            1 => widely_vectorised!(update_and_multiply(rows, [first], vector, out)),
            _ => widely_vectorised!(update_and_multiply(rows, [first, second], vector, out)),
        }
    }

    /// Adds a row and column, given `solved = inverse * column` and the new corner's Schur complement.
    pub fn grow(&mut self, solved: &[f64], complement: f64) {
        let size = self.rows.len();
        if size == self.rows.stride() {
            // Not a power of two, which would crowd the rows into few cache sets.
            let mut wider = Rows::zeros(size, 2 * size + WIDE);
            (0..size).for_each(|index| wider[index][..size].copy_from_slice(&self.rows[index]));
            self.rows = wider;
            self.updates.iter_mut().for_each(|update| update.vector.resize(self.rows.stride(), 0.0));
        }
        self.rows.push().fill(0.0);
        let update = &mut self.updates[self.waiting];
        update.set(solved, self.rows.stride());
        (update.scale, update.vector[size]) = (complement.recip(), -1.0);
        self.postpone();
    }

    /// Puts the last row and column in the place of these, and returns their diagonal entry. `solved`, which was
    /// `inverse * vector`, becomes the same for the smaller matrix, in the old order.
    pub fn swap_remove(&mut self, index: usize, solved: &mut [f64]) -> f64 {
        let (last, width) = (self.rows.len() - 1, self.width());
        let (earlier, [update, ..]) = self.updates.split_at_mut(self.waiting) else { unreachable!("one is spare") };
        update.set(&self.rows[index][..width], self.rows.stride());
        for Update { scale, vector } in earlier {
            add_scaled(&mut update.vector[..width], *scale * vector[index], &vector[..width]);
        }
        let pivot = update.vector[index];
        update.scale = -pivot.recip();
        add_scaled(solved, update.scale * solved[index], &update.vector[..width]);

        self.rows.swap_remove(index);
        let stride = self.rows.stride();
        let vectors = self.updates[..=self.waiting].iter_mut().map(|update| &mut update.vector[..]);
        self.rows.values_mut().chunks_exact_mut(stride).chain(vectors).for_each(|row| {
            row[index] = row[last];
            row[last] = 0.0;
        });
        self.postpone();
        pivot
    }

    /// Takes in the update that was just made, and applies the oldest if that leaves no spare.
    fn postpone(&mut self) {
        self.waiting += 1;
        if self.waiting == self.updates.len() {
            let (Update { scale, vector }, size, width) = (&self.updates[0], self.rows.len(), self.width());
            add_outer(&mut self.rows, *scale, &vector[..size], &vector[..width]);
            self.updates.rotate_left(1);
            self.waiting -= 1;
        }
    }
}

impl Update {
    fn set(&mut self, values: &[f64], length: usize) {
        self.vector.clear();
        self.vector.extend_from_slice(values);
        self.vector.resize(length, 0.0);
    }
}

#[inline(always)]
fn update_and_multiply<S: Simd, const U: usize>(
    simd: S,
    rows: &mut Rows,
    updates: [&Update; U],
    vector: &[f64],
    out: &mut [f64],
) -> f64 {
    let (out, mut product) = (S::as_mut_simd_f64s(out).0, simd.splat_f64s(0.0));
    // Each vector of a strip takes a register for its sum and one for each update.
    let most = S::REGISTER_COUNT / 4;
    let mut start = 0;
    while start < out.len() {
        let left = out.len() - start;
        start += in_register_blocks!(@sized left.min(most), N, {
            let sums = strip::<S, U, N>(simd, rows, updates, vector, start);
            for (column, sum) in (start..).zip(sums) {
                out[column] = sum;
                product = simd.mul_add_e_f64s(sum, S::as_simd_f64s(vector).0[column], product);
            }
        }, 1 2 3 4 5 6 7);
    }
    simd.reduce_sum_f64s(product)
}

/// N vectors of every row, from `start` on.
#[inline(always)]
fn strip<S: Simd, const U: usize, const N: usize>(
    simd: S,
    rows: &mut Rows,
    updates: [&Update; U],
    vector: &[f64],
    start: usize,
) -> [S::f64s; N] {
    let (size, stride) = (rows.len(), rows.stride() / S::F64_LANES);
    let (mut sums, mut scaled) = ([simd.splat_f64s(0.0); N], [[simd.splat_f64s(0.0); N]; U]);
    let (vector, mut weights) = (&vector[..size], [&vector[..size]; U]);
    for index in 0..U {
        weights[index] = &updates[index].vector[..size];
        let values = &S::as_simd_f64s(&updates[index].vector).0[start..][..N];
        for column in 0..N {
            scaled[index][column] = simd.mul_f64s(simd.splat_f64s(updates[index].scale), values[column]);
        }
    }
    let values = S::as_mut_simd_f64s(rows.values_mut()).0;
    for place in 0..size {
        let row = &mut values[place * stride + start..][..N];
        let (weight, mut shares) = (simd.splat_f64s(vector[place]), [simd.splat_f64s(0.0); U]);
        for index in 0..U {
            shares[index] = simd.splat_f64s(weights[index][place]);
        }
        for column in 0..N {
            for index in 0..U {
                row[column] = simd.mul_add_e_f64s(shares[index], scaled[index][column], row[column]);
            }
            sums[column] = simd.mul_add_e_f64s(weight, row[column], sums[column]);
        }
    }
    sums
}
