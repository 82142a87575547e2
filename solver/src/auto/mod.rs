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
mod stages;
mod stored;
mod table;
#[cfg(test)]
mod testing;
mod transform;
mod validate;

use ndarray::Array2;

pub use self::columns::{Relation, Rule, Rules};
pub use self::model::Model;
use self::table::Table;
pub(super) use self::table::sample_size;
use super::error::Result;
use super::progress::Progress;
use super::{Checked, Solution};

pub(super) fn solve(data: Array2<f64>, job: &Checked, saved: Option<&Model>, progress: Progress) -> Result<Solution> {
    let table = Table::new(data, job);
    let (model, context) = match saved {
        None => model::fit(table, job, progress)?,
        Some(model) => (model.clone(), model.context(table, job, progress)?),
    };
    model.apply(context, job, progress)
}
