//! Model selection among the proposals. A clearly right one ends the search early, and otherwise [`Marker`] chooses.

use rayon::prelude::*;

use super::confidence::beyond_the_commonest;
use super::marks::Marker;
use super::{Choice, Groups, Offer, Proposal, Scene, SecondOpinion, View, polish};
use crate::cluster;
use crate::error::Result;
use crate::mixture::{Fit, most_evident};
use crate::numeric::argmin;
use crate::sampler::Consensus;

/// If this share of a cluster's edge weight leaves it, that is only a few stray edges.
pub const STRAY_EDGES: f64 = 0.04;
/// A normalised cut below this ends the search.
const CLEAN_CUT: f64 = 0.05;
/// Labels with a normalised cut above this may misplace single points.
pub const LEAKY_CUT: f64 = 0.15;
/// A mixture that agrees with such labels on this share of the points has the same groups, and its labels are used.
const SAME_GROUPS: f64 = 0.9;
/// If no labels cut less than this between neighbours, the groups are not close-knit.
const LOOSE_CUT: f64 = 0.25;
/// If no more than this share of the points change component when held out, the first mixture ends the search.
const FEW_MOVE: f64 = 0.002;
/// If more than this share do, the mixture is too unstable to do without the sampler.
const MANY_MOVE: f64 = 0.05;
/// A mixture that leaves this share of the variance unexplained may be stuck, however stable.
const MUCH_NOISE: f64 = 0.15;
/// Chains that agree less than this have not found the groups.
const CHAINS_AGREE: f64 = 0.6;
/// Labels repeat if their stability is above this. They win over the chains' if it is so many times theirs.
const REPEATS: f64 = 0.7;
const STEADIER: f64 = 2.5;
/// They win over labels that cut this share of what an arbitrary cut does, unless those have a far smaller mark.
const ARBITRARY: f64 = 0.7;
const CLEARLY_BETTER: f64 = 2.0;
/// Compact groups must gain this much log-evidence over one cloud, times the root of the points.
const LEAST_GAIN: f64 = 1.5;

pub struct Judge<'a> {
    pub clusters: usize,
    scene: &'a Scene<'a>,
    /// How many offers have been heard.
    heard: usize,
    proposals: Vec<Proposal>,
    /// The mixture with the most evidence so far.
    mixture: Option<Fit>,
    /// The compact groups, if they were offered and have not won.
    groups: Option<Groups>,
    /// The latest view that was offered.
    view: Option<View>,
    /// The answer that ends the search, once there is one.
    winner: Option<Winner>,
}

enum Winner {
    Mixture,
    Labels(Vec<usize>),
    Consensus(Consensus),
    Groups(Groups),
    /// Those of k-means.
    Steady(Vec<usize>),
    /// Of rigid bodies, which no mixture of subspaces may overrule.
    Motions(Vec<usize>),
}

impl<'a> Judge<'a> {
    pub fn new(scene: &'a Scene<'a>, clusters: usize) -> Self {
        Self { clusters, scene, heard: 0, proposals: Vec::new(), mixture: None, groups: None, view: None, winner: None }
    }

    pub fn mixture(&self) -> Option<&Fit> {
        self.mixture.as_ref()
    }

    /// The proposal that repeats on other points, with at least this stability.
    fn steady(&self, least: f64) -> Option<&Proposal> {
        self.proposals.iter().find(|proposal| proposal.stability > Some(least.max(REPEATS)))
    }

    /// Whether neither subspaces nor close-knit groups have been found.
    pub fn needs_sampler(&self) -> Result<bool> {
        let graph = &self.scene.neighbours(self.clusters)?.many;
        if self.proposals.iter().any(|proposal| graph.cut(&proposal.labels, self.clusters) < LOOSE_CUT) {
            return Ok(false);
        }
        let Some(fit) = &self.mixture else { return Ok(true) };
        if fit.has_low_noise() {
            return Ok(self.has_merged(fit));
        }
        let is_starved = polish::is_starved(&cluster::sizes(&fit.labels(), self.clusters));
        Ok(is_starved || self.is_noisy(fit) || !polish::is_stable(self.scene, fit, MANY_MOVE)?)
    }

    /// Whether one component seems to span two clusters while another is nearly empty. On clean data such a fit is
    /// exact too, so only the ranks give it away.
    fn has_merged(&self, fit: &Fit) -> bool {
        let real = fit.mixture.ranks().into_iter().zip(fit.real_components()).filter(|&(_, is_real)| is_real);
        let ranks: Vec<_> = real.map(|(rank, _)| rank).collect();
        let (least, most) = (ranks.iter().min(), ranks.iter().max());
        ranks.len() < self.clusters
            && least.zip(most).is_none_or(|(least, most)| ranks.len() == 1 || *most >= 2 * least)
    }

