//! Refines labels and mixtures: more factors where they pay, and points moved to where they belong.

use ndarray::{Array2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::Scene;
use crate::cluster;
use crate::error::Result;
use crate::lasso::Expression;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Plan, Shrinkage, likeliest, most_evident, normalised};
use crate::numeric::{argmax, random};
use crate::progress::{Progress, Step};
use crate::sssa::Sssa;

const MOST_RANK: usize = 48;
/// The log-evidence per entry that more factors must gain. Real data gains a little from any number of them.
const WORTH_GROWING: f64 = 0.1;
/// Growing doubles the rank limit and adds this, so that a small limit rises quickly too.
const EXTRA_RANK: usize = 4;
/// EM steps to try a higher rank limit, and further steps once it has proved worth them.
const GROWTH_TRIAL_STEPS: usize = 10;
const GROWTH_FINAL_STEPS: usize = 30;
/// Fits that compare or move labels give up one in this many factors, which leaves less room to fit wrong points.
const FACTORS_PER_DROPPED: usize = 4;
/// The gain per entry at which [`finish`] stops. It can be loose, since the `refine` stage follows.
const FINISH_TOLERANCE: f64 = 2e-3;
/// A cluster is starved if an even share of the points is at least this many times its size.
const STARVED_RATIO: usize = 5;

/// The budget of one reassignment, in cells × squared rank × rounds, and the bounds on its rounds.
const REASSIGN_WORK: usize = 600_000_000;
const FEWEST_ROUNDS: usize = 10;
const MOST_ROUNDS: usize = 100;
/// The noise that a reassignment starts from, as a share of the variance.
const REASSIGN_FIRST_NOISE: f64 = 0.05;
/// Caps a factor's ARD precision, in rank / variance. Otherwise a component that lost points would shed factors, and
/// so lose more points.
const MOST_PRECISION: f64 = 3.0;
/// Keeps that cap finite on constant data.
const LEAST_VARIANCE: f64 = 1e-10;
/// Earlier rounds' responsibilities fade by this factor a round, so that no single random fold decides a label.
const VOTE_DECAY: f64 = 0.9;
/// The weights of the past and of the latest round in the running mean of the share of points that move.
const PAST_WEIGHT: f64 = 0.6;
const LATEST_WEIGHT: f64 = 0.4;
/// Below this running mean the labels have settled.
const SETTLED: f64 = 1e-3;
/// One point in this many is left out of its component at a time.
const FOLDS: usize = 5;
/// A point with less responsibility than this would hardly change a component, and is left out of its update.
const LEAST_SHARE: f64 = 1e-2;

/// Below this noise variance, a component can fit a misplaced point by spending a factor on it.
const NEARLY_EXACT: f64 = 1e-3;
/// SSSA's `alpha` for the vote on such points. The lasso's penalty is lighter than in [`Sssa::briefly`].
const VOTE_ALPHA: f64 = 30.0;
/// The EM steps of a fit whose labels are believed to be right.
pub const FULL_FIT: usize = 60;

/// The mixture that starts from these labels.
pub fn fit_labels(scene: &Scene, labels: &[usize]) -> Result<Fit> {
    let plan = Plan { most_steps: FULL_FIT, ..Plan::default() };
    grow(scene.data, Fit::new(scene.data, &scene.low_rank, labels, &plan, scene.progress)?, scene.progress)
}

/// The same for compact groups. Subspaces have lost to them, so in noise more steps and factors would be of no use.
pub fn fit_groups(scene: &Scene, labels: &[usize]) -> Result<Fit> {
    let plan = Plan { least_gain: FINISH_TOLERANCE, ..Plan::default() };
    let fit = Fit::new(scene.data, &scene.low_rank, labels, &plan, scene.progress)?;
    if fit.has_low_noise() || fit.mixture.parts.len() == 1 { grow(scene.data, fit, scene.progress) } else { Ok(fit) }
}

/// Completes the fit of a mixture whose labels are nearly settled.
pub fn finish(scene: &Scene, fit: Fit) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    let plan = Plan { least_gain: FINISH_TOLERANCE, ..Plan::default() };
    relabel_by_expression(scene, grow(data, fit.resume(data, &plan, progress)?, progress)?)
}

