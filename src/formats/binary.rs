//! Packed numbers, as every binary format holds them.

use std::io::{self, Read, Write};

use ndarray::{Array2, ShapeBuilder};

use super::options::Order;
use super::{Limits, Refusal, Result};

const CHUNK_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Element {
    Bool,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F16,
    F32,
    F64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Element {
    pub fn size(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// The first whole number among these that no float is equal to.
    fn inexact(self, bytes: &[u8]) -> Option<i128> {
        let items = bytes.as_chunks().0.iter();
        // The casts saturate, so the greatest value passes. It can only be a mark for a gap.
        match self {
            Self::I64 => {
                items.map(|item| i64::from_le_bytes(*item)).find(|whole| *whole as f64 as i64 != *whole).map(i128::from)
            }
            Self::U64 => {
                items.map(|item| u64::from_le_bytes(*item)).find(|whole| *whole as f64 as u64 != *whole).map(i128::from)
            }
            _ => None,
        }
    }

    fn decode(self, bytes: &[u8], out: &mut Vec<f64>) {
        fn each<const N: usize>(bytes: &[u8], out: &mut Vec<f64>, value: impl Fn([u8; N]) -> f64) {
            out.extend(bytes.as_chunks().0.iter().map(|chunk| value(*chunk)));
        }
        match self {
            Self::Bool => each(bytes, out, |[byte]| f64::from(byte != 0)),
            Self::I8 => each(bytes, out, |bytes| i8::from_le_bytes(bytes).into()),
            Self::U8 => each(bytes, out, |[byte]| byte.into()),
            Self::I16 => each(bytes, out, |bytes| i16::from_le_bytes(bytes).into()),
            Self::U16 => each(bytes, out, |bytes| u16::from_le_bytes(bytes).into()),
            Self::I32 => each(bytes, out, |bytes| i32::from_le_bytes(bytes).into()),
            Self::U32 => each(bytes, out, |bytes| u32::from_le_bytes(bytes).into()),
            Self::I64 => each(bytes, out, |bytes| i64::from_le_bytes(bytes) as f64),
            Self::U64 => each(bytes, out, |bytes| u64::from_le_bytes(bytes) as f64),
            Self::F16 => each(bytes, out, |bytes| half::f16::from_le_bytes(bytes).into()),
            Self::F32 => each(bytes, out, |bytes| f32::from_le_bytes(bytes).into()),
            Self::F64 => each(bytes, out, f64::from_le_bytes),
        }
    }
}

/// Memory is only reserved here, and touched as data arrives, so a header's false promise costs nothing.
pub(crate) fn read_values(
    input: &mut dyn Read,
    count: usize,
    element: Element,
    endian: Endian,
) -> io::Result<Vec<f64>> {
    let mut values = Vec::new();
    values.try_reserve_exact(count).map_err(|_| io::Error::other("its header promises more data than memory holds"))?;
    let size = element.size();
    let mut buffer = vec![0; count.min(CHUNK_BYTES / size) * size];
    while values.len() < count {
        let chunk = &mut buffer[..(count - values.len()).min(CHUNK_BYTES / size) * size];
        input.read_exact(chunk)?;
        if endian == Endian::Big {
            chunk.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
        if let Some(whole) = element.inexact(chunk) {
            return Err(io::Error::other(Refusal::data(format!(
                "The array holds {whole}, which would change as a float. If such numbers are ids, leave them out, or \
                 send a table, which carries them. Otherwise convert the array to floats."
            ))));
        }
        element.decode(chunk, &mut values);
    }
    Ok(values)
}

/// How a file packs a matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packing {
    pub element: Element,
    pub endian: Endian,
    pub order: Order,
}

impl Packing {
    pub fn read(self, input: &mut dyn Read, [rows, columns]: [u64; 2], limits: &Limits) -> Result<Array2<f64>> {
        let cells = limits.check_cells(rows, columns)?;
        if cells == 0 {
            return Err(Refusal::data(format!(
                "The matrix is {rows} × {columns}, so it has no value. Send one that has."
            )));
        }
        limits.account.keep(cells.saturating_mul(8))?;
        let values = read_values(input, cells as usize, self.element, self.endian)?;
        let shape = (rows as usize, columns as usize).set_f(self.order == Order::F);
        Array2::from_shape_vec(shape, values).map_err(Refusal::damaged)
    }
}

/// Writes items of `N` bytes each, a chunk at a time.
pub(crate) fn write_packed<const N: usize>(
    out: &mut dyn Write,
    items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut items = items;
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        chunk.extend(items.by_ref().take(CHUNK_BYTES / N));
        if chunk.is_empty() {
            return Ok(());
        }
        out.write_all(chunk.as_flattened())?;
    }
}

pub(crate) fn read_array<const N: usize>(input: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Reads exactly `length` bytes, in memory that grows only as they arrive.
pub(crate) fn read_bytes(input: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(length).read_to_end(&mut bytes)?;
    if bytes.len() as u64 == length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
