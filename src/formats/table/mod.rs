//! Tables as people save them. The same rules read CSV, spreadsheets, JSON records, Parquet and Arrow.

mod categories;
mod cells;
mod columns;
mod dates;
mod entry;
mod frame;
mod grid;
mod headings;
mod levels;
mod numeric_header;
mod readings;
mod separator;
mod split;
mod survey;
mod tiers;
mod times;
mod writer;

use std::borrow::Cow;
use std::io::Read;

use ndarray::Array2;

pub(super) use self::cells::is_gap;
use self::cells::{Kind, Lexicon};
pub(crate) use self::entry::{Entry, LARGEST_EXACT, Sheet, Type, TypeFinder, Value};
use self::frame::Frame;
pub(super) use self::grid::{ColumnType, Grid, Holds, spelt};
pub(crate) use self::headings::{Headings, without_tuple};
pub(crate) use self::levels::Words;
pub(crate) use self::times::KeyColumn;
pub(crate) use self::writer::{Dialect, TableWriter};
use super::dataset::{Content, Opened};
use super::text::Text;
use super::{Dataset, Format, Keys, Layout, Limits, Points, ReadOptions, Reading, Refusal, Result};
use crate::solver::Censored;

/// Splits a text table into cells.
pub(super) fn open(text: &Text, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let mut lines = split::Lines::new(&text.content);
    lines.skip(options.skip_lines.unwrap_or(0));
    let separator = separator::choose(&mut lines, options.separator);
    let mut grid = Grid::new(limits);
    lines.split_into(&mut grid, separator)?;
    grid.dialect = Dialect {
        separator,
        crlf: text.content.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r')),
        encoding: Some(text.encoding.name().to_lowercase()),
        byte_order_mark: text.byte_order_mark,
        ..Dialect::default()
    };
    Ok(Opened::new(Format::Csv, Content::Grid(grid)))
}

/// Reads back the cells that [`read`] kept as a dataset's `text`.
pub(crate) fn kept_rows<R: Read>(text: R) -> csv::Reader<R> {
    csv::ReaderBuilder::new().has_headers(false).from_reader(text)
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
}

/// Everything but the cells that bears on how a table is read.
pub(super) struct Rules<'a> {
    format: Format,
    options: &'a ReadOptions,
    lexicon: Lexicon,
    purpose: Purpose,
    keys: Keys,
    is_ordered: bool,
}

impl<'a> Rules<'a> {
    pub fn new(format: Format, options: &'a ReadOptions, Intent { purpose, keys, is_ordered }: Intent) -> Self {
        Self {
            format,
            options,
            lexicon: Lexicon::new(options.na.as_deref().unwrap_or_default()),
            purpose,
            keys,
            is_ordered,
        }
    }

    /// Where a row stands in the user's file.
    fn place(&self, line: usize) -> String {
        format!("{} {line}", if self.format == Format::Csv { "Line" } else { "Row" })
    }
}

/// Reads a table of booleans.
pub(super) fn read_flags(grid: &Grid, format: Format, limits: &Limits) -> Result<Array2<f64>> {
    let options = ReadOptions::default();
    let intent = Intent { purpose: Purpose::Paper, keys: Keys::default(), is_ordered: false };
    let rules = Rules { lexicon: Lexicon::of_flags(), ..Rules::new(format, &options, intent) };
    let unbounded = Limits { max_features: usize::MAX, ..limits.clone() };
    Ok(read(grid, &rules, Reading::default(), &unbounded)?.values)
}

