//! Dummy columns: neighbouring columns of two words each, of which a row marks one. They are filled as one category.

use ndarray::Array2;

use crate::annotations::Categories;

/// Columns that are never marked together, and leave some rows unmarked, are one category if chance would have marked two
/// of them in so many rows.
const BEYOND_CHANCE: f64 = 8.0;
/// The rows with all the columns that it takes to tell.
const FEWEST_ROWS: usize = 10;

/// The merged category stands in the first column, whose levels are then the columns and perhaps one for no mark.
/// The other columns are left empty.
#[derive(Clone, Debug)]
pub struct Dummies {
    pub first: usize,
    /// For each column, the one of its two levels that marks a row.
    pub marks: Vec<u16>,
    /// Whether a row may have no mark, as when the first dummy has been dropped.
    pub has_blank: bool,
}

impl Dummies {
    pub fn find(categories: &Categories) -> Vec<Self> {
        let (mut found, mut first) = (Vec::<Self>::new(), 0);
        while first < categories.levels.len() {
            let longest = [0, 1].into_iter().filter_map(|mark| Self::from(categories, first, mark));
            let longest = longest.max_by_key(|dummies| (!dummies.has_blank, dummies.marks.len()));
            first += longest.as_ref().map_or(1, |dummies| dummies.marks.len());
            found.extend(longest);
        }
        found
    }

    /// Takes in the next columns for as long as each is unmarked in every row that has a mark already.
    fn from(categories: &Categories, first: usize, mark: u16) -> Option<Self> {
        let is_flag = |column: usize| categories.levels.get(column) == Some(&2);
        let mut dummies = Some(Self { first, marks: vec![mark], has_blank: true }).filter(|_| is_flag(first))?;
        while dummies.has_blank && is_flag(dummies.columns().end) {
            let rows = categories.codes.outer_iter().filter(|codes| dummies.marked(|column| codes[column]).is_some());
            let mut next = rows.map(|codes| codes[dummies.columns().end]).filter(|&code| code < Categories::UNSEEN);
            let Some(unmarked) = next.next().filter(|&code| next.all(|other| other == code)) else { break };
            dummies.marks.push(1 - unmarked);
            dummies.has_blank = dummies.counts(&categories.codes)[dummies.marks.len()] > 0.0;
        }
        let counts = dummies.counts(&categories.codes);
        let (rows, marks) = (counts.iter().sum::<f64>(), &counts[..dummies.marks.len()]);
        let pairs = (marks.iter().sum::<f64>().powi(2) - marks.iter().map(|count| count * count).sum::<f64>()) / 2.0;
        let is_one = marks.len() > 1 && (!dummies.has_blank || pairs / rows >= BEYOND_CHANCE);
        (is_one && rows >= FEWEST_ROWS as f64).then_some(dummies)
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.marks.len()
    }

    pub fn levels(&self) -> usize {
        self.marks.len() + usize::from(self.has_blank)
    }

    /// The first of its columns that a row marks, counted from 0.
    fn marked(&self, code: impl Fn(usize) -> u16) -> Option<usize> {
        self.columns().zip(&self.marks).position(|(column, &mark)| code(column) == mark)
    }

    /// Of the rows that have all the columns, those that mark each, and then those that mark none.
    fn counts(&self, codes: &Array2<u16>) -> Vec<f64> {
        let mut counts = vec![0.0; self.marks.len() + 1];
        for row in codes.outer_iter().filter(|row| self.columns().all(|column| row[column] < Categories::UNSEEN)) {
            counts[self.marked(|column| row[column]).unwrap_or(self.marks.len())] += 1.0;
        }
        counts
    }

    /// Whether the cells that a row was sent with leave this level open.
    pub fn allows(&self, sent: &Categories, point: usize, level: usize) -> bool {
        level >= self.marks.len() || sent.codes[[point, self.first + level]] != 1 - self.marks[level]
    }

    pub fn merge(&self, categories: &mut Categories) {
        for mut row in categories.codes.outer_iter_mut() {
            let is_blank = self.has_blank && self.columns().all(|column| row[column] < Categories::UNSEEN);
            let level = self.marked(|column| row[column]).or(is_blank.then_some(self.marks.len()));
            self.columns().for_each(|column| row[column] = Categories::GAP);
            row[self.first] = level.map_or(Categories::GAP, |level| level as u16);
        }
        self.merge_levels(&mut categories.levels);
    }

    pub fn merge_levels(&self, levels: &mut [usize]) {
        self.columns().for_each(|column| levels[column] = if column == self.first { self.levels() } else { 0 });
    }

    pub fn split(&self, codes: &mut Array2<u16>) {
        for mut row in codes.outer_iter_mut().filter(|row| row[self.first] != Categories::GAP) {
            let level = self.first + usize::from(row[self.first]);
            self.columns().zip(&self.marks).for_each(|(at, &mark)| row[at] = if at == level { mark } else { 1 - mark });
        }
    }

    /// For each column, the share of the rows in which it is not its commonest word.
    pub fn rarer_shares(&self, sent: &Categories) -> Vec<f64> {
        let counts = self.counts(&sent.codes);
        let rows: f64 = counts.iter().sum();
        counts[..self.marks.len()].iter().map(|count| count.min(rows - count) / rows.max(1.0)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A flag of its own, and then dummies for these of four levels, the first of which is the commonest by far.
    fn with_dummies(levels: std::ops::Range<usize>) -> Categories {
        let level = |row: usize| [0, 1, 0, 2, 0, 3, 0][row % 7];
        let code = |(row, column): (usize, usize)| match column.checked_sub(1).map(|index| levels.start + index) {
            None => (row % 2) as u16,
            Some(dummy) => u16::from((level(row) == dummy) != (dummy == 0)),
        };
        Categories { codes: Array2::from_shape_fn((210, levels.len() + 1), code), levels: vec![2; levels.len() + 1] }
    }

    #[test]
    fn dummies_are_found_with_or_without_their_first_and_come_back_from_their_merger() {
        for (levels, marks) in [(0..4, vec![0, 1, 1, 1]), (1..4, vec![1; 3])] {
            let sent = with_dummies(levels.clone());
            let [dummies] = &Dummies::find(&sent)[..] else { panic!("{levels:?}") };
            assert_eq!((dummies.first, &dummies.marks, dummies.has_blank), (1, &marks, levels.start > 0));
            let mut merged = sent.clone();
            dummies.merge(&mut merged);
            assert_eq!(merged.levels[..3], [2, 4, 0]);
            dummies.split(&mut merged.codes);
            assert_eq!(merged.codes, sent.codes);
        }
    }

    #[test]
    fn rare_flags_that_never_meet_by_chance_are_no_dummies() {
        let codes = Array2::from_shape_fn((200, 4), |(row, column)| u16::from(row % 40 == column));
        assert!(Dummies::find(&Categories { codes, levels: vec![2; 4] }).is_empty());
    }
}
