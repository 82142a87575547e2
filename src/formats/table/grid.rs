//! A table's cells as text, packed so that a cell costs at most five bytes beyond its own.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{Dialect, SheetMarks};
use crate::codes::ErrorCode;
use crate::formats::account::Hold;
use crate::formats::{Limits, Refusal, Result};

/// Marks, in a cell's end, that the file itself typed the cell as a number.
const IS_NUMBER: u32 = 1 << 31;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cell<'a> {
    /// Without the spaces around it.
    pub text: &'a str,
    /// A JSON or spreadsheet number, whose decimal mark is a point whatever the table's is.
    pub is_number: bool,
}

#[derive(Clone, Copy, Default)]
struct Boundary {
    text: usize,
    cell: usize,
    /// The line of the row that ends here, and its first byte in [`Grid::source`].
    line: usize,
    start: usize,
}

/// What a file with typed columns says of one.
pub(crate) enum Holds {
    /// These are its values, and its cells are empty: spelling floats and parsing them again would take long.
    Floats(Vec<f64>),
    Numbers,
    Strings,
    /// Dates, times, or true and false.
    Other,
}

/// A float as a cell's text.
pub(crate) fn spelt(value: f64) -> String {
    if value.is_nan() { String::new() } else { format!("{value:?}") }
}

pub(crate) struct Grid {
    /// Each cell, and a space. A row that has nothing here is a plain line of [`Self::source`].
    text: String,
    /// Where each cell ends, from the start of its row.
    ends: Vec<u32>,
    /// One more than there are rows.
    boundaries: Vec<Boundary>,
    limits: Limits,
    memory: Hold,
    /// How many values the columns of floats have.
    floats: usize,
    /// The columns' names, where the format gives them apart from the cells.
    pub names: Option<Vec<String>>,
    /// Whether each row named its own cells, so that the order of the columns may be chance.
    pub are_records: bool,
    /// Empty unless the format has them.
    pub types: Vec<Holds>,
    /// The columns that are an index or a categorical, so that their numbers are names.
    pub labels: BTreeSet<usize>,
    pub dialect: Dialect,
    /// A text table as it was sent. Empty for the other formats.
    pub source: String,
    pub marks: SheetMarks,
}

impl Grid {
    pub fn new(limits: &Limits) -> Self {
        let boundaries = vec![Boundary::default()];
        Self {
            text: String::new(),
            ends: Vec::new(),
            boundaries,
            limits: limits.clone(),
            memory: limits.account.empty_hold(),
            floats: 0,
            names: None,
            are_records: false,
            types: Vec::new(),
            labels: BTreeSet::new(),
            dialect: Dialect::default(),
            source: String::new(),
            marks: SheetMarks::default(),
        }
    }

    /// An array's rows as a table, in which a whole number has no decimal point.
    pub fn of_numbers(
        names: Vec<String>,
        rows: impl Iterator<Item: IntoIterator<Item = f64>>,
        limits: &Limits,
    ) -> Result<Self> {
        let mut grid = Self { names: Some(names), ..Self::new(limits) };
        for (row, line) in rows.zip(1..) {
            row.into_iter()
                .map(spelt)
                .try_for_each(|text| grid.push_number(text.strip_suffix(".0").unwrap_or(&text)))?;
            grid.end_row(line)?;
        }
        Ok(grid)
    }

    pub fn push_text(&mut self, text: &str) -> Result<()> {
        self.push(text, 0)
    }

    pub fn push_number(&mut self, text: &str) -> Result<()> {
        self.push(text, IS_NUMBER)
    }

    fn push(&mut self, text: &str, flag: u32) -> Result<()> {
        // Twice, since the caller may have made a copy of its own.
        self.make_room(2 * text.len() + 1)?;
        self.text.push_str(text);
        let end = u32::try_from(self.text.len() - self.boundaries[self.len()].text).ok().filter(|end| *end < IS_NUMBER);
        self.ends.push(flag | end.ok_or_else(too_long)?);
        self.text.push(' ');
        self.check_cells(0)?;
        // A spreadsheet's cells can repeat one long string that the file holds once.
        self.limits.check_bytes(self.text.len().saturating_sub(self.ends.len()) as u64)
    }

    /// The cells of a row that stands in [`Self::source`] as this line, with nothing between them but the separator.
    pub fn push_line(&mut self, line: &str) -> Result<()> {
        let end = u32::try_from(line.len()).ok().filter(|end| *end < IS_NUMBER).ok_or_else(too_long)?;
        let separator = self.dialect.separator.byte();
        let cells = memchr::memchr_iter(separator, line.as_bytes()).count() + 1;
        self.check_cells(cells)?;
        self.make_room(cells * size_of::<u32>())?;
        // Cells are too short for a search to pay, and a branch on each byte would often be mispredicted.
        let mut cell = self.ends.len();
        self.ends.resize(cell + cells, 0);
        for (place, byte) in (0..).zip(line.bytes()) {
            self.ends[cell] = place;
            cell += usize::from(byte == separator);
        }
        self.ends[cell] = end;
        Ok(())
    }

    fn check_cells(&self, more: usize) -> Result<()> {
        // A header and a title are let in beyond the limit. The table's own cells are counted later.
        let allowance = self.limits.max_features.min(1 << 20) + 1024;
        self.limits.check_cells(1, (self.ends.len() + more).saturating_sub(allowance) as u64).map(drop)
    }

