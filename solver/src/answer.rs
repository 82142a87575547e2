//! Gathers the methods' estimates into a solution, in the user's units and order.

use ndarray::{Array2, ArrayView1, Axis};

use super::error::{Error, Result};
use super::numeric::dense::copy_row;
use super::progress::Progress;
use super::standardizer::Standardizer;
use super::{Solution, Summary};

/// The cells that are set between two polls for a stop.
const BATCH_CELLS: usize = 1 << 20;

/// What a method says of some points, in standardised units.
#[derive(Default)]
pub(super) struct Estimate {
    pub values: Array2<f64>,
    /// None for a point with nothing to place it by. Empty if the points are labelled apart from their values.
    pub labels: Vec<Option<usize>>,
    /// The standard error of each gap's value.
    pub std: Option<Array2<f64>>,
    /// The observed entries judged wrong.
    pub outliers: Vec<(usize, usize)>,
}

#[derive(Clone)]
pub(super) struct Answer {
    pub denoised: Array2<f64>,
    pub std: Option<Array2<f64>>,
    outliers: Option<Array2<bool>>,
    pub labels: Vec<Option<usize>>,
    /// 0 for a point with no label.
    pub confidence: Option<Vec<f64>>,
}

impl Answer {
    /// Until told better, every entry is its feature's mean. With `std`, it is as doubtful as the feature's spread.
    pub fn new(
        rows: usize,
        standardizer: &Standardizer,
        with_std: bool,
        with_outliers: bool,
        progress: Progress,
    ) -> Result<Self> {
        let shape = (rows, standardizer.means.len());
        let repeated = |row: &[f64]| {
            let mut matrix = Array2::zeros(shape);
            // The first touch of a gigabyte can take seconds.
            for mut batch in matrix.axis_chunks_iter_mut(Axis(0), BATCH_CELLS.div_ceil(row.len())) {
                progress.check()?;
                batch.assign(&ArrayView1::from(row));
            }
            Ok(matrix)
        };
        Ok(Self {
            denoised: repeated(&standardizer.means)?,
            std: with_std.then(|| repeated(&standardizer.spreads)).transpose()?,
            outliers: with_outliers.then(|| Array2::from_elem(shape, false)),
            labels: vec![None; rows],
            confidence: None,
        })
    }

    pub fn record(&mut self, standardizer: &Standardizer, points: &[usize], estimate: &Estimate) -> Result<()> {
        for (index, &point) in points.iter().enumerate() {
            let std = |column: usize| estimate.std.as_ref().map_or(0.0, |std| std[[index, column]]);
            for (feature, [mean, std]) in standardizer.outward(|column| [estimate.values[[index, column]], std(column)])
            {
                if !mean.is_finite() {
                    return Err(Error::Numerical(
                        "an estimate is too large to be a number. Send the data in smaller units".into(),
                    ));
                }
                self.denoised[[point, feature]] = mean;
                self.std.iter_mut().for_each(|all| all[[point, feature]] = std);
            }
        }
        points.iter().zip(&estimate.labels).for_each(|(&point, &label)| self.labels[point] = label);
        self.flag(
            &estimate
                .outliers
                .iter()
                .map(|&(index, column)| (points[index], standardizer.columns[column].feature))
                .collect::<Vec<_>>(),
        );
        Ok(())
    }

    /// Gives a point the values that were recorded for another.
    pub fn repeat(&mut self, point: usize, original: usize) {
        self.std.iter_mut().chain([&mut self.denoised]).for_each(|matrix| copy_row(matrix, original, point));
    }

    pub fn flag(&mut self, wrong: &[(usize, usize)]) {
        if let Some(outliers) = &mut self.outliers {
            wrong.iter().for_each(|&entry| outliers[entry] = true);
        }
    }

    pub fn sizes(&self, clusters: usize) -> Vec<usize> {
        super::cluster::sizes(&self.labels.iter().flatten().copied().collect::<Vec<_>>(), clusters)
    }

    /// `data` is the matrix as it was sent. Its gaps get the estimates.
    pub fn finish(mut self, data: Array2<f64>, summary: Summary) -> Solution {
        let outliers = self.outliers.as_ref().map(|flags| flags.iter().filter(|flag| **flag).count());
        let summary = Summary { cluster_sizes: self.sizes(summary.n_clusters), outliers, ..summary };
        if let Some(std) = &mut self.std {
            ndarray::Zip::from(std).and(&data).and(&self.denoised).par_for_each(|std, value, estimate| {
                *std = if value.is_nan() { if estimate.is_nan() { f64::NAN } else { *std } } else { 0.0 };
            });
        }
        Solution {
            labels: self.labels.iter().map(|label| label.map_or(-1, |label| label as i64)).collect(),
            confidence: self.confidence,
            std: self.std,
            outliers: self.outliers,
            ..Solution::of(self.denoised, summary)
        }
        .completing(data)
    }
}
