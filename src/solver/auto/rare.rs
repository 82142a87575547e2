//! Finds rows of a group that is too rare for the sample to have shown it.

use ndarray::Array2;

use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Mixture, Plan};
use crate::solver::numeric::quantile;
use crate::solver::progress::Progress;

/// How far below the typical an unexplained row's log-evidence lies, for each entry: residuals of four deviations.
const UNEXPLAINED: f64 = 8.0;
/// With more noise variance than this, no row of ordinary size is that far off. Those that are lie in heavy tails.
const MOST_NOISE: f64 = 0.05;
/// If one row in this many is unexplained, they are no strays, and need not prove it.
const COMMON: usize = 400;
/// The fewest rows that can show a group, and the most that join the search.
const FEWEST_ROWS: usize = 6;
const MOST_ROWS: usize = 600;
const FOLDS: usize = 5;
/// A few rows fit no finer than this noise variance, and their log-evidence falls this far short for each entry.
const LEAST_NOISE: f64 = 1e-3;
const SHORTFALL: f64 = 3.0;

/// Whether a rare group would stand out from this mixture's noise.
pub fn would_show(mixture: &Mixture) -> bool {
    mixture.noise() <= MOST_NOISE
}

/// For each of these rows, the log-evidence of an entry in the component that suits it best. `scores` are theirs.
pub fn fits(scores: &Array2<f64>, data: &Masked, rows: &[usize]) -> Vec<f64> {
    let best = scores.outer_iter().map(|scores| scores.fold(f64::MIN, |best, score| best.max(*score)));
    best.zip(rows).map(|(best, &row)| best / data.seen(row).len().max(1) as f64).collect()
}

/// Those of the rows that the mixture cannot explain, unless they are strays that have nothing in common.
pub fn group(
    mixture: &Mixture,
    rows: &[usize],
    fits: &[f64],
    extract: impl FnOnce(&[usize]) -> Masked,
    progress: Progress,
) -> Result<Vec<usize>> {
    if fits.len() < FEWEST_ROWS {
        return Ok(Vec::new());
    }
    let typical = quantile(&mut fits.to_vec(), 0.5);
    let is_unexplained = |each: &(&usize, &f64)| *each.1 < typical - UNEXPLAINED;
    let mut unexplained: Vec<_> = rows.iter().zip(fits).filter(is_unexplained).map(|each| *each.0).collect();
    let count = unexplained.len();
    unexplained.truncate(MOST_ROWS);
    if count < FEWEST_ROWS {
        return Ok(Vec::new());
    }
    if COMMON * count >= rows.len() {
        return Ok(unexplained);
    }
    let noise = mixture.noise().max(LEAST_NOISE);
    let among_themselves = held_out_fits(&extract(&unexplained), noise, progress.quiet())?;
    let enough = typical.min(-0.5 * (noise.ln() + 1.0)) - SHORTFALL;
    let alike: Vec<_> =
        unexplained.iter().zip(among_themselves).filter(|each| each.1 > enough).map(|each| *each.0).collect();
    Ok(if alike.len() < FEWEST_ROWS { Vec::new() } else { alike })
}

/// Each row's fit to one subspace of the others, with this much noise.
fn held_out_fits(data: &Masked, noise: f64, progress: Progress) -> Result<Vec<f64>> {
    let mut all = vec![0.0; data.points()];
    for fold in 0..FOLDS {
        let (out, kept): (Vec<_>, Vec<_>) = (0..data.points()).partition(|row| row % FOLDS == fold);
        let others = data.select(&kept);
        let plan = Plan { least_noise: noise, most_steps: 40, ..Plan::default() };
        let mut mixture = Fit::whole(&others, &others.mean_filled(), &plan, progress)?.mixture;
        // With noise of its own, a component would explain anything.
        mixture.parts[0].noise.fill(noise);
        out.iter().zip(fits(&mixture.scores(data, &out, progress)?, data, &out)).for_each(|(&row, fit)| all[row] = fit);
    }
    Ok(all)
}
