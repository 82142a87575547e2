//! A stored result as CSV in the user's dialect, as the user's own file, as a workbook, or as Parquet.

use std::io::{self, Write};

use super::export::Array;
use super::outcome::Section;
use super::table::{Column, Table};
use super::{Include, Refusal, StoredResult};
use crate::codes::ErrorCode;
use crate::formats::binary::{Element, read_array};
use crate::formats::columnar::ParquetWriter;
use crate::formats::table::{Dialect, OriginalWriter, Sheet, TableWriter, Type, Value};
use crate::formats::xlsx::{LONGEST_TEXT, MOST_COLUMNS, MOST_ROWS, Outline, WorkbookWriter};
use crate::formats::{Separator, quoted};

/// In characters. A spreadsheet shows `###` for a date that does not fit.
const WIDTHS: [usize; 2] = [10, 40];
/// At most, a cell's bytes in a sheet beside its text, and what escapes make of a byte of that.
const MARKUP_BYTES: u64 = 100;
const ESCAPED_BYTES: u64 = 7;

fn write_header<'a>(sheet: &mut impl Sheet, row: impl IntoIterator<Item = &'a str>) -> io::Result<()> {
    let value = |name: &'a str| if name.is_empty() { Value::Empty } else { Value::Text(name) };
    row.into_iter().try_for_each(|name| sheet.add(value(name).into()))?;
    sheet.end_row()
}

pub(super) fn write_parquet(table: Table, out: &mut dyn Write) -> io::Result<()> {
    let table = table.with_types()?;
    let mut sheet = ParquetWriter::new(out, table.columns.iter().map(|own| (own.name.clone(), own.holds)))?;
    table.write_rows(&mut sheet)?;
    sheet.finish()
}

impl StoredResult {
    /// Makes the `csv` results that are exported from now on TSV, whatever the input was.
    pub fn separate_with_tabs(&mut self) {
        self.separator = Some(Separator::Tab);
    }

    /// The input's, as far as its encoding can hold the result.
    fn sent_dialect(&self) -> io::Result<Dialect> {
        let mut dialect = self.layout.dialect.clone();
        let levels = self.columns()?.unwrap_or_default().categories.into_iter().flat_map(|category| category.levels);
        dialect.widen_for(levels, self.reader(Section::Original))?;
        Ok(dialect)
    }

    fn csv_dialect(&self) -> io::Result<Dialect> {
        let sent = self.sent_dialect()?;
        Ok(Dialect { separator: self.separator.unwrap_or(sent.separator), ..sent })
    }

    pub(super) fn write_array_csv(&self, array: &Array, out: &mut dyn Write) -> io::Result<()> {
        let dialect = self.csv_dialect()?;
        let mut sheet = TableWriter::new(out, &dialect);
        if let Some(names) = self.layout.column_names() {
            match array.section {
                Section::Labels => write_header(&mut sheet, ["cluster"]),
                Section::Confidence => write_header(&mut sheet, ["confidence"]),
                _ => write_header(&mut sheet, names.iter().map(String::as_str)),
            }?;
        }
        let mut reader = self.reader(array.section);
        let (rows, columns) = (array.shape[0], array.shape.get(1).copied().unwrap_or(1));
        for _ in 0..rows {
            for _ in 0..columns {
                let value = match array.element {
                    Element::Bool => Value::Flag(read_array(&mut reader)? != [0]),
                    Element::I64 => Value::Whole(i64::from_le_bytes(read_array(&mut reader)?)),
                    _ => Value::Float(f64::from_le_bytes(read_array(&mut reader)?)),
                };
                sheet.add(value.into())?;
            }
            sheet.end_row()?;
        }
        Ok(())
    }

    /// A row of units is left out: programs read this below one row of names.
    pub(super) fn write_csv(&self, table: Table, out: &mut dyn Write) -> io::Result<()> {
        let (table, dialect) = (table.with_spelling(), self.csv_dialect()?);
        let mut sheet = TableWriter::new(out, &dialect);
        for row in table.header(false) {
            write_header(&mut sheet, row.into_iter().skip((dialect.short_header && !table.is_stacked).into()))?;
        }
        table.write_rows(&mut sheet)
    }

    pub(super) fn write_original(&self, out: &mut dyn Write) -> io::Result<()> {
        let dialect = self.sent_dialect()?;
        let rows = self.sent_rows(&dialect)?;
        Table::new(self, Include::NOTHING)?.only_as_sent().write_rows(&mut OriginalWriter::new(out, rows)?)
    }

    pub(super) fn write_workbook(&self, table: &Table, out: &mut dyn Write) -> io::Result<()> {
        let header = table.header(true);
        let rows = header.len() + table.rows();
        let width = |own: &Column| {
            let cell = if matches!(own.holds, Type::Moment { .. }) { own.longest.0.max(19) } else { own.longest.0 };
            (cell.max(own.name.chars().count()) + 2).clamp(WIDTHS[0], WIDTHS[1])
        };
        let most_bytes =
            (rows * table.columns.len()) as u64 * MARKUP_BYTES + self.length(Section::Text) * ESCAPED_BYTES;
        let widths = table.columns.iter().map(width).collect();
        let outline = Outline { rows, widths, header_rows: header.len(), is_large: most_bytes >= 1 << 31 };
        let mut sheet = WorkbookWriter::new(out, &outline)?;
        header.into_iter().try_for_each(|row| write_header(&mut sheet, row))?;
        table.write_rows(&mut sheet)?;
        sheet.finish()
    }

    /// The table with its types, unless a spreadsheet would cut it short.
    pub(super) fn workbook_table(&self, include: Include) -> Result<Table<'_>, Refusal> {
        let refuse = |problem: String| {
            Err(Refusal::new(ErrorCode::ResultTooLarge, format!("{problem}. Ask for csv or parquet.")))
        };
        let table = Table::new(self, include)?;
        let header = table.header(true);
        let (rows, columns) = (header.len() + table.rows(), table.columns.len());
        if rows > MOST_ROWS as usize || columns > MOST_COLUMNS as usize {
            return refuse(format!(
                "A sheet holds {MOST_ROWS} rows by {MOST_COLUMNS} columns, and this table is {rows} by {columns}"
            ));
        }
        if let Some(name) = header.iter().flatten().find(|name| name.encode_utf16().count() > LONGEST_TEXT) {
            return refuse(format!(
                "A sheet's cell holds {LONGEST_TEXT} characters, and the name {} has more",
                quoted(name)
            ));
        }
        let table = table.with_types()?;
        match table.columns.iter().find(|own| own.longest.0 > LONGEST_TEXT) {
            None => Ok(table),
            Some(Column { name, longest: (length, row), .. }) => refuse(format!(
                "A sheet's cell holds {LONGEST_TEXT} characters, and row {}, column {} has {length}",
                row + 1,
                quoted(name)
            )),
        }
    }
}
