//! Fills a table with a model: predicts every row, fills the categories, and makes the fills obey the rules.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Context, Model, report, unlike};
use crate::annotations::FilledCategory;
use crate::answer::{Answer, Estimate};
use crate::auto::columns::{self, Rules};
use crate::auto::complete::Query;
use crate::auto::draw::Forecast;
use crate::auto::segment::narrowed;
use crate::auto::stages::{ASSIGN, DRAWS, RULES};
use crate::auto::table::{Table, largest_core, sorted};
use crate::error::Result;
use crate::numeric::dense::copy_row;
use crate::progress::{Progress, Stage, Step};
use crate::{Atoms, Checked, Solution};

/// The batches of rows between two reports.
const BATCHES_PER_ROUND: usize = 16;
/// A rejected value is called wrong if it lies so many standard errors from its fill. The screen's rougher model also
/// rejects some true values of rows that lie far out.
const OFF_FROM: f64 = 3.0;

/// Rows that are filled side by side, in batches.
pub(super) struct Round<'a> {
    pub rows: &'a [usize],
    pub batch: usize,
    pub are_learners: bool,
}

impl<'a> Round<'a> {
    /// The learners come at once, since none may be its own neighbour among the exemplars.
    pub fn all(learners: &'a [usize], others: &'a [usize], batch: usize) -> impl Iterator<Item = Self> {
        let first = Self { rows: learners, batch: learners.len(), are_learners: true };
        let rest = others.chunks(BATCHES_PER_ROUND * batch).map(move |rows| Self { rows, batch, are_learners: false });
        [first].into_iter().chain(rest).filter(|round| !round.rows.is_empty())
    }
}

impl Model {
    pub(in crate::auto) fn apply(&self, mut context: Context, job: &Checked, progress: Progress) -> Result<Solution> {
        let with_outliers = job.settings.outliers || (self.outliers.is_some() && !job.settings.has_no_outliers);
        let mut answer = Answer::new(context.table.rows(), &self.standardizer, true, with_outliers, progress)?;
        let rounds = context.table.rows().div_ceil(BATCHES_PER_ROUND * context.table.batch_rows());
        let unknown = || Array2::from_elem((context.table.rows(), self.standardizer.columns.len()), f64::NAN);
        let mut forecast = (job.settings.draws > 0).then(|| [unknown(), unknown()]);
        let categories = progress.stage(Stage { iterations: rounds + 1, ..ASSIGN }, |progress| {
            self.predict(&context, &mut answer, forecast.as_mut(), progress)?;
            self.fill_categories(&context, progress)
        })?;
        let atoms = self.atoms(&context, &answer)?;
        // The rules narrow the gaps' errors, but say nothing of how far observed values may lie from the model.
        let misfit = unlike::warning(self, &context, &answer, job.names);

        if context.fitted.is_some() {
            context.rules.free_disproved(context.table.observed(), &answer, &self.standardizer.spreads, &job.requests);
        }
        let drawing = Stage { iterations: job.settings.draws, ..DRAWS };
        let draw = |forecast| progress.stage(drawing, |progress| self.draw(&context, &answer, forecast, job, progress));
        let drawn = forecast.map(draw).transpose()?;
        progress.stage(RULES, |progress| {
            progress.check()?;
            self.obey(&mut answer, &context, &context.rules);
            progress.check()
        })?;
        Ok(Solution { atoms, drawn, ..report::conclude(self, context, answer, categories, misfit, job) })
    }

    pub(super) fn obey(&self, answer: &mut Answer, context: &Context, rules: &Rules) {
        let (periods, has_sized_rows) =
            (context.periods.as_deref().unwrap_or_default(), context.ensemble.has_sized_rows());
        columns::obey(answer, &context.table, rules, &self.standardizer, periods, has_sized_rows);
    }

