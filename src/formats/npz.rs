//! NumPy's `.npz` files: a zip archive of `.npy` files.

use std::io::Read;

use super::archive::{self, Archive};
use super::dataset::Opened;
use super::npy::Header;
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
        return Err(variables::sparse("np.save(file, matrix.toarray())"));
    }
    variables::open(Format::Npz, &found, options, limits, |&index| {
        let mut entry = archive.by_index(index)?;
        let content = Header::read(&mut entry)?.content(&mut entry, limits)?;
        // The checksum is compared once the end is reached.
        match entry.read(&mut [0])? {
            0 => Ok(content),
            _ => Err(Refusal::damaged("an array is longer than its header says")),
        }
    })
}
