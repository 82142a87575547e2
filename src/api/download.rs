//! Streams an export from a blocking thread, no faster than the client reads it.

use std::io::{self, Write};
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tracing::Span;

use super::App;
use super::problem::{Problem, Result};
use crate::task::{Export, StoredResult};

/// Further downloads wait, so that slow clients cannot take every blocking thread.
pub(super) const AT_ONCE: usize = 64;
const CHUNK: usize = 256 << 10;

enum Piece {
    More(Bytes),
    Last(Bytes),
}

pub(super) async fn place(app: &App) -> Result<OwnedSemaphorePermit> {
    app.downloads.clone().acquire_owned().await.map_err(|_| Problem::internal())
}

pub(super) async fn body(app: &App, mut result: StoredResult, export: Export) -> Result<Body> {
    let place = place(app).await?;
    let (sender, mut pieces) = mpsc::channel(2);
    let mut pipe = Pipe { buffer: Vec::new(), sender, stall: app.config.stall, runtime: Handle::current() };
    let span = Span::current();
    tokio::task::spawn_blocking(move || {
        let _held = (place, span.entered());
        match result.export(&export, &mut pipe).and_then(|()| pipe.send(Piece::Last)) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => tracing::error!(%error, "a download failed"),
            _ => {}
        }
    });

    // A small export goes out whole, with its length, and an early failure is still a problem reply.
    let first = match pieces.recv().await.ok_or_else(broken_off)? {
        Piece::Last(whole) => return Ok(whole.into()),
        more => more,
    };
    let chunks = stream::unfold(Some((Some(first), pieces)), async |state| {
        let (first, mut pieces) = state?;
        Some(match if first.is_some() { first } else { pieces.recv().await } {
            Some(Piece::More(bytes)) => (Ok(bytes), Some((None, pieces))),
            Some(Piece::Last(bytes)) => (Ok(bytes), None),
            // The error breaks the connection, so no client takes a part for the whole.
            None => (Err(broken_off()), None),
        })
    });
    Ok(Body::from_stream(chunks.fuse()))
}

fn broken_off() -> io::Error {
    io::Error::other("the export broke off")
}

struct Pipe {
    buffer: Vec<u8>,
    sender: mpsc::Sender<Piece>,
    stall: Duration,
    runtime: Handle,
}

impl Pipe {
    fn send(&mut self, piece: fn(Bytes) -> Piece) -> io::Result<()> {
        let sending = self.sender.send_timeout(piece(std::mem::take(&mut self.buffer).into()), self.stall);
        self.runtime.block_on(sending).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == CHUNK {
            self.send(Piece::More)?;
            self.buffer.reserve_exact(CHUNK);
        }
        let count = bytes.len().min(CHUNK - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
