//! Finds the end of the settings that an instrument writes above its table.

use std::collections::HashSet;
use std::ops::Range;

use super::Kind;
use super::grid::Row;
use super::survey::Survey;
use crate::formats::Format;

/// No preamble is sought further down.
const LONGEST_PREAMBLE: usize = 100;
/// So many rows of numbers in a run are a table, and no preamble.
const TABLE_ROWS: usize = 3;

impl Survey<'_> {
    /// A preamble may hold numbers, such as a frame rate. Given the first row with numbers, this returns the rows
    /// from the last of those to the data, if a header stands among them.
    pub fn past_preamble(&self, first: usize, has_header_above: bool) -> Option<Range<usize>> {
        let is_surely_data = |row: Row| {
            let fits = row.len() >= self.usual_extent && row.extent() <= self.usual_length;
            let is_full = has_header_above || 2 * row.filled() > self.usual_extent;
            matches!(self.tally(row), (1.., 0)) && fits && is_full && !self.lacks_key(row)
        };
        let is_numbers = |place: usize| place < self.rows.len() && matches!(self.tally(self.row(place)), (2.., 0));
        let starts_a_table = |place: usize| (place..place + TABLE_ROWS).all(is_numbers);
        let places = (first..self.rows.len()).take(LONGEST_PREAMBLE);
        let doubtful = places.take_while(|&place| !is_surely_data(self.row(place)) && !starts_a_table(place));
        let header = doubtful.filter(|&place| self.names_most_columns(self.row(place))).last()?;
        let is_data = |place: &usize| self.is_data(self.row(*place));
        Some((first..header).rfind(is_data)? + 1..(header..self.rows.len()).find(is_data)?)
    }

    /// Unlike a row of data that has only a note, or one word for all its gaps.
    fn names_most_columns(&self, row: Row) -> bool {
        let (numbers, words) = self.tally(row);
        let of_numbers =
            || row.cells().zip(&self.holds_words).filter(|(_, is_text)| !**is_text).map(|(cell, _)| cell.text);
        let different: HashSet<_> = of_numbers().filter(|text| !text.is_empty()).collect();
        let columns =
            (0..self.usual_extent).filter(|&column| !self.lacks_numbers[column] && !self.holds_words[column]).count();
        numbers == 0 && 2 * words > columns && different.len() > 1 && self.could_be_header(row)
    }

    /// The table's first row, if settings stand above it and no header does.
    pub fn below_settings(&self) -> Option<usize> {
        let fits = |place: usize| {
            let has_length = |row: Row| self.rules.format != Format::Csv || row.len() == self.usual_length;
            place < self.rows.len() && has_length(self.row(place)) && self.tally(self.row(place)).1 == 0
        };
        let is_data = |place: usize| fits(place) && self.tally(self.row(place)).0 > 0;
        let run = (0..LONGEST_PREAMBLE).find(|&place| (place..place + TABLE_ROWS).all(is_data))?;
        let last = (0..run).rfind(|&place| !fits(place))?;
        let first = (last + 1..=run).find(|&place| !self.row(place).is_blank())?;
        let is_apart = self.row(last).line + 1 < self.row(first).line;
        let above: Vec<_> = (0..=last).map(|place| self.row(place)).filter(|row| !row.is_blank()).collect();
        let setting = above.iter().rposition(|row| has_key(*row) || self.has_number(*row))?;
        let has_keys = above.iter().filter(|row| has_key(**row)).count() > 1;
        let is_full = |row: &Row| row.extent() == self.usual_extent && !(has_keys && has_key(*row));
        // R leaves out the first cell of its header.
        let is_short_header =
            |row: &Row| row.len() + 1 == self.usual_length && ![1, above[setting].len()].contains(&row.len());
        let has_header =
            above[setting + 1..].iter().any(|row| is_full(row) || is_short_header(row) || row.filled() > 2);
        let is_clear = !above.iter().any(is_full) || (self.usual_extent == 2 && self.are_no_pairs(&above, is_apart));
        let starts_with_word = self.rules.lexicon.kind(above.first()?.cell(0)) == Kind::Word;
        (starts_with_word && (above.len() > 1 || is_apart || has_key(above[0])) && is_clear && !has_header)
            .then_some(first)
    }

    fn has_number(&self, row: Row) -> bool {
        row.cells().any(|cell| self.rules.lexicon.kind(cell).is_number())
    }

    /// Above two columns, `Rate,100` is as wide as a row of data. Such lines are settings if a line of words follows
    /// one, or if a blank line follows them and no header leads them.
    fn are_no_pairs(&self, above: &[Row], is_apart: bool) -> bool {
        let mut from_first_number = above.iter().skip_while(|row| !self.has_number(**row));
        let has_words_below = from_first_number.any(|row| !self.has_number(*row));
        !self.holds_words[0] && (has_words_below || (is_apart && self.has_number(above[0])))
    }
}

/// Such as `Rate: 100`, in one cell or two. A header's names may all end with colons.
fn has_key(row: Row) -> bool {
    match row.extent() {
        1 => row.cell(0).text.contains(": "),
        2 => row.cell(0).text.ends_with([':', '=']) && !row.cell(1).text.ends_with(':'),
        _ => false,
    }
}
