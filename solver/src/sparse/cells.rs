//! The cells that a job has, and its known ones by row or by column.

use crate::numeric::Random;

/// A whole matrix row after row, or the lines of a list. NaN marks a cell that is wanted.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub values: &'a [f64],
    pub shape: [usize; 2],
    /// Each line's row and column. None for a whole matrix.
    pub places: Option<&'a [[u32; 2]]>,
}

/// One side's known entries: those of each row, or of each column.
pub struct Lines {
    starts: Vec<usize>,
    /// Where each line's hidden entries begin. They come last in it.
    ends: Vec<usize>,
    /// Each one's place on the other side, and its value.
    entries: Vec<(u32, f32)>,
}

impl Cells<'_> {
    #[inline]
    pub fn place(&self, index: usize) -> [usize; 2] {
        match self.places {
            Some(places) => places[index].map(|at| at as usize),
            None => [index / self.shape[1], index % self.shape[1]],
        }
    }

    /// Each known cell's index and value.
    pub fn known(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.values.iter().copied().enumerate().filter(|(_, value)| !value.is_nan())
    }

    /// The known cells of each row, and of each column.
    pub fn counts(&self) -> [Vec<usize>; 2] {
        let mut counts = self.shape.map(|length| vec![0; length]);
        for (index, _) in self.known() {
            counts.iter_mut().zip(self.place(index)).for_each(|(counts, at)| counts[at] += 1);
        }
        counts
    }

    /// The indices of so many known cells, in order.
    pub fn some_known(&self, count: usize, random: &mut Random) -> Vec<usize> {
        let mut ranks = rand::seq::index::sample(random, self.known().count(), count).into_vec();
        ranks.sort_unstable();
        let mut ranks = ranks.into_iter().peekable();
        self.known().enumerate().filter_map(|(rank, (index, _))| ranks.next_if_eq(&rank).map(|_| index)).collect()
    }
}

impl Lines {
    /// By row for the `side` 0, and by column for 1. `scaled` takes a column and a value, and gives NaN to leave that
    /// entry out. `hidden` has indices in order.
    pub fn new(cells: Cells, side: usize, scaled: impl Fn(usize, f64) -> f32, hidden: &[usize]) -> Self {
        let known = cells.known().map(|(index, value)| (index, cells.place(index), value));
        let known = known.map(|(index, place, value)| (index, place, scaled(place[1], value)));
        let known = known.filter(|(.., value)| !value.is_nan());
        let mut starts = vec![0; cells.shape[side] + 1];
        known.clone().for_each(|(_, place, _)| starts[place[side] + 1] += 1);
        (1..starts.len()).for_each(|line| starts[line] += starts[line - 1]);
        let (mut ends, mut backs) = (starts[..cells.shape[side]].to_vec(), starts[1..].to_vec());
        let (mut entries, mut hidden) = (vec![(0, 0.0); starts[cells.shape[side]]], hidden.iter().peekable());
        for (index, place, value) in known {
            let (line, entry) = (place[side], (place[1 - side] as u32, value));
            if hidden.next_if_eq(&&index).is_some() {
                backs[line] -= 1;
                entries[backs[line]] = entry;
            } else {
                entries[ends[line]] = entry;
                ends[line] += 1;
            }
        }
        Self { starts, ends, entries }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// All the entries, the hidden ones too.
    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn of(&self, line: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[line]..self.ends[line]]
    }

    /// Takes the hidden entries back in.
    pub fn reveal(&mut self) {
        self.ends.copy_from_slice(&self.starts[1..]);
    }
}
