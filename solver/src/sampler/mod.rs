//! A Gibbs sampler for the mixture of factor analysers, from random labels.
//!
//! It draws where EM maximises, so a component cannot hold on to its own points, and a floor under the noise sinks
//! slowly, so that the labels settle before the details do. Eight independent chains run at once, one in each SIMD
//! lane. What they agree on is better than any one of them, and how far they agree tells how far to trust it.

mod chain;
mod steps;

use ndarray::{Array2, Axis, concatenate};

use self::chain::Chain;
use super::cluster::kmeans;
use super::error::Result;
use super::masked::Masked;
use super::numeric::packed::{LANES, triangle};
use super::progress::{Progress, Step};

/// The noise's floor at the start and at the end of the cooling, as shares of the variance. Without one, chains stick.
const FIRST_FLOOR: f32 = 0.3;
const COOL_FLOOR: f32 = 0.12;
/// The floor after the cooling. Single precision bears no less.
const LAST_FLOOR: f32 = 1e-3;
/// Smaller clusters are told apart by their places, if at all.
const FEWEST_POINTS: usize = 15;
/// In the units of [`sweep_work`]: a few seconds. Shorter runs are of no use, and longer ones gain little.
const WORK: usize = 4_000_000_000;
const FEWEST_SWEEPS: usize = 200;
const MOST_SWEEPS: usize = 3000;
/// Sweeps in which the random labels stay, so that the components differ before the points choose among them.
const WARM_UP: usize = 10;
/// Sweeps between two looks at the chains.
const ROUND: usize = 50;
/// The agreement at which the labels are found, and the cooling can end.
const FOUND: f64 = 0.9;

/// The observed entries, centred and scaled to variance 1, and the sizes of the model.
struct Problem {
    /// Each point's features and values, point after point.
    entries: Vec<(usize, f32)>,
    /// Where each point's entries start, and where the last one's end.
    starts: Vec<usize>,
    features: usize,
    clusters: usize,
    rank: usize,
    /// Student's degrees of freedom for the noise.
    freedom: f32,
}

/// The noise's tails. Heavy ones bear gross errors, but on data without any the chains find the groups less often.
#[derive(Clone, Copy)]
pub enum Tails {
    Normal,
    Heavy,
}

impl Tails {
    fn freedom(self) -> f32 {
        match self {
            Self::Normal => 1e6,
            Self::Heavy => 6.0,
        }
    }
}

/// The labels that the chains agree on best.
pub struct Consensus {
    pub labels: Vec<usize>,
    /// How often a chain gave a point that label.
    pub agreement: f64,
}

/// Whether there are points enough for sampling to help, and few enough to afford it.
pub fn suits(data: &Masked, clusters: usize) -> bool {
    data.points() >= FEWEST_POINTS * clusters
        && (data.points() > data.features() || data.entries() < data.values().len())
        && WORK / sweep_work(data, clusters) >= FEWEST_SWEEPS
}

/// The consensus, and the completion by the posterior mean.
pub fn sample(
    data: &Masked,
    clusters: usize,
    tails: Tails,
    seed: u64,
    progress: Progress,
) -> Result<(Consensus, Array2<f64>)> {
    let (means, spread) = (data.means(), data.variances().mean().unwrap_or(1.0).sqrt().max(1e-100));
    let entry = |at: (usize, usize)| (at.1, ((data.values()[at] - means[at.1]) / spread) as f32);
    let mut starts = vec![0];
    (0..data.points()).for_each(|point| starts.push(starts[point] + data.seen(point).len()));
    let entries = data.observed().map(entry).collect();
    let (features, rank, freedom) = (data.features(), rank(data, clusters), tails.freedom());
    let problem = Problem { entries, starts, features, clusters, rank, freedom };
    let mut chains: [Chain; LANES] = std::array::from_fn(|lane| Chain::new(&problem, seed ^ (lane as u64) << 32));
    let sweeps = (WORK / sweep_work(data, clusters)).min(MOST_SWEEPS);

    (0..WARM_UP).for_each(|_| steps::sweep(&problem, &mut chains, false, FIRST_FLOOR));
    let (rounds, mut done) = (4 * sweeps / 5 / ROUND, 0);
    while done < rounds {
        let floor = FIRST_FLOOR * (COOL_FLOOR / FIRST_FLOOR).powf(done as f32 / rounds as f32);
        done += 1;
        if run(&problem, &mut chains, ROUND, floor, seed, progress)?.agreement > FOUND {
            break;
        }
    }
    let kept = (done * ROUND / 8).max(ROUND / 2);
    run(&problem, &mut chains, kept, LAST_FLOOR, seed, progress)?;
    chains.iter_mut().for_each(|chain| chain.estimates = Some(Array2::zeros(data.values().dim())));
    let consensus = run(&problem, &mut chains, kept, LAST_FLOOR, seed, progress)?;
    let sum = chains
        .iter()
        .flat_map(|chain| &chain.estimates)
        .fold(Array2::zeros(data.values().dim()), |sum, each| sum + each);
    // A chain that has overflowed single precision says nothing.
    let centred = sum.mapv(|sum: f64| if sum.is_finite() { sum * spread / (kept * LANES) as f64 } else { 0.0 });
    Ok((consensus, data.filled(&(centred + &means))))
}

