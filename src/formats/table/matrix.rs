//! Takes a table's numbers into the matrix, and keeps what else is needed to give the table back.

use std::borrow::Cow;

use ndarray::Array2;

use super::cells::{Lexicon, parse};
use super::frame::Frame;
use super::split::Lines;
use super::{Grid, Purpose, Rules};
use crate::formats::gap_codes::GapCodes;
use crate::formats::options::Decimal;
use crate::formats::{Format, Layout, Limits, Points, Refusal, Result};
use crate::solver::Censored;

/// One of the table's rows.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// A row of the grid.
    Point(usize),
    Carried(usize),
    /// A blank line that is a gap, by its first byte.
    Blank(usize),
}

/// In the order sent.
pub(super) fn places(grid: &Grid, frame: &Frame, has_header: bool, rules: &Rules) -> Vec<Place> {
    let (mut places, mut carried) = (Vec::new(), frame.carried.iter().copied().peekable());
    let mut blanks = blank_steps(grid, frame, has_header, rules).into_iter();
    for &row in &frame.body {
        places.extend(std::iter::from_fn(|| carried.next_if(|other| *other < row)).map(Place::Carried));
        places.extend(blanks.next().into_iter().flatten().map(Place::Blank));
        places.push(Place::Point(row));
    }
    places.extend(carried.map(Place::Carried));
    places
}

/// In a series of one column a blank line is a gap, unless all lines are spaced so. These are the ones above each row
/// of the body. Empty for any other table.
fn blank_steps(grid: &Grid, frame: &Frame, has_header: bool, rules: &Rules) -> Vec<Vec<usize>> {
    if !(rules.is_ordered && frame.width == 1 && rules.points() == Points::Rows && rules.format == Format::Csv) {
        return Vec::new();
    }
    let top = frame.body[0].saturating_sub(has_header.into());
    let above = |(&before, &row): (&usize, &usize)| {
        let (start, mut starts) = (grid.row(before).start, Vec::new());
        let mut lines = Lines::new(&grid.source[start..grid.row(row).start]);
        while !lines.is_at_end() {
            starts.extend(lines.is_at_blank_line(grid.dialect.separator).then(|| start + lines.offset()));
            lines.skip(1);
        }
        starts
    };
    let blanks: Vec<_> = [top].iter().chain(&frame.body).zip(&frame.body).map(above).collect();
    if blanks[1..].iter().any(Vec::is_empty) { blanks } else { Vec::new() }
}

pub(super) struct Cells {
    pub values: Array2<f64>,
    pub censored: Vec<Censored>,
    /// The cells as plain CSV, without what the matrix or the original holds.
    pub text: Vec<u8>,
}

/// Writes [`Cells::text`]. A table of numbers keeps only empty cells, and their rows are written in runs.
struct KeptText {
    writer: csv::Writer<Vec<u8>>,
    width: usize,
    empty_rows: usize,
}

impl KeptText {
    fn new(width: usize) -> Self {
        Self { writer: csv::Writer::from_writer(Vec::new()), width, empty_rows: 0 }
    }

    fn add(&mut self, row: &csv::ByteRecord) -> Result<()> {
        // A lone empty cell needs quotes.
        if row.as_slice().is_empty() && self.width > 1 {
            self.empty_rows += 1;
            return Ok(());
        }
        if self.empty_rows > 0 {
            self.writer = csv::Writer::from_writer(self.take()?);
        }
        self.writer.write_byte_record(row).map_err(Refusal::damaged)
    }

    fn bytes(&self) -> usize {
        self.writer.get_ref().len() + self.empty_rows * self.width
    }

    fn take(&mut self) -> Result<Vec<u8>> {
        let Self { writer, width, empty_rows } = std::mem::replace(self, Self::new(self.width));
        let (mut text, line) =
            (writer.into_inner().map_err(Refusal::damaged)?, ",".repeat(width.saturating_sub(1)) + "\n");
        (0..empty_rows).for_each(|_| text.extend_from_slice(line.as_bytes()));
        Ok(text)
    }
}

pub(super) struct Reader<'a> {
    pub grid: &'a Grid,
    pub rules: &'a Rules<'a>,
    pub gaps: &'a GapCodes<'a>,
    pub decimal: Decimal,
}

impl Reader<'_> {
    pub fn read(&self, places: &[Place], layout: &Layout, limits: &Limits) -> Result<Cells> {
        let Self { grid, rules, gaps, decimal } = *self;
        let [rows, columns] = layout.shape();
        let is_used: Vec<_> = (0..layout.width).map(|column| !layout.skipped.contains(&column)).collect();
        limits.account.keep(8 * (rows * columns) as u64)?;
        // A model may yet take a column for text. Otherwise a text table's original has the spelling.
        let is_in_original = rules.format == Format::Csv && rules.purpose != Purpose::Model;
        let mut memory = limits.account.empty_hold();
        let (mut values, mut censored) = (Vec::with_capacity(rows * columns), Vec::new());
        let (mut text, mut record) = (KeptText::new(layout.width), csv::ByteRecord::new());
        for (number, &place) in places.iter().enumerate() {
            let (Place::Point(index) | Place::Carried(index)) = place else {
                values.push(f64::NAN);
                text.add(&vec![""].into())?;
                continue;
            };
            let row = grid.row(index);
            let mut kept = |column: usize| -> Cow<str> {
                if !is_used[column] {
                    return grid.text(index, column);
                }
                if let Some(value) = grid.float(index, column) {
                    values.push(value);
                    return "".into();
                }
                let (cell, lexicon) = (row.cell(column), rules.lexicon_at([number, column], gaps));
                let value = lexicon.value(cell, decimal);
                let feature = values.len() - number * columns;
                values.push(value);
                if is_in_original && (!value.is_nan() || row.written(column).is_empty()) {
                    return "".into();
                }
                if value.is_nan() && layout.carried_points.contains(&layout.orient([number, feature])[0]) {
                    return row.written(column).into();
                }
                if let Some(limit) = value.is_nan().then(|| lexicon.limit(cell)).flatten() {
                    let (is_above, is_strict) = (limit.is_above, limit.is_strict);
                    let limit = Lexicon::default().value(limit.number, decimal);
                    censored.push(Censored { point: number, feature, limit, is_above, is_strict });
                }
                let is_kept = match rules.format {
                    Format::Csv => !is_in_original,
                    _ => cell.is_number || value.is_nan() || cell.text.parse() == Ok(value),
                };
                if is_kept { row.written(column) } else { "" }.into()
            };
            record.clear();
            for column in 0..layout.width {
                record.push_field(kept(column).as_bytes());
            }
            text.add(&record)?;
            memory.grow_to((text.bytes() + size_of_val(&censored[..])) as u64)?;
        }
        memory.keep();
        let values = Array2::from_shape_vec((rows, columns), values).map_err(Refusal::damaged)?;
        Ok(Cells { values, censored, text: text.take()? })
    }

    /// Each cell of the body, as [`GapCodes::unmatched`] takes them.
    pub fn cells(&self, frame: &Frame, layout: &Layout) -> impl Iterator<Item = (usize, &str, f64)> {
        frame.body.iter().enumerate().flat_map(move |(number, &row)| {
            (0..layout.width).map(move |column| {
                let text = self.grid.row(row).cell(column).text;
                let value = self.grid.float(row, column).or_else(|| parse(text, self.decimal).or(text.parse().ok()));
                (layout.orient([number, column])[1], text, value.unwrap_or(f64::NAN))
            })
        })
    }
}
