//! What fills obey down a series: a unit has one value for what never changes, a column rests at the hours at which it
//! always does, and a running total never steps back.

use std::collections::{BTreeMap, HashMap};

use ndarray::{Array2, ArrayView1};

use super::rules::Rules;
use crate::Kind;
use crate::answer::Answer;
use crate::auto::table::Table;
use crate::kinds::Steps;
use crate::standardizer::{Standardizer, root_mean_square};
use crate::timeline::Timeline;

/// A column rests, as solar power does at night, only if one value in so many is its least.
const RESTS_ONE_IN: usize = 10;
/// A gap is at rest if so many values of its phase on either side are, or as many as there are, but `FEWEST_RESTING`.
const SEASONS: usize = 4;
const FEWEST_RESTING: usize = 4;
/// That rule must have been right for so many observed values, and wrong for no more than one in so many.
const FEWEST_CHECKS: usize = 30;
const FAILS_ONE_IN: usize = 40;
/// The share of the rows that must never fall for the rows to be running totals.
const MOST_ROWS: f64 = 0.9;

/// A running total: a feature's cells in one unit's points, or a point's own.
pub enum Total<'a> {
    Down(&'a [usize], usize),
    Along(usize),
}

/// `periods` are the series' seasons, in ticks.
pub fn share_along(answer: &mut Answer, table: &Table, periods: &[f64]) {
    let (Some(timeline), Some(std)) = (table.timeline.as_deref(), &mut answer.std) else { return };
    for (feature, column) in table.observed().columns().into_iter().enumerate() {
        let is_gap = |&&point: &&usize| column[point].is_nan() && table.interval_at(point, feature).is_none();
        for unit in timeline.units.iter().filter(|_| table.is_constant[feature]) {
            let points = &timeline.points[unit.clone()];
            for matrix in [&mut answer.denoised, std].into_iter().filter(|_| points.iter().all(|point| is_gap(&point)))
            {
                let mean: f64 = points.iter().map(|&point| matrix[[point, feature]] / points.len() as f64).sum();
                points.iter().for_each(|&point| matrix[[point, feature]] = mean);
            }
        }
        let (least, count) = (table.survey.features[feature].range[0], table.survey.features[feature].count);
        let may_rest = || RESTS_ONE_IN * column.iter().filter(|&&value| value == least).count() >= count;
        for &period in periods.iter().filter(|_| count < table.rows() && may_rest()) {
            let (points, error) = at_rest(column, least, timeline, period);
            points.iter().filter(is_gap).for_each(|&point| {
                (answer.denoised[[point, feature]], std[[point, feature]]) = (least, error);
            });
        }
    }
}

/// The rows whose phase in nearby seasons holds nothing but `least`, and the error of that rule on the observed ones. There
/// are none unless the rule holds.
fn at_rest(column: ArrayView1<f64>, least: f64, timeline: &Timeline, period: f64) -> (Vec<usize>, f64) {
    let mut resting = Vec::new();
    for unit in &timeline.units {
        let mut phases = HashMap::<usize, Vec<usize>>::new();
        for place in unit.clone() {
            let phase = (timeline.ticks[place] as f64 % period).round() as usize % period.round() as usize;
            phases.entry(phase).or_default().push(place);
        }
        for places in phases.into_values() {
            let value = |place: usize| column[timeline.points[place]];
            let known: Vec<_> = places.iter().copied().filter(|&place| !value(place).is_nan()).collect();
            let rests = |&place: &usize| {
                let before = known[..known.partition_point(|&other| other < place)].iter().rev().take(SEASONS);
                let after = known[known.partition_point(|&other| other <= place)..].iter().take(SEASONS);
                before.len() + after.len() >= FEWEST_RESTING && before.chain(after).all(|&other| value(other) == least)
            };
            resting.extend(places.into_iter().filter(rests).map(|place| timeline.points[place]));
        }
    }
    resting.sort_unstable();
    let misses: Vec<_> = resting.iter().map(|&point| column[point] - least).filter(|miss| !miss.is_nan()).collect();
    let fails = misses.iter().filter(|&&miss| miss > 0.0).count();
    resting.retain(|_| misses.len() >= FEWEST_CHECKS.max(FAILS_ONE_IN * fails));
    (resting, root_mean_square(misses.into_iter()))
}

