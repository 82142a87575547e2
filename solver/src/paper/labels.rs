//! Spectral clustering of the points that express each other.

use rayon::prelude::*;

use crate::cluster::{Graph, Spectrum};
use crate::error::Result;
use crate::numeric::argmin;
use crate::progress::Progress;
use crate::{Coefficients, Settings};

/// The powers of affine weights that are tried. Positive weights that sum to 1 all cost the same, so the constraint lets
/// in weak edges to other subspaces, which powers mute.
const POWERS: [f64; 3] = [1.0, 2.0, 3.0];
/// Gross errors make a few wrong edges strong, which roots mute.
const ROOT: f64 = 0.5;
/// A finer clustering has twice the clusters, but at most this many more.
const MOST_SPARE: usize = 12;
const KMEANS_RESTARTS: u64 = 4;
/// A smaller cut among the squared weights is as good as none.
const NO_CUT: f64 = 0.003;

/// Without `n_clusters`, the widest eigengap sets their number.
pub fn of_graph(graph: &Graph, settings: &Settings, progress: Progress) -> Result<Vec<usize>> {
    graph.cluster_or_count(settings.n_clusters, settings.seed, progress)
}

/// Without `affine` and `outliers` the graph is |C| + |C|ᵀ.
pub fn of_coefficients(coefficients: &Coefficients, settings: &Settings, progress: Progress) -> Result<Vec<usize>> {
    let (seed, root) = (settings.seed, if settings.outliers { ROOT } else { 1.0 });
    if !settings.affine {
        let graph = if settings.outliers {
            Graph::of_power(coefficients, root).regularised()
        } else {
            Graph::new(coefficients)
        };
        return of_graph(&graph, settings, progress);
    }
    // A few edges can decide a whole video, and each power fails on other ones.
    let graphs = POWERS.map(|power| {
        let row =
            |point: usize| coefficients.row(point).map(move |(other, weight)| (other, weight.abs().powf(root * power)));
        Graph::balanced(&Coefficients::from_rows((0..coefficients.points()).map(row))).regularised()
    });
    let [plain, squared, _] = &graphs;
    let count = settings.n_clusters.map_or_else(|| Spectrum::count_clusters(squared, seed, progress), Ok)?;
    if count == 1 || count >= plain.points() {
        return plain.cluster(count, seed, progress);
    }
    let finer = (count + count.min(MOST_SPARE)).min(plain.points());
    let propose = |graph: &Graph| {
        let spectrum = Spectrum::new(graph, finer, seed, progress)?;
        let labels = |count: usize| spectrum.cluster(count, KMEANS_RESTARTS, seed, progress);
        Ok([labels(count)?, plain.merge(labels(finer)?, count)])
    };
    let mut proposals = graphs.par_iter().map(propose).collect::<Result<Vec<_>>>()?.concat();
    let cuts = |labels: &Vec<usize>| plain.cut(labels, count) * (squared.cut(labels, count) + NO_CUT);
    Ok(proposals.swap_remove(argmin(proposals.iter().map(cuts))))
}
