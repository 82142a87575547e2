//! Tries completers on the hidden cells, cheapest first, and keeps those that lower the error of their blend.

use std::sync::{Arc, OnceLock};

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use super::{Fold, Folds};
use crate::auto::combine::{Branch, Combiner, Stack, Weighing, are_exact, variance_beside, weighted_sum};
use crate::auto::complete::time::{self, Calendar, Series};
use crate::auto::complete::{Candidate, Completer, Family, Guess, Prediction, Query, Source, Training};
use crate::auto::table::Sample;
use crate::auto::transform::{Cell, Gaussian, Transform};
use crate::error::Result;
use crate::numeric::once;
use crate::progress::{Progress, Step};

/// A candidate that cuts the squared error by a smaller share than this is a miss, and is not kept.
const LEAST_GAIN: f64 = 0.006;
/// The same for one that is weighed column by column, whose whole gain may lie in one of those.
const LEAST_GAIN_BY_COLUMN: f64 = 0.003;
/// Errors pass for noise if their kurtosis is near a normal's 3 and their variance near the predicted one. They must
/// be small too, as one broad normal describes any data with those two moments.
const NORMAL_KURTOSIS: f64 = 3.3;
const VARIANCE_SLACK: f64 = 0.15;
const SMALL_LOSS: f64 = 0.25;
/// A completer is worth computing if it has this share in the hidden cells of some column.
const LEAST_SHARE: f64 = 0.03;
/// The rows' order matters if time cuts a squared error to this share. It takes so many hidden cells to tell.
const GAIN_OF_TIME: f64 = 0.93;
const FEWEST_CELLS: usize = 40;

/// The candidates under one transform, or under none.
pub struct Trial<'a> {
    sample: &'a Sample,
    calendar: Option<&'a Calendar>,
    pub transform: Option<Arc<dyn Transform>>,
    /// Under that transform.
    pub folds: Folds,
    /// Each hidden cell as that transform sees it. Empty without one.
    cells: Vec<Cell>,
    entrants: Vec<Entrant>,
    /// The mean squared error of the blend of those that follow no order.
    pub loss: f64,
    /// Whether the rows' numbers have nothing more to tell.
    pub is_done: bool,
}

/// A candidate that has been tried.
struct Entrant {
    /// As fitted in the first fold, and to all cells.
    completer: Arc<dyn Completer>,
    refitted: OnceLock<Arc<dyn Completer>>,
    /// For each hidden cell.
    estimates: Vec<Gaussian>,
    /// For each fold, its estimate of all the rows. Empty unless it helps make the first guess.
    guesses: Vec<Array2<f64>>,
    is_kept: bool,
}

/// Some entrants, with what their combiner is learnt from.
pub struct Lineup<'a> {
    /// Those that make the first guess come first, and those that follow an order last.
    entrants: Vec<&'a Entrant>,
    guess_weights: Vec<f64>,
    /// A row for each hidden cell, and a column for each entrant.
    estimates: Array2<Gaussian>,
    /// The entrants that are weighed column by column.
    rivals: Vec<usize>,
}

impl Entrant {
    fn source(&self) -> Source {
        self.completer.source()
    }
}

impl Lineup<'_> {
    fn weighing(&self) -> Weighing<'_> {
        let by_variance = self.entrants.iter().any(|entrant| entrant.source().follows_an_order());
        let with_floors = self.entrants.iter().any(|entrant| entrant.source() == Source::Time);
        Weighing { by_variance, with_floors, by_column: &self.rivals }
    }
}

impl<'a> Trial<'a> {
    pub fn new(
        sample: &'a Sample,
        calendar: Option<&'a Calendar>,
        folds: &Folds,
        transform: Option<Arc<dyn Transform>>,
    ) -> Self {
        let cells = transform.iter().flat_map(|transform| folds.seen_by(&**transform)).collect();
        let folds = transform.as_deref().map_or_else(|| folds.clone(), |transform| folds.under(transform));
        Self { sample, calendar, transform, folds, cells, entrants: Vec::new(), loss: f64::INFINITY, is_done: false }
    }

    /// Each column's, under the transform.
    pub fn variances(&self) -> Vec<f64> {
        self.sample.variances.iter().map(|&variance| if self.transform.is_some() { 1.0 } else { variance }).collect()
    }

    /// How many candidates have been tried.
    pub fn tried(&self) -> usize {
        self.entrants.len()
    }

    /// Tries the families that may still gain.
    pub fn run(&mut self, families: &[Family], progress: Progress) -> Result<()> {
        for family in families {
            if !family.candidates.is_empty() && self.is_worth_trying(family) {
                self.run_from(family, &self.first_guesses(), progress)?;
            }
        }
        Ok(())
    }

