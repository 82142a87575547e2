//! Splits text into cells. Unlike the csv crate, it knows runs of spaces, padding around quotes and
//! comments, and it reports a quote that is never closed instead of swallowing the rest of the file.

use std::borrow::Cow;
use std::ops::Range;

use super::{Dialect, Grid};
use crate::codes::ErrorCode;
use crate::formats::options::Separator;
use crate::formats::{Refusal, Result};

/// OpenSim's TRC starts with this word, and names its columns in the fifth line. Its rows may omit their last gaps.
const TRC: (&str, usize) = ("PathFileType", 5);

#[derive(Clone)]
pub(super) struct Lines<'a> {
    text: &'a str,
    rest: &'a str,
    /// The number of the line where `rest` starts.
    line: usize,
}

/// One cell, and its place in the text.
pub(super) struct Field<'a> {
    pub text: Cow<'a, str>,
    /// With its quotes, and without its padding.
    pub span: Range<usize>,
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        // DOS ended a file with Ctrl-Z.
        let text = text.trim_end_matches('\x1a');
        Self { text, rest: text, line: 1 }
    }

    /// In bytes from the text's start.
    pub fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    /// What is left of the current line.
    pub fn current(&self) -> &'a str {
        &self.rest[..memchr::memchr2(b'\n', b'\r', self.rest.as_bytes()).unwrap_or(self.rest.len())]
    }

    pub fn skip(&mut self, count: usize) {
        for _ in 0..count.min(self.rest.len()) {
            let rest = &self.rest[self.current().len()..];
            // Python on Windows writes \r\r\n when it is not told otherwise.
            self.rest = ["\r\r\n", "\r\n", "\n", "\r"].iter().find_map(|end| rest.strip_prefix(end)).unwrap_or(rest);
            self.line += 1;
        }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn is_at_blank_line(&self, separator: Separator) -> bool {
        self.rest.trim_start_matches(|each| is_padding(each, separator)).bytes().next().is_none_or(is_line_end)
    }

    /// Blank lines give no row. The grid's `source` must then be set to the text.
    pub fn split_into(mut self, grid: &mut Grid) -> Result<()> {
        let (dialect, is_trc, mut least_cells) = (grid.dialect.clone(), self.text.starts_with(TRC.0), 0);
        while !self.is_at_end() {
            let (start, line, mut cells) = (self.offset(), self.line, 0);
            let current = self.current();
            if self.is_at_blank_line(dialect.separator) {
                self.rest = &self.rest[current.len()..];
            } else if !(dialect.is_padded || is_trc || current.contains('"')) {
                grid.push_line(current)?;
                grid.end_row_from(start, line)?;
                self.rest = &self.rest[current.len()..];
            } else {
                self.row(&dialect, |field| {
                    cells += 1;
                    grid.push_text(&field.text)
                })?;
                // A last line with no end may have been cut off.
                (cells..least_cells).filter(|_| !self.is_at_end()).try_for_each(|_| grid.push_text(""))?;
                grid.end_row_from(start, line)?;
                if is_trc && line == TRC.1 {
                    least_cells = grid.row(grid.len() - 1).extent();
                }
            }
            self.skip(1);
        }
        Ok(())
    }

    /// Hands over the cells of the row that starts here, and stops before its line's end.
    pub fn row(&mut self, dialect: &Dialect, mut take: impl FnMut(Field<'a>) -> Result<()>) -> Result<()> {
        let has_quotes = !self.rest.starts_with("# ") || are_quotes_meant(self.current(), dialect.separator);
        loop {
            take(self.field(dialect, has_quotes)?)?;
            if !self.eat_separator(dialect.separator) {
                return Ok(());
            }
        }
    }

    fn eat_separator(&mut self, separator: Separator) -> bool {
        self.skip_padding(separator);
        let goes_on = self.rest.bytes().next().is_some_and(|byte| !is_line_end(byte));
        if goes_on && separator != Separator::Space {
            self.rest = &self.rest[1..];
        }
        goes_on
    }

    #[inline]
    fn skip_padding(&mut self, separator: Separator) {
        if !self.rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
            self.rest = self.rest.trim_start_matches(|each| is_padding(each, separator));
        }
    }

    /// Leaves `rest` at a separator or a line's end.
    fn field(&mut self, dialect: &Dialect, has_quotes: bool) -> Result<Field<'a>> {
        let (separator, outer_start) = (dialect.separator, self.offset());
        self.skip_padding(separator);
        let start = self.offset();
        let quoted = if has_quotes && self.rest.starts_with('"') { Some(self.quoted()?) } else { None };
        let ends =
            |byte| byte == separator.byte() || is_line_end(byte) || (separator == Separator::Space && byte == b'\t');
        let plain;
        (plain, self.rest) = self.rest.split_at(self.rest.bytes().position(ends).unwrap_or(self.rest.len()));
        if quoted.is_none() && !dialect.is_padded {
            let span = outer_start..self.offset();
            return Ok(Field { text: self.text[span.clone()].into(), span });
        }
        let more = plain.trim_end();
        let text = match quoted {
            None => more.into(),
            Some(quoted) if more.is_empty() && !quoted.contains('"') => quoted.into(),
            Some(quoted) if more.is_empty() || !quoted.bytes().any(is_line_end) => {
                (quoted.replace("\"\"", "\"") + more).into()
            }
            // The quote that seemed to close the cell opens another, further down.
            Some(quoted) => return Err(unclosed(self.line - line_ends(quoted))),
        };
        Ok(Field { text, span: start..self.offset() - (plain.len() - more.len()) })
    }

    fn quoted(&mut self) -> Result<&'a str> {
        let inside = &self.rest[1..];
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(|| unclosed(self.line))?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        self.rest = &inside[end + 1..];
        self.line += line_ends(&inside[..end]);
        Ok(&inside[..end])
    }
}

/// A comment's quotes need not pair up. One that opens a cell shows that the line may be a row.
fn are_quotes_meant(comment: &str, separator: Separator) -> bool {
    let opens_cell = comment.as_bytes().windows(2).any(|pair| pair == [separator.byte(), b'"']);
    comment.matches('"').count().is_multiple_of(2) || (opens_cell && separator != Separator::Space)
}

fn is_padding(each: char, separator: Separator) -> bool {
    each.is_whitespace() && each != '\n' && each != '\r' && !(each == '\t' && separator == Separator::Tab)
}

fn line_ends(text: &str) -> usize {
    text.matches('\n').count().max(text.matches('\r').count())
}

fn unclosed(line: usize) -> Refusal {
    let detail =
        format!("Line {line} opens a quote that is never closed. Close it, and double any quote inside a cell.");
    Refusal::new(ErrorCode::MalformedFile, detail)
}
