//! Step 1: one subspace for all the points.

use ndarray::Array2;

use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Plan};
use crate::solver::progress::Progress;

const RANK: usize = 24;

/// Keeps only the directions that the data insists on.
pub fn cautious(data: &Masked, progress: Progress) -> Result<Fit> {
    let plan = Plan { rank: RANK, most_steps: 40, ..Plan::default() };
    Fit::new(data, &data.mean_filled(), &vec![0; data.points()], &plan, progress)
}

/// Refits a completion from very low noise, which brings back the weak directions.
pub fn sharp(data: &Masked, filled: &Array2<f64>, progress: Progress) -> Result<Fit> {
    let plan = Plan { rank: RANK, most_steps: 15, first_noise: 1e-5, ..Plan::default() };
    Fit::new(data, filled, &vec![0; data.points()], &plan, progress)
}
