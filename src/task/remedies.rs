//! Keeps a warning from offering a change that the job's other parameters would refuse.

use super::{Params, RawParams};
use crate::solver::{Method, Remedy, Warning};

/// Stands in for a value that only the user knows. It is a number, a name, a list and true.
const ANY_VALUE: &str = "1";

pub(super) fn keep_possible(warnings: &mut [Warning], params: &Params) {
    for warning in warnings {
        warning.remedies.retain(|remedy| with_remedy(params, remedy).is_some_and(|params| go_together(&params)));
    }
}

fn with_remedy(params: &Params, Remedy { parameter, value }: &Remedy) -> Option<Params> {
    let mut raw = RawParams::try_from(params).ok()?;
    raw.remove(parameter);
    match value.as_deref().unwrap_or(ANY_VALUE) {
        "" => {}
        value => raw.add_text(parameter, value).ok()?,
    }
    raw.check().ok()
}

fn go_together(Params { options, model, reading, .. }: &Params) -> bool {
    let (is_list, is_auto) = (reading.entries.is_some(), options.method.unwrap_or_default() == Method::Auto);
    options.go_together(model.is_some(), is_list) && (reading.categories.is_none() || (is_auto && !is_list))
}
