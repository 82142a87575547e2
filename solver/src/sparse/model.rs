//! What is learnt: some draws of the columns, each with the rows' prior. It holds no row.

use ndarray::{Array2, Axis, s};
use rand::RngExt;

use super::cells::{Cells, Lines};
use super::chain::Chain;
use super::forecasts::{Forecasts, State};
use super::prior::{Component, components};
use super::side::{Given, Side};
use super::units::Units;
use crate::auto::stages::ASSIGN;
use crate::error::Result;
use crate::numeric::random;
use crate::progress::{Progress, Step};
use crate::{Rules, Settings};

/// How often new rows are drawn under each sample. The first time only learns their own noise.
const TURNS: usize = 4;

#[derive(Clone, Debug)]
pub struct Model {
    pub(super) units: Units,
    pub(super) samples: Vec<Sample>,
    /// The component that each label stands for.
    pub(super) order: Vec<usize>,
    /// Of each component.
    pub(super) ranks: Vec<usize>,
    /// None if too little could be hidden.
    pub(super) calibration: Option<Calibration>,
    /// Whether fills take their columns' decimals.
    pub(super) round: bool,
}

#[derive(Clone, Debug)]
pub struct Sample {
    /// As [`Side::drawn`].
    pub columns: Array2<f32>,
    pub components: Vec<Component>,
    pub noise: f32,
}

/// What the hidden entries showed.
#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    /// The factor on a deviation with which ±1.645 of them cover 90%.
    pub factor: f64,
    /// Their root mean square error over that of their `std`.
    pub tails: f64,
}

impl Sample {
    /// New rows have no place in the patterns' regression, so their prior takes in what that explained.
    pub fn of(chain: &Chain) -> Self {
        let rows = &chain.sides[0];
        let components = components(rows.drawn.slice(s![.., ..-1]), &rows.labels, rows.shares.ncols());
        Self { columns: chain.sides[1].drawn.clone(), components, noise: chain.noise }
    }

    /// With more columns, which are not known: each like one of the others, and then at their mean. None if it has all.
    fn widened(&self, count: usize, seed: u64) -> Option<[Array2<f32>; 2]> {
        let (known, mut random) = (Some(self.columns.nrows()).filter(|&known| known < count)?, random(seed));
        let like = |column: usize| if column < known { column } else { random.random_range(0..known) };
        let drawn = self.columns.select(Axis(0), &Vec::from_iter((0..count).map(like)));
        let mut means = drawn.clone();
        means.slice_mut(s![known.., ..]).assign(&(self.columns.sum_axis(Axis(0)) / known as f32));
        Some([drawn, means].map(|all| all.as_standard_layout().into_owned()))
    }
}

impl Model {
    pub fn columns(&self) -> usize {
        self.units.means.len()
    }

    pub fn rules(&self) -> Rules {
        self.units.rules(self.round)
    }

    /// Of each cluster.
    pub fn ranks_and_weights(&self) -> Vec<(usize, f64)> {
        let weight = |component: usize| f64::from(self.samples[0].components[component].log_weight).exp();
        self.order.iter().map(|&component| (self.ranks[component], weight(component))).collect()
    }

    /// For new rows. Also how far their entries lie from the model, in its noise's variance.
    pub(super) fn forecast<'a>(
        &self,
        cells: Cells<'a>,
        settings: &Settings,
        progress: Progress,
    ) -> Result<(Forecasts<'a>, f64)> {
        let scaled = |column, value| {
            if column < self.columns() { self.units.of(column).warp.apply(value) as f32 } else { f32::NAN }
        };
        let lines = &Lines::new(cells, 0, scaled, &[]);
        let mut forecasts = Forecasts::new(cells, self.order.len(), settings.draws);
        let mut rows = Side::new(cells.shape[0], self.samples[0].columns.ncols(), self.order.len());
        let (mut random, mut misfit) = (random(settings.seed), 0.0);
        let sweeps = self.samples.len() * (TURNS - 1);
        progress.stage(ASSIGN, |progress| {
            for (index, sample @ Sample { components, noise, .. }) in self.samples.iter().enumerate() {
                for turn in usize::from(index > 0)..TURNS {
                    let widened = sample.widened(cells.shape[1], random.random());
                    let columns = widened.as_ref().map_or([&sample.columns; 2], <[_; 2]>::each_ref);
                    let (other, precision, seed) = (columns[0].view(), noise.recip(), random.random());
                    rows.draw(
                        &Given { lines, other, components, shifts: None, precision, lines_differ: true, seed },
                        progress,
                    )?;
                    let state = State::new(&rows, columns, *noise);
                    if turn > 0 {
                        forecasts.add(&state, true, progress)?;
                        let done = (index * (TURNS - 1) + turn) as f64 / sweeps as f64;
                        forecasts.draw(&state, done, settings.seed, progress)?;
                    }
                }
                let weights = rows.drawn.slice(s![.., -1]);
                let of_row = |(row, weight): (usize, &f32)| lines.of(row).len() as f64 / f64::from(weight * weight);
                misfit = weights.iter().enumerate().map(of_row).sum::<f64>() / lines.entries().max(1) as f64;
                progress.report(Step::default())?;
            }
            Ok((forecasts, misfit))
        })
    }
}
