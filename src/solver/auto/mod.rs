//! The default method, which [`learn_from`] spells out. `docs/method.md` describes each stage.

mod clusters;
mod columns;
mod complete;
mod holdout;
mod model;
mod outliers;
mod rare;
mod sample;
mod segment;
mod stack;
mod stored;
#[cfg(test)]
mod testing;
mod trial;
mod trust;

use ndarray::Array2;

use self::holdout::Holdout;
use self::model::Learnt;
pub(crate) use self::model::Model;
use self::rare::Unexplained;
use self::sample::Sample;
pub(super) use self::sample::size as sample_size;
use self::trial::Trial;
use self::trust::Trust;
use super::answer::{self, Answer};
use super::error::Result;
use super::frame::Frame;
use super::progress::{Progress, Stage};
use super::survey::Survey;
use super::{Coefficients, FillError, Names, Settings, Solution, StopReason, Summary};

const OUTLIERS: Stage = Stage { name: "outliers", until: 0.2, iterations: 12 };
const SEGMENT: Stage = Stage { name: "segment", until: 0.4, iterations: 150 };
const REFINE: Stage = Stage { name: "refine", until: 0.45, iterations: 15 };
const HOLDOUT: Stage = Stage { name: "holdout", until: 0.75, iterations: 100 };
const BLEND: Stage = Stage { name: "blend", until: 0.85, iterations: 20 };
const REGIMES: Stage = Stage { name: "regimes", until: 0.99, iterations: 40 };
const COEFFICIENTS: Stage = Stage { name: "coefficients", until: 1.0, iterations: 1 };

/// Fills and labels `points`, which have a value in one of the frame's columns. If the sample turns out to have
/// missed a group, it does so again with some of that group's rows.
fn learn(answer: &mut Answer, frame: &Frame, points: &[usize], settings: &Settings, progress: Progress) -> Result<Run> {
    let mut forced = Vec::new();
    loop {
        let sample = Sample::draw(&answer.data, frame, points, &forced, settings);
        let may_repeat = forced.is_empty() && settings.n_clusters != Some(1);
        match learn_from(sample, may_repeat, answer, frame, settings, progress)? {
            Attempt::Done(run) => return Ok(*run),
            Attempt::Missed(points) => forced = points,
        }
    }
}

enum Attempt {
    Done(Box<Run>),
    /// Points outside the sample that seem to be a group of their own.
    Missed(Vec<usize>),
}

/// The method.
fn learn_from(
    sample: Sample,
    may_repeat: bool,
    answer: &mut Answer,
    frame: &Frame,
    settings: &Settings,
    progress: Progress,
) -> Result<Attempt> {
    let found = progress.stage(SEGMENT, |progress| clusters::seek(&sample, settings, progress))?;
    let refined = progress.stage(REFINE, |progress| clusters::refine(found, &sample, settings, progress))?;

    let holdout = Holdout::like_the_gaps(&sample, settings.seed);
    let families = complete::families(&sample, &refined.mixture, settings);
    let trial = progress.stage(HOLDOUT, |progress| Trial::run(&holdout, &families, progress))?;
    let (stack, for_new_rows) = progress.stage(BLEND, |progress| trial.refit(&sample, progress))?;
    let scores = trial.scores(true);
    let trust = Trust::calibrate(&scores, &sample.data);
    let mut learnt = Learnt { stack, trust, bounds: columns::bounds(&sample.data), clusters: refined.clusters };

    let fits = learnt.apply(answer, frame, &sample.learner_points(), &sample.others, progress)?;
    if may_repeat {
        let unexplained = Unexplained::among(&sample.others, &fits);
        let missed = unexplained.alike(&frame.extract(&answer.data, &unexplained.rows), &refined.mixture, progress)?;
        if !missed.is_empty() {
            return Ok(Attempt::Missed(missed));
        }
    }
    sample.label(answer, &refined.placings);
    if settings.ordered {
        progress.stage(REGIMES, |progress| learnt.label_in_time(answer, frame, &sample, settings, progress))?;
    }
    let coefficients = progress.stage(COEFFICIENTS, |progress| sample.coefficients(answer, frame, progress))?;

    // New rows have no neighbours in time, so the model that is kept does without those.
    let without_time = Trust::calibrate(&trial.scores(false), &sample.data);
    Ok(Attempt::Done(Box::new(Run {
        errors: learnt.trust.errors(answer, frame),
        errors_if_hidden: trust::measured_errors(&scores, frame),
        blend: Some(learnt.stack.weights()),
        learnt: Some(Learnt { stack: for_new_rows, trust: without_time, ..learnt }),
        coefficients: Some(coefficients),
        stop_reason: refined.stop_reason,
    })))
}

/// What [`learn`] knows beyond the filled matrix.
#[derive(Default)]
struct Run {
    learnt: Option<Learnt>,
    /// For each feature, in its gaps, and in its hidden entries.
    errors: Vec<Option<FillError>>,
    errors_if_hidden: Vec<Option<FillError>>,
    blend: Option<std::collections::BTreeMap<String, f64>>,
    coefficients: Option<Coefficients>,
    stop_reason: StopReason,
}

