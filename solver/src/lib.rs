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
mod masked;
mod mixture;
mod numeric;
mod options;
mod paper;
mod progress;
mod requests;
mod sampler;
mod settings;
mod solution;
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

use ndarray::{Array2, ArrayView2, CowArray};

pub use self::annotations::{Annotations, Categories, Censored, FilledCategory};
pub use self::auto::{Model, Relation, Rules};
use self::check::Checked;
pub use self::coefficients::Coefficients;
pub use self::cost::{annotated_bytes, draws_bytes, estimated_bytes};
pub use self::draws::Draws;
pub use self::error::Error;
pub use self::kinds::Kind;
pub use self::numeric::blas;
pub use self::options::{Init, Method, Options};
pub use self::progress::{Iteration, Observer, Unwatched};
use self::progress::{Run, Stage};
use self::settings::Settings;
pub use self::solution::Columns;
pub use self::solution::{Count, FillError, Solution, StopReason, Summary, Warning};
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
}

/// Checks a job without solving it.
pub fn admit(
    data: ArrayView2<f64>,
    annotations: &Annotations,
    options: &Options,
    model: Option<&Model>,
    names: &dyn Names,
) -> Result<Admission, Error> {
    let Checked { warnings, kinds, requests, .. } = Checked::new(&mut data.into(), annotations, options, model, names)?;
    Ok(Admission { warnings, kinds, has_dropout: requests.dropout.is_some() })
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
    let run = Run::new(observer);
    let mut data = CowArray::from(data);
    let job = Checked::new(&mut data, annotations, options, model, names)?;
    let data = data.into_owned();
    let Checked { survey, settings, .. } = &job;
    let mut solution = match settings.method {
        Method::Auto => auto::solve(data, &job, model, run.phase("auto")),
        method => {
            let whole = Stage { name: method.name(), until: 1.0, iterations: settings.max_iterations };
            run.phase(whole.name).stage(whole, |progress| paper::solve(data, survey, settings, progress))
        }
    }?;
    job.keys.restore(&mut solution);
    solution.warnings.extend(convergence::warning(solution.summary.stop_reason, settings));
    solution.warnings.splice(0..0, job.warnings);
    (solution.summary.iterations, solution.summary.seconds) = (run.iterations(), run.seconds());
    solution.summary.stages = Some(run.stages());
    Ok(solution)
}
