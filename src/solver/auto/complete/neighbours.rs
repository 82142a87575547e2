//! Completes a row by regression on similar rows, which follows curves and quirks that no subspace does.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::{Completer, Family, Guess, Prediction, Query, Source, Training, candidate};
use crate::solver::auto::stored;
use crate::solver::cluster::nearest;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::numeric::dense::{row, values_mut};
use crate::solver::numeric::kernels::{add_scaled, dot, dots};
use crate::solver::numeric::once;
use crate::solver::numeric::packed::{Batch, LANES, triangle};
use crate::solver::numeric::rows::Rows;
use crate::solver::progress::Progress;

/// Stored models rely on this number.
const NEIGHBOURS: usize = 40;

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
    let recipes = [(1.0, 1.0), (0.1, 1.0), (1.0, 3.0)];
    let candidates = recipes.map(|(ridge, focus)| candidate(move |_, _| Ok(Neighbours { ridge, focus })));
    Family { source: Source::Exemplars, candidates: candidates.into(), patience: recipes.len() }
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

    fn stored(&self) -> Option<stored::Completer> {
        Some(stored::Completer::Neighbours { ridge: self.ridge, focus: self.focus })
    }
}

fn find_nearest(guess: &Guess, progress: Progress) -> Result<Nearest> {
    let Guess { filled, exemplars, are_exemplars, .. } = guess;
    let norms: Vec<_> = exemplars.outer_iter().map(|exemplar| exemplar.dot(&exemplar)).collect();
    let closeness = |point, other: usize, product: f64| {
        if *are_exemplars && point == other { f64::NEG_INFINITY } else { 2.0 * product - norms[other] }
    };
    let mut found = nearest(filled, exemplars, NEIGHBOURS, f64::NEG_INFINITY, closeness, progress)?;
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
    let scratch = || (Batch::new(NEIGHBOURS), Rows::zeros(LANES, triangle(NEIGHBOURS + 1)), Rows::default());
    let groups =
        values_mut(&mut estimate).par_chunks_mut(LANES * features).zip(neighbours.par_chunks(LANES)).enumerate();
    groups.try_for_each_init(scratch, |(batch, systems, offsets), (group, (out, neighbours))| {
        let weights: Vec<_> = neighbours.iter().map(|neighbours| weigh(neighbours, focus)).collect();
        for (lane, mean) in out.chunks_mut(features).enumerate() {
            let point = group * LANES + lane;
            let seen = data.seen(point);
            mean.fill(0.0);
            neighbours[lane]
                .iter()
                .zip(&weights[lane])
                .for_each(|(&(other, _), &weight)| add_scaled(mean, weight, row(exemplars, other)));
            offsets.reset(NEIGHBOURS + 1, seen.len().max(1));
            let others = neighbours[lane]
                .iter()
                .zip(&weights[lane])
                .map(|(each, weight)| (row(exemplars, each.0), weight.sqrt()));
            for (index, (values, scale)) in others.enumerate().chain([(NEIGHBOURS, (data.row(point), -1.0))]) {
                offsets[index]
                    .iter_mut()
                    .zip(seen)
                    .for_each(|(out, &feature)| *out = scale * (values[feature as usize] - mean[feature as usize]));
            }
            let system = &mut systems[lane];
            (0..=NEIGHBOURS).for_each(|index| dots(offsets, &offsets[index], &mut system[triangle(index)..][..=index]));
            let variance = (0..NEIGHBOURS).map(|index| dot(&offsets[index], &offsets[index])).sum::<f64>()
                / seen.len().max(1) as f64;
            (0..NEIGHBOURS).for_each(|index| system[triangle(index) + index] += ridge * variance + 1e-12);
        }
        batch.load(systems, 0);
        batch.sweep();
        for (lane, out) in out.chunks_mut(features).enumerate() {
            let mut pulls = [0.0; NEIGHBOURS];
            batch.minimiser(lane, &mut pulls);
            pulls.iter_mut().zip(&weights[lane]).for_each(|(pull, weight)| *pull *= weight.sqrt());
            let rest = 1.0 - pulls[..weights[lane].len()].iter().sum::<f64>();
            out.iter_mut().for_each(|mean| *mean *= rest);
            neighbours[lane]
                .iter()
                .zip(pulls)
                .for_each(|(&(other, _), pull)| add_scaled(out, pull, row(exemplars, other)));
        }
        progress.check()
    })?;
    Ok(estimate)
}

fn weigh(neighbours: &[(usize, f64)], focus: f64) -> Vec<f64> {
    let softening = neighbours.last().map_or(0.0, |furthest| 0.02 * furthest.1) + 1e-12;
    let weights = neighbours.iter().map(|neighbour| (1.0 + neighbour.1 / softening).powf(-focus));
    let total: f64 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::auto::testing::{curve, gap_error, predict};
    use crate::solver::testing::{gaussian, hide};

    #[test]
    fn a_rough_guess_on_a_curve_is_improved_and_no_row_draws_on_itself() {
        let truth = curve(800, 10);
        let data = hide(&truth, 0.2, 1);
        let rough = &truth + gaussian(800, 10, 1) * 0.2;
        assert!(gap_error(&predict(&family(), 0, &data, &rough).mean, &data, &truth) < 0.07);

        let filled = truth;
        let guess =
            Guess { filled: filled.clone(), exemplars: &filled, are_exemplars: true, nearest: Default::default() };
        let nearest = crate::solver::auto::testing::unwatched(|progress| find_nearest(&guess, progress));
        assert!(
            nearest
                .iter()
                .enumerate()
                .all(|(row, found)| found.len() == NEIGHBOURS && found.iter().all(|each| each.0 != row))
        );
    }
}
