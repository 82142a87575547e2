//! The default method. SSSA is good at finding which points belong together, and poor at the last
//! digits. A mixture of subspaces is exact once the labels are right, and stuck when they are not.
//!
//! 1. **Start** (`scaling`, `subspace`): choose units, and fit one subspace to all points.
//! 2. **Propose** (`proposals`, `search`): labels from graphs, and from the mixture.
//! 3. **Judge** (`segment`): the normalised cut or the evidence chooses among them.
//! 4. **Blend** (`tuning`): hidden entries weigh candidate completions, and calibrate `std`.

mod blend;
mod candidates;
mod count;
mod holdout;
mod learning;
mod local;
mod model;
mod ordered;
mod outliers;
mod proposals;
mod sample;
mod scaling;
mod search;
mod segment;
mod shapes;
mod subspace;
mod trust;
mod tuning;

use ndarray::Array2;

use self::learning::Report;
pub(crate) use self::model::Model;
pub(super) use self::sample::sizes as sample_sizes;
use super::answer::Answer;
use super::error::Result;
use super::progress::Progress;
use super::survey::Survey;
use super::{Names, Settings, Solution, Summary};

pub(super) fn solve(
    mut data: Array2<f64>,
    survey: &Survey,
    settings: &Settings,
    names: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    // Wrong entries are gaps until the end.
    let wrong = if settings.outliers {
        outliers::find(&data, &survey.points, settings, progress.phase("outliers"))?
    } else {
        Vec::new()
    };
    let wrong_values = super::answer::hide(&mut data, &wrong);
    let resurvey = settings.outliers.then(|| Survey::new(data.view(), names)).transpose()?;
    let (frame, standardized) = scaling::choose(resurvey.as_ref().unwrap_or(survey), settings.standardize);

    let clusters = settings.n_clusters.unwrap_or(1);
    let points = Some(Model::placeable(&frame, &data, &survey.points)).filter(|points| points.len() >= clusters);
    let points = points.as_ref().unwrap_or(&survey.points);
    let mut answer = Answer::new(data, &frame, true, settings.outliers);
    let mut model = Model { frame, learnt: None, clusters, standardized };
    let report = if model.frame.columns.is_empty() {
        let all: Vec<_> = (0..answer.data.nrows()).collect();
        (if settings.ordered { &all } else { points })
            .iter()
            .enumerate()
            .for_each(|(index, &point)| answer.labels[point] = Some(index % clusters));
        Report::default()
    } else if settings.ordered {
        ordered::learn(&mut model, &mut answer, points, settings, progress)?
    } else {
        learning::learn(&mut model, &mut answer, points, settings, progress)?
    };
    model.renumber(&answer.sort_clusters(model.clusters));

    let Report { trial, stop_reason, coefficients, time_weights, .. } = report;
    let mut warnings = trust::warnings(&trial, &model);
    warnings.extend(trust::underdetermined(&answer, &model, names).filter(|_| time_weights.is_none()));
    let holdout_rmse = trial.error(&model.frame, answer.typical_std());
    let mut summary =
        Summary { stop_reason, holdout_rmse, baseline_rmse: trial.baseline(&model.frame), ..summary(&model) };
    if let (Some(blend), Some(timed)) = (&mut summary.blend, time_weights) {
        let untimed = 1.0 - timed.iter().map(|each| each.1).sum::<f64>();
        blend.values_mut().for_each(|weight| *weight *= untimed);
        blend.extend(timed);
        blend.retain(|_, weight| *weight > 1e-9);
    }
    answer.restore(&wrong, wrong_values);
    answer.flag(&wrong);
    Ok(Solution { warnings, coefficients, model: Some(model), ..answer.finish(summary) })
}

/// Completes and labels new points with what an earlier run learnt.
pub(super) fn reuse(
    data: Array2<f64>,
    survey: &Survey,
    model: &Model,
    names: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    let points = Model::placeable(&model.frame, &data, &survey.points);
    let mut answer = Answer::new(data, &model.frame, true, false);
    model.apply(&mut answer, &points, progress)?;
    let warnings = [trust::unknown_features(model, names), trust::underdetermined(&answer, model, names)]
        .into_iter()
        .flatten()
        .collect();
    Ok(Solution { warnings, model: Some(model.clone()), ..answer.finish(summary(model)) })
}

fn summary(model: &Model) -> Summary {
    Summary {
        n_clusters: model.clusters,
        ranks: Some(model.ranks()),
        standardized: Some(model.standardized),
        blend: model.learnt.as_ref().map(|learnt| learnt.blend.weights()),
        ..Summary::default()
    }
}

/// Of pieces of work done side by side only the first reports, so that the records have one order.
fn first_reports(index: usize, progress: Progress) -> Progress {
    if index == 0 { progress } else { progress.quiet() }
}
