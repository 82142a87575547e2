//! Even steps for the methods that need them: a slot for each tick, with or without a row.

use std::ops::Range;

use super::{Timeline, ranges};

pub struct Grid {
    /// Each place's. Places at one tick share it.
    pub slots: Vec<usize>,
    /// Slots that follow each other in time. A new unit starts a new stretch, and so does a long absence.
    pub stretches: Vec<Range<usize>>,
}

impl Grid {
    /// It bridges absences of up to `longest` ticks, the shortest first, while they add under `room` slots for each
    /// place. Empty slots bring each stretch to the length `least`.
    pub fn new(timeline: &Timeline, longest: usize, room: usize, least: usize) -> Self {
        let Timeline { ticks, units, .. } = timeline;
        let pairs = units.iter().flat_map(|unit| ticks[unit.clone()].windows(2));
        let mut steps: Vec<_> = pairs.map(|pair| pair[1] - pair[0]).filter(|&step| step > 1).collect();
        steps.sort_unstable();
        let mut added = 0_usize;
        let is_too_long = |step: &usize| {
            added = added.saturating_add(step - 1);
            step - 1 > longest || added > room * ticks.len()
        };
        let cut_from = steps.into_iter().find(is_too_long).unwrap_or(usize::MAX);
        let pieces = || units.iter().flat_map(|unit| ticks[unit.clone()].chunk_by(|a, b| b - a < cut_from));
        let stretches = ranges(pieces().map(|piece| (piece[piece.len() - 1] - piece[0] + 1).max(least)));
        let slots =
            pieces().zip(&stretches).flat_map(|(piece, own)| piece.iter().map(|tick| own.start + tick - piece[0]));
        Self { slots: slots.collect(), stretches }
    }

    pub fn len(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.end)
    }

    /// The mean of each slot's values, which are given by place. NaN marks a gap.
    pub fn spread(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.len()];
        for (&slot, value) in self.slots.iter().zip(values).filter(|each| !each.1.is_nan()) {
            sums[slot] = (sums[slot].0 + value, sums[slot].1 + 1.0);
        }
        sums.into_iter().map(|(sum, count)| sum / count).collect()
    }
}
