//! Counts the clusters, by the evidence of mixtures of subspaces and of compact groups, or on clean data by the cut.

mod candidate;
mod subspaces;

use self::candidate::Candidate;
use self::subspaces::{MOST_BY_CUT, by_cut};
use super::Scene;
use super::compact::{Space, Tied};
use super::judge::LEAKY_CUT;
use crate::Count;
use crate::cluster::kmeans;
use crate::error::Result;
use crate::mixture::{Fit, is_low_noise};
use crate::numeric::argmax;
use crate::numeric::dense::gaussian;

const MOST_CLUSTERS: usize = 48;
/// The count is at most the points over this, so that an average cluster has points enough to fit.
const FEWEST_POINTS_PER_CLUSTER: usize = 6;
/// The standard deviation of added noise. On exact data the evidence would only tell which fit has converged furthest.
const BLUR: f64 = 0.015;
/// EM steps after each join of compact groups, and for the best of all their fits.
const STEPS_AFTER_A_JOIN: usize = 2;
const LAST_STEPS: usize = 8;
/// With fewer, a component overfits its points and EM cannot move them, so only the mixture's count is kept.
const ENTRIES_PER_LOADING: f64 = 3.0;
/// More compact groups than this must gain faster than their number to this power.
const MANY: usize = 12;
const DIMINISHING: f64 = 0.7;
/// Compact groups only tile the subspaces if half as many of those have this share of their gain over one cloud.
const NEARLY: f64 = 0.8;
/// One cluster is at most so sure. That falls towards a half, by a factor of e as overlapping components gain so much
/// log-evidence for each point.
const SUREST_OF_ONE: f64 = 0.95;
const TELLING_GAIN: f64 = 0.15;

pub struct Counted {
    pub found: Found,
    /// In rising order.
    pub counts: Vec<Count>,
}

pub enum Found {
    /// Only the count is known, and the labels are yet to be sought.
    Number(usize),
    /// A mixture that has beaten all the other starts, which a further search would only repeat.
    Mixture(Fit),
    /// Such a mixture in which overlapping components form one cluster, with each point's cluster.
    Clouds(Vec<usize>, Fit),
    /// Compact groups: each point's, and its share in it.
    Groups(Vec<usize>, Vec<f64>),
}