    /// Adds values to a column that holds floats.
    pub fn push_floats(&mut self, column: usize, more: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        self.floats += more.len();
        self.make_room(0)?;
        if let Holds::Floats(values) = &mut self.types[column] {
            values.extend(more);
        }
        Ok(())
    }

    fn make_room(&mut self, more: usize) -> Result<()> {
        let held = self.text.len() + size_of_val(&self.ends[..]) + size_of_val(&self.boundaries[..]) + 8 * self.floats;
        self.memory.grow_to((held + more) as u64)
    }

    /// `line` is the row's number in the user's file.
    pub fn end_row(&mut self, line: usize) -> Result<()> {
        self.end_row_from(0, line)
    }

    /// For a row of text that begins at the byte `start`.
    pub fn end_row_from(&mut self, start: usize, line: usize) -> Result<()> {
        if self.ends.len() == self.boundaries[self.len()].cell {
            self.push_text("")?;
        }
        self.boundaries.push(Boundary { text: self.text.len(), cell: self.ends.len(), line, start });
        Ok(())
    }

    /// The rows again, each made of the cells at the rows and columns that `sources` gives for it.
    pub fn rearranged<I: IntoIterator<Item = [usize; 2]>>(&self, mut sources: impl FnMut(usize) -> I) -> Result<Self> {
        let mut grid = Self::new(&self.limits);
        for index in 0..self.len() {
            for [row, column] in sources(index) {
                let flag = if self.row(row).cell(column).is_number { IS_NUMBER } else { 0 };
                grid.push(self.row(row).written(column), flag)?;
            }
            grid.end_row(self.row(index).line)?;
        }
        Ok(grid)
    }

    /// Whether any cell has this character.
    pub fn has(&self, character: char) -> bool {
        self.rows().flat_map(Row::cells).any(|cell| cell.text.contains(character))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (0..self.len()).map(|index| self.row(index))
    }

    pub fn len(&self) -> usize {
        self.boundaries.len() - 1
    }

    /// A cell's value, if its column holds floats.
    #[inline]
    pub fn float(&self, row: usize, column: usize) -> Option<f64> {
        match self.types.get(column)? {
            Holds::Floats(values) => Some(values[row]),
            _ => None,
        }
    }

    /// A cell's text with its spaces, even if its column holds floats.
    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.float(row, column).map_or_else(|| self.row(row).written(column).into(), |value| spelt(value).into())
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let (start, end) = (self.boundaries[index], self.boundaries[index + 1]);
        let ends = &self.ends[start.cell..end.cell];
        let (text, offset) = if start.text < end.text { (&self.text, start.text) } else { (&self.source, end.start) };
        Row { text, offset, ends, line: end.line, start: end.start }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    /// The row begins at `offset`. Cutting the text there would fetch it from memory, which most passes do not need.
    text: &'a str,
    offset: usize,
    ends: &'a [u32],
    pub line: usize,
    /// Its first byte in [`Grid::source`].
    pub start: usize,
}

impl<'a> Row<'a> {
    pub fn len(self) -> usize {
        self.ends.len()
    }

    /// With the spaces around it. Past the row's end, cells are empty.
    #[inline]
    pub fn written(self, column: usize) -> &'a str {
        let Some(end) = self.ends.get(column) else { return "" };
        let start = column.checked_sub(1).map_or(0, |before| (self.ends[before] & !IS_NUMBER) + 1);
        &self.text[self.offset + start as usize..self.offset + (end & !IS_NUMBER) as usize]
    }

    #[inline]
    pub fn cell(self, column: usize) -> Cell<'a> {
        let is_number = self.ends.get(column).is_some_and(|end| end & IS_NUMBER != 0);
        Cell { text: trimmed(self.written(column)), is_number }
    }

    /// The first `width` cells as a header has them.
    pub fn names(self, width: usize) -> Vec<String> {
        let name = |column| if self.cell(column).text.is_empty() { "" } else { self.written(column) };
        (0..width).map(|column| name(column).to_owned()).collect()
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = Cell<'a>> + ExactSizeIterator {
        (0..self.len()).map(move |column| self.cell(column))
    }

    /// A quoted cell may hold line breaks.
    pub fn last_line(self) -> usize {
        self.line + (0..self.len()).map(|column| self.written(column).matches('\n').count()).sum::<usize>()
    }

    pub fn bytes(self) -> usize {
        self.ends.last().map_or(0, |end| end & !IS_NUMBER) as usize
    }

    pub fn is_blank(self) -> bool {
        self.cells().all(|cell| cell.text.is_empty())
    }

    /// The number of cells that are not empty.
    pub fn filled(self) -> usize {
        self.cells().filter(|cell| !cell.text.is_empty()).count()
    }

    /// The number of cells up to the last that is not empty.
    pub fn extent(self) -> usize {
        self.cells().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1)
    }
}

fn too_long() -> Refusal {
    Refusal::new(ErrorCode::BodyTooLarge, "A row is longer than 2 GB.")
}

/// As `str::trim`, but quick for the usual cell, which has nothing to trim.
#[inline]
fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [] => text,
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim(),
    }
}
