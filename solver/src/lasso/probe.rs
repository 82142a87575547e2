//! One residual on its way through [screening](super::screen): rounded before, and its findings read after.

use pulp::Simd;

use super::screen::{Line, PANEL, Panels, round};
use crate::numeric::dense::row;
use crate::numeric::kernels::dot;
use crate::numeric::simd::widely_vectorised;

/// The largest correlation in rounded units. It leaves room below 2³¹ for the rounding itself.
const LARGEST_SUM: f64 = 2e9;

pub struct Probe {
    /// In every feature, with 0 in the gaps.
    residual: Vec<f64>,
    /// What is taken off each correlation: the affine constraint's multiplier.
    shift: f64,
    /// The same two, rounded. The residual has two features in a word.
    pub rounded: Vec<u32>,
    pub offset: i32,
    /// For each panel, a bit for each atom that may not be chosen.
    pub barred: Vec<u32>,
    /// Each bucket's best score, and its second.
    pub tops: [Line; 2],
    /// What turns a score into a correlation, and how far off that can be.
    unit: f64,
    error: f64,
}

impl Probe {
    pub fn new(panels: &Panels) -> Self {
        Self {
            residual: vec![0.0; panels.steps.len()],
            shift: 0.0,
            rounded: vec![0; panels.steps.len().div_ceil(2)],
            offset: 0,
            barred: vec![0; panels.count()],
            tops: Default::default(),
            unit: 0.0,
            error: 0.0,
        }
    }

    /// `residual` holds the entries of the features in `seen`.
    pub fn load(
        &mut self,
        panels: &Panels,
        seen: &[u32],
        residual: &[f64],
        shift: f64,
        barred: impl Iterator<Item = usize>,
    ) {
        self.residual.fill(0.0);
        seen.iter().zip(residual).for_each(|(&feature, value)| self.residual[feature as usize] = *value);
        self.shift = shift;
        widely_vectorised!(quantise(self, panels, seen.len()));
        self.barred.fill(0);
        if let padded @ 1.. = panels.atoms.nrows() % PANEL {
            self.barred[panels.count() - 1] = u32::MAX << padded;
        }
        barred.for_each(|atom| self.barred[atom / PANEL] |= 1 << (atom % PANEL));
    }

    /// A size that some atom's correlation surely reaches.
    pub fn surely_reached(&self) -> f64 {
        f64::from(self.tops[0].0.into_iter().max().unwrap_or(0)) * self.unit - self.error
    }

    /// Replaces `found` with up to `most` buckets' best atoms and the sizes of their correlations, where those pass
    /// `floor`, the best first. Sizes come from the rounded scores, and are made exact where the rounding could hide
    /// whether an atom passes `limit`. So if any atom passes it, the first in `found` does.
    pub fn find(&self, panels: &Panels, [floor, limit]: [f64; 2], most: usize, found: &mut Vec<(f64, u32)>) {
        let [best, second] = &self.tops;
        let mut sizes = best.0.map(|score| f64::from(score) * self.unit);
        let mut sources = best.0.map(|score| score & panels.source_bits());
        let reached = self.surely_reached();
        // Scores of only a few rounding errors say little of their order. Any violator would do, but would be a poor
        // step, so the best is then sought exactly.
        let limit = if reached > 4.0 * self.error { limit } else { limit.max(reached) };
        if reached <= limit {
            for lane in 0..PANEL {
                if f64::from(second.0[lane]) * self.unit + self.error > limit {
                    (sizes[lane], sources[lane]) = self.search_bucket(panels, lane);
                } else if sizes[lane] + self.error > limit {
                    sizes[lane] = self.exact(panels, sources[lane] as usize * PANEL + lane);
                }
            }
        }
        let order = widely_vectorised!(descending(&sizes)).into_iter().map(usize::from);
        let atoms = order.map(|lane| (sizes[lane], sources[lane] * PANEL as u32 + lane as u32));
        found.clear();
        found.extend(atoms.take(most).take_while(|each| each.0 > floor));
    }

    fn exact(&self, panels: &Panels, atom: usize) -> f64 {
        (dot(row(panels.atoms, atom), &self.residual) - self.shift).abs()
    }

    /// The size of its best correlation, and that atom's panel.
    fn search_bucket(&self, panels: &Panels, lane: usize) -> (f64, u32) {
        let free = (0..panels.count()).filter(|&panel| self.barred[panel] >> lane & 1 == 0);
        let each = free.map(|panel| (self.exact(panels, panel * PANEL + lane), panel as u32));
        each.fold((0.0, 0), |best, next| if next.0 > best.0 { next } else { best })
    }
}

/// Rounds the residual as finely as its products with the atoms allow.
#[inline(always)]
fn quantise<S: Simd>(simd: S, probe: &mut Probe, panels: &Panels, entries: usize) {
    let [mut largest, mut sum, mut squares] = [simd.splat_f64s(0.0); 3];
    let ((values, last_values), (steps, last_steps)) =
        (S::as_simd_f64s(&probe.residual), S::as_simd_f64s(&panels.steps));
    let last = (simd.partial_load_f64s(last_values), simd.partial_load_f64s(last_steps));
    for (value, step) in values.iter().copied().zip(steps.iter().copied()).chain([last]) {
        let size = simd.abs_f64s(simd.mul_f64s(value, step));
        largest = simd.max_f64s(largest, size);
        sum = simd.add_f64s(sum, size);
        squares = simd.mul_add_e_f64s(size, size, squares);
    }
    let (largest, sum) = (simd.reduce_max_f64s(largest), simd.reduce_sum_f64s(sum));
    // The squares of tiny values vanish, and their sum bounds the length too.
    let length = if largest > 1e-100 { simd.reduce_sum_f64s(squares).sqrt() } else { sum };
    let unit = (largest / f64::from(i16::MAX)).max((panels.longest * length + probe.shift.abs()) / LARGEST_SUM);
    let factor = if unit > f64::MIN_POSITIVE { unit.recip() } else { 0.0 };
    let scaled = probe.residual.iter().zip(&panels.steps).map(|(value, step)| value * step * factor);
    bytemuck::cast_slice_mut(&mut probe.rounded).iter_mut().zip(scaled).for_each(|(out, value)| *out = round(value));
    probe.offset = (-probe.shift * factor) as i32;
    // The atoms are off by half a step and the residual by half a unit, and a score's low bits are lost.
    let in_units = 0.5 * (entries as f64).sqrt() * panels.longest + f64::from(panels.source_bits()) + 1.0;
    (probe.unit, probe.error) = (unit, 0.5 * sum + in_units * unit);
}

/// The lanes by falling size. Counting the sizes above each one takes no branch, where a sort guesses wrong at half.
#[inline(always)]
fn descending<S: Simd>(_: S, sizes: &[f64; PANEL]) -> [u8; PANEL] {
    // Sizes order as their bits do. The lane's number breaks ties.
    let (mut keys, mut ranks, mut order) = ([0; PANEL], [0_u64; PANEL], [0; PANEL]);
    for lane in 0..PANEL {
        keys[lane] = sizes[lane].to_bits().cast_signed() & -(PANEL as i64) | lane as i64;
    }
    for other in keys {
        for lane in 0..PANEL {
            ranks[lane] += u64::from(other > keys[lane]);
        }
    }
    for lane in 0..PANEL {
        order[ranks[lane] as usize % PANEL] = lane as u8;
    }
    order
}
