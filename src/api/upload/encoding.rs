//! Undoes a body's `Content-Encoding`. tower-http's layer stops at the end of the first gzip member, in silence.

use std::io;

use async_compression::tokio::bufread::GzipDecoder;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header;
use futures_util::StreamExt;
use http_body_util::Limited;
use tokio_util::io::{ReaderStream, StreamReader};

use crate::api::Shared;
use crate::api::problem::{Problem, Result};
use crate::codes::ErrorCode;

/// A gateway may compress what a client has compressed already.
const MOST_LAYERS: usize = 2;
const CHUNK: usize = 64 << 10;

pub(in crate::api) async fn decode(State(app): Shared, mut request: Request) -> Result<Request> {
    let lines = request.headers().get_all(header::CONTENT_ENCODING).into_iter();
    let names = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    let mut layers = 0;
    for name in names {
        match &name.trim_ascii().to_ascii_lowercase()[..] {
            b"" | b"identity" => {}
            b"gzip" | b"x-gzip" if layers < MOST_LAYERS => layers += 1,
            _ => {
                let detail = "That Content-Encoding is not supported. Use gzip, or none.";
                return Err(Problem::new(ErrorCode::UnsupportedEncoding, detail));
            }
        }
    }
    for _ in 0..layers {
        request.headers_mut().remove(header::CONTENT_LENGTH);
        request = request.map(|body| gunzip(body, app.config.limits.max_bytes));
    }
    Ok(request)
}

fn gunzip(body: Body, max_bytes: u64) -> Body {
    // The decoder would hold the thread for as long as it is fed members that are empty.
    let chunks = body.into_data_stream().then(async |chunk| {
        tokio::task::yield_now().await;
        chunk.map_err(io::Error::other)
    });
    let mut decoder = GzipDecoder::new(StreamReader::new(chunks));
    decoder.multiple_members(true);
    let inflated = Body::from_stream(ReaderStream::with_capacity(decoder, CHUNK));
    Body::new(Limited::new(inflated, max_bytes.try_into().unwrap_or(usize::MAX)))
}
