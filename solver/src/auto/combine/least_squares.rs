//! The weights with the least squared error on the hidden cells (Breiman, "Stacked Regressions", 1996).

use ndarray::{Array1, Array2, Axis};

use crate::numeric::{argmax, argmin, ratio, squared_norm};

/// A completer with less weight than this is not worth computing.
const LEAST_WEIGHT: f64 = 0.02;
/// Entries' worth of prior weight for an even blend, and for the view that a column is like the others.
const EVEN_PRIOR: f64 = 4.0;
const POOLING: f64 = 100.0;
/// A column with fewer hidden entries than this takes the common weights.
const FEWEST_ENTRIES: usize = 20;
/// The search ends when the members' slopes agree to this share, or after so many steps.
const TOLERANCE: f64 = 1e-7;
const MOST_STEPS: usize = 2000;

/// The weights, none negative and summing to 1, whose blend of the errors (a row for each member) is least.
pub fn weigh(errors: &Array2<f64>) -> Array1<f64> {
    least_blend(errors.dot(&errors.t()), errors.ncols() as f64)
}

/// The same for each column, given its entries' places among the errors. A completer may be the best by far in one
/// column, as trees are where a category gives it, and the worst in the others. None for a column with few entries.
pub fn weigh_by_column(errors: &Array2<f64>, columns: &[Vec<usize>]) -> Vec<Option<Array1<f64>>> {
    // The column and the whole table each count in units of their best member's error.
    let relative = |errors: &Array2<f64>| {
        let gram = errors.dot(&errors.t());
        let best = gram.diag().fold(f64::MAX, |best, square| best.min(*square));
        Some(gram / best).filter(|gram| gram.iter().all(|entry| entry.is_finite()))
    };
    let common = relative(errors);
    let of_column = |places: &Vec<usize>| {
        let errors = (places.len() >= FEWEST_ENTRIES).then(|| errors.select(Axis(1), places))?;
        let count = independent(errors.mean_axis(Axis(0))?.into_iter());
        let of_column = relative(&errors)?;
        Some(least_blend(of_column * count + common.as_ref()? * POOLING, count + POOLING))
    };
    columns.iter().map(of_column).collect()
}

/// How many independent errors these are worth. Those of one hidden run come in a row, and may be much alike.
pub fn independent(errors: impl Iterator<Item = f64>) -> f64 {
    let errors: Vec<_> = errors.filter(|error| error.is_finite()).collect();
    let correlation = ratio(errors.windows(2).map(|pair| pair[0] * pair[1]).sum(), squared_norm(&errors)).max(0.0);
    (errors.len() as f64 * (1.0 - correlation * correlation) / (1.0 + correlation * correlation)).max(1.0)
}

/// From the errors' products with each other, over so many entries.
fn least_blend(mut gram: Array2<f64>, entries: f64) -> Array1<f64> {
    gram.diag_mut().mapv_inplace(|square| square * (1.0 + EVEN_PRIOR / entries.max(1.0)));
    let mut weights = Array1::<f64>::zeros(gram.nrows());
    weights[argmin(gram.diag().iter().copied())] = 1.0;
    // Each step moves weight from the member that least deserves it to the one that most does.
    for _ in 0..MOST_STEPS {
        let slopes = gram.dot(&weights);
        let to = argmin(slopes.iter().copied());
        let from =
            argmax(slopes.iter().zip(&weights).map(|(&slope, &weight)| if weight > 0.0 { slope } else { f64::MIN }));
        let gain = slopes[from] - slopes[to];
        let curvature = gram[[to, to]] + gram[[from, from]] - 2.0 * gram[[to, from]];
        if gain <= TOLERANCE * slopes[from].abs() || curvature <= 0.0 {
            break;
        }
        let step = (gain / curvature).min(weights[from]);
        weights[from] -= step;
        weights[to] += step;
    }
    weights.mapv_inplace(|weight| if weight < LEAST_WEIGHT { 0.0 } else { weight });
    &weights / weights.sum()
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn independent_errors_are_weighed_by_their_precisions_and_a_useless_member_gets_nothing() {
        let mut errors = gaussian(3, 20_000, 1);
        errors.row_mut(1).mapv_inplace(|error| 2.0 * error);
        let worse_copy = &errors.row(0) * 3.0;
        errors.row_mut(2).assign(&worse_copy);
        let weights = weigh(&errors);
        assert!((weights[0] - 0.8).abs() < 0.02 && (weights[1] - 0.2).abs() < 0.02 && weights[2] == 0.0, "{weights:?}");
    }

    #[test]
    fn a_member_that_is_far_the_best_in_one_column_wins_there_alone() {
        let mut errors = gaussian(2, 810, 1);
        errors.slice_mut(s![1, ..400]).mapv_inplace(|error| 0.05 * error);
        errors.slice_mut(s![1, 400..]).mapv_inplace(|error| 4.0 * error);
        let weights = weigh_by_column(&errors, &[(0..400).collect(), (400..800).collect(), (800..810).collect()]);
        let second = |column: usize| weights[column].as_ref().map(|weights| weights[1]);
        assert!(second(0) > Some(0.97) && second(1).unwrap() < 0.1 && second(2).is_none(), "{weights:?}");
    }
}
