//! The service as its users and operators meet it: the real program, sockets, databases and gateway.
#![cfg(feature = "service")]

mod access;
mod backup;
mod bucket;
mod database;
mod disk;
mod gateway;
mod harness;
mod input;
mod limits;
mod machine;
mod memory;
mod models;
mod privacy;
mod process;
mod queue;
mod released;
mod replicas;
mod routes;
mod soak;
