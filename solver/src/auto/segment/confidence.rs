//! The probability that each point's label is right.
//!
//! A mixture that is fitted without a point tells how well it fits its label. But any cut of one cloud fits itself
//! well. So that is scaled down unless the groups are borne out: by more evidence than one cloud has, by a cleaner cut
//! than one cloud's, in either graph, or by independent chains that agree.

use ndarray::{Array2, Axis};

use super::marks::SEES_GROUPS;
use super::neighbours::Graphs;
use super::{Scene, clouds, polish};
use crate::cluster;
use crate::error::Result;
use crate::mixture::{Fit, Noise, Plan};
use crate::numeric::dense::{gaussian, orthonormal, principal_axes};

/// With this many entries for each loading, no point has much say in its own component.
const AMPLE_ENTRIES: f64 = 5.0;
/// The gain over one cloud that divides the doubt by e, for each point, as a share of what its label tells.
const TELLING_GAIN: f64 = 0.2;
/// Chains that agree this far beyond chance leave no doubt that there are groups.
const TELLING_AGREEMENT: f64 = 0.67;
/// A doubt that is not worth the work of lessening it.
const NO_DOUBT: f64 = 0.02;
/// Below this doubt a gap parts the groups, and neighbours know their shapes better than a mixture may.
const CLEAR_GAP: f64 = 0.01;
/// The shares of the confidence beyond chance that are lost to full doubt, and to no other proposer agreeing at all.
const COST_OF_DOUBT: f64 = 0.7;
const COST_OF_DISSENT: f64 = 0.25;

/// What else speaks for the labels, as the share of the points on which it agrees with them.
#[derive(Clone, Copy)]
pub enum SecondOpinion {
    Unasked,
    Chains(f64),
    /// The closest labels from another proposer.
    Rival(f64),
}

/// `labels` use every number below their count, and `fit` is the mixture with the most evidence.
pub fn assess(scene: &Scene, labels: &[usize], fit: &Fit, second: SecondOpinion) -> Result<Vec<f64>> {
    let (clusters, points) = (cluster::count(labels), labels.len());
    if clusters == 1 || clusters == points {
        return Ok(vec![1.0; points]);
    }
    let (mut support, gain) = by_mixture(scene, labels, fit)?;
    let beyond_chance = |share: f64| ((share * clusters as f64 - 1.0) / (clusters - 1) as f64).clamp(0.0, 1.0);
    let mut doubt = (-gain.max(0.0) / (TELLING_GAIN * (clusters as f64).ln())).exp();
    let mut dissent = 0.0;
    match second {
        SecondOpinion::Unasked => {}
        SecondOpinion::Chains(share) => doubt = doubt.min((1.0 - beyond_chance(share) / TELLING_AGREEMENT).max(0.0)),
        SecondOpinion::Rival(share) => dissent = 1.0 - beyond_chance(share),
    }
    if let Some(cut) = scene.known_view().and_then(|view| view.cut(labels, clusters)) {
        doubt = doubt.min((cut / SEES_GROUPS).powi(2));
    }
    if doubt > NO_DOUBT {
        let (votes, cut_doubt) = by_neighbours(scene, labels)?;
        doubt = doubt.min(cut_doubt);
        if cut_doubt < CLEAR_GAP {
            support.iter_mut().zip(votes).for_each(|(support, vote)| *support = support.max(vote));
        }
    }
    let reliability = (1.0 - COST_OF_DOUBT * doubt) * (1.0 - COST_OF_DISSENT * dissent);
    Ok(support.into_iter().map(|support| discounted(support, reliability, clusters)).collect())
}

/// Keeps this share of what a probability has beyond chance.
pub fn discounted(probability: f64, reliability: f64, clusters: usize) -> f64 {
    let chance = (clusters as f64).recip();
    probability.min(chance + reliability * (probability - chance)).clamp(0.0, 1.0)
}

/// Each point's share in its label's component, and the log-evidence that a point gains over one cloud.
fn by_mixture(scene: &Scene, labels: &[usize], fit: &Fit) -> Result<(Vec<f64>, f64)> {
    let Scene { data, progress, .. } = *scene;
    let refitted;
    let fit = if fit.labels() == labels {
        fit
    } else {
        let plan = Plan { rank: fit.cap, most_steps: 12, move_every: 0, noise: Noise::PerComponent, ..Plan::default() };
        refitted = Fit::new(data, &fit.completed(data, progress)?, labels, &plan, progress)?;
        &refitted
    };
    let (mut shares, evidence) = fit.mixture.shares(data, progress)?;
    // Pieces of one skewed cloud gain too.
    let is_one_cloud = cluster::count(&clouds::joined(&shares, progress)?) == 1;
    let gain = if is_one_cloud { 0.0 } else { (evidence - fit.divergence() - scene.evidence) / labels.len() as f64 };
    if !(fit.is_exact() && fit.has_spare_points()) && fit.entries_per_loading(data) < AMPLE_ENTRIES {
        // Where a point's label rests on the point itself, it is a toss-up and not a known mistake.
        shares.zip_mut_with(&polish::held_out_shares(scene, fit)?, |own, held_out| *own = held_out.max(0.5 * *own));
    }
    let support = labels.iter().enumerate().map(|(point, &label)| shares[[point, label]]).collect();
    Ok((support, gain))
}

/// The share of each point's edges that stay in its cluster, and a doubt: the cube of the labels' cut over the
/// least cut of one cloud.
fn by_neighbours(scene: &Scene, labels: &[usize]) -> Result<(Vec<f64>, f64)> {
    let (Scene { seed, progress, .. }, clusters) = (scene, cluster::count(labels));
    let own = Graphs::new(&scene.low_rank, clusters, *progress)?;
    let of_cloud = Graphs::new(&one_cloud(&scene.low_rank, *seed)?, clusters, *progress)?.whitened;
    let arbitrary = of_cloud.cut(&of_cloud.cluster(clusters, *seed, *progress)?, clusters);
    let ratio = (own.whitened.cut(labels, clusters) + own.stray) / (arbitrary + own.stray);
    Ok((own.whitened.votes(labels), ratio.powi(3)))
}

/// As many normal points, with the same spreads along their principal axes.
fn one_cloud(points: &Array2<f64>, seed: u64) -> Result<Array2<f64>> {
    let centred = points - points.sum_axis(Axis(0)) / points.nrows() as f64;
    let sizes = principal_axes(centred.view(), points.ncols())?.0;
    let cloud = orthonormal(gaussian(points.nrows(), sizes.len(), seed).view())? * sizes;
    Ok(cloud.as_standard_layout().into_owned())
}
