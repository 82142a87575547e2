//! The ways to fill gaps, and the order in which they are tried.

pub mod factors;
mod joint;
pub mod means;
pub mod neighbours;
pub mod normals;
pub mod self_expression;
pub mod time;
pub mod trees;

use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;

pub use self::joint::Joint;
use self::neighbours::Nearest;
use self::time::Calendar;
use super::table::Sample;
use crate::Settings;
use crate::annotations::Categories;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::Mixture;
use crate::numeric::argmax;
use crate::progress::Progress;

pub trait Completer: Any + Debug + Send + Sync {
    /// Its name in `summary.blend`, which several completers may share.
    fn name(&self) -> &str;

    fn source(&self) -> Source;

    /// The completer for these data, from where this one stands.
    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>>;

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction>;

    /// For each row, the distribution of its gaps under each piece that has a share in it. Only a completer whose source
    /// is a distribution has any.
    fn joints(&self, data: &Masked, _: Progress) -> Result<Vec<Vec<Joint>>> {
        Ok(Vec::from_iter((0..data.points()).map(|_| Vec::new())))
    }

    /// The names that share its weight, each with its share.
    fn blend(&self) -> Vec<(&str, f64)> {
        vec![(self.name(), 1.0)]
    }
}

/// What a completer draws on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// A distribution of the rows. These completers make the first guess.
    Distribution,
    /// Rows that the first guess has completed.
    Exemplars,
    /// The rest of the row, as the first guess has completed it.
    Guess,
    /// That, and the row's categories.
    Categories,
    /// The columns before and after.
    Across,
    /// The rows before and after.
    Time,
}

impl Source {
    /// A local completer works from the rows of the table at hand. The others have learnt parameters.
    pub fn is_local(self) -> bool {
        matches!(self, Self::Exemplars | Self::Time)
    }

    /// Whether it knows something that a row's numbers do not tell: their order is such a thing.
    pub fn looks_beyond_the_numbers(self) -> bool {
        self == Self::Categories || self.follows_an_order()
    }

    /// Such a completer may be sure of one gap and lost in the next, so it is weighed by its own variances.
    pub fn follows_an_order(self) -> bool {
        matches!(self, Self::Across | Self::Time)
    }
}

/// What a completer is fitted to.
pub struct Training<'a> {
    pub data: &'a Masked,
    pub categories: &'a Categories,
    /// A completion of `data` to start from. It is empty in a refit.
    pub start: &'a Array2<f64>,
    /// All the rows, for the completers that use time.
    pub series: Option<&'a time::Series<'a>>,
}

/// The rows to complete.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub data: &'a Masked,
    /// Their places in the series.
    pub rows: &'a [usize],
    pub categories: &'a Categories,
    /// Absent while the first guess is being made.
    pub guess: Option<&'a Guess<'a>>,
    /// A mixture that has placed these rows already, with the component that has all of each one, if any has.
    pub placed: Option<(&'a Mixture, &'a [Option<u32>])>,
}

impl<'a> Query<'a> {
    pub fn new(data: &'a Masked, rows: &'a [usize], categories: &'a Categories) -> Self {
        Self { data, rows, categories, guess: None, placed: None }
    }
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
    /// Of each gap, and infinite where the completer has nothing to go by. None if it has no view of its own.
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

    /// Of one completer that has been fitted to other rows.
    pub fn fitted(completer: Arc<dyn Completer>) -> Self {
        Self::new(completer.source(), vec![Box::new(move |_, _| Ok(completer.clone()))], 1)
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

/// One normal distribution, which is tried next, and under each transform. `variances` are the columns' under that.
pub fn probe(sample: &Sample, variances: &[f64]) -> Family {
    one_normal(&sample.data, sample.learners.len(), variances)
}

/// The same, fitted to these rows, whose columns have a variance of 1.
pub fn normal(data: &Masked, progress: Progress) -> Result<Arc<dyn Completer>> {
    let training = Training { data, categories: &Categories::default(), start: &data.mean_filled(), series: None };
    one_normal(data, data.points(), &vec![1.0; data.features()]).candidates[0](&training, progress.quiet())
}

fn one_normal(data: &Masked, rows: usize, variances: &[f64]) -> Family {
    if normals::is_affordable(data) { normals::one(variances) } else { factors::subspace(rows) }
}

/// The other families, in the order in which they are tried.
pub fn families(sample: &Sample, variances: &[f64], calendar: Option<&Calendar>, settings: &Settings) -> Vec<Family> {
    let (rows, seed) = (sample.learners.len(), settings.seed);
    let pieces = if is_narrow(sample) { normals::pieces(rows, variances, seed) } else { factors::pieces(rows, seed) };
    let of_rows = [neighbours::family(), self_expression::family(&sample.data), trees::family(sample, seed)];
    let in_order = [family_in_time(calendar, settings)].into_iter().chain(time::across::of_tracks(sample));
    [pieces].into_iter().chain(of_rows).chain([means::family(sample)]).chain(in_order).collect()
}

/// The cheap completers that use time, which are tried under each transform. It is empty unless there is a calendar.
pub fn probes_in_time(calendar: Option<&Calendar>) -> Family {
    Family::new(Source::Time, calendar.map(time::probes).unwrap_or_default(), usize::MAX)
}

/// The other completers that use time. They cost too much for a table that is only assumed to be a series.
pub fn family_in_time(calendar: Option<&Calendar>, settings: &Settings) -> Family {
    let calendar = calendar.filter(|calendar| !calendar.timeline.is_assumed);
    let candidates = calendar.map(|calendar| time::candidates(calendar, settings.seed)).unwrap_or_default();
    Family::new(Source::Time, candidates, usize::MAX)
}

/// Drops the pieces of a mixture that have under three rows, but never the largest. Their means would give those rows
/// away to whoever has the model.
fn without_small_pieces<T>(pieces: impl IntoIterator<Item = T>, sizes: &[f64]) -> impl Iterator<Item = T> {
    const FEWEST_ROWS: f64 = 3.0;
    let largest = argmax(sizes.iter().copied());
    let is_kept = move |index: usize| index == largest || sizes[index] >= FEWEST_ROWS;
    pieces.into_iter().enumerate().filter_map(move |(index, piece)| is_kept(index).then_some(piece))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_one_or_two_rows_are_dropped_but_never_all() {
        assert_eq!(String::from_iter(without_small_pieces("abcd".chars(), &[1.0, 40.0, 2.2, 3.0])), "bd");
        assert_eq!(String::from_iter(without_small_pieces("ab".chars(), &[1.0, 2.0])), "b");
    }
}
