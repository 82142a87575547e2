//! Splits text into cells. Unlike the csv crate, it knows runs of spaces, padding around quotes and
//! comments, and it reports a quote that is never closed instead of swallowing the rest of the file.

use super::Grid;
use crate::codes::ErrorCode;
use crate::formats::options::Separator;
use crate::formats::{Refusal, Result};

#[derive(Clone)]
pub(super) struct Lines<'a> {
    rest: &'a str,
    /// The number of the line where `rest` starts.
    line: usize,
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1 }
    }

    /// What is left of the current line.
    pub fn current(&self) -> &'a str {
        &self.rest[..self.rest.bytes().position(is_line_end).unwrap_or(self.rest.len())]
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

    /// Blank lines give no row.
    pub fn split_into(mut self, grid: &mut Grid, separator: Separator) -> Result<()> {
        while !self.is_at_end() {
            let (line, text) = (self.line, self.current());
            if !text.chars().all(|each| is_padding(each, separator)) {
                // A comment's quotes need not pair up.
                let has_quotes = !text.starts_with("# ") || text.matches('"').count() % 2 == 0;
                loop {
                    self.cell(grid, separator, has_quotes)?;
                    if !self.eat_separator(separator) {
                        break;
                    }
                }
                grid.end_row(line)?;
            }
            self.skip(1);
        }
        Ok(())
    }

    fn eat_separator(&mut self, separator: Separator) -> bool {
        self.skip_padding(separator);
        let goes_on = self.rest.bytes().next().is_some_and(|byte| !is_line_end(byte));
        if goes_on && separator != Separator::Space {
            self.rest = &self.rest[1..];
        }
        goes_on
    }

    fn skip_padding(&mut self, separator: Separator) {
        self.rest = self.rest.trim_start_matches(|each| is_padding(each, separator));
    }

    /// Leaves `rest` at a separator or a line's end.
    fn cell(&mut self, grid: &mut Grid, separator: Separator, has_quotes: bool) -> Result<()> {
        self.skip_padding(separator);
        let quoted = if has_quotes && self.rest.starts_with('"') { Some(self.quoted()?) } else { None };
        let ends =
            |byte| byte == separator.byte() || is_line_end(byte) || (separator == Separator::Space && byte == b'\t');
        let plain;
        (plain, self.rest) = self.rest.split_at(self.rest.bytes().position(ends).unwrap_or(self.rest.len()));
        match (quoted, plain.trim_end()) {
            (None, plain) => grid.push_text(plain),
            (Some(quoted), "") if !quoted.contains('"') => grid.push_text(quoted),
            (Some(quoted), more) if more.is_empty() || !quoted.bytes().any(is_line_end) => {
                grid.push_text(&(quoted.replace("\"\"", "\"") + more))
            }
            // The quote that seemed to close the cell opens another, further down.
            (Some(quoted), _) => Err(unclosed(self.line - line_ends(quoted))),
        }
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
