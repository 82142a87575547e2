//! The parameter `na`: the user's own spellings of a gap, for the whole table or for some columns.

use std::borrow::{Borrow, Cow};
use std::collections::{BTreeMap, HashSet};

use super::{Account, Layout, Result, listed, quoted};
use crate::codes::WarningCode;
use crate::solver::Warning;

/// What a code takes for each column that it is listed for, beside its text.
const BYTES_A_PLACE: usize = 600;

/// Spellings of a gap.
#[derive(Default)]
pub(crate) struct Codes {
    /// In lower case.
    words: HashSet<String>,
    /// A bit for each first byte that a word has, by its remainder of 64. It spares most cells the hashing.
    initials: u64,
    /// Those that are numbers, in order.
    numbers: Vec<f64>,
}

impl Codes {
    fn add(&mut self, code: &str) {
        self.initials |= initial(&code.to_lowercase());
        self.words.insert(code.to_lowercase());
        // A file of single precision holds -999.9 only roughly.
        for number in number(code).into_iter().flat_map(|number| [number, f64::from(number as f32)]) {
            self.numbers.insert(self.numbers.partition_point(|other| *other < number), number);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn has_word(&self, text: &str) -> bool {
        let lower = lower_case(text);
        self.initials & initial(&lower) != 0 && self.words.contains(&*lower)
    }

    pub fn has_number(&self, value: f64) -> bool {
        self.numbers.get(self.numbers.partition_point(|code| *code < value)) == Some(&value)
    }
}

fn initial(word: &str) -> u64 {
    1 << (word.bytes().next().unwrap_or(0) % 64)
}

fn number(code: &str) -> Option<f64> {
    code.parse().ok().filter(|number: &f64| !number.is_nan())
}

fn lower_case(text: &str) -> Cow<'_, str> {
    let is_lower = text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
    if is_lower { text.into() } else { text.to_lowercase().into() }
}

/// The ways to read an item as `COLUMN:CODE`, the longest name first. Either part may have colons of its own.
fn halves(item: &str) -> impl Iterator<Item = (&str, &str)> {
    let halves = item.rmatch_indices(':').take(4).map(|(at, _)| (item[..at].trim(), item[at + 1..].trim()));
    halves.filter(|(name, code)| !name.is_empty() && !code.is_empty())
}

struct Item<'a> {
    written: &'a str,
    code: &'a str,
    /// Empty if it holds everywhere.
    places: Vec<usize>,
}

/// A place is a sent column, or a row where the columns are the points.
#[derive(Default)]
pub(crate) struct GapCodes<'a> {
    items: Vec<Item<'a>>,
    pub common: Codes,
    pub by_place: BTreeMap<usize, Codes>,
}

impl<'a> GapCodes<'a> {
    /// An item whose first half names no column is a word with a colon in it.
    pub fn new(na: Option<&'a [String]>, layout: &Layout, account: &Account) -> Result<Self> {
        let written: Vec<_> = na.unwrap_or_default().iter().map(|item| item.trim()).collect();
        let names: Vec<_> = written.iter().flat_map(|item| halves(item)).map(|(name, _)| name).collect();
        let (places, mut codes) = (layout.places_of(&names), Self::default());
        let (mut memory, mut bytes) = (account.empty_hold(), 0);
        for written in written {
            let named = halves(written).find_map(|(name, code)| Some((places.get(name)?.clone(), code)));
            let (places, code) = named.unwrap_or((Vec::new(), written));
            bytes += places.len() * (BYTES_A_PLACE + code.len());
            memory.grow_to(bytes as u64)?;
            if places.is_empty() {
                codes.common.add(code);
            }
            places.iter().for_each(|&place| codes.by_place.entry(place).or_default().add(code));
            codes.items.push(Item { written, code, places });
        }
        memory.keep();
        Ok(codes)
    }

    /// For finding the header, before any column has a name: a word that is a gap somewhere is one everywhere.
    pub fn of_any_column(na: Option<&[String]>) -> Codes {
        let mut codes = Codes::default();
        for item in na.unwrap_or_default() {
            codes.add(item.trim());
            halves(item).filter(|(_, code)| number(code).is_none()).for_each(|(_, code)| codes.add(code));
        }
        codes
    }

    /// `cells` gives each cell's place, its text, and its value or NaN. It is read until every item has matched.
    pub fn unmatched<'c>(&self, cells: impl Iterator<Item = (usize, &'c str, f64)>) -> Option<Warning> {
        let items = self.items.iter().filter(|item| !super::table::is_gap(item.code));
        let rough = |value: f64| (value as f32 + 0.0).to_bits();
        let (mut words, mut numbers) = (Pending::default(), Pending::default());
        for (index, item) in items.clone().enumerate() {
            words.add(item.code.to_lowercase(), &item.places, index);
            number(item.code).into_iter().for_each(|number| numbers.add(rough(number), &item.places, index));
        }
        let mut open: BTreeMap<_, _> = items.enumerate().collect();
        for (place, text, value) in cells {
            if open.is_empty() {
                break;
            }
            for index in words.take(&*lower_case(text), place).into_iter().chain(numbers.take(&rough(value), place)) {
                open.remove(&index);
            }
        }
        let detail = format!(
            "`na` has {}, which no cell matches. An item is a code, or COLUMN:CODE, and a number in it has a \
             decimal point.",
            listed(open.values().map(|item| quoted(item.written)))
        );
        (!open.is_empty()).then(|| Warning::new(WarningCode::UnmatchedNa, detail).offering("na", None))
    }
}

/// The items that wait for a cell with some key, by the place where it must be. None is any place.
#[derive(Default)]
struct Pending<K>(BTreeMap<K, BTreeMap<Option<usize>, Vec<usize>>>);

impl<K: Ord> Pending<K> {
    fn add(&mut self, key: K, places: &[usize], item: usize) {
        let waiting = self.0.entry(key).or_default();
        for place in places.iter().copied().map(Some).chain(places.is_empty().then_some(None)) {
            waiting.entry(place).or_default().push(item);
        }
    }

    fn take<Q: Ord + ?Sized>(&mut self, key: &Q, place: usize) -> Vec<usize>
    where
        K: Borrow<Q>,
    {
        let Some(waiting) = self.0.get_mut(key) else { return Vec::new() };
        [None, Some(place)].iter().filter_map(|place| waiting.remove(place)).flatten().collect()
    }
}
