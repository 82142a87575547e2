//! Proposes groups that differ in place: those of k-means, and those of a mixture whose components vary alike.

mod placement;
mod space;
mod tied;

use ndarray::Axis;

pub use self::space::Space;
pub use self::tied::Tied;
use super::confidence::{beyond_chance, beyond_the_commonest};
use super::{Judge, Offer, Proposal, Proposer, Scene, polish};
use crate::cluster::{self, kmeans};
use crate::error::Result;
use crate::mixture::{Fit, likeliest};

/// k-means finds only a local optimum, so the tightest of this many runs is kept.
pub const KMEANS_RESTARTS: u64 = 10;
/// The most EM steps after a round of joins, and of a last fit.
const ROUND_STEPS: usize = 6;
const LAST_STEPS: usize = 12;
/// Finer groups that gain this share more over one cloud show that the points lie along curves or sheets. The gain counts as
/// this much for each point at least.
const FINER: f64 = 0.2;
const LEAST_FINER: f64 = 0.2;
/// Groups are sought a second time, unless they have this mean support and gain this much over one cloud for each point.
const SURE: f64 = 0.97;
const SURE_GAIN: f64 = 1.0;
/// The worse fit's say falls by a factor of e as it lacks this share of that gain.
const AS_GOOD: f64 = 0.2;
/// Labels are alike if they agree this far beyond chance.
const ALIKE: f64 = 0.3;
/// The log-evidence that groups may lack beside one cloud and still be as likely real as not, and what changes those odds by e.
const EVEN_ODDS: (f64, f64) = (15.0, 5.0);

pub struct Compact;

/// The labels of a tied mixture.
pub struct Groups {
    pub labels: Vec<usize>,
    /// Each point's share in its group.
    pub support: Vec<f64>,
    /// The log-evidence that they have beyond the best mixture of subspaces, and beyond one group.
    pub over_subspaces: f64,
    pub over_one: f64,
    /// Whether they only tile curves or sheets.
    pub are_tiles: bool,
    /// False if a second search found other groups.
    pub repeat: bool,
}

impl Proposer for Compact {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { seed, progress, .. } = *scene;
        let by_kmeans = kmeans::cluster(&scene.low_rank, judge.clusters, KMEANS_RESTARTS, seed, progress)?;
        let groups = Groups::find(&Space::new(scene, scene.data, progress)?, &by_kmeans, judge)?;
        let stability = kmeans::stability(&scene.low_rank, &by_kmeans, seed, progress)?;
        let of_kmeans = Proposal { stability: Some(stability), ..Proposal::by_place(by_kmeans) };
        let proposals = vec![of_kmeans, Proposal::by_place(groups.labels.clone())];
        Ok(Offer { proposals, groups: Some(groups), ..Offer::default() })
    }
}

impl Groups {
    /// The better of the fits that start from these labels and from a finer cut. If they may win, they are put to the test.
    fn find(space: &Space, start: &[usize], judge: &Judge) -> Result<Self> {
        let (progress, clusters, mut of_finer) = (space.progress, judge.clusters, f64::MIN);
        let mut from_finer = |seed: u64| {
            let visit = |fit: &Tied| {
                of_finer = of_finer.max(fit.evidence);
                Ok(())
            };
            let fit = space.joined(space.cut_finely(clusters, seed)?, clusters, ROUND_STEPS, visit)?;
            Ok((space.with_all(fit.fit(LAST_STEPS, progress)?, clusters)?, of_finer))
        };
        let (first, of_finer) = from_finer(space.seed)?;
        let from_start = space.with_all(space.tied(start).fit(LAST_STEPS, progress)?, clusters)?;
        let fit = if first.evidence > from_start.evidence { first } else { from_start };
        let of_one = fit.clone().merged(1).fit(LAST_STEPS, progress)?.evidence;
        let over = |fit: &Tied, rival: &Fit| fit.evidence + space.offset - rival.evidence;
        let of_fit = |fit: &Tied, over_subspaces: f64| {
            // Components that were dropped even so leave their labels to the least sure points.
            let (mut labels, tops) =
                (likeliest(&fit.shares), fit.shares.fold_axis(Axis(1), 0.0, |top, share| share.max(*top)));
            kmeans::fill_empty(&mut labels, &(-tops).to_vec(), clusters);
            let share = |(point, &label): (usize, &usize)| fit.shares.get([point, label]).copied().unwrap_or(0.0);
            let (support, over_one) = (labels.iter().enumerate().map(share).collect(), fit.evidence - of_one);
            Self {
                labels,
                support,
                over_subspaces,
                over_one,
                repeat: true,
                are_tiles: of_finer - fit.evidence > FINER * over_one.max(LEAST_FINER * start.len() as f64),
            }
        };
        let mut groups = of_fit(&fit, judge.mixture().map_or(f64::INFINITY, |rival| over(&fit, rival)));
        if let Some(rival) = judge.mixture().filter(|_| judge.is_convinced_by(&groups)) {
            groups.over_subspaces = space
                .when_warped(rival)?
                .iter()
                .fold(groups.over_subspaces, |least, rival| least.min(over(&fit, rival)));
        }
        let points = start.len() as f64;
        let is_sure = groups.support.iter().sum::<f64>() > SURE * points && groups.over_one > SURE_GAIN * points;
        if judge.is_convinced_by(&groups) && !is_sure {
            let second = from_finer(space.seed.wrapping_add(1))?.0;
            let (best, other) = if second.evidence > fit.evidence { (second, fit) } else { (fit, second) };
            groups = of_fit(&best, groups.over_subspaces);
            // Clumps in one cloud's tails are found again too, but gain little.
            let are_clumps =
                polish::is_starved(&cluster::sizes(&groups.labels, clusters)) && groups.over_one < SURE_GAIN * points;
            groups.repeat = groups.are_like(&likeliest(&other.shares)) && !are_clumps;
            groups.hear(&other, (-(best.evidence - other.evidence) / (AS_GOOD * groups.over_one)).exp(), clusters);
        }
        Ok(groups)
    }

    fn are_like(&self, labels: &[usize]) -> bool {
        beyond_the_commonest(cluster::agreement(labels, &self.labels), labels) > ALIKE
    }

    /// How often labels like these are right, beyond chance. Groups that overlap much hardly gain over one cloud, but an
    /// arbitrary cut of one loses.
    pub fn attainable(&self, labels: &[usize], clusters: usize) -> f64 {
        let support = beyond_chance(self.support.iter().sum::<f64>() / labels.len() as f64, clusters);
        if self.are_like(labels) && self.repeat && !self.are_tiles {
            support / (1.0 + (-(self.over_one + EVEN_ODDS.0) / EVEN_ODDS.1).exp())
        } else {
            0.0
        }
    }

    /// Mixes another fit's shares into the support, with this weight beside its own.
    fn hear(&mut self, other: &Tied, weight: f64, clusters: usize) {
        let of_other = likeliest(&other.shares);
        let mut renamed = of_other.clone();
        cluster::rename(&mut renamed, self.labels.iter().copied().enumerate(), clusters);
        let mut parts = vec![None; clusters];
        renamed.into_iter().zip(of_other).for_each(|(label, part)| parts[label] = Some(part));
        for (point, (support, &label)) in self.support.iter_mut().zip(&self.labels).enumerate() {
            *support =
                (*support + weight * parts[label].map_or(0.0, |part| other.shares[[point, part]])) / (1.0 + weight);
        }
    }
}
