//! Tries completers on the hidden entries, and keeps those that lower the stack's error.

use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, aview1, s};
use rayon::prelude::*;

use super::complete::time::Series;
use super::complete::{Candidate, Completer, Family, Guess, Prediction, Query, Source, Training};
use super::holdout::{Fold, Hidden, Holdout};
use super::sample::Sample;
use super::stack::{self, Member, Stack};
use super::trust::{EXACT_SHARE, Score};
use super::weights::{weigh, weigh_by_column};
use crate::error::Result;
use crate::mixture::is_exact;
use crate::progress::{Progress, Step};

/// A candidate that cuts the squared error by a smaller share than this is a miss, and is not kept.
const LEAST_GAIN: f64 = 0.003;
/// Errors pass for noise if their kurtosis is near a normal's 3 and their variance near the predicted one. They must
/// be small too, as one broad normal describes any data with those two moments.
const NORMAL_KURTOSIS: f64 = 3.3;
const VARIANCE_SLACK: f64 = 0.15;
const SMALL_LOSS: f64 = 0.25;

pub struct Trial {
    holdout: Holdout,
    /// As fitted in the first fold, with the weights so far.
    members: Vec<Member>,
    /// Each member's, with a row for each hidden entry.
    predictions: Vec<Prediction>,
    /// The same for the latest candidate, whether it was kept or not.
    latest: Option<Prediction>,
    /// For each fold, the prediction of all its rows by each member that can make the first guess.
    guesses: Vec<Vec<Prediction>>,
    is_done: bool,
}

impl Trial {
    pub fn new(holdout: Holdout) -> Self {
        let guesses = vec![Vec::new(); holdout.folds.len()];
        Self { holdout, members: Vec::new(), predictions: Vec::new(), latest: None, guesses, is_done: false }
    }

    pub fn holdout(&self) -> &Holdout {
        &self.holdout
    }

    /// Whether the rows' numbers have nothing more to tell.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Tries those that may still gain.
    pub fn try_families(&mut self, families: &[Family], progress: Progress) -> Result<()> {
        let mut has_tried_exemplars = false;
        for family in families.iter().filter(|family| !family.candidates.is_empty()) {
            let has = |source| self.members.iter().any(|member| member.completer.source() == source);
            // Where the first regressions on exemplars gained nothing, costlier ones would not either.
            let is_hopeless = family.source == Source::Exemplars && has_tried_exemplars && !has(Source::Exemplars);
            let is_worth =
                !self.is_done && !is_hopeless && (self.members.is_empty() || family.losses.contains(&self.loss()));
            has_tried_exemplars |= family.source == Source::Exemplars;
            if is_worth || family.source == Source::Categories {
                self.try_family(family, &self.first_guesses(), progress)?;
            }
        }
        Ok(())
    }

    /// Each fold's rows, completed. They are empty until there is a member.
    pub fn first_guesses(&self) -> Vec<Array2<f64>> {
        let fill = |(fold, guesses): (&Fold, &Vec<Prediction>)| match guesses.is_empty() {
            true => Array2::default((0, 0)),
            false => fold.training.filled(&stack::first_guess(&self.members, guesses)),
        };
        self.holdout.folds.iter().zip(&self.guesses).map(fill).collect()
    }

    /// `starts` has a completion of each fold.
    pub fn try_family(&mut self, family: &Family, starts: &[Array2<f64>], progress: Progress) -> Result<()> {
        let guess = |(fold, exemplars): (&Fold, &'_ Array2<f64>)| {
            exemplars.slice(s![..fold.scored.min(exemplars.nrows()), ..]).to_owned()
        };
        let guesses: Vec<_> = (self.holdout.folds.iter().zip(starts))
            .map(|each| Guess { filled: guess(each), exemplars: each.1, are_exemplars: true, nearest: OnceLock::new() })
            .collect();
        let mut misses = 0;
        for candidate in &family.candidates {
            let (before, members) = (self.loss(), self.members.clone());
            self.try_candidate(candidate, &guesses, progress)?;
            let loss = self.loss();
            progress.phase("stack").report(Step { objective: Some(loss), ..Step::default() })?;
            // What uses categories stays whatever it gains, for single columns and the rows that have no value.
            if loss > (1.0 - LEAST_GAIN) * before && family.source != Source::Categories {
                self.go_back_to(members);
                misses += 1;
            } else {
                misses = 0;
            }
            if misses == family.patience {
                break;
            }
        }
        self.is_done = self.is_done || self.is_at_the_noise();
        Ok(())
    }

