//! How alike the errors are along a run of gaps in time. The hidden runs tell, for each column and length.

use std::collections::BTreeMap;

use crate::auto::combine::Score;
use crate::auto::validate::Folds;

/// The other columns' runs of a length count as so many of a column's own.
const POOLING: f64 = 3.0;
/// In standard errors. One wild miss must not decide.
const FARTHEST: f64 = 4.0;
/// Keeps errors that are all alike from having no logarithm.
const LEAST_DIFFERENCE: f64 = 1e-6;

/// A run's errors are a slow part, which is an autoregression of order 1, plus independent noise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Drift {
    /// Of the variance.
    pub share: f64,
    pub coefficient: f64,
}

/// By a run's class, which is the binary logarithm of its length: for all columns, and for each.
#[derive(Default)]
pub struct Persistence {
    common: BTreeMap<u32, Variogram>,
    by_column: BTreeMap<(usize, u32), Variogram>,
}

/// For neighbours, and for cells far apart: the sums of their squared differences and of their squares, and the runs.
#[derive(Clone, Copy, Default)]
struct Variogram([[f64; 3]; 2]);

fn lags(class: u32) -> [usize; 2] {
    [1, (1 << class >> 1).max(2)]
}

impl Variogram {
    fn add(&mut self, errors: &[f64]) {
        for (sums, lag) in self.0.iter_mut().zip(lags(errors.len().ilog2())).filter(|(_, lag)| *lag < errors.len()) {
            for (a, b) in errors.iter().zip(&errors[lag..]) {
                (sums[0], sums[1]) = (sums[0] + (a - b) * (a - b), sums[1] + a * a + b * b);
            }
            sums[2] += 1.0;
        }
    }

    /// The logarithm of one minus the correlation at a lag, and the runs behind it.
    fn at(&self, lag: usize) -> (f64, f64) {
        let [differences, squares, runs] = self.0[lag];
        if squares > 0.0 { ((differences / squares).max(LEAST_DIFFERENCE).ln(), runs) } else { (0.0, 0.0) }
    }
}

impl Drift {
    pub const CONSTANT: Self = Self { share: 1.0, coefficient: 1.0 };
}

impl Persistence {
    /// `scores` has one for each of the hidden numbers of a series.
    pub fn learn(folds: &Folds, scores: &[Score]) -> Self {
        let of_folds = folds.all.iter().enumerate();
        let places =
            of_folds.flat_map(|(index, fold)| fold.hidden.iter().map(move |at| (index, at.1, fold.rows[at.0])));
        let error = |score: &Score| ((score.value - score.mean) / score.variance.sqrt()).clamp(-FARTHEST, FARTHEST);
        let mut cells: Vec<_> = places.zip(scores.iter().map(error)).filter(|(_, error)| !error.is_nan()).collect();
        cells.sort_unstable_by_key(|(place, _)| *place);
        let mut learnt = Self::default();
        for run in cells.chunk_by(|(a, _), (b, _)| (a.0, a.1, a.2 + 1) == *b).filter(|run| run.len() > 1) {
            let (errors, class) = (Vec::from_iter(run.iter().map(|(_, error)| *error)), run.len().ilog2());
            learnt.common.entry(class).or_default().add(&errors);
            learnt.by_column.entry((run[0].0.1, class)).or_default().add(&errors);
        }
        learnt
    }

    /// For a run of this length. If none as long was hidden, the nearest length stands in.
    pub fn drift(&self, column: usize, length: usize) -> Drift {
        let nearest = self.common.iter().min_by_key(|(class, _)| class.abs_diff(length.ilog2()));
        let Some((&class, common)) = nearest.filter(|_| length > 1) else { return Drift::default() };
        let own = self.by_column.get(&(column, class)).copied().unwrap_or_default();
        let [near, far] = [0, 1].map(|lag| {
            let (of_own, runs) = own.at(lag);
            (1.0 - ((runs * of_own + POOLING * common.at(lag).0) / (runs + POOLING)).exp()).max(0.0)
        });
        // A smooth error falls off more slowly at first than any autoregression. Then its steps are kept.
        let coefficient = (far / near).powf((lags(class)[1] as f64 - 1.0).recip()).min(1.0).max(near);
        Drift { share: if near > 0.0 { near / coefficient } else { 0.0 }, coefficient }
    }
}
