//! Estimates the number of clusters, by the cut and by the evidence, and takes the larger.

use rayon::prelude::*;

use super::judge::STRAY_EDGES;
use super::{Scene, clouds, shapes};
use crate::cluster::{self, Graph, Spectrum, kmeans};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan, likeliest, softmax};
use crate::numeric::argmax;
use crate::numeric::dense::gaussian;
use crate::progress::Progress;

const MOST_CLUSTERS: usize = 48;
/// The count is at most the points over this, so that an average cluster has points enough to fit.
const FEWEST_POINTS_PER_CLUSTER: usize = 6;
/// The largest counts that are tried by the graph cut, and by k-means.
const MOST_BY_CUT: usize = 6;
const MOST_COMPACT: usize = 4;
/// A mixture is started from the count at each of this many widest eigengaps.
const WIDEST_GAPS: usize = 3;
/// The share of each point's SSSA weight that the eigengaps' graph keeps. Its weakest edges are dropped.
const KEPT_WEIGHT: f64 = 0.9;
/// Runs of k-means, on the eigenvectors and on the points. The labels only start EM, so a few runs do.
const SPECTRAL_RESTARTS: u64 = 5;
const KMEANS_RESTARTS: u64 = 3;
/// Splitting off a real cluster adds less than this to the summed shares of edge weight that leave the clusters.
const DEAREST_SPLIT: f64 = 0.15;
/// A smaller rise in the cost of one more cluster means nothing.
const LEAST_JUMP: f64 = 1.3;
/// The standard deviation of added noise. On exact data the evidence would only tell which fit has converged furthest.
const BLUR: f64 = 0.015;
/// A single component starts from this much noise. From low noise it would spend its steps on shedding factors.
const FIRST_NOISE_OF_ONE: f64 = 0.7;
/// EM steps for every start, and further steps for the best two.
const FIRST_STEPS: usize = 10;
const FINAL_STEPS: usize = 12;
/// With fewer, a component overfits its points and EM cannot move them, so only the mixture's count is kept.
const ENTRIES_PER_LOADING: f64 = 3.0;

pub enum Count {
    /// Only the count is known, and the labels are yet to be sought.
    Number(usize),
    /// A mixture that has beaten all the other starts, which a further search would only repeat.
    Mixture(usize, Fit),
    /// Such a mixture in which overlapping components form one cluster, with each point's cluster.
    Clouds(Vec<usize>, Fit),
}

pub fn estimate(scene: &Scene) -> Result<Count> {
    let most = (scene.data.points() / FEWEST_POINTS_PER_CLUSTER).min(MOST_CLUSTERS);
    if most < 2 {
        return Ok(Count::Number(1));
    }
    if let Some(motions) = &scene.motions {
        return Ok(Count::Number(motions.count(scene.progress)?));
    }
    let (real, fit) = by_evidence(scene, most)?;
    let clouds = clouds::labels(scene, &fit)?;
    let count = cluster::count(&clouds).min(real);
    if count < MOST_BY_CUT && scene.has_low_rank && scene.view()?.affine.is_some() {
        return Ok(Count::Number(by_cut(scene, most)?.max(count)));
    }
    if real < fit.mixture.parts.len() || fit.entries_per_loading(scene.data) < ENTRIES_PER_LOADING {
        return Ok(Count::Number(count));
    }
    Ok(if count < real { Count::Clouds(clouds, fit) } else { Count::Mixture(count, fit) })
}

/// The number after which one more cluster costs far more cut edges than the last one did. It sees
/// subspaces that lie too close together for the evidence to want them apart.
fn by_cut(scene: &Scene, most: usize) -> Result<usize> {
    let view = scene.view()?;
    let counts: Vec<_> = (2..=MOST_BY_CUT.min(most) + 1).collect();
    let mut leaks = vec![0.0];
    for (&count, proposed) in counts.iter().zip(shapes::proposals(scene, view, &counts)?) {
        let cuts = proposed.iter().filter_map(|proposal| view.cut(&proposal.labels, count));
        leaks.push(cuts.fold(f64::INFINITY, f64::min) * (count - 1) as f64);
    }
    let costs: Vec<_> = leaks.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).collect();
    let cheap = costs.windows(2).take_while(|pair| pair[0] < DEAREST_SPLIT);
    let jumps = cheap.map(|pair| (pair[1] + STRAY_EDGES) / (pair[0] + STRAY_EDGES));
    Ok(1 + argmax([LEAST_JUMP].into_iter().chain(jumps)))
}

