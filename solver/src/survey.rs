//! One look at the whole matrix: which points and features have values, and how large those are.

use ndarray::ArrayView2;

use super::Warning;
use super::error::{Error, Result};
use crate::codes::WarningCode;
use crate::timeline::Timeline;

/// Names places as the user knows them, in lower case: "column 'ozone'", "row 7".
///
/// Columns are counted through the features, then the categories, and then the carried columns of the
/// [`Annotations`](crate::Annotations).
pub trait Names {
    fn point(&self, index: usize) -> String;
    fn feature(&self, index: usize) -> String;

    /// For each of these names or numbers from 1, the features that it stands for. The error says what is wrong,
    /// as the rest of a sentence about the option.
    fn find(&self, wanted: &[&str], features: usize) -> std::result::Result<Vec<Vec<usize>>, String> {
        let by_number = |name: &&str| match name.parse::<usize>() {
            Ok(number) if (1..=features).contains(&number) => Ok(vec![number - 1]),
            _ => Err(format!("names {name:?}, which is no column. Give numbers from 1 to {features}")),
        };
        wanted.iter().map(by_number).collect()
    }

    /// The same for names of any column. One that is neither a feature nor a category stands for nothing.
    fn find_filled(&self, wanted: &[&str], features: usize) -> std::result::Result<Vec<Vec<usize>>, String> {
        self.find(wanted, features)
    }

    fn dates(&self) -> Option<Dates> {
        None
    }

    /// What a parameter takes to name each of these features.
    fn references(&self, features: &[usize]) -> Vec<String> {
        features.iter().map(|feature| (feature + 1).to_string()).collect()
    }

    /// Whether the parameter `ignore` can leave a feature out.
    fn can_ignore(&self) -> bool {
        false
    }

    /// A sentence that tells how to do without a feature.
    fn how_to_leave_out(&self) -> &'static str {
        match self.can_ignore() {
            true => "To leave a column out, name it in `ignore`.",
            false => "To leave a feature out, remove it from the data.",
        }
    }
}

/// Columns outside the matrix that hold dates in order.
pub struct Dates {
    /// For a message, and as `time` takes them.
    pub columns: String,
    pub reference: String,
    /// Whether rows often share their time.
    pub repeat: bool,
}

/// Names places by their indices, from 0.
pub struct Indices;

impl Names for Indices {
    fn point(&self, index: usize) -> String {
        format!("row {index}")
    }

    fn feature(&self, index: usize) -> String {
        format!("column {index}")
    }
}

#[derive(Clone)]
pub(super) struct Survey {
    /// The points that have a value.
    pub points: Vec<usize>,
    pub empty_points: Vec<usize>,
    pub features: Vec<Feature>,
}

/// A feature's observed values.
#[derive(Clone, Copy, Default)]
pub(super) struct Feature {
    pub count: usize,
    /// The least value and the greatest.
    pub range: [f64; 2],
    pub largest: f64,
    /// The least size of a value that is not 0.
    pub finest: f64,
    /// Half the distance from the least value to the greatest.
    pub reach: f64,
    /// NaN if there is no value.
    pub mean: f64,
    /// The standard deviation.
    pub spread: f64,
}

impl Survey {
    pub fn new(data: ArrayView2<f64>, names: &dyn Names) -> Result<Self> {
        let (mut points, mut empty_points) = (Vec::new(), Vec::new());
        let (mut counts, mut ranges) =
            (vec![0_usize; data.ncols()], vec![[f64::INFINITY, f64::NEG_INFINITY]; data.ncols()]);
        for (point, row) in data.outer_iter().enumerate() {
            for ((count, [low, high]), &value) in counts.iter_mut().zip(&mut ranges).zip(row) {
                *count += usize::from(!value.is_nan());
                (*low, *high) = (if value < *low { value } else { *low }, if value > *high { value } else { *high });
            }
            if row.iter().all(|value| value.is_nan()) { &mut empty_points } else { &mut points }.push(point);
        }
        let infinite = |[low, high]: &[f64; 2]| *low == f64::NEG_INFINITY || *high == f64::INFINITY;
        if let Some(feature) = ranges.iter().position(infinite) {
            let point = data.column(feature).iter().position(|value| value.is_infinite()).unwrap_or(0);
            let (point, feature) = (names.point(point), names.feature(feature));
            return Err(Error::InvalidData(format!(
                "The value in {point}, {feature} is infinite. Send a finite number, or make it a gap."
            )));
        }
        Ok(Self { points, empty_points, features: describe(data, &counts, &ranges) })
    }

