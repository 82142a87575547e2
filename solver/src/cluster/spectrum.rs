//! The top eigenvectors of a graph's normalised affinity, by Chebyshev-filtered subspace iteration.
//!
//! It is a block method because a good graph has one top eigenvalue for each cluster, all equal.

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::{Graph, kmeans};
use crate::Coefficients;
use crate::error::Result;
use crate::numeric::dense::{eigen, gaussian, normalise_rows, orthonormal};
use crate::numeric::kernels::accumulate;
use crate::numeric::rows::Rows;
use crate::numeric::simd::NARROW;
use crate::numeric::{argmax, squared_norm};
use crate::progress::Progress;

/// Products with the graph, after which eigenvalues that are still mixed are as good as tied.
const MOST_PRODUCTS: usize = 1500;
/// How far one filter may favour the top eigenvector, as a logarithm. More would drown the others in rounding.
const GAIN: f64 = 9.0;
/// The angle to the true eigenvectors at which k-means no longer notices.
const ANGLE: f64 = 3e-3;

/// The most clusters that the eigengap is asked about.
const MOST_COUNTED: usize = 48;
/// The most eigenvectors that are sought. k-means parts any number of clusters in so many dimensions, and more would
/// take a dense eigendecomposition of many seconds, which cannot be cancelled.
const MOST_VECTORS: usize = 160;

pub struct Spectrum {
    /// Largest first.
    pub values: Array1<f64>,
    vectors: Array2<f64>,
}

impl Spectrum {
    /// At least `wanted` pairs, up to [`MOST_VECTORS`], or all if there are fewer.
    pub fn new(graph: &Graph, wanted: usize, seed: u64, progress: Progress) -> Result<Self> {
        let (matrix, points, wanted) = (graph.normalised(), graph.points(), wanted.min(MOST_VECTORS));
        let width = (wanted + (wanted / 4).max(4)).next_multiple_of(NARROW);
        if 3 * width >= points {
            let mut dense = Array2::zeros((points, points));
            (0..points).for_each(|point| matrix.row(point).for_each(|(other, weight)| dense[[point, other]] = weight));
            let (values, vectors) = eigen(dense.view())?;
            return Ok(Self { values, vectors });
        }
        let (mut block, mut edge, mut products) = (gaussian(points, width, seed), 0.3_f64, 0);
        loop {
            let degree = ((GAIN / ((3.0 - edge) / (1.0 + edge)).acosh()) as usize).clamp(4, 150);
            let basis = orthonormal(filter(&matrix, &block, edge, degree, progress)?.view())?;
            let mut image = Rows::zeros(points, width);
            multiply(&matrix, &Rows::from_array(basis.view()), &mut image, 1.0, 0.0);
            let image = image.to_array(width);
            let (values, turn) = eigen(basis.t().dot(&image).view())?;
            block = basis.dot(&turn);
            let misfit = image.dot(&turn) - &block * &values;
            let worst = (0..wanted).map(|index| squared_norm(misfit.column(index))).fold(0.0, f64::max).sqrt();
            products += degree;
            if worst <= ANGLE * (values[wanted - 1] - values[width - 1]) + 1e-8 || products >= MOST_PRODUCTS {
                return Ok(Self { values, vectors: block });
            }
            // Kept off the wanted values, or a tie that fills the block would leave nothing to amplify.
            edge = values[width - 1].min(values[wanted - 1] - worst.min(0.05)).max(-0.9);
        }
    }

    /// k-means on the top eigenvectors, with each point's row scaled to length 1.
    pub fn cluster(&self, clusters: usize, restarts: u64, seed: u64, progress: Progress) -> Result<Vec<usize>> {
        kmeans::cluster(&self.embedding(clusters), clusters, restarts, seed, progress)
    }

    /// The [`kmeans::stability`] of labels in the same space.
    pub fn stability(&self, labels: &[usize], seed: u64, progress: Progress) -> Result<f64> {
        kmeans::stability(&self.embedding(super::count(labels)), labels, seed, progress)
    }

    fn embedding(&self, clusters: usize) -> Array2<f64> {
        let dimensions = clusters.min(self.vectors.ncols());
        let mut embedding = self.vectors.slice(s![.., ..dimensions]).as_standard_layout().into_owned();
        normalise_rows(&mut embedding);
        embedding
    }

