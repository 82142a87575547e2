//! An angle is two columns to the completers, its cosine and its sine, so that 359° lies beside 1°.

use ndarray::ArrayView1;

use crate::Kind;
use crate::auto::table::Table;
use crate::error::Result;
use crate::standardizer::{Column, Standardizer, View, around, rough_mean};

/// The standardizer of a table, and whether it gives the features equal spread.
pub fn standardizer_of(table: &Table, standardize: Option<bool>) -> Result<(Standardizer, bool)> {
    let mut survey = table.survey_with_intervals()?;
    let is_angle = |&feature: &usize| table.kinds[feature] == Kind::Angle && survey.features[feature].spread > 0.0;
    let angles: Vec<_> = (0..table.kinds.len()).filter(is_angle).collect();
    // They have no say in whether the others share a unit.
    angles.iter().for_each(|&feature| survey.features[feature].spread = 0.0);
    let (mut standardizer, standardized) = super::standardizer(&survey, standardize);
    angles.into_iter().for_each(|feature| add(&mut standardizer, feature, table.observed().column(feature)));
    standardizer.columns.sort_by_key(|column| column.feature);
    Ok((standardizer, standardized))
}

fn add(standardizer: &mut Standardizer, feature: usize, degrees: ArrayView1<f64>) {
    let observed = || degrees.iter().copied().filter(|value| !value.is_nan());
    let count = observed().count() as f64;
    let mean = |of: &dyn Fn(f64) -> f64| observed().map(of).sum::<f64>() / count;
    let [cosine, sine] = [View::Cosine, View::Sine].map(|view| mean(&|value| view.of(value)));
    let direction = sine.atan2(cosine).to_degrees();
    let scale = (0.5 * (1.0 - cosine * cosine - sine * sine)).max(f64::EPSILON).sqrt();
    let column = |view, mean| Column { feature, view, offset: rough_mean(mean, scale, count), scale };
    standardizer.columns.extend([column(View::Cosine, cosine), column(View::Sine, sine)]);
    standardizer.means[feature] = direction;
    standardizer.spreads[feature] = mean(&|value| around(value - direction).powi(2)).sqrt();
}
