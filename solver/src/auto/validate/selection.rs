//! Chooses the transform under which the costly candidates are tried, and makes an ensemble of the winners.

use std::sync::Arc;

use ndarray::Array2;

use super::trial::{Lineup, Trial};
use super::{Fold, Folds};
use crate::auto::combine::{Calibration, Combiner, Ensemble, FEWEST_SCORES, Score, Weighing};
use crate::auto::complete::time::Calendar;
use crate::auto::complete::{self, Family, Source};
use crate::auto::table::Sample;
use crate::auto::transform::{Cell, Gaussian, RowScale, Transform, Warps};
use crate::error::Result;
use crate::mixture::Mixture;
use crate::numeric::argmin;
use crate::progress::Progress;
use crate::{Settings, standardizer};

/// Clusters that leave under this share of one normal's squared error are subspaces, which a transform would only bend.
const SUBSPACES_WIN: f64 = 0.5;
/// A table moves in time if time cuts its squared error to this share.
const IN_TIME: f64 = 0.95;
/// If its columns also swing through 0, their skew is more often that of changing regimes than of growth by factors.
/// A transform must then cut the loss to this share.
const CLEAR_GAIN: f64 = 0.5;
/// A branch with this many times the leader's squared error wins a column only by luck.
const HOPELESS: f64 = 2.0;
/// The hidden cells that tell whether rows are worth filling along themselves, and the fewest columns that are.
const GLANCE: usize = 600;
const FEWEST_STEPS: usize = 3;
/// Where their sizes span orders of magnitude, or they are smooth, a straight line need only come within this factor of
/// the other completers. Smooth rows have it err by under this share of what a value half a row away does.
const ALLOWANCE: f64 = 2.0;
const SMOOTH: f64 = 0.1;
/// If it errs by more than this many of a row's sizes, the columns are not in one unit.
const ALIKE: f64 = 1.5;

/// A trial under each transform. The first has had all the candidates, and the others only the cheap ones.
pub struct Selection<'a> {
    sample: &'a Sample,
    folds: &'a Folds,
    trials: Vec<Trial<'a>>,
}

/// A transform, and any candidates that make sense only under it.
type View = (Arc<dyn Transform>, Option<Family>);

/// What becomes a branch of the ensemble.
struct Finalist<'a> {
    trial: &'a Trial<'a>,
    lineup: Lineup<'a>,
    /// Of each hidden cell: under the transform, and in standardised units.
    transformed: Vec<Gaussian>,
    estimates: Vec<Gaussian>,
}

pub struct Validated {
    pub ensemble: Ensemble,
    /// Its out-of-fold score on each hidden cell.
    pub scores: Vec<Score>,
}

impl<'a> Selection<'a> {
    /// Tries every kind of completer. `clusters` is the mixture that the clusters were found by.
    pub fn among_all(
        sample: &'a Sample,
        calendar: Option<&'a Calendar>,
        folds: &'a Folds,
        clusters: &Arc<Mixture>,
        settings: &Settings,
        progress: Progress,
    ) -> Result<Self> {
        if sample.data.features() == 0 {
            return Ok(Self { sample, folds, trials: Vec::new() });
        }
        let mut plain = Trial::new(sample, calendar, folds, None);
        plain.run(&complete::of_subspaces(sample, clusters), progress)?;
        let mut selection = Self { sample, folds, trials: Vec::new() };
        selection.probe(plain, calendar, settings, progress)?;
        let leader = &mut selection.trials[0];
        leader.run(&complete::families(sample, &leader.variances(), calendar, settings), progress)?;
        Ok(selection)
    }

    /// Tries the completers that use time beside a saved ensemble's stacks.
    pub fn beside(
        saved: &Ensemble,
        sample: &'a Sample,
        calendar: &'a Calendar,
        folds: &'a Folds,
        settings: &Settings,
        progress: Progress,
    ) -> Result<Self> {
        let mut trials = Vec::new();
        for branch in &saved.branches {
            let mut trial = Trial::new(sample, Some(calendar), folds, branch.transform.clone());
            let stack = Family::fitted(Arc::new(branch.stack.clone()));
            trial.run(&[stack, complete::probes_in_time(Some(calendar))], progress)?;
            trial.run(&[complete::family_in_time(Some(calendar).filter(|_| trials.is_empty()), settings)], progress)?;
            trials.push(trial);
        }
        Ok(Self { sample, folds, trials })
    }

