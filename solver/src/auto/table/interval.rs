//! A censored cell, with what is inferred of its value.

use crate::annotations::Censored;
use crate::auto::transform::{Gaussian, Warp};

/// Nine true values in ten lie within this many standard errors.
const REACH: f64 = 1.645;

#[derive(Clone, Copy)]
pub struct Interval {
    pub cell: Censored,
    /// In the user's units.
    pub mean: f64,
    pub std: f64,
    /// The scale on which its column is normal, and its moments on that.
    pub warp: Warp,
    pub warped: Gaussian,
}

impl Interval {
    /// Its value is its mean under the warp, which is steadier than the mean of a skewed tail.
    pub fn new(cell: Censored, warp: Warp, warped: Gaussian) -> Self {
        let std = warp.invert_normal(warped.mean, warped.variance).1.sqrt();
        Self { cell, mean: warp.invert(warped.mean), std, warp, warped }
    }

    pub fn plain(cell: Censored, mean: f64, std: f64) -> Self {
        let warp = Warp::straight(mean, std.max(f64::MIN_POSITIVE));
        Self { cell, mean, std, warp, warped: Gaussian { mean: 0.0, variance: f64::from(std > 0.0) } }
    }

    /// The `std` whose 90% interval ends at the limit, if that is less. Values crowd towards a limit, so such an
    /// interval holds about as many of them.
    pub fn stated_std(&self) -> f64 {
        self.std.min((self.cell.limit - self.mean).abs() / REACH)
    }
}
