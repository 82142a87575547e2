//! A table as an object of columns: pandas' default `{"x": {"0": 1.5}}`, or `{"x": [1.5]}`.

use std::borrow::Cow;
use std::collections::HashMap;

use super::rows::push;
use super::scanner::{Scalar, Scanner};
use crate::codes::ErrorCode;
use crate::formats::account::Hold;
use crate::formats::dataset::Content;
use crate::formats::table::{Grid, without_tuple};
use crate::formats::{Limits, Refusal, Result, quoted};

/// A name or a label, in a list and in a map that may be growing.
const BYTES_A_LABEL: usize = 320;

/// Whether each of the object's fields is a flat object or list. A list called `data` is the data itself.
pub(super) fn is_object_of_columns(text: &str) -> bool {
    let mut count = 0;
    let flat = Scanner::new(text).fields(|scanner, name| {
        count += 1;
        match scanner.peek() {
            Some(b'[') if name != "data" => scanner.items(|scanner| scanner.scalar().map(drop)),
            _ => scanner.fields(|scanner, _| scanner.scalar().map(drop)),
        }
    });
    flat.is_ok() && count > 0
}

/// The outer object's fields, each with a cell for some of the inner labels.
#[derive(Default)]
struct Fields<'a> {
    names: Vec<String>,
    labels: Vec<String>,
    places: HashMap<Cow<'a, str>, usize>,
    cells: Vec<Vec<Option<Scalar<'a>>>>,
    /// The memory that names, labels and unescaped text take.
    text_bytes: usize,
}

impl<'a> Fields<'a> {
    fn add(&mut self, label: Cow<'a, str>, value: Scalar<'a>, memory: &mut Hold, limits: &Limits) -> Result<()> {
        let place = *self.places.entry(label.clone()).or_insert(self.labels.len());
        if place == self.labels.len() {
            self.labels.push(label.to_string());
            self.text_bytes += 2 * label.len() + BYTES_A_LABEL;
        }
        if let Scalar::Text(Cow::Owned(text)) = &value {
            self.text_bytes += text.capacity() + size_of::<String>();
        }
        let cells = limits.check_cells(self.labels.len() as u64, self.names.len() as u64)?;
        memory.grow_to(cells * size_of::<Option<Scalar>>() as u64 + self.text_bytes as u64)?;
        let field = self.names.len() - 1;
        let own = &mut self.cells[field];
        own.resize_with(own.len().max(place + 1), || None);
        match own[place].replace(value) {
            None => Ok(()),
            Some(_) => Err(Refusal::data(format!(
                "The field {} has the label {} twice. Give each row a label of its own.",
                quoted(&self.names[field]),
                quoted(&label)
            ))),
        }
    }

    fn cell(&self, field: usize, label: usize) -> &Scalar<'a> {
        self.cells[field].get(label).and_then(Option::as_ref).unwrap_or(&Scalar::Null)
    }

    /// pandas' `orient="index"` has the same form with a field for each row. A column does not mix text and numbers.
    fn are_rows(&self) -> Result<bool> {
        let is_mixed = |cells: &mut dyn Iterator<Item = &Scalar>| {
            let kinds = cells.map(|cell| match cell {
                Scalar::Number(..) => 1,
                Scalar::Text(_) => 2,
                Scalar::Null | Scalar::Bool(_) => 0,
            });
            kinds.fold(0, |seen, kind| seen | kind) == 3
        };
        let (fields, labels) = (0..self.names.len(), 0..self.labels.len());
        let fields_mix =
            || fields.clone().any(|field| is_mixed(&mut labels.clone().map(|label| self.cell(field, label))));
        let labels_mix =
            || labels.clone().any(|label| is_mixed(&mut fields.clone().map(|field| self.cell(field, label))));
        match (fields_mix(), labels_mix()) {
            (true, false) => Ok(true),
            (false, false)
                if count_from_zero(&self.names) && self.labels.iter().any(|label| label.parse::<i64>().is_err()) =>
            {
                Err(Refusal::ambiguous(
                    "The JSON's fields 0, 1, … may be rows or columns. Send records: in pandas, to_json(orient=\"records\").",
                ))
            }
            _ => Ok(false),
        }
    }
}

fn count_from_zero(labels: &[String]) -> bool {
    labels.iter().enumerate().all(|(count, label)| *label == count.to_string())
}

pub(super) fn read(scanner: &mut Scanner, limits: &Limits) -> Result<Content> {
    let (mut fields, mut memory) = (Fields::default(), limits.account.empty_hold());
    let mut list_length = None;
    scanner.fields(|scanner, name| {
        fields.names.push(name.to_string());
        fields.cells.push(Vec::new());
        fields.text_bytes += 2 * name.len() + BYTES_A_LABEL;
        memory.grow_to(fields.text_bytes as u64)?;
        if scanner.peek() != Some(b'[') {
            return scanner.fields(|scanner, label| fields.add(label, scanner.scalar()?, &mut memory, limits));
        }
        let mut length = 0;
        scanner.items(|scanner| {
            length += 1;
            fields.add((length - 1).to_string().into(), scanner.scalar()?, &mut memory, limits)
        })?;
        match *list_length.get_or_insert(length) {
            usual if usual == length => Ok(()),
            usual => Err(Refusal::new(
                ErrorCode::RaggedRows,
                format!(
                    "Column {} has {length} values, but {usual} were expected. Give every column the same length, with null for a gap.",
                    quoted(&name)
                ),
            )),
        }
    })?;
    // Many small allocations, which stay with the allocator once they are freed.
    memory.keep();
    let are_rows = fields.are_rows()?;
    let (columns, index) = if are_rows { (&fields.labels, &fields.names) } else { (&fields.names, &fields.labels) };
    // Labels that only count the rows say nothing. Others are carried in a column with no name, as in pandas' CSV.
    let has_index = !count_from_zero(index);
    let mut grid = Grid::new(limits);
    grid.names =
        Some(has_index.then(String::new).into_iter().chain(columns.iter().map(|name| without_tuple(name))).collect());
    for (row, label) in index.iter().enumerate() {
        if has_index {
            grid.push_text(label)?;
        }
        for column in 0..columns.len() {
            push(&mut grid, if are_rows { fields.cell(row, column) } else { fields.cell(column, row) })?;
        }
        grid.end_row(row + 1)?;
    }
    Ok(Content::from(grid))
}
