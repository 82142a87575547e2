//! Estimates the number of clusters.

use ndarray::Array2;
use rayon::prelude::*;

use super::first_reports;
use super::proposals::{Graphs, STRAY_EDGES};
use super::search::Search;
use crate::solver::cluster::{self, Graph, Spectrum, kmeans};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Plan};
use crate::solver::numeric::argmax;
use crate::solver::numeric::dense::gaussian;
use crate::solver::sssa::Sssa;

const MOST_CLUSTERS: usize = 48;
/// The most clusters that the cut is asked about.
const FEW: usize = 6;
/// The most that a real cluster's parting adds to the clusters' leaked shares.
const DEAREST_SPLIT: f64 = 0.15;
const LEAST_JUMP: f64 = 1.3;
/// Noise, in spreads, that is added for the evidence. On exact data it would only tell which fit has converged furthest.
const BLUR: f64 = 0.03;

pub fn estimate(search: Search, graphs: Option<&Graphs>, start: &Sssa, low_rank: &Array2<f64>) -> Result<usize> {
    let most = (search.data.points() / 6).min(MOST_CLUSTERS);
    if most < 2 {
        return Ok(1);
    }
    Ok(graphs.map_or(Ok(1), |graphs| by_cut(search, graphs, most))?.max(by_evidence(search, start, low_rank, most)?))
}

/// The number after which one more cluster costs far more cut edges than the last one did. It sees
/// subspaces that lie too close together for the evidence to want them apart.
fn by_cut(search: Search, graphs: &Graphs, most: usize) -> Result<usize> {
    let counts: Vec<_> = (2..=FEW.min(most) + 1).collect();
    let mut leaks = vec![0.0];
    for (&count, proposed) in counts.iter().zip(graphs.propose(&counts, search.seed, search.progress)?) {
        let cuts = proposed.iter().filter_map(|proposal| graphs.cut(&proposal.labels, count));
        leaks.push(cuts.fold(f64::INFINITY, f64::min) * (count - 1) as f64);
    }
    let costs: Vec<_> = leaks.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).collect();
    let cheap = costs.windows(2).take_while(|pair| pair[0] < DEAREST_SPLIT);
    let jumps = cheap.map(|pair| (pair[1] + STRAY_EDGES) / (pair[0] + STRAY_EDGES));
    Ok(1 + argmax([LEAST_JUMP].into_iter().chain(jumps)))
}

/// The evidence chooses among one cluster, a few compact ones, and the widest eigengaps of a sparse graph.
fn by_evidence(search: Search, start: &Sssa, low_rank: &Array2<f64>, most: usize) -> Result<usize> {
    let Search { data, seed, progress } = search;
    let spectrum = Spectrum::new(&Graph::strongest(&start.coefficients(), 0.9), most + 1, seed, progress)?;
    let mut counts: Vec<_> = (2..=most).collect();
    let gap = |count: usize| spectrum.values[count - 1] - spectrum.values[count];
    counts.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    let blur = gaussian(data.points(), data.features(), seed) * BLUR;
    let blurred = Masked::new((data.with_nans() + &blur).view());
    let compact = (1..=4.min(most)).map(|count| (count, false));
    let choices: Vec<_> = counts.into_iter().take(3).map(|count| (count, true)).chain(compact).collect();
    let fits = choices.into_par_iter().enumerate().map(|(index, (count, spectral))| {
        let progress = first_reports(index, progress.phase("count"));
        // From low noise the one subspace would spend its steps on shedding factors.
        let plan = if count == 1 { Plan { first_noise: 0.7, ..Plan::default() } } else { Plan::default() };
        let (filled, labels) = match spectral {
            true => (&start.filled, spectrum.cluster(count, 5, seed, progress)?),
            false => (low_rank, kmeans::cluster(low_rank, count, 3, seed, progress)?),
        };
        Search { data: &blurred, seed, progress }.grow(Fit::new(&blurred, &(filled + &blur), &labels, &plan, progress)?)
    });
    let fits = fits.collect::<Result<Vec<_>>>()?;
    // The evidence tunes each factor's prior for free, so that copies of one component would cost nothing.
    let tuned = |fit: &Fit| fit.mixture.ranks().iter().map(|rank| (rank + 2) as f64).sum::<f64>();
    let best = argmax(fits.iter().map(|fit| fit.evidence - 0.5 * tuned(fit) * (data.points() as f64).ln()));
    let (labels, ranks) = (fits[best].labels(), fits[best].mixture.ranks());
    // So few points lie on a subspace whatever they are.
    Ok(cluster::sizes(&labels, ranks.len()).into_iter().zip(ranks).filter(|(size, rank)| *size > rank + 1).count())
}
