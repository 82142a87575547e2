//! The default method, which [`learn_from`] spells out. `docs/method.md` describes each stage.

mod categories;
mod censored;
mod clusters;
mod columns;
mod complete;
mod contest;
mod gate;
mod holdout;
mod model;
mod outliers;
mod prepare;
mod rare;
mod reuse;
mod sample;
mod segment;
mod stack;
mod stored;
#[cfg(test)]
mod testing;
mod timed;
mod trial;
mod trust;
mod weights;

use ndarray::Array2;

pub use self::columns::{Relation, Rules};
use self::contest::{Contest, Verdict};
use self::model::Learnt;
pub use self::model::Model;
use self::prepare::{Prepared, prepare};
use self::rare::Unexplained;
pub(super) use self::reuse::reuse;
pub(super) use self::sample::size as sample_size;
use self::sample::{Rows, Sample};
use self::stack::Stack;
use self::trust::Trust;
use super::answer::Answer;
use super::error::Result;
use super::frame::Frame;
use super::progress::{Progress, Stage};
use super::solution::Columns;
use super::{Checked, Coefficients, FillError, Settings, Solution, StopReason, Summary};

const SEGMENT: Stage = Stage { name: "segment", until: 0.4, iterations: 150 };
const REFINE: Stage = Stage { name: "refine", until: 0.45, iterations: 15 };
const RELATIONS: Stage = Stage { name: "relations", until: 0.46, iterations: 1 };
const HOLDOUT: Stage = Stage { name: "holdout", until: 0.75, iterations: 100 };
const BLEND: Stage = Stage { name: "blend", until: 0.85, iterations: 20 };
const REGIMES: Stage = Stage { name: "regimes", until: 0.95, iterations: 40 };
const COEFFICIENTS: Stage = Stage { name: "coefficients", until: 0.96, iterations: 1 };
const CATEGORIES: Stage = Stage { name: "categories", until: 0.99, iterations: 1 };
const RULES: Stage = Stage { name: "rules", until: 1.0, iterations: 1 };

