//! Folds a series so that a row is one column's one season, or one short unit's whole course. Those rows teach each
//! other their shapes, which no model of single steps knows.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis};

use super::interpolation::lines;
use super::matrix_normal::MatrixNormal;
use super::{Calendar, Fill, Fills, Series};
use crate::auto::table::shuffled;
use crate::error::Result;
use crate::numeric::{argmin, ratio};
use crate::progress::Progress;

/// The cost of a cell grows with the square of a row's width, so longer rows are cut into parts.
const WIDEST: usize = 56;
/// The same for the columns that are completed together.
const MOST_COLUMNS: usize = 100;
/// The cells that a model learns from, and that it completes at once.
const BATCH_CELLS: usize = 130_000;
/// With fewer folded rows than this, such as four years of months, the mean shape would be mostly noise.
const FEWEST_ROWS: usize = 5;
/// The laps that must have a phase for it to be filled.
const FEWEST_VALUES: usize = 3;
/// A folding needs a row for every so many phases, and a real row in one of so many of its cells.
const PHASES_PER_ROW: usize = 4;
const FILLED_ONE_IN: usize = 4;
/// Keeps a constant column from dividing by 0.
const LEAST_SPREAD: f64 = 1e-12;
/// The most kinds of season that a longer period tells apart, as a week does its days.
const MOST_KINDS: f64 = 7.0;

#[derive(Clone, Copy)]
pub enum Folding {
    BySeason,
    ByUnit,
}

/// One row of the folded series, in each column.
struct Lap {
    unit: usize,
    /// The tick of its first phase, which may lie before the earliest.
    start: i64,
    /// Laps of one kind share their mean.
    kind: usize,
}

impl Folding {
    /// Those that give rows enough, and fill a fair share of them.
    pub fn all(calendar: &Calendar) -> impl Iterator<Item = Self> {
        let is_dense = |folding: &Self| {
            let (laps, width) = folding.laps(calendar, 0);
            width > 1
                && laps.len() >= FEWEST_ROWS.max(width.min(WIDEST) / PHASES_PER_ROW)
                && laps.len() * width <= FILLED_ONE_IN * calendar.timeline.len()
        };
        [Self::BySeason, Self::ByUnit].into_iter().filter(is_dense)
    }

    /// The laps that have a row, and their width. Seasons begin at the phase `cut`.
    fn laps(self, calendar: &Calendar, cut: usize) -> (Vec<Lap>, usize) {
        let (ticks, units) = (&calendar.timeline.ticks, calendar.timeline.units.iter().enumerate());
        match (self, &calendar.periods[..]) {
            (Self::BySeason, []) => (Vec::new(), 0),
            (Self::BySeason, [period, longer @ ..]) => {
                let is_nested = |kinds: &f64| kinds.fract() == 0.0 && *kinds <= MOST_KINDS;
                let kinds = longer.iter().map(|long| long / period).find(is_nested).unwrap_or(1.0);
                let mut laps: Vec<Lap> = Vec::new();
                for (unit, place) in units.flat_map(|(unit, places)| places.clone().map(move |place| (unit, place))) {
                    let season = ((ticks[place] as f64 - cut as f64) / period).floor();
                    let start = (season * period).ceil() as i64 + cut as i64;
                    if laps.last().is_none_or(|last| (last.unit, last.start) != (unit, start)) {
                        laps.push(Lap { unit, start, kind: season.rem_euclid(kinds) as usize });
                    }
                }
                (laps, period.ceil() as usize)
            }
            (Self::ByUnit, _) => {
                let longest =
                    units.clone().map(|(_, places)| ticks[places.end - 1] - ticks[places.start] + 1).max().unwrap_or(0);
                let span = ticks.iter().max().map_or(0, |last| last + 1);
                // Units that lie far apart in time, as patients do, are lined up by their starts.
                let is_shared = span <= longest + longest / 2;
                let start = |places: &Range<usize>| if is_shared { 0 } else { ticks[places.start] as i64 };
                let laps = units.map(|(unit, places)| Lap { unit, start: start(places), kind: 0 });
                (laps.collect(), if is_shared { span } else { longest })
            }
        }
    }

