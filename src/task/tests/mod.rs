//! The path from bytes to bytes, tested at its two ends.

mod arrays;
mod carried;
mod categories;
mod codes;
mod column_detail;
mod columnar;
mod columns;
mod draws;
mod entries;
mod exports;
mod fuzz;
mod fuzz_models;
mod gap_codes;
mod headers;
mod intact;
mod json;
mod known;
mod limits;
mod models;
mod obvious;
mod original;
mod params;
mod patterns;
mod remedies;
mod report;
mod sheets;
mod stored;
mod tables;
mod times;
mod writers;

use std::io::{Cursor, Write};

use super::*;
use crate::solver::Unwatched;

/// The matrix in the fixtures, as [`shown`] shows it.
const MATRIX: &str = "1.5 2 _; 4 _ 6; 7 8 9.25; -1 0 1234.5";

fn limits() -> Limits {
    let account = Account::new(&Default::default(), 1 << 32);
    Limits {
        max_bytes: 1 << 20,
        max_cells: 100_000,
        max_features: 500,
        max_entries: 50_000,
        max_memory: 1 << 32,
        account,
    }
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn source(bytes: impl AsRef<[u8]>) -> Box<dyn Source> {
    Box::new(Cursor::new(bytes.as_ref().to_vec()))
}

fn upload(bytes: impl AsRef<[u8]>, query: &str) -> Result<Upload, Refusal> {
    let mut params = RawParams::default();
    for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
        params.add_text(name, value)?;
    }
    Ok(Upload { data: source(bytes), mask: None, params, scratch: std::sync::Arc::new(tempfile::tempfile) })
}

fn admit(upload: Upload) -> Result<Task, Refusal> {
    read(upload, &limits())?.admit(None, &limits())
}

#[track_caller]
fn task(bytes: impl AsRef<[u8]>, query: &str) -> Task {
    match upload(&bytes, query).and_then(admit) {
        Ok(task) => task,
        Err(refusal) => panic!("{refusal}\nin: {}", bytes.as_ref().escape_ascii()),
    }
}

/// The matrix as read: `;` between rows, and `_` for a gap.
fn shown(task: &Task) -> String {
    let cell = |value: &Option<f64>| value.map_or("_".into(), |value| value.to_string());
    task.inspection()
        .unwrap()
        .preview
        .rows
        .iter()
        .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("; ")
}

#[track_caller]
fn reads(bytes: impl AsRef<[u8]>, query: &str, matrix: &str) -> Task {
    let task = task(&bytes, query);
    assert_eq!(shown(&task), matrix, "in: {}", bytes.as_ref().escape_ascii());
    task
}

#[track_caller]
fn assert_refusal(result: Result<Task, Refusal>, code: &str, words: &str) {
    match result {
        Ok(task) => panic!("expected {code} ({words}), but read {}", shown(&task)),
        Err(refusal) => {
            assert!(
                refusal.code.name() == code && refusal.detail.contains(words),
                "expected {code} ({words}): {refusal:?}"
            )
        }
    }
}

#[track_caller]
fn refuses(bytes: impl AsRef<[u8]>, query: &str, code: &str, words: &str) {
    assert_refusal(upload(bytes, query).and_then(admit), code, words);
}

fn warning_codes(task: &Task) -> Vec<&str> {
    task.warnings().iter().map(|warning| warning.code.as_str()).collect()
}

fn task_blob(task: &Task) -> Vec<u8> {
    let mut blob = Vec::new();
    task.write(&mut blob).unwrap();
    blob
}

/// Stores the task, loads it, solves it and stores the result, as the service does.
fn result_blob(task: &Task) -> Vec<u8> {
    let mut blob = Vec::new();
    Task::load(&mut &task_blob(task)[..]).unwrap().solve(&Unwatched).unwrap().write(&mut blob).unwrap();
    blob
}

fn solved(task: &Task) -> StoredResult {
    StoredResult::open(source(result_blob(task))).unwrap()
}

fn exported(result: &mut StoredResult, export: Export) -> Vec<u8> {
    let mut bytes = Vec::new();
    result.export(&export, &mut bytes).unwrap();
    bytes
}

fn as_json(result: &mut StoredResult) -> serde_json::Value {
    serde_json::from_slice(&exported(result, Export::All(ResultFormat::Json, Include::NOTHING))).unwrap()
}

fn as_csv(result: &mut StoredResult) -> String {
    String::from_utf8(exported(result, Export::All(ResultFormat::Csv, Include::NOTHING))).unwrap()
}

fn npy(descr: &str, shape: &[usize], data: &[u8]) -> Vec<u8> {
    [&crate::formats::npy::header(descr, shape), data].concat()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zipped(files: &[(String, Vec<u8>)], method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, zip::write::SimpleFileOptions::default().compression_method(method)).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn unzipped(bytes: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let names: Vec<_> = archive.file_names().map(|name| name.unwrap().into_owned()).collect();
    let content = |name: String| {
        let mut bytes = Vec::new();
        std::io::copy(&mut archive.by_name(&name).unwrap(), &mut bytes).unwrap();
        (name, bytes)
    };
    names.into_iter().map(content).collect()
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
