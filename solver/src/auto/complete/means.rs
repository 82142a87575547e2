//! Completes each column by its mean. Where the rest of a row says little of a column, that beats any regression.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::auto::table::Sample;
use crate::error::Result;
use crate::progress::Progress;

#[derive(Clone, Debug)]
pub struct Means(pub Array1<f64>);

/// In a series the smoother finds each column's level, and follows it too.
pub fn family(sample: &Sample) -> Family {
    let is_series = sample.timeline.as_ref().is_some_and(|timeline| !timeline.is_assumed);
    let only = (!is_series).then(|| candidate(|training, _| Ok(Means(training.data.means()))));
    Family::new(Source::Guess, only.into_iter().collect(), 1)
}

impl Completer for Means {
    fn name(&self) -> &str {
        "means"
    }

    fn source(&self) -> Source {
        Source::Guess
    }

    fn refit(&self, training: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self(training.data.means())))
    }

    fn predict(&self, query: &Query, _: Progress) -> Result<Prediction> {
        Ok(Prediction { mean: Array2::zeros(query.data.values().dim()) + &self.0, variance: None })
    }
}
