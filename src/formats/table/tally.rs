//! One pass over a table's body, which notes what each column's cells look like.

use std::borrow::Cow;

use super::cells::Lexicon;
use super::codes::Digits;
use super::frame::Frame;
use super::{Grid, Kind, Rules};
use crate::formats::gap_codes::GapCodes;
use crate::formats::{Layout, quoted};

/// How many cells of each kind a column has, and the row of the first. A limit also counts as its number.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    counts: [usize; 7],
    first: [usize; 7],
    pub has_many_words: bool,
    /// A word is a list of numbers, as `4;2` is.
    pub has_lists: bool,
    /// A gap is spelt out, as `?` is.
    pub has_gap_words: bool,
    /// The file itself typed some cell as a number.
    pub has_typed_numbers: bool,
    pub digits: Digits,
}

impl Tally {
    pub fn count(&self, kind: Kind) -> usize {
        self.counts[kind as usize]
    }

    pub fn first(&self, kind: Kind) -> Option<usize> {
        (self.count(kind) > 0).then_some(self.first[kind as usize])
    }

    pub fn numbers(&self) -> usize {
        [Kind::Plain, Kind::Point, Kind::Comma, Kind::Either].into_iter().map(|kind| self.count(kind)).sum()
    }

    fn add(&mut self, kind: Kind, row: usize) {
        if self.count(kind) == 0 {
            self.first[kind as usize] = row;
        }
        self.counts[kind as usize] += 1;
    }
}

pub(super) struct Columns<'a> {
    pub grid: &'a Grid,
    pub rules: &'a Rules<'a>,
    pub gaps: &'a GapCodes<'a>,
    pub tallies: Vec<Tally>,
    /// Some numbers are typed as such, so it means something if others are typed as text.
    pub has_typed_numbers: bool,
}

fn is_list(text: &str) -> bool {
    let is_number = |item: &str| item.trim().parse::<f64>().is_ok();
    text.contains(';')
        && text.split(';').any(is_number)
        && text.split(';').all(|item| item.is_empty() || is_number(item))
}

impl<'a> Columns<'a> {
    pub fn count(grid: &'a Grid, frame: &Frame, rules: &'a Rules<'a>, gaps: &'a GapCodes) -> Self {
        let mut tallies = vec![Tally::default(); frame.width];
        for (place, &row) in frame.body.iter().enumerate() {
            let cells = grid.row(row);
            for (column, tally) in tallies.iter_mut().enumerate().take(cells.len()) {
                let (cell, lexicon) = (cells.cell(column), rules.lexicon_at([place, column], gaps));
                let kind = lexicon.kind(cell);
                if let Some(first) = tally.first(kind).filter(|_| kind == Kind::Word && !tally.has_many_words) {
                    tally.has_many_words = grid.row(first).cell(column).text != cell.text;
                }
                tally.has_lists = tally.has_lists || (kind == Kind::Word && is_list(cell.text));
                tally.has_gap_words |= kind == Kind::Gap && !cell.text.is_empty();
                tally.has_typed_numbers |= cell.is_number;
                tally.add(kind, row);
                match kind {
                    Kind::Plain => tally.digits.see(cell.text),
                    // Its number may be one that `na` names.
                    Kind::Limit => {
                        let of_number = lexicon.limit(cell).map(|limit| Lexicon::default().kind(limit.number));
                        tally.add(of_number.unwrap_or(Kind::Plain), row);
                    }
                    _ => {}
                }
            }
        }
        for tally in &mut tallies {
            tally.counts[Kind::Gap as usize] = frame.body.len() - tally.numbers() - tally.count(Kind::Word);
        }
        let has_typed_numbers = !grid.types.is_empty() || tallies.iter().any(|tally| tally.has_typed_numbers);
        Self { grid, rules, gaps, tallies, has_typed_numbers }
    }

    /// The text of a column's cells that hold a number.
    pub fn numbers(&self, column: usize, frame: &Frame) -> impl DoubleEndedIterator<Item = Cow<'a, str>> + Clone {
        frame.body.iter().enumerate().filter_map(move |(place, &row)| self.number([place, row], column))
    }

    /// The row is given by its place in the body, and in the grid.
    pub fn number(&self, [place, row]: [usize; 2], column: usize) -> Option<Cow<'a, str>> {
        let (cell, lexicon) = (self.grid.row(row).cell(column), self.rules.lexicon_at([place, column], self.gaps));
        let text = match self.grid.float(row, column) {
            Some(value) => (!value.is_nan()).then(|| Cow::from(value.to_string()))?,
            None => lexicon.kind(cell).is_number().then_some(cell.text.into())?,
        };
        (!lexicon.is_gap_code(&text)).then_some(text)
    }

    pub fn text(&self, row: usize, column: usize) -> &'a str {
        self.grid.row(row).cell(column).text
    }

    pub fn cell_at(&self, row: usize, column: usize, layout: &Layout) -> String {
        let place = self.rules.place(self.grid.row(row).line);
        format!("{place}, {} holds {}", layout.describe(column), quoted(self.text(row, column)))
    }
}
