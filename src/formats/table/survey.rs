//! Tells rows of data from headers, titles and comments.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::grid::Row;
use super::{Grid, Kind, Rules, dates};
use crate::formats::Format;

pub(super) const SAMPLE_ROWS: usize = 400;

/// Where the table starts. Both places are in [`Survey::rows`].
pub(super) struct Start {
    /// The table's first row, be it a header or data.
    pub top: usize,
    pub top_is_words: bool,
    /// The first row with numbers.
    pub first_data: usize,
    /// Nothing may stand above the table, so its first row is the header or data.
    pub is_pinned: bool,
}

/// What the rows look like, judged from the later rows of a sample, where no title stands.
pub(super) struct Survey<'a> {
    pub grid: &'a Grid,
    pub rules: &'a Rules<'a>,
    /// The rows that are no comments.
    pub rows: Vec<usize>,
    pub usual_length: usize,
    pub usual_extent: usize,
    pub holds_words: Vec<bool>,
    /// No row of the sample has a number there, as in a column for a rare note. Its words make no header.
    pub lacks_numbers: Vec<bool>,
    /// Every row of data has a first cell, such as its name or its frame's number.
    pub is_keyed: bool,
}

impl<'a> Survey<'a> {
    pub fn new(grid: &'a Grid, rules: &'a Rules<'a>) -> Self {
        let filled = grid.rows().filter(|row| !row.is_blank());
        let sample: Vec<_> = filled.filter(|row| !is_comment(*row, grid, rules, None)).take(SAMPLE_ROWS).collect();
        let has_number = |row: &Row| row.cells().any(|cell| rules.lexicon.kind(cell).is_number());
        let mut later: Vec<_> = sample.iter().copied().filter(has_number).collect();
        let has_any_number = !later.is_empty();
        if !has_any_number {
            later.extend(sample.last());
        }
        let mut lengths = BTreeMap::<usize, usize>::new();
        later.iter().for_each(|row| *lengths.entry(row.len()).or_default() += 1);
        later.drain(..later.len() / 2);
        let usual_extent = later.iter().map(|row| row.extent()).max().unwrap_or(0);
        let usual_length = match rules.format {
            Format::Xlsx => sample.iter().map(|row| row.len()).max(),
            _ => lengths.into_iter().max_by_key(|(_, count)| *count).map(|(length, _)| length),
        };
        let usual_length = usual_length.unwrap_or(0);
        let is_number =
            |row: &Row, column: usize| !matches!(rules.lexicon.kind(row.cell(column)), Kind::Gap | Kind::Word);
        let lacks = |column: usize| has_any_number && !sample.iter().any(|row| is_number(row, column));
        let lacks_numbers = (0..usual_length).map(lacks).collect();
        let mut lead = vec![0i32; usual_length];
        for row in &later {
            for (lead, cell) in lead.iter_mut().zip(row.cells()) {
                let kind = rules.lexicon.kind(cell);
                *lead += i32::from(kind == Kind::Word) - i32::from(kind.is_number());
            }
        }
        let rows =
            (0..grid.len()).filter(|index| !is_comment(grid.row(*index), grid, rules, Some(usual_length))).collect();
        let holds_words = lead.into_iter().map(|lead| lead > 0).collect();
        let is_keyed = later.iter().all(|row| !row.cell(0).text.is_empty());
        let usual_extent = usual_extent.min(usual_length);
        Self { grid, rules, rows, is_keyed, usual_length, usual_extent, holds_words, lacks_numbers }
    }

