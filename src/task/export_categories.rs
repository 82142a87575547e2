//! A result's categories, filled, for the formats whose arrays hold only numbers.

use std::collections::HashMap;
use std::io::{self, Seek, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::outcome::Section;
use super::table::Table;
use super::{Include, StoredResult};
use crate::formats::table::{Entry, Sheet};
use crate::formats::{mat, npy};

/// How many cells are turned into columns on each pass over the table.
const PASS_CELLS: usize = 1 << 23;

/// One column's cells.
#[derive(Default)]
struct Words {
    places: HashMap<String, u32>,
    distinct: Vec<String>,
    rows: Vec<u32>,
}

impl Words {
    fn cells(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.rows.iter().map(|&place| self.distinct[place as usize].as_str())
    }
}

/// Gathers a table's columns.
struct Gatherer {
    columns: Vec<Words>,
    next: usize,
}

impl Sheet for Gatherer {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        let (word, words) = (entry.written.unwrap_or_default(), &mut self.columns[self.next]);
        let place = words.places.get(word).copied().unwrap_or_else(|| {
            words.places.insert(word.to_owned(), words.distinct.len() as u32);
            words.distinct.push(word.to_owned());
            words.distinct.len() as u32 - 1
        });
        words.rows.push(place);
        self.next += 1;
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.next = 0;
        Ok(())
    }
}

impl StoredResult {
    fn category_table(&self) -> io::Result<Table<'_>> {
        Ok(Table::new(self, Include::NOTHING)?.only_categories())
    }

    /// Shows `visit` each category's name and cells.
    fn each_category(&self, mut visit: impl FnMut(&str, &Words) -> io::Result<()>) -> io::Result<()> {
        if self.length(Section::Levels) == 0 {
            return Ok(());
        }
        let mut table = self.category_table()?;
        let mut waiting = std::mem::take(&mut table.columns).into_iter().peekable();
        while waiting.peek().is_some() {
            table.columns = waiting.by_ref().take((PASS_CELLS / table.rows()).max(1)).collect();
            let mut gatherer = Gatherer { columns: table.columns.iter().map(|_| Words::default()).collect(), next: 0 };
            table.write_rows(&mut gatherer)?;
            table.columns.iter().zip(&gatherer.columns).try_for_each(|(column, words)| visit(&column.name, words))?;
        }
        Ok(())
    }

    /// The field `categories` and a comma after it, if there are any. A cell that stayed empty is null.
    pub(super) fn write_json_categories(&self, out: &mut impl Write) -> io::Result<()> {
        let mut is_first = true;
        self.each_category(|name, words| {
            out.write_all(if std::mem::take(&mut is_first) { b"\"categories\":{" } else { b"," })?;
            serde_json::to_writer(&mut *out, name)?;
            out.write_all(b":")?;
            let cells = words.cells().map(|word| Some(word).filter(|word| !word.trim().is_empty()));
            Ok(serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut *out), cells)?)
        })?;
        if is_first { Ok(()) } else { out.write_all(b"},") }
    }

    /// One array, with a field of text for each.
    pub(super) fn add_npz_categories(&self, archive: &mut ZipWriter<impl Write + Seek>) -> io::Result<()> {
        let table = self.category_table()?.with_types()?;
        let fields: Vec<_> =
            table.columns.iter().map(|column| (column.name.clone(), column.longest.0.max(1))).collect();
        if fields.is_empty() {
            return Ok(());
        }
        let bytes = 4 * table.rows() as u64 * fields.iter().map(|(_, width)| *width as u64).sum::<u64>();
        archive.start_file("categories.npy", SimpleFileOptions::default().large_file(bytes >= 1 << 31))?;
        table.write_rows(&mut npy::RecordWriter::new(archive, fields, table.rows())?)
    }

    /// The length of each in a `.mat` file, in bytes.
    pub(super) fn mat_category_lengths(&self) -> io::Result<Vec<(String, u64)>> {
        let mut lengths = Vec::new();
        self.each_category(|name, words| {
            lengths.push((name.to_owned(), mat::words_length(words.cells())));
            Ok(())
        })?;
        Ok(lengths)
    }

    /// A structure with a cell array for each.
    pub(super) fn write_mat_categories(&self, out: &mut dyn Write) -> io::Result<()> {
        let lengths = self.mat_category_lengths()?;
        if !lengths.is_empty() {
            mat::open_structure(out, "categories", &lengths)?;
        }
        self.each_category(|_, words| mat::write_words(out, words.cells()))
    }
}
