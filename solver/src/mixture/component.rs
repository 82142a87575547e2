//! One variational factor analyser: `x = W u + noise`, where `u` is a latent vector with a 1
//! appended, so that the last column of W is the mean.
//!
//! Plain updates crawl at low noise, unless the latent space is centred, whitened and diagonalised
//! after each. Turning every feature's moments would cost more than the update itself, so the two
//! priors are turned the other way instead, and the moments only when a factor is dropped or the axes have
//! drifted far.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::posterior::Statistics;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{cholesky_and_inverse, eigen, principal_axes, row, take_rows};
use crate::numeric::kernels::{add_rows, add_scaled, dot};
use crate::numeric::packed::{Batch, LANES, double_off_diagonal, outer_products, pack, places, triangle, unpack};
use crate::numeric::rows::Rows;
use crate::progress::Progress;

/// How far the latent axes may stretch or shrink before they are made standard again. A factor that is kept though
/// it has no use shrinks at every update, and would take all precision with it.
const MOST_DRIFT: f64 = 1e3;

#[derive(Clone, Debug, PartialEq)]
pub struct Component {
    pub rank: usize,
    /// The mean of W, a row for each feature.
    pub loadings: Rows,
    /// The second moment of each row of W, packed.
    pub moments: Rows,
    /// Each feature's noise variance.
    pub noise: Vec<f64>,
    /// The latent prior as a quadratic form in `u`, packed.
    pub latent_prior: Vec<f64>,
    /// The log-determinant of the latent prior's covariance.
    pub latent_volume: f64,
    /// The prior precision of a row of W, packed. It chooses the rank.
    pub loading_prior: Vec<f64>,
    /// The Kullback-Leibler divergence of W from its prior.
    pub divergence: f64,
}

/// Which factors an update may drop, and how hard it may push the others towards zero.
#[derive(Clone, Copy)]
pub struct Shrinkage {
    pub prune: bool,
    pub most_precision: f64,
}

/// What an update leaves unexplained.
#[derive(Clone)]
pub struct Misfit {
    /// For each feature, the expected squared error.
    pub errors: Vec<f64>,
    /// For each feature, the weight of the entries behind that error.
    pub counts: Vec<f64>,
    /// The members' weighted log-evidence before the update.
    pub evidence: f64,
}

/// The axes in which the latent prior is standard and W's columns are uncorrelated: `u = forward u'`.
struct Axes {
    forward: Array2<f64>,
    backward: Array2<f64>,
    volume: f64,
}

impl Component {
    /// From the principal axes of the members' rows of a completion.
    pub fn new(filled: &Array2<f64>, members: &[usize], rank: usize, noise: Vec<f64>) -> Result<Self> {
        let mut centred = take_rows(filled, members);
        let (features, count) = (filled.ncols(), members.len().max(1) as f64);
        let mean = centred.sum_axis(Axis(0)) / count;
        centred -= &mean;
        let (sizes, axes) = principal_axes(centred.view(), rank)?;
        let rank = sizes.len();
        let mut loadings = Array2::zeros((features, rank + 1));
        loadings.slice_mut(s![.., ..rank]).assign(&(axes * sizes.mapv(|size| (size / count.sqrt()).max(3e-5))));
        loadings.column_mut(rank).assign(&mean);
        let precisions = loadings.map_axis(Axis(0), |column| 1.0 / (column.dot(&column) / features as f64).max(1e-3));
        let moments = outer_products((0..features).map(|feature| row(&loadings, feature)), rank + 1);
        Ok(Self::standard(loadings.view(), moments, noise, &precisions, 0.0))
    }

