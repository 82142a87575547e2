//! NumPy's `.npz` files: a zip archive of `.npy` files.

use std::io::Read;

use super::archive::{self, Archive};
use super::dataset::{Content, Opened};
use super::npy::Header;
use super::sparse::Sparse;
use super::variables::{self, Variable};
use super::{Format, Limits, ReadOptions, Refusal, Result};

pub(super) fn open(mut archive: Archive, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let mut found = Vec::new();
    for (index, name) in archive::names(&archive).iter().enumerate() {
        if let Some(name) = name.strip_suffix(".npy") {
            let Header { shape, packing } = Header::read(&mut archive.by_index(index)?)?;
            found.push(Variable { name: name.to_owned(), shape, numeric: packing.is_ok(), place: index });
        }
    }
    let has = |name: &str| found.iter().any(|each| each.name == name);
    if has("format") && has("shape") && ["indptr", "row", "coords", "offsets"].into_iter().any(has) {
        return Ok(Opened::new(Format::Npz, sparse(&mut archive, has("coords"), limits)?.content(options, limits)?));
    }
    variables::open(Format::Npz, &found, options, limits, |&index| read(&mut archive.by_index(index)?, limits))
}

fn read(entry: &mut dyn Read, limits: &Limits) -> Result<Content> {
    let content = Header::read(entry)?.content(entry, limits)?;
    // The checksum is compared once the end is reached.
    match entry.read(&mut [0])? {
        0 => Ok(content),
        _ => Err(Refusal::damaged("an array is longer than its header says")),
    }
}

/// As `scipy.sparse.save_npz` writes one.
fn sparse(archive: &mut Archive, has_coordinates: bool, limits: &Limits) -> Result<Sparse> {
    let (mut entry, mut format) = (archive.by_name("format.npy")?, Vec::new());
    Header::read(&mut entry)?;
    entry.take(3).read_to_end(&mut format)?;
    let mut numbers = |name: &str| read(&mut archive.by_name(&format!("{name}.npy"))?, limits)?.numbers();
    let shape = variables::matrix_shape(&Vec::from_iter(numbers("shape")?.into_iter().map(|length| length as u64)))?;
    match &format[..] {
        b"csr" | b"csc" => {
            let arrays = [numbers("indptr")?, numbers("indices")?, numbers("data")?];
            Sparse::compressed(shape, usize::from(format == b"csc"), arrays, 0.0, limits)
        }
        b"coo" if has_coordinates => {
            let mut rows = numbers("coords")?;
            let columns = rows.split_off(rows.len() / 2);
            Sparse::new(shape, [rows, columns], numbers("data")?, 0.0)
        }
        b"coo" => Sparse::new(shape, [numbers("row")?, numbers("col")?], numbers("data")?, 0.0),
        _ => Err(Refusal::unsupported("The sparse matrix is stored by blocks or by diagonals. Save matrix.tocsr().")),
    }
}
