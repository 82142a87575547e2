//! Labels from graphs over a completion, and the sparse graph that judges them.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::shapes;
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

/// A leaked share this small is a few stray edges.
pub const STRAY_EDGES: f64 = 0.04;

#[derive(Clone)]
pub struct Proposal {
    pub labels: Vec<usize>,
    /// Reasons to doubt its cut, such as that it was made to please the judge. Each counts as some stray edges.
    pub doubts: u8,
}

pub struct Graphs {
    /// From one affine SSSA step, if the noise is low enough for it.
    pub coefficients: Option<Coefficients>,
    judge: Option<Graph>,
    proposers: Vec<Graph>,
    points: usize,
}

impl Graphs {
    pub fn can_judge(fit: &Fit) -> bool {
        fit.noise() < MOST_NOISE
    }

    pub fn new(data: &Masked, fit: &Fit, progress: Progress) -> Result<Self> {
        let filled = fit.completed(data, progress)?;
        let mut graphs = Self {
            coefficients: None,
            judge: None,
            proposers: shapes::graphs(&filled, progress)?,
            points: data.points(),
        };
        if Self::can_judge(fit) {
            let (mut state, progress) = (Sssa::new(filled), progress.phase("sssa"));
            // No penalty below the correlations that noise alone brings about.
            let noise = 3.0 * fit.noise() * (data.entries() as f64 / data.points() as f64).sqrt();
            let lambda_z = (state.least_overlap(data, progress)? / ALPHA).max(noise).recip();
            progress.report(state.step(data, Weights { lambda_z, lambda_e: None, affine: true }, progress)?)?;
            let coefficients = graphs.coefficients.insert(state.coefficients());
            graphs.proposers.push(Graph::strongest(coefficients, 0.7));
            graphs.judge = Some(Graph::balanced(coefficients));
        }
        Ok(graphs)
    }

    /// For each number of clusters, each graph's spectral clustering, and a finer one joined up by
    /// the judge. The finer one finds small clusters where the first would split a large one.
    pub fn propose(&self, counts: &[usize], seed: u64, progress: Progress) -> Result<Vec<Vec<Proposal>>> {
        let most = counts.iter().copied().max().unwrap_or(1);
        if most == 1 || most >= self.points {
            let dealt = |count| Proposal { labels: (0..self.points).map(|point| point % count).collect(), doubts: 0 };
            return Ok(counts.iter().map(|&count| vec![dealt(count)]).collect());
        }
        let finer = |clusters: usize| {
            (clusters + clusters.min(MOST_SPARE) * usize::from(self.judge.is_some())).min(self.points)
        };
        let of_graph = |(index, graph): (usize, &Graph)| {
            let spectrum = Spectrum::new(graph, finer(most), seed, progress)?;
            let cluster = |clusters| spectrum.cluster(clusters, 3, seed, progress);
            let both = |&count: &usize| {
                let mut found =
                    vec![Proposal { labels: cluster(count)?, doubts: u8::from(!shapes::SHARP.contains(&index)) }];
                if let Some(judge) = &self.judge {
                    found.push(Proposal { labels: judge.merge(cluster(finer(count))?, count), doubts: 1 });
                }
                Ok(found)
            };
            counts.iter().map(both).collect::<Result<Vec<_>>>()
        };
        let found = self.proposers.par_iter().enumerate().map(of_graph).collect::<Result<Vec<_>>>()?;
        Ok((0..counts.len())
            .map(|index| found.iter().flat_map(|proposals| proposals[index].clone()).collect())
            .collect())
    }

    /// The judge's normalised cut, if there is a judge.
    pub fn cut(&self, labels: &[usize], clusters: usize) -> Option<f64> {
        Some(self.judge.as_ref()?.cut(labels, clusters))
    }

    /// The clusters' leaked shares, summed, in the judge and in a typical sharp graph.
    fn leak(&self, labels: &[usize], clusters: usize) -> Option<f64> {
        let sharp = self.proposers[shapes::SHARP].iter().map(|graph| graph.cut(labels, clusters)).sum::<f64>();
        Some((self.cut(labels, clusters)? + sharp / shapes::SHARP.len() as f64) * (clusters - 1) as f64)
    }
}

/// The first of the proposals that leak least, on average over these completions' graphs. None if there is no judge.
pub fn cleanest<'a>(proposals: &'a [Proposal], views: &[&Graphs], clusters: usize) -> Option<&'a Proposal> {
    let leak = |proposal: &Proposal| {
        let leaks: Vec<_> = views.iter().filter_map(|graphs| graphs.leak(&proposal.labels, clusters)).collect();
        (!leaks.is_empty())
            .then(|| leaks.iter().sum::<f64>() / leaks.len() as f64 + STRAY_EDGES * f64::from(proposal.doubts))
    };
    proposals.get(argmin(proposals.par_iter().map(leak).collect::<Option<Vec<_>>>()?))
}

/// The partitions, without those that repeat an earlier one under other numbers.
pub fn distinct(proposals: Vec<Proposal>) -> Vec<Vec<usize>> {
    let mut seen = HashSet::new();
    let is_new = |labels: &Vec<usize>| {
        let mut firsts = HashMap::new();
        seen.insert(
            labels.iter().enumerate().map(|(point, label)| *firsts.entry(label).or_insert(point)).collect::<Vec<_>>(),
        )
    };
    proposals.into_iter().map(|proposal| proposal.labels).filter(is_new).collect()
}
