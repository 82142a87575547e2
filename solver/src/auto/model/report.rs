//! Turns a filled table into a solution, with its summary, its errors and its warnings.

use super::{Context, Model, errors, warnings};
use crate::annotations::FilledCategory;
use crate::answer::Answer;
use crate::solution::Columns;
use crate::{Checked, Count, Solution, Summary, Warning};

/// Fewer new rows say little of the model as a whole. Their own `std` and `confidence` tell of them.
const FEWEST_TO_JUDGE: usize = 10;

/// With a `misfit`, no error is stated.
pub fn conclude(
    model: &Model,
    context: Context,
    answer: Answer,
    mut categories: Vec<FilledCategory>,
    misfit: Option<Warning>,
    job: &Checked,
) -> Solution {
    let Context { table, rules, ensemble, periods, fitted, .. } = &context;
    let expected = |counts: &dyn Fn(usize) -> bool| {
        errors::expected(&ensemble.calibration, &model.standardizer, table, &answer, counts)
    };
    let (mut errors, periods) = (expected(&|_| true), periods.as_ref().filter(|_| table.is_series()));
    if misfit.is_some() {
        errors.clear();
        categories.iter_mut().for_each(|column| column.errors = None);
    }
    let (gaps, mut censored) = (errors::count_gaps(table.sent().view()), vec![0; rules.features.len()]);
    table.intervals.iter().for_each(|interval| censored[interval.cell.feature] += 1);
    let beyond_bounds = warnings::beyond_bounds(&mut errors, table.observed().view(), rules, job.names);
    let is_single = |feature: usize| gaps[feature] > 0 && has_single_value(model, &context, job, feature, &censored);
    let single_values = warnings::single_values(&mut errors, is_single, job.names)
        .filter(|_| fitted.is_none() || !ensemble.has_sized_rows());

    let mut summary = Summary {
        n_clusters: model.clusters.count,
        ranks: Some(model.clusters.ranks()),
        standardized: Some(model.standardized),
        coordinates: Some(table.coordinates.as_ref().map_or(0, |coordinates| coordinates.axes)),
        dropout: Some(rules.dropout.is_some()),
        blend: Some(ensemble.blend()).filter(|blend| !blend.is_empty()),
        stop_reason: fitted.as_ref().map(|fitted| fitted.stop_reason).unwrap_or_default(),
        ..Summary::default()
    };
    let tracks = table.coordinates.as_ref().filter(|found| found.are_tracks && found.axes == 2);
    let frames = tracks.map(|tracks| tracks.firsts.clone()).unwrap_or_default();
    periods.iter().for_each(|periods| summary.set_periods(periods));
    match fitted {
        // With no gap to describe, the summary tells what a gap would cost.
        Some(fitted) if gaps.iter().all(|&count| count == 0) => {
            errors::summarise(&fitted.errors_if_hidden, &vec![1; gaps.len()], &mut summary);
        }
        _ => errors::summarise(&errors, &gaps, &mut summary),
    }
    let in_own_sizes = errors::in_own_sizes(table, &answer).unwrap_or(0.0);
    summary.relative_error = summary.relative_error.map(|error| error.max(in_own_sizes));
    // An empty row has nothing but the means to be filled with, and has its own warning.
    let useless = warnings::useless(&summary).and_then(|_| {
        let mut of_others = Summary::default();
        errors::summarise(&expected(&|point| table.is_fillable(&model.standardizer, point)), &gaps, &mut of_others);
        of_others.relative_error = of_others.relative_error.map(|error| error.max(in_own_sizes));
        warnings::useless(&of_others)
    });

    let of_model = match fitted {
        Some(_) => warnings::unchecked(&model.standardizer, &ensemble.calibration),
        None => warnings::unknown_features(model, &job.keys.features(), job.names),
    };
    let underdetermined = warnings::underdetermined(model, table, &answer, job.names).filter(|_| periods.is_none());
    let weak_clusters = warnings::weak_clusters(&answer, model);
    let [useless, weak_clusters] =
        [useless, weak_clusters].map(|own| own.filter(|_| fitted.is_some() || table.rows() >= FEWEST_TO_JUDGE));
    let warnings = [misfit, useless, of_model, single_values, underdetermined, weak_clusters, beyond_bounds];
    let errors_if_hidden = fitted.as_ref().map(|fitted| fitted.errors_if_hidden.clone()).unwrap_or_default();
    let is_finite = |count: &Count| (count.score + count.stability).is_finite();
    Solution {
        warnings: warnings.into_iter().flatten().collect(),
        errors: errors::in_gaps(&errors, &gaps),
        counts: context.fitted.into_iter().flat_map(|fitted| fitted.counts).filter(is_finite).collect(),
        columns: Some(Columns { rules: context.rules, censored, categories, errors_if_hidden, frames }),
        ..answer.finish(context.table.into_sent(), summary)
    }
}

/// Whether a feature looks like a constant, but need not be one. `censored` counts each feature's censored cells.
fn has_single_value(model: &Model, context: &Context, job: &Checked, feature: usize, censored: &[usize]) -> bool {
    let (sent, mean) = (job.survey.features[feature], model.standardizer.means[feature]);
    match context.fitted {
        // The other features tell how far it varies, and the curve where its gaps lie.
        _ if context.rules.dropout.is_some() && censored[feature] > 0 => false,
        // A constant does not tell how far beyond it a censored value lies.
        Some(_) => sent.count == 1 || (censored[feature] > 0 && sent.range[0] == sent.range[1]),
        // A model does not keep how often it saw a constant, so these rows must bear it out.
        None => model.standardizer.spreads[feature] == 0.0 && !mean.is_nan() && sent.range != [mean; 2],
    }
}
