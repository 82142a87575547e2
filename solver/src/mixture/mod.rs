//! A variational mixture of factor analysers, fitted to the observed entries alone.
//!
//! A point x of component k is `W_k u + noise`, with a standard normal latent vector u. The model and its
//! mean-field posterior q are those of Ghahramani and Beal, "Variational Inference for Bayesian Mixtures of
//! Factor Analysers" (2000). Each column of W has its own prior precision, which removes needless factors, as in
//! Bishop, "Variational Principal Components" (1999). Gaps, and the turning of the latent space that speeds
//! EM up, follow Ilin and Raiko, "Practical Approaches to Principal Component Analysis in the Presence of
//! Missing Values" (2010). With r the points' shares in the components and π their priors, each step raises
//!
//! ```text
//! Σ_n Σ_k r_nk (log π_k − log r_nk + E_q log p(observed x_n | u_n, W_k) − KL(q(u_n) ‖ p(u))) − Σ_k KL(q(W_k) ‖ p(W_k))
//! ```
//!
//! which is a lower bound on the log-evidence. It expects data whose typical size is near 1.

mod component;
mod fit;
mod posterior;
mod shortlist;

use ndarray::{Array2, ArrayViewMut1, Axis};
use rayon::prelude::*;

pub(super) use self::component::{Component, Shrinkage};
pub(super) use self::fit::{Fit, Noise, Plan, is_exact, is_low_noise, most_evident};
pub(super) use self::posterior::Posterior;
use super::error::Result;
use super::masked::Masked;
use super::numeric::argmax;
use super::numeric::dense::values_mut;
use super::progress::Progress;

/// Points that one task reads.
const BLOCK: usize = 256;
/// A point's share in a component, below which it is left out.
const NEGLIGIBLE: f64 = 1e-4;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Mixture {
    pub parts: Vec<Component>,
    /// The logarithm of each component's share of the points.
    pub log_priors: Vec<f64>,
}

impl Mixture {
    /// Of these features alone.
    pub fn marginal(&self, features: &[usize]) -> Self {
        let marginal = |part: &Component| Component {
            loadings: part.loadings.select(features),
            moments: part.moments.select(features),
            noise: features.iter().map(|&feature| part.noise[feature]).collect(),
            ..part.clone()
        };
        Self { parts: self.parts.iter().map(marginal).collect(), log_priors: self.log_priors.clone() }
    }

    /// The log-probability of each of these points (rows) jointly with each component.
    pub fn scores(&self, data: &Masked, points: &[usize], progress: Progress) -> Result<Array2<f64>> {
        let columns = self.parts.par_iter().map(|part| part.evidences(data, points, progress));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let entry = |(point, part): (usize, usize)| columns[part][point] + self.log_priors[part];
        Ok(Array2::from_shape_fn((points.len(), self.parts.len()), entry))
    }

    /// Each point's probability of belonging to each component, and the points' total log-evidence.
    pub fn shares(&self, data: &Masked, progress: Progress) -> Result<(Array2<f64>, f64)> {
        self.scores(data, &Vec::from_iter(0..data.points()), progress).map(normalised)
    }

    /// The shares alone, which cost nothing if there is one component.
    pub fn place(&self, data: &Masked, progress: Progress) -> Result<Array2<f64>> {
        Ok(if self.parts.len() == 1 { Array2::ones((data.points(), 1)) } else { self.shares(data, progress)?.0 })
    }

    /// The expected value of every entry and, if wanted, each gap's variance.
    pub fn predict(
        &self,
        data: &Masked,
        shares: &Array2<f64>,
        with_variance: bool,
        progress: Progress,
    ) -> Result<(Array2<f64>, Array2<f64>)> {
        let (features, readers) = (data.features(), self.parts.iter().map(Component::reader).collect::<Vec<_>>());
        let (mut estimate, mut variance) = (Array2::zeros(data.values().dim()), Array2::zeros(data.values().dim()));
        let [means, variances] =
            [&mut estimate, &mut variance].map(|matrix| values_mut(matrix).par_chunks_mut(BLOCK * features));
        means.zip(variances).enumerate().try_for_each(|(block, (means, variances))| {
            let (first, mut weights, mut own) = (block * BLOCK, vec![0.0; means.len() / features], vec![0.0; features]);
            for ((reader, part), shares) in readers.iter().zip(&self.parts).zip(shares.columns()) {
                let members: Vec<_> = (first..first + weights.len())
                    .filter(|&point| shares[point] > NEGLIGIBLE.min(0.1 / readers.len() as f64))
                    .collect();
                reader.posteriors(data, &members, |point, posterior| {
                    posterior.estimate(&mut own);
                    weights[point - first] += shares[point];
                    // Running means, which stay exact where one component has the whole point.
                    let (step, start) = (shares[point] / weights[point - first], (point - first) * features);
                    for feature in data.gaps(point).iter().filter(|_| with_variance).map(|&feature| feature as usize) {
                        let (total, apart) = (&mut variances[start + feature], own[feature] - means[start + feature]);
                        let within = posterior.variance(feature, own[feature]) + part.noise[feature];
                        *total = (1.0 - step) * (*total + step * apart * apart) + step * within;
                    }
                    means[start..].iter_mut().zip(&own).for_each(|(mean, own)| *mean += step * (own - *mean));
                });
                progress.check()?;
            }
            Ok(())
        })?;
        Ok((estimate, variance))
    }

    /// The noise variance of a typical entry.
    pub fn noise(&self) -> f64 {
        let of_part =
            |(part, prior): (&Component, &f64)| prior.exp() * part.noise.iter().sum::<f64>() / part.features() as f64;
        self.parts.iter().zip(&self.log_priors).map(of_part).sum()
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.parts.iter().map(Component::rank).collect()
    }
}

/// Turns log-probabilities into probabilities that sum to 1, and returns the logarithm of their sum.
pub(super) fn softmax(mut scores: ArrayViewMut1<f64>) -> f64 {
    let top = scores.fold(f64::NEG_INFINITY, |top, score| top.max(*score));
    scores.mapv_inplace(|score| if score - top > -30.0 { (score - top).exp() } else { 0.0 });
    let total = scores.sum();
    scores /= total;
    top + total.ln()
}

/// The [`softmax`] of each row, and the sum of what that returns.
pub(super) fn normalised(mut scores: Array2<f64>) -> (Array2<f64>, f64) {
    let evidence = scores.outer_iter_mut().map(softmax).sum();
    (scores, evidence)
}

/// The column in which each row is largest.
pub(super) fn likeliest(shares: &Array2<f64>) -> Vec<usize> {
    shares.axis_iter(Axis(0)).map(|shares| argmax(shares.iter().copied())).collect()
}