    fn is_worth_trying(&self, family: &Family) -> bool {
        let may_gain = !self.is_done && family.losses.contains(&self.loss);
        self.entrants.is_empty() || family.source.looks_beyond_the_numbers() || may_gain
    }

    /// Each fold's rows, completed. They are empty until a candidate has been tried.
    pub fn first_guesses(&self) -> Vec<Array2<f64>> {
        let makers = self.lineup(self.kept(|source| source == Source::Distribution));
        let fill = |(index, fold): (usize, &Arc<Fold>)| {
            let guesses = makers.entrants.iter().map(|maker| &maker.guesses[index]);
            match makers.entrants.is_empty() {
                true => Array2::default((0, 0)),
                false => fold.training.filled(&weighted_sum(&makers.guess_weights, guesses)),
            }
        };
        self.folds.all.iter().enumerate().map(fill).collect()
    }

    /// `starts` has a completion of each fold.
    pub fn run_from(&mut self, family: &Family, starts: &[Array2<f64>], progress: Progress) -> Result<()> {
        let folds = self.folds.all.clone();
        let benches: Vec<_> =
            folds.iter().zip(starts).map(|(fold, start)| Bench::new(fold, start, self.calendar)).collect();
        let mut misses = 0;
        for candidate in &family.candidates {
            let entrant = self.cross_predict(candidate, &benches, progress)?;
            self.entrants.push(entrant);
            misses = if self.judge_latest(progress)? { 0 } else { misses + 1 };
            if misses == family.patience {
                break;
            }
        }
        self.is_done = self.is_done || (!family.source.follows_an_order() && self.is_at_the_noise());
        Ok(())
    }

    fn cross_predict(&self, candidate: &Candidate, benches: &[Bench], progress: Progress) -> Result<Entrant> {
        let tried = benches.par_iter().enumerate().map(|(index, bench)| bench.fit(candidate, progress.if_first(index)));
        let (mut fitted, predictions): (Vec<_>, Vec<_>) = tried.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let (completer, estimates) = (fitted.swap_remove(0), self.folds.at_hidden_cells(&predictions));
        let guesses =
            predictions.into_iter().map(|made| made.mean).filter(|_| completer.source() == Source::Distribution);
        Ok(Entrant { guesses: guesses.collect(), completer, refitted: OnceLock::new(), estimates, is_kept: true })
    }

    /// Whether the latest entrant stays. One that looks beyond the numbers always does: it may count in single
    /// columns, or in rows that have no number.
    fn judge_latest(&mut self, progress: Progress) -> Result<bool> {
        let latest = self.entrants.len() - 1;
        let source = self.entrants[latest].source();
        if source.follows_an_order() {
            return progress.report(Step::default()).map(|()| true);
        }
        let loss = self.folds.loss(self.blended().iter().map(|estimate| estimate.mean));
        let least_gain = if source == Source::Guess { LEAST_GAIN_BY_COLUMN } else { LEAST_GAIN };
        let is_kept = loss <= (1.0 - least_gain) * self.loss || source.looks_beyond_the_numbers() || latest == 0;
        (self.entrants[latest].is_kept, self.loss) = (is_kept, if is_kept { loss } else { self.loss });
        progress.phase("stack").report(Step { objective: Some(loss), ..Step::default() })?;
        Ok(is_kept)
    }

    /// Each hidden cell's estimate by those that follow no order, under weights that are common to all columns.
    fn blended(&self) -> Vec<Gaussian> {
        let (lineup, cells) = (self.lineup(self.kept(|source| !source.follows_an_order())), &self.folds.cells);
        let combiner = Combiner::learn(cells, lineup.estimates.view(), self.folds.columns(), Weighing::default());
        combiner.predict(cells, lineup.estimates.view())
    }

    /// Whether the errors are none, or are small and normal with the very variance that was predicted. Then they
    /// are the noise itself, which no completer can foresee.
    fn is_at_the_noise(&self) -> bool {
        let scores: Vec<_> = self.folds.cells.iter().zip(self.blended()).map(|(cell, made)| cell.score(made)).collect();
        let scaled = || scores.iter().map(|score| score.squared_error() / score.variance);
        let count = scores.len() as f64;
        let second = scaled().sum::<f64>() / count;
        let kurtosis = scaled().map(|square| square * square).sum::<f64>() / count / (second * second);
        let is_normal = kurtosis < NORMAL_KURTOSIS && (second - 1.0).abs() < VARIANCE_SLACK && self.loss < SMALL_LOSS;
        is_normal
            || (self.kept(|source| !source.follows_an_order()).len() == 1 && are_exact(&scores, self.folds.columns()))
    }

