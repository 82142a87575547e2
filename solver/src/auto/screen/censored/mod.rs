//! Fills the gaps that say something of their values: that they lie beyond a limit, or were probably low.
//!
//! It is stochastic EM on a factor model. Each round draws every such cell from its normal given all the rest, weighed by
//! what its gap says, and refits. Weighing only once, after an ordinary fit, leaves the model biased towards the values
//! that could be measured.

mod autoregression;
mod chain;
mod curve;
mod cut;
mod kin;
mod scales;
mod things;

use std::sync::Arc;

use ndarray::s;
use rayon::prelude::*;

use self::chain::Chain;
pub use self::curve::Curve;
use self::things::Things;
use crate::annotations::Censored;
use crate::auto::columns::Rules;
use crate::auto::table::{Interval, Shuffle, Table, sorted};
use crate::auto::transform::{Gaussian, Warp};
use crate::error::Result;
use crate::kinds::Dropout;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Noise, Plan};
use crate::numeric::clipped_normal;
use crate::progress::{Progress, Step};
use crate::standardizer::{Column, Standardizer};

/// Rounds in which the model is learnt, in which cells leave their limits under a learnt one, and that are averaged.
const ROUNDS_TO_LEARN: usize = 40;
const ROUNDS_TO_SETTLE: usize = 12;
const ROUNDS_TO_AVERAGE: usize = 24;
/// A table of fewer cells than this can afford more rounds, up to so many times as many.
const SMALL: usize = 100_000;
const MOST_TIMES: usize = 5;
/// The cells of the rows that are learnt from, which are no fewer than so many. A batch of other rows has as many cells.
const MOST_CELLS: usize = 100_000;
const FEWEST_ROWS: usize = 300;
const FEWEST_IN_A_BATCH: usize = 32;
/// With fewer rows for each factor, the model would learn them by heart.
const ROWS_PER_FACTOR: usize = 4;
/// The cells start at their limits, so the first fit is brief and assumes much noise.
const FIRST_STEPS: usize = 6;
const FIRST_NOISE: f64 = 0.2;

/// A distribution of the rows, on scales of its own.
#[derive(Clone, Debug)]
pub struct CensoredModel {
    /// Each column's feature, and its warp from the user's units.
    pub columns: Vec<(usize, Warp)>,
    pub mixture: Arc<Mixture>,
    /// None unless low values drop out.
    pub dropout: Option<Curve>,
}

/// A cell's point and feature, with its feature's warp and its moments under that.
type Inferred = ((usize, usize), Warp, Gaussian);

/// All the censored cells, in order: those written with a limit, the other gaps of censored features, and with dropout
/// any that is to be filled. A feature with no value has none, as nothing tells how far out they lie.
pub fn cells(table: &Table, rules: &Rules) -> Vec<Censored> {
    let (data, written) = (table.sent(), &table.annotations.censored);
    let mut cells: Vec<_> =
        written.iter().copied().filter(|cell| rules.features[cell.feature].least.is_some()).collect();
    for (feature, rule) in rules.features.iter().enumerate().filter(|(_, rule)| rule.least.is_some()) {
        let drops_out = rules.dropout.is_some() && rules.leave.get(feature) != Some(&true);
        let Some(cell) = rule.censored_gap(feature).or(drops_out.then(|| Censored::below(0, feature, f64::INFINITY)))
        else {
            continue;
        };
        let gaps = table.survey.points.iter().filter(|&&point| data[[point, feature]].is_nan());
        cells.extend(gaps.map(|&point| Censored { point, ..cell }));
    }
    cells.sort_by_key(|cell| (cell.point, cell.feature));
    cells.dedup_by_key(|cell| (cell.point, cell.feature));
    cells
}

/// The cells with their values' means and standard errors. One that no model knows, and that has no limit, stays a gap.
pub fn intervals(cells: &[Censored], rules: &Rules, mut inferred: Vec<Inferred>) -> Vec<Interval> {
    const UNIFORM_VARIANCE_ONE_IN: f64 = 12.0;
    inferred.sort_unstable_by_key(|(place, ..)| *place);
    let mut inferred = inferred.into_iter().peekable();
    let interval = |&cell: &Censored| {
        let found = inferred.next_if(|(place, ..)| *place == (cell.point, cell.feature));
        let found = found.map(|(_, warp, warped)| Interval::new(cell, warp, warped));
        // A column that shows no variation leaves only a written limit to go by.
        let (rule, exact) = (&rules.features[cell.feature], Interval::plain(cell, cell.limit, 0.0));
        let [low, high] = rule.interval(&cell);
        let even = Interval::plain(cell, low.midpoint(high), (high - low) / UNIFORM_VARIANCE_ONE_IN.sqrt());
        let even = Some(even).filter(|_| rule.censored_gap(cell.feature).is_none() && cell.limit.is_finite());
        [found, even, Some(exact)].into_iter().flatten().find(|made| made.mean.is_finite() && made.std.is_finite())
    };
    cells.iter().filter_map(interval).collect()
}

