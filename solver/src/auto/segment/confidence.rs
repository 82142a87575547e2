//! The probability that each point's label is right.
//!
//! It starts as the point's responsibility under a mixture. That is high even for an arbitrary split of one cloud, so
//! it is scaled down by a doubt that there are groups at all. The doubt is small if the mixture has more evidence than
//! one component, or if the labels cut few edges of SSSA's or the neighbours' graph. The sampler's labels are right
//! a little more often than its chains agree.

use super::marks::SEES_GROUPS;
use super::{Scene, clouds, polish};
use crate::cluster;
use crate::error::Result;
use crate::mixture::{Fit, Noise, Plan};
use crate::numeric::ratio;

/// With this many entries for each loading, one point hardly moves its component, so none needs to be held out.
const AMPLE_ENTRIES: f64 = 5.0;
/// The doubt falls by a factor of e when a point's log-evidence gains this share of ln(clusters) over one cloud.
const TELLING_GAIN: f64 = 0.2;
/// Chains that agree this far beyond chance leave no doubt, since what they agree on is better than any of them.
const TELLING_AGREEMENT: f64 = 0.8;
/// Below this doubt, the neighbours' graphs are not worth building.
const NO_DOUBT: f64 = 0.02;
/// Below this doubt the groups are well separated, so a point's neighbours may vouch for it where the mixture does not.
const CLEAR_GAP: f64 = 0.01;
/// The share of the confidence beyond chance that is lost at a doubt of 1.
const COST_OF_DOUBT: f64 = 0.7;
/// The share that is lost if no other proposer agrees with the labels more than chance would, and the same where that is telling.
const COST_OF_DISSENT: [f64; 2] = [0.25, 0.8];
/// EM steps to fit a mixture to labels that are not the best mixture's. The labels stay fixed, so few are needed.
const REFIT_STEPS: usize = 12;
/// The power that turns a ratio of cuts into a doubt, so that half the cut of one cloud leaves little doubt.
const CUT_RATIO_POWER: i32 = 3;

/// What else speaks for the labels, as the share of the points on which it agrees with them.
pub enum SecondOpinion {
    Unasked,
    /// Each point's probability is known already.
    Settled(Vec<f64>),
    Chains(f64),
    /// The closest labels from another proposer. That is telling among noisy curves and sheets, where many cuts are as good.
    Rival {
        closest: f64,
        is_telling: bool,
    },
}

/// `labels` use every number below their count, and `fit` is the mixture with the most evidence.
pub fn assess(scene: &Scene, labels: &[usize], fit: &Fit, second: SecondOpinion, attainable: f64) -> Result<Vec<f64>> {
    let (clusters, points) = (cluster::count(labels), labels.len());
    if let SecondOpinion::Settled(confidence) = second {
        return Ok(confidence.into_iter().map(|share| share.min(1.0)).collect());
    }
    if clusters == 1 || clusters == points {
        return Ok(vec![1.0; points]);
    }
    if let Some(motions) = &scene.motions {
        return Ok(motions.confidence(labels));
    }
    let (mut support, gain) = by_mixture(scene, labels, fit)?;
    let claimed = beyond_chance(support.iter().sum::<f64>() / points as f64, clusters);
    let mut doubt = (-gain.max(0.0) / (TELLING_GAIN * (clusters as f64).ln())).exp();
    let dissent = match second {
        SecondOpinion::Unasked | SecondOpinion::Settled(_) => 0.0,
        SecondOpinion::Chains(share) => {
            let reliability =
                ratio((beyond_the_commonest(share, labels) / TELLING_AGREEMENT).max(attainable), claimed).min(1.0);
            return Ok(support.into_iter().map(|support| discounted(support, reliability, clusters)).collect());
        }
        SecondOpinion::Rival { closest, is_telling } => {
            COST_OF_DISSENT[usize::from(is_telling)] * (1.0 - beyond_chance(closest, clusters))
        }
    };
    if let Some(cut) = scene.known_view().and_then(|view| view.cut(labels, clusters)) {
        doubt = doubt.min((cut / SEES_GROUPS).powi(2));
    }
    if doubt > NO_DOUBT {
        let graphs = scene.neighbours(clusters)?;
        let cut_doubt = graphs.beside_a_cloud(scene, labels, clusters)?.powi(CUT_RATIO_POWER);
        doubt = doubt.min(cut_doubt);
        if cut_doubt < CLEAR_GAP {
            support
                .iter_mut()
                .zip(graphs.whitened.votes(labels))
                .for_each(|(support, vote)| *support = support.max(vote));
        }
    }
    let reliability = ((1.0 - COST_OF_DOUBT * doubt) * (1.0 - dissent)).max(ratio(attainable, claimed).min(1.0));
    Ok(support.into_iter().map(|support| discounted(support, reliability, clusters)).collect())
}

/// What a label's confidence falls to. One cluster is right only as far as there are no others.
pub fn chance(clusters: usize) -> f64 {
    if clusters == 1 { 0.0 } else { (clusters as f64).recip() }
}

/// From 0 for the share of points that chance gets right, to 1 for all.
pub fn beyond_chance(share: f64, clusters: usize) -> f64 {
    ((share - chance(clusters)) / (1.0 - chance(clusters))).clamp(0.0, 1.0)
}

/// The same for the share on which others agree with these labels, as they could by giving all points the commonest.
pub fn beyond_the_commonest(share: f64, labels: &[usize]) -> f64 {
    let commonest = cluster::purity(&vec![0; labels.len()], labels);
    ratio((share - commonest).max(0.0), 1.0 - commonest)
}

/// Shrinks a probability towards chance, keeping the share `reliability` of its excess.
pub fn discounted(probability: f64, reliability: f64, clusters: usize) -> f64 {
    let chance = chance(clusters);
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
