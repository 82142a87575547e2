//! What every request passes through, listed from the handler outwards.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{Extensions, HeaderMap, HeaderValue, StatusCode, Version, header};
use axum::middleware::{
    Next, from_fn, from_fn_with_state, map_request, map_request_with_state, map_response_with_state,
};
use axum::response::{IntoResponse, Response};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::{Predicate, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::timeout::RequestBodyTimeoutLayer;
use tracing::Instrument;

use super::problem::{Code, Problem};
use super::{App, Shared, extract, origin, prefix, upload};
use crate::codes::ErrorCode;

pub(super) fn wrap(routes: Router, app: &Arc<App>) -> Router {
    let limit = RequestBodyLimitLayer::new(app.config.limits.max_bytes.try_into().unwrap_or(usize::MAX));
    let compression = CompressionLayer::new().quality(CompressionLevel::Fastest);
    // As a fallback, the routes are chosen only after the layers have run.
    let mut router = Router::new()
        .fallback_service(routes)
        .layer(from_fn_with_state(app.clone(), prefix::strip))
        .layer(DefaultBodyLimit::disable())
        .layer(map_request_with_state(app.clone(), upload::decode))
        .layer(limit)
        .layer(from_fn(upload::linger))
        .layer(RequestBodyTimeoutLayer::new(app.config.stall))
        .layer(CatchPanicLayer::new())
        .layer(map_response_with_state(app.clone(), finish))
        .layer(compression.compress_when(SizeAbove::new(1024).and(is_text)))
        .layer(map_request(keep_length_for_http_10));
    if !app.config.cors_origins.is_empty() {
        router = router.layer(origin::cors(app.clone()));
    }
    router
        .layer(from_fn_with_state(app.clone(), log))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
}

/// Floats in binary hardly shrink, and events must not wait in a compressor.
fn is_text(_: StatusCode, _: Version, headers: &HeaderMap, _: &Extensions) -> bool {
    extract::text(headers, "content-type").is_some_and(|kind| {
        (kind.starts_with("text/") || kind.starts_with("application/json")) && !kind.starts_with("text/event-stream")
    })
}

/// A compressed reply has no length, and HTTP/1.0 has no other way to tell a cut reply from a whole one.
async fn keep_length_for_http_10(mut request: Request) -> Request {
    if request.version() < Version::HTTP_11 {
        request.headers_mut().remove(header::ACCEPT_ENCODING);
    }
    request
}

async fn finish(State(app): Shared, mut response: Response) -> Response {
    if response.status().as_u16() >= 400 && response.extensions().get::<Code>().is_none() {
        let allowed = response.headers_mut().remove(header::ALLOW);
        response = framework_problem(response.status(), &app).into_response();
        response.headers_mut().extend(allowed.map(|methods| (header::ALLOW, methods)));
    }
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // No shared cache may hand one owner's reply to another.
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// The framework's own refusals, in our form.
fn framework_problem(status: StatusCode, app: &App) -> Problem {
    let (code, detail) = match status {
        StatusCode::NOT_FOUND if !app.config.serves_jobs => {
            (ErrorCode::RouteNotFound, "This replica only works (--role worker). Call one that serves the API.")
        }
        StatusCode::NOT_FOUND => (ErrorCode::RouteNotFound, "There is no such route. /docs lists them."),
        StatusCode::METHOD_NOT_ALLOWED => {
            (ErrorCode::MethodNotAllowed, "This route does not take that method. The Allow header lists those it does.")
        }
        StatusCode::PAYLOAD_TOO_LARGE => return Problem::body_too_large(app.config.limits.max_bytes),
        _ if status.is_server_error() => return Problem::internal(),
        _ => (ErrorCode::MalformedRequest, "The request is malformed. /docs describes each route."),
    };
    Problem::new(code, detail)
}

/// One line a request, without its query, headers or body.
async fn log(State(app): Shared, request: Request, next: Next) -> Response {
    let short = |text: &str| text.chars().take(128).collect::<String>();
    let id = short(extract::text(request.headers(), "x-request-id").unwrap_or_default());
    let path = short(request.uri().path());
    let span = tracing::info_span!("request", id, method = %request.method(), path);
    let began = Instant::now();
    let response = next.run(request).instrument(span.clone()).await;

    let (status, code) = (response.status().as_u16(), response.extensions().get::<Code>().map(|code| code.0.name()));
    let milliseconds = began.elapsed().as_micros() as f64 / 1e3;
    app.requests.get_or_create(&[("status", status)]).inc();
    if code.is_none() && ["/livez", "/readyz", "/metrics"].iter().any(|probe| path.ends_with(probe)) {
        tracing::debug!(parent: &span, status, milliseconds, "answered");
    } else {
        tracing::info!(parent: &span, status, code, milliseconds, "answered");
    }
    response
}
