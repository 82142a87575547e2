//! The rows of a JSON matrix or table. Plain numbers go straight into the matrix.

use std::collections::HashMap;

use ndarray::Array2;

use super::pandas::Labels;
use super::scanner::{Scalar, Scanner};
use crate::codes::ErrorCode;
use crate::formats::account::Hold;
use crate::formats::dataset::Content;
use crate::formats::table::{Grid, changes_as_float, is_gap};
use crate::formats::{Limits, Refusal, Result, quoted};

/// Where a list of rows ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    Array,
    Lines,
}

impl Extent {
    fn each<'a>(self, scanner: &mut Scanner<'a>, mut row: impl FnMut(&mut Scanner<'a>) -> Result<()>) -> Result<()> {
        if self == Self::Array {
            return scanner.items(row);
        }
        while scanner.peek().is_some() {
            row(scanner)?;
        }
        Ok(())
    }
}

/// The code by which the reader of numbers hands over to the reader of cells.
const HOLDS_TEXT: ErrorCode = ErrorCode::NotANumber;

pub(super) fn read(scanner: &mut Scanner, extent: Extent, has_header: bool, limits: &Limits) -> Result<Content> {
    if extent == Extent::Array && scanner.peek() == Some(b'{') {
        return super::columns::read(scanner, limits);
    }
    let mut ahead = scanner.clone();
    if extent == Extent::Array {
        ahead.expect(b'[')?;
    }
    match ahead.peek() {
        Some(b'{') => records(scanner, extent, limits),
        Some(b'[') if has_header => read_cells(scanner, extent, Labels::default(), limits),
        Some(b'[') => {
            let start = scanner.clone();
            match matrix(scanner, extent, limits) {
                Err(refusal) if refusal.code == HOLDS_TEXT => {
                    *scanner = start;
                    read_cells(scanner, extent, Labels::default(), limits)
                }
                other => other.map(Content::Matrix),
            }
        }
        _ => {
            let (mut values, mut memory) = (Vec::new(), limits.account.empty_hold());
            numbers(scanner, &mut values, &mut memory, limits).map_err(|refusal| match refusal.code {
                HOLDS_TEXT => Refusal::data(refusal.detail),
                _ => refusal,
            })?;
            memory.keep();
            shaped(1, values).map(Content::Vector)
        }
    }
}

fn numbers(scanner: &mut Scanner, values: &mut Vec<f64>, memory: &mut Hold, limits: &Limits) -> Result<()> {
    scanner.items(|scanner| {
        values.push(match scanner.scalar()? {
            Scalar::Number(_, written) if changes_as_float(written) => {
                return Err(Refusal::new(
                    HOLDS_TEXT,
                    format!("The data holds {}, which would change as a float.", quoted(written)),
                ));
            }
            Scalar::Number(value, _) => value,
            Scalar::Bool(flag) => flag.into(),
            Scalar::Null => f64::NAN,
            // R writes its gaps as "NA".
            Scalar::Text(text) if is_gap(&text) => f64::NAN,
            Scalar::Text(text) => {
                return Err(Refusal::new(
                    HOLDS_TEXT,
                    format!("The data holds {}, where a row of numbers should be.", quoted(&text)),
                ));
            }
        });
        memory.grow_to(8 * limits.check_cells(1, values.len() as u64)?)
    })
}

fn matrix(scanner: &mut Scanner, extent: Extent, limits: &Limits) -> Result<Array2<f64>> {
    let (mut values, mut rows, mut width) = (Vec::new(), 0, None);
    let mut memory = limits.account.empty_hold();
    extent.each(scanner, |scanner| {
        let before = values.len();
        numbers(scanner, &mut values, &mut memory, limits)?;
        rows += 1;
        check_width(rows, values.len() - before, &mut width)
    })?;
    memory.keep();
    shaped(rows, values)
}

fn check_width(row: usize, length: usize, width: &mut Option<usize>) -> Result<()> {
    match *width.get_or_insert(length) {
        width if width == length => Ok(()),
        width => Err(Refusal::new(
            ErrorCode::RaggedRows,
            format!(
                "Row {row} has {length} values, but {width} were expected. Give every row the same length, with null for a gap."
            ),
        )),
    }
}

fn shaped(rows: usize, mut values: Vec<f64>) -> Result<Array2<f64>> {
    if values.is_empty() {
        return Err(Refusal::data("The data is an empty list. Send rows of numbers, as in [[1.5, null], [2, 3]]."));
    }
    values.shrink_to_fit();
    Array2::from_shape_vec((rows, values.len() / rows), values).map_err(Refusal::damaged)
}

pub(super) fn push(grid: &mut Grid, scalar: &Scalar) -> Result<()> {
    match scalar {
        Scalar::Null => grid.push_text(""),
        Scalar::Bool(flag) => grid.push_text(if *flag { "true" } else { "false" }),
        Scalar::Number(_, written) => grid.push_number(written),
        Scalar::Text(text) => grid.push_text(text),
    }
}

/// Rows that hold text, or that have names for their columns, are read by the table rules.
pub(super) fn read_cells(scanner: &mut Scanner, extent: Extent, labels: Labels, limits: &Limits) -> Result<Content> {
    let Labels { columns, mut index } = labels;
    let (mut grid, mut width, mut levels) = (Grid::new(limits), columns.as_ref().map(Vec::len), None);
    extent.each(scanner, |scanner| {
        let (row, mut length) = (grid.len() + 1, 0);
        scanner.items(|scanner| {
            length += 1;
            push(&mut grid, &scanner.scalar()?)
        })?;
        check_width(row, length, &mut width)?;
        if let Some(index) = &mut index {
            check_width(row, index.push_next(&mut grid, limits)?, &mut levels)?;
        }
        grid.end_row(row)
    })?;
    // The index comes last, as it does in Parquet.
    grid.names = columns.map(|mut names| {
        for level in 0..levels.unwrap_or(0) {
            grid.labels.insert(names.len());
            names.push(if levels == Some(1) { "index".into() } else { format!("level_{level}") });
        }
        names
    });
    Ok(Content::from(grid))
}

/// A field that a record lacks is a gap, as R writes them.
fn records(scanner: &mut Scanner, extent: Extent, limits: &Limits) -> Result<Content> {
    let (mut grid, mut names, mut columns) = (Grid::new(limits), Vec::new(), HashMap::new());
    let mut cells = Vec::new();
    extent.each(scanner, |scanner| {
        let record = grid.len() + 1;
        scanner.fields(|scanner, name| {
            let column = *columns.entry(name.clone()).or_insert(names.len());
            if column == names.len() {
                limits.check_features(column + 1)?;
                names.push(name.to_string());
                cells.push(None);
            }
            match cells[column].replace(scanner.scalar()?) {
                None => Ok(()),
                Some(_) => {
                    Err(Refusal::data(format!("Record {record} has the field {} twice. Give it once.", quoted(&name))))
                }
            }
        })?;
        cells.iter_mut().try_for_each(|cell| push(&mut grid, &cell.take().unwrap_or(Scalar::Null)))?;
        grid.end_row(record)
    })?;
    (grid.names, grid.are_records) = (Some(names), true);
    Ok(Content::from(grid))
}