pub(super) fn read(grid: &Grid, rules: &Rules, mut reading: Reading, limits: &Limits) -> Result<Dataset> {
    let mut frame = Frame::find(grid, rules, limits)?;
    let mut layout = Layout {
        points: rules.options.points.unwrap_or_default(),
        width: frame.width,
        header: frame.header.take(),
        dialect: Dialect { short_header: frame.short_header, ..grid.dialect.clone() },
        headings: std::mem::take(&mut frame.headings),
        strings: (0..grid.types.len()).filter(|&column| matches!(grid.types[column].holds, Holds::Strings)).collect(),
        ..Layout::default()
    };
    layout.ignore(rules.options.ignore.as_deref().unwrap_or_default())?;
    layout.set_keys(&rules.keys, true)?;
    let asked = categories::Asked::new(&mut layout, rules)?;
    let decimal = columns::choose(grid, &mut frame, &mut layout, rules)?;
    let categories = asked.choose(grid, &mut frame, &layout, rules, &limits.account)?;
    let blanks = frame.blank_steps(grid, layout.header.is_some(), rules);
    layout.rows = frame.body.len() + blanks.iter().sum::<usize>();
    let [rows, columns] = layout.shape();
    limits.check_features(layout.orient([rows, columns])[1])?;
    limits.check_cells(rows as u64, layout.width as u64)?;
    if layout.points == Points::Columns && layout.skipped.contains(&0) {
        limits.account.keep(frame.body.iter().map(|row| frame::bytes_of_name(&grid.text(*row, 0))).sum())?;
        layout.row_names = Some(frame.body.iter().map(|row| grid.text(*row, 0).into_owned()).collect());
    }

    let is_used: Vec<_> = (0..layout.width).map(|column| !layout.skipped.contains(&column)).collect();
    limits.account.keep(8 * (rows * columns) as u64)?;
    let mut memory = limits.account.empty_hold();
    let (mut values, mut censored) = (Vec::with_capacity(rows * columns), Vec::new());
    let mut text = csv::Writer::from_writer(Vec::new());
    for (place, &index) in frame.body.iter().enumerate() {
        let row = grid.row(index);
        for _ in 0..blanks.get(place).copied().unwrap_or(0) {
            values.push(f64::NAN);
            text.write_record([""]).map_err(Refusal::damaged)?;
        }
        let mut kept = |column: usize| -> Cow<str> {
            if !is_used[column] {
                return grid.text(index, column);
            }
            if let Some(value) = grid.float(index, column) {
                values.push(value);
                return "".into();
            }
            let cell = row.cell(column);
            let value = rules.lexicon.value(cell, decimal);
            if let Some(limit) = value.is_nan().then(|| rules.lexicon.limit(cell)).flatten() {
                let (point, feature) = (values.len() / columns, values.len() % columns);
                let (is_above, is_strict) = (limit.is_above, limit.is_strict);
                let limit = Lexicon::default().value(limit.number, decimal);
                censored.push(Censored { point, feature, limit, is_above, is_strict });
            }
            values.push(value);
            // Only a text table is given back with its own way of writing numbers. A model may yet take the column for text.
            let is_for_model = || rules.purpose == Purpose::Model && (value.is_nan() || cell.text.parse() == Ok(value));
            if cell.is_number || rules.format == Format::Csv || is_for_model() { cell.text } else { "" }.into()
        };
        (0..layout.width).try_for_each(|column| text.write_field(&*kept(column))).map_err(Refusal::damaged)?;
        text.write_record(None::<&str>).map_err(Refusal::damaged)?;
        memory.grow_to((text.get_ref().len() + size_of_val(&censored[..])) as u64)?;
    }
    memory.keep();

    reading.header = Some(layout.header.is_some());
    reading.skip_lines = rules.format.is_laid_out().then_some(frame.lines_above);
    reading.header_rows = Some(layout.headings.rows.len()).filter(|rows| *rows > 1);
    if rules.format == Format::Csv {
        layout.dialect.decimal = decimal;
        reading.encoding = layout.dialect.encoding.clone();
        reading.separator = Some(layout.dialect.separator);
        reading.decimal = Some(decimal);
    }
    Ok(Dataset {
        format: rules.format,
        values: Array2::from_shape_vec((rows, columns), values).map_err(Refusal::damaged)?,
        censored,
        categories,
        layout,
        text: text.into_inner().map_err(Refusal::damaged)?,
        reading,
        warnings: frame.warnings,
    })
}
