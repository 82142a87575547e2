//! What a run gives back.

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::annotations::FilledCategory;
use super::{Atoms, Coefficients, Draws, Model, Rules};
use crate::codes::{self, WarningCode};

/// The completed matrix, its clusters, and how far to trust them. Rows are points.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The observed entries bit for bit, with the gaps filled. A feature with no value stays NaN.
    pub completed: Array2<f64>,
    /// Each point's cluster, from 0, largest first; -1 for a point with nothing to place it by.
    pub labels: Vec<i64>,
    /// For each point, the probability that its label is right ([`Method::Auto`](super::Method::Auto)). 0 for a
    /// point with no label.
    pub confidence: Option<Vec<f64>>,
    /// The model's value for every entry.
    pub denoised: Array2<f64>,
    /// The standard error of each filled entry, and 0 where observed ([`Method::Auto`](super::Method::Auto)).
    pub std: Option<Array2<f64>>,
    /// True for each observed entry judged wrong, when outliers were asked for.
    pub outliers: Option<Array2<bool>>,
    /// For each feature, the errors to expect in its gaps ([`Method::Auto`](super::Method::Auto)).
    /// None for a feature with no gap, and where they could not be measured.
    pub errors: Vec<Option<FillError>>,
    /// Each number of clusters that was tried, in rising order. Empty unless
    /// [`Method::Auto`](super::Method::Auto) had to count them.
    pub counts: Vec<Count>,
    /// The run in figures.
    pub summary: Summary,
    /// What could not be known, or should not be trusted.
    pub warnings: Vec<Warning>,
    /// Absent for the methods that express no point by others.
    #[doc(hidden)]
    pub coefficients: Option<Coefficients>,
    /// What `auto` gives in their place.
    #[doc(hidden)]
    pub atoms: Option<Atoms>,
    /// Absent unless draws were asked for.
    #[doc(hidden)]
    pub drawn: Option<Draws>,
    /// What an `auto` run learnt, for new rows.
    #[doc(hidden)]
    pub model: Option<Model>,
    /// Absent for the methods other than `auto`.
    #[doc(hidden)]
    pub columns: Option<Columns>,
}

impl Solution {
    /// With nothing else yet.
    pub(crate) fn of(denoised: Array2<f64>, summary: Summary) -> Self {
        let (completed, labels, confidence, std, outliers, counts, warnings) = Default::default();
        let (errors, (coefficients, atoms, drawn, model, columns)) = (vec![None; denoised.ncols()], Default::default());
        Self {
            completed,
            labels,
            confidence,
            denoised,
            std,
            outliers,
            errors,
            counts,
            summary,
            warnings,
            coefficients,
            atoms,
            drawn,
            model,
            columns,
        }
    }

    /// `data` is the matrix as it was sent. Its gaps get the estimates.
    pub(crate) fn completing(self, mut data: Array2<f64>) -> Self {
        data.zip_mut_with(&self.denoised, |value, estimate| *value = if value.is_nan() { *estimate } else { *value });
        Self { completed: data, ..self }
    }
}

/// What was made of the columns.
#[derive(Debug)]
pub struct Columns {
    /// Those that the fills obey.
    pub rules: Rules,
    /// For each feature, how many of its gaps were censored.
    pub censored: Vec<usize>,
    pub categories: Vec<FilledCategory>,
    /// For each feature, the errors in the cells that were hidden while learning. Empty if they were not measured so.
    pub errors_if_hidden: Vec<Option<FillError>>,
    /// If the points are tracks in a picture, the feature of each frame's x. Its y is the next one.
    pub frames: Vec<usize>,
}

/// The root mean square errors to expect in one feature's gaps, in its own units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FillError {
    /// Of the filled values.
    pub error: f64,
    /// Of the feature's mean, had that been used instead.
    pub baseline_error: f64,
}

/// A number of clusters that was tried.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Count {
    /// The number.
    pub n_clusters: usize,
    /// The highest was chosen. Scores compare only within one run.
    pub score: f64,
    /// The adjusted Rand index between the labels of fits to two halves of the points: 1 if they agree, 0 by chance.
    pub stability: f64,
}

