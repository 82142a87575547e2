//! The way from the user's matrix to the one that the methods see, and back.

use ndarray::Array2;

use super::masked::Masked;
use super::survey::Survey;

/// The other columns' spread counts as so many of a column's own values.
pub(super) const PRIOR_VALUES: f64 = 3.0;

#[derive(Clone, Debug)]
pub(super) struct Standardizer {
    /// The features that the methods see. The others are filled with their means.
    pub columns: Vec<Column>,
    /// Of every feature. NaN for one with no value.
    pub means: Vec<f64>,
    pub spreads: Vec<f64>,
}

/// The methods see `(view(value) - offset) / scale`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Column {
    pub feature: usize,
    pub view: View,
    pub offset: f64,
    pub scale: f64,
}

/// An angle has two columns: its cosine, and right after that its sine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum View {
    Value,
    Cosine,
    Sine,
}

impl View {
    #[inline]
    pub fn of(self, value: f64) -> f64 {
        match self {
            Self::Value => value,
            Self::Cosine => value.to_radians().cos(),
            Self::Sine => value.to_radians().sin(),
        }
    }
}

impl Column {
    #[inline]
    pub fn inward(self, value: f64) -> f64 {
        // The difference is exact where an offset matters; halving keeps it from overflowing.
        (0.5 * self.view.of(value) - 0.5 * self.offset) / self.scale * 2.0
    }

    /// Back to the view's own units.
    pub fn outward(self, value: f64) -> f64 {
        value * self.scale + self.offset
    }
}

impl Standardizer {
    pub fn new(survey: &Survey, columns: Vec<Column>) -> Self {
        let (means, spreads) = survey.features.iter().map(|feature| (feature.mean, feature.spread)).unzip();
        Self { columns, means, spreads }
    }

    /// Every feature that has a value, in one unit that brings the values near 1. The unit is a
    /// power of two, so the arithmetic is the same as on the data as sent.
    pub fn plain(survey: &Survey) -> Self {
        let used = || survey.features.iter().enumerate().filter(|(_, feature)| feature.count > 0);
        let size = root_mean_square(used().map(|(_, feature)| feature.mean.hypot(feature.spread).min(f64::MAX)));
        let scale = if size > 0.0 { size.log2().round().clamp(-1020.0, 1020.0).exp2() } else { 1.0 };
        Self::new(
            survey,
            used().map(|(feature, _)| Column { feature, view: View::Value, offset: 0.0, scale }).collect(),
        )
    }

    /// A column's mean, as the methods see it.
    pub fn mean_of(&self, column: usize) -> f64 {
        self.columns[column].inward(self.means[self.columns[column].feature])
    }

    /// None for a feature that the methods do not see.
    pub fn column_of(&self, feature: usize) -> Option<usize> {
        self.columns.binary_search_by_key(&feature, |column| column.feature).ok()
    }

    /// The columns that are a feature's own values, each with its place.
    pub fn of_values(&self) -> impl Iterator<Item = (usize, Column)> {
        self.columns.iter().copied().enumerate().filter(|(_, column)| column.view == View::Value)
    }

    /// From a row's estimates to each feature's, with its standard error.
    pub fn outward(&self, estimate: impl Fn(usize) -> [f64; 2]) -> impl Iterator<Item = (usize, [f64; 2])> {
        let unscaled = move |index: usize| {
            let ([mean, std], column) = (estimate(index), self.columns[index]);
            [column.outward(mean), std * column.scale]
        };
        self.columns.iter().enumerate().filter_map(move |(index, column)| match column.view {
            View::Value => Some((column.feature, unscaled(index))),
            View::Cosine => Some((column.feature, angle(unscaled(index), unscaled(index + 1)))),
            View::Sine => None,
        })
    }

    pub fn extract(&self, data: &Array2<f64>, points: &[usize]) -> Masked {
        Masked::from_fn(points.len(), self.columns.len(), |point, column| {
            // The bound keeps a new point that is far outside a model from overflowing its arithmetic.
            self.columns[column].inward(data[[points[point], self.columns[column].feature]]).clamp(-1e30, 1e30)
        })
    }
}

/// The direction of a cosine and a sine that are each given with their standard error, and its own, in degrees.
fn angle([cosine, of_cosine]: [f64; 2], [sine, of_sine]: [f64; 2]) -> [f64; 2] {
    /// About that of an angle which may lie anywhere.
    const WIDEST: f64 = 100.0;
    let across = (sine * of_cosine).hypot(cosine * of_sine) / (cosine * cosine + sine * sine);
    [sine.atan2(cosine).to_degrees(), across.to_degrees().min(WIDEST)]
}

/// The same angle from -180° to 180°.
pub(super) fn around(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

/// Centred on its exact mean, a column would sum to 0, and so give a hidden entry away. Rounding the mean
/// blurs that sum by four or five spreads.
pub(super) fn rough_mean(mean: f64, spread: f64, count: f64) -> f64 {
    const STEP_OF_THE_SUM: f64 = 16.0;
    let step = spread * (STEP_OF_THE_SUM / count);
    if step.is_normal() { (mean / step).round() * step } else { mean }
}

/// A spread from so many values, drawn towards the `usual` one as far as they are few. 0 says that they did not vary.
pub(super) fn moderated_spread(spread: f64, values: f64, usual: f64) -> f64 {
    if spread > 0.0 { spread * (usual / spread).powf(PRIOR_VALUES / (PRIOR_VALUES + values)) } else { usual }
}

/// Safe from overflow and underflow.
pub(super) fn root_mean_square(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let (largest, count) =
        values.clone().fold((0.0, 0.0), |(largest, count), value| (value.abs().max(largest), count + 1.0));
    if largest == 0.0 {
        0.0
    } else {
        largest * (values.map(|value| (value / largest).powi(2)).sum::<f64>() / count).sqrt()
    }
}
