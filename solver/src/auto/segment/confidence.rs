//! The probability that each point's label is right.
//!
//! It starts as the point's responsibility under a mixture. That is high even for an arbitrary split of one cloud, so
//! it is scaled down by a doubt that there are groups at all. The doubt is small if the mixture has more evidence than
//! one component, if the labels cut few edges of SSSA's or the neighbours' graph, or if the sampler's chains agree.

use ndarray::{Array2, Axis};

use super::marks::SEES_GROUPS;
use super::neighbours::Graphs;
use super::{Scene, clouds, polish};
use crate::cluster;
use crate::error::Result;
use crate::mixture::{Fit, Noise, Plan};
use crate::numeric::dense::{gaussian, orthonormal, principal_axes};

/// With this many entries for each loading, one point hardly moves its component, so none needs to be held out.
const AMPLE_ENTRIES: f64 = 5.0;
/// The doubt falls by a factor of e when a point's log-evidence gains this share of ln(clusters) over one cloud.
const TELLING_GAIN: f64 = 0.2;
/// Chains that agree this far beyond chance leave no doubt that there are groups.
const TELLING_AGREEMENT: f64 = 0.67;
/// Below this doubt, the neighbours' graphs are not worth building.
const NO_DOUBT: f64 = 0.02;
/// Below this doubt the groups are well separated, so a point's neighbours may vouch for it where the mixture does not.
const CLEAR_GAP: f64 = 0.01;
/// The share of the confidence beyond chance that is lost at a doubt of 1.
const COST_OF_DOUBT: f64 = 0.7;
/// The share that is lost if no other proposer agrees with the labels more than chance would.
const COST_OF_DISSENT: f64 = 0.25;
/// EM steps to fit a mixture to labels that are not the best mixture's. The labels stay fixed, so few are needed.
const REFIT_STEPS: usize = 12;
/// The power that turns a ratio of cuts into a doubt, so that half the cut of one cloud leaves little doubt.
const CUT_RATIO_POWER: i32 = 3;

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
    if let Some(motions) = &scene.motions {
        return Ok(motions.confidence(labels));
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

/// Shrinks a probability towards chance, keeping the share `reliability` of its excess.
pub fn discounted(probability: f64, reliability: f64, clusters: usize) -> f64 {
    let chance = (clusters as f64).recip();
    probability.min(chance + reliability * (probability - chance)).clamp(0.0, 1.0)
}

/// Each point's responsibility for its label, and the log-evidence per point that the mixture gains over one cloud.
fn by_mixture(scene: &Scene, labels: &[usize], fit: &Fit) -> Result<(Vec<f64>, f64)> {
    let Scene { data, progress, .. } = *scene;
    let refitted;
    let fit = if fit.labels() == labels {
        fit
    } else {
        let plan = Plan {
            rank: fit.cap,
            most_steps: REFIT_STEPS,
            move_every: 0,
            noise: Noise::PerComponent,
            ..Plan::default()
        };
        refitted = Fit::new(data, &fit.completed(data, progress)?, labels, &plan, progress)?;
        &refitted
    };
    let (mut shares, evidence) = fit.mixture.shares(data, progress)?;
    // Splitting one skewed cloud also gains evidence, so the gain does not count if all the components overlap.
    let is_one_cloud = cluster::count(&clouds::joined(&shares, progress)?) == 1;
    let gain = if is_one_cloud { 0.0 } else { (evidence - fit.divergence() - scene.evidence) / labels.len() as f64 };
    if !(fit.is_exact() && fit.has_spare_points()) && fit.entries_per_loading(data) < AMPLE_ENTRIES {
        // A point that fits its component only when it is trained on is uncertain, not wrong, so it keeps half.
        shares
            .zip_mut_with(&polish::held_out_shares(scene, fit)?, |share, held_out| *share = held_out.max(0.5 * *share));
    }
    let support = labels.iter().enumerate().map(|(point, &label)| shares[[point, label]]).collect();
    Ok((support, gain))
}

/// The share of each point's edges that stay in its cluster, and a doubt. The doubt compares the labels' cut with
/// that of a spectral clustering of one Gaussian cloud, which has no groups.
fn by_neighbours(scene: &Scene, labels: &[usize]) -> Result<(Vec<f64>, f64)> {
    let (Scene { seed, progress, .. }, clusters) = (scene, cluster::count(labels));
    let graphs = Graphs::new(&scene.low_rank, clusters, *progress)?;
    let of_cloud = Graphs::new(&one_cloud(&scene.low_rank, *seed)?, clusters, *progress)?.whitened;
    let arbitrary = of_cloud.cut(&of_cloud.cluster(clusters, *seed, *progress)?, clusters);
    let ratio = (graphs.whitened.cut(labels, clusters) + graphs.stray) / (arbitrary + graphs.stray);
    Ok((graphs.whitened.votes(labels), ratio.powi(CUT_RATIO_POWER)))
}

/// A Gaussian sample of the same size as `points`, with the same variances along its principal axes.
fn one_cloud(points: &Array2<f64>, seed: u64) -> Result<Array2<f64>> {
    let centred = points - points.sum_axis(Axis(0)) / points.nrows() as f64;
    let sizes = principal_axes(centred.view(), points.ncols())?.0;
    let cloud = orthonormal(gaussian(points.nrows(), sizes.len(), seed).view())? * sizes;
    Ok(cloud.as_standard_layout().into_owned())
}
