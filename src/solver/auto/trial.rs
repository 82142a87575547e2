//! Tries completers on the hidden entries, and weighs them by stacking (Breiman, "Stacked Regressions", 1996).

use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::complete::{Candidate, Completer, Family, Guess, Prediction, Query, Source, Training};
use super::holdout::{Fold, Hidden, Holdout};
use super::sample::Sample;
use super::stack::{self, Member, Stack};
use super::trust::{EXACT_SHARE, Score};
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::is_exact;
use crate::solver::numeric::{argmax, argmin, ratio};
use crate::solver::progress::{Progress, Step};

/// A completer with less weight than this is not worth computing.
const LEAST_WEIGHT: f64 = 0.02;
/// A candidate that cuts the squared error by a smaller share than this is a miss, and is not kept.
const LEAST_GAIN: f64 = 0.003;
/// Errors pass for noise if their kurtosis is near a normal's 3 and their variance near the predicted one. They must
/// be small too, as one broad normal describes any data with those two moments.
const NORMAL_KURTOSIS: f64 = 3.3;
const VARIANCE_SLACK: f64 = 0.15;
const SMALL_LOSS: f64 = 0.25;
/// Entries' worth of prior weight for an even blend.
const EVEN_PRIOR: f64 = 4.0;

pub struct Trial<'a> {
    holdout: &'a Holdout,
    /// As fitted in the first fold, with the weights so far.
    members: Vec<Member>,
    /// Each member's, with a row for each hidden entry.
    predictions: Vec<Prediction>,
    /// For each fold, the prediction of all its rows by each member that can make the first guess.
    guesses: Vec<Vec<Prediction>>,
}

impl<'a> Trial<'a> {
    pub fn run(holdout: &'a Holdout, families: &[Family], progress: Progress) -> Result<Self> {
        let guesses = vec![Vec::new(); holdout.folds.len()];
        let mut trial = Self { holdout, members: Vec::new(), predictions: Vec::new(), guesses };
        let mut is_done = false;
        for family in families {
            // Time may know what the rest of a row cannot, however well that has done.
            if !is_done || family.source == Source::Time {
                trial.try_family(family, progress)?;
                is_done = is_done || trial.is_at_the_noise();
            }
        }
        Ok(trial)
    }

    fn try_family(&mut self, family: &Family, progress: Progress) -> Result<()> {
        let fill = |(fold, guesses): (&Fold, &Vec<Prediction>)| match guesses.is_empty() {
            true => Array2::default((0, 0)),
            false => fold.training.filled(&stack::first_guess(&self.members, guesses)),
        };
        let starts: Vec<_> = self.holdout.folds.iter().zip(&self.guesses).map(fill).collect();
        let guess = |(fold, exemplars): (&Fold, &'_ Array2<f64>)| {
            exemplars.slice(s![..fold.scored.min(exemplars.nrows()), ..]).to_owned()
        };
        let guesses: Vec<_> = (self.holdout.folds.iter().zip(&starts))
            .map(|each| Guess { filled: guess(each), exemplars: each.1, are_exemplars: true, nearest: OnceLock::new() })
            .collect();
        let mut misses = 0;
        for candidate in &family.candidates {
            let (before, members) = (self.loss(), self.members.clone());
            self.try_candidate(candidate, &guesses, progress)?;
            let loss = self.loss();
            progress.report(Step { objective: Some(loss), ..Step::default() })?;
            // What uses time stays whatever it gains, for the rows that have no value.
            if loss > (1.0 - LEAST_GAIN) * before && family.source != Source::Time {
                self.go_back_to(members);
                misses += 1;
            } else {
                misses = 0;
            }
            if misses == family.patience {
                break;
            }
        }
        Ok(())
    }

    fn go_back_to(&mut self, members: Vec<Member>) {
        self.predictions.truncate(members.len());
        self.guesses.iter_mut().for_each(|guesses| guesses.truncate(members.len()));
        self.members = members;
    }

