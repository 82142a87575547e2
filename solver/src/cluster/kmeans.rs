//! k-means, from greedy k-means++ starts.

use ndarray::Array2;
use pulp::Simd;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::error::Result;
use crate::numeric::dense::{row, row_mut, take_rows};
use crate::numeric::kernels::{accumulate_each, add_scaled, dot};
use crate::numeric::rows::Rows;
use crate::numeric::simd::widely_vectorised;
use crate::numeric::{Random, argmax, argmin, random};
use crate::progress::Progress;

const MOST_STEPS: usize = 50;
const RESAMPLED_STEPS: usize = 10;
/// With more clusters, every run gets some right and some wrong, and the runs differ ever less. So there are fewer.
const MANY_CLUSTERS: u64 = 64;

/// The tightest of several runs. Every label is used, so there must be as many points as clusters.
pub fn cluster(
    points: &Array2<f64>,
    clusters: usize,
    restarts: u64,
    seed: u64,
    progress: Progress,
) -> Result<Vec<usize>> {
    let space = Space::new(points);
    let attempt = |restart| {
        space.descend(space.seed(clusters, &mut random(seed ^ restart << 32), progress)?, MOST_STEPS, progress)
    };
    let restarts = restarts.min((restarts * MANY_CLUSTERS.pow(2)).div_ceil((clusters as u64).pow(2)));
    let mut runs = (0..restarts).into_par_iter().map(attempt).collect::<Result<Vec<_>>>()?;
    Ok(runs.swap_remove(argmin(runs.iter().map(|run| run.0))).1)
}

/// A few steps from random points, as a start for EM. The centres lie where the points are dense, and
/// differ widely from seed to seed.
pub fn rough(points: &Array2<f64>, clusters: usize, seed: u64, progress: Progress) -> Result<Vec<usize>> {
    let chosen = rand::seq::index::sample(&mut random(seed), points.nrows(), clusters).into_vec();
    Ok(Space::new(points).descend(take_rows(points, &chosen), 5, progress)?.1)
}

/// The adjusted Rand index between the labels that two halves of the points give to all, once each has moved the
/// labels' centres to suit itself.
pub fn stability(points: &Array2<f64>, labels: &[usize], seed: u64, progress: Progress) -> Result<f64> {
    if super::count(labels) < 2 {
        return Ok(1.0);
    }
    let mut order = Vec::from_iter(0..labels.len());
    order.shuffle(&mut random(seed));
    let all = Space::new(points);
    let by_half = |half: &[usize]| {
        let (own, mut labels) = (take_rows(points, half), Vec::from_iter(half.iter().map(|&point| labels[point])));
        super::compact(&mut labels);
        let labels = Space::new(&own).descend(centres(&own, &labels), RESAMPLED_STEPS, progress)?.1;
        Ok(all.nearest(&centres(&own, &labels)).0)
    };
    let (first, second) = order.split_at(order.len() / 2);
    Ok(super::rand_index(&by_half(first)?, &by_half(second)?))
}

fn centres(points: &Array2<f64>, labels: &[usize]) -> Array2<f64> {
    let sizes = super::sizes(labels, super::count(labels));
    let mut centres = Array2::zeros((sizes.len(), points.ncols()));
    for (point, &label) in labels.iter().enumerate() {
        add_scaled(row_mut(&mut centres, label), 1.0 / sizes[label] as f64, row(points, point));
    }
    centres
}

struct Space<'a> {
    points: &'a Array2<f64>,
    /// A row for each feature. A matrix product would lay the points out again for every few centres.
    features: Rows,
    norms: Vec<f64>,
}

impl<'a> Space<'a> {
    fn new(points: &'a Array2<f64>) -> Self {
        let norms = points.outer_iter().map(|point| point.dot(&point)).collect();
        Self { points, features: Rows::from_array(points.t()), norms }
    }

