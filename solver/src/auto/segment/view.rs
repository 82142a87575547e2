//! The graphs of one completion.
//!
//! Graphs of whitened cosines, which are shape interaction matrices of soft rank, tell subspaces apart when
//! the whole matrix has low rank, even if they nearly touch. At low noise an affine SSSA graph joins them.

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
/// Where whitening fades out, as shares of the largest singular value. The blunt ridges bear noise, and the
/// sharp ones tell nearly touching subspaces apart.
const BLUNT_RIDGES: [f64; 2] = [7e-2, 2.5e-2];
const SHARP_RIDGES: [f64; 5] = [1e-2, 4e-3, 1.7e-3, 7e-4, 3e-4];
/// Bounds on a graph's cost: a point's edges, and the axes that cosines are taken in.
const MOST_EDGES: usize = 64;
const MOST_AXES: usize = 64;

pub struct View {
    pub blunt: Vec<Graph>,
    /// Empty unless the noise is low, as is the next.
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

    /// The shares of their weight that the clusters leak, summed, in SSSA's graph and in a typical sharp one.
    pub fn leak(&self, labels: &[usize], clusters: usize) -> Option<f64> {
        let sharp: f64 = self.sharp.iter().map(|graph| graph.cut(labels, clusters)).sum();
        Some((self.cut(labels, clusters)? + sharp / self.sharp.len() as f64) * (clusters - 1) as f64)
    }
}

impl AffineGraphs {
    fn new(data: &Masked, filled: Array2<f64>, noise: f64, progress: Progress) -> Result<Self> {
        let mut state = Sssa::new(filled);
        // No penalty below the correlations that noise alone brings about.
        let least_penalty = 3.0 * noise * (data.entries() as f64 / data.points() as f64).sqrt();
        let penalty = (state.least_overlap(data, progress)? / ALPHA).max(least_penalty);
        let weights = Weights { lambda_z: penalty.recip(), lambda_e: None, affine: true };
        progress.begin_fit();
        progress.report(state.step(data, weights, progress)?)?;
        let coefficients = state.coefficients();
        Ok(Self { strongest: Graph::strongest(&coefficients, 0.7), balanced: Graph::balanced(&coefficients) })
    }
}

/// The points along their principal axes, with the axes' singular values.
struct Cosines {
    coordinates: Array2<f64>,
    sizes: ndarray::Array1<f64>,
}

impl Cosines {
    fn new(filled: &Array2<f64>) -> Result<Self> {
        // A constant feature turns affine subspaces into linear ones.
        let constant = Array2::from_elem((filled.nrows(), 1), (squared_norm(filled) / filled.nrows() as f64).sqrt());
        let lifted = concatenate![Axis(1), *filled, constant];
        let (sizes, axes) = principal_axes(lifted.view(), MOST_AXES)?;
        Ok(Self { coordinates: lifted.dot(&axes), sizes })
    }

    fn graphs(&self, ridges: &[f64], progress: Progress) -> Result<Vec<Graph>> {
        ridges.par_iter().map(|&ridge| self.graph(ridge, progress)).collect()
    }

    fn graph(&self, ridge: f64, progress: Progress) -> Result<Graph> {
        let mut whitened = &self.coordinates * &self.sizes.mapv(|size| ratio(1.0, size.hypot(ridge * self.sizes[0])));
        normalise_rows(&mut whitened);
        let mut edges = nearest(&whitened, (&whitened, true), MOST_EDGES, Closeness::Overlap, progress)?;
        edges.iter_mut().for_each(|edges| edges.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0))));
        let power = power(&edges);
        // An edge with under a thousandth of the weight of its point's strongest is left out.
        let least_share = 1e-3_f64.powf(power.recip());
        let edges = edges.iter().map(|edges| {
            let floor = edges.first().map_or(0.0, |strongest| strongest.1 * least_share);
            edges.iter().take_while(move |edge| edge.1 > floor).map(|&(other, cosine)| (other, cosine.powf(power)))
        });
        Ok(Graph::new(&Coefficients::from_rows(edges)))
    }
}

/// The power of the cosines that leaves a typical point's eighth edge a hundredth of the weight of its
/// first. In many dimensions a fixed power would leave only the first.
fn power(edges: &[Vec<(usize, f64)>]) -> f64 {
    const MOST_POWER: f64 = 32.0;
    let mut falls: Vec<_> = edges.iter().filter_map(|edges| Some((edges.first()?.1 / edges.get(7)?.1).ln())).collect();
    if falls.is_empty() { MOST_POWER } else { (100_f64.ln() / quantile(&mut falls, 0.5)).clamp(1.0, MOST_POWER) }
}
