//! Signs that a matrix is not what its sender takes it for. They are known before solving, and change nothing.

mod codes;
mod counters;
mod foretold;
mod links;
mod order;

use ndarray::ArrayView2;

pub(super) use self::counters::{is_counter, is_varied};
pub(super) use self::foretold::warning as of_gaps;
pub(super) use self::order::warning as of_order;
use super::survey::Survey;
use super::{Kind, Method, Names, Options, Warning};

/// Those that hold for any rows, even a few new ones for a model.
pub(super) fn of_values(data: ArrayView2<f64>, survey: &Survey, names: &dyn Names) -> Option<Warning> {
    codes::warning(data, survey, names)
}

/// Those that bear on learning from the matrix.
pub(super) fn of_features(
    data: ArrayView2<f64>,
    survey: &Survey,
    kinds: &[Kind],
    options: &Options,
    names: &dyn Names,
) -> Vec<Warning> {
    // Time links what no row does.
    let unlinked = if options.is_ordered() { None } else { links::warning(data, survey, names) };
    let mut warnings: Vec<_> = [counters::warning(data, kinds, names), unlinked].into_iter().flatten().collect();
    if options.method.unwrap_or_default() != Method::Auto || options.time.is_some() || options.ordered == Some(false) {
        let is_of_time = |parameter: &str| ["time", "ordered"].contains(&parameter);
        warnings.iter_mut().for_each(|own| own.remedies.retain(|remedy| !is_of_time(&remedy.parameter)));
    }
    warnings
}

#[cfg(test)]
fn detail(data: &ndarray::Array2<f64>, code: &str) -> Option<String> {
    let admission =
        super::admit(data.view(), &Default::default(), &super::Options::default(), None, &super::Indices).unwrap();
    admission.warnings.into_iter().find(|warning| warning.code == code).map(|warning| warning.detail)
}
