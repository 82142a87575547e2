//! A label for every row of a table.

use std::sync::Arc;

use rayon::prelude::*;

use super::clusters::{self, Clusters, Placing};
use super::known;
use super::rare::{self, Unexplained};
use crate::auto::stages::{REFINE, SEGMENT};
use crate::auto::table::{Sample, Shuffle, Table, sorted};
use crate::error::Result;
use crate::mixture::{Mixture, normalised};
use crate::progress::Progress;
use crate::standardizer::Standardizer;
use crate::{Count, Settings, StopReason, cluster};

/// One for each of a table's rows. None for a row with nothing to place it by.
pub type Placings = Vec<Option<Placing>>;

pub struct Clustering {
    pub clusters: Clusters,
    /// The mixture that fits the learners best, whose components may differ from the clusters.
    pub mixture: Arc<Mixture>,
    pub placings: Placings,
    pub stop_reason: StopReason,
    /// Those that were tried, if the clusters had to be counted.
    pub counts: Vec<Count>,
}

/// Takes the sample, finds its clusters and labels every row. If other rows seem to be a group that the sample
/// missed, some of them lead a second sample.
pub fn cluster(
    table: &Table,
    shuffle: &mut Shuffle,
    standardizer: &Standardizer,
    settings: &Settings,
    progress: Progress,
) -> Result<(Sample, Clustering)> {
    settings.known.iter().for_each(|&category| known::lead(shuffle, &table.categories, category));
    let sample = Sample::take(table, shuffle, standardizer, settings);
    if standardizer.columns.is_empty() {
        return Ok((sample, Clustering::dealt_out(table, settings.n_clusters.unwrap_or(1))));
    }
    let (clustering, missed) = Clustering::of(&sample, table, shuffle, standardizer, settings, progress)?;
    if missed.is_empty() || settings.n_clusters == Some(1) {
        return Ok((sample, clustering));
    }
    shuffle.lead_with(&missed);
    let sample = Sample::take(table, shuffle, standardizer, settings);
    let clustering = Clustering::of(&sample, table, shuffle, standardizer, settings, progress)?.0;
    Ok((sample, clustering))
}

impl Clustering {
    /// Also gives the rows outside the sample that no cluster explains, but that explain each other.
    fn of(
        sample: &Sample,
        table: &Table,
        shuffle: &Shuffle,
        standardizer: &Standardizer,
        settings: &Settings,
        progress: Progress,
    ) -> Result<(Self, Vec<usize>)> {
        let found = progress.stage(SEGMENT, |progress| clusters::seek(sample, settings, progress))?;
        progress.stage(REFINE, |progress| {
            let refined = clusters::refine(found, sample, settings, progress)?;
            let mut placings = vec![None; table.rows()];
            refined.placings.iter().for_each(|&(row, placing)| placings[sample.points[row]] = Some(placing));
            // Repeats in a series are rows of their own.
            let mut rest = if table.timeline.is_some() { table.survey.points.clone() } else { sorted(&shuffle.points) };
            rest.retain(|&point| placings[point].is_none() && table.has_numbers(standardizer, point));
            let fits = refined.clusters.label(table, standardizer, &rest, &mut placings, progress)?;
            shuffle.repeats.iter().for_each(|&(repeat, first)| placings[repeat] = placings[first]);

            let learners = sorted(&sample.learner_points());
            let outside = rest.into_iter().zip(fits).filter(|(point, _)| learners.binary_search(point).is_err());
            let (others, fits): (Vec<_>, Vec<_>) = outside.unzip();
            let unexplained = Unexplained::among(&others, &fits);
            let missed =
                unexplained.alike(&table.standardized(standardizer, &unexplained.rows), &refined.mixture, progress)?;
            let clusters::Refined { clusters, mixture, stop_reason, counts, .. } = refined;
            Ok((Self { clusters, mixture, placings, stop_reason, counts }, missed))
        })
    }

    /// With no feature that varies there is nothing to learn, and the rows take the clusters in turn.
    fn dealt_out(table: &Table, count: usize) -> Self {
        let (clusters, mut placings) = (Clusters::unlearnt(count), vec![None; table.rows()]);
        let points = if table.timeline.is_some() { &Vec::from_iter(0..table.rows()) } else { &table.survey.points };
        points.iter().enumerate().for_each(|(turn, &point)| placings[point] = Some(clusters.by_chance(turn % count)));
        let (stop_reason, counts) = Default::default();
        Self { mixture: clusters.mixture.clone(), clusters, placings, stop_reason, counts }
    }

    /// Renumbers the clusters, largest first.
    pub fn sort(&mut self) {
        let labels: Vec<_> = self.placings.iter().flatten().map(|placing| placing.label).collect();
        let ranks = cluster::ranks_by_size(&labels, self.clusters.count);
        self.placings.iter_mut().flatten().for_each(|placing| placing.label = ranks[placing.label]);
        self.clusters.labels.iter_mut().for_each(|label| *label = ranks[*label]);
        if let Some(known) = &mut self.clusters.known {
            known.levels.clone().into_iter().zip(&ranks).for_each(|(level, &rank)| known.levels[rank] = level);
        }
    }
}

impl Clusters {
    /// Sets these rows' placings, each from its own numbers. Returns their [`rare::fits`] if a rare group would show.
    pub fn label(
        &self,
        table: &Table,
        standardizer: &Standardizer,
        points: &[usize],
        placings: &mut Placings,
        progress: Progress,
    ) -> Result<Vec<f64>> {
        let of_batch = |points: &[usize]| {
            if self.mixture.parts.len() < 2 && !rare::would_show(&self.mixture) || self.mixture.parts.is_empty() {
                let only = self.labels.first().map_or(self.by_chance(0), |_| self.place(ndarray::aview1(&[1.0])));
                return Ok((vec![only; points.len()], Vec::new()));
            }
            let (data, rows) = (table.standardized(standardizer, points), Vec::from_iter(0..points.len()));
            let scores = self.mixture.scores(&data, &rows, progress)?;
            let fits = if rare::would_show(&self.mixture) { rare::fits(&scores, &data, &rows) } else { Vec::new() };
            Ok((normalised(scores).0.outer_iter().map(|shares| self.place(shares)).collect(), fits))
        };
        let batches = points.par_chunks(table.batch_rows()).map(of_batch).collect::<Result<Vec<_>>>()?;
        let found = batches.iter().flat_map(|(placings, _)| placings);
        points.iter().zip(found).for_each(|(&point, &placing)| placings[point] = Some(placing));
        Ok(batches.into_iter().flat_map(|(_, fits)| fits).collect())
    }
}
