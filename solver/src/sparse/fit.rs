//! Learns a model: the factors and their number, the clusters, and how far to trust it.

use ndarray::{Array2, Axis};

use super::cells::{Cells, Lines};
use super::chain::Chain;
use super::clusters;
use super::forecasts::{Forecasts, State};
use super::model::{Calibration, Model, Sample};
use super::search::{BEYOND_NOISE, WINDOW, find_factors, settle};
use super::units::Units;
use crate::auto::stages::{ASSIGN, FACTORS, HOLDOUT, REFINE};
use crate::error::Result;
use crate::numeric::{quantile, random};
use crate::progress::{Progress, Stage};
use crate::standardizer::root_mean_square;
use crate::{Count, FillError, Settings, StopReason};

/// One entry in so many is hidden for a while, and no more than the most. Under the fewest, none is.
const HIDDEN_ONE_IN: usize = 20;
const HIDDEN: [usize; 2] = [30, 5000];
/// The entries times the squared width that the averaged sweeps may cost together.
const AVERAGED_WORK: usize = 1 << 35;
/// The bounds on their number. A quarter of them score the hidden entries.
const AVERAGED: [usize; 2] = [32, 80];
/// The sweeps that a known cell's estimate averages, and the fewest for a wanted one where those are very many.
const OF_KNOWN: usize = 8;
const OF_WANTED: usize = 24;
/// The samples that a model keeps, and the numbers that they may have, unless that would leave under two.
const SAMPLES: usize = 12;
const MOST_NUMBERS: usize = 1 << 22;
/// Nine true values in ten lie within so many deviations. The model's own count as so many hidden entries.
const REACH: f64 = 1.645;
const PRIOR_HIDDEN: f64 = 400.0;
/// Where nearly all values are alike, nine in ten are met exactly.
const LEAST_FACTOR: f64 = 0.3;

pub struct Fit<'a> {
    pub model: Model,
    pub forecasts: Forecasts<'a>,
    /// Each row's component.
    pub labels: Vec<Option<usize>>,
    pub counts: Vec<Count>,
    pub stop_reason: StopReason,
    /// In the hidden entries.
    pub error: Option<FillError>,
}

/// `counts` has the known entries of each row, and of each column.
pub fn fit<'a>(cells: Cells<'a>, counts: &[Vec<usize>; 2], settings: &Settings, progress: Progress) -> Result<Fit<'a>> {
    let entries: usize = counts[0].iter().sum();
    let hidden = Some((entries / HIDDEN_ONE_IN).min(HIDDEN[1])).filter(|&count| count >= HIDDEN[0]).unwrap_or(0);
    let (units, hidden, mut chain, (mut stop_reason, strongest)) = progress.stage(FACTORS, |progress| {
        let units = Units::learn(cells, &counts[1], settings.standardize)?;
        let hidden = cells.some_known(hidden, &mut random(settings.seed));
        let lines = |side| Lines::new(cells, side, |column, value| units.of(column).warp.apply(value) as f32, &hidden);
        let mut chain = Chain::new(rayon::join(|| lines(0), || lines(1)).into(), settings.seed, progress)?;
        let scaled = |&index: &usize| {
            (cells.place(index), units.of(cells.place(index)[1]).warp.apply(cells.values[index]) as f32)
        };
        let found = find_factors(&mut chain, &Vec::from_iter(hidden.iter().map(scaled)), settings, progress)?;
        Ok((units, hidden, chain, found))
    })?;
    let tried = clusters::seek(&mut chain, strongest, settings, progress)?;
    progress.stage(REFINE, |progress| {
        if chain.priors[0].components.len() > 1 {
            stop_reason = settle(&mut chain, &[], settings, progress)?.stop_reason;
        }
        if settings.n_clusters.is_none() {
            clusters::prune(&mut chain);
        }
        chain.rows_differ = true;
        progress.begin_fit();
        (0..WINDOW).try_for_each(|_| chain.sweep(progress))
    })?;

    let count = chain.priors[0].components.len();
    let sweeps = (AVERAGED_WORK / (entries * chain.width().pow(2))).clamp(AVERAGED[0], AVERAGED[1]);
    let every = ((cells.values.len() - entries) / entries).clamp(1, sweeps / OF_WANTED);
    let keep_every = sweeps * 3 / 4 / (MOST_NUMBERS / chain.sides[1].drawn.len()).clamp(2, SAMPLES);
    let (mut forecasts, mut samples) = (Forecasts::new(cells, count, settings.draws), Vec::new());
    let places: Vec<_> = hidden.iter().map(|&index| cells.place(index).map(|at| at as u32)).collect();
    let blanks = vec![f64::NAN; hidden.len()];
    let mut of_hidden = Forecasts::new(Cells { values: &blanks, places: Some(&places), ..cells }, count, 0);
    let mut average = |chain: &mut Chain, sweep: usize, of_hidden: Option<&mut Forecasts>, progress: Progress| {
        chain.sweep(progress)?;
        let (left, means) = (sweeps - 1 - sweep, expected_columns(chain));
        let state = State::new(&chain.sides[0], [&chain.sides[1].drawn, &means], chain.noise);
        if left % every == 0 {
            forecasts.add(&state, left < OF_KNOWN * every, progress)?;
        }
        samples.extend((of_hidden.is_none() && left % keep_every == 0).then(|| Sample::of(chain)));
        of_hidden.map_or(Ok(()), |of_hidden| of_hidden.add(&state, false, progress))?;
        forecasts.draw(&state, (sweep + 1) as f64 / sweeps as f64, settings.seed, progress)
    };
    progress.stage(Stage { iterations: sweeps / 4, until: 0.6, ..HOLDOUT }, |progress| {
        (0..sweeps / 4).try_for_each(|sweep| average(&mut chain, sweep, Some(&mut of_hidden), progress))
    })?;
    chain.lines.iter_mut().for_each(Lines::reveal);
    progress.stage(Stage { iterations: sweeps - sweeps / 4, ..ASSIGN }, |progress| {
        (sweeps / 4..sweeps).try_for_each(|sweep| average(&mut chain, sweep, None, progress))
    })?;

    let truths: Vec<_> = hidden.iter().map(|&index| cells.values[index]).collect();
    let (calibration, error) = calibrate(&of_hidden, &truths, &units, &counts[1]).unzip();
    let (labels, order) = clusters::labels(&forecasts.shares(), &counts[0]);
    let rank = |component: usize| {
        let members: Vec<_> = (0..labels.len()).filter(|&row| labels[row] == Some(component)).collect();
        let threshold = BEYOND_NOISE * chain.threshold() * (labels.len() as f64 / members.len() as f64).sqrt();
        Ok(chain.signals(members.into_iter())?.iter().filter(|&&signal| signal > threshold).count())
    };
    let model =
        Model { units, samples, order, ranks: (0..count).map(rank).collect::<Result<_>>()?, calibration, round: false };
    Ok(Fit { model, forecasts, labels, counts: tried, stop_reason, error })
}

