//! A mixture of factor analysers to its frozen type and back.

use ndarray::ArrayView2;

use super::v1;
use crate::mixture::{Component, Mixture};
use crate::numeric::packed::triangle;
use crate::numeric::rows::Rows;
use crate::numeric::simd::padded;

pub fn freeze_mixture(mixture: &Mixture) -> Vec<v1::Component> {
    let unpadded = |rows: &Rows, width: usize| (0..rows.len()).flat_map(|row| &rows[row][..width]).copied().collect();
    let component = |(part, &log_prior): (&Component, &f64)| v1::Component {
        log_prior,
        rank: part.rank,
        noise: part.noise.clone(),
        loadings: unpadded(&part.loadings, part.rank + 1),
        moments: unpadded(&part.moments, triangle(part.rank + 1)),
        latent_prior: part.latent_prior[..triangle(part.rank + 1)].to_vec(),
        latent_volume: part.latent_volume,
    };
    mixture.parts.iter().zip(&mixture.log_priors).map(component).collect()
}

/// The result can read points, but has lost what it would need to be fitted further.
pub fn thaw_mixture(components: Vec<v1::Component>, features: usize) -> Option<Mixture> {
    let log_priors = components.iter().map(|component| component.log_prior).collect();
    let rows = |values: &[f64], width| Some(Rows::from_array(ArrayView2::from_shape((features, width), values).ok()?));
    let part = |v1::Component { rank, noise, loadings, moments, mut latent_prior, latent_volume, .. }| {
        let packed = latent_prior.len();
        if rank >= packed || triangle(rank + 1) != packed || noise.len() != features {
            return None;
        }
        latent_prior.resize(padded(packed), 0.0);
        let (loadings, moments) = (rows(&loadings, rank + 1)?, rows(&moments, packed)?);
        let loading_prior = vec![0.0; padded(packed)];
        Some(Component { rank, loadings, moments, noise, latent_prior, latent_volume, loading_prior, divergence: 0.0 })
    };
    let parts: Vec<_> = components.into_iter().map(part).collect::<Option<_>>()?;
    (!parts.is_empty()).then_some(Mixture { parts, log_priors })
}
