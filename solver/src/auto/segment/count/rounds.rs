//! The counts that compact groups speak for.

use super::{Candidate, MOST_CLUSTERS};
use crate::auto::segment::compact::{Space, Tied};
use crate::cluster::kmeans;
use crate::error::Result;
use crate::numeric::argmax;

/// EM steps after each join of compact groups, and for the best of all their fits.
const STEPS_AFTER_A_JOIN: usize = 2;
const LAST_STEPS: usize = 8;

/// Small groups, joined in rounds down to one.
pub struct Rounds<'a> {
    space: &'a Space<'a>,
    fits: Vec<Tied<'a>>,
    candidates: Vec<Candidate>,
}

impl<'a> Rounds<'a> {
    pub fn new(space: &'a Space<'a>, most: usize) -> Result<Self> {
        let mut rounds = Self { space, fits: Vec::new(), candidates: Vec::new() };
        let one = space.joined(space.cut_finely(most, space.seed)?, 1, STEPS_AFTER_A_JOIN, |fit| {
            rounds.consider(fit).map(|()| rounds.fits.push(fit.clone()))
        })?;
        let one = one.fit(LAST_STEPS, space.progress)?;
        rounds.consider(&one)?;
        rounds.fits.push(one);
        Ok(rounds)
    }

    /// The evidence of one group.
    pub fn of_one(&self) -> f64 {
        self.fits[self.fits.len() - 1].evidence + self.space.offset
    }

    /// That of the best round.
    pub fn evidence(&self) -> f64 {
        self.fits[self.best()].evidence + self.space.offset
    }

    pub fn into_candidates(self) -> Vec<Candidate> {
        self.candidates
    }

    fn best(&self) -> usize {
        argmax(self.fits.iter().map(|fit| fit.evidence))
    }

    /// Joins groups one by one, from the round before the best to the round after it.
    pub fn try_counts_near_the_best(&mut self) -> Result<()> {
        let (top, progress) = (self.best(), self.space.progress);
        let (mut fit, mut best) = (self.fits[top.saturating_sub(1)].clone(), self.fits[top].clone());
        let fewest = self.fits.get(top + 1).map_or(1, Tied::count);
        while fit.count() > fewest + 1 {
            let fewer = fit.count() - 1;
            fit = fit.merged(fewer).fit(STEPS_AFTER_A_JOIN, progress)?;
            self.consider(&fit)?;
            best = if fit.evidence > best.evidence { fit.clone() } else { best };
        }
        self.consider(&best.fit(LAST_STEPS, progress)?)
    }

    fn consider(&mut self, fit: &Tied) -> Result<()> {
        let (&Space { offset, seed, progress, .. }, points) = (self.space, fit.whitened());
        let stability = |labels: &[usize]| kmeans::stability(&points, labels, seed, progress);
        let candidate = Candidate::new(&fit.shares, fit.evidence + offset, stability, progress)?;
        self.candidates.extend(Some(candidate).filter(|candidate| candidate.clusters.n_clusters <= MOST_CLUSTERS));
        Ok(())
    }
}
