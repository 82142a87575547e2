//! Tells from the data whether the rows' order helps to fill them, for a job that has not said so.

use ndarray::{ArrayView1, ArrayView2};

use super::{Timeline, numbered_units};
use crate::Annotations;
use crate::numeric::argmin;
use crate::survey::Survey;

/// The rows, the features and the columns of units that are looked at.
const MOST_ROWS: usize = 2000;
const MOST_FEATURES: usize = 48;
const MOST_UNIT_COLUMNS: usize = 12;
/// Fewer units are more likely classes, which only `categories` may use.
const FEWEST_UNITS: usize = 5;
/// In the variance of a column's ranks, the squared error of the mean of a value's two neighbours: where the order means nothing,
/// where it begins to help, and where it has no more to give.
const BY_CHANCE: f64 = 1.5;
const HELPFUL: f64 = 0.8;
const EXACT: f64 = 0.01;
/// About the deviation of that error's logarithm by chance, times the root of the values, and the deviations that it must
/// lie beyond the least of as many by chance.
const SCATTER: f64 = 1.3;
const BEYOND_CHANCE: f64 = 2.0;
/// See [`Order::is_worth_trying`].
const LONG_ROW: usize = 100;
const MUCH_ALIKE: f64 = 0.2;
/// Units must cut those errors to this share, in geometric mean.
const GAIN_OF_UNITS: f64 = 0.95;
/// So many other orders are kept, if each cuts the error in some column to this share. Errors below `TINY` count alike.
const MOST_RIVALS: usize = 2;
const GAIN_OF_A_RIVAL: f64 = 0.7;
const TINY: f64 = 1e-4;
/// See [`is_written_once`]: the odds against its values' places, and the least error of their neighbours.
const ODDS_OF_FIRST_ROWS: f64 = 1e5;
const UNRELATED: f64 = 0.6;

/// Rows that resemble their neighbours.
pub struct Order {
    /// The column whose values tell units apart, as [`Names`](crate::Names) counts columns, and each row's unit.
    pub units: Option<(usize, Vec<usize>)>,
    /// The geometric mean of the neighbours' squared errors, each in its column's variance.
    pub error: f64,
    /// The units of any other orders that suit some column far better.
    rivals: Vec<Option<Vec<usize>>>,
}

/// One way to order the rows.
struct Judged {
    units: Option<(usize, Vec<usize>)>,
    /// For each column, the neighbours' squared error in its variance, and whether that is beyond chance.
    errors: Vec<(f64, bool)>,
}

impl Judged {
    fn error(&self) -> f64 {
        let logarithms = self.errors.iter().map(|(error, _)| error.clamp(EXACT, 1.0).ln());
        (logarithms.sum::<f64>() / self.errors.len() as f64).exp()
    }

    /// The least share of another's error that it has in a column where it helps.
    fn best_beside(&self, other: &[f64]) -> f64 {
        let helped = self.errors.iter().zip(other).filter(|((_, helps), _)| *helps);
        helped.map(|((error, _), other)| error.max(TINY) / other.clamp(TINY, 1.0)).fold(1.0, f64::min)
    }
}