/// Fills and labels the rows. If the sample turns out to have missed a group, it does so again with some of that
/// group's rows.
fn learn(answer: &mut Answer, frame: &Frame, rows: Rows, settings: &Settings, progress: Progress) -> Result<Run> {
    let mut forced = Vec::new();
    loop {
        let sample = Sample::draw(&answer.data, frame, rows, &forced, settings);
        let may_repeat = forced.is_empty() && settings.n_clusters != Some(1);
        match learn_from(sample, may_repeat, answer, (frame, rows), settings, progress)? {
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
    (frame, rows): (&Frame, Rows),
    settings: &Settings,
    progress: Progress,
) -> Result<Attempt> {
    let found = progress.stage(SEGMENT, |progress| clusters::seek(&sample, settings, progress))?;
    let refined = progress.stage(REFINE, |progress| clusters::refine(found, &sample, settings, progress))?;
    let relations = progress.stage(RELATIONS, |progress| {
        columns::relations::find(&answer.data, &sample, (frame, rows.rules), &refined.mixture, progress)
    })?;

    let contest = progress.stage(HOLDOUT, |progress| Contest::run(&sample, &refined.mixture, settings, progress))?;
    let Verdict { scales, stack, trust, timeless_trust, scores } =
        progress.stage(BLEND, |progress| contest.conclude(&sample, (frame, &relations), progress))?;
    let mut learnt = Learnt { clusters: refined.clusters, scales, stack, trust };

    let fits = learnt.apply(answer, (frame, rows), &sample.learner_points(), &sample.others, progress)?;
    if may_repeat {
        let unexplained = Unexplained::among(&sample.others, &fits);
        let missed = unexplained.alike(&frame.extract(&answer.data, &unexplained.rows), &refined.mixture, progress)?;
        if !missed.is_empty() {
            return Ok(Attempt::Missed(missed));
        }
    }
    sample.label(answer, &refined.placings);
    if sample.calendar.is_some() {
        let kind = segment::Labels::choose(learnt.stack.weight_of_time(), settings.n_clusters);
        progress.stage(REGIMES, |progress| learnt.label_in_time(answer, frame, &sample, kind, progress))?;
    }
    let coefficients = progress.stage(COEFFICIENTS, |progress| sample.coefficients(answer, frame, progress))?;

    Ok(Attempt::Done(Box::new(Run {
        errors_if_hidden: trust::measured_errors(&scores, frame),
        relations,
        blend: Some(learnt.stack.weights()),
        periods: sample.calendar.map(|calendar| calendar.periods),
        // New rows have no neighbours in this series, so the model that is kept does without time.
        trust: Some(std::mem::replace(&mut learnt.trust, timeless_trust)),
        learnt: Some(Learnt { stack: Stack { timed: None, ..learnt.stack }, ..learnt }),
        coefficients: Some(coefficients),
        stop_reason: refined.stop_reason,
    })))
}

/// What [`learn`] knows beyond the filled matrix.
#[derive(Default)]
struct Run {
    learnt: Option<Learnt>,
    /// For the matrix's own rows.
    trust: Option<Trust>,
    /// For each feature.
    errors_if_hidden: Vec<Option<FillError>>,
    blend: Option<std::collections::BTreeMap<String, f64>>,
    /// None unless the rows are a series.
    periods: Option<Vec<f64>>,
    relations: Vec<Relation>,
    coefficients: Option<Coefficients>,
    stop_reason: StopReason,
}

/// Prepares the matrix, runs [`learn`], fills the categories, and makes the fills obey the rules.
pub(super) fn solve(mut data: Array2<f64>, job: &Checked, progress: Progress) -> Result<Solution> {
    let Checked { settings, requests, annotations, names, .. } = job;
    let Prepared { frame, standardized, rules, wrong, cells, detector, inferred } = prepare(&mut data, job, progress)?;
    let wanted = settings.n_clusters.unwrap_or(1);
    let placeable = frame.placeable(&data, &job.survey.points);
    let points = if placeable.len() >= wanted { &placeable } else { &job.survey.points };
    let timeline = job.timeline.as_ref();
    let rows =
        Rows { points, categories: &annotations.categories, inferred: &inferred, rules: &rules.features, timeline };
    let mut answer = Answer::new(data, &frame, true, settings.outliers);
    let mut run = match frame.columns.is_empty() {
        true => deal(&mut answer, points, settings),
        false => learn(&mut answer, &frame, rows, settings, progress)?,
    };
    let (learnt, classifiers) = (run.learnt.take(), None);
    let clusters = learnt.as_ref().map_or(wanted, |learnt| learnt.clusters.count);
    let mut model = Model { frame, learnt, clusters, standardized, rules, detector, classifiers };
    model.renumber(&answer.sort_clusters(clusters));
    let mut warnings = Vec::from_iter(trust::underdetermined(&answer, &model, *names).filter(|_| !settings.ordered));
    warnings.extend(trust::weak_clusters(&answer, &model));

    let mut categories = Vec::new();
    if !annotations.categories.is_empty() {
        let (classifiers, filled) = progress.stage(CATEGORIES, |progress| {
            let numbers = |points: &[usize]| model.numbers(&answer.data, points, progress);
            categories::learn(
                &annotations.categories,
                &numbers,
                answer.data.ncols(),
                timeline.map(AsRef::as_ref),
                settings.seed,
                progress,
            )
        })?;
        (model.classifiers, categories) = (Some(classifiers), filled);
    }
    censored::withdraw(&mut answer, &inferred);
    progress.stage(RULES, |_| {
        let Model { frame, rules, .. } = &mut model;
        rules.relations = std::mem::take(&mut run.relations);
        rules.free_disproved(&answer, &frame.spreads, requests);
        columns::settle(&mut answer, rules, &cells, &frame.spreads);
        Ok(())
    })?;
    let mut errors: Vec<_> = run.trust.iter().flat_map(|trust| trust.errors(&answer, &model.frame, &cells)).collect();
    warnings.extend(trust::beyond_bounds(&mut errors, &answer.data, &model.rules, job));
    answer.restore(&wrong.0, wrong.1);
    answer.flag(&wrong.0);
    let columns = Columns::new(model.rules.clone(), &cells, categories);
    let mut solution = conclude(answer, (model, columns), run, errors, job);
    solution.warnings.extend(warnings);
    Ok(solution)
}

/// Tells the user how far to trust the answer. `errors` are those to expect in each feature's gaps.
fn conclude(
    answer: Answer,
    (model, columns): (Model, Columns),
    run: Run,
    mut errors: Vec<Option<FillError>>,
    job: &Checked,
) -> Solution {
    let gaps = trust::count_gaps(&answer.data);
    // Nor does a constant tell how far beyond it a censored value lies.
    let is_single = |feature: usize| {
        let own = job.survey.features[feature];
        gaps[feature] > 0 && (own.count == 1 || (columns.censored[feature] > 0 && own.range[0] == own.range[1]))
    };
    let singles = trust::single_values(&mut errors, is_single, job.names);
    let mut summary = Summary { stop_reason: run.stop_reason, blend: run.blend, ..model.summary() };
    run.periods.iter().for_each(|periods| summary.set_periods(periods));
    match gaps.iter().any(|&count| count > 0) {
        true => trust::summarise(&errors, &gaps, &mut summary),
        // With no gap to describe, the summary tells what a gap would cost.
        false => trust::summarise(&run.errors_if_hidden, &vec![1; gaps.len()], &mut summary),
    }
    let warnings = trust::verdict(&model, &summary).into_iter().chain(singles).collect();
    let errors = trust::in_gaps(&errors, &gaps);
    Solution {
        warnings,
        errors,
        coefficients: run.coefficients,
        model: Some(model),
        columns: Some(columns),
        ..answer.finish(summary)
    }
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
