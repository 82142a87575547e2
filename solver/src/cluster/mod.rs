//! Graphs over the points, and their spectral clustering.

mod graph;
pub mod kmeans;
mod merge;
mod nearest;
mod spectrum;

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

/// Renumbers the labels that are in use from 0, and returns the old number of each.
pub(super) fn compact(labels: &mut [usize]) -> Vec<usize> {
    let sizes = sizes(labels, count(labels));
    let used: Vec<_> = (0..sizes.len()).filter(|&label| sizes[label] > 0).collect();
    labels.iter_mut().for_each(|label| *label = used.partition_point(|old| old < label));
    used
}

/// The share of points on which two partitions agree, when each cluster is matched with its best counterpart.
pub(super) fn agreement(first: &[usize], second: &[usize]) -> f64 {
    let mut shared = ndarray::Array2::<usize>::zeros((count(first), count(second)));
    first.iter().zip(second).for_each(|(&a, &b)| shared[[a, b]] += 1);
    let matched = |axis| shared.fold_axis(ndarray::Axis(axis), 0, |most, count| *most.max(count)).sum();
    matched(0).min(matched(1)) as f64 / first.len() as f64
}