    fn kept(&self, is_allowed: impl Fn(Source) -> bool) -> Vec<&Entrant> {
        self.entrants.iter().filter(|entrant| entrant.is_kept && is_allowed(entrant.source())).collect()
    }

    fn lineup<'e>(&self, mut entrants: Vec<&'e Entrant>) -> Lineup<'e> {
        let follows = |entrant: &Entrant| entrant.source().follows_an_order();
        entrants.sort_by_key(|entrant| (entrant.source() != Source::Distribution, follows(entrant)));
        let (cells, makers) = (&self.folds.cells, entrants.partition_point(|at| at.source() == Source::Distribution));
        let shape = (cells.len(), entrants.len());
        let mut estimates = Array2::from_shape_fn(shape, |(cell, member)| entrants[member].estimates[cell]);
        let of_makers = estimates.slice(s![.., ..makers]).as_standard_layout().into_owned();
        let guess_weights = match makers {
            0 => Vec::new(),
            _ => Combiner::learn(cells, of_makers.view(), self.folds.columns(), Weighing::default()).mean_shares,
        };
        let has_order = entrants.iter().any(|entrant| follows(entrant));
        let across = entrants.iter().position(|entrant| entrant.source() == Source::Across);
        // As in a stack, the first guess's variance stands for every member that follows no order.
        for mut estimates in estimates.axis_iter_mut(Axis(0)) {
            let of_guess = |part: fn(&Gaussian) -> f64| -> f64 {
                guess_weights.iter().zip(&estimates).map(|(weight, made)| weight * part(made)).sum()
            };
            let guess = Gaussian { mean: of_guess(|made| made.mean), variance: of_guess(|made| made.variance) };
            let across = across.map(|member| estimates[member].variance);
            for (made, _) in estimates.iter_mut().zip(&entrants).filter(|(_, entrant)| !follows(entrant)) {
                made.variance = if has_order { variance_beside(guess, made.mean, across) } else { guess.variance };
            }
        }
        let is_rival = |&member: &usize| matches!(entrants[member].source(), Source::Guess | Source::Categories);
        Lineup { rivals: (0..entrants.len()).filter(is_rival).collect(), entrants, guess_weights, estimates }
    }

    /// All the entrants from the `first` on, whether they were kept or not.
    pub fn lineup_from(&self, first: usize) -> Lineup<'_> {
        self.lineup(self.entrants[first..].iter().collect())
    }

    /// Those of the kept entrants that are allowed, and are worth computing.
    pub fn winners(&self, is_allowed: impl Fn(Source) -> bool) -> Lineup<'_> {
        let with_time = is_allowed(Source::Time) && self.order_matters();
        let lineup =
            self.lineup(self.kept(|source| if source == Source::Time { with_time } else { is_allowed(source) }));
        let shares = self.combiner(&lineup).shares_by_column(&self.folds.cells, lineup.estimates.view());
        let counts = |member: usize| shares.outer_iter().any(|shares| shares[member] > LEAST_SHARE * shares.sum());
        // The cheapest that uses time may be all there is to go by in an empty row, however easy the hidden cells were.
        let fallback = lineup.entrants.iter().position(|entrant| entrant.source() == Source::Time);
        let makes_the_guess = |member: usize| lineup.guess_weights.get(member).is_some_and(|&weight| weight > 0.0);
        let wins = |&member: &usize| counts(member) || makes_the_guess(member) || Some(member) == fallback;
        let winners: Vec<_> = (0..lineup.entrants.len()).filter(wins).map(|member| lineup.entrants[member]).collect();
        if winners.len() == lineup.entrants.len() { lineup } else { self.lineup(winners) }
    }

    /// Whether time lowers the error, or would in an empty row: there the cheap completers must beat the columns' means.
    /// Of a table that is only assumed to be a series, it is enough if it does so in one column. Time is taken to matter
    /// if too few cells are hidden to tell.
    fn order_matters(&self) -> bool {
        let (cells, in_time) = (&self.folds.cells, self.kept(|source| source == Source::Time));
        if in_time.is_empty() || cells.len() < FEWEST_CELLS {
            return !in_time.is_empty();
        }
        let loss = |estimates: &[Gaussian]| self.folds.loss(estimates.iter().map(|estimate| estimate.mean));
        let blend = |is_allowed: fn(Source) -> bool| self.estimates(&self.lineup(self.kept(is_allowed)));
        if self.calendar.is_some_and(|calendar| calendar.timeline.is_assumed) {
            let has_empty_rows = (0..self.sample.data.points()).any(|row| self.sample.data.seen(row).is_empty());
            return has_empty_rows
                || self.folds.wins_a_column(&blend(|_| true), &blend(|source| source != Source::Time));
        }
        let means = self.folds.all[0].whole.means();
        let of_means = self.folds.loss(cells.iter().map(|cell| means[cell.column]));
        in_time
            .iter()
            .take(self.calendar.map_or(0, |calendar| time::probes(calendar).len()))
            .any(|probe| loss(&probe.estimates) < GAIN_OF_TIME * of_means)
            || loss(&blend(|_| true)) < GAIN_OF_TIME * loss(&blend(|source| source != Source::Time))
    }

    fn combiner(&self, lineup: &Lineup) -> Combiner {
        Combiner::learn(&self.folds.cells, lineup.estimates.view(), self.folds.columns(), lineup.weighing())
    }

    /// The lineup's out-of-fold estimate of each hidden cell, under the transform.
    pub fn estimates(&self, lineup: &Lineup) -> Vec<Gaussian> {
        Combiner::cross_predict(&self.folds.cells, lineup.estimates.view(), self.folds.columns(), lineup.weighing())
    }

    /// Turns such estimates back into standardised units.
    pub fn inverse(&self, estimates: &[Gaussian]) -> Vec<Gaussian> {
        let Some(transform) = &self.transform else { return estimates.to_vec() };
        self.cells.iter().zip(estimates).map(|(&cell, &made)| transform.inverse(cell, made)).collect()
    }

    /// The loss under its transform, of estimates that are in standardised units.
    pub fn loss_of(&self, estimates: &[Gaussian]) -> f64 {
        let means = estimates.iter().map(|made| made.mean);
        match &self.transform {
            Some(transform) => {
                self.folds.loss(self.cells.iter().zip(means).map(|(&at, mean)| transform.forward_estimate(at, mean)))
            }
            None => self.folds.loss(means),
        }
    }

    /// The lineup, fitted to all cells.
    pub fn refit(&self, lineup: &Lineup, progress: Progress) -> Result<Branch> {
        let (sample, transform) = (self.sample, self.transform.clone());
        let forward = transform.as_ref().map(|transform| transform.forward_all(&sample.data));
        let whole = forward.as_ref().unwrap_or(&sample.data);
        let (data, rows) = (&whole.select(&sample.learners), &sample.learners);
        let (categories, series) =
            (&sample.categories.select(rows), self.calendar.map(|days| Series::new(whole, days)));
        let training = Training { data, categories, start: &Array2::default((0, 0)), series: series.as_ref() };
        let refit =
            |entrant: &&Entrant| once(&entrant.refitted, || entrant.completer.refit(&training, progress)).cloned();
        let mut stack = Stack {
            members: lineup.entrants.iter().map(refit).collect::<Result<_>>()?,
            guess_weights: lineup.guess_weights.clone(),
            combiner: self.combiner(lineup),
            exemplars: Arc::default(),
        };
        if stack.has(Source::Exemplars) {
            stack.exemplars = Arc::new(stack.guess(&Query::new(data, rows, categories), progress)?);
        }
        Ok(Branch { transform, stack })
    }
}

