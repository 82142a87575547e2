//! What one cell holds: a gap, a word, or a number in some way of writing them.

use super::grid::Cell;
use crate::formats::gap_codes::{Codes, GapCodes};
use crate::formats::options::Decimal;
use crate::formats::{ColumnKind, Layout};

const GAPS: &[&str] = &[
    "",
    "na",
    "nan",
    "n/a",
    "null",
    "none",
    "nil",
    "missing",
    "?",
    "-",
    "--",
    "---",
    ".",
    "–",
    "—",
    "n.a.",
    "#n/a",
    "#na",
    "<na>",
    "-nan",
    "nat",
    "\\n",
    "(null)",
    "1.#qnan",
    "-1.#ind",
    "-nan(ind)",
];
/// Gaps among numbers that are answers or names among words. All but the first two count only in this case.
const ALSO_WORDS: [&str; 5] = ["none", "nil", "Na", "Nan", "Nat"];
/// What may stand between thousands, whatever the decimal mark.
const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub(crate) fn is_gap(text: &str) -> bool {
    let text = text.trim();
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text)) || is_statas_gap(text)
}

/// `.a` to `.z`, which SAS has in capitals. Among words these may be endings of files.
fn is_statas_gap(text: &str) -> bool {
    matches!(text.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Gap,
    Word,
    /// A number after `<` or `>`.
    Limit,
    /// The same number with either decimal mark.
    Plain,
    /// A number only with a decimal point.
    Point,
    /// A number only with a decimal comma.
    Comma,
    /// A different number with each, such as 1,234.
    Either,
}

impl Kind {
    pub fn is_number(self) -> bool {
        !matches!(self, Self::Gap | Self::Word | Self::Limit)
    }
}

/// A cell such as `<0.4` or `≥ 200`.
pub(super) struct Limit<'a> {
    pub number: Cell<'a>,
    pub is_above: bool,
    pub is_strict: bool,
}

/// The words that mean something in a table, or in one of its columns.
#[derive(Clone, Copy, Default)]
pub(super) struct Lexicon<'a> {
    /// The user's own spellings of a gap: the table's, and the column's.
    codes: [Option<&'a Codes>; 2],
    /// True and false are 1 and 0.
    pub has_flags: bool,
    /// The file has nulls of its own, so among words `NA` is one too.
    has_nulls: bool,
    /// The column's words are digits.
    has_digits: bool,
    decimal: Decimal,
}

impl<'a> Lexicon<'a> {
    pub fn new(codes: &'a Codes) -> Self {
        Self { codes: [Some(codes).filter(|codes| !codes.is_empty()), None], ..Self::default() }
    }

    /// For one of the places that [`GapCodes`] knows.
    #[inline]
    pub fn at(self, place: usize, gaps: &'a GapCodes) -> Self {
        let common = Some(&gaps.common).filter(|codes| !codes.is_empty());
        Self { codes: [common, gaps.by_place.get(&place)], ..self }
    }

    /// For the words of a column outside the matrix.
    pub fn for_column(gaps: &'a GapCodes, column: usize, layout: &Layout) -> Self {
        let has_digits = layout.kind(column) != ColumnKind::Text;
        let has_nulls = layout.strings.contains(&column) && !has_digits;
        Self { has_nulls, has_digits, decimal: layout.dialect.decimal, ..Self::default() }.at(column, gaps)
    }

    pub fn of_flags() -> Self {
        Self { has_flags: true, ..Self::default() }
    }

    #[inline]
    fn is_gap(&self, text: &str) -> bool {
        let is_usual = text.as_bytes().last().is_none_or(|last| !last.is_ascii_digit() && is_gap(text));
        is_usual || self.is_own_gap(text)
    }

    #[inline]
    fn is_own_gap(&self, text: &str) -> bool {
        self.codes.iter().flatten().any(|codes| codes.has_word(text))
    }

    /// Whether it is a number that `na` has in another spelling.
    pub fn is_gap_code(&self, text: &str) -> bool {
        let values = || [text.parse().ok(), parse(text, self.decimal)].into_iter().flatten();
        self.codes.iter().flatten().any(|codes| values().any(|value| codes.has_number(value)))
    }

    pub fn is_gap_among_words(&self, text: &str) -> bool {
        let (any_case, names) = ALSO_WORDS.split_at(2);
        let is_word = any_case.iter().any(|word| word.eq_ignore_ascii_case(text))
            || names.contains(&text)
            || (is_statas_gap(text) && !self.has_digits);
        match self.has_nulls {
            true => text.is_empty() || self.is_own_gap(text) || self.is_gap_code(text),
            false if is_word => self.is_own_gap(text),
            false => self.is_gap(text) || self.is_gap_code(text),
        }
    }

