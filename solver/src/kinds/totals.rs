//! Finds running totals, such as a meter's readings.

use ndarray::ArrayView1;

use crate::survey::Feature;
use crate::suspicions::{is_counter, is_varied};
use crate::timeline::Timeline;

/// Values that rise fewer times than this may do so by chance.
const FEWEST_RISES: usize = 15;
/// A total may fall once in so many rises, as when a meter is replaced.
const RISES_PER_FALL: usize = 100;
/// Whole numbers that rise at every step are taken for ids, unless so many are missing.
const FEWEST_GAPS: usize = 3;

/// How often values rise and fall from one to the next.
#[derive(Clone, Copy, Default)]
pub struct Steps {
    rises: usize,
    falls: usize,
}

impl Steps {
    /// With those of one more sequence, in which NaN marks a gap.
    pub fn plus(mut self, values: impl Iterator<Item = f64>) -> Self {
        let mut last = f64::NAN;
        for value in values.filter(|value| !value.is_nan()) {
            self.rises += usize::from(value > last);
            self.falls += usize::from(value < last);
            last = value;
        }
        self
    }

    pub fn never_fall(self) -> bool {
        self.rises >= FEWEST_RISES && self.rises >= RISES_PER_FALL * self.falls
    }
}

/// A flag that is only ever set is none, and nor is a count of the rows, such as their year.
pub fn is_running_total(column: ArrayView1<f64>, feature: &Feature, timeline: &Timeline) -> bool {
    let units = || timeline.units.iter().map(|unit| timeline.points[unit.clone()].iter().map(|&point| column[point]));
    let is_even = || {
        let mut steps =
            units().flat_map(|unit| unit.clone().zip(unit.skip(1))).map(|(a, b)| b - a).filter(|step| !step.is_nan());
        steps.next().is_some_and(|first| steps.all(|step| step == first))
    };
    feature.range[0] >= 0.0
        && units().fold(Steps::default(), Steps::plus).never_fall()
        && is_varied(column.iter().copied().filter(|value| !value.is_nan()))
        && (column.len() - feature.count >= FEWEST_GAPS || !is_counter(column))
        && !is_even()
}
