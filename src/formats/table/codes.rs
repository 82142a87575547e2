//! Tells codes, such as ids, postcodes and dates without separators, from quantities. A column that could be either
//! is a quantity.

use std::borrow::Cow;

use chrono::{Datelike, NaiveDateTime};

/// Last words of a column's name that say it holds codes, by the digits that its longest code must have. So a column
/// `phone` of amounts such as 45 stays one of numbers.
const NAMES: [(usize, &[&str]); 6] = [
    (1, &["id", "ids", "uid", "identifier", "code", "fips", "geoid", "sku", "mrn", "seqn"]),
    (3, &["zipcode", "postcode", "postalcode"]),
    (4, &["zip", "postal", "plz", "postleitzahl", "pincode"]),
    (6, &["date", "dob", "birthdate", "datum"]),
    (7, &["phone", "telephone", "tel", "fax", "ssn", "ean", "upc", "gtin", "isbn", "barcode"]),
    (10, &["mobile"]),
];
/// First words that say so, as in `id_customer` and `zip_home`.
const LEADING: [&str; 2] = ["id", "zip"];
/// A number that names a person needs no other word.
const PEOPLE: [&str; 3] = ["subject", "patient", "participant"];
/// These, and those, say so before one of [`NUMBER`], with or without a space.
const NUMBERED: [&str; 17] = [
    "serial", "account", "order", "invoice", "customer", "cust", "kunden", "record", "case", "card", "part", "item",
    "product", "user", "student", "employee", "emp",
];
const NUMBER: [&str; 6] = ["number", "no", "nr", "num", "nummer", "id"];
/// With one of these the name is of a quantity: `lines of code`, `n_ids`, `has_phone`, `sales to date`.
const COUNTING: [&str; 12] = ["of", "per", "by", "in", "to", "n", "num", "count", "total", "mean", "is", "has"];
/// Under a name that starts so a code may have a point, as 250.01 does.
const DIAGNOSES: [&str; 3] = ["icd", "diag", "dx"];
/// A phone number with its country's code has so many digits at least.
const FEWEST_DIALLED: usize = 9;
/// Fewer digits are padded in quantities too, as in the hour `08`.
const FEWEST_PADDED: usize = 3;
/// Every whole number with up to so many digits is exact as a float.
const EXACT_DIGITS: usize = 15;
/// Most columns show in so many cells at each end that they hold no dates.
const GLANCE: usize = 5;

/// What the pass over all the cells notes of a column's whole numbers, so that few columns need a pass of their own.
#[derive(Clone, Copy, Default)]
pub(super) struct Digits {
    are_long: bool,
    are_padded: bool,
    are_dialled: bool,
    /// A float has too few digits for one of them.
    are_too_long: bool,
}

impl Digits {
    #[inline]
    pub fn see(&mut self, number: &str) {
        self.are_long |= number.len() > EXACT_DIGITS;
        self.are_padded |= is_padded(number);
        self.are_dialled |= number.len() > FEWEST_DIALLED && number.starts_with('+');
        self.are_too_long = self.are_too_long || changes_as_float(number);
    }

    /// As floats, some would lose a leading zero or their last digits.
    pub fn would_change(self) -> bool {
        self.are_padded || self.are_too_long
    }
}

fn is_padded(number: &str) -> bool {
    number.len() >= FEWEST_PADDED && number.starts_with('0') && !number.trim_start_matches('0').is_empty()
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
pub(super) fn are_codes<'a>(
    name: &str,
    seen: Digits,
    numbers: impl DoubleEndedIterator<Item = Cow<'a, str>> + Clone,
) -> bool {
    let words = words(name);
    let least_digits = least_digits(&words);
    let is_diagnosis = least_digits.is_some() && DIAGNOSES.iter().any(|start| words[0].starts_with(start));
    if seen.are_too_long || is_diagnosis {
        return numbers.clone().next().is_some();
    }
    let mut ends = numbers.clone().take(GLANCE).chain(numbers.clone().rev().take(GLANCE));
    let may_be_dates = ends.any(|number| is_packed_date(&number));
    if !(least_digits.is_some() || seen.are_long || seen.are_padded || seen.are_dialled || may_be_dates) {
        return false;
    }
    let ([mut count, mut padded, mut dates, mut pluses, mut minuses, mut longest], mut shortest) = ([0; 6], usize::MAX);
    for mut number in numbers {
        // In a phone number, spaces do not stand between thousands.
        if (least_digits.is_some() || seen.are_dialled) && number.contains(' ') {
            number = number.replace(' ', "").into();
        }
        let Some(digits) = whole(&number) else { return false };
        count += 1;
        padded += usize::from(is_padded(digits));
        dates += usize::from(may_be_dates && is_packed_date(digits));
        pluses += usize::from(number.starts_with('+'));
        minuses += usize::from(number.starts_with('-'));
        (shortest, longest) = (shortest.min(digits.len()), longest.max(digits.len()));
    }
    let is_named = least_digits.is_some_and(|least| longest >= least);
    let has_zeros = padded > 0 && pluses + minuses == 0 && (shortest == longest || 10 * padded >= count);
    let is_long = shortest > EXACT_DIGITS && shortest == longest;
    let is_dialled = count > 0 && pluses == count && shortest >= FEWEST_DIALLED;
    // Some may stand for an unknown date, as 0 and 99991231 do. Six digits spell a month by chance too often for that.
    let is_dated = dates > 1 && if longest > "202401".len() { 2 * dates > count } else { 10 * dates >= 9 * count };
    is_named || has_zeros || is_long || is_dialled || is_dated
}

/// Whether it is a whole number that no float gives back. A program that prints a large float gives either its
/// shortest digits or all of them.
#[inline]
pub(crate) fn changes_as_float(number: &str) -> bool {
    number.len() > EXACT_DIGITS && {
        let digits = number.strip_prefix('-').unwrap_or(number);
        is_digits(digits)
            && digits.parse().is_ok_and(|value: f64| value.to_string() != digits && format!("{value:.0}") != digits)
    }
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
    // `phone1` is a phone too, but `ID50` is a dose.
    let of_word = |word: &str| {
        let stem = word.trim_end_matches(|each: char| each.is_ascii_digit());
        let (digits, _) = NAMES.iter().find(|(_, names)| names.contains(&stem))?;
        (stem == word || *digits > 1).then_some(*digits)
    };
    let is_numbered = |text: &str| {
        NUMBER
            .iter()
            .filter_map(|end| text.strip_suffix(end))
            .any(|stem| NUMBERED.contains(&stem) || PEOPLE.contains(&stem))
    };
    match &Vec::from_iter(words.iter().map(String::as_str))[..] {
        [before @ .., _] if before.iter().any(|word| COUNTING.contains(word)) => None,
        [only] if PEOPLE.contains(only) => Some(1),
        [.., last] if is_numbered(last) => Some(1),
        [.., before, last] if is_numbered(&[*before, *last].concat()) => Some(1),
        [.., before, last] if NUMBER.contains(last) && *last != "id" => of_word(before),
        [first, second] if LEADING.contains(first) && !is_digits(second) => of_word(second).or(Some(4)),
        [.., last] => of_word(last),
        [] => None,
    }
}