    fn go_back_to(&mut self, members: Vec<Member>) {
        self.predictions.truncate(members.len());
        self.guesses.iter_mut().for_each(|guesses| guesses.truncate(members.len()));
        self.members = members;
    }

    fn try_candidate(&mut self, candidate: &Candidate, guesses: &[Guess], progress: Progress) -> Result<()> {
        let folds = self.holdout.folds.par_iter().zip(guesses).enumerate();
        let tried =
            folds.map(|(index, (fold, guess))| try_in(fold, candidate, Aid::Guess(guess), progress.if_first(index)));
        let (fitted, predictions): (Vec<_>, Vec<_>) = tried.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        self.predictions.push(self.holdout.at_entries(&predictions));
        self.latest = self.predictions.last().cloned();
        if fitted[0].source() == Source::Distribution {
            let means = predictions.into_iter().map(|each| Prediction { variance: None, ..each });
            self.guesses.iter_mut().zip(means).for_each(|(guesses, mean)| guesses.push(mean));
        }
        self.members.push(Member::new(fitted[0].clone()));
        self.members = self.weighed(|_| true);
        Ok(())
    }

    /// The mean and the variance that these members give each hidden entry.
    fn combined(&self, members: &[Member]) -> (Array2<f64>, Array2<f64>) {
        stack::combine(members, &self.predictions, &self.columns())
    }

    /// Each hidden entry's, in the shape of a prediction.
    fn columns(&self) -> Array2<usize> {
        Array2::from_shape_fn((self.holdout.entries.len(), 1), |(index, _)| self.holdout.entries[index].column)
    }

    /// The members, with the weights that do best on the chosen hidden entries.
    fn weighed(&self, is_chosen: impl Fn(&Hidden) -> bool) -> Vec<Member> {
        let entries = &self.holdout.entries;
        let chosen: Vec<_> = (0..entries.len()).filter(|&index| is_chosen(&entries[index])).collect();
        let guesses = self.weights(&chosen, |source| source == Source::Distribution);
        let weights = self.weights(&chosen, |_| true);
        let member = |(index, member): (usize, &Member)| Member {
            completer: member.completer.clone(),
            guess: guesses[index],
            weight: weights[index],
            by_column: Vec::new(),
        };
        self.members.iter().enumerate().map(member).collect()
    }

    /// Each member's weight on these hidden entries, which is 0 unless its source is allowed.
    fn weights(&self, entries: &[usize], is_allowed: impl Fn(Source) -> bool) -> Vec<f64> {
        let allowed: Vec<_> =
            (0..self.members.len()).filter(|&index| is_allowed(self.members[index].completer.source())).collect();
        let mut weights = vec![0.0; self.members.len()];
        if !allowed.is_empty() {
            let found = weigh(&self.errors(&allowed, entries));
            allowed.iter().zip(found).for_each(|(&member, weight)| weights[member] = weight);
        }
        weights
    }

    /// A row for each of these members, and a column for each of these hidden entries.
    fn errors(&self, members: &[usize], entries: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((members.len(), entries.len()), |(member, index)| {
            let entry = &self.holdout.entries[entries[index]];
            (self.predictions[members[member]].mean[[entries[index], 0]] - entry.value) * entry.weight.sqrt()
        })
    }

