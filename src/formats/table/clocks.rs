//! What only a whole column tells of its clocks: their zones, their unit, and whether they start again.

use std::collections::{BTreeSet, HashMap};

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate};

use super::dates::{DAY, Date, Moment};

const HOUR: f64 = 3600.0;
/// Hours east of Greenwich.
const ZONES: [(&str, i8); 30] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("ut", 0),
    ("wet", 0),
    ("west", 1),
    ("bst", 1),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("msk", 3),
    ("ist", 1),
    ("hkt", 8),
    ("sgt", 8),
    ("jst", 9),
    ("kst", 9),
    ("aest", 10),
    ("aedt", 11),
    ("nzst", 12),
    ("nzdt", 13),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("hst", -10),
];
/// CST is also China's time, and IST India's. Each has the meaning above only beside these zones.
const SHARED_NAMES: [(&str, &[&str]); 2] =
    [("cst", &["cst", "cdt", "est", "edt", "mst", "mdt", "pst", "pdt", "hst"]), ("ist", &["ist", "gmt"])];
/// The months in which Ireland may have summer time.
const IRISH_SUMMER: std::ops::RangeInclusive<u32> = 3..=10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Zone {
    /// East of Greenwich.
    pub seconds: f64,
    /// Empty where an offset was written.
    name: &'static str,
}

impl Zone {
    /// Takes a name, an offset or both from the front of the text. An offset wins over a name.
    pub fn take(text: &str) -> (Option<Self>, &str) {
        let (before, rest) = Self::take_name(text);
        let (offset, rest) = Self::take_offset(rest).map_or((None, rest), |(offset, rest)| (Some(offset), rest));
        let (after, rest) = Self::take_name(rest);
        (offset.or(before).or(after), rest)
    }

    fn take_name(text: &str) -> (Option<Self>, &str) {
        let text = text.trim_start();
        let rest = text.trim_start_matches(|each: char| each.is_ascii_alphabetic());
        match ZONES.iter().find(|(name, _)| *name == &text[..text.len() - rest.len()]) {
            Some(&(name, hours)) => (Some(Self { seconds: HOUR * f64::from(hours), name }), rest),
            None => (None, text),
        }
    }

    fn take_offset(text: &str) -> Option<(Self, &str)> {
        let text = text.trim_start();
        let (sign, digits) = text.split_at(text.strip_prefix(['+', '-', '−']).map(|rest| text.len() - rest.len())?);
        // chrono wants `+05:30` where people write `+5:30`.
        let padding = if digits.bytes().take_while(u8::is_ascii_digit).count() == 1 { "0" } else { "" };
        let (padded, mut parsed) = ([sign, padding, digits].concat(), Parsed::new());
        let left = parse_and_remainder(&mut parsed, &padded, StrftimeItems::new("%#z")).ok()?.len();
        Some((Self { seconds: parsed.offset()?.into(), name: "" }, &text[text.len() - left..]))
    }
}

/// The first row whose zone has several meanings, if the column has other zones that do not tell which. Among one
/// zone's times its offset changes no step.
pub(super) fn unsettled_zone(moments: &[Moment]) -> Option<usize> {
    let names: BTreeSet<_> = moments.iter().filter_map(|moment| Some(moment.zone?.name)).collect();
    let is_open = |moment: &Moment| {
        let name = moment.zone.map_or("", |zone| zone.name);
        let is_summer = |date: &NaiveDate| IRISH_SUMMER.contains(&date.month());
        let is_winter = match &moment.date {
            Date::None => false,
            Date::Known(date) => !is_summer(date),
            Date::Either { readings, .. } => !readings.iter().flatten().any(is_summer),
        };
        let has_stranger = |kin: &[&str]| !names.iter().all(|other| kin.contains(other));
        SHARED_NAMES.iter().any(|(shared, kin)| *shared == name && has_stranger(kin)) || (name == "ist" && is_winter)
    };
    moments.iter().position(|moment| names.len() > 1 && is_open(moment))
}

/// The largest unit that a clock has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reach {
    Hours,
    /// As in `01:23.4`.
    Minutes,
    /// `01:23` was read with hours, but may be minutes and seconds.
    Open,
}

/// Clocks with no date, in seconds. If they only ever go back by over half their dial, each such step passed its end.
pub(super) fn in_seconds(moments: &[Moment], units: Option<&[usize]>) -> Vec<f64> {
    let read = |divisor: f64| -> Vec<_> {
        let seconds = |moment: &Moment| moment.seconds / if moment.reach == Reach::Open { divisor } else { 1.0 };
        moments.iter().map(|moment| seconds(moment) - moment.zone.map_or(0.0, |zone| zone.seconds)).collect()
    };
    let has = |reach: Reach| moments.iter().any(|moment| moment.reach == reach);
    let (with_hours, with_minutes) = (read(1.0), read(60.0));
    // Clocks that are written past their dial, as `26:00` is, never start again.
    let dial_of = |clocks: &[f64], dial: f64| {
        let written = |(clock, moment): (&f64, &Moment)| clock + moment.zone.map_or(0.0, |zone| zone.seconds);
        if clocks.iter().zip(moments).map(written).any(|clock| clock > dial) { 0.0 } else { dial }
    };
    if has(Reach::Minutes) {
        let dial = dial_of(&with_minutes, if has(Reach::Hours) { DAY } else { HOUR });
        return unwound(&with_minutes, dial, units).unwrap_or(with_minutes);
    }
    // A stopwatch goes on from 59:59 to 1:00:00.
    let as_stopwatch = || unwound(&with_minutes, 0.0, units).filter(|_| has(Reach::Hours));
    unwound(&with_hours, dial_of(&with_hours, DAY), units).or_else(as_stopwatch).unwrap_or(with_hours)
}

/// Adds a turn of the dial, such as a day, wherever the clocks start again. None if they go back in any other way.
fn unwound(clocks: &[f64], dial: f64, units: Option<&[usize]>) -> Option<Vec<f64>> {
    let (mut latest, mut times) = (HashMap::new(), Vec::with_capacity(clocks.len()));
    for (row, &clock) in clocks.iter().enumerate() {
        let (last, turns) = latest.entry(units.map_or(0, |units| units[row])).or_insert((clock, 0.0));
        if clock < *last && !(dial / 2.0..dial).contains(&(*last - clock)) {
            return None;
        }
        *turns += f64::from(clock < *last);
        *last = clock;
        times.push(clock + dial * *turns);
    }
    Some(times)
}

/// Such as `26:00:00.5`.
pub(crate) fn spelt_clock(nanoseconds: i128) -> String {
    const SECOND: i128 = 1_000_000_000;
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let (seconds, rest) = (nanoseconds.abs() / SECOND, nanoseconds.abs() % SECOND);
    let fraction = format!(".{rest:09}");
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{sign}{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
