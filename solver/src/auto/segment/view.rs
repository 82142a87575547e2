//! The graphs of one completion.
//!
//! Graphs of whitened cosines, which are shape interaction matrices of soft rank, tell subspaces apart when
//! the whole matrix has low rank, even if they nearly touch. At low noise an affine SSSA graph is added.

use ndarray::{Array2, Axis, concatenate};
use rayon::prelude::*;

use crate::Coefficients;
use crate::cluster::{Closeness, Graph, nearest};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::Fit;
use crate::numeric::dense::{normalise_rows, principal_axes};
use crate::numeric::{quantile, ratio, squared_norm};
use crate::progress::Progress;
use crate::sssa::{Sssa, Weights};

/// The paper's setting for motion tracks.
const ALPHA: f64 = 800.0;
/// The lasso's least penalty, in multiples of the correlation that noise alone brings about, so that it fits no noise.
const NOISE_MULTIPLE: f64 = 3.0;
/// The share of each point's SSSA weight that the proposing graph keeps. Its weakest edges are dropped.
const KEPT_WEIGHT: f64 = 0.7;
/// The ridges that regularise the whitening, as shares of the largest singular value. The blunt ones tolerate noise,
/// and the sharp ones tell nearly touching subspaces apart.
const BLUNT_RIDGES: [f64; 2] = [7e-2, 2.5e-2];
const SHARP_RIDGES: [f64; 5] = [1e-2, 4e-3, 1.7e-3, 7e-4, 3e-4];
/// Bounds on a graph's cost: a point's edges, and the axes that cosines are taken in.
const MOST_EDGES: usize = 64;
const MOST_AXES: usize = 64;
/// An edge with less than this share of the weight of its point's strongest hardly counts, and is left out.
const LEAST_WEIGHT: f64 = 1e-3;
/// Weights are cosines raised to the power at which a typical point's strongest edge weighs `FALL` times its edge at
/// index `REFERENCE_EDGE`. In many dimensions a fixed power would leave only the strongest.
const FALL: f64 = 100.0;
const REFERENCE_EDGE: usize = 7;
/// Bounds that power where the cosines hardly differ.
const MOST_POWER: f64 = 32.0;

pub struct View {
    pub blunt: Vec<Graph>,
    /// This and `affine` are built only if the noise is low.
    pub sharp: Vec<Graph>,
    pub affine: Option<AffineGraphs>,
}

/// From one affine SSSA step.
pub struct AffineGraphs {
    /// Each point's strongest edges, which propose labels.
    pub strongest: Graph,
    /// All edges, which measure cuts.
    pub balanced: Graph,
}

impl View {
    pub fn new(data: &Masked, fit: &Fit, progress: Progress) -> Result<Self> {
        let filled = fit.completed(data, progress)?;
        let cosines = Cosines::new(&filled)?;
        let blunt = cosines.graphs(&BLUNT_RIDGES, progress)?;
        if !fit.has_low_noise() {
            return Ok(Self { blunt, sharp: Vec::new(), affine: None });
        }
        let sharp = cosines.graphs(&SHARP_RIDGES, progress)?;
        let affine = AffineGraphs::new(data, filled, fit.noise(), progress.phase("sssa"))?;
        Ok(Self { blunt, sharp, affine: Some(affine) })
    }

    /// The labels' normalised cut in SSSA's graph. None unless the noise is low.
    pub fn cut(&self, labels: &[usize], clusters: usize) -> Option<f64> {
        Some(self.affine.as_ref()?.balanced.cut(labels, clusters))
    }

    /// The shares of edge weight that leave the clusters, summed: that in SSSA's graph plus the sharp graphs' mean.
    pub fn leak(&self, labels: &[usize], clusters: usize) -> Option<f64> {
        let sharp: f64 = self.sharp.iter().map(|graph| graph.cut(labels, clusters)).sum();
        Some((self.cut(labels, clusters)? + sharp / self.sharp.len() as f64) * (clusters - 1) as f64)
    }
}

impl AffineGraphs {
    fn new(data: &Masked, filled: Array2<f64>, noise: f64, progress: Progress) -> Result<Self> {
        let mut state = Sssa::new(filled);
        let least_penalty = NOISE_MULTIPLE * noise * (data.entries() as f64 / data.points() as f64).sqrt();
        let penalty = (state.least_overlap(data, progress)? / ALPHA).max(least_penalty);
        let weights = Weights { lambda_z: penalty.recip(), lambda_e: None, affine: true };
        progress.begin_fit();
        progress.report(state.step(data, weights, progress)?)?;
        let coefficients = state.coefficients();
        Ok(Self { strongest: Graph::strongest(&coefficients, KEPT_WEIGHT), balanced: Graph::balanced(&coefficients) })
    }
}

/// The points along their principal axes, with the axes' singular values.
struct Cosines {
    coordinates: Array2<f64>,
    singular_values: ndarray::Array1<f64>,
}

impl Cosines {
    fn new(filled: &Array2<f64>) -> Result<Self> {
        // A constant feature turns affine subspaces into linear ones.
        let constant = Array2::from_elem((filled.nrows(), 1), (squared_norm(filled) / filled.nrows() as f64).sqrt());
        let lifted = concatenate![Axis(1), *filled, constant];
        let (singular_values, axes) = principal_axes(lifted.view(), MOST_AXES)?;
        Ok(Self { coordinates: lifted.dot(&axes), singular_values })
    }

    fn graphs(&self, ridges: &[f64], progress: Progress) -> Result<Vec<Graph>> {
        ridges.par_iter().map(|&ridge| self.graph(ridge, progress)).collect()
    }

    fn graph(&self, ridge: f64, progress: Progress) -> Result<Graph> {
        let mut whitened = &self.coordinates
            * &self.singular_values.mapv(|size| ratio(1.0, size.hypot(ridge * self.singular_values[0])));
        normalise_rows(&mut whitened);
        let mut edges = nearest(&whitened, (&whitened, true), MOST_EDGES, Closeness::Overlap, progress)?;
        edges.iter_mut().for_each(|edges| edges.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0))));
        let power = power(&edges);
        let least_share = LEAST_WEIGHT.powf(power.recip());
        let edges = edges.iter().map(|edges| {
            let floor = edges.first().map_or(0.0, |(_, strongest)| strongest * least_share);
            edges
                .iter()
                .take_while(move |&&(_, cosine)| cosine > floor)
                .map(|&(other, cosine)| (other, cosine.powf(power)))
        });
        Ok(Graph::new(&Coefficients::from_rows(edges)))
    }
}

/// The power that turns cosines into weights: see [`FALL`].
fn power(edges: &[Vec<(usize, f64)>]) -> f64 {
    let mut falls: Vec<_> =
        edges.iter().filter_map(|edges| Some((edges.first()?.1 / edges.get(REFERENCE_EDGE)?.1).ln())).collect();
    if falls.is_empty() { MOST_POWER } else { (FALL.ln() / quantile(&mut falls, 0.5)).clamp(1.0, MOST_POWER) }
}