/// The evidence chooses among one cluster, a few compact ones, and the widest eigengaps of SSSA's graph.
fn by_evidence(scene: &Scene, most: usize) -> Result<(usize, Fit)> {
    let Scene { data, seed, .. } = *scene;
    let (sparse, progress) = (scene.sparse()?, scene.progress.phase("count"));
    let spectrum = Spectrum::new(&Graph::strongest(&sparse.coefficients(), KEPT_WEIGHT), most + 1, seed, progress)?;
    let gap = |count: usize| spectrum.values[count - 1] - spectrum.values[count];
    let mut counts: Vec<_> = (2..=most).collect();
    counts.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    counts.truncate(WIDEST_GAPS);
    let mut starts = Vec::new();
    for &count in &counts {
        starts.push((&sparse.filled, spectrum.cluster(count, SPECTRAL_RESTARTS, seed, progress)?));
    }
    for count in 1..=MOST_COMPACT.min(most) {
        starts.push((&scene.low_rank, kmeans::cluster(&scene.low_rank, count, KMEANS_RESTARTS, seed, progress)?));
    }

    let blur = gaussian(data.points(), data.features(), seed) * BLUR;
    let blurred = Masked::new((data.with_nans() + &blur).view());
    let fits = starts.par_iter().enumerate().map(|(index, (filled, labels))| {
        let first_noise = if cluster::count(labels) == 1 { FIRST_NOISE_OF_ONE } else { Plan::default().first_noise };
        let (plan, progress) =
            (Plan { first_noise, most_steps: FIRST_STEPS, ..Plan::default() }, progress.if_first(index));
        Fit::new(&blurred, &(*filled + &blur), labels, &plan, progress)
    });
    let fits = fits.collect::<Result<Vec<_>>>()?;
    let finalists = finalists(&fits, counts.len()).into_par_iter().enumerate().map(|(index, fit)| {
        let progress = progress.if_first(index);
        let plan = Plan { most_steps: FINAL_STEPS, ..Plan::default() };
        without_spares(&blurred, fit.clone().resume(&blurred, &plan, progress)?, progress)
    });
    let mut fits = finalists.collect::<Result<Vec<_>>>()?;
    let best = fits.swap_remove(argmax(fits.iter().map(penalised_evidence)));
    let real = best.real_components();
    let count = real.iter().filter(|&&is_real| is_real).count();
    Ok(if count == 0 { (1, best) } else { (count, best.retain(&real, data, progress)?) })
}

/// The two fits with the most evidence. The first `of_graph` fits started from SSSA's graph. At low noise the best of
/// those is always a finalist, since it may be behind only for redundant components, which are dropped later.
fn finalists(fits: &[Fit], of_graph: usize) -> [&Fit; 2] {
    let mut order: Vec<_> = (0..fits.len()).collect();
    order.sort_by(|&a, &b| penalised_evidence(&fits[b]).total_cmp(&penalised_evidence(&fits[a])));
    let best_of_graph = argmax(fits[..of_graph].iter().map(penalised_evidence));
    let second =
        if best_of_graph != order[0] && fits[best_of_graph].has_low_noise() { best_of_graph } else { order[1] };
    [&fits[order[0]], &fits[second]]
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
        let spare = argmax((0..scores.ncols()).map(|part| without(part).outer_iter_mut().map(softmax).sum()));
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
pub fn penalised_evidence(fit: &Fit) -> f64 {
    let priors: usize = fit.mixture.ranks().iter().map(|rank| rank + 2).sum();
    fit.evidence - 0.5 * priors as f64 * (fit.shares.nrows() as f64).ln()
}
