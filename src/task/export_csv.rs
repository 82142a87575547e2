//! A stored result as a text table, in the dialect that the user wrote.

use std::io::{self, Write};

use super::StoredResult;
use super::columns::StoredColumns;
use super::export::{Array, write_next};
use super::outcome::Section;
use super::stored::SectionReader;
use crate::formats::binary::{Element, read_array};
use crate::formats::table::TableWriter;
use crate::formats::{Points, Separator};

/// A section's values, one at a time, as text.
struct Values<'a> {
    reader: SectionReader<'a>,
    element: Element,
    digits: Vec<u8>,
}

impl Values<'_> {
    fn next(&mut self) -> io::Result<&str> {
        self.digits.clear();
        write_next(&mut self.reader, self.element, &mut self.digits)?;
        Ok(match &self.digits[..] {
            b"null" => "NaN",
            b"true" => "1",
            b"false" => "0",
            digits => str::from_utf8(digits).map_err(io::Error::other)?,
        })
    }
}

impl StoredResult {
    /// Makes the text tables that are exported from now on TSV, whatever the input was.
    pub fn separate_with_tabs(&mut self) {
        self.layout.dialect.separator = Separator::Tab;
    }

    fn values(&self, section: Section, element: Element) -> Values<'_> {
        Values { reader: self.reader(section), element, digits: Vec::new() }
    }

    pub(super) fn write_csv(&self, array: &Array, out: &mut dyn Write) -> io::Result<()> {
        let mut table = TableWriter::new(out, &self.layout.dialect);
        if let Some(names) = self.layout.column_names() {
            let names = match array.section {
                Section::Labels => vec!["cluster".to_owned()],
                Section::Confidence => vec!["confidence".to_owned()],
                _ => names,
            };
            names.iter().for_each(|name| table.text(name));
            table.end_row()?;
        }
        let mut values = self.values(array.section, array.element);
        let [rows, columns] = array.rows_and_columns();
        for _ in 0..rows {
            for _ in 0..columns {
                table.number(values.next()?);
            }
            table.end_row()?;
        }
        Ok(())
    }

    /// The user's table, filled. The labels are a last column, or a last row if the columns are the points.
    pub(super) fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let layout = &self.layout;
        let mut table = TableWriter::new(out, &layout.dialect);
        if let Some(header) = &layout.header {
            header.iter().skip(layout.dialect.short_header.into()).for_each(|name| table.text(name));
            if layout.points == Points::Rows {
                table.text(&unused_name(header));
            }
            table.end_row()?;
        }
        let mut labels = self.values(Section::Labels, Element::I64);
        let mut completed = self.values(Section::Completed, Element::F64);
        let mut text = csv::ReaderBuilder::new().has_headers(false).from_reader(self.reader(Section::Text));
        let (gaps, mut cells) = (self.gaps()?, csv::StringRecord::new());
        // A bare matrix kept no text, so its ignored columns are gone.
        let is_table = self.has(Section::Text);
        let in_matrix = (0..layout.width).map(|column| !layout.skipped.contains(&column));
        let in_matrix: Vec<_> = in_matrix.filter(|is_used| *is_used || is_table).collect();
        let StoredColumns { round, categories, .. } = self.columns()?.unwrap_or_default();
        let (mut levels, mut words) = (self.reader(Section::Levels), vec![None; layout.width]);
        for row in 0..layout.rows {
            text.read_record(&mut cells)?;
            for category in &categories {
                let level = category.levels.get(usize::from(u16::from_le_bytes(read_array(&mut levels)?)));
                words.get_mut(category.column).into_iter().for_each(|word| *word = level);
            }
            let mut used = 0;
            for (column, is_used) in in_matrix.iter().enumerate() {
                let sent = cells.get(column).unwrap_or_default();
                if !is_used {
                    table.text(words[column].map_or(sent, String::as_str));
                    continue;
                }
                match completed.next()? {
                    value if sent.is_empty() || gaps.contains(layout.orient([row, used])) => {
                        table.number(value.strip_suffix(".0").filter(|_| round).unwrap_or(value));
                    }
                    _ => table.text(sent),
                }
                used += 1;
            }
            if layout.points == Points::Rows {
                table.number(labels.next()?);
            }
            table.end_row()?;
        }
        if layout.points == Points::Columns {
            let mut title = "cluster";
            for is_used in in_matrix {
                if is_used { table.number(labels.next()?) } else { table.text(std::mem::take(&mut title)) }
            }
            table.end_row()?;
        }
        Ok(())
    }
}

fn unused_name(header: &[String]) -> String {
    let taken: std::collections::HashSet<_> = header.iter().collect();
    let mut names = (1..).map(|count| if count == 1 { "cluster".to_owned() } else { format!("cluster_{count}") });
    names.find(|name| !taken.contains(name)).unwrap_or_default()
}
