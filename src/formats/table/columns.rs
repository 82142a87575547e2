//! Decides the kind of each of a table's columns.

use std::collections::{BTreeSet, HashSet};

use super::cells::parse;
use super::codes::{self, Digits};
use super::frame::Frame;
use super::tally::Columns;
use super::{Grid, Holds, Kind, Purpose, Rules};
use crate::codes::WarningCode;
use crate::formats::gap_codes::GapCodes;
use crate::formats::options::{Decimal, Separator};
use crate::formats::{ColumnKind, Layout, Points, Refusal, Result, listed};
use crate::solver::Warning;

/// With fewer different numbers than this, a column of several limits holds bands, such as `0`, `<3` and `>10`.
const FEWEST_MEASUREMENTS: usize = 3;

pub(super) struct Chosen {
    pub decimal: Decimal,
    /// The codes that the user may have meant to be filled or used.
    pub doubtful_codes: BTreeSet<usize>,
}

/// Adds the columns that are no features to `layout.skipped`, and notes their kinds.
pub(super) fn choose(
    grid: &Grid,
    frame: &mut Frame,
    layout: &mut Layout,
    rules: &Rules,
    gaps: &GapCodes,
) -> Result<Chosen> {
    let columns = Columns::count(grid, frame, rules, gaps);
    columns.check_for_split_numbers(frame, layout)?;
    let [mut numbers, number_rows] = asked_numbers(layout, rules)?;
    numbers.extend(layout.entries.map(|[.., values]| values));
    let index = frame.index.max(columns.has_index(frame, layout)?.into());
    layout.skipped.extend((0..index).chain(grid.labels.iter().copied()).filter(|column| !numbers.contains(column)));
    let blank_rows = frame.body.iter().filter(|row| rules.format.is_laid_out() && grid.row(**row).is_blank()).count();
    let (mut texts, mut doubtful_codes) = (Vec::new(), BTreeSet::new());
    let mut first_point = 0;
    for column in (0..layout.width).filter(|column| !numbers.contains(column)) {
        first_point = (first_point..column).find(|earlier| !layout.skipped.contains(earlier)).unwrap_or(column);
        let tally = &columns.tallies[column];
        let name = layout.header.as_ref().map(|names| names[column].as_str());
        let is_spacer = name == Some("") && tally.count(Kind::Gap) == frame.body.len() && grid.types.is_empty();
        // Where the columns are the points, only those before the first point have a heading, such as `Gene ID`.
        let is_heading = layout.points == Points::Rows || column <= first_point;
        let is_plain_code = columns.is_code(column, name.filter(|_| is_heading).unwrap_or_default(), frame);
        let is_typed_text = columns.has_typed_numbers && !tally.has_typed_numbers && tally.numbers() > 0;
        let kind = match columns.is_text(column, frame) {
            _ if is_plain_code || (is_typed_text && columns.has_only_digits(column, frame)) => ColumnKind::Code,
            is_text if is_text || is_spacer => ColumnKind::Text,
            _ => continue,
        };
        layout.kinds.insert(column, kind);
        layout.strings.extend((kind == ColumnKind::Code && is_typed_text).then_some(column));
        // A few new rows may look like codes by chance, and their model knows.
        let is_models = kind == ColumnKind::Code && rules.purpose == Purpose::Model && tally.count(Kind::Word) == 0;
        if is_models || !layout.skipped.insert(column) {
            continue;
        }
        if kind == ColumnKind::Text {
            texts.push(column);
        } else if !is_plain_code || columns.has_gaps(column, frame, blank_rows) {
            doubtful_codes.insert(column);
        }
    }
    if layout.shape()[1] == 0 {
        return Err(no_numbers(layout));
    }
    let decimal = columns.decimal(layout, &mut frame.warnings)?;
    layout.used().try_for_each(|column| columns.check(column, decimal, frame, layout))?;
    if layout.points == Points::Columns && rules.purpose != Purpose::Model {
        columns.check_rows(&number_rows, frame, layout)?;
    }
    frame.warnings.extend(columns.doubts(&texts, layout));
    Ok(Chosen { decimal, doubtful_codes })
}

