//! A table in each format that is read.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, StringArray, TimestampMillisecondArray,
};
use chrono::{NaiveDate, NaiveDateTime};
use encoding_rs::{Encoding, UTF_8, UTF_16LE, WINDOWS_1252};
use rand::prelude::*;
use serde_json::json;

use super::super::{columnar, utf_16};
use super::Cells;
use super::tables::{Column, Holds, Table};
use crate::formats::table::{Entry, Sheet, Value};
use crate::formats::xlsx::{Outline, WorkbookWriter};

#[derive(Clone, Debug)]
pub(super) struct Text {
    pub separator: char,
    pub encoding: &'static Encoding,
    pub gap: &'static str,
    has_commas: bool,
    quotes_words: bool,
    line_end: &'static str,
    title: &'static str,
}

#[derive(Clone, Debug)]
pub(super) enum File {
    Text(Text),
    Workbook,
    Records,
    Lines,
    Columns,
    Split,
    Parquet,
    Arrow,
}

impl File {
    pub fn draw(table: &Table, random: &mut StdRng) -> Self {
        let separator = *[',', ';', '\t', '|'].choose(random).unwrap();
        let text = Self::Text(Text {
            separator,
            encoding: [UTF_8, UTF_8, UTF_16LE, WINDOWS_1252].choose(random).unwrap(),
            gap: ["", "", "NA"].choose(random).unwrap(),
            has_commas: separator == ';' && random.random(),
            quotes_words: random.random(),
            line_end: ["\n", "\r\n"].choose(random).unwrap(),
            title: ["", "", "Field trial"].choose(random).unwrap(),
        });
        let typed = [
            Self::Workbook,
            Self::Workbook,
            Self::Records,
            Self::Lines,
            Self::Columns,
            Self::Split,
            Self::Parquet,
            Self::Arrow,
        ];
        // A sheet has no trace of an empty last row.
        let ends_empty = table.columns.iter().all(|column| column.cells.last() == Some(&None));
        if random.random() { text } else { typed[2 * usize::from(ends_empty)..].choose(random).unwrap().clone() }
    }

    /// A few words do not show their encoding.
    pub fn query(&self) -> &'static str {
        if self.text().encoding == WINDOWS_1252 { "encoding=latin1" } else { "" }
    }

    /// How its `csv` result is written.
    pub fn text(&self) -> Text {
        match self {
            Self::Text(text) => text.clone(),
            _ => Text {
                separator: ',',
                encoding: UTF_8,
                gap: "",
                has_commas: false,
                quotes_words: false,
                line_end: "\n",
                title: "",
            },
        }
    }

    pub fn write(&self, table: &Table) -> Vec<u8> {
        let list = |items: &mut dyn Iterator<Item = String>| format!("[{}]", Vec::from_iter(items).join(","));
        let object = |value: &dyn Fn(&Column) -> String| {
            let fields = table.columns.iter().map(|column| format!("{}:{}", json!(column.name), value(column)));
            format!("{{{}}}", Vec::from_iter(fields).join(","))
        };
        let mut records = (0..table.rows()).map(|row| object(&|column| as_json(column, row)));
        let batch =
            || columnar::batch(table.columns.iter().map(|column| (column.name.as_str(), as_array(column))).collect());
        match self {
            Self::Text(text) => text.write(table, None),
            Self::Workbook => workbook(table),
            Self::Records => list(&mut records).into(),
            Self::Lines => Vec::from_iter(records).join("\n").into(),
            Self::Columns => object(&|column| list(&mut (0..table.rows()).map(|row| as_json(column, row)))).into(),
            Self::Split => {
                let names = list(&mut table.columns.iter().map(|column| json!(column.name).to_string()));
                let row = |row: usize| list(&mut table.columns.iter().map(|column| as_json(column, row)));
                format!(r#"{{"columns":{names},"data":{}}}"#, list(&mut (0..table.rows()).map(row))).into()
            }
            Self::Parquet => columnar::as_parquet(&batch(), Default::default()),
            Self::Arrow => columnar::as_arrow(&batch(), None, false),
        }
    }
}

