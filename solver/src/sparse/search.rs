//! Finds how many factors there are. The hidden entries decide, since factors also grow to explain uneven noise.

use super::chain::Chain;
use super::forecasts::State;
use crate::error::Result;
use crate::numeric::packed::LANES;
use crate::progress::Progress;
use crate::{Settings, StopReason};

/// The noise has settled once its mean over so many sweeps is within this share of that over those before.
pub const WINDOW: usize = 4;
const SETTLED: f32 = 0.015;
/// Faint factors hardly lower it at first, but their signal then grows by more than this factor.
const GROWING: f64 = 1.15;
const FEWEST_SWEEPS: usize = 12;
/// The widths that are tried. Each has two places that are no factors.
const WIDTHS: [usize; 6] = [LANES, 16, 24, 32, 48, 64];
/// The entries times the squared width that one sweep may cost.
const SWEEP_WORK: usize = 1 << 35;
/// A factor is needed if it has so many times the signal that noise would give it.
pub const BEYOND_NOISE: f64 = 3.0;
/// The first factors start faint, as a share of the noise. Later ones start with that signal of noise, within these bounds.
const FAINT: f32 = 0.005;
const BOLD: [f64; 2] = [0.02, 0.15];
/// The hidden entries' estimates follow the sweeps, and forget at this rate.
const FORGETTING: f32 = 0.125;

/// A hidden entry's place, and its value in the model's units.
pub type Hidden = ([usize; 2], f32);

pub struct Settled {
    pub stop_reason: StopReason,
    /// The sum of squares in the hidden entries.
    error: f32,
}

/// Tries more factors for as long as all are needed and the hidden entries gain. Also returns the strongest one's signal.
pub fn find_factors(
    chain: &mut Chain,
    hidden: &[Hidden],
    settings: &Settings,
    progress: Progress,
) -> Result<(StopReason, f64)> {
    let widest = widest(chain.lines[0].entries(), chain.lines[0].len() + chain.lines[1].len());
    let threshold = chain.threshold();
    chain.resize(LANES, FAINT);
    let mut best = settle(chain, hidden, settings, progress)?;
    loop {
        let signals = chain.align()?;
        let needed = signals.iter().filter(|&&signal| signal > BEYOND_NOISE * threshold).count();
        let wider =
            WIDTHS.into_iter().find(|&width| width > chain.width() && width <= widest && needed == signals.len());
        // The same width gets one bolder try, in which no cluster can pass for noisy rows.
        if let Some(width) = wider.or(chain.rows_differ.then_some(chain.width())).filter(|_| !hidden.is_empty()) {
            let before = (chain.sides.clone(), chain.noise, std::mem::replace(&mut chain.rows_differ, false));
            chain.resize(needed + 2, 0.0);
            chain.resize(width, threshold.clamp(BOLD[0], BOLD[1]) as f32);
            let tried = settle(chain, hidden, settings, progress)?;
            if tried.error < best.error {
                best = tried;
                continue;
            }
            (chain.sides, chain.noise, chain.rows_differ) = before;
        }
        chain.resize((needed + 2).next_multiple_of(LANES), 0.0);
        return chain.sweep(progress).map(|()| (best.stop_reason, signals[0]));
    }
}

/// The width that so many entries can afford, and can tell apart in so many rows and columns together.
pub fn widest(entries: usize, lines: usize) -> usize {
    let fits = |width: &usize| entries * width * width <= SWEEP_WORK && lines * width <= 4 * entries;
    WIDTHS.into_iter().rfind(fits).unwrap_or(LANES)
}

/// Sweeps until the noise has stopped falling, and the factors growing.
pub fn settle(chain: &mut Chain, hidden: &[Hidden], settings: &Settings, progress: Progress) -> Result<Settled> {
    let least = if settings.has_own_tolerance { settings.tolerance as f32 } else { SETTLED };
    let (mut noises, mut signals, mut estimates) = (Vec::new(), [0.0; 2], vec![0.0; hidden.len()]);
    let mut stop_reason = StopReason::MaxIterations;
    progress.begin_fit();
    while noises.len() < settings.max_iterations && stop_reason != StopReason::Converged {
        chain.sweep(progress)?;
        noises.push(chain.noise);
        let state = State::new(&chain.sides[0], [&chain.sides[1].drawn; 2], chain.noise);
        let rate = FORGETTING.max((noises.len() as f32).recip());
        estimates.iter_mut().zip(hidden).for_each(|(estimate, at)| *estimate += rate * (state.at(at.0)[0] - *estimate));
        if noises.len() % WINDOW == 0 && chain.priors[0].components.len() == 1 {
            signals = [signals[1], chain.align()?.sum()];
        }
        let window = |back: usize| noises.iter().rev().skip(back).take(WINDOW).sum::<f32>();
        if noises.len() >= FEWEST_SWEEPS
            && window(0) > (1.0 - least) * window(WINDOW)
            && signals[1] <= GROWING * signals[0]
        {
            stop_reason = StopReason::Converged;
        }
    }
    Ok(Settled {
        stop_reason,
        error: estimates.iter().zip(hidden).map(|(estimate, at)| (estimate - at.1).powi(2)).sum(),
    })
}