    pub(super) fn complete(self, series: &Series, progress: Progress) -> Result<Fills> {
        let mut fills = Vec::new();
        for columns in parts(series.data.features(), MOST_COLUMNS) {
            let columns: Vec<_> = columns.map(|column| Standard::new(series, column, self)).collect();
            let cut = match (self, series.calendar.periods.first()) {
                (Self::BySeason, Some(&period)) => weakest_link(&columns, series, period),
                _ => 0,
            };
            let (laps, width) = self.laps(series.calendar, cut);
            let mut of_columns = vec![Vec::new(); columns.len()];
            for phases in parts(width, WIDEST) {
                Part { series, columns: &columns, phases }.complete(&laps, &mut of_columns, progress)?;
            }
            of_columns.iter_mut().for_each(|fills| fills.sort_unstable_by_key(|fill| fill.place));
            fills.extend(of_columns);
        }
        Ok(Fills(fills))
    }
}

/// `0..length` in even parts of at most `most`.
pub(super) fn parts(length: usize, most: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let count = length.div_ceil(most);
    (0..count).map(move |part| part * length / count..(part + 1) * length / count)
}

/// A column around its mean, or around each unit's where laps are seasons, in its own spread.
struct Standard {
    values: Vec<f64>,
    /// For each unit. NaN for one with no value.
    means: Vec<f64>,
    spread: f64,
}

impl Standard {
    fn new(series: &Series, column: usize, folding: Folding) -> Self {
        let (mut values, units) = (series.column(column), &series.timeline().units);
        let mean = |values: &[f64], power: i32| {
            let seen = || values.iter().filter(|value| !value.is_nan());
            seen().map(|value| value.powi(power)).sum::<f64>() / seen().count() as f64
        };
        let means = match folding {
            Folding::BySeason => units.iter().map(|unit| mean(&values[unit.clone()], 1)).collect(),
            Folding::ByUnit => vec![mean(&values, 1); units.len()],
        };
        units
            .iter()
            .zip(&means)
            .for_each(|(unit, mean)| values[unit.clone()].iter_mut().for_each(|value| *value -= mean));
        let spread = mean(&values, 2).sqrt().max(LEAST_SPREAD);
        values.iter_mut().for_each(|value| *value /= spread);
        Self { values, means, spread }
    }
}

/// The phase whose values say least of those just before them, as a morning's do of the evening's.
fn weakest_link(columns: &[Standard], series: &Series, period: f64) -> usize {
    let (ticks, phases) = (&series.timeline().ticks, period.ceil() as usize);
    let mut links = vec![0.0; phases];
    for Standard { values, .. } in columns {
        let mut sums = vec![[0.0; 6]; phases];
        for place in series.timeline().units.iter().flat_map(|unit| unit.start + 1..unit.end) {
            let (a, b) = (values[place - 1], values[place]);
            if !(a + b).is_nan() {
                let of_phase = &mut sums[(ticks[place] as f64 % period) as usize];
                of_phase.iter_mut().zip([1.0, a, b, a * a, b * b, a * b]).for_each(|(sum, term)| *sum += term);
            }
        }
        for (link, [count, a, b, aa, bb, ab]) in links.iter_mut().zip(sums) {
            *link += ratio((count * ab - a * b).abs(), ((count * aa - a * a) * (count * bb - b * b)).max(0.0).sqrt());
        }
    }
    argmin(links)
}

/// Some phases of some columns, which have a model of their own.
struct Part<'a> {
    series: &'a Series<'a>,
    columns: &'a [Standard],
    phases: Range<usize>,
}

