//! From times in any unit to steps.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{Datelike, NaiveDate};

use crate::numeric::quantile;

/// Steps within this share of the median are the usual one, as months of 28 and 31 days are.
const JITTER: f64 = 0.2;
/// The share of the steps that must be whole for the times to be those of a clock.
const ON_THE_CLOCK: f64 = 0.9;
/// A time further than this from the others is a stray, and must not cost them their digits.
const MOST_STEPS: f64 = 1e11;
/// Absences that come back fewer times than this may do so by chance.
const FEWEST_CLOSURES: usize = 3;

/// The day's number, for a date that is written as 20240131.
pub fn calendar_day(value: f64) -> Option<f64> {
    let digits = (value.fract() == 0.0 && (18e6..22e6).contains(&value)).then_some(value as u32)?;
    let date = NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100)?;
    Some(date.num_days_from_ce().into())
}

/// The month's number, for one that is written as 202401.
fn calendar_month(value: f64) -> Option<f64> {
    let is_month = value.fract() == 0.0 && (18e4..22e4).contains(&value) && (1.0..=12.0).contains(&(value % 100.0));
    is_month.then(|| 12.0 * (value / 100.0).floor() + value % 100.0)
}

/// The second's number, for one that is written as 2024013123, 202401312359 or 20240131235959.
fn calendar_second(value: f64) -> Option<f64> {
    let padded = [1e4, 1e2, 1.0].map(|shift| value * shift).into_iter().find(|own| (18e12..22e12).contains(own))?;
    let [hours, minutes, seconds] = [1e4, 1e2, 1.0].map(|place| (padded / place).floor() % 100.0);
    let is_clock = value.fract() == 0.0 && hours <= 24.0 && minutes < 60.0 && seconds < 60.0;
    let day = calendar_day((padded / 1e6).floor()).filter(|_| is_clock)?;
    Some(((24.0 * day + hours) * 60.0 + minutes) * 60.0 + seconds)
}

fn steps<'a>(times: &'a [f64], units: &'a [Range<usize>]) -> impl Iterator<Item = f64> + 'a {
    units
        .iter()
        .flat_map(|unit| times[unit.clone()].windows(2))
        .map(|pair| pair[1] - pair[0])
        .filter(|&step| step > 0.0)
}

/// Times that are all written as dates, such as 20240131, are counted. Others stay as they are.
pub fn counted(times: Vec<f64>) -> Vec<f64> {
    let as_dates = |count: fn(f64) -> Option<f64>| times.iter().map(|&time| count(time)).collect::<Option<Vec<_>>>();
    [calendar_day, calendar_month, calendar_second].into_iter().find_map(as_dates).unwrap_or(times)
}

/// Times that rise within each unit, as usual steps since the earliest.
pub fn in_steps(times: Vec<f64>, units: &[Range<usize>]) -> Vec<f64> {
    let mut times = counted(times);
    // Halves, whose differences cannot overflow.
    let middle = quantile(&mut times.clone(), 0.5);
    times.iter_mut().for_each(|time| *time = *time / 2.0 - middle / 2.0);
    let mut steps: Vec<_> = steps(&times, units).collect();
    let median = if steps.is_empty() { 1.0 } else { quantile(&mut steps, 0.45) };
    let usual: Vec<_> = steps.iter().map(|step| step / median).filter(|share| (share - 1.0).abs() < JITTER).collect();
    let share = if usual.is_empty() { 1.0 } else { usual.iter().sum::<f64>() / usual.len() as f64 };
    times.iter_mut().for_each(|time| *time = (*time / median / share).clamp(-MOST_STEPS, MOST_STEPS));
    let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
    times.into_iter().map(|time| time - earliest).collect()
}

/// See [`super::Timeline::ticks`].
pub fn of(times: &[f64], units: &[Range<usize>]) -> Vec<usize> {
    let whole = steps(times, units).filter(|step| (step - step.round()).abs() < JITTER).count();
    let mut ticks: Vec<_> = times.iter().map(|time| time.round() as usize).collect();
    if whole as f64 >= ON_THE_CLOCK * steps(times, units).count() as f64 {
        // Step by step, so that a clock which drifts skips no tick.
        for place in units.iter().flat_map(|unit| unit.start + 1..unit.end) {
            ticks[place] = ticks[place - 1] + (times[place] - times[place - 1]).round() as usize;
        }
        // Nights, and then weekends.
        (0..2).for_each(|_| skip_closed_hours(&mut ticks, units));
    }
    ticks
}

/// Where most absences come back at one interval, takes out the ticks of that cycle at which there is never a row.
fn skip_closed_hours(ticks: &mut [usize], units: &[Range<usize>]) {
    let (mut intervals, mut absences) = (BTreeMap::<usize, usize>::new(), 0);
    for unit in units {
        let pairs = ticks[unit.clone()].windows(2);
        let last_before: Vec<_> = pairs.filter(|pair| pair[1] > pair[0] + 1).map(|pair| pair[0]).collect();
        last_before.windows(2).for_each(|pair| *intervals.entry(pair[1] - pair[0]).or_default() += 1);
        absences += last_before.len();
    }
    let Some((&cycle, &count)) = intervals.iter().max_by_key(|each| each.1) else { return };
    if count + 1 < FEWEST_CLOSURES || 4 * count < absences {
        return;
    }
    let mut open: Vec<_> = ticks.iter().map(|tick| tick % cycle).collect();
    open.sort_unstable();
    open.dedup();
    for tick in ticks {
        *tick = *tick / cycle * open.len() + open.partition_point(|&phase| phase < *tick % cycle);
    }
}