    /// As [`Self::weighed`], but trees are weighed against the rest in each column. The rest keep their proportions:
    /// a column's few entries would pick one lucky member, and lose the steadiness of their mean.
    fn weighed_by_column(&self, is_chosen: impl Fn(&Hidden) -> bool) -> Vec<Member> {
        let (mut members, entries) = (self.weighed(&is_chosen), &self.holdout.entries);
        let is_rival = |source| matches!(source, Source::Guess | Source::Categories);
        let rivals: Vec<_> = (0..members.len()).filter(|&index| is_rival(members[index].completer.source())).collect();
        let usual: Vec<_> = (0..entries.len()).filter(|&index| is_chosen(&entries[index])).collect();
        if rivals.is_empty() || usual.is_empty() {
            return members;
        }
        // A row for the rest and one for each rival, and a column for each member.
        let mut sides = Array2::zeros((1 + rivals.len(), members.len()));
        let rest = self.weights(&usual, |source| !is_rival(source));
        sides.row_mut(0).assign(&aview1(&rest));
        (1..).zip(rivals).for_each(|(side, member)| sides[[side, member]] = 1.0);

        let features = self.holdout.columns();
        let (mut places, mut shares) = (vec![Vec::new(); features], Array1::from_elem(features, 1e-9));
        for (place, entry) in usual.iter().map(|&index| &entries[index]).enumerate() {
            places[entry.column].push(place);
            shares[entry.column] += entry.weight;
        }
        let errors = sides.dot(&self.errors(&(0..members.len()).collect::<Vec<_>>(), &usual));
        let found = weigh_by_column(&errors, &places);
        for (member, in_sides) in members.iter_mut().zip(sides.columns()) {
            let weight = |own: &Option<Vec<f64>>| own.as_ref().map_or(member.weight, |own| in_sides.dot(&aview1(own)));
            member.by_column = found.iter().map(weight).collect();
            member.weight = shares.dot(&aview1(&member.by_column)) / shares.sum();
        }
        members
    }

    /// The stack's mean squared error.
    pub fn loss(&self) -> f64 {
        if self.members.is_empty() { f64::INFINITY } else { self.holdout.loss(self.combined(&self.members).0) }
    }

    /// The latest candidate's own score on each hidden entry.
    pub fn latest(&self) -> Vec<Score> {
        let Some(Prediction { mean, variance }) = &self.latest else { return Vec::new() };
        let score = |(index, &Hidden { column, value, .. }): (usize, &Hidden)| {
            let variance = variance.as_ref().map_or(0.0, |variance| variance[[index, 0]]);
            Score { column, value, mean: mean[[index, 0]], variance }
        };
        self.holdout.entries.iter().enumerate().map(score).collect()
    }

    pub fn latest_loss(&self) -> f64 {
        self.holdout.loss(self.latest().iter().map(|score| score.mean))
    }

    /// Whether the errors are none, or are small and normal with the very variance that was predicted. Then they
    /// are the noise itself, which no completer can foresee.
    fn is_at_the_noise(&self) -> bool {
        let (means, variances) = stack::combine(&self.members, &self.predictions, &self.columns());
        let errors = self.holdout.entries.iter().zip(&means).map(|(entry, mean)| (mean - entry.value).powi(2));
        let squares: Vec<_> = errors.collect();
        let exact =
            squares.iter().zip(&variances).filter(|&(square, variance)| is_exact(square.max(*variance))).count();
        let scaled: Vec<_> = squares.iter().zip(variances).map(|(square, variance)| square / variance).collect();
        let count = scaled.len() as f64;
        let second = scaled.iter().sum::<f64>() / count;
        let kurtosis = scaled.iter().map(|square| square * square).sum::<f64>() / count / (second * second);
        let is_normal = kurtosis < NORMAL_KURTOSIS && (second - 1.0).abs() < VARIANCE_SLACK && self.loss() < SMALL_LOSS;
        let is_exact = self.members.len() == 1 && exact as f64 >= EXACT_SHARE * count;
        is_normal || is_exact
    }

    /// The stack's score on each hidden entry. Its weights there are those of the other half of the rows,
    /// or choosing them would flatter it.
    pub fn scores(&self) -> Vec<Score> {
        let from_the_other = |half: usize| self.weighed_by_column(|entry| entry.half != half);
        let halves = [0, 1].map(|half| self.combined(&from_the_other(half)));
        let score = |(index, entry): (usize, &Hidden)| {
            let (means, variances) = &halves[entry.half];
            Score { column: entry.column, value: entry.value, mean: means[[index, 0]], variance: variances[[index, 0]] }
        };
        self.holdout.entries.iter().enumerate().map(score).collect()
    }

