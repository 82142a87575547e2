//! Weighs what time says of an entry against what the rest of its row says, entry by entry. A line is the best guess
//! across one step and the worst across a month, so no fixed weights would do. Each side counts by its own stated
//! precision, times a factor that is learnt on the hidden entries.

use ndarray::{Array1, Array2};

use crate::numeric::{quantile, ratio};

/// The sides' errors go together, so the surer ones deserve a little more than their precision.
const SHARPNESS: f64 = 1.25;
/// Variances below this are rounding.
const TINY: f64 = 1e-24;
/// A side's variances are scaled so that this share of its errors lies within so many of them, as a normal's does.
const COVER: (f64, f64) = (0.8, 1.642);
/// Fewer errors than this say nothing of a side's variances.
const FEWEST_ERRORS: usize = 8;
/// Entries' worth of weight for the view that a factor is 1.
const PRIOR: f64 = 3.0;
/// The same for the view that a side is as true in one column as in the others.
const POOLING: f64 = 150.0;
/// The steps of the descent, and the length of the first, in the factors' logarithms.
const STEPS: usize = 80;
const STRIDE: f64 = 0.3;

/// One side's mean and variance for an entry.
pub type Estimate = (f64, f64);

/// Its sides are the stack without time, and then each completer that uses time.
#[derive(Clone, Debug)]
pub struct Gate {
    /// What each side's variances must be multiplied by to be true, with a row for each column.
    calibrations: Array2<f64>,
    factors: Vec<f64>,
}

/// A hidden entry, with each side's estimate.
pub struct Lesson {
    pub column: usize,
    pub estimates: Vec<Estimate>,
    pub value: f64,
    pub weight: f64,
}

impl Gate {
    pub fn learn(lessons: &[&Lesson], columns: usize, sides: usize) -> Self {
        let mut calibrations = Array2::zeros((columns, sides));
        (0..sides).for_each(|side| calibrations.column_mut(side).assign(&calibrations_of(side, lessons, columns)));
        let mut gate = Self { calibrations, factors: vec![1.0; sides] };
        gate.factors = gate.best_factors(lessons);
        gate
    }

    /// Those with the least squared error, by Adam (Kingma and Ba, 2015) from factors of 1.
    fn best_factors(&self, lessons: &[&Lesson]) -> Vec<f64> {
        let (sides, weights) = (self.factors.len(), self.evened(lessons));
        let mut shares = vec![0.0; lessons.len() * sides];
        lessons
            .iter()
            .zip(shares.chunks_mut(sides))
            .for_each(|(own, shares)| self.shares(own.column, &own.estimates, shares));
        let (mut logarithms, mut moments) = (vec![0.0_f64; sides], vec![(0.0, 0.0); sides]);
        for step in 0..STEPS {
            let factors: Vec<_> = logarithms.iter().map(|own| own.exp()).collect();
            let (mut slopes, mut loss) = (vec![0.0; sides], 0.0);
            for ((lesson, shares), weight) in lessons.iter().zip(shares.chunks(sides)).zip(&weights) {
                let terms =
                    || (0..sides).map(|side| (shares[side] * factors[side], lesson.estimates[side].0 - lesson.value));
                let (total, sum) =
                    terms().fold((0.0, 0.0), |(total, sum), (share, error)| (total + share, sum + share * error));
                let (error, pull) = (sum / total, 2.0 * weight * sum / (total * total));
                loss += weight * error * error;
                slopes.iter_mut().zip(terms()).for_each(|(slope, (share, own))| *slope += pull * share * (own - error));
            }
            for ((own, (mean, square)), slope) in logarithms.iter_mut().zip(&mut moments).zip(slopes) {
                let slope = ratio(slope, loss) + 2.0 * PRIOR * *own / (lessons.len() + 1) as f64;
                (*mean, *square) = (0.8 * *mean + 0.2 * slope, 0.95 * *square + 0.05 * slope * slope);
                *own -= STRIDE * (1.0 - step as f64 / STEPS as f64) * *mean / (f64::sqrt(*square) + 1e-4);
            }
        }
        logarithms.into_iter().map(f64::exp).collect()
    }

