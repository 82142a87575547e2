//! A sparse symmetric graph of weights.

use ndarray::Array2;

use super::Spectrum;
use crate::Coefficients;
use crate::error::Result;
use crate::numeric::dense::{row, row_mut};
use crate::numeric::kernels::add_scaled;
use crate::numeric::ratio;
use crate::progress::Progress;

/// What [`Graph::regularised`] adds to each degree, as a share of their mean.
const LEAK: f64 = 0.01;
/// A diffusion ends once its steps have faded to this share.
const DIFFUSED: f64 = 0.1;

#[derive(Clone)]
pub struct Graph {
    edges: Coefficients,
    degrees: Vec<f64>,
}

impl Graph {
    /// |C| + |C|ᵀ.
    pub fn new(coefficients: &Coefficients) -> Self {
        let points = coefficients.points();
        let mut incoming = vec![Vec::new(); points];
        for point in 0..points {
            coefficients.row(point).for_each(|(other, weight)| incoming[other].push((point, weight.abs())));
        }
        let edges = Coefficients::from_rows(incoming.into_iter().enumerate().map(|(point, mut edges)| {
            edges.extend(coefficients.row(point).map(|(other, weight)| (other, weight.abs())));
            edges.sort_by_key(|edge| edge.0);
            edges.dedup_by(|later, kept| {
                let twins = later.0 == kept.0;
                kept.1 += if twins { later.1 } else { 0.0 };
                twins
            });
            edges
        }));
        let degrees = (0..points).map(|point| edges.row(point).map(|edge| edge.1).sum()).collect();
        Self { edges, degrees }
    }

    /// The graph in which every point gives out the same weight.
    pub fn balanced(coefficients: &Coefficients) -> Self {
        Self::new(&Coefficients::from_rows((0..coefficients.points()).map(|point| {
            let total: f64 = coefficients.row(point).map(|entry| entry.1.abs()).sum();
            coefficients.row(point).map(move |(other, weight)| (other, ratio(weight, total)))
        })))
    }

    /// The graph of a power of the weights, each point's strongest scaled to 1.
    pub fn of_power(coefficients: &Coefficients, power: f64) -> Self {
        Self::new(&Coefficients::from_rows((0..coefficients.points()).map(|point| {
            let top = coefficients.row(point).map(|entry| entry.1.abs()).fold(0.0, f64::max);
            coefficients.row(point).map(move |(other, weight)| (other, ratio(weight.abs(), top).powf(power)))
        })))
    }

    /// Lets a little weight leak from every point. A few points that are nearly cut off, and have low degrees,
    /// then no longer pass for a cluster.
    pub fn regularised(mut self) -> Self {
        let leak = LEAK * ratio(self.degrees.iter().sum(), self.points() as f64);
        self.degrees.iter_mut().for_each(|degree| *degree += leak);
        self
    }

    /// The graph of each point's strongest edges, up to `share` of its weight, the strongest scaled to 1.
    pub fn strongest(coefficients: &Coefficients, share: f64) -> Self {
        Self::new(&Coefficients::from_rows((0..coefficients.points()).map(|point| {
            let mut edges: Vec<_> = coefficients.row(point).map(|(other, weight)| (other, weight.abs())).collect();
            edges.sort_by(|a, b| b.1.total_cmp(&a.1));
            let top = edges.first().map_or(0.0, |edge| edge.1);
            let mut allowance = share * edges.iter().map(|edge| edge.1).sum::<f64>();
            edges.into_iter().map_while(move |(other, weight)| {
                let wanted = allowance >= 0.0;
                allowance -= weight;
                wanted.then(|| (other, ratio(weight, top)))
            })
        })))
    }

    pub fn points(&self) -> usize {
        self.degrees.len()
    }

    pub fn edges(&self, point: usize) -> impl Iterator<Item = (usize, f64)> {
        self.edges.row(point)
    }

    /// The weights, each divided by the roots of its two points' degrees.
    pub(super) fn normalised(&self) -> Coefficients {
        let roots: Vec<_> = self.degrees.iter().map(|degree| degree.sqrt()).collect();
        let mut edges = self.edges.clone();
        for (point, bounds) in edges.indptr.windows(2).enumerate() {
            for entry in bounds[0]..bounds[1] {
                edges.values[entry] =
                    ratio(ratio(edges.values[entry], roots[point]), roots[edges.indices[entry] as usize]);
            }
        }
        edges
    }