    pub fn row(&self, place: usize) -> Row<'a> {
        self.grid.row(self.rows[place])
    }

    /// How many numbers and words a row has where numbers are expected.
    pub fn tally(&self, row: Row) -> (usize, usize) {
        // A header without a cell for the row names stands one place to the left.
        let shift = usize::from(self.rules.format == Format::Csv && row.len() + 1 == self.usual_length);
        let cells = row.cells().enumerate().filter(|(column, _)| self.holds_words.get(column + shift) != Some(&true));
        let [mut numbers, mut words, mut limits] = [0; 3];
        for (column, kind) in cells.map(|(column, cell)| (column + shift, self.rules.lexicon.kind(cell))) {
            numbers += usize::from(kind.is_number());
            words += usize::from(kind == Kind::Word && self.lacks_numbers.get(column) != Some(&true));
            limits += usize::from(kind == Kind::Limit);
        }
        // Limits are data, but columns may be named `<5`, `5-10` and `>10`.
        let is_first = || self.rows.first().is_some_and(|&first| self.grid.row(first).line == row.line);
        let is_distinct = || row.cells().map(|cell| cell.text).collect::<BTreeSet<_>>().len() == row.len();
        let are_names = limits > 0 && (words > 0 && numbers <= words || numbers == 0 && is_first() && is_distinct());
        if are_names { (numbers, words + limits) } else { (numbers + limits, words) }
    }

    pub fn is_data(&self, row: Row) -> bool {
        let (numbers, words) = self.tally(row);
        // Such as `Station,12` above a wider table.
        let is_remark =
            row.extent() == 2 && self.rules.lexicon.kind(row.cell(0)) == Kind::Word && self.usual_extent > 2;
        numbers > 0 && numbers >= words && !(is_remark && (words > 0 || row.len() < self.usual_length))
    }

    pub fn has_date(&self, row: Row) -> bool {
        row.cells().zip(&self.holds_words).any(|(cell, is_text)| *is_text && dates::parse(cell.text).is_some())
    }

    pub fn could_be_header(&self, row: Row) -> bool {
        let (filled, extent) = (row.filled(), row.extent());
        let is_full =
            2 * filled > self.usual_extent || extent >= self.usual_extent || row.len() + 1 == self.usual_length;
        (is_full || self.spans_evenly(row)) && filled <= self.usual_length + 1 && self.tally(row).1 > 0
    }

    /// Whether the row ends with two merged cells of one width, as the names of groups of columns do.
    fn spans_evenly(&self, row: Row) -> bool {
        let mut starts = (0..row.len()).rev().filter(|&column| !row.cell(column).text.is_empty());
        matches!((starts.next(), starts.next()), (Some(last), Some(before)) if last - before > 1 && 2 * last - before == self.usual_extent)
    }

    /// The fullest row of words above the data. Of several in a run it is the first, and the others give units.
    fn header_place(&self, above: Range<usize>) -> Option<usize> {
        let mut run = 0;
        let ranked = above.filter_map(|place| {
            let row = self.row(place);
            run += usize::from(row.is_blank() || (place > 0 && !self.follows(place)));
            let misfit = row.len().abs_diff(self.usual_length).min(row.extent().abs_diff(self.usual_extent));
            let rank = (
                misfit <= 1,
                row.filled().min(self.usual_length) + usize::from(misfit == 0),
                run,
                std::cmp::Reverse(place),
            );
            self.could_be_header(row).then_some(rank)
        });
        ranked.max().map(|(.., place)| place.0)
    }

    pub fn start(&self) -> Start {
        let options = self.rules.options;
        let count = self.rows.len();
        let is_pinned = options.skip_lines.is_some() || self.rules.format == Format::Json;
        if let Some(top) = self.below_settings().filter(|_| !is_pinned && options.header != Some(true)) {
            return Start { top, top_is_words: false, first_data: top, is_pinned };
        }
        let first_data = (0..count).find(|place| self.is_data(self.row(*place))).unwrap_or(count);
        let past_preamble = self.past_preamble(first_data, self.header_place(0..first_data).is_some());
        let above = past_preamble.filter(|_| options.header != Some(false)).unwrap_or(0..first_data);
        let first_data = above.end;
        let first = (0..count).find(|place| !self.row(*place).is_blank()).unwrap_or(0);
        let wordy = match is_pinned {
            true => (first < first_data && self.tally(self.row(first)).1 > 0).then_some(first),
            false => self.header_place(above),
        };
        let is_title = |place: &usize| {
            let row = self.row(*place);
            let has_words = row.cells().any(|cell| self.rules.lexicon.kind(cell) == Kind::Word);
            self.tally(row).1 > 0
                || (has_words && row.extent() == 1 && self.usual_extent > 1 && !self.holds_words[0])
                || (has_words && row.len() < self.usual_length && self.rules.format == Format::Csv)
        };
        let top = wordy.unwrap_or_else(|| match (0..first_data).rfind(is_title).filter(|_| !is_pinned) {
            Some(title) => (title + 1..count).find(|place| !self.row(*place).is_blank()).unwrap_or(count),
            None if options.header == Some(true) => first,
            None => 0,
        });
        Start { top, top_is_words: wordy.is_some(), first_data, is_pinned }
    }
}

/// `#N/A` is a gap, and `#7` may be a name, so a row of the table's `length` needs a space after its `#`. In quotes
/// it is always a name.
fn is_comment(row: Row, grid: &Grid, rules: &Rules, length: Option<usize>) -> bool {
    let first = row.cell(0);
    let is_spaced = first.text.starts_with("# ") && !first.text.starts_with("# of ");
    let is_marked = first.text.starts_with('#') && rules.lexicon.kind(first) == Kind::Word;
    // A spreadsheet quotes a whole comment that holds the separator, and may pad it with empty cells.
    let is_padded = || row.extent() == 1 && first.text.as_bytes().contains(&grid.dialect.separator.byte());
    let is_name = || row.len() > 1 && !is_padded() && grid.source[row.start..].trim_start().starts_with('"');
    rules.format == Format::Csv && is_marked && (is_spaced || length != Some(row.len())) && !is_name()
}