    /// Squared distances, a padded row for each centre.
    fn distances(&self, centres: &Array2<f64>) -> Rows {
        let mut distances = Rows::zeros(centres.nrows(), self.norms.len());
        let terms = |centre: usize| row(centres, centre).iter().map(|value| -2.0 * value).enumerate();
        accumulate_each(&self.features, terms, &mut distances);
        for centre in 0..centres.nrows() {
            let own = dot(row(centres, centre), row(centres, centre));
            for (distance, norm) in distances[centre].iter_mut().zip(&self.norms) {
                *distance = (own + norm + *distance).max(0.0);
            }
        }
        distances
    }

    /// Each point's nearest centre, and its squared distance from that.
    fn nearest(&self, centres: &Array2<f64>) -> (Vec<usize>, Vec<f64>) {
        #[inline(always)]
        fn least<S: Simd>(_: S, distances: &Rows, labels: &mut [usize], nearest: &mut [f64]) {
            for label in 0..distances.len() {
                for ((nearest, own), &distance) in nearest.iter_mut().zip(&mut *labels).zip(&distances[label]) {
                    (*nearest, *own) = if distance < *nearest { (distance, label) } else { (*nearest, *own) };
                }
            }
        }
        let (mut labels, mut nearest) = (vec![0; self.norms.len()], vec![f64::INFINITY; self.norms.len()]);
        let distances = self.distances(centres);
        widely_vectorised!(least(&distances, &mut labels, &mut nearest));
        (labels, nearest)
    }

    fn seed(&self, clusters: usize, random: &mut Random, progress: Progress) -> Result<Array2<f64>> {
        let (count, tries) = (self.points.nrows(), 2 + (clusters as f64).ln() as usize);
        let mut chosen = vec![random.random_range(0..count)];
        let (mut nearest, ones) = (self.nearest(&take_rows(self.points, &chosen)).1, vec![1.0; count]);
        while chosen.len() < clusters {
            let add = |sum: &mut f64, distance: &f64| {
                *sum += distance;
                Some(*sum)
            };
            let running: Vec<_> = nearest.iter().scan(0.0, add).collect();
            let draw = |_| {
                let mark = random.random::<f64>() * running[count - 1];
                running.partition_point(|&sum| sum <= mark).min(count - 1)
            };
            let drawn: Vec<_> = (0..tries).map(draw).collect();
            let mut distances = self.distances(&take_rows(self.points, &drawn));
            let best = argmin((0..tries).map(|index| {
                let distances = &mut distances[index][..count];
                distances.iter_mut().zip(&nearest).for_each(|(distance, nearest)| *distance = distance.min(*nearest));
                dot(distances, &ones)
            }));
            nearest.copy_from_slice(&distances[best][..count]);
            chosen.push(drawn[best]);
            progress.check()?;
        }
        Ok(take_rows(self.points, &chosen))
    }

    /// Lloyd's iteration. Returns the sum of squared distances, and the labels.
    fn descend(&self, mut centres: Array2<f64>, steps: usize, progress: Progress) -> Result<(f64, Vec<usize>)> {
        let (clusters, mut spread, mut labels) = (centres.nrows(), f64::INFINITY, Vec::new());
        for _ in 0..steps {
            let (mut moved, nearest) = self.nearest(&centres);
            fill_empty(&mut moved, &nearest, clusters);
            let before = std::mem::replace(&mut spread, nearest.iter().sum());
            if std::mem::replace(&mut labels, moved) == labels || spread >= before * (1.0 - 1e-4) {
                break;
            }
            centres = self::centres(self.points, &labels);
            progress.check()?;
        }
        Ok((spread, labels))
    }
}

/// Gives each unused label the worst-fitting point that its cluster can spare.
pub fn fill_empty(labels: &mut [usize], misfits: &[f64], clusters: usize) {
    let mut sizes = super::sizes(labels, clusters);
    for label in 0..clusters {
        if sizes[label] == 0 {
            let spare = labels
                .iter()
                .zip(misfits)
                .map(|(&own, &misfit)| if sizes[own] > 1 { misfit } else { f64::NEG_INFINITY });
            let point = argmax(spare);
            sizes[labels[point]] -= 1;
            (labels[point], sizes[label]) = (label, 1);
        }
    }
}
