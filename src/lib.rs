//! Fills the gaps in a matrix and clusters its rows, when the rows lie near several low-dimensional
//! subspaces. [`solve`] is the whole library; the `sssa` program serves it over HTTP.
//!
//! ```
//! use ndarray::Array2;
//!
//! // Even rows lie on one line through the origin, and odd rows on another.
//! let lines = [[1.0, 2.0, 3.0, 4.0, 5.0], [4.0, -1.0, 0.5, 2.0, -3.0]];
//! let mut data = Array2::from_shape_fn((40, 5), |(row, column)| (1.0 + row as f64) * lines[row % 2][column]);
//! data[[9, 0]] = f64::NAN;
//!
//! let mut options = sssa::Options::default();
//! options.n_clusters = Some(2);
//! let solution = sssa::solve(data.view(), &options)?;
//!
//! assert!((solution.completed[[9, 0]] - 40.0).abs() < 0.01);
//! assert_eq!(solution.labels[9], solution.labels[11]);
//! assert_ne!(solution.labels[9], solution.labels[10]);
//! # Ok::<(), sssa::Error>(())
//! ```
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
mod task;

pub use ndarray;
use sssa_solver as solver;
pub use sssa_solver::{Count, Error, FillError, Init, Method, Options, Solution, StopReason, Summary, Warning, solve};
