//! Writes level 5, uncompressed, which MATLAB, Octave and SciPy all read.

use std::collections::HashSet;
use std::io::{self, BufReader, Read, Seek, Write};

use super::level5::{HEADER_BYTES, MATRIX};
use crate::formats::binary::Element;

/// In bytes. MATLAB reads no larger variable from this level.
pub(crate) const LARGEST_ARRAY: u64 = (1 << 31) - 256;
/// How much of an array is turned into columns on each pass over it.
const PASS_BYTES: usize = 64 << 20;
/// The classes of arrays that hold no numbers, and the types of their data.
const CELL: usize = 1;
const STRUCTURE: usize = 2;
const CHARACTERS: usize = 4;
const INT_8: usize = 1;
const INT_32: usize = 5;
const UTF_16: usize = 17;
const UTF_32: usize = 18;
/// A field's name, with the zero that ends it.
const FIELD_BYTES: usize = 64;
/// A tag, and the flags, shape and empty name of an array within another.
const HEADING_BYTES: usize = 48;

pub(crate) fn write_header(out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{:1$}", "MATLAB 5.0 MAT-file, written by sssa", HEADER_BYTES - 12)?;
    out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")
}

/// `values` holds the array row after row, little-endian. It has up to three axes, and a vector is one column.
pub(crate) fn write_array(
    out: &mut dyn Write,
    name: &str,
    element: Element,
    shape: &[usize],
    values: &mut BufReader<impl Read + Seek>,
) -> io::Result<()> {
    let (class_and_flags, kind) = match element {
        Element::Bool => (0x209, 2),
        Element::I64 => (14, 12),
        Element::F64 => (6, 9),
        other => return Err(io::Error::other(format!("{other:?} is not written to .mat files"))),
    };
    let (shape, length) =
        (if shape.len() == 1 { &[shape[0], 1] } else { shape }, shape.iter().product::<usize>() * element.size());
    let (layers, &[rows, columns]) = shape.split_last_chunk().ok_or(io::ErrorKind::InvalidInput)?;
    open_array(out, name, class_and_flags, shape, 8 + length.next_multiple_of(8))?;
    out.write_all(&packed(&[kind, length]))?;
    transpose(values, [layers.iter().product(), rows, columns], element.size(), PASS_BYTES, out)?;
    out.write_all(padding(length))
}

fn padding(length: usize) -> &'static [u8] {
    &[0; 8][..length.wrapping_neg() % 8]
}

fn packed(numbers: &[usize]) -> Vec<u8> {
    numbers.iter().flat_map(|number| (*number as u32).to_le_bytes()).collect()
}

/// Writes all that comes before an array's contents, which take `length` bytes.
fn open_array(out: &mut dyn Write, name: &str, class: usize, shape: &[usize], length: usize) -> io::Result<()> {
    let (flags, axes) = (packed(&[6, 8, class, 0, INT_32, 4 * shape.len()]), packed(shape));
    let heading =
        [&flags, &axes, padding(axes.len()), &packed(&[INT_8, name.len()]), name.as_bytes(), padding(name.len())]
            .concat();
    out.write_all(&packed(&[MATRIX as usize, heading.len() + length]))?;
    out.write_all(&heading)
}

/// Each field has a name and the length of its array. Those arrays must follow.
pub(crate) fn open_structure(out: &mut dyn Write, name: &str, fields: &[(String, u64)]) -> io::Result<()> {
    let mut contents = packed(&[4 << 16 | INT_32, FIELD_BYTES, INT_8, FIELD_BYTES * fields.len()]);
    let mut taken = HashSet::new();
    for (number, (wish, _)) in (1..).zip(fields) {
        let mut name = valid_name(wish);
        if taken.contains(&name) {
            name.truncate(FIELD_BYTES - 16);
            name =
                (number..).map(|number| format!("{name}_{number}")).find(|name| !taken.contains(name)).unwrap_or(name);
        }
        contents.extend(name.bytes().chain(std::iter::repeat(0)).take(FIELD_BYTES));
        taken.insert(name);
    }
    let length = contents.len() + fields.iter().map(|(_, length)| *length as usize).sum::<usize>();
    open_array(out, name, STRUCTURE, &[1, 1], length)?;
    out.write_all(&contents)
}

/// MATLAB's names start with a letter, and have only letters, digits and underscores.
fn valid_name(name: &str) -> String {
    let start = (!name.trim().starts_with(|first: char| first.is_ascii_alphabetic())).then_some('x');
    let rest = name.trim().chars().map(|each| if each.is_ascii_alphanumeric() { each } else { '_' });
    start.into_iter().chain(rest).take(FIELD_BYTES - 1).collect()
}

/// UTF-16, or UTF-32 if a character would need a surrogate pair, which SciPy and Octave count differently.
fn encoded(word: &str) -> (usize, Vec<u8>) {
    match word.chars().all(|each| each.len_utf16() == 1) {
        true => (UTF_16, word.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        false => (UTF_32, word.chars().flat_map(|each| u32::from(each).to_le_bytes()).collect()),
    }
}

/// What [`write_words`] writes, in bytes.
pub(crate) fn words_length<'a>(words: impl Iterator<Item = &'a str>) -> u64 {
    words
        .map(|word| HEADING_BYTES + 8 + encoded(word).1.len().next_multiple_of(8))
        .fold(HEADING_BYTES as u64, |sum, length| sum + length as u64)
}

/// A column of cells, as a structure's field.
pub(crate) fn write_words<'a>(
    out: &mut dyn Write,
    words: impl ExactSizeIterator<Item = &'a str> + Clone,
) -> io::Result<()> {
    open_array(out, "", CELL, &[words.len(), 1], words_length(words.clone()) as usize - HEADING_BYTES)?;
    for word in words {
        let (kind, bytes) = encoded(word);
        let shape = [usize::from(!word.is_empty()), word.chars().count()];
        open_array(out, "", CHARACTERS, &shape, 8 + bytes.len().next_multiple_of(8))?;
        out.write_all(&[&packed(&[kind, bytes.len()]), &bytes[..], padding(bytes.len())].concat())?;
    }
    Ok(())
}

/// Writes with the first axis changing fastest, holding about `budget` bytes at a time.
fn transpose(
    values: &mut BufReader<impl Read + Seek>,
    [layers, each, columns]: [usize; 3],
    size: usize,
    budget: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let rows = layers * each;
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
                block[(column * rows + row % each * layers + row / each) * size..][..size].copy_from_slice(value);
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
            transpose(&mut rows, [1, 2, 3], 2, budget, &mut out).unwrap();
            transpose(&mut rows, [2, 2, 3], 1, budget, &mut out).unwrap();
            assert_eq!(out, b"aAdDbBeEcCfFadBEADcfbeCF");
        }
    }
}
