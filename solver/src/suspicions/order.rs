//! Finds rows that follow each other in time, and tells how to say so.

use ndarray::{ArrayView1, ArrayView2};

use super::counters::is_counter;
use crate::codes::WarningCode;
use crate::survey::{Dates, Survey};
use crate::timeline::{Order, is_sorted};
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
/// In a table that is sorted by groups and then by a measure, this share of that measure's steps or more go one way.
const ONE_WAY: f64 = 0.9;
/// Rows that are sorted by their dates are steps in time if their neighbours leave under this share of the variance.
const ALIKE: f64 = 0.7;

pub fn warning(data: ArrayView2<f64>, survey: &Survey, order: &Order, names: &dyn Names) -> Option<Warning> {
    let dates = names.dates().filter(|dates| order.error < ALIKE && (!dates.repeat || order.units.is_some()));
    if dates.is_none() && !is_smooth(data, survey) {
        return None;
    }
    let units = order.units.as_ref().map(|&(column, _)| (names.feature(column), names.references(&[column]).concat()));
    // Each remedy must help by itself, and a time that many rows share would lose their order.
    let (advice, parameter, value) = match (dates, units) {
        (Some(Dates { columns, reference, repeat: false }), _) => {
            (format!("name {columns} in `time`"), "time", reference)
        }
        (Some(Dates { columns, .. }), Some((units, reference))) => {
            (format!("name {units} in `series`, and then {columns} in `time`"), "series", reference)
        }
        (None, Some((units, reference))) => (format!("name {units} in `series`"), "series", reference),
        (_, None) => ("set `ordered=true`, or name their `time`".into(), "ordered", "true".into()),
    };
    let detail = format!(
        "Neighbouring rows are far more alike than others. If they are steps in time, {advice}. The fill then follows \
         their seasons and how the columns move together, and the labels become stretches of time."
    );
    let warning = Warning::new(WarningCode::LooksOrdered, detail).offering(parameter, Some(&value));
    Some(if parameter == "time" { warning } else { warning.offering("time", None) })
}

/// Whether half of the features move by small steps. One that the table is sorted by has no say, unless it is alone.
fn is_smooth(data: ArrayView2<f64>, survey: &Survey) -> bool {
    let data = data.slice(ndarray::s![..data.nrows().min(MOST_ROWS), ..]);
    let features = (0..data.ncols()).step_by(data.ncols().div_ceil(MOST_FEATURES).max(1));
    let varied = features.filter(|&feature| survey.features[feature].spread > 0.0).map(|feature| data.column(feature));
    let (sorted, others): (Vec<_>, Vec<_>) =
        varied.filter(|column| !is_counter(*column)).partition(|column| is_sorted(*column) || goes_one_way(*column));
    let count = |features: &[ArrayView1<f64>]| features.iter().filter(|column| moves_by_steps(**column)).count();
    match others.len() {
        0 => count(&sorted) > 1,
        all => 2 * count(&others) >= all,
    }
}

fn goes_one_way(feature: ArrayView1<f64>) -> bool {
    let values = || feature.into_iter().filter(|value| !value.is_nan());
    let count = |is_so: fn(&f64, &f64) -> bool| values().zip(values().skip(1)).filter(|(a, b)| is_so(a, b)).count();
    let (rises, falls) = (count(f64::lt), count(f64::gt));
    rises.max(falls) as f64 >= ONE_WAY * (rises + falls) as f64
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
