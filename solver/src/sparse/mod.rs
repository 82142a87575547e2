//! Completes a matrix that is nearly all gaps, in the time and the memory that its entries take.
//!
//! A value is a bias of its row, plus one of its column, plus the product of their factors, plus noise (Salakhutdinov
//! and Mnih, "Bayesian Probabilistic Matrix Factorization", 2008). The rows' prior is a mixture, so each cluster has a
//! subspace of its own within the factors. A Gibbs sampler averages over all of it.

mod cells;
mod chain;
mod clusters;
mod fit;
mod forecasts;
mod model;
mod pattern;
mod prior;
mod report;
mod search;
mod side;
mod stored;
mod units;

pub use self::cells::Cells;
pub use self::model::Model;
pub use self::search::widest;
pub use self::stored::FORMATS;
pub use self::units::Units;
use crate::error::Result;
use crate::progress::Progress;
use crate::requests::Requests;
use crate::{Settings, Solution};

/// A matrix with a smaller share of its entries is this solver's: the first share, or the second if it has so many
/// columns, or thin ones.
const SPARSE: [f64; 2] = [0.025, 0.1];
const WIDE: usize = 300;
/// They are thin if one in so many has under so many values. The dense solver learns each one's level from it alone.
const THIN_ONE_IN: usize = 10;
const FEWEST_VALUES: usize = 10;

/// `points` counts the rows that have an entry, and `counts` has each column's entries.
pub fn suits(points: usize, counts: &[usize]) -> bool {
    let columns = counts.iter().filter(|&&count| count > 0).count();
    let share = SPARSE[usize::from(columns >= WIDE || are_thin(counts))];
    (counts.iter().sum::<usize>() as f64) < share * points as f64 * columns as f64
}

pub fn are_thin(counts: &[usize]) -> bool {
    let with = |most: usize| counts.iter().filter(|count| (1..most).contains(count)).count();
    THIN_ONE_IN * with(FEWEST_VALUES) > with(usize::MAX)
}

/// The solution has a row for each of a matrix's rows, or for each of a list's lines. Its `completed` is yet to be
/// made. `counts` are those of the cells.
pub fn solve(
    cells: Cells,
    counts: &[Vec<usize>; 2],
    saved: Option<&Model>,
    settings: &Settings,
    requests: &Requests,
    progress: Progress,
) -> Result<Solution> {
    match saved {
        None => report::of_fit(fit::fit(cells, counts, settings, progress)?, settings, requests, progress),
        Some(model) => {
            report::of_new_rows(model, model.forecast(cells, settings, progress)?, &counts[0], requests, progress)
        }
    }
}
