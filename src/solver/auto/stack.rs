//! A weighted mean of completers, ready for any rows.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use ndarray::{Array2, Zip};

use super::complete::{Completer, Guess, Prediction, Query, Source};
use crate::solver::error::Result;
use crate::solver::progress::Progress;

#[derive(Clone, Debug)]
pub struct Stack {
    pub members: Vec<Member>,
    /// The learners, completed by the first guess. Empty unless a member draws on them.
    pub exemplars: Array2<f64>,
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
    /// Its weight in a row with no value, for which only time can speak.
    pub in_empty_rows: f64,
}

impl Member {
    pub fn new(completer: Arc<dyn Completer>) -> Self {
        Self { completer, guess: 0.0, weight: 0.0, by_column: Vec::new(), in_empty_rows: 0.0 }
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
        let empty: Vec<_> = (0..query.data.points()).filter(|&row| query.data.seen(row).is_empty()).collect();
        defer_to_time(&self.members, &mut predictions, &empty);
        let columns = Array2::from_shape_fn((1, query.data.features()), |(_, column)| column);
        Ok(combine(&self.members, &predictions, &columns))
    }

    /// The query's rows, completed by the first guess.
    pub fn guess(&self, query: &Query, progress: Progress) -> Result<Array2<f64>> {
        let makers: Vec<_> = self.members.iter().filter(|member| member.guess > 0.0).cloned().collect();
        Ok(query.data.filled(&first_guess(&makers, &predict(&makers, query, progress)?)))
    }

    /// Keeps the query's rows as the exemplars, if any member draws on those.
    pub fn adopt_exemplars(&mut self, query: &Query, progress: Progress) -> Result<()> {
        if self.weight_of(Source::Exemplars) > 0.0 {
            self.exemplars = self.guess(query, progress)?;
        }
        Ok(())
    }

    pub fn weight_of(&self, source: Source) -> f64 {
        self.members.iter().filter(|member| member.completer.source() == source).map(|member| member.weight).sum()
    }

    /// The weight of each kind of completer.
    pub fn weights(&self) -> BTreeMap<String, f64> {
        let mut weights = BTreeMap::new();
        for member in self.members.iter().filter(|member| member.weight > 0.0) {
            *weights.entry(member.completer.name().to_owned()).or_default() += member.weight;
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

/// Has every member say of the empty rows what those that have weight there say together.
pub fn defer_to_time(members: &[Member], predictions: &mut [Prediction], empty: &[usize]) {
    if empty.is_empty() || members.iter().all(|member| member.in_empty_rows == 0.0) {
        return;
    }
    let timed: Vec<_> = members
        .iter()
        .map(|member| Member { weight: member.in_empty_rows, ..Member::new(member.completer.clone()) })
        .collect();
    let selected: Vec<_> = predictions.iter().map(|each| each.select(empty)).collect();
    let (mean, variance) = combine(&timed, &selected, &Array2::zeros((1, 1)));
    for prediction in predictions {
        for (index, &row) in empty.iter().enumerate() {
            prediction.mean.row_mut(row).assign(&mean.row(index));
            prediction.variance.iter_mut().for_each(|own| own.row_mut(row).assign(&variance.row(index)));
        }
    }
}

/// The weighted mean, and a variance that adds the members' disagreement to their own. Members that do not use
/// time all count with the first guess's variance, as some have none of their own.
///
/// `columns` tells each entry's column, once it is broadcast to the predictions' shape.
pub fn combine(members: &[Member], predictions: &[Prediction], columns: &Array2<usize>) -> (Array2<f64>, Array2<f64>) {
    let uses_time = |member: &Member| member.completer.source() == Source::Time;
    let weights = |member: &Member| columns.mapv(|column| member.weight_in(column));
    let add = |sums: &mut Array2<f64>, weights: &Array2<f64>, values: &Array2<f64>| {
        Zip::from(sums).and_broadcast(weights).and(values).for_each(|sum, weight, value| *sum += weight * value);
    };
    let in_time = members.iter().filter(|member| uses_time(member));
    let timeless = in_time.fold(Array2::ones(columns.dim()), |rest, member| rest - weights(member));
    let (mut mean, mut variance) = (Array2::zeros(predictions[0].mean.dim()), Array2::zeros(predictions[0].mean.dim()));
    let weighted = || members.iter().zip(predictions).filter(|(member, _)| member.weight > 0.0);
    weighted().for_each(|(member, prediction)| add(&mut mean, &weights(member), &prediction.mean));
    for (member, prediction) in members.iter().zip(predictions) {
        match &prediction.variance {
            Some(own) if uses_time(member) && member.weight > 0.0 => add(&mut variance, &weights(member), own),
            Some(own) if member.guess > 0.0 => {
                add(&mut variance, &timeless.mapv(|rest: f64| rest.max(0.0) * member.guess), own);
            }
            _ => {}
        }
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
    use crate::solver::auto::complete::interpolation::Interpolation;
    use crate::solver::auto::complete::neighbours::Neighbours;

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

    #[test]
    fn time_alone_speaks_for_an_empty_row() {
        let lines = Arc::new(Interpolation(prediction(0.0, None)));
        let timed = Member { weight: 0.25, in_empty_rows: 1.0, ..Member::new(lines) };
        let members = [timeless(1.0, 0.75), timed];
        let mut predictions = [prediction(0.0, Some(1.0)), prediction(4.0, Some(0.1))];
        defer_to_time(&members, &mut predictions, &[1]);
        let (mean, variance) = combine(&members, &predictions, &array![[0]]);
        assert!(mean == array![[1.0], [4.0]] && (variance[[1, 0]] - 0.1).abs() < 1e-12);
    }
}
