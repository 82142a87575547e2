//! Draws each row's gaps together.

use std::cell::OnceCell;

use ndarray::{Array2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::marginal::{End, Marginal};
use super::supports::Support;
use super::{Drawer, Forecast, SALT, Scores};
use crate::auto::complete::{Completer, Joint};
use crate::auto::transform::{Cell, Gaussian, Size, Transform, Warp};
use crate::error::Result;
use crate::numeric::dense::{row, values_mut};
use crate::numeric::{Random, by_lot, random};
use crate::progress::Progress;
use crate::standardizer::{Column, View};

/// The cells of the rows that one task draws, and the bounds on those rows.
const BATCH_CELLS: usize = 1 << 15;
const BATCH_ROWS: [usize; 2] = [16, 256];
/// In deviations. A gap that its ends have forced further than this says no more of the next ones.
const FARTHEST: f64 = 5.0;
/// In a column's spreads. An end that comes back from a transform further off than this lies out of its reach.
const ROUNDING: f64 = 1e-6;

/// The units in which a gap is drawn.
#[derive(Clone, Copy)]
enum Scale<'a> {
    Leading(Option<&'a dyn Transform>, Cell),
    /// From the user's.
    Own(Warp),
}

struct Gap<'a> {
    column: Column,
    scale: Scale<'a>,
    /// On that scale.
    mean: f64,
    marginal: Marginal,
    /// The mixture's mean, and the factor that takes a distance from it to that scale.
    centre: f64,
    factor: f64,
    /// One for each draw.
    scores: &'a [f32],
}

struct Rows<'a> {
    drawer: &'a Drawer<'a>,
    forecast: &'a Forecast,
    scores: &'a [Scores],
    supports: &'a [Support],
}

pub fn draw(
    drawer: &Drawer,
    forecast: &Forecast,
    shape: Option<&dyn Completer>,
    scores: &[Scores],
    supports: &[Support],
    progress: Progress,
) -> Result<Array2<f64>> {
    let (sent, rows) = (drawer.table.sent(), Rows { drawer, forecast, scores, supports });
    let fills: Vec<_> = sent.iter().zip(&drawer.answer.denoised).filter(|at| at.0.is_nan()).map(|at| *at.1).collect();
    let mut values = Array2::from_shape_fn((fills.len(), drawer.draws), |(gap, _)| fills[gap]);
    let Some(shape) = shape else { return Ok(values) };

    let (mut rest, mut of_points) = (values_mut(&mut values), Vec::new());
    for (point, values) in sent.axis_iter(Axis(0)).enumerate() {
        let length = values.iter().filter(|value| value.is_nan()).count() * drawer.draws;
        of_points.extend(rest.split_off_mut(..length).filter(|_| length > 0).map(|out| (point, out)));
    }
    let batch = (BATCH_CELLS / sent.ncols()).clamp(BATCH_ROWS[0], BATCH_ROWS[1]);
    of_points.par_chunks_mut(batch).try_for_each(|batch| {
        let points: Vec<_> = batch.iter().map(|(point, _)| *point).collect();
        let ([data, forward], mut random) =
            (drawer.rows(&points), random((drawer.seed ^ SALT).rotate_left(32) ^ points[0] as u64));
        let transform = drawer.ensemble.branches[0].transform.as_deref();
        for (row, ((point, out), joints)) in batch.iter_mut().zip(shape.joints(&forward, progress)?).enumerate() {
            let size = transform.map_or_else(Size::default, |transform| transform.size_of(&data, row));
            let gap = |(index, &column): (usize, &u32)| {
                rows.gap(
                    *point,
                    Scale::Leading(transform, Cell { column: column as usize, size }),
                    column as usize,
                    moments(&joints, index),
                )
            };
            let gaps: Vec<_> = data.gaps(row).iter().enumerate().filter(|_| !joints.is_empty()).map(gap).collect();
            rows.draw(*point, &gaps, &joints, out, &mut random);
        }
        progress.check()
    })?;
    Ok(values)
}

/// Of one gap, under all the pieces.
fn moments(joints: &[Joint], gap: usize) -> Gaussian {
    let total: f64 = joints.iter().map(|joint| joint.share).sum();
    let mean = joints.iter().map(|joint| joint.share * joint.means[gap]).sum::<f64>() / total;
    let squares = joints.iter().map(|joint| joint.share * (joint.variances[gap] + (joint.means[gap] - mean).powi(2)));
    Gaussian { mean, variance: squares.sum::<f64>() / total }
}