    /// Tries the cheap candidates under no transform and under each that suits the table, and puts the best trial first.
    fn probe(
        &mut self,
        mut plain: Trial<'a>,
        calendar: Option<&'a Calendar>,
        settings: &Settings,
        progress: Progress,
    ) -> Result<()> {
        let (sample, of_subspaces, first_probe) = (self.sample, plain.loss, plain.tried());
        plain.run(&[complete::probe(sample, &plain.variances())], progress)?;
        let of_probe = |trial: &Trial| trial.estimates(&trial.lineup_from(first_probe));
        let are_subspaces = plain.is_done || of_subspaces < SUBSPACES_WIN * self.loss(&of_probe(&plain));
        plain.run(&[complete::probes_in_time(calendar)], progress)?;
        // In a series, time may do far better than any subspace, and then its scale counts.
        let is_series = calendar.is_some_and(|calendar| !calendar.timeline.is_assumed);
        let may_warp = !are_subspaces || (is_series && !plain.is_done);
        let mut estimates =
            vec![if are_subspaces { plain.estimates(&plain.winners(|_| true)) } else { of_probe(&plain) }];
        let mut transforms = Vec::new();
        // Places in space have no scale but their own.
        if settings.standardize != Some(false) && sample.coordinates.is_none() {
            transforms.extend(may_warp.then(|| warps(sample)).flatten());
            transforms.extend(self.row_scale(&estimates[0]));
        }
        if transforms.is_empty() {
            self.trials.push(plain);
            return Ok(());
        }

        let moves_in_time = is_series && self.loss(&estimates[0]) < IN_TIME * plain.loss;
        let handicap = if moves_in_time && sample.is_signed() { CLEAR_GAIN.recip() } else { 1.0 };
        let guesses = plain.first_guesses();
        self.trials.push(plain);
        for (transform, own_family) in transforms {
            let forward = |(fold, guess): (&Arc<Fold>, _)| transform.forward_estimates(&fold.training, guess);
            let starts: Vec<_> = self.folds.all.iter().zip(&guesses).map(forward).collect();
            let mut trial = Trial::new(sample, calendar, self.folds, Some(transform));
            trial.run_from(&complete::probe(sample, &trial.variances()), &starts, progress)?;
            trial.run(own_family.as_slice(), progress)?;
            trial.run(&[complete::probes_in_time(calendar)], progress)?;
            estimates.push(trial.estimates(&trial.lineup_from(0)));
            self.trials.push(trial);
        }
        let loss =
            |index: usize| self.loss_under_all(index, &estimates[index]) * if index > 0 { handicap } else { 1.0 };
        let best = argmin((0..self.trials.len()).map(loss));
        self.trials.swap(0, best);
        Ok(())
    }

    /// Each row in its own size, if a straight line along it does better than these estimates of the hidden cells.
    fn row_scale(&self, estimates: &[Gaussian]) -> Option<View> {
        let Sample { data, learners, zeros, columns, .. } = self.sample;
        if columns.len() < FEWEST_STEPS || columns.iter().any(|column| column.view != standardizer::View::Value) {
            return None;
        }
        let transform = RowScale::new(data, learners, zeros, &Vec::from_iter(columns.iter().map(|at| at.scale)))?;
        let [mut weight, mut of_lines, mut of_estimates, mut of_others] = [0.0; 4];
        let hidden = self.folds.places().zip(&self.folds.cells).zip(estimates);
        for (((data, row, column), cell), made) in hidden.step_by(estimates.len().div_ceil(GLANCE).max(1)) {
            let size = transform.size_of(data, row);
            let scaled = |column: usize, value: f64| transform.forward(Cell { column, size }, value);
            let (before, after) = data.seen(row).split_at(data.seen(row).partition_point(|&at| (at as usize) < column));
            let sides = [before.last().or(after.first()), after.first().or(before.last())];
            let line: f64 =
                sides.iter().flatten().map(|&&at| 0.5 * scaled(at as usize, data.row(row)[at as usize])).sum();
            weight += cell.weight;
            of_lines += cell.weight * (line - scaled(column, cell.value)).abs();
            let opposite = data.seen(row).get((before.len() + data.seen(row).len() / 2) % data.seen(row).len().max(1));
            let other = opposite.map_or(0.0, |&at| scaled(at as usize, data.row(row)[at as usize]));
            of_others += cell.weight * (other - scaled(column, cell.value)).abs();
            of_estimates += cell.weight * (scaled(column, made.mean) - scaled(column, cell.value)).abs();
        }
        let allowance = if transform.spans_orders() || of_lines < SMOOTH * of_others { ALLOWANCE } else { 1.0 };
        (of_lines < (allowance * of_estimates).min(ALIKE * weight))
            .then(|| (Arc::new(transform) as _, Some(complete::time::across::family(columns.len()))))
    }

