//! Tells pieces of one cloud from clusters. A mixture fits a skewed or heavy-tailed cloud with several components.

use ndarray::{Array2, ArrayViewMut1, Axis};

use super::Scene;
use super::count::penalised_evidence;
use crate::auto::transform::{Aim, Warp};
use crate::cluster;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Noise, Plan, likeliest};
use crate::numeric::{argmax, ratio};
use crate::progress::Progress;

/// Components that share more than this part of the smaller one's points have no gap between them. Two normal
/// groups do when they are closer than about three and a half deviations.
const OVERLAP: f64 = 0.07;
/// The log-likelihood that warps must gain, for each entry, for the columns to count as skewed.
const SKEWED: f64 = 0.05;
/// The EM steps of the fits to the warped columns, and the noise that the single component starts from.
const STEPS: usize = 16;
const FIRST_NOISE: f64 = 0.1;

/// Each point's cloud, numbered from 0.
pub fn labels(scene: &Scene, fit: &Fit) -> Result<Vec<usize>> {
    let labels = joined(&fit.shares, scene.progress)?;
    let is_one = cluster::count(&labels) > 1 && !fit.is_exact() && is_one_when_warped(scene, fit, &labels)?;
    Ok(if is_one { vec![0; labels.len()] } else { labels })
}

/// The labels, once the components that overlap have been joined, the closest first.
pub fn joined(shares: &Array2<f64>, progress: Progress) -> Result<Vec<usize>> {
    let (mut labels, count) = (likeliest(shares), shares.ncols());
    let (mut sizes, mut shared) = (shares.sum_axis(Axis(0)), shares.t().dot(shares));
    loop {
        let overlap = |(a, b): (usize, usize)| if a < b { ratio(shared[[a, b]], sizes[a].min(sizes[b])) } else { 0.0 };
        let closest = argmax((0..count * count).map(|pair| overlap((pair / count, pair % count))));
        let (kept, gone) = (closest / count, closest % count);
        if overlap((kept, gone)) <= OVERLAP {
            cluster::compact(&mut labels);
            return Ok(labels);
        }
        let absorb = |mut sums: ArrayViewMut1<f64>| sums[kept] += std::mem::take(&mut sums[gone]);
        absorb(sizes.view_mut());
        shared.rows_mut().into_iter().for_each(absorb);
        shared.columns_mut().into_iter().for_each(absorb);
        labels.iter_mut().filter(|label| **label == gone).for_each(|label| *label = kept);
        progress.check()?;
    }
}

/// Skewed columns bend a cloud, and in many dimensions its pieces hardly overlap. It is one if, with the columns
/// straightened, one component explains the data better than the mixture does, and the labels no longer pay.
fn is_one_when_warped(scene: &Scene, fit: &Fit, labels: &[usize]) -> Result<bool> {
    let Scene { data, progress, .. } = *scene;
    let columns = data.with_nans();
    let (warps, gains): (Vec<_>, Vec<_>) =
        columns.columns().into_iter().map(|column| Warp::likeliest(column, Aim::Normality)).unzip();
    if data.feature_counts().iter().zip(gains).map(|(count, gain)| count * gain).sum::<f64>()
        < SKEWED * data.entries() as f64
    {
        return Ok(false);
    }
    let stretch: f64 = data.observed().map(|(point, column)| warps[column].log_slope(data.row(point)[column])).sum();
    let warped = Array2::from_shape_fn(columns.dim(), |(point, column)| warps[column].apply(columns[[point, column]]));
    let warped = Masked::new(warped.view());
    let (start, progress) = (warped.mean_filled(), progress.phase("count"));
    let plan = Plan { noise: Noise::PerFeature, most_steps: STEPS, ..Plan::default() };
    let one = Fit::whole(&warped, &start, &Plan { first_noise: FIRST_NOISE, ..plan }, progress)?;
    if penalised_evidence(&one) + stretch < penalised_evidence(fit) {
        return Ok(false);
    }
    let several = Fit::new(&warped, &one.completed(&warped, progress)?, labels, &plan, progress)?;
    Ok(penalised_evidence(&several) < penalised_evidence(&one)
        || cluster::count(&joined(&several.shares, progress)?) == 1)
}
