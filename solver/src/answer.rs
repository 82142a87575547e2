//! Gathers the methods' estimates into a solution, in the user's units and order.

use ndarray::{Array2, ArrayView1};

use super::error::{Error, Result};
use super::frame::Frame;
use super::numeric::dense::values_mut;
use super::{Solution, Summary};

/// What a method says of some points, in a frame's units.
#[derive(Default)]
pub(super) struct Estimate {
    pub values: Array2<f64>,
    /// None for a point with nothing to place it by.
    pub labels: Vec<Option<usize>>,
    /// The probability that each label is right.
    pub confidence: Option<Vec<f64>>,
    /// The standard error of each gap's value.
    pub std: Option<Array2<f64>>,
    /// The observed entries judged wrong.
    pub outliers: Vec<(usize, usize)>,
}

pub(super) struct Answer {
    /// The matrix as sent. Its gaps stay NaN until the end.
    pub data: Array2<f64>,
    pub denoised: Array2<f64>,
    pub std: Option<Array2<f64>>,
    outliers: Option<Array2<bool>>,
    pub labels: Vec<Option<usize>>,
    /// 0 for a point with no label.
    pub confidence: Option<Vec<f64>>,
}

impl Answer {
    /// Until told better, every entry is its feature's mean, and as doubtful as the feature's spread. An answer
    /// `with_trust` has `std` and `confidence`.
    pub fn new(data: Array2<f64>, frame: &Frame, with_trust: bool, with_outliers: bool) -> Self {
        let repeated = |row: &[f64]| {
            let mut matrix = Array2::zeros(data.dim());
            matrix.assign(&ArrayView1::from(row));
            matrix
        };
        let (denoised, std) = (repeated(&frame.means), with_trust.then(|| repeated(&frame.spreads)));
        let outliers = with_outliers.then(|| Array2::from_elem(data.dim(), false));
        let confidence = with_trust.then(|| vec![0.0; data.nrows()]);
        Self { labels: vec![None; data.nrows()], confidence, data, denoised, std, outliers }
    }

    pub fn record(&mut self, frame: &Frame, points: &[usize], estimate: &Estimate) -> Result<()> {
        for (index, &point) in points.iter().enumerate() {
            let mut denoised = self.denoised.row_mut(point);
            for (column, value) in frame.columns.iter().zip(estimate.values.row(index)) {
                denoised[column.feature] = value * column.scale + column.offset;
            }
            if frame.columns.iter().any(|column| !denoised[column.feature].is_finite()) {
                return Err(Error::Numerical(
                    "an estimate is too large to be a number. Send the data in smaller units".into(),
                ));
            }
            if let (Some(all), Some(std)) = (&mut self.std, &estimate.std) {
                frame
                    .columns
                    .iter()
                    .zip(std.row(index))
                    .for_each(|(column, std)| all[[point, column.feature]] = std * column.scale);
            }
            self.labels[point] = estimate.labels[index];
            if let (Some(all), Some(confidence)) = (&mut self.confidence, &estimate.confidence) {
                all[point] = confidence[index];
            }
        }
        self.flag(
            &estimate
                .outliers
                .iter()
                .map(|&(index, column)| (points[index], frame.columns[column].feature))
                .collect::<Vec<_>>(),
        );
        Ok(())
    }

    pub fn place(&mut self, point: usize, label: usize, confidence: f64) {
        self.labels[point] = Some(label);
        self.confidence.iter_mut().for_each(|all| all[point] = confidence);
    }

    /// These points with their gaps as recorded, in a frame's units.
    pub fn filled(&self, frame: &Frame, points: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((points.len(), frame.columns.len()), |(index, column)| {
            let (column, point) = (frame.columns[column], points[index]);
            let value = self.data[[point, column.feature]];
            column.inward(if value.is_nan() { self.denoised[[point, column.feature]] } else { value })
        })
    }

    /// Gives a point all that was recorded of another.
    pub fn repeat(&mut self, point: usize, original: usize) {
        let width = self.data.ncols();
        for matrix in self.std.iter_mut().chain([&mut self.denoised]) {
            values_mut(matrix).copy_within(original * width..(original + 1) * width, point * width);
        }
        self.labels[point] = self.labels[original];
        self.confidence.iter_mut().for_each(|all| all[point] = all[original]);
    }

    /// Undoes [`hide`].
    pub fn restore(&mut self, entries: &[(usize, usize)], values: Vec<f64>) {
        entries.iter().zip(values).for_each(|(&entry, value)| self.data[entry] = value);
    }

    pub fn flag(&mut self, wrong: &[(usize, usize)]) {
        if let Some(outliers) = &mut self.outliers {
            wrong.iter().for_each(|&entry| outliers[entry] = true);
        }
    }

    pub fn sizes(&self, clusters: usize) -> Vec<usize> {
        super::cluster::sizes(&self.labels.iter().flatten().copied().collect::<Vec<_>>(), clusters)
    }

    /// Renumbers the clusters, largest first and then by their first points. Returns each one's old number.
    pub fn sort_clusters(&mut self, clusters: usize) -> Vec<usize> {
        let (sizes, mut order) = (self.sizes(clusters), (0..clusters).collect::<Vec<_>>());
        order.sort_by_cached_key(|&label| {
            (std::cmp::Reverse(sizes[label]), self.labels.iter().position(|own| *own == Some(label)))
        });
        let mut new = vec![0; clusters];
        order.iter().enumerate().for_each(|(place, &old)| new[old] = place);
        self.labels.iter_mut().flatten().for_each(|label| *label = new[*label]);
        order
    }

    pub fn finish(mut self, summary: Summary) -> Solution {
        let outliers = self.outliers.as_ref().map(|flags| flags.iter().filter(|flag| **flag).count());
        let summary = Summary { cluster_sizes: self.sizes(summary.n_clusters), outliers, ..summary };
        if let Some(std) = &mut self.std {
            ndarray::Zip::from(std).and(&self.data).and(&self.denoised).par_for_each(|std, value, estimate| {
                *std = if value.is_nan() { if estimate.is_nan() { f64::NAN } else { *std } } else { 0.0 };
            });
        }
        self.data
            .zip_mut_with(&self.denoised, |value, estimate| *value = if value.is_nan() { *estimate } else { *value });
        let features = self.data.ncols();
        Solution {
            completed: self.data,
            labels: self.labels.iter().map(|label| label.map_or(-1, |label| label as i64)).collect(),
            confidence: self.confidence,
            denoised: self.denoised,
            std: self.std,
            outliers: self.outliers,
            errors: vec![None; features],
            summary,
            warnings: Vec::new(),
            coefficients: None,
            model: None,
            columns: None,
        }
    }
}

/// Makes gaps of these entries, and returns their values.
pub(super) fn hide(data: &mut Array2<f64>, entries: &[(usize, usize)]) -> Vec<f64> {
    entries.iter().map(|&entry| std::mem::replace(&mut data[entry], f64::NAN)).collect()
}
