//! Proposes the best mixture from further starts. A component with few points overfits them, so EM never moves them
//! and stays at its starting labels.

use rayon::prelude::*;

use super::{Judge, Offer, Proposer, Scene, polish};
use crate::cluster::{self, Graph};
use crate::error::Result;
use crate::mixture::{Fit, Plan, most_evident};
use crate::sssa::Sssa;

/// SSSA from the low-rank completion takes as few steps as [`Sssa::briefly`], but with a far lighter lasso penalty.
const SSSA_STEPS: usize = 3;
const SSSA_ALPHA: f64 = 100.0;
/// The share of each point's SSSA weight that a pruned graph keeps. Dropping the weak edges gives a different start.
const KEPT_WEIGHT: f64 = 0.7;
/// How many of the largest clusters a starved one is pooled with, in turn, and the most tries in all.
const POOLS: [usize; 3] = [2, 1, 4];
const MOST_REVIVALS: usize = 5;

pub struct Restarts;

impl Proposer for Restarts {
    fn seeks_subspaces(&self) -> bool {
        true
    }

    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { data, progress, .. } = *scene;
        let Some(first) = judge.mixture() else { return Ok(Offer::default()) };
        let mut best =
            most_evident([first.clone(), polish::grow(data, other_starts(scene, judge.clusters)?, progress)?]);
        if !best.is_exact() {
            let moved = polish::reassign(scene, &best.completed(data, progress)?, &best.labels(), best.cap)?;
            best = most_evident([best, moved]);
        }
        // A revival brings back one cluster at a time. Where little noise is left, another pool may do what one could not.
        let mut pools = POOLS.into_iter();
        let mut pool = pools.next();
        for _ in 0..MOST_REVIVALS {
            let Some(revived) =
                pool.map(|largest| revived(scene, &best, judge.clusters, largest)).transpose()?.flatten()
            else {
                break;
            };
            match revived.evidence > best.evidence {
                true => best = revived,
                false => pool = pools.next().filter(|_| !judge.is_noisy(&best)),
            }
        }
        Ok(Offer { mixture: Some(polish::relabel_by_expression(scene, best)?), ..Offer::default() })
    }
}

/// The best of the mixtures that start from SSSA's strongest edges, or from SSSA on the low-rank completion.
fn other_starts(scene: &Scene, clusters: usize) -> Result<Fit> {
    let Scene { data, seed, progress, .. } = *scene;
    let from_zeros = scene.sparse()?;
    let from_low_rank = Sssa::unit(data, scene.low_rank.clone(), SSSA_STEPS, SSSA_ALPHA, progress.phase("sssa"))?;
    let starts = [
        (from_zeros, Graph::strongest(&from_zeros.coefficients(), KEPT_WEIGHT)),
        (&from_low_rank, Graph::new(&from_low_rank.coefficients())),
        (&from_low_rank, Graph::strongest(&from_low_rank.coefficients(), KEPT_WEIGHT)),
    ];
    let fits = starts.par_iter().enumerate().map(|(index, (start, graph))| {
        let progress = progress.if_first(index);
        Fit::new(data, &start.filled, &graph.cluster(clusters, seed, progress)?, &Plan::default(), progress)
    });
    Ok(most_evident(fits.collect::<Result<Vec<_>>>()?))
}

/// If a cluster has starved, pools it with so many of the largest and clusters the pool afresh.
fn revived(scene: &Scene, fit: &Fit, clusters: usize, largest: usize) -> Result<Option<Fit>> {
    let Scene { data, seed, progress, .. } = *scene;
    let mut labels = fit.labels();
    let sizes = cluster::sizes(&labels, clusters);
    if !polish::is_starved(&sizes) {
        return Ok(None);
    }
    let mut pooled: Vec<_> = (0..clusters).collect();
    pooled.sort_by_key(|&label| sizes[label]);
    pooled.drain(1..clusters.saturating_sub(largest).max(1));
    let members: Vec<_> = (0..labels.len()).filter(|&point| pooled.contains(&labels[point])).collect();
    let pool = data.select(&members);
    let state = Sssa::briefly(&pool, pool.values().clone(), progress.phase("sssa"))?;
    let split = Graph::new(&state.coefficients()).cluster(pooled.len(), seed, progress)?;
    let mut filled = fit.completed(data, progress)?;
    for (index, &point) in members.iter().enumerate() {
        filled.row_mut(point).assign(&state.filled.row(index));
        labels[point] = pooled[split[index]];
    }
    polish::reassign(scene, &filled, &labels, fit.cap).map(Some)
}
