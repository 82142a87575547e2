//! Makes one estimate of many: the combiner weighs them, a stack holds completers with their combiner, and the
//! ensemble holds a stack for each transform with the calibration of their variances.

mod calibration;
mod combiner;
mod ensemble;
mod least_squares;
mod stack;

pub use self::calibration::{Calibration, ErrorScale, FEWEST_SCORES, Score, are_exact};
pub use self::combiner::{Combiner, HeldOut, Weighing};
pub use self::ensemble::{Branch, Ensemble};
pub use self::stack::{Stack, variance_beside, weighted_sum};
