//! Finds rows of a group that is too rare for the sample to have shown it.

use ndarray::Array2;

use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Plan};
use crate::numeric::quantile;
use crate::progress::Progress;

/// How far below the typical an unexplained row's log-evidence lies, for each entry: residuals of four deviations.
const UNEXPLAINED: f64 = 8.0;
/// With more noise variance than this, no row of ordinary size is that far off. Those that are lie in heavy tails.
const MOST_NOISE: f64 = 0.05;
/// The fewest rows that can show a group, and the most that are looked at.
const FEWEST_ROWS: usize = 6;
const MOST_ROWS: usize = 600;
/// The most rows that are forced into a sample. More would skew all that is learnt from it.
const MOST_FORCED: usize = 120;
/// The folds in which they are fitted to each other, and the EM steps of each fit.
const FOLDS: usize = 5;
const STEPS: usize = 40;
/// A few rows fit no finer than this noise variance, and their log-evidence falls this far short for each entry.
const LEAST_NOISE: f64 = 1e-3;
const SHORTFALL: f64 = 3.0;

/// Whether a rare group would stand out from this mixture's noise.
pub fn would_show(mixture: &Mixture) -> bool {
    mixture.noise() <= MOST_NOISE
}

/// For each of these rows, the log-evidence of an entry in the component that suits it best. `scores` are theirs.
/// A row with no entry has NaN.
pub fn fits(scores: &Array2<f64>, data: &Masked, rows: &[usize]) -> Vec<f64> {
    let best = scores.outer_iter().map(|scores| scores.fold(f64::MIN, |best, score| best.max(*score)));
    best.zip(rows)
        .map(|(best, &row)| if data.seen(row).is_empty() { f64::NAN } else { best / data.seen(row).len() as f64 })
        .collect()
}

/// Rows that a mixture cannot explain.
#[derive(Default)]
pub struct Unexplained {
    /// An even spread of them, if there are many.
    pub rows: Vec<usize>,
    /// Of all the rows that were tried.
    pub share: f64,
    /// The fit of a row that is explained.
    typical: f64,
}

impl Unexplained {
    pub fn among(rows: &[usize], fits: &[f64]) -> Self {
        let mut known: Vec<_> = fits.iter().copied().filter(|fit| !fit.is_nan()).collect();
        if known.is_empty() {
            return Self::default();
        }
        let typical = quantile(&mut known, 0.5);
        let is_unexplained = |&(_, &fit): &(&usize, &f64)| fit < typical - UNEXPLAINED;
        let found: Vec<_> = rows.iter().zip(fits).filter(is_unexplained).map(|(row, _)| *row).collect();
        if found.len() < FEWEST_ROWS {
            return Self::default();
        }
        Self { rows: spread(&found, MOST_ROWS), share: found.len() as f64 / known.len() as f64, typical }
    }

    /// Those that explain each other. Stray rows have nothing in common. `data` holds these rows.
    pub fn alike(&self, data: &Masked, mixture: &Mixture, progress: Progress) -> Result<Vec<usize>> {
        if self.rows.is_empty() {
            return Ok(Vec::new());
        }
        let noise = mixture.noise().max(LEAST_NOISE);
        let enough = self.typical.min(-0.5 * (noise.ln() + 1.0)) - SHORTFALL;
        let fits = held_out_fits(data, noise, progress.quiet())?;
        let alike: Vec<_> = self.rows.iter().zip(fits).filter(|(_, fit)| *fit > enough).map(|(row, _)| *row).collect();
        Ok(if alike.len() < FEWEST_ROWS { Vec::new() } else { spread(&alike, MOST_FORCED) })
    }
}

fn spread(rows: &[usize], most: usize) -> Vec<usize> {
    rows.iter().copied().step_by(rows.len().div_ceil(most).max(1)).collect()
}

/// Each row's fit to one subspace of the others, with this much noise.
fn held_out_fits(data: &Masked, noise: f64, progress: Progress) -> Result<Vec<f64>> {
    let mut all = vec![0.0; data.points()];
    for fold in 0..FOLDS {
        let (out, kept): (Vec<_>, Vec<_>) = (0..data.points()).partition(|row| row % FOLDS == fold);
        let others = data.select(&kept);
        let plan = Plan { least_noise: noise, most_steps: STEPS, ..Plan::default() };
        let mut mixture = Fit::whole(&others, &others.mean_filled(), &plan, progress)?.mixture;
        // With noise of its own, a component would explain anything.
        mixture.parts[0].noise.fill(noise);
        out.iter().zip(fits(&mixture.scores(data, &out, progress)?, data, &out)).for_each(|(&row, fit)| all[row] = fit);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unexplained_rows_are_drawn_from_the_whole_matrix_and_empty_ones_are_not_among_them() {
        let rows: Vec<_> = (0..30_000).collect();
        let fit = |&row: &usize| [-20.0, f64::NAN, 9.0, 9.5, 10.0][row % 5];
        let found = Unexplained::among(&rows, &rows.iter().map(fit).collect::<Vec<_>>());
        assert!(found.share == 0.25 && found.rows.len() == MOST_ROWS);
        assert!(found.rows.iter().all(|row| row % 5 == 0) && found.rows[MOST_ROWS - 1] > 29_000);
    }
}
