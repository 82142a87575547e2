//! Tells a file's format from its bytes, and hands it to that format's reader.

use std::io::{Cursor, Read, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use flate2::read::MultiGzDecoder;

use super::binary::{Element, Endian, Packing};
use super::dataset::{Content, Opened};
use super::{
    Format, Limits, ReadOptions, Refusal, Result, Scratch, Source, archive, columnar, folder, json, mat, npy, npz, raw,
    table, text, xlsx,
};
use crate::codes::{ErrorCode, WarningCode};

const GZIP: &[u8] = b"\x1f\x8b\x08";
const ZIP: &[u8] = b"PK\x03\x04";
const EMPTY_ZIP: &[u8] = b"PK\x05\x06";
const LONGEST_NAME: usize = 255;

/// Formats that users have and that are not read: how each starts, what it is, and what to do.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", "Save it as .xlsx with no password, or as CSV"),
    (b"PARE\x15", "an encrypted Parquet file", "Save it without encryption"),
    (b"FEA1\0", "a Feather file of version 1", "Save it as version 2, or as Parquet"),
    (
        b"\x89HDF",
        "an HDF5 file",
        "Save the matrix as .npy, or in MATLAB or Octave with save('-v7', 'data.mat', 'data')",
    ),
    (b"\x80\x02", "a Python pickle, which is never opened", "Save it with np.save or to_csv"),
    (b"\x80\x03", "a Python pickle, which is never opened", "Save it with np.save or to_csv"),
    (b"\x80\x04", "a Python pickle, which is never opened", "Save it with np.save or to_csv"),
    (b"\x80\x05", "a Python pickle, which is never opened", "Save it with np.save or to_csv"),
    (b"RDX", "an R workspace", "Save the table with write.csv"),
    (b"X\n\0\0\0", "an R object", "Save the table with write.csv"),
    (b"Octave-1-", "in Octave's own format", "Save it with save('-v7', 'data.mat', 'data')"),
    (b"# Created by Octave", "in Octave's own format", "Save it with save('-v7', 'data.mat', 'data')"),
    (
        b"%%MatrixMarket",
        "a Matrix Market file, where an absent entry may mean zero or missing",
        "Save it dense, as .npy",
    ),
    (b"%PDF-", "a PDF document", "Send the table as CSV or .xlsx"),
    (b"\xfd7zXZ", "compressed with xz", "Decompress it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Decompress it, or use gzip"),
    (b"BZh91AY", "compressed with bzip2", "Decompress it, or use gzip"),
    (GZIP, "compressed with gzip more than twice", "Decompress it"),
];

/// A file, with its first bytes at hand.
struct Peeked {
    source: Box<dyn Source>,
    start: Vec<u8>,
    length: u64,
    /// It came out of a zip archive.
    is_member: bool,
}

impl Peeked {
    fn new(mut source: Box<dyn Source>, limits: &Limits) -> Result<Self> {
        let length = source.seek(SeekFrom::End(0))?;
        limits.check_bytes(length)?;
        source.rewind()?;
        let mut start = Vec::new();
        source.by_ref().take(512).read_to_end(&mut start)?;
        source.rewind()?;
        Ok(Self { source, start, length, is_member: false })
    }

    /// Undoes gzip, twice over: a client may compress a file that is compressed already.
    fn inflated(source: Box<dyn Source>, raw_length: Option<u64>, limits: &Limits, scratch: &Scratch) -> Result<Self> {
        let mut file = Self::new(source, limits)?;
        for _ in 0..2 {
            // Raw floats can start with any bytes.
            if file.start.starts_with(GZIP) && raw_length != Some(file.length) {
                file = Self::new(archive::spool(MultiGzDecoder::new(file.source), limits, scratch)?, limits)?;
            }
        }
        Ok(file)
    }

    fn open(mut self, options: &ReadOptions, limits: &Limits, scratch: &Scratch) -> Result<Opened> {
        let start = &self.start[..];
        if start.is_empty() {
            Err(Refusal::data("The data is empty: no bytes were sent. Send a file that holds a table."))
        } else if start.starts_with(npy::MAGIC) {
            Ok(Opened::new(Format::Npy, npy::read(&mut self.source, limits)?))
        } else if start.starts_with(ZIP) || start.starts_with(EMPTY_ZIP) {
            self.open_archive(options, limits, scratch)
        } else if mat::is_level_5(start) {
            mat::open_level_5(&mut self.source, self.length, options, limits)
        } else if mat::is_version_7_3(start) {
            decoded(|| mat::open_version_7_3(self.source, self.length, options, limits))
        } else if options.shape.is_some() {
            raw::open(&mut self.source, self.length, options, limits)
        } else if columnar::is_parquet(start) {
            decoded(|| columnar::open_parquet([Ok((self.source, Vec::new()))], limits))
        } else if columnar::is_arrow(start) {
            decoded(|| columnar::open_arrow(&mut self.source, self.length, limits))
        } else if let Some((_, what, remedy)) = FOREIGN.iter().find(|(magic, ..)| start.starts_with(magic)) {
            Err(Refusal::unsupported(format!("The file is {what}. {remedy}.")))
        } else if mat::is_level_4(start) {
            mat::open_level_4(&mut self.source, self.length, options, limits)
        } else {
            self.open_text(options, limits)
        }
    }

