//! How the matrix sat in the user's file: what is needed to name its parts and to give the file back.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::table::{Dialect, Headings};
use super::{Points, Refusal, Result, did_you_mean, listed, quoted};

/// Stored in blobs: a field may be added with a default, but never renamed or removed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub points: Points,
    pub rows: usize,
    /// The number of columns sent.
    pub width: usize,
    /// The columns sent that are not in the matrix.
    pub skipped: BTreeSet<usize>,
    /// A name for each column sent.
    pub header: Option<Vec<String>>,
    /// A name for each row, kept only where the rows are the features.
    pub row_names: Option<Vec<String>>,
    pub dialect: Dialect,
    #[serde(default, skip_serializing_if = "Keys::is_empty")]
    pub keys: Keys,
    #[serde(default, skip_serializing_if = "Headings::is_empty")]
    pub headings: Headings,
    /// The columns that the file itself typed as text, whatever their cells look like.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub strings: BTreeSet<usize>,
}

/// The columns that `time` and `series` name: each one's name if it has one of its own, and else its number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Keys {
    pub time: Option<String>,
    pub series: Option<String>,
}

impl Keys {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Each with its parameter's name.
    pub fn named(&self) -> [(&'static str, Option<&str>); 2] {
        [("time", self.time.as_deref()), ("series", self.series.as_deref())]
    }
}

impl Layout {
    /// Where each of the matrix's columns was sent.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.width).filter(|column| !self.skipped.contains(column))
    }

    /// The matrix's rows and columns, as sent.
    pub fn shape(&self) -> [usize; 2] {
        [self.rows, self.width - self.skipped.len()]
    }

    /// Turns a row and a column into a point and a feature, or back.
    pub fn orient<T>(&self, [first, second]: [T; 2]) -> [T; 2] {
        match self.points {
            Points::Rows => [first, second],
            Points::Columns => [second, first],
        }
    }

    /// The header's names for the matrix's columns.
    pub fn column_names(&self) -> Option<Vec<String>> {
        self.header.as_ref().map(|header| self.used().map(|column| header[column].clone()).collect())
    }

    pub fn feature_names(&self) -> Option<Vec<String>> {
        match self.points {
            Points::Rows => self.column_names(),
            Points::Columns => self.row_names.clone(),
        }
    }

    /// Each feature's name, or else its number from 1.
    pub fn feature_labels(&self) -> Vec<String> {
        match (self.points, &self.row_names) {
            (Points::Rows, _) => self.used().map(|column| self.label(column)).collect(),
            (Points::Columns, Some(names)) => names.clone(),
            (Points::Columns, None) => (1..=self.rows).map(|number| number.to_string()).collect(),
        }
    }

    fn name(&self, column: usize) -> Option<&str> {
        self.header.as_ref()?.get(column).map(String::as_str).filter(|name| !name.is_empty())
    }

    /// What a parameter takes to name each sent column, and no other. Where the columns are the points, each row.
    pub fn references(&self) -> Vec<String> {
        let (names, count) = match self.points {
            Points::Rows => (&self.header, self.width),
            Points::Columns => (&self.row_names, self.rows),
        };
        let (names, mut uses) = (names.as_deref().unwrap_or_default(), HashMap::new());
        names.iter().for_each(|name| *uses.entry(name.as_str()).or_insert(0) += 1);
        let is_plain = |name: &&String| {
            let is_reserved = ["", "*", "all", "auto"].iter().any(|word| name.eq_ignore_ascii_case(word));
            let is_whole = name.trim() == *name && !name.contains(|each: char| each == ',' || each.is_control());
            uses[name.as_str()] == 1 && is_whole && !is_reserved
        };
        let number = |place: usize| {
            let mut number = (place + 1).to_string();
            // A name wins over a number, so a number that is also a name needs another spelling.
            while uses.contains_key(number.as_str()) {
                number.insert(0, '0');
            }
            number
        };
        (0..count).map(|place| names.get(place).filter(is_plain).cloned().unwrap_or_else(|| number(place))).collect()
    }

    /// A sent column's name, or else its number.
    pub fn label(&self, column: usize) -> String {
        self.name(column).map_or_else(|| (column + 1).to_string(), str::to_owned)
    }

    /// A sent column, for a message.
    pub fn describe(&self, column: usize) -> String {
        format!("column {}", self.name(column).map_or_else(|| (column + 1).to_string(), quoted))
    }

    /// One of the matrix's columns, for a message.
    pub fn describe_used(&self, index: usize) -> String {
        self.describe(self.skipped.iter().fold(index, |column, skipped| column + usize::from(*skipped <= column)))
    }

    pub fn describe_row(&self, row: usize) -> String {
        let name = self.row_names.as_ref().and_then(|names| names.get(row));
        format!("row {}", name.map_or_else(|| (row + 1).to_string(), |name| quoted(name)))
    }

