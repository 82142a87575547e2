//! Counts the clusters, by the evidence of mixtures of subspaces and of compact groups, or on clean data by the cut.

mod candidate;
mod rounds;
mod subspaces;

use self::candidate::Candidate;
use self::rounds::Rounds;
use self::subspaces::{Finalists, MOST_BY_CUT, by_cut};
use super::compact::Space;
use super::judge::LEAKY_CUT;
use super::{Choice, Scene, polish};
use crate::Count;
use crate::error::Result;
use crate::mixture::is_low_noise;
use crate::numeric::argmax;
use crate::numeric::dense::gaussian;

pub const MOST_CLUSTERS: usize = 48;
/// The count is at most the points over this, so that an average cluster has points enough to fit.
const FEWEST_POINTS_PER_CLUSTER: usize = 6;
/// The standard deviation of added noise. On exact data the evidence would only tell which fit has converged furthest.
const BLUR: f64 = 0.015;
/// Subspaces that gain so many times what compact groups do over one cloud win, whatever the groups' exact number.
const FAR_AHEAD: f64 = 1.5;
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
    /// The winner's own clusters, which a further search would only repeat.
    Clusters(Box<Choice>),
}

pub fn estimate(scene: &Scene) -> Result<Counted> {
    let Scene { data, seed, .. } = *scene;
    let most = (data.points() / FEWEST_POINTS_PER_CLUSTER).min(MOST_CLUSTERS);
    if most < 2 {
        let one = Choice::of_groups(scene, vec![0; data.points()], vec![0.5; data.points()])?;
        return Ok(Counted { found: Found::Clusters(one.into()), counts: Vec::new() });
    }
    if let Some(motions) = &scene.motions {
        return Ok(Counted::best_of(motions.counts(seed, scene.progress)?));
    }
    let blur = gaussian(data.points(), data.features(), seed) * BLUR;
    let blurred = data.map(|entry, value| value + blur[entry]);
    let space = Space::new(scene, &blurred, scene.progress.phase("count"))?;
    let (rounds, finalists) =
        rayon::join(|| Rounds::new(&space, most), || Finalists::fit(scene, &blurred, &blur, most));
    let (mut rounds, finalists) = (rounds?, finalists?);
    let of_one = rounds.of_one();
    if finalists.evidence() - of_one <= FAR_AHEAD * (rounds.evidence() - of_one) {
        rounds.try_counts_near_the_best()?;
    }
    let mut candidates = rounds.into_candidates();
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
    let of_subspaces = finalists.candidates(scene, &space, compact.score)?;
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
    let is_one_each = count >= best.components.n_clusters;
    let choice = match best.subspaces {
        _ if count == 1 => {
            let sureness = 0.5 + (SUREST_OF_ONE - 0.5) * (-gain / (TELLING_GAIN * data.points() as f64)).exp();
            Choice::of_groups(scene, best.clouds, vec![sureness; data.points()])?
        }
        None => Choice::of_groups(scene, best.clouds, best.support)?,
        Some(fit)
            if is_clean
                || fit.entries_per_loading(data) < ENTRIES_PER_LOADING
                || (is_one_each && count < fit.mixture.parts.len()) =>
        {
            return Ok(Counted { found: Found::Number(count), counts });
        }
        // Overlapping components form one cluster.
        Some(fit) if !is_one_each => Choice::new(count, Some(best.clouds), polish::finish(scene, fit)?),
        Some(fit) => Choice::new(fit.mixture.parts.len(), None, polish::finish(scene, fit)?),
    };
    Ok(Counted { found: Found::Clusters(choice.into()), counts })
}

fn likeliest(candidates: &[Candidate]) -> usize {
    argmax(candidates.iter().map(Candidate::evidence))
}

impl Counted {
    fn best_of(counts: Vec<Count>) -> Self {
        Self { found: Found::Number(counts[argmax(counts.iter().map(|count| count.score))].n_clusters), counts }
    }
}
