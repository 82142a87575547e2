//! Writes a text table in the dialect that the user's own had.

use std::io::{self, Write};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use super::cells::{is_gap, parse};
use super::{Entry, Sheet, Value};
use crate::formats::options::{Decimal, Separator};

/// How a text table is written. Stored in blobs, as a part of the layout.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    pub separator: Separator,
    pub decimal: Decimal,
    pub crlf: bool,
    /// UTF-8 when absent.
    pub encoding: Option<String>,
    pub byte_order_mark: bool,
    /// The header has no cell for the first column.
    pub short_header: bool,
}

pub(crate) struct TableWriter<'a> {
    out: &'a mut dyn Write,
    dialect: &'a Dialect,
    encoding: &'static Encoding,
    line: String,
    cells: usize,
    digits: Vec<u8>,
}

impl<'a> TableWriter<'a> {
    pub fn new(out: &'a mut dyn Write, dialect: &'a Dialect) -> Self {
        let encoding = dialect.encoding.as_ref().and_then(|name| Encoding::for_label(name.as_bytes())).unwrap_or(UTF_8);
        let line = if dialect.byte_order_mark { "\u{feff}".into() } else { String::new() };
        Self { out, dialect, encoding, line, cells: 0, digits: Vec::new() }
    }

    /// With the shortest digits that give it back.
    fn number(&mut self, number: impl Serialize) -> io::Result<()> {
        let mut digits = std::mem::take(&mut self.digits);
        digits.clear();
        serde_json::to_writer(&mut digits, &number)?;
        match (str::from_utf8(&digits).map_err(io::Error::other)?, self.dialect.decimal) {
            ("null", _) => self.push("NaN", false),
            (text, Decimal::Point) => self.push(text, false),
            (text, Decimal::Comma) => self.push(&text.replace('.', ","), false),
        }
        self.digits = digits;
        Ok(())
    }

    /// Adds the user's text. What a spreadsheet would run as a formula gets an apostrophe before it.
    fn text(&mut self, text: &str) {
        let is_number =
            || [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| parse(text.trim(), decimal).is_some());
        let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
        if is_formula && !is_number() && !is_gap(text) {
            self.push(&format!("'{text}"), true);
        } else {
            // A spreadsheet that assumes another separator must not find a formula inside the cell.
            let may_split = text.contains([',', ';', '\t']) && !is_number();
            self.push(text, may_split || text.trim() != text);
        }
    }

    fn push(&mut self, text: &str, must_quote: bool) {
        let separator = char::from(self.dialect.separator.byte());
        if self.cells > 0 {
            self.line.push(separator);
        }
        self.cells += 1;
        if must_quote || text.contains([separator, '"', '\n', '\r']) || (text.is_empty() && separator == ' ') {
            self.line.extend(["\"", &text.replace('"', "\"\""), "\""]);
        } else {
            self.line.push_str(text);
        }
    }
}

impl Sheet for TableWriter<'_> {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        match (entry.written, entry.value) {
            (Some(text), _) | (None, Value::Text(text)) => self.text(text),
            (None, Value::Empty) => self.text(""),
            (None, Value::Moment(moment)) => self.text(&moment.to_string()),
            (None, Value::Flag(flag)) => self.number(u8::from(flag))?,
            (None, Value::Whole(number)) => self.number(number)?,
            (None, Value::Float(number)) => self.number(number)?,
        }
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.line.push_str(if self.dialect.crlf { "\r\n" } else { "\n" });
        // encoding_rs reads UTF-16, but does not write it.
        if self.encoding == UTF_16LE || self.encoding == UTF_16BE {
            let bytes = if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            self.out.write_all(&self.line.encode_utf16().flat_map(bytes).collect::<Vec<_>>())?;
        } else {
            self.out.write_all(&self.encoding.encode(&self.line).0)?;
        }
        self.line.clear();
        self.cells = 0;
        Ok(())
    }
}
