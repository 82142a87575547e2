//! What the user should know about a finished fill.

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::{Model, errors};
use crate::answer::Answer;
use crate::auto::columns::Rules;
use crate::auto::combine::Calibration;
use crate::auto::table::Table;
use crate::codes::WarningCode;
use crate::standardizer::Standardizer;
use crate::survey::listing;
use crate::{FillError, Names, Solution, Summary, Warning};

/// A fill must beat the means by this factor to be told apart from them.
const BETTER_THAN_MEANS: f64 = 0.95;
/// Bounds are in doubt when more than one value in this many lies beyond them.
const BEYOND_ONE_IN: i64 = 20;
/// A cluster is weak below this mean confidence.
const WEAK: f64 = 0.91;
/// The warning comes when at least one point in this many is in a weak cluster.
const WEAK_ONE_IN: usize = 3;

/// Says so if there was nothing to learn, or too little to check it by.
pub fn unchecked(standardizer: &Standardizer, calibration: &Calibration) -> Option<Warning> {
    if standardizer.columns.is_empty() {
        let detail = "No feature varies, so each gap gets its feature's one value, and any clusters are arbitrary.";
        return Some(Warning::new(WarningCode::NoVariation, detail));
    }
    calibration.errors.is_none().then(too_few_values)
}

pub fn too_few_values() -> Warning {
    let detail = "There are too few values to hide some and measure the error, so the filled values and their `std` are unchecked.";
    Warning::new(WarningCode::TooFewValues, detail)
}

pub fn useless(summary: &Summary) -> Option<Warning> {
    let share = summary.relative_error.filter(|&share| share > BETTER_THAN_MEANS)?;
    let detail = format!(
        "The fill is no better than the features' means: its error is about {:.0}% of theirs. \
         The rest of a row tells little of what is missing from it.",
        100.0 * share
    );
    Some(Warning::new(WarningCode::NoBetterThanMeans, detail))
}

/// Takes back the errors of features with gaps whose one value looks like a constant, but need not be one.
pub fn single_values(
    errors: &mut [Option<FillError>],
    is_single: impl Fn(usize) -> bool,
    names: &dyn Names,
) -> Option<Warning> {
    let features: Vec<_> = (0..errors.len()).filter(|&feature| is_single(feature)).collect();
    features.iter().for_each(|&feature| errors[feature] = None);
    let which = listing(&features, |feature| names.feature(feature));
    let has = if features.len() == 1 { "has" } else { "each have" };
    let detail =
        format!("{which} {has} a single value, so the error in the gaps there cannot be known, whatever `std` says.");
    (!features.is_empty()).then(|| Warning::new(WarningCode::SingleValue, detail))
}

/// Takes back the errors of features whose bounds shut out many of their own values. The hidden entries were filled
/// without bounds, and a fill that a wrong bound moves far from the mean would even count as a gain.
pub fn beyond_bounds(
    errors: &mut [Option<FillError>],
    data: ArrayView2<f64>,
    rules: &Rules,
    names: &dyn Names,
) -> Option<Warning> {
    let mut excess = vec![0; errors.len()];
    for values in data.outer_iter() {
        for ((excess, rule), &value) in excess.iter_mut().zip(&rules.features).zip(values) {
            let is_beyond = value < rule.bounds[0] || value > rule.bounds[1];
            *excess += BEYOND_ONE_IN * i64::from(is_beyond) - i64::from(!value.is_nan());
        }
    }
    let features: Vec<_> = (0..errors.len()).filter(|&at| errors[at].is_some() && excess[at] > 0).collect();
    features.iter().for_each(|&feature| errors[feature] = None);
    let which = listing(&features, |feature| names.feature(feature));
    let has = if features.len() == 1 { "has" } else { "each have" };
    let detail = format!(
        "{which} {has} many values outside `bounds`, where no fill may lie. The error in the gaps there cannot be \
         known, whatever `std` says. Check the bounds and their units."
    );
    (!features.is_empty()).then(|| Warning::new(WarningCode::BeyondBounds, detail).offering("bounds", None))
}

