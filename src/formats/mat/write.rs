//! Writes level 5, uncompressed, which MATLAB, Octave and SciPy all read.

use std::io::{self, BufReader, Read, Seek, Write};

use super::level5::{HEADER_BYTES, MATRIX};
use crate::formats::binary::Element;

/// In bytes. MATLAB reads no larger variable from this level.
pub(crate) const LARGEST_ARRAY: u64 = (1 << 31) - 256;
/// How much of an array is turned into columns on each pass over it.
const PASS_BYTES: usize = 64 << 20;

pub(crate) fn write_header(out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{:1$}", "MATLAB 5.0 MAT-file, written by sssa", HEADER_BYTES - 12)?;
    out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")
}

/// `values` holds the array row after row, little-endian.
pub(crate) fn write_array(
    out: &mut dyn Write,
    name: &str,
    element: Element,
    [rows, columns]: [usize; 2],
    values: &mut BufReader<impl Read + Seek>,
) -> io::Result<()> {
    let (class_and_flags, kind) = match element {
        Element::Bool => (0x209, 2),
        Element::I64 => (14, 12),
        Element::F64 => (6, 9),
        other => return Err(io::Error::other(format!("{other:?} is not written to .mat files"))),
    };
    let length = rows * columns * element.size();
    let padding = |length: usize| &[0; 8][..length.wrapping_neg() % 8];
    let words = |words: &[usize]| words.iter().flat_map(|word| (*word as u32).to_le_bytes()).collect::<Vec<_>>();
    let fields = words(&[6, 8, class_and_flags, 0, 5, 8, rows, columns, 1, name.len()]);
    let heading = [&fields, name.as_bytes(), padding(name.len()), &words(&[kind, length])].concat();
    out.write_all(&words(&[MATRIX as usize, heading.len() + length.next_multiple_of(8)]))?;
    out.write_all(&heading)?;
    transpose(values, [rows, columns], element.size(), PASS_BYTES, out)?;
    out.write_all(padding(length))
}

/// Writes column after column, holding about `budget` bytes at a time.
fn transpose(
    values: &mut BufReader<impl Read + Seek>,
    [rows, columns]: [usize; 2],
    size: usize,
    budget: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let per_pass = (budget / (rows * size).max(1)).max(1);
    for first in (0..columns).step_by(per_pass) {
        let count = per_pass.min(columns - first);
        let (mut block, mut piece) = (vec![0; count * rows * size], vec![0; count * size]);
        values.rewind()?;
        for row in 0..rows {
            let skipped = if row == 0 { first } else { columns - count };
            values.seek_relative((skipped * size) as i64)?;
            values.read_exact(&mut piece)?;
            for (column, value) in piece.chunks_exact(size).enumerate() {
                block[(column * rows + row) * size..][..size].copy_from_slice(value);
            }
        }
        out.write_all(&block)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_the_same_in_any_number_of_passes() {
        for budget in [1, 4, 8, 100] {
            let (mut rows, mut out) = (BufReader::new(io::Cursor::new(b"aAbBcCdDeEfF")), Vec::new());
            transpose(&mut rows, [2, 3], 2, budget, &mut out).unwrap();
            assert_eq!(out, b"aAdDbBeEcCfF");
        }
    }
}
