//! Chooses among the proposals. At low noise the normalised cut of a graph is the best judge, as the
//! evidence rewards labels that follow the quirks of the data. In noise the evidence is.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::{Offer, Proposal, Scene, Segmentation, View, polish};
use crate::solver::cluster;
use crate::solver::error::Result;
use crate::solver::mixture::{Fit, Plan, most_evident};
use crate::solver::numeric::{argmax, argmin};

/// A leaked share this small is a few stray edges.
pub const STRAY_EDGES: f64 = 0.04;
/// A normalised cut below this needs no rival.
const CLEAN_CUT: f64 = 0.05;
/// A normalised cut above this is unsure of single points.
const LEAKY_CUT: f64 = 0.15;
/// The agreement with such a cut's labels at which the mixture has the same groups, and is left to place the points.
const SAME_GROUPS: f64 = 0.9;

pub struct Judge<'a> {
    pub clusters: usize,
    scene: &'a Scene<'a>,
    proposals: Vec<Proposal>,
    /// The one with the most evidence.
    mixture: Option<Fit>,
    /// The latest that was offered.
    view: Option<View>,
    /// What needs no rival, once there is one.
    winner: Option<Winner>,
}

enum Winner {
    Mixture,
    Labels(Vec<usize>),
}

impl<'a> Judge<'a> {
    pub fn new(scene: &'a Scene<'a>, clusters: usize) -> Self {
        Self { clusters, scene, proposals: Vec::new(), mixture: None, view: None, winner: None }
    }

    pub fn mixture(&self) -> Option<&Fit> {
        self.mixture.as_ref()
    }

    pub fn is_satisfied(&self) -> bool {
        self.winner.is_some()
    }

    pub fn hear(&mut self, offer: Offer) -> Result<()> {
        self.proposals.extend(offer.proposals);
        self.view = offer.view.or(self.view.take());
        if let Some(offered) = offer.mixture {
            let best = most_evident(self.mixture.take().into_iter().chain([offered]));
            self.winner = self.is_beyond_doubt(&best)?.then_some(Winner::Mixture);
            self.mixture = Some(best);
        } else if self.mixture.is_none() {
            let view = self.scene.view()?;
            if let Some(best) = self.least_cut(&self.proposals, &[view]).cloned() {
                let is_clean = view.cut(&best.labels, self.clusters).is_some_and(|cut| cut < CLEAN_CUT);
                self.winner = is_clean.then(|| Winner::Labels(best.labels.clone()));
                self.proposals = vec![best];
            }
        }
        Ok(())
    }

    fn is_beyond_doubt(&self, fit: &Fit) -> Result<bool> {
        if polish::is_starved(&cluster::sizes(&fit.labels(), self.clusters)) {
            return Ok(false);
        }
        Ok(fit.is_exact() || (self.scene.view()?.affine.is_none() && polish::is_stable(self.scene, fit)?))
    }

    pub fn decide(mut self) -> Result<Segmentation> {
        let clusters = self.clusters;
        match (self.winner.take(), self.mixture.take()) {
            (Some(Winner::Mixture), Some(fit)) => {
                Ok(Segmentation { clusters, labels: None, fit: polish::relabel_by_expression(self.scene, fit)? })
            }
            (Some(Winner::Labels(labels)), _) => self.confirm(labels),
            (_, Some(fit)) if fit.is_exact() => Ok(Segmentation { clusters, labels: None, fit }),
            (_, Some(fit)) => self.compare(fit),
            (_, None) => self.confirm(self.proposals[0].labels.clone()),
        }
    }

    /// Fits a mixture to the winning labels, and takes its own labels if they cut less.
    fn confirm(&self, labels: Vec<usize>) -> Result<Segmentation> {
        let fit = polish::fit_labels(self.scene, &labels)?;
        let explains_all = fit.is_exact() && !cluster::sizes(&fit.labels(), self.clusters).contains(&0);
        let both = [Proposal::new(fit.labels()), Proposal::new(labels)];
        let best = self.least_cut(&both, &[self.scene.view()?]).unwrap_or(&both[1]);
        Ok(Segmentation { clusters: self.clusters, labels: (!explains_all).then(|| best.labels.clone()), fit })
    }

    /// Sets the mixture's labels against all the others.
    fn compare(&self, fit: Fit) -> Result<Segmentation> {
        let own = Proposal::new(fit.every_label(self.scene.data, self.clusters, self.scene.progress)?);
        let rivals = [&[own], &self.proposals[..]].concat();
        let (best, enough) = match self.by_cut(&rivals)? {
            Some((best, cut)) => (best.labels.clone(), if cut > LEAKY_CUT { SAME_GROUPS } else { 1.0 }),
            None => (self.by_evidence(distinct(rivals.clone()), &fit)?.labels, 1.0),
        };
        let is_the_mixtures = cluster::agreement(&best, &rivals[0].labels) >= enough;
        Ok(Segmentation { clusters: self.clusters, labels: (!is_the_mixtures).then_some(best), fit })
    }

    /// The best rival, with its cut. None unless the noise is low.
    fn by_cut<'p>(&self, rivals: &'p [Proposal]) -> Result<Option<(&'p Proposal, f64)>> {
        let Some(view) = &self.view else { return Ok(None) };
        let best = self.least_cut(rivals, &[self.scene.view()?, view]);
        Ok(best.and_then(|best| Some((best, view.cut(&best.labels, self.clusters)?))))
    }

    /// Each rival gets a few steps with its labels fixed: a longer fit would reward labels for following the
    /// quirks of the noise.
    fn by_evidence(&self, mut rivals: Vec<Proposal>, fit: &Fit) -> Result<Proposal> {
        let Scene { data, progress, .. } = self.scene;
        let filled = fit.completed(data, *progress)?;
        let plan = Plan { rank: fit.cap - fit.cap / 4, most_steps: 8, move_every: 0, ..Plan::default() };
        let evidence = |(index, rival): (usize, &Proposal)| {
            Ok(Fit::new(data, &filled, &rival.labels, &plan, progress.if_first(index))?.evidence + rival.evidence_bonus)
        };
        let best = argmax(rivals.par_iter().enumerate().map(evidence).collect::<Result<Vec<_>>>()?);
        Ok(rivals.swap_remove(best))
    }

    /// The first of the proposals that leak least, on average over the views. None if no view can measure cuts.
    fn least_cut<'p>(&self, proposals: &'p [Proposal], views: &[&View]) -> Option<&'p Proposal> {
        let leak = |proposal: &Proposal| {
            let leaks: Vec<_> = views.iter().filter_map(|view| view.leak(&proposal.labels, self.clusters)).collect();
            (!leaks.is_empty()).then(|| leaks.iter().sum::<f64>() / leaks.len() as f64 + proposal.cut_handicap)
        };
        proposals.get(argmin(proposals.par_iter().map(leak).collect::<Option<Vec<_>>>()?))
    }
}

/// Without the proposals that repeat an earlier one under other numbers.
fn distinct(mut proposals: Vec<Proposal>) -> Vec<Proposal> {
    let mut seen = HashSet::new();
    proposals.retain(|proposal| {
        let mut firsts = HashMap::new();
        let labels = proposal.labels.iter().enumerate();
        let partition: Vec<_> = labels.map(|(point, label)| *firsts.entry(label).or_insert(point)).collect();
        seen.insert((partition, proposal.evidence_bonus.to_bits()))
    });
    proposals
}
