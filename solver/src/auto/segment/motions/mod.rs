//! Labels tracks by their rigid bodies. Under perspective a body is no subspace, so two-view geometry takes over.
//!
//! The graph of shared models finds pieces that lie within one body, but would rather halve a street than cut off a small
//! car. So it is cut too finely, and the pieces that one motion explains are joined.

mod evidence;
mod preference;
mod tracks;
mod two_view;

use ndarray::Array2;
use rayon::prelude::*;

use self::evidence::Evidence;
pub use self::tracks::Tracks;
use super::confidence::discounted;
use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::Count;
use crate::cluster::{self, Graph, Spectrum};
use crate::error::Result;
use crate::mixture::{likeliest, softmax};
use crate::numeric::{argmin, ratio};
use crate::progress::Progress;

/// The graph is cut into so many more pieces than there are bodies, in turn.
const SPARE_PIECES: [usize; 3] = [0, 5, 12];
/// The bodies that are allowed for where their number is not given.
const SOME_BODIES: usize = 4;
/// A piece should have so many tracks on average, and so should a body.
const TRACKS_PER_PIECE: usize = 12;
const KMEANS_RESTARTS: u64 = 4;
/// Tracks are rigid bodies' if their [`Evidence::misfit`] is below this.
const RIGID: f64 = 0.05;
/// What the labels' entropy and the clusters' leaks count in the mark, beside the tracks' mean cost. A cut through the
/// background always fits a little better, and the entropy is what it must pay for. The leaks keep a few odd tracks from
/// passing for a body.
const COST_OF_ENTROPY: f64 = 0.3;
const COST_OF_LEAK: f64 = 0.5;
/// A track's own cost is weighed against the logarithm of its edges' share in a cluster, which is at least this.
const LEAST_VOTE: f64 = 0.02;
/// What turns those two into a log-probability.
const SHARPNESS: f64 = 1.5;
const POLISHES: usize = 2;
/// Two clusters are two bodies if joining them would cost each track of the smaller one `APART` times their link. That
/// counts as no weaker than `LEAST_LINK`, and `BY_CHANCE` of their summed cost does not count.
const APART: f64 = 20.0;
const LEAST_LINK: f64 = 0.01;
const BY_CHANCE: f64 = 10.0;

pub struct Geometry;

impl Proposer for Geometry {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let found = scene.motions.as_ref().map(|motions| motions.proposals(judge.clusters, scene.seed, scene.progress));
        Ok(Offer {
            proposals: found.transpose()?.into_iter().flatten().map(Proposal::new).collect(),
            ..Offer::default()
        })
    }
}

pub struct Motions {
    graph: Graph,
    spectrum: Spectrum,
    /// The finest labels.
    pieces: Vec<usize>,
    evidence: Evidence,
}

/// Two clusters that may become one.
#[derive(Clone, Copy)]
struct Join {
    clusters: [usize; 2],
    /// What that adds to the tracks' summed cost.
    cost: f64,
    /// The smaller one's tracks, and the share of its edges' weight that leads to the other.
    fewer: usize,
    link: f64,
}

type Made = (Join, Vec<usize>);

impl Motions {
    /// None unless the tracks move as rigid bodies do.
    pub fn new(tracks: Tracks, clusters: Option<usize>, seed: u64, progress: Progress) -> Result<Option<Self>> {
        let most = tracks.count() / TRACKS_PER_PIECE;
        if clusters.is_some_and(|clusters| !(2..=most).contains(&clusters)) || most < 2 {
            return Ok(None);
        }
        let count = most.min(clusters.unwrap_or(SOME_BODIES) + SPARE_PIECES[SPARE_PIECES.len() - 1]);
        let graph = preference::graph(&tracks, seed, progress)?;
        let spectrum = Spectrum::new(&graph, count, seed, progress)?;
        let pieces = spectrum.cluster(count, KMEANS_RESTARTS, seed, progress)?;
        let evidence = Evidence::new(tracks, &pieces);
        Ok((evidence.misfit < RIGID).then_some(Self { graph, spectrum, pieces, evidence }))
    }

    /// Less is better.
    pub fn mark(&self, labels: &[usize]) -> f64 {
        let of_cluster = |(label, leak): (usize, f64)| {
            let members = cluster::members(labels, label);
            self.cost(&members) / labels.len() as f64 + self.charge(members.len(), leak)
        };
        self.graph.leaks(labels).into_iter().enumerate().map(of_cluster).sum()
    }

    /// Joins all the pieces. A count scores by how clearly each of the joins that lead on from it was of two bodies, and
    /// nothing is gained beyond the first that was not.
    pub fn counts(&self, seed: u64, progress: Progress) -> Result<Vec<Count>> {
        let joins = self.joined(self.pieces.clone(), 1, progress)?.1;
        let (mut counts, mut score, mut is_beyond) =
            (vec![Count { n_clusters: 1, score: 0.0, stability: 1.0 }], 0.0, false);
        for (n_clusters, (join, mut labels)) in (2..).zip(joins.into_iter().rev()) {
            let margin = join.cost - BY_CHANCE - APART * (join.link + LEAST_LINK) * join.fewer as f64;
            is_beyond |= margin <= 0.0;
            score += if is_beyond { margin.min(0.0) } else { margin };
            cluster::compact(&mut labels);
            counts.push(Count { n_clusters, score, stability: self.spectrum.stability(&labels, seed, progress)? });
        }
        Ok(counts)
    }

