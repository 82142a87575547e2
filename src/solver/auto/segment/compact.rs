//! Proposes k-means' labels, for groups that differ in place and not in direction.

use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::solver::cluster::kmeans;
use crate::solver::error::Result;

pub struct Compact;

impl Proposer for Compact {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let labels = kmeans::cluster(&scene.low_rank, judge.clusters, 10, scene.seed, scene.progress)?;
        // The other labels were chosen to fit subspaces, which earns them about half of what labels cost to state.
        let evidence_bonus = 0.5 * (judge.clusters as f64).ln() * labels.len() as f64;
        // No graph was drawn to show compact groups, so only the evidence can choose them.
        let proposal = Proposal { labels, evidence_bonus, cut_handicap: f64::INFINITY };
        Ok(Offer { proposals: vec![proposal], ..Offer::default() })
    }
}
