//! Decides which of a table's columns are numbers, and how those numbers are written.

use std::collections::HashSet;

use super::cells::{Lexicon, parse};
use super::frame::Frame;
use super::{Grid, Holds, Kind, Purpose, Rules};
use crate::codes::{ErrorCode, WarningCode};
use crate::formats::options::{Decimal, Separator};
use crate::formats::{Format, Layout, Refusal, Result, listed, quoted};
use crate::solver::Warning;

const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "sum", "mean", "average", "median"];
/// With fewer different numbers than this, a column of several limits holds bands, such as `0`, `<3` and `>10`.
const FEWEST_MEASUREMENTS: usize = 3;

/// How many cells of each kind a column has, and the row of the first. A limit also counts as its number.
#[derive(Clone, Copy, Default)]
struct Tally {
    counts: [usize; 7],
    first: [usize; 7],
    has_many_words: bool,
    /// A word is a list of numbers, as `4;2` is.
    has_lists: bool,
    /// A gap is spelt out, as `?` is.
    has_gap_words: bool,
}

impl Tally {
    fn count(&self, kind: Kind) -> usize {
        self.counts[kind as usize]
    }

    fn first(&self, kind: Kind) -> Option<usize> {
        (self.count(kind) > 0).then_some(self.first[kind as usize])
    }

    fn numbers(&self) -> usize {
        [Kind::Plain, Kind::Point, Kind::Comma, Kind::Either].into_iter().map(|kind| self.count(kind)).sum()
    }

    fn add(&mut self, kind: Kind, row: usize) {
        if self.count(kind) == 0 {
            self.first[kind as usize] = row;
        }
        self.counts[kind as usize] += 1;
    }
}

struct Columns<'a> {
    grid: &'a Grid,
    rules: &'a Rules<'a>,
    tallies: Vec<Tally>,
}

/// Adds the columns that are no features to `layout.skipped`, and returns the decimal mark of the others.
pub(super) fn choose(grid: &Grid, frame: &mut Frame, layout: &mut Layout, rules: &Rules) -> Result<Decimal> {
    let columns = Columns::count(grid, frame, rules);
    columns.check_for_split_numbers(frame, layout)?;
    if columns.has_index(frame, layout)? {
        layout.skipped.insert(0);
    }
    layout.skipped.extend(0..frame.index);
    layout.skipped.extend((0..grid.types.len()).filter(|&column| grid.types[column].is_label));
    let [mut mixed, mut with_units, mut with_lists, mut as_strings] = [const { Vec::new() }; 4];
    for (column, tally) in layout.used().map(|column| (column, columns.tallies[column])).collect::<Vec<_>>() {
        let is_unnamed = layout.header.as_ref().is_some_and(|names| names[column].is_empty());
        let is_spacer = is_unnamed && tally.count(Kind::Gap) == frame.body.len() && grid.types.is_empty();
        let is_text = columns.is_text(column, frame);
        if is_text || is_spacer {
            layout.skipped.insert(column);
        }
        let limits = tally.count(Kind::Limit);
        match tally.first(Kind::Word).or(tally.first(Kind::Limit)).filter(|_| is_text) {
            None if is_text && tally.numbers() > 0 => as_strings.push(column),
            Some(_) if tally.has_lists => {
                with_lists.extend((tally.numbers() > tally.count(Kind::Word)).then_some(column))
            }
            Some(_) if 10 * (tally.numbers() - limits) > tally.count(Kind::Word) + limits => mixed.push(column),
            Some(row) if has_unit(columns.text(row, column)) => with_units.push(column),
            _ => {}
        }
    }
    if layout.shape()[1] == 0 {
        return Err(Refusal::data(
            "The table has no column of numbers. Send rows of numbers, with no units in their cells. \
             If the table was misread, set `separator`.",
        ));
    }
    let decimal = columns.decimal(layout, &mut frame.warnings)?;
    layout.used().try_for_each(|column| columns.check(column, decimal, frame, layout))?;

    // Where rows have names, an empty one is a spacer. Elsewhere it is a point with no value.
    let has_names = layout.skipped.iter().any(|column| columns.tallies[*column].count(Kind::Gap) < frame.body.len());
    if has_names && rules.format.is_laid_out() {
        frame.body.retain(|row| !grid.row(*row).is_blank());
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
            "numbers that are stored as text, so it is no feature. Convert them to use it",
        ),
        (
            WarningCode::NumbersWithUnits,
            with_units,
            "numbers with a unit or a sign, so it is no feature. Remove those to use it",
        ),
    ];
    for (code, found, what) in doubts.into_iter().filter(|(_, found, _)| !found.is_empty()) {
        let subject = if found.len() == 1 { "The" } else { "Each of" };
        let names = listed(found.into_iter().map(|column| layout.describe(column)));
        frame.warnings.push(Warning::new(code, format!("{subject} {names} holds {what}.")));
    }
    frame.warnings.extend(columns.summary_row(frame, layout));
    Ok(decimal)
}

