//! From the forecasts to a solution, in the user's units.

use ndarray::Array2;
use rayon::prelude::*;

use super::cells::Cells;
use super::clusters;
use super::fit::Fit;
use super::forecasts::Forecasts;
use super::model::Model;
use super::units::{Unit, Units};
use crate::auto::stages::RULES;
use crate::auto::{Drift, round_within, summarise, unlike_the_model, warnings};
use crate::draws::Draws;
use crate::error::Result;
use crate::numeric::dense::values_mut;
use crate::progress::Progress;
use crate::requests::Requests;
use crate::{Columns, FillError, Settings, Solution, Summary};

/// New rows whose noise has this many times the model's variance are not of the kind that it learnt.
const MISFIT: f64 = 6.0;
/// The confidence in one cluster, if nobody asked for one.
const IN_ONE: f64 = 0.95;
const TASK_CELLS: usize = 1 << 14;

pub fn of_fit(fit: Fit, settings: &Settings, requests: &Requests, progress: Progress) -> Result<Solution> {
    let Fit { mut model, forecasts, labels, counts, stop_reason, error } = fit;
    let is_list = forecasts.cells.places.is_some();
    (model.units, model.round) = (model.units.amended(requests), requests.round == Some(true));
    let mut solution = progress.stage(RULES, |_| Ok(conclude(&model, &model.units, forecasts, &labels, requests)))?;
    let (summary, is_one) = (&mut solution.summary, settings.n_clusters.is_none() && model.order.len() == 1);
    // With no gap to describe, the summary tells what a gap would cost.
    if summary.holdout_rmse.is_none() {
        summarise(&[error], &[1], summary);
    }
    summary.stop_reason = stop_reason;
    solution.columns.iter_mut().filter(|_| is_list).for_each(|columns| columns.errors_if_hidden = vec![error]);
    solution.confidence.iter_mut().flatten().filter(|_| is_one).for_each(|confidence| *confidence *= IN_ONE);
    solution.warnings.extend(model.calibration.is_none().then(warnings::too_few_values));
    Ok(Solution { counts, model: Some(crate::Model::Sparse(model.into())), ..solution })
}

/// `counts` has each row's entries.
pub fn of_new_rows(
    model: &Model,
    (forecasts, misfit): (Forecasts, f64),
    counts: &[usize],
    requests: &Requests,
    progress: Progress,
) -> Result<Solution> {
    let labels = clusters::likeliest(&forecasts.shares(), counts);
    let (units, has_drifted) = (model.units.amended(requests), drift(forecasts.cells, &model.units).is_clear());
    let mut solution = progress.stage(RULES, |_| Ok(conclude(model, &units, forecasts, &labels, requests)))?;
    if misfit > MISFIT || has_drifted {
        solution.errors.fill(None);
        summarise(&[], &[], &mut solution.summary);
        solution.warnings = vec![unlike_the_model("These rows")];
    }
    Ok(solution)
}

/// Of the rows' values from their columns' means. A row's entries share its bias, so they count as one.
fn drift(cells: Cells, units: &Units) -> Drift {
    let mut rows = vec![[0.0; 2]; cells.shape[0]];
    for (index, value) in cells.known() {
        let [row, column] = cells.place(index);
        if let Some(&mean) = units.means.get(column).filter(|mean| !mean.is_nan()) {
            let warp = units.of(column).warp;
            let spread = warp.invert_normal(0.0, 1.0).1.sqrt();
            rows[row] = [rows[row][0] + (value - mean) / spread, rows[row][1] + 1.0];
        }
    }
    let mut drift = Drift::default();
    rows.into_iter().for_each(|[sum, count]| drift.add(sum / count));
    drift
}

