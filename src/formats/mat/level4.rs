//! Level 4: each matrix is five integers, a name and its values.

use std::io::{Read, SeekFrom};

use ndarray::Array2;

use super::{Class, check_count, read_u32};
use crate::formats::binary::{Element, Endian, Packing, read_array, read_bytes};
use crate::formats::dataset::{Content, Opened};
use crate::formats::options::Order;
use crate::formats::sparse::Sparse;
use crate::formats::variables::{self, Variable};
use crate::formats::{Format, Limits, ReadOptions, Refusal, Result, Source};

const ELEMENTS: [Element; 6] = [Element::F64, Element::F32, Element::I32, Element::I16, Element::U16, Element::U8];

struct Header {
    name: String,
    class: Class,
    shape: [u64; 2],
    packing: Packing,
    bytes: u64,
}

impl Header {
    fn read(input: &mut dyn Read) -> Option<Self> {
        // The first integer's decimal digits give the byte order, the element and the class.
        let first = read_array(input).ok()?;
        let (endian, code) = match u32::from_le_bytes(first) {
            code @ ..100 => (Endian::Little, code),
            _ => (Endian::Big, u32::from_be_bytes(first).checked_sub(1000)?),
        };
        let mut next = || read_u32(input, endian).ok().map(u64::from);
        let (rows, columns, imaginary, name_length) = (next()?, next()?, next()?, next()?);
        let element = *ELEMENTS.get(code as usize / 10)?;
        let class = match (code % 10, imaginary) {
            (0, 0) => Class::Real,
            (0, 1) => Class::Complex,
            (1, 0) => Class::Other,
            (2, 0 | 1) => Class::Sparse,
            _ => return None,
        };
        let name = read_bytes(input, Some(name_length).filter(|length| (2..=256).contains(length))?).ok()?;
        Some(Self {
            name: str::from_utf8(name.strip_suffix(&[0])?).ok()?.to_owned(),
            class,
            shape: [rows, columns],
            packing: Packing { element, endian, order: Order::F },
            bytes: (rows * columns).saturating_mul(element.size() as u64 * (1 + imaginary)),
        })
    }
}

pub(crate) fn is_level_4(mut start: &[u8]) -> bool {
    Header::read(&mut start).is_some()
}

pub(crate) fn open_level_4(
    source: &mut dyn Source,
    length: u64,
    options: &ReadOptions,
    limits: &Limits,
) -> Result<Opened> {
    let (mut found, mut at) = (Vec::new(), 0);
    while at < length {
        source.seek(SeekFrom::Start(at))?;
        let header = Header::read(source).ok_or_else(|| Refusal::damaged("a variable's header cannot be read"))?;
        let start = source.stream_position()?;
        at = start.checked_add(header.bytes).filter(|end| *end <= length).ok_or_else(Refusal::cut_off)?;
        let (name, shape, numeric) = (header.name.clone(), header.shape.to_vec(), header.class != Class::Other);
        found.push(Variable { name, shape, numeric, place: (start, header) });
        check_count(found.len())?;
    }
    variables::open(Format::Mat, &found, options, limits, |(start, header)| {
        header.class.check()?;
        source.seek(SeekFrom::Start(*start))?;
        let values = header.packing.read(source, header.shape, limits)?;
        if header.class == Class::Sparse {
            sparse(values)?.content(options, limits)
        } else {
            Ok(Content::Matrix(values))
        }
    })
}

/// Each row has an entry's row and column from 1, and its value. The last has the shape.
fn sparse(values: Array2<f64>) -> Result<Sparse> {
    if values.ncols() != 3 {
        return Err(Refusal::unsupported(
            "The sparse matrix is complex, or cannot be read. Save its real part with '-v7'.",
        ));
    }
    let last = values.nrows() - 1;
    let column = |at: usize, first: f64| Vec::from_iter(values.column(at).iter().take(last).map(|value| value - first));
    Sparse::new([0, 1].map(|at| values[[last, at]] as u64), [column(0, 1.0), column(1, 1.0)], column(2, 0.0), 1.0)
}
