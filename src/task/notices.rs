//! Warnings about cells that were read otherwise than as a number or a known word.

use std::collections::BTreeSet;

use crate::codes::WarningCode;
use crate::formats::{Layout, listed, quoted};
use crate::solver::{Censored, Warning};

/// `cells` are placed as sent.
pub fn censored_cells(cells: &[Censored], layout: &Layout) -> Option<Warning> {
    let Censored { limit, is_above, is_strict, .. } = cells.first()?;
    let columns: BTreeSet<_> = cells.iter().map(|cell| cell.feature).collect();
    let (count, columns) = (cells.len(), listed(columns.into_iter().map(|column| layout.describe_used(column))));
    let (cells, are) = if count == 1 { ("cell", "is a gap") } else { ("cells", "are gaps") };
    let detail = format!(
        "{count} {cells} such as {}{limit}, in {columns}, {are} whose fill lies beyond the limit. \
         To make plain gaps of such cells, list them in `na`.",
        [["<=", "<"], [">=", ">"]][usize::from(*is_above)][usize::from(*is_strict)]
    );
    Some(Warning::new(WarningCode::CensoredCells, detail).offering("na", None))
}

/// `unseen` has the words of each of these columns that the model does not know.
pub fn unseen_categories(unseen: &[Vec<String>], columns: &[usize], layout: &Layout) -> Option<Warning> {
    let found = unseen.iter().zip(columns).filter(|(words, _)| !words.is_empty());
    let place = |(words, &column): (&Vec<String>, &usize)| {
        let more = if words.len() > 1 { format!(" and {} more", words.len() - 1) } else { String::new() };
        format!("{}{more} in {}", quoted(&words[0]), layout.describe(column))
    };
    let places: Vec<_> = found.map(place).collect();
    let detail = format!(
        "The model has not seen {}. Such words stay as they are, and tell it nothing, so the fills in their rows \
         may be less sure than `std` says.",
        listed(places.iter().cloned())
    );
    (!places.is_empty()).then(|| Warning::new(WarningCode::UnseenCategories, detail))
}
