//! Finds the clusters: proposers offer labels, one judge chooses, and one polish refines.
//!
//! SSSA's graphs are good at finding which points belong together, and poor at the last digits. A mixture
//! of subspaces is exact once the labels are right, and stuck when they are not. So both kinds propose.

mod clouds;
mod clusters;
mod coarse;
mod compact;
mod confidence;
mod count;
mod judge;
mod known;
mod marks;
mod motions;
mod neighbours;
mod placings;
mod polish;
mod rare;
mod regimes;
mod restarts;
mod sampling;
mod scene;
mod self_expression;
mod shapes;
#[cfg(test)]
mod tests;
mod time;
mod view;
mod wide;

pub use self::clusters::Clusters;
use self::compact::Groups;
use self::confidence::SecondOpinion;
use self::count::{Counted, Found};
use self::judge::Judge;
pub use self::known::Known;
use self::motions::{Motions, Tracks};
pub use self::placings::{Clustering, Placings, cluster};
pub use self::polish::grow;
use self::scene::Scene;
pub use self::time::smooth;
use self::view::View;
pub use self::wide::narrowed;
use crate::auto::table::POINTS_PER_CLUSTER;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::Fit;
use crate::progress::Progress;
use crate::sampler::Consensus;
use crate::{Count, cluster};

/// Cheapest first. The search ends as soon as the judge is satisfied.
const PROPOSERS: [&dyn Proposer; 8] = [
    &motions::Geometry,
    &shapes::OfOneSubspace,
    &self_expression::SelfExpression,
    &compact::Compact,
    &restarts::Restarts,
    &shapes::OfMixture,
    &neighbours::Neighbours,
    &sampling::Sampling,
];

/// Many clusters with fewer points each lie on subspaces however they are chosen, so no search for those is worth its time.
const SUBSPACE_POINTS: usize = 8;

trait Proposer {
    /// The judge tells how many clusters are wanted, and what is best so far.
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer>;

    /// Whether it is a further search for subspaces.
    fn seeks_subspaces(&self) -> bool {
        false
    }
}

/// What a proposer puts before the judge.
#[derive(Default)]
struct Offer {
    proposals: Vec<Proposal>,
    /// A fitted mixture, whose components are the clusters.
    mixture: Option<Fit>,
    /// The labels of a mixture of compact groups, with its evidence.
    groups: Option<Groups>,
    /// The graphs of a further completion, for the judge to measure cuts in.
    view: Option<View>,
    /// Labels that independent runs agree on, which that mixture started from.
    consensus: Option<Consensus>,
}

#[derive(Clone)]
struct Proposal {
    labels: Vec<usize>,
    /// Added to the labels' cut, where the way they were made flatters it.
    cut_handicap: f64,
    /// How many offers the judge had heard before. Those of one offer do not bear each other out.
    offer: usize,
    /// If these are the labels of k-means, how well they repeat on other points.
    stability: Option<f64>,
}

impl Proposal {
    fn new(labels: Vec<usize>) -> Self {
        Self { labels, cut_handicap: 0.0, offer: 0, stability: None }
    }

    /// In clean data, labels that follow places can cut little by parting one subspace where it has few points.
    fn by_place(labels: Vec<usize>) -> Self {
        Self { cut_handicap: 2.0 * judge::STRAY_EDGES, ..Self::new(labels) }
    }

    /// On average over the views that can measure it, with the handicap.
    fn leak(&self, views: &[&View], clusters: usize) -> Option<f64> {
        let leaks: Vec<_> = views.iter().filter_map(|view| view.leak(&self.labels, clusters)).collect();
        (!leaks.is_empty()).then(|| leaks.iter().sum::<f64>() / leaks.len() as f64 + self.cut_handicap)
    }
}

/// The clusters that were chosen.
pub struct Choice {
    clusters: usize,
    /// With every label in use. None if the mixture's components are the clusters.
    labels: Option<Vec<usize>>,
    fit: Fit,
    second: SecondOpinion,
    /// Whether the labels are those of k-means.
    are_centres: bool,
    /// The share of them that is right beyond chance, as far as compact groups vouch for that.
    attainable: f64,
}

