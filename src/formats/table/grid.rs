//! A table's cells as text, packed so that a cell costs four bytes beyond its own.

use std::borrow::Cow;

use super::Dialect;
use crate::codes::ErrorCode;
use crate::formats::account::Hold;
use crate::formats::{Limits, Refusal, Result};

/// Marks, in a cell's end, that the file itself typed the cell as a number.
const IS_NUMBER: u32 = 1 << 31;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cell<'a> {
    pub text: &'a str,
    /// A JSON or spreadsheet number, whose decimal mark is a point whatever the table's is.
    pub is_number: bool,
}

#[derive(Clone, Copy, Default)]
struct Boundary {
    text: usize,
    cell: usize,
    /// The line of the row that ends here.
    line: usize,
}

/// What a file with typed columns says of one.
pub(crate) struct ColumnType {
    pub holds: Holds,
    /// It is an index or a categorical, so its numbers are names.
    pub is_label: bool,
}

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
    /// Empty unless the format has them.
    pub types: Vec<ColumnType>,
    pub dialect: Dialect,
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
            types: Vec::new(),
            dialect: Dialect::default(),
        }
    }

    pub fn push_text(&mut self, text: &str) -> Result<()> {
        self.push(text, 0)
    }

    pub fn push_number(&mut self, text: &str) -> Result<()> {
        self.push(text, IS_NUMBER)
    }

    fn push(&mut self, text: &str, flag: u32) -> Result<()> {
        // Twice, since the caller may have made a copy of its own.
        self.make_room(2 * text.len())?;
        self.text.push_str(text);
        let end = u32::try_from(self.text.len() - self.boundaries[self.len()].text).ok().filter(|end| *end < IS_NUMBER);
        self.ends.push(flag | end.ok_or_else(|| Refusal::new(ErrorCode::BodyTooLarge, "A row is longer than 2 GB."))?);
        // A header and a title are let in beyond the limit. The table's own cells are counted later.
        let allowance = self.limits.max_features.min(1 << 20) + 1024;
        self.limits.check_cells(1, self.ends.len().saturating_sub(allowance) as u64)?;
        // A spreadsheet's cells can repeat one long string that the file holds once.
        self.limits.check_bytes(self.text.len() as u64)
    }

    /// Adds values to a column that holds floats.
    pub fn push_floats(&mut self, column: usize, more: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        self.floats += more.len();
        self.make_room(0)?;
        if let Holds::Floats(values) = &mut self.types[column].holds {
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
        if self.ends.len() == self.boundaries[self.len()].cell {
            self.push_text("")?;
        }
        self.boundaries.push(Boundary { text: self.text.len(), cell: self.ends.len(), line });
        Ok(())
    }

    /// Drops the columns at the left that are empty in every row.
    pub fn without_left_margin(self) -> Result<Self> {
        let rows = || (0..self.len()).map(|index| self.row(index));
        let margin = rows().filter_map(|row| row.cells().position(|cell| !cell.text.is_empty())).min().unwrap_or(0);
        if margin == 0 {
            return Ok(self);
        }
        let mut grid = Self::new(&self.limits);
        for row in rows() {
            row.cells()
                .skip(margin)
                .try_for_each(|cell| grid.push(cell.text, if cell.is_number { IS_NUMBER } else { 0 }))?;
            grid.end_row(row.line)?;
        }
        Ok(grid)
    }

    pub fn len(&self) -> usize {
        self.boundaries.len() - 1
    }

    /// A cell's value, if its column holds floats.
    pub fn float(&self, row: usize, column: usize) -> Option<f64> {
        match &self.types.get(column)?.holds {
            Holds::Floats(values) => Some(values[row]),
            _ => None,
        }
    }

    /// A cell's text, even if its column holds floats.
    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.float(row, column).map_or_else(|| self.row(row).cell(column).text.into(), |value| spelt(value).into())
    }

    pub fn row(&self, index: usize) -> Row<'_> {
        let (start, end) = (self.boundaries[index], self.boundaries[index + 1]);
        Row { text: &self.text[start.text..end.text], ends: &self.ends[start.cell..end.cell], line: end.line }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    text: &'a str,
    ends: &'a [u32],
    pub line: usize,
}

impl<'a> Row<'a> {
    pub fn len(self) -> usize {
        self.ends.len()
    }

    /// Past the row's end, cells are empty.
    pub fn cell(self, column: usize) -> Cell<'a> {
        let Some(end) = self.ends.get(column) else { return Cell::default() };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before] & !IS_NUMBER);
        Cell { text: &self.text[start as usize..(end & !IS_NUMBER) as usize], is_number: end & IS_NUMBER != 0 }
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = Cell<'a>> + ExactSizeIterator {
        (0..self.len()).map(move |column| self.cell(column))
    }

    pub fn bytes(self) -> usize {
        self.text.len()
    }

    pub fn is_blank(self) -> bool {
        self.text.is_empty()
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
