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
