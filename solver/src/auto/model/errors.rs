//! The errors to expect in a matrix's own gaps, for each feature and over all.

use ndarray::ArrayView2;

use crate::answer::Answer;
use crate::auto::combine::{Calibration, FEWEST_SCORES, Score};
use crate::auto::table::Table;
use crate::numeric::dense::row;
use crate::numeric::quantile;
use crate::standardizer::{Standardizer, around, root_mean_square};
use crate::{FillError, Kind, Summary};

/// Rows span orders of magnitude if the deciles of their sizes differ by this factor. So many cells tell.
const ORDERS: f64 = 100.0;
const MOST_CELLS: usize = 100_000;

/// Sums over one feature's gaps, in units of its spread.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    /// Of the squares of `std`, of the errors, and of what the fills save over the mean.
    variances: f64,
    errors: f64,
    savings: f64,
}

impl Sums {
    fn add(&mut self, variance: f64, squared_error: f64, saved: f64) {
        self.count += 1.0;
        self.variances += variance;
        self.errors += squared_error;
        self.savings += saved;
    }

    fn in_units(self, spread: f64) -> Option<FillError> {
        let root_mean = |sum: f64| ((sum / self.count).sqrt() * spread).min(f64::MAX);
        // Heavy tails, such as rain's, make the errors a multiple of a small `std`. But they add no more than the
        // feature's own variance to a large one.
        let errors = self.errors.min(self.variances + self.count);
        // A fill that is shrunk towards the means has at worst about twice their squared error. An estimate below
        // that comes from a few unlucky hidden entries, and might even be negative.
        let baselines = (errors + self.savings).max(0.5 * errors);
        (self.count > 0.0).then(|| FillError { error: root_mean(errors), baseline_error: root_mean(baselines) })
    }
}

/// The errors in each feature's gaps, in the rows that count. Empty if they could not be measured.
pub fn expected(
    calibration: &Calibration,
    standardizer: &Standardizer,
    table: &Table,
    answer: &Answer,
    counts: impl Fn(usize) -> bool,
) -> Vec<Option<FillError>> {
    let (Some(scale), Some(std)) = (&calibration.errors, &answer.std) else { return Vec::new() };
    let mut factors = vec![1.0; standardizer.means.len()];
    standardizer.columns.iter().zip(&scale.factors).for_each(|(column, factor)| factors[column.feature] = *factor);
    let mut sums = vec![Sums::default(); standardizer.means.len()];
    for (point, label) in answer.labels.iter().enumerate().filter(|&(point, _)| counts(point)) {
        let (values, fills, stds) = (row(table.observed(), point), row(&answer.denoised, point), row(std, point));
        let is_filled = |at: usize| (values[at].is_nan() || table.sent()[[point, at]].is_nan()) && !fills[at].is_nan();
        for (feature, sums) in sums.iter_mut().enumerate().filter(|&(feature, _)| is_filled(feature)) {
            let (mean, spread) = (standardizer.means[feature], standardizer.spreads[feature].max(f64::MIN_POSITIVE));
            // The hidden entries say nothing of censored and given cells, nor of a row that could not be placed and has
            // the means.
            let interval = table.interval_at(point, feature);
            let is_known = !values[feature].is_nan() || interval.is_some();
            let factor = match interval.filter(|interval| interval.stated_std() > 0.0) {
                Some(interval) => interval.std / interval.stated_std(),
                None if !is_known && (label.is_some() || fills[feature] != mean) => factors[feature],
                None => 1.0,
            };
            let saving = if is_known { 1.0 } else { scale.saving };
            let variance = (stds[feature] / spread).powi(2);
            let distance = match table.kinds[feature] {
                Kind::Angle => around(fills[feature] - mean) / spread,
                _ => fills[feature] / spread - mean / spread,
            };
            let saved = if fills[feature] == mean { 0.0 } else { saving * distance * distance };
            sums.add(variance, factor * factor * variance, saved);
        }
    }
    let known = |(feature, sums): (usize, Sums)| {
        sums.in_units(standardizer.spreads[feature]).filter(|_| !standardizer.means[feature].is_nan())
    };
    sums.into_iter().enumerate().map(known).collect()
}

