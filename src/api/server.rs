//! Connections. `axum::serve` would wait for ever on a client that stalls in its headers.

use std::sync::Arc;

use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::App;

/// Serves until `stop`, then lets the requests under way finish.
pub(crate) async fn serve(app: Arc<App>, mut listener: TcpListener, stop: CancellationToken) {
    let service = TowerToHyperService::new(app.router());
    let mut http = http1::Builder::new();
    // This also ends idle connections. By default it outlasts the 60 s that gateways keep theirs.
    http.timer(TokioTimer::new()).header_read_timeout(app.config.stall * 3);
    let connections = TaskTracker::new();
    while let Some((socket, _)) = stop.run_until_cancelled(Listener::accept(&mut listener)).await {
        // Without it a small streamed reply waits 40 ms for an acknowledgement.
        let _ = socket.set_nodelay(true);
        let (connection, stop) = (http.serve_connection(TokioIo::new(socket), service.clone()), stop.clone());
        connections.spawn(async move {
            let mut connection = std::pin::pin!(connection);
            let ended = match stop.run_until_cancelled(connection.as_mut()).await {
                Some(ended) => ended,
                None => {
                    connection.as_mut().graceful_shutdown();
                    connection.await
                }
            };
            if let Err(error) = ended {
                tracing::debug!(%error, "a connection broke");
            }
        });
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}
