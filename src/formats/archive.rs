//! Gzip and zip, held to the limit on what they inflate to.

use std::io::{self, BufReader, BufWriter, Cursor, Read, Seek, Write};

use zip::ZipArchive;
use zip::result::ZipError;

use super::{Limits, Refusal, Result, Scratch, Source, folder, listed, quoted};
use crate::codes::ErrorCode;

const MOST_ENTRIES: usize = 10_000;
const KEPT_IN_MEMORY: u64 = 1 << 20;
const BUFFER: usize = 64 << 10;
/// Files whose names start so only describe the data beside them. Spark writes `_SUCCESS`.
const NOTES: [&str; 4] = ["readme", "license", "licence", "_"];

pub(super) type Archive = ZipArchive<Box<dyn Source>>;

/// Keeps all that `decoder` inflates: in memory, or in a temporary file if that is much.
pub(super) fn spool(decoder: impl Read, limits: &Limits, scratch: &Scratch) -> Result<Box<dyn Source>> {
    let mut decoder = decoder.take(limits.max_bytes.saturating_add(1));
    let mut start = Vec::new();
    if decoder.by_ref().take(KEPT_IN_MEMORY).read_to_end(&mut start)? < KEPT_IN_MEMORY as usize {
        limits.check_bytes(start.len() as u64)?;
        limits.account.keep(start.len() as u64)?;
        return Ok(Box::new(Cursor::new(start)));
    }
    let mut file = BufWriter::with_capacity(BUFFER, scratch().map_err(|error| Refusal::storage(&error))?);
    limits.check_bytes(io::copy(&mut Cursor::new(start).chain(decoder), &mut file)?)?;
    let mut file = file.into_inner().map_err(io::Error::from)?;
    file.rewind()?;
    Ok(Box::new(BufReader::with_capacity(BUFFER, file)))
}

/// Opens a zip file whose entries say that they fit the limit.
pub(super) fn open(source: Box<dyn Source>, limits: &Limits) -> Result<Archive> {
    let mut archive = ZipArchive::new(source)?;
    if archive.len() > MOST_ENTRIES {
        let detail = format!(
            "The archive holds {} files, and at most {MOST_ENTRIES} are read. Save the data alone.",
            archive.len()
        );
        return Err(Refusal::new(ErrorCode::BodyTooLarge, detail));
    }
    let mut total = 0u64;
    for index in 0..archive.len() {
        total = total.saturating_add(archive.by_index_raw(index)?.size());
    }
    limits.check_bytes(total)?;
    Ok(archive)
}

/// Proves that an entry does not inflate past the size it declares, before a reader that would trust it. `out` gets it.
pub(super) fn verify_size(archive: &mut Archive, index: usize, out: &mut impl Write) -> Result<()> {
    let entry = archive.by_index(index)?;
    let declared = entry.size();
    if io::copy(&mut entry.take(declared.saturating_add(1)), out)? > declared {
        return Err(Refusal::damaged("an entry of the archive is larger than it says"));
    }
    Ok(())
}

pub(super) fn names(archive: &Archive) -> Vec<String> {
    archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into_owned()).collect()
}

/// Which of an archive's files are the data, in order: the only one or a table's parts, beside notes and the hidden
/// files that macOS adds.
pub(super) fn table_files(names: &[String]) -> Result<Vec<usize>> {
    if names.iter().any(|name| name == "mimetype" || name == "[Content_Types].xml") {
        return Err(Refusal::unsupported(
            "The file is an office document, but no .xlsx. Save the table as .xlsx or CSV.",
        ));
    }
    let is_hidden = |part: &str| part.is_empty() || part == "__MACOSX" || (part.starts_with('.') && part != ".");
    let files: Vec<_> = (0..names.len()).filter(|&index| !names[index].split('/').any(is_hidden)).collect();
    let is_note = |index: &usize| {
        let name = names[*index].rsplit('/').next().unwrap_or_default().to_lowercase();
        NOTES.iter().any(|start| name.starts_with(start))
    };
    let mut tables: Vec<_> = files.iter().copied().filter(|index| !is_note(index)).collect();
    tables.sort_by_cached_key(|index| folder::order(&names[*index]));
    match (&files[..], &tables[..]) {
        ([only], _) | (_, [only]) => Ok(vec![*only]),
        (_, [_, ..]) if folder::are_parts(tables.iter().map(|index| names[*index].as_str())) => Ok(tables),
        ([], _) => Err(Refusal::unsupported("The zip archive holds no file. Send the table.")),
        _ => Err(Refusal::unsupported(format!(
            "The zip archive holds several files: {}. Unpack it, and send the one with the data.",
            listed(files.iter().map(|index| quoted(&names[*index])))
        ))),
    }
}

impl From<ZipError> for Refusal {
    fn from(error: ZipError) -> Self {
        match error {
            // A damaged directory can ask for a seek that the system rejects.
            ZipError::Io(error) if error.kind() != io::ErrorKind::InvalidInput => error.into(),
            ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => Self::unsupported(
                "The zip archive has a password, or is compressed other than by Deflate. Unpack it, and send the table.",
            ),
            other => Self::damaged(format!("it is a zip archive that is cut off or cannot be read ({other})")),
        }
    }
}
