//! Proposes what the sampler's chains agree on. It is slow, so it runs only where all else has failed.

use super::{Judge, Offer, Proposer, Scene, polish};
use crate::error::Result;
use crate::mixture::{Fit, Plan};
use crate::sampler::{self, Tails};

pub struct Sampling;

impl Proposer for Sampling {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { data, seed, progress, .. } = *scene;
        if !sampler::suits(data, judge.clusters) || !judge.needs_sampler()? {
            return Ok(Offer::default());
        }
        let (consensus, filled) =
            sampler::sample(data, judge.clusters, Tails::Normal, seed, progress.phase("sampler"))?;
        let plan = Plan { most_steps: polish::FULL_FIT, ..Plan::default() };
        let fit = Fit::new(data, &filled, &consensus.labels, &plan, progress)?;
        Ok(Offer { mixture: Some(fit), consensus: Some(consensus), ..Offer::default() })
    }
}
