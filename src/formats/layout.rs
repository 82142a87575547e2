//! How the matrix sat in the user's file: what is needed to name its parts and to give the file back.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::table::Dialect;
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

    /// A sent column's name, or else its number: what `ignore` takes.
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

    /// Skips the columns that `ignore` names. A name wins over a number.
    pub(super) fn ignore(&mut self, wanted: &[String]) -> Result<()> {
        let header = self.header.as_deref().unwrap_or_default();
        let mut places: HashMap<_, _> = wanted.iter().map(|name| (name.trim(), Vec::new())).collect();
        for (column, name) in header.iter().enumerate() {
            places.entry(name).and_modify(|found| found.push(column));
        }
        for name in wanted {
            let Some(mut found) = places.remove(name.trim()) else { continue };
            if found.is_empty() {
                let number = name.trim().parse().ok().filter(|number| (1..=self.width).contains(number));
                found.extend(number.map(|number: usize| number - 1));
            }
            if found.is_empty() {
                let remedy = match did_you_mean(name, header.iter().map(String::as_str)) {
                    Some(near) => format!("Did you mean {}?", quoted(near)),
                    None if header.is_empty() => {
                        format!("The columns have no names: give numbers from 1 to {}.", self.width)
                    }
                    None => format!("The columns are {}.", listed(header.iter().map(|each| quoted(each)))),
                };
                return Err(Refusal::parameter(format!(
                    "`ignore` names {}, which is no column. {remedy}",
                    quoted(name)
                )));
            }
            self.skipped.extend(found);
        }
        Ok(())
    }
}
