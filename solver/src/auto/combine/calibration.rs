//! Calibrates an ensemble's variances on the hidden entries, column by column.
//!
//! The hidden entries say by what factor the variances are off. The errors that are stated come from the
//! real gaps' variances, so they hold even where those gaps are harder than the hidden entries.

use ndarray::Array2;

use super::least_squares::independent;
use crate::masked::Masked;
use crate::mixture::is_exact;
use crate::numeric::{quantile, ratio};

/// The share of the errors that an interval should cover, and its half-width in a normal's deviations.
const COVER: (f64, f64) = (0.9, 1.645);
/// The least factor and the greatest. They keep a variance of 0 from giving one that is no number.
const FACTORS: [f64; 2] = [1e-3, 1e6];
/// Fewer hidden entries than this tell nothing.
pub const FEWEST_SCORES: usize = 10;
/// The hidden entries at which a column's own factor counts as much as that of all columns.
const POOLING: f64 = 30.0;
/// How far above its hidden entries' median variance a column's factor still holds: five times the deviation.
const REACH: f64 = 25.0;
/// With this share of the hidden entries exact, the model is right, and the rest lie in rows with too few entries.
/// No other completer can mend those, and their variances need no calibration.
const EXACT_SHARE: f64 = 0.2;
/// That is so only if no more than one column in so many has none. A flag may be exact where nothing else is.
const INEXACT_ONE_IN: usize = 10;

