//! Tables as people save them. The same rules read CSV, spreadsheets, JSON records, Parquet and Arrow.

mod carried;
mod carried_words;
mod categories;
mod cells;
mod clocks;
mod codes;
mod columns;
mod dated;
mod dates;
mod decimals;
mod entries;
mod entry;
mod frame;
mod grid;
mod headings;
mod levels;
mod marks;
mod matrix;
mod numeric_header;
mod original;
mod preamble;
mod readings;
mod separator;
mod split;
mod split_codes;
mod survey;
mod tally;
mod tiers;
mod times;
mod writer;

use std::collections::BTreeSet;
use std::io::{self, Read};

use ndarray::{Array2, s};

#[cfg(feature = "python")]
pub(crate) use self::carried::is_summary;
pub(crate) use self::carried_words::{numbered_words, open_columns};
pub(crate) use self::cells::is_gap;
use self::cells::{Kind, Lexicon};
pub(super) use self::clocks::spelt_clock;
pub(super) use self::codes::changes_as_float;
pub(crate) use self::dated::Dated;
pub(crate) use self::entries::read_entries;
pub(crate) use self::entry::{Entry, LARGEST_EXACT, Sheet, Type, TypeFinder, Value};
use self::frame::Frame;
pub(super) use self::grid::{Grid, Holds, spelt};
pub(crate) use self::headings::{Headings, without_tuple};
pub(crate) use self::levels::Words;
pub(super) use self::marks::{Merged, SheetMarks};
use self::matrix::Place;
pub(crate) use self::original::{Original, OriginalWriter, SentRows};
pub(super) use self::split_codes::join_split_codes;
pub(crate) use self::times::{KeyColumn, Times};
pub(crate) use self::writer::{Dialect, TableWriter};
use super::dataset::{Content, Opened};
use super::gap_codes::{Codes, GapCodes};
use super::text::Text;
use super::{Dataset, Format, Keys, Layout, Limits, Points, ReadOptions, Reading, Result, listed};
use crate::codes::WarningCode;
use crate::solver::Warning;

/// Splits a text table into cells.
pub(super) fn open(text: Text, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    limits.account.keep(text.content.len() as u64)?;
    let mut lines = split::Lines::new(&text.content);
    lines.skip(options.skip_lines.unwrap_or(0));
    let mut grid = Grid::new(limits);
    grid.dialect = Dialect {
        crlf: text.content.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r')),
        encoding: Some(text.encoding.name().to_lowercase()),
        byte_order_mark: text.byte_order_mark,
        ..separator::choose(&mut lines, options.separator)
    };
    lines.split_into(&mut grid)?;
    grid.source = text.content;
    Ok(Opened::new(Format::Csv, Content::from(grid)))
}

/// Reads back the cells that [`read`] kept as a dataset's `text`.
pub(crate) fn kept_rows<R: Read>(text: R) -> csv::Reader<R> {
    csv::ReaderBuilder::new().has_headers(false).from_reader(text)
}

/// Reads the next of those rows that is not carried. False at the end.
fn next_point(rows: &mut csv::Reader<impl Read>, cells: &mut csv::StringRecord, layout: &Layout) -> io::Result<bool> {
    while rows.read_record(cells)? {
        if !layout.carried_points.contains(&(rows.position().record() as usize - 1)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What a table is read for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Auto,
    /// A method that cannot use limits.
    Paper,
    /// The rows are new ones for a model, and may be too few to tell much from.
    Model,
}

/// What the solver's options say of how to read.
#[derive(Clone)]
pub(crate) struct Intent {
    pub purpose: Purpose,
    pub keys: Keys,
    pub is_ordered: bool,
    /// The column of some rows' labels, which is read as a category.
    pub known: Option<String>,
}

/// Everything but the cells that bears on how a table is read.
pub(super) struct Rules<'a> {
    format: Format,
    options: &'a ReadOptions,
    /// For any column. Once the columns have names, [`Self::lexicon_at`] tells them apart.
    lexicon: Lexicon<'a>,
    purpose: Purpose,
    keys: Keys,
    is_ordered: bool,
    known: Option<String>,
}

impl<'a> Rules<'a> {
    pub fn new(format: Format, options: &'a ReadOptions, codes: &'a Codes, intent: Intent) -> Self {
        let Intent { purpose, keys, is_ordered, known } = intent;
        Self { format, options, lexicon: Lexicon::new(codes), purpose, keys, is_ordered, known }
    }

    fn points(&self) -> Points {
        self.options.points.unwrap_or_default()
    }

    fn lexicon_at<'g>(&self, [row, column]: [usize; 2], gaps: &'g GapCodes) -> Lexicon<'g>
    where
        'a: 'g,
    {
        self.lexicon.at(if self.points() == Points::Rows { column } else { row }, gaps)
    }

    /// Where a row stands in the user's file.
    fn place(&self, line: usize) -> String {
        format!("{} {line}", if self.format == Format::Csv { "Line" } else { "Row" })
    }
}

