//! Inputs, results and models, in a folder or an S3 bucket.
//!
//! A blob is written once, under a name that no one else writes, and only then does a row point to
//! it. So a half-written blob is never read, and needs no staging name: it is an orphan like any other.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::bucket::Bucket;
use super::privacy;
use crate::task::Source;

const BUFFER: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blob {
    Input(Uuid),
    /// Named by attempt, so that a worker that was presumed dead cannot overwrite its successor.
    Result(Uuid, u32),
    /// Named by its version.
    Model(Uuid),
}

impl Blob {
    fn parse(name: &str) -> Option<Self> {
        match name.split('.').collect::<Vec<_>>()[..] {
            [id, "input"] => Some(Self::Input(id.parse().ok()?)),
            [id, attempt, "result"] => Some(Self::Result(id.parse().ok()?, attempt.parse().ok()?)),
            [version, "model"] => Some(Self::Model(version.parse().ok()?)),
            _ => None,
        }
    }
}

impl fmt::Display for Blob {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(id) => write!(out, "{id}.input"),
            Self::Result(id, attempt) => write!(out, "{id}.{attempt}.result"),
            Self::Model(version) => write!(out, "{version}.model"),
        }
    }
}

/// Where the blobs live.
#[derive(Clone, Debug)]
pub(crate) enum StoreLocation {
    Folder(PathBuf),
    S3 { bucket: String, prefix: String },
}

/// Every method blocks.
pub(super) enum Blobs {
    Folder(PathBuf),
    Bucket(Bucket),
}

impl Blobs {
    /// Fails now, and not at the first job, if the store cannot be reached.
    pub fn connect(location: &StoreLocation, installation: &str, stall: Duration) -> io::Result<Self> {
        match location {
            StoreLocation::Folder(root) => {
                let folder = std::path::absolute(root.join(installation))?;
                fs::create_dir_all(&folder)?;
                privacy::close_blobs(&folder)?;
                folder.ancestors().skip(1).take(2).try_for_each(sync_folder)?;
                Ok(Self::Folder(folder))
            }
            StoreLocation::S3 { bucket, prefix } => {
                Bucket::connect(bucket, &format!("{prefix}/{installation}"), stall).map(Self::Bucket)
            }
        }
    }

    /// The same store, which after `stop` no longer waits for the network.
    pub fn until(&self, stop: CancellationToken) -> Self {
        match self {
            Self::Folder(folder) => Self::Folder(folder.clone()),
            Self::Bucket(bucket) => Self::Bucket(bucket.until(stop)),
        }
    }

    /// Returns once the blob is durable. If it fails, it leaves nothing.
    pub fn write(&self, blob: Blob, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        match self {
            Self::Folder(folder) => {
                let path = folder.join(blob.to_string());
                let written = File::create(&path).and_then(|file| {
                    let mut out = BufWriter::with_capacity(BUFFER, file);
                    fill(&mut out)?;
                    out.into_inner()?.sync_data()?;
                    sync_folder(folder)
                });
                written.inspect_err(|_| drop(fs::remove_file(&path)))
            }
            Self::Bucket(bucket) => bucket.write(&blob.to_string(), fill),
        }
    }

    pub fn open(&self, blob: Blob) -> io::Result<Box<dyn Source>> {
        Ok(match self {
            Self::Folder(folder) => {
                Box::new(BufReader::with_capacity(BUFFER, File::open(folder.join(blob.to_string()))?))
            }
            Self::Bucket(bucket) => Box::new(bucket.open(&blob.to_string())?),
        })
    }

    /// A failure is only logged: the sweep will try again.
    pub fn remove(&self, blob: Blob) {
        let removed = match self {
            Self::Folder(folder) => fs::remove_file(folder.join(blob.to_string())),
            Self::Bucket(bucket) => bucket.remove(&blob.to_string()),
        };
        if let Some(error) = removed.err().filter(|error| error.kind() != io::ErrorKind::NotFound) {
            tracing::warn!(%blob, %error, "could not remove a blob");
        }
    }

    /// The blobs last written before `cutoff`. Files with other names are not ours.
    pub fn older_than(&self, cutoff: SystemTime) -> io::Result<Vec<Blob>> {
        let entries = match self {
            Self::Folder(folder) => fs::read_dir(folder)?
                .flatten()
                .filter_map(|file| Some((file.file_name().into_string().ok()?, file.metadata().ok()?.modified().ok()?)))
                .collect(),
            Self::Bucket(bucket) => bucket.list()?,
        };
        Ok(entries.iter().filter(|(_, written)| *written < cutoff).filter_map(|(name, _)| Blob::parse(name)).collect())
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}
