//! Levels 5 to 7: tagged elements, each perhaps compressed. Only the variables that are needed are inflated.

use std::io::{self, BufReader, Read, SeekFrom};

use flate2::bufread::ZlibDecoder;

use ndarray::Array2;

use super::{Class, check_count, read_u32};
use crate::formats::binary::{Element, Endian, Packing, read_array, read_bytes};
use crate::formats::dataset::{Content, Opened};
use crate::formats::options::Order;
use crate::formats::sparse::Sparse;
use crate::formats::variables::{self, Variable, matrix_shape};
use crate::formats::{Format, Limits, ReadOptions, Refusal, Result, Source};

pub(super) const HEADER_BYTES: usize = 128;
pub(super) const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE_CLASS: u32 = 5;
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
const LONGEST_FIELD: u32 = 4096;

/// The version, and the byte order.
fn version(start: &[u8]) -> Option<(u8, Endian)> {
    match *start.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        [0, version @ (1 | 2), b'I', b'M'] => Some((version, Endian::Little)),
        [version @ (1 | 2), 0, b'M', b'I'] => Some((version, Endian::Big)),
        _ => None,
    }
}

pub(crate) fn is_level_5(start: &[u8]) -> bool {
    matches!(version(start), Some((1, _)))
}

pub(crate) fn is_version_7_3(start: &[u8]) -> bool {
    matches!(version(start), Some((2, _)))
}

pub(crate) fn open_level_5(
    source: &mut dyn Source,
    length: u64,
    options: &ReadOptions,
    limits: &Limits,
) -> Result<Opened> {
    let (_, endian) =
        version(&read_array::<HEADER_BYTES>(source)?).ok_or_else(|| Refusal::damaged("it has no version"))?;
    let (mut found, mut at) = (Vec::new(), HEADER_BYTES as u64);
    for count in 1.. {
        if at >= length {
            break;
        }
        check_count(count)?;
        let (mut elements, end) = Elements::at(source, at, endian)?;
        if end > length {
            return Err(Refusal::cut_off());
        }
        let (name, shape, class) = elements.heading()?;
        // MATLAB keeps the insides of its objects in a variable with no name.
        if !name.is_empty() {
            found.push(Variable { name, shape, numeric: class != Class::Other, place: at });
        }
        at = end;
    }
    variables::open(Format::Mat, &found, options, limits, |at| {
        Elements::at(source, *at, endian)?.0.matrix(options, limits)
    })
}

/// The inside of one variable.
struct Elements<'a> {
    input: Box<dyn Read + 'a>,
    endian: Endian,
}

impl<'a> Elements<'a> {
    /// Also returns where the variable ends.
    fn at(source: &'a mut dyn Source, at: u64, endian: Endian) -> Result<(Self, u64)> {
        source.seek(SeekFrom::Start(at))?;
        let (mut kind, length) = (read_u32(source, endian)?, u64::from(read_u32(source, endian)?));
        let mut input: Box<dyn Read> = Box::new(source.take(length));
        if kind == COMPRESSED {
            input = Box::new(ZlibDecoder::new(BufReader::new(input)));
            kind = read_u32(&mut input, endian)?;
            read_u32(&mut input, endian)?;
        }
        if kind != MATRIX {
            return Err(Refusal::damaged(format!("byte {at} does not start a variable")));
        }
        Ok((Self { input, endian }, at + 8 + length))
    }

    /// An element's type, its length, and the padding after it. A short one packs the first two into one word.
    fn tag(&mut self) -> Result<(u32, u32, u32)> {
        let word = read_u32(&mut self.input, self.endian)?;
        match word >> 16 {
            0 => {
                let length = read_u32(&mut self.input, self.endian)?;
                Ok((word, length, length.wrapping_neg() % 8))
            }
            length @ ..=4 => Ok((word & 0xffff, length, 4 - length)),
            _ => Err(Refusal::damaged("an element's tag cannot be read")),
        }
    }

    fn field(&mut self) -> Result<Vec<u8>> {
        let (_, length, padding) = self.tag()?;
        if length > LONGEST_FIELD {
            return Err(Refusal::damaged("a variable's name or shape is far too long"));
        }
        let bytes = read_bytes(&mut self.input, length.into())?;
        read_bytes(&mut self.input, padding.into())?;
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        let bytes = self.field()?;
        Ok(bytes.chunks_exact(4).map(|mut word| read_u32(&mut word, self.endian)).collect::<io::Result<_>>()?)
    }

    fn heading(&mut self) -> Result<(String, Vec<u64>, Class)> {
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = match flags & 0xff {
            SPARSE_CLASS..=15 if flags & COMPLEX_FLAG != 0 => Class::Complex,
            SPARSE_CLASS => Class::Sparse,
            6..=15 => Class::Real,
            _ => Class::Other,
        };
        let shape = if flags & 0xff == OPAQUE_CLASS { vec![1, 1] } else { self.words()? };
        let name = String::from_utf8_lossy(&self.field()?).into_owned();
        Ok((name, shape.into_iter().map(u64::from).collect(), class))
    }

    fn matrix(&mut self, options: &ReadOptions, limits: &Limits) -> Result<Content> {
        let (_, shape, class) = self.heading()?;
        class.check()?;
        let shape = matrix_shape(&shape)?;
        let content = if class == Class::Sparse {
            let mut list = || Content::Matrix(self.values(None, limits)?).numbers();
            let [rows, starts, values] = [list()?, list()?, list()?];
            Sparse::compressed(shape, 1, [starts, rows, values], 1.0, limits)?.content(options, limits)?
        } else {
            limits.check_cells(shape[0], shape[1])?;
            Content::Matrix(self.values(Some(shape), limits)?)
        };
        // A compressed variable's checksum is compared at its end.
        io::copy(&mut self.input.by_ref().take(16), &mut io::sink())?;
        Ok(content)
    }

    /// The next element, as a matrix of this shape or else as one row.
    fn values(&mut self, shape: Option<[u64; 2]>, limits: &Limits) -> Result<Array2<f64>> {
        // MATLAB stores values in the narrowest type that holds them, whatever their class.
        let (kind, length, padding) = self.tag()?;
        let element = match kind {
            1 => Element::I8,
            2 => Element::U8,
            3 => Element::I16,
            4 => Element::U16,
            5 => Element::I32,
            6 => Element::U32,
            7 => Element::F32,
            9 => Element::F64,
            12 => Element::I64,
            13 => Element::U64,
            _ => return Err(Refusal::damaged("a matrix's values are of no known type")),
        };
        let shape = shape.unwrap_or([1, u64::from(length) / element.size() as u64]);
        if u64::from(length) != shape[0].saturating_mul(shape[1]).saturating_mul(element.size() as u64) {
            return Err(Refusal::damaged("a matrix's values do not fill its shape"));
        }
        limits.check_bytes(length.into())?;
        let values = Packing { element, endian: self.endian, order: Order::F }.read(&mut self.input, shape, limits)?;
        io::copy(&mut self.input.by_ref().take(padding.into()), &mut io::sink())?;
        Ok(values)
    }
}
