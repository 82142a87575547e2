//! A stream of bytes, kept in memory while it is small and on disk after that.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Seek, Write};

use bytes::Bytes;
use futures_util::{Stream, StreamExt};

use super::broken;
use crate::api::App;
use crate::api::problem::Result;
use crate::jobs::blocking;
use crate::task::Source;

const IN_MEMORY: usize = 512 << 10;

/// One file of an upload. A temporary file has no name, so not even a crash leaves it behind.
pub(super) enum Spool {
    Memory(Bytes),
    Disk(File, u64),
}

impl Spool {
    pub async fn fill<E: Error + 'static>(
        app: &App,
        mut chunks: impl Stream<Item = std::result::Result<Bytes, E>> + Unpin,
    ) -> Result<Self> {
        let (mut buffer, mut file, mut length) = (Vec::new(), None, 0);
        loop {
            let chunk = chunks.next().await.transpose().map_err(|error| broken(app, &error))?;
            let ended = chunk.is_none();
            buffer.extend_from_slice(&chunk.unwrap_or_default());
            if ended && file.is_none() {
                return Ok(Self::Memory(buffer.into()));
            }
            if ended || buffer.len() > IN_MEMORY {
                length += buffer.len() as u64;
                let (scratch, so_far) = (app.jobs.scratch(), file.take());
                let written;
                (written, buffer) = blocking(move || {
                    let mut file = so_far.map_or_else(|| scratch(), Ok)?;
                    file.write_all(&buffer)?;
                    buffer.clear();
                    io::Result::Ok((file, buffer))
                })
                .await?;
                if ended {
                    return Ok(Self::Disk(written, length));
                }
                file = Some(written);
            }
        }
    }

    pub fn length(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(_, length) => *length,
        }
    }

    pub fn open(&self) -> io::Result<Box<dyn Source>> {
        Ok(match self {
            Self::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Self::Disk(file, _) => {
                let mut file = file.try_clone()?;
                file.rewind()?;
                Box::new(BufReader::with_capacity(64 << 10, file))
            }
        })
    }
}
