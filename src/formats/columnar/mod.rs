//! Parquet and Arrow: tables whose columns have types. Both come as Arrow batches, which are gathered into a grid.

mod arrow;
mod pages;
mod parquet;
mod periods;
mod spelling;
mod thrift;
mod wide;
mod write;

use std::collections::BTreeSet;
use std::mem::discriminant;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use serde::Deserialize;
use serde_json::Value;

pub(super) use self::arrow::{is_arrow, open_arrow};
pub(super) use self::parquet::{is_parquet, open_parquet};
pub(crate) use self::spelling::speller;
pub(crate) use self::write::ParquetWriter;
use super::account::Hold;
use super::dataset::{Content, Opened};
use super::table::{Grid, Holds, without_tuple};
use super::{Format, Limits, Refusal, Result, quoted};

/// The least that a number takes: its place in the grid, and in the matrix.
const BYTES_A_CELL: u64 = 12;
/// pandas' note on a frame takes about 150 bytes a column.
const LONGEST_NOTE: usize = 8 << 20;
const MOST_LEVELS: usize = 100;

#[derive(Deserialize)]
struct PandasNote {
    index_columns: Vec<Value>,
}

impl From<ArrowError> for Refusal {
    fn from(error: ArrowError) -> Self {
        Self::damaged(format!("its columns cannot be read ({error})"))
    }
}

/// The rows that have been read so far. After the file's own columns come those of its folders, and then a range.
struct Gathered<'a> {
    grid: Grid,
    /// Each part's range, if the first part has one.
    ranges: Vec<RangeIndex>,
    /// The columns that had only nulls, and so no type, in the parts so far.
    untyped: BTreeSet<usize>,
    limits: &'a Limits,
    decoder: Hold,
}

/// An index that pandas saved as its start, its stop and its step.
#[derive(Clone, Copy)]
struct RangeIndex {
    start: i64,
    stop: i64,
    step: i64,
    /// The table's row at which its part begins.
    first_row: usize,
}

impl RangeIndex {
    fn new(level: &Value, first_row: usize) -> Option<Self> {
        let [start, stop, step] = ["start", "stop", "step"].map(|field| level[field].as_i64());
        Some(Self { start: start?, stop: stop?, step: step?, first_row })
    }

    fn label(self, row: usize) -> i128 {
        i128::from(self.start) + i128::from(self.step) * (row - self.first_row) as i128
    }

    /// The table's row after the last one that it labels.
    fn end_row(self) -> u64 {
        let length = self.stop.abs_diff(self.start).div_ceil(self.step.unsigned_abs().max(1));
        length.saturating_add(self.first_row as u64)
    }
}

/// The columns that a file has in its folders' names, with the value of all its rows.
pub(super) type Partition = Vec<(String, String)>;

