//! What pandas writes beside `data`: with `orient="split"` the names and the index, and with `"table"` a schema.

use serde::Deserialize;

use super::rows::push;
use super::scanner::{Scalar, Scanner};
use crate::formats::table::Grid;
use crate::formats::{Limits, Refusal, Result};

const LONGEST_SCHEMA: usize = 8 << 20;

#[derive(Default)]
pub(super) struct Labels<'a> {
    pub columns: Option<Vec<String>>,
    pub index: Option<Index<'a>>,
}

/// Calls `each` for a label, or for each level of one that is a list.
fn levels<'a>(scanner: &mut Scanner<'a>, mut each: impl FnMut(Scalar<'a>) -> Result<()>) -> Result<()> {
    match scanner.peek() {
        Some(b'[') => scanner.items(|scanner| each(scanner.scalar()?)),
        _ => each(scanner.scalar()?),
    }
}

/// A name of several levels, such as `["knee", "X"]`, is `knee X`.
pub(super) fn names(scanner: &mut Scanner, limits: &Limits) -> Result<Vec<String>> {
    let mut names = Vec::new();
    scanner.items(|scanner| {
        let mut name = String::new();
        levels(scanner, |level| {
            let word = match &level {
                Scalar::Text(text) => text,
                Scalar::Number(_, written) => *written,
                Scalar::Null | Scalar::Bool(_) => "",
            };
            name.extend([if name.is_empty() || word.is_empty() { "" } else { " " }, word]);
            Ok(())
        })?;
        names.push(name);
        limits.check_features(names.len())
    })?;
    Ok(names)
}

/// The rows' labels, from the next one on.
pub(super) struct Index<'a>(Scanner<'a>);

impl<'a> Index<'a> {
    /// None for one that only counts the rows.
    pub fn of(list: &'a str) -> Option<Self> {
        let (mut scanner, mut count, mut only_counts) = (Scanner::new(list), 0.0, true);
        let listed = scanner.clone().items(|scanner| {
            only_counts &= scanner.skip()?.parse() == Ok(count);
            count += 1.0;
            Ok(())
        });
        (listed.is_ok() && !only_counts && scanner.eat(b'[')).then_some(Self(scanner))
    }

    /// Adds the next label's levels to the grid's open row, and counts them.
    pub fn push_next(&mut self, grid: &mut Grid, limits: &Limits) -> Result<usize> {
        if self.0.peek() == Some(b']') {
            return Err(Refusal::data("`index` has fewer labels than `data` has rows. Give one for each, or none."));
        }
        let mut count = 0;
        levels(&mut self.0, |level| {
            count += 1;
            limits.check_features(count)?;
            push(grid, &level)
        })?;
        self.0.eat(b',');
        Ok(count)
    }
}

/// Marks the columns that the schema calls the index.
pub(super) fn mark_index(schema: &str, grid: &mut Grid) {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Schema {
        primary_key: Vec<String>,
    }
    let schema = (schema.len() <= LONGEST_SCHEMA).then(|| serde_json::from_str::<Schema>(schema).ok()).flatten();
    let keys: std::collections::HashSet<_> = schema.into_iter().flat_map(|schema| schema.primary_key).collect();
    let names = grid.names.iter().flatten().enumerate();
    grid.labels.extend(names.filter(|(_, name)| keys.contains(*name)).map(|(column, _)| column));
}
