//! Receives a request's body in bounded memory, without looking into it.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Seek, Write};
use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use axum::extract::multipart::Field;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use http_body_util::LengthLimitError;
use tower_http::timeout::TimeoutError;

use super::problem::{Problem, Result};
use super::{App, extract};
use crate::jobs::blocking;
use crate::task::{MaskName, RawParams, Source, Upload};

/// The most that an upload holds in memory; the rest goes to a temporary file.
const IN_MEMORY: usize = 512 << 10;
const LONGEST_FIELD: usize = 256 << 10;
const MOST_PARTS: usize = 100;
/// How long a refused upload is still read.
const LINGER: Duration = Duration::from_secs(10);

/// One file of an upload. A temporary file has no name, so not even a crash leaves it behind.
enum Spool {
    Memory(Bytes),
    Disk(File, u64),
}

impl Spool {
    async fn fill<E: Error + 'static>(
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
                let (scratch, so_far) = (app.jobs.scratch().to_owned(), file.take());
                let written;
                (written, buffer) = blocking(move || {
                    let mut file = so_far.map_or_else(|| tempfile::tempfile_in(scratch), Ok)?;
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

    fn length(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(_, length) => *length,
        }
    }

    fn open(&self) -> io::Result<Box<dyn Source>> {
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

/// An upload that has arrived whole, and can be read more than once.
pub(super) struct Received {
    data: Spool,
    mask: Option<(MaskName, Spool)>,
    params: RawParams,
}

impl Received {
    pub async fn from(app: &App, query: &[(String, String)], request: Request) -> Result<Self> {
        let mut params = RawParams::default();
        query.iter().try_for_each(|(name, value)| params.add_text(name, value))?;
        let kind = extract::text(request.headers(), "content-type").unwrap_or_default().to_ascii_lowercase();
        if kind.starts_with("multipart/form-data") {
            return Self::from_parts(app, params, request).await;
        }
        Ok(Self { data: Spool::fill(app, request.into_body().into_data_stream()).await?, mask: None, params })
    }

    async fn from_parts(app: &App, mut params: RawParams, request: Request) -> Result<Self> {
        let mut parts = Multipart::from_request(request, &()).await.map_err(|_| {
            let detail = "The multipart Content-Type has no boundary. Let your HTTP library set that header.";
            Problem::bad_request("malformed_body", detail)
        })?;
        let wrong = |detail: &str| Err(Problem::invalid("invalid_multipart", detail));
        let (mut data, mut mask, mut count) = (None, None, 0);
        while let Some(part) = parts.next_field().await.map_err(|error| broken(app, &error))? {
            count += 1;
            let name = part.name().unwrap_or_default().to_owned();
            match &*name {
                _ if count > MOST_PARTS => return wrong("There are too many parts. Put the parameters in `params`."),
                "data" if data.is_some() => return wrong("There are two `data` parts. Send one matrix for each job."),
                "mask" | "missing" if mask.is_some() => return wrong("There are two masks. Send one."),
                "data" => data = Some(Spool::fill(app, part).await?),
                "mask" => mask = Some((MaskName::Mask, Spool::fill(app, part).await?)),
                "missing" => mask = Some((MaskName::Missing, Spool::fill(app, part).await?)),
                "params" => params.add_json(field(app, part).await?.as_bytes())?,
                _ if part.file_name().is_some() => {
                    return wrong("A file's part must be named `data`, `mask`, `missing` or `params`. Rename it.");
                }
                _ => params.add_text(&name, &field(app, part).await?)?,
            }
        }
        match data {
            Some(data) => Ok(Self { data, mask, params }),
            None => wrong("There is no part named `data`. Send the matrix in one, as with curl -F data=@FILE."),
        }
    }

    pub fn length(&self) -> u64 {
        self.data.length() + self.mask.as_ref().map_or(0, |(_, mask)| mask.length())
    }

    pub fn open(&self) -> io::Result<Upload> {
        let mask = self.mask.as_ref().map(|(name, mask)| mask.open().map(|source| (*name, source))).transpose()?;
        Ok(Upload { data: self.data.open()?, mask, params: self.params.clone() })
    }
}

/// A part that holds parameters.
async fn field(app: &App, mut part: Field<'_>) -> Result<String> {
    let mut bytes = Vec::new();
    while let Some(chunk) = part.chunk().await.map_err(|error| broken(app, &error))? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > LONGEST_FIELD {
            let detail = format!("A parameter's part is over {LONGEST_FIELD} bytes. The matrix belongs in `data`.");
            return Err(Problem::invalid("invalid_multipart", detail));
        }
    }
    String::from_utf8(bytes)
        .map_err(|_| Problem::invalid("invalid_multipart", "A parameter's part is not UTF-8 text. Send it as that."))
}

/// Why a body did not arrive.
fn broken(app: &App, error: &(dyn Error + 'static)) -> Problem {
    let causes = || std::iter::successors(Some(error), |&error| error.source());
    if causes().any(|cause| cause.is::<LengthLimitError>()) {
        return Problem::body_too_large(app.config.limits.max_bytes);
    }
    if causes().any(|cause| cause.is::<TimeoutError>()) {
        let detail = format!("No more of the body came for {} s. Send it again.", app.config.stall.as_secs_f64());
        return Problem::new(StatusCode::REQUEST_TIMEOUT, "upload_stalled", detail);
    }
    let cause = causes().last().unwrap_or(error);
    let detail = format!("The body is cut off, or is not what its headers say: {cause}. Check them and send it again.");
    Problem::bad_request("malformed_body", detail)
}

/// Keeps reading a body for a while after it is refused. Most clients read no reply until they have
/// sent all, and would see a reset connection instead of the reason.
pub(super) async fn linger(request: Request, next: Next) -> Response {
    struct Rest {
        chunks: Option<BodyDataStream>,
        /// False while the client waits for `100 Continue`, which reading would send.
        coming: bool,
    }

    impl Drop for Rest {
        fn drop(&mut self) {
            if let Some(mut chunks) = self.chunks.take().filter(|_| self.coming) {
                tokio::spawn(tokio::time::timeout(
                    LINGER,
                    async move { while let Some(Ok(_)) = chunks.next().await {} },
                ));
            }
        }
    }

    if request.method() != Method::POST {
        return next.run(request).await;
    }
    let coming = !request.headers().contains_key(header::EXPECT);
    let lingering = |body: Body| {
        Body::from_stream(
            stream::unfold(Rest { chunks: Some(body.into_data_stream()), coming }, |mut rest| async {
                rest.coming = true;
                let chunk = rest.chunks.as_mut()?.next().await;
                rest.coming = matches!(chunk, Some(Ok(_)));
                Some((chunk?, rest))
            })
            .fuse(),
        )
    };
    next.run(request.map(lingering)).await
}