impl Text {
    /// `filled` has the names and the rows, from which the gaps are taken.
    pub fn write(&self, table: &Table, filled: Option<&Cells>) -> Vec<u8> {
        let quoted = |text: &str, is_word: bool| match (is_word && self.quotes_words)
            || text.contains([self.separator, '"', '\n'])
        {
            true => format!("\"{}\"", text.replace('"', "\"\"")),
            false => text.to_owned(),
        };
        let cell = |row: usize, (place, column): (usize, &Column)| match &column.cells[row] {
            None => quoted(filled.map_or(self.gap, |filled| &filled[row + 1][place]), false),
            Some(number) if column.holds.is_number() && self.has_commas => number.replace('.', ","),
            Some(text) => quoted(text, matches!(column.holds, Holds::Words | Holds::Levels | Holds::Digits)),
        };
        let line = |cells: &mut dyn Iterator<Item = String>| {
            Vec::from_iter(cells).join(&self.separator.to_string()) + self.line_end
        };
        let mut text = self.top() + &line(&mut table.columns.iter().map(|column| quoted(&column.name, true)));
        text.extend(
            (0..table.rows()).map(|row| line(&mut table.columns.iter().enumerate().map(|each| cell(row, each)))),
        );
        self.encoded(&text)
    }

    fn top(&self) -> String {
        if self.title.is_empty() { String::new() } else { [self.title, self.line_end, self.line_end].concat() }
    }

    fn encoded(&self, text: &str) -> Vec<u8> {
        if self.encoding == UTF_16LE {
            utf_16(&format!("\u{feff}{text}"), u16::to_le_bytes)
        } else {
            self.encoding.encode(text).0.into()
        }
    }

    pub fn without_title(&self, bytes: &[u8]) -> Vec<u8> {
        self.encoded(self.encoding.decode(bytes).0.strip_prefix(&self.top()).unwrap())
    }
}

fn moment(text: &str) -> NaiveDateTime {
    text.replace(' ', "T").parse().unwrap_or_else(|_| text.parse::<NaiveDate>().unwrap().into())
}

fn as_json(column: &Column, row: usize) -> String {
    match (&column.cells[row], column.holds) {
        (Some(text), Holds::Fractions | Holds::Counts | Holds::Wholes | Holds::Flags) => text.clone(),
        (cell, _) => json!(cell).to_string(),
    }
}

fn as_array(column: &Column) -> ArrayRef {
    fn each<T>(column: &Column, read: impl Fn(&str) -> T) -> Vec<Option<T>> {
        column.cells.iter().map(|cell| cell.as_deref().map(&read)).collect()
    }
    match column.holds {
        Holds::Fractions => Arc::new(Float64Array::from(each(column, |text| text.parse::<f64>().unwrap()))),
        Holds::Counts | Holds::Wholes => Arc::new(Int64Array::from(each(column, |text| text.parse::<i64>().unwrap()))),
        Holds::Flags => Arc::new(BooleanArray::from(each(column, |text| text == "true"))),
        Holds::Dates => Arc::new(Date32Array::from(each(column, |text| moment(text).date().to_epoch_days()))),
        Holds::Moments => {
            Arc::new(TimestampMillisecondArray::from(each(column, |text| moment(text).and_utc().timestamp_millis())))
        }
        Holds::Digits | Holds::Words | Holds::Levels => Arc::new(StringArray::from(column.cells.clone())),
    }
}

fn workbook(table: &Table) -> Vec<u8> {
    let outline =
        Outline { rows: table.rows() + 1, widths: vec![10; table.columns.len()], header_rows: 1, is_large: false };
    let mut bytes = Vec::new();
    let mut sheet = WorkbookWriter::new(&mut bytes, &outline).unwrap();
    table.columns.iter().for_each(|column| sheet.add(Value::Text(&column.name).into()).unwrap());
    sheet.end_row().unwrap();
    for row in 0..table.rows() {
        for Column { holds, cells, .. } in &table.columns {
            let value = cells[row].as_deref().map_or(Value::Empty, |text| match holds {
                Holds::Fractions => Value::Float(text.parse().unwrap()),
                Holds::Counts | Holds::Wholes => Value::Whole(text.parse().unwrap()),
                Holds::Flags => Value::Flag(text == "true"),
                Holds::Dates | Holds::Moments => Value::Moment(moment(text)),
                Holds::Digits | Holds::Words | Holds::Levels => Value::Text(text),
            });
            sheet.add(Entry { value, written: cells[row].as_deref(), is_filled: false }).unwrap();
        }
        sheet.end_row().unwrap();
    }
    sheet.finish().unwrap();
    bytes
}
