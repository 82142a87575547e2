//! SSC-Lifting: Elhamifar, "High-Rank Matrix Completion and Clustering under Self-Expressive Models", NIPS 2016.
//!
//! Self-expression multiplies each coefficient cᵢⱼ with point i's unknown gaps. Each such product becomes an unknown of
//! its own. Point i's block Aᵢ has a column for each point j, which holds cᵢⱼ and its products, and would have rank one.
//! The convex relaxation is
//!
//! minimise `SPARSITY Σᵢⱼ |Aᵢⱼ|₂ + LOW_RANK Σᵢ |Aᵢ|* + |observed entries - their expressions|² / 2`.

mod admm;

use ndarray::{Array1, Axis, s};

use self::admm::Admm;
use super::{Finding, expression_labels};
use crate::answer::Estimate;
use crate::convergence::{iterate, replace};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{ratio, squared_norm};
use crate::progress::{Progress, Step};
use crate::{Coefficients, Settings, Summary};

const SPARSITY: f64 = 0.01;
const LOW_RANK: f64 = 0.05;
/// Every point is scaled to this length, which sets what a product costs beside a coefficient. At 1 the products
/// alone can express a point, and well above 2 they go unused.
const LENGTH: f64 = 2.0;
/// The estimate can rest before ADMM's copies agree, so its change counts only once they are this close.
const AGREED: f64 = 0.01;

/// The gaps are read off each point's own expression. A rank-one fit to its block would give them too, but only as
/// well as other points use it, and many points are hardly used.
pub fn ssc_lifting(data: &Masked, settings: &Settings, progress: Progress) -> Result<Finding> {
    let (points, scales) = scaled_points(data, settings.affine);
    let mut admm = Admm::new(&points, settings.affine, progress)?;
    let start = (data.values().clone(), admm.coefficients());
    let ((values, weights), stop_reason) = iterate(start, settings, progress, |state| {
        let (expressions, sums) = admm.step(progress)?;
        let values = &expressions.slice(s![.., ..data.features()]) * &scales.view().insert_axis(Axis(1));
        // Of every entry, or a matrix with no gaps would stop whatever the tolerance.
        let change = replace(&mut state.0, values);
        state.1 = admm.coefficients();
        Ok(Step {
            objective: Some(sums.objective),
            change: (sums.disagreement() <= AGREED).then_some(change),
            residual: Some(data.residual(&state.0)),
            nonzeros: Some(state.1.values.len()),
        })
    })?;
    let mut warnings = Vec::new();
    let labels = expression_labels(&weights, settings, &mut warnings, progress)?;
    Ok(Finding {
        estimate: Estimate { values, labels, ..Estimate::default() },
        summary: Summary { stop_reason, ..Summary::default() },
        coefficients: Some(unscaled(&weights, &scales)),
        warnings,
    })
}

/// The points at one length, and what each was divided by. If affine, they first gain a constant feature, which only
/// coefficients that sum to 1 reproduce.
fn scaled_points(data: &Masked, affine: bool) -> (Masked, Array1<f64>) {
    let width = data.features() + usize::from(affine);
    let typical = ratio(squared_norm(data.values()), data.entries() as f64).sqrt();
    let constant = if typical > 0.0 { typical } else { 1.0 };
    let scale = |point: usize| {
        let squares = squared_norm(data.row(point)) + if affine { constant * constant } else { 0.0 };
        let mean_square = squares / (data.seen(point).len() + usize::from(affine)) as f64;
        if mean_square > 0.0 { (mean_square * width as f64).sqrt() / LENGTH } else { 1.0 }
    };
    let (scales, values) = (Array1::from_shape_fn(data.points(), scale), data.with_nans());
    let entry = |point, feature| values.get((point, feature)).unwrap_or(&constant) / scales[point];
    (Masked::from_fn(data.points(), width, entry), scales)
}

/// The coefficients among the points as they were before scaling.
fn unscaled(weights: &Coefficients, scales: &Array1<f64>) -> Coefficients {
    let of_point =
        |point| weights.row(point).map(move |(other, weight)| (other, weight * scales[point] / scales[other]));
    Coefficients::from_rows((0..weights.points()).map(of_point))
}
