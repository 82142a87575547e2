//! Completes a row by regression on similar rows, which follows curves and quirks that no subspace does.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::{Completer, Family, Guess, Prediction, Query, Source, Training, candidate};
use crate::cluster::{Closeness, nearest};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{row, values_mut};
use crate::numeric::kernels::{add_scaled, dots};
use crate::numeric::once;
use crate::numeric::packed::{Batch, LANES, triangle};
use crate::numeric::rows::Rows;
use crate::progress::Progress;

/// Stored models rely on this number.
const NEIGHBOURS: usize = 40;
/// Weights begin to fall at this share of the furthest neighbour's squared distance.
const SOFTENING: f64 = 0.02;
/// Keeps a system solvable where all neighbours are alike.
const TINY: f64 = 1e-12;
/// Each candidate's ridge and focus: a middling one, one that trusts the regression, and one that trusts the nearest.
const RECIPES: [(f64, f64); 3] = [(1.0, 1.0), (0.1, 1.0), (1.0, 3.0)];

/// For each row, its nearest exemplars with their squared distances, nearest first.
pub type Nearest = Vec<Vec<(usize, f64)>>;

#[derive(Clone, Copy, Debug)]
pub struct Neighbours {
    /// The noise, in units of the neighbours' variance.
    pub ridge: f64,
    /// How fast their weights fall with distance.
    pub focus: f64,
}

pub fn family() -> Family {
    let candidates = RECIPES.map(|(ridge, focus)| candidate(move |_, _| Ok(Neighbours { ridge, focus })));
    Family::new(Source::Exemplars, candidates.into(), 2)
}

impl Completer for Neighbours {
    fn name(&self) -> &str {
        "neighbours"
    }

    fn source(&self) -> Source {
        Source::Exemplars
    }

    fn refit(&self, _: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(*self))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let guess = query.guess.expect("the first guess comes first");
        let nearest = once(&guess.nearest, || find_nearest(guess, progress))?;
        let mean = regress(guess.exemplars, query.data, nearest, self.ridge, self.focus, progress)?;
        Ok(Prediction { mean, variance: None })
    }
}

fn find_nearest(guess: &Guess, progress: Progress) -> Result<Nearest> {
    let Guess { filled, exemplars, are_exemplars, .. } = guess;
    let mut found = nearest(filled, (exemplars, *are_exemplars), NEIGHBOURS, Closeness::Distance, progress)?;
    for (neighbours, target) in found.iter_mut().zip(filled.outer_iter()) {
        let norm = target.dot(&target);
        neighbours.iter_mut().for_each(|neighbour| neighbour.1 = (norm - neighbour.1).max(0.0));
        neighbours.sort_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
    }
    Ok(found)
}

/// Takes each point as a draw from the normal distribution of its weighted neighbours, plus noise.
fn regress(
    exemplars: &Array2<f64>,
    data: &Masked,
    neighbours: &[Vec<(usize, f64)>],
    ridge: f64,
    focus: f64,
    progress: Progress,
) -> Result<Array2<f64>> {
    let (features, mut estimate) = (data.features(), data.values().clone());
    // The same regression has an unknown for each neighbour or, in narrow rows, for each observed feature.
    let by_features = features < NEIGHBOURS;
    let scratch = || (Batch::new(NEIGHBOURS), Rows::zeros(LANES, triangle(NEIGHBOURS + 1)), Rows::default());
    let groups =
        values_mut(&mut estimate).par_chunks_mut(LANES * features).zip(neighbours.par_chunks(LANES)).enumerate();
    groups.try_for_each_init(scratch, |(batch, systems, offsets), (group, (out, neighbours))| {
        let local = |(point, nearest): (usize, &Vec<_>)| Local::new(exemplars, data, point, nearest, focus);
        let locals: Vec<_> = (group * LANES..).zip(neighbours).map(local).collect();
        let size =
            if by_features { locals.iter().fold(0, |most, local| local.seen.len().max(most)) } else { NEIGHBOURS };
        for (lane, local) in locals.iter().enumerate() {
            let system = &mut systems[lane][..triangle(size + 1)];
            if by_features {
                local.pose_by_features(size, offsets, system)
            } else {
                local.pose(offsets, system)
            }
            let trace: f64 = (0..size).map(|index| system[triangle(index) + index]).sum();
            let noise = ridge * trace / local.seen.len().max(1) as f64 + TINY;
            (0..size).for_each(|index| system[triangle(index) + index] += noise);
        }
        batch.resize(size);
        batch.load(systems, 0);
        batch.sweep();
        for (lane, (local, out)) in locals.iter().zip(out.chunks_mut(features)).enumerate() {
            let mut solution = [0.0; NEIGHBOURS];
            batch.minimiser(lane, &mut solution);
            let pull = |(&(values, root), coefficient): (&(&[f64], f64), f64)| match by_features {
                true => root * local.offsets(values, root).zip(solution).map(|(a, b)| a * b).sum::<f64>(),
                false => root * coefficient,
            };
            let pulls: Vec<_> = local.neighbours.iter().zip(solution).map(pull).collect();
            let rest = 1.0 - pulls.iter().sum::<f64>();
            out.iter_mut().zip(&local.mean).for_each(|(out, mean)| *out = rest * mean);
            local.neighbours.iter().zip(pulls).for_each(|((values, _), pull)| add_scaled(out, pull, values));
        }
        progress.check()
    })?;
    Ok(estimate)
}

