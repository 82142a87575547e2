//! A column's words as the levels of a category.

use std::collections::HashMap;

use ndarray::Array2;

use super::cells::Lexicon;
use crate::formats::gap_codes::GapCodes;
use crate::formats::{Account, Layout, Result};
use crate::solver::Categories;

/// More levels than this are names or free text.
pub(super) const MOST_LEVELS: usize = 1000;
/// Its two allocations, and its places in a list and in a map that may be growing.
const BYTES_A_WORD: u64 = 200;

/// The distinct words of one column, in the order of their first rows.
#[derive(Default)]
pub(super) struct Levels {
    places: HashMap<String, usize>,
    /// Each as it was first written, with its count.
    pub words: Vec<(String, usize)>,
    /// The memory that this takes.
    pub bytes: u64,
}

impl Levels {
    /// The word's place, or None for a gap. Case matters, as `Aa` is not `AA`, but spaces around a word do not.
    pub fn add(&mut self, text: &str, lexicon: &Lexicon) -> Option<usize> {
        (!lexicon.is_gap_among_words(text.trim())).then(|| self.add_word(text))
    }

    /// The same for text that is no gap, whatever it says.
    pub fn add_word(&mut self, text: &str) -> usize {
        let place = self.places.get(text.trim()).copied().unwrap_or_else(|| {
            self.places.insert(text.trim().to_owned(), self.words.len());
            self.words.push((text.to_owned(), 0));
            self.bytes += 2 * text.len() as u64 + BYTES_A_WORD;
            self.words.len() - 1
        });
        self.words[place].1 += 1;
        place
    }

    /// How many cells had a word.
    pub fn cells(&self) -> usize {
        self.words.iter().map(|word| word.1).sum()
    }

    fn commonest_first(&self) -> Vec<String> {
        let mut words = self.words.clone();
        words.sort_by_key(|word| std::cmp::Reverse(word.1));
        words.into_iter().take(MOST_LEVELS).map(|word| word.0).collect()
    }

    /// Each word's code among these levels, which take the words' spelling. Failing the very word, one level that
    /// differs only in case or as `3.0` does from `3` will do: another program may have written the new rows.
    fn codes_among(&self, levels: &mut [String]) -> Vec<u16> {
        let loose =
            |word: &str| word.trim().parse::<f64>().map_or_else(|_| word.trim().to_lowercase(), |own| own.to_string());
        let exact: HashMap<_, _> = (0..).zip(&*levels).map(|(code, level)| (level.trim().to_owned(), code)).collect();
        let mut alike = HashMap::new();
        for (code, level) in (0..).zip(&*levels).filter(|(_, level)| !self.places.contains_key(level.trim())) {
            alike.entry(loose(level)).and_modify(|own| *own = Categories::UNSEEN).or_insert(code);
        }
        let code = |(word, _): &(String, usize)| {
            let code =
                exact.get(word.trim()).or_else(|| alike.get(&loose(word))).map_or(Categories::UNSEEN, |own| *own);
            levels.get_mut(usize::from(code)).into_iter().for_each(|level| level.clone_from(word));
            code
        };
        self.words.iter().map(code).collect()
    }
}

/// Columns of categories, as the solver takes them and as they are spelt.
#[derive(Default)]
pub(crate) struct Words {
    pub categories: Categories,
    /// For each column, its levels' spellings.
    pub levels: Vec<Vec<String>>,
    /// For each column, the words that are none of its levels.
    pub unseen: Vec<Vec<String>>,
}

impl Words {
    /// Reads these columns of a table's stored text, but for its carried rows. `known` has a model's levels for each of them.
    pub fn read(
        text: &[u8],
        columns: &[usize],
        layout: &Layout,
        na: Option<&[String]>,
        known: Option<Vec<Vec<String>>>,
        account: &Account,
    ) -> Result<Self> {
        if columns.is_empty() {
            return Ok(Self::default());
        }
        let gaps = GapCodes::new(na, layout, account)?;
        let lexicons: Vec<_> =
            columns.iter().map(|&column| (column, Lexicon::for_column(&gaps, column, layout))).collect();
        let (mut places, mut memory) = (Vec::new(), account.empty_hold());
        let mut found: Vec<_> = columns.iter().map(|_| Levels::default()).collect();
        let (mut reader, mut cells) = (super::kept_rows(text), csv::StringRecord::new());
        while super::next_point(&mut reader, &mut cells, layout)? {
            let place = |(own, (column, lexicon)): (&mut Levels, &(usize, Lexicon))| {
                own.add(cells.get(*column).unwrap_or_default(), lexicon)
            };
            places.extend(found.iter_mut().zip(&lexicons).map(place).map(|place| place.map(|place| place as u32)));
            // Each cell gets a code too, and the words are copied twice more.
            memory.grow_to(10 * places.len() as u64 + 3 * found.iter().map(|own| own.bytes).sum::<u64>())?;
        }
        memory.keep();
        let mut levels = known.unwrap_or_else(|| found.iter().map(Levels::commonest_first).collect());
        let of_words: Vec<_> = found.iter().zip(&mut levels).map(|(own, levels)| own.codes_among(levels)).collect();
        let code = |(row, column): (usize, usize)| {
            places[row * columns.len() + column].map_or(Categories::GAP, |place| of_words[column][place as usize])
        };
        let codes = Array2::from_shape_fn((places.len() / columns.len(), columns.len()), code);
        let unseen = |(own, codes): (Levels, &Vec<u16>)| {
            own.words.into_iter().zip(codes).filter(|each| *each.1 == Categories::UNSEEN).map(|each| each.0.0).collect()
        };
        let categories = Categories { codes, levels: levels.iter().map(Vec::len).collect() };
        Ok(Self { categories, levels, unseen: found.into_iter().zip(&of_words).map(unseen).collect() })
    }
}
