//! Mends `na=-99,9` for a table with decimal commas, where it arrives as the two items `-99` and `9`.

use std::collections::BTreeMap;

use super::cells::{Kind, Lexicon, parse};
use super::grid::Grid;
use crate::formats::options::Decimal;
use crate::formats::{ReadOptions, Refusal, Result, quoted};

/// Two neighbouring items that may be one number.
struct Pair {
    first: f64,
    second: f64,
    joined: f64,
}

impl Pair {
    fn of(items: &[String]) -> Option<Self> {
        let (first, second) = (items.first()?.rsplit(':').next()?.trim(), items.get(1)?);
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let joined = format!("{first}.{second}").parse().ok().filter(|_| is_digits(second))?;
        let (first, second) = (first.parse().ok()?, second.parse().ok()?);
        Some(Self { first, second, joined })
    }
}

/// Joins two items where the table has the number that they spell together.
pub(crate) fn join_split_codes(options: &mut ReadOptions, grid: &Grid) -> Result<()> {
    let Some(items) = &mut options.na else { return Ok(()) };
    let pairs = items.windows(2).filter_map(Pair::of);
    let mut occurs: BTreeMap<_, _> =
        pairs.flat_map(|pair| [pair.first, pair.second, pair.joined]).map(|value| (value.to_bits(), false)).collect();
    if occurs.is_empty() || options.decimal == Some(Decimal::Point) || !grid.has(',') {
        return Ok(());
    }
    let mut lead_of_commas = 0i64;
    for cell in grid.rows().flat_map(|row| row.cells()) {
        let kind = Lexicon::default().kind(cell);
        lead_of_commas += i64::from(kind == Kind::Comma) - i64::from(kind == Kind::Point);
        if let Some(found) = parse(cell.text, Decimal::Comma).and_then(|value| occurs.get_mut(&value.to_bits())) {
            *found = true;
        }
    }
    if lead_of_commas <= 0 && options.decimal.is_none() {
        return Ok(());
    }
    for place in 0..items.len() {
        let Some(Pair { first, second, joined }) = items.get(place..).and_then(Pair::of) else { continue };
        let is_one = match [first, second, joined].map(|value| occurs.get(&value.to_bits()) == Some(&true)) {
            [true, _, true] => return Err(ambiguous(&items[place], &items[place + 1])),
            [false, _, true] => true,
            [true, _, false] => false,
            // The table has neither. Lists of codes rise, as `98,99` does.
            _ if first >= 0.0 => second <= first,
            // `-999,9999` may be two codes, and `-99,9` hardly is.
            [_, true, _] if second >= 10.0 => return Err(ambiguous(&items[place], &items[place + 1])),
            _ => true,
        };
        if is_one {
            let fraction = items.remove(place + 1);
            items[place] = format!("{}.{fraction}", items[place].trim_end());
        }
    }
    Ok(())
}

fn ambiguous(first: &str, second: &str) -> Refusal {
    let [written, one, two] =
        [format!("{first},{second}"), format!("{first}.{second}"), format!("{first}.0,{second}.0")]
            .map(|text| quoted(&text));
    Refusal::ambiguous(format!(
        "`na` has {written}, and the table has decimal commas, so that may be one code or two. Write {one} for one, \
         or {two} for two."
    ))
}
