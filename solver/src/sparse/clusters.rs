//! Finds the rows' clusters. Their factors are a small dense matrix, which `auto` clusters as it does any other.

use ndarray::{Array2, Axis, concatenate, s};

use super::chain::Chain;
use super::prior::components;
use crate::error::Result;
use crate::numeric::dense::{gaussian, principal_axes};
use crate::progress::Progress;
use crate::{Count, Settings, auto};

/// The rows that are searched, and the fewest for each cluster that is wanted.
const MOST_ROWS: usize = 1200;
const ROWS_PER_CLUSTER: usize = 30;
/// An axis is left out if the rows' entries tell less of it than the noise does. Unless they tell so many times as much of
/// some factor, no cluster could be told from another.
const CLEAR: f64 = 8.0;
const SPARE_AXES: usize = 4;
/// Of a cluster that was counted.
const FEWEST_ROWS: usize = 5;

/// Gives the rows' prior a component for each cluster. `strongest` is the first factor's signal. Returns the counts that
/// were tried.
pub fn seek(chain: &mut Chain, strongest: f64, settings: &Settings, progress: Progress) -> Result<Vec<Count>> {
    let (wanted, entries) = (settings.n_clusters, |row: usize| chain.lines[0].of(row).len());
    // The half that has more entries.
    let mut rows: Vec<_> = (0..chain.lines[0].len()).collect();
    rows.sort_by_key(|&row| std::cmp::Reverse(entries(row)));
    let (most, with_any) =
        (MOST_ROWS.max(ROWS_PER_CLUSTER * wanted.unwrap_or(1)), rows.partition_point(|&row| entries(row) > 0));
    rows.truncate((with_any / 2).max(most).min(with_any).max(wanted.unwrap_or(1)));
    let rows = Vec::from_iter((0..most.min(rows.len())).map(|at| rows[at * rows.len() / most.min(rows.len())]));
    let usual = entries(rows[rows.len() / 2]) as f64;
    let is_clear = usual * strongest >= CLEAR;
    if wanted.map_or(!is_clear, |count| count == 1) {
        return Ok(Vec::new());
    }

    let means = chain.sides[0].means.select(Axis(0), &rows);
    let values = chain.coordinates(means.view());
    let (sizes, axes) = principal_axes(values.view(), values.ncols())?;
    let is_told = |size: &&f64| usual * size.powi(2) > rows.len() as f64 * f64::from(chain.noise);
    let kept = sizes.iter().filter(is_told).count().max(2).min(sizes.len());
    // Axes of plain noise give the subspaces room, as a wide matrix would.
    let spare = gaussian(rows.len(), SPARE_AXES, settings.seed) * (f64::from(chain.noise) / usual).sqrt();
    let values = concatenate![Axis(1), values.dot(&axes.slice(s![.., ..kept])), spare];
    let (labels, counts) = auto::cluster(values.as_standard_layout().into_owned(), settings, progress)?;

    let count = wanted.unwrap_or(labels.iter().max().map_or(1, |last| last + 1));
    // What the patterns would add to a row's mean lies outside its cluster's subspace.
    if count > 1 && is_clear {
        chain.priors[0].forget_patterns();
    }
    let rest = &means.slice(s![.., ..-1]) - &chain.priors[0].shifts.select(Axis(0), &rows);
    chain.priors[0].components = components(rest.view(), &labels, count);
    Ok(counts)
}

/// Drops the clusters that the rows have left. Their last rows join others in the next sweep.
pub fn prune(chain: &mut Chain) {
    let (rows, components) = (&mut chain.sides[0], &mut chain.priors[0].components);
    let mut sizes = vec![0; components.len()];
    let placed = rows.labels.iter().enumerate().filter(|(row, _)| !chain.lines[0].of(*row).is_empty());
    placed.for_each(|(_, &label)| sizes[label] += 1);
    let fewest = FEWEST_ROWS.min(sizes.iter().copied().max().unwrap_or(0));
    let kept: Vec<_> = (0..sizes.len()).filter(|&label| sizes[label] >= fewest).collect();
    rows.labels.iter_mut().for_each(|label| *label = kept.binary_search(label).unwrap_or(0));
    (rows.shares, *components) =
        (Array2::ones((rows.labels.len(), kept.len())), kept.iter().map(|&label| components[label].clone()).collect());
}

/// Each row's likeliest component. `counts` has each row's entries, and a row with none has no component.
pub fn likeliest(shares: &Array2<f32>, counts: &[usize]) -> Vec<Option<usize>> {
    let of_row = |row: usize| crate::numeric::argmax(shares.row(row).iter().map(|&share| share.into()));
    (0..counts.len()).map(|row| (counts[row] > 0).then(|| of_row(row))).collect()
}

/// The same, but that no component is empty, and the components from the largest down.
pub fn labels(shares: &Array2<f32>, counts: &[usize]) -> (Vec<Option<usize>>, Vec<usize>) {
    let mut labels = likeliest(shares, counts);
    let mut sizes = vec![0; shares.ncols()];
    labels.iter().flatten().for_each(|&label| sizes[label] += 1);
    for empty in Vec::from_iter((0..sizes.len()).filter(|&label| sizes[label] == 0)) {
        let spare = (0..labels.len()).filter(|&row| labels[row].is_some_and(|own| sizes[own] > 1));
        if let Some(row) = spare.max_by(|&a, &b| shares[[a, empty]].total_cmp(&shares[[b, empty]])) {
            labels[row].replace(empty).into_iter().for_each(|old| sizes[old] -= 1);
            sizes[empty] = 1;
        }
    }
    let mut order: Vec<_> = (0..sizes.len()).collect();
    order.sort_by_key(|&component| std::cmp::Reverse(sizes[component]));
    (labels, order)
}