/// The same for a solution that another solver has finished. `data` is as it was sent.
pub fn doubt_bounds(solution: &mut Solution, data: ArrayView2<f64>, names: &dyn Names) {
    let rules = solution.columns.as_ref().map(|columns| &columns.rules);
    if let Some(warning) = rules.and_then(|rules| beyond_bounds(&mut solution.errors, data, rules, names)) {
        errors::summarise(&solution.errors, &errors::count_gaps(data), &mut solution.summary);
        solution.warnings.push(warning);
    }
}

/// The points with gaps that have fewer observed entries than their subspaces have dimensions.
pub fn underdetermined(model: &Model, table: &Table, answer: &Answer, names: &dyn Names) -> Option<Warning> {
    let (ranks, columns) = (model.clusters.ranks(), &model.standardizer.columns);
    let entries = |point: usize| {
        let observed = columns.iter().filter(|column| !table.observed()[[point, column.feature]].is_nan());
        observed.count() + table.intervals_of(point).len()
    };
    let lacking = |&point: &usize| answer.labels[point].is_some_and(|label| entries(point) < ranks[label]);
    let points: Vec<_> = (0..answer.labels.len()).into_par_iter().filter(lacking).collect();
    let (have, its) = if points.len() == 1 { ("has", "its") } else { ("have", "their") };
    (!points.is_empty()).then(|| {
        let which = listing(&points, |point| names.point(point));
        let detail = format!("{which} {have} fewer values than {its} cluster's subspace has dimensions, so {its} gaps are less certain than others. See `std`.");
        Warning::new(WarningCode::TooFewEntries, detail)
    })
}

/// Says so if many points lie in clusters whose labels are unsure.
pub fn weak_clusters(answer: &Answer, model: &Model) -> Option<Warning> {
    let (sizes, mut sums) = (answer.sizes(model.clusters.count), vec![0.0; model.clusters.count]);
    for (label, confidence) in answer.labels.iter().zip(answer.confidence.as_ref()?) {
        label.iter().for_each(|&label| sums[label] += confidence);
    }
    // With no variation, that warning has said it.
    of_weak(&sizes, &sums).filter(|_| !model.standardizer.columns.is_empty())
}

/// The same from each cluster's size, and the sum of its points' confidence.
pub fn of_weak(sizes: &[usize], sums: &[f64]) -> Option<Warning> {
    let weak: Vec<_> = (0..sizes.len()).filter(|&label| sums[label] < WEAK * sizes[label] as f64).collect();
    let members: usize = weak.iter().map(|&label| sizes[label]).sum();
    if sizes.len() == 1 || members == 0 || WEAK_ONE_IN * members < sizes.iter().sum() {
        return None;
    }
    let right = 100.0 * weak.iter().map(|&label| sums[label]).sum::<f64>() / members as f64;
    let (which, are) = (listing(&weak, |label| format!("cluster {label}")), if weak.len() == 1 { "is" } else { "are" });
    let detail = format!(
        "{which} {are} weak: expect about {right:.0}% of the labels there to be right. The groups may overlap, \
         have too few values to tell them apart, or be fewer than `n_clusters`. See `confidence` for each point."
    );
    Some(Warning::new(WarningCode::WeakClusters, detail).offering("n_clusters", None))
}

/// The features that had no value when the model was learnt, but for `keys`, which tell the rows' times.
pub fn unknown_features(model: &Model, keys: &[usize], names: &dyn Names) -> Option<Warning> {
    let unknown: Vec<_> = (0..model.standardizer.means.len())
        .filter(|&feature| model.standardizer.means[feature].is_nan() && !keys.contains(&feature))
        .collect();
    let which = listing(&unknown, |feature| names.feature(feature));
    (!unknown.is_empty()).then(|| {
        Warning::new(
            WarningCode::EmptyFeature,
            format!("{which} had no value when the model was learnt, so gaps there stay empty."),
        )
    })
}
