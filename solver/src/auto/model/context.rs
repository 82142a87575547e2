//! Works out a saved model's context in a table that it was not fitted to.

use super::{Context, Model};
use crate::Checked;
use crate::auto::columns::relations;
use crate::auto::complete::time::Calendar;
use crate::auto::draw::Persistence;
use crate::auto::screen::{self, CensoredModel};
use crate::auto::stages::{ASSIGN, HOLDOUT};
use crate::auto::table::{Sample, Shuffle, Table};
use crate::auto::validate::{Folds, Selection};
use crate::auto::{categories, segment};
use crate::error::Result;
use crate::progress::{Progress, Stage};

impl Model {
    /// Screens and labels other rows than the model's own, each by itself. If they are a series, the completers that
    /// use time are tried on it beside the model's.
    pub(in crate::auto) fn context<'a>(
        &self,
        table: Table<'a>,
        job: &Checked,
        progress: Progress,
    ) -> Result<Context<'a>> {
        let (standardizer, settings, seed) = (&self.standardizer, &job.settings, job.settings.seed);
        let table =
            screen::reject_outliers(table, self.outliers.as_ref().filter(|_| !settings.has_no_outliers), progress)?;
        let rules = self.rules.for_new_rows(&table, &job.requests);
        let mut censored =
            self.censored.clone().or_else(|| CensoredModel::of_clusters(standardizer, &self.clusters.mixture));
        censored.iter_mut().for_each(|model| model.dropout = model.dropout.take().filter(|_| rules.dropout.is_some()));
        let table = screen::infer_intervals(table, censored.as_ref(), &rules, &standardizer.means, seed, progress)?;
        let table = categories::merged(table, &self.dummies).with_constants(&self.constants);

        let (mut ensemble, mut classifiers) = (self.ensemble.clone(), self.classifiers.clone());
        let mut persistence = Persistence::default();
        let take_sample = || Sample::take(&table, &Shuffle::new(&table, settings), standardizer, settings);
        let series = table.timeline.is_some().then(take_sample);
        let series = series.and_then(|sample| Some((Calendar::of(&sample, settings)?, sample)));
        if let Some((calendar, sample)) = &series {
            let folds = Folds::like_the_gaps(sample, seed, progress)?;
            let validated = progress.stage(HOLDOUT, |progress| {
                let selection = Selection::beside(&self.ensemble, sample, calendar, &folds, settings, progress)?;
                selection.refit(|_| true, relations::given(&rules.relations, standardizer), progress)
            })?;
            (ensemble, persistence) = (validated.ensemble, Persistence::learn(&folds, &validated.scores));
            // Too few cells could be hidden to say anything new of the errors.
            if ensemble.calibration.errors.is_none() {
                ensemble.calibration = self.ensemble.calibration.clone();
                ensemble.dispersion = self.ensemble.dispersion.clone();
            }
            classifiers =
                categories::learn(classifiers, sample, &folds, &self.ensemble, seed, progress)?.map(|(_, local)| local);
        }

        let mut placings = vec![None; table.rows()];
        progress.stage(Stage { until: ASSIGN.until / 2.0, ..ASSIGN }, |progress| {
            self.clusters.label(&table, standardizer, &table.placeable(standardizer), &mut placings, progress)?;
            series.iter().try_for_each(|(_, sample)| segment::smooth(&self.clusters, sample, &mut placings, progress))
        })?;
        self.clusters.obey(&table, &mut placings);
        let periods = series.map(|(calendar, _)| calendar.periods);
        Ok(Context { table, rules, placings, ensemble, classifiers, periods, persistence, fitted: None })
    }
}
