//! A matrix with gaps, in the form that the methods work on.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::numeric::dense::{row, row_mut};
use super::numeric::{ratio, squared_norm};

#[derive(Clone, Debug)]
pub(super) struct Masked {
    /// Rows are points. Gaps hold 0.
    values: Array2<f64>,
    /// For each point, its observed features in order, then its gaps in order.
    order: Vec<u32>,
    counts: Vec<usize>,
}

impl Masked {
    /// `entry(point, feature)` is NaN at a gap.
    pub fn from_fn(points: usize, features: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Array2::zeros((points, features));
        let (mut order, mut counts) = (vec![0; points * features], Vec::with_capacity(points));
        for point in 0..points {
            let (values, order) = (row_mut(&mut values, point), &mut order[point * features..][..features]);
            let mut seen = 0;
            for (feature, value) in values.iter_mut().enumerate() {
                let found = entry(point, feature);
                let observed = !found.is_nan();
                *value = if observed { found } else { 0.0 };
                order[if observed { seen } else { features - 1 - (feature - seen) }] = feature as u32;
                seen += usize::from(observed);
            }
            order[seen..].reverse();
            counts.push(seen);
        }
        Self { values, order, counts }
    }

    pub fn new(data: ArrayView2<f64>) -> Self {
        Self::from_fn(data.nrows(), data.ncols(), |point, feature| data[[point, feature]])
    }

    /// With `change((point, feature), value)` for each observed value.
    pub fn map(&self, mut change: impl FnMut((usize, usize), f64) -> f64) -> Self {
        let mut changed = self.clone();
        self.observed().for_each(|entry| changed.values[entry] = change(entry, self.values[entry]));
        changed
    }

    /// The matrix with NaN in its gaps.
    pub fn with_nans(&self) -> Array2<f64> {
        self.filled_with(|_, _| f64::NAN)
    }

    pub fn points(&self) -> usize {
        self.values.nrows()
    }

    pub fn features(&self) -> usize {
        self.values.ncols()
    }

    pub fn values(&self) -> &Array2<f64> {
        &self.values
    }

    #[inline]
    pub fn row(&self, point: usize) -> &[f64] {
        row(&self.values, point)
    }

    #[inline]
    pub fn seen(&self, point: usize) -> &[u32] {
        &self.order[point * self.features()..][..self.counts[point]]
    }

    #[inline]
    pub fn gaps(&self, point: usize) -> &[u32] {
        &self.order[point * self.features()..][self.counts[point]..self.features()]
    }

    /// The number of observed entries.
    pub fn entries(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Every observed entry's point and feature.
    pub fn observed(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.points()).flat_map(move |point| self.seen(point).iter().map(move |&feature| (point, feature as usize)))
    }

    pub fn select(&self, points: &[usize]) -> Self {
        let features = self.features();
        Self {
            values: super::numeric::dense::take_rows(&self.values, points),
            order: points.iter().flat_map(|&point| &self.order[point * features..][..features]).copied().collect(),
            counts: points.iter().map(|&point| self.counts[point]).collect(),
        }
    }

    /// The same matrix with these entries as gaps too.
    pub fn without(&self, entries: &[(usize, usize)]) -> Self {
        let mut rest = self.clone();
        entries.iter().for_each(|&(point, feature)| rest.hide(point, feature));
        rest
    }

    /// Makes a gap of an entry, unless it is one.
    pub fn hide(&mut self, point: usize, feature: usize) {
        let Ok(from) = self.seen(point).binary_search(&(feature as u32)) else { return };
        let to = self.counts[point] + self.gaps(point).partition_point(|&gap| (gap as usize) < feature);
        self.order[point * self.values.ncols()..][from..to].rotate_left(1);
        self.counts[point] -= 1;
        self.values[[point, feature]] = 0.0;
    }

    pub fn filled_with(&self, mut guess: impl FnMut(usize, usize) -> f64) -> Array2<f64> {
        let mut filled = self.values.clone();
        for point in 0..self.points() {
            let row = row_mut(&mut filled, point);
            self.gaps(point).iter().for_each(|&feature| row[feature as usize] = guess(point, feature as usize));
        }
        filled
    }

    /// The observed entries, with the estimate in the gaps.
    pub fn filled(&self, estimate: &Array2<f64>) -> Array2<f64> {
        self.filled_with(|point, feature| estimate[[point, feature]])
    }

    pub fn mean_filled(&self) -> Array2<f64> {
        let means = self.means();
        self.filled_with(|_, feature| means[feature])
    }

    /// How many points have each feature.
    pub fn feature_counts(&self) -> Array1<f64> {
        let mut counts = Array1::zeros(self.features());
        self.observed().for_each(|(_, feature)| counts[feature] += 1.0);
        counts
    }

    pub fn means(&self) -> Array1<f64> {
        self.values.sum_axis(Axis(0)) / self.feature_counts().mapv(|count| count.max(1.0))
    }

    pub fn variances(&self) -> Array1<f64> {
        let (means, mut sums) = (self.means(), Array1::zeros(self.features()));
        self.observed().for_each(|entry| sums[entry.1] += (self.values[entry] - means[entry.1]).powi(2));
        sums / self.feature_counts().mapv(|count| count.max(1.0))
    }

    /// The estimate's relative error on the observed entries.
    pub fn residual(&self, estimate: &Array2<f64>) -> f64 {
        let error: f64 = self.observed().map(|entry| (self.values[entry] - estimate[entry]).powi(2)).sum();
        ratio(error, squared_norm(&self.values)).sqrt()
    }
}
