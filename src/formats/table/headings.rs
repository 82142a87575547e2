//! A header of several rows, such as a marker's name above X, Y and Z, and the names that it gives the columns.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// In bytes. Longer text is a remark, and is not repeated in each name.
const LONGEST_GROUP: usize = 200;

/// Stored in blobs, as a part of the layout.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Headings {
    /// From the top, each with a cell for every column. Empty if the header has one row.
    pub rows: Vec<Vec<String>>,
    /// The columns' names were joined from several rows. Otherwise one names them, and the others are remarks.
    pub are_joined: bool,
}

impl Headings {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// For each word in the rows that were joined, the columns that stand under it.
    pub fn columns_under(&self) -> HashMap<&str, BTreeSet<usize>> {
        let mut under = HashMap::<_, BTreeSet<_>>::new();
        for level in spread(&self.rows).into_iter().filter(|_| self.are_joined) {
            for (column, word) in level.into_iter().enumerate().filter(|(_, word)| !word.is_empty()) {
                under.entry(word).or_default().insert(column);
            }
        }
        under
    }
}

/// Gives the empty cells of a merged cell its text. It ends with the group above it, and where nothing stands below.
pub(super) fn spread(rows: &[Vec<String>]) -> Vec<Vec<&str>> {
    let mut levels: Vec<Vec<&str>> = Vec::new();
    for (depth, row) in rows.iter().enumerate() {
        let mut level: Vec<_> = row.iter().map(|word| word.trim()).collect();
        // A row that repeats its words merges no cells.
        let is_merged = !row.windows(2).any(|pair| !pair[0].is_empty() && pair[0] == pair[1]);
        for column in (1..level.len()).filter(|_| is_merged) {
            let is_same_group = levels.iter().all(|above| above[column] == above[column - 1]);
            let has_below = rows[depth + 1..].iter().any(|below| !below[column].is_empty());
            if level[column].is_empty() && is_same_group && has_below && level[column - 1].len() <= LONGEST_GROUP {
                level[column] = level[column - 1];
            }
        }
        levels.push(level);
    }
    levels
}

/// How many columns these names tell apart. The first may go without one, as an index does.
pub(super) fn distinct(names: &[String]) -> usize {
    let named: HashSet<_> = names.iter().filter(|name| !name.is_empty()).collect();
    named.len() + usize::from(names.first().is_some_and(String::is_empty))
}

/// Where a format has one row of names, pandas writes several as a tuple: `('knee', 'X')` is `knee X`.
pub(crate) fn without_tuple(name: &str) -> String {
    let Some(levels) = name.strip_prefix("('").and_then(|rest| rest.strip_suffix(')')) else { return name.to_owned() };
    let words = levels.split("', ").map(|word| word.trim_matches('\'')).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

pub(super) struct Joined {
    pub names: Vec<String>,
    /// The highest row that has a part in them.
    pub top: usize,
}

/// Joins the rows that are needed to tell the columns apart. Units, and what all columns share, are not.
pub(super) fn join(rows: &[Vec<String>]) -> Joined {
    let levels = Levels(spread(rows));
    let kept = levels.needed();
    let unused_above: Vec<_> = (0..kept[kept.len() - 1]).filter(|level| !kept.contains(level)).collect();
    let first_group = levels.first_group();
    // Left of the groups, the upper cells may say what their rows are: `Type`, `Name`, and only then `Time`.
    let is_labelled = |column: usize| column < first_group && !levels.words(&unused_above, column).is_empty();
    let name = |column: usize| match levels.words(&kept, column).last() {
        Some(lowest) if is_labelled(column) => lowest.to_string(),
        _ => levels.name(&kept, column),
    };
    Joined { names: levels.columns().map(name).collect(), top: kept[0] }
}

/// A header's rows, with their merged cells spread. There is at least one.
struct Levels<'a>(Vec<Vec<&'a str>>);

impl Levels<'_> {
    fn columns(&self) -> Range<usize> {
        0..self.0[0].len()
    }

    fn words(&self, levels: &[usize], column: usize) -> Vec<&str> {
        let mut words: Vec<_> = levels.iter().map(|&level| self.0[level][column]).collect();
        words.retain(|word| !word.is_empty());
        words.dedup();
        words
    }

    /// A column that these levels do not name takes its highest word.
    fn name(&self, levels: &[usize], column: usize) -> String {
        let highest = || self.0.iter().map(|level| level[column]).find(|word| !word.is_empty()).unwrap_or_default();
        Some(self.words(levels, column).join(" "))
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| highest().to_owned())
    }

    /// Lower levels are dropped first.
    fn needed(&self) -> Vec<usize> {
        let count =
            |levels: &[usize]| distinct(&Vec::from_iter(self.columns().map(|column| self.name(levels, column))));
        let mut kept: Vec<_> = (0..self.0.len()).collect();
        let most = count(&kept);
        for level in (0..self.0.len()).rev() {
            let fewer: Vec<_> = kept.iter().copied().filter(|other| *other != level).collect();
            if !fewer.is_empty() && count(&fewer) >= most {
                kept = fewer;
            }
        }
        // `X1` alone tells a column apart, but `hip X1` says what it is.
        if let [only] = kept[..] {
            let named = || self.columns().skip(1).filter(|&column| !self.0[only][column].is_empty());
            let varies = |level: &usize| named().map(|column| self.0[*level][column]).collect::<HashSet<_>>().len() > 1;
            kept.splice(0..0, (0..only).rfind(varies).or(only.checked_sub(1)));
        }
        kept
    }

    /// The first column that shares a word with the next, above the lowest level.
    fn first_group(&self) -> usize {
        let spans =
            |column: usize, level: &[&str]| !level[column].is_empty() && level.get(column + 1) == Some(&level[column]);
        let upper = &self.0[..self.0.len() - 1];
        self.columns().find(|&column| upper.iter().any(|level| spans(column, level))).unwrap_or(0)
    }
}
