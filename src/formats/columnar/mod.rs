//! Parquet and Arrow: tables whose columns have types. Both come as Arrow batches, which are gathered into a grid.

mod arrow;
mod pages;
mod parquet;
mod spelling;
mod thrift;
mod write;

use std::collections::HashSet;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema};

pub(super) use self::arrow::{is_arrow, open_arrow};
pub(super) use self::parquet::{is_parquet, open_parquet};
pub(crate) use self::spelling::speller;
pub(crate) use self::write::ParquetWriter;
use super::dataset::{Content, Opened};
use super::table::{ColumnType, Grid, Holds, without_tuple};
use super::{Format, Limits, Refusal, Result, quoted};

/// A cell's place in the grid, its float, and its place in the matrix.
const BYTES_A_CELL: u64 = 20;

impl From<ArrowError> for Refusal {
    fn from(error: ArrowError) -> Self {
        Self::damaged(format!("its columns cannot be read ({error})"))
    }
}

/// The rows that have been read so far.
struct Gathered<'a> {
    grid: Grid,
    limits: &'a Limits,
}

impl<'a> Gathered<'a> {
    fn new(schema: &Schema, limits: &'a Limits) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(Refusal::data("The table has no column. Send one that has numbers."));
        }
        let index = pandas_index(schema);
        let mut grid = Grid::new(limits);
        grid.names = Some(schema.fields().iter().map(|field| without_tuple(field.name())).collect());
        grid.types = schema
            .fields()
            .iter()
            .map(|field| column_type(field, index.contains(field.name())))
            .collect::<Result<_>>()?;
        Ok(Self { grid, limits })
    }

    /// Call it before so many more rows are decoded, which takes `decoding` bytes.
    fn expect(&self, rows: u64, decoding: u64) -> Result<()> {
        let rows = rows.saturating_add(self.grid.len() as u64);
        let cells = self.limits.check_cells(rows, self.grid.types.len() as u64)? as u64;
        self.limits.check_memory(cells.saturating_mul(BYTES_A_CELL).saturating_add(decoding))
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut spellers = Vec::new();
        for (array, own) in batch.columns().iter().zip(&mut self.grid.types) {
            spellers.push(match &mut own.holds {
                Holds::Floats(values) => {
                    add_floats(array, values);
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
            self.grid.end_row(self.grid.len() + 1)?;
        }
        Ok(())
    }

    fn opened(self, format: Format) -> Opened {
        Opened::new(format, Content::Grid(self.grid))
    }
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

fn add_floats(array: &dyn Array, values: &mut Vec<f64>) {
    fn add<T: Into<f64>>(values: &mut Vec<f64>, more: impl Iterator<Item = Option<T>>) {
        values.extend(more.map(|value| value.map_or(f64::NAN, Into::into)));
    }
    match array.data_type() {
        DataType::Float16 => add(values, array.as_primitive::<Float16Type>().iter()),
        DataType::Float32 => add(values, array.as_primitive::<Float32Type>().iter()),
        _ => add(values, array.as_primitive::<Float64Type>().iter()),
    }
}

/// The columns in which pandas saved a frame's index.
fn pandas_index(schema: &Schema) -> HashSet<String> {
    let note = schema.metadata().get("pandas").and_then(|json| serde_json::from_str::<serde_json::Value>(json).ok());
    let names = note.iter().filter_map(|note| note["index_columns"].as_array()).flatten();
    names.filter_map(|name| name.as_str().map(str::to_owned)).collect()
}
