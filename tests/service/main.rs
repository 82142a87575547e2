//! The service as its users and operators meet it: the real program, sockets, databases and gateway.

mod access;
mod bucket;
mod database;
mod disk;
mod gateway;
mod harness;
mod input;
mod limits;
mod machine;
mod process;
mod queue;
mod released;
mod replicas;
mod routes;
mod soak;
