//! What calamine does not tell of a workbook, read from its XML parts.

use std::io::BufReader;

use quick_xml::events::{BytesStart, Event};

use super::{MOST_COLUMNS, Place};
use crate::formats::archive::{self, Archive};
use crate::formats::table::{Merged, SheetMarks};
use crate::formats::{Limits, Refusal, Result};

/// In a list that may be growing, and in one copy of it.
const BYTES_A_MARK: usize = 128;

pub(super) fn is_marked_as_not_computed(archive: &mut Archive) -> Result<bool> {
    let marks = collect(archive, "workbook.xml", "calcPr", |settings| {
        let is = |name, values: [&str; 2]| attribute(settings, name).is_some_and(|value| values.contains(&&*value));
        Some(is("fullCalcOnLoad", ["1", "true"]) || is("calcOnSave", ["0", "false"]))
    })?;
    Ok(marks.contains(&true))
}

/// The first and the last cell of each array formula.
pub(super) fn array_ranges(archive: &mut Archive, sheet: &str) -> Result<Vec<(Place, Place)>> {
    let Some(part) = part_of(archive, sheet)? else { return Ok(Vec::new()) };
    Ok(look_up(archive, &part, "f", ("t", "array"), "ref")?.iter().filter_map(|range| parse_range(range)).collect())
}

/// The sheet's merged and hidden cells, with its columns counted from `margin`.
pub(super) fn marks(archive: &mut Archive, sheet: &str, margin: usize, limits: &Limits) -> Result<SheetMarks> {
    let (mut marks, mut memory, mut line) = (SheetMarks::default(), limits.account.empty_hold(), 0);
    let Some(part) = part_of(archive, sheet)? else { return Ok(marks) };
    let mut hidden_columns = Vec::new();
    visit(archive, &part, |element| {
        let number = |name| attribute(element, name).and_then(|text| text.parse::<u32>().ok()).map(|own| own as usize);
        let is_hidden = || attribute(element, "hidden").is_some_and(|value| value == "1" || value == "true");
        match element.local_name().as_ref() {
            "row" => {
                line = number("r").unwrap_or(line + 1);
                marks.hidden_lines.extend(is_hidden().then_some(line));
            }
            "col" => hidden_columns.extend(number("min").zip(number("max")).filter(|_| is_hidden())),
            "mergeCell" => marks.merged.extend(attribute(element, "ref").and_then(|range| merged(&range, margin))),
            _ => return Ok(()),
        }
        memory.grow_to((BYTES_A_MARK * (marks.merged.len() + marks.hidden_lines.len() + hidden_columns.len())) as u64)
    })?;
    hidden_columns.sort_unstable();
    for (first, last) in hidden_columns {
        let next = marks.hidden_columns.last().map_or(0, |column| column + 1).max(first.saturating_sub(margin + 1));
        marks.hidden_columns.extend(next..last.min(MOST_COLUMNS as usize).saturating_sub(margin));
    }
    memory.keep();
    Ok(marks)
}

fn merged(range: &str, margin: usize) -> Option<Merged> {
    let ((top, left), (bottom, right)) = parse_range(range)?;
    let columns = (left as usize).checked_sub(margin)?..right as usize + 1 - margin;
    Some(Merged { lines: top as usize + 1..bottom.max(top) as usize + 2, columns })
}

/// The end of the path of a sheet's XML.
fn part_of(archive: &mut Archive, sheet: &str) -> Result<Option<String>> {
    let Some(id) = look_up(archive, "workbook.xml", "sheet", ("name", sheet), "id")?.pop() else { return Ok(None) };
    let part = look_up(archive, "workbook.xml.rels", "Relationship", ("Id", &id), "Target")?.pop();
    Ok(part.map(|part| part.trim_start_matches(['.', '/']).to_owned()))
}

/// The attribute `wanted` of each element that has the attribute `key`.
fn look_up(archive: &mut Archive, part: &str, tag: &str, key: (&str, &str), wanted: &str) -> Result<Vec<String>> {
    collect(archive, part, tag, |element| {
        attribute(element, wanted).filter(|_| attribute(element, key.0).as_deref() == Some(key.1))
    })
}

/// What `take` finds in the elements called `tag`.
fn collect<T>(archive: &mut Archive, part: &str, tag: &str, take: impl Fn(&BytesStart) -> Option<T>) -> Result<Vec<T>> {
    let mut found = Vec::new();
    visit(archive, part, |element| {
        found.extend((element.local_name().as_ref() == tag).then(|| take(element)).flatten());
        Ok(())
    })?;
    Ok(found)
}

/// Shows `see` each element of the part whose path ends with `part`.
fn visit(archive: &mut Archive, part: &str, mut see: impl FnMut(&BytesStart) -> Result<()>) -> Result<()> {
    let ending = format!("/{}", part.to_lowercase());
    let is_part = |name: &String| format!("/{}", name.to_lowercase().replace('\\', "/")).ends_with(&ending);
    let Some(index) = archive::names(archive).iter().position(is_part) else { return Ok(()) };
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_index(index)?));
    // As lenient as calamine, which has read the same part.
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer).map_err(Refusal::damaged)? {
            Event::Start(element) | Event::Empty(element) => see(&element)?,
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
    }
}

/// In any namespace.
fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let found = element.attributes().flatten().find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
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

pub(super) fn cell_name((row, column): Place) -> String {
    format!("{}{}", column_letters(column), row + 1)
}

/// `A` for 0, and `AA` for 26.
pub(super) fn column_letters(column: u32) -> String {
    let before = if column < 26 { String::new() } else { column_letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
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
