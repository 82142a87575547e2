//! Labels from graphs over a completion, and the sparse graph that judges them.

use rayon::prelude::*;

use super::{knob, shapes};
use crate::solver::Coefficients;
use crate::solver::cluster::{Graph, Spectrum};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::Fit;
use crate::solver::numeric::argmin;
use crate::solver::progress::Progress;
use crate::solver::sssa::{Sssa, Weights};

/// The paper's setting for motion tracks.
const ALPHA: f64 = 800.0;
/// With more of the variance than this in noise, so light a penalty gives a dense, costly and useless graph.
const MOST_NOISE: f64 = 0.01;
/// Spare clusters in a finer partition, at most.
const MOST_SPARE: usize = 24;

pub struct Graphs {
    /// From one affine SSSA step, if the noise is low enough for it.
    pub coefficients: Option<Coefficients>,
    judge: Option<Graph>,
    proposers: Vec<Graph>,
    points: usize,
}

impl Graphs {
    pub fn new(data: &Masked, fit: &Fit, progress: Progress) -> Result<Self> {
        let filled = fit.completed(data, progress)?;
        let mut graphs = Self { coefficients: None, judge: None, proposers: shapes::graphs(&filled, progress)?, points: data.points() };
        if fit.noise() < knob("NOISE", MOST_NOISE) {
            let (mut state, progress) = (Sssa::new(filled), progress.phase("sssa"));
            // No penalty below the correlations that noise alone brings about.
            let noise = 3.0 * fit.noise() * (data.entries() as f64 / data.points() as f64).sqrt();
            let lambda_z = (state.least_overlap(data, progress)? / knob("ALPHA", ALPHA)).max(noise).recip();
            progress.report(state.step(data, Weights { lambda_z, lambda_e: None, affine: true }, progress)?)?;
            let coefficients = graphs.coefficients.insert(state.coefficients());
            graphs.proposers.push(Graph::strongest(coefficients, 0.7));
            graphs.judge = Some(Graph::balanced(coefficients));
        }
        Ok(graphs)
    }

    /// For each number of clusters, each graph's spectral clustering, and a finer one joined up by
    /// the judge. The finer one finds small clusters where the first would split a large one.
    pub fn propose(&self, counts: &[usize], seed: u64, progress: Progress) -> Result<Vec<Vec<Vec<usize>>>> {
        let most = counts.iter().copied().max().unwrap_or(1);
        if most == 1 || most >= self.points {
            return Ok(counts.iter().map(|count| vec![(0..self.points).map(|point| point % count).collect()]).collect());
        }
        let finer = |clusters: usize| (clusters + clusters.min(MOST_SPARE) * usize::from(self.judge.is_some())).min(self.points);
        let of_graph = |graph: &Graph| {
            let spectrum = Spectrum::new(graph, finer(most), seed, progress)?;
            let cluster = |clusters| spectrum.cluster(clusters, 3, seed, progress);
            let both = |&count: &usize| match &self.judge {
                Some(judge) => Ok(vec![cluster(count)?, judge.merge(cluster(finer(count))?, count)]),
                None => Ok(vec![cluster(count)?]),
            };
            counts.iter().map(both).collect::<Result<Vec<_>>>()
        };
        let found = self.proposers.par_iter().map(of_graph).collect::<Result<Vec<_>>>()?;
        Ok((0..counts.len()).map(|index| found.iter().flat_map(|labels| labels[index].clone()).collect()).collect())
    }

    /// The first of the labels with the lowest normalised cut, and that cut. None if there is no judge.
    pub fn cleanest(&self, proposals: &[Vec<usize>], clusters: usize) -> Option<(Vec<usize>, f64)> {
        let judge = self.judge.as_ref()?;
        let cuts: Vec<_> = proposals.iter().map(|labels| judge.cut(labels, clusters)).collect();
        let best = argmin(cuts.iter().copied());
        Some((proposals[best].clone(), cuts[best]))
    }
}

/// Without the partitions that repeat an earlier one under other numbers.
pub fn distinct(mut proposals: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    let mut seen = std::collections::HashSet::new();
    proposals.retain(|labels| {
        let mut firsts = std::collections::HashMap::new();
        seen.insert(labels.iter().enumerate().map(|(point, label)| *firsts.entry(label).or_insert(point)).collect::<Vec<_>>())
    });
    proposals
}