/// Refits with a higher rank limit, while some component is at the limit and the evidence gains much.
pub fn grow(data: &Masked, mut fit: Fit, progress: Progress) -> Result<Fit> {
    while fit.cap < MOST_RANK.min(data.features() - 1) {
        let sizes = cluster::sizes(&fit.labels(), fit.mixture.parts.len());
        if !fit.mixture.ranks().iter().zip(sizes).any(|(&rank, size)| rank == fit.cap && size > 2 * rank) {
            break;
        }
        let plan =
            Plan { rank: (2 * fit.cap + EXTRA_RANK).min(MOST_RANK), most_steps: GROWTH_TRIAL_STEPS, ..Plan::default() };
        let wider = Fit::new(data, &fit.completed(data, progress)?, &fit.labels(), &plan, progress)?;
        if wider.evidence - fit.evidence < WORTH_GROWING * data.entries() as f64 {
            break;
        }
        fit = wider.resume(data, &Plan { most_steps: GROWTH_FINAL_STEPS, ..plan }, progress)?;
    }
    Ok(fit)
}

/// The rank limit of a fit that compares or moves labels, from that of the full fit.
pub fn reduced_rank(cap: usize) -> usize {
    cap - cap / FACTORS_PER_DROPPED
}

/// Whether some cluster has far fewer points than an even share.
pub fn is_starved(sizes: &[usize]) -> bool {
    let total: usize = sizes.iter().sum();
    sizes.iter().any(|size| STARVED_RATIO * size * sizes.len() <= total)
}

/// Each round holds out a random fold of the points, refits the components without it, and reassigns it. The mixture
/// is then fitted afresh from the labels that the rounds vote for.
pub fn reassign(scene: &Scene, filled: &Array2<f64>, labels: &[usize], cap: usize) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    let rank = reduced_rank(cap);
    let start = Fit::start(data, filled, labels, &Plan { rank, first_noise: REASSIGN_FIRST_NOISE, ..Plan::default() })?;
    let Fit { mut mixture, mut shares, .. } = start;
    mixture.log_priors.fill(0.0);
    let variance = filled.var_axis(Axis(0), 0.0).sum() / data.features() as f64;
    let most_precision = MOST_PRECISION * rank as f64 / variance.max(LEAST_VARIANCE);
    let work = data.points() * data.features() * (rank + 1).pow(2);
    let mut random = random(scene.seed);
    let (mut votes, mut move_rate) = (shares.clone(), 1.0);
    progress.begin_fit();
    for _ in 0..(REASSIGN_WORK / work).clamp(FEWEST_ROUNDS, MOST_ROUNDS) {
        let out: Vec<_> = (0..data.points()).filter(|_| random.random_bool(1.0 / FOLDS as f64)).collect();
        let placed = place_without(&mut mixture, data, &shares, &out, most_precision, progress)?;
        let mut moved = 0.0;
        for (&point, new) in out.iter().zip(placed.outer_iter()) {
            moved += 1.0 - new[argmax(shares.row(point).iter().copied())];
            shares.row_mut(point).assign(&new);
        }
        votes = votes * VOTE_DECAY + &shares;
        move_rate = PAST_WEIGHT * move_rate + LATEST_WEIGHT * moved / out.len().max(1) as f64;
        progress.phase("reassign").report(Step { objective: Some(move_rate), ..Step::default() })?;
        if move_rate < SETTLED {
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

/// Each point's responsibilities under components that were fitted without it.
pub fn held_out_shares(scene: &Scene, fit: &Fit) -> Result<Array2<f64>> {
    let mut shares = fit.shares.clone();
    for fold in 0..FOLDS {
        let (out, placed) = place_fold(scene, fit, fold)?;
        out.iter().zip(placed.outer_iter()).for_each(|(&point, held_out)| shares.row_mut(point).assign(&held_out));
    }
    Ok(shares)
}

fn place_fold(scene: &Scene, fit: &Fit, fold: usize) -> Result<(Vec<usize>, Array2<f64>)> {
    let out: Vec<_> = (fold..scene.data.points()).step_by(FOLDS).collect();
    let placed = place_without(&mut fit.mixture.clone(), scene.data, &fit.shares, &out, f64::INFINITY, scene.progress)?;
    Ok((out, placed))
}

/// Refits the components without the points in `out`, which is sorted, and returns those points' responsibilities.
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
        members.retain(|(point, share)| *share > LEAST_SHARE && out.binary_search(point).is_err());
        let steps = if members.len() > 1 { 2 } else { 0 };
        (0..steps).try_for_each(|_| part.update(data, &members, shrinkage, progress).map(drop))
    })?;
    Ok(normalised(mixture.scores(data, out, progress)?).0)
}

/// At low noise a component can fit a misplaced point by spending a factor on it. SSSA still
/// expresses it by its true cluster, so the fit is tried again with the labels that SSSA votes for.
pub fn relabel_by_expression(scene: &Scene, fit: Fit) -> Result<Fit> {
    let Scene { data, progress, .. } = *scene;
    if fit.noise() > NEARLY_EXACT {
        return Ok(fit);
    }
    let state = Sssa::unit(data, fit.completed(data, progress)?, 1, VOTE_ALPHA, progress.phase("sssa"))?;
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
