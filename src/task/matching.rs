//! Matches the columns of new rows to those of a model.

use std::collections::{HashMap, HashSet};

use super::model::{Category, Header};
use super::{Refusal, SavedModel};
use crate::codes::ErrorCode;
use crate::formats::{Dataset, Keys, Layout, Points, ReadOptions, listed, quoted};
use crate::solver::Options;

impl SavedModel {
    /// Has new rows be read as the list that the fit was, if they have its three columns.
    pub(super) fn lend_entries(&self, dataset: &mut Dataset, options: &mut ReadOptions) -> Result<(), Refusal> {
        let layout = &dataset.layout;
        let may_be_whole = layout.header.is_none() && layout.width == self.header().features;
        let is_open =
            options.entries.is_none() && layout.points == Points::Rows && !dataset.text.is_empty() && !may_be_whole;
        let Some(names) = self.header().entries.as_ref().filter(|_| is_open) else { return Ok(()) };
        let found = names.iter().filter_map(|name| (0..layout.width).find(|&column| layout.label(column) == *name));
        if let Some(columns) =
            <[usize; 3]>::try_from(Vec::from_iter(found)).ok().filter(|at| !layout.skipped.contains(&at[2]))
        {
            dataset.carry(|column| column != columns[2])?;
            (dataset.layout.entries, options.entries) = (Some(columns), Some(names.to_vec()));
        }
        Ok(())
    }

    /// Has new rows use the columns of times and units that the fit used, as far as they bring those and ask for no others.
    pub(super) fn lend_keys(&self, dataset: &mut Dataset, options: &mut Options) -> Result<(), Refusal> {
        let (own, is_table) = (&self.header().keys, !dataset.text.is_empty());
        if options.ordered == Some(false) || dataset.layout.entries.is_some() {
            return Ok(());
        }
        let sent = &dataset.layout;
        let is_there =
            |name: &String| sent.points == Points::Columns || sent.find(&sent.items("time", Some(name))).is_ok();
        let or_own = |asked: &Option<String>, own: &Option<String>| asked.clone().or(own.clone().filter(is_there));
        let keys = Keys { time: or_own(&options.time, &own.time), series: or_own(&options.series, &own.series) };
        let mut layout = dataset.layout.clone();
        layout.set_keys(&keys, is_table)?;
        dataset.carry(|column| layout.skipped.contains(&column))?;
        (options.time, options.series, dataset.layout.keys) = (keys.time, keys.series, layout.keys);
        Ok(())
    }
}

/// A model, and where the new data has each of its features.
pub(super) struct Match {
    pub model: SavedModel,
    /// Absent when the features are in the model's order already.
    pub order: Option<Vec<usize>>,
}

impl Match {
    /// Matches by name where both sides have names, and else by position. Spaces around a name do not count.
    pub fn new(model: &SavedModel, dataset: &mut Dataset, options: &ReadOptions) -> Result<Self, Refusal> {
        // A list names each entry's column in its own line.
        if dataset.layout.entries.is_some() {
            return Ok(Self { model: model.clone(), order: None });
        }
        let Header { features, names, carried, categories, codes, .. } = model.header();
        names.iter().for_each(|known| name_as_fitted(known, &mut dataset.layout));
        find_categories(categories, dataset, options)?;
        if let Some(known) = names {
            carry_strangers(known, carried, dataset)?;
        }
        if names.is_none() || dataset.layout.header.is_none() {
            let has_more = dataset.layout.points == Points::Rows && dataset.values.ncols() > *features;
            dataset.carry(|column| has_more && codes.contains(&column))?;
            carry_limits(*features, dataset)?;
        }
        let layout = &dataset.layout;
        let sent = layout.orient(layout.shape())[1];
        let order = match (names, layout.feature_names()) {
            (Some(known), Some(sent))
                if !known.iter().map(|name| name.trim()).eq(sent.iter().map(|name| name.trim())) =>
            {
                Some(by_name(known, &sent, layout)?)
            }
            _ if sent == *features => None,
            _ => {
                return Err(mismatch(format!(
                    "The model has {features} features, but the data has {sent}. Send the same columns."
                )));
            }
        };
        Ok(Self { model: model.clone(), order })
    }
}

/// A model of an earlier release knows the columns by one row of a header that has several.
fn name_as_fitted(known: &[String], layout: &mut Layout) {
    let has_all = |row: &&Vec<String>| {
        let names: HashSet<_> = row.iter().map(|name| name.trim()).collect();
        known.iter().all(|name| names.contains(name.trim()))
    };
    if let Some(row) = layout.header.iter().chain(&layout.headings.rows).find(has_all) {
        layout.header = Some(row.clone());
    }
}

