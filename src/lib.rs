//! Fills the gaps in a matrix and clusters its rows, when the rows lie near several low-dimensional
//! subspaces. [`solve`] is the whole library; the `sssa` program serves it over HTTP.

mod api;
#[doc(hidden)]
pub mod cli;
mod formats;
mod jobs;
mod solver;
mod task;

pub use ndarray;
pub use solver::{Error, Init, Method, Options, Solution, StopReason, Summary, Warning, solve};
