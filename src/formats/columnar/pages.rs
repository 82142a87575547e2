//! What a Parquet column's pages will take to decode. The footer's sizes bind nobody: the decoder goes by each
//! page's own.

use std::io::{self, Read};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::Page;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::thrift::Bytes;
use crate::formats::{Limits, Refusal, Result, quoted};

/// The encodings of text that start with all of its lengths.
const DELTA_TEXT: [Encoding; 2] = [Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY];
/// The most that gzip makes of a byte.
const GZIP_RATIO: u64 = 1032;

#[derive(Default)]
struct Header {
    packed: u64,
    unpacked: u64,
    values: u64,
    dictionary_values: u64,
    is_delta_text: bool,
    /// So many of its first bytes are never packed.
    levels: u64,
}

impl Header {
    fn read(bytes: &mut Bytes) -> Option<Self> {
        let mut header = Self::default();
        // The ids are those of `PageHeader` in parquet.thrift.
        bytes.walk(|path, value| match path {
            [2] => header.unpacked = value as u64,
            [3] => header.packed = value as u64,
            [5 | 8, 1] => header.values = value as u64,
            [5, 2] | [8, 4] => header.is_delta_text = DELTA_TEXT.iter().any(|each| *each as i64 == value),
            [8, 5 | 6] => header.levels = header.levels.saturating_add(value as u64),
            [7, 1] => header.dictionary_values = value as u64,
            _ => {}
        })?;
        Some(header)
    }
}

/// Checks one column of a group of `rows` rows. Adds what it unpacks to to `unpacked`, and returns its largest page.
pub(super) fn measure(
    file: &bytes::Bytes,
    chunk: &ColumnChunkMetaData,
    rows: u64,
    unpacked: &mut u64,
    limits: &Limits,
) -> Result<u64> {
    let unreadable =
        || Refusal::damaged(format!("a page of column {} cannot be read", quoted(chunk.column_descr().name())));
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()) as usize;
    let pages = file.get(start..).and_then(|rest| rest.get(..chunk.compressed_size() as usize));
    let mut bytes = Bytes(pages.ok_or_else(unreadable)?);
    let (mut largest, mut values, mut has_delta_text) = (0, 0u64, false);
    while !bytes.0.is_empty() {
        let before = bytes.0.len();
        let header = Header::read(&mut bytes).ok_or_else(unreadable)?;
        let header_length = (before - bytes.0.len()) as u64;
        let page = bytes.take(header.packed).ok_or_else(unreadable)?;
        let size = header.unpacked.max(header.packed);
        *unpacked = unpacked.saturating_add(size).saturating_add(header_length);
        limits.check_bytes(*unpacked)?;
        values = values.saturating_add(header.values);
        if values > rows || header.dictionary_values > size || overflows(page, &header, chunk.compression(), limits) {
            return Err(unreadable());
        }
        largest = largest.max(size);
        has_delta_text |= header.is_delta_text;
    }
    if values != rows {
        return Err(unreadable());
    }
    if has_delta_text {
        limits.account.expect(largest)?;
        for page in SerializedPageReader::new(Arc::new(file.clone()), chunk, rows as usize, None)? {
            check_lengths(&page?, chunk.column_descr().max_def_level() > 0).ok_or_else(unreadable)?;
        }
    }
    Ok(largest)
}

/// Whether a page unpacks to more than it says. With these two codecs the decoder finds that out only at the end.
fn overflows(page: &[u8], header: &Header, codec: Compression, limits: &Limits) -> bool {
    let packed = page.get(header.levels as usize..).unwrap_or_default();
    let decoder: Box<dyn Read> = match codec {
        Compression::BROTLI(_) => Box::new(brotli::Decompressor::new(packed, 1 << 12)),
        // Unpacking it twice takes time, so that is left out where the worst case is a small share of the memory.
        Compression::GZIP(_) if GZIP_RATIO * header.packed > limits.account.most() / 8 => {
            Box::new(MultiGzDecoder::new(packed))
        }
        _ => return false,
    };
    io::copy(&mut decoder.take(header.unpacked.saturating_add(1)), &mut io::sink())
        .is_ok_and(|size| size > header.unpacked)
}

/// Text in a delta encoding says how many lengths it has, and the decoder makes room for them all.
fn check_lengths(page: &Page, has_nulls: bool) -> Option<()> {
    let Some(more_lists) = DELTA_TEXT.iter().position(|each| *each == page.encoding()) else { return Some(()) };
    let mut bytes = Bytes(page.buffer());
    let levels = match page {
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            u64::from(*def_levels_byte_len) + u64::from(*rep_levels_byte_len)
        }
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } if has_nulls => {
            u32::from_le_bytes(bytes.take(4)?.try_into().ok()?).into()
        }
        _ if has_nulls => return None,
        _ => 0,
    };
    bytes.take(levels)?;
    if bytes.0.is_empty() {
        return Some(());
    }
    (0..=more_lists).try_for_each(|_| skip_deltas(&mut bytes, page.num_values().into()))
}

/// Passes over a list in `DELTA_BINARY_PACKED`, if it has at most `most` numbers.
fn skip_deltas(bytes: &mut Bytes, most: u64) -> Option<()> {
    let [block, parts, count, _first] = [(); 4].map(|()| bytes.unsigned());
    let part = block?.checked_div(parts?).filter(|part| *part > 0)?;
    let mut left = count.filter(|count| *count <= most)?.saturating_sub(1);
    while left > 0 {
        bytes.unsigned()?;
        for width in bytes.take(parts?)? {
            if left > 0 {
                bytes.take(part.checked_mul(u64::from(*width))? / 8)?;
                left = left.saturating_sub(part);
            }
        }
    }
    Some(())
}
