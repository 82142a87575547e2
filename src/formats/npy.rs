//! NumPy's `.npy` files. The header is matched against the three keys that NumPy writes, never evaluated.

use std::io::{self, Read, Write};

use super::binary::{Element, Endian, Packing, read_array, read_bytes};
use super::dataset::Content;
use super::options::Order;
use super::table::{Entry, Sheet};
use super::variables::matrix_shape;
use super::{Limits, Refusal, Result, quoted};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: u32 = 1 << 16;

pub(super) struct Header {
    pub shape: Vec<u64>,
    /// How the numbers are packed, or why the array holds none.
    pub packing: Result<Packing>,
}

impl Header {
    pub fn read(input: &mut dyn Read) -> Result<Self> {
        let start: [u8; 8] = read_array(input)?;
        let length = match (start.starts_with(MAGIC), start[6]) {
            (false, _) => return Err(Refusal::damaged("an array does not start as a .npy file does")),
            (true, 1) => u16::from_le_bytes(read_array(input)?).into(),
            (true, 2 | 3) => u32::from_le_bytes(read_array(input)?),
            (true, version) => {
                let detail =
                    format!("The .npy file is of version {version}, and 1 to 3 are read. Save it with np.save.");
                return Err(Refusal::unsupported(detail));
            }
        };
        if length > LONGEST_HEADER {
            return Err(Refusal::damaged(format!("its .npy header claims to be {length} bytes long")));
        }
        let text = read_bytes(input, length.into())?;
        Self::parse(&String::from_utf8_lossy(&text)).ok_or_else(|| Refusal::damaged("its .npy header cannot be read"))
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'");
        let value = |key: &str| Some(text.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
        let order = match value("'fortran_order'")? {
            flag if flag.starts_with("True") => Order::F,
            flag if flag.starts_with("False") => Order::C,
            _ => return None,
        };
        let lengths = value("'shape'")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        // Python 2 wrote long integers as `3L`.
        let shape = lengths.filter(|each| !each.is_empty()).map(|each| each.trim_end_matches('L').parse().ok());
        let packing = match value("'descr'")?.strip_prefix('\'') {
            Some(rest) => packing(rest.split_once('\'')?.0, order),
            None => Err(Refusal::unsupported(
                "The array has named fields. Save numpy.lib.recfunctions.structured_to_unstructured(array), or a CSV file.",
            )),
        };
        Some(Self { shape: shape.collect::<Option<_>>()?, packing })
    }

    /// Reads the array that follows the header.
    pub fn content(self, input: &mut dyn Read, limits: &Limits) -> Result<Content> {
        let packing = self.packing?;
        match self.shape[..] {
            [length] => packing.read(input, [1, length], limits).map(Content::Vector),
            _ => packing.read(input, matrix_shape(&self.shape)?, limits).map(Content::Matrix),
        }
    }
}

fn packing(descr: &str, order: Order) -> Result<Packing> {
    let endian = if descr.starts_with('>') { Endian::Big } else { Endian::Little };
    let refuse = |what: &str| Err(Refusal::unsupported(format!("The array's type is {}: {what}.", quoted(descr))));
    let element = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "b1" | "?" => Element::Bool,
        "i1" => Element::I8,
        "u1" => Element::U8,
        "i2" => Element::I16,
        "u2" => Element::U16,
        "i4" => Element::I32,
        "u4" => Element::U32,
        "i8" => Element::I64,
        "u8" => Element::U64,
        "f2" => Element::F16,
        "f4" => Element::F32,
        "f8" => Element::F64,
        "f12" | "f16" => {
            return refuse("long doubles, whose layout differs between machines. Save array.astype(float)");
        }
        kind if kind.starts_with('O') => {
            return refuse("pickled objects, which are never opened. Save array.astype(float)");
        }
        kind if kind.starts_with('c') => return refuse("complex numbers. Save np.hstack([array.real, array.imag])"),
        _ => return refuse("not numbers. Save array.astype(float), or a CSV file"),
    };
    Ok(Packing { element, endian, order })
}

pub(super) fn read(input: &mut dyn Read, limits: &Limits) -> Result<Content> {
    let content = Header::read(input)?.content(input, limits)?;
    if input.read(&mut [0])? > 0 {
        return Err(Refusal::data(
            "More bytes follow the .npy file's array. Save one array to a file, with one np.save.",
        ));
    }
    Ok(content)
}

/// What precedes the bytes of a row-major array whose type NumPy calls `descr`.
pub(crate) fn header(descr: &str, shape: &[usize]) -> Vec<u8> {
    header_of(&format!("'{descr}'"), shape)
}

/// `descr` is in Python's syntax.
fn header_of(descr: &str, shape: &[usize]) -> Vec<u8> {
    let lengths: String = shape.iter().map(|length| format!("{length},")).collect();
    let mut text = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': ({lengths}), }}").into_bytes();
    // Version 2 differs only in having four bytes for the header's length.
    let (version, count_bytes) = if text.len() < 65_000 { (1, 2) } else { (2, 4) };
    let start = MAGIC.len() + 2 + count_bytes;
    text.resize((start + text.len() + 1).next_multiple_of(64) - start - 1, b' ');
    text.push(b'\n');
    [MAGIC, &[version, 0], &text.len().to_le_bytes()[..count_bytes], &text].concat()
}

/// Writes a table of words as an array with named fields, which NumPy reads with no pickle.
pub(crate) struct RecordWriter<'a> {
    out: &'a mut dyn Write,
    widths: Vec<usize>,
    column: usize,
    row: Vec<u8>,
}

impl<'a> RecordWriter<'a> {
    /// Each field has a name, and a number of characters that none of its words exceeds.
    pub fn new(out: &'a mut dyn Write, fields: Vec<(String, usize)>, rows: usize) -> io::Result<Self> {
        let escaped = |each: char| match each {
            ' ' | '_' | '0'..='9' | 'A'..='Z' | 'a'..='z' => each.to_string(),
            _ => format!("\\U{:08x}", u32::from(each)),
        };
        let field = |(name, width): &(String, usize)| {
            format!("('{}','<U{width}'),", String::from_iter(name.chars().map(escaped)))
        };
        out.write_all(&header_of(&format!("[{}]", String::from_iter(fields.iter().map(field))), &[rows]))?;
        Ok(Self { out, widths: fields.into_iter().map(|(_, width)| width).collect(), column: 0, row: Vec::new() })
    }
}

impl Sheet for RecordWriter<'_> {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        let characters = entry.written.unwrap_or_default().chars().chain(std::iter::repeat('\0'));
        self.row.extend(characters.take(self.widths[self.column]).flat_map(|each| u32::from(each).to_le_bytes()));
        self.column += 1;
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.out.write_all(&self.row)?;
        self.row.clear();
        self.column = 0;
        Ok(())
    }
}