/// Such as `12%`, `$5` or `3 kg`, but not a date or a code.
fn has_unit(text: &str) -> bool {
    let is_sign = |each: char| "%$€£¥°()<> \u{a0}".contains(each);
    let bare = text.split_once(' ').filter(|(_, unit)| unit.chars().count() <= 4 && !unit.contains(char::is_numeric));
    let bare = bare.map_or(text, |(number, _)| number).replace(is_sign, "");
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| parse(&bare, decimal).is_some())
}

fn is_list(text: &str) -> bool {
    let is_number = |item: &str| item.trim().parse::<f64>().is_ok();
    text.contains(';')
        && text.split(';').any(is_number)
        && text.split(';').all(|item| item.is_empty() || is_number(item))
}

impl<'a> Columns<'a> {
    fn count(grid: &'a Grid, frame: &Frame, rules: &'a Rules<'a>) -> Self {
        let mut tallies = vec![Tally::default(); frame.width];
        for &row in &frame.body {
            let cells = grid.row(row);
            for (column, tally) in tallies.iter_mut().enumerate().take(cells.len()) {
                let cell = cells.cell(column);
                let kind = rules.lexicon.kind(cell);
                if let Some(first) = tally.first(kind).filter(|_| kind == Kind::Word && !tally.has_many_words) {
                    tally.has_many_words = grid.row(first).cell(column).text != cell.text;
                }
                tally.has_lists = tally.has_lists || (kind == Kind::Word && is_list(cell.text));
                tally.has_gap_words |= kind == Kind::Gap && !cell.text.is_empty();
                tally.add(kind, row);
                if kind == Kind::Limit {
                    // Its number may be one that `na` names.
                    let of_number = rules.lexicon.limit(cell).map(|limit| Lexicon::default().kind(limit.number));
                    tally.add(of_number.unwrap_or(Kind::Plain), row);
                }
            }
        }
        for tally in &mut tallies {
            tally.counts[Kind::Gap as usize] = frame.body.len() - tally.numbers() - tally.count(Kind::Word);
        }
        Self { grid, rules, tallies }
    }

    /// One word among numbers, however often it comes, is more likely a gap than a name. Limits are words too beside
    /// words, as in `<18`, `18-65` and `>65`, and where they are most of a column with hardly a measurement.
    fn is_text(&self, column: usize, frame: &Frame) -> bool {
        let tally = &self.tallies[column];
        let (words, limits) = (tally.count(Kind::Word), tally.count(Kind::Limit));
        let numbers = tally.numbers() - limits;
        // Where the file has types, text is text unless gaps or limits explain why numbers were stored so.
        let is_explained = (tally.has_gap_words && numbers > 0) || limits > 0 || self.rules.purpose == Purpose::Model;
        let is_typed_text = !self.rules.lexicon.has_flags
            && matches!(self.grid.types.get(column).map(|own| &own.holds), Some(Holds::Strings | Holds::Other));
        if tally.has_lists || (is_typed_text && (words > 0 || !is_explained)) {
            return true;
        }
        if words + limits <= numbers || words > 0 {
            return words + limits > numbers && (numbers == 0 || limits > 0 || tally.has_many_words);
        }
        let distinct = |is_wanted: fn(Kind) -> bool| {
            let cells = frame.body.iter().map(|&row| self.grid.row(row).cell(column));
            cells
                .filter(|&cell| is_wanted(self.rules.lexicon.kind(cell)))
                .map(|cell| cell.text)
                .collect::<HashSet<_>>()
                .len()
        };
        match self.rules.purpose {
            Purpose::Auto => {
                numbers == 0
                    || (distinct(Kind::is_number) < FEWEST_MEASUREMENTS && distinct(|kind| kind == Kind::Limit) > 1)
            }
            Purpose::Paper => true,
            Purpose::Model => false,
        }
    }

