//! Parquet files. The footer and the pages are measured before anything is decoded.

use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::{Gathered, footer, pages, thrift, unreadable_footer};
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

pub(crate) fn open_parquet(source: &mut dyn Source, length: u64, limits: &Limits) -> Result<Opened> {
    let mut held = limits.account.hold(length)?;
    let file = Bytes::from(read_bytes(source, length)?);
    held.grow_to(length + check_footer(&file)?)?;
    let builder = ParquetRecordBatchReaderBuilder::try_new(file.clone())?;
    let mut gathered = Gathered::new(builder.schema(), limits)?;
    let groups = builder.metadata().row_groups().iter();
    let rows = groups.map(|group| group.num_rows() as u64).fold(0, u64::saturating_add);
    gathered.expect(rows, 0)?;

    let columns = measure(&file, builder.metadata(), limits)?;
    let row_bytes = columns.iter().map(|column| column.longest_cell).sum::<u64>().max(1);
    let batch_rows = (BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS).min(rows.max(1));
    let decoders: u64 = columns.iter().map(|column| BYTES_A_COLUMN + PAGES_HELD * column.largest_page).sum();
    gathered.expect(rows, decoders + batch_rows * row_bytes)?;
    for batch in builder.with_batch_size(batch_rows as usize).build()? {
        gathered.add(&batch?)?;
    }
    if gathered.grid.len() as u64 != rows {
        return Err(Refusal::damaged(format!("it promises {rows} rows, and has {}", gathered.grid.len())));
    }
    Ok(gathered.opened(Format::Parquet))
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

fn measure(file: &Bytes, metadata: &ParquetMetaData, limits: &Limits) -> Result<Vec<ColumnSizes>> {
    let mut columns = vec![ColumnSizes::default(); metadata.file_metadata().schema_descr().num_columns()];
    let mut unpacked = 0;
    for group in metadata.row_groups().iter().filter(|group| group.num_rows() != 0 || group.compressed_size() != 0) {
        for (chunk, sizes) in group.columns().iter().zip(&mut columns) {
            check_compression(chunk)?;
            let page = pages::measure(file, chunk, group.num_rows() as u64, &mut unpacked, limits)?;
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

fn check_compression(chunk: &ColumnChunkMetaData) -> Result<()> {
    let name = match chunk.compression() {
        Compression::BROTLI(_) => "Brotli",
        Compression::LZO => "LZO",
        _ => return Ok(()),
    };
    Err(Refusal::unsupported(format!(
        "Column {} is compressed with {name}. Save the table with Snappy, Zstandard, LZ4 or gzip.",
        quoted(chunk.column_descr().name())
    )))
}