    pub fn is_satisfied(&self) -> bool {
        self.winner.is_some()
    }

    pub fn hear(&mut self, offer: Offer) -> Result<()> {
        self.proposals.extend(offer.proposals.into_iter().map(|proposal| Proposal { offer: self.heard, ..proposal }));
        self.heard += 1;
        self.view = offer.view.or(self.view.take());
        match offer.groups {
            Some(groups) if self.is_convinced_by(&groups) => {
                self.winner = Some(Winner::Groups(groups));
                return Ok(());
            }
            groups => self.groups = groups.or(self.groups.take()),
        }
        // The square of an agreement beyond chance is about its Rand index.
        let of_chains =
            offer.consensus.as_ref().map(|chains| beyond_the_commonest(chains.agreement, &chains.labels).powi(2));
        if let Some(steady) = of_chains.and_then(|index| self.steady(STEADIER * index)) {
            self.winner = Some(Winner::Steady(steady.labels.clone()));
            return Ok(());
        }
        match (offer.mixture, offer.consensus) {
            (_, Some(consensus)) if self.mixture_beats(&consensus) => self.winner = Some(Winner::Mixture),
            (Some(sampled), Some(consensus)) => {
                let is_exact = self.is_beyond_doubt(&sampled, false)?;
                self.winner = Some(if is_exact { Winner::Mixture } else { Winner::Consensus(consensus) });
                self.mixture = Some(sampled);
            }
            (Some(offered), None) => {
                let is_first = self.mixture.is_none();
                let best = most_evident(self.mixture.take().into_iter().chain([offered]));
                self.winner = self.is_beyond_doubt(&best, is_first)?.then_some(Winner::Mixture);
                self.mixture = Some(best);
            }
            (None, _) if self.proposals.is_empty() => {}
            (None, _) if self.mixture.is_none() => {
                if let Some(motions) = &self.scene.motions {
                    let marks: Vec<_> =
                        self.proposals.par_iter().map(|proposal| motions.mark(&proposal.labels)).collect();
                    self.winner = Some(Winner::Motions(self.proposals[argmin(marks)].labels.clone()));
                    return Ok(());
                }
                let view = self.scene.view()?;
                if let Some(best) = self.least_cut(&self.proposals, view).cloned() {
                    let is_clean = view.cut(&best.labels, self.clusters).is_some_and(|cut| cut < CLEAN_CUT);
                    self.winner = is_clean.then(|| Winner::Labels(best.labels.clone()));
                    self.proposals = vec![best];
                }
            }
            (None, _) => {}
        }
        Ok(())
    }

    /// Whether compact groups have more evidence than the subspaces and than one cloud. In clean data that would reward
    /// every quirk, so there the cuts decide.
    pub fn is_convinced_by(&self, groups: &Groups) -> bool {
        let Groups { over_subspaces, over_one, are_tiles, repeat, .. } = *groups;
        let is_likelier = over_subspaces > 0.0 && over_one > LEAST_GAIN * (groups.labels.len() as f64).sqrt();
        is_likelier && repeat && !are_tiles && !self.mixture.as_ref().is_some_and(Fit::has_low_noise)
    }

    pub fn is_noisy(&self, fit: &Fit) -> bool {
        fit.noise() > MUCH_NOISE * self.scene.data.variances().mean().unwrap_or(1.0)
    }

    /// Whether the best mixture so far is kept over the sampler's labels. The marks cannot tell: the graphs saw no
    /// groups, and with so few entries the evidence prefers one cloud even to the true labels.
    fn mixture_beats(&self, consensus: &Consensus) -> bool {
        consensus.agreement < CHAINS_AGREE && self.mixture.as_ref().is_some_and(|fit| !self.is_noisy(fit))
    }

    /// An exact mixture ends the search. In noise so does the first one, if held-out points keep their components.
    /// Later mixtures have had their points reassigned until they pass that test, so for them it shows nothing.
    fn is_beyond_doubt(&self, fit: &Fit, is_first: bool) -> Result<bool> {
        let sizes = cluster::sizes(&fit.labels(), self.clusters);
        if polish::is_starved(&sizes) || !fit.has_spare_points() {
            return Ok(false);
        }
        Ok(fit.is_exact()
            || (is_first && self.scene.view()?.affine.is_none() && polish::is_stable(self.scene, fit, FEW_MOVE)?))
    }

    pub(super) fn decide(mut self) -> Result<Choice> {
        let choice = self.choose()?;
        let attainable = |groups: &Groups| Some(groups.attainable(choice.labels.as_ref()?, self.clusters));
        Ok(Choice { attainable: self.groups.as_ref().and_then(attainable).unwrap_or(0.0), ..choice })
    }

