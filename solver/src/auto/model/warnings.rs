//! What the user should know about a finished fill.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Context, Model, errors};
use crate::answer::Answer;
use crate::auto::columns::Rules;
use crate::auto::combine::Calibration;
use crate::auto::table::Table;
use crate::check::Checked;
use crate::codes::WarningCode;
use crate::standardizer::{Column, Standardizer};
use crate::survey::listing;
use crate::{FillError, Names, Summary, Warning};

/// A fill must beat the means by this factor to be told apart from them.
const BETTER_THAN_MEANS: f64 = 0.95;
/// Observed entries that a model misses by this many times its stated error are not of the kind that it learnt.
const MISFIT: f64 = 4.0;
/// Fewer such entries in one feature may be its outliers.
const FEWEST_MISFITS: usize = 5;
/// This variance is allowed for, since exact rows that were rounded on their way are still of the model's kind.
const ROUNDING: f64 = 1e-4;
/// Bounds are in doubt when more than one value in this many lies beyond them.
const BEYOND_ONE_IN: usize = 20;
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
    data: &Array2<f64>,
    rules: &Rules,
    job: &Checked,
) -> Option<Warning> {
    let is_at_odds = |&feature: &usize| {
        let ([low, high], sent) = (rules.features[feature].bounds, job.survey.features[feature]);
        let beyond = || data.column(feature).iter().filter(|&&value| value < low || value > high).count();
        errors[feature].is_some()
            && (sent.range[0] < low || sent.range[1] > high)
            && BEYOND_ONE_IN * beyond() > sent.count
    };
    let features: Vec<_> = (0..errors.len()).filter(is_at_odds).collect();
    features.iter().for_each(|&feature| errors[feature] = None);
    let which = listing(&features, |feature| job.names.feature(feature));
    let has = if features.len() == 1 { "has" } else { "each have" };
    let detail = format!(
        "{which} {has} many values outside `bounds`, where no fill may lie. The error in the gaps there cannot be \
         known, whatever `std` says. Check the bounds and their units."
    );
    (!features.is_empty()).then(|| Warning::new(WarningCode::BeyondBounds, detail).offering("bounds", None))
}

/// Says so if new rows' observed entries lie far further from a model than its fills are said to: over all, or
/// mostly in one feature. The model's own rows, and a series, have had their errors measured instead.
pub fn misfit(model: &Model, context: &Context, answer: &Answer) -> Option<Warning> {
    let (standardizer, table) = (&model.standardizer, &context.table);
    if context.fitted.is_some() || context.periods.is_some() || model.ensemble.calibration.errors.is_none() {
        return None;
    }
    let mut errors = errors::expected(&model.ensemble.calibration, standardizer, table, answer, |_| true);
    // A limit narrows a cell's error, but says nothing of how far observed values may lie from the model.
    table.intervals.iter().for_each(|interval| errors[interval.cell.feature] = None);
    let variance = |&Column { feature, scale, .. }: &Column| {
        // The stated error grows with the misfit, but for rows of the model's kind it stays within the spread.
        let spread = standardizer.spreads[feature];
        let error = errors[feature].map_or(spread, |known| known.error.min(spread));
        (error / scale).powi(2) + ROUNDING
    };
    let variances: Vec<_> = standardizer.columns.iter().map(variance).collect();
    let (mut missed, mut stated) = (0.0, 0.0);
    let (mut seen, mut far) = (vec![0; variances.len()], vec![0; variances.len()]);
    for (values, estimates) in table.observed().outer_iter().zip(answer.denoised.outer_iter()) {
        for (column, Column { feature, scale, .. }) in standardizer.of_values() {
            if !values[feature].is_nan() {
                let miss = ((values[feature] - estimates[feature]) / scale).powi(2);
                missed += miss;
                stated += variances[column];
                seen[column] += 1;
                far[column] += usize::from(miss > MISFIT * MISFIT * variances[column]);
            }
        }
    }
    let is_one_off = far.into_iter().zip(seen).any(|(far, seen)| far >= FEWEST_MISFITS && 2 * far > seen);
    (is_one_off || missed > MISFIT * MISFIT * stated).then(unlike_the_model)
}

pub fn unlike_the_model() -> Warning {
    let detail = "These rows lie far from those that the model learnt from, so the error of their fill cannot be known, \
                  and `std` is too small. Check their units, or solve them without `model`.";
    Warning::new(WarningCode::UnlikeTheModel, detail).offering("model", Some(""))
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
