//! A result table's cells, as the writers of CSV, workbooks and Parquet take them.

use std::io;

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};

use super::cells::{is_gap, parse};
use crate::formats::options::Decimal;

/// A whole number up to this size is exact as a float, and in a spreadsheet's fifteen digits.
pub(crate) const LARGEST_EXACT: u64 = 999_999_999_999_999;
/// A float has no more digits that matter.
const MOST_DIGITS: usize = 17;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value<'a> {
    Empty,
    Text(&'a str),
    Flag(bool),
    Whole(i64),
    /// NaN where it cannot be known.
    Float(f64),
    Moment(NaiveDateTime),
}

#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub value: Value<'a>,
    /// As the user wrote it, if they did.
    pub written: Option<&'a str>,
    /// It stands in a gap.
    pub is_filled: bool,
}

impl<'a> From<Value<'a>> for Entry<'a> {
    fn from(value: Value<'a>) -> Self {
        Self { value, written: None, is_filled: false }
    }
}

/// Takes a table's cells, row after row.
pub(crate) trait Sheet {
    fn add(&mut self, entry: Entry) -> io::Result<()>;

    fn end_row(&mut self) -> io::Result<()>;
}

/// What a column holds, for the formats that have types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Text,
    Flag,
    Whole,
    Float,
    Date,
    Moment { is_utc: bool, has_nanoseconds: bool },
}

impl Type {
    /// A cell of a column of this type.
    pub fn value(self, text: &str, decimal: Decimal) -> Value<'_> {
        let value = match self {
            Self::Text => Some(Value::Text(text)).filter(|_| !text.is_empty()),
            Self::Flag => flag(text.trim()).map(Value::Flag),
            Self::Whole => text.trim().parse().ok().map(Value::Whole),
            Self::Float => float(text.trim(), decimal).map(Value::Float),
            Self::Date | Self::Moment { .. } => moment(text.trim()).map(Value::Moment),
        };
        value.unwrap_or(Value::Empty)
    }
}

/// Finds the type that holds all of a carried column's cells with no loss. Failing any other, that is text.
#[derive(Clone, Copy, Default)]
pub(crate) struct TypeFinder {
    found: Option<Type>,
    has_long_whole: bool,
    /// The fewest and the most decimals. If they differ, a last 0 is no padding: `1.10` is another code than `1.1`.
    decimals: Option<[usize; 2]>,
    has_last_zero: bool,
    /// A moment is beyond what 64 bits of nanoseconds can count.
    has_far_moment: bool,
}

impl TypeFinder {
    pub fn see(&mut self, text: &str, decimal: Decimal) {
        if self.found == Some(Type::Text) || is_gap(text) {
            return;
        }
        let own = self.type_of(text.trim(), decimal);
        self.found = Some(match (self.found.unwrap_or(own), own) {
            (old, new) if old == new => new,
            (Type::Whole | Type::Float, Type::Whole | Type::Float) => Type::Float,
            (Type::Date, moment @ Type::Moment { is_utc: false, .. })
            | (moment @ Type::Moment { is_utc: false, .. }, Type::Date) => moment,
            (Type::Moment { is_utc: old, .. }, Type::Moment { is_utc, .. }) if old == is_utc => {
                Type::Moment { is_utc, has_nanoseconds: true }
            }
            _ => Type::Text,
        });
    }

    pub fn found(self) -> Type {
        match self.found {
            Some(Type::Float) if self.has_long_whole => Type::Text,
            Some(Type::Float) if self.has_last_zero && self.decimals.is_some_and(|[few, many]| few < many) => {
                Type::Text
            }
            Some(Type::Moment { has_nanoseconds: true, .. }) if self.has_far_moment => Type::Text,
            found => found.unwrap_or(Type::Text),
        }
    }

    fn type_of(&mut self, text: &str, decimal: Decimal) -> Type {
        if flag(text).is_some() {
            Type::Flag
        } else if let Some(whole) = text.parse::<i64>().ok().filter(|whole| whole.to_string() == text) {
            self.has_long_whole |= whole.unsigned_abs() > LARGEST_EXACT;
            Type::Whole
        } else if float(text, decimal).is_some() && is_plain_fraction(text) {
            let fraction =
                text.split_once(['.', ',']).and_then(|(_, rest)| rest.split(['e', 'E']).next()).unwrap_or_default();
            let [few, many] = self.decimals.unwrap_or([fraction.len(); 2]);
            self.decimals = Some([few.min(fraction.len()), many.max(fraction.len())]);
            self.has_last_zero |= fraction.len() > 1 && fraction.ends_with('0');
            Type::Float
        } else if let Some(moment) = moment(text) {
            self.has_far_moment |= moment.and_utc().timestamp_nanos_opt().is_none();
            let (is_utc, has_nanoseconds) = (text.ends_with('Z'), moment.nanosecond() % 1000 != 0);
            if text.contains(':') { Type::Moment { is_utc, has_nanoseconds } } else { Type::Date }
        } else {
            Type::Text
        }
    }
}

fn flag(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|flag| text.eq_ignore_ascii_case(if *flag { "true" } else { "false" }))
}

fn float(text: &str, decimal: Decimal) -> Option<f64> {
    parse(text, decimal).filter(|value| value.is_finite())
}

/// Unlike the codes `007`, `+44`, `2E10` and `1 234`.
fn is_plain_fraction(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (digits, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, ""));
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let significant = digits.trim_matches(['0', '.', ',']).bytes().filter(u8::is_ascii_digit).count();
    (!fraction.is_empty() || exponent.starts_with(['-', '+']) || unsigned.contains('e'))
        && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
        && (whole == "0" || !whole.starts_with('0'))
        && significant <= MOST_DIGITS
}

/// Only as ISO 8601 spells it, which leaves no doubt.
fn moment(text: &str) -> Option<NaiveDateTime> {
    let (day, rest) = text.split_at_checked("2024-01-31".len())?;
    let date = day.parse::<NaiveDate>().ok().filter(|date| date.year() > 0 && date.to_string() == day)?;
    if rest.is_empty() {
        return Some(date.into());
    }
    let clock = rest.strip_prefix([' ', 'T'])?;
    let clock = clock.strip_suffix('Z').unwrap_or(clock);
    let is_exact = |time: &NaiveTime| clock.len() <= "12:00:00.123456789".len() && time.nanosecond() < 1_000_000_000;
    clock.parse().ok().filter(is_exact).map(|time| date.and_time(time))
}
