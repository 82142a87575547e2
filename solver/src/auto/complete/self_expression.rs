//! Completes a row by one SSSA step: as a sparse combination of the exemplars.

use std::sync::Arc;

use super::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::error::Result;
use crate::lasso::{Dictionary, Expression, Targets};
use crate::masked::Masked;
use crate::numeric::dense::normalise_rows;
use crate::progress::Progress;

#[derive(Clone, Copy, Debug)]
pub struct SelfExpression {
    pub alpha: f64,
}

/// In fewer features than this, a few other rows express any row, whatever it is.
const FEWEST_FEATURES: usize = 16;
/// A light penalty, as a fill wants a close fit where a graph wants few edges.
const ALPHA: f64 = 200.0;
/// With a larger squared error than this, such a fit takes in every row, costs the most and gains nothing.
const NOISY: f64 = 0.3;

pub fn family(data: &Masked) -> Family {
    let only = (data.features() >= FEWEST_FEATURES).then(|| candidate(|_, _| Ok(SelfExpression { alpha: ALPHA })));
    Family { losses: 0.0..NOISY, ..Family::new(Source::Exemplars, only.into_iter().collect(), 1) }
}

impl Completer for SelfExpression {
    fn name(&self) -> &str {
        "sssa"
    }

    fn source(&self) -> Source {
        Source::Exemplars
    }

    fn refit(&self, _: &Training, _: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(*self))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let guess = query.guess.expect("the first guess comes first");
        let (mut atoms, mut points) = (guess.exemplars.clone(), guess.filled.clone());
        normalise_rows(&mut atoms);
        let lengths = normalise_rows(&mut points);
        let targets = Targets { data: query.data, values: &points, are_atoms: guess.are_exemplars };
        let mut expressions = vec![Expression::default(); lengths.len()];
        let mut mean = Dictionary::new(&atoms).estimate(targets, self.alpha, &mut expressions, progress)?;
        mean.outer_iter_mut().zip(lengths).for_each(|(mut row, length)| row *= length);
        Ok(Prediction { mean, variance: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{gap_error, predict, unit_sized};
    use crate::testing::{hide, subspaces};

    #[test]
    fn a_row_is_completed_from_its_own_subspace() {
        let truth = unit_sized(subspaces(&[(3, 40); 4], 20, 1).0);
        let data = hide(&truth, 0.2, 1);
        let prediction = predict(&family(&Masked::new(data.view())), 0, &data, &truth);
        assert!(gap_error(&prediction.mean, &data, &truth) < 0.02);
    }
}
