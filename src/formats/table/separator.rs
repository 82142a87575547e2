//! Tells a text table's separator: it is the one that leaves the most text readable as numbers.

use super::split::Lines;
use super::{Grid, Kind, Lexicon};
use crate::formats::Limits;
use crate::formats::options::Separator;

const SAMPLE_CELLS: usize = 5000;
/// A tie goes to the later.
const MARKS: [Separator; 4] = [Separator::Comma, Separator::Pipe, Separator::Semicolon, Separator::Tab];
const SAMPLE_ROWS: usize = 100;

/// Also passes over the line by which Excel names the separator.
pub(super) fn choose(lines: &mut Lines, asked: Option<Separator>, limits: &Limits) -> Separator {
    let first = lines.current().trim_matches('"');
    let declared = MARKS.into_iter().find(|mark| first.as_bytes() == [b"sep=", &[mark.byte()][..]].concat());
    lines.skip(declared.is_some().into());
    asked.or(declared).unwrap_or_else(|| detect(lines, limits))
}

fn detect(lines: &Lines, limits: &Limits) -> Separator {
    let marks = MARKS.map(|mark| Trial::new(lines, mark, limits));
    let spaces = Trial::new(lines, Separator::Space, limits);
    // Every trial is judged on the same lines.
    let last_line = marks.iter().chain([&spaces]).filter_map(Trial::last_line).min().unwrap_or(usize::MAX);
    let best = marks.iter().map(|trial| (trial.score(last_line), trial.separator)).max_by_key(|(score, _)| *score);
    match best.filter(|(score, _)| *score > (0, 0)) {
        Some((score, mark)) if spaces.score(last_line).0 <= score.0 || !spaces.explains(mark) => mark,
        Some(_) => Separator::Space,
        None if spaces.score(last_line).0 > 0 => Separator::Space,
        None => Separator::Comma,
    }
}

/// The first rows, as one separator splits them.
struct Trial {
    separator: Separator,
    grid: Grid,
    is_partial: bool,
}

impl Trial {
    fn new(lines: &Lines, separator: Separator, limits: &Limits) -> Self {
        let (mut grid, mut lines) = (Grid::new(limits), lines.clone());
        // What is wrong with the file is reported once the separator is known.
        let mut is_sound = lines.split_into(&mut grid, separator, SAMPLE_CELLS).is_ok();
        for _ in grid.len()..SAMPLE_ROWS {
            is_sound = is_sound && lines.split_into(&mut grid, separator, 1).is_ok();
        }
        Self { separator, grid, is_partial: is_sound && !lines.current().is_empty() }
    }

    fn last_line(&self) -> Option<usize> {
        self.is_partial.then(|| self.grid.row(self.grid.len() - 1).line)
    }

    /// The length of all numbers, and then the number of gaps. A separator that splits nothing scores nothing.
    fn score(&self, last_line: usize) -> (usize, usize) {
        let rows = (0..self.grid.len()).map(|index| self.grid.row(index));
        let rows = rows.filter(|row| row.line <= last_line && row.len() > 1 && !row.cell(0).text.starts_with("# "));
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