impl<'a> Gathered<'a> {
    fn new(schema: &Schema, partition: &Partition, limits: &'a Limits) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(Refusal::data("The table has no column. Send one that has numbers."));
        }
        let index = pandas_index(schema);
        let is_label = |field: &Field| {
            matches!(field.data_type(), DataType::Dictionary(..)) || index.iter().any(|level| level == field.name())
        };
        let mut grid = Grid::new(limits);
        grid.types = schema.fields().iter().map(|field| holds(field, is_label(field))).collect::<Result<_>>()?;
        let (range_name, range) = index.first().and_then(named_range).unzip();
        grid.types.extend(partition.iter().map(|_| Holds::Other).chain(range.map(|_| Holds::Numbers)));
        let names: Vec<_> = names(schema, partition).chain(range_name).collect();
        grid.labels = (0..names.len())
            .filter(|&column| schema.fields().get(column).is_none_or(|field| is_label(field)))
            .collect();
        grid.names = Some(names);
        let untyped = (0..schema.fields().len()).filter(|&column| schema.field(column).data_type().is_null()).collect();
        Ok(Self { grid, ranges: Vec::from_iter(range), untyped, limits, decoder: limits.account.empty_hold() })
    }

    /// Refuses a further part of the table whose columns are not like the earlier parts'.
    fn admit_part(&mut self, schema: &Schema, partition: &Partition) -> Result<()> {
        let known = self.grid.names.as_deref().unwrap_or_default();
        if !names(schema, partition).eq(known[..known.len() - usize::from(!self.ranges.is_empty())].iter().cloned()) {
            return Err(parts_differ());
        }
        for (column, field) in schema.fields().iter().enumerate().filter(|(_, field)| !field.data_type().is_null()) {
            let later = holds(field, self.grid.labels.contains(&column))?;
            if self.untyped.remove(&column) {
                let gaps =
                    std::iter::repeat_n(f64::NAN, if matches!(later, Holds::Floats(_)) { self.grid.len() } else { 0 });
                self.grid.types[column] = later;
                self.grid.push_floats(column, gaps)?;
                continue;
            }
            // pandas saves a column of integers as floats in the parts where it has a gap.
            let is_alike = match (&self.grid.types[column], &later) {
                (Holds::Numbers, Holds::Floats(_)) => true,
                (Holds::Floats(_), Holds::Numbers) => field.data_type().is_integer(),
                (earlier, later) => discriminant(earlier) == discriminant(later),
            };
            if !is_alike {
                return Err(parts_differ());
            }
        }
        if !self.ranges.is_empty() {
            let first_row = self.grid.len();
            let range = pandas_index(schema).first().and_then(|level| RangeIndex::new(level, first_row));
            self.ranges.push(range.unwrap_or(RangeIndex { start: 0, stop: 0, step: 1, first_row }));
        }
        Ok(())
    }

    /// Call it before so many more rows are decoded, which takes `decoding` bytes.
    fn expect(&mut self, rows: u64, decoding: u64) -> Result<()> {
        let columns = self.grid.types.len() as u64;
        self.limits.check_cells(rows.saturating_add(self.grid.len() as u64), columns)?;
        self.decoder.grow_to(decoding)?;
        self.limits.account.expect(rows.saturating_mul(columns).saturating_mul(BYTES_A_CELL))
    }

    fn add(&mut self, schema: &Schema, arrays: &[ArrayRef], partition: &Partition) -> Result<()> {
        let mut spellers = Vec::new();
        for (column, (field, array)) in schema.fields().iter().zip(arrays).enumerate() {
            spellers.push(match &self.grid.types[column] {
                Holds::Floats(_) => {
                    add_floats(field, array, column, &mut self.grid)?;
                    None
                }
                holds => Some((speller(field, array)?, matches!(holds, Holds::Numbers))),
            });
        }
        let mut text = String::new();
        for row in 0..arrays.first().map_or(0, |array| array.len()) {
            for speller in &spellers {
                text.clear();
                speller.iter().for_each(|(spell, _)| spell(row, &mut text));
                match speller {
                    Some((_, true)) => self.grid.push_number(&text)?,
                    _ => self.grid.push_text(&text)?,
                }
            }
            partition.iter().try_for_each(|(_, value)| self.grid.push_text(value))?;
            if let Some(range) = self.ranges.last() {
                self.grid.push_number(&range.label(self.grid.len()).to_string())?;
            }
            self.grid.end_row(self.grid.len() + 1)?;
        }
        Ok(())
    }

    fn opened(mut self, format: Format) -> Opened {
        // A program that takes some of the rows leaves pandas' note as it was, and then the range is not theirs.
        let ends = self.ranges.iter().skip(1).map(|next| next.first_row).chain([self.grid.len()]);
        if self.ranges.iter().zip(ends).any(|(range, end)| range.end_row() != end as u64) {
            self.grid.names.as_mut().and_then(Vec::pop);
            self.grid.types.pop();
            self.grid.labels.pop_last();
        }
        Opened::new(format, Content::from(self.grid))
    }
}