    fn open_text(mut self, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
        // The text, and then its cells beside it.
        limits.account.expect(self.length.saturating_mul(2))?;
        let mut text = text::read(&mut self.source, options, &limits.account)?;
        let warning = text.warning.take();
        let mut opened = if json::is_json(&text.content) && options.separator.is_none() {
            let _text = limits.account.hold(text.content.len() as u64)?;
            json::open(&text.content, options, limits)?
        } else {
            table::open(text, options, limits)?
        };
        opened.warnings.extend(warning);
        Ok(opened)
    }

    fn open_archive(self, options: &ReadOptions, limits: &Limits, scratch: &Scratch) -> Result<Opened> {
        let mut archive = archive::open(self.source, limits)?;
        let names = archive::names(&archive);
        if names.iter().any(|name| name.to_lowercase().ends_with("workbook.xml")) {
            xlsx::open(archive, options, limits)
        } else if names.iter().any(|name| name.ends_with(".npy")) {
            npz::open(archive, options, limits)
        } else if self.is_member {
            Err(Refusal::unsupported("The zip archive holds another. Unpack it, and send the table."))
        } else {
            let files = archive::table_files(&names)?;
            let paths: Vec<_> = files.iter().map(|index| names[*index].as_str()).collect();
            let member = |part: usize| {
                Self::inflated(archive::spool(archive.by_index(files[part])?, limits, scratch)?, None, limits, scratch)
            };
            let mut opened = Self::open_members(&paths, member, options, limits, scratch)?;
            opened.reading.file = Some(paths[0].chars().take(LONGEST_NAME).collect());
            Ok(opened)
        }
    }

    /// One file of an archive, or the parts of one table.
    fn open_members(
        paths: &[&str],
        mut member: impl FnMut(usize) -> Result<Self>,
        options: &ReadOptions,
        limits: &Limits,
        scratch: &Scratch,
    ) -> Result<Opened> {
        let (first, is_partitioned) = (member(0)?, paths.iter().any(|path| !folder::partition(path).is_empty()));
        let files = |first: Self| [Ok(first)].into_iter().chain((1..paths.len()).map(member));
        if columnar::is_parquet(&first.start) {
            let parts = files(first).zip(paths).map(|(file, path)| Ok((file?.source, folder::partition(path))));
            decoded(|| columnar::open_parquet(parts, limits))
        } else if paths.len() == 1 {
            Self { is_member: true, ..first }.open(options, limits, scratch)
        } else if is_partitioned {
            Err(Refusal::unsupported(
                "The zip archive holds a table that is partitioned into folders, which is read only as Parquet. \
                 Save it so, or with no partitions.",
            ))
        } else {
            let text = folder::joined_text(files(first).map(|file| Ok(file?.source)), options, limits)?;
            Self::new(Box::new(Cursor::new(text)), limits)?.open_text(options, limits)
        }
    }
}

/// The libraries that decode Parquet, Arrow and HDF5 panic at some kinds of damage.
fn decoded(open: impl FnOnce() -> Result<Opened>) -> Result<Opened> {
    catch_unwind(AssertUnwindSafe(open)).unwrap_or_else(|_| Err(Refusal::damaged("its parts contradict each other")))
}

pub(crate) fn open(
    source: Box<dyn Source>,
    options: &ReadOptions,
    limits: &Limits,
    scratch: &Scratch,
) -> Result<Opened> {
    let raw_length = options.shape.as_ref().map(|_| raw::length(options)).transpose()?;
    let mut file = Peeked::inflated(source, raw_length, limits, scratch)?;
    if raw_length == Some(file.length) {
        return raw::open(&mut file.source, file.length, options, limits);
    }
    file.open(options, limits, scratch)
}

/// `data` holds the options of the data that the mask belongs to.
pub(super) fn open_mask(
    source: Box<dyn Source>,
    data: &ReadOptions,
    limits: &Limits,
    scratch: &Scratch,
) -> Result<Content> {
    let mut file = Peeked::inflated(source, None, limits, scratch)?;
    match data.shape.as_deref() {
        Some(&[rows, columns])
            if rows.checked_mul(columns) == Some(file.length) && file.start.iter().all(|byte| *byte <= 1) =>
        {
            let packing =
                Packing { element: Element::U8, endian: Endian::Little, order: data.order.unwrap_or_default() };
            packing.read(&mut file.source, [rows, columns], limits).map(Content::Matrix)
        }
        _ => match file.open(&ReadOptions::default(), limits, scratch)? {
            Opened { content: Content::Grid(grid), format, warnings, .. } => {
                let flags = table::read_flags(*grid, format, limits)?;
                // A mask can have no gaps, and this says where they came from.
                match warnings.into_iter().find(|warning| warning.code == WarningCode::UncomputedFormulas.name()) {
                    Some(cause) if flags.iter().any(|flag| flag.is_nan()) => {
                        Err(Refusal::new(ErrorCode::InvalidMask, cause.detail))
                    }
                    _ => Ok(Content::Matrix(flags)),
                }
            }
            numbers => Ok(numbers.content),
        },
    }
}
