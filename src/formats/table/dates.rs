//! One cell's date and time, in the usual spellings. What one cell cannot tell, its column decides in `times`.

use chrono::{Datelike, NaiveDate, Weekday};

pub(super) const DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Hours east of Greenwich. CST and IST have other meanings too, but those have no summer time, and so change no step.
const ZONES: [(&str, f64); 30] = [
    ("z", 0.0),
    ("utc", 0.0),
    ("gmt", 0.0),
    ("ut", 0.0),
    ("wet", 0.0),
    ("west", 1.0),
    ("bst", 1.0),
    ("cet", 1.0),
    ("cest", 2.0),
    ("eet", 2.0),
    ("eest", 3.0),
    ("msk", 3.0),
    ("ist", 1.0),
    ("hkt", 8.0),
    ("sgt", 8.0),
    ("jst", 9.0),
    ("kst", 9.0),
    ("aest", 10.0),
    ("aedt", 11.0),
    ("nzst", 12.0),
    ("nzdt", 13.0),
    ("est", -5.0),
    ("edt", -4.0),
    ("cst", -6.0),
    ("cdt", -5.0),
    ("mst", -7.0),
    ("mdt", -6.0),
    ("pst", -8.0),
    ("pdt", -7.0),
    ("hst", -10.0),
];
/// Two digits below this are a year of this century, as POSIX has it.
const CENTURY_TURN: u32 = 69;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    pub date: Date,
    /// Since midnight, or for a bare clock since its start.
    pub seconds: f64,
    /// East of Greenwich, in seconds.
    pub zone: Option<f64>,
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token<'a> {
    Digits(&'a str),
    Word(&'a str),
    Mark(char),
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut rest, mut tokens) = (text, Vec::new());
    while let Some(first) = rest.chars().next() {
        let run = |is_like: fn(&char) -> bool| rest.find(|each| !is_like(&each)).unwrap_or(rest.len());
        let (length, token): (_, fn(_) -> _) = match first {
            '0'..='9' => (run(char::is_ascii_digit), Token::Digits),
            'a'..='z' => (run(char::is_ascii_lowercase), Token::Word),
            _ => {
                tokens.push(Token::Mark(if first.is_whitespace() { ' ' } else { first }));
                rest = &rest[first.len_utf8()..];
                continue;
            }
        };
        tokens.push(token(&rest[..length]));
        rest = &rest[length..];
    }
    tokens
}

/// None if it is no date or time.
pub(super) fn parse(text: &str) -> Option<Moment> {
    let lower = Some(text.trim()).filter(|text| text.len() < 100)?.to_lowercase();
    // Java, JavaScript and others put a zone's full name last.
    let lower = lower.split(['[', '(']).next()?;
    let is_place = |word: &str| word.contains('/') && !word.contains(|each: char| each.is_ascii_digit());
    let lower = lower.rsplit_once(' ').filter(|(_, last)| is_place(last)).map_or(lower, |(rest, _)| rest);
    moment(&tokens(lower)).or_else(|| moment(&tokens(&with_colons(lower)?)))
}

/// Rewrites a clock that has none, as in `2024-01-31 14`, `20240131_1430`, `31/01/2024 14.30.00` and `1/31/24 2 PM`.
fn with_colons(text: &str) -> Option<String> {
    let bare = text.trim_end_matches(['a', 'p', 'm', ' ']);
    let (date, clock) = bare.rsplit_once([' ', '_'])?;
    let clock = match clock.len() {
        _ if !clock.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') => return None,
        _ if clock.contains('.') => clock.replacen('.', ":", 2),
        1 | 2 => format!("{clock}:00"),
        4 | 6 => format!("{}:{}:0{}", &clock[..2], &clock[2..4], &clock[4..]),
        _ => return None,
    };
    Some(format!("{date} {clock}{}", &text[bare.len()..]))
}