    fn try_candidate(&mut self, candidate: &Candidate, guesses: &[Guess], progress: Progress) -> Result<()> {
        let folds = self.holdout.folds.par_iter().zip(guesses).enumerate();
        let tried = folds.map(|(index, (fold, guess))| try_in(fold, candidate, guess, progress.if_first(index)));
        let (fitted, predictions): (Vec<_>, Vec<_>) = tried.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let at_hidden = |matrices: Vec<&Array2<f64>>| {
            let folds = self.holdout.folds.iter().zip(matrices);
            let values: Array1<_> = folds.flat_map(|(fold, all)| fold.hidden.iter().map(move |&at| all[at])).collect();
            values.insert_axis(ndarray::Axis(1))
        };
        self.predictions.push(Prediction {
            mean: at_hidden(predictions.iter().map(|each| &each.mean).collect()),
            variance: predictions.iter().map(|each| each.variance.as_ref()).collect::<Option<_>>().map(at_hidden),
        });
        if fitted[0].source() == Source::Distribution {
            let means = predictions.into_iter().map(|each| Prediction { variance: None, ..each });
            self.guesses.iter_mut().zip(means).for_each(|(guesses, mean)| guesses.push(mean));
        }
        self.members.push(Member { completer: fitted[0].clone(), guess: 0.0, weight: 0.0, in_empty_rows: 0.0 });
        self.members = self.weighed(true, |_| true);
        Ok(())
    }

    /// The mean and the variance that these members give each hidden entry.
    fn combined(&self, members: &[Member]) -> (Array2<f64>, Array2<f64>) {
        let (mut predictions, entries) = (self.predictions.clone(), &self.holdout.entries);
        let empty: Vec<_> = (0..entries.len()).filter(|&index| entries[index].is_in_empty_row).collect();
        stack::defer_to_time(members, &mut predictions, &empty);
        stack::combine(members, &predictions)
    }

    /// The members, with the weights that do best on the chosen hidden entries.
    fn weighed(&self, with_time: bool, is_chosen: impl Fn(&Hidden) -> bool) -> Vec<Member> {
        let entries = &self.holdout.entries;
        let chosen = (0..entries.len()).filter(|&index| is_chosen(&entries[index]));
        let (empty, usual): (Vec<_>, Vec<_>) = chosen.partition(|&index| entries[index].is_in_empty_row);
        let guesses = self.weights(&usual, |source| source == Source::Distribution);
        let in_empty_rows = self.weights(&empty, |source| with_time && source == Source::Time);
        let weights = match usual.is_empty() && in_empty_rows.iter().any(|&weight| weight > 0.0) {
            true => in_empty_rows.clone(),
            false => self.weights(&usual, |source| with_time || source != Source::Time),
        };
        let member = |(index, member): (usize, &Member)| Member {
            completer: member.completer.clone(),
            guess: guesses[index],
            weight: weights[index],
            in_empty_rows: in_empty_rows[index],
        };
        self.members.iter().enumerate().map(member).collect()
    }

    /// Each member's weight on these hidden entries, which is 0 unless its source is allowed.
    fn weights(&self, entries: &[usize], is_allowed: impl Fn(Source) -> bool) -> Vec<f64> {
        let allowed: Vec<_> =
            (0..self.members.len()).filter(|&index| is_allowed(self.members[index].completer.source())).collect();
        let error = |(member, index): (usize, usize)| {
            let entry = &self.holdout.entries[entries[index]];
            (self.predictions[allowed[member]].mean[[entries[index], 0]] - entry.value) * entry.weight.sqrt()
        };
        let mut weights = vec![0.0; self.members.len()];
        if !allowed.is_empty() {
            let found = weigh(&Array2::from_shape_fn((allowed.len(), entries.len()), error));
            allowed.iter().zip(found).for_each(|(&member, weight)| weights[member] = weight);
        }
        weights
    }

    /// The stack's mean squared error.
    fn loss(&self) -> f64 {
        if self.members.is_empty() {
            return f64::INFINITY;
        }
        let (means, entries) = (self.combined(&self.members).0, &self.holdout.entries);
        let squares = entries.iter().zip(means).map(|(entry, mean)| entry.weight * (mean - entry.value).powi(2));
        ratio(squares.sum(), entries.iter().map(|entry| entry.weight).sum())
    }

