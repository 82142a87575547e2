//! What the user is told about how the data was read.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::{Dataset, Format, Reading};

/// A job is listed with its input, so the names of a very wide table are cut short.
pub(super) const MOST_NAMES: usize = 1000;

/// The data's size, and what was decided while reading it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct InputSummary {
    /// The format, as told from the bytes.
    pub format: Format,
    /// The number of points.
    pub points: usize,
    /// The number of features.
    pub features: usize,
    /// The share of the entries that are gaps, from 0 to 1.
    pub missing: f64,
    #[serde(flatten)]
    pub reading: Reading,
    /// The first 1,000 columns that make up the matrix: their names, or else their numbers from 1.
    /// Absent for a bare matrix that is used whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns_used: Option<Vec<String>>,
    /// The first 1,000 columns that are not in the matrix: text, codes, an index, and those in `ignore`.
    /// A table's `csv` result carries them along.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns_carried: Option<Vec<String>>,
    /// The first 1,000 of those that are used as categories. Absent if none is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub categories: Option<Vec<String>>,
    /// The first 1,000 of those that hold codes, such as ids and postcodes. Absent if none does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub codes: Option<Vec<String>>,
    /// The first 1,000 points that come back as they were sent, such as a row of totals: their numbers from 1.
    /// Absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub points_carried: Option<Vec<usize>>,
    /// How many of the gaps were written with a limit, as `<0.4` is. Absent if none was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub censored: Option<usize>,
    /// With `entries`, the matrix that the table lists. `points` then counts the lines, and the one feature is their value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub matrix: Option<ListedMatrix>,
    /// If `model` is a name, the version that it had when the job was accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_version: Option<String>,
}

/// The size of a matrix that was sent as a list of its entries.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct ListedMatrix {
    /// How many rows the list names.
    pub rows: usize,
    /// How many columns it names, with a model's.
    pub columns: usize,
}

impl InputSummary {
    pub(super) fn of(dataset: &Dataset) -> Self {
        let Dataset { values, layout, .. } = dataset;
        let [points, features] = layout.orient(layout.shape());
        let gaps = values.fold(0usize, |gaps, value| gaps + usize::from(value.is_nan()));
        let has_columns = !dataset.text.is_empty() || !layout.skipped.is_empty();
        let labels = |columns: &mut dyn Iterator<Item = usize>| {
            has_columns.then(|| columns.take(MOST_NAMES).map(|column| layout.label(column)).collect())
        };
        Self {
            format: dataset.format,
            points,
            features,
            missing: gaps as f64 / values.len().max(1) as f64,
            reading: dataset.reading.clone(),
            columns_used: labels(&mut layout.used()),
            columns_carried: labels(&mut layout.skipped.iter().copied()),
            categories: labels(&mut dataset.categories.iter().copied()).filter(|names| !names.is_empty()),
            codes: labels(&mut layout.codes()).filter(|names| !names.is_empty()),
            points_carried: (!layout.carried_points.is_empty())
                .then(|| layout.carried_points.iter().take(MOST_NAMES).map(|point| point + 1).collect()),
            censored: Some(dataset.censored.len()).filter(|&count| count > 0),
            matrix: None,
            model_version: None,
        }
    }
}
