//! Chooses the points to learn from, so that the cost of learning stops growing with their number.

use std::collections::HashMap;

use ndarray::Array2;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::segment::{Segmentation, segment};
use crate::solver::Settings;
use crate::solver::error::Result;
use crate::solver::frame::Frame;
use crate::solver::masked::Masked;
use crate::solver::numeric::dense::row;
use crate::solver::numeric::{quantile, random};
use crate::solver::progress::Progress;

/// Points that are checked for a cluster which the first sample missed.
const PROBE: usize = 30_000;
/// How far below the typical a stranger's log-evidence lies, for each entry: residuals of four deviations.
const STRANGE: f64 = 8.0;
const MOST_STRANGERS: usize = 600;
/// Points with no more entries than this repeat by chance, and how often they do is worth learning.
const REPEATS_BY_CHANCE: usize = 6;

pub struct Sample {
    /// The points that the mixtures learn from, in order.
    pub points: Vec<usize>,
    /// Those of them that the clusters were sought among, in order.
    pub core: Vec<usize>,
}

/// The sizes of the core, whose cost is quadratic, and of the whole sample.
pub fn sizes(points: usize, features: usize, clusters: Option<usize>) -> (usize, usize) {
    let core = (3_000_000 / features.max(1)).clamp(1000, 3000).max(clusters.unwrap_or(0).saturating_mul(60));
    // A few more points are not worth leaving out.
    let core = if points <= core + core / 3 { points } else { core };
    (core, (1_300_000 / features.max(1)).min(20_000).max(core).min(points))
}

/// The points without their repeats, and each repeat with its first. A point's twin expresses it
/// perfectly, which would leave the graph in pairs and give hidden entries away.
pub fn distinct(data: &Array2<f64>, points: &[usize], least: usize) -> (Vec<usize>, Vec<(usize, usize)>) {
    let bits = |point| row(data, point).iter().map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() });
    let digest = |&point: &usize| {
        bits(point).fold(0_u64, |digest, bits| (digest.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    };
    let (mut firsts, mut distinct, mut twins) = (HashMap::with_capacity(points.len()), Vec::new(), Vec::new());
    for (&point, digest) in points.iter().zip(points.par_iter().map(digest).collect::<Vec<_>>()) {
        let first = *firsts.entry(digest).or_insert(point);
        if first != point
            && bits(first).eq(bits(point))
            && bits(point).filter(|&bits| bits != u64::MAX).count() > REPEATS_BY_CHANCE
        {
            twins.push((point, first));
        } else {
            distinct.push(point);
        }
    }
    if distinct.len() < least { (points.to_vec(), Vec::new()) } else { (distinct, twins) }
}

pub fn shuffled(points: &[usize], seed: u64) -> Vec<usize> {
    let mut order = points.to_vec();
    order.shuffle(&mut random(seed));
    order
}

pub fn sorted(points: &[usize]) -> Vec<usize> {
    let mut points = points.to_vec();
    points.sort_unstable();
    points
}

/// Segments a sample of the points. If others fit none of its clusters, some of them join it and it is segmented again.
pub fn segment_sample(
    data: &Array2<f64>,
    frame: &Frame,
    points: &[usize],
    settings: &Settings,
    progress: Progress,
) -> Result<(Sample, Segmentation)> {
    let (mut core, size) = sizes(points.len(), frame.columns.len(), settings.n_clusters);
    let mut order = shuffled(points, settings.seed);
    let segment =
        |core: &[usize]| segment(&frame.extract(data, &sorted(core)), settings.n_clusters, settings.seed, progress);
    let mut found = segment(&order[..core])?;
    let probe = &order[core..order.len().min(core + PROBE.min(2 * size))];
    let strangers = strangers(&frame.extract(data, probe), &found, progress)?;
    if strangers.len() >= (probe.len() / 400).max(3) {
        let joining = &strangers[..strangers.len().min(MOST_STRANGERS)];
        joining.iter().enumerate().for_each(|(place, stranger)| order.swap(core + place, core + stranger));
        core += joining.len();
        found = segment(&order[..core])?;
    }
    Ok((Sample { points: sorted(&order[..size.max(core)]), core: sorted(&order[..core]) }, found))
}

fn strangers(probe: &Masked, found: &Segmentation, progress: Progress) -> Result<Vec<usize>> {
    let points: Vec<_> = (0..probe.points()).collect();
    if points.is_empty() {
        return Ok(points);
    }
    let scores = found.fit.mixture.scores(probe, &points, progress)?;
    let fit = |&point: &usize| {
        scores.row(point).fold(f64::MIN, |best, score| best.max(*score)) / probe.seen(point).len().max(1) as f64
    };
    let fits: Vec<_> = points.iter().map(fit).collect();
    let typical = quantile(&mut fits.clone(), 0.5);
    Ok(points.into_iter().filter(|&point| fits[point] < typical - STRANGE).collect())
}