impl Order {
    /// It is judged by the features that have gaps, or by all if none has. `dates_repeat` says that rows share
    /// their dates, which is a sign of units however few.
    pub fn find(data: ArrayView2<f64>, survey: &Survey, annotations: &Annotations, dates_repeat: bool) -> Option<Self> {
        let rows = data.nrows().min(MOST_ROWS);
        let varied = || (0..data.ncols()).filter(|&feature| survey.features[feature].spread > 0.0);
        let with_gaps: Vec<_> = varied().filter(|&feature| survey.features[feature].count < data.nrows()).collect();
        let features = if with_gaps.is_empty() { varied().collect() } else { with_gaps };
        let step = features.len().div_ceil(MOST_FEATURES).max(1);
        let top = |feature: usize| ranks(data.column(feature).into_iter().copied().take(rows).collect());
        let columns: Vec<_> = features.into_iter().step_by(step).map(|feature| (feature, top(feature))).collect();

        let keys = unit_columns(data, survey, annotations, if dates_repeat { 2 } else { FEWEST_UNITS });
        let tests = (columns.len() * (keys.len() + 1)) as f64;
        let beyond_chance = SCATTER * ((2.0 * tests.ln()).sqrt() + BEYOND_CHANCE);
        let judged = |units: Option<(usize, Vec<usize>)>| {
            let timeline = Timeline::new(rows, None, units.as_ref().map(|(_, units)| &units[..rows]));
            let of_column = |(feature, values): &(usize, Vec<f64>)| {
                let is_key = units.as_ref().is_some_and(|(key, _)| key == feature);
                if is_written_once(|place| values[timeline.points[place]], &timeline) {
                    return (0.0, true);
                }
                let (error, count) = if is_key { (1.0, 0.0) } else { error_of_neighbours(values, &timeline) };
                (error, error < HELPFUL && (BY_CHANCE / error.max(f64::EPSILON)).ln() * count.sqrt() > beyond_chance)
            };
            let errors: Vec<_> = columns.iter().map(of_column).collect();
            errors.iter().any(|(_, helps)| *helps).then_some(Judged { units, errors })
        };
        let mut orders: Vec<_> = [None].into_iter().chain(keys.into_iter().map(Some)).filter_map(judged).collect();
        if orders.is_empty() || is_only_sorted(data, survey) {
            return None;
        }
        let handicapped = |order: &Judged| order.error() / if order.units.is_some() { GAIN_OF_UNITS } else { 1.0 };
        let best = orders.remove(argmin(orders.iter().map(handicapped)));
        let (mut least, mut rivals) = (Vec::from_iter(best.errors.iter().map(|(error, _)| *error)), Vec::new());
        while rivals.len() < MOST_RIVALS && orders.iter().any(|order| order.best_beside(&least) < GAIN_OF_A_RIVAL) {
            let rival = orders.remove(argmin(orders.iter().map(|order| order.best_beside(&least))));
            least.iter_mut().zip(&rival.errors).for_each(|(least, (error, _))| *least = least.min(*error));
            rivals.push(rival.units.map(|(_, units)| units));
        }
        Some(Self { error: best.error(), units: best.units, rivals })
    }

    /// A long row says more of its gaps than its neighbours do, unless they are much alike in most columns.
    pub fn is_worth_trying(&self, features: usize) -> bool {
        features <= LONG_ROW || self.is_telling()
    }

    pub fn is_telling(&self) -> bool {
        self.error < MUCH_ALIKE
    }

    pub fn timeline(&self, rows: usize) -> Timeline {
        let rivals = self.rivals.iter().map(|units| Timeline::new(rows, None, units.as_deref())).collect();
        let units = self.units.as_ref().map(|(_, units)| &units[..]);
        Timeline { is_assumed: true, rivals, ..Timeline::new(rows, None, units) }
    }
}

/// Each value's mean rank, so that no few extreme ones decide.
fn ranks(values: Vec<f64>) -> Vec<f64> {
    let mut sorted: Vec<_> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let rank = |value: f64| sorted.partition_point(|&at| at < value) + sorted.partition_point(|&at| at <= value);
    values.into_iter().map(|value| if value.is_nan() { value } else { 0.5 * rank(value) as f64 }).collect()
}

/// Whether a column, given place by place, has values in its units' first rows alone, as a patient's height may. A daily
/// reading among hourly ones does too, but it resembles the next day's.
pub fn is_written_once(value: impl Fn(usize) -> f64, timeline: &Timeline) -> bool {
    if timeline.units.iter().flat_map(|unit| unit.start + 1..unit.end).any(|place| !value(place).is_nan()) {
        return false;
    }
    let with_values = timeline.units.iter().filter(|unit| !value(unit.start).is_nan());
    let firsts = ranks(with_values.clone().map(|unit| value(unit.start)).collect());
    with_values.map(|unit| unit.len() as f64).product::<f64>() >= ODDS_OF_FIRST_ROWS
        && error_of_neighbours(&firsts, &Timeline::new(firsts.len(), None, None)).0 > UNRELATED
}

/// Columns without gaps whose values each come in several rows, with each row's number for its value.
fn unit_columns(
    data: ArrayView2<f64>,
    survey: &Survey,
    annotations: &Annotations,
    fewest: usize,
) -> Vec<(usize, Vec<usize>)> {
    let are_units = |units: &[usize]| {
        let first = &units[..units.len().min(MOST_ROWS)];
        first.iter().max().is_some_and(|last| (fewest..=first.len() / 2).contains(&(last + 1)))
    };
    let is_whole = |&feature: &usize| {
        survey.features[feature].count == data.nrows() && data.column(feature).iter().all(|value| value.fract() == 0.0)
    };
    let of_numbers = (0..data.ncols()).filter(is_whole).map(|feature| (feature, data.column(feature).to_vec()));
    let of_words = (data.ncols()..).zip(annotations.words()).filter(|(_, words)| !words.iter().any(|id| id.is_nan()));
    let numbered = of_words.chain(of_numbers.take(MOST_UNIT_COLUMNS)).map(|(key, ids)| (key, numbered_units(&ids)));
    numbered.filter(|(_, units)| are_units(units)).take(MOST_UNIT_COLUMNS).collect()
}

