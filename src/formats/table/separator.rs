//! Tells a text table's separator, which is the one that leaves the most text readable as numbers, and its padding.

use std::collections::HashSet;

use super::grid::Row;
use super::split::Lines;
use super::{Dialect, Grid, Kind, Lexicon};
use crate::formats::Limits;
use crate::formats::options::Separator;

/// A tie goes to the later.
const MARKS: [Separator; 4] = [Separator::Comma, Separator::Pipe, Separator::Semicolon, Separator::Tab];
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 1 << 17;
const LONGEST_LINE: usize = 1 << 12;

/// Also passes over the line by which Excel names the separator.
pub(super) fn choose(lines: &mut Lines, asked: Option<Separator>) -> Dialect {
    let first = lines.current().trim_matches('"');
    let declared = MARKS.into_iter().find(|mark| first.as_bytes() == [b"sep=", &[mark.byte()][..]].concat());
    lines.skip(declared.is_some().into());
    let sample = sample(lines.clone());
    let separator = asked.or(declared).unwrap_or_else(|| detect(&sample));
    let is_padded = separator == Separator::Space || Trial::new(&sample, separator).has_padded_numbers();
    Dialect { separator, is_padded, ..Dialect::default() }
}

fn detect(sample: &str) -> Separator {
    let spaces = Trial::new(sample, Separator::Space);
    let mut marks: Vec<_> = MARKS.into_iter().map(|mark| Trial::new(sample, mark)).collect();
    marks.retain(|trial| trial.score() > (0, 0));
    // Lists within cells, such as `4;2`, can hold more numbers than the columns do. But no header has them.
    if let Some((mark, top)) = marks.iter().rev().find_map(|trial| Some((trial.separator, trial.even_header(sample)?)))
    {
        // What seems a header may be a title with commas, above even rows with decimal commas.
        marks.retain(|trial| {
            let mut widths = trial.rows().skip(top).map(Row::len);
            widths.next() > Some(1) || (mark != Separator::Tab && widths.collect::<HashSet<_>>().len() == 1)
        });
    }
    match marks.into_iter().max_by_key(Trial::score) {
        Some(best) if spaces.score().0 > best.score().0 && spaces.explains(&best) => Separator::Space,
        Some(best) => best.separator,
        None if spaces.score().0 > 0 && spaces.later_rows().any(|row| row.len() > 1) => Separator::Space,
        None => Separator::Comma,
    }
}

/// The start of each of the first lines, without comments.
fn sample(mut lines: Lines) -> String {
    let (mut sample, mut count) = (String::new(), 0);
    while !lines.is_at_end() && count < SAMPLE_LINES && sample.len() < SAMPLE_BYTES {
        let line = lines.current();
        if !line.is_empty() && !line.starts_with("# ") {
            let start = &line[..line.floor_char_boundary(LONGEST_LINE)];
            let is_cut_in_quotes = start.len() < line.len() && start.matches('"').count() % 2 == 1;
            sample.extend([start, if is_cut_in_quotes { "\"\n" } else { "\n" }]);
            count += 1;
        }
        lines.skip(1);
    }
    sample
}

/// The sample, as one separator splits it.
struct Trial {
    separator: Separator,
    grid: Grid,
}

impl Trial {
    fn new(sample: &str, separator: Separator) -> Self {
        let mut grid = Grid::new(&Limits::none());
        grid.dialect = Dialect { separator, is_padded: separator == Separator::Space, ..Dialect::default() };
        // What is wrong with the file is reported once the separator is known.
        _ = Lines::new(sample).split_into(&mut grid);
        grid.source = sample.to_owned();
        Self { separator, grid }
    }

    /// Spaces around a number can only be padding. Where a third of the numbers have some, so can those around words.
    fn has_padded_numbers(&self) -> bool {
        let (mut numbers, mut padded) = (0, 0);
        for row in self.later_rows() {
            for (column, cell) in row.cells().enumerate().filter(|(_, cell)| Lexicon::default().kind(*cell).is_number())
            {
                numbers += 1;
                padded += usize::from(cell.text != row.written(column));
            }
        }
        padded > 0 && 3 * padded >= numbers
    }

    /// The length of all numbers, and then the number of gaps. A separator that splits nothing scores nothing.
    fn score(&self) -> (usize, usize) {
        let rows = self.grid.rows().filter(|row| row.len() > 1);
        if rows.clone().all(|row| row.extent() < 2) {
            return (0, 0);
        }
        let lexicon = Lexicon::default();
        rows.flat_map(|row| row.cells()).fold((0, 0), |(digits, gaps), cell| match lexicon.kind(cell) {
            Kind::Word => (digits, gaps),
            Kind::Gap => (digits, gaps + 1),
            _ => (digits + cell.text.len(), gaps),
        })
    }

    /// The row of a header that has as many cells as each line below it, as far as the sample has those whole.
    fn even_header(&self, sample: &str) -> Option<usize> {
        let lexicon = Lexicon::default();
        // A title has fewer cells.
        let top = self.rows().position(|row| row.filled() > 2)?;
        let is_cut: Vec<_> = sample.lines().map(|line| line.len() + size_of::<char>() > LONGEST_LINE).collect();
        let whole = self.rows().skip(top).filter(|row| is_cut.get(row.line - 1) != Some(&true));
        let is_even =
            whole.map(Row::len).collect::<HashSet<_>>().len() <= 1 && self.rows().skip(top).all(|row| row.len() > 1);
        (is_even && !self.grid.row(top).cells().any(|cell| lexicon.kind(cell).is_number())).then_some(top)
    }

    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.grid.rows()
    }

    fn later_rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows().skip(self.grid.len() / 2)
    }

    fn later_words(&self) -> impl Iterator<Item = &str> {
        let (cells, lexicon) = (self.later_rows().flat_map(Row::cells), Lexicon::default());
        cells.filter(move |cell| lexicon.kind(*cell) == Kind::Word).map(|cell| cell.text)
    }

    /// Whether this reads as even rows of numbers what `rival` leaves as words. Names hold spaces too.
    fn explains(&self, rival: &Self) -> bool {
        let width = self.later_rows().next().map(Row::len);
        // Such as `id,x` above `unit 1,5`.
        let is_rivals_header = self.rows().next().is_some_and(|row| row.len() == 1)
            && rival.rows().all(|row| Some(row.len()) == rival.rows().next().map(Row::len));
        rival.later_words().next().is_some()
            && !is_rivals_header
            && self.later_rows().all(|row| Some(row.len()) == width)
            && self.later_words().all(|word| rival.separator == Separator::Comma && !word.contains(','))
    }
}