/// The columns that the parameter `numbers` names, and the rows if the columns are the points.
fn asked_numbers(layout: &Layout, rules: &Rules) -> Result<[BTreeSet<usize>; 2]> {
    let mut wanted: Vec<_> = rules.options.numbers.iter().flatten().map(String::as_str).collect();
    let rows = if layout.points == Points::Columns { layout.places_of(&wanted) } else { Default::default() };
    wanted.retain(|name| !rows.contains_key(name));
    let found = layout.find(&wanted).map_err(|problem| Refusal::parameter(format!("`numbers` {problem}")))?;
    let columns: BTreeSet<_> = found.into_iter().flatten().collect();
    match columns.intersection(&layout.skipped).next() {
        None => Ok([columns, rows.into_values().flatten().collect()]),
        Some(&column) => Err(Refusal::parameter(format!(
            "`numbers` names {}, and so does `ignore`, `categories`, `time` or `series`. Name it in one.",
            layout.describe(column)
        ))),
    }
}

fn no_numbers(layout: &Layout) -> Refusal {
    let remedy = match listed(layout.codes().map(|column| layout.describe(column))) {
        codes if codes.is_empty() => "If the table was misread, set `separator`.".into(),
        codes => format!("The digits in {codes} were taken for codes. If they are quantities, set `numbers`."),
    };
    Refusal::data(format!(
        "The table has no column of numbers. Send rows of numbers, with no units in their cells. {remedy}"
    ))
}

/// Such as `12%`, `$5` or `3 kg`, but not a date or a code.
fn has_unit(text: &str) -> bool {
    let is_sign = |each: char| "%$€£¥°()<> \u{a0}".contains(each);
    let bare = text.split_once(' ').filter(|(_, unit)| unit.chars().count() <= 4 && !unit.contains(char::is_numeric));
    let bare = bare.map_or(text, |(number, _)| number).replace(is_sign, "");
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| parse(&bare, decimal).is_some())
}

