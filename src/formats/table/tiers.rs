//! Finds the rows of a header that has several, and the end of an instrument's preamble.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Kind;
use super::grid::Row;
use super::headings::{self, Headings, Joined};
use super::survey::{SAMPLE_ROWS, Survey};

/// No preamble is sought further down, and no header is taller.
const LONGEST_PREAMBLE: usize = 100;
const MOST_TIERS: usize = 12;
/// In fewer rows than this, a row's values may all fail to recur by chance.
const FEWEST_ROWS: usize = 10;

/// A header of several rows.
pub(super) struct Tiers {
    /// In [`Survey::rows`].
    pub places: Range<usize>,
    pub headings: Headings,
    /// The columns' names, if the headings are joined.
    pub names: Vec<String>,
    /// So many of the first columns are an index that pandas named in the last row.
    pub index: usize,
}

impl Survey<'_> {
    /// A preamble may hold numbers, such as a frame rate. Given the first row with numbers, this returns the rows
    /// from the last of those to the data, if a header stands among them.
    pub fn past_preamble(&self, first: usize, has_header_above: bool) -> Option<Range<usize>> {
        let is_surely_data = |row: Row| {
            let fits = row.len() >= self.usual_extent && row.extent() <= self.usual_length;
            let is_full = has_header_above || 2 * row.filled() > self.usual_extent;
            matches!(self.tally(row), (1.., 0)) && fits && is_full && !self.lacks_key(row)
        };
        let doubtful =
            (first..self.rows.len()).take(LONGEST_PREAMBLE).take_while(|&place| !is_surely_data(self.row(place)));
        let header = doubtful
            .filter(|&place| self.could_be_header(self.row(place)) && self.tally(self.row(place)).0 == 0)
            .last()?;
        let is_data = |place: &usize| self.is_data(self.row(*place));
        Some((first..header).rfind(is_data)? + 1..(header..self.rows.len()).find(is_data)?)
    }

    /// Whether the row has no first cell, where each row of data has one.
    pub fn lacks_key(&self, row: Row) -> bool {
        self.is_keyed && row.cell(0).text.trim().is_empty()
    }

    /// `single` is the row that would be the header if it had only one. With `is_pinned` nothing stands above that.
    pub fn tiers(&self, single: usize, first_data: usize, is_pinned: bool) -> Option<Tiers> {
        let mut places = self.tier_places(single, first_data, if is_pinned { single } else { 0 })?;
        if places.len() == 1 || (is_pinned && places.start > single) {
            return None;
        }
        let width = places.clone().map(|place| self.row(place).extent()).fold(self.usual_extent, usize::max);
        let cells = |place: usize| self.cells(place, width);
        let Joined { mut names, top } = headings::join(&places.clone().map(cells).collect::<Vec<_>>());
        let index = self.index_names(&places);
        let are_joined =
            index > 0 || !places.contains(&single) || headings::distinct(&names) > headings::distinct(&cells(single));

        let named_from = if are_joined { places.start + top } else { single };
        let is_title = |row: Row| !self.could_be_header(row) && !row.cell(0).text.is_empty() && row.filled() <= 2;
        places.start += (places.start..named_from).take_while(|place| is_title(self.row(*place))).count();
        if index > 0 {
            names.splice(..index, self.cells(places.end, index));
            places.end += 1;
        } else if !are_joined {
            places.end = places.end.min(first_data);
        }
        let headings = Headings { rows: places.clone().map(cells).collect(), are_joined };
        (places.len() > 1).then_some(Tiers { places, headings, names, index })
    }

    /// The last full row of words, and the rows around it that belong with it.
    fn tier_places(&self, single: usize, first_data: usize, highest: usize) -> Option<Range<usize>> {
        let full = (single..first_data).rfind(|&place| self.could_be_header(self.row(place)))?;
        let mut places = full..full + 1;
        while places.len() < MOST_TIERS && places.start > highest && self.is_upper_tier(places.start - 1) {
            places.start -= 1;
        }
        while places.len() < MOST_TIERS && self.follows(places.end) && self.index_names(&places) == 0 {
            match places.end {
                next if next < first_data && self.gives_some_units(self.row(next)) => places.end += 1,
                next if next >= first_data && self.is_numeric_tier(next) => places.end += 1,
                _ => break,
            }
        }
        Some(places)
    }

    fn cells(&self, place: usize, width: usize) -> Vec<String> {
        (0..width).map(|column| self.row(place).cell(column).text.trim().to_owned()).collect()
    }

    /// Whether the row stands right below the one before it.
    fn follows(&self, place: usize) -> bool {
        let breaks = |row: Row| row.cells().map(|cell| cell.text.matches('\n').count()).sum::<usize>();
        place < self.rows.len() && self.row(place).line <= self.row(place - 1).line + 1 + breaks(self.row(place - 1))
    }

    fn is_upper_tier(&self, place: usize) -> bool {
        let row = self.row(place);
        let count =
            |is_so: fn(Kind) -> bool| row.cells().skip(1).filter(|cell| is_so(self.rules.lexicon.kind(*cell))).count();
        // Such as `Rate,100,Unit,mm`.
        let is_remark =
            !row.cell(0).text.is_empty() && count(Kind::is_number) > 0 && count(|kind| kind == Kind::Word) > 0;
        self.follows(place + 1)
            && (2..=self.usual_length).contains(&row.extent())
            && !self.rules.lexicon.kind(row.cell(0)).is_number()
            && !is_remark
    }

    /// Whether it has words, and only above numbers.
    fn gives_some_units(&self, row: Row) -> bool {
        let has_name = row.cells().zip(&self.holds_words).any(|(cell, is_text)| *is_text && !cell.text.is_empty());
        self.tally(row).1 > 0 && !has_name
    }

    /// Numbers such as years or doses below the groups' names. The first cell shows that they are no data, or else that
    /// every group has the same ones, which the rows below do not have.
    fn is_numeric_tier(&self, place: usize) -> bool {
        let row = self.row(place);
        let is_unnamed = self.lacks_key(row) && self.row(place - 1).cell(0).text.is_empty();
        let is_labelled =
            self.holds_words.first() == Some(&false) && self.rules.lexicon.kind(row.cell(0)) == Kind::Word;
        let is_number = |column: &usize| self.rules.lexicon.kind(row.cell(*column)).is_number();
        let numbers: Vec<_> = (0..row.len()).filter(is_number).collect();
        if 2 * numbers.len() < self.usual_extent {
            return false;
        }
        let pair = [place - 1, place].map(|place| self.cells(place, row.len()));
        let (levels, mut groups) = (headings::spread(&pair), BTreeMap::<_, Vec<_>>::new());
        numbers.iter().for_each(|&column| groups.entry(levels[0][column]).or_default().push(levels[1][column]));
        let first = groups.values().next().filter(|own| own.len() > 1 && own.windows(2).all(|pair| pair[0] != pair[1]));
        let are_alike = groups.len() > 1 && groups.values().all(|own| Some(own) == first);
        let recurs = |below: Row| numbers.iter().any(|&column| below.cell(column).text == row.cell(column).text);
        let mut below = (place + 1..self.rows.len()).take(SAMPLE_ROWS).map(|place| self.row(place));
        is_unnamed || is_labelled || (are_alike && below.len() >= FEWEST_ROWS && !below.any(recurs))
    }

    /// pandas names a frame's index in a row of its own, below cells that are empty or else name the rows of the
    /// header. Returns how many columns the index has.
    fn index_names(&self, header: &Range<usize>) -> usize {
        if header.len() < 2 || !self.follows(header.end) {
            return 0;
        }
        let row = self.row(header.end);
        let is_unnamed = |column: usize| {
            let is_filled = |place: usize| !self.row(place).cell(column).text.is_empty();
            // Above text, the lowest row's word is more likely the column's name, and this row's a point's.
            let is_label = !self.holds_words[column] || self.tally(self.row(header.end - 1)).0 > 0;
            header.clone().all(is_filled) || (!is_filled(header.start) && (is_label || !header.clone().any(is_filled)))
        };
        let is_name = |column: usize| self.rules.lexicon.kind(row.cell(column)) == Kind::Word && is_unnamed(column);
        if row.extent() < self.usual_extent && (0..row.extent()).all(is_name) { row.extent() } else { 0 }
    }
}
