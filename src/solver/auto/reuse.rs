//! Completes and labels new points with what an earlier run learnt.

use ndarray::Array2;

use super::censored::{self, Detector};
use super::sample::Rows;
use super::{Model, columns, trust};
use crate::solver::answer::Answer;
use crate::solver::error::Result;
use crate::solver::progress::Progress;
use crate::solver::solution::Columns;
use crate::solver::{Censored, Checked, Solution};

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
    let rows =
        Rows { points: &points, categories: &annotations.categories, inferred: &inferred, rules: &rules.features };
    let mut answer = Answer::new(data, frame, true, false);
    match learnt {
        Some(learnt) => {
            let all: Vec<_> = points.iter().copied().chain(rows.told_of(answer.data.nrows())).collect();
            learnt.apply(&mut answer, (frame, rows.categories), &[], &all, progress)?;
        }
        None => points.iter().for_each(|&point| answer.place(point, 0, (model.clusters as f64).recip())),
    }
    let (lacking, weak) = (trust::underdetermined(&answer, model, *names), trust::weak_clusters(&answer, model));
    let numbers = |points: &[usize]| model.numbers(&answer.data, points, progress);
    let categories = model.classifiers.as_ref().map(|own| own.fill(rows.categories, &numbers)).transpose()?;
    let errors = |answer: &Answer, cells: &[Censored]| -> Vec<_> {
        learnt.iter().flat_map(|learnt| learnt.trust.errors(answer, frame, cells)).collect()
    };
    // Limits and rules narrow the errors, but say nothing of how far observed values may lie from the model.
    let misfit = trust::misfit(&answer, frame, &errors(&answer, &[]));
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
    let mut summary = model.summary();
    trust::summarise(&errors, &gaps, &mut summary);
    let warnings = [misfit, trust::useless(&summary), trust::unknown_features(model, *names), singles, lacking, weak];
    let (warnings, errors) = (warnings.into_iter().flatten().collect(), trust::in_gaps(&errors, &gaps));
    let columns = Some(Columns::new(rules, &cells, categories));
    Ok(Solution { warnings, errors, columns, model: Some(model.clone()), ..answer.finish(summary) })
}
