//! Observed entries that are hidden from a fit, and what they tell: how to weigh candidates, and
//! how far to trust the result.

use ndarray::{Array1, Array2};
use rand::RngExt;

use crate::solver::masked::Masked;
use crate::solver::numeric::{argmax, argmin, quantile, random};

pub type Entries = Vec<(usize, usize)>;

const SHARE: f64 = 0.05;
/// Hidden entries that give steady weights and a steady quantile.
const WANTED: f64 = 2000.0;
/// The standard normal's 95th percentile.
const NINETY_PERCENT: f64 = 1.645;

/// Disjoint sets of entries to hide, in runs of `run` points. A small matrix affords several.
pub fn folds(data: &Masked, run: usize, most: usize, seed: u64) -> Vec<Entries> {
    let count = ((WANTED / (SHARE * data.entries() as f64)).ceil() as usize).clamp(1, most.max(1));
    let (mut folds, mut random) = (vec![Entries::new(); count], random(seed ^ 0x686f_6c64));
    let (mut draws, mut left) = (vec![0; data.features()], vec![data.feature_counts(); count]);
    for point in 0..data.points() {
        if point % run == 0 {
            draws.fill_with(|| (random.random::<f64>() / SHARE) as usize);
        }
        let mut own = vec![data.seen(point).len(); count];
        for feature in data.seen(point).iter().map(|&feature| feature as usize) {
            // A point's or a feature's last entry stays, as a fit never meets one with none.
            let fold = draws[feature];
            if fold < count && own[fold] > 1 && left[fold][feature] > 1.5 {
                (own[fold], left[fold][feature]) = (own[fold] - 1, left[fold][feature] - 1.0);
                folds[fold].push((point, feature));
            }
        }
    }
    folds.retain(|fold| !fold.is_empty());
    folds
}

/// The weights, none negative and summing to 1, whose blend of the candidates' errors is least.
pub fn weigh(errors: &[Vec<f64>]) -> Vec<f64> {
    let (count, entries) = (errors.len(), errors[0].len());
    let errors = Array2::from_shape_fn((count, entries), |(candidate, entry)| errors[candidate][entry]);
    let mut gram = errors.dot(&errors.t());
    // A ridge leans towards an even blend, as far as the number of entries leaves in doubt.
    gram.diag_mut().mapv_inplace(|square| square * (1.0 + 4.0 / entries.max(1) as f64));
    let mut weights = Array1::<f64>::zeros(count);
    weights[argmin(gram.diag().iter().copied())] = 1.0;
    for _ in 0..2000 {
        let slopes = gram.dot(&weights);
        let to = argmin(slopes.iter().copied());
        let from =
            argmax(slopes.iter().zip(&weights).map(|(&slope, &weight)| if weight > 0.0 { slope } else { f64::MIN }));
        let (gain, curve) = (slopes[from] - slopes[to], gram[[to, to]] + gram[[from, from]] - 2.0 * gram[[to, from]]);
        if gain <= 1e-7 * slopes[from].abs() || curve <= 0.0 {
            break;
        }
        let step = (gain / curve).min(weights[from]);
        (weights[from], weights[to]) = (weights[from] - step, weights[to] + step);
    }
    // A candidate that adds next to nothing is not worth computing.
    weights.mapv_inplace(|weight| if weight < 0.01 { 0.0 } else { weight });
    (&weights / weights.sum()).to_vec()
}

/// The factor on the variances' roots that makes 90% intervals cover 90% of the errors.
pub fn calibration(errors: &[f64], variances: &[f64]) -> f64 {
    let mut ratios: Vec<_> =
        errors.iter().zip(variances).map(|(error, variance)| error.abs() / variance.sqrt()).collect();
    if ratios.len() < 10 { 1.0 } else { quantile(&mut ratios, 0.9) / NINETY_PERCENT }
}

pub fn errors(estimate: &Array2<f64>, data: &Masked, entries: &[(usize, usize)]) -> Vec<f64> {
    entries.iter().map(|&entry| estimate[entry] - data.values()[entry]).collect()
}
