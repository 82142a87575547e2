//! Proposes the mixture that starts from SSSA's labels and completion.

use super::{Judge, Offer, Proposer, Scene, polish};
use crate::cluster::Graph;
use crate::error::Result;
use crate::mixture::{Fit, Plan};

pub struct SelfExpression;

impl Proposer for SelfExpression {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { data, seed, progress, .. } = *scene;
        let sparse = scene.sparse()?;
        let labels = Graph::new(&sparse.coefficients()).cluster(judge.clusters, seed, progress)?;
        let fit = Fit::new(data, &sparse.filled, &labels, &Plan::default(), progress)?;
        Ok(Offer { mixture: Some(polish::grow(data, fit, progress)?), ..Offer::default() })
    }
}
