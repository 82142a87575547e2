//! What one quick pass over a workbook's bytes shows: the memory that calamine will take, and whether there is more to read.

use std::io::{self, Write};

use memchr::memmem;

use crate::codes::ErrorCode;
use crate::formats::archive::{self, Archive};
use crate::formats::{Refusal, Result, quoted};

/// The parts that it keeps in memory, how large each may be, and how many times its size each takes at worst.
const HELD_WHOLE: [(&str, u64, u64); 5] = [
    ("styles.xml", 8 << 20, 64),
    ("theme1.xml", 8 << 20, 8),
    ("workbook.xml", 8 << 20, 8),
    (".rels", 8 << 20, 8),
    ("sharedstrings.xml", 128 << 20, 5),
];
/// A text as it is parsed, unescaped and handed over.
const TEXT_COPIES: u64 = 4;
/// Merged and hidden cells take a pass of their own over a sheet's XML, which is made only if one of these is there.
const MARKS: [&str; 4] = ["mergeCell", "hidden=\"1", "hidden=\"t", "hidden='"];
const LONGEST_MARK: usize = 9;

pub(super) struct Glance {
    pub bytes_needed: u64,
    /// Some sheet may have merged or hidden cells.
    pub may_have_marks: bool,
}

/// It also proves that the parts are no larger than they say.
pub(super) fn glance(archive: &mut Archive) -> Result<Glance> {
    let (names, mut bytes) = (archive::names(archive), 0);
    for (index, name) in names.iter().enumerate() {
        let size = archive.by_index_raw(index)?.size();
        let Some((_, most, times)) = HELD_WHOLE.iter().find(|(ending, ..)| name.to_lowercase().ends_with(ending))
        else {
            continue;
        };
        if size > *most {
            let detail = format!(
                "The workbook's part {} is {size} bytes, which is too much. Save the sheet as CSV.",
                quoted(name)
            );
            return Err(Refusal::new(ErrorCode::BodyTooLarge, detail));
        }
        bytes += times * size;
    }
    let (mut longest_text, mut may_have_marks) = (0, false);
    for (index, name) in names.iter().enumerate() {
        let mut scan = Scan::default();
        archive::verify_size(archive, index, &mut scan)?;
        longest_text = scan.longest_text.max(longest_text);
        // Every filter puts a hidden name into the workbook's own part.
        may_have_marks |= scan.has_mark && !name.ends_with("workbook.xml");
    }
    Ok(Glance { bytes_needed: bytes + TEXT_COPIES * longest_text, may_have_marks })
}

#[derive(Default)]
struct Scan {
    /// The runs of XML with no tag in them, to within a buffer's length.
    current_text: u64,
    longest_text: u64,
    has_mark: bool,
    /// The latest bytes, since a mark may lie across two buffers.
    recent: Vec<u8>,
}

impl Write for Scan {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.current_text = if bytes.contains(&b'<') { 0 } else { self.current_text + bytes.len() as u64 };
        self.longest_text = self.longest_text.max(self.current_text);
        self.recent.drain(..self.recent.len().saturating_sub(LONGEST_MARK));
        self.recent.extend_from_slice(bytes);
        self.has_mark = self.has_mark || MARKS.iter().any(|mark| memmem::find(&self.recent, mark.as_bytes()).is_some());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
