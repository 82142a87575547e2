//! Completes rows by a mixture of factor analysers: the clusters' own, one subspace, or finer pieces.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::joint::LEAST_SHARE;
use super::{
    Completer, Family, Joint, Prediction, Query, Source, Training, candidate, has_room, seeds, without_small_pieces,
};
use crate::cluster::kmeans;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Noise, Plan, is_low_noise};
use crate::progress::Progress;

/// Steps in which a mixture takes in the hidden entries, and in which it loses them.
const STEPS_TO_LEARN: usize = 3;
const STEPS_TO_FORGET: usize = 15;
/// With so many noisy entries for each loading, it has learnt so little of any one that fewer steps will do.
const FEWER_STEPS: [(usize, usize); 2] = [(50, 3), (5, 7)];
/// The rank and the EM steps of the sharp subspace, and the noise that it starts from.
const SHARP_RANK: usize = 24;
const SHARP_STEPS: usize = 15;
const SHARP_NOISE: f64 = 1e-5;
/// The same for the one subspace of long rows. It starts from a good completion, and so needs few steps.
const HIGH_RANK: usize = 48;
const HIGH_RANK_STEPS: usize = 8;
/// Each mixture's number of pieces and kind of noise, the most often useful first, and the EM steps of each.
const PIECES: [(usize, Noise); 5] = [
    (8, Noise::PerFeature),
    (24, Noise::PerFeature),
    (8, Noise::PerComponent),
    (24, Noise::PerComponent),
    (3, Noise::PerFeature),
];
const PIECE_STEPS: usize = 10;
/// With fewer rows for each factor, a mixture would learn them by heart.
const ROWS_PER_FACTOR: usize = 4;

#[derive(Clone, Debug)]
pub struct Factors {
    name: String,
    pub mixture: Arc<Mixture>,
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
    let fewer = FEWER_STEPS.into_iter().find(|(per_loading, _)| entries >= per_loading * loadings);
    fewer.filter(|_| !is_low_noise(mixture.noise())).map_or(STEPS_TO_FORGET, |(_, steps)| steps)
}

/// One subspace, fitted from very low noise so that it keeps its weak directions. Only clean data has those.
pub fn sharp_subspace(clusters: &Mixture, rows: usize) -> Family {
    let plan = Plan { rank: SHARP_RANK, first_noise: SHARP_NOISE, most_steps: SHARP_STEPS, ..Plan::default() };
    family(is_low_noise(clusters.noise()).then_some((1, plan)), rows, 0)
}

/// One subspace of high rank.
pub fn subspace(rows: usize) -> Family {
    let plan = Plan { rank: HIGH_RANK, noise: Noise::PerFeature, most_steps: HIGH_RANK_STEPS, ..Plan::default() };
    family([(1, plan)], rows, 0)
}

pub fn pieces(rows: usize, seed: u64) -> Family {
    family(
        PIECES.map(|(pieces, noise)| (pieces, Plan { noise, most_steps: PIECE_STEPS, ..Plan::default() })),
        rows,
        seed,
    )
}

/// From each number of pieces, with its plan.
fn family(recipes: impl IntoIterator<Item = (usize, Plan)>, rows: usize, seed: u64) -> Family {
    let fit = |(seed, (pieces, plan)): (u64, (usize, Plan))| {
        let plan = Plan { rank: plan.rank.min((rows / ROWS_PER_FACTOR).max(2)), ..plan };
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
        let parts = fit.mixture.parts.into_iter().zip(fit.mixture.log_priors);
        let (parts, log_priors) = without_small_pieces(parts, &fit.shares.sum_axis(Axis(0)).to_vec()).unzip();
        Ok(Self { noise: plan.noise, ..Self::new(name, Arc::new(Mixture { parts, log_priors })) })
    }

    /// Each row's share in each component. Scoring a row costs more than filling it, so none is scored twice.
    fn shares(&self, query: &Query, progress: Progress) -> Result<Array2<f64>> {
        let Some((_, components)) = query.placed.filter(|(mixture, _)| **mixture == *self.mixture) else {
            return self.mixture.place(query.data, progress);
        };
        let is_in = |(row, part): (usize, usize)| f64::from(components[row] == Some(part as u32));
        let mut shares = Array2::from_shape_fn((components.len(), self.mixture.parts.len()), is_in);
        let unknown: Vec<_> = (0..components.len()).filter(|&row| components[row].is_none()).collect();
        let found = self.mixture.place(&query.data.select(&unknown), progress)?;
        unknown.iter().zip(found.outer_iter()).for_each(|(&row, found)| shares.row_mut(row).assign(&found));
        Ok(shares)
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
        let (mean, variance) = self.mixture.predict(query.data, &self.shares(query, progress)?, true, progress)?;
        Ok(Prediction { mean, variance: Some(variance) })
    }

    fn joints(&self, data: &Masked, progress: Progress) -> Result<Vec<Vec<Joint>>> {
        let (shares, mut estimates) = (self.mixture.place(data, progress)?, vec![0.0; data.features()]);
        let mut joints = Vec::from_iter((0..data.points()).map(|_| Vec::new()));
        for (part, shares) in self.mixture.parts.iter().zip(shares.columns()) {
            let members: Vec<_> = (0..data.points()).filter(|&row| shares[row] > LEAST_SHARE).collect();
            part.reader().posteriors(data, &members, |row, posterior| {
                posterior.estimate(&mut estimates);
                let gaps = || data.gaps(row).iter().map(|&gap| gap as usize);
                let (means, noise) = gaps().map(|gap| (estimates[gap], part.noise[gap])).unzip();
                let loadings = gaps().flat_map(|gap| &part.loadings[gap][..=part.rank]).copied().collect();
                joints[row].push(Joint::new(shares[row], means, loadings, posterior.covariance(), noise));
            });
        }
        Ok(joints)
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