/// Takes some sweeps, and returns their consensus.
fn run(
    problem: &Problem,
    chains: &mut [Chain; LANES],
    sweeps: usize,
    floor: f32,
    seed: u64,
    progress: Progress,
) -> Result<Consensus> {
    chains.iter_mut().for_each(|chain| chain.visits.fill(0.0));
    for _ in 0..sweeps {
        steps::sweep(problem, chains, true, floor);
        chains.iter_mut().for_each(|chain| chain.record(problem));
        progress.check()?;
    }
    let noise = chains.iter().map(|chain| f64::from(chain.misfit)).sum::<f64>() / LANES as f64;
    progress.report(Step { objective: Some(noise), ..Step::default() })?;
    consensus(&chains.each_ref().map(|chain| &chain.visits / sweeps as f64), seed, progress)
}

/// As many as the entries could determine. Spare factors help the chains past wrong turns. The
/// steps are compiled for these ranks alone.
fn rank(data: &Masked, clusters: usize) -> usize {
    let determined = data.entries().div_ceil(clusters * data.features() + data.points());
    [4, 7].into_iter().find(|&rank| rank >= determined.min(data.features() / 2)).unwrap_or(10)
}

/// About the multiplications of one chain's sweep.
fn sweep_work(data: &Masked, clusters: usize) -> usize {
    let width = rank(data, clusters) + 1;
    let systems = clusters * (data.points() + 4 * data.features());
    triangle(width) * ((clusters + 2) * data.entries() + width * systems)
}

/// Groups the points that the chains put together. Each chain's components then stand for the groups that hold most
/// of their points.
fn consensus(shares: &[Array2<f64>], seed: u64, progress: Progress) -> Result<Consensus> {
    let (points, clusters) = shares[0].dim();
    let views: Vec<_> = shares.iter().map(|shares| shares.view()).collect();
    let all = concatenate(Axis(1), &views).expect("the chains have the same points").as_standard_layout().into_owned();
    let labels = kmeans::cluster(&all, clusters, 4, seed, progress)?;
    let members = Array2::from_shape_fn((points, clusters), |(point, label)| f64::from(labels[point] == label));
    let agreeing = all.t().dot(&members).fold_axis(Axis(1), 0.0, |most, shared| shared.max(*most)).sum();
    let agreement = agreeing / (points * shares.len()) as f64;
    Ok(Consensus { labels, agreement })
}

impl Problem {
    fn points(&self) -> usize {
        self.starts.len() - 1
    }

    fn range(&self, point: usize) -> std::ops::Range<usize> {
        self.starts[point]..self.starts[point + 1]
    }

    /// The factors, and the mean.
    fn width(&self) -> usize {
        self.rank + 1
    }

    /// The vectors that hold a packed second moment of that width.
    fn moment_vectors(&self) -> usize {
        triangle(self.width()).div_ceil(LANES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};
    use crate::testing::{clustering_error, gaussian, hide, reconstruction_error, subspaces};

    fn sampled(data: &Array2<f64>, tails: Tails) -> (Consensus, Array2<f64>) {
        sample(&Masked::new(data.view()), 2, tails, 0, Run::new(&Unwatched).phase("test")).unwrap()
    }

    #[test]
    fn chains_find_subspaces_at_each_rank_and_fill_in_the_datas_units() {
        for (width, each, rate, expected) in [(8, 60, 0.1, 4), (20, 30, 0.35, 10), (20, 30, 0.5, 7)] {
            let (truth, labels) = subspaces(&[(2, each); 2], width, 1);
            let truth = truth * 50.0 + 3.0;
            let data = hide(&truth, rate, 1);
            assert_eq!(rank(&Masked::new(data.view()), 2), expected);
            let (consensus, filled) = sampled(&data, Tails::Normal);
            let found: Vec<_> = consensus.labels.iter().map(|&label| label as i64).collect();
            assert!(clustering_error(&found, &labels) < 0.04 && consensus.agreement > 0.9, "width {width}");
            assert!(reconstruction_error(&filled, &truth) < 0.25, "width {width}");
        }
    }

    #[test]
    fn data_without_structure_or_spread_stays_finite() {
        let mut wild = gaussian(40, 5, 1);
        wild[[3, 2]] = 1e12;
        for data in [wild, Array2::ones((40, 5)), gaussian(40, 1, 2)] {
            for tails in [Tails::Normal, Tails::Heavy] {
                let (consensus, filled) = sampled(&hide(&data, 0.3, 1), tails);
                assert!(
                    filled.iter().all(|value| value.is_finite()) && (0.0..=1.0 + 1e-9).contains(&consensus.agreement)
                );
            }
        }
    }
}