fn moment(tokens: &[Token]) -> Option<Moment> {
    let is_clock = |pair: &[Token]| matches!(pair, [Token::Digits(_), Token::Mark(':')]);
    let is_packed =
        |pair: &[Token]| matches!(pair, [Token::Word("t"), Token::Digits(own)] if [2, 4, 6].contains(&own.len()));
    let start = tokens.windows(2).position(is_clock);
    // In `31/Jan/2024:12:00:00` a colon also follows the year.
    let start =
        start.map(|at| if at > 1 && matches!(tokens[at], Token::Digits(own) if own.len() == 4) { at + 2 } else { at });
    let packed = tokens.windows(2).position(is_packed).map(|at| at + 1);
    let Some(start) = packed.filter(|&at| start.is_none_or(|start| at <= start)).or(start) else {
        return Some(Moment { date: date(tokens).filter(|date| *date != Date::None)?, seconds: 0.0, zone: None });
    };
    let (mut before, mut rest) = (tokens[..start].to_vec(), &tokens[start..]);
    let mut seconds = clock(&mut rest)?;
    let zone = zone(&mut rest);
    // `ctime` puts the year last, and some people the whole date.
    before.extend([Token::Mark(' ')].iter().chain(rest));
    let date = match before.iter().filter(|token| !matches!(token, Token::Mark(' ' | ','))).collect::<Vec<_>>()[..] {
        [Token::Digits(days), Token::Word("day" | "days")] => {
            seconds += DAY * days.parse::<f64>().ok()?;
            Date::None
        }
        [Token::Mark('-')] => {
            seconds = -seconds;
            Date::None
        }
        _ => date(&before).filter(|date| *date == Date::None || seconds <= DAY + 1.0)?,
    };
    Some(Moment { date, seconds, zone })
}