impl CensoredModel {
    /// With what it infers of these cells. None if no feature varies.
    pub fn learn(
        table: &Table,
        shuffle: &Shuffle,
        (cells, rules): (&[Censored], &Rules),
        seed: u64,
        progress: Progress,
    ) -> Result<Option<(Self, Vec<Inferred>)>> {
        let most = (MOST_CELLS / table.sent().ncols()).max(FEWEST_ROWS);
        if let Some(Dropout::Shared { of_points, is_logarithmic }) = rules.dropout {
            let columns = scales::shared(table, shuffle.first(most), is_logarithmic);
            return Self::of_things(table, columns, (cells, rules), of_points, seed, progress).map(Some);
        }
        let is_whole = table.rows() <= most;
        let points = if is_whole { in_order(table) } else { sorted(shuffle.first(most)) };
        let columns = scales::choose(table.observed(), cells, &sorted(&points));
        if columns.is_empty() {
            return Ok(None);
        }
        let mut chain = Chain::new(table, &points, (cells, rules), &columns, seed);
        let (start, plan) = (chain.masked(), plan(points.len()));
        let mut fit =
            Fit::whole(&start, &start.mean_filled(), &Plan { most_steps: FIRST_STEPS, ..plan }, progress.quiet())?;
        chain.start(&fit.mixture, progress)?;
        let dropout = rules.dropout.map(|_| Curve::new(columns.len()));
        let mut model = Self { columns, mixture: Arc::new(fit.mixture.clone()), dropout };

        // Where the rows are few, much of a cell's doubt is the model's. So that goes on moving while they are averaged.
        let seen =
            |feature: usize| points.iter().filter(|&&point| !table.observed()[[point, feature]].is_nan()).count();
        let (times, observed) = (times(&chain), Vec::from_iter(model.columns.iter().map(|at| seen(at.0) as f64)));
        for round in 0..ROUNDS_TO_LEARN + if is_whole { ROUNDS_TO_AVERAGE } else { 0 } {
            for _ in 0..times {
                model.dropout.iter_mut().for_each(|curve| curve.refit(chain.losses()));
                chain.draw(&model, true, round >= ROUNDS_TO_LEARN, progress)?;
                fit = fit.resume(&chain.masked(), &Plan { most_steps: 1, move_every: 0, ..plan }, progress.quiet())?;
                model.mixture = Arc::new(scales::moderated(&fit.mixture, &observed));
            }
            progress.report(Step { objective: Some(-fit.evidence / chain.cells() as f64), ..Step::default() })?;
        }
        let inferred =
            if is_whole { model.averages(&chain) } else { model.infer(table, (cells, rules), seed, progress)? };
        Ok(Some((model, inferred)))
    }