/// `components` has each row's.
fn conclude(
    model: &Model,
    units: &Units,
    forecasts: Forecasts,
    components: &[Option<usize>],
    requests: &Requests,
) -> Solution {
    let (cells, round) = (forecasts.cells, requests.round.unwrap_or(model.round));
    let shape = if cells.places.is_some() { [cells.values.len(), 1] } else { cells.shape };
    let (factor, tails) = model.calibration.map_or((1.0, f64::NAN), |own| (own.factor, own.tails));
    let [mut denoised, mut std] = [shape; 2].map(Array2::zeros);
    let [all_values, all_stds] = [&mut denoised, &mut std].map(|all| values_mut(all).par_chunks_mut(TASK_CELLS));
    all_values.zip(all_stds).enumerate().for_each(|(task, (values, stds))| {
        for (index, (value, std)) in (task * TASK_CELLS..).zip(values.iter_mut().zip(stds)) {
            let ([mean, deviation], unit) = (forecasts.at(index), units.of(cells.place(index)[1]));
            let (is_wanted, [fill, error]) = (cells.values[index].is_nan(), unit.outward([mean, factor * deviation]));
            let decimals = unit.rule.decimals.filter(|_| round && is_wanted);
            *value = decimals.map_or(fill, |decimals| round_within(fill, decimals, unit.rule.bounds));
            *std = if is_wanted { if *value == fill { error } else { error.hypot(*value - fill) } } else { 0.0 };
        }
    });

    let (errors, gaps) = expected_errors(&forecasts, units, [&denoised, &std], tails);
    let (shares, mut label_of) = (forecasts.shares(), vec![0; model.order.len()]);
    model.order.iter().enumerate().for_each(|(label, &component)| label_of[component] = label);
    let (mut sizes, mut sure) = (vec![0; label_of.len()], vec![0.0; label_of.len()]);
    let confidence = |row: usize| components[row].map_or(0.0, |own| f64::from(shares[[row, own]]).min(1.0));
    for (row, label) in components.iter().enumerate().filter_map(|(row, own)| Some((row, label_of[(*own)?]))) {
        (sizes[label], sure[label]) = (sizes[label] + 1, sure[label] + confidence(row));
    }
    let weak_clusters = warnings::of_weak(&sizes, &sure);
    let mut summary = Summary {
        n_clusters: sizes.len(),
        cluster_sizes: sizes,
        ranks: Some(model.order.iter().map(|&component| model.ranks[component]).collect()),
        standardized: Some(!model.units.own.is_empty()),
        coordinates: Some(0),
        dropout: Some(false),
        blend: Some([("sparse".to_owned(), 1.0)].into()),
        ..Summary::default()
    };
    summarise(&errors, &gaps, &mut summary);
    let of_all = summary.errors();
    let rules = units.rules(round);
    let rows = || (0..shape[0]).map(|line| cells.place(line * shape[1])[0]);
    Solution {
        labels: rows().map(|row| components[row].map_or(-1, |own| label_of[own] as i64)).collect(),
        confidence: Some(rows().map(confidence).collect()),
        errors: if cells.places.is_some() { vec![of_all] } else { errors },
        warnings: warnings::useless(&summary).into_iter().chain(weak_clusters).collect(),
        columns: Some(Columns {
            frames: Vec::new(),
            rules: if cells.places.is_some() { rules.of_all(None) } else { rules },
            censored: vec![0; shape[1]],
            categories: Vec::new(),
            errors_if_hidden: Vec::new(),
        }),
        drawn: draws(forecasts, units, factor, shape),
        std: Some(std),
        ..Solution::of(denoised, summary)
    }
}

/// For each column, with its gaps. A fill is taken to save as much over the mean as it lies from it.
fn expected_errors(
    forecasts: &Forecasts,
    units: &Units,
    [fills, stds]: [&Array2<f64>; 2],
    tails: f64,
) -> (Vec<Option<FillError>>, Vec<usize>) {
    let (cells, overall) = (forecasts.cells, units.common.warp.invert_normal(0.0, 1.0).0);
    let of_column = |column: usize| {
        let mean = units.means.get(column).copied().filter(|mean| !mean.is_nan()).unwrap_or(overall);
        [mean, units.of(column).warp.invert_normal(0.0, 1.0).1.sqrt().clamp(f64::MIN_POSITIVE, f64::MAX)]
    };
    let frames: Vec<_> = (0..cells.shape[1]).map(of_column).collect();
    let (mut sums, mut gaps) = (vec![[0.0; 2]; frames.len()], vec![0; frames.len()]);
    for (index, (fill, std)) in fills.iter().zip(stds).enumerate().filter(|(index, _)| cells.values[*index].is_nan()) {
        let column = cells.place(index)[1];
        let ([mean, unit], [squares, apart]) = (frames[column], sums[column]);
        sums[column] = [squares + (tails * std / unit).powi(2), apart + ((fill - mean) / unit).powi(2)];
        gaps[column] += 1;
    }
    let error = |(([squares, apart], [_, unit]), &gaps): (([f64; 2], [f64; 2]), &usize)| {
        let [error, baseline_error] = [squares, squares + apart].map(|sum| unit * (sum / gaps as f64).sqrt());
        baseline_error.is_finite().then_some(FillError { error, baseline_error })
    };
    (sums.into_iter().zip(frames).zip(&gaps).map(error).collect(), gaps)
}

/// Each keeps its place in its cell's distribution, which is calibrated and bent to the values that its column can hold.
fn draws(mut forecasts: Forecasts, units: &Units, factor: f64, shape: [usize; 2]) -> Option<Draws> {
    let (cells, mut values) = (forecasts.cells, std::mem::take(&mut forecasts.draws));
    let (count, supports) =
        (values.ncols(), Vec::from_iter(units.own.iter().chain([&units.common]).map(Unit::support)));
    let wanted: Vec<_> = (0..cells.values.len()).filter(|&index| count > 0 && cells.values[index].is_nan()).collect();
    values_mut(&mut values).par_chunks_mut(count.max(1)).zip(wanted).for_each(|(draws, index)| {
        let ([mean, deviation], column) = (forecasts.at(index), cells.place(index)[1]);
        let (unit, support) = (units.of(column), &supports[column.min(supports.len() - 1)]);
        let marginal = support.marginal.moved(|end| Some(unit.warp.apply(end)));
        for draw in draws {
            let value = unit.warp.invert(marginal.value(mean, factor * deviation, (*draw - mean) / deviation));
            *draw = unit.nearest(value, support);
        }
    });
    let sent = ndarray::ArrayView2::from_shape(shape, cells.values).ok().filter(|_| count > 0)?;
    Some(Draws::new(sent, values, vec![Vec::new(); count]))
}
