//! Steps 2 and 3: propose labels, and judge the proposals.
//!
//! Where the noise is low, the normalised cut of SSSA's graph is the best judge. Where no cut is
//! good, the evidence is.

use ndarray::Array2;

use super::proposals::{self, Graphs, Proposal, cleanest};
use super::search::Search;
use super::{count, subspace};
use crate::solver::Coefficients;
use crate::solver::cluster::{self, kmeans};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Plan};
use crate::solver::numeric::argmax;
use crate::solver::progress::Progress;
use crate::solver::sssa::Sssa;

/// A normalised cut below this needs no rival.
const CLEAN_CUT: f64 = 0.05;
/// A normalised cut above this is unsure of single points.
const LEAKY_CUT: f64 = 0.15;
/// A normalised cut above this tells little.
const USELESS_CUT: f64 = 0.5;

pub struct Segmentation {
    pub clusters: usize,
    /// With every label in use. None if the mixture's components are the clusters.
    pub labels: Option<Vec<usize>>,
    /// The mixture with the most evidence.
    pub fit: Fit,
    pub coefficients: Coefficients,
}

pub fn segment(data: &Masked, clusters: Option<usize>, seed: u64, progress: Progress) -> Result<Segmentation> {
    let search = Search { data, seed, progress: progress.phase("mixture") };
    let low_rank = subspace::cautious(data, progress.phase("subspace"))?.completed(data, progress)?;
    let sharp = subspace::sharp(data, &low_rank, progress.phase("subspace"))?;
    let graphs = Graphs::can_judge(&sharp).then(|| Graphs::new(data, &sharp, progress)).transpose()?;
    let mut start = None;
    let clusters = match clusters {
        Some(clusters) => clusters,
        None => count::estimate(search, graphs.as_ref(), start.insert(search.sparse_start()?), &low_rank)?,
    };
    if graphs.is_none() && clusters > 1 {
        let sparse = start.take().map_or_else(|| search.sparse_start(), Ok)?;
        if let Some(fit) = search.exact_mixture(&sparse, clusters)? {
            return Ok(Segmentation { clusters, labels: None, fit, coefficients: sparse.coefficients() });
        }
        start = Some(sparse);
    }

    let graphs = graphs.map_or_else(|| Graphs::new(data, &sharp, progress), Ok)?;
    let proposed = graphs.propose(&[clusters], seed, progress)?.remove(0);
    let best = cleanest(&proposed, &[&graphs], clusters);
    let clean = best.filter(|best| graphs.cut(&best.labels, clusters).is_some_and(|cut| cut < CLEAN_CUT));
    if let Some(Proposal { labels, .. }) = clean.or(proposed.first().filter(|_| clusters == 1)) {
        let plan = Plan { most_steps: 60, ..Plan::default() };
        let fit = search.grow(Fit::new(data, &low_rank, labels, &plan, search.progress)?)?;
        let explains_all = fit.is_exact() && !cluster::sizes(&fit.labels(), clusters).contains(&0);
        let both = [fit.labels(), labels.clone()].map(|labels| Proposal { labels, doubts: 0 });
        let labels = cleanest(&both, &[&graphs], clusters).filter(|_| !explains_all).map(|best| best.labels.clone());
        let coefficients = graphs.coefficients.map_or_else(|| sparse_coefficients(data, low_rank, progress), Ok)?;
        return Ok(Segmentation { clusters, labels, fit, coefficients });
    }

    let start = start.map_or_else(|| search.sparse_start(), Ok)?;
    let fit = search.best_mixture(&start, &low_rank, clusters)?;
    let mut found = Segmentation { clusters, labels: None, coefficients: start.coefficients(), fit };
    if !found.fit.is_exact() {
        let earlier = best.cloned().map_or(proposed, |best| vec![best]);
        challenge(search, &mut found, &graphs, earlier, &low_rank)?;
    }
    Ok(found)
}

/// Adopts labels that beat the mixture's own, if any do: those proposed earlier, or on its completion.
fn challenge(
    search: Search,
    found: &mut Segmentation,
    first: &Graphs,
    earlier: Vec<Proposal>,
    low_rank: &Array2<f64>,
) -> Result<()> {
    let (Search { data, seed, progress }, Segmentation { clusters, fit, labels, .. }) = (search, found);
    let mut rivals = vec![Proposal { labels: fit.every_label(data, *clusters, progress)?, doubts: 0 }];
    rivals.extend(earlier);
    if Graphs::can_judge(fit) {
        let graphs = Graphs::new(data, fit, progress)?;
        // The mixture's mistakes are in its completion, where they look like structure.
        let later = graphs.propose(&[*clusters], seed, progress)?.remove(0);
        rivals.extend(later.into_iter().map(|proposal| Proposal { doubts: proposal.doubts + 1, ..proposal }));
        let useful = |best: &&Proposal| graphs.cut(&best.labels, *clusters).is_some_and(|cut| cut < USELESS_CUT);
        if let Some(best) = cleanest(&rivals, &[first, &graphs], *clusters).filter(useful) {
            // A leaky graph can tell which groups there are, but the subspaces are better at single points.
            let leaky = graphs.cut(&best.labels, *clusters).is_some_and(|cut| cut > LEAKY_CUT);
            let agreement = cluster::agreement(&best.labels, &rivals[0].labels);
            *labels = (agreement < if leaky { 0.9 } else { 1.0 }).then(|| best.labels.clone());
            return Ok(());
        }
    }
    // Plain compact groups get a head start, as the other labels were chosen to fit subspaces.
    let compact = kmeans::cluster(low_rank, *clusters, 10, seed, progress)?;
    let head_start = 0.5 * (*clusters as f64).ln() * data.points() as f64;
    let mut rivals = proposals::distinct(rivals);
    rivals.push(compact);
    let filled = fit.completed(data, progress)?;
    let mut evidences = search.first_evidences(&filled, &rivals, fit.cap - fit.cap / 4)?;
    evidences[rivals.len() - 1] += head_start;
    let best = argmax(evidences);
    let from_graph = (1..rivals.len() - 1).contains(&best);
    *labels = (best > 0).then(|| rivals.swap_remove(best));
    // In noise a graph finds the clusters but misplaces many points, which the subspaces then place.
    if let Some(start) = labels.as_ref().filter(|_| from_graph && !Graphs::can_judge(fit)) {
        let polished = search.polish(&filled, start, fit.cap)?;
        if polished.evidence > fit.evidence {
            (*fit, *labels) = (polished, None);
        }
    }
    Ok(())
}

fn sparse_coefficients(data: &Masked, filled: Array2<f64>, progress: Progress) -> Result<Coefficients> {
    Ok(Sssa::unit(data, filled, 1, 30.0, progress.phase("sssa"))?.coefficients())
}
