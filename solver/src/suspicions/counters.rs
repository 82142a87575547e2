//! Finds features that only name their rows: ids, clocks, and dates stored as numbers.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2};

use crate::codes::WarningCode;
use crate::numeric::quantile;
use crate::survey::listing;
use crate::timeline::calendar_day;
use crate::{Kind, Names, Warning};

/// Fewer different values than this can rise, or look like dates, by chance.
const FEWEST_VALUES: usize = 10;
/// An id's longest step, in typical steps. A measure that the table is sorted by takes longer ones in its tails.
const LONGEST_STEP: f64 = 8.0;
/// From 2001 to 2033, in Unix seconds and in milliseconds.
const UNIX_TIMES: [Range<f64>; 2] = [1e9..2e9, 1e12..2e12];
/// From 1982 to 2036, in a spreadsheet's days.
const SPREADSHEET_DAYS: Range<f64> = 30_000.0..50_000.0;
/// Ten years. Numbers of that size that spread further are more likely amounts.
const MOST_DAYS: f64 = 3653.0;
/// Fewer uneven steps than this may be alike by chance.
const FEWEST_UNEVEN_STEPS: usize = 30;
/// How far a clock may be off, in steps. A measure that the table is sorted by strays by a third of the root of the
/// rows, so with fewer than these it could pass for one.
const CLOCK_SLACK: f64 = 0.6;
const FEWEST_TICKS: usize = 20;

pub fn warning(data: ArrayView2<f64>, kinds: &[Kind], names: &dyn Names) -> Option<Warning> {
    let counts = |&feature: &usize| kinds[feature] == Kind::Number && is_counter(data.column(feature));
    let counters: Vec<_> = (0..data.ncols()).filter(counts).collect();
    let which = listing(&counters, |feature| names.feature(feature));
    let verdict = match counters.len() {
        0 => return None,
        1 => "looks like an id, a clock or a date, and is used as a feature",
        _ => "look like ids, clocks or dates, and are used as features",
    };
    let detail =
        format!("{which} {verdict}. To use the points' times, name them in `time`. {}", names.how_to_leave_out());
    let warning = Warning::new(WarningCode::CounterColumn, detail);
    let is_time = counters.len() == 1;
    Some(match names.can_ignore().then(|| names.references(&counters).join(",")) {
        Some(all) => warning.offering("ignore", Some(&all)).offering("time", is_time.then_some(&all)),
        None => warning.offering("time", None),
    })
}

pub fn is_counter(feature: ArrayView1<f64>) -> bool {
    let values = || feature.iter().copied().filter(|value| !value.is_nan());
    let steps = || values().zip(values().skip(1)).map(|(last, next)| next - last);
    let is_sorted = steps().all(|step| step >= 0.0) || steps().all(|step| step <= 0.0);
    let is_whole = || values().all(|value| value.fract() == 0.0);
    let is_within = |range: &Range<f64>| values().all(|value| range.contains(&value));

    let is_id = is_sorted && is_whole() && are_even(steps().map(f64::abs).collect());
    let is_clock = is_sorted && ticks_evenly(feature);
    let is_unix_time = UNIX_TIMES.iter().any(is_within) && (is_sorted || is_whole());
    let is_day = is_sorted && is_within(&SPREADSHEET_DAYS) && steps().sum::<f64>().abs() <= MOST_DAYS;
    let is_date = is_day || values().all(|value| calendar_day(value).is_some());
    (is_id || is_clock || is_unix_time || is_date) && is_varied(values())
}

/// Whether each value is where even steps from the first to the last would put it, but for its rounding.
fn ticks_evenly(feature: ArrayView1<f64>) -> bool {
    let known = || feature.iter().enumerate().filter(|(_, value)| !value.is_nan());
    let (Some((first, start)), Some((last, end))) = (known().next(), known().next_back()) else { return false };
    let step = (end - start) / (last - first) as f64;
    known().count() >= FEWEST_TICKS
        && known().all(|(row, value)| (value - start - (row - first) as f64 * step).abs() < CLOCK_SLACK * step.abs())
}

/// Whether no step is 0, and they are all alike or mostly the same.
fn are_even(mut steps: Vec<f64>) -> bool {
    if steps.is_empty() || steps.contains(&0.0) {
        return false;
    }
    let typical = quantile(&mut steps, 0.5);
    let usual = steps.iter().filter(|&&step| step == typical).count();
    2 * usual > steps.len()
        || (steps.len() >= FEWEST_UNEVEN_STEPS && steps.iter().all(|&step| step <= LONGEST_STEP * typical))
}

pub fn is_varied(mut values: impl Iterator<Item = f64>) -> bool {
    let mut seen = Vec::new();
    values.any(|value| {
        seen.extend((!seen.contains(&value)).then_some(value));
        seen.len() == FEWEST_VALUES
    })
}

#[cfg(test)]
mod tests {
    use super::super::detail;
    use crate::testing::gaussian;

    fn with_column(value: impl Fn(usize) -> f64) -> Option<String> {
        let mut data = gaussian(120, 3, 1);
        (0..120).for_each(|row| data[[row, 2]] = value(row));
        detail(&data, "counter_column")
    }

    #[test]
    fn ids_and_dates_are_named() {
        let kinds: [fn(usize) -> usize; 8] = [
            |row| row,
            |row| 1000 + 3 * row,
            |row| 5000 - 10 * row,
            |row| 70 + 5 * row + row * row % 4,
            |row| row + 9000 * (row / 40),
            |row| 20_230_101 + row * 7 % 12 * 100 + row * 5 % 28,
            |row| 45_000 + row / 4,
            |row| 1_700_000_000 + row * 7919 % 1000,
        ];
        for (index, kind) in kinds.into_iter().enumerate() {
            let found = with_column(|row| if row == 7 { f64::NAN } else { kind(row) as f64 });
            assert!(found.is_some_and(|detail| detail.starts_with("Column 2 looks like an id")), "kind {index}");
        }
    }

    #[test]
    fn clocks_are_named_however_they_are_rounded() {
        for (rate, scale) in [(60.0, 1e2), (120.0, 1e3), (29.97, 1e6), (0.4, 1e1)] {
            assert!(with_column(|row| ((5.0 + row as f64 / rate) * scale).round() / scale).is_some(), "{rate} Hz");
        }
    }

    #[test]
    fn measures_are_not_even_if_the_table_is_sorted_by_them() {
        let mut sorted: Vec<_> = gaussian(120, 1, 2).into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        assert_eq!(with_column(|row| sorted[row]), None);
        assert_eq!(with_column(|row| (1e6 * sorted[row].exp()).round()), None);
        assert_eq!(with_column(|row| 40_000.0 + 2500.0 * sorted[row]), None);
        assert_eq!(with_column(|row| (row / 30) as f64), None);
        assert_eq!(with_column(|row| (40_000 + row * 7919 % 5000) as f64), None);
    }
}
