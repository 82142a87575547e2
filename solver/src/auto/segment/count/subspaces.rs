//! The counts that subspaces speak for.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Candidate, Space};
use crate::Count;
use crate::auto::segment::judge::STRAY_EDGES;
use crate::auto::segment::{Scene, shapes};
use crate::cluster::{Graph, Spectrum};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan, likeliest, normalised};
use crate::numeric::{argmax, argmin};
use crate::progress::Progress;

/// The largest count that is tried by the graph cut.
pub const MOST_BY_CUT: usize = 6;
/// A mixture is started from the count at each of this many widest eigengaps.
const WIDEST_GAPS: usize = 3;
/// The share of each point's SSSA weight that the eigengaps' graph keeps. Its weakest edges are dropped.
const KEPT_WEIGHT: f64 = 0.9;
/// Runs of k-means on the eigenvectors. The labels only start EM, so a few runs do.
const SPECTRAL_RESTARTS: u64 = 5;
/// Splitting off a real cluster adds less than this to the summed shares of edge weight that leave the clusters.
const DEAREST_SPLIT: f64 = 0.15;
/// A smaller rise in the cost of one more cluster means nothing.
const LEAST_JUMP: f64 = 1.3;
/// EM steps for every start, and further steps for the best two.
const FIRST_STEPS: usize = 10;
const FINAL_STEPS: usize = 12;

/// A count's score is how many times more cut edges one more cluster costs than the last one did. This sees subspaces
/// that lie too close together for the evidence to want them apart.
pub fn by_cut(scene: &Scene, most: usize) -> Result<Vec<Count>> {
    let (&Scene { seed, progress, .. }, view) = (scene, scene.view()?);
    let counts: Vec<_> = (2..=MOST_BY_CUT.min(most) + 1).collect();
    let (mut leaks, mut labels) = (vec![0.0], Vec::new());
    for (&count, mut proposed) in counts.iter().zip(shapes::proposals(scene, view, &counts)?) {
        let cuts: Vec<_> = proposed.iter().filter_map(|proposal| view.cut(&proposal.labels, count)).collect();
        let least = argmin(cuts.iter().copied());
        leaks.push(cuts[least] * (count - 1) as f64);
        labels.push(proposed.swap_remove(least).labels);
    }
    let costs: Vec<_> = leaks.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).collect();
    let cheap = costs.iter().take_while(|&&cost| cost < DEAREST_SPLIT).count();
    let spectrum = Spectrum::new(&view.sharp[view.sharp.len() / 2], counts.len(), seed, progress)?;
    let mut tried = vec![Count { n_clusters: 1, score: LEAST_JUMP, stability: 1.0 }];
    for (index, (pair, labels)) in costs.windows(2).zip(labels).enumerate() {
        let score = if index < cheap { (pair[1] + STRAY_EDGES) / (pair[0] + STRAY_EDGES) } else { 0.0 };
        tried.push(Count { n_clusters: counts[index], score, stability: spectrum.stability(&labels, seed, progress)? });
    }
    Ok(tried)
}

/// The best two of the mixtures that start from the widest eigengaps of SSSA's graph.
pub struct Finalists {
    fits: Vec<Fit>,
    spectrum: Spectrum,
}

impl Finalists {
    /// `blurred` is the data plus `blur`.
    pub fn fit(scene: &Scene, blurred: &Masked, blur: &Array2<f64>, most: usize) -> Result<Self> {
        let (sparse, seed, progress) = (scene.sparse()?, scene.seed, scene.progress.phase("count"));
        let spectrum = Spectrum::new(&Graph::strongest(&sparse.coefficients(), KEPT_WEIGHT), most + 1, seed, progress)?;
        let gap = |count: usize| spectrum.values[count - 1] - spectrum.values[count];
        let mut counts: Vec<_> = (2..=most).collect();
        counts.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
        counts.truncate(WIDEST_GAPS);
        let filled = &sparse.filled + blur;
        let fits = counts.par_iter().enumerate().map(|(index, &count)| {
            let (plan, progress) = (Plan { most_steps: FIRST_STEPS, ..Plan::default() }, progress.if_first(index));
            Fit::new(blurred, &filled, &spectrum.cluster(count, SPECTRAL_RESTARTS, seed, progress)?, &plan, progress)
        });
        let mut fits = fits.collect::<Result<Vec<_>>>()?;
        fits.sort_by(|a, b| penalised_evidence(b).total_cmp(&penalised_evidence(a)));
        let fits = fits.into_par_iter().take(2).enumerate().map(|(index, fit)| {
            let (plan, progress) = (Plan { most_steps: FINAL_STEPS, ..Plan::default() }, progress.if_first(index));
            without_spares(blurred, fit.resume(blurred, &plan, progress)?, progress)
        });
        Ok(Self { fits: fits.collect::<Result<_>>()?, spectrum })
    }

    /// The best that is no mixture of a few points each.
    pub fn evidence(&self) -> f64 {
        self.fits.iter().filter(|fit| fit.has_spare_points()).map(penalised_evidence).fold(f64::MIN, f64::max)
    }

    /// If the first falls short of `to_beat`, it is tried on the warped columns too.
    pub fn candidates(self, scene: &Scene, space: &Space, to_beat: f64) -> Result<Vec<Candidate>> {
        let (Self { fits, spectrum }, &Scene { data, seed, progress, .. }) = (self, scene);
        let candidates = fits.into_par_iter().enumerate().map(|(index, fit)| {
            let (mut evidence, real) = (penalised_evidence(&fit), fit.real_components());
            if index == 0 && evidence < to_beat {
                evidence = space.when_warped(&fit)?.iter().map(penalised_evidence).fold(evidence, f64::max);
            }
            if !real.contains(&true) {
                return Ok(None);
            }
            let fit = fit.retain(&real, data, progress)?;
            let stability = |labels: &[usize]| spectrum.stability(labels, seed, progress);
            let candidate = Candidate::new(&fit.shares, evidence, stability, progress)?;
            Ok(Some(Candidate { subspaces: Some(fit), ..candidate }))
        });
        Ok(candidates.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}

/// Drops the component whose loss costs the least likelihood, for as long as the evidence gains. The graph of a
/// clean line or plane falls into pieces, and EM never joins two components that fit the same subspace.
fn without_spares(data: &Masked, mut fit: Fit, progress: Progress) -> Result<Fit> {
    let points: Vec<_> = (0..data.points()).collect();
    let plan = Plan { most_steps: FIRST_STEPS + FINAL_STEPS, ..Plan::default() };
    while fit.has_low_noise() && fit.mixture.parts.len() > 1 {
        let scores = fit.mixture.scores(data, &points, progress)?;
        let without = |part: usize| {
            let mut scores = scores.clone();
            scores.column_mut(part).fill(f64::NEG_INFINITY);
            scores
        };
        let spare = argmax((0..scores.ncols()).map(|part| normalised(without(part)).1));
        let fewer = Fit::new(data, &fit.completed(data, progress)?, &likeliest(&without(spare)), &plan, progress)?;
        if penalised_evidence(&fewer) <= penalised_evidence(&fit) {
            break;
        }
        fit = fewer;
    }
    Ok(fit)
}

/// Charges each fitted prior as BIC does. The evidence alone charges nothing for them, and so would not mind
/// one cluster being split into copies.
fn penalised_evidence(fit: &Fit) -> f64 {
    let priors: usize = fit.mixture.ranks().iter().map(|rank| rank + 2).sum();
    fit.evidence - 0.5 * priors as f64 * (fit.shares.nrows() as f64).ln()
}
