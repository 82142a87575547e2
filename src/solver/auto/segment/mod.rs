//! Finds the clusters: proposers offer labels, one judge chooses, and one polish refines.
//!
//! SSSA's graphs are good at finding which points belong together, and poor at the last digits. A mixture
//! of subspaces is exact once the labels are right, and stuck when they are not. So both kinds propose.

mod compact;
mod count;
mod judge;
mod polish;
pub mod regimes;
mod restarts;
mod scene;
mod self_expression;
mod shapes;
#[cfg(test)]
mod tests;
mod time;
mod view;
mod wide;

use self::count::Count;
use self::judge::Judge;
pub use self::polish::grow;
use self::scene::Scene;
pub use self::time::label_in_time;
use self::view::View;
pub use self::wide::narrowed;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::Fit;
use crate::solver::progress::Progress;

/// Cheapest first. The search ends as soon as the judge is satisfied.
const PROPOSERS: [&dyn Proposer; 5] = [
    &shapes::OfOneSubspace,
    &self_expression::SelfExpression,
    &restarts::Restarts,
    &shapes::OfMixture,
    &compact::Compact,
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
}

#[derive(Clone)]
struct Proposal {
    labels: Vec<usize>,
    /// Added to the labels' cut, where the way they were made flatters it.
    cut_handicap: f64,
    /// Added to the labels' log-evidence, where the way they were made understates it.
    evidence_bonus: f64,
}

impl Proposal {
    fn new(labels: Vec<usize>) -> Self {
        Self { labels, cut_handicap: 0.0, evidence_bonus: 0.0 }
    }
}

pub struct Segmentation {
    pub clusters: usize,
    /// With every label in use. None if the mixture's components are the clusters.
    pub labels: Option<Vec<usize>>,
    /// The mixture with the most evidence.
    pub fit: Fit,
}

/// The fewest points that a cluster is sought among, where there are as many.
pub const POINTS_PER_CLUSTER: usize = 60;

/// How many clusters are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Given(usize),
    Counted,
    /// The same, but there are more points to be had if these prove too few.
    CountedIfClear,
}

/// None asks for more points.
pub fn segment(data: &Masked, wanted: Wanted, seed: u64, progress: Progress) -> Result<Option<Segmentation>> {
    if wide::is_wide(data.features()) {
        return wide::segment(data, wanted, seed, progress);
    }
    let scene = Scene::new(data, seed, progress)?;
    let count = if let Wanted::Given(clusters) = wanted { Count::Number(clusters) } else { count::estimate(&scene)? };
    Ok(match count {
        Count::Number(clusters)
            if wanted == Wanted::CountedIfClear && POINTS_PER_CLUSTER * clusters > data.points() =>
        {
            None
        }
        Count::Number(clusters) => Some(search(&scene, clusters)?),
        Count::Mixture(clusters, fit) => {
            Some(Segmentation { clusters, labels: None, fit: polish::finish(&scene, fit)? })
        }
    })
}

fn search(scene: &Scene, clusters: usize) -> Result<Segmentation> {
    if clusters == 1 || clusters >= scene.data.points() {
        let labels: Vec<_> = (0..scene.data.points()).map(|point| point % clusters).collect();
        let fit = polish::fit_labels(scene, &labels)?;
        return Ok(Segmentation { clusters, labels: Some(labels), fit });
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
