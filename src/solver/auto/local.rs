//! Completes a point from similar points, which follows curves and quirks that no subspace does.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::solver::cluster::nearest;
use crate::solver::error::Result;
use crate::solver::lasso::{Dictionary, Expression, Targets};
use crate::solver::masked::Masked;
use crate::solver::numeric::dense::{normalise_rows, row, values_mut};
use crate::solver::numeric::kernels::{add_scaled, dot, dots};
use crate::solver::numeric::packed::{Batch, LANES, triangle};
use crate::solver::numeric::rows::Rows;
use crate::solver::progress::{Progress, Step};

const NEIGHBOURS: usize = 40;

/// The order of the variants is part of the stored model's format.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Local {
    /// An SSSA step on points of length 1.
    Sparse { alpha: f64 },
    /// Ridge regression on the nearest points. `focus` is how fast their weights fall with distance.
    Neighbours { ridge: f64, focus: f64 },
}

impl Local {
    pub const ALL: [Self; 6] = [
        Self::Sparse { alpha: 30.0 },
        Self::Sparse { alpha: 300.0 },
        Self::Neighbours { ridge: 1.0, focus: 1.0 },
        Self::Neighbours { ridge: 0.1, focus: 1.0 },
        Self::Neighbours { ridge: 1.0, focus: 3.0 },
        Self::Neighbours { ridge: 20.0, focus: 1.0 },
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sparse { .. } => "sssa",
            Self::Neighbours { .. } => "neighbours",
        }
    }
}

/// Each method's estimate of the targets, whose gaps hold a first guess, from completed exemplars.
pub fn estimates(
    methods: &[Local],
    exemplars: &Array2<f64>,
    targets: Targets,
    progress: Progress,
) -> Result<Vec<Array2<f64>>> {
    let (mut expressions, mut neighbours) = (vec![Expression::default(); targets.data.points()], None);
    let estimate = |method: &Local| match *method {
        Local::Sparse { alpha } => {
            let (mut atoms, mut points) = (exemplars.clone(), targets.values.clone());
            normalise_rows(&mut atoms);
            let lengths = normalise_rows(&mut points);
            let mut estimate = Dictionary::new(&atoms).estimate(
                Targets { values: &points, ..targets },
                alpha,
                &mut expressions,
                progress,
            )?;
            estimate.outer_iter_mut().zip(lengths).for_each(|(mut row, length)| row *= length);
            Ok(estimate)
        }
        Local::Neighbours { ridge, focus } => {
            let found = neighbours.take().map_or_else(|| find_neighbours(exemplars, targets, progress), Ok)?;
            regress(exemplars, targets.data, neighbours.insert(found), ridge, focus, progress)
        }
    };
    methods.iter().map(estimate).map(|found| progress.report(Step::default()).and(found)).collect()
}

/// Each target's nearest exemplars, with their squared distances, nearest first.
fn find_neighbours(exemplars: &Array2<f64>, targets: Targets, progress: Progress) -> Result<Vec<Vec<(usize, f64)>>> {
    let norms: Vec<_> = exemplars.outer_iter().map(|exemplar| exemplar.dot(&exemplar)).collect();
    let closeness = |point, other: usize, product: f64| {
        if targets.are_atoms && point == other { f64::NEG_INFINITY } else { 2.0 * product - norms[other] }
    };
    let mut found = nearest(targets.values, exemplars, NEIGHBOURS, f64::NEG_INFINITY, closeness, progress)?;
    for (neighbours, target) in found.iter_mut().zip(targets.values.outer_iter()) {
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
        batch.load(systems);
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