    /// Each lesson's weight over its deviation, so that a few hard ones do not decide for all.
    fn evened(&self, lessons: &[&Lesson]) -> Vec<f64> {
        let variance = |own: &&Lesson| {
            (0..self.factors.len())
                .map(|side| self.variance(own.column, &own.estimates, side).recip())
                .sum::<f64>()
                .recip()
        };
        let variances: Vec<_> = lessons.iter().map(variance).collect();
        let floor = if lessons.is_empty() { 0.0 } else { 1e-3 * quantile(&mut variances.clone(), 0.5) };
        lessons.iter().zip(variances).map(|(lesson, variance)| lesson.weight / (variance + floor).sqrt()).collect()
    }

    fn variance(&self, column: usize, estimates: &[Estimate], side: usize) -> f64 {
        self.calibrations[[column, side]] * (estimates[side].1 + TINY)
    }

    /// Sets each side's weight. They sum to 1.
    pub fn shares(&self, column: usize, estimates: &[Estimate], shares: &mut [f64]) {
        for (side, share) in shares.iter_mut().enumerate() {
            *share = self.factors[side] * self.variance(column, estimates, side).powf(-SHARPNESS);
        }
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
    }

    /// The weighted mean, and a variance that adds the sides' disagreement to their own. `shares` is room for those.
    pub fn mix(&self, column: usize, estimates: &[Estimate], shares: &mut [f64]) -> Estimate {
        self.shares(column, estimates, shares);
        let heard = || (0..estimates.len()).filter(|&side| shares[side] > 0.0);
        let mean: f64 = heard().map(|side| shares[side] * estimates[side].0).sum();
        let variance = |side: usize| self.variance(column, estimates, side) + (estimates[side].0 - mean).powi(2);
        (mean, heard().map(|side| shares[side] * variance(side)).sum())
    }
}

/// One side's, for each column.
fn calibrations_of(side: usize, lessons: &[&Lesson], columns: usize) -> Array1<f64> {
    let excess = |own: &&Lesson| {
        let (mean, variance) = own.estimates[side];
        variance.is_finite().then(|| (own.column, ((mean - own.value).powi(2) + TINY) / (variance + TINY)))
    };
    let excesses: Vec<_> = lessons.iter().filter_map(excess).collect();
    if excesses.len() < FEWEST_ERRORS {
        return Array1::ones(columns);
    }
    let common = quantile(&mut excesses.iter().map(|each| each.1).collect::<Vec<_>>(), COVER.0) / COVER.1;
    // A lucky hit would weigh too much in a plain logarithm. This one moves about half as far as the variance's own.
    let softened = |excess: f64| 1.8 * (excess / common + 0.2).ln();
    let usual = excesses.iter().map(|each| softened(each.1)).sum::<f64>() / excesses.len() as f64;
    let mut sums = vec![(0.0, POOLING); columns];
    excesses
        .into_iter()
        .for_each(|(column, own)| sums[column] = (sums[column].0 + softened(own) - usual, sums[column].1 + 1.0));
    sums.into_iter().map(|(sum, count)| common * (sum / count).min(20.0).exp()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn each_entry_goes_to_the_side_that_is_surer_of_it_though_one_boasts_and_one_only_copies() {
        let errors = gaussian(4000, 3, 1);
        let deviation = |index: usize| if index.is_multiple_of(2) { 0.1 } else { 10.0 };
        let lesson = |index: usize| {
            let (steady, varying) = (errors[[index, 0]], deviation(index) * errors[[index, 1]]);
            let boast = (varying, 1e-4 * deviation(index).powi(2));
            Lesson {
                column: 0,
                estimates: vec![(steady, 1.0), boast, (3.0 * steady, 9.0), (7.0, f64::INFINITY)],
                value: 0.0,
                weight: 1.0,
            }
        };
        let lessons: Vec<_> = (0..4000).map(lesson).collect();
        let (gate, mut shares) = (Gate::learn(&lessons.iter().collect::<Vec<_>>(), 1, 4), [0.0; 4]);
        for (index, best) in [(0, 1), (1, 0)] {
            gate.shares(0, &lessons[index].estimates, &mut shares);
            assert!(shares[best] > 0.96 && shares[2] < 0.02 && shares[3] == 0.0, "{shares:?}");
        }
    }
}