    /// The number of clusters by the widest eigengap.
    pub fn count_clusters(graph: &Graph, seed: u64, progress: Progress) -> Result<usize> {
        let most = (graph.points() / 3).clamp(1, MOST_COUNTED);
        Ok(Self::new(graph, most + 1, seed, progress)?.widest_gap(most))
    }

    /// The number of clusters, up to `most`, after which the eigenvalues drop furthest.
    fn widest_gap(&self, most: usize) -> usize {
        1 + argmax(self.values.windows(2).into_iter().take(most).map(|pair| pair[0] - pair[1]))
    }
}

/// Applies the Chebyshev polynomial that stays small from -1 to `edge` and grows fastest above.
fn filter(
    matrix: &Coefficients,
    block: &Array2<f64>,
    edge: f64,
    degree: usize,
    progress: Progress,
) -> Result<Array2<f64>> {
    let (centre, radius) = ((edge - 1.0) / 2.0, (edge + 1.0) / 2.0);
    let mut current = Rows::from_array(block.view());
    let mut previous = Rows::zeros(block.nrows(), block.ncols());
    for step in 0..degree {
        let scale = if step == 0 { 1.0 } else { 2.0 } / radius;
        multiply(matrix, &current, &mut previous, scale, centre);
        std::mem::swap(&mut current, &mut previous);
        progress.check()?;
    }
    Ok(current.to_array(block.ncols()))
}

/// `out = scale * (matrix - shift) * block - out`.
fn multiply(matrix: &Coefficients, block: &Rows, out: &mut Rows, scale: f64, shift: f64) {
    let width = block.stride();
    // Enough work in a piece to pay for handing it to another thread.
    let piece = (100_000 * block.len() / (width * matrix.values.len()).max(1)).max(1);
    out.values_mut().par_chunks_mut(width * piece).enumerate().for_each(|(index, rows)| {
        for (point, out) in (index * piece..).zip(rows.chunks_exact_mut(width)) {
            out.iter_mut().zip(&block[point]).for_each(|(out, own)| *out = -*out - scale * shift * own);
            accumulate(block, matrix.row(point).map(|(other, weight)| (other, scale * weight)), out);
        }
    });
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::random;
    use crate::progress::{Run, Unwatched};
    use crate::testing::clustering_error;

    /// Each point has six edges within its block, and one of weight `leak` to anywhere.
    fn blocks(count: usize, each: usize, leak: f64) -> Graph {
        let mut random = random(1);
        Graph::new(&Coefficients::from_rows((0..count * each).map(|point| {
            let mut edges: Vec<_> = (0..6).map(|_| (point / each * each + random.random_range(0..each), 1.0)).collect();
            edges.push((random.random_range(0..count * each), leak));
            edges
        })))
    }

    #[test]
    fn tied_eigenvalues_are_all_found() {
        let (run, truth) = (Run::new(&Unwatched), (0..600).map(|point| point / 30).collect::<Vec<_>>());
        let spectrum = Spectrum::new(&blocks(20, 30, 0.0), 24, 0, run.phase("test")).unwrap();
        assert!(spectrum.values[19] > 1.0 - 1e-6 && spectrum.widest_gap(23) == 20);
        let labels = spectrum.cluster(20, 3, 0, run.phase("test")).unwrap();
        assert_eq!(clustering_error(&labels.iter().map(|&label| label as i64).collect::<Vec<_>>(), &truth), 0.0);
    }

    #[test]
    fn more_clusters_than_eigenvectors_are_all_found() {
        let (run, truth) = (Run::new(&Unwatched), (0..1200).map(|point| point / 4).collect::<Vec<_>>());
        let spectrum = Spectrum::new(&blocks(300, 4, 0.0), 300, 0, run.phase("test")).unwrap();
        assert!(spectrum.vectors.ncols() < 300);
        let labels = spectrum.cluster(300, 1, 0, run.phase("test")).unwrap();
        assert!(clustering_error(&labels.iter().map(|&label| label as i64).collect::<Vec<_>>(), &truth) < 0.02);
    }

    #[test]
    fn the_block_method_agrees_with_lapack() {
        let (run, graph) = (Run::new(&Unwatched), blocks(4, 40, 2.0));
        let [partial, full] = [6, 160].map(|wanted| Spectrum::new(&graph, wanted, 0, run.phase("test")).unwrap());
        assert!(partial.values.len() < full.values.len());
        assert!((0..6).all(|index| (partial.values[index] - full.values[index]).abs() < 1e-5));
    }
}
