//! A table that lists a matrix's entries: each line names a row and a column, and has their value.

use std::collections::HashMap;
use std::io::Read;

use super::frame::Frame;
use super::levels::Levels;
use super::{Grid, Purpose, Rules};
use crate::codes::WarningCode;
use crate::formats::{Account, Layout, Points, Refusal, Result};
use crate::solver::{Entries, Warning};

/// The lines that tell whether a table is such a list, and the fewest that can.
const GLANCE: usize = 20_000;
const FEWEST_LINES: usize = 200;
/// It has no more columns than this, such as an index and a time beside the three. Its rows and its columns have at
/// least so many names.
const MOST_COLUMNS: usize = 5;
const FEWEST_NAMES: usize = 20;
/// Chance would repeat so many times as many pairs of names as a list does.
const FEWER_REPEATS: f64 = 10.0;

/// What a name takes in the maps and the list, beside its text.
const BYTES_A_NAME: usize = 120;

/// Numbers the names of the rows, or of the columns, as they first come.
#[derive(Default)]
struct Numbering {
    /// Most names fit in a key of eight bytes, which is found several times faster than a text.
    short: HashMap<u64, u32>,
    long: HashMap<String, u32>,
    names: Vec<String>,
    bytes: usize,
}

impl Numbering {
    fn of(&mut self, name: &str) -> u32 {
        let next = self.names.len() as u32;
        let number = match name.len() {
            ..8 => *self.short.entry(name.bytes().fold(1, |key, byte| key << 8 | u64::from(byte))).or_insert(next),
            _ => self.long.get(name).copied().unwrap_or_else(|| *self.long.entry(name.into()).or_insert(next)),
        };
        if number == next {
            self.names.push(name.into());
            self.bytes += 2 * name.len() + BYTES_A_NAME;
        }
        number
    }
}

/// Takes the columns that `entries` names. All but that of the values are carried along.
pub(super) fn set_columns(layout: &mut Layout, rules: &Rules) -> Result<()> {
    let Some(wanted) = &rules.options.entries else { return Ok(()) };
    let refuse = |problem: &str| Refusal::parameter(format!("`entries` {problem}."));
    let found = layout.find(&Vec::from_iter(wanted.iter().map(|name| name.trim())));
    let found = found.map_err(|problem| Refusal::parameter(format!("`entries` {problem}")))?;
    let columns = <[usize; 3]>::try_from(found.concat()).ok().filter(|&[a, b, c]| a != b && a != c && b != c);
    let columns = columns.ok_or_else(|| refuse("must name three different columns, such as user,film,rating"))?;
    if let Some(&column) = columns.iter().find(|column| layout.skipped.contains(column)) {
        return Err(refuse(&format!(
            "names {}, and so does another parameter. Name it in one",
            layout.describe(column)
        )));
    }
    let others = [("categories", rules.options.categories.is_some()), ("points", layout.points == Points::Columns)];
    if let Some((name, _)) = others.into_iter().find(|(_, is_given)| *is_given) {
        return Err(refuse(&format!("cannot be used with `{name}`. The first column that it names holds the points")));
    }
    layout.skipped.extend((0..layout.width).filter(|&column| column != columns[2]));
    layout.entries = Some(columns);
    Ok(())
}

/// Without its spaces. A whole number is the same name however a program has typed it.
fn name(cell: &str) -> &str {
    let whole = cell.trim().strip_suffix(".0");
    whole.filter(|digits| digits.parse::<i64>().is_ok()).unwrap_or(cell.trim())
}

