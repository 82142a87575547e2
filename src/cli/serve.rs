//! `sssa serve`: start, run and shut down.

use std::time::Duration;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::logging;
use super::serve_flags::{Flags, Role};
use crate::api::{self, App};
use crate::jobs::Jobs;
use crate::memory::Memory;

pub(super) fn serve(flags: Flags) -> Result<(), String> {
    logging::start(flags.log_format, &flags.log)?;
    let runtime = tokio::runtime::Runtime::new().map_err(|error| format!("could not start threads: {error}"))?;
    let outcome = runtime.block_on(run(flags));
    // Whatever is still at work has been given up, and is as safe to cut off as at a crash.
    runtime.shutdown_background();
    outcome
}

async fn run(flags: Flags) -> Result<(), String> {
    let cannot_listen = |error| format!("could not listen on {}: {error}. Choose another --listen", flags.listen);
    let mut addresses = tokio::net::lookup_host(&flags.listen).await.map_err(cannot_listen)?;
    let address = addresses.next().ok_or("--listen names no address")?;
    let memory = Memory::default();
    let (api_config, jobs_config) = (flags.api(address, &memory)?, flags.jobs()?);
    let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
    let url = format!("http://{}{}", listener.local_addr().map_err(cannot_listen)?, api_config.path_prefix);
    let jobs = Jobs::open(jobs_config, &memory).await.map_err(|error| {
        format!(
            "could not start: {error}. Check --data-dir ({}), --database-url and --store-url",
            flags.data_dir.display()
        )
    })?;

    let listen = |kind| signal(kind).map_err(|error| format!("could not listen for signals: {error}"));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let (shutdown, stop_listening) = (CancellationToken::new(), CancellationToken::new());
    let app = App::new(api_config, jobs.clone(), shutdown.clone());
    let app = app.map_err(|error| format!("could not start threads: {error}"))?;
    let capacity = flags.capacity();
    let upkeep = tokio::spawn(jobs.clone().keep_up());
    let workers =
        (flags.role != Role::Api).then(|| tokio::spawn(jobs.clone().work(capacity, memory, shutdown.clone())));
    let server = tokio::spawn(api::serve(app, listener, stop_listening.clone()));
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        cores = capacity.cores,
        memory = capacity.memory,
        "listening on {url}"
    );

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tracing::info!("shutting down");
    shutdown.cancel();
    let wind_down = async {
        sleep(flags.shutdown_delay).await;
        stop_listening.cancel();
        let finished = async { tokio::join!(server, futures_util::future::join_all(workers)) };
        if timeout(flags.shutdown_grace, finished).await.is_err() {
            tracing::warn!("the grace period is over; what is still under way is cut off");
        }
        upkeep.abort();
        let _ = timeout(Duration::from_secs(1), jobs.close()).await;
    };
    tokio::select! {
        () = wind_down => Ok(()),
        _ = interrupt.recv() => Err("interrupted during the shutdown".to_owned()),
    }
}