pub fn estimate(scene: &Scene) -> Result<Counted> {
    let Scene { data, seed, .. } = *scene;
    let most = (data.points() / FEWEST_POINTS_PER_CLUSTER).min(MOST_CLUSTERS);
    if most < 2 {
        return Ok(Counted {
            found: Found::Groups(vec![0; data.points()], vec![0.5; data.points()]),
            counts: Vec::new(),
        });
    }
    if let Some(motions) = &scene.motions {
        return Ok(Counted::best_of(motions.counts(seed, scene.progress)?));
    }
    let blur = gaussian(data.points(), data.features(), seed) * BLUR;
    let blurred = data.map(|entry, value| value + blur[entry]);
    let space = Space::new(scene, &blurred, scene.progress.phase("count"))?;
    let (mut candidates, of_one) = compact_groups(scene, &space, most)?;
    // The patches of one rigid body are compact too, but in clean data they express each other.
    let Candidate { clouds, clusters: Count { n_clusters, .. }, .. } = &candidates[likeliest(&candidates)];
    if *n_clusters > 1
        && scene.has_low_rank
        && is_low_noise(scene.noise)
        && scene.view()?.cut(clouds, *n_clusters) > Some(LEAKY_CUT)
    {
        candidates.retain(|candidate| candidate.clusters.n_clusters == 1 || candidate.evidence() < of_one);
    }
    // Real data has groups within groups, which gain ever less. The last of a set of true groups gains as much as any.
    if candidates[likeliest(&candidates)].clusters.n_clusters > MANY {
        let worth = |at: &Candidate| (at.evidence() - of_one) / (at.clusters.n_clusters as f64).powf(DIMINISHING);
        let most = candidates[argmax(candidates.iter().map(worth))].evidence();
        candidates.retain(|candidate| candidate.evidence() <= most || candidate.clusters.n_clusters == 1);
    }
    let compact = candidates[likeliest(&candidates)].clusters;
    let of_subspaces = subspaces::by_evidence(scene, &blurred, &blur, most, &space, compact.score)?;
    let do_as_well = |Candidate { clusters: subspaces, .. }: &&Candidate| {
        2 * subspaces.n_clusters <= compact.n_clusters && subspaces.score - of_one > NEARLY * (compact.score - of_one)
    };
    if let Some(fewer) = of_subspaces.iter().find(do_as_well) {
        candidates.retain(|candidate| candidate.evidence() < fewer.evidence());
    }
    candidates.extend(of_subspaces);
    let mut counts: Vec<_> =
        candidates.iter().flat_map(|candidate| [candidate.components, candidate.clusters]).collect();
    counts.iter_mut().for_each(|count| count.score -= of_one);
    counts.sort_by(|a, b| a.n_clusters.cmp(&b.n_clusters).then(b.score.total_cmp(&a.score)));
    counts.dedup_by_key(|count| count.n_clusters);

    let best = candidates.swap_remove(likeliest(&candidates));
    let (gain, count) = ((best.evidence() - of_one).max(0.0), best.clusters.n_clusters);
    let is_clean = count < MOST_BY_CUT && scene.has_low_rank && scene.view()?.affine.is_some();
    let by_cut = is_clean.then(|| by_cut(scene, most).map(Counted::best_of)).transpose()?;
    if let Some(counted @ Counted { found: Found::Number(more), .. }) = by_cut
        && more > count
    {
        return Ok(counted);
    }
    let found = match best.subspaces {
        _ if count == 1 => {
            let sureness = 0.5 + (SUREST_OF_ONE - 0.5) * (-gain / (TELLING_GAIN * data.points() as f64)).exp();
            Found::Groups(best.clouds, vec![sureness; data.points()])
        }
        None => Found::Groups(best.clouds, best.support),
        Some(fit) if is_clean || fit.entries_per_loading(data) < ENTRIES_PER_LOADING => Found::Number(count),
        Some(fit) if count < best.components.n_clusters => Found::Clouds(best.clouds, fit),
        Some(fit) if count < fit.mixture.parts.len() => Found::Number(count),
        Some(fit) => Found::Mixture(fit),
    };
    Ok(Counted { found, counts })
}

fn likeliest(candidates: &[Candidate]) -> usize {
    argmax(candidates.iter().map(Candidate::evidence))
}

impl Counted {
    fn best_of(counts: Vec<Count>) -> Self {
        Self { found: Found::Number(counts[argmax(counts.iter().map(|count| count.score))].n_clusters), counts }
    }
}

/// Joins small groups in rounds down to one, and then one by one around the best round. Also gives the evidence of one.
fn compact_groups(scene: &Scene, space: &Space, most: usize) -> Result<(Vec<Candidate>, f64)> {
    let progress = scene.progress.phase("count");
    let mut candidates = Vec::new();
    let mut consider = |fit: &Tied| {
        let points = fit.whitened();
        let stability = |labels: &[usize]| kmeans::stability(&points, labels, scene.seed, progress);
        let candidate = Candidate::new(&fit.shares, fit.evidence + space.offset, stability, progress)?;
        candidates.extend(Some(candidate).filter(|candidate| candidate.clusters.n_clusters <= MOST_CLUSTERS));
        Ok(())
    };
    let mut rounds = Vec::new();
    let one = space.joined(space.cut_finely(most, scene.seed)?, 1, STEPS_AFTER_A_JOIN, |fit| {
        consider(fit).map(|()| rounds.push(fit.clone()))
    })?;
    let one = one.fit(LAST_STEPS, progress)?;
    consider(&one)?;
    let of_one = one.evidence + space.offset;
    rounds.push(one);

    let top = argmax(rounds.iter().map(|fit| fit.evidence));
    let (mut fit, fewest) = (rounds[top.saturating_sub(1)].clone(), rounds.get(top + 1).map_or(1, Tied::count));
    let mut best = rounds.swap_remove(top);
    drop(rounds);
    while fit.count() > fewest + 1 {
        let fewer = fit.count() - 1;
        fit = fit.merged(fewer).fit(STEPS_AFTER_A_JOIN, progress)?;
        consider(&fit)?;
        best = if fit.evidence > best.evidence { fit.clone() } else { best };
    }
    consider(&best.fit(LAST_STEPS, progress)?)?;
    Ok((candidates, of_one))
}
