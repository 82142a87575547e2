//! Finds the rows of a header that has several.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::Kind;
use super::grid::Row;
use super::headings::{self, Headings, Joined};
use super::survey::{SAMPLE_ROWS, Survey};

/// No header is taller.
const MOST_TIERS: usize = 12;
/// Joined names take far more memory than the merged cells that they come from.
const MOST_HEADER_CELLS: usize = 1 << 19;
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
    /// Whether the row has no first cell, where each row of data has one.
    pub fn lacks_key(&self, row: Row) -> bool {
        self.is_keyed && row.cell(0).text.is_empty()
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
        let has_unnamed_index = index > 0 && places.clone().all(|place| self.row(place).cell(0).text.is_empty());
        let told_apart = |names: &[String]| headings::distinct(&names[..self.usual_extent]);
        let are_joined =
            has_unnamed_index || !places.contains(&single) || told_apart(&names) > told_apart(&cells(single));
        let index = if are_joined { index } else { 0 };

        // Above the rows that name the columns, a row with a first cell is a title or a remark, unless it is a full one
        // among several that are joined.
        let is_title = |row: Row| !(row.cell(0).text.is_empty() || (are_joined && self.could_be_header(row)));
        let above = places.start..if are_joined { places.start + top } else { single };
        places.start = above.clone().rfind(|place| is_title(self.row(*place))).map_or(above.start, |title| title + 1);
        if index > 0 {
            names.splice(..index, self.cells(places.end, index));
            places.end += 1;
        } else if !are_joined {
            places.end = places.end.min(first_data);
        }
        let headings =
            Headings { rows: places.clone().map(|place| self.row(place).names(width)).collect(), are_joined };
        (places.len() > 1).then_some(Tiers { places, headings, names, index })
    }

    /// The last full row of words, and the rows around it that belong with it.
    fn tier_places(&self, single: usize, first_data: usize, highest: usize) -> Option<Range<usize>> {
        let full = (single..first_data).rfind(|&place| self.could_be_header(self.row(place)))?;
        let nearby = full.saturating_sub(MOST_TIERS)..self.rows.len().min(full + MOST_TIERS);
        let widest = nearby.map(|place| self.row(place).len()).fold(self.usual_length, usize::max);
        let most = MOST_TIERS.min(MOST_HEADER_CELLS / widest);
        let mut places = full..full + 1;
        while places.len() < most && places.start > highest && self.is_upper_tier(places.start - 1) {
            places.start -= 1;
        }
        while places.len() < most && self.follows(places.end) && self.index_names(&places) == 0 {
            match places.end {
                next if next < first_data && self.gives_some_units(self.row(next)) => places.end += 1,
                next if next >= first_data && self.is_numeric_tier(&places) => places.end += 1,
                _ => break,
            }
        }
        Some(places)
    }

    fn cells(&self, place: usize, width: usize) -> Vec<String> {
        (0..width).map(|column| self.row(place).cell(column).text.to_owned()).collect()
    }

    /// Whether the row stands right below the one before it.
    pub fn follows(&self, place: usize) -> bool {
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

    /// Numbers such as years or doses below names that repeat. The first cell shows that they are no data, or else that
    /// every group has the same ones, which the rows below do not have.
    fn is_numeric_tier(&self, header: &Range<usize>) -> bool {
        let (place, row) = (header.end, self.row(header.end));
        let is_unnamed = self.lacks_key(row) && header.clone().all(|place| self.row(place).cell(0).text.is_empty());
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
        let Joined { names, .. } =
            headings::join(&Vec::from_iter(header.clone().map(|own| self.cells(own, row.len()))));
        let are_named = numbers.iter().map(|&column| &names[column]).collect::<HashSet<_>>().len() == numbers.len();
        let are_whole = numbers.iter().all(|&column| levels[1][column].parse::<u32>().is_ok());
        !are_named
            && match is_unnamed || is_labelled {
                true => are_alike || are_whole,
                false => are_alike && below.len() >= FEWEST_ROWS && !below.any(recurs),
            }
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
        // Such as a date, `s01` or a picture's path.
        let is_a_points = |column: usize| self.holds_words[column] && row.cell(column).text.contains(char::is_numeric);
        let is_name = |column: usize| {
            self.rules.lexicon.kind(row.cell(column)) == Kind::Word && is_unnamed(column) && !is_a_points(column)
        };
        if row.extent() < self.usual_extent && (0..row.extent()).all(is_name) { row.extent() } else { 0 }
    }
}