/// Reads a table of booleans.
pub(super) fn read_flags(grid: Grid, format: Format, limits: &Limits) -> Result<Array2<f64>> {
    let (options, codes) = (ReadOptions::default(), Codes::default());
    let intent = Intent { purpose: Purpose::Paper, keys: Keys::default(), is_ordered: false, known: None };
    let rules = Rules { lexicon: Lexicon::of_flags(), ..Rules::new(format, &options, &codes, intent) };
    let unbounded = Limits { max_features: usize::MAX, ..limits.clone() };
    let Dataset { mut values, layout, .. } = read(grid, &rules, Reading::default(), &unbounded)?;
    // A mask may end with empty rows, and need not say anything of the rows that the data only carries.
    let is_empty =
        |row: &usize| layout.carried_points.contains(row) && values.row(*row).iter().all(|flag| flag.is_nan());
    let rows = layout.rows - (0..layout.rows).rev().take_while(is_empty).count();
    for &row in &layout.carried_points {
        values.row_mut(row).mapv_inplace(|flag| if flag.is_nan() { 0.0 } else { flag });
    }
    Ok(values.slice_move(s![..rows, ..]))
}

pub(super) fn read(mut grid: Grid, rules: &Rules, reading: Reading, limits: &Limits) -> Result<Dataset> {
    let mut frame = Frame::find(&grid, rules, limits)?;
    if let Some(unmerged) = marks::unmerged(&grid, &frame, limits)? {
        grid = unmerged;
        frame = Frame::find(&grid, rules, limits)?;
    }
    match rules.options.entries {
        Some(_) => limits.check_entries(frame.body.len())?,
        None => frame.carry_remarks(&grid, rules),
    }
    let mut layout = first_layout(&grid, &mut frame, rules)?;
    // `na` may name rows, so their names are needed before the columns are judged.
    let has_names = layout.skipped.contains(&0) || rules.lexicon.kind(grid.row(frame.body[0]).cell(0)) == Kind::Word;
    name_rows(&grid, &frame, &mut layout, has_names, limits)?;
    let gaps = GapCodes::new(rules.options.na.as_deref(), &layout, &limits.account)?;
    let asked = categories::Asked::new(&mut layout, rules)?;
    let columns::Chosen { decimal, mut doubtful_codes } =
        columns::choose(&grid, &mut frame, &mut layout, rules, &gaps)?;
    if rules.format == Format::Csv {
        layout.dialect.decimal = decimal;
    }
    let has_names = layout.skipped.contains(&0);
    name_rows(&grid, &frame, &mut layout, has_names, limits)?;
    let categories = asked.choose(&grid, &mut frame, &layout, rules, &gaps, &limits.account)?;
    let names: Vec<_> = layout.skipped.iter().copied().filter(|column| !categories.contains(column)).collect();
    frame.carry_spacers(&grid, rules, &names);
    frame.warnings.extend(carried::carry_last_column(&mut layout));

    let places = matrix::places(&grid, &frame, layout.header.is_some(), rules);
    layout.rows = places.len();
    layout.carried_points.extend((0..places.len()).filter(|&row| matches!(places[row], Place::Carried(_))));
    limits.check_features(layout.orient(layout.shape())[1])?;
    limits.check_cells(layout.rows as u64, layout.width as u64)?;
    let reader = matrix::Reader { grid: &grid, rules, gaps: &gaps, decimal };
    let matrix::Cells { values, censored, text } = reader.read(&places, &layout, limits)?;

    let mut warnings = Vec::from_iter(entries::suspect(&grid, &frame, &layout, rules));
    warnings.append(&mut frame.warnings);
    doubtful_codes.retain(|column| !categories.contains(column));
    warnings.extend(code_columns(doubtful_codes, &layout));
    warnings.extend(marks::hidden_cells(&grid, &frame, &layout, &categories));
    if rules.purpose != Purpose::Model {
        warnings.extend(gaps.unmatched(reader.cells(&frame, &layout)));
    }
    let start = |place: &Place| match *place {
        Place::Point(row) | Place::Carried(row) => grid.row(row).start as u64,
        Place::Blank(start) => start as u64,
    };
    let starts = places.iter().filter(|_| rules.format == Format::Csv).map(start).collect();
    let original = Original { text: grid.source.into_bytes(), starts };
    let reading = decisions(reading, &frame, &layout, rules.format);
    Ok(Dataset { format: rules.format, values, censored, categories, layout, text, original, reading, warnings })
}

