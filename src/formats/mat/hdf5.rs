//! Version 7.3: an HDF5 file behind MATLAB's header, with a data set for each matrix.

use std::io::SeekFrom;
use std::sync::{Arc, Mutex, PoisonError};

use hdf5_reader::error::{ByteOrder, Error};
use hdf5_reader::group::Group;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions, Storage, StorageBuffer};

use super::{Class, check_count};
use crate::codes::ErrorCode;
use crate::formats::binary::{Element, Endian, Packing, read_bytes};
use crate::formats::dataset::{Content, Opened};
use crate::formats::options::Order;
use crate::formats::sparse::Sparse;
use crate::formats::variables::{self, Variable, matrix_shape};
use crate::formats::{Format, Limits, ReadOptions, Refusal, Result, Source, quoted};

const NUMERIC_CLASSES: [&str; 11] =
    ["double", "single", "logical", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];
/// MATLAB's are a few hundred bytes.
const LONGEST_HEADER: usize = 1 << 20;
/// A chunk as it is read, and after each filter.
const CHUNK_COPIES: u64 = 4;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error.into(),
            Error::ResourceLimit(_) => Self::new(
                ErrorCode::TooMuchMemory,
                "A part of the file unpacks to more than the limits allow. Save it with save('data.mat', 'data', '-v7').",
            ),
            other => Self::unsupported(format!(
                "The file is damaged, or in a form of HDF5 that is not read: {}. Save it with save('data.mat', 'data', '-v7').",
                quoted(&other.to_string())
            )),
        }
    }
}

struct File {
    source: Mutex<Box<dyn Source>>,
    length: u64,
}

impl Storage for File {
    fn len(&self) -> u64 {
        self.length
    }

    fn read_range(&self, offset: u64, length: usize) -> hdf5_reader::error::Result<StorageBuffer> {
        let mut source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
        source.seek(SeekFrom::Start(offset.min(self.length)))?;
        Ok(StorageBuffer::from_vec(read_bytes(&mut *source, length as u64)?))
    }
}

pub(crate) fn open_version_7_3(
    source: Box<dyn Source>,
    length: u64,
    options: &ReadOptions,
    limits: &Limits,
) -> Result<Opened> {
    // With no resolver, links to other files are not followed.
    let bounds = OpenOptions::default()
        .with_chunk_cache_bytes(0)
        .with_max_chunk_bytes(limits.max_bytes.min(limits.account.most() / CHUNK_COPIES) as usize)
        .with_max_object_header_bytes(LONGEST_HEADER);
    let file = Hdf5File::from_storage_with_options(Arc::new(File { source: Mutex::new(source), length }), bounds)?;
    let root = file.root_group()?;
    let (groups, sets) = root.member_names()?;
    check_count(groups.len() + sets.len())?;
    let mut found = Vec::new();
    for name in sets {
        let set = root.dataset(&name)?;
        let (shape, class) = (shape_of(&set), class_of(&set));
        found.push(Variable { name: name.clone(), shape, numeric: class != Class::Other, place: (name, class) });
    }
    // MATLAB keeps the insides of its cells and objects in groups such as `#refs#`.
    for name in groups.into_iter().filter(|name| !name.starts_with('#')) {
        let (shape, class) = describe_group(&root.group(&name)?);
        found.push(Variable { name: name.clone(), shape, numeric: class != Class::Other, place: (name, class) });
    }
    variables::open(Format::Mat, &found, options, limits, |(name, class)| {
        class.check()?;
        if *class != Class::Sparse {
            let set = root.dataset(name)?;
            return matrix(&file, &set, matrix_shape(&shape_of(&set))?, limits);
        }
        let group = root.group(name)?;
        let list = |name: &str| {
            let set = group.dataset(name)?;
            matrix(&file, &set, [1, set.num_elements()?], limits)?.numbers()
        };
        let arrays = [list("jc")?, list("ir")?, list("data")?];
        Sparse::compressed(matrix_shape(&describe_group(&group).0)?, 1, arrays, 1.0, limits)?.content(options, limits)
    })
}

/// HDF5 lists the dimensions from the slowest, and MATLAB from the fastest. An empty array holds its own shape.
fn shape_of(set: &Dataset) -> Vec<u64> {
    match set.attribute("MATLAB_empty") {
        Ok(_) => vec![0, 0],
        Err(_) => set.shape().iter().rev().copied().collect(),
    }
}

