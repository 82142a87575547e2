//! Steps 2 and 3: propose labels, and judge the proposals.
//!
//! Where the noise is low, the normalised cut of SSSA's graph is the best judge. Where no cut is
//! good, the evidence is.

use ndarray::Array2;

use super::proposals::{self, Graphs};
use super::search::Search;
use super::{count, knob, subspace};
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
/// A normalised cut above this tells little.
const USELESS_CUT: f64 = 0.25;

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
    let graphs = Graphs::new(data, &sharp, progress)?;
    let mut starts = None;
    let clusters = match clusters {
        Some(clusters) => clusters,
        None => count::estimate(search, &graphs, starts.insert(search.sparse_starts(&low_rank)?), &low_rank)?,
    };
    let proposed = graphs.propose(&[clusters], seed, progress)?.remove(0);
    let cleanest = graphs.cleanest(&proposed, clusters);
    let clean = cleanest.as_ref().filter(|best| best.1 < knob("CLEAN", CLEAN_CUT)).map(|best| &best.0);
    if let Some(labels) = clean.or(proposed.first().filter(|_| clusters == 1)) {
        let plan = Plan { most_steps: 60, ..Plan::default() };
        let fit = search.grow(Fit::new(data, &low_rank, labels, &plan, search.progress)?)?;
        let own = fit.labels();
        let whole = !cluster::sizes(&own, clusters).contains(&0);
        let labels = graphs.cleanest(&[own, labels.clone()], clusters).map(|best| best.0).filter(|_| !(whole && fit.is_exact()));
        let coefficients = graphs.coefficients.map_or_else(|| sparse_coefficients(data, low_rank, progress), Ok)?;
        return Ok(Segmentation { clusters, labels, fit, coefficients });
    }

    let starts = starts.map_or_else(|| search.sparse_starts(&low_rank), Ok)?;
    let fit = search.best_mixture(&starts, clusters)?;
    let mut found = Segmentation { clusters, labels: None, coefficients: starts[0].coefficients(), fit };
    if !found.fit.is_exact() {
        let earlier = cleanest.map_or(proposed, |best| vec![best.0]);
        found.labels = challenge(search, &found, earlier, &low_rank)?;
    }
    Ok(found)
}

/// Labels that beat the mixture's own, if any do: those proposed earlier, or on its completion.
fn challenge(search: Search, found: &Segmentation, earlier: Vec<Vec<usize>>, low_rank: &Array2<f64>) -> Result<Option<Vec<usize>>> {
    let (Search { data, seed, progress }, Segmentation { clusters, fit, .. }) = (search, found);
    let graphs = Graphs::new(data, fit, progress)?;
    let own = fit.every_label(data, *clusters, progress)?;
    let mut rivals = vec![own.clone()];
    rivals.extend(earlier);
    if graphs.coefficients.is_some() {
        rivals.extend(graphs.propose(&[*clusters], seed, progress)?.remove(0));
    }
    if let Some((labels, cut)) = graphs.cleanest(&rivals, *clusters) && cut < knob("USELESS", USELESS_CUT) {
        return Ok((labels != own).then_some(labels));
    }
    // Plain compact groups get a head start, as the other labels were chosen to fit subspaces.
    let compact = kmeans::cluster(low_rank, *clusters, 10, seed, progress)?;
    let head_start = 0.5 * (*clusters as f64).ln() * data.points() as f64;
    let mut rivals = proposals::distinct(rivals);
    rivals.push(compact);
    let mut evidences = search.first_evidences(&fit.completed(data, progress)?, &rivals, fit.cap - fit.cap / 4)?;
    evidences[rivals.len() - 1] += head_start;
    if knob("SHOW", 0.0) > 0.0 { eprintln!("{:.3?}", evidences.iter().map(|e| e / data.points() as f64).collect::<Vec<_>>()); }
    let best = argmax(evidences);
    Ok((best > 0).then(|| rivals.swap_remove(best)))
}

fn sparse_coefficients(data: &Masked, filled: Array2<f64>, progress: Progress) -> Result<Coefficients> {
    Ok(Sssa::unit(data, filled, 1, 30.0, progress.phase("sssa"))?.coefficients())
}
