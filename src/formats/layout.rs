//! How the matrix sat in the user's file: what is needed to name its parts and to give the file back.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::names::Names;
use super::table::{Dialect, Headings};
use super::{Points, Refusal, Result, quoted};
use crate::solver::Kind;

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
    /// Of the columns that hold no numbers.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kinds: BTreeMap<usize, ColumnKind>,
    /// The points that keep their place in the matrix, but that the solver never sees.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub carried_points: BTreeSet<usize>,
    /// In a list of a matrix's entries: the sent columns of each one's row, column and value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entries: Option<[usize; 3]>,
}

/// What a column was taken for. A later release may add kinds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ColumnKind {
    /// Quantities.
    #[default]
    Number,
    /// Degrees around a circle.
    Angle,
    /// Quantities that never fall from one row to the next, such as a meter's readings.
    RunningTotal,
    /// Words or codes that `categories` takes.
    Category,
    /// Digits that name something, such as ids and postcodes. They are never filled.
    Code,
    /// Anything else, such as names, dates, and true or false.
    Text,
}

impl From<Kind> for ColumnKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Number => Self::Number,
            Kind::Angle => Self::Angle,
            Kind::RunningTotal => Self::RunningTotal,
        }
    }
}

/// The columns that `time` and `series` name: each one's name if it has one of its own, and else its number. Several
/// of time have commas between them.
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

    /// For each feature its sent column, or its row where the columns are the points.
    pub fn feature_places(&self) -> Vec<usize> {
        match self.points {
            Points::Rows => self.used().collect(),
            Points::Columns => (0..self.rows).collect(),
        }
    }

    /// What a sent column holds, whatever it is used for.
    pub fn kind(&self, column: usize) -> ColumnKind {
        let otherwise = if self.strings.contains(&column) { ColumnKind::Text } else { ColumnKind::Number };
        self.kinds.get(&column).copied().unwrap_or(otherwise)
    }

    /// The columns outside the matrix that hold codes.
    pub fn codes(&self) -> impl Iterator<Item = usize> {
        self.skipped.iter().copied().filter(|column| self.kind(*column) == ColumnKind::Code)
    }

    /// The place of each of the solver's points among all that were sent.
    pub fn learnt_points(&self) -> Vec<usize> {
        (0..self.orient(self.shape())[0]).filter(|point| !self.carried_points.contains(point)).collect()
    }

    /// The same for one of them.
    pub fn sent_point(&self, index: usize) -> usize {
        past(index, &self.carried_points)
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
        self.names_across_points().references()
    }

    /// These sent columns as the value of a parameter. None if there is none.
    pub fn list_of(&self, columns: impl IntoIterator<Item = usize>) -> Option<String> {
        let references = std::cell::LazyCell::new(|| self.names_of_columns().references());
        let list: Vec<_> = columns.into_iter().map(|column| references[column].as_str()).collect();
        (!list.is_empty()).then(|| list.join(","))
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
        self.describe(past(index, &self.skipped))
    }

    pub fn describe_row(&self, row: usize) -> String {
        let name = self.row_names.as_ref().and_then(|names| names.get(row));
        format!("row {}", name.map_or_else(|| (row + 1).to_string(), |name| quoted(name)))
    }

    /// Skips the columns that `ignore` names.
    pub(super) fn ignore(&mut self, wanted: &[String]) -> Result<()> {
        let wanted: Vec<_> = wanted.iter().map(String::as_str).collect();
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
        let find = |(parameter, value): (&str, Option<&str>)| {
            let refuse = |problem: String| Refusal::parameter(format!("`{parameter}` {problem}"));
            let only = |found: Vec<usize>| match found[..] {
                [column] => Ok(column),
                _ => Err(refuse(format!(
                    "could be column {} or {}, which both go by that name. Give its number.",
                    found[0] + 1,
                    found[1] + 1
                ))),
            };
            self.find(&self.items(parameter, value)).map_err(refuse)?.into_iter().map(only).collect::<Result<Vec<_>>>()
        };
        let [time, series] = wanted.named().map(find);
        let (time, series) = (time?, series?);
        if let Some(&column) = series.iter().find(|column| time.contains(column)) {
            return Err(Refusal::parameter(format!(
                "`series` and `time` both name {}. Name it in one.",
                self.describe(column)
            )));
        }
        let value = |columns: &[usize]| match *columns {
            [only] if self.find(&[&self.label(only)]).is_ok_and(|found| found == [[only]]) => Some(self.label(only)),
            _ => self.list_of(columns.iter().copied()),
        };
        self.keys = Keys { time: value(&time), series: value(&series) };
        self.skipped.extend([time, series].concat().into_iter().filter(|_| is_table));
        Ok(())
    }

    /// The names in the value of `time` or `series`. Only `time` takes several, and a name with a comma in it comes first.
    pub fn items<'v>(&self, parameter: &str, value: Option<&'v str>) -> Vec<&'v str> {
        match value {
            Some(list) if parameter == "time" && self.places_of(&[list]).is_empty() => list.split(',').collect(),
            _ => value.into_iter().collect(),
        }
    }

    /// The columns of the times and of the units, if they are outside the matrix.
    pub fn key_columns(&self) -> [Vec<usize>; 2] {
        self.keys.named().map(|(parameter, value)| {
            let columns = self.find(&self.items(parameter, value)).unwrap_or_default().concat().into_iter();
            columns.filter(|column| self.points == Points::Rows && self.skipped.contains(column)).collect()
        })
    }

    /// The features of the times and of the units, if they are inside the matrix.
    pub fn key_features(&self) -> [Vec<usize>; 2] {
        let features =
            |(parameter, value)| self.find_features(&self.items(parameter, value)).unwrap_or_default().concat();
        self.keys.named().map(features)
    }

    /// The sent columns that each name or number stands for. The error is the rest of a sentence about a parameter.
    pub fn find(&self, wanted: &[&str]) -> std::result::Result<Vec<Vec<usize>>, String> {
        self.names_of_columns().find(wanted)
    }

    /// The same for those of the names that stand for any. Where the columns are the points, they stand for rows.
    pub fn places_of<'w>(&self, wanted: &[&'w str]) -> HashMap<&'w str, Vec<usize>> {
        self.names_across_points().look_up(wanted)
    }

    fn names_of_columns(&self) -> Names<'_> {
        let names = self.header.as_deref().unwrap_or_default();
        Names { names, count: self.width, noun: "column", headings: Some(&self.headings) }
    }

    fn names_across_points(&self) -> Names<'_> {
        let names = self.row_names.as_deref().unwrap_or_default();
        match self.points {
            Points::Rows => self.names_of_columns(),
            Points::Columns => Names { names, count: self.rows, noun: "row", headings: None },
        }
    }

    /// The same for the features, each by its place among them.
    pub fn find_features(&self, wanted: &[&str]) -> std::result::Result<Vec<Vec<usize>>, String> {
        if self.points == Points::Columns {
            return self.names_across_points().find(wanted);
        }
        let used: Vec<_> = self.used().collect();
        // Of the columns that a pattern matches, some may be text.
        let features = |columns: Vec<usize>| {
            let features = Vec::from_iter(columns.iter().filter_map(|column| used.binary_search(column).ok()));
            Some(features).filter(|features| !features.is_empty()).ok_or_else(|| {
                format!(
                    "names {}, which is text, a code, a category or ignored. Name columns of numbers.",
                    self.describe(columns[0])
                )
            })
        };
        self.find(wanted)?.into_iter().map(features).collect()
    }
}

/// The place of the item with this index, in a sequence where those `left_out` have places too.
fn past(index: usize, left_out: &BTreeSet<usize>) -> usize {
    left_out.iter().fold(index, |place, other| place + usize::from(*other <= place))
}
