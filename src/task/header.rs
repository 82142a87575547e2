//! What a task holds beside its cells, and the names by which the solver speaks of those.

use serde::{Deserialize, Serialize};

use super::{InputSummary, Params};
use crate::formats::table::Dated;
use crate::formats::{ColumnKind, Layout, Points};
use crate::solver::{Dates, Names, Warning};

/// In a blob, the model follows if there is one, then the table's text, the matrix, and the censored cells:
/// five `f64` each, which are its point, its feature, its limit, 1 if the value lies above that, and 1 if strictly.
/// Last come a text table's original, and a `u64` for the start of each of its rows.
#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub params: Params,
    pub input: InputSummary,
    pub layout: Layout,
    /// The reader's warnings, and then the solver's.
    pub warnings: Vec<Warning>,
    pub reader_warnings: usize,
    pub has_model: bool,
    /// For each of the solver's features, its place among those sent. Absent when they agree.
    pub feature_order: Option<Vec<usize>>,
    pub text_bytes: u64,
    #[serde(default)]
    pub original_bytes: u64,
    /// The sent column of each of the solver's categories.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<usize>,
    /// How many levels each has.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<usize>,
    /// The sent columns whose words the solver may look at, though they are only carried along.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub carried: Vec<usize>,
    /// Those that hold dates in order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dates: Option<Dated>,
    /// Whether each gap is taken to say that its value was probably low.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_dropout: bool,
    /// Whether it goes to the solver for matrices that are nearly all gaps.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_sparse: bool,
    /// What each of the solver's features was taken for. Only an inspection asks, so it is not stored.
    #[serde(skip)]
    pub kinds: Vec<ColumnKind>,
    /// How many gaps each category has. Nor is this stored.
    #[serde(skip)]
    pub category_gaps: Vec<usize>,
}

pub(super) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places: Vec<_> = (0..order.len()).collect();
    places.sort_by_key(|place| order[*place]);
    places
}

impl Header {
    /// The sent column or row of one of the solver's columns, as [`Names`] counts them.
    fn place(&self, features: &[usize], index: usize) -> usize {
        match index.checked_sub(features.len()) {
            None => features[self.feature_order.as_ref().map_or(index, |order| order[index])],
            Some(beyond) => self.categories.iter().chain(&self.carried).nth(beyond).copied().unwrap_or_default(),
        }
    }
}

impl Names for Header {
    fn point(&self, index: usize) -> String {
        let index = self.layout.sent_point(index);
        match self.layout.points {
            Points::Rows => self.layout.describe_row(index),
            Points::Columns => self.layout.describe_used(index),
        }
    }

    fn feature(&self, index: usize) -> String {
        let place = self.place(&self.layout.feature_places(), index);
        match self.layout.points {
            Points::Rows => self.layout.describe(place),
            Points::Columns => self.layout.describe_row(place),
        }
    }

    fn find(&self, wanted: &[&str], _: usize) -> Result<Vec<Vec<usize>>, String> {
        let mut found = self.layout.find_features(wanted)?;
        if let Some(places) = self.feature_order.as_deref().map(inverse) {
            found.iter_mut().flatten().for_each(|feature| *feature = places[*feature]);
        }
        Ok(found)
    }

    fn find_filled(&self, wanted: &[&str], features: usize) -> Result<Vec<Vec<usize>>, String> {
        if self.layout.points == Points::Columns {
            return self.find(wanted, features);
        }
        let (places, mut indices) = (self.layout.feature_places(), vec![None; self.layout.width]);
        (0..features + self.categories.len()).for_each(|index| indices[self.place(&places, index)] = Some(index));
        let filled = |columns: Vec<usize>| columns.into_iter().filter_map(|column| indices[column]).collect();
        Ok(self.layout.find(wanted)?.into_iter().map(filled).collect())
    }

    fn dates(&self) -> Option<Dates> {
        let Dated { columns, repeat } = self.dates.as_ref()?;
        let described = Vec::from_iter(columns.iter().map(|&column| self.layout.describe(column))).join(" and ");
        Some(Dates { columns: described, reference: self.layout.list_of(columns.iter().copied())?, repeat: *repeat })
    }

    fn references(&self, features: &[usize]) -> Vec<String> {
        let (all, places) = (self.layout.references(), self.layout.feature_places());
        features.iter().map(|&index| all[self.place(&places, index)].clone()).collect()
    }

    fn can_ignore(&self) -> bool {
        self.layout.points == Points::Rows
    }
}
