//! From the clusters of a few rows to those of the whole sample, in the form that places any row.

use std::sync::Arc;

use ndarray::Array2;

use super::sample::{Sample, core_size, largest_core, sorted};
use super::segment::{Segmentation, Wanted, segment};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Mixture, Noise, Plan};
use crate::solver::numeric::{quantile, ratio, squared_norm};
use crate::solver::progress::Progress;
use crate::solver::{Settings, StopReason, cluster};

/// How far below the typical an unexplained row's log-evidence lies, for each entry: residuals of four deviations.
const UNEXPLAINED: f64 = 8.0;
/// With more noise variance than this, no row of ordinary size is that far off. Those that are lie in heavy tails.
const MOST_NOISE: f64 = 0.05;
/// With fewer than one row in this many unexplained, they are stray rows and no cluster.
const RAREST_CLUSTER: usize = 400;
/// A change in the fill below this share of the noise's deviation is of no use to anyone.
const NEGLIGIBLE_CHANGE: f64 = 0.03;

/// Places rows in clusters.
#[derive(Clone, Debug)]
pub struct Clusters {
    pub count: usize,
    pub mixture: Arc<Mixture>,
    /// The cluster of each of the mixture's components.
    pub labels: Vec<usize>,
}

/// The clusters of some of the sample's rows.
pub struct Found {
    core: Vec<usize>,
    segmentation: Segmentation,
}

pub struct Refined {
    pub clusters: Clusters,
    /// The mixture that fits the learners best, whose components may differ from the clusters.
    pub mixture: Arc<Mixture>,
    /// Rows of the sample with their labels, which count for more than the mixture's placing.
    pub labels: Vec<(usize, usize)>,
    pub stop_reason: StopReason,
}

/// Segments the first learners. If others fit none of their clusters, some of those join them for a second look.
pub fn seek(sample: &Sample, settings: &Settings, progress: Progress) -> Result<Found> {
    let learners = &sample.learners;
    let first = &learners[..core_size(learners.len(), settings.n_clusters)];
    let found = look(first, sample, settings, progress)?;
    let rest = &learners[found.core.len()..];
    let unexplained = unexplained(&found.segmentation.fit.mixture, &sample.data, rest, progress)?;
    if unexplained.len() < (rest.len() / RAREST_CLUSTER).max(3) {
        return Ok(found);
    }
    let joining = &unexplained[..unexplained.len().min(found.core.len() / 2)];
    look(&[&found.core, joining].concat(), sample, settings, progress)
}

/// Segments these rows of the sample, or more of the first learners if there are many clusters to count.
fn look(rows: &[usize], sample: &Sample, settings: &Settings, progress: Progress) -> Result<Found> {
    // Affine lassos have tied optima, and the rows' own order breaks those ties better than chance.
    let core = sorted(rows);
    let more = &sample.learners[..largest_core(sample.learners.len())];
    let counted = if more.len() > core.len() { Wanted::CountedIfClear } else { Wanted::Counted };
    match segment(
        &sample.data.select(&core),
        settings.n_clusters.map_or(counted, Wanted::Given),
        settings.seed,
        progress,
    )? {
        Some(segmentation) => Ok(Found { core, segmentation }),
        None => look(more, sample, settings, progress),
    }
}

fn unexplained(mixture: &Mixture, data: &Masked, rows: &[usize], progress: Progress) -> Result<Vec<usize>> {
    if rows.is_empty() || mixture.noise() > MOST_NOISE {
        return Ok(Vec::new());
    }
    let scores = mixture.scores(data, rows, progress)?;
    let best = scores.outer_iter().map(|scores| scores.fold(f64::MIN, |best, score| best.max(*score)));
    let fits: Vec<_> = best.zip(rows).map(|(best, &row)| best / data.seen(row).len().max(1) as f64).collect();
    let typical = quantile(&mut fits.clone(), 0.5);
    Ok(rows.iter().zip(fits).filter(|(_, fit)| *fit < typical - UNEXPLAINED).map(|(&row, _)| row).collect())
}

/// Fits the mixture to all the learners, under the user's stopping rules.
pub fn refine(found: Found, sample: &Sample, settings: &Settings, progress: Progress) -> Result<Refined> {
    let Found { core, segmentation: Segmentation { clusters: count, labels, fit } } = found;
    let data = sample.data.select(&sample.learners);
    let mut settings = settings.clone();
    if !settings.has_own_tolerance {
        let relative_noise = ratio(fit.noise() * data.entries() as f64, squared_norm(data.values())).sqrt();
        settings.tolerance = settings.tolerance.max(NEGLIGIBLE_CHANGE * relative_noise);
    }
    let (fit, stop_reason) = fit.extend(&data, progress)?.converge(&data, &Plan::default(), &settings, progress)?;
    let (rows, labels) = match labels {
        Some(labels) => (core, labels),
        None => (sample.learners.clone(), fit.every_label(&data, count, progress)?),
    };
    let mixture = Arc::new(fit.mixture.clone());
    let is_own = mixture.parts.len() == count && (count == 1 || labels == fit.labels());
    let clusters = if is_own {
        Clusters { count, mixture: mixture.clone(), labels: (0..count).collect() }
    } else {
        let labelled = sample.data.select(&rows);
        let filled = fit.clone().extend(&labelled, progress)?.completed(&labelled, progress)?;
        Clusters::of_labels(&labelled, &filled, &labels, count, Some(fit.cap), progress.phase("mixture"))?
    };
    Ok(Refined { clusters, mixture, labels: rows.into_iter().zip(labels).collect(), stop_reason })
}

impl Clusters {
    /// A component for each label in use.
    pub fn of_labels(
        data: &Masked,
        filled: &Array2<f64>,
        labels: &[usize],
        count: usize,
        rank: Option<usize>,
        progress: Progress,
    ) -> Result<Self> {
        let rank = rank.unwrap_or(Plan::default().rank);
        let plan = Plan { rank, move_every: 0, noise: Noise::PerComponent, ..Plan::default() };
        let mixture = Arc::new(Fit::new(data, filled, labels, &plan, progress)?.mixture);
        Ok(Self { count, mixture, labels: cluster::compact(&mut labels.to_vec()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::auto::testing::{sample, settings, unwatched};
    use crate::solver::testing::{clustering_error, hide, subspaces};

    #[test]
    fn a_cluster_that_the_core_barely_sees_gets_a_second_look_and_every_learner_is_placed() {
        let (truth, labels) = subspaces(&[(2, 3000), (2, 3000), (4, 22)], 20, 1);
        let settings = settings(Some(3), false);
        let sample = sample(&hide(&truth, 0.1, 1), &settings);
        let found = unwatched(|progress| seek(&sample, &settings, progress));
        assert!(found.core.len() > core_size(6022, Some(3)));
        let Clusters { mixture, labels: of_parts, .. } =
            unwatched(|progress| refine(found, &sample, &settings, progress)).clusters;
        let parts = crate::solver::mixture::likeliest(&unwatched(|progress| mixture.shares(&sample.data, progress)).0);
        let placed: Vec<_> = parts.into_iter().map(|part| of_parts[part] as i64).collect();
        assert_eq!(clustering_error(&placed, &labels), 0.0);
    }
}
