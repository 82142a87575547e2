//! Parts of a request, refused as problems when they are wrong.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::{FromRequestParts, Path, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, Method, Uri};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::problem::{Problem, Result};
use crate::codes::ErrorCode;
use crate::jobs;

const LONGEST_WAIT_SECONDS: f64 = 3600.0;
const LONGEST_NAME: usize = 64;

/// The `{id}` in the path. What is no id names no job.
pub(super) struct JobId(pub Uuid);

impl<S: Send + Sync> FromRequestParts<S> for JobId {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let params = RawPathParams::from_request_parts(parts, state).await.ok();
        let id = params.and_then(|params| params.iter().find(|(name, _)| *name == "id")?.1.parse().ok());
        Ok(Self(id.ok_or(jobs::Error::NotFound)?))
    }
}

/// The `{name}` in the path.
pub(super) struct ModelName(pub String);

impl<S: Send + Sync> FromRequestParts<S> for ModelName {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        match Path::<String>::from_request_parts(parts, state).await {
            Ok(Path(name)) if is_model_name(&name) => Ok(Self(name)),
            _ if parts.method != Method::PUT => Err(jobs::Error::NoSuchModel.into()),
            _ => {
                let detail = format!(
                    "A model's name is 1 to {LONGEST_NAME} ASCII letters, digits or any of -_. It begins with a letter \
                     or a digit, and must not look like a job's id."
                );
                Err(Problem::new(ErrorCode::InvalidParameter, detail))
            }
        }
    }
}

/// The parameter `model` takes a job's id too, so no name may be one.
pub(super) fn is_model_name(name: &str) -> bool {
    let fits = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    let begins_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    begins_well && name.len() <= LONGEST_NAME && name.chars().all(fits) && name.parse::<Uuid>().is_err()
}

pub(super) struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::of(&parts.uri)
    }
}

impl<T: DeserializeOwned> Query<T> {
    pub fn of_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Result<T> {
        let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        let Self(query) = Self::of(
            &format!("/?{query}")
                .parse()
                .map_err(|_| Problem::new(ErrorCode::MalformedRequest, "The query is too long."))?,
        )?;
        Ok(query)
    }

    fn of(uri: &Uri) -> Result<Self> {
        axum::extract::Query::try_from_uri(uri).map(|query| Self(query.0)).map_err(|rejection| {
            let text = rejection.body_text();
            let cause = text.split_once(": ").map_or(&*text, |(_, cause)| cause);
            let code =
                if cause.contains("unknown field") { ErrorCode::UnknownParameter } else { ErrorCode::InvalidParameter };
            Problem::new(code, format!("The query is wrong at {cause}. See /docs for this route's parameters."))
        })
    }
}

/// `Prefer: wait=SECONDS`. As RFC 7240 asks, a preference that is not understood is ignored.
pub(super) struct Wait(pub Option<Duration>);

impl<S: Sync> FromRequestParts<S> for Wait {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> std::result::Result<Self, Infallible> {
        let seconds = list(&parts.headers, HeaderName::from_static("prefer")).find_map(|preference| {
            let (name, value) = preference.split(';').next()?.split_once('=')?;
            name.trim().eq_ignore_ascii_case("wait").then(|| value.trim().trim_matches('"').parse::<f64>().ok())?
        });
        let seconds = seconds.filter(|seconds| *seconds > 0.0);
        Ok(Self(seconds.map(|seconds| Duration::from_secs_f64(seconds.min(LONGEST_WAIT_SECONDS)))))
    }
}

/// A header's value, if it has one and that is plain text.
pub(super) fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// The items of a header that is a list, however many lines it came in.
pub(super) fn list(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}

/// A page's size.
pub(super) fn limit(asked: Option<u32>, default: u32, most: u32) -> Result<u32> {
    match asked.unwrap_or(default) {
        limit if (1..=most).contains(&limit) => Ok(limit),
        limit => {
            Err(Problem::new(ErrorCode::InvalidParameter, format!("`limit` is {limit}, but must be from 1 to {most}.")))
        }
    }
}
