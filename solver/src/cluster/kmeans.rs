//! k-means, from greedy k-means++ starts.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, Axis};
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::error::Result;
use crate::numeric::dense::{row, row_mut, take_rows};
use crate::numeric::kernels::add_scaled;
use crate::numeric::{Random, argmax, argmin, random};
use crate::progress::Progress;

const MOST_STEPS: usize = 50;
const RESAMPLED_STEPS: usize = 10;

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
    let mut order = Vec::from_iter(0..labels.len());
    order.shuffle(&mut random(seed));
    let by_half = |half: &[usize]| {
        let (own, mut labels) = (take_rows(points, half), Vec::from_iter(half.iter().map(|&point| labels[point])));
        super::compact(&mut labels);
        let labels = Space::new(&own).descend(centres(&own, &labels), RESAMPLED_STEPS, progress)?.1;
        let distances = Space::new(points).distances(&centres(&own, &labels));
        Ok(Vec::from_iter(distances.columns().into_iter().map(|column| argmin(column.iter().copied()))))
    };
    if super::count(labels) < 2 {
        return Ok(1.0);
    }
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
    norms: Array1<f64>,
}

impl<'a> Space<'a> {
    fn new(points: &'a Array2<f64>) -> Self {
        Self { points, norms: points.map_axis(Axis(1), |point| point.dot(&point)) }
    }

    /// Squared distances, a row for each centre.
    fn distances(&self, centres: &Array2<f64>) -> Array2<f64> {
        let mut distances = Array2::zeros((centres.nrows(), self.points.nrows()));
        general_mat_mul(1.0, centres, &self.points.t(), 0.0, &mut distances);
        for (mut distances, centre) in distances.outer_iter_mut().zip(centres.outer_iter()) {
            let own = centre.dot(&centre);
            distances.zip_mut_with(&self.norms, |product, norm| *product = (own + norm - 2.0 * *product).max(0.0));
        }
        distances
    }

    fn seed(&self, clusters: usize, random: &mut Random, progress: Progress) -> Result<Array2<f64>> {
        let (count, tries) = (self.points.nrows(), 2 + (clusters as f64).ln() as usize);
        let mut chosen = vec![random.random_range(0..count)];
        let mut nearest = self.distances(&take_rows(self.points, &chosen)).row(0).to_owned();
        while chosen.len() < clusters {
            let mut running = nearest.to_vec();
            (1..count).for_each(|point| running[point] += running[point - 1]);
            let draw = |_| {
                let mark = random.random::<f64>() * running[count - 1];
                running.partition_point(|&sum| sum <= mark).min(count - 1)
            };
            let drawn: Vec<_> = (0..tries).map(draw).collect();
            let mut distances = self.distances(&take_rows(self.points, &drawn));
            distances.zip_mut_with(&nearest, |distance, nearest| *distance = distance.min(*nearest));
            let best = argmin(distances.sum_axis(Axis(1)));
            nearest.assign(&distances.row(best));
            chosen.push(drawn[best]);
            progress.check()?;
        }
        Ok(take_rows(self.points, &chosen))
    }

    /// Lloyd's iteration. Returns the sum of squared distances, and the labels.
    fn descend(&self, mut centres: Array2<f64>, steps: usize, progress: Progress) -> Result<(f64, Vec<usize>)> {
        let (count, clusters) = (self.points.nrows(), centres.nrows());
        let (mut spread, mut labels) = (f64::INFINITY, Vec::new());
        for _ in 0..steps {
            let mut nearest = vec![f64::INFINITY; count];
            labels = vec![0; count];
            let distances = self.distances(&centres);
            for label in 0..clusters {
                for ((nearest, own), &distance) in nearest.iter_mut().zip(&mut labels).zip(row(&distances, label)) {
                    (*nearest, *own) = if distance < *nearest { (distance, label) } else { (*nearest, *own) };
                }
            }
            fill_empty(&mut labels, &nearest, clusters);
            let before = std::mem::replace(&mut spread, nearest.iter().sum());
            if spread >= before * (1.0 - 1e-4) {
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
