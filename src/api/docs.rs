//! The spec and its browser. Every link is relative, so they work under any path prefix.

use std::sync::Arc;

use axum::Router;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_swagger_ui::Config;

use super::{App, spec};

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/openapi.yaml", get(async || ([(header::CONTENT_TYPE, "application/yaml")], spec::yaml())))
        .route("/docs", get(async || Redirect::temporary("docs/")))
        .route("/docs/", get(async || browser_file("index.html")))
        .route("/docs/{file}", get(async |Path(name): Path<String>| browser_file(&name)))
}

fn browser_file(name: &str) -> Response {
    // By default the browser would send the spec's address to an outside validator.
    let config = Config::from("../openapi.yaml").validator_url("none").use_base_layout();
    let Ok(Some(file)) = utoipa_swagger_ui::serve(name, Arc::new(config)) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let encoding = AppendHeaders(file.gzpipped.then_some((header::CONTENT_ENCODING, "gzip")));
    ([(header::CONTENT_TYPE, file.content_type)], encoding, file.bytes.into_owned()).into_response()
}
