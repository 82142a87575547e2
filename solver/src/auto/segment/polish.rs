//! Refines labels and mixtures: more factors where they pay, and points moved to where they belong.

use ndarray::{Array2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::Scene;
use crate::cluster;
use crate::error::Result;
use crate::lasso::Expression;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Plan, Shrinkage, likeliest, most_evident, softmax};
use crate::numeric::{argmax, random};
use crate::progress::{Progress, Step};
use crate::sssa::Sssa;

const MOST_RANK: usize = 48;
/// Log-evidence for each entry. Real data gains a little from any number of factors.
const WORTH_GROWING: f64 = 0.1;
/// Cells × squared rank, summed over the rounds of one reassignment. Large clusters need few rounds.
const REASSIGN_WORK: usize = 600_000_000;
/// One point in this many is left out of its component at a time.
const FOLDS: usize = 5;
/// The noise variance below which a factor of its own is a point's cheapest way to fit a wrong component.
const NEARLY_EXACT: f64 = 1e-3;
/// The steps of a fit whose labels are believed to be right.
pub const FULL_FIT: usize = 60;

/// The mixture that starts from these labels.
pub fn fit_labels(scene: &Scene, labels: &[usize]) -> Result<Fit> {
    let plan = Plan { most_steps: FULL_FIT, ..Plan::default() };
    grow(scene.data, Fit::new(scene.data, &scene.low_rank, labels, &plan, scene.progress)?, scene.progress)
}

/// Takes a mixture whose labels are as good as settled to its end.
pub fn finish(scene: &Scene, fit: Fit) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    // The refinement on all the learners follows, so this may end early.
    let plan = Plan { least_gain: 2e-3, ..Plan::default() };
    relabel_by_expression(scene, grow(data, fit.resume(data, &plan, progress)?, progress)?)
}

/// Refits with room for more factors, while a component fills its room and the evidence gains much.
pub fn grow(data: &Masked, mut fit: Fit, progress: Progress) -> Result<Fit> {
    while fit.cap < MOST_RANK.min(data.features() - 1) {
        let sizes = cluster::sizes(&fit.labels(), fit.mixture.parts.len());
        if !fit.mixture.ranks().iter().zip(sizes).any(|(&rank, size)| rank == fit.cap && size > 2 * rank) {
            break;
        }
        let plan = Plan { rank: (2 * fit.cap + 4).min(MOST_RANK), most_steps: 10, ..Plan::default() };
        let wider = Fit::new(data, &fit.completed(data, progress)?, &fit.labels(), &plan, progress)?;
        if wider.evidence - fit.evidence < WORTH_GROWING * data.entries() as f64 {
            break;
        }
        fit = wider.resume(data, &Plan { most_steps: 30, ..plan }, progress)?;
    }
    Ok(fit)
}

/// Whether some cluster has under a fifth of an even share of the points.
pub fn is_starved(sizes: &[usize]) -> bool {
    let total: usize = sizes.iter().sum();
    sizes.iter().any(|size| 5 * size * sizes.len() <= total)
}

/// Refits from labels, once a random fold of the points has had the chance to move, round after round.
pub fn reassign(scene: &Scene, filled: &Array2<f64>, labels: &[usize], cap: usize) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    let rank = cap - cap / 4;
    let start = Fit::start(data, filled, labels, &Plan { rank, first_noise: 0.05, ..Plan::default() })?;
    let Fit { mut mixture, mut shares, .. } = start;
    mixture.log_priors.fill(0.0);
    // Without a bound, a component that lost points would shed factors, and so lose more points.
    let variance = filled.var_axis(Axis(0), 0.0).sum() / data.features() as f64;
    let most_precision = 3.0 * rank as f64 / variance.max(1e-10);
    let work = data.points() * data.features() * (rank + 1).pow(2);
    let mut random = random(scene.seed);
    // Running means of the points' shares, and of the share of the points that move.
    let (mut votes, mut unrest) = (shares.clone(), 1.0);
    progress.begin_fit();
    for _ in 0..(REASSIGN_WORK / work).clamp(10, 100) {
        let out: Vec<_> = (0..data.points()).filter(|_| random.random_bool(1.0 / FOLDS as f64)).collect();
        let placed = place_without(&mut mixture, data, &shares, &out, most_precision, progress)?;
        let mut moved = 0.0;
        for (&point, new) in out.iter().zip(placed.outer_iter()) {
            moved += 1.0 - new[argmax(shares.row(point).iter().copied())];
            shares.row_mut(point).assign(&new);
        }
        votes = votes * 0.9 + &shares;
        unrest = 0.6 * unrest + 0.4 * moved / out.len().max(1) as f64;
        progress.phase("reassign").report(Step { objective: Some(unrest), ..Step::default() })?;
        if unrest < 1e-3 {
            break;
        }
    }
    let plan = Plan { rank: cap, most_steps: FULL_FIT, ..Plan::default() };
    Fit::new(data, filled, &likeliest(&votes), &plan, progress)
}

