//! A mixture as a stored model holds it. The order of the fields is part of the stored format.

use serde::{Deserialize, Serialize};

use super::{Component, Mixture};
use crate::solver::numeric::packed::triangle;
use crate::solver::numeric::rows::Rows;
use crate::solver::numeric::simd::padded;

#[derive(Serialize, Deserialize)]
pub struct StoredComponent {
    log_prior: f64,
    rank: usize,
    noise: Vec<f64>,
    loadings: Vec<f64>,
    moments: Vec<f64>,
    latent_prior: Vec<f64>,
    latent_volume: f64,
}

impl From<Mixture> for Vec<StoredComponent> {
    fn from(mixture: Mixture) -> Self {
        let unpadded =
            |rows: &Rows, width: usize| (0..rows.len()).flat_map(|row| &rows[row][..width]).copied().collect();
        let store = |(part, log_prior): (Component, f64)| StoredComponent {
            log_prior,
            rank: part.rank,
            loadings: unpadded(&part.loadings, part.rank + 1),
            moments: unpadded(&part.moments, triangle(part.rank + 1)),
            latent_prior: part.latent_prior[..triangle(part.rank + 1)].to_vec(),
            latent_volume: part.latent_volume,
            noise: part.noise,
        };
        mixture.parts.into_iter().zip(mixture.log_priors).map(store).collect()
    }
}

impl TryFrom<Vec<StoredComponent>> for Mixture {
    type Error = &'static str;

    fn try_from(stored: Vec<StoredComponent>) -> Result<Self, Self::Error> {
        let log_priors = stored.iter().map(|part| part.log_prior).collect();
        let parts: Option<Vec<_>> = stored.into_iter().map(StoredComponent::restore).collect();
        Ok(Self { parts: parts.filter(|parts| !parts.is_empty()).ok_or("a mixture's sizes disagree")?, log_priors })
    }
}

impl StoredComponent {
    /// The result can read points, but has lost what it would need to be fitted further.
    fn restore(mut self) -> Option<Component> {
        let (features, rank) = (self.noise.len(), self.rank);
        let packed = (rank < self.latent_prior.len())
            .then(|| triangle(rank + 1))
            .filter(|&size| size == self.latent_prior.len())?;
        let rows = |values: &[f64], width| {
            Some(Rows::from_array(ndarray::ArrayView2::from_shape((features, width), values).ok()?))
        };
        self.latent_prior.resize(padded(packed), 0.0);
        Some(Component {
            rank,
            loadings: rows(&self.loadings, rank + 1)?,
            moments: rows(&self.moments, packed)?,
            noise: self.noise,
            latent_prior: self.latent_prior,
            latent_volume: self.latent_volume,
            loading_prior: vec![0.0; padded(packed)],
            divergence: 0.0,
        })
    }
}