/// With sized rows, a column that has one value says nothing of other rows. Its gaps lie on lines between the columns
/// beside it.
pub fn bridge_single_values(answer: &mut Answer, table: &Table, standardizer: &Standardizer) {
    let Some(std) = &mut answer.std else { return };
    let steps: Vec<_> = standardizer.columns.iter().map(|column| column.feature).collect();
    let is_single =
        |&feature: &usize| table.survey.features[feature].count == 1 && standardizer.spreads[feature] == 0.0;
    for feature in (0..table.kinds.len()).filter(is_single) {
        let next = steps.partition_point(|&step| step < feature);
        let (before, after) = (steps[next.saturating_sub(1)], steps[next.min(steps.len() - 1)]);
        let along = if before < after { (feature - before) as f64 / (after - before) as f64 } else { 0.0 };
        for point in (0..table.rows()).filter(|&point| table.observed()[[point, feature]].is_nan()) {
            let at = |step: usize| answer.denoised[[point, step]];
            let usual_move = root_mean_square(steps.windows(2).map(|pair| at(pair[1]) - at(pair[0])));
            std[[point, feature]] = usual_move.hypot(std[[point, before]].max(std[[point, after]]));
            answer.denoised[[point, feature]] = (1.0 - along) * at(before) + along * at(after);
        }
    }
}

/// The running totals: down each unit, or with `has_sized_rows` perhaps along the rows.
pub fn totals<'a>(table: &'a Table, rules: &Rules, has_sized_rows: bool) -> Vec<Total<'a>> {
    let (values, mut totals) = (table.observed(), Vec::new());
    for feature in (0..values.ncols()).filter(|&feature| rules.features[feature].kind == Kind::RunningTotal) {
        if let Some(timeline) = &table.timeline {
            totals.extend(timeline.units.iter().map(|unit| Total::Down(&timeline.points[unit.clone()], feature)));
        }
    }
    let never_falls = |&point: &usize| values.row(point).iter().filter(|value| !value.is_nan()).is_sorted();
    let rising: Vec<_> = (0..table.rows()).filter(|_| has_sized_rows).filter(never_falls).collect();
    let steps = rising.iter().map(|&point| values.row(point).into_iter().copied()).fold(Steps::default(), Steps::plus);
    if rising.len() as f64 >= MOST_ROWS * table.rows() as f64 && steps.never_fall() {
        totals.extend(rising.into_iter().map(Total::Along));
    }
    totals
}

impl Total<'_> {
    /// Each run of gaps rises from the value before it to the one after it, unless the total fell there. The surer
    /// fills keep their values. Returns the cells that it has moved.
    pub fn keep_rising(&self, answer: &mut Answer, values: &Array2<f64>) -> Vec<(usize, usize)> {
        let (Some(std), mut moved) = (&mut answer.std, Vec::new()) else { return Vec::new() };
        let cells: Vec<_> = match *self {
            Self::Down(points, feature) => points.iter().map(|&point| (point, feature)).collect(),
            Self::Along(point) => (0..values.ncols()).map(|feature| (point, feature)).collect(),
        };
        let is_gap = |&index: &usize| values[cells[index]].is_nan();
        let (mut gaps, known): (Vec<_>, Vec<_>) = (0..cells.len()).partition(is_gap);
        let mut fixed: BTreeMap<_, _> = known.into_iter().map(|index| (index, values[cells[index]])).collect();
        let room = |fixed: &BTreeMap<usize, f64>, gap: usize| {
            let low = fixed.range(..gap).next_back().map_or(f64::NEG_INFINITY, |(_, value)| *value);
            Some([low, fixed.range(gap..).next().map_or(f64::INFINITY, |(_, value)| *value)])
                .filter(|[low, high]| low <= high)
        };
        gaps.retain(|&gap| !answer.denoised[cells[gap]].is_nan());
        for (gap, [low, high]) in gaps.iter().filter_map(|&gap| Some((cells[gap], room(&fixed, gap)?))) {
            std[gap] = std[gap].min(0.5 * high - 0.5 * low);
        }
        gaps.sort_by(|&a, &b| std[cells[a]].total_cmp(&std[cells[b]]));
        for gap in gaps {
            let (Some([low, high]), fill) = (room(&fixed, gap), &mut answer.denoised[cells[gap]]) else { continue };
            moved.extend((!(low..=high).contains(fill)).then_some(cells[gap]));
            *fill = fill.clamp(low, high);
            fixed.insert(gap, *fill);
        }
        moved
    }
}
