//! Graphs over the points, and their spectral clustering.

mod graph;
pub mod kmeans;
mod merge;
mod nearest;
mod spectrum;

use ndarray::{Array2, Axis};

pub(super) use graph::Graph;
pub(super) use nearest::{Closeness, nearest};
pub(super) use spectrum::Spectrum;

/// The number of points with each of `count` labels.
pub(super) fn sizes(labels: &[usize], count: usize) -> Vec<usize> {
    let mut sizes = vec![0; count];
    labels.iter().for_each(|&label| sizes[label] += 1);
    sizes
}

/// Each cluster's new number: the largest comes first, and of equal ones that with the earlier point.
pub(super) fn ranks_by_size(labels: &[usize], count: usize) -> Vec<usize> {
    let (sizes, mut order) = (sizes(labels, count), Vec::from_iter(0..count));
    order.sort_by_cached_key(|&label| {
        (std::cmp::Reverse(sizes[label]), labels.iter().position(|&other| other == label))
    });
    let mut ranks = vec![0; count];
    order.into_iter().enumerate().for_each(|(rank, label)| ranks[label] = rank);
    ranks
}

/// One more than the highest label.
pub(super) fn count(labels: &[usize]) -> usize {
    labels.iter().max().map_or(0, |highest| highest + 1)
}

pub(super) fn members(labels: &[usize], label: usize) -> Vec<usize> {
    (0..labels.len()).filter(|&point| labels[point] == label).collect()
}

/// A row for each point, with a 1 in its label's column.
pub(super) fn indicators(labels: &[usize]) -> Array2<f64> {
    Array2::from_shape_fn((labels.len(), count(labels)), |(point, label)| f64::from(labels[point] == label))
}

/// Renumbers the labels that are in use from 0, and returns the old number of each.
pub(super) fn compact(labels: &mut [usize]) -> Vec<usize> {
    let sizes = sizes(labels, count(labels));
    let used: Vec<_> = (0..sizes.len()).filter(|&label| sizes[label] > 0).collect();
    labels.iter_mut().for_each(|label| *label = used.partition_point(|old| old < label));
    used
}

/// Renumbers `count` clusters to agree with the labels that some points are given. The pairs that share the most of those
/// points are matched first.
pub(super) fn rename(labels: &mut [usize], given: impl Iterator<Item = (usize, usize)>, count: usize) {
    let mut shared = Array2::<usize>::zeros((count, count));
    given.for_each(|(point, name)| shared[[labels[point], name]] += 1);
    let mut pairs: Vec<_> = shared.indexed_iter().collect();
    pairs.sort_by_key(|&(_, points)| std::cmp::Reverse(points));
    let (mut names, mut is_taken) = (vec![count; count], vec![false; count]);
    for ((label, name), _) in pairs {
        if names[label] == count && !is_taken[name] {
            (names[label], is_taken[name]) = (name, true);
        }
    }
    labels.iter_mut().for_each(|label| *label = names[*label]);
}

/// How many points have each pair of labels.
fn crossed(first: &[usize], second: &[usize]) -> Array2<f64> {
    let mut shared = Array2::zeros((count(first), count(second)));
    first.iter().zip(second).for_each(|(&a, &b)| shared[[a, b]] += 1.0);
    shared
}

/// The share of the points whose second label is the commonest one beside their first.
pub(super) fn purity(first: &[usize], second: &[usize]) -> f64 {
    crossed(first, second).fold_axis(Axis(1), 0.0, |most, points| points.max(*most)).sum() / first.len() as f64
}

/// The share of points on which two partitions agree, when each cluster is matched with its best counterpart.
pub(super) fn agreement(first: &[usize], second: &[usize]) -> f64 {
    purity(first, second).min(purity(second, first))
}

/// Hubert and Arabie's adjusted Rand index: 1 for equal partitions, and about 0 for unrelated ones.
pub(super) fn rand_index(first: &[usize], second: &[usize]) -> f64 {
    let shared = crossed(first, second);
    let pairs = |size: f64| size * (size - 1.0) / 2.0;
    let [a, b] = [0, 1].map(|axis| shared.sum_axis(Axis(axis)).mapv(pairs).sum());
    let by_chance = a * b / pairs(first.len() as f64).max(1.0);
    if a + b > 2.0 * by_chance { (shared.mapv(pairs).sum() - by_chance) / (0.5 * (a + b) - by_chance) } else { 1.0 }
}
