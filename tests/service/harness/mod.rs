//! Starts the program and what it talks to, all on loopback.

mod client;
mod daemon;
mod data;
mod postgres;
mod relay;
mod server;
mod site;

use std::time::{Duration, Instant};

pub use client::{Client, Events, Expect, id};
pub use daemon::{Daemon, free_port, program};
pub use data::{ENDLESS, QUICK, gzip, json_body, lasting, matrix, npy, npy_header, sample, wordy};
pub use postgres::Postgres;
pub use relay::{Link, Relay};
pub use server::{Server, sssa, wrapped};
pub use site::Site;

/// Only a failing test waits this long, so it can be generous to a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}
