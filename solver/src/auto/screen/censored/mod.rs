//! Fills the gaps that are known to lie beyond a limit, by stochastic EM on a factor model.
//!
//! Each round draws every such cell from its normal given the rest of its row, cut at the limit, and refits. Cutting
//! only once, after an ordinary fit, leaves the model biased towards the values that could be measured.

mod cut;
mod scales;

use std::sync::Arc;

use ndarray::Array2;
use rand::RngExt;
use rayon::prelude::*;

use self::cut::cut_normal;
use crate::annotations::Censored;
use crate::auto::columns::Rules;
use crate::auto::table::{Interval, Shuffle, Table, sorted};
use crate::auto::transform::Warp;
use crate::cluster;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Noise, Plan, likeliest};
use crate::numeric::{Random, random};
use crate::progress::{Progress, Step};
use crate::standardizer::{Column, Standardizer};

const ROUNDS_TO_LEARN: usize = 40;
/// Rounds in which the cells leave their limits, and then those that are averaged.
const ROUNDS_TO_SETTLE: usize = 12;
const ROUNDS_TO_AVERAGE: usize = 24;
/// The cells of the rows that are learnt from, which are no fewer than so many, and of one task's rows.
const MOST_CELLS: usize = 100_000;
const FEWEST_ROWS: usize = 300;
const BATCH_CELLS: usize = 20_000;
const FEWEST_IN_A_BATCH: usize = 16;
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
}

/// A cell's point and feature, with the mean and the standard error of its value.
type Inferred = ((usize, usize), f64, f64);

/// Some rows on the model's scales, with a current draw in each censored cell.
struct Chain {
    values: Array2<f64>,
    /// For each row, its censored cells' columns and intervals.
    cells: Vec<Vec<(usize, [f64; 2])>>,
    random: Random,
}

/// All the censored cells, in order: those written with a limit, and the other gaps of censored features. A feature
/// with no value has none, as nothing tells how far beyond the limit they lie.
pub fn cells(table: &Table, rules: &Rules) -> Vec<Censored> {
    let (data, written) = (table.sent(), &table.annotations.censored);
    let mut cells: Vec<_> =
        written.iter().copied().filter(|cell| rules.features[cell.feature].least.is_some()).collect();
    for (feature, rule) in rules.features.iter().enumerate().filter(|(_, rule)| rule.is_censored) {
        let gaps = (0..data.nrows()).filter(|&point| data[[point, feature]].is_nan());
        cells.extend(gaps.filter_map(|point| Some(Censored::below(point, feature, rule.least?))));
    }
    cells.sort_by_key(|cell| (cell.point, cell.feature));
    cells.dedup_by_key(|cell| (cell.point, cell.feature));
    cells
}

/// The cells with their values' means and standard errors.
pub fn intervals(
    data: &Array2<f64>,
    cells: &[Censored],
    rules: &Rules,
    model: Option<&CensoredModel>,
    seed: u64,
    progress: Progress,
) -> Result<Vec<Interval>> {
    const UNIFORM_VARIANCE_ONE_IN: f64 = 12.0;
    let inferred = model.map(|model| model.infer(data, cells, rules, seed, progress)).transpose()?;
    let mut inferred = inferred.into_iter().flatten().peekable();
    let interval = |&cell: &Censored| {
        let found = inferred.next_if(|(place, ..)| *place == (cell.point, cell.feature));
        // A column that shows no variation leaves only the interval to go by.
        let (mean, std) = match (found, rules.features[cell.feature].interval(&cell)) {
            (Some((_, mean, std)), _) => (mean, std),
            (None, [low, high]) if (high - low).is_finite() => {
                (low.midpoint(high), (high - low) / UNIFORM_VARIANCE_ONE_IN.sqrt())
            }
            (None, _) => (cell.limit, 0.0),
        };
        Interval { cell, mean, std }
    };
    Ok(cells.iter().map(interval).collect())
}

impl CensoredModel {
    /// None if no feature varies.
    pub fn learn(
        data: &Array2<f64>,
        shuffle: &Shuffle,
        cells: &[Censored],
        rules: &Rules,
        seed: u64,
        progress: Progress,
    ) -> Result<Option<Self>> {
        let points = sorted(shuffle.first((MOST_CELLS / data.ncols()).max(FEWEST_ROWS)));
        let columns = scales::choose(data, cells, &points);
        if columns.is_empty() {
            return Ok(None);
        }
        let mut chain = Chain::new(data, &points, cells, rules, &columns, seed);
        let rank = Plan::default().rank.min((points.len() / ROWS_PER_FACTOR).max(1));
        let plan = Plan { rank, noise: Noise::PerFeature, first_noise: FIRST_NOISE, most_steps: 2, ..Plan::default() };
        let start = chain.masked();
        let mut fit =
            Fit::whole(&start, &start.mean_filled(), &Plan { most_steps: FIRST_STEPS, ..plan }, progress.quiet())?;
        for _ in 0..ROUNDS_TO_LEARN {
            chain.draw(&fit.mixture, &vec![0; points.len()]);
            let drawn = chain.masked();
            fit = fit.resume(&drawn, &plan, progress.quiet())?;
            progress.report(Step { objective: Some(-fit.evidence / drawn.entries() as f64), ..Step::default() })?;
        }
        Ok(Some(Self { columns, mixture: Arc::new(fit.mixture) }))
    }

