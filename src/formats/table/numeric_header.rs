//! A first row of numbers may be data, or names: pandas' 0, 1, 2, or years, doses and wavelengths.

use super::Rules;
use super::grid::Row;
use crate::codes::WarningCode;
use crate::formats::options::Decimal;
use crate::formats::{Refusal, Result};
use crate::solver::Warning;

/// So many rising years, in mostly even steps, are no row of measurements.
const RUN_OF_YEARS: usize = 5;

/// Whether `first` is a header. pandas' is known, and so is a run of years; of the others, only the user can say.
pub(super) fn judge(
    first: Row,
    below: &[Row],
    holds_words: &[bool],
    rules: &Rules,
    warnings: &mut Vec<Warning>,
) -> Result<bool> {
    let numbers = |row: &Row| -> Vec<f64> {
        let cells = row.cells().zip(holds_words).filter(|(_, words)| !**words).map(|(cell, _)| cell);
        let values = |cell| [Decimal::Point, Decimal::Comma].map(|mark| rules.lexicon.value(cell, mark));
        cells.filter_map(|cell| values(cell).into_iter().find(|value| !value.is_nan())).collect()
    };
    let (names, rows) = (numbers(&first), below.iter().map(numbers).collect::<Vec<_>>());
    // Only an index, and what follows a trailing separator, go without a name.
    let is_full = first.filled() + 1 >= below.iter().map(|row| row.extent()).max().unwrap_or(usize::MAX);
    if names.is_empty() || !is_full || !is_monotonic(&names) {
        return Ok(false);
    }
    let place = rules.place(first.line);
    let is_unlike = stands_out(&names, &rows, holds_words.contains(&true));
    let named = first.cells().take(first.extent()).skip_while(|cell| cell.text.is_empty());
    let counts_from_zero = named.enumerate().all(|(count, cell)| cell.text == count.to_string());
    if counts_from_zero && first.cell(0).text.is_empty() && below[0].cell(0).text == "0" {
        return Ok(true);
    }
    if counts_from_zero {
        // Below its header, pandas writes 5 as 5.0.
        let has_floats =
            below.iter().flat_map(|row| row.cells()).any(|cell| cell.text.ends_with(".0") || cell.text.ends_with(",0"));
        let is_header = is_unlike || has_floats;
        if is_header || names.len() > 2 || rows.iter().flatten().any(|value| value.fract() != 0.0) {
            let taken = if is_header { "the header" } else { "data" };
            let detail = format!(
                "{place} counts from 0 as pandas' column names do, and was taken as {taken}. If that is wrong, set `header={}`.",
                !is_header
            );
            warnings.push(
                Warning::new(WarningCode::GuessedHeader, detail).offering("header", Some(&(!is_header).to_string())),
            );
        }
        return Ok(is_header);
    }
    let are_years = names.len() > 1 && names.iter().all(is_year) && !rows.iter().flatten().all(is_year);
    let even = names.windows(3).filter(|run| run[2] - run[1] == run[1] - run[0]).count();
    if are_years && names.len() >= RUN_OF_YEARS && names.is_sorted_by(|a, b| a < b) && 2 * even >= names.len() {
        let detail =
            format!("{place} holds a run of years, and was taken as the header. If that is wrong, set `header=false`.");
        warnings.push(Warning::new(WarningCode::GuessedHeader, detail).offering("header", Some("false")));
        return Ok(true);
    }
    if is_unlike || are_years {
        let (one, two) = (names[0], names[1]);
        return Err(Refusal::ambiguous(format!(
            "{place} holds numbers that may be the columns' names ({one}, {two}, …). Set `header` to true or false."
        ))
        .offering("header", ["true", "false"]));
    }
    Ok(false)
}

/// Whether a row that only rises or only falls is unlikely to be one of `rows`.
fn stands_out(names: &[f64], rows: &[Vec<f64>], has_text: bool) -> bool {
    let values = || rows.iter().flatten();
    let is_whole = |value: &f64| value.fract() == 0.0;
    let whole_over_fractions =
        names.iter().all(is_whole) && 2 * values().filter(|value| is_whole(value)).count() < values().count();
    let counts = names[0] <= 1.0 && names.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
    let is_alone = !rows.iter().any(|row| 2 * row.len() > names.len() && is_monotonic(row));
    match names.len() {
        ..3 => false,
        3..7 if counts => !values().all(is_whole) || (is_alone && (has_text || names.len() > 4)),
        3..7 => whole_over_fractions && rows.len() >= 5,
        _ => whole_over_fractions || is_alone,
    }
}

fn is_monotonic(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b)
}

fn is_year(value: &f64) -> bool {
    value.fract() == 0.0 && (1800.0..2200.0).contains(value)
}
