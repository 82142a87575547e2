//! The atoms that one point's lasso is being solved on, cut down to the point's observed features.
//!
//! An atom keeps its row as it passes between the support and the candidates, which are lists of rows.

use super::Problem;
use crate::numeric::dense::row;
use crate::numeric::rows::Rows;
use crate::numeric::shuffles::Shuffles;
use crate::numeric::simd::{WIDE, vectorised_along, widely_vectorised};

/// The id of an atom of zeros, whose weight is the affine constraint's multiplier.
pub const MULTIPLIER: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Atom {
    pub id: u32,
    pub row: u32,
}

#[derive(Default)]
pub struct Atoms {
    rows: Rows,
    free: Vec<u32>,
    /// A bit for each feature that the point has.
    seen: Vec<u8>,
    /// The length of an atom with its padding. A row has a vector more, for packing to spill into.
    width: usize,
    error_length: f64,
}

impl Atoms {
    pub fn reset(&mut self, problem: &Problem, point: usize, width: usize) {
        self.rows.reset(0, (width + WIDE).next_multiple_of(WIDE));
        self.free.clear();
        self.seen.clear();
        self.seen.resize(problem.atoms.ncols().div_ceil(WIDE), 0);
        for &feature in problem.data.seen(point) {
            self.seen[feature as usize / WIDE] |= 1 << (feature as usize % WIDE);
        }
        (self.width, self.error_length) = (width, problem.error_length(point));
    }

    pub fn rows(&self) -> &Rows {
        &self.rows
    }

    pub fn values(&self, atom: Atom) -> &[f64] {
        &self.rows[atom.row as usize][..self.width]
    }

    /// Past the last point, an id stands for a gross error in one of the observed features.
    pub fn gather(&mut self, problem: &Problem, id: u32) -> Atom {
        let place = self.free.pop().unwrap_or_else(|| {
            self.rows.push();
            self.rows.len() as u32 - 1
        });
        let out = &mut self.rows[place as usize];
        if problem.is_point(id) {
            let (values, seen) = (row(problem.atoms, id as usize), &self.seen[..]);
            widely_vectorised!(pack(values, seen, out));
        } else {
            out.fill(0.0);
            if id != MULTIPLIER {
                out[id as usize - problem.atoms.nrows()] = self.error_length;
            }
        }
        Atom { id, row: place }
    }

    pub fn discard(&mut self, atom: Atom) {
        self.free.push(atom.row);
    }

    /// Each atom's product with a vector. `out` is padded to whole wide vectors, with the last atom's.
    pub fn dots(&self, atoms: &[Atom], vector: &[f64], out: &mut Vec<f64>) {
        out.resize(atoms.len().next_multiple_of(WIDE), 0.0);
        let (rows, out) = (&self.rows, out.as_chunks_mut().0);
        vectorised_along!([vector.len()], dots(rows, atoms, vector, out));
    }
}

/// Packs the values whose bits are set, and follows them with a vector of zeros.
#[inline(always)]
fn pack<S: Shuffles>(simd: S, values: &[f64], bits: &[u8], out: &mut [f64]) {
    let (whole, rest) = values.as_chunks::<WIDE>();
    let mut count = 0;
    for (values, &bits) in whole.iter().zip(bits) {
        simd.compress(values, bits, &mut out[count..].as_chunks_mut().0[0]);
        count += bits.count_ones() as usize;
    }
    for (lane, value) in rest.iter().enumerate() {
        out[count] = *value;
        count += usize::from(bits[whole.len()] >> lane & 1);
    }
    out[count..count + WIDE].fill(0.0);
}

#[inline(always)]
fn dots<S: Shuffles>(simd: S, rows: &Rows, atoms: &[Atom], vector: &[f64], out: &mut [[f64; WIDE]]) {
    let (values, stride) = (S::as_simd_f64s(rows.values()).0, rows.stride() / S::F64_LANES);
    let vector = S::as_simd_f64s(vector).0;
    for (atoms, out) in atoms.chunks(WIDE).zip(out) {
        let mut heads = [vector; WIDE];
        for (index, head) in heads.iter_mut().enumerate() {
            *head = &values[atoms[index.min(atoms.len() - 1)].row as usize * stride..][..vector.len()];
        }
        let mut sums = [simd.splat_f64s(0.0); WIDE];
        for column in 0..vector.len() {
            for index in 0..WIDE {
                sums[index] = simd.mul_add_e_f64s(heads[index][column], vector[column], sums[index]);
            }
        }
        *out = simd.sum_each(sums);
    }
}
