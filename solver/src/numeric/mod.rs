//! Building blocks that know nothing of subspaces.

pub mod banded;
pub mod blas;
pub mod dense;
pub mod kernels;
pub mod lanes;
pub mod packed;
pub mod rows;
pub mod shuffles;
pub mod simd;

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::OnceLock;

use rand::SeedableRng;

pub type Random = rand::rngs::Xoshiro256PlusPlus;

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// The cell's value, which is made on first use unless that fails.
pub fn once<T, E>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
    match cell.get() {
        Some(made) => Ok(made),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}

/// The index of the largest value, the first among equals. 0 if there is none.
pub fn argmax(values: impl IntoIterator<Item = f64>) -> usize {
    let best = |best: (usize, f64), (index, value)| if value > best.1 { (index, value) } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), best).0
}

pub fn argmin(values: impl IntoIterator<Item = f64>) -> usize {
    argmax(values.into_iter().map(|value| -value))
}

/// The index on which a lot from 0 to 1 falls, where each has a chance in proportion to its share.
pub fn by_lot(shares: impl Iterator<Item = f64> + Clone, lot: f64) -> usize {
    let mut left = lot * shares.clone().map(|share| share.max(0.0)).sum::<f64>();
    let is_past = |share: f64| {
        left -= share.max(0.0);
        left <= 0.0 && share > 0.0
    };
    shares.clone().position(is_past).unwrap_or_else(|| argmax(shares))
}

/// The standard normal's distribution function.
pub fn normal_share(score: f64) -> f64 {
    0.5 * libm::erfc(-score * FRAC_1_SQRT_2)
}

/// The mean and the variance of a normal of this mean and of deviation 1, once its negative values are made 0.
pub fn clipped_normal(mean: f64) -> [f64; 2] {
    let (share, density) = (normal_share(mean), (-0.5 * mean * mean).exp() / TAU.sqrt());
    let (first, second) = (mean * share + density, (mean * mean + 1.0) * share + mean * density);
    [first, (second - first * first).clamp(0.0, 1.0)]
}

/// `top / bottom`, where 0 over 0 is 0.
pub fn ratio(top: f64, bottom: f64) -> f64 {
    if top == 0.0 { 0.0 } else { top / bottom }
}

pub fn squared_norm<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().map(|value| value * value).sum()
}

pub fn squared_distance<'a>(a: impl IntoIterator<Item = &'a f64>, b: impl IntoIterator<Item = &'a f64>) -> f64 {
    a.into_iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// The value below which `share` of the values lie. They are reordered, and must not be empty.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let index = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(index, f64::total_cmp).1
}
