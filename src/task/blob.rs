//! The frame of everything stored: eight bytes that name the kind, a version, a JSON header with
//! its length before it, and then packed sections whose lengths follow from the header.
//!
//! Numbers are little-endian. Only the latest version is written, and every version is read.

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::formats::binary::{read_array, read_bytes};

pub(super) struct Kind {
    magic: &'static [u8; 8],
    name: &'static str,
    latest: u32,
}

/// The earlier versions differ only in lacking fields of the header, and the sections that those describe.
pub(super) const TASK: Kind = Kind { magic: b"SSSATASK", name: "task", latest: 6 };
pub(super) const RESULT: Kind = Kind { magic: b"SSSARSLT", name: "result", latest: 4 };
pub(super) const MODEL: Kind = Kind { magic: b"SSSAMODL", name: "model", latest: 2 };

/// A blob up to the end of its header.
pub(super) struct Frame {
    pub version: u32,
    pub bytes: Vec<u8>,
    header_start: usize,
}

impl Frame {
    pub fn header<T: DeserializeOwned>(&self) -> io::Result<T> {
        serde_json::from_slice(&self.bytes[self.header_start..]).map_err(damaged)
    }
}

impl Kind {
    pub fn write_header(&self, out: &mut dyn Write, header: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_vec(header)?;
        let (version, length) = (self.latest.to_le_bytes(), (json.len() as u64).to_le_bytes());
        out.write_all(&[&self.magic[..], &version, &length, &json].concat())
    }

    pub fn read_header<T: DeserializeOwned>(&self, input: &mut dyn Read) -> io::Result<T> {
        self.read_frame(input)?.header()
    }

    pub fn read_frame(&self, input: &mut dyn Read) -> io::Result<Frame> {
        if read_array(input)? != *self.magic {
            return Err(damaged(format!("it is not a stored {}", self.name)));
        }
        let version = u32::from_le_bytes(read_array(input)?);
        if !(1..=self.latest).contains(&version) {
            let name = self.name;
            return Err(damaged(format!("the stored {name} is of version {version}, which needs a newer sssa")));
        }
        let length: [u8; 8] = read_array(input)?;
        let start = [&self.magic[..], &version.to_le_bytes(), &length].concat();
        let json = read_bytes(input, u64::from_le_bytes(length))?;
        Ok(Frame { version, header_start: start.len(), bytes: [start, json].concat() })
    }
}

pub(super) fn damaged(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}
