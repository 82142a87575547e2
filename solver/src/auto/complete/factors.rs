//! Completes rows by a mixture of factor analysers: the clusters' own, one subspace, or finer pieces.

use std::sync::Arc;

use super::{Completer, Family, Prediction, Query, Source, Training, candidate, has_room, seeds};
use crate::auto::stored;
use crate::cluster::kmeans;
use crate::error::Result;
use crate::mixture::{Fit, Mixture, Noise, Plan, is_low_noise};
use crate::progress::Progress;

/// Steps in which a mixture takes in the hidden entries, and in which it loses them.
const STEPS_TO_LEARN: usize = 3;
const STEPS_TO_FORGET: usize = 15;
/// With so many noisy entries for each loading, it has learnt so little of any one that fewer steps will do.
const FEWER_STEPS: [(usize, usize); 2] = [(50, 3), (5, 7)];

#[derive(Clone, Debug)]
pub struct Factors {
    name: String,
    mixture: Arc<Mixture>,
    noise: Noise,
    /// The same mixture as fitted to all entries, if that is at hand.
    refitted: Option<Arc<Mixture>>,
}

/// The clusters' mixture has seen the hidden entries, and takes enough steps to forget them.
pub fn of_clusters(mixture: &Arc<Mixture>) -> Family {
    let whole = Factors::new("clusters", mixture.clone());
    let forgetful = candidate(move |training, progress| {
        let fitted = whole.adapt(training, steps_to_forget(&whole.mixture, training.data.entries()), progress)?;
        Ok(Factors { refitted: Some(whole.mixture.clone()), ..fitted })
    });
    Family::new(Source::Distribution, vec![forgetful], 1)
}

fn steps_to_forget(mixture: &Mixture, entries: usize) -> usize {
    let loadings: usize = mixture.parts.iter().map(|part| (part.rank() + 1) * part.features()).sum();
    let fewer = FEWER_STEPS.into_iter().find(|(each, _)| entries >= each * loadings);
    fewer.filter(|_| !is_low_noise(mixture.noise())).map_or(STEPS_TO_FORGET, |(_, steps)| steps)
}

/// One subspace, fitted from very low noise so that it keeps its weak directions. Only clean data has those.
pub fn sharp_subspace(clusters: &Mixture, rows: usize) -> Family {
    let plan = Plan { rank: 24, first_noise: 1e-5, most_steps: 15, ..Plan::default() };
    family(is_low_noise(clusters.noise()).then_some((1, plan)), rows, 0)
}

/// One subspace of high rank. It starts from a good completion, and so needs few steps.
pub fn subspace(rows: usize) -> Family {
    let plan = Plan { rank: 48, noise: Noise::PerFeature, most_steps: 8, ..Plan::default() };
    family([(1, plan)], rows, 0)
}

pub fn pieces(rows: usize, seed: u64) -> Family {
    let (by_feature, by_piece) = (Noise::PerFeature, Noise::PerComponent);
    let recipes = [(8, by_feature), (24, by_feature), (8, by_piece), (24, by_piece), (3, by_feature)];
    family(recipes.map(|(pieces, noise)| (pieces, Plan { noise, most_steps: 16, ..Plan::default() })), rows, seed)
}

/// From each number of pieces, with its plan.
fn family(recipes: impl IntoIterator<Item = (usize, Plan)>, rows: usize, seed: u64) -> Family {
    let fit = |(seed, (pieces, plan)): (u64, (usize, Plan))| {
        // More factors than a quarter of the rows would learn the rows by heart.
        let plan = Plan { rank: plan.rank.min((rows / 4).max(2)), ..plan };
        candidate(move |training, progress| Factors::fit(pieces, plan, seed, training, progress))
    };
    let recipes = recipes.into_iter().filter(|(pieces, _)| has_room(*pieces, rows));
    let candidates = seeds(seed).zip(recipes).map(fit).collect();
    Family::new(Source::Distribution, candidates, 1)
}

impl Factors {
    pub fn new(name: &str, mixture: Arc<Mixture>) -> Self {
        Self { name: name.to_owned(), mixture, noise: Noise::Shared, refitted: None }
    }

    fn fit(pieces: usize, plan: Plan, seed: u64, training: &Training, progress: Progress) -> Result<Self> {
        let labels = kmeans::cluster(training.start, pieces, 1, seed, progress)?;
        let fit = Fit::new(training.data, training.start, &labels, &plan, progress)?;
        let name = if pieces == 1 { "subspace" } else { "pieces" };
        Ok(Self { noise: plan.noise, ..Self::new(name, Arc::new(fit.mixture)) })
    }

    fn adapt(&self, training: &Training, most_steps: usize, progress: Progress) -> Result<Self> {
        let plan = Plan { most_steps, noise: self.noise, move_every: 0, ..Plan::default() };
        let fit = Fit::settled(Mixture::clone(&self.mixture), training.data, progress)?;
        Ok(Self { mixture: Arc::new(fit.resume(training.data, &plan, progress)?.mixture), ..self.clone() })
    }
}

impl Completer for Factors {
    fn name(&self) -> &str {
        &self.name
    }

    fn source(&self) -> Source {
        Source::Distribution
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(match &self.refitted {
            Some(mixture) => Self::new(&self.name, mixture.clone()),
            None => self.adapt(training, STEPS_TO_LEARN, progress)?,
        }))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let predict = |shares| self.mixture.predict(query.data, shares, true, progress);
        let (mean, variance) = match query.shares {
            Some((mixture, shares)) if Arc::ptr_eq(mixture, &self.mixture) => predict(shares)?,
            _ => predict(&self.mixture.place(query.data, progress)?)?,
        };
        Ok(Prediction { mean, variance: Some(variance) })
    }

    fn stored(&self) -> Option<stored::Completer> {
        Some(stored::Completer::Factors { name: self.name.clone(), mixture: stored::freeze(&self.mixture) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{gap_deviation, gap_error, predict, unit_sized};
    use crate::testing::{gaussian, hide, subspaces};

    #[test]
    fn one_subspace_fills_to_the_noise_and_knows_it() {
        let truth = unit_sized(subspaces(&[(4, 400)], 40, 1).0) + gaussian(400, 40, 2) * 0.1;
        let data = hide(&truth, 0.2, 1);
        let prediction = predict(&subspace(400), 0, &data, &(&truth + gaussian(400, 40, 3) * 0.1));
        let error = gap_error(&prediction.mean, &data, &truth);
        assert!(error < 0.125 && (gap_deviation(&prediction, &data) / error - 1.0).abs() < 0.3, "{error}");
    }

    #[test]
    fn few_rows_get_few_pieces() {
        assert_eq!([50, 100, 1000].map(|rows| pieces(rows, 0).candidates.len()), [0, 1, 5]);
    }
}
