//! Makes one time for each row: from several columns, such as a year, a month and a day, and for rows that have none.

use chrono::{Datelike, NaiveDate};

use super::ticks::{calendar_day, counted};
use crate::numeric::quantile;

/// The hours of a day, the minutes of an hour and the seconds of a minute.
const CLOCK: [f64; 3] = [24.0, 60.0, 60.0];
const YEARS: std::ops::Range<f64> = 1000.0..3000.0;
const MONTHS: f64 = 12.0;
const QUARTERS: f64 = 4.0;

/// Times in some unit, from columns that each count within the one before. The three of a date may be in any usual
/// order. NaN marks a row that has no time.
pub fn joined(parts: &[Vec<f64>]) -> Vec<f64> {
    if let [only] = parts {
        return only.clone();
    }
    let date = parts.first_chunk().and_then(days);
    let (has_days, rest) = (date.is_some(), &parts[if date.is_some() { 3 } else { 1 }..]);
    let mut times = date.unwrap_or_else(|| in_whole_steps(&parts[0]));
    for (index, part) in rest.iter().enumerate() {
        let is_in_a_year = index == 0 && !has_days && known(&parts[0]).all(|year| YEARS.contains(&year));
        let [least, most] = range(part);
        let is_clock = (101.0..=2400.0).contains(&most) && known(part).all(|value| value % 100.0 < CLOCK[1]);
        let (length, place): (_, fn(f64) -> f64) = match CLOCK.get(index).filter(|_| has_days) {
            _ if is_clock && !is_in_a_year => {
                (CLOCK[0] * CLOCK[1], |value| (value / 100.0).floor() * 60.0 + value % 100.0)
            }
            Some(&length) if most <= length => (length, |value| value),
            _ if !is_in_a_year && least >= 0.0 && (CLOCK[0] - 1.0..=CLOCK[0]).contains(&most) => {
                (CLOCK[0], |value| value)
            }
            _ if is_in_a_year && most > QUARTERS && most <= MONTHS => (MONTHS, |value| value),
            _ => (most - least + least_step(part), |value| value),
        };
        times.iter_mut().zip(part).for_each(|(time, &value)| *time = *time * length + place(value));
    }
    let earliest = range(&times)[0];
    times.into_iter().map(|time| time - earliest).collect()
}

/// Each row's day, if these are a year, a month and a day. Of two possible orders, the one with shorter steps wins.
fn days(parts: &[Vec<f64>; 3]) -> Option<Vec<f64>> {
    let read = |order: [usize; 3]| {
        let day = |row: usize| match order.map(|part| parts[part][row]) {
            date if date.iter().any(|part| part.is_nan()) => Some(f64::NAN),
            date if date.iter().any(|part| part.fract() != 0.0) || !YEARS.contains(&date[0]) => None,
            [year, month, day] => NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)
                .map(|date| date.num_days_from_ce().into()),
        };
        (0..parts[0].len()).map(day).collect::<Option<Vec<f64>>>()
    };
    let path =
        |days: &[f64]| known(&Vec::from_iter(days.windows(2).map(|pair| (pair[1] - pair[0]).abs()))).sum::<f64>();
    [[0, 1, 2], [2, 1, 0], [2, 0, 1]].into_iter().filter_map(read).min_by(|a, b| path(a).total_cmp(&path(b)))
}

fn in_whole_steps(part: &[f64]) -> Vec<f64> {
    let days = part.iter().map(|&value| if value.is_nan() { Some(value) } else { calendar_day(value) });
    let part = days.collect::<Option<Vec<_>>>().unwrap_or_else(|| part.to_vec());
    let (least, step) = (range(&part)[0], least_step(&part));
    part.into_iter().map(|value| (value - least) / step).collect()
}

fn known(values: &[f64]) -> impl Iterator<Item = f64> + '_ {
    values.iter().copied().filter(|value| !value.is_nan())
}

fn range(values: &[f64]) -> [f64; 2] {
    known(values).fold([f64::MAX, f64::MIN], |[least, most], value| [least.min(value), most.max(value)])
}

/// Between two different values, or 1 if there are none.
fn least_step(values: &[f64]) -> f64 {
    let mut sorted: Vec<_> = known(values).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).reduce(f64::min).unwrap_or(1.0)
}

