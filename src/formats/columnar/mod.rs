//! Parquet and Arrow: tables whose columns have types. Both come as Arrow batches, which are gathered into a grid.

mod arrow;
mod pages;
mod parquet;
mod spelling;
mod thrift;
mod write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use serde::Deserialize;
use serde_json::Value;

pub(super) use self::arrow::{is_arrow, open_arrow};
pub(super) use self::parquet::{is_parquet, open_parquet};
pub(crate) use self::spelling::speller;
pub(crate) use self::write::ParquetWriter;
use super::account::Hold;
use super::dataset::{Content, Opened};
use super::table::{ColumnType, Grid, Holds, without_tuple};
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

/// The rows that have been read so far.
struct Gathered<'a> {
    grid: Grid,
    /// An index that pandas saved as its start and its step. It becomes the last column.
    range: Option<[i64; 2]>,
    limits: &'a Limits,
    decoder: Hold,
}

impl<'a> Gathered<'a> {
    fn new(schema: &Schema, limits: &'a Limits) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(Refusal::data("The table has no column. Send one that has numbers."));
        }
        let index = pandas_index(schema);
        let is_index = |field: &Field| index.iter().any(|own| own == field.name());
        let is_from_pandas = schema.metadata().contains_key("pandas");
        let name = |field: &Field| if is_from_pandas { without_tuple(field.name()) } else { field.name().clone() };
        let mut names: Vec<_> = schema.fields().iter().map(|field| name(field)).collect();
        let mut grid = Grid::new(limits);
        grid.types = schema.fields().iter().map(|field| column_type(field, is_index(field))).collect::<Result<_>>()?;
        let (range_name, range) = index.first().and_then(range_index).unzip();
        grid.types.extend(range.map(|_| ColumnType { holds: Holds::Numbers, is_label: true }));
        names.extend(range_name);
        grid.names = Some(names);
        Ok(Self { grid, range, limits, decoder: limits.account.empty_hold() })
    }

    /// Call it before so many more rows are decoded, which takes `decoding` bytes.
    fn expect(&mut self, rows: u64, decoding: u64) -> Result<()> {
        let columns = self.grid.types.len() as u64;
        self.limits.check_cells(rows.saturating_add(self.grid.len() as u64), columns)?;
        self.decoder.grow_to(decoding)?;
        self.limits.account.expect(rows.saturating_mul(columns).saturating_mul(BYTES_A_CELL))
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut spellers = Vec::new();
        for (column, array) in batch.columns().iter().enumerate() {
            spellers.push(match &self.grid.types[column].holds {
                Holds::Floats(_) => {
                    add_floats(array, column, &mut self.grid)?;
                    None
                }
                holds => Some((speller(array), matches!(holds, Holds::Numbers))),
            });
        }
        let mut text = String::new();
        for row in 0..batch.num_rows() {
            for speller in &spellers {
                text.clear();
                speller.iter().for_each(|(spell, _)| spell(row, &mut text));
                match speller {
                    Some((_, true)) => self.grid.push_number(&text)?,
                    _ => self.grid.push_text(&text)?,
                }
            }
            if let Some([start, step]) = self.range {
                self.grid.push_number(&(i128::from(start) + i128::from(step) * self.grid.len() as i128).to_string())?;
            }
            self.grid.end_row(self.grid.len() + 1)?;
        }
        Ok(())
    }

    fn opened(self, format: Format) -> Opened {
        Opened::new(format, Content::Grid(self.grid))
    }
}

/// Both kinds of file end with a footer, its length, and the format's `magic`.
fn footer<'a>(file: &'a [u8], magic: &[u8]) -> Result<&'a [u8]> {
    let (before, length) = file.strip_suffix(magic).and_then(<[u8]>::split_last_chunk).ok_or_else(Refusal::cut_off)?;
    let start = before.len().checked_sub(u32::from_le_bytes(*length) as usize).ok_or_else(unreadable_footer)?;
    Ok(&before[start..])
}

fn unreadable_footer() -> Refusal {
    Refusal::damaged("its footer cannot be read")
}

fn column_type(field: &Field, is_index: bool) -> Result<ColumnType> {
    let (values, is_label) = match field.data_type() {
        DataType::Dictionary(_, values) => (&**values, true),
        plain => (plain, is_index),
    };
    let holds = match values {
        _ if !spelling::can_spell(values) => {
            return Err(Refusal::unsupported(format!(
                "Column {} is of the type {}, and a cell must hold one number, date or text. \
                 Spread it over several columns, or save the table without it.",
                quoted(field.name()),
                quoted(&values.to_string())
            )));
        }
        _ if values.is_floating() && !is_label => Holds::Floats(Vec::new()),
        _ if values.is_numeric() || values.is_null() => Holds::Numbers,
        _ if values.is_temporal() || *values == DataType::Boolean => Holds::Other,
        _ => Holds::Strings,
    };
    Ok(ColumnType { holds, is_label })
}

fn add_floats(array: &dyn Array, column: usize, grid: &mut Grid) -> Result<()> {
    fn float(value: Option<impl Into<f64>>) -> f64 {
        value.map_or(f64::NAN, Into::into)
    }
    match array.data_type() {
        DataType::Float16 => grid.push_floats(column, array.as_primitive::<Float16Type>().iter().map(float)),
        DataType::Float32 => grid.push_floats(column, array.as_primitive::<Float32Type>().iter().map(float)),
        _ => grid.push_floats(column, array.as_primitive::<Float64Type>().iter().map(float)),
    }
}

/// How pandas saved each level of a frame's index: the name of a column, or a range.
fn pandas_index(schema: &Schema) -> Vec<Value> {
    let note = schema.metadata().get("pandas").filter(|json| json.len() <= LONGEST_NOTE);
    let levels = note.and_then(|json| serde_json::from_str::<PandasNote>(json).ok()).map(|note| note.index_columns);
    levels.filter(|levels| levels.len() <= MOST_LEVELS).unwrap_or_default()
}

/// None for a range that only counts the rows.
fn range_index(level: &Value) -> Option<(String, [i64; 2])> {
    let (name, range) = (level["name"].as_str(), [level["start"].as_i64()?, level["step"].as_i64()?]);
    (name.is_some() || range != [0, 1]).then(|| (name.unwrap_or("index").to_owned(), range))
}
