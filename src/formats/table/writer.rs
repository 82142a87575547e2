//! Writes a text table in the dialect that the user's own had.

use std::io::{self, Write};

use encoding_rs::{Encoding, UTF_8};
use serde::{Deserialize, Serialize};

use super::cells::{is_gap, parse};
use super::{Entry, Sheet, Value};
use crate::formats::options::{Decimal, Separator};
use crate::formats::text;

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
    /// Spaces around a cell are no part of it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_padded: bool,
}

impl Dialect {
    pub(super) fn encoding(&self) -> &'static Encoding {
        self.encoding.as_ref().and_then(|name| Encoding::for_label(name.as_bytes())).unwrap_or(UTF_8)
    }

    /// Changes to UTF-8 if the encoding lacks a character of these words, which may be a model's, or of the text that
    /// was sent: Big5 and EUC-JP are read with more characters than they are written with.
    pub fn widen_for(&mut self, words: impl Iterator<Item = String>, sent: impl io::BufRead) -> io::Result<()> {
        let encoding = self.encoding();
        let texts = words.map(Ok).chain(sent.lines().take_while(|_| !encoding.is_single_byte()));
        for text in texts.take_while(|_| encoding.output_encoding() != UTF_8) {
            if encoding.encode(&text?).2 {
                (self.encoding, self.byte_order_mark) = (None, true);
                break;
            }
        }
        Ok(())
    }

    /// What a file starts with.
    pub(super) fn mark(&self) -> String {
        if self.byte_order_mark { "\u{feff}".into() } else { String::new() }
    }

    /// Appends a cell, in quotes if it needs them.
    pub(super) fn push(&self, text: &str, must_quote: bool, line: &mut String) {
        let separator = char::from(self.separator.byte());
        // Unquoted, `#` may start a comment.
        let is_special = text.contains([separator, '"', '\n', '\r']) || (text.starts_with('#') && !is_gap(text));
        if must_quote || is_special || (text.is_empty() && separator == ' ') {
            line.extend(["\"", &text.replace('"', "\"\""), "\""]);
        } else {
            line.push_str(text);
        }
    }

    /// Appends a number with the shortest digits that give it back. `digits` is a buffer.
    pub(super) fn push_number(
        &self,
        number: impl Serialize,
        must_quote: bool,
        digits: &mut Vec<u8>,
        line: &mut String,
    ) -> io::Result<()> {
        digits.clear();
        serde_json::to_writer(&mut *digits, &number)?;
        match (str::from_utf8(digits).map_err(io::Error::other)?, self.decimal) {
            ("null", _) => self.push("NaN", must_quote, line),
            (text, Decimal::Point) => self.push(text, must_quote, line),
            (text, Decimal::Comma) => self.push(&text.replace('.', ","), must_quote, line),
        }
        Ok(())
    }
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
        Self { out, dialect, encoding: dialect.encoding(), line: dialect.mark(), cells: 0, digits: Vec::new() }
    }

    fn number(&mut self, number: impl Serialize) -> io::Result<()> {
        self.dialect.push_number(number, false, &mut self.digits, &mut self.line)
    }

    /// Adds the user's text. What a spreadsheet would run as a formula gets an apostrophe before it.
    fn text(&mut self, text: &str) {
        let is_number =
            || [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| parse(text.trim(), decimal).is_some());
        let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
        // Signs alone, such as a test's `+` or `++`, compute nothing.
        if is_formula && text.contains(char::is_alphanumeric) && !is_number() && !is_gap(text) {
            self.dialect.push(&format!("'{text}"), true, &mut self.line);
        } else {
            // A spreadsheet that assumes another separator must not find a formula inside the cell.
            let may_split = text.contains([',', ';', '\t']) && !is_number();
            self.dialect.push(text, may_split || text.trim() != text, &mut self.line);
        }
    }
}

impl Sheet for TableWriter<'_> {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        if self.cells > 0 {
            self.line.push(self.dialect.separator.byte().into());
        }
        self.cells += 1;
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
        text::write(&self.line, self.encoding, self.out)?;
        self.line.clear();
        self.cells = 0;
        Ok(())
    }
}
