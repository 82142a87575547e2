//! The frame of everything stored: eight bytes that name the kind, a version, a JSON header with
//! its length before it, and then packed sections whose lengths follow from the header.
//!
//! Numbers are little-endian. A header may gain a field that has a default; any other change needs
//! a new version, and a reader for the old one.

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::formats::binary::{read_array, read_bytes};

pub(super) struct Kind {
    magic: &'static [u8; 8],
    name: &'static str,
    latest: u32,
}

/// Later versions only mark a task that asks for what an earlier worker would pass over in silence: version 2 for
/// bounds, rounding, limits or categories, version 3 for times, units or a period, and version 4 for a header of several
/// rows, Parquet or Arrow.
pub(super) const TASK: Kind = Kind { magic: b"SSSATASK", name: "task", latest: 4 };
pub(super) const RESULT: Kind = Kind { magic: b"SSSARSLT", name: "result", latest: 1 };
pub(super) const MODEL: Kind = Kind { magic: b"SSSAMODL", name: "model", latest: 1 };

impl Kind {
    pub fn write_header(&self, out: &mut dyn Write, version: u32, header: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_vec(header)?;
        out.write_all(&[&self.magic[..], &version.to_le_bytes(), &(json.len() as u64).to_le_bytes(), &json].concat())
    }

    pub fn read_header<T: DeserializeOwned>(&self, input: &mut dyn Read) -> io::Result<T> {
        if read_array(input)? != *self.magic {
            return Err(damaged(format!("it is not a stored {}", self.name)));
        }
        let version = u32::from_le_bytes(read_array(input)?);
        if !(1..=self.latest).contains(&version) {
            let name = self.name;
            return Err(damaged(format!("the stored {name} is of version {version}, which needs a newer sssa")));
        }
        let length = u64::from_le_bytes(read_array(input)?);
        serde_json::from_slice(&read_bytes(input, length)?).map_err(damaged)
    }
}

pub(super) fn damaged(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}
