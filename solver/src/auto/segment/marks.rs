//! The criterion by which the judge compares labels.
//!
//! Labels get three marks, and the least product wins: the share of the edges that they cut between nearest
//! neighbours, the same in SSSA's graph, and the square of how far their evidence falls short of the best. Wrong labels
//! can score well on the mark that their proposer optimises, but seldom on two. In a product no mark needs a scale.
//! On clean data whose SSSA graph shows groups, that cut alone counts, as the evidence there rewards every quirk.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::neighbours::Graphs;
use super::{Proposal, Scene, View, polish};
use crate::cluster::{self, Graph};
use crate::error::Result;
use crate::mixture::{Fit, Plan};
use crate::numeric::argmin;

/// The log-evidence per entry that wrong labels can gain from quirks of the data. It is added to each shortfall.
const QUIRKS: f64 = 0.05;
/// This over the mean cluster size is what they can gain by chance, and is added too.
const CHANCE: f64 = 2.0;
/// The graphs of clean data show groups if some labels have a cut below this.
pub const SEES_GROUPS: f64 = 0.3;
/// Beside the first rival, only this many of those that cut least are fitted for their evidence.
const FINALISTS: usize = 8;
/// EM steps for a finalist's evidence. A longer fit would reward labels for following the noise.
const EVIDENCE_STEPS: usize = 8;

/// What labels are marked by.
pub struct Marker<'a> {
    pub scene: &'a Scene<'a>,
    pub clusters: usize,
    pub neighbours: &'a Graphs,
    /// The graphs of clean data. Noisy data has none, and is cut in the graph of SSSA from a zero fill.
    pub views: Vec<&'a View>,
    /// The best mixture, whose completion each fit starts from.
    pub fit: &'a Fit,
}

impl Marker<'_> {
    /// The finalists with their products, the least first.
    pub fn ranked<'p>(&self, rivals: &'p [Proposal]) -> Result<Vec<(&'p Proposal, f64)>> {
        let cuts = match self.clean_cuts(rivals) {
            Some(cuts) if cuts.iter().any(|&cut| cut < SEES_GROUPS) => return Ok(vec![(&rivals[argmin(cuts)], 0.0)]),
            Some(cuts) => cuts,
            None => self.noisy_cuts(rivals)?,
        };
        let both = |(rival, cut): (&Proposal, f64)| (cut + self.neighbours.stray) * self.by_neighbours(rival);
        let by_cuts: Vec<_> = rivals.iter().zip(cuts).map(both).collect();
        let mut places: Vec<_> = (0..rivals.len()).collect();
        places.sort_by(|&a, &b| by_cuts[a].total_cmp(&by_cuts[b]));
        let mut seen = HashSet::new();
        places.retain(|&place| (seen.len() < FINALISTS || place == 0) && seen.insert(partition(&rivals[place].labels)));
        if let [only] = places[..] {
            return Ok(vec![(&rivals[only], 0.0)]);
        }
        let finalists: Vec<_> = places.iter().map(|&place| &rivals[place]).collect();
        let products = places.iter().zip(self.by_evidence(&finalists)?).map(|(&place, mark)| by_cuts[place] * mark);
        let mut ranked: Vec<_> = finalists.iter().copied().zip(products).collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(ranked)
    }

    fn by_neighbours(&self, rival: &Proposal) -> f64 {
        let Graphs { few, whitened, stray, .. } = self.neighbours;
        [few, whitened].iter().map(|graph| (graph.cut(&rival.labels, self.clusters) + stray).sqrt()).product()
    }

    fn clean_cuts(&self, rivals: &[Proposal]) -> Option<Vec<f64>> {
        rivals
            .par_iter()
            .map(|rival| Some(rival.leak(&self.views, self.clusters)? / (self.clusters - 1) as f64))
            .collect()
    }

    fn noisy_cuts(&self, rivals: &[Proposal]) -> Result<Vec<f64>> {
        let graph = Graph::balanced(&self.scene.sparse()?.coefficients());
        Ok(rivals.iter().map(|rival| graph.cut(&rival.labels, self.clusters)).collect())
    }

    /// Each rival's squared shortfall in evidence, from a short fit with its labels fixed.
    fn by_evidence(&self, rivals: &[&Proposal]) -> Result<Vec<f64>> {
        let Scene { data, progress, .. } = *self.scene;
        let filled = self.fit.completed(data, progress)?;
        let plan = Plan {
            rank: polish::reduced_rank(self.fit.cap),
            most_steps: EVIDENCE_STEPS,
            move_every: 0,
            ..Plan::default()
        };
        let evidence = |(index, rival): (usize, &&Proposal)| {
            Ok(Fit::new(data, &filled, &rival.labels, &plan, progress.if_first(index))?.evidence
                / data.entries() as f64)
        };
        let evidences = rivals.par_iter().enumerate().map(evidence).collect::<Result<Vec<_>>>()?;
        // A nearly empty cluster saves a component's complexity penalty, so such labels count as best only if all are.
        let is_starved = |rival: &Proposal| polish::is_starved(&cluster::sizes(&rival.labels, self.clusters));
        let all_starved = rivals.iter().all(|rival| is_starved(rival));
        let standards = rivals.iter().zip(&evidences).filter(|(rival, _)| all_starved || !is_starved(rival));
        let best = standards.fold(f64::MIN, |best, (_, &evidence)| best.max(evidence));
        let slack = QUIRKS + CHANCE * self.clusters as f64 / data.points() as f64;
        Ok(evidences.into_iter().map(|evidence| ((best - evidence).max(0.0) + slack).powi(2)).collect())
    }
}

/// Names each cluster by its first point, so that labellings that differ only in their numbering compare equal.
fn partition(labels: &[usize]) -> Vec<usize> {
    let mut firsts = HashMap::new();
    labels.iter().enumerate().map(|(point, label)| *firsts.entry(label).or_insert(point)).collect()
}