    fn choose(&mut self) -> Result<Choice> {
        let clusters = self.clusters;
        match (self.winner.take(), self.mixture.take()) {
            (Some(Winner::Mixture), Some(fit)) => {
                Ok(Choice::new(clusters, None, polish::relabel_by_expression(self.scene, fit)?))
            }
            (Some(Winner::Consensus(Consensus { labels, agreement })), Some(fit)) => {
                Ok(Choice { second: SecondOpinion::Chains(agreement), ..Choice::new(clusters, Some(labels), fit) })
            }
            (Some(Winner::Groups(Groups { labels, support, .. })), _) => Choice::of_groups(self.scene, labels, support),
            (Some(Winner::Steady(labels)), Some(fit)) => {
                Ok(Choice { are_centres: true, ..Choice::new(clusters, Some(labels), fit) })
            }
            (Some(Winner::Motions(labels)), _) => {
                Ok(Choice::new(clusters, Some(labels.clone()), polish::fit_labels(self.scene, &labels)?))
            }
            (Some(Winner::Labels(labels)), _) => self.confirm(labels),
            (_, Some(fit)) if fit.is_exact() && fit.has_spare_points() && !self.has_merged(&fit) => {
                Ok(Choice::new(clusters, None, fit))
            }
            (_, Some(fit)) => self.compare(fit),
            (_, None) => self.confirm(self.proposals[0].labels.clone()),
        }
    }

    /// Fits a mixture to the winning labels, and takes its own labels if they cut less.
    fn confirm(&self, labels: Vec<usize>) -> Result<Choice> {
        let fit = polish::fit_labels(self.scene, &labels)?;
        if cluster::sizes(&fit.labels(), self.clusters).contains(&0) {
            return Ok(Choice::new(self.clusters, Some(labels), fit));
        }
        let both = [Proposal::new(fit.labels()), Proposal::new(labels)];
        let best = self.least_cut(&both, self.scene.view()?).unwrap_or(&both[1]);
        Ok(Choice::new(self.clusters, (!fit.is_exact()).then(|| best.labels.clone()), fit))
    }

    /// Sets the mixture's labels against all the others.
    fn compare(&self, fit: Fit) -> Result<Choice> {
        let (scene, clusters) = (self.scene, self.clusters);
        let of_mixture =
            Proposal { offer: self.heard, ..Proposal::new(fit.every_label(scene.data, clusters, scene.progress)?) };
        let rivals = [&[of_mixture], &self.proposals[..]].concat();
        let views = match &self.view {
            Some(view) => vec![scene.view()?, view],
            None => Vec::new(),
        };
        let neighbours = scene.neighbours(clusters)?;
        let marked = Marker { scene, clusters, neighbours, views, fit: &fit }.ranked(&rivals)?;
        let (best, least) = marked[0];
        let is_near = |steady: &&Proposal| {
            marked.iter().any(|(rival, mark)| rival.labels == steady.labels && *mark < CLEARLY_BETTER * least)
        };
        let steady = self.steady(0.0).filter(is_near);
        let are_centres = steady.is_some() && neighbours.beside_a_cloud(scene, &best.labels, clusters)? > ARBITRARY;
        let best = steady.filter(|_| are_centres).unwrap_or(best);
        let has_sheets = self.groups.as_ref().is_some_and(|groups| groups.are_tiles) && !fit.has_low_noise();
        let agreement = |rival: &Proposal| cluster::agreement(&best.labels, &rival.labels);
        let closest = rivals.iter().filter(|rival| rival.offer != best.offer).map(agreement).fold(0.0, f64::max);
        let is_leaky = self.view.as_ref().and_then(|view| view.cut(&best.labels, clusters)) > Some(LEAKY_CUT);
        let is_mixtures = agreement(&rivals[0]) >= if is_leaky { SAME_GROUPS } else { 1.0 };
        let labels = (!is_mixtures || are_centres).then(|| best.labels.clone());
        Ok(Choice {
            second: SecondOpinion::Rival { closest, is_telling: has_sheets },
            are_centres,
            ..Choice::new(clusters, labels, fit)
        })
    }

    /// The first of the proposals that leak least. None if the view cannot measure cuts.
    fn least_cut<'p>(&self, proposals: &'p [Proposal], view: &View) -> Option<&'p Proposal> {
        let leak = |proposal: &Proposal| proposal.leak(&[view], self.clusters);
        proposals.get(argmin(proposals.par_iter().map(leak).collect::<Option<Vec<_>>>()?))
    }
}
