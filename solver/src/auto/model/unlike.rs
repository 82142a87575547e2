//! Whether new rows are of the kind that a model learnt from.

use super::{Context, Model, errors};
use crate::answer::Answer;
use crate::codes::WarningCode;
use crate::standardizer::Column;
use crate::survey::listing;
use crate::{Names, Warning};

/// Observed entries that a model misses by this many times its stated error are not of the kind that it learnt.
const MISFIT: f64 = 4.0;
/// Fewer such entries in one feature may be its outliers, and so may one row in so many.
const FEWEST_MISFITS: usize = 5;
const MISFIT_ONE_IN: usize = 8;
/// A single feature's misses must also be so many spreads. Its stated error rests on its few gaps, which may all be easy.
const LEAST_MISS: f64 = 0.25;
/// This variance is allowed for, since exact rows that were rounded on their way are still of the model's kind.
const ROUNDING: f64 = 1e-4;
/// Values have drifted if their mean has moved by so many spreads, and by so many of its standard errors.
const DRIFT: f64 = 0.55;
const BEYOND_CHANCE: f64 = 4.5;
/// No value counts as further off than so many spreads, so that a few outliers are no drift.
const FURTHEST: f64 = 3.0;

/// The mean distance of some values from where a model expects them, in spreads.
#[derive(Clone, Copy, Default)]
pub struct Drift {
    sum: f64,
    count: f64,
}

impl Drift {
    pub fn add(&mut self, spreads: f64) {
        if !spreads.is_nan() {
            (self.sum, self.count) = (self.sum + spreads.clamp(-FURTHEST, FURTHEST), self.count + 1.0);
        }
    }

    pub fn is_clear(self) -> bool {
        self.sum.abs() > (DRIFT * self.count).max(BEYOND_CHANCE * self.count.sqrt())
    }
}

/// `what` is the subject of a sentence.
pub fn unlike_the_model(what: &str) -> Warning {
    let detail = format!(
        "{what} lie far from those that the model learnt from, so the error of the fills cannot be known, and `std` \
         may be too small. Check their units, learn the model again, or solve these rows without `model`."
    );
    Warning::new(WarningCode::UnlikeTheModel, detail).offering("model", Some(""))
}

/// None for the model's own rows and for a series, whose errors have been measured instead.
pub fn warning(model: &Model, context: &Context, answer: &Answer, names: &dyn Names) -> Option<Warning> {
    if context.fitted.is_some() || context.periods.is_some() || model.ensemble.calibration.errors.is_none() {
        return None;
    }
    let drifted = drifted(model, context, answer);
    if drifted.is_empty() {
        return is_misfit(model, context, answer).then(|| unlike_the_model("These rows"));
    }
    Some(unlike_the_model(&format!("The values of {}", listing(&drifted, |feature| names.feature(feature)))))
}

/// The features whose values have moved away from their mean, and from their clusters' means too: rows that are all
/// of one cluster have not drifted.
fn drifted(model: &Model, context: &Context, answer: &Answer) -> Vec<usize> {
    let (standardizer, observed) = (&model.standardizer, context.table.observed());
    let centres = std::cell::LazyCell::new(|| model.clusters.centres());
    let has_drifted = |&(index, column): &(usize, Column)| {
        let (values, spread) = (observed.column(column.feature), standardizer.spreads[column.feature]);
        let is_away = |centre: &dyn Fn(usize) -> f64| {
            let mut drift = Drift::default();
            values.iter().enumerate().for_each(|(point, value)| drift.add((value - centre(point)) / spread));
            drift.is_clear()
        };
        let centre = |point: usize| centres[answer.labels[point]?].get(index);
        let of_cluster = |point: usize| centre(point).map_or(f64::NAN, |&centre| column.outward(centre));
        is_away(&|_| standardizer.means[column.feature]) && is_away(&of_cluster)
    };
    standardizer.of_values().filter(has_drifted).map(|(_, column)| column.feature).collect()
}

/// Whether the observed entries lie far further from the model than its fills are said to: in many rows, or mostly in
/// one feature.
fn is_misfit(model: &Model, context: &Context, answer: &Answer) -> bool {
    let (standardizer, table) = (&model.standardizer, &context.table);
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
    let mut far_rows = 0;
    let (mut seen, mut far) = (vec![0; variances.len()], vec![0; variances.len()]);
    for (values, estimates) in table.observed().outer_iter().zip(answer.denoised.outer_iter()) {
        let (mut missed, mut stated) = (0.0, 0.0);
        for (column, Column { feature, scale, .. }) in standardizer.of_values() {
            if !values[feature].is_nan() {
                let miss = ((values[feature] - estimates[feature]) / scale).powi(2);
                missed += miss;
                stated += variances[column];
                seen[column] += 1;
                let least = (LEAST_MISS * standardizer.spreads[feature] / scale).powi(2);
                far[column] += usize::from(miss > least.max(MISFIT * MISFIT * variances[column]));
            }
        }
        far_rows += usize::from(missed > MISFIT * MISFIT * stated);
    }
    let is_one_off = far.into_iter().zip(seen).any(|(far, seen)| far >= FEWEST_MISFITS && 2 * far > seen);
    is_one_off || MISFIT_ONE_IN * far_rows > table.rows()
}
