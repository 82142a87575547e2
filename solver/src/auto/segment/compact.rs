//! Proposes the labels of k-means, for groups whose means differ, and those of the mixture that starts from them.

use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::cluster::kmeans;
use crate::error::Result;
use crate::mixture::{Fit, Noise, Plan};

/// k-means finds only a local optimum, so the tightest of this many runs is kept.
const KMEANS_RESTARTS: u64 = 10;

pub struct Compact;

impl Proposer for Compact {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { data, seed, progress, .. } = *scene;
        let by_kmeans = kmeans::cluster(&scene.low_rank, judge.clusters, KMEANS_RESTARTS, seed, progress)?;
        let plan = Plan { noise: Noise::PerComponent, ..Plan::default() };
        let by_mixture = Fit::new(data, &scene.low_rank, &by_kmeans, &plan, progress)?.every_label(
            data,
            judge.clusters,
            progress,
        )?;
        Ok(Offer { proposals: vec![Proposal::by_place(by_kmeans), Proposal::by_place(by_mixture)], ..Offer::default() })
    }
}
