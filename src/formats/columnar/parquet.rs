//! Parquet files. The footer and the pages are measured before anything is decoded.

use std::io::SeekFrom;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{TimestampMicrosecondType, TimestampNanosecondType};
use arrow_array::{ArrayRef, StringArray};
use arrow_schema::{DataType, FieldRef, Schema, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use parquet::basic::{Compression, Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::{Gathered, Partition, footer, pages, spelling, thrift, unreadable_footer, wide};
use crate::formats::binary::read_bytes;
use crate::formats::dataset::Opened;
use crate::formats::{Format, Limits, Refusal, Result, Source, quoted};

const PARQUET: &[u8] = b"PAR1";
/// The decoder recurses into groups of columns. They are refused anyway, but up to so many by name.
const MOST_GROUPS: usize = 100;
/// About what the decoder keeps of each structure in the footer, and for each column.
const BYTES_A_STRUCTURE: u64 = 400;
const BYTES_A_COLUMN: u64 = 4096;
/// A column holds a page and a dictionary, each as read and as decoded.
const PAGES_HELD: u64 = 4;
/// What a batch of decoded rows may take at worst, if it has more than one.
const BATCH_BYTES: u64 = 32 << 20;
const BATCH_ROWS: u64 = 8192;

impl From<ParquetError> for Refusal {
    fn from(error: ParquetError) -> Self {
        Self::damaged(format!("its columns cannot be read ({error})"))
    }
}

/// A text table's first column may be called `PAR1` too.
pub(crate) fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(PARQUET) && start.iter().take(32).any(|byte| *byte < b'\t' || *byte == 0x15)
}

/// One file, or the parts of a table in their order.
pub(crate) fn open_parquet(
    parts: impl IntoIterator<Item = Result<(Box<dyn Source>, Partition)>>,
    limits: &Limits,
) -> Result<Opened> {
    let (mut table, mut unpacked) = (None::<Gathered>, 0);
    for part in parts {
        let (mut source, mut partition) = part?;
        let length = source.seek(SeekFrom::End(0))?;
        let mut held = limits.account.hold(length)?;
        source.rewind()?;
        let file = Bytes::from(read_bytes(&mut source, length)?);
        held.grow_to(length + check_footer(&file)?)?;
        let metadata = metadata(&file)?;
        // Some writers keep a folder's column in its files too.
        partition.retain(|(name, _)| metadata.schema().index_of(name).is_err());
        let gathered = match &mut table {
            Some(gathered) => gathered.admit_part(metadata.schema(), &partition).map(|()| gathered)?,
            None => table.insert(Gathered::new(metadata.schema(), &partition, limits)?),
        };
        read_rows(&file, metadata, &partition, gathered, &mut unpacked)?;
    }
    Ok(table.ok_or_else(Refusal::cut_off)?.opened(Format::Parquet))
}

fn metadata(file: &Bytes) -> Result<ArrowReaderMetadata> {
    let stored = Arc::new(ParquetMetaDataReader::new().parse_and_finish(file)?);
    let (about, mut options) = (stored.file_metadata(), ArrowReaderOptions::new());
    if let Some(note) = about.key_value_metadata().and_then(|notes| wide::mended_note(notes)) {
        options = options.with_schema(parquet_to_arrow_schema(about.schema_descr(), Some(&vec![note]))?.into());
    }
    Ok(ArrowReaderMetadata::try_new(stored, options)?)
}

fn read_rows(
    file: &Bytes,
    metadata: ArrowReaderMetadata,
    partition: &Partition,
    gathered: &mut Gathered,
    unpacked: &mut u64,
) -> Result<()> {
    let (stored, before) = (metadata.metadata(), gathered.grid.len());
    let rows = stored.row_groups().iter().map(|group| group.num_rows() as u64).fold(0, u64::saturating_add);
    gathered.expect(rows, 0)?;
    let columns = measure(file, stored, unpacked, gathered.limits)?;
    let row_bytes = columns.iter().map(|column| column.longest_cell).sum::<u64>().max(1);
    let batch_rows = (BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS).min(rows.max(1));
    let decoders: u64 = columns.iter().map(|column| BYTES_A_COLUMN + PAGES_HELD * column.largest_page).sum();
    gathered.expect(rows, decoders + batch_rows * row_bytes)?;

    // Spark's INT96 holds nanoseconds and far years. Arrow's 64 bits cannot hold both, so it is decoded twice.
    let described = stored.file_metadata().schema_descr();
    let int96: Vec<_> =
        (0..columns.len()).filter(|&column| described.column(column).physical_type() == Type::INT96).collect();
    let reader = |unit: TimeUnit, wanted: ProjectionMask| {
        let builder =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), in_unit(&metadata, &int96, unit)?);
        Result::Ok(builder.with_projection(wanted).with_batch_size(batch_rows as usize).build()?)
    };
    let mut coarse = reader(TimeUnit::Microsecond, ProjectionMask::leaves(described, int96.iter().copied()))?;
    for batch in reader(TimeUnit::Nanosecond, ProjectionMask::all())? {
        let mut arrays = batch?.columns().to_vec();
        if let Some(coarse) = (!int96.is_empty()).then(|| coarse.next()).flatten().transpose()? {
            int96
                .iter()
                .zip(coarse.columns())
                .for_each(|(&column, micros)| arrays[column] = spelt(micros, &arrays[column]));
        }
        gathered.add(metadata.schema(), &arrays, partition)?;
    }
    match gathered.grid.len() - before {
        read if read as u64 == rows => Ok(()),
        read => Err(Refusal::damaged(format!("it promises {rows} rows, and has {read}"))),
    }
}

