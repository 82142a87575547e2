//! MATLAB's `.mat` files, from level 4 to version 7.3.

mod hdf5;
mod level4;
mod level5;
mod write;

use std::io::{self, Read};

pub(super) use hdf5::open_version_7_3;
pub(super) use level4::{is_level_4, open_level_4};
pub(super) use level5::{is_level_5, is_version_7_3, open_level_5};
pub(crate) use write::{LARGEST_ARRAY, open_structure, words_length, write_array, write_header, write_words};

use super::binary::{Endian, read_array};
use super::{Refusal, Result};
use crate::codes::ErrorCode;

const MOST_VARIABLES: usize = 10_000;

/// What a variable holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Real,
    Complex,
    Sparse,
    /// Text, cells, structures, tables and the like.
    Other,
}

impl Class {
    fn check(self) -> Result<()> {
        match self {
            Self::Real | Self::Sparse => Ok(()),
            Self::Complex => Err(Refusal::unsupported("The matrix is complex. Save [real(data), imag(data)].")),
            Self::Other => Err(Refusal::unsupported(
                "The variable is text, a cell array, a structure or an object. Save the matrix as a variable of its own, \
                 with save('data.mat', 'data', '-v7'), or a table with writetable.",
            )),
        }
    }
}

fn read_u32(input: &mut dyn Read, endian: Endian) -> io::Result<u32> {
    read_array(input).map(if endian == Endian::Little { u32::from_le_bytes } else { u32::from_be_bytes })
}

fn check_count(variables: usize) -> Result<()> {
    if variables <= MOST_VARIABLES {
        return Ok(());
    }
    let detail = format!("The file holds more than {MOST_VARIABLES} variables. Save the data alone.");
    Err(Refusal::new(ErrorCode::BodyTooLarge, detail))
}