    /// For a model that has met no censored cell. It leaves out the angles, which no warp shows, and is None if no
    /// other feature varies.
    pub fn of_clusters(standardizer: &Standardizer, mixture: &Mixture) -> Option<Self> {
        let straight =
            |(place, column): (usize, Column)| (place, (column.feature, Warp::straight(column.offset, column.scale)));
        let (places, columns): (Vec<_>, Vec<_>) = standardizer.of_values().map(straight).unzip();
        (!mixture.parts.is_empty() && !columns.is_empty())
            .then(|| Self { columns, mixture: Arc::new(mixture.marginal(&places)) })
    }

    /// The cells that lie in the model's columns.
    fn infer(
        &self,
        data: &Array2<f64>,
        cells: &[Censored],
        rules: &Rules,
        seed: u64,
        progress: Progress,
    ) -> Result<Vec<Inferred>> {
        let points: Vec<_> = cells.chunk_by(|a, b| a.point == b.point).map(|in_row| in_row[0].point).collect();
        let of_batch = |(batch, points): (usize, &[usize])| {
            let chain = Chain::new(data, points, cells, rules, &self.columns, seed.wrapping_add(batch as u64));
            self.average(chain, points, progress)
        };
        let batches = points.par_chunks((BATCH_CELLS / data.ncols()).max(FEWEST_IN_A_BATCH)).enumerate().map(of_batch);
        Ok(batches.collect::<Result<Vec<_>>>()?.concat())
    }

    /// A cell's value is its mean on the model's scale, which is steadier than the mean of a skewed tail.
    fn average(&self, mut chain: Chain, points: &[usize], progress: Progress) -> Result<Vec<Inferred>> {
        let parts = likeliest(&self.mixture.place(&chain.masked(), progress)?);
        let mut sums = Array2::<f64>::zeros((chain.cells.iter().map(Vec::len).sum(), 2));
        for round in 0..ROUNDS_TO_SETTLE + ROUNDS_TO_AVERAGE {
            progress.check()?;
            let moments = chain.draw(&self.mixture, &parts);
            if round >= ROUNDS_TO_SETTLE {
                sums.scaled_add((ROUNDS_TO_AVERAGE as f64).recip(), &ndarray::aview2(&moments.concat()));
            }
        }
        let cells =
            points.iter().zip(&chain.cells).flat_map(|(&point, in_row)| in_row.iter().map(move |cell| (point, cell.0)));
        let inferred = |((point, column), sums): ((usize, usize), ndarray::ArrayView1<f64>)| {
            let ((feature, warp), (mean, square)) = (self.columns[column], (sums[0], sums[1]));
            let [low, high] = [-1.0, 1.0].map(|side| warp.invert(mean + side * (square - mean * mean).max(0.0).sqrt()));
            ((point, feature), warp.invert(mean), 0.5 * high - 0.5 * low)
        };
        let is_number = |(_, mean, std): &Inferred| mean.is_finite() && std.is_finite();
        Ok(cells.zip(sums.outer_iter()).map(inferred).filter(is_number).collect())
    }
}

impl Chain {
    /// Each cell starts at its limit.
    fn new(
        data: &Array2<f64>,
        points: &[usize],
        all: &[Censored],
        rules: &Rules,
        columns: &[(usize, Warp)],
        seed: u64,
    ) -> Self {
        let warped = |(row, column): (usize, usize)| columns[column].1.apply(data[[points[row], columns[column].0]]);
        let mut values = Array2::from_shape_fn((points.len(), columns.len()), warped);
        let mut cells = vec![Vec::new(); points.len()];
        for (row, &point) in points.iter().enumerate() {
            for cell in
                all[all.partition_point(|cell| cell.point < point)..].iter().take_while(|cell| cell.point == point)
            {
                let Ok(column) = columns.binary_search_by_key(&cell.feature, |(feature, _)| *feature) else { continue };
                let interval = rules.features[cell.feature].interval(cell).map(|end| columns[column].1.apply(end));
                values[[row, column]] = interval[usize::from(!cell.is_above)];
                cells[row].push((column, interval));
            }
        }
        Self { values, cells, random: random(seed) }
    }

    fn masked(&self) -> Masked {
        Masked::new(self.values.view())
    }

    /// Draws every cell afresh under its row's component. Returns the first two moments of what each was drawn from.
    fn draw(&mut self, mixture: &Mixture, parts: &[usize]) -> Vec<Vec<[f64; 2]>> {
        let (data, mut moments) = (self.masked(), vec![Vec::new(); self.cells.len()]);
        let mut estimates = vec![0.0; data.features()];
        for (index, part) in mixture.parts.iter().enumerate() {
            let mut rows = cluster::members(parts, index);
            rows.retain(|&row| !self.cells[row].is_empty());
            part.reader().posteriors(&data, &rows, |row, posterior| {
                posterior.estimate(&mut estimates);
                for &(column, interval) in &self.cells[row] {
                    let (mean, [of_noise, of_loadings]) =
                        posterior.leave_one_out(column, estimates[column], data.row(row)[column]);
                    let (drawn, of_draw) =
                        cut_normal(mean, (of_noise + of_loadings).sqrt(), interval, self.random.random());
                    self.values[[row, column]] = drawn;
                    moments[row].push(of_draw);
                }
            });
        }
        moments
    }
}
