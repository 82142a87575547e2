//! Life under a gateway's path prefix, whether the gateway strips it or not.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::{Config, Shared, extract};

/// A prefix with a slash at its start and none at its end, or else empty.
pub(crate) fn parse_prefix(text: &str) -> Result<String, String> {
    let segments: Vec<_> = text.split('/').filter(|segment| !segment.is_empty()).collect();
    let fits = |letter: char| letter.is_ascii_alphanumeric() || "-_.~".contains(letter);
    if segments.iter().all(|segment| segment.chars().all(fits) && !matches!(*segment, "." | "..")) {
        Ok(segments.iter().flat_map(|segment| ["/", segment]).collect())
    } else {
        Err("a prefix is a path of letters, digits and any of -_.~, such as /sssa".to_owned())
    }
}

/// What the caller's paths begin with.
pub(super) fn of(config: &Config, headers: &HeaderMap) -> String {
    let forwarded = extract::text(headers, "x-forwarded-prefix").filter(|_| config.path_prefix.is_empty());
    forwarded.and_then(|text| parse_prefix(text).ok()).unwrap_or_else(|| config.path_prefix.clone())
}

/// Runs before routing.
pub(super) async fn strip(State(app): Shared, mut request: Request, next: Next) -> Response {
    let prefix = &*app.config.path_prefix;
    if !prefix.is_empty() {
        if request.uri().path() == prefix {
            // The page's links are relative, so its address must end in a slash.
            return Redirect::temporary(&format!("{prefix}/")).into_response();
        }
        let rest = request.uri().path_and_query().and_then(|target| target.as_str().strip_prefix(prefix));
        if let Some(uri) = rest.filter(|rest| rest.starts_with('/')).and_then(|rest| rest.parse::<Uri>().ok()) {
            *request.uri_mut() = uri;
        }
    }
    next.run(request).await
}