    /// Records each row's label, and each cell's mean and standard error.
    fn predict(
        &self,
        context: &Context,
        answer: &mut Answer,
        mut forecast: Option<&mut Forecast>,
        progress: Progress,
    ) -> Result<()> {
        let Context { table, placings, fitted, .. } = context;
        let (learners, repeats) = fitted.as_ref().map(|fit| (&fit.learners[..], &fit.repeats[..])).unwrap_or_default();
        let mut is_left = vec![true; table.rows()];
        learners.iter().chain(repeats.iter().map(|(repeat, _)| repeat)).for_each(|&point| is_left[point] = false);
        let is_wanted = |&point: &usize| is_left[point] && table.is_fillable(&self.standardizer, point);
        let others: Vec<_> = (0..table.rows()).filter(is_wanted).collect();

        for Round { rows: round, batch, are_learners } in
            Round::all(learners, &others, table.batch_rows()).filter(|_| !self.standardizer.columns.is_empty())
        {
            let estimate = |points| self.estimate(context, points, are_learners, forecast.is_some(), progress);
            let estimates = round.par_chunks(batch).map(estimate).collect::<Result<Vec<_>>>()?;
            for (points, (estimate, leading)) in round.chunks(batch).zip(estimates) {
                for (all, own) in forecast.iter_mut().flat_map(|all| all.iter_mut()).zip(leading.iter().flatten()) {
                    points.iter().zip(own.rows()).for_each(|(&point, own)| all.row_mut(point).assign(&own));
                }
                answer.record(&self.standardizer, points, &estimate)?;
            }
            progress.report(Step::default())?;
        }
        repeats.iter().for_each(|&(repeat, first)| answer.repeat(repeat, first));
        for all in forecast.into_iter().flatten() {
            repeats.iter().for_each(|&(repeat, first)| copy_row(all, first, repeat));
        }
        for interval in &table.intervals {
            let cell = (interval.cell.point, interval.cell.feature);
            answer.denoised[cell] = interval.mean;
            answer.std.iter_mut().for_each(|std| std[cell] = interval.stated_std());
        }
        let is_off = |cell: &(usize, usize)| {
            let std = answer.std.as_ref().map_or(0.0, |std| std[*cell]);
            (table.sent()[*cell] - answer.denoised[*cell]).abs() > OFF_FROM * std
        };
        answer.flag(&Vec::from_iter(table.rejected.iter().copied().filter(is_off)));
        answer.labels = placings.iter().map(|placing| placing.map(|placing| placing.label)).collect();
        answer.confidence =
            Some(placings.iter().map(|placing| placing.map_or(0.0, |known| known.confidence)).collect());
        Ok(())
    }

    fn estimate(
        &self,
        context: &Context,
        points: &[usize],
        are_learners: bool,
        with_forecast: bool,
        progress: Progress,
    ) -> Result<(Estimate, Option<Forecast>)> {
        let table = &context.table;
        let (data, rows) = (&table.standardized(&self.standardizer, points), &table.places(points));
        let categories = &table.categories.select(points);
        let components: Vec<_> = points.iter().map(|&point| context.placings[point]?.component).collect();
        let query = Query { placed: Some((&self.clusters.mixture, &components)), ..Query::new(data, rows, categories) };
        let of_stacks = context.ensemble.of_stacks(query, are_learners, progress)?;
        let forecast = with_forecast.then(|| of_stacks[0].clone());
        let [values, std] = context.ensemble.combine(data, of_stacks);
        Ok((Estimate { values, std: Some(std), ..Estimate::default() }, forecast))
    }

    fn fill_categories(&self, context: &Context, progress: Progress) -> Result<Vec<FilledCategory>> {
        let Context { table, classifiers: Some(classifiers), .. } = context else { return Ok(Vec::new()) };
        let numbers = |points: &[usize]| {
            progress.check()?;
            self.ensemble.guessed_and_observed(&table.standardized(&self.standardizer, points), progress)
        };
        let mut filled = classifiers.fill(table, &self.dummies, &context.rules, &numbers, None)?;
        self.clusters.write_names(table, &context.placings, None, &mut filled);
        Ok(filled)
    }

    /// The first learners, once they are filled.
    fn atoms(&self, context: &Context, answer: &Answer) -> Result<Option<Atoms>> {
        let Some(fitted) = context.fitted.as_ref().filter(|_| !self.standardizer.columns.is_empty()) else {
            return Ok(None);
        };
        let points = sorted(&fitted.learners[..largest_core(fitted.learners.len())]);
        Ok(Some(Atoms { values: narrowed(self.filled(&context.table, answer, &points))?, points }))
    }

    /// These rows with their gaps as recorded, in standardised units.
    fn filled(&self, table: &Table, answer: &Answer, points: &[usize]) -> Array2<f64> {
        let recorded = |row: usize, column: usize| {
            let column = self.standardizer.columns[column];
            column.inward(answer.denoised[[points[row], column.feature]])
        };
        table.standardized(&self.standardizer, points).filled_with(recorded)
    }
}
