//! Decides for a whole column which of its dates' numbers is the day, the month and the year.

use chrono::{Datelike, NaiveDate};

use super::dates::{DAY, Date, Moment, Way, month_and_day};

/// Steps are even if the longest is under so many usual ones. Nights and weekends make times ragged, but a wrong
/// reading makes them more so, by the second factor at least.
const EVEN: f64 = 1.01;
const CLEARLY: f64 = 8.0;

pub(super) enum Reading {
    Certain(Vec<f64>),
    /// Told by the steps. The row is one that could be read otherwise.
    Likely(Vec<f64>, Way, usize),
    Ambiguous(usize),
    /// The first row that cannot have the day first, and the first that cannot have the month first.
    Impossible(usize, usize),
}

/// All the moments must have a date.
pub(super) fn choose(moments: &[Moment], day_first: Option<bool>) -> Reading {
    let is_open = |moment: &Moment| match moment.date {
        Date::Either { readings: [first, others @ ..], .. } => others.iter().any(|other| *other != first),
        _ => false,
    };
    let by_day = instants(moments, Way::DayFirst);
    let Some(row) = moments.iter().position(is_open) else {
        return by_day.map_or_else(|row| Reading::Impossible(row, row), Reading::Certain);
    };
    let by_month = instants(moments, Way::MonthFirst);
    if let Some(asked) = day_first {
        return (if asked { by_day } else { by_month })
            .map_or_else(|row| Reading::Impossible(row, row), Reading::Certain);
    }
    if let Ok(times) = instants(moments, Way::DayLast) {
        let best_usual = [&by_day, &by_month].into_iter().flatten().map(|own| raggedness(own)).reduce(f64::min);
        if raggedness(&times) < best_usual.map_or(CLEARLY, |best| best / CLEARLY) {
            return Reading::Likely(times, Way::DayLast, row);
        }
    }
    let has_points = matches!(moments[row].date, Date::Either { has_points: true, .. });
    match (by_day, by_month) {
        (Err(first), Err(second)) => Reading::Impossible(first, second),
        (Ok(times), Err(_)) | (Err(_), Ok(times)) => Reading::Certain(times),
        (Ok(times), Ok(_)) if has_points => Reading::Certain(times),
        (Ok(by_day), Ok(by_month)) => likelier(by_day, by_month, moments),
    }
}

fn likelier(by_day: Vec<f64>, by_month: Vec<f64>, moments: &[Moment]) -> Reading {
    let differs = |moment: &Moment| matches!(moment.date, Date::Either { readings: [a, b, _], .. } if a != b);
    let is_shifted = by_day.iter().zip(&by_month).all(|(a, b)| a - b == by_day[0] - by_month[0]);
    let Some(row) = moments.iter().position(differs).filter(|_| !is_shifted) else { return Reading::Certain(by_day) };
    let are_alike = longest_step(&by_day).max(longest_step(&by_month)) < EVEN && is_in_same_order(&by_day, &by_month);
    match (raggedness(&by_day), raggedness(&by_month)) {
        _ if are_alike => Reading::Certain(by_day),
        (a, b) if a * CLEARLY < b => Reading::Likely(by_day, Way::DayFirst, row),
        (a, b) if b * CLEARLY < a => Reading::Likely(by_month, Way::MonthFirst, row),
        _ => Reading::Ambiguous(row),
    }
}

/// The longest step, times the runs in which the rows go one way.
fn raggedness(times: &[f64]) -> f64 {
    let count = |is_so: fn(&f64, &f64) -> bool| times.windows(2).filter(|pair| is_so(&pair[0], &pair[1])).count();
    longest_step(times) * (1 + count(f64::lt).min(count(f64::gt))) as f64
}

/// Over the median step, between different times.
fn longest_step(times: &[f64]) -> f64 {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    let mut steps: Vec<_> = sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    steps.last().map_or(1.0, |longest| longest / steps[(steps.len() - 1) / 2])
}

fn is_in_same_order(a: &[f64], b: &[f64]) -> bool {
    let mut rows: Vec<_> = (0..a.len()).collect();
    rows.sort_by(|&first, &second| a[first].total_cmp(&a[second]));
    rows.is_sorted_by_key(|&row| b[row])
}

/// In seconds, or in months if all fall on one day of the month. The error is a row that has no such reading.
fn instants(moments: &[Moment], way: Way) -> Result<Vec<f64>, usize> {
    let date = |(row, moment): (usize, &Moment)| match moment.date {
        Date::Known(date) => Ok(date),
        Date::Either { readings, .. } => readings[way as usize].ok_or(row),
        Date::None => Err(row),
    };
    let dates = moments.iter().enumerate().map(date).collect::<Result<Vec<NaiveDate>, _>>()?;
    let Some(&first) = dates.first() else { return Ok(Vec::new()) };
    let is_one_day =
        |kind: usize| dates.iter().all(|&date| month_and_day(date).1[kind] == month_and_day(first).1[kind]);
    if (is_one_day(0) || is_one_day(1))
        && moments.iter().all(|moment| moment.seconds == moments[0].seconds)
        && dates.iter().any(|&date| date != first)
    {
        return Ok(dates.into_iter().map(|date| month_and_day(date).0.into()).collect());
    }
    // From the first row's day, so that fractions of a second keep their digits.
    let instant = |(date, moment): (&NaiveDate, &Moment)| {
        DAY * f64::from(date.num_days_from_ce() - first.num_days_from_ce()) + moment.seconds
            - moment.zone.map_or(0.0, |zone| zone.seconds)
    };
    Ok(dates.iter().zip(moments).map(instant).collect())
}
