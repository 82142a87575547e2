//! Bytes to text and back.

use std::io::{self, Read, Write};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Account, ReadOptions, Refusal, Result, quoted};
use crate::codes::{ErrorCode, WarningCode};
use crate::solver::Warning;

/// The detector reads only a few megabytes a second.
const DETECTED_BYTES: usize = 1 << 16;

pub(super) struct Text {
    pub content: String,
    pub encoding: &'static Encoding,
    pub byte_order_mark: bool,
    pub warning: Option<Warning>,
}

pub(super) fn read(input: &mut dyn Read, options: &ReadOptions, account: &Account) -> Result<Text> {
    let named = options.encoding.as_deref().map(named).transpose()?;
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    let mark = Encoding::for_bom(&bytes);
    bytes.drain(..mark.map_or(0, |(_, length)| length));
    let known = mark.map(|(encoding, _)| encoding).or(named);
    let encoding = known.unwrap_or_else(|| detected(&bytes));
    let content = decode(bytes, encoding, account)?;
    if let Some((before, _)) = content.split_once('\0') {
        return Err(match before.matches('\n').count() + 1 {
            line @ 2.. if encoding == UTF_8 => {
                Refusal::damaged(format!("line {line} holds a zero byte, which no text does"))
            }
            _ => Refusal::unsupported(
                "The file is not JSON, CSV, .xlsx, Parquet, Arrow, .npy, .npz or .mat. If it holds raw floats, give \
                 its `shape` and `dtype`. If it is text, save it as UTF-8, or set `encoding`.",
            ),
        });
    }
    let warning = (known.is_none() && encoding != UTF_8).then(|| {
        let name = encoding.name().to_lowercase();
        let detail = format!("The text is not UTF-8, and was read as {name}. If its words look wrong, set `encoding`.");
        Warning::new(WarningCode::GuessedEncoding, detail).offering("encoding", None)
    });
    Ok(Text { content, encoding, byte_order_mark: mark.is_some(), warning })
}

fn named(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        Refusal::parameter(format!(
            "`encoding` is {}, which is unknown. Use a name such as utf-8, utf-16le, latin1, windows-1251 or shift_jis.",
            quoted(label)
        ))
    })
}

fn detected(bytes: &[u8]) -> &'static Encoding {
    if str::from_utf8(bytes).is_ok() {
        return UTF_8;
    }
    let telling = bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| !line.is_ascii());
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&Vec::from_iter(telling.flatten().copied().take(DETECTED_BYTES)), false);
    detector.guess(None, Utf8Detection::Deny)
}

fn decode(bytes: Vec<u8>, encoding: &'static Encoding, account: &Account) -> Result<String> {
    let bytes = match String::from_utf8(bytes) {
        Ok(text) if encoding == UTF_8 => return Ok(text),
        Ok(text) => text.into_bytes(),
        Err(error) => error.into_bytes(),
    };
    // A byte may become three.
    account.expect(4 * bytes.len() as u64)?;
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes);
    if !is_damaged {
        // The decoder has touched all the room that the worst text would need.
        return Ok(Box::<str>::from(text).into());
    }
    let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
    let detail = format!("Line {line} is not valid {}. Save the file as UTF-8, or set `encoding`.", encoding.name());
    Err(Refusal::new(ErrorCode::MalformedFile, detail))
}

pub(super) fn write(text: &str, encoding: &'static Encoding, out: &mut dyn Write) -> io::Result<()> {
    // encoding_rs reads UTF-16, but does not write it.
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let bytes = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return out.write_all(&text.encode_utf16().flat_map(bytes).collect::<Vec<_>>());
    }
    out.write_all(&encoding.encode(text).0)
}