    fn text(&self, row: usize, column: usize) -> &'a str {
        self.grid.row(row).cell(column).text
    }

    fn cell_at(&self, row: usize, column: usize, layout: &Layout) -> String {
        let place = self.rules.place(self.grid.row(row).line);
        format!("{place}, {} holds {}", layout.describe(column), quoted(self.text(row, column)))
    }

    /// R and pandas write their row names under no name. Fractions there are data, or a time.
    fn has_index(&self, frame: &Frame, layout: &Layout) -> Result<bool> {
        let Some(name) = layout.header.as_ref().map(|names| names[0].as_str()) else { return Ok(false) };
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
                )));
            }
        }
        Ok(frame.width > 1 && ["", "Unnamed: 0", "...1"].contains(&name))
    }

    /// One column with decimal commas looks like two of whole numbers, but for a `-0` or an `05`.
    fn check_for_split_numbers(&self, frame: &Frame, layout: &Layout) -> Result<()> {
        let is_guessed = self.rules.format == Format::Csv && self.rules.options.separator.is_none();
        let is_pair = layout.header.is_none() && frame.width == 2 && self.grid.dialect.separator == Separator::Comma;
        if !(is_guessed && is_pair && self.tallies.iter().all(|tally| tally.count(Kind::Plain) == frame.body.len())) {
            return Ok(());
        }
        let is_split =
            |row: &&usize| self.text(**row, 0) == "-0" || matches!(self.text(**row, 1).as_bytes(), [b'0', _, ..]);
        frame.body.iter().find(is_split).map_or(Ok(()), |row| {
            Err(Refusal::ambiguous(format!(
                "{} may be one number with a decimal comma. If so, set `separator=semicolon`, and else `separator=comma`.",
                self.rules.place(self.grid.row(*row).line)
            )))
        })
    }

    fn decimal(&self, layout: &Layout, warnings: &mut Vec<Warning>) -> Result<Decimal> {
        if let Some(asked) = self.rules.options.decimal {
            return Ok(asked);
        }
        let total = |kind| layout.used().map(|column| self.tallies[column].count(kind)).sum::<usize>();
        let (points, commas) = (total(Kind::Point), total(Kind::Comma));
        if points + commas > 0 {
            return Ok(if commas > points { Decimal::Comma } else { Decimal::Point });
        }
        let separator = self.grid.dialect.separator;
        for (row, column) in
            layout.used().filter_map(|column| Some((self.tallies[column].first(Kind::Either)?, column)))
        {
            let doubt = || {
                format!("{}, whose mark may be a decimal or stand between thousands", self.cell_at(row, column, layout))
            };
            if self.text(row, column).contains(',') || separator == Separator::Semicolon {
                return Err(Refusal::ambiguous(format!("{}. Set `decimal` to point or comma.", doubt())));
            }
            if separator != Separator::Comma && self.tallies[column].count(Kind::Plain) > 0 {
                let detail =
                    format!("{}. It was read as a decimal point; if that is wrong, set `decimal=comma`.", doubt());
                warnings.retain(|warning| warning.code != WarningCode::GuessedDecimal.name());
                warnings.push(Warning::new(WarningCode::GuessedDecimal, detail).offering("decimal", Some("comma")));
            }
        }
        Ok(Decimal::Point)
    }

    /// Refuses a column of numbers in which some cell is none.
    fn check(&self, column: usize, decimal: Decimal, frame: &Frame, layout: &Layout) -> Result<()> {
        let tally = &self.tallies[column];
        let (foreign, mark) = match decimal {
            Decimal::Point => (Kind::Comma, "point"),
            Decimal::Comma => (Kind::Point, "comma"),
        };
        let (row, problem) = match (tally.first(Kind::Word), tally.first(foreign)) {
            (Some(row), _) => {
                let is_top = layout.header.is_none() && frame.body.first() == Some(&row);
                let header = if is_top { " If that row is the header, set `header=true`." } else { "" };
                (
                    row,
                    format!(
                        "which is not a number. If it means a gap, add it to `na`; to leave the column out, use `ignore`.{header}"
                    ),
                )
            }
            (None, Some(row)) => {
                (row, format!("but the table's decimal mark is a {mark}. Write all numbers one way, or set `decimal`."))
            }
            (None, None) => return Ok(()),
        };
        Err(Refusal::new(ErrorCode::NotANumber, format!("{}, {problem}", self.cell_at(row, column, layout))))
    }

    fn summary_row(&self, frame: &Frame, layout: &Layout) -> Option<Warning> {
        let (row, column) = (*frame.body.last()?, *layout.skipped.first()?);
        let name = self.text(row, column).trim_end_matches(':').to_lowercase();
        SUMMARIES.contains(&name.as_str()).then(|| {
            let cell = self.cell_at(row, column, layout);
            Warning::new(
                WarningCode::SummaryRow,
                format!("{cell}, and is used as data. If it sums up the other rows, remove it."),
            )
        })
    }
}
