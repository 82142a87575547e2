//! One chain's state, and the steps that it takes alone.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use super::Problem;
use crate::numeric::lanes::Lanes;
use crate::numeric::packed::{LANES, triangle};
use crate::numeric::{Random, random};

/// A latent vector with a 1 appended, or a feature's loadings and mean, padded with zeros.
#[derive(Clone, Copy, Default)]
pub struct Vector(pub [Lanes; 2]);

impl Vector {
    #[inline(always)]
    pub fn get(&self, axis: usize) -> f32 {
        self.0[axis / LANES].0[axis % LANES]
    }

    #[inline(always)]
    pub fn set(&mut self, axis: usize, value: f32) {
        self.0[axis / LANES].0[axis % LANES] = value;
    }

    #[inline(always)]
    fn dot(&self, other: &Self) -> f32 {
        (self.0[0] * other.0[0] + self.0[1] * other.0[1]).sum()
    }
}

pub struct Chain {
    pub random: Random,
    pub labels: Vec<usize>,
    pub latents: Vec<Vector>,
    /// For each component, each feature's.
    pub loadings: Vec<Vector>,
    /// For each component, the prior precision of each column of its loadings. It silences needless factors.
    pub priors: Vec<Vector>,
    /// Each entry's precision.
    pub weights: Vec<f32>,
    /// For each component and feature, the weighted sums over its entries of `uuᵀ`, packed, and of `xu`.
    pub moments: Vec<Lanes>,
    pub overlaps: Vec<Vector>,
    /// The noise variance, and what it would be without its floor.
    noise: f32,
    pub misfit: f32,
    /// Sums over the recorded sweeps: of each point's label, and if wanted of each entry's value.
    pub visits: Array2<f64>,
    pub estimates: Option<Array2<f64>>,
}

impl Chain {
    pub fn new(problem: &Problem, seed: u64) -> Self {
        let (points, rows, mut random) = (problem.points(), problem.clusters * problem.features, random(seed));
        let mut latent = Vector::default();
        latent.set(problem.rank, 1.0);
        Self {
            labels: (0..points).map(|_| random.random_range(0..problem.clusters)).collect(),
            random,
            latents: vec![latent; points],
            loadings: vec![Vector::default(); rows],
            priors: vec![Vector([Lanes::all(10.0); 2]); problem.clusters],
            weights: vec![1.0; problem.entries.len()],
            moments: vec![Lanes::default(); rows * problem.moment_vectors()],
            overlaps: vec![Vector::default(); rows],
            noise: 1.0,
            misfit: 1.0,
            visits: Array2::zeros((points, problem.clusters)),
            estimates: None,
        }
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f32 {
        self.random.sample(StandardNormal)
    }

    fn chi_squared(&mut self, freedom: usize) -> f32 {
        self.random.sample(ChiSquared::new(freedom.max(1) as f32).expect("the degrees of freedom are positive"))
    }

    /// Draws the noise, weighs each entry by its residual, and takes the sums that the loadings are drawn from.
    #[inline(always)]
    pub fn gather(&mut self, _: impl pulp::Simd, problem: &Problem, floor: f32) {
        let (vectors, mut squares) = (problem.moment_vectors(), 0.0);
        self.moments.fill(Lanes::default());
        self.overlaps.fill(Vector::default());
        // Room for the last row to be written whole.
        let mut moment = [0.0; triangle(2 * LANES) + 2 * LANES];
        for (point, latent) in self.latents.iter().enumerate() {
            for axis in 0..problem.width() {
                let (out, scale) = (&mut moment[triangle(axis)..], Lanes::all(latent.get(axis)));
                out[..LANES].copy_from_slice(&(latent.0[0] * scale).0);
                out[LANES..2 * LANES].copy_from_slice(&(latent.0[1] * scale).0);
            }
            let entries = problem.entries[problem.range(point)].iter().zip(&mut self.weights[problem.range(point)]);
            for (&(feature, value), weight) in entries {
                let row = self.labels[point] * problem.features + feature;
                let square = (value - latent.dot(&self.loadings[row])).powi(2);
                *weight = (problem.freedom + 1.0) / (problem.freedom * self.noise + square);
                squares += *weight * square;
                let (weight, weighted) = (Lanes::all(*weight), Lanes::all(*weight * value));
                for (sum, &term) in self.moments[row * vectors..][..vectors].iter_mut().zip(moment.as_chunks().0) {
                    *sum += weight * Lanes(term);
                }
                self.overlaps[row].0[0] += weighted * latent.0[0];
                self.overlaps[row].0[1] += weighted * latent.0[1];
            }
        }
        self.misfit = self.noise * squares / self.chi_squared(problem.entries.len());
        self.noise = self.misfit.max(floor);
    }

    pub fn draw_priors(&mut self, problem: &Problem) {
        for component in 0..problem.clusters {
            let mut squares = Vector([Lanes::all(1e-3); 2]);
            for Vector([low, high]) in &self.loadings[component * problem.features..][..problem.features] {
                squares.0[0] += *low * *low;
                squares.0[1] += *high * *high;
            }
            for axis in 0..problem.width() {
                let precision = self.chi_squared(problem.features) / squares.get(axis);
                self.priors[component].set(axis, precision);
            }
        }
    }

    pub fn record(&mut self, problem: &Problem) {
        for (point, (&label, latent)) in self.labels.iter().zip(&self.latents).enumerate() {
            self.visits[[point, label]] += 1.0;
            if let Some(estimates) = &mut self.estimates {
                let loadings = &self.loadings[label * problem.features..];
                estimates
                    .row_mut(point)
                    .iter_mut()
                    .zip(loadings)
                    .for_each(|(sum, row)| *sum += f64::from(latent.dot(row)));
            }
        }
    }
}
