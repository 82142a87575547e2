//! Tells a text table's separator: it is the one that leaves the most text readable as numbers.

use super::split::Lines;
use super::{Grid, Kind, Lexicon};
use crate::formats::Limits;
use crate::formats::options::Separator;

/// A tie goes to the later.
const MARKS: [Separator; 4] = [Separator::Comma, Separator::Pipe, Separator::Semicolon, Separator::Tab];
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 1 << 17;
const LONGEST_LINE: usize = 1 << 12;

/// Also passes over the line by which Excel names the separator.
pub(super) fn choose(lines: &mut Lines, asked: Option<Separator>, limits: &Limits) -> Separator {
    let first = lines.current().trim_matches('"');
    let declared = MARKS.into_iter().find(|mark| first.as_bytes() == [b"sep=", &[mark.byte()][..]].concat());
    lines.skip(declared.is_some().into());
    asked.or(declared).unwrap_or_else(|| detect(lines, limits))
}

fn detect(lines: &Lines, limits: &Limits) -> Separator {
    let sample = sample(lines.clone());
    let spaces = Trial::new(&sample, Separator::Space, limits);
    let scores = MARKS.map(|mark| (Trial::new(&sample, mark, limits).score(), mark));
    match scores.into_iter().max_by_key(|(score, _)| *score).filter(|(score, _)| *score > (0, 0)) {
        Some((score, mark)) if spaces.score().0 <= score.0 || !spaces.explains(mark) => mark,
        Some(_) => Separator::Space,
        None if spaces.score().0 > 0 => Separator::Space,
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
    grid: Grid,
}

impl Trial {
    fn new(sample: &str, separator: Separator, limits: &Limits) -> Self {
        let mut grid = Grid::new(&Limits { max_cells: u64::MAX, ..*limits });
        // What is wrong with the file is reported once the separator is known.
        _ = Lines::new(sample).split_into(&mut grid, separator);
        Self { grid }
    }

    /// The length of all numbers, and then the number of gaps. A separator that splits nothing scores nothing.
    fn score(&self) -> (usize, usize) {
        let rows = (0..self.grid.len()).map(|index| self.grid.row(index)).filter(|row| row.len() > 1);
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

    /// Whether the later rows are even, and leave no sign that `rival` separates them. Names hold spaces too.
    fn explains(&self, rival: Separator) -> bool {
        let lexicon = Lexicon::default();
        let mut rows = (self.grid.len() / 2..self.grid.len()).map(|index| self.grid.row(index)).peekable();
        let width = rows.peek().map(|row| row.len());
        rows.all(|row| {
            let mut words = row.cells().filter(|cell| lexicon.kind(*cell) == Kind::Word);
            Some(row.len()) == width && words.all(|word| rival == Separator::Comma && !word.text.contains(','))
        })
    }
}
