//! Graphs of whitened cosines: shape interaction matrices of soft rank. They tell subspaces apart
//! when the whole matrix has low rank, even if the subspaces nearly touch.

use ndarray::{Array2, Axis, concatenate};
use rayon::prelude::*;

use crate::solver::Coefficients;
use crate::solver::cluster::{Graph, nearest};
use crate::solver::error::Result;
use crate::solver::numeric::dense::{normalise_rows, principal_axes};
use crate::solver::numeric::{quantile, ratio, squared_norm};
use crate::solver::progress::Progress;

/// Where whitening fades out, as shares of the largest singular value.
const RIDGES: [f64; 7] = [7e-2, 2.5e-2, 1e-2, 4e-3, 1.7e-3, 7e-4, 3e-4];
/// The ridges that tell nearly touching subspaces apart. The larger ones are for noisy data.
pub const SHARP: std::ops::Range<usize> = 2..RIDGES.len();
const MOST_POWER: f64 = 32.0;
const EDGES: usize = 64;
/// An edge with less than this share of its point's strongest is left out.
const NEGLIGIBLE: f64 = 1e-3;
const MOST_AXES: usize = 64;

/// A graph for each ridge.
pub fn graphs(filled: &Array2<f64>, progress: Progress) -> Result<Vec<Graph>> {
    // A constant feature turns affine subspaces into linear ones.
    let constant = Array2::from_elem((filled.nrows(), 1), (squared_norm(filled) / filled.nrows() as f64).sqrt());
    let lifted = concatenate![Axis(1), *filled, constant];
    let (sizes, axes) = principal_axes(lifted.view(), MOST_AXES)?;
    let coordinates = lifted.dot(&axes);
    let graph = |ridge: &f64| {
        let mut whitened = &coordinates * &sizes.mapv(|size| ratio(1.0, size.hypot(ridge * sizes[0])));
        normalise_rows(&mut whitened);
        let cosine = |point, other, product: f64| if point == other { 0.0 } else { product.abs() };
        let mut edges = nearest(&whitened, &whitened, EDGES, 0.0, cosine, progress)?;
        edges.iter_mut().for_each(|edges| edges.sort_by(|a, b| b.1.total_cmp(&a.1)));
        let power = power(&edges);
        let edges = edges.iter().map(|edges| {
            let floor = edges.first().map_or(0.0, |best| best.1 * NEGLIGIBLE.powf(power.recip()));
            edges.iter().take_while(move |edge| edge.1 > floor).map(|&(other, cosine)| (other, cosine.powf(power)))
        });
        Ok(Graph::new(&Coefficients::from_rows(edges)))
    };
    RIDGES.par_iter().map(graph).collect()
}

/// The power of the cosines that leaves a typical point's eighth edge a hundredth of the weight of its
/// first. In many dimensions a fixed power would leave only the first.
fn power(edges: &[Vec<(usize, f64)>]) -> f64 {
    let mut falls: Vec<_> = edges.iter().filter_map(|edges| Some((edges.first()?.1 / edges.get(7)?.1).ln())).collect();
    if falls.is_empty() { MOST_POWER } else { (100_f64.ln() / quantile(&mut falls, 0.5)).clamp(1.0, MOST_POWER) }
}