/// With the names, and with the columns that the parameters set aside.
fn first_layout(grid: &Grid, frame: &mut Frame, rules: &Rules) -> Result<Layout> {
    let mut layout = Layout {
        points: rules.points(),
        rows: frame.body.len(),
        width: frame.width,
        header: frame.header.take(),
        dialect: Dialect { short_header: frame.short_header, ..grid.dialect.clone() },
        headings: std::mem::take(&mut frame.headings),
        strings: (0..grid.types.len()).filter(|&column| matches!(grid.types[column], Holds::Strings)).collect(),
        ..Layout::default()
    };
    layout.ignore(rules.options.ignore.as_deref().unwrap_or_default())?;
    layout.set_keys(&rules.keys, true)?;
    entries::set_columns(&mut layout, rules)?;
    Ok(layout)
}

/// Where the columns are the points, the first one may name the features.
fn name_rows(grid: &Grid, frame: &Frame, layout: &mut Layout, has_names: bool, limits: &Limits) -> Result<()> {
    if layout.points == Points::Columns && has_names && layout.row_names.is_none() {
        limits.check_features(layout.rows)?;
        limits.account.keep(frame.body.iter().map(|row| frame::bytes_of_name(&grid.text(*row, 0))).sum())?;
        layout.row_names = Some(frame.body.iter().map(|row| grid.text(*row, 0).into_owned()).collect());
    }
    Ok(())
}

fn decisions(mut reading: Reading, frame: &Frame, layout: &Layout, format: Format) -> Reading {
    reading.header = Some(layout.header.is_some());
    reading.skip_lines = format.is_laid_out().then_some(frame.lines_above);
    reading.header_rows = Some(layout.headings.rows.len()).filter(|rows| *rows > 1);
    if format == Format::Csv {
        reading.encoding = layout.dialect.encoding.clone();
        reading.separator = Some(layout.dialect.separator);
        reading.decimal = Some(layout.dialect.decimal);
    }
    reading
}

fn code_columns(columns: BTreeSet<usize>, layout: &Layout) -> Option<Warning> {
    let names = listed(columns.iter().map(|&column| layout.describe(column)));
    let detail = format!(
        "The digits in {names} were taken for codes, which are carried along and never filled. For quantities, set \
         `numbers`. To fill gaps with codes that their column has, set `categories`."
    );
    let list = layout.list_of(columns.iter().copied());
    (!columns.is_empty()).then(|| Warning::new(WarningCode::CodeColumn, detail).offering("numbers", list.as_deref()))
}