    /// Each transform flatters what was fitted under it. So a trial's estimates are scored under all of them. But where
    /// rows span orders of magnitude, only their own sizes are fair to all: in other units a few large cells decide.
    fn loss_under_all(&self, index: usize, estimates: &[Gaussian]) -> f64 {
        let plain = self.trials[index].inverse(estimates);
        let under = |(other, trial): (usize, &Trial)| match other == index {
            true => trial.folds.loss(estimates.iter().map(|made| made.mean)),
            false => trial.loss_of(&plain),
        };
        let is_fair =
            |trial: &Trial| trial.transform.as_deref().and_then(RowScale::of).is_some_and(RowScale::spans_orders);
        let judges =
            self.trials.iter().enumerate().filter(|(_, trial)| is_fair(trial) || !self.trials.iter().any(is_fair));
        judges.map(under).product()
    }

    fn loss(&self, estimates: &[Gaussian]) -> f64 {
        self.folds.loss(estimates.iter().map(|made| made.mean))
    }

    /// The best ensemble of the completers that are allowed, fitted to all cells. Its calibration leaves out the hidden
    /// cells that `is_given` tells from their column and their row's gaps: those are far easier than the rest.
    pub fn refit(
        &self,
        is_allowed: impl Fn(Source) -> bool,
        is_given: impl Fn(usize, &[u32]) -> bool,
        progress: Progress,
    ) -> Result<Validated> {
        let (cells, columns) = (&self.folds.cells, self.folds.columns());
        let branches = self.branches(is_allowed);
        if branches.is_empty() {
            return Ok(Validated { ensemble: Ensemble::default(), scores: Vec::new() });
        }
        let estimates = self.side_by_side(&branches);
        let weighing =
            Weighing { by_variance: true, with_floors: false, by_column: &Vec::from_iter(0..branches.len()) };
        let combined = Combiner::cross_predict(cells, estimates.view(), columns, weighing);
        let scores: Vec<_> = cells.iter().zip(combined).map(|(cell, estimate)| cell.score(estimate)).collect();

        let calibrated = |scores: &[Score]| {
            let hard = scores.iter().zip(self.folds.gaps()).filter(|(score, gaps)| !is_given(score.column, gaps));
            let hard: Vec<_> = hard.map(|(score, _)| *score).collect();
            Calibration::learn(if hard.len() < FEWEST_SCORES { scores } else { &hard }, &self.sample.data)
        };
        let leading = branches[0].trial.folds.cells.iter().zip(&branches[0].transformed);
        let leading: Vec<_> = leading.map(|(cell, &estimate)| cell.score(estimate)).collect();
        let ensemble = Ensemble {
            branches: branches
                .iter()
                .map(|branch| branch.trial.refit(&branch.lineup, progress))
                .collect::<Result<_>>()?,
            combiner: Combiner::learn(cells, estimates.view(), columns, weighing),
            calibration: calibrated(&scores),
            dispersion: calibrated(&leading).of_squares(),
        };
        Ok(Validated { ensemble, scores })
    }

