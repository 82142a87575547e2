//! How well labels part tracks into rigid bodies.
//!
//! A track's cost is the logarithm of its mean squared distance from its epipolar lines, which are fitted to its cluster
//! without it. So each track is judged by its own noise, and cutting one body into its quiet and its noisy tracks gains
//! nothing. Nor does fitting a few tracks closely.

use super::tracks::Tracks;
use super::two_view::Epipolar;
use crate::cluster;
use crate::numeric::quantile;

/// The frames between the two of a pair, and about how many pairs there are of
/// each step. Bodies drift apart over long steps, and short tracks have only the others.
const STEPS: [usize; 3] = [2, 4, 7];
const PAIRS: usize = 16;
/// The tracks that a fit takes.
const FEWEST_TRACKS: usize = 10;
const MOST_TRACKS: usize = 128;
/// A body is fitted so many times. A track has half its weight at this many times the usual squared error.
const FITS: usize = 3;
const OUTLYING: f64 = 3.0;
/// An error under this share of the usual one is as good as none, and so is one under `EXACT`.
const QUIET: f64 = 0.25;
const EXACT: f64 = 1e-12;

/// For each step, a track's mean squared error, or NaN.
type Errors = [f64; STEPS.len()];

pub struct Evidence {
    tracks: Tracks,
    /// Each with the index of its step.
    pairs: Vec<(usize, [usize; 2])>,
    floors: Errors,
    /// How far each track is trusted at first.
    weights: Vec<f64>,
    /// Each track's, were all of them one body.
    as_one: Vec<Errors>,
    /// The usual squared error within the pieces, beside the tracks' squared scatter across their common direction.
    pub misfit: f64,
}

impl Evidence {
    /// `pieces` are labels that part the tracks finely enough for most to lie within one body.
    pub fn new(tracks: Tracks, pieces: &[usize]) -> Self {
        let step = |index: usize| if index == 0 { STEPS[0] } else { tracks.stretched(STEPS[index]) };
        let of_step = |index: usize| tracks.pairs(step(index), PAIRS).map(move |pair| (index, pair));
        let (pairs, all) = ((0..STEPS.len()).flat_map(of_step).collect(), Vec::from_iter(0..tracks.count()));
        let mut evidence = Self {
            tracks,
            pairs,
            floors: [EXACT; STEPS.len()],
            weights: vec![1.0; all.len()],
            as_one: Vec::new(),
            misfit: 0.0,
        };
        let mut errors = vec![[f64::NAN; STEPS.len()]; all.len()];
        for members in (0..cluster::count(pieces)).map(|piece| cluster::members(pieces, piece)) {
            members.iter().zip(evidence.errors(&members, None)).for_each(|(&track, found)| errors[track] = found);
        }
        evidence.weights = trust(&errors);
        let usual: Errors = std::array::from_fn(|step| median(errors.iter().map(|errors| errors[step])));
        let scatters =
            evidence.pairs.iter().filter(|(step, _)| *step == 1).map(|&(_, pair)| evidence.scatter(pair, &all));
        evidence.misfit = usual[1] / median(scatters);
        evidence.floors = usual.map(|usual| (QUIET * usual).max(EXACT));
        evidence.as_one = evidence.errors(&all, None);
        evidence
    }

    /// The cost of each of `judged` as a part of the body that `members` are, less its cost if all are one body. Without
    /// `judged` they are the members. Both are in order.
    pub fn costs(&self, members: &[usize], judged: Option<&[usize]>) -> Vec<f64> {
        let cost = |(errors, &track): (Errors, &usize)| {
            let ratio =
                |step: usize| (errors[step] + self.floors[step]) / (self.as_one[track][step] + self.floors[step]);
            (0..STEPS.len()).map(|step| ratio(step).ln()).filter(|cost| !cost.is_nan()).sum::<f64>()
                / STEPS.len() as f64
        };
        self.errors(members, judged).into_iter().zip(judged.unwrap_or(members)).map(cost).collect()
    }

    /// The members that fit badly count less in each further fit.
    fn errors(&self, members: &[usize], judged: Option<&[usize]>) -> Vec<Errors> {
        let mut weights: Vec<_> = members.iter().map(|&track| self.weights[track]).collect();
        for _ in 1..FITS {
            weights = trust(&self.errors_under(members, &weights, None));
        }
        self.errors_under(members, &weights, judged)
    }

    fn errors_under(&self, members: &[usize], weights: &[f64], judged: Option<&[usize]>) -> Vec<Errors> {
        let mut sums = vec![[(0.0, 0.0); STEPS.len()]; judged.unwrap_or(members).len()];
        for &(step, pair) in &self.pairs {
            let (seen, matches) = self.tracks.matches(pair, members);
            if seen.len() < FEWEST_TRACKS {
                continue;
            }
            let stride = seen.len().div_ceil(MOST_TRACKS);
            let body = Epipolar::fit(
                &Vec::from_iter(matches.iter().copied().step_by(stride)),
                seen.iter().step_by(stride).map(|&index| weights[index]),
            );
            let mut held_out = seen.iter().step_by(stride).map(|&index| members[index]).zip(&body.held_out).peekable();
            let of_judged = judged.map(|judged| self.tracks.matches(pair, judged));
            let (indices, matches) =
                of_judged.as_ref().map_or((&seen, &matches), |(indices, matches)| (indices, matches));
            for (&index, at) in indices.iter().zip(matches) {
                let fitted = held_out.next_if(|(track, _)| *track == judged.unwrap_or(members)[index]);
                let (sum, count) = &mut sums[index][step];
                (*sum, *count) = (*sum + fitted.map_or_else(|| body.error(at), |(_, error)| *error), *count + 1.0);
            }
        }
        sums.into_iter().map(|steps| steps.map(|(sum, count)| sum / count)).collect()
    }

    /// The variance of the tracks' moves, in the direction in which it is least.
    fn scatter(&self, pair: [usize; 2], tracks: &[usize]) -> f64 {
        let moves: Vec<_> =
            self.tracks.matches(pair, tracks).1.into_iter().map(|[x, y, u, v]| [u - x, v - y]).collect();
        let mean = |of: &dyn Fn(&[f64; 2]) -> f64| moves.iter().map(of).sum::<f64>() / moves.len() as f64;
        let covariance = |a: usize, b: usize| mean(&|at| at[a] * at[b]) - mean(&|at| at[a]) * mean(&|at| at[b]);
        0.5 * (covariance(0, 0) + covariance(1, 1)
            - (covariance(0, 0) - covariance(1, 1)).hypot(2.0 * covariance(0, 1)))
    }
}

/// A weight for each track, which falls as its errors pass the usual ones.
fn trust(errors: &[Errors]) -> Vec<f64> {
    let usual: Errors = std::array::from_fn(|step| median(errors.iter().map(|errors| errors[step])) + EXACT);
    let weight = |errors: &Errors| {
        let worst = (0..STEPS.len()).map(|step| errors[step] / usual[step]).fold(0.0, f64::max);
        (1.0 + worst / OUTLYING).recip()
    };
    errors.iter().map(weight).collect()
}

/// NaN if all are.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    if values.is_empty() { f64::NAN } else { quantile(&mut values, 0.5) }
}
