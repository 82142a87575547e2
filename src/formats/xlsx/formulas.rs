//! Formulas that were saved with a 0 in place of their values.
//!
//! XlsxWriter, which pandas uses, computes nothing. It stores 0 unless it is given the value, and marks the workbook
//! to be computed when it is opened.

use std::collections::{HashMap, HashSet};
use std::io::{BufReader, Read};

use calamine::DataRef;
use quick_xml::events::{BytesStart, Event};

use super::{MOST_COLUMNS, Place};
use crate::codes::WarningCode;
use crate::formats::archive::{self, Archive};
use crate::formats::{Refusal, Result, listed};
use crate::solver::Warning;

const REMEDY: &str = "Open the workbook in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in \
                      LibreOffice) and save it, or write values in place of formulas.";

/// What one reading of a sheet shows of its formulas.
#[derive(Default)]
pub(super) struct Formulas {
    any_formula: bool,
    any_zero: bool,
    /// Where some formula has a value other than 0, so that the writer did know values.
    computed_columns: HashSet<u32>,
}

impl Formulas {
    pub fn note(&mut self, (_, column): Place, value: &DataRef, is_formula: bool) {
        self.any_formula |= is_formula;
        self.any_zero |= is_zero(value);
        if is_formula && !is_zero(value) {
            self.computed_columns.insert(column);
        }
    }

    pub fn may_hold_placeholders(&self) -> bool {
        self.any_formula && self.any_zero
    }
}

fn is_zero(value: &DataRef) -> bool {
    match value {
        DataRef::Int(number) => *number == 0,
        DataRef::Float(number) => *number == 0.0,
        DataRef::DateTime(moment) => moment.as_f64() == 0.0,
        _ => false,
    }
}

/// Judges the zeros of a workbook that is not computed, cell by cell in the sheet's order.
pub(super) struct Placeholders {
    computed_columns: HashSet<u32>,
    /// The last cell of each array formula, by its first. Only the first holds the formula.
    arrays: HashMap<Place, Place>,
    /// For each column, the row below the latest array formula that covers it.
    array_ends: Vec<u32>,
    dropped: Vec<Place>,
    doubted: Vec<Place>,
}

impl Placeholders {
    /// None for a workbook that was computed before it was saved.
    pub fn of(archive: &mut Archive, formulas: Formulas) -> Result<Option<Self>> {
        let mut is_stale = false;
        each_element(archive, "workbook.xml", |element| {
            let has = |name, values: [&str; 2]| attribute(element, name).is_some_and(|value| values.contains(&&*value));
            is_stale |= element.local_name().as_ref() == "calcPr"
                && (has("fullCalcOnLoad", ["1", "true"]) || has("calcOnSave", ["0", "false"]));
        })?;
        if !is_stale {
            return Ok(None);
        }
        // calamine tells neither an array's range nor which part holds a sheet, so these are every sheet's.
        let mut arrays = HashMap::new();
        each_element(archive, "worksheets/", |element| {
            if element.local_name().as_ref() == "f" && attribute(element, "t").is_some_and(|kind| kind == "array") {
                arrays.extend(attribute(element, "ref").and_then(|range| parse_range(&range)));
            }
        })?;
        Ok(Some(Self {
            computed_columns: formulas.computed_columns,
            arrays,
            array_ends: vec![0; MOST_COLUMNS as usize],
            dropped: Vec::new(),
            doubted: Vec::new(),
        }))
    }

    /// Whether the cell, which must lie inside the sheet, is to be read as a gap.
    pub fn is_gap(&mut self, place @ (row, column): Place, value: &DataRef, is_formula: bool) -> bool {
        let is_in_array = row < self.array_ends[column as usize];
        if let Some(&(last_row, last_column)) = self.arrays.get(&place).filter(|_| is_formula && !is_in_array) {
            self.array_ends[column as usize..=last_column as usize].fill(last_row + 1);
        }
        if !(is_formula || is_in_array) || !is_zero(value) {
            return false;
        }
        let is_gap = !self.computed_columns.contains(&column);
        if is_gap { &mut self.dropped } else { &mut self.doubted }.push(place);
        is_gap
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let verdicts = [
            (&self.dropped, "never computed, and saved as 0. They were read as gaps"),
            (&self.doubted, "saved as 0 in a workbook that is marked as not computed. They were read as 0"),
        ];
        verdicts.into_iter().filter(|(places, _)| !places.is_empty()).map(|(places, verdict)| {
            let cells = listed(places.iter().map(|place| cell_name(*place)));
            Warning::new(WarningCode::UncomputedFormulas, format!("Formulas ({cells}) were {verdict}. {REMEDY}"))
        })
    }
}

/// Visits the elements of each XML part whose path holds `path`.
fn each_element(archive: &mut Archive, path: &str, mut visit: impl FnMut(&BytesStart)) -> Result<()> {
    for (index, name) in archive::names(archive).iter().enumerate() {
        let name = name.to_lowercase();
        if name.contains(path) && name.ends_with(".xml") {
            read_elements(archive.by_index(index)?, &mut visit).map_err(Refusal::damaged)?;
        }
    }
    Ok(())
}

fn read_elements(part: impl Read, visit: &mut impl FnMut(&BytesStart)) -> quick_xml::Result<()> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(part));
    // As lenient as calamine, which has read the same parts.
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) | Event::Empty(element) => visit(&element),
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    Some(element.try_get_attribute(name).ok()??.value.into_owned())
}

/// Such as `B2:C9`.
fn parse_range(range: &str) -> Option<(Place, Place)> {
    let (first, last) = range.split_once(':')?;
    Some((parse_cell(first)?, parse_cell(last)?)).filter(|(first, last)| first.1 <= last.1 && last.1 < MOST_COLUMNS)
}

fn parse_cell(name: &str) -> Option<Place> {
    let (letters, digits) = name.split_at(name.find(|each: char| !each.is_ascii_uppercase())?);
    let add_letter = |number: u32, letter: u8| number.checked_mul(26)?.checked_add(u32::from(letter - b'A') + 1);
    Some((digits.parse::<u32>().ok()?.checked_sub(1)?, letters.bytes().try_fold(0, add_letter)?.checked_sub(1)?))
}

fn cell_name((row, column): Place) -> String {
    let mut name = (row + 1).to_string();
    let mut rest = column + 1;
    while rest > 0 {
        name.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_is_named_as_a_spreadsheet_names_it() {
        for (place, name) in [((0, 0), "A1"), ((8, 25), "Z9"), ((9, 26), "AA10"), ((1_048_575, 16_383), "XFD1048576")] {
            assert_eq!((cell_name(place), parse_cell(name)), (name.to_owned(), Some(place)));
        }
        assert!(
            ["A1", "B1:A1", "A1:XFE1", "A0:A1", "1:2", "A1:ZZZZZZZZ1"].iter().all(|bad| parse_range(bad).is_none())
        );
    }
}
