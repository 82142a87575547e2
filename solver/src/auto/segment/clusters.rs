//! From the clusters of a few rows to those of the whole sample, in the form that places any row.

use std::sync::Arc;

use ndarray::{Array2, ArrayView1};

use super::compact::KMEANS_RESTARTS;
use super::confidence::{chance, discounted};
use super::known::{self, Known};
use super::rare::{self, Unexplained};
use super::{Basis, Hints, Segmentation, Tracks, Wanted, segment};
use crate::auto::table::{Sample, core_size, largest_core, sorted};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Noise, Plan};
use crate::numeric::{argmax, ratio, squared_norm};
use crate::progress::Progress;
use crate::{Count, Settings, StopReason, cluster};

/// If this share of the learners is unexplained, they may be several groups, and need not be alike.
const COMMON: f64 = 1.0 / 400.0;
/// A change in the fill below this share of the noise's deviation is of no use to anyone.
const NEGLIGIBLE_CHANGE: f64 = 0.03;

/// Places rows in clusters.
#[derive(Clone, Debug)]
pub struct Clusters {
    pub count: usize,
    pub mixture: Arc<Mixture>,
    /// The cluster of each of the mixture's components.
    pub labels: Vec<usize>,
    /// For each component, how much of a row's share beyond chance counts as confidence.
    pub reliabilities: Vec<f64>,
    pub known: Option<Known>,
}

/// A row's cluster, and the probability that it is the right one.
#[derive(Clone, Copy)]
pub struct Placing {
    pub label: usize,
    pub confidence: f64,
    /// The mixture's component that is known to have all of the row. Filling the row need not seek it again.
    pub component: Option<u32>,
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
    /// Rows of the sample with their placings, which count for more than the mixture's.
    pub placings: Vec<(usize, Placing)>,
    pub stop_reason: StopReason,
    pub counts: Vec<Count>,
}

/// Segments the first learners. If others fit none of their clusters, some of those join them for a second look.
pub fn seek(sample: &Sample, settings: &Settings, progress: Progress) -> Result<Found> {
    let learners = &sample.learners;
    let first = &learners[..core_size(learners.len(), settings.n_clusters)];
    let found = look(first, sample, settings, progress)?;
    let (rest, mixture) = (&learners[found.core.len()..], &found.segmentation.fit.mixture);
    if !rare::would_show(mixture) {
        return Ok(found);
    }
    let fits = rare::fits(&mixture.scores(&sample.data, rest, progress)?, &sample.data, rest);
    let unexplained = Unexplained::among(rest, &fits);
    let joining = match unexplained.share >= COMMON {
        true => unexplained.rows,
        false => unexplained.alike(&sample.data.select(&unexplained.rows), mixture, progress)?,
    };
    if joining.is_empty() { Ok(found) } else { look(&[&found.core[..], &joining].concat(), sample, settings, progress) }
}

/// Segments these rows of the sample, or more of the first learners if there are many clusters to count.
fn look(rows: &[usize], sample: &Sample, settings: &Settings, progress: Progress) -> Result<Found> {
    // Affine lassos have tied optima, and the rows' own order breaks those ties better than chance.
    let core = sorted(rows);
    let more = &sample.learners[..largest_core(sample.learners.len())];
    let counted = if more.len() > core.len() { Wanted::CountedIfClear } else { Wanted::Counted };
    match segment(
        &sample.data.select(&core),
        Hints {
            tracks: Tracks::of(sample, &core),
            known: settings.known.map(|at| known::seeds(&sample.categories, at, &core)),
        },
        settings.n_clusters.map_or(counted, Wanted::Given),
        settings.seed,
        progress,
    )? {
        Some(segmentation) => Ok(Found { core, segmentation }),
        None => look(more, sample, settings, progress),
    }
}

/// Fits the mixture to all the learners, under the user's stopping rules.
pub fn refine(found: Found, sample: &Sample, settings: &Settings, progress: Progress) -> Result<Refined> {
    let Found { core, segmentation: Segmentation { clusters: count, labels, confidence, fit, basis, counts } } = found;
    let data = sample.data.select(&sample.learners);
    let mut settings = settings.clone();
    if !settings.has_own_tolerance {
        let relative_noise = ratio(fit.noise() * data.entries() as f64, squared_norm(data.values())).sqrt();
        settings.tolerance = settings.tolerance.max(NEGLIGIBLE_CHANGE * relative_noise);
    }
    let (fit, stop_reason) = fit.extend(&data, progress)?.converge(&data, &Plan::default(), &settings, progress)?;
    let (rows, chosen) = match basis {
        Basis::Mixture => (&sample.learners, fit.every_label(&data, count, progress)?),
        Basis::Centres => {
            let filled = fit.completed(&data, progress)?;
            let mut chosen = cluster::kmeans::cluster(&filled, count, KMEANS_RESTARTS, settings.seed, progress)?;
            let in_core = |(place, row)| Some((place, labels[core.binary_search(row).ok()?]));
            cluster::rename(&mut chosen, sample.learners.iter().enumerate().filter_map(in_core), count);
            (&sample.learners, chosen)
        }
        Basis::Labels => (&core, labels.clone()),
    };
    let mixture = Arc::new(fit.mixture.clone());
    let is_own = mixture.parts.len() == count && (count == 1 || chosen == fit.labels());
    let mut clusters = if is_own {
        Clusters {
            count,
            mixture: mixture.clone(),
            labels: (0..count).collect(),
            reliabilities: vec![1.0; count],
            known: None,
        }
    } else {
        let labelled = sample.data.select(rows);
        let filled = fit.clone().extend(&labelled, progress)?.completed(&labelled, progress)?;
        Clusters::of_labels(&labelled, &filled, &chosen, count, Some(fit.cap), progress.phase("mixture"))?
    };
    clusters.calibrate(&clusters.mixture.place(&sample.data.select(&core), progress)?, &labels, &confidence);

    let shares = if is_own && basis == Basis::Mixture {
        fit.shares
    } else {
        clusters.mixture.place(&sample.data.select(rows), progress)?
    };
    let placing = |((&row, label), shares): ((&usize, usize), ArrayView1<f64>)| {
        let assessed = core.binary_search(&row).ok().filter(|&place| labels[place] == label);
        let confidence = assessed.map_or_else(|| clusters.confidence(shares, label), |place| confidence[place]);
        (row, Placing { label, confidence, component: None })
    };
    let placings = rows.iter().zip(chosen).zip(shares.outer_iter()).map(placing).collect();
    Ok(Refined { clusters, mixture, placings, stop_reason, counts })
}

