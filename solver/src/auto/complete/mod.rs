//! The ways to fill gaps, and the order in which they are tried.

pub mod factors;
pub mod neighbours;
pub mod normals;
pub mod self_expression;
pub mod time;
pub mod trees;

use std::fmt::Debug;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;

use self::neighbours::Nearest;
use super::sample::Sample;
use super::stored;
use crate::Settings;
use crate::annotations::Categories;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::Mixture;
use crate::progress::Progress;

pub trait Completer: Debug + Send + Sync {
    /// Its name in `summary.blend`, which several completers may share.
    fn name(&self) -> &str;

    fn source(&self) -> Source;

    /// The completer for these data, from where this one stands.
    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>>;

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction>;

    /// None if it knows only the rows that it was fitted to.
    fn stored(&self) -> Option<stored::Completer>;
}

/// What a completer draws on.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// A distribution of the rows. These completers make the first guess.
    Distribution,
    /// Rows that the first guess has completed.
    Exemplars,
    /// The rest of the row, as the first guess has completed it.
    Guess,
    /// That, and the row's categories.
    Categories,
    /// The rows before and after.
    Time,
}

/// What a completer is fitted to.
pub struct Training<'a> {
    pub data: &'a Masked,
    /// The places of its rows in the series.
    pub rows: &'a [usize],
    pub categories: &'a Categories,
    /// A completion of `data` to start from. It is empty in a refit.
    pub start: &'a Array2<f64>,
    /// All the rows, for the completers that use time.
    pub series: Option<&'a time::Series<'a>>,
}

/// The rows to complete.
pub struct Query<'a> {
    pub data: &'a Masked,
    /// Their places in the series.
    pub rows: &'a [usize],
    pub categories: &'a Categories,
    /// Their shares in a mixture's components, if those are known already.
    pub shares: Option<(&'a Arc<Mixture>, &'a Array2<f64>)>,
    /// Absent while the first guess is being made.
    pub guess: Option<&'a Guess<'a>>,
}

/// The first guess, which completers that draw on exemplars start from.
pub struct Guess<'a> {
    /// The query's rows, completed.
    pub filled: Array2<f64>,
    pub exemplars: &'a Array2<f64>,
    /// The query's rows are the first exemplars, and none may draw on itself.
    pub are_exemplars: bool,
    pub nearest: OnceLock<Nearest>,
}

#[derive(Clone, Debug)]
pub struct Prediction {
    /// Of every entry.
    pub mean: Array2<f64>,
    /// Of each gap. None for a completer that has no view of its own.
    pub variance: Option<Array2<f64>>,
}

/// Fits a completer.
pub type Candidate = Box<dyn Fn(&Training, Progress) -> Result<Arc<dyn Completer>> + Sync>;

/// Candidates of one kind, the most promising first.
pub struct Family {
    pub source: Source,
    pub candidates: Vec<Candidate>,
    /// The candidates in a row that may gain nothing before the rest are given up.
    pub patience: usize,
    /// The stack's squared errors at which they are worth their time.
    pub losses: Range<f64>,
}

impl Family {
    fn new(source: Source, candidates: Vec<Candidate>, patience: usize) -> Self {
        Self { source, candidates, patience, losses: ANY_LOSS }
    }
}

const ANY_LOSS: Range<f64> = 0.0..f64::INFINITY;

/// The families that are tried first, as they need the columns straight. The first holds the clusters' own mixture.
pub fn of_subspaces(sample: &Sample, clusters: &Arc<Mixture>) -> [Family; 2] {
    [factors::of_clusters(clusters), factors::sharp_subspace(clusters, sample.learners.len())]
}

/// Whether its rows are short enough for full covariances.
pub fn is_narrow(sample: &Sample) -> bool {
    normals::is_affordable(&sample.data)
}

/// One normal distribution, which is tried next, and on each of the scales.
pub fn probe(sample: &Sample) -> Family {
    match is_narrow(sample) {
        true => normals::one(&sample.variances),
        false => factors::subspace(sample.learners.len()),
    }
}

/// The other families that do without time, in the order in which they are tried.
pub fn families(sample: &Sample, settings: &Settings) -> Vec<Family> {
    let (rows, seed) = (sample.learners.len(), settings.seed);
    let mut families = vec![match is_narrow(sample) {
        true => normals::pieces(rows, &sample.variances, seed),
        false => factors::pieces(rows, seed),
    }];
    families.extend([neighbours::family(), self_expression::family(&sample.data), trees::family(sample, seed)]);
    families
}

/// Whether there are rows enough for this many pieces.
fn has_room(pieces: usize, rows: usize) -> bool {
    const ROWS_PER_PIECE: usize = 20;
    pieces == 1 || pieces * ROWS_PER_PIECE < rows
}

/// One for each of a family's candidates.
fn seeds(first: u64) -> impl Iterator<Item = u64> {
    (0..).map(move |index| first.wrapping_add(index))
}

fn candidate<C: Completer + 'static>(fit: impl Fn(&Training, Progress) -> Result<C> + Sync + 'static) -> Candidate {
    Box::new(move |training, progress| Ok(Arc::new(fit(training, progress)?)))
}