/// Has these columns of times decoded in this unit.
fn in_unit(metadata: &ArrowReaderMetadata, columns: &[usize], unit: TimeUnit) -> Result<ArrowReaderMetadata> {
    if columns.is_empty() {
        return Ok(metadata.clone());
    }
    let field = |(column, field): (usize, &FieldRef)| match field.data_type() {
        DataType::Timestamp(_, zone) if columns.binary_search(&column).is_ok() => {
            (**field).clone().with_data_type(DataType::Timestamp(unit, zone.clone()))
        }
        _ => (**field).clone(),
    };
    let schema = Schema::new(Vec::from_iter(metadata.schema().fields().iter().enumerate().map(field)));
    Ok(ArrowReaderMetadata::try_new(metadata.metadata().clone(), ArrowReaderOptions::new().with_schema(schema.into()))?)
}

/// Times as text, from their microseconds and from their nanoseconds, which may have wrapped around.
fn spelt(micros: &ArrayRef, nanos: &ArrayRef) -> ArrayRef {
    let (micros, nanos) =
        (micros.as_primitive::<TimestampMicrosecondType>(), nanos.as_primitive::<TimestampNanosecondType>());
    let spell = if nanos.timezone().is_some() { spelling::instant } else { spelling::moment };
    let exact =
        |micros: i64, nanos: i64| 1000 * i128::from(micros) + i128::from(nanos.wrapping_sub(micros.wrapping_mul(1000)));
    Arc::new(StringArray::from_iter(
        micros.iter().zip(nanos).map(|(micros, nanos)| Some(spell(exact(micros?, nanos?)))),
    ))
}

/// Returns the memory that the footer will take.
fn check_footer(file: &[u8]) -> Result<u64> {
    let footer = footer(file, PARQUET)?;
    let (mut groups, mut most_children) = (0, 0);
    let structures = thrift::Bytes(footer).walk(|path, value| {
        // `num_children` of an element of the schema.
        if path == [2, 5] && value != 0 {
            groups += 1;
            most_children = most_children.max(value as u64);
        }
    });
    let structures = structures.filter(|structures| most_children < *structures).ok_or_else(unreadable_footer)?;
    if groups > MOST_GROUPS {
        return Err(Refusal::unsupported("The table's columns hold lists or records. Save it with one value a cell."));
    }
    Ok(footer.len() as u64 + structures * BYTES_A_STRUCTURE)
}

/// In bytes, once unpacked.
#[derive(Clone, Copy, Default)]
struct ColumnSizes {
    largest_page: u64,
    longest_cell: u64,
}

fn measure(file: &Bytes, metadata: &ParquetMetaData, unpacked: &mut u64, limits: &Limits) -> Result<Vec<ColumnSizes>> {
    let mut columns = vec![ColumnSizes::default(); metadata.file_metadata().schema_descr().num_columns()];
    for group in metadata.row_groups().iter().filter(|group| group.num_rows() != 0 || group.compressed_size() != 0) {
        for (chunk, sizes) in group.columns().iter().zip(&mut columns) {
            if chunk.compression() == Compression::LZO {
                return Err(Refusal::unsupported(format!(
                    "Column {} is compressed with LZO. Save the table with the default compression.",
                    quoted(chunk.column_descr().name())
                )));
            }
            let page = pages::measure(file, chunk, group.num_rows() as u64, unpacked, limits)?;
            let cell = match chunk.column_type() {
                // Every row may repeat one text, which is as long as the page that holds it.
                Type::BYTE_ARRAY => page,
                _ => u64::from(chunk.column_descr().type_length().unsigned_abs()),
            };
            sizes.largest_page = sizes.largest_page.max(page);
            sizes.longest_cell = sizes.longest_cell.max(cell + 32);
        }
    }
    Ok(columns)
}
