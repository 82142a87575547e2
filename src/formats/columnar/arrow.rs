//! Arrow's IPC files, which are Feather 2, and its streams. Each message is measured before it is decoded.

use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_ipc::reader::FileDecoder;
use arrow_ipc::{Block, Message, MetadataVersion};
use arrow_schema::{DataType, FieldRef, Schema};

use super::{Gathered, footer, unreadable_footer, wide};
use crate::formats::binary::read_bytes;
use crate::formats::dataset::Opened;
use crate::formats::{Format, Limits, Refusal, Result, Source};

const MAGIC: &[u8] = b"ARROW1";
/// Stands before each message's length, but in files from before 2019.
const CONTINUATION: &[u8] = &[0xff; 4];

/// A stream has no name at its start, only a short message that is padded to eight bytes.
pub(crate) fn is_arrow(start: &[u8]) -> bool {
    start.strip_prefix(MAGIC).is_some_and(|padding| padding.starts_with(&[0; 2]))
        || matches!(start.strip_prefix(CONTINUATION), Some([low, _, _, 0, ..]) if low % 8 == 0)
}

pub(crate) fn open_arrow(source: &mut dyn Source, length: u64, limits: &Limits) -> Result<Opened> {
    let _file = limits.account.hold(length)?;
    let file = Buffer::from_vec(read_bytes(source, length)?);
    let Contents { schema, version, starts } =
        if file.starts_with(MAGIC) { of_file(&file)? } else { of_stream(&file)? };
    let mut gathered = Gathered::new(&schema, &Vec::new(), limits)?;
    let is_keyed = |field: &&FieldRef| matches!(field.data_type(), DataType::Dictionary(..));
    let keyed_columns = schema.fields().iter().filter(is_keyed).count() as u64;
    let mut decoder = FileDecoder::new(Arc::new(schema), version);
    let (mut unpacked, mut dictionaries) = (0u64, 0u64);
    for start in starts {
        let (message, block) = message_at(&file, start)?;
        let bytes = file.slice_with_length(start, end_of(&block) - start);
        let batch = message.header_as_record_batch();
        let stored = batch.or_else(|| message.header_as_dictionary_batch()?.data());
        let stored = stored.ok_or_else(|| Refusal::damaged(format!("byte {start} starts no batch of rows")))?;
        let size = unpacked_size(&stored, &bytes[block.metaDataLength() as usize..]);
        unpacked = unpacked.saturating_add(size).saturating_add(block.metaDataLength() as u64);
        limits.check_bytes(unpacked)?;
        let decoding = dictionaries.saturating_add(size);
        if batch.is_some() {
            // A dictionary's keys are widened before its cells are spelt.
            let rows = stored.length() as u64;
            gathered.expect(rows, decoding.saturating_add(rows.saturating_mul(8 * keyed_columns)))?;
            decoder
                .read_record_batch(&block, &bytes)?
                .iter()
                .try_for_each(|batch| gathered.add(batch.schema_ref(), batch.columns(), &Vec::new()))?;
        } else {
            // A dictionary's values are fewer than its bits, unless they are all null.
            limits.check_cells(1, (stored.length() as u64).saturating_sub(size.saturating_mul(8)))?;
            gathered.expect(0, decoding.saturating_add(dictionaries))?;
            decoder.read_dictionary(&block, &bytes)?;
            dictionaries += size;
        }
    }
    Ok(gathered.opened(Format::Arrow))
}

struct Contents {
    schema: Schema,
    version: MetadataVersion,
    /// Where each message of dictionaries or rows starts, in the order in which to read them.
    starts: Vec<usize>,
}

fn of_file(file: &[u8]) -> Result<Contents> {
    let footer = arrow_ipc::root_as_footer(footer(file, MAGIC)?).map_err(|_| unreadable_footer())?;
    let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    let starts = blocks.map(|block| block.offset() as usize).collect();
    Ok(Contents { schema: schema_from(footer.schema())?, version: footer.version(), starts })
}

fn of_stream(file: &[u8]) -> Result<Contents> {
    let (first, block) = message_at(file, 0)?;
    let (mut starts, mut at) = (Vec::new(), end_of(&block));
    while !matches!(file[at..], [] | [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0]) {
        starts.push(at);
        at = end_of(&message_at(file, at)?.1);
    }
    Ok(Contents { schema: schema_from(first.header_as_schema())?, version: first.version(), starts })
}

fn schema_from(stored: Option<arrow_ipc::Schema>) -> Result<Schema> {
    let stored = stored.ok_or_else(|| Refusal::damaged("it does not list its columns"))?;
    if !stored.endianness().equals_to_target_endianness() {
        return Err(Refusal::unsupported("The Arrow file has another machine's byte order. Save it as Parquet."));
    }
    wide::schema(stored)
}

/// The block lies within the file.
fn message_at(file: &[u8], start: usize) -> Result<(Message<'_>, Block)> {
    let all = file.get(start..).ok_or_else(Refusal::cut_off)?;
    let (length, rest) =
        all.strip_prefix(CONTINUATION).unwrap_or(all).split_first_chunk().ok_or_else(Refusal::cut_off)?;
    let (header, body) = rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(Refusal::cut_off)?;
    let unreadable = || Refusal::damaged(format!("byte {start} starts no message of Arrow's"));
    let message = arrow_ipc::root_as_message(header).map_err(|_| unreadable())?;
    if message.bodyLength() as u64 > body.len() as u64 {
        return Err(Refusal::cut_off());
    }
    let header_length = i32::try_from(all.len() - body.len()).map_err(|_| unreadable())?;
    Ok((message, Block::new(start as i64, header_length, message.bodyLength())))
}

fn end_of(block: &Block) -> usize {
    (block.offset() + i64::from(block.metaDataLength()) + block.bodyLength()) as usize
}

/// A compressed buffer starts with the size that it unpacks to, or with -1 if it was left as it was.
fn unpacked_size(batch: &arrow_ipc::RecordBatch, body: &[u8]) -> u64 {
    let size = |buffer: &arrow_ipc::Buffer| {
        let is_packed = batch.compression().is_some() && buffer.length() > 0;
        let start = body.get(buffer.offset() as usize..).and_then(<[u8]>::first_chunk).filter(|_| is_packed);
        start.map_or(0, |bytes| i64::from_le_bytes(*bytes)).max(buffer.length()).max(0) as u64
    };
    batch.buffers().into_iter().flatten().map(size).fold(0, u64::saturating_add)
}
