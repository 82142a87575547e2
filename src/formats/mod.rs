//! Bytes to a matrix and back, a file for each format.

mod account;
mod archive;
pub(crate) mod binary;
pub(crate) mod columnar;
mod dataset;
mod detect;
mod folder;
mod gap_codes;
mod json;
mod layout;
mod limits;
mod mask;
pub(crate) mod mat;
mod names;
pub(crate) mod npy;
mod npz;
mod options;
mod raw;
mod refusal;
mod sparse;
pub(crate) mod table;
mod text;
mod variables;
pub(crate) mod xlsx;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

pub(crate) use account::Account;
pub(crate) use dataset::{Dataset, Format, Opened, Reading};
pub(crate) use detect::open;
pub(crate) use layout::{ColumnKind, Keys, Layout};
pub(crate) use limits::Limits;
pub(crate) use mask::{Mask, MaskName};
pub(crate) use names::Names;
pub(crate) use options::{Points, ReadOptions, Separator};
pub(crate) use refusal::{Refusal, did_you_mean, listed, quoted, shortened};

/// Where a file's bytes come from: a temporary file, a file or a cursor.
pub(crate) trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

/// Makes a temporary file, wherever the caller keeps those.
pub(crate) type Scratch = Arc<dyn Fn() -> io::Result<File> + Send + Sync>;

type Result<T> = std::result::Result<T, Refusal>;