    /// The fixed point of `scores = sources + reach × the normalised weights × scores`.
    pub fn diffuse(&self, sources: &Array2<f64>, reach: f64, progress: Progress) -> Result<Array2<f64>> {
        let (weights, mut scores) = (self.normalised(), sources.clone());
        for _ in 0..(DIFFUSED.ln() / reach.ln()).ceil() as usize {
            let before = std::mem::replace(&mut scores, sources.clone());
            for point in 0..self.points() {
                let sums = row_mut(&mut scores, point);
                weights.row(point).for_each(|(other, weight)| add_scaled(sums, reach * weight, row(&before, other)));
            }
            progress.check()?;
        }
        Ok(scores)
    }

    /// Ng, Jordan and Weiss's clustering. Every label is used.
    pub fn cluster(&self, clusters: usize, seed: u64, progress: Progress) -> Result<Vec<usize>> {
        if clusters == 1 || clusters >= self.points() {
            return Ok((0..self.points()).map(|point| point % clusters).collect());
        }
        Spectrum::new(self, clusters, seed, progress)?.cluster(clusters, 10, seed, progress)
    }

    /// The same, where the widest eigengap stands in for an unknown number of clusters.
    pub fn cluster_or_count(&self, clusters: Option<usize>, seed: u64, progress: Progress) -> Result<Vec<usize>> {
        self.cluster(clusters.map_or_else(|| Spectrum::count_clusters(self, seed, progress), Ok)?, seed, progress)
    }

    /// The weight that joins each pair of clusters.
    pub fn between(&self, labels: &[usize]) -> Array2<f64> {
        let clusters = super::count(labels);
        let mut between = Array2::zeros((clusters, clusters));
        for (point, &label) in labels.iter().enumerate() {
            self.edges(point).for_each(|(other, weight)| between[[label, labels[other]]] += weight);
        }
        between
    }

    /// The share of each cluster's weight that leaves it.
    pub fn leaks(&self, labels: &[usize]) -> Vec<f64> {
        self.between(labels).outer_iter().enumerate().map(|(label, row)| 1.0 - ratio(row[label], row.sum())).collect()
    }

    /// The share of each point's weight that stays in its cluster.
    pub fn votes(&self, labels: &[usize]) -> Vec<f64> {
        let within = |point| self.edges(point).filter(|edge| labels[edge.0] == labels[point]).map(|edge| edge.1).sum();
        (0..self.points()).map(|point| ratio(within(point), self.degrees[point])).collect()
    }

    /// The normalised cut: 0 if no edge leaves a cluster, about 1 for random labels. A cluster with no point leaks whole.
    pub fn cut(&self, labels: &[usize], clusters: usize) -> f64 {
        let leaks = self.leaks(labels);
        (leaks.iter().sum::<f64>() + clusters.saturating_sub(leaks.len()) as f64) / (clusters.max(2) - 1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};

    #[test]
    fn a_stray_pair_takes_no_cluster_from_a_regularised_graph() {
        // Two cliques of twenty that touch, and a pair that hangs on the first by less than they touch.
        let weight = |point: usize, other: usize| match (point / 20, other / 20) {
            (own, others) if own == others => 1.0,
            (0, 1) => 1e-3,
            (2, 0) => 1e-6,
            _ => 0.0,
        };
        let edges =
            |point| (0..42).filter(move |&other| other != point).map(move |other| (other, weight(point, other)));
        let (graph, run) = (Graph::new(&Coefficients::from_rows((0..42).map(edges))), Run::new(&Unwatched));
        let [plain, regularised] =
            [graph.clone(), graph.regularised()].map(|graph| graph.cluster(2, 0, run.phase("test")).unwrap());
        assert!(plain[0] == plain[20] && plain[0] != plain[40]);
        assert!((0..40).all(|point| (regularised[point] == regularised[0]) == (point < 20)), "{regularised:?}");
    }

    #[test]
    fn squares_are_scaled_point_by_point_before_both_directions_are_added() {
        let rows = [vec![(1, 4.0), (2, -2.0)], vec![(0, -0.1)], vec![]];
        let graph = Graph::of_power(&Coefficients::from_rows(rows), 2.0);
        assert_eq!(graph.edges(0).collect::<Vec<_>>(), [(1, 2.0), (2, 0.25)]);
        assert_eq!(graph.edges(2).collect::<Vec<_>>(), [(0, 0.25)]);
    }
}
