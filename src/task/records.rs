//! JSON records under a model. A field that is left out is a gap, and one that the model does not fill is carried along.

use std::collections::HashSet;

use super::model::Header;
use super::{Limits, Params, Refusal};
use crate::codes::WarningCode;
use crate::formats::{Names, Opened, did_you_mean, listed, quoted};
use crate::solver::Warning;

/// The order in which the columns of records come back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// Unless they lack one of the model's fields.
    AsSent,
    OfModel,
}

/// Gives records a column for each of the model's. Other data stays as it is.
pub(super) fn arrange(
    opened: &mut Opened,
    model: &Header,
    params: &Params,
    order: Order,
    limits: &Limits,
) -> Result<Option<Warning>, Refusal> {
    let Some(sent) = opened.fields().filter(|_| params.reading.entries.is_none()).map(<[_]>::to_vec) else {
        return Ok(None);
    };
    let present: HashSet<_> = sent.iter().map(|name| name.trim()).collect();
    let wanted: Vec<_> = match (&model.entries, &model.names) {
        (Some(names), _) if names[..2].iter().all(|name| present.contains(name.trim())) => names.iter().collect(),
        (_, Some(names)) => names.iter().chain(model.categories.iter().flat_map(|category| &category.name)).collect(),
        (_, None) => return Ok(None),
    };
    let filled: HashSet<_> = wanted.iter().map(|name| name.trim()).collect();
    // Only their order can tell two columns of one name apart.
    if filled.len() < wanted.len() || present.len() < sent.len() {
        return Ok(None);
    }
    let others: Vec<_> = sent.iter().filter(|name| !filled.contains(name.trim())).collect();
    let names = match order == Order::AsSent && filled.is_subset(&present) {
        true => sent.clone(),
        false => wanted.iter().chain(&others).map(|&name| name.clone()).collect(),
    };
    let categories = HashSet::<_>::from_iter(model.categories.iter().flat_map(|own| Some(own.name.as_ref()?.trim())));
    let ignore = Vec::from_iter(params.reading.ignore.iter().flatten().map(String::as_str));
    let ignored = Names { names: &names, count: names.len(), noun: "column", headings: None }.look_up(&ignore);
    let ignored = Vec::from_iter(ignored.into_values().flatten().map(|place| names[place].clone()));
    opened.set_fields(names, |name| filled.contains(name) && !categories.contains(name), limits)?;

    let keys = [&params.options.time, &params.options.series].into_iter().flatten().flat_map(|list| list.split(','));
    let known = model.carried.iter().chain(&ignored).map(String::as_str).chain(keys);
    let known: HashSet<_> = known.map(str::trim).collect();
    let lacking = || wanted.iter().map(|name| name.trim()).filter(|name| !present.contains(name));
    let describe = |name: &&String| match did_you_mean(name, lacking()) {
        Some(near) => format!("{} (did you mean {}?)", quoted(name), quoted(near)),
        None => quoted(name),
    };
    let unknown: Vec<_> = others.into_iter().filter(|name| !known.contains(name.trim())).collect();
    let warning = || {
        let detail = format!(
            "The model does not know {}. Such a field is carried back as it was sent, and tells it nothing. If that is \
             meant, name it in `ignore`.",
            listed(unknown.iter().map(describe))
        );
        Warning::new(WarningCode::UnknownFields, detail).offering("ignore", None)
    };
    Ok((!unknown.is_empty()).then(warning))
}