    /// The stack without time, fitted to all entries.
    pub fn refit(&self, sample: &Sample, progress: Progress) -> Result<Stack> {
        let data = sample.data.select(&sample.learners);
        let (rows, categories) = (&sample.learners, &sample.categories.select(&sample.learners));
        let training = Training { data: &data, rows, categories, start: &Array2::default((0, 0)), series: None };
        let winners = self.weighed_by_column(|_| true).into_iter().filter(|member| member.guess + member.weight > 0.0);
        let refit = |member: Member| Ok(Member { completer: member.completer.refit(&training, progress)?, ..member });
        let members = winners.map(refit).collect::<Result<_>>()?;
        let mut stack = Stack { members, exemplars: Array2::default((0, 0)), timed: None };
        stack.adopt_exemplars(&Query { data: &data, rows, categories, shares: None, guess: None }, progress)?;
        Ok(stack)
    }
}

/// What a candidate gets beside a fold's rows.
#[derive(Clone, Copy)]
pub enum Aid<'a> {
    Guess(&'a Guess<'a>),
    Time(&'a Series<'a>),
}

/// Fits a candidate without a fold's entries. It predicts the rows that have them, or all if it helps make the first guess.
pub fn try_in(
    fold: &Fold,
    candidate: &Candidate,
    aid: Aid,
    progress: Progress,
) -> Result<(Arc<dyn Completer>, Prediction)> {
    let Fold { training: data, rows, categories, .. } = fold;
    let (start, guess, series) = match aid {
        Aid::Guess(guess) => (guess.exemplars, Some(guess), None),
        Aid::Time(series) => (&Array2::default((0, 0)), None, Some(series)),
    };
    let completer = candidate(&Training { data, rows, categories, start, series }, progress)?;
    let (scored, of_scored);
    let (data, categories) = match completer.source() {
        Source::Distribution => (data, categories),
        _ => {
            let first: Vec<_> = (0..fold.scored).collect();
            (scored, of_scored) = (data.select(&first), categories.select(&first));
            (&scored, &of_scored)
        }
    };
    let query = Query { data, rows: &rows[..data.points()], categories, shares: None, guess };
    let prediction = completer.predict(&query, progress)?;
    Ok((completer, prediction))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;
    use crate::auto::testing::{curve, sample, settings, unwatched};
    use crate::auto::{clusters, complete};
    use crate::testing::{gaussian, hide, subspaces};

    /// How many candidates were tried, and the stack.
    fn tried(data: &Array2<f64>, count: usize) -> (usize, Stack) {
        let settings = settings(Some(count), false);
        let sample = sample(data, &settings);
        let mut trial = Trial::new(Holdout::like_the_gaps(&sample, 0));
        unwatched(|progress| {
            let refined =
                clusters::refine(clusters::seek(&sample, &settings, progress)?, &sample, &settings, progress)?;
            let mut families = Vec::from(complete::of_subspaces(&sample, &refined.mixture));
            families.extend([complete::probe(&sample)].into_iter().chain(complete::families(&sample, &settings)));
            let count = Arc::new(AtomicUsize::new(0));
            for candidate in families.iter_mut().flat_map(|family| &mut family.candidates) {
                let (inner, count) = (std::mem::replace(candidate, Box::new(|_, _| unreachable!())), count.clone());
                *candidate = Box::new(move |training, progress| {
                    count.fetch_add(1, Relaxed);
                    inner(training, progress)
                });
            }
            trial.try_families(&families, progress)?;
            Ok((count.load(Relaxed) / trial.holdout.folds.len(), trial.refit(&sample, progress)?))
        })
    }

    #[test]
    fn no_rival_is_tried_once_the_error_is_none_or_the_noise() {
        for noise in [0.0, 0.03] {
            let truth = subspaces(&[(3, 250); 3], 40, 1).0 + gaussian(750, 40, 2) * noise;
            assert_eq!(tried(&hide(&truth, 0.2, 1), 3).0, 1, "{noise}");
        }
    }

    #[test]
    fn on_a_curve_the_clusters_lose_to_the_others() {
        let (count, stack) = tried(&hide(&(curve(600, 8) + gaussian(600, 8, 1) * 0.01), 0.2, 1), 1);
        assert!(count > 4 && stack.weights().get("clusters").is_none_or(|weight| *weight < 0.2));
    }
}