    fn proposals(&self, clusters: usize, seed: u64, progress: Progress) -> Result<Vec<Vec<usize>>> {
        let mut counts = SPARE_PIECES.map(|spare| cluster::count(&self.pieces).min(clusters + spare)).to_vec();
        counts.dedup();
        let of_count = |count: usize| {
            let pieces = self.spectrum.cluster(count, KMEANS_RESTARTS, seed, progress)?;
            Ok(self.polished(self.joined(pieces, clusters, progress)?.0))
        };
        counts.into_par_iter().map(of_count).collect()
    }

    fn cost(&self, members: &[usize]) -> f64 {
        self.evidence.costs(members, None).into_iter().sum()
    }

    /// What a cluster adds to the mark, beside its tracks' cost.
    fn charge(&self, size: usize, leak: f64) -> f64 {
        let share = size as f64 / self.pieces.len() as f64;
        COST_OF_LEAK * leak - COST_OF_ENTROPY * share * share.ln()
    }

    /// Makes the join that lowers the mark most, again and again, down to `fewest` clusters. Also returns those joins,
    /// each with the labels before it.
    fn joined(&self, mut labels: Vec<usize>, fewest: usize, progress: Progress) -> Result<(Vec<usize>, Vec<Made>)> {
        let count = cluster::count(&labels);
        let mut costs: Vec<_> = (0..count).map(|label| self.cost(&cluster::members(&labels, label))).collect();
        let mut untried: Vec<_> = (0..count).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
        let (mut open, mut made) = (Vec::new(), Vec::new());
        for _ in fewest..count {
            let (between, sizes) = (self.graph.between(&labels), cluster::sizes(&labels, count));
            let join = |[a, b]: [usize; 2]| {
                let members: Vec<_> = (0..labels.len()).filter(|&track| [a, b].contains(&labels[track])).collect();
                let (cost, smaller) =
                    (self.cost(&members) - costs[a] - costs[b], if sizes[a] < sizes[b] { a } else { b });
                let link = ratio(between[[a, b]], between.row(smaller).sum());
                progress.check().map(|()| Join { clusters: [a, b], cost, fewer: sizes[smaller], link })
            };
            open.extend(untried.into_par_iter().map(join).collect::<Result<Vec<_>>>()?);
            let charge = |group: &[usize]| {
                let inside: f64 =
                    group.iter().flat_map(|&a| group.iter().map(move |&b| (a, b))).map(|at| between[at]).sum();
                let all = group.iter().map(|&label| between.row(label).sum()).sum();
                self.charge(group.iter().map(|&label| sizes[label]).sum(), 1.0 - ratio(inside, all))
            };
            let change = |&Join { clusters: [a, b], cost, .. }: &Join| {
                cost / labels.len() as f64 + charge(&[a, b]) - charge(&[a]) - charge(&[b])
            };
            let best = open[argmin(open.iter().map(change))];
            let [kept, gone] = best.clusters;
            made.push((best, labels.clone()));
            labels.iter_mut().filter(|label| **label == gone).for_each(|label| *label = kept);
            costs[kept] += costs[gone] + best.cost;
            open.retain(|join| !join.clusters.contains(&kept) && !join.clusters.contains(&gone));
            let others = (0..count).filter(|&other| sizes[other] > 0 && other != kept && other != gone);
            untried = others.map(|other| [kept, other]).collect();
        }
        cluster::compact(&mut labels);
        Ok((labels, made))
    }

    /// Moves each track to its likeliest body, unless that would leave one empty.
    fn polished(&self, mut labels: Vec<usize>) -> Vec<usize> {
        for _ in 0..POLISHES {
            let moved = likeliest(&self.shares(&labels));
            if cluster::sizes(&moved, cluster::count(&labels)).contains(&0) {
                break;
            }
            labels = moved;
        }
        labels
    }

    /// Each track's share in its body, which counts for less the more that body leaks.
    pub fn confidence(&self, labels: &[usize]) -> Vec<f64> {
        let (shares, leaks) = (self.shares(labels), self.graph.leaks(labels));
        let of_track =
            |(track, &label): (usize, &usize)| discounted(shares[[track, label]], 1.0 - leaks[label], leaks.len());
        labels.iter().enumerate().map(of_track).collect()
    }

    /// A row for each track, by how well it fits each body and how many of its edges lead there.
    fn shares(&self, labels: &[usize]) -> Array2<f64> {
        let (count, all) = (cluster::count(labels), Vec::from_iter(0..labels.len()));
        let costs: Vec<_> =
            (0..count).map(|label| self.evidence.costs(&cluster::members(labels, label), Some(&all))).collect();
        let mut shares = Array2::zeros((labels.len(), count));
        for (track, mut shares) in shares.outer_iter_mut().enumerate() {
            self.graph.edges(track).for_each(|(other, weight)| shares[labels[other]] += weight);
            let total = shares.sum();
            for (share, costs) in shares.iter_mut().zip(&costs) {
                *share = SHARPNESS * ((ratio(*share, total) + LEAST_VOTE).ln() - costs[track]);
            }
            softmax(shares);
        }
        shares
    }
}