/// The times, with one for each row that has NaN. Where a unit's rows were sent in the order of their times, such a row
/// lies between its neighbours, or a step beyond them. Elsewhere it lies far off, where time says little of it.
pub fn completed(times: &[f64], unit: impl Fn(usize) -> usize) -> Vec<f64> {
    let mut counts = counted(known(times).collect()).into_iter();
    let mut times: Vec<_> =
        times.iter().map(|&time| if time.is_nan() { time } else { counts.next().unwrap_or(time) }).collect();
    let mut points: Vec<_> = (0..times.len()).collect();
    points.sort_by_key(|&point| unit(point));
    let units = || points.chunk_by(|&a, &b| unit(a) == unit(b));
    let known_of = |times: &[f64], points: &[usize]| -> Vec<(usize, f64)> {
        points.iter().map(|&point| times[point]).enumerate().filter(|(_, time)| !time.is_nan()).collect()
    };
    let steps_of =
        |points| Vec::from_iter(known_of(&times, points).windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()));
    let mut steps: Vec<_> = units().flat_map(steps_of).filter(|&step| step > 0.0).collect();
    let (step, [least, most]) = (if steps.is_empty() { 1.0 } else { quantile(&mut steps, 0.5) }, range(&times));
    for points in units() {
        let known = known_of(&times, points);
        let (rises, falls) = (known.is_sorted_by(|a, b| a.1 <= b.1), known.is_sorted_by(|a, b| a.1 >= b.1));
        for (index, &point) in points.iter().enumerate() {
            let next = known.partition_point(|&(place, _)| place < index);
            let from = |(place, time): (usize, f64), step: f64| time + (index as f64 - place as f64) * step;
            times[point] = match (next.checked_sub(1).map(|last| known[last]), known.get(next).copied()) {
                (_, Some((place, time))) if place == index => time,
                _ if !rises && !falls => from((0, most + (most - least)), step),
                (Some(before), Some(after)) => from(before, (after.1 - before.1) / (after.0 - before.0) as f64),
                (Some(side), None) | (None, Some(side)) => from(side, if rises { step } else { -step }),
                (None, None) => from((0, least), step),
            }
            .clamp(f64::MIN, f64::MAX);
        }
    }
    times
}

#[cfg(test)]
mod tests {
    use super::*;

    const GAP: f64 = f64::NAN;

    fn of(parts: &[&[f64]]) -> Vec<f64> {
        joined(&Vec::from_iter(parts.iter().map(|part| part.to_vec())))
    }

    #[test]
    fn parts_count_within_each_other_by_the_calendar_and_the_clock() {
        let (years, months, days) = (&[2024.0; 3], &[2.0, 2.0, 3.0], &[28.0, 29.0, 1.0]);
        assert_eq!(
            [of(&[years, months, days]), of(&[days, months, years]), of(&[months, days, years])],
            [[0.0, 1.0, 2.0]; 3]
        );
        assert_eq!(of(&[years, months, days, &[23.0, 6.0, 6.0]]), [0.0, 7.0, 31.0]);
        assert_eq!(of(&[&[20_240_131.0, 20_240_131.0, 20_240_201.0], &[2255.0, 2300.0, 5.0]]), [0.0, 5.0, 70.0]);
        assert_eq!(of(&[&[2020.0, 2020.0, 2021.0], &[6.0, 8.0, 6.0]]), [0.0, 2.0, 12.0]);
        assert_eq!(of(&[&[2020.0, 2020.0, 2020.0, 2021.0], &[1.0, 2.0, 4.0, 1.0]]), [0.0, 1.0, 3.0, 4.0]);
        assert!(of(&[years, months, &[28.0, GAP, 1.0]])[1].is_nan());
    }

    #[test]
    fn a_row_without_a_time_lies_among_its_neighbours_if_they_are_in_order() {
        let units = [0, 0, 0, 0, 1, 1, 1, 2];
        let times = completed(&[GAP, 10.0, GAP, 20.0, 30.0, 20.0, GAP, GAP], |point| units[point]);
        assert_eq!(times, [0.0, 10.0, 15.0, 20.0, 30.0, 20.0, 10.0, 10.0]);
        assert!(completed(&[3.0, 1.0, GAP, 2.0], |_| 0)[2] > 5.0);
        let days = completed(&[20_240_131.0, GAP, 20_240_202.0], |_| 0);
        assert_eq!(days[1] - days[0], 1.0);
    }
}