    fn standard(
        loadings: ArrayView2<f64>,
        moments: Rows,
        noise: Vec<f64>,
        precisions: &Array1<f64>,
        divergence: f64,
    ) -> Self {
        let rank = loadings.ncols() - 1;
        let latent_prior = pack(&Array2::from_diag(&Array1::from_shape_fn(rank + 1, |axis| f64::from(axis < rank))));
        let (loadings, loading_prior) = (Rows::from_array(loadings), pack(&Array2::from_diag(precisions)));
        Self { rank, loadings, moments, noise, latent_prior, latent_volume: 0.0, loading_prior, divergence }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn features(&self) -> usize {
        self.noise.len()
    }

    /// Each feature's. The latent vector's own mean need not be 0.
    pub fn mean(&self) -> Array1<f64> {
        let (rank, prior) = (self.rank, unpack(&self.latent_prior, self.rank + 1));
        let inverse = cholesky_and_inverse(&prior.slice(s![..rank, ..rank]).to_owned()).1;
        let (latent, loadings) =
            (inverse.t().dot(&inverse.dot(&prior.slice(s![..rank, rank]))), self.loadings.to_array(rank + 1));
        &loadings.column(rank) - loadings.slice(s![.., ..rank]).dot(&latent)
    }

    /// One step of variational EM on these points, each with its weight.
    pub fn update(
        &mut self,
        data: &Masked,
        members: &[(usize, f64)],
        shrinkage: Shrinkage,
        progress: Progress,
    ) -> Result<Misfit> {
        // The pieces depend on the work alone, so that the sums do not depend on the thread count.
        let pieces = (members.len() * self.moments.values().len() / 2_000_000).min(members.len() / 192).clamp(1, 8);
        let reader = self.reader();
        let pieces = members.par_chunks(members.len().div_ceil(pieces).max(1));
        let pieces = pieces.map(|piece| reader.statistics(data, piece, progress)).collect::<Result<Vec<_>>>()?;
        let Some(statistics) = pieces.into_iter().reduce(Statistics::merge) else {
            self.divergence = 0.0;
            return Ok(Misfit {
                errors: vec![0.0; self.features()],
                counts: vec![0.0; self.features()],
                evidence: 0.0,
            });
        };
        let (errors, volume) = self.refit_loadings(&statistics);
        self.refit_priors(&statistics.total, volume, shrinkage)?;
        let counts = (0..self.features()).map(|feature| statistics.count(feature)).collect();
        Ok(Misfit { errors, counts, evidence: statistics.evidence })
    }

    /// Returns each feature's expected squared error, and the log-determinant of W's covariance.
    fn refit_loadings(&mut self, statistics: &Statistics) -> (Vec<f64>, f64) {
        let (width, packed) = (self.rank + 1, triangle(self.rank + 1));
        let (mut batch, mut systems) = (Batch::new(width), Rows::zeros(LANES, triangle(width + 1)));
        let (mut errors, mut volume, mut prior) =
            (Vec::with_capacity(self.features()), 0.0, self.loading_prior.clone());
        double_off_diagonal(&mut prior, width);
        for first in (0..self.features()).step_by(LANES) {
            let lanes = (first..self.features()).take(LANES).enumerate();
            for (lane, feature) in lanes.clone() {
                let (system, precision) = (&mut systems[lane], self.noise[feature].recip());
                system[..packed].copy_from_slice(&self.loading_prior[..packed]);
                add_scaled(&mut system[..packed], precision, &statistics.grams[feature][..packed]);
                (0..width).for_each(|axis| system[packed + axis] = -precision * statistics.overlaps[axis][feature]);
                system[packed + width] = precision * statistics.squares[feature];
            }
            batch.load(&systems, 0);
            batch.sweep();
            batch.second_moments(&mut systems, 0, lanes.len());
            for (lane, feature) in lanes {
                batch.minimiser(lane, &mut self.loadings[feature]);
                self.moments[feature][..packed].copy_from_slice(&systems[lane][..packed]);
                let scaled = batch.corner(lane) + width as f64 - dot(&prior, &self.moments[feature]);
                errors.push(scaled.max(0.0) * self.noise[feature]);
                volume -= batch.log_determinants[lane];
            }
        }
        (errors, volume)
    }

    /// `latent` is the members' summed second moment, and `volume` the log-determinant of W's covariance.
    fn refit_priors(&mut self, latent: &[f64], volume: f64, shrinkage: Shrinkage) -> Result<()> {
        let (rank, features) = (self.rank, self.features() as f64);
        let mut total = vec![0.0; self.moments.stride()];
        add_rows(&self.moments, &vec![1.0; self.features()], &mut total);
        let total = unpack(&total, rank + 1);
        let axes = Axes::new(&unpack(latent, rank + 1), &total)?;
        let loadings = self.loadings.to_array(rank + 1).dot(&axes.forward);
        let signals = loadings.map_axis(Axis(0), |column| column.dot(&column));
        // Rounding can take a dying factor's size below its signal, and even below zero.
        let mut sizes = (total.dot(&axes.forward) * &axes.forward).sum_axis(Axis(0));
        let floor = 1e-15 * sizes.sum() + 1e-30;
        sizes.zip_mut_with(&signals, |size, signal| *size = size.max(*signal).max(floor));
        let precisions = sizes.mapv(|size| (features / size).min(shrinkage.most_precision));
        let spread = features * (precisions.mapv(f64::ln).sum() + axes.volume) + volume;
        self.divergence = 0.5 * (sizes.dot(&precisions) - features * (rank + 1) as f64 - spread);

        let alive =
            |&axis: &usize| axis == 0 || axis == rank || signals[axis] > 1e-3 * (sizes[axis] - signals[axis]) + floor;
        let kept: Vec<_> = (0..=rank).filter(|axis| !shrinkage.prune || alive(axis)).collect();
        let has_drifted = axes.forward.iter().chain(&axes.backward).any(|entry| entry.abs() > MOST_DRIFT);
        if kept.len() <= rank || has_drifted {
            let moments = self.turned_moments(&axes.forward.select(Axis(1), &kept));
            let (loadings, precisions) = (loadings.select(Axis(1), &kept), precisions.select(Axis(0), &kept));
            *self =
                Self::standard(loadings.view(), moments, std::mem::take(&mut self.noise), &precisions, self.divergence);
        } else {
            let whiten = axes.backward.slice(s![..rank, ..]);
            (self.latent_prior, self.latent_volume) = (pack(&whiten.t().dot(&whiten)), axes.volume);
            self.loading_prior = pack(&(&axes.forward * &precisions).dot(&axes.forward.t()));
        }
        Ok(())
    }

    fn turned_moments(&self, turn: &Array2<f64>) -> Rows {
        let ((old, new), features) = (turn.dim(), self.features());
        let stacked = Array2::from_shape_fn((features * old, old), |(row, j)| {
            self.moments[row / old][triangle((row % old).max(j)) + (row % old).min(j)]
        });
        let half = stacked.dot(turn);
        let flipped = Array2::from_shape_fn((features * new, old), |(row, i)| half[[row / new * old + i, row % new]]);
        let (turned, mut moments) = (flipped.dot(turn), Rows::zeros(features, triangle(new)));
        for feature in 0..features {
            moments[feature]
                .iter_mut()
                .zip(places(new))
                .for_each(|(out, (i, j))| *out = turned[[feature * new + i, j]]);
        }
        moments
    }
}

impl Axes {
    /// From the summed second moments of `u` and of W's rows.
    fn new(latent: &Array2<f64>, loadings: &Array2<f64>) -> Result<Self> {
        let rank = latent.nrows() - 1;
        let mean = latent.slice(s![rank, ..rank]).mapv(|sum| sum / latent[[rank, rank]]);
        let covariance =
            Array2::from_shape_fn((rank, rank), |(i, j)| latent[[i, j]] / latent[[rank, rank]] - mean[i] * mean[j]);
        let (root, inverse) = cholesky_and_inverse(&covariance);
        let turn = eigen(root.t().dot(&loadings.slice(s![..rank, ..rank])).dot(&root).view())?.1;
        let (mut forward, mut backward, whiten) =
            (Array2::eye(rank + 1), Array2::eye(rank + 1), turn.t().dot(&inverse));
        forward.slice_mut(s![..rank, ..rank]).assign(&root.dot(&turn));
        forward.slice_mut(s![..rank, rank]).assign(&mean);
        backward.slice_mut(s![..rank, rank]).assign(&-whiten.dot(&mean));
        backward.slice_mut(s![..rank, ..rank]).assign(&whiten);
        Ok(Self { forward, backward, volume: 2.0 * root.diag().mapv(f64::ln).sum() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};
    use crate::testing::{gaussian, hide};

    #[test]
    fn a_starved_component_keeps_its_precision_and_learns_from_new_members() {
        let points = gaussian(80, 6, 1).dot(&gaussian(6, 100, 2)) + gaussian(80, 100, 3) * 0.2;
        let (data, run) = (Masked::new(hide(&points, 0.2, 1).view()), Run::new(&Unwatched));
        let all: Vec<_> = (0..80).collect();
        let mut component = Component::new(&points, &all, 9, vec![0.04; 100]).unwrap();
        let mut update = |count: usize| {
            let members: Vec<_> = (0..count).map(|point| (point, 1.0)).collect();
            let shrinkage = Shrinkage { prune: false, most_precision: 3.0 };
            let evidence = component.update(&data, &members, shrinkage, run.phase("test")).unwrap().evidence;
            assert!(component.latent_prior.iter().all(|entry| entry.abs() < 1e8));
            evidence
        };
        (0..200).for_each(|_| _ = update(2));
        let evidences: Vec<_> = (0..10).map(|_| update(80)).collect();
        assert!(evidences.is_sorted(), "{evidences:?}");
    }
}
