//! How a parameter names a table's columns or rows. Spaces around a name do not count.

use std::cell::LazyCell;
use std::collections::HashMap;

use super::table::Headings;
use super::{did_you_mean, listed, quoted};

/// Each is held against every name.
const MOST_PATTERNS: usize = 100;

pub(crate) struct Names<'a> {
    /// One for each of `count`, or none.
    pub names: &'a [String],
    pub count: usize,
    /// "column" or "row".
    pub noun: &'static str,
    pub headings: Option<&'a Headings>,
}

impl Names<'_> {
    /// The places of those that stand for any. A name wins over a number, that over a word in one of several rows of a
    /// header, and that over a pattern such as `LFQ*`.
    pub fn look_up<'w>(&self, wanted: &[&'w str]) -> HashMap<&'w str, Vec<usize>> {
        let mut named: HashMap<_, _> = wanted.iter().map(|name| (name.trim(), Vec::new())).collect();
        for (place, name) in self.names.iter().enumerate() {
            named.get_mut(name.trim()).into_iter().for_each(|places| places.push(place));
        }
        let under = LazyCell::new(|| self.headings.map(Headings::columns_under).unwrap_or_default());
        let mut turns = 0..MOST_PATTERNS;
        let mut matching = |pattern: &str| {
            pattern.contains('*').then(|| turns.next())??;
            let places = (0..self.names.len()).filter(|&place| matches(pattern, self.names[place].trim()));
            Some(Vec::from_iter(places)).filter(|places| !places.is_empty())
        };
        let mut places = |name: &str| match (&named[name][..], name.parse::<usize>()) {
            ([], Ok(number)) if (1..=self.count).contains(&number) => Some(vec![number - 1]),
            ([], _) => under.get(name).map(|places| places.iter().copied().collect()).or_else(|| matching(name)),
            (places, _) => Some(places.to_vec()),
        };
        wanted.iter().filter_map(|&name| Some((name, places(name.trim())?))).collect()
    }

    /// The places of each. The error is the rest of a sentence about a parameter.
    pub fn find(&self, wanted: &[&str]) -> Result<Vec<Vec<usize>>, String> {
        let found = self.look_up(wanted);
        wanted.iter().map(|name| found.get(name).cloned().ok_or_else(|| self.unknown(name.trim()))).collect()
    }

    fn unknown(&self, name: &str) -> String {
        let Self { names, count, noun, .. } = self;
        if name.contains('*') && names.iter().any(|known| matches(name, known.trim())) {
            return format!("has more than {MOST_PATTERNS} patterns. Give fewer.");
        }
        let remedy = match did_you_mean(name, names.iter().map(String::as_str)) {
            Some(near) => format!("Did you mean {}?", quoted(near)),
            None if names.is_empty() => format!("The {noun}s have no names: give numbers from 1 to {count}."),
            None => format!("The {noun}s are {}.", listed(names.iter().map(|known| quoted(known)))),
        };
        let verb = if name.contains('*') { "matches" } else { "is" };
        format!("names {}, which {verb} no {noun}. {remedy}", quoted(name))
    }

    /// What a parameter takes to name each, and no other.
    pub fn references(&self) -> Vec<String> {
        let mut uses = HashMap::new();
        self.names.iter().for_each(|name| *uses.entry(name.trim()).or_insert(0) += 1);
        let is_plain = |name: &&str| {
            let is_reserved = ["", "*", "all", "auto"].iter().any(|word| name.eq_ignore_ascii_case(word));
            uses[name] == 1 && !is_reserved && !name.contains(|each: char| each == ',' || each.is_control())
        };
        let number = |place: usize| {
            let mut number = (place + 1).to_string();
            // A name wins over a number, so a number that is also a name needs another spelling.
            while uses.contains_key(number.as_str()) {
                number.insert(0, '0');
            }
            number
        };
        let name = |place: usize| self.names.get(place).map(|name| name.trim()).filter(is_plain);
        (0..self.count).map(|place| name(place).map_or_else(|| number(place), str::to_owned)).collect()
    }
}

/// Each `*` of the pattern, which has one at least, stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let inner = pieces.next().and_then(|first| name.strip_prefix(first)?.strip_suffix(pieces.next_back()?));
    inner.and_then(|inner| pieces.try_fold(inner, |rest, piece| Some(rest.split_once(piece)?.1))).is_some()
}
