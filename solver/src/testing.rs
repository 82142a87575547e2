//! Generated data and the two error measures, for the solver's tests.

use ndarray::{Array2, Axis};
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;
use rand::seq::SliceRandom;

pub use super::numeric::dense::gaussian;
use super::numeric::dense::{orthonormal, take_rows};
use super::numeric::{argmax, random, squared_distance, squared_norm};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Shuffled Gaussian points on random subspaces, each given by its rank and its number of points.
pub fn subspaces(groups: &[(usize, usize)], features: usize, seed: u64) -> (Array2<f64>, Vec<usize>) {
    let (mut points, mut labels) = (Array2::zeros((0, features)), Vec::new());
    for (label, &(rank, count)) in groups.iter().enumerate() {
        let seed = 1000 * seed + 2 * label as u64 + 77;
        let basis = orthonormal(gaussian(features, rank, seed).view()).unwrap();
        points.append(Axis(0), gaussian(count, rank, seed + 1).dot(&basis.t()).view()).unwrap();
        labels.resize(labels.len() + count, label);
    }
    let mut order: Vec<_> = (0..labels.len()).collect();
    order.shuffle(&mut random(seed));
    (take_rows(&points, &order), order.iter().map(|&point| labels[point]).collect())
}

pub fn hide(truth: &Array2<f64>, rate: f64, seed: u64) -> Array2<f64> {
    let mut random = random(seed ^ 0xface);
    truth.map(|&value| if random.random_bool(rate) { f64::NAN } else { value })
}

pub fn reconstruction_error(estimate: &Array2<f64>, truth: &Array2<f64>) -> f64 {
    (squared_distance(estimate, truth) / squared_norm(truth)).sqrt()
}

/// The share of points misplaced when labels are matched greedily, which is never below the best matching's.
pub fn clustering_error(labels: &[i64], truth: &[usize]) -> f64 {
    let size = 1 + labels.iter().map(|&label| label.max(0) as usize).chain(truth.iter().copied()).max().unwrap();
    let mut counts = Array2::<f64>::zeros((size, size));
    labels
        .iter()
        .zip(truth)
        .filter(|pair| *pair.0 >= 0)
        .for_each(|(&label, &truth)| counts[[label as usize, truth]] += 1.0);
    let mut placed = 0.0;
    for _ in 0..size {
        let best = argmax(counts.iter().copied());
        placed += counts[[best / size, best % size]];
        counts.row_mut(best / size).fill(0.0);
        counts.column_mut(best % size).fill(0.0);
    }
    1.0 - placed / truth.len() as f64
}
