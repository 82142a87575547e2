//! Labels for rows that are steps in time.

use std::ops::Range;

use ndarray::Array2;

use super::clusters::{Clusters, Placing};
use super::confidence::{beyond_chance, beyond_the_commonest, chance};
use super::regimes::{self, Regimes};
use super::{Clustering, Placings};
use crate::Settings;
use crate::auto::table::Sample;
use crate::cluster;
use crate::error::Result;
use crate::numeric::dense::take_rows;
use crate::progress::Progress;

/// With less weight than this on the completers that use time, the rows are as good as independent.
const ORDER_MATTERS: f64 = 0.1;
/// Groups that alternate quickly tell no more than this of a row's stretch, beyond what guessing the commonest one does.
const RELATED: f64 = 0.6;
/// A smoothed label rests on the rows this near in time as much as on its own.
const REACH: usize = 5;
/// They are worth so many independent rows.
const WITNESSES: f64 = 2.5;
/// Rows whose shares are held at once.
const BATCH: usize = 4096;

impl Clustering {
    /// Labels every row of a series. Where time matters the clusters become stretches of time, which are sought in the
    /// series as `fill` completes it. `time_weight` is that of the completers that use time.
    pub fn follow_time(
        &mut self,
        sample: &Sample,
        time_weight: f64,
        settings: &Settings,
        fill: impl FnOnce() -> Result<Array2<f64>>,
        progress: Progress,
    ) -> Result<()> {
        let wanted = settings.n_clusters;
        if time_weight < ORDER_MATTERS || settings.known.is_some() || wanted > Some(regimes::MOST_CLUSTERS) {
            return smooth(&self.clusters, sample, &mut self.placings, progress);
        }
        let filled = fill()?;
        let regimes = Regimes::new(&filled, sample.units())?;
        let (stretches, counts) = regimes.labels(wanted, progress)?;
        let label = |&point: &usize| self.placings[point].map_or(0, |placing| placing.label);
        let by_rows: Vec<_> = sample.points.iter().map(label).collect();
        let are_unrelated = beyond_the_commonest(cluster::purity(&by_rows, &stretches), &stretches) < RELATED;
        let alternate = self.clusters.count > 1 && are_unrelated && regimes.gain(&by_rows) > regimes.gain(&stretches);
        if alternate || (wanted.is_none() && cluster::count(&stretches) == 1) {
            return smooth(&self.clusters, sample, &mut self.placings, progress);
        }
        self.counts = counts;
        let labels: Vec<_> = sample.learners.iter().map(|&row| stretches[row]).collect();
        let (data, learners) = (sample.data.select(&sample.learners), take_rows(&filled, &sample.learners));
        self.clusters = Clusters::of_labels(&data, &learners, &labels, cluster::count(&stretches), None, progress)?;
        record(with_confidence(&self.clusters, sample, &stretches, progress)?, sample, &mut self.placings);
        Ok(())
    }
}

/// Labels every row of a series by the clusters that there are.
pub fn smooth(clusters: &Clusters, sample: &Sample, placings: &mut Placings, progress: Progress) -> Result<()> {
    let in_time: Vec<_> = sample.points.iter().map(|&point| placings[point]).collect();
    record(persistent(clusters, sample, &in_time, progress)?, sample, placings);
    Ok(())
}

fn record(in_time: Vec<Placing>, sample: &Sample, placings: &mut Placings) {
    sample.points.iter().zip(in_time).for_each(|(&point, placing)| placings[point] = Some(placing));
}

/// The labels, smoothed as far as they themselves tend to persist. A row without one takes the one before it.
fn persistent(
    clusters: &Clusters,
    sample: &Sample,
    placings: &[Option<Placing>],
    progress: Progress,
) -> Result<Vec<Placing>> {
    let (data, units) = (&sample.data, sample.units());
    let known: Vec<_> = placings.iter().flatten().map(|placing| placing.label).collect();
    let changes = known.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 + 1.0;
    let odds_of_staying = (known.len() as f64 - changes).max(1.0) / changes * (clusters.count.max(2) - 1) as f64;
    if odds_of_staying.ln() > 1.0 {
        let scores = clusters.mixture.scores(data, &(0..data.points()).collect::<Vec<_>>(), progress)?;
        let parts = regimes::viterbi(scores, &units, odds_of_staying.ln());
        let smoothed: Vec<_> = parts.into_iter().map(|part| clusters.labels[part]).collect();
        if !cluster::sizes(&smoothed, clusters.count).contains(&0) {
            return with_confidence(clusters, sample, &smoothed, progress);
        }
    }
    let carry = |last: &mut usize, placing: &Option<Placing>| {
        let placing = placing.unwrap_or(clusters.by_chance(*last));
        *last = placing.label;
        Some(placing)
    };
    let of_unit = |unit: Range<usize>| {
        let first = placings[unit.clone()].iter().flatten().next().map_or(0, |placing| placing.label);
        placings[unit].iter().scan(first, carry)
    };
    Ok(units.into_iter().flat_map(of_unit).collect())
}

/// A row's confidence pools what the rows of its stretch that are near it say of their label.
fn with_confidence(clusters: &Clusters, sample: &Sample, labels: &[usize], progress: Progress) -> Result<Vec<Placing>> {
    let mut by_itself = Vec::with_capacity(labels.len());
    for rows in (0..labels.len()).collect::<Vec<_>>().chunks(BATCH) {
        let shares = clusters.mixture.place(&sample.data.select(rows), progress)?;
        by_itself.extend(shares.outer_iter().zip(rows).map(|(shares, &row)| clusters.confidence(shares, labels[row])));
    }
    let placing = |(row, &label): (usize, &usize)| {
        let unit = sample.unit_of(row);
        let near = row.saturating_sub(REACH).max(unit.start)..(row + REACH + 1).min(unit.end);
        let said: Vec<_> = near.filter(|&other| labels[other] == label).map(|other| by_itself[other]).collect();
        let (mean, least) = (said.iter().sum::<f64>() / said.len() as f64, chance(clusters.count));
        let doubt = (1.0 - beyond_chance(mean, clusters.count)).powf(WITNESSES);
        Placing {
            label,
            confidence: if clusters.count > 1 && mean > least { 1.0 - (1.0 - least) * doubt } else { mean },
            component: None,
        }
    };
    Ok(labels.iter().enumerate().map(placing).collect())
}
