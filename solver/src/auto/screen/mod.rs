//! Models that tell what a cell is before anything is filled: an outlier, or a value within an interval.
//! They are saved with the rest, so that new rows are screened as the first ones were.

mod censored;
mod outliers;
mod sift;
mod spikes;

pub use self::censored::{CensoredModel, Curve};
pub use self::outliers::{OutlierModel, Suspects};
pub use self::spikes::Spike;
use super::columns::Rules;
use super::stages::{CENSORED, OUTLIERS};
use super::table::{Shuffle, Table};
use crate::Settings;
use crate::error::Result;
use crate::progress::Progress;

/// With `outliers`, learns what is a wrong value and rejects those of this table.
pub fn learn_outliers<'a>(
    table: Table<'a>,
    shuffle: &Shuffle,
    settings: &Settings,
    progress: Progress,
) -> Result<(Option<OutlierModel>, Table<'a>)> {
    if !settings.outliers {
        return Ok((None, table));
    }
    let learnt = progress.stage(OUTLIERS, |progress| OutlierModel::learn(&table, shuffle, settings, progress))?;
    let (model, wrong) = learnt.unzip();
    Ok((model, table.rejecting(wrong.unwrap_or_default())?))
}

pub fn reject_outliers<'a>(table: Table<'a>, model: Option<&OutlierModel>, progress: Progress) -> Result<Table<'a>> {
    let Some(model) = model else { return Ok(table) };
    let wrong = progress.stage(OUTLIERS, |progress| model.find(&table, progress))?;
    table.rejecting(wrong)
}

/// If the table has censored cells, learns how far beyond their limits they lie, and gives them their intervals.
pub fn learn_intervals<'a>(
    table: Table<'a>,
    shuffle: &Shuffle,
    rules: &Rules,
    seed: u64,
    progress: Progress,
) -> Result<(Option<CensoredModel>, Table<'a>)> {
    let cells = censored::cells(&table, rules);
    if cells.is_empty() {
        return Ok((None, table));
    }
    progress.stage(CENSORED, |progress| {
        let (model, inferred) = CensoredModel::learn(&table, shuffle, (&cells, rules), seed, progress)?.unzip();
        Ok((model, table.with_intervals(censored::intervals(&cells, rules, inferred.unwrap_or_default()))))
    })
}

/// `means` has NaN for each feature that the model has never seen a value of. Its gaps stay empty.
pub fn infer_intervals<'a>(
    table: Table<'a>,
    model: Option<&CensoredModel>,
    rules: &Rules,
    means: &[f64],
    seed: u64,
    progress: Progress,
) -> Result<Table<'a>> {
    let mut cells = censored::cells(&table, rules);
    cells.retain(|cell| !means[cell.feature].is_nan());
    let inferred = model.map(|model| model.infer(&table, (&cells, rules), seed, progress)).transpose()?;
    Ok(table.with_intervals(censored::intervals(&cells, rules, inferred.unwrap_or_default())))
}