impl Choice {
    fn new(clusters: usize, labels: Option<Vec<usize>>, fit: Fit) -> Self {
        Self { clusters, labels, fit, second: SecondOpinion::Unasked, are_centres: false, attainable: 0.0 }
    }

    /// Compact groups, with each point's share in its own.
    fn of_groups(scene: &Scene, labels: Vec<usize>, support: Vec<f64>) -> Result<Self> {
        let (clusters, fit) = (cluster::count(&labels), polish::fit_groups(scene, &labels)?);
        Ok(Self { second: SecondOpinion::Settled(support), ..Self::new(clusters, Some(labels), fit) })
    }
}

pub struct Segmentation {
    pub clusters: usize,
    /// Every one is in use.
    pub labels: Vec<usize>,
    /// For each point, the probability that its label is right.
    pub confidence: Vec<f64>,
    /// The mixture that fits the points best.
    pub fit: Fit,
    pub basis: Basis,
    /// Those that were tried, if they had to be counted.
    pub counts: Vec<Count>,
}

/// What the labels rest on, and so what may go on to move points once there are more of those.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// The components of the mixture.
    Mixture,
    /// The centres of k-means.
    Centres,
    Labels,
}

/// How many clusters are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Given(usize),
    Counted,
    /// The same, but there are more points to be had if these prove too few.
    CountedIfClear,
}

/// What is known of the points beside their values.
#[derive(Default)]
pub struct Hints {
    /// The same points, if they are tracks in a picture.
    tracks: Option<Tracks>,
    known: Option<known::Seeds>,
}

/// None asks for more points.
pub fn segment(
    data: &Masked,
    hints: Hints,
    wanted: Wanted,
    seed: u64,
    progress: Progress,
) -> Result<Option<Segmentation>> {
    if wide::is_wide(data.features()) {
        return wide::segment(data, hints, wanted, seed, progress);
    }
    let given = if let Wanted::Given(clusters) = wanted { Some(clusters) } else { None };
    let motions = hints.tracks.map(|tracks| Motions::new(tracks, given, seed, progress)).transpose()?.flatten();
    let dithered = coarse::dithered(data, seed);
    let data = dithered.as_ref().unwrap_or(data);
    let scene = Scene::new(data, motions, seed, progress)?;
    let Counted { found, counts } = match given {
        Some(clusters) => Counted { found: Found::Number(clusters), counts: Vec::new() },
        None => count::estimate(&scene)?,
    };
    let choice = match found {
        Found::Number(clusters)
            if wanted == Wanted::CountedIfClear && POINTS_PER_CLUSTER * clusters > data.points() =>
        {
            return Ok(None);
        }
        Found::Number(clusters) => search(&scene, clusters)?,
        Found::Clusters(choice) => *choice,
    };
    let Choice { clusters, labels, fit, second, are_centres, attainable } = choice;
    let basis = match labels {
        // On the points as they are, it would fall for the coarse columns after all.
        None if dithered.is_none() => Basis::Mixture,
        _ if are_centres => Basis::Centres,
        _ => Basis::Labels,
    };
    let labels = labels.map_or_else(|| fit.every_label(data, clusters, progress), Ok)?;
    let confidence = confidence::assess(&scene, &labels, &fit, second, attainable)?;
    let found = Segmentation { clusters, labels, confidence, fit, basis, counts };
    match &hints.known {
        Some(known) => known::guide(&scene, known, found).map(Some),
        None => Ok(Some(found)),
    }
}

fn search(scene: &Scene, clusters: usize) -> Result<Choice> {
    if clusters == 1 || clusters >= scene.data.points() {
        let labels: Vec<_> = (0..scene.data.points()).map(|point| point % clusters).collect();
        let fit = polish::fit_labels(scene, &labels)?;
        return Ok(Choice::new(clusters, Some(labels), fit));
    }
    let mut judge = Judge::new(scene, clusters);
    let are_tiny = clusters > count::MOST_CLUSTERS && scene.data.points() < SUBSPACE_POINTS * clusters;
    for proposer in PROPOSERS.into_iter().filter(|proposer| !(are_tiny && proposer.seeks_subspaces())) {
        judge.hear(proposer.propose(scene, &judge)?)?;
        if judge.is_satisfied() {
            break;
        }
    }
    judge.decide()
}
