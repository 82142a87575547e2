//! The graph of tracks that prefer the same two-view models, which is Chin, Wang and Suter's ordered residual kernel.
//!
//! Models are fitted to small sets of neighbours. Homographies keep near bodies apart, and fundamental matrices keep a deep
//! one whole, so the graph has the geometric mean of both, after Xu, Cheong and Li.

use pulp::Simd;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::tracks::Tracks;
use super::two_view::{self, Match, Matrix};
use crate::Coefficients;
use crate::cluster::Graph;
use crate::error::Result;
use crate::numeric::simd::vectorised;
use crate::numeric::{Random, quantile, random};
use crate::progress::Progress;

/// The two frames of a pair are neighbours, or so many apart. There are about so many
/// pairs of either kind.
const LONG_STEP: usize = 3;
const PAIRS: usize = 20;
/// A pair of frames needs so many tracks.
const FEWEST_TRACKS: usize = 20;
/// The models of each kind for a pair of frames, and how many of them a track prefers.
const MODELS: usize = 256;
const PREFERRED: usize = 26;
/// A model is fitted to so many of twice as many neighbours.
const FOR_HOMOGRAPHY: usize = 6;
const FOR_FUNDAMENTAL: usize = 10;
/// A track's edges, and the power that their weights are raised to.
const EDGES: usize = 256;
const POWER: i32 = 5;

/// For each kind of model, a bit for each that a track prefers.
type Likes = [[u64; MODELS / 64]; 2];

type Estimator = fn(&[Match]) -> Matrix;

/// The tracks that a pair of frames has, in order, with their likes.
type Poll = (Vec<usize>, Vec<Likes>);

pub fn graph(tracks: &Tracks, seed: u64, progress: Progress) -> Result<Graph> {
    let all = Vec::from_iter(0..tracks.count());
    let steps = [1, tracks.stretched(LONG_STEP)];
    let pairs: Vec<_> = steps.into_iter().flat_map(|step| tracks.pairs(step, PAIRS)).collect();
    let poll = |(index, &pair): (usize, &[usize; 2])| {
        let (seen, matches) = tracks.matches(pair, &all);
        let likes = || likes(&matches, &mut random(seed.wrapping_add(index as u64)));
        progress.check().map(|()| (seen.len() >= FEWEST_TRACKS).then(|| (seen, likes())))
    };
    let polls: Vec<_> =
        pairs.par_iter().enumerate().map(poll).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    let edges = all.par_iter().map(|&track| progress.check().map(|()| edges(track, all.len(), &polls)));
    Ok(Graph::balanced(&Coefficients::from_rows(edges.collect::<Result<Vec<_>>>()?)))
}

fn likes(matches: &[Match], random: &mut Random) -> Vec<Likes> {
    let mut models = [const { Vec::new() }; 2];
    let mut distances = Vec::new();
    for _ in 0..MODELS {
        let centre = matches[random.random_range(0..matches.len())];
        distances.clear();
        distances.extend(matches.iter().map(|at| ((at[0] - centre[0]).powi(2) + (at[1] - centre[1]).powi(2), *at)));
        let kinds: [(usize, Estimator); 2] =
            [(FOR_FUNDAMENTAL, two_view::fundamental), (FOR_HOMOGRAPHY, two_view::homography)];
        for ((size, fit), models) in kinds.into_iter().zip(&mut models) {
            distances.select_nth_unstable_by(2 * size - 1, |a, b| a.0.total_cmp(&b.0));
            distances.truncate(2 * size);
            let chosen: Vec<_> = distances.sample(random, size).map(|(_, at)| *at).collect();
            models.push(fit(&chosen));
        }
    }
    let of_match = |at: &Match| {
        [preferred(&models[0], at, two_view::sampson_error), preferred(&models[1], at, two_view::transfer_error)]
    };
    matches.iter().map(of_match).collect()
}

fn preferred(models: &[Matrix], at: &Match, error: impl Fn(&Matrix, &Match) -> f64) -> [u64; MODELS / 64] {
    let errors: [f64; MODELS] = std::array::from_fn(|index| error(&models[index], at).min(f64::MAX));
    let worst = quantile(&mut errors.clone(), PREFERRED as f64 / MODELS as f64);
    std::array::from_fn(|word| (0..64).fold(0, |bits, bit| bits | u64::from(errors[64 * word + bit] < worst) << bit))
}

/// To the tracks that share most of this one's likes, in the pairs of frames that have both.
fn edges(track: usize, count: usize, polls: &[Poll]) -> Vec<(usize, f64)> {
    #[inline(always)]
    fn add<S: Simd>(_: S, sums: &mut [[u32; 3]], mine: &Likes, (seen, likes): &Poll) {
        for (&other, theirs) in seen.iter().zip(likes) {
            let shared =
                |kind: usize| mine[kind].iter().zip(&theirs[kind]).map(|(a, b)| (a & b).count_ones()).sum::<u32>();
            sums[other] = [sums[other][0] + shared(0), sums[other][1] + shared(1), sums[other][2] + 1];
        }
    }
    let mut sums = vec![[0; 3]; count];
    for poll in polls {
        if let Ok(place) = poll.0.binary_search(&track) {
            vectorised!(add(&mut sums, &poll.1[place], poll));
        }
    }
    sums[track] = [0; 3];
    let likeness = |[a, b, pairs]: [u32; 3]| (f64::from(a) * f64::from(b)).sqrt() / f64::from(pairs + 1);
    let mut edges: Vec<_> = sums.into_iter().map(likeness).enumerate().filter(|(_, weight)| *weight > 0.0).collect();
    edges.sort_by(|a, b| b.1.total_cmp(&a.1));
    edges.into_iter().take(EDGES).map(|(other, weight)| (other, weight.powi(POWER))).collect()
}
