//! Learns a model from a table.

use ndarray::Array2;
use rayon::prelude::*;

use super::apply::Round;
use super::{Context, Fitted, Model, errors};
use crate::Checked;
use crate::auto::categories::{self, Dummies};
use crate::auto::columns::{self, Rules, relations};
use crate::auto::combine::Ensemble;
use crate::auto::complete::time::Calendar;
use crate::auto::complete::{Query, Source};
use crate::auto::draw::Persistence;
use crate::auto::screen;
use crate::auto::segment;
use crate::auto::stages::{BLEND, HOLDOUT, REGIMES, RELATIONS};
use crate::auto::table::{Sample, Shuffle, Table, sorted};
use crate::auto::validate::{Folds, Selection, Validated};
use crate::error::Result;
use crate::progress::Progress;

pub fn fit<'a>(table: Table<'a>, job: &Checked, progress: Progress) -> Result<(Model, Context<'a>)> {
    let (settings, seed) = (&job.settings, job.settings.seed);
    let mut shuffle = Shuffle::new(&table, settings);
    let (outliers, table) = screen::learn_outliers(table, &shuffle, settings, progress)?;
    let mut rules = Rules::learn(&table, &job.requests);
    let (censored, table) = screen::learn_intervals(table, &shuffle, &rules, seed, progress)?;
    let mut dummies = Dummies::find(&table.categories);
    dummies.retain(|dummies| settings.known.is_none_or(|category| !dummies.columns().contains(&category)));
    let table = categories::merged(table, &dummies).with_constants(&[]);
    let (standardizer, standardized) = columns::standardizer_of(&table, settings.standardize)?;

    let (sample, mut found) = segment::cluster(&table, &mut shuffle, &standardizer, settings, progress)?;
    rules.relations = progress.stage(RELATIONS, |progress| {
        relations::find(&table, &sample, &standardizer, &rules.features, &found.mixture, progress)
    })?;

    let (calendar, folds) = (Calendar::of(&sample, settings), Folds::like_the_gaps(&sample, seed, progress)?);
    let selection = progress.stage(HOLDOUT, |progress| {
        Selection::among_all(&sample, calendar.as_ref(), &folds, &found.mixture, settings, progress)
    })?;
    let (Validated { ensemble: local, scores }, ensemble) = progress.stage(BLEND, |progress| {
        blend(selection, settings.keep_rows, relations::given(&rules.relations, &standardizer), progress)
    })?;
    let (classifiers, local_classifiers) = categories::learn(None, &sample, &folds, &ensemble, seed, progress)?.unzip();

    if calendar.is_some() && table.is_series() {
        progress.stage(REGIMES, |progress| {
            let fill = || fill_series(&local, &sample, table.batch_rows(), progress);
            found.follow_time(&sample, local.weight_of(Source::Time), settings, fill, progress)
        })?;
    }
    settings.known.iter().for_each(|&category| found.name(&table, category));
    found.sort();

    let fitted = Fitted {
        learners: sample.learner_points(),
        repeats: shuffle.repeats,
        errors_if_hidden: errors::measured(&scores, &standardizer),
        stop_reason: found.stop_reason,
        counts: found.counts,
    };
    let constants = table.constants();
    let context = Context {
        table,
        rules: rules.clone(),
        placings: found.placings,
        ensemble: local,
        classifiers: local_classifiers,
        periods: calendar.map(|calendar| calendar.periods),
        persistence: Persistence::learn(&folds, if sample.timeline.is_some() { &scores } else { &[] }),
        fitted: Some(fitted),
    };
    let clusters = found.clusters;
    let model = Model {
        outliers,
        censored,
        standardizer,
        standardized,
        rules,
        clusters,
        ensemble,
        classifiers,
        dummies,
        constants,
        learnt_from: sample.counts(),
    };
    Ok((model, context))
}

/// The ensemble for this table, and the one that is saved: without the local completers, unless it may keep rows.
fn blend(
    selection: Selection,
    keep_rows: bool,
    is_given: impl Fn(usize, &[u32]) -> bool,
    progress: Progress,
) -> Result<(Validated, Ensemble)> {
    let is_saved = |source: Source| !source.is_local() || (keep_rows && source == Source::Exemplars);
    let local = selection.refit(|_| true, &is_given, progress)?;
    let saved = match local.ensemble.sources().all(is_saved) {
        true => local.ensemble.clone(),
        false => selection.refit(is_saved, &is_given, progress)?.ensemble,
    };
    Ok((local, saved))
}

fn fill_series(ensemble: &Ensemble, sample: &Sample, batch: usize, progress: Progress) -> Result<Array2<f64>> {
    let learners = sorted(&sample.learners);
    let others: Vec<_> = (0..sample.points.len()).filter(|row| learners.binary_search(row).is_err()).collect();
    let mut filled = Array2::zeros(sample.data.values().dim());
    for Round { rows, batch, are_learners } in Round::all(&sample.learners, &others, batch) {
        let fill = |rows: &[usize]| {
            let (data, categories) = (&sample.data.select(rows), &sample.categories.select(rows));
            Ok(data.filled(&ensemble.estimate(Query::new(data, rows, categories), are_learners, progress)?[0]))
        };
        let batches = rows.par_chunks(batch).map(fill).collect::<Result<Vec<_>>>()?;
        for (&row, values) in rows.iter().zip(batches.iter().flat_map(|batch| batch.outer_iter())) {
            filled.row_mut(row).assign(&values);
        }
    }
    Ok(filled)
}
