//! The default method: [`model::fit`] learns a model from a table, and [`Model::apply`] fills a table with it.
//! `docs/method.md` describes each stage.
//!
//! Each module imports only from those that are listed before it, which `scripts/check-layers` checks.
//!
//! Layers: stages, transform, table, columns, segment, screen, complete, combine, validate, categories, draw, model, stored

mod categories;
mod columns;
mod combine;
mod complete;
mod draw;
mod model;
mod screen;
mod segment;
pub(super) mod stages;
mod stored;
mod table;
#[cfg(test)]
mod testing;
mod transform;
mod validate;

use ndarray::Array2;

pub(super) use self::columns::round_within;
pub use self::columns::{Relation, Rule, Rules};
pub(super) use self::draw::Support;
pub use self::model::Model;
pub(super) use self::model::{Drift, summarise, unlike_the_model, warnings};
pub(super) use self::table::sample_size;
use self::table::{Shuffle, Table};
pub(super) use self::transform::{Aim, Warp};
use super::error::Result;
use super::progress::Progress;
use super::{Annotations, Checked, Count, Indices, Options, Settings, Solution};

pub(super) fn solve(data: Array2<f64>, job: &Checked, saved: Option<&Model>, progress: Progress) -> Result<Solution> {
    let table = Table::new(data, job);
    if let Some(model) = saved {
        return model.apply(model.context(table, job, progress)?, job, progress);
    }
    let (mut model, context) = model::fit(table, job, progress)?;
    let solution = model.apply(context, job, progress)?;
    // The fills may have disproved a bound.
    solution.columns.iter().for_each(|columns| model.rules.clone_from(&columns.rules));
    Ok(Solution { model: Some(crate::Model::Dense(model.into())), ..solution })
}

/// Only the labels of a matrix in one unit that has no gap, and the counts that were tried.
pub(super) fn cluster(data: Array2<f64>, settings: &Settings, progress: Progress) -> Result<(Vec<usize>, Vec<Count>)> {
    let (n_clusters, seed, no) = (settings.n_clusters, Some(settings.seed), Some(false));
    let angles = Some(vec!["none".into()]);
    let options =
        Options { n_clusters, seed, ordered: no, dropout: no, coordinates: Some(0), angles, ..Options::default() };
    let (mut data, annotations) = (data.into(), Annotations::default());
    let job = Checked::new(&mut data, &annotations, &options, None, &Indices)?;
    let table = Table::new(data.into_owned(), &job);
    let (mut shuffle, standardizer) = (Shuffle::new(&table, &job.settings), columns::standardizer_of(&table, no)?.0);
    let found = segment::cluster(&table, &mut shuffle, &standardizer, &job.settings, progress)?.1;
    Ok((found.placings.iter().map(|placing| placing.map_or(0, |placing| placing.label)).collect(), found.counts))
}
