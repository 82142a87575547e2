//! Completers with their combiner, ready for any rows (Wolpert, "Stacked Generalization", 1992).

use std::sync::{Arc, OnceLock};

use ndarray::{Array2, Zip};

use super::combiner::{Combiner, DISAGREEMENT};
use crate::auto::complete::{Completer, Guess, Joint, Prediction, Query, Source, Training};
use crate::auto::transform::Gaussian;
use crate::error::Result;
use crate::masked::Masked;
use crate::progress::Progress;

/// A member with under this share of the greatest weight has no say in the shape of a row's gaps.
const LEADING_SHARE: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Stack {
    /// Those that make the first guess come first.
    pub members: Vec<Arc<dyn Completer>>,
    /// Their weights in it.
    pub guess_weights: Vec<f64>,
    pub combiner: Combiner,
    /// The learners, completed by the first guess. Empty unless a member draws on them.
    pub exemplars: Arc<Array2<f64>>,
}

impl Stack {
    /// The means, and the variances before their calibration. `are_exemplars` says that these rows are the learners.
    pub fn estimate(&self, query: Query, are_exemplars: bool, progress: Progress) -> Result<[Array2<f64>; 2]> {
        let (makers, followers) = self.members.split_at(self.guess_weights.len());
        let mut predictions = predict(makers, &query, progress)?;
        let guess_means = weighted_sum(&self.guess_weights, predictions.iter().map(|made| &made.mean));
        let guess_variances = weighted_sum(&self.guess_weights, predictions.iter().flat_map(|made| &made.variance));
        if !followers.is_empty() {
            let filled = query.data.filled(&guess_means);
            let guess = Guess { filled, exemplars: &self.exemplars, are_exemplars, nearest: OnceLock::new() };
            predictions.extend(predict(followers, &Query { guess: Some(&guess), ..query }, progress)?);
        }
        // The first guess's variance stands for every member that follows no order, as some have none.
        let follows = |member: &Arc<dyn Completer>| member.source().follows_an_order();
        let across = self.members.iter().position(|member| member.source() == Source::Across);
        let across = across.and_then(|member| predictions[member].variance.clone());
        for (_, made) in self.members.iter().zip(&mut predictions).filter(|(member, _)| !follows(member)) {
            made.variance = self.members.iter().any(follows).then(|| {
                Zip::indexed(&guess_means).and(&guess_variances).and(&made.mean).map_collect(
                    |at, &mean, &variance, &of_member| {
                        variance_beside(
                            Gaussian { mean, variance },
                            of_member,
                            across.as_ref().map(|across| across[at]),
                        )
                    },
                )
            });
        }
        let inputs = predictions.iter().map(|made| [&made.mean, made.variance.as_ref().unwrap_or(&guess_variances)]);
        Ok(self.combiner.combine_all(query.data, &inputs.collect::<Vec<_>>()))
    }

    /// The query's rows, completed by the first guess.
    pub fn guess(&self, query: &Query, progress: Progress) -> Result<Array2<f64>> {
        if query.data.entries() == query.data.values().len() {
            return Ok(query.data.values().clone());
        }
        let makers = self.members.iter().zip(&self.guess_weights).filter(|(_, weight)| **weight > 0.0);
        let (makers, weights): (Vec<_>, Vec<f64>) = makers.map(|(maker, weight)| (maker.clone(), weight)).unzip();
        let predictions = predict(&makers, query, progress)?;
        Ok(query.data.filled(&weighted_sum(&weights, predictions.iter().map(|made| &made.mean))))
    }

    pub fn has(&self, source: Source) -> bool {
        self.members.iter().any(|member| member.source() == source)
    }

    pub fn weight_of(&self, source: Source) -> f64 {
        let shares = self.members.iter().zip(&self.combiner.mean_shares);
        shares.filter(|(member, _)| member.source() == source).map(|(_, share)| share).sum()
    }
}

/// A saved stack is one candidate among the local ones of a new table.
impl Completer for Stack {
    fn name(&self) -> &str {
        "stack"
    }

    fn source(&self) -> Source {
        Source::Distribution
    }

    fn refit(&self, _: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(self.clone()))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let [mean, variance] = self.estimate(*query, false, progress)?;
        Ok(Prediction { mean, variance: Some(variance) })
    }

    /// Those of the members that count most in the first guess.
    fn joints(&self, data: &Masked, progress: Progress) -> Result<Vec<Vec<Joint>>> {
        let mut all = Vec::from_iter((0..data.points()).map(|_| Vec::new()));
        let least = LEADING_SHARE * self.guess_weights.iter().copied().fold(0.0, f64::max);
        for (maker, &weight) in self.members.iter().zip(&self.guess_weights).filter(|(_, weight)| **weight >= least) {
            for (of_row, mut joints) in all.iter_mut().zip(maker.joints(data, progress)?) {
                joints.iter_mut().for_each(|joint| joint.share *= weight);
                of_row.extend(joints);
            }
        }
        Ok(all)
    }

    fn blend(&self) -> Vec<(&str, f64)> {
        let members = self.members.iter().zip(&self.combiner.mean_shares);
        members
            .flat_map(|(member, share)| member.blend().into_iter().map(move |(name, part)| (name, share * part)))
            .collect()
    }
}

fn predict(members: &[Arc<dyn Completer>], query: &Query, progress: Progress) -> Result<Vec<Prediction>> {
    members.iter().map(|member| member.predict(query, progress)).collect()
}

/// The variance of a member that follows no order, where it is weighed against one that does. It grows with the
/// member's distance from the first guess, so that one wild estimate gives way.
///
/// `across` is the variance along the row, if a member has one. No other knows how wild this row is, so none is surer.
pub fn variance_beside(guess: Gaussian, mean: f64, across: Option<f64>) -> f64 {
    let least = across.filter(|variance| variance.is_finite()).unwrap_or(0.0);
    guess.variance.max(least) + DISAGREEMENT * (mean - guess.mean).powi(2)
}

/// Some weight must be above 0.
pub fn weighted_sum<'a>(weights: &[f64], matrices: impl Iterator<Item = &'a Array2<f64>>) -> Array2<f64> {
    let mut terms = weights.iter().zip(matrices).filter(|(weight, _)| **weight > 0.0);
    let mut sum = terms.next().map(|(&weight, matrix)| matrix * weight).unwrap_or_default();
    terms.for_each(|(&weight, matrix)| sum.scaled_add(weight, matrix));
    sum
}
