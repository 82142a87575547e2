//! The part of a stack that uses time: its completers on trial, and the winners.

use std::sync::Arc;

use ndarray::{Array2, ArrayView1, aview1};
use rayon::prelude::*;

use super::complete::time::{self, Series};
use super::complete::{Candidate, Completer, Prediction, Query, Training};
use super::gate::{Estimate, Gate, Lesson};
use super::holdout::{Hidden, Holdout};
use super::sample::Sample;
use super::trial::{Aid, try_in};
use super::trust::Score;
use crate::error::Result;
use crate::numeric::ratio;
use crate::progress::{Progress, Step};

/// A completer is worth computing if it has this share of the weight in the hidden entries of some column. The first
/// costs little and stays, as it may be all there is to go by in rows of a kind that was not hidden.
const LEAST_WEIGHT: f64 = 0.03;
/// Time counts only if it cuts a squared error to this share, or if there are too few hidden entries to tell.
const GAIN: f64 = 0.93;
const FEWEST_ENTRIES: usize = 40;

#[derive(Default)]
pub struct TimeTrial {
    /// As fitted in the first fold.
    completers: Vec<Arc<dyn Completer>>,
    /// Each one's, for each hidden entry.
    estimates: Vec<Vec<Estimate>>,
}

/// The completers that won weight, fitted to the whole series.
#[derive(Clone, Debug)]
pub struct Timed {
    /// Each with its mean weight in the gaps.
    pub completers: Vec<(Arc<dyn Completer>, f64)>,
    gate: Gate,
}

impl TimeTrial {
    /// Begins with the cheap completers.
    pub fn probe(sample: &Sample, holdout: &Holdout, progress: Progress) -> Result<Self> {
        let mut trial = Self::default();
        trial.try_all(&time::probes(), sample, holdout, progress)?;
        Ok(trial)
    }

    /// Does nothing unless the sample is a series. All candidates stay, as the gate weighs them entry by entry.
    pub fn try_all(
        &mut self,
        candidates: &[Candidate],
        sample: &Sample,
        holdout: &Holdout,
        progress: Progress,
    ) -> Result<()> {
        let Some(calendar) = &sample.calendar else { return Ok(()) };
        let series: Vec<_> = holdout.folds.iter().map(|fold| Series::new(&fold.whole, calendar)).collect();
        for candidate in candidates {
            let folds = holdout.folds.par_iter().zip(&series).enumerate();
            let tried = folds
                .map(|(index, (fold, series))| try_in(fold, candidate, Aid::Time(series), progress.if_first(index)));
            let (mut fitted, predictions): (Vec<_>, Vec<_>) = tried.collect::<Result<Vec<_>>>()?.into_iter().unzip();
            let Prediction { mean, variance } = holdout.at_entries(&predictions);
            self.completers.push(fitted.swap_remove(0));
            self.estimates.push(mean.into_iter().zip(variance.into_iter().flatten()).collect());
            progress.report(Step::default())?;
        }
        Ok(())
    }

    fn sides(&self) -> usize {
        1 + self.completers.len()
    }

    fn lessons(&self, timeless: &[Score], entries: &[Hidden]) -> Vec<Lesson> {
        let lesson = |(index, (score, entry)): (usize, (&Score, &Hidden))| {
            let of_time = self.estimates.iter().map(|own| own[index]);
            let estimates = [(score.mean, score.variance)].into_iter().chain(of_time).collect();
            Lesson { column: entry.column, estimates, value: entry.value, weight: entry.weight }
        };
        timeless.iter().zip(entries).enumerate().map(lesson).collect()
    }

    /// What time makes of these scores. Each entry has the gate that the other half of them taught.
    pub fn scores(&self, timeless: Vec<Score>, holdout: &Holdout) -> Vec<Score> {
        if self.completers.is_empty() {
            return timeless;
        }
        let entries = &holdout.entries;
        let lessons = self.lessons(&timeless, entries);
        let from_the_other = |half: usize| {
            let others = lessons.iter().zip(entries).filter(|each| each.1.half != half);
            Gate::learn(&others.map(|each| each.0).collect::<Vec<_>>(), holdout.columns(), self.sides())
        };
        let (gates, mut shares) = ([0, 1].map(from_the_other), vec![0.0; self.sides()]);
        let mixed = |((score, lesson), entry): ((Score, &Lesson), &Hidden)| {
            let (mean, variance) = gates[entry.half].mix(lesson.column, &lesson.estimates, &mut shares);
            Score { mean, variance, ..score }
        };
        timeless.into_iter().zip(&lessons).zip(entries).map(mixed).collect()
    }

