//! Finds rows that follow each other in time.

use ndarray::{ArrayView1, ArrayView2};

use super::counters::is_counter;
use crate::codes::WarningCode;
use crate::survey::Survey;
use crate::{Names, Warning};

/// The rows that are looked at, and the fewest neighbours that tell anything.
const MOST_ROWS: usize = 5000;
const MOST_FEATURES: usize = 200;
const FEWEST_PAIRS: usize = 20;
/// Rows that are a little further apart. In a table sorted by groups they are as alike as neighbours.
const FURTHER: std::ops::RangeInclusive<usize> = 5..=8;
/// Neighbours' mean distance, beside that of those rows, and beside that of any two.
const NEARER: f64 = 0.75;
const NEAR: f64 = 0.6;

pub fn warning(data: ArrayView2<f64>, survey: &Survey, names: &dyn Names) -> Option<Warning> {
    let Some((column, reference)) = names.dates() else {
        let detail = "Neighbouring rows are far more alike than others, but are filled as if in no order. If they are \
            steps in time, set `ordered=true`, or name their `time`.";
        let warning = Warning::new(WarningCode::LooksOrdered, detail);
        return is_smooth(data, survey).then(|| warning.offering("ordered", Some("true")).offering("time", None));
    };
    let detail = format!(
        "The rows follow the dates in {column}, but are filled as if in no order. If they are steps in time, name \
         that column in `time`, and any column of units in `series`."
    );
    Some(Warning::new(WarningCode::LooksOrdered, detail).offering("time", Some(&reference)).offering("series", None))
}

/// Whether half of the features move by small steps. One that the table is sorted by has no say, unless it is alone.
fn is_smooth(data: ArrayView2<f64>, survey: &Survey) -> bool {
    let data = data.slice(ndarray::s![..data.nrows().min(MOST_ROWS), ..]);
    let features = (0..data.ncols()).step_by(data.ncols().div_ceil(MOST_FEATURES).max(1));
    let varied = features.filter(|&feature| survey.features[feature].spread > 0.0).map(|feature| data.column(feature));
    let (sorted, others): (Vec<_>, Vec<_>) = varied.filter(|own| !is_counter(*own)).partition(|own| is_sorted(*own));
    let count = |features: &[ArrayView1<f64>]| features.iter().filter(|own| moves_by_steps(**own)).count();
    match others.len() {
        0 => count(&sorted) > 1,
        all => 2 * count(&others) >= all,
    }
}

fn is_sorted(feature: ArrayView1<f64>) -> bool {
    let values = || feature.into_iter().filter(|value| !value.is_nan());
    values().is_sorted() || values().rev().is_sorted()
}

fn moves_by_steps(feature: ArrayView1<f64>) -> bool {
    let distance = |lags: &mut dyn Iterator<Item = usize>| {
        let pairs = lags.flat_map(|lag| feature.iter().zip(feature.iter().skip(lag)));
        let distances = pairs.map(|(a, b)| (a / 4.0 - b / 4.0).abs()).filter(|distance| !distance.is_nan());
        let (sum, count) = distances.fold((0.0, 0), |(sum, count), own| (sum + own / feature.len() as f64, count + 1));
        if count < FEWEST_PAIRS { f64::NAN } else { sum / count as f64 }
    };
    let far = distance(&mut [7, 11, 17].into_iter().map(|share| feature.len() * share / 41));
    let near = distance(&mut [1].into_iter());
    near < NEAR * far && near < NEARER * distance(&mut FURTHER.clone())
}