    /// Where the whole table loses its values at one level. The factor model is then only for new rows.
    fn of_things(
        table: &Table,
        columns: Vec<(usize, Warp)>,
        (cells, rules): (&[Censored], &Rules),
        are_points: bool,
        seed: u64,
        progress: Progress,
    ) -> Result<(Self, Vec<Inferred>)> {
        // The curve is soft, so a feature's least value is no true limit. It would bias the model, and only caps the fills.
        let is_cap = |cell: &Censored| !cell.is_above && !table.annotations.has_limit(cell.point, cell.feature);
        let lifted =
            |cell: &Censored| Censored { limit: if is_cap(cell) { f64::INFINITY } else { cell.limit }, ..*cell };
        let (points, lifted) = (&table.survey.points, Vec::from_iter(cells.iter().map(lifted)));
        let mut chain = Chain::new(table, points, (&lifted, rules), &columns, seed);
        let (mut things, mut curve) = (Things::new(chain.values(), are_points, seed), Curve::new(1));
        for round in 0..ROUNDS_TO_LEARN + ROUNDS_TO_AVERAGE {
            for _ in 0..times(&chain) {
                chain.draw_apart(&things, &curve, round >= ROUNDS_TO_LEARN);
                curve.refit(chain.losses());
                things.redraw(chain.values())?;
            }
            progress.report(Step { objective: Some(things.noise().ln()), ..Step::default() })?;
        }
        let step = points.len().div_ceil((MOST_CELLS / columns.len()).max(FEWEST_ROWS));
        let drawn = Masked::new(chain.values().slice(s![..;step, ..]));
        let fit = Fit::whole(&drawn, &drawn.mean_filled(), &plan(drawn.points()), progress.quiet())?;
        let model = Self { columns, mixture: Arc::new(fit.mixture), dropout: Some(curve) };
        let capped = |(place, warp, Gaussian { mean, variance }): Inferred| {
            let cell = &cells[cells.partition_point(|cell| (cell.point, cell.feature) < place)];
            let (limit, deviation) = (warp.apply(cell.limit), variance.sqrt());
            let [below, share] = clipped_normal((limit - mean) / deviation);
            let capped = Gaussian { mean: limit - below * deviation, variance: share * variance };
            (place, warp, if is_cap(cell) && cell.limit.is_finite() { capped } else { Gaussian { mean, variance } })
        };
        let inferred = model.averages(&chain).into_iter().map(capped).collect();
        Ok((model, inferred))
    }

    /// For a model that has met no censored cell. It leaves out the angles, which no warp shows, and is None if no
    /// other feature varies.
    pub fn of_clusters(standardizer: &Standardizer, mixture: &Mixture) -> Option<Self> {
        let straight =
            |(place, column): (usize, Column)| (place, (column.feature, Warp::straight(column.offset, column.scale)));
        let (places, columns): (Vec<_>, Vec<_>) = standardizer.of_values().map(straight).unzip();
        (!mixture.parts.is_empty() && !columns.is_empty()).then(|| Self {
            columns,
            mixture: Arc::new(mixture.marginal(&places)),
            dropout: None,
        })
    }

    /// The cells that lie in the model's columns.
    pub fn infer(
        &self,
        table: &Table,
        (cells, rules): (&[Censored], &Rules),
        seed: u64,
        progress: Progress,
    ) -> Result<Vec<Inferred>> {
        let has_cells = |point: &usize| cells.binary_search_by_key(point, |cell| cell.point).is_ok();
        let has_kin = table.timeline.is_some() || !table.categories.is_empty();
        let points: Vec<_> = in_order(table).into_iter().filter(|point| has_kin || has_cells(point)).collect();
        let batches = points.len().div_ceil((MOST_CELLS / table.sent().ncols()).max(FEWEST_IN_A_BATCH));
        let of_batch = |(batch, points): (usize, &[usize])| {
            let mut chain = Chain::new(table, points, (cells, rules), &self.columns, seed.wrapping_add(batch as u64));
            chain.start(&self.mixture, progress)?;
            let times = if batches == 1 { times(&chain) } else { 1 };
            for round in 0..times * (ROUNDS_TO_SETTLE + ROUNDS_TO_AVERAGE) {
                chain.draw(self, round == 0, round >= times * ROUNDS_TO_SETTLE, progress)?;
            }
            Ok(self.averages(&chain))
        };
        let batches = points.par_chunks(points.len().div_ceil(batches.max(1)).max(1)).enumerate();
        let batches = batches.filter(|(_, points)| points.iter().any(has_cells)).map(of_batch);
        Ok(batches.collect::<Result<Vec<_>>>()?.concat())
    }

    fn averages(&self, chain: &Chain) -> Vec<Inferred> {
        let named = |(point, column, warped): (usize, usize, Gaussian)| {
            let (feature, warp) = self.columns[column];
            ((point, feature), warp, warped)
        };
        chain.averages().map(named).collect()
    }
}

/// All the rows of a series in its order, or else those of which something is known.
fn in_order(table: &Table) -> Vec<usize> {
    table.timeline.as_ref().map_or(&table.survey.points, |timeline| &timeline.points).clone()
}

fn plan(rows: usize) -> Plan {
    let rank = Plan::default().rank.min((rows / ROWS_PER_FACTOR).max(1));
    Plan { rank, noise: Noise::PerFeature, first_noise: FIRST_NOISE, ..Plan::default() }
}

/// How many rounds a chain can afford for each of the usual ones.
fn times(chain: &Chain) -> usize {
    (SMALL / chain.cells().max(1)).clamp(1, MOST_TIMES)
}