/// Whether no more than this share of the points leave their components when those are fitted without them.
pub fn is_stable(scene: &Scene, fit: &Fit, most_moved: f64) -> Result<bool> {
    let (labels, mut moved) = (fit.labels(), 0.0);
    for fold in 0..FOLDS {
        let (out, placed) = place_fold(scene, fit, fold)?;
        moved += out.iter().zip(placed.outer_iter()).map(|(&point, shares)| 1.0 - shares[labels[point]]).sum::<f64>();
        if moved > most_moved * labels.len() as f64 {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Each point's shares in components that were fitted without it.
pub fn held_out_shares(scene: &Scene, fit: &Fit) -> Result<Array2<f64>> {
    let mut shares = fit.shares.clone();
    for fold in 0..FOLDS {
        let (out, placed) = place_fold(scene, fit, fold)?;
        out.iter().zip(placed.outer_iter()).for_each(|(&point, own)| shares.row_mut(point).assign(&own));
    }
    Ok(shares)
}

fn place_fold(scene: &Scene, fit: &Fit, fold: usize) -> Result<(Vec<usize>, Array2<f64>)> {
    let out: Vec<_> = (fold..scene.data.points()).step_by(FOLDS).collect();
    let placed = place_without(&mut fit.mixture.clone(), scene.data, &fit.shares, &out, f64::INFINITY, scene.progress)?;
    Ok((out, placed))
}

/// Refits the components without the points in `out`, which is in order, and returns those points' shares in them.
fn place_without(
    mixture: &mut Mixture,
    data: &Masked,
    shares: &Array2<f64>,
    out: &[usize],
    most_precision: f64,
    progress: Progress,
) -> Result<Array2<f64>> {
    let shrinkage = Shrinkage { prune: false, most_precision };
    mixture.parts.par_iter_mut().enumerate().try_for_each(|(index, part)| {
        let mut members: Vec<_> = shares.column(index).iter().copied().enumerate().collect();
        members.retain(|(point, share)| *share > 1e-2 && out.binary_search(point).is_err());
        let steps = if members.len() > 1 { 2 } else { 0 };
        (0..steps).try_for_each(|_| part.update(data, &members, shrinkage, progress).map(drop))
    })?;
    let mut scores = mixture.scores(data, out, progress)?;
    scores.outer_iter_mut().for_each(|scores| _ = softmax(scores));
    Ok(scores)
}

/// At low noise a misplaced point can hide in a component behind a factor of its own. SSSA still
/// expresses it by its true cluster, so the fit is tried again with the labels that SSSA votes for.
pub fn relabel_by_expression(scene: &Scene, fit: Fit) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    if fit.noise() > NEARLY_EXACT {
        return Ok(fit);
    }
    let state = Sssa::unit(data, fit.completed(data, progress)?, 1, 30.0, progress.phase("sssa"))?;
    let labels = fit.labels();
    let vote = |(point, expression): (usize, &Expression)| {
        let mut votes = vec![0.0; fit.mixture.parts.len()];
        votes[labels[point]] = f64::MIN_POSITIVE;
        expression.atoms(data.points()).for_each(|(other, weight)| votes[labels[other]] += weight.abs());
        argmax(votes)
    };
    let voted: Vec<_> = state.expressions.iter().enumerate().map(vote).collect();
    if voted == labels {
        return Ok(fit);
    }
    let plan = Plan { rank: fit.cap, most_steps: FULL_FIT, ..Plan::default() };
    let again = Fit::new(data, &state.filled, &voted, &plan, progress)?;
    Ok(most_evident([fit, again]))
}