    /// Whether the errors are none, or are small and normal with the very variance that was predicted. Then they
    /// are the noise itself, which no completer can foresee.
    fn is_at_the_noise(&self) -> bool {
        let (means, variances) = stack::combine(&self.members, &self.predictions);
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
    pub fn scores(&self, with_time: bool) -> Vec<Score> {
        let halves = [0, 1].map(|half| self.combined(&self.weighed(with_time, |entry| entry.row % 2 != half)));
        let score = |(index, entry): (usize, &Hidden)| {
            let (means, variances) = &halves[entry.row % 2];
            Score { column: entry.column, value: entry.value, mean: means[[index, 0]], variance: variances[[index, 0]] }
        };
        self.holdout.entries.iter().enumerate().map(score).collect()
    }

    /// The stack for the sample's own matrix and the one for new rows, which time knows nothing of, fitted to all entries.
    pub fn refit(&self, sample: &Sample, progress: Progress) -> Result<(Stack, Stack)> {
        let data = sample.data.select(&sample.learners);
        let training =
            Training { data: &data, rows: &sample.learners, start: &Array2::default((0, 0)), series: &sample.data };
        let has_empty_rows = (0..sample.data.points()).any(|row| sample.data.seen(row).is_empty());
        let (mut own, mut timeless) = (Vec::new(), Vec::new());
        for (member, other) in self.members.iter().zip(self.weighed(false, |_| true)) {
            let serves_own = member.guess + member.weight > 0.0 || (has_empty_rows && member.in_empty_rows > 0.0);
            let serves_new = other.guess + other.weight > 0.0;
            if serves_own || serves_new {
                let completer = member.completer.refit(&training, progress)?;
                own.extend(serves_own.then(|| Member { completer: completer.clone(), ..*member }));
                timeless.extend(serves_new.then(|| Member { completer, ..other }));
            }
        }
        let [mut own, mut timeless] =
            [own, timeless].map(|members| Stack { members, exemplars: Array2::default((0, 0)) });
        let query = Query { data: &data, rows: &sample.learners, shares: None, guess: None };
        timeless.adopt_exemplars(&query, progress)?;
        match timeless.exemplars.is_empty() {
            true => own.adopt_exemplars(&query, progress)?,
            false => own.exemplars = timeless.exemplars.clone(),
        }
        Ok((own, timeless))
    }
}

/// Fits a candidate without a fold's entries. It predicts the rows that have them, or all if it helps make the first guess.
fn try_in(
    fold: &Fold,
    candidate: &Candidate,
    guess: &Guess,
    progress: Progress,
) -> Result<(Arc<dyn Completer>, Prediction)> {
    let training = Training { data: &fold.training, rows: &fold.rows, start: guess.exemplars, series: &fold.series };
    let completer = candidate(&training, progress)?;
    let scored: Masked;
    let data = match completer.source() {
        Source::Distribution => &fold.training,
        _ => {
            scored = fold.training.select(&(0..fold.scored).collect::<Vec<_>>());
            &scored
        }
    };
    let query = Query { data, rows: &fold.rows[..data.points()], shares: None, guess: Some(guess) };
    let prediction = completer.predict(&query, progress)?;
    Ok((completer, prediction))
}

/// The weights, none negative and summing to 1, whose blend of the errors (a row for each member) is least.
fn weigh(errors: &Array2<f64>) -> Vec<f64> {
    let mut gram = errors.dot(&errors.t());
    gram.diag_mut().mapv_inplace(|square| square * (1.0 + EVEN_PRIOR / errors.ncols().max(1) as f64));
    let mut weights = Array1::<f64>::zeros(errors.nrows());
    weights[argmin(gram.diag().iter().copied())] = 1.0;
    // Each step moves weight from the member that least deserves it to the one that most does.
    for _ in 0..2000 {
        let slopes = gram.dot(&weights);
        let to = argmin(slopes.iter().copied());
        let from =
            argmax(slopes.iter().zip(&weights).map(|(&slope, &weight)| if weight > 0.0 { slope } else { f64::MIN }));
        let gain = slopes[from] - slopes[to];
        let curvature = gram[[to, to]] + gram[[from, from]] - 2.0 * gram[[to, from]];
        if gain <= 1e-7 * slopes[from].abs() || curvature <= 0.0 {
            break;
        }
        let step = (gain / curvature).min(weights[from]);
        weights[from] -= step;
        weights[to] += step;
    }
    weights.mapv_inplace(|weight| if weight < LEAST_WEIGHT { 0.0 } else { weight });
    (&weights / weights.sum()).to_vec()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;
    use crate::solver::auto::testing::{curve, sample, settings, unwatched};
    use crate::solver::auto::{clusters, complete};
    use crate::solver::testing::{gaussian, hide, subspaces};

    /// How many candidates were tried, and the stacks for the matrix itself and for new rows.
    fn tried(data: &Array2<f64>, count: usize, ordered: bool) -> (usize, (Stack, Stack)) {
        let settings = settings(Some(count), ordered);
        let sample = sample(data, &settings);
        let holdout = Holdout::like_the_gaps(&sample, 0);
        unwatched(|progress| {
            let refined =
                clusters::refine(clusters::seek(&sample, &settings, progress)?, &sample, &settings, progress)?;
            let (mut families, count) =
                (complete::families(&sample, &refined.mixture, &settings), Arc::new(AtomicUsize::new(0)));
            for candidate in families.iter_mut().flat_map(|family| &mut family.candidates) {
                let (inner, count) = (std::mem::replace(candidate, Box::new(|_, _| unreachable!())), count.clone());
                *candidate = Box::new(move |training, progress| {
                    count.fetch_add(1, Relaxed);
                    inner(training, progress)
                });
            }
            let trial = Trial::run(&holdout, &families, progress)?;
            Ok((count.load(Relaxed) / holdout.folds.len(), trial.refit(&sample, progress)?))
        })
    }

    #[test]
    fn no_rival_is_tried_once_the_error_is_none_or_the_noise() {
        for noise in [0.0, 0.03] {
            let truth = subspaces(&[(3, 250); 3], 40, 1).0 + gaussian(750, 40, 2) * noise;
            assert_eq!(tried(&hide(&truth, 0.2, 1), 3, false).0, 1, "{noise}");
        }
    }

    #[test]
    fn on_a_curve_the_clusters_lose_to_the_others() {
        let (count, (stack, _)) = tried(&hide(&(curve(600, 8) + gaussian(600, 8, 1) * 0.01), 0.2, 1), 1, false);
        assert!(count > 4 && stack.weights().get("clusters").is_none_or(|weight| *weight < 0.2));
    }

    #[test]
    fn time_serves_its_own_series_and_no_new_rows() {
        let mut walks = gaussian(400, 4, 3);
        walks.accumulate_axis_inplace(ndarray::Axis(0), |last, step| *step += last);
        let (own, for_new_rows) = tried(&hide(&walks, 0.2, 1), 1, true).1;
        assert!(own.weight_of(Source::Time) > 0.8 && for_new_rows.weight_of(Source::Time) == 0.0);
        assert!((for_new_rows.weights().values().sum::<f64>() - 1.0).abs() < 1e-12);
    }

    #[test]
    fn independent_errors_are_weighed_by_their_precisions_and_a_useless_member_gets_nothing() {
        let mut errors = gaussian(3, 20_000, 1);
        errors.row_mut(1).mapv_inplace(|error| 2.0 * error);
        let worse_copy = &errors.row(0) * 3.0;
        errors.row_mut(2).assign(&worse_copy);
        let weights = weigh(&errors);
        assert!((weights[0] - 0.8).abs() < 0.02 && (weights[1] - 0.2).abs() < 0.02 && weights[2] == 0.0, "{weights:?}");
    }
}
