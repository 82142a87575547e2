//! Chooses the units in which `auto` works.

use crate::solver::frame::{Column, Frame, root_mean_square};
use crate::solver::numeric::quantile;
use crate::solver::survey::{Feature, Survey};

/// A feature that varies by less than this share of its size is a constant, and is set aside.
const CONSTANT: f64 = 1e-6;
/// A feature that varies this little, beside its own size and the widest spread, says nothing about units.
const NEARLY_CONSTANT: f64 = 1e-3;
/// A mean of more spreads than this is an offset, which would drown every angle between points.
const OFFSET: f64 = 30.0;

/// The frame, and whether it gives the features equal spread.
pub fn choose(survey: &Survey, standardize: Option<bool>) -> (Frame, bool) {
    let varies = |feature: &Feature| feature.spread > CONSTANT * feature.largest;
    let mut varied: Vec<_> = survey.features.iter().copied().enumerate().filter(|each| varies(&each.1)).collect();
    if varied.is_empty() {
        varied = survey.features.iter().copied().enumerate().filter(|each| each.1.spread > 0.0).collect();
    }

    let standardize = standardize.unwrap_or_else(|| are_uneven(&varied));
    let common = root_mean_square(varied.iter().map(|each| each.1.spread));
    let column = |&(feature, Feature { mean, spread, .. }): &(usize, Feature)| {
        let scale = if standardize { spread } else { common }.max(f64::MIN_POSITIVE);
        Column { feature, scale, offset: if standardize || mean.abs() / OFFSET > scale { mean } else { 0.0 } }
    };
    (Frame::new(survey, varied.iter().map(column).collect()), standardize)
}

/// Whether the features seem to be in different units. Their ranges must agree with their spreads:
/// a pixel that is mostly blank has a small spread, in the same unit as the others.
fn are_uneven(features: &[(usize, Feature)]) -> bool {
    let widest = features.iter().fold(0.0, |widest, each| each.1.spread.max(widest));
    let has_a_say = |feature: &&Feature| feature.spread > NEARLY_CONSTANT * feature.largest.min(widest);
    let differ = |size: fn(&Feature) -> f64, factor: f64| {
        let mut sizes: Vec<_> = features.iter().map(|each| &each.1).filter(has_a_say).map(size).collect();
        let [small, middling, large, largest] = [0.1, 0.5, 0.9, 1.0].map(|share| quantile(&mut sizes, share));
        large / factor > small || largest / (2.0 * factor) > middling
    };
    !features.is_empty() && differ(|feature| feature.spread, 10.0) && differ(|feature| feature.reach, 5.0)
}
