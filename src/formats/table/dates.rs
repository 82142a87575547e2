//! One cell's date and time, in the usual spellings. What one cell cannot tell, its column decides in `times`.

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, Timelike, Weekday};
use jiff::civil::{DateTime, Time};
use jiff::{Span, SpanRelativeTo, Unit};

use super::clocks::{Reach, Zone};
use super::codes::is_digits;

pub(super) const DAY: f64 = 86_400.0;
/// For dates whose numbers and words have a dash between each two, whatever they were written with.
const DATES: [&str; 17] = [
    "%Y-%m-%d",
    "%d-%B-%Y",
    "%B-%d-%Y",
    "%Y-%B-%d",
    "%d-%B-%y",
    "%B-%d-%y",
    "%Y-%m",
    "%m-%Y",
    "%Y-m-%m",
    "%Y-%B",
    "%B-%Y",
    "%Y-q-%q",
    "q-%q-%Y",
    "%y-q-%q",
    "q-%q-%y",
    "%G-w-%V-%u",
    "%G-w-%V",
];
/// Words within a date that say nothing of it.
const IDLE: [&str; 7] = ["t", "at", "of", "st", "nd", "rd", "th"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    pub date: Date,
    /// Since midnight, or for a bare clock since its start.
    pub seconds: f64,
    pub reach: Reach,
    pub zone: Option<Zone>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Date {
    /// A bare clock, or a duration.
    None,
    Known(NaiveDate),
    /// One that its own cell does not settle, as it is read in each [`Way`].
    Either {
        readings: [Option<NaiveDate>; 3],
        has_points: bool,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Way {
    DayFirst,
    MonthFirst,
    /// As in `24-01-31`, and in `Jan-31`, which is otherwise a month of 2031.
    DayLast,
}

impl Moment {
    /// Whether it lies in the years in which digits alone are more likely a date than a count.
    pub fn is_likely_year(&self) -> bool {
        let is_likely = |date: &NaiveDate| (1800..2200).contains(&date.year());
        match &self.date {
            Date::None => false,
            Date::Known(date) => is_likely(date),
            Date::Either { readings, .. } => readings.iter().flatten().any(is_likely),
        }
    }
}

/// None if it is no date or time.
pub(super) fn parse(text: &str) -> Option<Moment> {
    iso(text).or_else(|| in_any_spelling(text))
}

/// Such as `2024-01-31 14:30:00`, which long series have, and which is far quicker to read.
fn iso(text: &str) -> Option<Moment> {
    let has_no_zone =
        text.get("2024-01-31 ".len()..)?.bytes().all(|byte| byte.is_ascii_digit() || b":.".contains(&byte));
    let moment: DateTime = text.parse().ok().filter(|_| has_no_zone && text.as_bytes()[4] == b'-')?;
    let date = NaiveDate::from_ymd_opt(moment.year().into(), moment.month() as u32, moment.day() as u32)?;
    let seconds = moment.time().duration_since(Time::midnight()).as_secs_f64();
    Some(Moment { date: Date::Known(date), seconds, reach: Reach::Hours, zone: None })
}

fn in_any_spelling(text: &str) -> Option<Moment> {
    let lower = Some(text.trim()).filter(|text| text.len() < 100)?.to_lowercase();
    let text = bare(&lower);
    let moment = |date, (seconds, reach)| Moment { date, seconds, reach, zone: None };
    let alone = || date(text).filter(|date| *date != Date::None).map(|date| moment(date, (0.0, Reach::Hours)));
    let timed = || clock_start(text).and_then(|start| with_clock(&text[..start], &text[start..]));
    duration(text).map(|found| moment(Date::None, found)).or_else(|| match text.contains(':') {
        true => timed(),
        false => alone().or_else(timed),
    })
}

/// Without the zone's full name that Java and JavaScript put last, and without the end of a week as pandas writes it.
fn bare(text: &str) -> &str {
    let text = text.split(['[', '(']).next().unwrap_or(text).trim_end();
    let is_place = |word: &str| word.contains('/') && !word.contains(|each: char| each.is_ascii_digit());
    let text = text.rsplit_once(' ').filter(|(_, last)| is_place(last)).map_or(text, |(rest, _)| rest);
    text.split_once('/').filter(|(start, end)| [start.len(), end.len()] == [10; 2]).map_or(text, |(start, _)| start)
}

/// A clock with no date, whose first part may be of any size, or a length of time in ISO 8601.
fn duration(text: &str) -> Option<(f64, Reach)> {
    if text.trim_start_matches('-').starts_with('p') {
        let seconds = text.parse::<Span>().ok()?.total((Unit::Second, SpanRelativeTo::days_are_24_hours())).ok()?;
        return Some((seconds, Reach::Hours));
    }
    // pandas writes `-1 days +23:00:00`, and Python `1 day, 2:00:00`.
    if let Some((days, rest)) =
        text.split_once("day").and_then(|(days, rest)| Some((days.trim().parse::<i32>().ok()?, rest)))
    {
        let clock = rest.trim_start_matches(['s', ',', ' ', '+']);
        let seconds = if clock.is_empty() { 0.0 } else { duration(clock)?.0 };
        return Some((DAY * f64::from(days) + seconds, Reach::Hours));
    }
    let (sign, clock) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let (whole, fraction) = clock.split_once(['.', ',']).map_or((clock, None), |(whole, digits)| (whole, Some(digits)));
    let part = |digits: &str| digits.parse::<f64>().ok().filter(|_| is_digits(digits));
    let (first, rest) = whole.split_once(':')?;
    let (second, third) = rest.split_once(':').map_or((rest, None), |(second, third)| (second, Some(third)));
    let leading = 60.0 * part(first)? + part(second).filter(|count| *count < 60.0)?;
    let (seconds, reach) = match (third, fraction) {
        (Some(third), _) => (60.0 * leading + part(third).filter(|count| *count <= 60.0)?, Reach::Hours),
        (None, Some(_)) => (leading, Reach::Minutes),
        (None, None) => (60.0 * leading, Reach::Open),
    };
    Some((sign * (seconds + fraction.map_or(Some(0.0), fraction_of)?), reach))
}

fn fraction_of(digits: &str) -> Option<f64> {
    format!("0.{digits}").parse().ok().filter(|_| is_digits(digits))
}

/// The place of the clock's first digit: after a `T`, before the first colon, or else in the last word of digits.
fn clock_start(text: &str) -> Option<usize> {
    let after_t =
        text.as_bytes().windows(3).position(|at| at[0].is_ascii_digit() && at[1] == b't' && at[2].is_ascii_digit());
    let by_colon = || {
        let colon = text.find(':')?;
        let start = text[..colon].trim_end_matches(|each: char| each.is_ascii_digit()).len();
        // In `31/Jan/2024:12:00:00` a colon also follows the year.
        Some(if colon - start == 4 { colon + 1 } else { start })
    };
    let last_word = || text.trim_end_matches(['a', 'p', 'm', '.', ' ']).rfind([' ', '_']).map(|space| space + 1);
    after_t.map(|at| at + 2).or_else(by_colon).or_else(last_word)
}

/// What follows the clock and its zone belongs to the date too: `ctime` puts the year last.
fn with_clock(before: &str, clock: &str) -> Option<Moment> {
    let (seconds, rest) = time_of_day(clock)?;
    let (zone, rest) = Zone::take(rest);
    let date = date(&format!("{before} {rest}")).filter(|date| *date != Date::None || clock.contains([':', 'm']))?;
    Some(Moment { date, seconds, reach: Reach::Hours, zone })
}

/// In seconds, with the text that is left.
fn time_of_day(text: &str) -> Option<(f64, &str)> {
    let formats: &[&str] = match text.bytes().take_while(u8::is_ascii_digit).count() {
        1 | 2 => &["%H:%M:%S", "%H:%M", "%H.%M.%S", "%H.%M", "%H"],
        4 => &["%H%M"],
        6 => &["%H%M%S"],
        _ => return None,
    };
    // A day's end, which chrono knows only as the next one's start.
    let own = text.strip_prefix("24").map(|rest| format!("00{rest}"));
    let (mut parsed, left) = formats.iter().find_map(|format| {
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, own.as_deref().unwrap_or(text), StrftimeItems::new(format)).ok()?;
        Some((parsed, rest.len()))
    })?;
    let has_seconds = parsed.second().is_some();
    _ = parsed.set_minute(0);
    let time = parsed.to_naive_time().ok()?;
    let (mut seconds, mut rest) = (f64::from(time.num_seconds_from_midnight()), &text[text.len() - left..]);
    if let Some(after) =
        rest.strip_prefix(['.', ',', ':']).filter(|after| after.starts_with(|first: char| first.is_ascii_digit()))
    {
        rest = after.trim_start_matches(|each: char| each.is_ascii_digit());
        seconds += fraction_of(&after[..after.len() - rest.len()])? * if has_seconds { 1.0 } else { 60.0 };
    }
    let halves = [("am", 0.0), ("a.m.", 0.0), ("pm", DAY / 2.0), ("p.m.", DAY / 2.0)];
    match halves.iter().find_map(|(word, start)| Some((start, rest.trim_start().strip_prefix(word)?))) {
        Some((start, rest)) => (time.hour() <= 12 && own.is_none()).then_some((seconds % (DAY / 2.0) + start, rest)),
        None if own.is_some() => (seconds == 0.0).then_some((DAY, rest)),
        None => Some((seconds, rest)),
    }
}

/// The runs of digits and of letters that bear on a date.
fn parts(text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    for mut rest in text.split(|each: char| each.is_whitespace() || "-/.,:'_年月日".contains(each)) {
        while let Some(first) = rest.chars().next() {
            let part;
            let end = rest.find(|each: char| each.is_ascii_digit() != first.is_ascii_digit());
            (part, rest) = rest.split_at(end.unwrap_or(rest.len()));
            let is_weekday = part.get(..3).is_some_and(|start| start.parse::<Weekday>().is_ok());
            parts.extend((!is_weekday && !IDLE.contains(&part)).then_some(if part == "sept" { "sep" } else { part }));
        }
    }
    parts
}

fn date(text: &str) -> Option<Date> {
    let parts = parts(text);
    let joined = parts.join("-");
    let either = |formats: [Option<&str>; 3], has_points| {
        let readings = formats.map(|format| read(&joined, format?));
        readings.iter().any(Option::is_some).then_some(Date::Either { readings, has_points })
    };
    match parts[..] {
        [] => Some(Date::None),
        [first, second, last] if first.len() <= 2 && is_digits(first) && is_digits(second) => {
            let [by_day, by_month] = match last.len() {
                4 => [Some("%d-%m-%Y"), Some("%m-%d-%Y")],
                2 => [Some("%d-%m-%y"), Some("%m-%d-%y")],
                _ => [None; 2],
            };
            let has_points = text.contains(&format!("{first}.{second}"));
            either([by_day, by_month, (first.len() == 2).then_some("%y-%m-%d")], has_points)
        }
        [all] if all.len() == 8 => {
            let year_first = read(all, "%Y%m%d").filter(|date| date.year() >= 1800);
            year_first.map(Date::Known).or_else(|| either([Some("%d%m%Y"), Some("%m%d%Y"), None], false))
        }
        // Such as 2024.5 and 1.2024, which are numbers.
        [first, last] if first.len().min(last.len()) != 2 && text.replace(',', ".").parse::<f64>().is_ok() => None,
        [year, day] if [year.len(), day.len()] == [4, 3] && is_digits(day) => read(&joined, "%Y-%j").map(Date::Known),
        // A spreadsheet shows both months and days so. A day gets a leap year, in case it is February's last.
        [month, last] if last.len() <= 2 && month.len() > 2 && !is_digits(month) && text.contains('-') => {
            let as_month = read(&joined, "%B-%y").filter(|_| last.len() == 2);
            let readings = [as_month, as_month, read(&format!("{joined}-2000"), "%B-%d-%Y")];
            readings.iter().any(Option::is_some).then_some(Date::Either { readings, has_points: false })
        }
        _ => DATES.iter().find_map(|format| read(&joined, format)).map(Date::Known),
    }
}

/// A month, a quarter or a week is its first day.
fn read(text: &str, format: &str) -> Option<NaiveDate> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, text, StrftimeItems::new(format)).ok()?;
    if let Some(quarter) = parsed.quarter() {
        parsed.set_month(i64::from(3 * quarter - 2)).ok()?;
    }
    // As in POSIX, where chrono begins with 1970.
    if parsed.year_mod_100() == Some(69) {
        parsed.set_year_div_100(19).ok()?;
    }
    // These fail, and change nothing, where the text has a day.
    if parsed.month().is_some() {
        _ = parsed.set_day(1);
    } else if parsed.isoweek().is_some() {
        _ = parsed.set_weekday(Weekday::Mon);
    }
    // `%Y` also takes fewer than four digits.
    parsed.to_naive_date().ok().filter(|date| date.year() >= 1000 || text.contains(&format!("{:04}", date.year())))
}

/// Months since the year 0, and the day of the month, which is 31 for any month's last.
pub(super) fn month_and_day(date: NaiveDate) -> (i32, [u32; 2]) {
    let is_last = date.succ_opt().is_none_or(|next| next.day() == 1);
    (12 * date.year() + date.month0() as i32, [date.day(), if is_last { 31 } else { date.day() }])
}