impl<'a> Rows<'a> {
    fn gap(&self, point: usize, leading: Scale<'a>, index: usize, of_mixture: Gaussian) -> Gap<'a> {
        let Drawer { table, standardizer, ensemble, rules, answer, .. } = self.drawer;
        let column = standardizer.columns[index];
        let (feature, mut marginal) = (column.feature, self.supports[column.feature].marginal);
        let [mean, variance] = self.forecast.each_ref().map(|all| all[[point, index]]);
        let is_unsized = || ensemble.has_sized_rows() && table.observed().row(point).iter().all(|value| value.is_nan());
        let (scale, Gaussian { mean, variance }) = match table.interval_at(point, feature) {
            _ if column.view != View::Value && mean.is_nan() => (leading, of_mixture),
            Some(interval) if column.view == View::Value => {
                let ends = rules.features[feature].interval(&interval.cell);
                marginal = Marginal {
                    ends: ends.map(|end| if end.is_finite() { End::Open(end) } else { End::Free }),
                    is_binary: false,
                };
                (Scale::Own(interval.warp), interval.warped)
            }
            _ if is_unsized() => {
                let std = answer.std.as_ref().map_or(0.0, |std| std[[point, feature]]);
                (
                    Scale::Own(Warp::straight(answer.denoised[[point, feature]], std)),
                    Gaussian { mean: 0.0, variance: 1.0 },
                )
            }
            _ if (mean + variance).is_finite() => {
                (leading, Gaussian { mean, variance: ensemble.dispersion.variance(index, variance) })
            }
            _ => (leading, of_mixture),
        };
        let Scores { points, values } = &self.scores[index];
        let first = points.partition_point(|&other| other < point) * values.ncols();
        Gap {
            column,
            scale,
            mean,
            marginal: marginal.moved(|end| scale.forward(column, end)),
            centre: of_mixture.mean,
            factor: if of_mixture.variance > 0.0 { (variance / of_mixture.variance).sqrt() } else { 0.0 },
            scores: &values.as_slice().unwrap_or_default()[first..][..values.ncols()],
        }
    }

    /// `out` has a row for each gap that the point was sent with, and holds its fill.
    fn draw(&self, point: usize, gaps: &[Gap], joints: &[Joint], out: &mut [f64], random: &mut Random) {
        let (sent, draws) = (row(self.drawer.table.sent(), point), self.drawer.draws);
        let features: Vec<_> = (0..sent.len()).filter(|&feature| sent[feature].is_nan()).collect();
        // A rejected outlier is drawn with the gaps, but keeps its value.
        let places: Vec<_> = gaps.iter().map(|gap| features.binary_search(&gap.column.feature).ok()).collect();
        let sequences: Vec<_> = joints.iter().map(|_| OnceCell::new()).collect();
        for draw in (0..draws).filter(|_| !gaps.is_empty()) {
            let (piece, mut cosine) = (by_lot(joints.iter().map(|joint| joint.share), random.random()), 0.0);
            sequences[piece].get_or_init(|| joints[piece].sequence()).walk(|index, mean, deviation| {
                let gap = &gaps[index];
                let (mean, deviation) = (gap.mean + gap.factor * (mean - gap.centre), gap.factor * deviation);
                let drawn = gap.marginal.value(mean, deviation, gap.scores[draw].into());
                let value = gap.scale.inverse(gap.column, drawn);
                let value = match gap.column.view {
                    View::Value => self.supports[gap.column.feature].nearest(value),
                    View::Cosine => std::mem::replace(&mut cosine, value),
                    View::Sine => value.atan2(cosine).to_degrees(),
                };
                places[index]
                    .filter(|_| value.is_finite())
                    .into_iter()
                    .for_each(|place| out[place * draws + draw] = value);
                Some((drawn - mean) / deviation)
                    .filter(|moved| moved.is_finite())
                    .map_or(0.0, |moved| moved.clamp(-FARTHEST, FARTHEST))
            });
        }
    }
}

impl Scale<'_> {
    /// From the user's units. None for a value that no draw could reach, and for an angle.
    fn forward(self, column: Column, value: f64) -> Option<f64> {
        let forward = match self {
            Self::Leading(Some(transform), cell) => transform.forward(cell, column.inward(value)),
            Self::Leading(None, _) => column.inward(value),
            Self::Own(warp) => warp.apply(value),
        };
        let comes_back = (self.inverse(column, forward) - value).abs() <= ROUNDING * (column.scale + value.abs());
        (comes_back && column.view == View::Value).then_some(forward)
    }

    fn inverse(self, column: Column, drawn: f64) -> f64 {
        match self {
            Self::Leading(Some(transform), cell) => {
                column.outward(transform.inverse(cell, Gaussian { mean: drawn, variance: 0.0 }).mean)
            }
            Self::Leading(None, _) => column.outward(drawn),
            Self::Own(warp) => warp.invert(drawn),
        }
    }
}
