//! Receives a request's body in bounded memory, without looking into it.

mod encoding;
mod linger;
mod multipart;
mod spool;

use std::error::Error;
use std::io;

use axum::body::Body;
use axum::extract::Request;
use http_body_util::{LengthLimitError, Limited};
use tower_http::timeout::TimeoutError;

pub(super) use self::encoding::decode;
pub(super) use self::linger::linger;
use self::spool::Spool;
use super::problem::{Problem, Result};
use super::{App, extract};
use crate::codes::ErrorCode;
use crate::task::{MaskName, RawParams, Scratch, Upload};

/// An upload that has arrived whole, and can be read more than once.
pub(super) struct Received {
    data: Spool,
    mask: Option<(MaskName, Spool)>,
    params: RawParams,
    scratch: Scratch,
}

impl Received {
    pub async fn from(app: &App, query: &[(String, String)], request: Request) -> Result<Self> {
        let mut params = RawParams::default();
        query.iter().try_for_each(|(name, value)| params.add_text(name, value))?;
        let kind = extract::text(request.headers(), "content-type").unwrap_or_default().to_ascii_lowercase();
        if kind.starts_with("multipart/form-data") {
            return multipart::receive(app, params, request).await;
        }
        let data = Spool::fill(app, request.into_body().into_data_stream()).await?;
        Ok(Self { data, mask: None, params, scratch: app.jobs.scratch() })
    }

    /// Under a lower limit than the server's. A body that says that it is longer is not read at all.
    pub async fn within(
        app: &App,
        query: &[(String, String)],
        request: Request,
        most_bytes: u64,
        too_large: impl Fn() -> Problem,
    ) -> Result<Self> {
        let stated = extract::text(request.headers(), "content-length").and_then(|length| length.parse().ok());
        if stated > Some(most_bytes) {
            return Err(too_large());
        }
        let request = request.map(|body| Body::new(Limited::new(body, most_bytes.try_into().unwrap_or(usize::MAX))));
        let is_ours = |problem: &Problem| problem.is_too_large() && most_bytes <= app.config.limits.max_bytes;
        Self::from(app, query, request).await.map_err(|problem| if is_ours(&problem) { too_large() } else { problem })
    }

    pub fn length(&self) -> u64 {
        self.data.length() + self.mask.as_ref().map_or(0, |(_, mask)| mask.length())
    }

    pub fn open(&self) -> io::Result<Upload> {
        let mask = self.mask.as_ref().map(|(name, mask)| mask.open().map(|source| (*name, source))).transpose()?;
        Ok(Upload { data: self.data.open()?, mask, params: self.params.clone(), scratch: self.scratch.clone() })
    }
}

/// Why a body did not arrive.
fn broken(app: &App, error: &(dyn Error + 'static)) -> Problem {
    let causes = || std::iter::successors(Some(error), |&error| error.source());
    if causes().any(|cause| cause.is::<LengthLimitError>()) {
        return Problem::body_too_large(app.config.limits.max_bytes);
    }
    if causes().any(|cause| cause.is::<TimeoutError>()) {
        let detail = format!("No more of the body came for {} s. Send it again.", app.config.stall.as_secs_f64());
        return Problem::new(ErrorCode::UploadStalled, detail);
    }
    let cause = causes().last().unwrap_or(error);
    let detail = format!("The body is cut off, or is not what its headers say: {cause}. Check them and send it again.");
    Problem::new(ErrorCode::MalformedBody, detail)
}
