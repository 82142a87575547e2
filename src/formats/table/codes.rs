//! Tells codes, such as ids, postcodes and dates without separators, from quantities. A column that could be either
//! is a quantity.

use std::borrow::Cow;

use chrono::{Datelike, NaiveDateTime};

/// Last words of a column's name that say it holds codes, each with the digits that its longest code must have.
/// That tells a phone's number from its bill.
const NAMES: [(&str, usize); 27] = [
    ("id", 1),
    ("ids", 1),
    ("uid", 1),
    ("userid", 1),
    ("identifier", 1),
    ("code", 1),
    ("fips", 1),
    ("geoid", 1),
    ("sku", 1),
    ("zip", 4),
    ("zip5", 4),
    ("zipcode", 3),
    ("postcode", 3),
    ("postalcode", 3),
    ("postal", 4),
    ("plz", 4),
    ("postleitzahl", 4),
    ("pincode", 6),
    ("phone", 7),
    ("telephone", 7),
    ("fax", 7),
    ("ssn", 7),
    ("ean", 7),
    ("upc", 7),
    ("gtin", 7),
    ("isbn", 7),
    ("barcode", 7),
];
/// A number that names a person needs no other word.
const PEOPLE: [&str; 3] = ["subject", "patient", "participant"];
/// These say so only before one of [`NUMBER`].
const NUMBERED: [&str; 9] = ["serial", "account", "order", "invoice", "customer", "record", "case", "card", "part"];
const NUMBER: [&str; 4] = ["number", "no", "nr", "num"];
/// With one of these the name is of a quantity: `lines of code`, `n_ids`, `has_phone`.
const COUNTING: [&str; 11] = ["of", "per", "by", "in", "n", "num", "count", "total", "mean", "is", "has"];
/// Fewer digits are padded in quantities too, as in the hour `08`.
const FEWEST_PADDED: usize = 3;
/// Every whole number with up to so many digits is exact as a float.
const EXACT_DIGITS: usize = 15;
/// Most columns show in so many cells that they hold no dates.
const GLANCE: usize = 5;

/// What the pass over all the cells notes of a column's whole numbers, so that few columns need a pass of their own.
#[derive(Clone, Copy, Default)]
pub(super) struct Digits {
    are_long: bool,
    are_padded: bool,
}

impl Digits {
    pub fn see(&mut self, number: &str) {
        self.are_long |= number.len() > EXACT_DIGITS;
        self.are_padded |= is_padded(number);
    }
}

fn is_padded(number: &str) -> bool {
    number.len() >= FEWEST_PADDED && number.starts_with('0')
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A whole number's digits. Beside gaps, pandas writes 5 as 5.0.
fn whole(number: &str) -> Option<&str> {
    let bare = [".0", ",0", ".00", ",00"].iter().find_map(|zeros| number.strip_suffix(zeros)).unwrap_or(number);
    Some(bare.strip_prefix(['-', '+']).unwrap_or(bare)).filter(|digits| is_digits(digits))
}

/// `numbers` are the column's cells that hold one.
pub(super) fn are_codes<'a>(name: &str, seen: Digits, numbers: impl Iterator<Item = Cow<'a, str>> + Clone) -> bool {
    let words = words(name);
    let least_digits = least_digits(&words);
    // A diagnosis may be 250.01.
    if least_digits.is_some() && matches!(&words[..], [_, .., last] if last == "code") {
        return numbers.clone().next().is_some();
    }
    let may_be_dates = numbers.clone().take(GLANCE).any(|number| is_packed_date(&number));
    if !(least_digits.is_some() || seen.are_long || seen.are_padded || may_be_dates) {
        return false;
    }
    let ([mut count, mut padded, mut dates, mut longest], mut shortest) = ([0; 4], usize::MAX);
    let (mut has_sign, mut would_change) = (false, false);
    for number in numbers {
        let Some(digits) = whole(&number) else { return false };
        count += 1;
        padded += usize::from(is_padded(digits));
        dates += usize::from(may_be_dates && is_packed_date(digits));
        (shortest, longest) = (shortest.min(digits.len()), longest.max(digits.len()));
        has_sign |= number.starts_with(['-', '+']);
        would_change = would_change || changes_as_float(digits);
    }
    let is_named = least_digits.is_some_and(|least| longest >= least);
    let has_zeros = padded > 0 && !has_sign && (shortest == longest || 10 * padded >= count);
    let is_long = would_change || (shortest > EXACT_DIGITS && shortest == longest);
    // A few may stand for an unknown date, as 0 and 99991231 do.
    let is_dated = dates > 1 && 10 * dates >= 9 * count;
    is_named || has_zeros || is_long || is_dated
}

/// Whether it is a whole number that no float gives back. A program that prints a large float gives either its
/// shortest digits or all of them.
pub(crate) fn changes_as_float(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    let is_changed = |value: f64| value.to_string() != digits && format!("{value:.0}") != digits;
    digits.len() > EXACT_DIGITS && is_digits(digits) && digits.parse().is_ok_and(is_changed)
}

/// Such as `202401`, `20240131` or `202401311430`.
pub(super) fn is_packed_date(number: &str) -> bool {
    let rest = |digits: &str| "01000000".get(digits.len().checked_sub(6)?..).filter(|rest| rest.len() % 2 == 0);
    let moment = whole(number)
        .filter(|digits| digits.starts_with(['1', '2']))
        .and_then(|digits| NaiveDateTime::parse_from_str(&[digits, rest(digits)?].concat(), "%Y%m%d%H%M%S").ok());
    moment.is_some_and(|moment| (1800..2200).contains(&moment.year()))
}

/// In lower case. `customerID` and `customer_id` have the same two.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for next in name.chars() {
        spaced.extend((last.is_lowercase() && next.is_uppercase()).then_some(' '));
        spaced.push(next);
        last = next;
    }
    spaced.split(|each: char| !each.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// None unless the name is one of codes.
fn least_digits(words: &[String]) -> Option<usize> {
    let is_numbered = words.last().is_some_and(|last| NUMBER.contains(&last.as_str()));
    let (last, before) = words[..words.len() - usize::from(is_numbered)].split_last()?;
    let is_of = |list: &[&str]| list.contains(&last.as_str());
    if before.iter().any(|word| COUNTING.contains(&word.as_str())) {
        None
    } else if (is_of(&PEOPLE) && before.is_empty()) || (is_of(&NUMBERED) && is_numbered) {
        Some(1)
    } else {
        NAMES.iter().find(|(word, _)| word == last).map(|(_, digits)| *digits)
    }
}