/// One hidden entry with its estimate.
#[derive(Clone, Copy)]
pub struct Score {
    pub column: usize,
    pub value: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Score {
    pub fn squared_error(&self) -> f64 {
        (self.mean - self.value).powi(2)
    }

    /// Whether it errs by rounding alone, and was said to. That tells nothing of other errors.
    pub fn is_exact(&self) -> bool {
        is_exact(self.variance.max(self.squared_error()))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Calibration {
    /// For each column, the factor on a variance's root with which ±1.645 of them cover 90%.
    pub std_factors: Vec<f64>,
    /// For each column, the variance up to which its factor holds. The rest of a larger one, as in a row with too few
    /// entries or across a rare jump, is of another kind than any that was hidden, and stays as it is.
    pub calibrated_up_to: Vec<f64>,
    /// None if too little could be hidden.
    pub errors: Option<ErrorScale>,
}

/// From `std` to root mean square errors, which heavy tails make larger.
#[derive(Clone, Debug)]
pub struct ErrorScale {
    /// For each column.
    pub factors: Vec<f64>,
    /// The squared error that a fill saves over the mean, for each unit of its squared distance from
    /// the mean. It is 1 for a true conditional mean, and below 0 for a fill that only follows noise.
    pub saving: f64,
}

impl Calibration {
    pub fn learn(scores: &[Score], data: &Masked) -> Self {
        let inexact = || scores.iter().copied().filter(|score| !score.is_exact());
        let calibrated_up_to = match are_exact(scores, data.features()) {
            true => vec![0.0; data.features()],
            false => pooled(inexact(), data.features(), reach, [0.0, f64::MAX]),
        };
        let usual = inexact().filter(|score| score.variance <= calibrated_up_to[score.column]);
        let calibration = Self { std_factors: cover_factors(usual, data.features()), calibrated_up_to, errors: None };
        let calibrated =
            inexact().map(|score| Score { variance: calibration.variance(score.column, score.variance), ..score });
        let scale = ErrorScale { factors: error_factors(calibrated, data.features()), saving: saving(scores, data) };
        Self { errors: (scores.len() >= FEWEST_SCORES).then_some(scale), ..calibration }
    }

    /// The one with which the variances are the mean squared errors, whatever the intervals cover.
    pub fn of_squares(mut self) -> Self {
        let factors = self.errors.take().into_iter().flat_map(|scale| scale.factors);
        self.std_factors.iter_mut().zip(factors).for_each(|(factor, of_tails)| *factor *= of_tails);
        self
    }

    pub fn variance(&self, column: usize, uncalibrated: f64) -> f64 {
        let usual = uncalibrated.min(self.calibrated_up_to[column]);
        self.std_factors[column].powi(2) * usual + (uncalibrated - usual)
    }

    pub fn std(&self, mut variances: Array2<f64>) -> Array2<f64> {
        for mut row in variances.outer_iter_mut() {
            row.iter_mut().enumerate().for_each(|(column, entry)| *entry = self.variance(column, *entry).sqrt());
        }
        variances
    }
}

/// Whether the scores are those of a model that is right. See [`EXACT_SHARE`].
pub fn are_exact(scores: &[Score], columns: usize) -> bool {
    let mut counts = vec![[0; 2]; columns];
    scores.iter().for_each(|score| counts[score.column][usize::from(score.is_exact())] += 1);
    let without = counts.iter().filter(|&&[inexact, exact]| exact == 0 && inexact >= FEWEST_SCORES).count();
    let exact: usize = counts.iter().map(|[_, exact]| exact).sum();
    exact as f64 >= EXACT_SHARE * scores.len() as f64 && INEXACT_ONE_IN * without <= columns
}

/// For each column, the factor on the scores' deviations with which their 90% intervals are true.
pub fn cover_factors(scores: impl Iterator<Item = Score>, columns: usize) -> Vec<f64> {
    pooled(scores, columns, cover_factor, FACTORS)
}

/// The same with which their mean squared error is.
pub fn error_factors(scores: impl Iterator<Item = Score>, columns: usize) -> Vec<f64> {
    pooled(scores, columns, error_factor, FACTORS)
}

/// Each column's own factor, drawn towards that of all columns as far as its entries are few.
fn pooled(
    scores: impl Iterator<Item = Score>,
    columns: usize,
    factor: fn(&[Score]) -> f64,
    [least, most]: [f64; 2],
) -> Vec<f64> {
    let towards = |prior: f64, weight: f64, scores: &[Score]| {
        if scores.len() < FEWEST_SCORES {
            return prior;
        }
        let count = independent(scores.iter().map(|score| (score.mean - score.value) / score.variance.sqrt()));
        let share = count / (count + weight);
        factor(scores).clamp(least, most).powf(share) * prior.powf(1.0 - share)
    };
    let mut by_column = vec![Vec::new(); columns];
    scores.for_each(|score| by_column[score.column].push(score));
    let common = towards(1.0, 0.0, &by_column.concat());
    by_column.iter().map(|scores| towards(common, POOLING, scores)).collect()
}

fn reach(scores: &[Score]) -> f64 {
    REACH * quantile(&mut Vec::from_iter(scores.iter().map(|score| score.variance)), 0.5)
}

fn cover_factor(scores: &[Score]) -> f64 {
    let mut ratios: Vec<_> = scores.iter().map(|score| ratio(score.squared_error(), score.variance)).collect();
    quantile(&mut ratios, COVER.0).sqrt() / COVER.1
}

fn error_factor(scores: &[Score]) -> f64 {
    let mut squares: Vec<_> = scores.iter().map(|score| score.squared_error()).collect();
    // The largest counts as the next, or one hidden spike would multiply every stated error.
    let (others, ..) = squares.select_nth_unstable_by(scores.len() - 1, f64::total_cmp);
    let errors = others.iter().sum::<f64>() + others.iter().copied().fold(0.0, f64::max);
    ratio(errors, scores.iter().map(|score| score.variance).sum()).sqrt()
}

/// See [`ErrorScale::saving`]. Every column counts alike, whatever its spread.
fn saving(scores: &[Score], data: &Masked) -> f64 {
    let (means, variances, counts) = (data.means(), data.variances(), data.feature_counts());
    let (mut saved, mut distance) = (0.0, 0.0);
    for score in scores.iter().filter(|score| variances[score.column] > 0.0) {
        let (mean, count) = (means[score.column], counts[score.column]);
        // The column's mean has seen the hidden value, and would not have seen a gap's.
        let mean = mean + (mean - score.value) / (count - 1.0).max(1.0);
        saved += ((score.value - mean).powi(2) - score.squared_error()) / variances[score.column];
        distance += (score.mean - mean).powi(2) / variances[score.column];
    }
    if distance > 0.0 { saved / distance } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use ndarray::{array, aview1};

    use super::*;
    use crate::testing::gaussian;

    /// Scores of variance 1 whose errors have these deviations, column by column.
    fn calibrated(deviations: &[f64], per_column: usize) -> Calibration {
        let values = gaussian(per_column, deviations.len(), 1) * aview1(deviations);
        let score = |((_, column), &value)| Score { column, value, mean: 0.0, variance: 1.0 };
        Calibration::learn(&values.indexed_iter().map(score).collect::<Vec<_>>(), &Masked::new(values.view()))
    }

    #[test]
    fn each_column_gets_its_own_factor_if_it_has_entries_enough() {
        let factors = calibrated(&[0.5, 3.0], 2000).std_factors;
        assert!((factors[0] / 0.5 - 1.0).abs() < 0.1 && (factors[1] / 3.0 - 1.0).abs() < 0.1, "{factors:?}");
        let factors = calibrated(&[2.0; 500], 2).std_factors;
        assert!(factors.iter().all(|factor| (factor / 2.0 - 1.0).abs() < 0.1));
    }

    #[test]
    fn a_few_entries_state_no_error_and_exact_ones_shrink_no_wide_interval() {
        assert!(calibrated(&[1.0], FEWEST_SCORES - 1).errors.is_none());
        let exact: Vec<_> = (0..100).map(|_| Score { column: 0, value: 1e-12, mean: 0.0, variance: 1e-10 }).collect();
        let calibration = Calibration::learn(&exact, &Masked::new(gaussian(100, 1, 1).view()));
        assert_eq!(calibration.std(array![[4.0]]), array![[2.0]]);
    }

    #[test]
    fn a_variance_far_above_the_hidden_ones_is_not_scaled_with_them() {
        let std = calibrated(&[0.1], 1000).std(array![[1.0], [1e4]]);
        assert!((std[[0, 0]] - 0.1).abs() < 0.01 && (std[[1, 0]] - 100.0).abs() < 1.0);
    }
}
