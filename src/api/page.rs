//! The web page's files. Every link in them is relative, so they work under any path prefix.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use super::App;

/// Only our own files run or load, no other site may frame the page, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! asset {
    ($name:literal) => {
        asset!($name, "text/javascript; charset=utf-8")
    };
    ($name:literal, $kind:literal) => {
        (concat!("/page/", $name), $kind, include_str!(concat!("page/", $name)))
    };
}

/// Each file's path, type and text.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page/example.csv", "text/csv; charset=utf-8", include_str!("../../examples/three-groups.csv")),
    asset!("icon.svg", "image/svg+xml"),
    asset!("style.css", "text/css; charset=utf-8"),
    asset!("api.js"),
    asset!("axes.js"),
    asset!("canvas.js"),
    asset!("clusters.js"),
    asset!("column-charts.js"),
    asset!("column.js"),
    asset!("columns.js"),
    asset!("counts.js"),
    asset!("curve.js"),
    asset!("dom.js"),
    asset!("download.js"),
    asset!("history.js"),
    asset!("job.js"),
    asset!("key.js"),
    asset!("main.js"),
    asset!("matrix.js"),
    asset!("messages.js"),
    asset!("models.js"),
    asset!("outliers.js"),
    asset!("pager.js"),
    asset!("preview.js"),
    asset!("refusal.js"),
    asset!("result.js"),
    asset!("roles.js"),
    asset!("settings.js"),
    asset!("stages.js"),
    asset!("structure.js"),
    asset!("upload.js"),
    asset!("verdict.js"),
    asset!("warnings.js"),
    asset!("words.js"),
];

pub(super) fn routes() -> Router<Arc<App>> {
    FILES.iter().fold(Router::new(), |router, &(path, kind, text)| {
        let headers = [(header::CONTENT_TYPE, kind), (header::CONTENT_SECURITY_POLICY, POLICY)];
        router.route(path, get(move || async move { (headers, text) }))
    })
}