fn class_of(set: &Dataset) -> Class {
    let class = set.attribute("MATLAB_class").and_then(|class| class.read_string());
    match set.dtype() {
        _ if class.is_ok_and(|class| !NUMERIC_CLASSES.contains(&class.as_str())) => Class::Other,
        Datatype::Compound { .. } => Class::Complex,
        other if packing(other).is_some() => Class::Real,
        _ => Class::Other,
    }
}

/// A group is a structure or an object, or a sparse matrix, which has a start for each column and one more.
fn describe_group(group: &Group) -> (Vec<u64>, Class) {
    match group.attribute("MATLAB_sparse").and_then(|rows| rows.read_as_f64()) {
        Ok(rows) => {
            let starts = group.dataset("jc").and_then(|starts| starts.num_elements()).unwrap_or(1);
            (vec![rows as u64, starts.saturating_sub(1)], Class::Sparse)
        }
        Err(_) => (vec![1, 1], Class::Other),
    }
}

fn packing(of: &Datatype) -> Option<Packing> {
    let (element, order) = match *of {
        Datatype::FloatingPoint { size: 4, byte_order } => (Element::F32, byte_order),
        Datatype::FloatingPoint { size: 8, byte_order } => (Element::F64, byte_order),
        Datatype::FixedPoint { size, signed, byte_order } => {
            let elements = match signed {
                true => [Element::I8, Element::I16, Element::I32, Element::I64],
                false => [Element::U8, Element::U16, Element::U32, Element::U64],
            };
            (elements.into_iter().find(|element| element.size() == usize::from(size))?, byte_order)
        }
        // h5py's booleans.
        Datatype::Enum { ref base, .. } => return packing(base),
        _ => return None,
    };
    let endian = if order == ByteOrder::LittleEndian { Endian::Little } else { Endian::Big };
    Some(Packing { element, endian, order: Order::F })
}

/// Two kinds of index place their chunks by the matrix's maximum shape, but the library goes by its present one.
fn check_chunk_index(file: &Hdf5File, set: &Dataset) -> Result<()> {
    let axes = set.shape().iter().zip(set.max_dims().unwrap_or_default()).zip(set.chunks().unwrap_or_default());
    let has_room = |((length, most), side): ((&u64, &u64), u32)| {
        length.div_ceil(side.max(1).into()) != most.div_ceil(side.max(1).into())
    };
    let is_by_place = |message: &HdfMessage| {
        let HdfMessage::DataLayout(stored) = message else { return false };
        let DataLayout::Chunked { chunk_indexing, .. } = &stored.layout else { return false };
        matches!(chunk_indexing, Some(ChunkIndexing::FixedArray { .. } | ChunkIndexing::Implicit))
    };
    if axes.skip(1).any(has_room) && file.get_or_parse_header(set.address())?.messages.iter().any(is_by_place) {
        return Err(Refusal::unsupported(
            "The matrix is stored in chunks with room to grow, in a form of HDF5 that is not read. Save it with no \
             `maxshape`, or with save('data.mat', 'data', '-v7').",
        ));
    }
    Ok(())
}

fn matrix(file: &Hdf5File, set: &Dataset, shape @ [rows, columns]: [u64; 2], limits: &Limits) -> Result<Content> {
    check_chunk_index(file, set)?;
    let packing = packing(set.dtype()).ok_or_else(|| Refusal::damaged("a matrix's values are of no known type"))?;
    let cells = limits.check_cells(rows, columns)?;
    let size = packing.element.size() as u64;
    limits.check_bytes(cells.saturating_mul(size))?;
    limits.account.expect(cells.saturating_mul(size + 8))?;
    let _raw = limits.account.hold(cells * size)?;
    let chunk = set.chunks().map_or(0, |sides| sides.into_iter().map(u64::from).fold(size, u64::saturating_mul));
    limits.account.expect(chunk.saturating_mul(CHUNK_COPIES))?;
    // Chunks at the edges are unpacked whole, however little of them the matrix has.
    let sides = set.chunks().unwrap_or_default().into_iter().zip(set.shape());
    let padded =
        sides.map(|(side, length)| length.next_multiple_of(side.max(1).into())).fold(size, u64::saturating_mul);
    limits.check_bytes(padded / 4)?;
    let bytes = if cells == 0 { Vec::new() } else { set.read_raw_bytes()? };
    packing.read(&mut &bytes[..], shape, limits).map(Content::Matrix)
}