    pub fn limit<'c>(&self, cell: Cell<'c>) -> Option<Limit<'c>> {
        let text = cell.text;
        let number = text.strip_prefix(['<', '>', '≤', '≥']).filter(|_| !self.is_gap(text))?;
        let (is_above, is_strict) =
            (text.starts_with(['>', '≥']), text.starts_with(['<', '>']) && !number.starts_with('='));
        let number = number.strip_prefix('=').unwrap_or(number).trim_start();
        let is_finite = |decimal| parse(number, decimal).is_some_and(f64::is_finite);
        let is_number = is_finite(Decimal::Point) || is_finite(Decimal::Comma);
        is_number.then_some(Limit { number: Cell { text: number, is_number: false }, is_above, is_strict })
    }

    fn flag(&self, text: &str) -> Option<f64> {
        let spelt = |words: [&str; 2]| self.has_flags && words.iter().any(|word| word.eq_ignore_ascii_case(text));
        [(["false", "f"], 0.0), (["true", "t"], 1.0)]
            .into_iter()
            .find(|(words, _)| spelt(*words))
            .map(|(_, value)| value)
    }

    #[inline(always)]
    pub fn kind(&self, cell: Cell) -> Kind {
        let text = cell.text;
        if self.is_gap(text) {
            return Kind::Gap;
        }
        if cell.is_number { Kind::Plain } else { usual_kind(text).unwrap_or_else(|| self.unusual_kind(cell)) }
    }

    fn unusual_kind(&self, cell: Cell) -> Kind {
        let text = cell.text;
        if self.flag(text).is_some() {
            return Kind::Plain;
        }
        match (parse(text, Decimal::Point), parse(text, Decimal::Comma)) {
            (None, None) if self.limit(cell).is_some() => Kind::Limit,
            (None, None) => Kind::Word,
            (Some(_), None) => Kind::Point,
            (None, Some(_)) => Kind::Comma,
            (Some(_), Some(_)) if text.contains(['.', ',']) => Kind::Either,
            (Some(_), Some(_)) => Kind::Plain,
        }
    }

    /// NaN for anything but a number.
    #[inline(always)]
    pub fn value(&self, cell: Cell, decimal: Decimal) -> f64 {
        let text = cell.text;
        let decimal = if cell.is_number { Decimal::Point } else { decimal };
        if self.is_gap(text) { f64::NAN } else { parse(text, decimal).or_else(|| self.flag(text)).unwrap_or(f64::NAN) }
    }
}

/// The kind of a cell such as `-12` or `0.25`, which most are, told without parsing it.
#[inline]
fn usual_kind(text: &str) -> Option<Kind> {
    let digits = |bytes: &[u8]| bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    match unsigned.split_at(digits(unsigned)) {
        ([_, ..], []) => Some(Kind::Plain),
        // In `1.234` the point may stand between thousands.
        ([b'1'..=b'9', more @ ..], [b'.', _, _, _]) if more.len() < 3 => None,
        ([_, ..], [b'.', decimals @ ..]) if !decimals.is_empty() && digits(decimals) == decimals.len() => {
            Some(Kind::Point)
        }
        _ => None,
    }
}

/// Reads a number that has this decimal mark, and perhaps separators between its thousands.
#[inline]
pub(super) fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let plain = (decimal == Decimal::Point || !text.contains('.')).then(|| text.parse().ok());
    plain.flatten().or_else(|| parse_unusual(text, decimal))
}

fn parse_unusual(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, "0"));
    let is_grouper = |each: char| each == other || GROUPERS.contains(&each);
    let is_whole = match whole.chars().find(|each| !each.is_ascii_digit()) {
        None => !whole.is_empty() || unsigned.starts_with(mark),
        Some(grouper) if is_grouper(grouper) => is_grouped(whole, grouper),
        // An exponent with no fraction, after a typographic minus.
        Some(_) => {
            return text
                .strip_prefix('−')
                .filter(|rest| !rest.contains(['.', '+']))?
                .parse()
                .ok()
                .map(|value: f64| -value);
        }
    };
    if !is_whole || !fraction.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let sign = text.starts_with(['-', '−']).then_some('-');
    // Fortran writes its exponents with a D.
    let fraction = fraction.chars().map(|each| match each {
        'D' | 'd' => 'e',
        '−' => '-',
        other => other,
    });
    sign.into_iter()
        .chain(whole.chars().filter(char::is_ascii_digit))
        .chain(['.'])
        .chain(fraction)
        .collect::<String>()
        .parse()
        .ok()
}

/// Groups of three, or of two before the last as in India.
fn is_grouped(whole: &str, grouper: char) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(grouper);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let fits = |size: usize| groups.clone().all(|group| group.len() == size) && (1..=size).contains(&first.len());
    last.len() == 3
        && !first.starts_with('0')
        && (fits(3) || (grouper == ',' && fits(2)))
        && whole.split(grouper).all(is_digits)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_usual_kinds_are_those_that_parsing_gives() {
        let (mut random, mut told) = (StdRng::seed_from_u64(0), 0);
        for _ in 0..20_000 {
            let text: String = (0..random.random_range(1..9))
                .map(|_| char::from(*b"0012789.-,".choose(&mut random).unwrap()))
                .collect();
            if let Some(kind) = usual_kind(&text) {
                let [with_point, with_comma] = [Decimal::Point, Decimal::Comma].map(|decimal| parse(&text, decimal));
                assert!(with_point.is_some() && with_comma == with_point.filter(|_| kind == Kind::Plain), "{text}");
                told += 1;
            }
        }
        assert!(told > 5000);
    }
}
