//! Other units in which completers may work. A transform wraps them: they learn from its values, and their estimates
//! are turned back, so that they can be weighed against those made without it.

mod warp;
mod warps;

use std::any::Any;
use std::fmt::Debug;

pub use self::warp::{Aim, Warp};
pub use self::warps::Warps;

/// An estimate of one cell. Its variance is infinite if there was nothing to go by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    pub mean: f64,
    pub variance: f64,
}

/// From standardised units to others, in which each column has a variance near 1.
pub trait Transform: Any + Debug + Send + Sync {
    fn forward(&self, column: usize, value: f64) -> f64;

    /// The same for an estimate that was made without the transform, and may lie where no value does.
    fn forward_estimate(&self, column: usize, estimate: f64) -> f64;

    fn inverse(&self, column: usize, estimate: Gaussian) -> Gaussian;
}
