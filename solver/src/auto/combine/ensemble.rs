//! All that fills a table's numbers: a stack under each transform, their combiner, and the calibration.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use ndarray::{Array2, Axis, concatenate};

use super::{Calibration, Combiner, Stack};
use crate::annotations::Categories;
use crate::auto::complete::{Completer, Query, Source};
use crate::auto::transform::{RowScale, Transform};
use crate::error::Result;
use crate::masked::Masked;
use crate::progress::Progress;

#[derive(Clone, Debug, Default)]
pub struct Ensemble {
    /// The first is the one under which all candidates were tried. There is none if no feature varies.
    pub branches: Vec<Branch>,
    pub combiner: Combiner,
    pub calibration: Calibration,
    /// It makes the first stack's variances true under its transform, for draws.
    pub dispersion: Calibration,
}

/// A stack that works under a transform, and answers in standardised units.
#[derive(Clone, Debug)]
pub struct Branch {
    pub transform: Option<Arc<dyn Transform>>,
    pub stack: Stack,
}

impl Branch {
    pub fn forward<'a>(&self, data: &'a Masked) -> Cow<'a, Masked> {
        match &self.transform {
            Some(transform) => Cow::Owned(transform.forward_all(data)),
            None => Cow::Borrowed(data),
        }
    }
}

impl Ensemble {
    /// Every cell's mean and standard error. `are_exemplars` says that these rows are the learners.
    pub fn estimate(&self, query: Query, are_exemplars: bool, progress: Progress) -> Result<[Array2<f64>; 2]> {
        Ok(self.combine(query.data, self.of_stacks(query, are_exemplars, progress)?))
    }

    /// Each stack's means and variances, under its transform.
    pub fn of_stacks(&self, query: Query, are_exemplars: bool, progress: Progress) -> Result<Vec<[Array2<f64>; 2]>> {
        let estimate = |branch: &Branch| {
            branch.stack.estimate(Query { data: &branch.forward(query.data), ..query }, are_exemplars, progress)
        };
        self.branches.iter().map(estimate).collect()
    }

    /// From those to the means and standard errors.
    pub fn combine(&self, data: &Masked, mut branches: Vec<[Array2<f64>; 2]>) -> [Array2<f64>; 2] {
        for (branch, estimates) in self.branches.iter().zip(&mut branches) {
            branch.transform.iter().for_each(|transform| transform.invert_all(data, estimates));
        }
        // Without a transform, a huge value gets nearly the variance of a small one. So that branch is taken to be no
        // surer than the others. It then counts only where they are unsure, which is where they overshoot.
        if let Some(plain) = self.branches.iter().position(|branch| branch.transform.is_none()) {
            let mut most = std::mem::take(&mut branches[plain][1]);
            for [_, variances] in branches.iter().filter(|[_, variances]| !variances.is_empty()) {
                most.zip_mut_with(variances, |most, variance| *most = most.max(*variance));
            }
            branches[plain][1] = most;
        }
        let inputs: Vec<_> = branches.iter().map(<[_; 2]>::each_ref).collect();
        let [means, variances] = self.combiner.combine_all(data, &inputs);
        [means, self.calibration.std(variances)]
    }

    /// These rows twice, side by side: completed by the first guess, and with their gaps, so that trees can tell a guess
    /// from a measurement. No category has informed the guess.
    pub fn guessed_and_observed(&self, data: &Masked, progress: Progress) -> Result<Array2<f64>> {
        let Some(branch) = self.branches.first().filter(|_| data.points() > 0) else {
            return Ok(Array2::zeros((data.points(), 2 * data.features())));
        };
        let (data, categories) = (&branch.forward(data), &Categories::default());
        let query = Query::new(data, &[], categories);
        Ok(concatenate![Axis(1), branch.stack.guess(&query, progress)?, data.with_nans()])
    }

    /// Whether the rows were best filled each in its own size.
    pub fn has_sized_rows(&self) -> bool {
        let leader = self.branches.first().and_then(|branch| branch.transform.as_deref());
        leader.and_then(RowScale::of).is_some()
    }

    /// Of each completer.
    pub fn sources(&self) -> impl Iterator<Item = Source> {
        self.branches.iter().flat_map(|branch| &branch.stack.members).map(|member| member.source())
    }

    pub fn weight_of(&self, source: Source) -> f64 {
        self.weighted().map(|(stack, share)| share * stack.weight_of(source)).sum()
    }

    /// The weight of each kind of completer.
    pub fn blend(&self) -> BTreeMap<String, f64> {
        let mut weights = BTreeMap::new();
        for (stack, share) in self.weighted() {
            for (name, part) in stack.blend().into_iter().filter(|(_, part)| share * part > 0.0) {
                *weights.entry(name.to_owned()).or_default() += share * part;
            }
        }
        weights
    }

    fn weighted(&self) -> impl Iterator<Item = (&Stack, f64)> {
        self.branches.iter().map(|branch| &branch.stack).zip(self.combiner.mean_shares.iter().copied())
    }
}
