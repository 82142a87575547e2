//! The repeated words of columns that are only carried along. They may tell units apart, or foretell gaps.

use super::cells::Lexicon;
use super::levels::Levels;
use crate::formats::gap_codes::GapCodes;
use crate::formats::{Account, Layout, ReadOptions, Result};

/// The columns that are read, and the words that each may have. With more it holds names or free text.
const MOST_COLUMNS: usize = 24;
const MOST_WORDS: usize = 20_000;

/// The first of a table's carried columns that have no other use, and that the job does not ignore.
pub(crate) fn open_columns(layout: &Layout, categories: &[usize], options: &ReadOptions) -> Vec<usize> {
    let ignored: Vec<_> = options.ignore.iter().flatten().map(String::as_str).collect();
    let taken = [layout.find(&ignored).unwrap_or_default().concat(), layout.key_columns().concat()].concat();
    let is_open = |column: &usize| !taken.contains(column) && !categories.contains(column);
    layout.skipped.iter().copied().filter(is_open).take(MOST_COLUMNS).collect()
}

/// For each of these columns of a table's stored text, a number for each point's word, -1 for a word that marks a gap,
/// and NaN for an empty cell. A column with too many words has nothing but NaN.
pub(crate) fn numbered_words(
    text: &[u8],
    columns: &[usize],
    layout: &Layout,
    options: &ReadOptions,
    account: &Account,
) -> Result<Vec<Vec<f64>>> {
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let gaps = GapCodes::new(options.na.as_deref(), layout, account)?;
    let start = |&column: &usize| (column, Lexicon::for_column(&gaps, column, layout), Levels::default(), Vec::new());
    let (mut found, mut memory) = (Vec::from_iter(columns.iter().map(start)), account.empty_hold());
    let (mut reader, mut cells) = (super::kept_rows(text), csv::StringRecord::new());
    let is_open = |levels: &Levels| levels.words.len() <= MOST_WORDS.min(layout.rows / 2);
    while super::next_point(&mut reader, &mut cells, layout)? {
        for (column, lexicon, levels, numbers) in &mut found {
            let word = cells.get(*column).filter(|word| !word.is_empty() && is_open(levels));
            numbers.push(word.map_or(f64::NAN, |word| levels.add(word, lexicon).map_or(-1.0, |place| place as f64)));
        }
        // The solver copies the numbers once.
        memory
            .grow_to(found.iter().map(|(.., levels, numbers)| levels.bytes + 16 * numbers.capacity() as u64).sum())?;
    }
    let numbers = |(_, _, levels, numbers): (_, _, Levels, Vec<f64>)| match is_open(&levels) {
        true => numbers,
        false => vec![f64::NAN; numbers.len()],
    };
    Ok(found.into_iter().map(numbers).collect())
}