/// The columns as they were drawn, but for those with no entry, whose mean is known better than a draw tells it.
fn expected_columns(chain: &Chain) -> Array2<f32> {
    let mut columns = chain.sides[1].drawn.clone();
    for (column, mut values) in
        columns.axis_iter_mut(Axis(0)).enumerate().filter(|(at, _)| chain.lines[1].of(*at).is_empty())
    {
        values.assign(&chain.sides[1].means.row(column));
    }
    columns
}

/// None if nothing was hidden. `counts` has each column's entries.
fn calibrate(hidden: &Forecasts, truths: &[f64], units: &Units, counts: &[usize]) -> Option<(Calibration, FillError)> {
    let all =
        || truths.iter().enumerate().map(|(index, &truth)| (hidden.cells.place(index)[1], hidden.at(index), truth));
    let score = |(column, [mean, deviation], truth): (usize, [f64; 2], f64)| {
        let unit = units.of(column);
        (unit.warp.apply(truth) - unit.warp.apply(unit.within(unit.warp.invert(mean)))).abs() / deviation
    };
    let mut scores: Vec<_> = all().map(score).collect();
    let trust = scores.len() as f64 / (scores.len() as f64 + PRIOR_HIDDEN);
    let factor = (!scores.is_empty()).then(|| (quantile(&mut scores, 0.9) / REACH).max(LEAST_FACTOR).powf(trust))?;
    let fills = || all().map(|(column, [mean, std], truth)| (units.of(column).outward([mean, factor * std]), truth));
    let error = root_mean_square(fills().map(|([fill, _], truth)| fill - truth));
    // A column's mean without the entry itself.
    let of_mean = |(column, _, truth): (usize, _, f64)| match counts[column] as f64 {
        1.0 => truth - units.common.warp.invert(0.0),
        count => (truth - units.means[column]) * count / (count - 1.0),
    };
    // Each in its column's unit, where those differ.
    let unit = |column: usize| units.of(column).warp.invert_normal(0.0, 1.0).1.sqrt().max(f64::MIN_POSITIVE);
    let in_units = || {
        fills().zip(all()).map(|(([fill, std], truth), (column, ..))| [fill - truth, std].map(|at| at / unit(column)))
    };
    let [missed, stated] = [0, 1].map(|at| root_mean_square(in_units().map(|both| both[at])));
    let tails = Some(missed / stated).filter(|tails| tails.is_finite()).unwrap_or(1.0);
    Some((Calibration { factor, tails }, FillError { error, baseline_error: root_mean_square(all().map(of_mean)) }))
}