/// One fold, with what a family's candidates share in it.
struct Bench<'a> {
    fold: &'a Fold,
    guess: Guess<'a>,
    series: Option<Series<'a>>,
}

impl<'a> Bench<'a> {
    fn new(fold: &'a Fold, start: &'a Array2<f64>, calendar: Option<&'a Calendar>) -> Self {
        let filled = start.slice(s![..fold.scored.min(start.nrows()), ..]).to_owned();
        let guess = Guess { filled, exemplars: start, are_exemplars: true, nearest: OnceLock::new() };
        Self { fold, guess, series: calendar.map(|calendar| Series::new(&fold.whole, calendar)) }
    }

    /// Fits a candidate without the fold's cells. It predicts the rows that have those, or all if it helps make the
    /// first guess.
    fn fit(&self, candidate: &Candidate, progress: Progress) -> Result<(Arc<dyn Completer>, Prediction)> {
        let Fold { training: data, rows, categories, scored, .. } = self.fold;
        let training = Training { data, categories, start: self.guess.exemplars, series: self.series.as_ref() };
        let completer = candidate(&training, progress)?;
        let query = Query { guess: Some(&self.guess), ..Query::new(data, rows, categories) };
        let prediction = if completer.source() == Source::Distribution {
            completer.predict(&query, progress)?
        } else {
            let first = Vec::from_iter(0..*scored);
            let (data, categories) = (&data.select(&first), &categories.select(&first));
            completer.predict(&Query { data, rows: &rows[..*scored], categories, ..query }, progress)?
        };
        Ok((completer, prediction))
    }
}
