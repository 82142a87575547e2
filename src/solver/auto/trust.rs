//! How far to trust a result: its errors on hidden entries, and the warnings that follow from them.

use super::blend::Prediction;
use super::{Model, holdout};
use crate::solver::answer::Answer;
use crate::solver::frame::{Frame, root_mean_square};
use crate::solver::masked::Masked;
use crate::solver::numeric::ratio;
use crate::solver::survey::listing;
use crate::solver::{Names, Warning};
use rayon::prelude::*;

/// A fill must beat the means by this factor to be told apart from them.
const BETTER_THAN_MEANS: f64 = 0.95;

/// Whether errors, in spreads, are too small for anything to improve on.
pub fn is_exact(errors: impl Iterator<Item = f64> + Clone) -> bool {
    root_mean_square(errors) <= 1e-4
}

/// The hidden entries, in the frame's units.
#[derive(Default)]
pub struct Trial {
    entries: Vec<Hidden>,
}

struct Hidden {
    column: usize,
    truth: f64,
    estimate: f64,
    variance: f64,
}

impl Trial {
    pub fn add(&mut self, data: &Masked, hidden: &[(usize, usize)], (estimate, variance): &Prediction) {
        let entry = |&at: &(usize, usize)| Hidden {
            column: at.1,
            truth: data.values()[at],
            estimate: estimate[at],
            variance: variance[at],
        };
        self.entries.extend(hidden.iter().map(entry));
    }

    /// Keeps the estimates within these ranges, and returns those, if many values lie at their very ends.
    pub fn confine(&mut self, ranges: Vec<(f64, f64)>) -> Option<Vec<(f64, f64)>> {
        let at_end = |entry: &&Hidden| [ranges[entry.column].0, ranges[entry.column].1].contains(&entry.truth);
        if 8 * self.entries.iter().filter(at_end).count() < self.entries.len().max(200) {
            return None;
        }
        self.entries
            .iter_mut()
            .for_each(|entry| entry.estimate = entry.estimate.clamp(ranges[entry.column].0, ranges[entry.column].1));
        Some(ranges)
    }

    /// Scales the variances to the errors, and returns the factor on their roots.
    pub fn calibrate(&mut self) -> f64 {
        let (errors, variances): (Vec<_>, Vec<_>) =
            self.entries.iter().map(|entry| (entry.estimate - entry.truth, entry.variance)).unzip();
        let factor = holdout::calibration(&errors, &variances).max(self.least_factor());
        self.entries.iter_mut().for_each(|entry| entry.variance *= factor * factor);
        factor
    }

    /// Errors far below their variances on exact data say nothing of a point with too few entries.
    fn least_factor(&self) -> f64 {
        f64::from(is_exact(self.entries.iter().map(|entry| entry.estimate - entry.truth)))
    }

    fn in_units(&self, frame: &Frame, size: impl Fn(&Hidden) -> f64 + Clone) -> Option<f64> {
        let sizes = self.entries.iter().map(move |entry| size(entry) * frame.columns[entry.column].scale);
        (!self.entries.is_empty()).then(|| root_mean_square(sizes))
    }

    /// The error to expect in a gap whose standard error is `typical_std`. Gaps crowd in the sparsest
    /// points and hidden entries in the fullest, so the hidden entries' own error would flatter.
    pub fn error(&self, frame: &Frame, typical_std: Option<f64>) -> Option<f64> {
        let (error, expected) = (
            self.in_units(frame, |entry| entry.estimate - entry.truth)?,
            self.in_units(frame, |entry| entry.variance.sqrt())?,
        );
        Some(
            typical_std
                .filter(|_| expected > 0.0)
                .map_or(error, |typical| typical * (error / expected).max(self.least_factor())),
        )
    }

    /// The error of the features' means.
    pub fn baseline(&self, frame: &Frame) -> Option<f64> {
        self.in_units(frame, |entry| frame.mean_of(entry.column) - entry.truth)
    }

    fn warning(&self, frame: &Frame) -> Option<Warning> {
        if self.entries.len() < 10 {
            let detail = "There are too few values to hide some and measure the error, so the filled values and their `std` are unchecked.";
            return Some(Warning::new("too_few_values", detail));
        }
        let error = root_mean_square(self.entries.iter().map(|entry| entry.estimate - entry.truth));
        let share =
            ratio(error, root_mean_square(self.entries.iter().map(|entry| frame.mean_of(entry.column) - entry.truth)));
        (share > BETTER_THAN_MEANS).then(|| {
            let detail = format!(
                "The fill is no better than the features' means: on hidden entries its error was {:.0}% of theirs. \
                 The features tell little about each other, so the clusters may mean little too.",
                100.0 * share
            );
            Warning::new("no_better_than_means", detail)
        })
    }
}

pub fn warnings(trial: &Trial, model: &Model) -> Vec<Warning> {
    let constant = || {
        Warning::new(
            "no_variation",
            "No feature varies, so each gap gets its feature's one value, and any clusters are arbitrary.",
        )
    };
    if model.learnt.is_some() { trial.warning(&model.frame).into_iter().collect() } else { vec![constant()] }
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
