//! The methods that express each point by the others: SSSA, and two baselines that take one step of it.

use ndarray::Array2;

use super::weights::{gross_errors, weights};
use super::{Finding, baselines, expression_labels};
use crate::answer::Estimate;
use crate::codes::WarningCode;
use crate::convergence::iterate;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan};
use crate::numeric::dense::gaussian;
use crate::progress::Progress;
use crate::sssa::{Sssa, Weights};
use crate::{Init, Settings, StopReason, Summary, Warning};

/// The most factors of the subspace that gives the first fill, and its steps of EM.
const START_RANK: usize = 24;
const START_STEPS: usize = 40;

/// `unit` is the size, in the data as sent, of 1 in `data`.
pub fn sssa(data: &Masked, unit: f64, settings: &Settings, progress: Progress) -> Result<Finding> {
    let (filled, noise) = first_fill(data, settings, progress)?;
    let start = Sssa::new(filled);
    let weights = weights(&start, data, unit, noise, settings, progress)?;
    let (state, stop_reason) = iterate(start, settings, progress, |state| state.step(data, weights, progress))?;
    finding(state, data, weights, unit, stop_reason, settings, progress)
}

/// One iteration from zeros.
pub fn ssc_ewzf(data: &Masked, unit: f64, settings: &Settings, progress: Progress) -> Result<Finding> {
    ssc(data, unit, StopReason::Converged, settings, progress)
}

/// SSC on the completion of least nuclear norm, which also gives the gaps their values.
pub fn mc_ssc(data: &Masked, unit: f64, settings: &Settings, progress: Progress) -> Result<Finding> {
    let (low_rank, stop_reason) = baselines::threshold_singular_values(data, settings, progress.phase("svt"))?;
    let mut finding = ssc(&Masked::new(data.filled(&low_rank).view()), unit, stop_reason, settings, progress)?;
    let Estimate { values, outliers, .. } = &mut finding.estimate;
    outliers.retain(|&(point, feature)| data.seen(point).binary_search(&(feature as u32)).is_ok());
    let mut merged = low_rank;
    data.observed().for_each(|entry| merged[entry] = values[entry]);
    *values = merged;
    Ok(finding)
}

fn ssc(data: &Masked, unit: f64, stop_reason: StopReason, settings: &Settings, progress: Progress) -> Result<Finding> {
    let (mut state, progress) = (Sssa::new(data.values().clone()), progress.phase("ssc"));
    let weights = weights(&state, data, unit, 0.0, settings, progress)?;
    progress.report(state.step(data, weights, progress)?)?;
    finding(state, data, weights, unit, stop_reason, settings, progress)
}

/// Also gives the variance that one subspace leaves, if that is the start, and else 0.
fn first_fill(data: &Masked, settings: &Settings, progress: Progress) -> Result<(Array2<f64>, f64)> {
    Ok(match settings.init {
        Init::Zeros => (data.values().clone(), 0.0),
        Init::Mean => (data.mean_filled(), 0.0),
        Init::Random => {
            let draws = gaussian(data.points(), data.features(), settings.seed);
            (data.filled(&(draws * data.variances().mapv(f64::sqrt) + data.means())), 0.0)
        }
        Init::LowRank => {
            let plan = Plan { rank: START_RANK, most_steps: START_STEPS, ..Plan::default() };
            let fit = Fit::whole(data, &data.mean_filled(), &plan, progress.phase("subspace"))?;
            (fit.completed(data, progress)?, fit.noise())
        }
    })
}

fn finding(
    state: Sssa,
    data: &Masked,
    weights: Weights,
    unit: f64,
    stop_reason: StopReason,
    settings: &Settings,
    progress: Progress,
) -> Result<Finding> {
    let (coefficients, mut warnings) = (state.coefficients(), Vec::new());
    let labels = expression_labels(&coefficients, settings, &mut warnings, progress)?;
    let inexact = state.expressions.iter().filter(|expression| expression.inexact).count();
    if inexact > 0 {
        let detail = format!(
            "Rounding kept {inexact} of the points from their best coefficients. A smaller `alpha` or `lambda_z` avoids that."
        );
        warnings.push(Warning::new(WarningCode::InexactCoefficients, detail).offering("alpha", None));
    }
    let in_range = |weight: &f64| weight.is_normal();
    let summary = Summary {
        stop_reason,
        lambda_z: settings.lambda_z.or(Some(weights.lambda_z / unit / unit).filter(in_range)),
        lambda_e: settings.lambda_e.or(weights.lambda_e.map(|weight| weight / unit).filter(in_range)),
        ..Summary::default()
    };
    let outliers = gross_errors(&state, data, settings);
    let estimate = Estimate { outliers, values: state.estimate, labels, ..Estimate::default() };
    Ok(Finding { estimate, summary, coefficients: Some(coefficients), warnings })
}