/// Takes a token from the front, after any spaces, if `read` makes something of it.
fn take<'a, T>(tokens: &mut &[Token<'a>], read: impl Fn(&[Token<'a>]) -> Option<(T, usize)>) -> Option<T> {
    let rest = &tokens[tokens.iter().take_while(|token| **token == Token::Mark(' ')).count()..];
    let (found, length) = read(rest)?;
    *tokens = &rest[length..];
    Some(found)
}

/// In seconds.
fn clock(tokens: &mut &[Token]) -> Option<f64> {
    use Token::{Digits, Mark, Word};
    let (mut hours, minutes, seconds) = take(tokens, |rest| match *rest {
        [Digits(hours), Mark(':'), Digits(minutes), Mark(':'), Digits(seconds), ..] => {
            Some(([hours, minutes, seconds], 5))
        }
        [Digits(hours), Mark(':'), Digits(minutes), ..] => Some(([hours, minutes, "0"], 3)),
        [Digits(all), ..] => Some((
            [all.get(..2)?, all.get(2..4).unwrap_or("0"), all.get(4..).filter(|own| !own.is_empty()).unwrap_or("0")],
            1,
        )),
        _ => None,
    })
    .and_then(|[a, b, c]| Some((a.parse::<f64>().ok()?, b.parse::<f64>().ok()?, c.parse::<f64>().ok()?)))?;
    let fraction = match **tokens {
        [Mark('.' | ',' | ':'), Digits(digits), ..] => {
            *tokens = &tokens[2..];
            format!("0.{digits}").parse().ok()?
        }
        _ => 0.0,
    };
    let half = take(tokens, |rest| match *rest {
        [Word(half @ ("am" | "pm")), ..] => Some((half, 1)),
        [Word(half @ ("a" | "p")), Mark('.'), Word("m"), Mark('.'), ..] => Some((half, 4)),
        _ => None,
    });
    if let Some(half) = half {
        hours = (hours <= 12.0).then_some(hours % 12.0 + if half.starts_with('p') { 12.0 } else { 0.0 })?;
    }
    (minutes < 60.0 && seconds <= 60.0).then_some(3600.0 * hours + 60.0 * minutes + seconds + fraction)
}

/// In seconds. An offset wins over a name.
fn zone(tokens: &mut &[Token]) -> Option<f64> {
    use Token::{Digits, Mark, Word};
    let name = |rest: &[Token]| ZONES.iter().find(|zone| rest.first() == Some(&Word(zone.0))).map(|zone| (zone.1, 1));
    let named = take(tokens, name);
    let offset = take(tokens, |rest| {
        let (sign, hours, minutes, length) = match *rest {
            [Mark(sign @ ('+' | '-' | '−')), Digits(hours), Mark(':'), Digits(minutes), ..] => {
                (sign, hours, minutes, 4)
            }
            [Mark(sign @ ('+' | '-' | '−')), Digits(all), ..] if all.len() == 4 => (sign, &all[..2], &all[2..], 2),
            [Mark(sign @ ('+' | '-' | '−')), Digits(hours), ..] => (sign, hours, "0", 2),
            _ => return None,
        };
        let size = hours.parse::<f64>().ok()? + minutes.parse::<f64>().ok()? / 60.0;
        (size <= 15.0).then_some((if sign == '+' { size } else { -size }, length))
    });
    offset.or(named).or(take(tokens, name)).map(|hours| 3600.0 * hours)
}

fn date(tokens: &[Token]) -> Option<Date> {
    use Token::{Digits, Mark, Word};
    let is_name = |names: &[&str], word: &str| names.iter().position(|name| word.len() >= 3 && name.starts_with(word));
    let is_idle = |token: &&Token| match token {
        Mark(mark) => " -/.,:'_年月日".contains(*mark),
        Word(word) => ["t", "at", "of", "st", "nd", "rd", "th"].contains(word) || is_name(&WEEKDAYS, word).is_some(),
        Digits(_) => false,
    };
    let parts: Vec<_> = tokens.iter().filter(|token| !is_idle(token)).copied().collect();
    let number = |digits: &str| digits.parse::<u32>().ok();
    let year = |digits: &str| match (digits.len(), number(digits)?) {
        (2, year) => Some(year as i32 + if year < CENTURY_TURN { 2000 } else { 1900 }),
        (4, year) => Some(year as i32),
        _ => None,
    };
    let day = |y: &str, month: u32, day: &str| NaiveDate::from_ymd_opt(year(y)?, month, number(day)?);
    let month = |word: &str| is_name(&MONTHS, word).map(|place| place as u32 + 1);
    let is_long = |digits: &str| digits.len() == 4;
    let either = |readings: [Option<NaiveDate>; 3], first: &str| {
        let has_points = tokens.windows(2).any(|pair| pair == [Digits(first), Mark('.')]);
        readings.iter().any(Option::is_some).then_some(Date::Either { readings, has_points })
    };
    let known = match parts[..] {
        [] => return Some(Date::None),
        [Digits(y), Digits(m), Digits(d)] if is_long(y) => day(y, number(m)?, d),
        [Digits(a), Digits(b), Digits(c)] => {
            return either([day(c, number(b)?, a), day(c, number(a)?, b), day(a, number(b)?, c)], a);
        }
        [Digits(all)] if all.len() == 8 => {
            let (a, b, y) = (&all[..2], &all[2..4], &all[4..]);
            let year_first = day(&all[..4], number(&all[4..6])?, &all[6..]).filter(|date| date.year() >= 1800);
            return year_first
                .map(Date::Known)
                .or_else(|| either([day(y, number(b)?, a), day(y, number(a)?, b), None], a));
        }
        [Digits(y), Word(m), Digits(d)] if is_long(y) && month(m).is_some() => day(y, month(m)?, d),
        [Digits(d), Word(m), Digits(y)] | [Word(m), Digits(d), Digits(y)] if month(m).is_some() => day(y, month(m)?, d),
        [Digits(y), Word("q"), Digits(quarter)] | [Word("q"), Digits(quarter), Digits(y)] => {
            day(y, number(quarter).filter(|own| (1..=4).contains(own))? * 3 - 2, "1")
        }
        [Digits(y), Word("w"), Digits(week)] => NaiveDate::from_isoywd_opt(year(y)?, number(week)?, Weekday::Mon),
        [Digits(y), Word("w"), Digits(week), Digits(d)] => NaiveDate::from_isoywd_opt(
            year(y)?,
            number(week)?,
            Weekday::try_from(d.parse::<u8>().ok()?.checked_sub(1)?).ok()?,
        ),
        // Such as 2024.5 and 1.2024, which are numbers.
        [Digits(a), Digits(b)]
            if a.len().min(b.len()) != 2 && tokens.iter().any(|own| matches!(own, Mark('.' | ','))) =>
        {
            None
        }
        [Digits(y), Word("m"), Digits(m)] | [Digits(y), Digits(m)] if is_long(y) && m.len() <= 2 => {
            day(y, number(m)?, "1")
        }
        [Digits(m), Digits(y)] if is_long(y) => day(y, number(m)?, "1"),
        [Digits(y), Word(m)] if is_long(y) => day(y, month(m)?, "1"),
        [Word(m), Digits(y)] if is_long(y) => day(y, month(m)?, "1"),
        // A spreadsheet shows both months and days so. A day gets a leap year, in case it is February's last.
        [Word(m), Digits(last)] if tokens.contains(&Mark('-')) => {
            let as_month = day(last, month(m)?, "1");
            return either([as_month, as_month, day("2000", month(m)?, last)], last);
        }
        _ => None,
    };
    known.map(Date::Known)
}

/// Months since the year 0, and the day of the month, which is 31 for any month's last.
pub(super) fn month_and_day(date: NaiveDate) -> (i32, [u32; 2]) {
    let is_last = date.succ_opt().is_none_or(|next| next.day() == 1);
    (12 * date.year() + date.month0() as i32, [date.day(), if is_last { 31 } else { date.day() }])
}