/// A point among its neighbours.
struct Local<'a> {
    values: &'a [f64],
    seen: &'a [u32],
    /// With the roots of their weights.
    neighbours: Vec<(&'a [f64], f64)>,
    mean: Vec<f64>,
}

impl<'a> Local<'a> {
    fn new(exemplars: &'a Array2<f64>, data: &'a Masked, point: usize, nearest: &[(usize, f64)], focus: f64) -> Self {
        let softening = nearest.last().map_or(0.0, |furthest| SOFTENING * furthest.1) + TINY;
        let weighted = |&(other, distance): &_| (row(exemplars, other), f64::powf(1.0 + distance / softening, -focus));
        let mut neighbours: Vec<_> = nearest.iter().map(weighted).collect();
        let (total, mut mean) = (neighbours.iter().map(|(_, weight)| weight).sum::<f64>(), vec![0.0; data.features()]);
        for (values, weight) in &mut neighbours {
            add_scaled(&mut mean, *weight / total, values);
            *weight = (*weight / total).sqrt();
        }
        Self { values: data.row(point), seen: data.seen(point), neighbours, mean }
    }

    /// From the mean, in the point's observed features.
    fn offsets(&self, values: &[f64], scale: f64) -> impl Iterator<Item = f64> {
        self.seen.iter().map(move |&feature| scale * (values[feature as usize] - self.mean[feature as usize]))
    }

    /// The products of the neighbours' offsets and the point's, with each other.
    fn pose(&self, offsets: &mut Rows, system: &mut [f64]) {
        offsets.reset(NEIGHBOURS + 1, self.seen.len().max(1));
        for (index, &(values, scale)) in self.neighbours.iter().enumerate().chain([(NEIGHBOURS, &(self.values, -1.0))])
        {
            offsets[index].iter_mut().zip(self.offsets(values, scale)).for_each(|(out, offset)| *out = offset);
        }
        gram(offsets, system);
    }

    /// The observed features' covariance, padded to `size`, and the point's offsets.
    fn pose_by_features(&self, size: usize, offsets: &mut Rows, system: &mut [f64]) {
        offsets.reset(size, NEIGHBOURS);
        for (index, &(values, scale)) in self.neighbours.iter().enumerate() {
            self.offsets(values, scale).enumerate().for_each(|(place, offset)| offsets[place][index] = offset);
        }
        gram(offsets, system);
        let of_point = self.offsets(self.values, -1.0).chain(std::iter::repeat(0.0));
        system[triangle(size)..].iter_mut().zip(of_point).for_each(|(out, offset)| *out = offset);
    }
}

/// The rows' products with each other, packed.
fn gram(rows: &Rows, out: &mut [f64]) {
    (0..rows.len()).for_each(|index| dots(rows, &rows[index], &mut out[triangle(index)..][..=index]));
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::auto::testing::{curve, gap_error, predict, unwatched};
    use crate::testing::{gaussian, hide};

    #[test]
    fn narrow_rows_get_the_regression_that_wide_ones_do() {
        // Features that a point lacks change nothing in its others.
        let exemplars = gaussian(60, 50, 1);
        let mut points = hide(&gaussian(19, 50, 2), 0.3, 1);
        points.slice_mut(s![.., 7..]).fill(f64::NAN);
        points.row_mut(3).fill(f64::NAN);
        let nearest: Nearest =
            (0..19).map(|point| (point..2 * point + 20).map(|at| (at, at as f64)).collect()).collect();
        let [narrow, wide] = [7, 50].map(|width| {
            let (exemplars, data) = (exemplars.slice(s![.., ..width]).to_owned(), points.slice(s![.., ..width]));
            unwatched(|progress| regress(&exemplars, &Masked::new(data), &nearest, 0.1, 1.0, progress))
        });
        assert!((narrow - wide.slice(s![.., ..7])).iter().all(|error| error.abs() < 1e-10));
    }

    #[test]
    fn a_rough_guess_on_a_curve_is_improved_and_no_row_draws_on_itself() {
        let truth = curve(800, 10);
        let data = hide(&truth, 0.2, 1);
        let rough = &truth + gaussian(800, 10, 1) * 0.2;
        assert!(gap_error(&predict(&family(), 0, &data, &rough).mean, &data, &truth) < 0.07);

        let filled = truth;
        let guess =
            Guess { filled: filled.clone(), exemplars: &filled, are_exemplars: true, nearest: Default::default() };
        let nearest = unwatched(|progress| find_nearest(&guess, progress));
        assert!(
            nearest
                .iter()
                .enumerate()
                .all(|(row, found)| found.len() == NEIGHBOURS && found.iter().all(|(other, _)| *other != row))
        );
    }
}
