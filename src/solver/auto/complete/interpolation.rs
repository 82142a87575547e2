//! Completes a series by straight lines between each feature's observed values, and level ones beyond them.

use std::sync::Arc;

use ndarray::Array2;

use super::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::solver::auto::stored;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::progress::Progress;

#[derive(Debug)]
pub struct Interpolation(pub Prediction);

pub fn family() -> Family {
    let only = candidate(|training, _| Ok(Interpolation::fit(training.series)));
    Family::new(Source::Time, vec![only], 1)
}

impl Interpolation {
    /// The variance is that of a random walk between its known places, up to twice the feature's own.
    pub fn fit(series: &Masked) -> Self {
        let mut times = vec![Vec::new(); series.features()];
        series.observed().for_each(|(time, feature)| times[feature].push(time));
        let (mut mean, mut variance) = (series.values().clone(), Array2::zeros(series.values().dim()));
        for ((feature, times), own) in times.iter().enumerate().zip(series.variances()) {
            let value = |time: usize| series.row(time)[feature];
            let squared_step = |pair: &[usize]| (value(pair[1]) - value(pair[0])).powi(2) / (pair[1] - pair[0]) as f64;
            let step_variance = times.windows(2).map(squared_step).sum::<f64>() / (times.len().max(2) - 1) as f64;
            let mut set = |time: usize, estimate: f64, steps: f64| {
                mean[[time, feature]] = estimate;
                variance[[time, feature]] = (steps * step_variance).min(2.0 * own);
            };
            let (Some(&first), Some(&last)) = (times.first(), times.last()) else { continue };
            (0..first).for_each(|time| set(time, value(first), (first - time) as f64));
            (last + 1..series.points()).for_each(|time| set(time, value(last), (time - last) as f64));
            for (&from, &to) in times.iter().zip(&times[1..]) {
                for time in from + 1..to {
                    let along = (time - from) as f64 / (to - from) as f64;
                    set(time, value(from) + along * (value(to) - value(from)), along * (to - time) as f64);
                }
            }
        }
        Self(Prediction { mean, variance: Some(variance) })
    }
}

impl Completer for Interpolation {
    fn name(&self) -> &str {
        "interpolation"
    }

    fn source(&self) -> Source {
        Source::Time
    }

    fn refit(&self, training: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self::fit(training.series)))
    }

    fn predict(&self, query: &Query, _: Progress) -> Result<Prediction> {
        Ok(self.0.select(query.rows))
    }

    fn stored(&self) -> Option<stored::Completer> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_lie_on_lines_and_are_least_certain_furthest_from_a_value() {
        let gap = f64::NAN;
        let series = ndarray::arr1(&[gap, 0.0, gap, gap, gap, 4.0, 5.0, gap]).insert_axis(ndarray::Axis(1));
        let Interpolation(Prediction { mean, variance }) = Interpolation::fit(&Masked::new(series.view()));
        assert_eq!(mean.column(0).to_vec(), [0.0, 0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 5.0]);
        assert_eq!(variance.unwrap().column(0).to_vec(), [2.5, 0.0, 1.875, 2.5, 1.875, 0.0, 0.0, 2.5]);
    }
}
