//! A weighted mean of completers, ready for any rows.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use ndarray::{Array2, Zip};

use super::complete::{Completer, Guess, Prediction, Query, Source};
use super::timed::Timed;
use crate::error::Result;
use crate::progress::Progress;

#[derive(Clone, Debug)]
pub struct Stack {
    pub members: Vec<Member>,
    /// The learners, completed by the first guess. Empty unless a member draws on them.
    pub exemplars: Array2<f64>,
    /// In a series, the completers that use time. They know only the rows that they were fitted to.
    pub timed: Option<Timed>,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub completer: Arc<dyn Completer>,
    /// Its weight in the first guess.
    pub guess: f64,
    /// Its weight in the result.
    pub weight: f64,
    /// The same for each column, where they differ. `weight` is then their mean over the gaps.
    pub by_column: Vec<f64>,
}

impl Member {
    pub fn new(completer: Arc<dyn Completer>) -> Self {
        Self { completer, guess: 0.0, weight: 0.0, by_column: Vec::new() }
    }

    pub fn weight_in(&self, column: usize) -> f64 {
        self.by_column.get(column).copied().unwrap_or(self.weight)
    }
}

impl Stack {
    /// The mean and the variance, which is not yet calibrated. `are_exemplars` says that these are the learners.
    pub fn predict(&self, query: Query, are_exemplars: bool, progress: Progress) -> Result<(Array2<f64>, Array2<f64>)> {
        // Those that make the first guess come first.
        let makers = self.members.partition_point(|member| member.completer.source() == Source::Distribution);
        let mut predictions = predict(&self.members[..makers], &query, progress)?;
        if makers < self.members.len() {
            let filled = query.data.filled(&first_guess(&self.members, &predictions));
            let guess = Guess { filled, exemplars: &self.exemplars, are_exemplars, nearest: OnceLock::new() };
            predictions.extend(predict(&self.members[makers..], &Query { guess: Some(&guess), ..query }, progress)?);
        }
        let columns = Array2::from_shape_fn((1, query.data.features()), |(_, column)| column);
        let (mut means, mut variances) = combine(&self.members, &predictions, &columns);
        drop(predictions);
        self.timed.iter().try_for_each(|timed| timed.mix(&query, (&mut means, &mut variances), progress))?;
        Ok((means, variances))
    }

    /// The query's rows, completed by the first guess.
    pub fn guess(&self, query: &Query, progress: Progress) -> Result<Array2<f64>> {
        let makers: Vec<_> = self.members.iter().filter(|member| member.guess > 0.0).cloned().collect();
        Ok(query.data.filled(&first_guess(&makers, &predict(&makers, query, progress)?)))
    }

    /// Keeps the query's rows as the exemplars, if any member draws on those.
    pub fn adopt_exemplars(&mut self, query: &Query, progress: Progress) -> Result<()> {
        if self.members.iter().any(|member| member.completer.source() == Source::Exemplars && member.weight > 0.0) {
            self.exemplars = self.guess(query, progress)?;
        }
        Ok(())
    }

    pub fn weight_of_time(&self) -> f64 {
        self.timed.as_ref().map_or(0.0, Timed::weight)
    }

    /// The weight of each kind of completer.
    pub fn weights(&self) -> BTreeMap<String, f64> {
        let rest = (1.0 - self.weight_of_time()).max(0.0);
        let timeless = self.members.iter().map(|member| (&member.completer, rest * member.weight));
        let timed =
            self.timed.iter().flat_map(|timed| &timed.completers).map(|(completer, weight)| (completer, *weight));
        let mut weights = BTreeMap::new();
        for (completer, weight) in timeless.chain(timed).filter(|each| each.1 > 0.0) {
            *weights.entry(completer.name().to_owned()).or_default() += weight;
        }
        weights
    }
}

fn predict(members: &[Member], query: &Query, progress: Progress) -> Result<Vec<Prediction>> {
    members.iter().map(|member| member.completer.predict(query, progress)).collect()
}

/// `predictions` holds at least those of the members that make it.
pub fn first_guess(members: &[Member], predictions: &[Prediction]) -> Array2<f64> {
    let mut guess = Array2::zeros(predictions[0].mean.dim());
    for (member, prediction) in members.iter().zip(predictions).filter(|(member, _)| member.guess > 0.0) {
        guess.scaled_add(member.guess, &prediction.mean);
    }
    guess
}

/// The weighted mean, and a variance that adds the members' disagreement to their own. All count with
/// the first guess's variance, as some have none of their own.
///
/// `columns` tells each entry's column, once it is broadcast to the predictions' shape.
pub fn combine(members: &[Member], predictions: &[Prediction], columns: &Array2<usize>) -> (Array2<f64>, Array2<f64>) {
    let weights = |member: &Member| columns.mapv(|column| member.weight_in(column));
    let (mut mean, mut variance) = (Array2::zeros(predictions[0].mean.dim()), Array2::zeros(predictions[0].mean.dim()));
    let weighted = || members.iter().zip(predictions).filter(|(member, _)| member.weight > 0.0);
    for (member, prediction) in weighted() {
        let add = |sum: &mut f64, weight: &f64, value: &f64| *sum += weight * value;
        Zip::from(&mut mean).and_broadcast(&weights(member)).and(&prediction.mean).for_each(add);
    }
    for (member, prediction) in members.iter().zip(predictions).filter(|(member, _)| member.guess > 0.0) {
        prediction.variance.iter().for_each(|own| variance.scaled_add(member.guess, own));
    }
    for (member, prediction) in weighted() {
        let add =
            |variance: &mut f64, own: &f64, mean: &f64, weight: &f64| *variance += 2.0 * weight * (own - mean).powi(2);
        Zip::from(&mut variance).and(&prediction.mean).and(&mean).and_broadcast(&weights(member)).for_each(add);
    }
    (mean, variance)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::auto::complete::neighbours::Neighbours;

    fn prediction(mean: f64, variance: Option<f64>) -> Prediction {
        Prediction { mean: array![[mean], [mean]], variance: variance.map(|variance| array![[variance], [variance]]) }
    }

    fn timeless(guess: f64, weight: f64) -> Member {
        Member { guess, weight, ..Member::new(Arc::new(Neighbours { ridge: 1.0, focus: 1.0 })) }
    }

    #[test]
    fn disagreement_widens_the_first_guesss_variance() {
        let members = [timeless(1.0, 0.5), timeless(0.0, 0.5)];
        let combined =
            |other: f64| combine(&members, &[prediction(1.0, Some(0.5)), prediction(other, None)], &array![[0]]);
        assert_eq!([combined(1.0).0[[0, 0]], combined(1.0).1[[0, 0]]], [1.0, 0.5]);
        assert_eq!([combined(3.0).0[[0, 0]], combined(3.0).1[[0, 0]]], [2.0, 2.5]);
    }
}