impl Clusters {
    /// For a table in which no feature varies.
    pub fn unlearnt(count: usize) -> Self {
        Self { count, mixture: Arc::default(), labels: Vec::new(), reliabilities: Vec::new(), known: None }
    }

    /// A label that nothing speaks for.
    pub fn by_chance(&self, label: usize) -> Placing {
        Placing { label, confidence: (self.count as f64).recip(), component: None }
    }

    /// The dimension of each cluster's subspace.
    pub fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![0; self.count];
        self.labels.iter().zip(self.mixture.ranks()).for_each(|(&label, rank)| ranks[label] = rank);
        ranks
    }

    /// Each cluster's prior probability, up to a factor.
    pub fn weights(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.count];
        self.labels.iter().zip(&self.mixture.log_priors).for_each(|(&label, prior)| weights[label] += prior.exp());
        weights
    }

    /// Each cluster's mean, in standardised units. Empty for one with no component.
    pub fn centres(&self) -> Vec<Vec<f64>> {
        let (mut centres, weights) = (vec![Vec::new(); self.count], self.weights());
        for ((&label, part), prior) in self.labels.iter().zip(&self.mixture.parts).zip(&self.mixture.log_priors) {
            centres[label].resize(part.features(), 0.0);
            centres[label]
                .iter_mut()
                .zip(part.mean())
                .for_each(|(sum, mean)| *sum += prior.exp() / weights[label] * mean);
        }
        centres
    }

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
        let reliabilities = vec![1.0; mixture.parts.len()];
        Ok(Self { count, mixture, labels: cluster::compact(&mut labels.to_vec()), reliabilities, known: None })
    }

    /// Sets the reliabilities so that these rows' shares, once discounted, have the mean of their known confidence.
    fn calibrate(&mut self, shares: &Array2<f64>, labels: &[usize], confidence: &[f64]) {
        let chance = chance(self.count);
        for (part, &label) in self.labels.iter().enumerate() {
            let members = cluster::members(labels, label);
            let known: f64 = members.iter().map(|&row| confidence[row] - chance).sum();
            let claimed: f64 = members.iter().map(|&row| shares[[row, part]] - chance).sum();
            self.reliabilities[part] = if known < claimed { ratio(known.max(0.0), claimed) } else { 1.0 };
        }
    }

    /// From a row's shares in the components.
    pub fn place(&self, shares: ArrayView1<f64>) -> Placing {
        let part = argmax(shares.iter().copied());
        let (label, component) = (self.labels[part], (shares[part] == 1.0).then_some(part as u32));
        Placing { label, confidence: self.confidence(shares, label), component }
    }

    /// The probability that this label is right for a row with these shares.
    pub fn confidence(&self, shares: ArrayView1<f64>, label: usize) -> f64 {
        let part = self.labels.iter().position(|&of_part| of_part == label);
        part.map_or(0.0, |part| discounted(shares[part], self.reliabilities[part], self.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{sample, settings, unwatched};
    use crate::testing::{clustering_error, hide, subspaces};

    #[test]
    fn a_cluster_that_the_core_barely_sees_gets_a_second_look_and_every_learner_is_placed() {
        let (truth, labels) = subspaces(&[(2, 3000), (2, 3000), (4, 22)], 20, 1);
        let settings = settings(Some(3), false);
        let sample = sample(&hide(&truth, 0.1, 1), &settings);
        let found = unwatched(|progress| seek(&sample, &settings, progress));
        assert!(found.core.len() > core_size(6022, Some(3)));
        let Clusters { mixture, labels: of_parts, .. } =
            unwatched(|progress| refine(found, &sample, &settings, progress)).clusters;
        let parts = crate::mixture::likeliest(&unwatched(|progress| mixture.shares(&sample.data, progress)).0);
        let placed: Vec<_> = parts.into_iter().map(|part| of_parts[part] as i64).collect();
        assert_eq!(clustering_error(&placed, &labels), 0.0);
    }
}
