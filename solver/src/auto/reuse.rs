//! Completes and labels new points with what an earlier run learnt.

use ndarray::Array2;

use super::censored::{self, Detector};
use super::complete::{Prediction, Query, time};
use super::holdout::{Fold, Hidden, Holdout};
use super::model::Learnt;
use super::sample::{Rows, Sample};
use super::segment::Labels;
use super::stack::Stack;
use super::timed::TimeTrial;
use super::trust::{FEWEST_SCORES, Score, Trust};
use super::{HOLDOUT, Model, columns, trust};
use crate::answer::Answer;
use crate::error::Result;
use crate::progress::Progress;
use crate::solution::Columns;
use crate::{Censored, Checked, Settings, Solution};

pub fn reuse(mut data: Array2<f64>, job: &Checked, model: &Model, progress: Progress) -> Result<Solution> {
    let Checked { survey, settings, requests, annotations, names, .. } = job;
    let Model { frame, learnt, .. } = model;
    let rules = model.rules.for_new_rows(&data, survey, requests);
    let mut cells = censored::cells(&data, &annotations.censored, &rules);
    cells.retain(|cell| !frame.means[cell.feature].is_nan());
    let of_clusters = || learnt.as_ref().map(|learnt| Detector::of_clusters(frame, learnt.clusters.mixture.clone()));
    let detector = model.detector.clone().or_else(of_clusters);
    let inferred = censored::stand_in(&mut data, (&cells, &rules), detector.as_ref(), settings.seed, progress)?;

    let points = frame.placeable(&data, &survey.points);
    let rows = Rows {
        points: &points,
        categories: &annotations.categories,
        inferred: &inferred,
        rules: &rules.features,
        timeline: job.timeline.as_ref(),
    };
    let mut answer = Answer::new(data, frame, true, false);
    let mut series = None;
    match learnt {
        Some(learnt) if rows.timeline.is_some() && !points.is_empty() => {
            let sample = Sample::draw(&answer.data, frame, rows, &[], settings);
            let mut learnt = progress.stage(HOLDOUT, |progress| with_time(learnt, &sample, settings, progress))?;
            learnt.apply(&mut answer, (frame, rows), &[], &sample.points, progress)?;
            learnt.label_in_time(&mut answer, frame, &sample, Labels::Smoothed, progress)?;
            series = sample.calendar.map(|calendar| (learnt, calendar.periods));
        }
        Some(learnt) => {
            let all: Vec<_> = points.iter().copied().chain(rows.told_of(answer.data.nrows())).collect();
            learnt.apply(&mut answer, (frame, rows), &[], &all, progress)?;
        }
        None => points.iter().for_each(|&point| answer.place(point, 0, (model.clusters as f64).recip())),
    }
    let learnt = series.as_ref().map(|own| &own.0).or(learnt.as_ref());
    let lacking = trust::underdetermined(&answer, model, *names).filter(|_| series.is_none());
    let weak = trust::weak_clusters(&answer, model);
    let numbers = |points: &[usize]| model.numbers(&answer.data, points, progress);
    let categories = model.classifiers.as_ref().map(|own| own.fill(rows.categories, &numbers)).transpose()?;
    let errors = |answer: &Answer, cells: &[Censored]| -> Vec<_> {
        learnt.iter().flat_map(|learnt| learnt.trust.errors(answer, frame, cells)).collect()
    };
    // Limits and rules narrow the errors, but say nothing of how far observed values may lie from the model.
    // A series has had its own errors measured.
    let misfit = if series.is_some() { None } else { trust::misfit(&answer, frame, &errors(&answer, &[])) };
    censored::withdraw(&mut answer, &inferred);
    columns::settle(&mut answer, &rules, &cells, &frame.spreads);
    let (mut errors, mut categories) = (errors(&answer, &cells), categories.unwrap_or_default());
    if misfit.is_some() {
        errors.clear();
        categories.iter_mut().for_each(|column| column.errors = None);
    }
    let gaps = trust::count_gaps(&answer.data);
    // A model does not keep how often it saw a constant, so these rows must bear it out.
    let is_single = |feature: usize| {
        let is_borne_out = survey.features[feature].range == [frame.means[feature]; 2];
        frame.spreads[feature] == 0.0 && !frame.means[feature].is_nan() && gaps[feature] > 0 && !is_borne_out
    };
    let singles = trust::single_values(&mut errors, is_single, *names);
    let doubted = trust::beyond_bounds(&mut errors, &answer.data, &rules, job);
    let mut summary = model.summary();
    summary.blend = learnt.map(|learnt| learnt.stack.weights());
    series.iter().for_each(|(_, periods)| summary.set_periods(periods));
    trust::summarise(&errors, &gaps, &mut summary);
    let warnings = [
        misfit,
        trust::useless(&summary),
        trust::unknown_features(model, &job.keys.features(), *names),
        singles,
        doubted,
        lacking,
        weak,
    ];
    let (warnings, errors) = (warnings.into_iter().flatten().collect(), trust::in_gaps(&errors, &gaps));
    let columns = Some(Columns::new(rules, &cells, categories));
    Ok(Solution { warnings, errors, columns, model: Some(model.clone()), ..answer.finish(summary) })
}

/// What was learnt, with the completers that use time added for this series, and the errors measured on its own entries.
fn with_time(learnt: &Learnt, sample: &Sample, settings: &Settings, progress: Progress) -> Result<Learnt> {
    let warped = sample.on(&learnt.scales);
    let holdout = Holdout::like_the_gaps(&warped, settings.seed);
    let predict = |Fold { training: data, rows, categories, .. }: &Fold| {
        let (mean, variance) =
            learnt.stack.predict(Query { data, rows, categories, shares: None, guess: None }, false, progress)?;
        Ok(Prediction { mean, variance: Some(variance) })
    };
    let Prediction { mean, variance } =
        holdout.at_entries(&holdout.folds.iter().map(predict).collect::<Result<Vec<_>>>()?);
    let score = |(&Hidden { column, value, .. }, (mean, variance))| Score { column, value, mean, variance };
    let timeless: Vec<_> =
        holdout.entries.iter().zip(mean.into_iter().zip(variance.into_iter().flatten())).map(score).collect();

    let mut trial = TimeTrial::probe(&warped, &holdout, progress)?;
    let candidates = Vec::from_iter(sample.calendar.iter().flat_map(|own| time::candidates(own, settings.seed)));
    trial.try_all(&candidates, &warped, &holdout, progress)?;
    let (timed, scores) = trial.conclude(timeless, &warped, &holdout, progress)?;
    let trust = match scores.len() < FEWEST_SCORES {
        true => learnt.trust.clone(),
        false => Trust::calibrate(&learnt.scales.outward_scores(scores), &sample.data),
    };
    Ok(Learnt { stack: Stack { timed, ..learnt.stack.clone() }, trust, ..learnt.clone() })
}