fn names<'a>(schema: &'a Schema, partition: &'a Partition) -> impl Iterator<Item = String> + 'a {
    let is_from_pandas = schema.metadata().contains_key("pandas");
    let name = move |field: &FieldRef| if is_from_pandas { without_tuple(field.name()) } else { field.name().clone() };
    schema.fields().iter().map(name).chain(partition.iter().map(|(name, _)| name.clone()))
}

/// Both kinds of file end with a footer, its length, and the format's `magic`.
fn footer<'a>(file: &'a [u8], magic: &[u8]) -> Result<&'a [u8]> {
    let (before, length) = file.strip_suffix(magic).and_then(<[u8]>::split_last_chunk).ok_or_else(Refusal::cut_off)?;
    let start = before.len().checked_sub(u32::from_le_bytes(*length) as usize).ok_or_else(unreadable_footer)?;
    Ok(&before[start..])
}

fn parts_differ() -> Refusal {
    Refusal::data("The parts of the table differ in their columns. Save them as one file.")
}

fn unreadable_footer() -> Refusal {
    Refusal::damaged("its footer cannot be read")
}

fn holds(field: &Field, is_label: bool) -> Result<Holds> {
    let values = match field.data_type() {
        DataType::Dictionary(_, values) => &**values,
        plain => plain,
    };
    Ok(match values {
        _ if !spelling::can_spell(values) => {
            return Err(Refusal::unsupported(format!(
                "Column {} is of the type {}, and a cell must hold one number, date or text. \
                 Spread it over several columns, or save the table without it.",
                quoted(field.name()),
                quoted(&values.to_string())
            )));
        }
        _ if values.is_floating() && !is_label => Holds::Floats(Vec::new()),
        _ if periods::frequency(field).is_some() => Holds::Other,
        _ if values.is_numeric() || values.is_null() || wide::is_signed(field).is_some() => Holds::Numbers,
        _ if values.is_temporal() || *values == DataType::Boolean => Holds::Other,
        _ => Holds::Strings,
    })
}

fn add_floats(field: &Field, array: &ArrayRef, column: usize, grid: &mut Grid) -> Result<()> {
    fn float(value: Option<impl Into<f64>>) -> f64 {
        value.map_or(f64::NAN, Into::into)
    }
    match array.data_type() {
        DataType::Null => grid.push_floats(column, std::iter::repeat_n(f64::NAN, array.len())),
        DataType::Float16 => grid.push_floats(column, array.as_primitive::<Float16Type>().iter().map(float)),
        DataType::Float32 => grid.push_floats(column, array.as_primitive::<Float32Type>().iter().map(float)),
        DataType::Float64 => grid.push_floats(column, array.as_primitive::<Float64Type>().iter().map(float)),
        _ => {
            let spell = speller(field, array)?;
            let exact_float = |row: usize| {
                let mut digits = String::new();
                spell(row, &mut digits);
                let Ok(integer) = digits.parse::<i128>() else { return Ok(f64::NAN) };
                Some(integer as f64).filter(|&float| float as i128 == integer).ok_or_else(parts_differ)
            };
            grid.push_floats(column, (0..array.len()).map(exact_float).collect::<Result<Vec<_>>>()?.into_iter())
        }
    }
}

/// How pandas saved each level of a frame's index: the name of a column, or a range.
fn pandas_index(schema: &Schema) -> Vec<Value> {
    let note = schema.metadata().get("pandas").filter(|json| json.len() <= LONGEST_NOTE);
    let levels = note.and_then(|json| serde_json::from_str::<PandasNote>(json).ok()).map(|note| note.index_columns);
    levels.filter(|levels| levels.len() <= MOST_LEVELS).unwrap_or_default()
}

/// None for a range that only counts the rows.
fn named_range(level: &Value) -> Option<(String, RangeIndex)> {
    let (name, range) = (level["name"].as_str(), RangeIndex::new(level, 0)?);
    (name.is_some() || [range.start, range.step] != [0, 1]).then(|| (name.unwrap_or("index").to_owned(), range))
}
