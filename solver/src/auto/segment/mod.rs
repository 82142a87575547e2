//! Finds the clusters: proposers offer labels, one judge chooses, and one polish refines.
//!
//! SSSA's graphs are good at finding which points belong together, and poor at the last digits. A mixture
//! of subspaces is exact once the labels are right, and stuck when they are not. So both kinds propose.

mod clouds;
mod clusters;
mod compact;
mod confidence;
mod count;
mod judge;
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
use self::confidence::SecondOpinion;
use self::count::Count;
use self::judge::Judge;
use self::motions::{Motions, Tracks};
pub use self::placings::{Clustering, Placings, cluster};
pub use self::polish::grow;
use self::scene::Scene;
pub use self::time::smooth;
use self::view::View;
pub use self::wide::narrowed;
use crate::auto::table::POINTS_PER_CLUSTER;
use crate::cluster;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::Fit;
use crate::progress::Progress;
use crate::sampler::Consensus;

/// Cheapest first. The search ends as soon as the judge is satisfied.
const PROPOSERS: [&dyn Proposer; 8] = [
    &motions::Geometry,
    &shapes::OfOneSubspace,
    &self_expression::SelfExpression,
    &restarts::Restarts,
    &shapes::OfMixture,
    &compact::Compact,
    &neighbours::Neighbours,
    &sampling::Sampling,
];

trait Proposer {
    /// The judge tells how many clusters are wanted, and what is best so far.
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer>;
}

/// What a proposer puts before the judge.
#[derive(Default)]
struct Offer {
    proposals: Vec<Proposal>,
    /// A fitted mixture, whose components are the clusters.
    mixture: Option<Fit>,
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
}

impl Proposal {
    fn new(labels: Vec<usize>) -> Self {
        Self { labels, cut_handicap: 0.0, offer: 0 }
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
struct Choice {
    clusters: usize,
    /// With every label in use. None if the mixture's components are the clusters.
    labels: Option<Vec<usize>>,
    fit: Fit,
    second: SecondOpinion,
}

impl Choice {
    fn new(clusters: usize, labels: Option<Vec<usize>>, fit: Fit) -> Self {
        Self { clusters, labels, fit, second: SecondOpinion::Unasked }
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
    /// Whether its components are the clusters, so that it may go on to move points.
    pub is_mixtures: bool,
}

/// How many clusters are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Given(usize),
    Counted,
    /// The same, but there are more points to be had if these prove too few.
    CountedIfClear,
}

/// `tracks` are the same points, if they are such. None asks for more points.
pub fn segment(
    data: &Masked,
    tracks: Option<Tracks>,
    wanted: Wanted,
    seed: u64,
    progress: Progress,
) -> Result<Option<Segmentation>> {
    if wide::is_wide(data.features()) {
        return wide::segment(data, tracks, wanted, seed, progress);
    }
    let given = if let Wanted::Given(clusters) = wanted { Some(clusters) } else { None };
    let motions = tracks.map(|tracks| Motions::new(tracks, given, seed, progress)).transpose()?.flatten();
    let scene = Scene::new(data, motions, seed, progress)?;
    let count = given.map_or_else(|| count::estimate(&scene), |clusters| Ok(Count::Number(clusters)))?;
    let choice = match count {
        Count::Number(clusters)
            if wanted == Wanted::CountedIfClear && POINTS_PER_CLUSTER * clusters > data.points() =>
        {
            return Ok(None);
        }
        Count::Number(clusters) => search(&scene, clusters)?,
        Count::Mixture(clusters, fit) => Choice::new(clusters, None, polish::finish(&scene, fit)?),
        Count::Clouds(labels, fit) => Choice::new(cluster::count(&labels), Some(labels), polish::finish(&scene, fit)?),
    };
    let Choice { clusters, labels, fit, second } = choice;
    let is_mixtures = labels.is_none();
    let labels = labels.map_or_else(|| fit.every_label(data, clusters, progress), Ok)?;
    let confidence = confidence::assess(&scene, &labels, &fit, second)?;
    Ok(Some(Segmentation { clusters, labels, confidence, fit, is_mixtures }))
}

fn search(scene: &Scene, clusters: usize) -> Result<Choice> {
    if clusters == 1 || clusters >= scene.data.points() {
        let labels: Vec<_> = (0..scene.data.points()).map(|point| point % clusters).collect();
        let fit = polish::fit_labels(scene, &labels)?;
        return Ok(Choice::new(clusters, Some(labels), fit));
    }
    let mut judge = Judge::new(scene, clusters);
    for proposer in PROPOSERS {
        judge.hear(proposer.propose(scene, &judge)?)?;
        if judge.is_satisfied() {
            break;
        }
    }
    judge.decide()
}
