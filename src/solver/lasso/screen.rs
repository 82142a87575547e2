//! Screening: a few residuals against every atom at once, in single precision.
//!
//! The product and the search for its largest entries are one pass, so the correlations are never
//! stored. Atoms are dealt into buckets by their index, and each bucket yields its best.

use ndarray::Array2;
use pulp::Simd;

use crate::solver::numeric::simd::vectorised;

/// Residuals screened together. With two vectors of atoms they fill the registers.
pub const BATCH: usize = 6;
/// Atoms stored together, feature by feature.
const PANEL: usize = 16;
pub const BUCKETS: usize = 2 * PANEL;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([f32; PANEL]);

/// The atoms, packed for screening.
pub struct Panels {
    lines: Vec<Line>,
    features: usize,
    atoms: usize,
}

/// A batch of residuals, and the best atoms found for each.
pub struct Screening {
    residuals: Vec<[f32; BATCH]>,
    /// What is taken off each correlation: the affine constraint's multiplier.
    shifts: [f32; BATCH],
    /// What turns a score back into a correlation.
    scales: [f64; BATCH],
    /// For each panel and residual, a bit for each atom that may not be chosen.
    barred: Vec<[u16; BATCH]>,
    scores: [[Line; BUCKETS / PANEL]; BATCH],
    /// The panel that each score came from. Single precision counts exactly to 16 million panels.
    sources: [[Line; BUCKETS / PANEL]; BATCH],
}

impl Panels {
    pub fn new(atoms: &Array2<f64>) -> Self {
        let (count, features) = atoms.dim();
        let mut lines = vec![Line([0.0; PANEL]); count.div_ceil(PANEL) * features];
        for (index, atom) in atoms.outer_iter().enumerate() {
            for (line, value) in lines[index / PANEL * features..].iter_mut().zip(atom) {
                line.0[index % PANEL] = *value as f32;
            }
        }
        Self { lines, features, atoms: count }
    }

    pub fn screening(&self) -> Screening {
        let blank = [[Line([0.0; PANEL]); BUCKETS / PANEL]; BATCH];
        let mut screening = Screening {
            residuals: vec![[0.0; BATCH]; self.features],
            shifts: [0.0; BATCH],
            scales: [0.0; BATCH],
            barred: vec![[0; BATCH]; self.atoms.div_ceil(PANEL)],
            scores: blank,
            sources: blank,
        };
        self.clear(&mut screening);
        screening
    }

    fn clear(&self, screening: &mut Screening) {
        screening.residuals.fill([0.0; BATCH]);
        screening.barred.fill([0; BATCH]);
        for padding in self.atoms..self.atoms.next_multiple_of(PANEL) {
            screening.barred[padding / PANEL].iter_mut().for_each(|bits| *bits |= 1 << (padding % PANEL));
        }
    }

    /// Finds the best atoms for the residuals that were loaded, and clears those for the next batch.
    pub fn screen(&self, screening: &mut Screening) {
        screening.scores = [[Line([-1.0; PANEL]); BUCKETS / PANEL]; BATCH];
        vectorised!(screen(self, screening));
        self.clear(screening);
    }
}

impl Screening {
    /// `residual` holds the entries of the features in `seen`.
    pub fn load(
        &mut self,
        slot: usize,
        seen: &[u32],
        residual: &[f64],
        shift: f64,
        barred: impl Iterator<Item = usize>,
    ) {
        let largest = residual
            .iter()
            .fold(shift.abs(), |largest, value| if value.abs() > largest { value.abs() } else { largest });
        let shrink = if largest > f64::MIN_POSITIVE { largest.recip() } else { 0.0 };
        for (&feature, value) in seen.iter().zip(residual) {
            self.residuals[feature as usize][slot] = (value * shrink) as f32;
        }
        (self.shifts[slot], self.scales[slot]) = ((shift * shrink) as f32, largest);
        barred.for_each(|atom| self.barred[atom / PANEL][slot] |= 1 << (atom % PANEL));
    }

    /// Replaces `found` with each bucket's best atom and the size of its correlation, where that passes `floor`.
    pub fn best(&self, slot: usize, floor: f64, found: &mut Vec<(f64, u32)>) {
        found.resize(BUCKETS, (0.0, 0));
        let mut count = 0;
        for (scores, sources) in self.scores[slot].iter().zip(&self.sources[slot]) {
            for lane in 0..PANEL {
                let size = f64::from(scores.0[lane]) * self.scales[slot];
                found[count] = (size, sources.0[lane] as u32 * PANEL as u32 + lane as u32);
                count += usize::from(size > floor.max(0.0));
            }
        }
        found.truncate(count);
    }
}

#[inline(always)]
fn screen<S: Simd>(simd: S, panels: &Panels, screening: &mut Screening) {
    const BITS: [u32; PANEL] = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
    let bits = S::as_simd_u32s(&BITS).0;
    for (panel, (lines, barred)) in panels.lines.chunks_exact(panels.features).zip(&screening.barred).enumerate() {
        for first in (0..PANEL / S::F32_LANES).step_by(2) {
            let mut sums = [[simd.splat_f32s(0.0); 2]; BATCH];
            for (sums, shift) in sums.iter_mut().zip(screening.shifts) {
                *sums = [simd.splat_f32s(-shift); 2];
            }
            for (line, residuals) in lines.iter().zip(&screening.residuals) {
                let atoms = S::as_simd_f32s(&line.0).0;
                let atoms = [atoms[first], atoms[first + 1]];
                for slot in 0..BATCH {
                    let residual = simd.splat_f32s(residuals[slot]);
                    sums[slot][0] = simd.mul_add_e_f32s(atoms[0], residual, sums[slot][0]);
                    sums[slot][1] = simd.mul_add_e_f32s(atoms[1], residual, sums[slot][1]);
                }
            }
            let (group, source) = (panel % (BUCKETS / PANEL), simd.splat_f32s(panel as f32));
            for slot in 0..BATCH {
                let scores = S::as_mut_simd_f32s(&mut screening.scores[slot][group].0).0;
                let sources = S::as_mut_simd_f32s(&mut screening.sources[slot][group].0).0;
                let barred = simd.splat_u32s(u32::from(barred[slot]));
                for (part, sum) in (first..).zip(sums[slot]) {
                    let free = simd.equal_u32s(simd.and_u32s(barred, bits[part]), simd.splat_u32s(0));
                    let size = simd.abs_f32s(sum);
                    let better = simd.and_m32s(free, simd.greater_than_f32s(size, scores[part]));
                    scores[part] = simd.select_f32s(better, size, scores[part]);
                    sources[part] = simd.select_f32s(better, source, sources[part]);
                }
            }
        }
    }
}
