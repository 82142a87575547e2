//! Bytes to text: the one place where encodings are told and undone.

use std::io::Read;

use encoding_rs::{Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Account, ReadOptions, Refusal, Result, quoted};
use crate::codes::{ErrorCode, WarningCode};
use crate::solver::Warning;

pub(super) struct Text {
    pub content: String,
    pub encoding: &'static Encoding,
    pub byte_order_mark: bool,
    pub warning: Option<Warning>,
}

/// Reads all of `input`, whose first bytes are `start`.
pub(super) fn read(input: &mut dyn Read, start: &[u8], options: &ReadOptions, account: &Account) -> Result<Text> {
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Refusal::unsupported("The text is in UTF-32. Save it as UTF-8."));
    }
    let named = options.encoding.as_deref().map(named).transpose()?;
    let mark = Encoding::for_bom(start);
    let known = mark.map(|(encoding, _)| encoding).or(named).or_else(|| unmarked_utf_16(start));
    if !known.is_some_and(|encoding| encoding == UTF_16LE || encoding == UTF_16BE)
        && 20 * start.iter().filter(|byte| is_binary(**byte)).count() > start.len()
    {
        return Err(unknown_format());
    }
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    bytes.drain(..mark.map_or(0, |(_, length)| length));
    let encoding = known.unwrap_or_else(|| if str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 });
    if encoding != UTF_8 {
        // A byte may become three.
        account.expect(4 * bytes.len() as u64)?;
    }
    let mut content = decode(bytes, encoding)?;
    // DOS ended a file with Ctrl-Z, and some programs pad one with zeros.
    content.truncate(content.trim_end_matches(['\x1a', '\0']).len());
    content.drain(..content.len() - content.trim_start_matches('\u{feff}').len());
    if content.contains('\0') && known.is_none() && encoding != UTF_8 {
        return Err(unknown_format());
    }
    if let Some((before, _)) = content.split_once('\0') {
        let line = before.matches('\n').count() + 1;
        return Err(Refusal::damaged(format!("line {line} holds a zero byte, which no text does")));
    }
    let warning = (known.is_none() && encoding != UTF_8).then(|| {
        let detail = "The text is not UTF-8, and was read as windows-1252. If names look wrong, set `encoding`.";
        Warning::new(WarningCode::GuessedEncoding, detail).offering("encoding", None)
    });
    Ok(Text { content, encoding, byte_order_mark: mark.is_some(), warning })
}

fn named(label: &str) -> Result<&'static Encoding> {
    let spellings =
        [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], ""), label.replace("-sig", "")];
    let known = spellings.iter().find_map(|each| Encoding::for_label(each.as_bytes()));
    known.filter(|encoding| *encoding != REPLACEMENT).ok_or_else(|| {
        Refusal::parameter(format!(
            "`encoding` is {}, which is unknown. Use a name such as utf-8, utf-16le, windows-1251, shift_jis or gbk.",
            quoted(label)
        ))
    })
}

fn decode(bytes: Vec<u8>, encoding: &'static Encoding) -> Result<String> {
    let bytes = match String::from_utf8(bytes) {
        Ok(text) if encoding == UTF_8 => return Ok(text),
        Ok(text) => text.into_bytes(),
        Err(error) => error.into_bytes(),
    };
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes);
    if !is_damaged {
        // The decoder has touched all the room that the worst text would need.
        return Ok(Box::<str>::from(text).into());
    }
    let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
    let detail = format!("Line {line} is not valid {}. Save the file as UTF-8, or set `encoding`.", encoding.name());
    Err(Refusal::new(ErrorCode::MalformedFile, detail))
}

fn is_binary(byte: u8) -> bool {
    byte < 9
}

/// Digits and separators in UTF-16 have a zero in every other byte.
fn unmarked_utf_16(start: &[u8]) -> Option<&'static Encoding> {
    let pairs = start.as_chunks::<2>().0;
    let is_mostly_ascii = |low: usize| {
        let ascii = pairs.iter().filter(|pair| pair[1 - low] == 0 && pair[low].is_ascii() && !is_binary(pair[low]));
        2 * ascii.count() > pairs.len()
    };
    [(0, UTF_16LE), (1, UTF_16BE)].into_iter().find(|(low, _)| is_mostly_ascii(*low)).map(|(_, encoding)| encoding)
}

fn unknown_format() -> Refusal {
    Refusal::unsupported(
        "The file is not JSON, CSV, .xlsx, Parquet, Arrow, .npy, .npz or .mat. \
         If it holds raw floats, give its `shape` and `dtype`.",
    )
}
