//! Proposes k-means' labels, for groups that differ in place, and the same once each group has a shape of its own.

use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::cluster::kmeans;
use crate::error::Result;
use crate::mixture::{Fit, Noise, Plan};

pub struct Compact;

impl Proposer for Compact {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { data, seed, progress, .. } = *scene;
        let round = kmeans::cluster(&scene.low_rank, judge.clusters, 10, seed, progress)?;
        let plan = Plan { noise: Noise::PerComponent, ..Plan::default() };
        let shaped =
            Fit::new(data, &scene.low_rank, &round, &plan, progress)?.every_label(data, judge.clusters, progress)?;
        Ok(Offer { proposals: vec![Proposal::by_place(round), Proposal::by_place(shaped)], ..Offer::default() })
    }
}
