//! Screening: a few residuals against every atom at once, in 16-bit integers.
//!
//! The product and the search for its largest entries are one pass, so the correlations are never stored. Atoms are
//! dealt into buckets by their index, and each bucket yields its best two. The rounding has a known bound, and what it
//! leaves in doubt is settled in double precision.

use ndarray::Array2;
use rayon::prelude::*;

use super::probe::Probe;
use crate::numeric::dense::row;
use crate::numeric::shuffles::Shuffles;
use crate::numeric::simd::widely_vectorised;

/// Residuals screened together. With two vectors of atoms they fill AVX2's registers.
pub const BATCH: usize = 6;
/// Atoms stored together. An atom's lane in its panel is its bucket.
pub const PANEL: usize = 32;
/// The length of the longest rounded atom. Residuals are about as long, so that their products fit into 31 bits.
const LENGTH: f64 = 45_000.0;

/// For each atom of a panel, two features or one score.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Line(pub [u32; PANEL]);

/// The atoms, packed for screening.
pub struct Panels<'a> {
    pub atoms: &'a Array2<f64>,
    lines: Vec<Line>,
    /// What 1 stands for in each feature.
    pub steps: Vec<f64>,
    /// No rounded atom is longer.
    pub longest: f64,
}

impl<'a> Panels<'a> {
    pub fn new(atoms: &'a Array2<f64>) -> Self {
        let (count, features) = atoms.dim();
        let (steps, length) = steps(atoms);
        let factors: Vec<_> = steps.iter().map(|step| step.recip()).collect();
        let pairs = features.div_ceil(2);
        let mut lines = vec![Line::default(); count.div_ceil(PANEL) * pairs];
        lines.par_chunks_mut(pairs).enumerate().with_min_len(16).for_each(|(panel, lines)| {
            let mut rounded = vec![0_u32; pairs];
            for (lane, atom) in (panel * PANEL..count).take(PANEL).enumerate() {
                let values = row(atoms, atom).iter().zip(&factors).map(|(value, factor)| round(value * factor));
                bytemuck::cast_slice_mut(&mut rounded).iter_mut().zip(values).for_each(|(out, value)| *out = value);
                lines.iter_mut().zip(&rounded).for_each(|(line, pair)| line.0[lane] = *pair);
            }
        });
        Self { atoms, lines, steps, longest: length + 0.5 * (features as f64).sqrt() }
    }

    pub fn count(&self) -> usize {
        self.atoms.nrows().div_ceil(PANEL)
    }

    /// The low bits of a score, which hold the number of the panel that it came from.
    pub fn source_bits(&self) -> u32 {
        self.count().next_power_of_two() as u32 - 1
    }

    pub fn screen(&self, probes: &mut [Probe; BATCH]) {
        widely_vectorised!(screen(self, probes));
    }
}

/// The nearest whole number. The addition leaves it in the low bits, which vectorises where a cast does not.
#[inline(always)]
pub fn round(value: f64) -> i16 {
    (value + (3_u64 << 51) as f64).to_bits() as i16
}

/// Each feature's step, in proportion to its largest value, and the length of the longest atom in those steps.
fn steps(atoms: &Array2<f64>) -> (Vec<f64>, f64) {
    let mut sizes = vec![1e-200; atoms.ncols()];
    for atom in 0..atoms.nrows() {
        for (size, value) in sizes.iter_mut().zip(row(atoms, atom)) {
            *size = if value.abs() > *size { value.abs() } else { *size };
        }
    }
    let factors: Vec<_> = sizes.iter().map(|size: &f64| size.recip()).collect();
    let squared_length =
        |atom| row(atoms, atom).iter().zip(&factors).map(|(value, factor)| (value * factor).powi(2)).sum();
    let longest =
        (0..atoms.nrows()).into_par_iter().with_min_len(512).map(squared_length).reduce(|| 1.0, f64::max).sqrt();
    let stretch = (LENGTH / longest).min(f64::from(i16::MAX));
    (sizes.iter().map(|size| size / stretch).collect(), longest * stretch)
}

#[inline(always)]
fn screen<S: Shuffles>(simd: S, panels: &Panels, probes: &mut [Probe; BATCH]) {
    let bits: [u32; PANEL] = std::array::from_fn(|lane| 1 << lane);
    let (bits, score_bits) = (S::as_simd_u32s(&bits).0, simd.splat_u32s(!panels.source_bits()));
    let (pairs, zero) = (panels.steps.len().div_ceil(2), simd.splat_u32s(0));
    let mut tops = [[Line::default(); 2]; BATCH];
    let residuals: [_; BATCH] = std::array::from_fn(|slot| &probes[slot].rounded[..pairs]);
    for panel in 0..panels.count() {
        let lines = &panels.lines[panel * pairs..][..pairs];
        for first in (0..PANEL / S::U32_LANES).step_by(2) {
            let mut sums = [[zero; 2]; BATCH];
            for slot in 0..BATCH {
                sums[slot] = [simd.splat_u32s(probes[slot].offset.cast_unsigned()); 2];
            }
            for pair in 0..pairs {
                let atoms = S::as_simd_u32s(&lines[pair].0).0;
                let atoms = [atoms[first], atoms[first + 1]];
                for slot in 0..BATCH {
                    let residual = simd.splat_u32s(residuals[slot][pair]);
                    sums[slot][0] = simd.add_u32s(sums[slot][0], simd.multiply_pairs(atoms[0], residual));
                    sums[slot][1] = simd.add_u32s(sums[slot][1], simd.multiply_pairs(atoms[1], residual));
                }
            }
            let source = simd.splat_u32s(panel as u32);
            for slot in 0..BATCH {
                let [best, second] = &mut tops[slot];
                let (best, second) = (S::as_mut_simd_u32s(&mut best.0).0, S::as_mut_simd_u32s(&mut second.0).0);
                let barred = simd.splat_u32s(probes[slot].barred[panel]);
                for (part, sum) in (first..).zip(sums[slot]) {
                    let size = simd.min_u32s(sum, simd.sub_u32s(zero, sum));
                    let is_free = simd.equal_u32s(simd.and_u32s(barred, bits[part]), zero);
                    let score = simd.select_u32s(is_free, simd.or_u32s(simd.and_u32s(size, score_bits), source), zero);
                    second[part] = simd.max_u32s(second[part], simd.min_u32s(best[part], score));
                    best[part] = simd.max_u32s(best[part], score);
                }
            }
        }
    }
    probes.iter_mut().zip(tops).for_each(|(probe, tops)| probe.tops = tops);
}
