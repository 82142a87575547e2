//! Proposes k-means' labels, for groups that differ in place and not in direction.

use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::solver::cluster::kmeans;
use crate::solver::error::Result;

pub struct Compact;

impl Proposer for Compact {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let labels = kmeans::cluster(&scene.low_rank, judge.clusters, 10, scene.seed, scene.progress)?;
        // Free choice of a label can raise a point's log-evidence by up to ln K. The other proposers chose theirs
        // to suit subspaces and gain about half of that unfairly, so these get as much.
        let evidence_bonus = 0.5 * (judge.clusters as f64).ln() * labels.len() as f64;
        // No graph was drawn to show compact groups, so only the evidence can choose them.
        let proposal = Proposal { labels, evidence_bonus, cut_handicap: f64::INFINITY };
        Ok(Offer { proposals: vec![proposal], ..Offer::default() })
    }
}
