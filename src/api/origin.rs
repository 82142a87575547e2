//! Keeps other sites' pages out: by the origin that a browser reports, and by the host name it used.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Method, Uri};
use axum::middleware::Next;
use axum::response::Response;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::extract::text;
use super::fill::{VERSION, WARNINGS};
use super::problem::{Problem, Result};
use super::{App, Config, Shared};
use crate::codes::ErrorCode;

/// The names that the server answers to.
pub(crate) enum Hosts {
    Any,
    /// These, and what no stranger can point at this machine: addresses, `localhost`, names with no dot.
    Local(Vec<String>),
}

impl Hosts {
    fn allow(&self, authority: &str) -> bool {
        let Self::Local(listed) = self else { return true };
        let Ok(authority) = authority.parse::<Authority>() else { return false };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        let is_local = host.parse::<IpAddr>().is_ok() || !host.contains('.') || host.ends_with(".localhost");
        is_local || listed.iter().any(|name| name.eq_ignore_ascii_case(&host))
    }
}

/// An origin as a browser writes it, or `*`.
pub(crate) fn parse_origin(text: &str) -> std::result::Result<String, String> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_bare = |uri: Uri| uri.scheme().is_some() && uri.path_and_query().is_none_or(|rest| rest == "/");
    if origin == "*" || origin.parse().is_ok_and(is_bare) {
        Ok(origin)
    } else {
        Err("an origin is a scheme and a host, such as https://app.example.com, or *".to_owned())
    }
}

/// CORS alone would not do: a form's POST needs no preflight, and a rebound name is not cross-origin.
pub(super) async fn guard(State(app): Shared, request: Request, next: Next) -> Result<Response> {
    let headers = request.headers();
    if headers.get("host").is_some_and(|host| !host.to_str().is_ok_and(|host| app.config.hosts.allow(host))) {
        let detail = "This server does not answer to the name in the Host header. \
                      Use its address, or ask the operator to add the name to --allowed-hosts.";
        return Err(Problem::new(ErrorCode::HostNotAllowed, detail));
    }
    if !is_welcome(&app.config, request.method(), headers) {
        let detail = "A page on another origin may not call this server. \
                      Ask the operator to add the page's origin to --cors-origins.";
        return Err(Problem::new(ErrorCode::OriginNotAllowed, detail));
    }
    Ok(next.run(request).await)
}

fn is_welcome(config: &Config, method: &Method, headers: &HeaderMap) -> bool {
    let origin = headers.get("origin").map(|origin| origin.to_str().unwrap_or_default());
    match (origin, text(headers, "sec-fetch-site")) {
        (Some(origin), _) if is_listed(config, origin) => true,
        // Not a browser, or our own page, or an address that the user typed.
        (None, None) | (_, Some("same-origin" | "none")) => true,
        // A link to a result, whose reply the linking page cannot read.
        (None, Some(_)) => method == Method::GET && text(headers, "sec-fetch-mode") == Some("navigate"),
        (Some(_), Some(_)) => false,
        // Over plain HTTP browsers send no Sec-Fetch headers.
        (Some(origin), None) => origin.split_once("://").is_some_and(|(_, authority)| {
            let mut ours = ["host", "x-forwarded-host"].into_iter().filter_map(|name| text(headers, name));
            ours.any(|host| host.eq_ignore_ascii_case(authority))
        }),
    }
}

fn is_listed(config: &Config, origin: &str) -> bool {
    config.cors_origins.iter().any(|listed| listed == "*" || listed == origin)
}

pub(super) fn cors(app: Arc<App>) -> CorsLayer {
    let exposed = ["location", "retry-after", "content-disposition", "idempotent-replayed", "x-request-id"];
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(move |origin, _| {
            origin.to_str().is_ok_and(|it| is_listed(&app.config, it))
        }))
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(Vec::from_iter(exposed.map(HeaderName::from_static).into_iter().chain([VERSION, WARNINGS])))
        .max_age(Duration::from_secs(600))
}