impl Part<'_> {
    /// A lap's places, each with its position in the folded row.
    fn places(&self, lap: &Lap) -> impl Iterator<Item = (usize, usize)> {
        let (ticks, unit) = (&self.series.timeline().ticks, self.series.timeline().units[lap.unit].clone());
        let first = lap.start + self.phases.start as i64;
        let from = unit.start + ticks[unit.clone()].partition_point(|&tick| (tick as i64) < first);
        let positions = (from..unit.end).map(move |place| (place, (ticks[place] as i64 - first) as usize));
        positions.take_while(|&(_, position)| position < self.phases.len())
    }

    /// A row for each lap. Of values at one tick it has the last.
    fn fold(&self, values: &[f64], laps: &[&Lap]) -> Array2<f64> {
        let mut folded = Array2::from_elem((laps.len(), self.phases.len()), f64::NAN);
        for (row, lap) in laps.iter().enumerate() {
            let seen = self.places(lap).filter(|&(place, _)| !values[place].is_nan());
            seen.for_each(|(place, position)| folded[[row, position]] = values[place]);
        }
        folded
    }

    fn complete(&self, laps: &[Lap], fills: &mut [Vec<Fill>], progress: Progress) -> Result<()> {
        let laps: Vec<_> = laps.iter().collect();
        let batch = (BATCH_CELLS / self.phases.len() / self.columns.len()).max(FEWEST_ROWS);
        let fold_all =
            |laps: &[&Lap]| self.columns.iter().map(|column| self.fold(&column.values, laps)).collect::<Vec<_>>();
        let kinds = |laps: &[&Lap]| laps.iter().map(|lap| lap.kind).collect::<Vec<_>>();
        let learners: Vec<_> = shuffled(&(0..laps.len()).collect::<Vec<_>>(), 0)
            .into_iter()
            .take(batch)
            .map(|index| laps[index])
            .collect();
        let start = |column: &Standard| {
            let filled: Vec<_> =
                lines(&column.values, self.series.timeline()).into_iter().map(|(mean, _)| mean).collect();
            self.fold(&filled, &learners)
        };
        let starts = self.columns.iter().map(start).collect();
        let folded = fold_all(&learners);
        let model = MatrixNormal::fit(&folded, starts, &kinds(&learners), progress)?;
        // Of a phase that laps hardly ever have, the model knows only its own start, and would be sure of that.
        let is_known = |phase: ArrayView1<f64>| phase.iter().filter(|value| !value.is_nan()).count() >= FEWEST_VALUES;
        let known: Vec<_> = folded.iter().map(|laps| laps.map_axis(Axis(0), is_known)).collect();
        for laps in laps.chunks(batch) {
            let completed = model.complete(&fold_all(laps), &kinds(laps), progress)?;
            for (((column, known), fills), (mean, variance)) in
                self.columns.iter().zip(&known).zip(&mut *fills).zip(completed)
            {
                for (row, lap) in laps.iter().enumerate() {
                    for (place, position) in
                        self.places(lap).filter(|&(place, at)| column.values[place].is_nan() && known[at])
                    {
                        let mean = column.means[lap.unit] + column.spread * mean[[row, position]];
                        fills.push(Fill::new(place as u32, mean, column.spread.powi(2) * variance[[row, position]]));
                    }
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::filled;
    use super::*;
    use crate::auto::testing::{gap_deviation, gap_error, predict_by};
    use crate::testing::{gaussian, hide};

    #[test]
    fn a_season_is_filled_by_its_own_mix_of_shapes_and_by_what_the_other_column_did() {
        for period in [10, 70] {
            let (mixes, common) = (gaussian(150, 4, 2), gaussian(150 * period, 1, 3));
            let shapes = Array2::from_shape_fn((2, period), |(shape, phase)| {
                2.0 * (2.0 * phase as f64 / period as f64 + shape as f64).sin()
            });
            let value = |(row, column): (usize, usize)| {
                let (season, phase) = ((row + 3) / period % 150, (row + 3) % period);
                (0..2).map(|shape| mixes[[season, 2 * column + shape]] * shapes[[shape, phase]]).sum::<f64>()
                    + 0.3 * common[[row, 0]]
            };
            let truth = Array2::from_shape_fn((150 * period, 2), value);
            let data = hide(&truth, 0.1, 1);
            let folded = filled("", |series, progress| Folding::BySeason.complete(series, progress));
            let prediction = predict_by(&folded, &[period as f64], &data, &truth);
            let error = gap_error(&prediction.mean, &data, &truth);
            assert!(error < 0.3 && error < 1.5 * gap_deviation(&prediction, &data), "{period}: {error}");
        }
    }
}