/// Hides the outliers, chooses the units, runs [`learn`], and tells the user how far to trust the result.
pub(super) fn solve(
    mut data: Array2<f64>,
    survey: &Survey,
    settings: &Settings,
    names: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    // Wrong entries are gaps until the end.
    let wrong = match settings.outliers {
        true => progress.stage(OUTLIERS, |progress| outliers::find(&data, &survey.points, settings, progress))?,
        false => Vec::new(),
    };
    let wrong_values = answer::hide(&mut data, &wrong);
    let resurvey = settings.outliers.then(|| Survey::new(data.view(), names)).transpose()?;
    let (frame, standardized) = columns::learn(resurvey.as_ref().unwrap_or(survey), settings.standardize);

    let wanted = settings.n_clusters.unwrap_or(1);
    let placeable = frame.placeable(&data, &survey.points);
    let points = if placeable.len() >= wanted { &placeable } else { &survey.points };
    let mut answer = Answer::new(data, &frame, true, settings.outliers);
    let mut run = match frame.columns.is_empty() {
        true => deal(&mut answer, points, settings),
        false => learn(&mut answer, &frame, points, settings, progress)?,
    };
    let count = run.learnt.as_ref().map_or(wanted, |learnt| learnt.clusters.count);
    let mut model = Model { frame, learnt: run.learnt, clusters: count, standardized };
    model.renumber(&answer.sort_clusters(count));
    let mut warnings = Vec::from_iter(trust::underdetermined(&answer, &model, names).filter(|_| !settings.ordered));
    warnings.extend(trust::weak_clusters(&answer, &model));
    answer.restore(&wrong, wrong_values);
    answer.flag(&wrong);

    let gaps = trust::count_gaps(&answer.data);
    let is_single = |feature: usize| survey.features[feature].count == 1 && gaps[feature] > 0;
    warnings.extend(trust::single_values(&mut run.errors, is_single, names));
    let mut summary = Summary { stop_reason: run.stop_reason, blend: run.blend, ..model.summary() };
    match gaps.iter().any(|&count| count > 0) {
        true => trust::summarise(&run.errors, &gaps, &mut summary),
        // With no gap to describe, the summary tells what a gap would cost.
        false => trust::summarise(&run.errors_if_hidden, &vec![1; gaps.len()], &mut summary),
    }
    warnings.splice(0..0, trust::verdict(&model, &summary));
    let errors = trust::in_gaps(&run.errors, &gaps);
    Ok(Solution { warnings, errors, coefficients: run.coefficients, model: Some(model), ..answer.finish(summary) })
}

/// With no feature that varies there is nothing to learn, and the points are dealt out among the clusters.
fn deal(answer: &mut Answer, points: &[usize], settings: &Settings) -> Run {
    let all: Vec<_> = (0..answer.data.nrows()).collect();
    let count = settings.n_clusters.unwrap_or(1);
    for (index, &point) in (if settings.ordered { &all } else { points }).iter().enumerate() {
        answer.place(point, index % count, (count as f64).recip());
    }
    Run::default()
}

/// Completes and labels new points with what an earlier run learnt.
pub(super) fn reuse(
    data: Array2<f64>,
    survey: &Survey,
    model: &Model,
    names: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    let points = model.frame.placeable(&data, &survey.points);
    let mut answer = Answer::new(data, &model.frame, true, false);
    let mut errors = Vec::new();
    match &model.learnt {
        Some(learnt) => {
            learnt.apply(&mut answer, &model.frame, &[], &points, progress)?;
            errors = learnt.trust.errors(&answer, &model.frame);
        }
        None => points.iter().for_each(|&point| answer.place(point, 0, (model.clusters as f64).recip())),
    }
    let misfit = trust::misfit(&answer, &model.frame, &errors);
    if misfit.is_some() {
        errors.clear();
    }
    let gaps = trust::count_gaps(&answer.data);
    // A model does not keep how often it saw a constant, so these rows must bear it out.
    let is_single = |feature: usize| {
        let is_borne_out = survey.features[feature].range == [model.frame.means[feature]; 2];
        model.frame.spreads[feature] == 0.0
            && !model.frame.means[feature].is_nan()
            && gaps[feature] > 0
            && !is_borne_out
    };
    let singles = trust::single_values(&mut errors, is_single, names);
    let mut summary = model.summary();
    trust::summarise(&errors, &gaps, &mut summary);
    let unknown = trust::unknown_features(model, names);
    let (lacking, weak) = (trust::underdetermined(&answer, model, names), trust::weak_clusters(&answer, model));
    let warnings = [misfit, trust::useless(&summary), unknown, singles, lacking, weak];
    let (warnings, errors) = (warnings.into_iter().flatten().collect(), trust::in_gaps(&errors, &gaps));
    Ok(Solution { warnings, errors, model: Some(model.clone()), ..answer.finish(summary) })
}
