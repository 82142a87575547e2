//! Completes a row of a series by the subspace of its stretch of time. That finds the right subspace where the row's
//! own entries cannot, and bridges a long outage of one sensor.

use std::sync::Arc;

use ndarray::Array2;

use super::series_of;
use crate::auto::complete::{Candidate, Completer, Prediction, Query, Source, Training, candidate};
use crate::auto::segment::regimes;
use crate::auto::stored;
use crate::cluster;
use crate::error::Result;
use crate::mixture::{Fit, Mixture, Noise, Plan};
use crate::numeric::dense::take_rows;
use crate::progress::Progress;

#[derive(Debug)]
pub struct Regimes {
    /// For each row of the series.
    labels: Vec<usize>,
    mixture: Mixture,
    /// The label of each of the mixture's components.
    labels_of_parts: Vec<usize>,
}

pub fn regimes(clusters: Option<usize>) -> Candidate {
    let count = clusters.filter(|&count| count <= regimes::MOST_CLUSTERS);
    candidate(move |training, progress| {
        let series = series_of(training)?;
        let lined = series.lined();
        Regimes::fit(regimes::labels(&lined, &series.timeline().units, count, progress)?, &lined, training, progress)
    })
}

impl Regimes {
    fn fit(labels: Vec<usize>, filled: &Array2<f64>, training: &Training, progress: Progress) -> Result<Self> {
        let mut own: Vec<_> = training.rows.iter().map(|&row| labels[row]).collect();
        let plan =
            Plan { most_steps: 40, move_every: 0, first_noise: 1e-3, noise: Noise::PerComponent, ..Plan::default() };
        let mixture = Fit::new(training.data, &take_rows(filled, training.rows), &own, &plan, progress)?.mixture;
        Ok(Self { labels, mixture, labels_of_parts: cluster::compact(&mut own) })
    }
}

impl Completer for Regimes {
    fn name(&self) -> &str {
        "regimes"
    }

    fn source(&self) -> Source {
        Source::Time
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self::fit(self.labels.clone(), &series_of(training)?.lined(), training, progress)?))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        // A stretch that no learner lies in has no component, and gets the mean of them all.
        let share = |(index, part): (usize, usize)| {
            let own = self.labels_of_parts.binary_search(&self.labels[query.rows[index]]);
            own.map_or(1.0, |own| f64::from(own == part))
        };
        let shares = Array2::from_shape_fn((query.rows.len(), self.labels_of_parts.len()), share);
        let (mean, variance) = self.mixture.predict(query.data, &shares, true, progress)?;
        Ok(Prediction { mean, variance: Some(variance) })
    }

    fn stored(&self) -> Option<stored::Completer> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{gap_error, predict_by};
    use crate::testing::gaussian;

    #[test]
    fn time_tells_which_of_two_lines_a_row_with_one_entry_lies_on() {
        let steps = gaussian(400, 1, 1);
        let slope = |time: usize, feature: usize| if feature == 1 && time >= 200 { -1.0 } else { 1.0 };
        let lines = Array2::from_shape_fn((400, 2), |(time, feature)| slope(time, feature) * steps[[time, 0]]);
        let truth = lines + gaussian(400, 2, 2) * 0.01;
        let mut data = truth.clone();
        (5..400).step_by(20).for_each(|time| data[[time, 1]] = f64::NAN);
        assert!(gap_error(&predict_by(&regimes(Some(2)), &[], &data, &truth).mean, &data, &truth) < 0.1);
    }
}
