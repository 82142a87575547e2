//! A table that Spark, Dask or Arrow wrote as a folder of parts, and that came zipped.

use std::io::SeekFrom;

use percent_encoding::percent_decode_str;

use super::{Limits, ReadOptions, Refusal, Result, Source, quoted};

/// The name of the folder for rows with no value in its column.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The columns that a part has only in its folders' names, such as `year=2024/`, with their values.
pub(super) fn partition(path: &str) -> Vec<(String, String)> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let pairs =
        path.strip_suffix(file_name(path)).unwrap_or_default().split('/').filter_map(|name| name.split_once('='));
    pairs.map(|(name, value)| (decoded(name), if value == NO_VALUE { String::new() } else { decoded(value) })).collect()
}

/// Whether these paths are of one table's parts. Outside partitions those are called `part-00000` or `part.0`.
pub(super) fn are_parts<'a>(mut paths: impl Iterator<Item = &'a str>) -> bool {
    let is_numbered = |rest: &str| rest.starts_with(['-', '.']) && rest.contains(char::is_numeric);
    paths.all(|path| !partition(path).is_empty() || file_name(path).strip_prefix("part").is_some_and(is_numbered))
}

/// Puts `part.2` before `part.10`.
pub(super) fn order(path: &str) -> Vec<(Option<usize>, &[u8])> {
    let runs = path.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (run[0].is_ascii_digit().then_some(run.len()), run)).collect()
}

/// Whether a first line that all the parts have is a header. With numbers in it, only the user can say.
fn is_header(line: &[u8], options: &ReadOptions) -> Result<bool> {
    let text = String::from_utf8_lossy(line);
    let has_number = text.split([',', ';', '\t', '|']).any(|cell| cell.trim().trim_matches('"').parse::<f64>().is_ok());
    match options.header {
        _ if text.starts_with(['{', '[']) => Ok(false),
        None if has_number => Err(Refusal::ambiguous(format!(
            "All the table's parts start with {}, which may be a header or a row. Set `header` to true or false.",
            quoted(text.trim())
        ))
        .offering("header", ["true", "false"])),
        asked => Ok(asked.unwrap_or(true)),
    }
}

/// Parts of text as one file, with their header once.
pub(super) fn joined_text(
    parts: impl Iterator<Item = Result<Box<dyn Source>>>,
    options: &ReadOptions,
    limits: &Limits,
) -> Result<Vec<u8>> {
    let (mut text, mut starts, mut memory) = (Vec::new(), Vec::new(), limits.account.empty_hold());
    for part in parts {
        let (start, mut part) = (text.len(), part?);
        let length = start as u64 + part.seek(SeekFrom::End(0))?;
        limits.check_bytes(length)?;
        memory.grow_to(length)?;
        part.rewind()?;
        if part.read_to_end(&mut text)? > 0 {
            text.extend((text.last() != Some(&b'\n')).then_some(b'\n'));
            starts.push(start);
        }
    }
    let header = text.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default().to_vec();
    if starts.len() > 1
        && starts.iter().all(|&start| text[start..].starts_with(&header))
        && is_header(&header, options)?
    {
        let ends = starts.iter().copied().skip(2).chain([text.len()]);
        let mut kept = starts[1];
        for body in starts.iter().skip(1).zip(ends).map(|(start, end)| start + header.len()..end) {
            text.copy_within(body.clone(), kept);
            kept += body.len();
        }
        text.truncate(kept);
    }
    memory.keep();
    Ok(text)
}