/// The squared error of the mean of each value's neighbours in its unit, in the values' variance, and their number.
fn error_of_neighbours(values: &[f64], timeline: &Timeline) -> (f64, f64) {
    let observed = || values.iter().filter(|value| !value.is_nan());
    let count = observed().count() as f64;
    let mean = observed().sum::<f64>() / count;
    let (mut squares, mut known) = (0.0, Vec::new());
    for unit in &timeline.units {
        known.clear();
        known.extend(timeline.points[unit.clone()].iter().map(|&point| values[point]).filter(|value| !value.is_nan()));
        for (index, value) in known.iter().enumerate() {
            let (before, after) = (index.checked_sub(1).map(|last| known[last]), known.get(index + 1).copied());
            let [before, after] = [before.or(after), after.or(before)].map(|side| side.unwrap_or(mean));
            squares += (0.5 * before + 0.5 * after - value).powi(2);
        }
    }
    let total: f64 = observed().map(|value| (value - mean).powi(2)).sum();
    (if total > 0.0 { squares / total } else { 1.0 }, count)
}

/// Whether the table was sorted by a column after it had its gaps, which then lie together at one end. Their neighbours
/// hold that column's extreme, and say nothing of them. A sorted column without gaps would explain the order instead.
fn is_only_sorted(data: ArrayView2<f64>, survey: &Survey) -> bool {
    let (mut by_gappy, mut by_whole) = (false, false);
    for (column, feature) in data.columns().into_iter().zip(&survey.features).filter(|(_, at)| at.spread > 0.0) {
        let gaps = column.len() - feature.count;
        let are_at_an_end = || {
            column.iter().take(gaps).all(|value| value.is_nan())
                || column.iter().skip(feature.count).all(|value| value.is_nan())
        };
        if are_at_an_end() && is_sorted(column) {
            *if gaps == 0 { &mut by_whole } else { &mut by_gappy } = true;
        }
    }
    by_gappy && !by_whole
}

pub fn is_sorted(column: ArrayView1<f64>) -> bool {
    let values = || column.into_iter().filter(|value| !value.is_nan());
    values().is_sorted() || values().rev().is_sorted()
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;
    use crate::Indices;
    use crate::testing::{gaussian, hide};

    fn found(data: &Array2<f64>) -> Option<Order> {
        Order::find(data.view(), &Survey::new(data.view(), &Indices).unwrap(), &Annotations::default(), false)
    }

    #[test]
    fn rows_in_no_order_have_none_however_short_wide_or_skewed() {
        for (seed, (rows, features)) in (0..40).zip([(12, 300), (40, 10), (300, 40), (3000, 5)].into_iter().cycle()) {
            let data = gaussian(rows, features, seed).mapv(|draw| if seed % 8 < 4 { draw } else { draw.exp() });
            assert!(found(&hide(&data, 0.2, seed)).is_none(), "{rows} by {features}, seed {seed}");
        }
    }

    #[test]
    fn interleaved_units_are_found_by_their_column() {
        let (levels, mut data) = (gaussian(20, 2, 1), hide(&gaussian(200, 3, 2), 0.1, 1) * 0.3);
        for (row, mut values) in data.outer_iter_mut().enumerate() {
            values.slice_mut(s![..2]).scaled_add(1.0, &levels.row(row % 20));
            values[2] = (row % 20 + 100) as f64;
        }
        assert_eq!(found(&data).unwrap().units, Some((2, Vec::from_iter((0..200).map(|row| row % 20)))));
    }

    #[test]
    fn one_wild_value_hides_no_order() {
        let mut data = Array2::from_shape_fn((300, 1), |(row, _)| (row as f64 / 9.0).sin());
        data[[100, 0]] = 1e4;
        assert!(found(&hide(&data, 0.1, 1)).is_some());
    }

    #[test]
    fn a_table_that_is_sorted_with_its_gaps_last_has_no_order_to_use() {
        let mut data = gaussian(200, 2, 1);
        (0..200).for_each(|row| data[[row, 0]] = if row < 170 { (row as f64).sqrt() } else { f64::NAN });
        assert!(found(&data).is_none());
        data[[50, 0]] = f64::NAN;
        assert!(found(&data).is_some());
    }
}
