//! Step 4: a weighted mean of candidate completions, ready for any points.

use std::collections::BTreeMap;

use ndarray::{Array2, Zip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::local::{self, Local};
use crate::solver::error::Result;
use crate::solver::lasso::Targets;
use crate::solver::masked::Masked;
use crate::solver::mixture::Mixture;
use crate::solver::progress::Progress;

/// The order of the fields, here and in `Member`, is part of the stored model's format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Blend {
    pub members: Vec<Member>,
    /// Each with its weight in the result.
    pub locals: Vec<(Local, f64)>,
    /// The completed points that the local methods draw on, row after row.
    pub exemplars: Vec<f64>,
    /// Each feature's least and greatest value, if estimates do better within them.
    pub ranges: Option<Vec<(f64, f64)>>,
    /// Turns the root of a variance into a standard error.
    pub calibration: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub mixture: Mixture,
    /// Its weight in the first guess, which the local methods start from.
    pub guess: f64,
    /// Its weight in the result.
    pub weight: f64,
}

/// An estimate of every entry, and the variance of each gap's.
pub type Prediction = (Array2<f64>, Array2<f64>);

impl Blend {
    /// `are_exemplars` says that these are the very points that the blend was learnt from.
    pub fn predict(&self, data: &Masked, are_exemplars: bool, progress: Progress) -> Result<Prediction> {
        let (mut estimates, (first, variance)) = self.guess(data, progress)?;
        if !self.locals.is_empty() {
            let (features, methods) = (data.features(), self.locals.iter().map(|local| local.0).collect::<Vec<_>>());
            let exemplars = Array2::from_shape_fn((self.exemplars.len() / features, features), |(row, column)| {
                self.exemplars[row * features + column]
            });
            let targets = Targets { data, values: &data.filled(&first), are_atoms: are_exemplars };
            estimates.extend(local::estimates(&methods, &exemplars, targets, progress)?);
        }
        let weights: Vec<_> =
            self.members.iter().map(|member| member.weight).chain(self.locals.iter().map(|local| local.1)).collect();
        let (mut estimate, mut variance) = combine(&estimates, &weights, variance);
        if let Some(ranges) = &self.ranges {
            estimate
                .indexed_iter_mut()
                .for_each(|((_, feature), value)| *value = value.max(ranges[feature].0).min(ranges[feature].1));
        }
        variance *= self.calibration.powi(2);
        Ok((estimate, variance))
    }

    /// Keeps these points, completed by the first guess, for the local methods.
    pub fn adopt_exemplars(&mut self, data: &Masked, progress: Progress) -> Result<()> {
        if !self.locals.is_empty() {
            self.exemplars = data.filled(&self.guess(data, progress)?.1.0).into_iter().collect();
        }
        Ok(())
    }

    /// Each mixture's estimate, and the first guess.
    fn guess(&self, data: &Masked, progress: Progress) -> Result<(Vec<Array2<f64>>, Prediction)> {
        let predict =
            |Member { mixture, .. }: &Member| mixture.predict(data, &mixture.shares(data, progress)?.0, true, progress);
        let predictions = self.members.par_iter().map(predict).collect::<Result<Vec<_>>>()?;
        let first = first_guess(&predictions, &self.members.iter().map(|member| member.guess).collect::<Vec<_>>());
        Ok((predictions.into_iter().map(|prediction| prediction.0).collect(), first))
    }

    pub fn has_features(&self, features: usize) -> bool {
        let exemplars =
            self.exemplars.len().is_multiple_of(features) && self.exemplars.is_empty() == self.locals.is_empty();
        let mixtures =
            !self.members.is_empty() && self.members.iter().all(|member| member.mixture.has_features(features));
        exemplars && mixtures && self.ranges.as_ref().is_none_or(|ranges| ranges.len() == features)
    }

    /// The weight of each kind of candidate.
    pub fn weights(&self) -> BTreeMap<String, f64> {
        let (members, mut weights) =
            (self.members.iter().map(|member| (member.name.as_str(), member.weight)), BTreeMap::new());
        for (name, weight) in
            members.chain(self.locals.iter().map(|(local, weight)| (local.name(), *weight))).filter(|each| each.1 > 0.0)
        {
            *weights.entry(name.to_owned()).or_default() += weight;
        }
        weights
    }
}

pub fn first_guess(predictions: &[Prediction], weights: &[f64]) -> Prediction {
    (
        weighted_sum(predictions.iter().map(|each| &each.0), weights),
        weighted_sum(predictions.iter().map(|each| &each.1), weights),
    )
}

/// The weighted mean, with the estimates' disagreement added to the variance.
pub fn combine(estimates: &[Array2<f64>], weights: &[f64], mut variance: Array2<f64>) -> Prediction {
    let mean = weighted_sum(estimates.iter(), weights);
    for (estimate, weight) in estimates.iter().zip(weights).filter(|each| *each.1 > 0.0) {
        Zip::from(&mut variance)
            .and(estimate)
            .and(&mean)
            .for_each(|variance, own, mean| *variance += 2.0 * weight * (own - mean).powi(2));
    }
    (mean, variance)
}

pub fn weighted_sum<'a>(matrices: impl Iterator<Item = &'a Array2<f64>>, weights: &[f64]) -> Array2<f64> {
    let mut terms = matrices.zip(weights).peekable();
    let mut sum = Array2::zeros(terms.peek().map_or((0, 0), |term| term.0.dim()));
    terms.filter(|term| *term.1 > 0.0).for_each(|(matrix, &weight)| sum.scaled_add(weight, matrix));
    sum
}
