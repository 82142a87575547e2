//! The weights λz and λe, for which the paper gives no values, and what counts as a gross error under them.

use ndarray::{Array1, Axis};

use crate::Settings;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{quantile, squared_norm};
use crate::progress::Progress;
use crate::sssa::{Sssa, Weights};

/// λe times a point's length. E caps the pull of each entry at λe, so an unrelated point's overlap with those pulls
/// is about this product. It must stay well under 1, the price of a coefficient, and a related point's must not.
const ERROR_PRICE: f64 = 0.45;
/// λe / λz is the residual beyond which an entry joins E, and a lasso's cost is cubic in those entries. So by default
/// it is at least this many deviations for each entry that a point has, up to `HIGHEST_KNEE`.
const KNEE_PER_ENTRY: f64 = 5e-4;
const HIGHEST_KNEE: f64 = 0.4;
/// Unless `alpha` is given, 1 / λz is at least this share of the overlap that two points have by the first fill's noise
/// alone. Otherwise the coefficients would fit that fill's errors.
const NOISE_MULTIPLE: f64 = 0.5;
/// Below this share of gaps, that bound fades with them.
const FEW_GAPS: f64 = 0.05;
/// The deviations beyond which an entry of E is reported.
const GROSS: f64 = 1.5;
/// A normal deviation over its median absolute one.
const NORMAL: f64 = 1.4826;

/// The weights as given, or else from the data. `alpha` applies SSC's rules to the first fill, which leaves
/// the variance `noise` unexplained.
pub fn weights(
    start: &Sssa,
    data: &Masked,
    unit: f64,
    noise: f64,
    settings: &Settings,
    progress: Progress,
) -> Result<Weights> {
    // Beyond these bounds the optimum no longer moves, but its arithmetic overflows.
    let bounded = |weight: f64| weight.clamp(1e-60, 1e60);
    let longest = || start.filled.mapv(f64::abs).sum_axis(Axis(1)).fold(0.0, |most: f64, length| most.max(*length));
    let (lambda_e, most_lambda_z) = if has_default_error_weight(settings) {
        let (deviation, entries) = (pooled(&deviations(data), data), data.entries() as f64 / data.points() as f64);
        let lambda_e = ERROR_PRICE / (deviation * entries.sqrt());
        (Some(lambda_e), lambda_e / (deviation * (KNEE_PER_ENTRY * entries).min(HIGHEST_KNEE)))
    } else {
        let lambda_e = || settings.lambda_e.map_or_else(|| settings.alpha / longest(), |given| given * unit);
        (settings.outliers.then(lambda_e), f64::INFINITY)
    };
    let missing = 1.0 - data.entries() as f64 / data.values().len() as f64;
    let overlap_of_noise =
        (missing / FEW_GAPS).min(1.0) * noise * (data.entries() as f64 / data.points() as f64).sqrt();
    let most_lambda_z = if settings.has_own_alpha {
        most_lambda_z
    } else {
        most_lambda_z.min((NOISE_MULTIPLE * overlap_of_noise).recip())
    };
    let lambda_z = match settings.lambda_z {
        Some(given) => given * unit * unit,
        None => (settings.alpha / start.least_overlap(data, progress)?).min(most_lambda_z),
    };
    Ok(Weights { lambda_z: bounded(lambda_z), lambda_e: lambda_e.map(bounded), affine: settings.affine })
}

/// The entries of E. Under the default weight E also takes up ordinary misfit, which is not reported.
pub fn gross_errors(state: &Sssa, data: &Masked, settings: &Settings) -> Vec<(usize, usize)> {
    let mut errors = state.errors(data);
    if has_default_error_weight(settings) {
        let deviations = deviations(data);
        // All features are fitted in one unit, so even a constant one has a misfit of the common size.
        let least = pooled(&deviations, data);
        let bound = |feature: usize| GROSS * deviations[feature].max(least);
        errors.retain(|&entry| (data.values()[entry] - state.estimate[entry]).abs() > bound(entry.1));
    }
    errors
}

fn has_default_error_weight(settings: &Settings) -> bool {
    settings.outliers && settings.lambda_e.is_none() && !settings.has_own_alpha
}

/// The root mean square of the features' deviations, over the observed entries.
fn pooled(deviations: &Array1<f64>, data: &Masked) -> f64 {
    ((deviations.pow2() * data.feature_counts()).sum() / data.entries() as f64).sqrt()
}

/// Each feature's deviation, in a measure that gross errors hardly move.
fn deviations(data: &Masked) -> Array1<f64> {
    let mut features = vec![Vec::new(); data.features()];
    data.observed().for_each(|entry| features[entry.1].push(data.values()[entry]));
    let deviation = |mut values: Vec<f64>| {
        let median = quantile(&mut values, 0.5);
        values.iter_mut().for_each(|value| *value = (*value - median).abs());
        match quantile(&mut values, 0.5) {
            // The feature mostly has one value.
            0.0 => (squared_norm(&values) / values.len() as f64).sqrt(),
            typical => NORMAL * typical,
        }
    };
    features.into_iter().map(deviation).collect()
}