/// For each feature, the errors in its hidden entries.
pub fn measured(scores: &[Score], standardizer: &Standardizer) -> Vec<Option<FillError>> {
    let mut sums = vec![Sums::default(); standardizer.columns.len()];
    for score in scores.iter().filter(|_| scores.len() >= FEWEST_SCORES) {
        let (error, baseline) = (score.squared_error(), (score.value - standardizer.mean_of(score.column)).powi(2));
        sums[score.column].add(error, error, baseline - error);
    }
    let mut errors = vec![None; standardizer.means.len()];
    standardizer.of_values().for_each(|(index, column)| errors[column.feature] = sums[index].in_units(column.scale));
    errors
}

/// The median over the gaps of `std` in the size of the gap's own row. None unless those sizes span orders of magnitude.
/// There the largest rows make the columns' spreads, beside which any error in the others looks small.
pub fn in_own_sizes(table: &Table, answer: &Answer) -> Option<f64> {
    let (mut sizes, mut errors) = (Vec::new(), Vec::new());
    for point in (0..table.rows()).step_by(table.sent().len().div_ceil(MOST_CELLS).max(1)) {
        let (values, fills, stds) =
            (row(table.sent(), point), row(&answer.denoised, point), row(answer.std.as_ref()?, point));
        let size = root_mean_square(values.iter().copied().filter(|value| !value.is_nan()));
        let gaps =
            (0..values.len()).filter(|&feature| size > 0.0 && values[feature].is_nan() && !fills[feature].is_nan());
        errors.extend(gaps.map(|gap| (stds[gap] / size.max(fills[gap].abs())).min(1.0)));
        sizes.extend(Some(size).filter(|&size| size > 0.0));
    }
    let spans_orders = !errors.is_empty() && quantile(&mut sizes, 0.9) / ORDERS > quantile(&mut sizes, 0.1);
    spans_orders.then(|| quantile(&mut errors, 0.5))
}

pub fn count_gaps(data: ArrayView2<f64>) -> Vec<usize> {
    let mut gaps = vec![0; data.ncols()];
    for values in data.outer_iter() {
        gaps.iter_mut().zip(values).for_each(|(count, value)| *count += usize::from(value.is_nan()));
    }
    gaps
}

/// An entry for every feature, which is None for one with no gap.
pub fn in_gaps(errors: &[Option<FillError>], gaps: &[usize]) -> Vec<Option<FillError>> {
    gaps.iter().enumerate().map(|(feature, &count)| errors.get(feature).copied()?.filter(|_| count > 0)).collect()
}

/// Sets the summary's errors, in which each feature counts by its gaps.
pub fn summarise(errors: &[Option<FillError>], gaps: &[usize], summary: &mut Summary) {
    let known = errors.iter().zip(gaps).filter_map(|(error, &count)| Some(((*error)?, count as f64)));
    let known: Vec<_> = known.filter(|(_, count)| *count > 0.0).collect();
    let mean = |value: &dyn Fn(&FillError) -> Option<f64>| {
        let terms = known.iter().filter_map(|(error, count)| Some((value(error)? * count, count)));
        let (sum, count) = terms.fold((0.0, 0.0), |(sum, all), (term, count)| (sum + term, all + count));
        (count > 0.0).then(|| sum / count)
    };
    // Squares are taken in this unit, where none overflows.
    let unit =
        known.iter().fold(f64::MIN_POSITIVE, |unit, (errors, _)| unit.max(errors.error).max(errors.baseline_error));
    summary.holdout_rmse = mean(&|errors| Some((errors.error / unit).powi(2))).map(|square| unit * square.sqrt());
    summary.baseline_rmse =
        mean(&|errors| Some((errors.baseline_error / unit).powi(2))).map(|square| unit * square.sqrt());
    summary.relative_error =
        mean(&|errors| (errors.baseline_error > 0.0).then(|| errors.error / errors.baseline_error));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_feature_counts_by_its_gaps_and_the_relative_error_has_no_unit() {
        let known = |error, baseline_error| Some(FillError { error, baseline_error });
        let mut summary = Summary::default();
        summarise(&[known(1e200, 2e200), known(1.0, 1.0), known(9.0, 90.0), None], &[1, 3, 0, 5], &mut summary);
        let stated = [summary.holdout_rmse, summary.baseline_rmse, summary.relative_error];
        assert_eq!(stated, [Some(0.5e200), Some(1e200), Some(0.875)]);
    }
}
