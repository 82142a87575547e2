//! Fills the gaps in a matrix and clusters its rows, when the rows lie near several low-dimensional
//! subspaces. [`solve`] is the whole library; the `sssa` program serves it over HTTP.
//!
//! The default feature `service` is that program. Without it the crate needs no tokio, SQL or TLS.

// The formats and the task path have no public face, so only the program, Python and the tests call them.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

#[cfg(feature = "service")]
mod api;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod cli;
mod codes;
mod formats;
#[cfg(feature = "service")]
mod jobs;
#[cfg(any(feature = "service", feature = "python"))]
mod machine;
mod memory;
#[cfg(feature = "python")]
mod python;
mod solver;
mod task;

pub use ndarray;
pub use solver::{Error, FillError, Init, Method, Options, Solution, StopReason, Summary, Warning, solve};
