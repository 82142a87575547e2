//! Keeps reading a body for a while after it is refused. Most clients read no reply until they have
//! sent all, and would see a reset connection instead of the reason.

use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use axum::extract::Request;
use axum::http::{Method, header};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::{StreamExt, stream};

const LINGER: Duration = Duration::from_secs(10);

struct Rest {
    chunks: Option<BodyDataStream>,
    /// False while the client waits for `100 Continue`, which reading would send, and after the end.
    coming: bool,
}

impl Drop for Rest {
    fn drop(&mut self) {
        if let Some(mut chunks) = self.chunks.take().filter(|_| self.coming) {
            let discard = async move { while let Some(Ok(_)) = chunks.next().await {} };
            tokio::spawn(tokio::time::timeout(LINGER, discard));
        }
    }
}

pub(in crate::api) async fn linger(request: Request, next: Next) -> Response {
    if ![Method::POST, Method::PUT].contains(request.method()) {
        return next.run(request).await;
    }
    let coming = !request.headers().contains_key(header::EXPECT);
    let lingering = |body: Body| {
        let chunks = stream::unfold(Rest { chunks: Some(body.into_data_stream()), coming }, async |mut rest| {
            let chunk = rest.chunks.as_mut()?.next().await;
            rest.coming = matches!(chunk, Some(Ok(_)));
            Some((chunk?, rest))
        });
        Body::from_stream(chunks.fuse())
    };
    next.run(request.map(lingering)).await
}
