//! Streams an export from a blocking thread, no faster than the client reads it.

use std::io::{self, Write};
use std::time::Duration;

use axum::body::Body;
use axum::http::{Version, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_util::sync::CancellationToken;
use tracing::Span;

use super::App;
use super::problem::{Problem, Result};
use crate::jobs::blocking;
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

/// `version` is the request's.
pub(super) async fn reply(app: &App, mut result: StoredResult, export: Export, version: Version) -> Result<Response> {
    let mut place = place(app).await?;
    (result, place) = blocking(move || result.check(&export).map(|()| (result, place))).await?;
    // HTTP/1.0, which nginx speaks to us by default, has no chunks. Only a length tells a cut reply from a whole one.
    let mut length = None;
    if version < Version::HTTP_11 {
        let hung_up = CancellationToken::new();
        let (mut counter, _guard) = (Counter { bytes: 0, hung_up: hung_up.clone() }, hung_up.drop_guard());
        let count = move || result.export(&export, &mut counter).map(|()| (result, place, Some(counter.bytes)));
        (result, place, length) = blocking(count).await?;
    }
    let length = AppendHeaders(length.map(|bytes| (header::CONTENT_LENGTH, bytes)));
    Ok((length, body(app, result, export, place).await?).into_response())
}

async fn body(app: &App, mut result: StoredResult, export: Export, place: OwnedSemaphorePermit) -> Result<Body> {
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

/// Measures an export without keeping it.
struct Counter {
    bytes: u64,
    hung_up: CancellationToken,
}

impl Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.hung_up.is_cancelled() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        self.bytes += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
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
