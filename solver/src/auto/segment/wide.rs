//! Wide points are clustered along their principal axes, so that the search costs the same at any width.

use ndarray::Array2;

use super::scene::RANK;
use super::{Basis, Hints, Segmentation, Wanted};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan};
use crate::numeric::dense::principal_axes;
use crate::numeric::ratio;
use crate::progress::Progress;

/// Enough for a dozen independent subspaces of rank ten.
const AXES: usize = 128;
/// The first completion has at most one factor for this many points, which limits overfitting.
const POINTS_PER_FACTOR: usize = 4;
/// Its EM steps are few, since each is at full width.
const FIRST_STEPS: usize = 8;

pub fn is_wide(features: usize) -> bool {
    features > 2 * AXES
}

/// Wide points' coordinates along their principal axes, with the features' total variance kept at their
/// number. Other points are returned as they are.
pub fn narrowed(filled: Array2<f64>) -> Result<Array2<f64>> {
    if !is_wide(filled.ncols()) {
        return Ok(filled);
    }
    let axes = principal_axes(filled.view(), AXES)?.1;
    Ok(filled.dot(&axes) * ratio(axes.ncols() as f64, filled.ncols() as f64).sqrt())
}

pub fn segment(
    data: &Masked,
    hints: Hints,
    wanted: Wanted,
    seed: u64,
    progress: Progress,
) -> Result<Option<Segmentation>> {
    let plan = Plan { rank: RANK.min(data.points() / POINTS_PER_FACTOR), most_steps: FIRST_STEPS, ..Plan::default() };
    let whole = Fit::whole(data, &data.mean_filled(), &plan, progress.phase("subspace"))?;
    let low_rank = whole.completed(data, progress)?;
    let narrow = Masked::new(narrowed(low_rank.clone())?.view());
    let may_move = hints.known.is_none();
    let Some(found) = super::segment(&narrow, hints, wanted, seed, progress)? else { return Ok(None) };
    let progress = progress.phase("mixture");
    // If EM starts below the true noise, a component with few wide points spends a factor on each of them.
    let variance = data.variances().iter().sum::<f64>() / data.features() as f64;
    let first_noise = ratio(whole.noise(), variance).max(Plan::default().first_noise);
    let plan = Plan { rank: found.fit.cap, first_noise, ..Plan::default() };
    let fit = Fit::new(data, &low_rank, &found.labels, &plan, progress)?;
    let basis = if may_move && fit.is_exact() && fit.has_spare_points() { Basis::Mixture } else { found.basis };
    Ok(Some(Segmentation { basis, fit, ..found }))
}
