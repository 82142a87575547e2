//! What the user should know about a finished fill.

use rayon::prelude::*;

use crate::solver::answer::Answer;
use crate::solver::auto::Model;
use crate::solver::survey::listing;
use crate::solver::{Names, Summary, Warning};

/// A fill must beat the means by this factor to be told apart from them.
const BETTER_THAN_MEANS: f64 = 0.95;

/// Says so if the fill is unchecked, or of no use.
pub fn verdict(model: &Model, summary: &Summary) -> Option<Warning> {
    let Some(learnt) = &model.learnt else {
        let detail = "No feature varies, so each gap gets its feature's one value, and any clusters are arbitrary.";
        return Some(Warning::new("no_variation", detail));
    };
    if learnt.trust.errors.is_none() {
        let detail = "There are too few values to hide some and measure the error, so the filled values and their `std` are unchecked.";
        return Some(Warning::new("too_few_values", detail));
    }
    let share = summary.relative_error.filter(|&share| share > BETTER_THAN_MEANS)?;
    let detail = format!(
        "The fill is no better than the features' means: its error is about {:.0}% of theirs. \
         The features tell little about each other, so the clusters may mean little too.",
        100.0 * share
    );
    Some(Warning::new("no_better_than_means", detail))
}

/// The points with gaps that have fewer observed entries than their subspaces have dimensions.
pub fn underdetermined(answer: &Answer, model: &Model, names: &dyn Names) -> Option<Warning> {
    let (ranks, columns) = (model.ranks(), &model.frame.columns);
    let entries = |point: usize| columns.iter().filter(|column| !answer.data[[point, column.feature]].is_nan()).count();
    let lacking = |&point: &usize| answer.labels[point].is_some_and(|label| entries(point) < ranks[label]);
    let points: Vec<_> = (0..answer.labels.len()).into_par_iter().filter(lacking).collect();
    let (have, its) = if points.len() == 1 { ("has", "its") } else { ("have", "their") };
    (!points.is_empty()).then(|| {
        let which = listing(&points, |point| names.point(point));
        let detail = format!("{which} {have} fewer values than {its} cluster's subspace has dimensions, so {its} gaps are less certain than others. See `std`.");
        Warning::new("too_few_entries", detail)
    })
}

/// The features that had no value when the model was learnt.
pub fn unknown_features(model: &Model, names: &dyn Names) -> Option<Warning> {
    let unknown: Vec<_> = (0..model.frame.means.len()).filter(|&feature| model.frame.means[feature].is_nan()).collect();
    let which = listing(&unknown, |feature| names.feature(feature));
    (!unknown.is_empty()).then(|| {
        Warning::new(
            "empty_feature",
            format!("{which} had no value when the model was learnt, so gaps there stay empty."),
        )
    })
}
