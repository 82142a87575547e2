//! Generated inputs.

use std::io::Write;
use std::sync::LazyLock;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::Site;

pub const QUICK: &str = "method=sssa&n_clusters=2&tolerance=0&max_iterations=3";
pub const ENDLESS: &str = "method=sssa&n_clusters=2&tolerance=0&max_iterations=1000000";

/// Rows from two planes by turns, with a tenth of the entries NaN.
pub fn matrix(rows: usize, columns: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut draw = |count| (0..count).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
    let planes = [[draw(columns), draw(columns)], [draw(columns), draw(columns)]];
    let row = |index: usize| {
        let ([first, second], weights, luck) = (&planes[index % 2], draw(2), draw(columns));
        let entry =
            |at: usize| if luck[at] > 0.8 { f64::NAN } else { weights[0] * first[at] + weights[1] * second[at] };
        (0..columns).map(entry).collect()
    };
    (0..rows).map(row).collect()
}

/// `matrix(40, 12, 0)` as `.npy`.
pub fn sample() -> Vec<u8> {
    npy(&matrix(40, 12, 0))
}

pub fn json_body(rows: &[Vec<f64>]) -> String {
    json!(rows).to_string()
}

pub fn npy_header(rows: usize, columns: usize) -> Vec<u8> {
    let header =
        format!("{:<117}\n", format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}"));
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes()].concat()
}

pub fn npy(rows: &[Vec<f64>]) -> Vec<u8> {
    let mut bytes = npy_header(rows.len(), rows[0].len());
    bytes.extend(rows.iter().flatten().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// A table of so many megabytes that is solved at once: nearly all of it is text, which is carried along.
pub fn wordy(megabytes: usize) -> String {
    let line = |(number, row): (usize, &Vec<f64>)| {
        let cells: Vec<_> = row.iter().map(f64::to_string).collect();
        format!("{},{}\n", format!("note{number:04}").repeat(megabytes * 1250), cells.join(","))
    };
    "note,a,b,c,d,e,f\n".to_owned() + &matrix(100, 6, 0).iter().enumerate().map(line).collect::<String>()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A job that lasts long enough to be interrupted, on any machine and in any build.
pub struct Lasting {
    pub query: String,
    pub iterations: usize,
    /// What it gives when it is left alone.
    pub result: Value,
}

pub fn lasting() -> &'static Lasting {
    static LASTING: LazyLock<Lasting> = LazyLock::new(|| {
        let server = Site::sqlite().start(&[]);
        let mut iterations = 50;
        loop {
            let query = format!("method=sssa&init=mean&n_clusters=2&tolerance=0&max_iterations={iterations}");
            let id = server.submit(&query);
            let seconds = server.ended(&id, "succeeded")["summary"]["seconds"].as_f64().unwrap();
            if seconds > 2.0 {
                return Lasting { query, iterations, result: server.result(&id) };
            }
            iterations = (iterations as f64 * (2.5 / seconds).min(8.0)) as usize;
        }
    });
    &LASTING
}
