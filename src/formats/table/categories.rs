//! Decides which of a table's columns are categories.

use std::collections::BTreeSet;

use super::codes;
use super::frame::Frame;
use super::levels::{Levels, MOST_LEVELS};
use super::{Grid, Lexicon, Purpose, Rules};
use crate::codes::WarningCode;
use crate::formats::gap_codes::GapCodes;
use crate::formats::{Account, Layout, Points, Refusal, Result, listed};
use crate::solver::Warning;

/// `auto` takes a column with no more levels than this, each in so many cells on average.
const FEW_LEVELS: usize = 64;
const CELLS_PER_LEVEL: usize = 3;
/// A named column in which more than this share of the cells are each a new word holds names. Under ten tell nothing.
const NAMES: f64 = 0.8;
const FEWEST_CELLS: usize = 10;
/// A column of this name says who a row is about, however often each comes.
const PEOPLE: [&str; 8] = ["subject", "patient", "participant", "customer", "client", "user", "person", "surname"];

/// What the parameters `categories` and `known` ask for.
pub(super) struct Asked {
    is_auto: bool,
    /// The second has the column of labels, which is in the first too.
    named: BTreeSet<usize>,
    known: BTreeSet<usize>,
    ignored: BTreeSet<usize>,
}

impl Asked {
    /// Adds the named columns to `layout.skipped`, which so far has the ignored ones.
    pub fn new(layout: &mut Layout, rules: &Rules) -> Result<Self> {
        let wanted = rules.options.categories.iter().flatten().map(|name| name.trim());
        let (autos, names): (Vec<_>, Vec<_>) = wanted.partition(|name| name.eq_ignore_ascii_case("auto"));
        let has_categories = rules.options.categories.is_some().then_some("categories");
        if let Some(name) = has_categories.or(rules.known.as_ref().and(Some("known")))
            && layout.points == Points::Columns
        {
            return Err(Refusal::parameter(format!(
                "`{name}` needs a row for each point. Leave it out, or turn the table."
            )));
        }
        let known = free_columns("known", &Vec::from_iter(rules.known.as_deref().map(str::trim)), layout)?;
        let named = &free_columns("categories", &names, layout)? | &known;
        let ignored = layout.skipped.clone();
        layout.skipped.extend(&named);
        Ok(Self { is_auto: !autos.is_empty(), named, known, ignored })
    }

    /// The columns of categories, once `layout.skipped` has all the text columns. A model knows its own.
    pub fn choose(
        self,
        grid: &Grid,
        frame: &mut Frame,
        layout: &Layout,
        rules: &Rules,
        gaps: &GapCodes,
        account: &Account,
    ) -> Result<Vec<usize>> {
        if rules.purpose == Purpose::Model || layout.points == Points::Columns {
            return Ok(self.named.into_iter().collect());
        }
        // None if the column has more than `most`.
        let levels = |column: usize, most: usize| -> Result<Option<Levels>> {
            let (mut levels, mut memory) = (Levels::default(), account.empty_hold());
            let lexicon = Lexicon::for_column(gaps, column, layout);
            for &row in &frame.body {
                levels.add(&grid.text(row, column), &lexicon);
                memory.grow_to(levels.bytes)?;
                if levels.words.len() > most {
                    return Ok(None);
                }
            }
            Ok(Some(levels))
        };
        for &column in &self.named {
            check(levels(column, MOST_LEVELS)?, &layout.describe(column), self.known.contains(&column))?;
        }
        let mut found = Vec::new();
        for &column in &layout.skipped {
            let is_open = !self.named.contains(&column) && !self.ignored.contains(&column);
            if is_open
                && !is_identifier(&layout.label(column))
                && levels(column, FEW_LEVELS)?.is_some_and(|own| are_few(&own))
            {
                found.push(column);
            }
        }
        // The paper's methods cannot use categories.
        found.retain(|_| self.is_auto || rules.purpose == Purpose::Auto);
        if !self.is_auto && !found.is_empty() {
            let names = listed(found.drain(..).map(|column| layout.describe(column)));
            let detail = format!(
                "The few repeated words in {names} were only carried along. With `categories=auto`, or those columns \
                 in `categories`, they inform the fill and have their own gaps filled."
            );
            frame
                .warnings
                .push(Warning::new(WarningCode::UnusedCategories, detail).offering("categories", Some("auto")));
        }
        found.extend(self.named);
        found.sort_unstable();
        Ok(found)
    }
}

/// The columns that a parameter names. No other parameter may have taken them.
fn free_columns(parameter: &str, names: &[&str], layout: &Layout) -> Result<BTreeSet<usize>> {
    let found = layout.find(names).map_err(|problem| Refusal::parameter(format!("`{parameter}` {problem}")))?;
    let named: BTreeSet<_> = found.into_iter().flatten().collect();
    let Some(&column) = named.intersection(&layout.skipped).next() else { return Ok(named) };
    let keys = layout.keys.named().into_iter().zip(layout.key_columns());
    let other = keys.filter(|each| each.1.contains(&column)).map(|each| each.0.0).next().unwrap_or("ignore");
    let column = layout.describe(column);
    Err(Refusal::parameter(format!("`{parameter}` and `{other}` both name {column}. Name it in one.")))
}

/// A column of labels may have each only once.
fn check(levels: Option<Levels>, column: &str, are_labels: bool) -> Result<()> {
    let problem = match levels.map(|own| (own.words.len(), own.cells())) {
        None => format!(
            "more than {MOST_LEVELS} different values, which is too many for a category. Group them, or leave it out"
        ),
        Some((words, cells)) if !are_labels && cells >= FEWEST_CELLS && words as f64 > NAMES * cells as f64 => format!(
            "{words} different values in {cells} cells, so they are names or ids, which are never filled. Leave it out"
        ),
        Some(_) => return Ok(()),
    };
    let name = if are_labels { "known" } else { "categories" };
    Err(Refusal::parameter(format!("`{name}` names {column}, but that has {problem} of `{name}`.")))
}

/// Repeated ids have ever more levels as the rows grow, so the levels must be few beside the root of the cells too.
fn are_few(levels: &Levels) -> bool {
    let (count, cells) = (levels.words.len(), levels.cells());
    let is_dated = levels.words.iter().all(|(word, _)| is_date(word) || codes::is_packed_date(word.trim()));
    count > 1 && cells >= CELLS_PER_LEVEL * count && count * count <= 4 * cells && !is_dated
}

/// Such as `2024-01-31`, `1/2/24` or `12:30:00`, but not `18-25`.
fn is_date(word: &str) -> bool {
    word.split(|each: char| !each.is_ascii_digit()).filter(|digits| !digits.is_empty()).count() >= 3
}

/// Such as `ID`, `first name`, `subjectId` or `patient`.
fn is_identifier(label: &str) -> bool {
    let words = codes::words(label);
    words.iter().any(|word| ["id", "name", "uuid"].contains(&word.as_str())) || PEOPLE.contains(&&*words.join(" "))
}