    /// Skips the columns that `ignore` names.
    pub(super) fn ignore(&mut self, wanted: &[String]) -> Result<()> {
        let wanted: Vec<_> = wanted.iter().map(|name| name.trim()).collect();
        let found = self.find(&wanted).map_err(|problem| Refusal::parameter(format!("`ignore` {problem}")))?;
        self.skipped.extend(found.into_iter().flatten());
        Ok(())
    }

    /// Records the columns that `time` and `series` name. A table carries them along like text. A bare matrix has
    /// nowhere to carry them, so there they stay, and the solver sets them aside.
    pub fn set_keys(&mut self, wanted: &Keys, is_table: bool) -> Result<()> {
        if self.points == Points::Columns {
            self.keys = wanted.clone();
            return Ok(());
        }
        let find = |(parameter, name): (&str, Option<&str>)| {
            let refuse = |problem: String| Refusal::parameter(format!("`{parameter}` {problem}"));
            match name.map(|name| self.find(&[name.trim()])).transpose().map_err(refuse)?.unwrap_or_default().concat()[..]
            {
                [] => Ok(None),
                [column] => Ok(Some(column)),
                [first, second, ..] => Err(refuse(format!(
                    "could be column {} or {}, which share a name. Give its number.",
                    first + 1,
                    second + 1
                ))),
            }
        };
        let [time, series] = wanted.named().map(find);
        let (time, series) = (time?, series?);
        if let Some(column) = time.filter(|_| time == series) {
            return Err(Refusal::parameter(format!(
                "`series` and `time` both name {}. Name it in one.",
                self.describe(column)
            )));
        }
        let label = |column: usize| match self.find(&[&self.label(column)]) {
            Ok(found) if found == [[column]] => self.label(column),
            _ => (column + 1).to_string(),
        };
        self.keys = Keys { time: time.map(label), series: series.map(label) };
        self.skipped.extend([time, series].into_iter().flatten().filter(|_| is_table));
        Ok(())
    }

    /// The columns of the times and of the units, if they are outside the matrix.
    pub fn key_columns(&self) -> [Option<usize>; 2] {
        let column = |(_, name): (_, Option<&str>)| self.find(&[name?]).ok()?.concat().first().copied();
        self.keys
            .named()
            .map(|each| column(each).filter(|column| self.points == Points::Rows && self.skipped.contains(column)))
    }

    /// The features of the times and of the units, if they are inside the matrix.
    pub fn key_features(&self) -> [Option<usize>; 2] {
        self.keys.named().map(|(_, name)| self.find_features(&[name?.trim()]).ok()?.concat().first().copied())
    }

    /// The sent columns that each name or number stands for. The error is the rest of a sentence about a parameter.
    pub fn find(&self, wanted: &[&str]) -> std::result::Result<Vec<Vec<usize>>, String> {
        find(wanted, self.header.as_deref().unwrap_or_default(), self.width, "column", &self.headings)
    }

    /// The same for the features, each by its place among them.
    pub fn find_features(&self, wanted: &[&str]) -> std::result::Result<Vec<Vec<usize>>, String> {
        if self.points == Points::Columns {
            return find(wanted, self.row_names.as_deref().unwrap_or_default(), self.rows, "row", &Headings::default());
        }
        let used: Vec<_> = self.used().collect();
        let feature = |column: usize| {
            let problem = |_| {
                format!(
                    "names {}, which is text, a category or ignored. Name columns of numbers.",
                    self.describe(column)
                )
            };
            used.binary_search(&column).map_err(problem)
        };
        self.find(wanted)?.into_iter().map(|columns| columns.into_iter().map(feature).collect()).collect()
    }
}

/// Among `count` columns or rows, as `kind` says, which may have names. A name wins over a number, and that over a
/// word in one of several rows of a header.
fn find(
    wanted: &[&str],
    names: &[String],
    count: usize,
    kind: &str,
    headings: &Headings,
) -> std::result::Result<Vec<Vec<usize>>, String> {
    let mut places: HashMap<_, _> = wanted.iter().map(|&name| (name, Vec::new())).collect();
    for (place, name) in names.iter().enumerate() {
        places.entry(name).and_modify(|found| found.push(place));
    }
    let under = std::cell::LazyCell::new(|| headings.columns_under());
    let one = |&name: &&str| match (&places[name][..], name.parse::<usize>()) {
        ([], Ok(number)) if (1..=count).contains(&number) => Ok(vec![number - 1]),
        ([], _) if under.contains_key(name) => Ok(Vec::from_iter(under[name].iter().copied())),
        ([], _) => {
            let remedy = match did_you_mean(name, names.iter().map(String::as_str)) {
                Some(near) => format!("Did you mean {}?", quoted(near)),
                None if names.is_empty() => format!("The {kind}s have no names: give numbers from 1 to {count}."),
                None => format!("The {kind}s are {}.", listed(names.iter().map(|each| quoted(each)))),
            };
            Err(format!("names {}, which is no {kind}. {remedy}", quoted(name)))
        }
        (found, _) => Ok(found.to_vec()),
    };
    wanted.iter().map(one).collect()
}
