//! Draws whole tables that could have been the true one: first the numbers, and then the words given those.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, Zip};

use super::{Context, Model};
use crate::Checked;
use crate::annotations::FilledCategory;
use crate::answer::Answer;
use crate::auto::categories::Pick;
use crate::auto::columns::Rules;
use crate::auto::draw::{Drawer, Forecast, Leanings, Scores, Ties, lacking};
use crate::draws::Draws;
use crate::error::Result;
use crate::numeric::dense::values_mut;
use crate::numeric::{by_lot, normal_share};
use crate::progress::{Progress, Step};

struct Words<'a> {
    model: &'a Model,
    context: &'a Context<'a>,
    drawer: &'a Drawer<'a>,
    ties: Option<Ties>,
    scores: Vec<Scores>,
    /// For each category, the part of the ties that its trees lack. The first draw measures it.
    parts: Vec<f64>,
}

impl Model {
    /// `answer` does not yet obey the rules.
    pub(super) fn draw(
        &self,
        context: &Context,
        answer: &Answer,
        mut forecast: Forecast,
        job: &Checked,
        progress: Progress,
    ) -> Result<Draws> {
        let Context { table, rules, ensemble, persistence, .. } = context;
        let (standardizer, learnt_from, draws, seed) =
            (&self.standardizer, &self.learnt_from[..], job.settings.draws, job.settings.seed);
        let drawer = Drawer { table, standardizer, ensemble, rules, answer, persistence, learnt_from, draws, seed };
        let ties = Ties::learn(&drawer, progress)?;
        ties.iter().try_for_each(|ties| ties.inform(&drawer, &mut forecast, progress))?;
        let (mut values, scores) = drawer.draw(forecast, progress)?;
        let mut words = Words { model: self, context, drawer: &drawer, ties, scores, parts: Vec::new() };

        let gaps: Vec<_> = table.sent().iter().enumerate().filter(|at| at.1.is_nan()).map(|at| at.0).collect();
        let (rules, mut drawn, mut categories) = (for_draws(rules), answer.clone(), Vec::new());
        for (draw, mut values) in values.columns_mut().into_iter().enumerate() {
            drawn.std.clone_from(&answer.std);
            gaps.iter().zip(&values).for_each(|(&gap, &value)| values_mut(&mut drawn.denoised)[gap] = value);
            self.obey(&mut drawn, context, &rules);
            gaps.iter().zip(&mut values).for_each(|(&gap, value)| *value = values_mut(&mut drawn.denoised)[gap]);
            categories.push(words.draw(&drawn.denoised, draw, progress)?);
            progress.report(Step::default())?;
        }
        Ok(Draws::new(table.sent().view(), values, categories))
    }
}

impl Words<'_> {
    /// `numbers` has the draw in the gaps.
    fn draw(&mut self, numbers: &Array2<f64>, draw: usize, progress: Progress) -> Result<Vec<FilledCategory>> {
        let (model, context) = (self.model, self.context);
        let Context { table, classifiers: Some(classifiers), .. } = context else { return Ok(Vec::new()) };
        let whole = Zip::from(table.observed())
            .and(numbers)
            .map_collect(|&seen, &drawn| if seen.is_nan() { drawn } else { seen });
        let numbers = |points: &[usize]| {
            progress.check()?;
            model.ensemble.guessed_and_observed(&model.standardizer.extract(&whole, points), progress)
        };
        let fill = |pick: Pick| classifiers.fill(table, &model.dummies, &context.rules, &numbers, Some(pick));
        let leanings = self.ties.as_ref().map(|ties| ties.leanings(self.drawer, &whole, progress));
        let leanings: Leanings = leanings.transpose()?.unwrap_or_default();
        let lot = |point: usize, category: usize| normal_share(self.scores[category].of(point, draw));
        let level = |point: usize, category: usize, part: f64, shares: &[f32]| {
            by_lot(leanings.tilted(point, category, part, shares).into_iter(), lot(point, category)) as u16
        };
        if self.parts.is_empty() {
            let terms = Mutex::new(BTreeMap::new());
            fill(&|point, category, shares| {
                let own = leanings.terms(point, category, shares);
                terms.lock().unwrap_or_else(PoisonError::into_inner).insert((category, point), own);
                level(point, category, 0.0, shares)
            })?;
            let mut sums = vec![[0.0; 2]; self.scores.len()];
            for ((category, _), own) in terms.into_inner().unwrap_or_else(PoisonError::into_inner) {
                sums[category] = [0, 1].map(|at| sums[category][at] + own[at]);
            }
            self.parts = sums.into_iter().map(lacking).collect();
        }
        let mut filled = fill(&|point, category, shares| level(point, category, self.parts[category], shares))?;
        model.clusters.write_names(table, &context.placings, Some(&lot), &mut filled);
        Ok(filled)
    }
}

/// A draw has its column's decimals, and is not rounded to a 0 that the column never has.
fn for_draws(rules: &Rules) -> Rules {
    let mut rules = Rules { round: true, ..rules.clone() };
    let positive = rules.features.iter_mut().filter(|rule| rule.is_positive && rule.bounds[0] == 0.0);
    positive.filter(|rule| rule.decimals.is_some()).for_each(|rule| rule.bounds[0] = f64::MIN_POSITIVE);
    rules
}