    /// Counts those of the empty points as having a value of which something else is known.
    pub fn count_in(&mut self, is_known: impl Fn(usize) -> bool) {
        self.points.extend(self.empty_points.extract_if(.., |point| is_known(*point)));
        self.points.sort_unstable();
    }

    /// `keys` are features that were emptied on purpose.
    pub fn empty_features(&self, keys: &[usize], names: &dyn Names) -> Option<Warning> {
        let is_empty = |feature: &usize| self.features[*feature].count == 0 && !keys.contains(feature);
        let empty: Vec<_> = (0..self.features.len()).filter(is_empty).collect();
        let rest = if empty.len() == 1 { "has no value, so it stays" } else { "have no value, so they stay" };
        let detail = format!("{} {rest} empty.", listing(&empty, |index| names.feature(index)));
        (!empty.is_empty()).then(|| Warning::new(WarningCode::EmptyFeature, detail))
    }

    pub fn empty_points(
        &self,
        names: &dyn Names,
        timeline: Option<&Timeline>,
        with_categories: bool,
    ) -> Option<Warning> {
        let rest = if self.empty_points.len() == 1 { "has no value, so it gets" } else { "have no value, so they get" };
        let fill = match timeline.map(|timeline| timeline.is_assumed) {
            Some(false) => "values and labels from any neighbours in time",
            Some(true) => "values from the rows before and after, and the label -1",
            None if with_categories => "values from the categories alone, and the label -1",
            None => "the features' averages and the label -1",
        };
        let detail = format!("{} {rest} {fill}.", listing(&self.empty_points, |index| names.point(index)));
        (!self.empty_points.is_empty()).then(|| Warning::new(WarningCode::EmptyPoint, detail))
    }
}

/// Sums are taken on values brought into [-1, 1], where no square overflows and no large mean cancels.
fn describe(data: ArrayView2<f64>, counts: &[usize], ranges: &[[f64; 2]]) -> Vec<Feature> {
    let centre = |[low, high]: [f64; 2]| if low == high { low } else { low / 2.0 + high / 2.0 };
    let reach = |[low, high]: [f64; 2]| (high / 2.0 - low / 2.0).max(f64::MIN_POSITIVE);
    let frames: Vec<_> = ranges.iter().map(|&range| (centre(range), reach(range).recip())).collect();
    let mut sums = vec![[0.0, 0.0, f64::MAX]; counts.len()];
    for row in data.outer_iter() {
        for (([sum, squares, finest], (centre, shrink)), value) in sums.iter_mut().zip(&frames).zip(row) {
            *finest = if value.abs() < *finest && *value != 0.0 { value.abs() } else { *finest };
            let value = (value - centre) * shrink;
            let value = if value.is_nan() { 0.0 } else { value };
            (*sum, *squares) = (*sum + value, *squares + value * value);
        }
    }
    let feature = |((&count, &range), [sum, squares, finest]): ((&usize, &[f64; 2]), [f64; 3])| {
        if count == 0 {
            return Feature { mean: f64::NAN, ..Feature::default() };
        }
        let (mean, square) = (sum / count as f64, squares / count as f64);
        let spread = (square - mean * mean).max(0.0).sqrt() * reach(range);
        Feature {
            count,
            range,
            finest,
            reach: reach(range),
            largest: range[0].abs().max(range[1].abs()),
            mean: centre(range) + mean * reach(range),
            spread,
        }
    };
    counts.iter().zip(ranges).zip(sums).map(feature).collect()
}

/// "Row 1, row 4 and 7 more", to begin a sentence.
pub(super) fn listing(indices: &[usize], name: impl Fn(usize) -> String) -> String {
    let mut names: Vec<_> = indices.iter().take(5).map(|&index| name(index)).collect();
    if indices.len() > names.len() {
        names.push(format!("{} more", indices.len() - names.len()));
    }
    let last = names.pop().unwrap_or_default();
    let mut text = if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) };
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
