//! Random tables, with every type of column and the odd rows that real ones have.

use rand::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Holds {
    Fractions,
    Counts,
    /// Codes that a file with types has as integers.
    Wholes,
    /// Codes that it has as text.
    Digits,
    Words,
    /// Words that are given as a category.
    Levels,
    Flags,
    Dates,
    Moments,
}

impl Holds {
    pub fn is_number(self) -> bool {
        matches!(self, Self::Fractions | Self::Counts)
    }
}

pub(super) struct Column {
    pub name: String,
    pub holds: Holds,
    pub cells: Vec<Option<String>>,
}

pub(super) struct Table {
    pub columns: Vec<Column>,
}

const WORDS: [&str; 14] = [
    "Al",
    " led",
    "trail ",
    "a, b",
    "x;y",
    "5\" pipe",
    "two\nlines",
    "# 12",
    "#7",
    "Genève",
    "it's",
    "a|b",
    "+",
    "plot 9",
];

type Draw = fn(&mut StdRng) -> String;

/// Each with its name, and the share of its cells that are gaps.
const OTHERS: [(&str, Holds, f64, Draw); 14] = [
    ("n", Holds::Counts, 0.2, |random| random.random_range(-20..900).to_string()),
    ("dose ", Holds::Fractions, 0.2, |random| (random.random::<f64>() * 1e-3).to_string()),
    ("key", Holds::Wholes, 0.1, |random| random.random_range(1e17 as i64..1e18 as i64).to_string()),
    ("zip", Holds::Wholes, 0.2, |random| random.random_range(90_000..96_000).to_string()),
    ("listed", Holds::Wholes, 0.2, |random| {
        format!("2008{:02}{:02}", random.random_range(1..=12), random.random_range(1..=28))
    }),
    ("area", Holds::Digits, 0.2, |random| format!("{:05}", random.random_range(0..3000))),
    ("name", Holds::Words, 0.1, |random| WORDS.choose(random).unwrap().to_string()),
    (" label, long", Holds::Words, 0.1, |random| WORDS.choose(random).unwrap().to_string()),
    ("note", Holds::Words, 0.85, |_| "sensor off".into()),
    ("größe", Holds::Levels, 0.2, |random| ["klein", "groß, sehr", "none"].choose(random).unwrap().to_string()),
    ("ok", Holds::Flags, 0.2, |random| random.random::<bool>().to_string()),
    ("day", Holds::Dates, 0.1, |random| {
        format!("2024-0{}-1{}", random.random_range(1..=9), random.random_range(0..=9))
    }),
    ("at", Holds::Moments, 0.1, |random| {
        format!("2024-02-29 23:59:5{}.25{}", random.random_range(0..=9), random.random_range(1..=9))
    }),
    ("lap", Holds::Words, 0.1, |random| format!("10:00:0{}.03", random.random_range(0..=9))),
];

impl Table {
    pub fn draw(random: &mut StdRng) -> Self {
        let rows = random.random_range(6..=12);
        let fractions: Draw = |random| format!("{:.2}", random.random_range(-50.0..50.0));
        let count = random.random_range(1..=5);
        let mut kinds = vec![("x", Holds::Fractions, 0.2, fractions)];
        kinds.extend(OTHERS.sample(random, count).copied());
        kinds.shuffle(random);
        let column = |(name, holds, share, draw): (&str, Holds, f64, Draw)| {
            // Two rows are whole, so that each column shows what it holds.
            let cell = |row| ([2, 4].contains(&row) || !random.random_bool(share)).then(|| draw(random));
            Column { name: name.to_owned(), holds, cells: (0..rows).map(cell).collect() }
        };
        let mut table = Self { columns: kinds.into_iter().map(column).collect() };
        if random.random_ratio(1, 3) {
            let row = random.random_range(0..=rows);
            table.columns.iter_mut().for_each(|column| column.cells.insert(row, None));
        }
        if random.random_ratio(1, 3) && table.columns.iter().any(|column| column.name == "name") {
            for Column { name, holds, cells } in &mut table.columns {
                cells.push(if name == "name" {
                    Some("Total".into())
                } else {
                    holds.is_number().then(|| "4321".into())
                });
            }
        }
        table
    }

    pub fn rows(&self) -> usize {
        self.columns[0].cells.len()
    }

    /// Whether the row is empty or the total, or its first cell could start a comment.
    pub fn is_no_point(&self, row: usize) -> bool {
        let mut cells = self.columns.iter().filter_map(|column| column.cells[row].as_deref());
        let is_marked = self.columns[0].cells[row].as_deref().is_some_and(|first| first.starts_with("# "));
        cells.clone().next().is_none() || cells.any(|cell| cell == "Total") || is_marked
    }
}
