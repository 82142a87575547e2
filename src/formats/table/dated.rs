//! Finds columns that hold dates in order, for a hint that the rows are a series.

use serde::{Deserialize, Serialize};

use super::KeyColumn;
use crate::formats::{Account, Layout, ReadOptions};

/// The rows that tell, and the different dates that there must be among them.
const GLANCE: usize = 3000;
const FEWEST_DATES: usize = 10;
/// The text columns that are glanced at.
const MOST_GLANCES: usize = 20;
/// Times repeat if more than one row in so many has that of the row before.
const REPEATS_ONE_IN: usize = 10;

/// Stored in blobs: a field may be added with a default, but never renamed or removed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Dated {
    /// A sent column of dates, and perhaps one of clocks.
    pub columns: Vec<usize>,
    /// Whether rows share their times, as several units' do.
    pub repeat: bool,
}

impl Dated {
    /// The first of a table's text columns whose top rows are dates in order, with a clock if those need one. It only
    /// serves a hint, so a column that there is no memory to look at is passed over.
    pub fn find(
        text: &[u8],
        columns: &[usize],
        layout: &Layout,
        options: &ReadOptions,
        account: &Account,
    ) -> Option<Self> {
        let read = |column: usize, rows: usize| KeyColumn::read(text, column, rows, layout, options, account).ok();
        let starting_with = |has_date: bool| {
            let starts = move |column: &usize| {
                read(*column, FEWEST_DATES).and_then(|top| top.starts_with_date()) == Some(has_date)
            };
            columns.iter().copied().take(MOST_GLANCES).filter(starts)
        };
        let in_order = |columns: Vec<usize>| {
            let parts = columns.iter().map(|&column| read(column, GLANCE)).collect::<Option<_>>()?;
            let mut times = KeyColumn::times_of(parts, None).ok()?.times;
            times.retain(|time| !time.is_nan());
            // Stacked series start again now and then.
            let count =
                |is_so: fn(&f64, &f64) -> bool| times.windows(2).filter(|pair| is_so(&pair[0], &pair[1])).count();
            let (rises, falls, repeats) = (count(f64::lt), count(f64::gt), count(f64::eq));
            let repeat = REPEATS_ONE_IN * repeats > times.len() || rises.min(falls) > 1;
            (rises.max(falls) >= FEWEST_DATES.max(4 * rises.min(falls))).then_some(Self { columns, repeat })
        };
        let of_dates = |dates: usize| {
            let alone = in_order(vec![dates]);
            let needs_clock = alone.as_ref().is_none_or(|alone| alone.repeat);
            starting_with(false).take_while(|_| needs_clock).find_map(|clock| in_order(vec![dates, clock])).or(alone)
        };
        starting_with(true).find_map(of_dates).or_else(|| starting_with(false).find_map(|clock| in_order(vec![clock])))
    }
}