impl Columns<'_> {
    /// Where the columns are the points every row is a feature, so a row of codes that would be filled or changed is
    /// refused, unless it is among the `asked` ones.
    fn check_rows(&self, asked: &BTreeSet<usize>, frame: &Frame, layout: &Layout) -> Result<()> {
        let used: Vec<_> = layout.used().collect();
        for (place, &row) in frame.body.iter().enumerate().filter(|(place, _)| !asked.contains(place)) {
            let mut digits = Digits::default();
            used.iter().for_each(|&column| digits.see(self.text(row, column)));
            let numbers = used.iter().filter_map(|&column| self.number([place, row], column));
            let name = if layout.skipped.contains(&0) { self.text(row, 0) } else { "" };
            if codes::are_codes(name, digits, numbers.clone())
                && (digits.would_change() || numbers.count() < used.len())
            {
                return Err(Refusal::data(format!(
                    "With `points=columns` every row is a feature, but {} holds codes, such as ids or dates. Remove it, \
                     or if they are quantities, name it in `numbers`.",
                    layout.describe_row(place)
                )));
            }
        }
        Ok(())
    }

    /// By its name or its digits. A few of its codes may have letters, as postcodes do.
    fn is_code(&self, column: usize, name: &str, frame: &Frame) -> bool {
        let tally = &self.tallies[column];
        let is_open = tally.count(Kind::Word) <= tally.numbers() && tally.count(Kind::Limit) == 0 && !tally.has_lists;
        is_open && !self.rules.lexicon.has_flags && codes::are_codes(name, tally.digits, self.numbers(column, frame))
    }

    /// Gaps such as `?` would explain why numbers were stored as text.
    fn has_only_digits(&self, column: usize, frame: &Frame) -> bool {
        let tally = &self.tallies[column];
        let is_open = tally.count(Kind::Word) + tally.count(Kind::Limit) == 0 && !tally.has_gap_words;
        is_open && !self.rules.lexicon.has_flags && self.numbers(column, frame).all(|text| codes::is_digits(&text))
    }

    fn has_gaps(&self, column: usize, frame: &Frame, blank_rows: usize) -> bool {
        self.numbers(column, frame).count() + self.tallies[column].count(Kind::Word) + blank_rows < frame.body.len()
    }

    /// For those of the text columns that may have been meant as numbers.
    fn doubts(&self, texts: &[usize], layout: &Layout) -> impl Iterator<Item = Warning> {
        let [mut mixed, mut with_units, mut with_lists, mut as_strings] = [const { Vec::new() }; 4];
        for (column, tally) in texts.iter().map(|&column| (column, &self.tallies[column])) {
            let limits = tally.count(Kind::Limit);
            match tally.first(Kind::Word).or(tally.first(Kind::Limit)) {
                None if tally.numbers() > 0 => as_strings.push(column),
                Some(_) if tally.has_lists => {
                    with_lists.extend((tally.numbers() > tally.count(Kind::Word)).then_some(column))
                }
                Some(_) if 10 * (tally.numbers() - limits) > tally.count(Kind::Word) + limits => mixed.push(column),
                Some(row) if has_unit(self.text(row, column)) => with_units.push(column),
                _ => {}
            }
        }
        let doubts = [
            (
                WarningCode::MixedColumn,
                mixed,
                "words beside its numbers, so it is no feature. If the words mean gaps, list them in `na`",
            ),
            (WarningCode::MixedColumn, with_lists, "lists such as 4;2 among its numbers, so it is no feature"),
            (
                WarningCode::MixedColumn,
                as_strings,
                "numbers that are stored as text, so it is no feature. To use it, name it in `numbers`",
            ),
            (
                WarningCode::NumbersWithUnits,
                with_units,
                "numbers with a unit or a sign, so it is no feature. Remove those to use it",
            ),
        ];
        doubts.into_iter().filter(|(_, found, _)| !found.is_empty()).map(|(code, found, what)| {
            let subject = if found.len() == 1 { "The" } else { "Each of" };
            let names = listed(found.into_iter().map(|column| layout.describe(column)));
            Warning::new(code, format!("{subject} {names} holds {what}."))
        })
    }

    /// One word among numbers, however often it comes, is more likely a gap than a name. Limits are words too beside
    /// words, as in `<18`, `18-65` and `>65`, and where they are most of a column with hardly a measurement.
    fn is_text(&self, column: usize, frame: &Frame) -> bool {
        let tally = &self.tallies[column];
        let (words, limits) = (tally.count(Kind::Word), tally.count(Kind::Limit));
        let numbers = tally.numbers() - limits;
        // Where the file has types, text is text unless gaps or limits explain why numbers were stored so.
        let is_explained = (tally.has_gap_words && numbers > 0) || limits > 0 || self.rules.purpose == Purpose::Model;
        let is_typed_text =
            !self.rules.lexicon.has_flags && matches!(self.grid.types.get(column), Some(Holds::Strings | Holds::Other));
        if tally.has_lists || (is_typed_text && (words > 0 || !is_explained)) {
            return true;
        }
        if words + limits <= numbers || words > 0 {
            return words + limits > numbers && (numbers == 0 || limits > 0 || tally.has_many_words);
        }
        let lexicon = self.rules.lexicon.at(column, self.gaps);
        let distinct = |is_wanted: fn(Kind) -> bool| {
            let cells = frame.body.iter().map(|&row| self.grid.row(row).cell(column));
            cells.filter(|&cell| is_wanted(lexicon.kind(cell))).map(|cell| cell.text).collect::<HashSet<_>>().len()
        };
        match self.rules.purpose {
            // The column is a point, whose values may all lie beyond their limits.
            _ if self.rules.points() == Points::Columns => false,
            Purpose::Auto => {
                numbers == 0
                    || (distinct(Kind::is_number) < FEWEST_MEASUREMENTS && distinct(|kind| kind == Kind::Limit) > 1)
            }
            Purpose::Paper => true,
            Purpose::Model => false,
        }
    }

    /// R and pandas write their row names under no name. Fractions there are data, or a time.
    fn has_index(&self, frame: &Frame, layout: &Layout) -> Result<bool> {
        let Some(name) = layout.header.as_ref().map(|names| names[0].trim()) else { return Ok(false) };
        if frame.short_header {
            let (tally, mut seen) = (self.tallies[0], HashSet::new());
            let is_text = self.is_text(0, frame);
            let is_whole = tally.count(Kind::Plain) == tally.numbers();
            let is_distinct = frame.body.iter().all(|row| seen.insert(self.text(*row, 0)));
            let may_be_decimals = frame.width == 2 && self.grid.dialect.separator == Separator::Comma && !is_text;
            if !(is_distinct && (is_whole || is_text)) || may_be_decimals {
                return Err(Refusal::ambiguous(format!(
                    "The header has one cell fewer than the {} of the rows below it. Add the missing name; if that line is a \
                     title, set `skip_lines`; if the commas are decimal marks, set `separator=semicolon`.",
                    frame.width
                )).offering("skip_lines", [(frame.lines_above + 1).to_string()]).offering("separator", ["semicolon"]));
            }
        }
        Ok(frame.width > 1 && ["", "Unnamed: 0", "...1"].contains(&name))
    }
}