/// Why the main loop ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// The change fell below the tolerance.
    #[default]
    Converged,
    /// The change stopped falling.
    Stalled,
    /// The iterations ran out.
    MaxIterations,
}

/// A run in figures.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Summary {
    /// The number of clusters.
    pub n_clusters: usize,
    /// The number of points with each label.
    pub cluster_sizes: Vec<usize>,
    /// The number of iteration records, over all phases.
    pub iterations: usize,
    /// Why the main loop ended.
    pub stop_reason: StopReason,
    /// The solver's time.
    pub seconds: f64,
    /// The weight on the squared error, on the data as sent (`sssa`, `ssc_ewzf`, `mc_ssc`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lambda_z: Option<f64>,
    /// The weight on gross errors, on the data as sent (the same methods, with `outliers`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lambda_e: Option<f64>,
    /// The dimension of each cluster's subspace (`auto`, `emsc`, `msc`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ranks: Option<Vec<usize>>,
    /// The root mean square error to expect in this matrix's gaps, in the data's units, as measured on
    /// observed entries that were hidden from the fit (`auto`). Absent when there are too few entries to hide any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdout_rmse: Option<f64>,
    /// The same error had the gaps been filled with the features' means (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline_rmse: Option<f64>,
    /// The fill's error over the means', feature by feature, averaged over the gaps (`auto`). It has no
    /// unit: 0 is a perfect fill, and 1 is no better than the means.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
    /// How many observed entries were judged wrong (with `outliers`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outliers: Option<usize>,
    /// Whether the features were scaled to equal spread while solving (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standardized: Option<bool>,
    /// 2 or 3 if neighbouring columns were taken as one point's x, y and z, and else 0 (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coordinates: Option<usize>,
    /// Whether each gap was taken to say that its value was probably low (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropout: Option<bool>,
    /// The weight of each candidate completion in the result (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blend: Option<BTreeMap<String, f64>>,
    /// The steps in a season, as given or as found, and 0 if there is none (with `ordered`). Of several it is the shortest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
    /// Any other seasons, such as the week beside the day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longer_periods: Option<Vec<f64>>,
    /// The seconds that each stage of the method took. Absent for a job of an earlier release.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stages: Option<BTreeMap<String, f64>>,
}

impl Summary {
    pub(super) fn errors(&self) -> Option<FillError> {
        self.holdout_rmse.zip(self.baseline_rmse).map(|(error, baseline_error)| FillError { error, baseline_error })
    }

    /// The shortest first.
    pub(super) fn set_periods(&mut self, periods: &[f64]) {
        self.period = Some(periods.first().copied().unwrap_or(0.0));
        self.longer_periods = periods.get(1..).filter(|longer| !longer.is_empty()).map(<[_]>::to_vec);
    }
}

/// Something that the user should know, in plain words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for the kind of warning, such as `empty_feature`.
    #[schema(schema_with = codes::field_schema::<WarningCode>)]
    pub code: String,
    /// What happened, where, and what follows from it.
    pub detail: String,
    /// The changes of parameter that `detail` offers. Each stands alone. Absent if there is none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub remedies: Vec<Remedy>,
}

/// A change to one parameter, with which the job could be sent again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Remedy {
    /// The parameter's name.
    pub parameter: String,
    /// Its value, as a query has it. A list's items are added to those sent, and an empty value leaves the parameter
    /// out. Null where only the user can know the value.
    #[schema(required)]
    pub value: Option<String>,
}

impl Warning {
    /// Adds a remedy. Without a value, the user has to choose one.
    #[doc(hidden)]
    pub fn offering(mut self, parameter: &str, value: Option<&str>) -> Self {
        self.remedies.push(Remedy { parameter: parameter.to_owned(), value: value.map(str::to_owned) });
        self
    }

    #[doc(hidden)]
    pub fn new(code: WarningCode, detail: impl Into<String>) -> Self {
        Self { code: code.name().to_owned(), detail: detail.into(), remedies: Vec::new() }
    }
}