    /// The winners, unless the rows' order means nothing, and the scores that go with them.
    pub fn conclude(
        mut self,
        timeless: Vec<Score>,
        sample: &Sample,
        holdout: &Holdout,
        progress: Progress,
    ) -> Result<(Option<Timed>, Vec<Score>)> {
        let Some(calendar) = &sample.calendar else { return Ok((None, timeless)) };
        let is_smooth = self.is_smooth(sample, holdout);
        // The losers would widen the variances that are calibrated, but not those that are stated.
        let (gate, weights) = self.gate(&timeless, holdout);
        self.drop_losers(&weights);
        let scores = self.scores(timeless.clone(), holdout);
        let [without, with] = [&timeless, &scores].map(|own| holdout.loss(own.iter().map(|score| score.mean)));
        if holdout.entries.len() >= FEWEST_ENTRIES && with >= GAIN * without && !is_smooth {
            return Ok((None, timeless));
        }

        let has_dropped = weights.ncols() > self.sides();
        let (gate, weights) = if has_dropped { self.gate(&timeless, holdout) } else { (gate, weights) };
        let (data, series) = (&sample.data.select(&sample.learners), Series::new(&sample.data, calendar));
        let (categories, start) = (&Default::default(), &Array2::default((0, 0)));
        let training = Training { data, rows: &sample.learners, categories, start, series: Some(&series) };
        let refit = |(completer, own): (Arc<dyn Completer>, ArrayView1<f64>)| {
            Ok((completer.refit(&training, progress)?, ratio(own.sum(), weights.sum())))
        };
        let completers = self.completers.into_iter().zip(weights.columns().into_iter().skip(1)).map(refit);
        Ok((Some(Timed { completers: completers.collect::<Result<_>>()?, gate }), scores))
    }

    /// Whether the columns' neighbours in time beat their means. Time then counts even if the hidden entries were
    /// easy without it, for an empty row would not be.
    fn is_smooth(&self, sample: &Sample, holdout: &Holdout) -> bool {
        let means = sample.data.means();
        let of_means = holdout.loss(holdout.entries.iter().map(|entry| means[entry.column]));
        let mut of_probes = self.estimates.iter().take(time::probes().len());
        of_probes.any(|own| holdout.loss(own.iter().map(|each| each.0)) < GAIN * of_means)
    }

    fn drop_losers(&mut self, weights: &Array2<f64>) {
        for index in (1..self.completers.len()).rev() {
            if weights.outer_iter().all(|own| own[1 + index] <= LEAST_WEIGHT * own.sum()) {
                self.completers.remove(index);
                self.estimates.remove(index);
            }
        }
    }

    /// The gate that all the hidden entries teach, and for each column a row of the weights that it gives the sides.
    fn gate(&self, timeless: &[Score], holdout: &Holdout) -> (Gate, Array2<f64>) {
        let lessons = self.lessons(timeless, &holdout.entries);
        let gate = Gate::learn(&lessons.iter().collect::<Vec<_>>(), holdout.columns(), self.sides());
        let (mut weights, mut shares) = (Array2::zeros((holdout.columns(), self.sides())), vec![0.0; self.sides()]);
        for Lesson { column, estimates, weight, .. } in &lessons {
            gate.shares(*column, estimates, &mut shares);
            weights.row_mut(*column).scaled_add(*weight, &aview1(&shares));
        }
        (gate, weights)
    }
}

impl Timed {
    pub fn weight(&self) -> f64 {
        self.completers.iter().map(|own| own.1).sum()
    }

    /// Brings what time says into the query's gaps, whose means and variances have done without it so far.
    pub fn mix(
        &self,
        query: &Query,
        (means, variances): (&mut Array2<f64>, &mut Array2<f64>),
        progress: Progress,
    ) -> Result<()> {
        let predictions =
            self.completers.iter().map(|own| own.0.predict(query, progress)).collect::<Result<Vec<_>>>()?;
        let (mut estimates, mut shares) = (Vec::new(), vec![0.0; 1 + predictions.len()]);
        for row in 0..query.data.points() {
            for at in query.data.gaps(row).iter().map(|&column| (row, column as usize)) {
                let estimate =
                    |own: &Prediction| (own.mean[at], own.variance.as_ref().map_or(f64::INFINITY, |all| all[at]));
                estimates.clear();
                estimates.extend([(means[at], variances[at])].into_iter().chain(predictions.iter().map(estimate)));
                (means[at], variances[at]) = self.gate.mix(at.1, &estimates, &mut shares);
            }
        }
        Ok(())
    }
}
