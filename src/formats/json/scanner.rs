//! JSON's tokens, with the `NaN` and `Infinity` that Python writes and that serde_json refuses.

use std::borrow::Cow;

use crate::codes::ErrorCode;
use crate::formats::{Refusal, Result, quoted};

pub(super) enum Scalar<'a> {
    Null,
    Bool(bool),
    /// The value, and how it was written.
    Number(f64, &'a str),
    Text(Cow<'a, str>),
}

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// The next byte that is not white space.
    pub fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        while bytes.get(self.at).is_some_and(u8::is_ascii_whitespace) {
            self.at += 1;
        }
        bytes.get(self.at).copied()
    }

    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.unexpected(&format!("'{}'", char::from(byte)))) }
    }

    pub fn unexpected(&self, wanted: &str) -> Refusal {
        let (before, rest) = self.text.split_at(self.at);
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        let place = format!("line {line}, column {column}");
        if rest.is_empty() {
            let detail = format!("The JSON is cut off at {place}, where {wanted} should follow. Send all of it.");
            return Refusal::new(ErrorCode::TruncatedFile, detail);
        }
        let found = quoted(&rest.chars().take(12).collect::<String>());
        Refusal::new(ErrorCode::MalformedFile, format!("The JSON has {found} at {place}, where {wanted} should be."))
    }

    /// Calls `each` at the start of every item of an array.
    pub fn items(&mut self, each: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.sequence(b'[', b']', each)
    }

    /// Calls `each` at the start of every value of an object.
    pub fn fields(&mut self, mut each: impl FnMut(&mut Self, Cow<'a, str>) -> Result<()>) -> Result<()> {
        self.sequence(b'{', b'}', |scanner| {
            let name = scanner.string()?;
            scanner.expect(b':')?;
            each(scanner, name)
        })
    }

    fn sequence(&mut self, open: u8, close: u8, mut each: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.expect(open)?;
        if self.eat(close) {
            return Ok(());
        }
        loop {
            each(self)?;
            if !self.eat(b',') {
                let wanted = || format!("',' or '{}'", char::from(close));
                return if self.eat(close) { Ok(()) } else { Err(self.unexpected(&wanted())) };
            }
        }
    }

    pub fn scalar(&mut self) -> Result<Scalar<'a>> {
        if self.peek() == Some(b'"') {
            return self.string().map(Scalar::Text);
        }
        let rest = &self.text[self.at..];
        let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'+');
        let word = &rest[..rest.bytes().take_while(is_part).count()];
        let scalar = match word {
            "null" => Scalar::Null,
            "true" => Scalar::Bool(true),
            "false" => Scalar::Bool(false),
            _ => Scalar::Number(word.parse().map_err(|_| self.unexpected("a number or null"))?, word),
        };
        self.at += word.len();
        Ok(scalar)
    }

    fn string(&mut self) -> Result<Cow<'a, str>> {
        if self.peek() != Some(b'"') {
            return Err(self.unexpected("a name in double quotes"));
        }
        let rest = &self.text[self.at..];
        let mut end = 1;
        loop {
            match rest.as_bytes().get(end) {
                Some(b'"') => break,
                Some(b'\\') => end += 2,
                Some(_) => end += 1,
                None => return Err(Self { at: self.text.len(), ..*self }.unexpected("a closing quote")),
            }
        }
        let text = match &rest[1..end] {
            plain if !plain.contains('\\') => Cow::Borrowed(plain),
            _ => Cow::Owned(
                serde_json::from_str(&rest[..=end]).map_err(|_| self.unexpected("a string with valid escapes"))?,
            ),
        };
        self.at += end + 1;
        Ok(text)
    }

    /// Passes over a value of any kind, and returns its text.
    pub fn skip(&mut self) -> Result<&'a str> {
        self.peek();
        let start = self.at;
        self.skip_within(16)?;
        Ok(&self.text[start..self.at])
    }

    fn skip_within(&mut self, depth: usize) -> Result<()> {
        match self.peek() {
            Some(b'[' | b'{') if depth == 0 => Err(self.unexpected("something less deeply nested")),
            Some(b'[') => self.items(|scanner| scanner.skip_within(depth - 1)),
            Some(b'{') => self.fields(|scanner, _| scanner.skip_within(depth - 1)),
            _ => self.scalar().map(drop),
        }
    }
}
