//! A matrix with gaps and options in, a solution out. Knows nothing of files, HTTP or SQL.
//!
//! Use it through the crate `sssa`. What that does not export may change in any release.

mod annotations;
mod answer;
mod auto;
mod check;
mod cluster;
pub mod codes;
mod coefficients;
mod convergence;
mod cost;
mod draws;
mod error;
mod kinds;
mod lasso;
mod list;
mod masked;
mod matrix;
mod metered;
mod mixture;
mod model;
mod numeric;
mod options;
mod paper;
mod progress;
mod requests;
mod sampler;
mod settings;
mod solution;
mod sparse;
mod sssa;
mod standardizer;
mod survey;
mod suspicions;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod timeline;
mod trees;

use ndarray::{Array2, ArrayView2};

pub use self::annotations::{Annotations, Categories, Censored, FilledCategory};
pub use self::auto::{Relation, Rules};
use self::check::Checked;
pub use self::coefficients::{Atoms, Coefficients};
pub use self::cost::{annotated_bytes, draws_bytes, estimated_bytes, sparse_bytes};
pub use self::draws::Draws;
pub use self::error::Error;
pub use self::kinds::Kind;
pub use self::list::Entries;
use self::list::List;
use self::matrix::Job;
pub use self::model::Model;
pub use self::numeric::blas;
pub use self::options::{Init, Method, Options};
use self::progress::Run;
pub use self::progress::{Iteration, Observer, Unwatched};
use self::settings::Settings;
pub use self::solution::Columns;
pub use self::solution::{Count, FillError, Remedy, Solution, StopReason, Summary, Warning};
pub use self::survey::{Dates, Indices, Names};
pub use self::timeline::{Timeline, joined, numbered_units};

/// Fills the gaps in a matrix and clusters its rows. NaN marks a gap.
///
/// It runs on the current rayon pool, which should have no more threads than OpenBLAS was built for, usually 64. It
/// sets OpenBLAS to one thread for the whole process, and for a build with OpenMP sets that too on the pool's threads.
///
/// # Errors
///
/// When an option is out of range or of no use to the method, and when the matrix has no value or an infinite one.
pub fn solve(data: ArrayView2<'_, f64>, options: &Options) -> Result<Solution, Error> {
    blas::prepare_current_pool();
    run(data.as_standard_layout().into_owned(), &Annotations::default(), options, None, &Indices, &Unwatched)
}

/// What is known of a job before it is solved.
pub struct Admission {
    pub warnings: Vec<Warning>,
    /// One for each feature.
    pub kinds: Vec<Kind>,
    /// Whether each gap is taken to say that its value was probably low.
    pub has_dropout: bool,
    /// Whether it goes to the solver for matrices that are nearly all gaps.
    pub is_sparse: bool,
}

/// Checks a job without solving it.
pub fn admit(
    data: ArrayView2<f64>,
    annotations: &Annotations,
    options: &Options,
    model: Option<&Model>,
    names: &dyn Names,
) -> Result<Admission, Error> {
    let job = Job { annotations, options, model, names };
    match &annotations.entries {
        Some(entries) => List::new(data.view(), entries, job)?.admit(),
        None => job.admit(data),
    }
}

/// Fills the matrix in place, on the current rayon pool, whose threads have called [`blas::prepare_thread`]. The
/// warnings begin with those of [`admit`].
pub fn run(
    data: Array2<f64>,
    annotations: &Annotations,
    options: &Options,
    model: Option<&Model>,
    names: &dyn Names,
    observer: &dyn Observer,
) -> Result<Solution, Error> {
    let (run, job) = (Run::new(observer), Job { annotations, options, model, names });
    let mut solution = match &annotations.entries {
        Some(entries) => List::new(data.view(), entries, job)?.solve(&run)?.completing(data),
        None => job.solve(data, &run)?,
    };
    (solution.summary.iterations, solution.summary.seconds) = (run.iterations(), run.seconds());
    solution.summary.stages = Some(run.stages());
    Ok(solution)
}
