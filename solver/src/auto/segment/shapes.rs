//! Proposes the spectral clusterings of a completion's graphs.

use rayon::prelude::*;

use super::judge::STRAY_EDGES;
use super::{Judge, Offer, Proposal, Proposer, Scene, View};
use crate::cluster::{Graph, Spectrum};
use crate::error::Result;

/// Runs of k-means in each spectral clustering. Many graphs propose, so each gets only a few.
const KMEANS_RESTARTS: u64 = 3;
/// A finer clustering has twice the clusters, but at most this many more, since each takes an eigenvector.
const MOST_SPARE: usize = 24;

/// Uses the completion by one subspace, which no earlier labels have biased.
pub struct OfOneSubspace;

impl Proposer for OfOneSubspace {
    fn seeks_subspaces(&self) -> bool {
        true
    }

    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let proposals = proposals(scene, scene.view()?, &[judge.clusters])?.remove(0);
        Ok(Offer { proposals, ..Offer::default() })
    }
}

/// Uses the best mixture's completion, which is the closer one where the whole matrix has high rank.
pub struct OfMixture;

impl Proposer for OfMixture {
    fn seeks_subspaces(&self) -> bool {
        true
    }

    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Some(fit) = judge.mixture().filter(|fit| fit.has_low_noise()) else { return Ok(Offer::default()) };
        let view = View::new(scene.data, fit, scene.progress)?;
        let mut proposals = proposals(scene, &view, &[judge.clusters])?.remove(0);
        // The mixture's mistakes are in its completion, where they look like structure.
        proposals.iter_mut().for_each(|proposal| proposal.cut_handicap += STRAY_EDGES);
        Ok(Offer { proposals, view: Some(view), ..Offer::default() })
    }
}

/// For each number of clusters, in rising order, what each of the view's graphs proposes.
pub fn proposals(scene: &Scene, view: &View, counts: &[usize]) -> Result<Vec<Vec<Proposal>>> {
    // The sharp graphs are the least often wrong, so the others' proposals get a handicap.
    let blunt = view.blunt.iter().map(|graph| (graph, STRAY_EDGES));
    let sharp = view.sharp.iter().map(|graph| (graph, 0.0));
    let affine = view.affine.iter().map(|affine| (&affine.strongest, STRAY_EDGES));
    let graphs: Vec<_> = blunt.chain(sharp).chain(affine).collect();
    let found = graphs.par_iter().map(|&(graph, handicap)| of_graph(scene, view, graph, handicap, counts));
    let found = found.collect::<Result<Vec<_>>>()?;
    Ok((0..counts.len()).map(|index| found.iter().flat_map(|proposals| proposals[index].clone()).collect()).collect())
}

/// The graph's spectral clustering, and a finer one merged so as to cut little. The finer one finds
/// small clusters where the first would split a large one.
fn of_graph(scene: &Scene, view: &View, graph: &Graph, handicap: f64, counts: &[usize]) -> Result<Vec<Vec<Proposal>>> {
    let Scene { seed, progress, .. } = *scene;
    let spare = |count: usize| if view.affine.is_some() { count.min(MOST_SPARE) } else { 0 };
    let finer = |count: usize| (count + spare(count)).min(graph.points());
    let spectrum = Spectrum::new(graph, finer(counts[counts.len() - 1]), seed, progress)?;
    let both = |&count: &usize| {
        let direct = Proposal::new(spectrum.cluster(count, KMEANS_RESTARTS, seed, progress)?);
        let mut found = vec![Proposal { cut_handicap: handicap, ..direct }];
        if let Some(affine) = &view.affine {
            let joined = affine.balanced.merge(spectrum.cluster(finer(count), KMEANS_RESTARTS, seed, progress)?, count);
            found.push(Proposal { cut_handicap: STRAY_EDGES, ..Proposal::new(joined) });
        }
        Ok(found)
    };
    counts.iter().map(both).collect()
}