/// From a table's stored text. `known` has a model's columns.
pub(crate) fn read_entries(
    text: impl Read,
    layout: &Layout,
    known: &[String],
    account: &Account,
) -> Result<Option<Entries>> {
    let Some([rows, columns, _]) = layout.entries else { return Ok(None) };
    let (mut sides, mut places) = (<[Numbering; 2]>::default(), Vec::with_capacity(layout.rows));
    known.iter().for_each(|known| _ = sides[1].of(name(known)));
    let (mut reader, mut cells, mut memory) = (super::kept_rows(text), csv::StringRecord::new(), account.empty_hold());
    while super::next_point(&mut reader, &mut cells, layout)? {
        let names = [rows, columns].map(|column| name(cells.get(column).unwrap_or_default()));
        if let Some(side) = names.iter().position(|name| name.is_empty()) {
            let (row, column) =
                (layout.describe_row(layout.sent_point(places.len())), layout.describe([rows, columns][side]));
            return Err(Refusal::data(format!(
                "The list has no name in {row}, {column}. Give it one, or remove that line."
            )));
        }
        places.push([0, 1].map(|side| sides[side].of(names[side])));
        memory.grow_to((sides[0].bytes + sides[1].bytes + 8 * layout.rows) as u64)?;
    }
    let mut names = sides.map(|side| side.names);
    for side in (0..2).filter(|&side| side == 0 || known.is_empty()) {
        let order = natural_order(&names[side]);
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&first, rank)| ranks[first] = rank);
        places.iter_mut().for_each(|place| place[side] = ranks[place[side] as usize]);
        names[side] = order.into_iter().map(|first| std::mem::take(&mut names[side][first])).collect();
    }
    Ok(Some(Entries { places, names }))
}

/// Numbers and dates such as 2024-01-31 are sorted, since a row or a column may be like its neighbours. Other names stay
/// as they first came.
fn natural_order(names: &[String]) -> Vec<usize> {
    let mut order: Vec<_> = (0..names.len()).collect();
    let is_date = |name: &String| matches!(name.as_bytes(), [b'1' | b'2', _, _, _, b'-', b'0' | b'1', ..]);
    if let Ok(numbers) = names.iter().map(|name| name.parse()).collect::<std::result::Result<Vec<f64>, _>>() {
        order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    } else if names.iter().all(is_date) {
        order.sort_by_key(|&first| &names[first]);
    }
    order
}

/// Offers `entries` for a narrow table in which two neighbouring columns repeat their names, but hardly ever a pair.
pub(super) fn suspect(grid: &Grid, frame: &Frame, layout: &Layout, rules: &Rules) -> Option<Warning> {
    let is_open = rules.purpose == Purpose::Auto && !rules.is_ordered && layout.points == Points::Rows;
    if !is_open || layout.entries.is_some() || layout.width > MOST_COLUMNS || frame.body.len() < FEWEST_LINES {
        return None;
    }
    let rows = &frame.body[..frame.body.len().min(GLANCE)];
    // Each line's name, and the chance that two lines share one.
    let of_column = |column: usize| {
        let mut levels = Levels::default();
        let places: Vec<_> = rows.iter().map(|&row| levels.add_word(name(&grid.text(row, column)))).collect();
        let is_name = |(word, _): &(String, usize)| {
            !word.is_empty() && (layout.skipped.contains(&column) || word.parse::<i64>().is_ok())
        };
        let pairs: usize = levels.words.iter().map(|(_, count)| count * (count - 1)).sum();
        let are_names = levels.words.len() >= FEWEST_NAMES && levels.words.iter().all(is_name);
        are_names.then(|| (places, pairs as f64 / (rows.len() as f64).powi(2)))
    };
    let columns = (1..layout.width).find_map(|second| {
        let value = layout.used().find(|&column| column > second)?;
        let ((firsts, of_first), (seconds, of_second)) = (of_column(second - 1)?, of_column(second)?);
        let mut counts = HashMap::<_, usize>::new();
        firsts.iter().zip(&seconds).for_each(|pair| *counts.entry(pair).or_default() += 1);
        let repeats: usize = counts.values().map(|count| count * (count - 1) / 2).sum();
        let by_chance = 0.5 * (rows.len() as f64).powi(2) * of_first * of_second;
        (by_chance > FEWER_REPEATS * (repeats + 1) as f64).then_some([second - 1, second, value])
    })?;
    let ([first, second, value], list) = (columns.map(|column| layout.describe(column)), layout.list_of(columns)?);
    let detail = format!(
        "Each line seems to be one entry of a matrix: {first} names its row, {second} its column, and {value} has its \
         value. If so, set `entries` to {list}, and leave the value empty in each line that you want filled."
    );
    Some(Warning::new(WarningCode::LooksLikeEntries, detail).offering("entries", Some(&list)))
}
