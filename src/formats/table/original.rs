//! A text table as it was sent: read again a row at a time, and written back with only its gaps filled.

use std::io::{self, BufRead, Read, Write};
use std::ops::Range;

use encoding_rs::Encoding;

use super::split::Lines;
use super::{Dialect, Entry, Sheet, Value};
use crate::formats::binary::read_array;
use crate::formats::text;

/// Empty for the other formats.
#[derive(Default)]
pub(crate) struct Original {
    /// In UTF-8, whatever its encoding was.
    pub text: Vec<u8>,
    /// The byte at which each of the table's rows starts.
    pub starts: Vec<u64>,
}

impl Original {
    pub fn bytes(&self) -> u64 {
        (self.text.len() + size_of_val(&self.starts[..])) as u64
    }
}

/// Reads a stored [`Original`], whose `starts` are little-endian.
pub(crate) struct SentRows<R> {
    text: R,
    starts: R,
    dialect: Dialect,
    /// How much of the text has been read.
    offset: u64,
    /// The current row, with all that stands between it and the next. At first, what stands above the rows.
    lines: String,
    /// Its cells in `lines`.
    spans: Vec<Range<usize>>,
}

impl<R: BufRead> SentRows<R> {
    pub fn new(text: R, starts: R, dialect: &Dialect) -> io::Result<Self> {
        let mut rows =
            Self { text, starts, dialect: dialect.clone(), offset: 0, lines: String::new(), spans: Vec::new() };
        rows.read_to_next_start().map(|()| rows)
    }

    fn read_to_next_start(&mut self) -> io::Result<()> {
        let is_last = self.starts.fill_buf()?.is_empty();
        let end = if is_last { u64::MAX } else { u64::from_le_bytes(read_array(&mut self.starts)?) };
        self.lines.clear();
        self.offset += self.text.by_ref().take(end.saturating_sub(self.offset)).read_to_string(&mut self.lines)? as u64;
        Ok(())
    }

    pub fn advance(&mut self) -> io::Result<()> {
        self.read_to_next_start()?;
        self.spans.clear();
        let row = Lines::new(&self.lines).row(&self.dialect, |field| {
            self.spans.push(field.span);
            Ok(())
        });
        row.map_err(io::Error::other)
    }

    /// The number in a cell of the current row, as it was spelt.
    pub fn number(&self, column: usize) -> Option<&str> {
        let cell = self.lines[self.spans.get(column)?.clone()].trim();
        Some(cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).trim())
            .filter(|number| !number.contains('"'))
    }
}

/// Takes the sent columns' cells, and copies the original with the filled ones in place.
pub(crate) struct OriginalWriter<'a, R> {
    out: &'a mut dyn Write,
    rows: SentRows<R>,
    encoding: &'static Encoding,
    line: String,
    /// How much of the current row's text `line` has.
    copied: usize,
    column: usize,
    digits: Vec<u8>,
}

impl<'a, R: BufRead> OriginalWriter<'a, R> {
    pub fn new(out: &'a mut dyn Write, rows: SentRows<R>) -> io::Result<Self> {
        let encoding = rows.dialect.encoding();
        text::write(&(rows.dialect.mark() + &rows.lines), encoding, out)?;
        Ok(Self { out, rows, encoding, line: String::new(), copied: 0, column: 0, digits: Vec::new() })
    }

    /// Copies up to the current cell, passes over it, and says whether it had quotes.
    fn open_cell(&mut self) -> bool {
        let SentRows { lines, spans, dialect, .. } = &mut self.rows;
        let end = spans.last().map_or(0, |span| span.end);
        let span = spans.get(self.column).cloned().unwrap_or(end..end);
        self.line += &lines[self.copied..span.start];
        self.copied = span.end;
        // The row omits its last cells.
        while spans.len() <= self.column {
            self.line.push(dialect.separator.byte().into());
            spans.push(end..end);
        }
        lines[span].starts_with('"')
    }
}

impl<R: BufRead> Sheet for OriginalWriter<'_, R> {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        if self.column == 0 {
            self.rows.advance()?;
        }
        if entry.is_filled {
            let (has_quotes, dialect) = (self.open_cell(), &self.rows.dialect);
            match (entry.written, entry.value) {
                (None, Value::Whole(fill)) => {
                    dialect.push_number(fill, has_quotes, &mut self.digits, &mut self.line)?
                }
                (None, Value::Float(fill)) => {
                    dialect.push_number(fill, has_quotes, &mut self.digits, &mut self.line)?
                }
                (word, _) => dialect.push(word.unwrap_or_default(), has_quotes, &mut self.line),
            }
        }
        self.column += 1;
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.line += &self.rows.lines[self.copied..];
        text::write(&self.line, self.encoding, self.out)?;
        self.line.clear();
        (self.copied, self.column) = (0, 0);
        Ok(())
    }
}
