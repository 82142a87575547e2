//! The values that a feature can take.

use ndarray::ArrayView1;

use super::Drawer;
use super::marginal::{End, Marginal};
use crate::auto::columns::{Rule, scale_of, step};
use crate::survey::Feature;

pub struct Support {
    /// In the user's units.
    pub marginal: Marginal,
    /// Those of a rating scale or a flag, in rising order. Empty for any other feature.
    steps: Vec<f64>,
    /// Its least value, if no draw may be 0 or less.
    least_positive: Option<f64>,
}

impl Support {
    pub fn new(Drawer { table, rules, .. }: &Drawer, feature: usize) -> Self {
        let rule = &rules.features[feature];
        Self::of(rule, Self::steps(rule, table.observed().column(feature), table.survey.features[feature]))
    }

    pub(crate) fn steps(rule: &Rule, column: ArrayView1<f64>, sent: Feature) -> Vec<f64> {
        scale_of(column, sent.count).filter(|_| sent.range == rule.bounds).unwrap_or_default()
    }

    pub fn of(rule: &Rule, steps: Vec<f64>) -> Self {
        let [low, high] = rule.bounds;
        let is_binary = steps.len() == 2 || rule.decimals.is_some_and(|decimals| high - low == step(decimals));
        let lower = if rule.least > Some(low) { End::Open(low) } else { End::Closed(low) };
        let ends =
            [(low, lower), (high, End::Closed(high))].map(|(at, end)| if at.is_finite() { end } else { End::Free });
        Self { marginal: Marginal { ends, is_binary }, steps, least_positive: rule.least_positive() }
    }

    /// The nearest value that the feature can take.
    pub fn nearest(&self, value: f64) -> f64 {
        let step = self.steps.iter().copied().min_by(|a, b| (a - value).abs().total_cmp(&(b - value).abs()));
        step.or(self.least_positive.filter(|_| value <= 0.0)).unwrap_or(value)
    }
}
