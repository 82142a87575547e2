//! A multipart body: the data, a mask, and parameters.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::BoxError;
use axum::body::Body;
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::HeaderValue;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};

use super::spool::Spool;
use super::{Received, broken};
use crate::api::App;
use crate::api::problem::{Problem, Result};
use crate::codes::ErrorCode;
use crate::task::{MaskName, RawParams};

const LONGEST_FIELD: usize = 256 << 10;
const MOST_PARTS: usize = 100;
/// The most that the parser may take in without giving anything out.
const LONGEST_BACKLOG: usize = 2 << 20;

pub(super) async fn receive(app: &App, mut params: RawParams, request: Request) -> Result<Received> {
    let backlog = Arc::new(AtomicUsize::new(0));
    let request = request.map(|body| metered(body, backlog.clone()));
    let mut parts = Multipart::from_request(request, &()).await.map_err(|_| {
        let detail = "The multipart Content-Type has no boundary. Let your HTTP library set that header.";
        Problem::new(ErrorCode::MalformedBody, detail)
    })?;
    let (mut data, mut mask, mut count) = (None, None, 0);
    while let Some(part) = parts.next_field().await.map_err(|error| broken(app, &error))? {
        count += 1;
        let (name, is_file) = (part.name().unwrap_or_default().to_owned(), part.file_name().is_some());
        let is_encoded = part.headers().get("content-transfer-encoding").is_some_and(changes_bytes);
        let part = part.inspect(|_| backlog.store(0, Relaxed));
        match &*name {
            _ if count > MOST_PARTS => return wrong("There are too many parts. Put the parameters in `params`."),
            _ if is_encoded => return wrong("A part has a Content-Transfer-Encoding. Send its bytes as they are."),
            "data" if data.is_some() => return wrong("There are two `data` parts. Send one matrix for each job."),
            "mask" | "missing" if mask.is_some() => return wrong("There are two masks. Send one."),
            "data" => data = Some(Spool::fill(app, part).await?),
            "mask" => mask = Some((MaskName::Mask, Spool::fill(app, part).await?)),
            "missing" => mask = Some((MaskName::Missing, Spool::fill(app, part).await?)),
            "params" => params.add_json(field(app, part).await?.as_bytes())?,
            _ if is_file => return wrong("A file's part must be named `data`, `mask`, `missing` or `params`."),
            _ => params.add_text(&name, &field(app, part).await?)?,
        }
    }
    match data {
        Some(data) => Ok(Received { data, mask, params, scratch: app.jobs.scratch() }),
        None => wrong("There is no part named `data`. Send the matrix in one, as with curl -F data=@FILE."),
    }
}

/// Libraries for mail may encode a part, and the parser would pass that on as the file.
fn changes_bytes(encoding: &HeaderValue) -> bool {
    ["base64", "quoted-printable"].iter().any(|name| encoding.as_bytes().eq_ignore_ascii_case(name.as_bytes()))
}

/// The parser buffers all that is ready, and all that comes before a boundary or the end of a part's
/// headers. So it is fed a chunk at a time, and cut off if it only swallows.
fn metered(body: Body, backlog: Arc<AtomicUsize>) -> Body {
    let chunks = body.into_data_stream().then(move |chunk| {
        let backlog = backlog.clone();
        async move {
            tokio::task::yield_now().await;
            let chunk = chunk?;
            if backlog.fetch_add(chunk.len(), Relaxed) > LONGEST_BACKLOG {
                return Err(BoxError::from("no part begins where one should"));
            }
            Ok(chunk)
        }
    });
    // It takes a body for cut off if the end is ready in the same look as the first boundary.
    Body::from_stream(chunks.chain(stream::once(tokio::task::yield_now()).filter_map(async |()| None)))
}

/// A part that holds parameters.
async fn field(
    app: &App,
    mut part: impl Stream<Item = std::result::Result<Bytes, MultipartError>> + Unpin,
) -> Result<String> {
    let mut bytes = Vec::new();
    while let Some(chunk) = part.next().await {
        bytes.extend_from_slice(&chunk.map_err(|error| broken(app, &error))?);
        if bytes.len() > LONGEST_FIELD {
            return wrong(&format!("A parameter's part is over {LONGEST_FIELD} bytes. The matrix belongs in `data`."));
        }
    }
    String::from_utf8(bytes).or_else(|_| wrong("A parameter's part is not UTF-8 text. Send it as that."))
}

fn wrong<T>(detail: &str) -> Result<T> {
    Err(Problem::new(ErrorCode::InvalidMultipart, detail))
}
