//! The distribution of all of a row's gaps at once, under one piece of a mixture.

use crate::numeric::kernels::{add_scaled, dot};

/// A piece with a smaller share in a row is left out.
pub const LEAST_SHARE: f64 = 2e-3;
/// A gap's variance given the earlier ones is at least this share of its own. Less is rounding error.
const LEAST_LEFT: f64 = 1e-10;

/// The gaps are their means, plus the loadings times a normal latent vector, plus independent noise.
pub struct Joint {
    pub share: f64,
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    rank: usize,
    /// A row for each gap.
    loadings: Vec<f64>,
    /// The latent vector's, row after row.
    covariance: Vec<f64>,
    noise: Vec<f64>,
}

/// A Cholesky factor in the latent space, with which each gap is drawn given those before it.
pub struct Sequence<'a> {
    joint: &'a Joint,
    deviations: Vec<f64>,
    /// For each gap, how far the latent vector moves when the gap lies one deviation above its mean.
    gains: Vec<f64>,
}

impl Joint {
    pub fn new(share: f64, means: Vec<f64>, loadings: Vec<f64>, covariance: Vec<f64>, noise: Vec<f64>) -> Self {
        let mut joint =
            Self { share, means, variances: Vec::new(), rank: covariance.len().isqrt(), loadings, covariance, noise };
        let variance =
            |gap: usize| dot(&joint.pull(&joint.covariance, gap), joint.loadings_of(gap)).max(0.0) + joint.noise[gap];
        joint.variances = (0..joint.means.len()).map(variance).collect();
        joint
    }

    /// From the gaps' own covariance.
    pub fn of_covariance(share: f64, means: Vec<f64>, covariance: Vec<f64>) -> Self {
        let gaps = means.len();
        let loadings = (0..gaps * gaps).map(|place| f64::from(place / gaps == place % gaps)).collect();
        let variances = covariance.iter().step_by(gaps + 1).map(|variance| variance.max(0.0)).collect();
        Self { share, means, variances, rank: gaps, loadings, covariance, noise: vec![0.0; gaps] }
    }

    fn loadings_of(&self, gap: usize) -> &[f64] {
        &self.loadings[gap * self.rank..][..self.rank]
    }

    /// The covariance of the latent vector with a gap.
    fn pull(&self, covariance: &[f64], gap: usize) -> Vec<f64> {
        covariance.chunks_exact(self.rank).map(|of_axis| dot(of_axis, self.loadings_of(gap))).collect()
    }

    pub fn sequence(&self) -> Sequence<'_> {
        let (mut covariance, mut deviations, mut gains) = (self.covariance.clone(), Vec::new(), Vec::new());
        for gap in 0..self.means.len() {
            let mut gain = self.pull(&covariance, gap);
            let variance = dot(&gain, self.loadings_of(gap)) + self.noise[gap];
            let is_open = variance > LEAST_LEFT * self.variances[gap];
            gain.iter_mut().for_each(|entry| *entry = if is_open { *entry / variance.sqrt() } else { 0.0 });
            covariance
                .chunks_exact_mut(self.rank)
                .zip(&gain)
                .for_each(|(of_axis, own)| add_scaled(of_axis, -own, &gain));
            deviations.push(if is_open { variance.sqrt() } else { 0.0 });
            gains.extend(gain);
        }
        Sequence { joint: self, deviations, gains }
    }
}

impl Sequence<'_> {
    /// `draw` is given each gap in turn, with its mean and its deviation given the earlier ones. It returns how many of
    /// those deviations above that mean it has put the gap.
    pub fn walk(&self, mut draw: impl FnMut(usize, f64, f64) -> f64) {
        let mut latent = vec![0.0; self.joint.rank];
        for (gap, gain) in self.gains.chunks_exact(self.joint.rank).enumerate() {
            let mean = self.joint.means[gap] + dot(self.joint.loadings_of(gap), &latent);
            add_scaled(&mut latent, draw(gap, mean, self.deviations[gap]), gain);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, aview1};

    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn a_walk_has_the_covariance_of_its_joint_in_either_form() {
        for (seed, noise) in [(1, 0.0), (2, 0.3)] {
            let (loadings, root) = (gaussian(6, 3, seed), gaussian(3, 3, seed + 10));
            let (latent, flat) = (root.dot(&root.t()), |matrix: &Array2<f64>| Vec::from_iter(matrix.iter().copied()));
            let expected = loadings.dot(&latent).dot(&loadings.t()) + Array2::<f64>::eye(6) * noise;
            let of_factors = Joint::new(1.0, vec![0.0; 6], flat(&loadings), flat(&latent), vec![noise; 6]);
            for joint in [of_factors, Joint::of_covariance(1.0, vec![0.0; 6], flat(&expected))] {
                let mut factor = Array2::zeros((6, 6));
                for moved in 0..6 {
                    joint.sequence().walk(|gap, mean, deviation| {
                        factor[[gap, moved]] = mean + deviation * f64::from(gap == moved);
                        f64::from(gap == moved)
                    });
                }
                assert!((factor.dot(&factor.t()) - &expected).iter().all(|off| off.abs() < 1e-7));
                assert!((&expected.diag() - &aview1(&joint.variances)).iter().all(|off| off.abs() < 1e-9));
            }
        }
    }
}
