//! What calamine will take to read a workbook, known before it starts.

use std::io::{self, Write};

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

/// In bytes. It also proves that the parts are no larger than they say.
pub(super) fn needed(archive: &mut Archive) -> Result<u64> {
    let mut bytes = 0;
    for (index, name) in archive::names(archive).iter().enumerate() {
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
    let mut text = LongestText::default();
    archive::verify_sizes(archive, &mut text)?;
    Ok(bytes + TEXT_COPIES * text.longest)
}

/// Finds the longest run of XML with no tag in it, to within a buffer's length.
#[derive(Default)]
struct LongestText {
    current: u64,
    longest: u64,
}

impl Write for LongestText {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.current = if bytes.contains(&b'<') { 0 } else { self.current + bytes.len() as u64 };
        self.longest = self.longest.max(self.current);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