    /// The leader's winners, and those of each other trial that beat them in some column.
    fn branches(&self, is_allowed: impl Fn(Source) -> bool) -> Vec<Finalist<'_>> {
        let mut branches: Vec<Finalist> = Vec::new();
        for trial in &self.trials {
            let lineup = trial.winners(&is_allowed);
            let transformed = trial.estimates(&lineup);
            let estimates = trial.inverse(&transformed);
            let rivals = |leader: &Finalist| {
                self.loss(&estimates) < HOPELESS * self.loss(&leader.estimates)
                    && self.folds.wins_a_column(&estimates, &leader.estimates)
            };
            if branches.first().is_none_or(rivals) {
                branches.push(Finalist { trial, lineup, transformed, estimates });
            }
        }
        branches
    }

    /// A row for each hidden cell, with the branches' estimates as an [`Ensemble`] hands them to its combiner.
    fn side_by_side(&self, branches: &[Finalist]) -> Array2<Gaussian> {
        let estimate = |(cell, index): (usize, usize)| {
            let Finalist { trial, estimates, .. } = &branches[index];
            let variance = match trial.transform {
                Some(_) => estimates[cell].variance,
                None => branches.iter().fold(0.0, |most, branch| branch.estimates[cell].variance.max(most)),
            };
            Gaussian { variance, ..estimates[cell] }
        };
        Array2::from_shape_fn((self.folds.cells.len(), branches.len()), estimate)
    }
}

/// A warp for each skewed column, if that suits this table.
fn warps(sample: &Sample) -> Option<View> {
    // Long rows in one unit, such as pictures, are mixtures of each other, however skewed each column is.
    let is_pictures = !complete::is_narrow(sample) && !sample.is_standardized();
    let warps = Warps::likeliest(&sample.data.select(&sample.learners), &sample.zeros);
    warps.filter(|warps| !is_pictures || warps.span_orders()).map(|warps| (Arc::new(warps) as _, None))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::segment;
    use crate::auto::table::Shuffle;
    use crate::auto::testing::{self, curve, settings, table, unwatched};
    use crate::testing::{gaussian, hide, subspaces};

    /// How many candidates the leading trial had, and the ensembles with and without the local completers.
    fn selected(data: &Array2<f64>, count: usize) -> (usize, [Ensemble; 2]) {
        let settings = settings(Some(count), false);
        let table = table(data, &settings);
        let mut shuffle = Shuffle::new(&table, &settings);
        unwatched(|progress| {
            let (sample, found) =
                segment::cluster(&table, &mut shuffle, &testing::standardizer(&table), &settings, progress)?;
            let folds = Folds::like_the_gaps(&sample, 0, progress)?;
            let selection = Selection::among_all(&sample, None, &folds, &found.mixture, &settings, progress)?;
            let all = selection.refit(|_| true, |_, _| false, progress)?;
            let learnt = selection.refit(|source| !source.is_local(), |_, _| false, progress)?;
            Ok((selection.trials[0].tried(), [all.ensemble, learnt.ensemble]))
        })
    }

    #[test]
    fn no_rival_is_tried_once_the_error_is_none_or_the_noise() {
        for noise in [0.0, 0.03] {
            let truth = subspaces(&[(3, 250); 3], 40, 1).0 + gaussian(750, 40, 2) * noise;
            assert_eq!(selected(&hide(&truth, 0.2, 1), 3).0, 1, "{noise}");
        }
    }

    #[test]
    fn on_a_curve_the_clusters_lose_to_the_others_and_only_the_local_ensemble_holds_rows() {
        let (count, [all, learnt]) = selected(&hide(&(curve(600, 8) + gaussian(600, 8, 1) * 0.01), 0.2, 1), 1);
        assert!(count > 4 && all.blend().get("clusters").is_none_or(|weight| *weight < 0.2));
        assert_eq!(all.branches[0].stack.exemplars.nrows(), 600);
        assert!(learnt.branches.iter().all(|branch| branch.stack.exemplars.is_empty()));
    }

    #[test]
    fn log_normal_columns_are_filled_under_a_transform() {
        let truth = (gaussian(800, 1, 1) + gaussian(800, 5, 2) * 0.3).exp();
        assert!(selected(&hide(&truth, 0.2, 1), 1).1[0].branches[0].transform.is_some());
    }
}