/// Takes out of the matrix the columns that the fit left out. One may look numeric in a few new rows.
fn carry_strangers(known: &[String], carried: &[String], dataset: &mut Dataset) -> Result<(), Refusal> {
    let (Points::Rows, Some(header)) = (dataset.layout.points, dataset.layout.header.clone()) else { return Ok(()) };
    let mut strangers: HashSet<_> = carried.iter().map(|name| name.trim()).collect();
    known.iter().for_each(|name| _ = strangers.remove(name.trim()));
    dataset.carry(|column| strangers.contains(header[column].trim()))
}

/// Without names, the columns beyond the model's are those with the fewest numbers among their limits: the fit, which
/// had to tell by the cells alone, took them for text.
fn carry_limits(features: usize, dataset: &mut Dataset) -> Result<(), Refusal> {
    let mut limits = vec![0; dataset.values.ncols()];
    dataset.censored.iter().for_each(|cell| limits[cell.feature] += 1);
    let numbers = dataset.values.columns().into_iter().map(|own| own.iter().filter(|value| !value.is_nan()).count());
    let columns = numbers.zip(limits).zip(dataset.layout.used());
    let mut textual: Vec<_> = columns.filter(|((numbers, limits), _)| limits > numbers).collect();
    textual.sort_unstable();
    textual.truncate(match dataset.layout.points {
        Points::Rows => dataset.values.ncols().saturating_sub(features),
        Points::Columns => 0,
    });
    dataset.carry(|column| textual.iter().any(|each| each.1 == column))
}

/// Sets the data's columns of categories to the model's, in its order.
fn find_categories(known: &[Category], dataset: &mut Dataset, options: &ReadOptions) -> Result<(), Refusal> {
    let layout = &dataset.layout;
    let ignore: Vec<_> = options.ignore.iter().flatten().map(|name| name.trim()).collect();
    let ignored = layout.find(&ignore).unwrap_or_default().concat();
    let find = |Category { column, name, .. }: &Category| {
        let found = match (name, &layout.header) {
            (Some(name), Some(header)) if header.get(*column) != Some(name) => {
                header.iter().position(|own| own.trim() == name.trim())
            }
            _ => Some(*column).filter(|&column| column < layout.width),
        };
        found.filter(|column| !ignored.contains(column) && !dataset.text.is_empty() && layout.points == Points::Rows).ok_or_else(|| {
            let name = name.as_deref().map_or_else(|| column.saturating_add(1).to_string(), quoted);
            mismatch(format!(
                "The model needs its category in column {name}. Send a table that has it and does not ignore it, empty if its values are unknown."
            ))
        })
    };
    let columns = known.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    if let Some(&stranger) = dataset.categories.iter().find(|column| !columns.contains(column)) {
        let column = layout.describe(stranger);
        return Err(mismatch(format!(
            "`categories` names {column}, which the model did not learn as one. Leave it out."
        )));
    }
    dataset.carry(|column| columns.contains(&column))?;
    dataset.categories = columns;
    Ok(())
}

fn by_name(known: &[String], sent: &[String], layout: &Layout) -> Result<Vec<usize>, Refusal> {
    let (known_places, sent_places) = (places(known)?, places(sent)?);
    let absent = |names: &[String], others: &HashMap<&str, usize>| {
        listed(names.iter().filter(|name| !others.contains_key(name.trim())).map(|name| quoted(name)))
    };
    let left_out = layout
        .skipped
        .iter()
        .map(|column| layout.label(*column))
        .find(|name| known_places.contains_key(name.trim()) && !sent_places.contains_key(name.trim()));
    if let Some(name) = left_out {
        let name = quoted(&name);
        return Err(mismatch(format!(
            "The model needs column {name}, but here it holds text or is ignored. Give it numbers or gaps."
        )));
    }
    let mut problems = Vec::new();
    let (lacking, extra) = (absent(known, &sent_places), absent(sent, &known_places));
    if !lacking.is_empty() {
        problems.push(format!("The data lacks the model's {lacking}: add them, empty if their values are unknown."));
    }
    if !extra.is_empty() {
        problems.push(format!("The model does not know {extra}: rename them, or leave them out with `ignore`."));
    }
    if !problems.is_empty() {
        return Err(mismatch(problems.join(" ")));
    }
    Ok(known.iter().map(|name| sent_places[name.trim()]).collect())
}

fn places(names: &[String]) -> Result<HashMap<&str, usize>, Refusal> {
    let mut places = HashMap::new();
    match names.iter().enumerate().find(|(place, name)| places.insert(name.trim(), *place).is_some()) {
        None => Ok(places),
        Some((_, name)) => Err(mismatch(format!(
            "Two features are called {}, so names cannot match them to the model. Send the model's columns in its order.",
            quoted(name)
        ))),
    }
}

fn mismatch(detail: String) -> Refusal {
    Refusal::new(ErrorCode::ModelMismatch, detail)
}
