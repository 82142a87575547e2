//! The rows of a series in time: unit after unit, and each unit's rows from the earliest.

mod grid;
mod keys;
mod order;
mod parts;
#[cfg(test)]
mod tests;
mod ticks;

use std::collections::HashMap;
use std::ops::Range;

pub(super) use self::grid::Grid;
pub(super) use self::keys::{KeyFeatures, timeline};
pub(super) use self::order::{Order, is_sorted, is_written_once};
pub use self::parts::joined;
pub(super) use self::ticks::calendar_day;

/// A row's number in this order is its place.
#[derive(Debug)]
pub struct Timeline {
    /// The matrix's row at each place.
    pub points: Vec<usize>,
    /// The place of each of the matrix's rows.
    pub places: Vec<usize>,
    /// Each unit's places.
    pub units: Vec<Range<usize>>,
    /// Each place's time since the earliest of all, in usual steps.
    pub times: Vec<f64>,
    /// The same in whole steps, without the hours at which no row ever comes. Seasons are counted in these.
    pub ticks: Vec<usize>,
    /// The job has not said that its rows are a series. They only resemble their neighbours.
    pub is_assumed: bool,
    /// Other orders, in which some columns' values resemble their neighbours more. Only an assumed one has any.
    pub rivals: Vec<Timeline>,
}

impl Timeline {
    /// Without `times`, a unit's rows are one step apart. Without `units`, all are one unit's. A time may be NaN, but
    /// not every one.
    pub fn new(rows: usize, times: Option<&[f64]>, units: Option<&[usize]>) -> Self {
        let unit = |point: usize| units.map_or(0, |units| units[point]);
        let completed =
            times.filter(|times| times.iter().any(|time| time.is_nan())).map(|all| parts::completed(all, unit));
        let times = completed.as_deref().or(times);
        let time = |point: usize| times.map_or(0.0, |times| times[point] + 0.0);
        let mut points: Vec<_> = (0..rows).collect();
        points.sort_by(|&a, &b| unit(a).cmp(&unit(b)).then(time(a).total_cmp(&time(b))));
        let mut places = vec![0; rows];
        points.iter().enumerate().for_each(|(place, &point)| places[point] = place);
        let units = ranges(points.chunk_by(|&a, &b| unit(a) == unit(b)).map(<[_]>::len));
        let times = match times {
            Some(times) => ticks::in_steps(points.iter().map(|&point| times[point]).collect(), &units),
            None => units.iter().flat_map(|unit| (0..unit.len()).map(|step| step as f64)).collect(),
        };
        Self { ticks: ticks::of(&times, &units), points, places, units, times, is_assumed: false, rivals: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    /// The places of the unit that has this one.
    pub fn unit_of(&self, place: usize) -> Range<usize> {
        self.units[self.units.partition_point(|unit| unit.end <= place)].clone()
    }

    /// The places whose time is that of the place before, in the same unit.
    fn repeats(&self) -> impl Iterator<Item = usize> {
        let later = self.units.iter().flat_map(|unit| unit.start + 1..unit.end);
        later.filter(|&place| self.times[place] == self.times[place - 1])
    }
}

/// Of these lengths, one after the other from 0.
fn ranges(lengths: impl Iterator<Item = usize>) -> Vec<Range<usize>> {
    let next = |end: &mut usize, length: usize| {
        *end += length;
        Some(*end - length..*end)
    };
    lengths.scan(0, next).collect()
}

/// Units that are known by a number each, counted from 0 in the order of their first rows.
pub fn numbered_units(ids: &[f64]) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let number = |id: &f64| {
        let next = numbers.len();
        *numbers.entry((id + 0.0).to_bits()).or_insert(next)
    };
    ids.iter().map(number).collect()
}
