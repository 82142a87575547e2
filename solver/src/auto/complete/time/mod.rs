//! The completers that use time. Each works on the whole series, and none reads across a unit's boundary. In
//! `across` the steps are the columns, and each row is a unit.

pub mod across;
mod autoregression;
mod bridge;
mod dynamics;
mod folding;
mod interpolation;
mod kalman;
mod matrix_normal;
mod periods;
mod regressors;
mod rigid;
mod smoother;
mod spectrum;
mod volatility;

use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use rayon::prelude::*;

use self::rigid::Markers;
use super::{Candidate, Completer, Prediction, Query, Source, Training, candidate};
use crate::Settings;
use crate::auto::table::Sample;
use crate::error::{Error, Result};
use crate::kinds::Coordinates;
use crate::masked::Masked;
use crate::numeric::once;
use crate::progress::Progress;
use crate::timeline::Timeline;

/// The variance of an estimate for which time has nothing to go by.
pub const UNKNOWN: f64 = f64::INFINITY;

/// Work on a column takes some thirty times its memory. So with many rows, each thread does a few columns in turn.
const LONG: usize = 50_000;
const IN_TURN: usize = 4;

/// When the rows of a series are, and which seasons it has.
#[derive(Clone, Debug)]
pub struct Calendar {
    pub timeline: Arc<Timeline>,
    /// In ticks, the shortest first.
    pub periods: Vec<f64>,
    /// None unless a row has the places of several points.
    pub markers: Option<Markers>,
}

impl Calendar {
    /// None unless the sample is a series that has numbers to learn from.
    pub fn of(sample: &Sample, settings: &Settings) -> Option<Self> {
        let timeline = sample.timeline.clone().filter(|_| sample.data.entries() > 0)?;
        let periods = settings.periods.clone().unwrap_or_else(|| periods::periods(&sample.data, &timeline));
        let are_markers =
            |found: &Coordinates| !found.are_tracks && (1..=rigid::MOST_MARKERS).contains(&found.firsts.len());
        let markers = sample
            .coordinates
            .clone()
            .filter(are_markers)
            .map(|coordinates| Markers { coordinates, columns: sample.columns.clone() });
        Some(Self { timeline, periods, markers })
    }

    /// Whether a row can learn from its like in other seasons or other units.
    fn has_repeats(&self) -> bool {
        !self.periods.is_empty() || self.timeline.units.len() > 1
    }
}

/// All the rows, each at its place in the timeline.
pub struct Series<'a> {
    data: &'a Masked,
    calendar: &'a Calendar,
    explained: OnceLock<Vec<Vec<f64>>>,
}

impl<'a> Series<'a> {
    pub fn new(data: &'a Masked, calendar: &'a Calendar) -> Self {
        Self { data, calendar, explained: OnceLock::new() }
    }

    fn timeline(&self) -> &Timeline {
        &self.calendar.timeline
    }

    /// With NaN in its gaps.
    fn column(&self, column: usize) -> Vec<f64> {
        let is_seen = |place: usize| self.data.seen(place).binary_search(&(column as u32)).is_ok();
        (0..self.data.points())
            .map(|place| if is_seen(place) { self.data.row(place)[column] } else { f64::NAN })
            .collect()
    }

    /// For each column, the part of it that the seasons and the other units account for. Empty if there are neither.
    fn explained(&self, progress: Progress) -> Result<&[Vec<f64>]> {
        if !self.calendar.has_repeats() {
            return Ok(&[]);
        }
        let of_column = |_, values: &[f64]| regressors::explained(values, self.calendar, self.data.features());
        Ok(once(&self.explained, || self.each_column(of_column, progress))?)
    }

    /// Completes each column by itself: `estimate` gets its number and its values.
    fn by_column(&self, estimate: impl Fn(usize, &[f64]) -> Estimates + Sync, progress: Progress) -> Result<Fills> {
        Ok(Fills(self.each_column(|column, values| Fills::of_gaps(values, &estimate(column, values)), progress)?))
    }

    fn each_column<T: Send>(&self, work: impl Fn(usize, &[f64]) -> T + Sync, progress: Progress) -> Result<Vec<T>> {
        let in_turn = if self.data.points() > LONG { IN_TURN } else { 1 };
        let of_column = |column: usize| progress.check().map(|()| work(column, &self.column(column)));
        (0..self.data.features()).into_par_iter().with_min_len(in_turn).map(of_column).collect()
    }
}

/// A mean and a variance for each place of one column.
type Estimates = Vec<(f64, f64)>;

/// For each column, the estimates of its gaps in order. Several whole matrices would take far more memory.
#[derive(Debug)]
struct Fills(Vec<Vec<Fill>>);

#[derive(Clone, Copy, Debug)]
struct Fill {
    place: u32,
    variance: f32,
    mean: f64,
}

impl Fills {
    fn of_gaps(values: &[f64], estimates: &[(f64, f64)]) -> Vec<Fill> {
        let gaps = (0..).zip(values.iter().zip(estimates)).filter(|(_, (value, _))| value.is_nan());
        let mut fills: Vec<_> = gaps.map(|(place, (_, &(mean, variance)))| Fill::new(place, mean, variance)).collect();
        fills.shrink_to_fit();
        fills
    }
}

impl Fill {
    fn new(place: u32, mean: f64, variance: f64) -> Self {
        match mean.is_finite() && variance.is_finite() {
            true => Self { place, variance: variance as f32, mean },
            false => Self { place, variance: UNKNOWN as f32, mean: 0.0 },
        }
    }
}

type Method = dyn Fn(&Series, Progress) -> Result<Fills> + Send + Sync;

/// A completer that works out all the series' gaps when it is fitted.
struct Filled {
    name: &'static str,
    method: Arc<Method>,
    fills: Fills,
}

impl Filled {
    fn fit(name: &'static str, method: Arc<Method>, training: &Training, progress: Progress) -> Result<Self> {
        let series =
            training.series.ok_or_else(|| Error::Numerical("a completer that uses time was given no series".into()))?;
        Ok(Self { name, fills: method(series, progress)?, method })
    }
}

impl std::fmt::Debug for Filled {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(self.name)
    }
}

impl Completer for Filled {
    fn name(&self) -> &str {
        self.name
    }

    fn source(&self) -> Source {
        Source::Time
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self::fit(self.name, self.method.clone(), training, progress)?))
    }

    fn predict(&self, query: &Query, _: Progress) -> Result<Prediction> {
        let (mut mean, mut variance) =
            (query.data.values().clone(), Array2::from_elem(query.data.values().dim(), UNKNOWN));
        // Rows mostly come in order, so a column's next fill is tried before it is searched for.
        let mut next = vec![0; query.data.features()];
        for (row, &place) in query.rows.iter().enumerate() {
            for column in query.data.gaps(row).iter().map(|&column| column as usize) {
                let fills = &self.fills.0[column];
                let found = match fills.get(next[column]) {
                    Some(fill) if fill.place as usize == place => Ok(next[column]),
                    _ => fills.binary_search_by_key(&place, |fill| fill.place as usize),
                };
                next[column] = found.map_or(0, |index| index + 1);
                (mean[[row, column]], variance[[row, column]]) =
                    found.map_or((0.0, UNKNOWN), |index| (fills[index].mean, fills[index].variance.into()));
            }
        }
        Ok(Prediction { mean, variance: Some(variance) })
    }
}

fn filled(
    name: &'static str,
    method: impl Fn(&Series, Progress) -> Result<Fills> + Send + Sync + 'static,
) -> Candidate {
    let method: Arc<Method> = Arc::new(method);
    candidate(move |training, progress| Filled::fit(name, method.clone(), training, progress))
}

/// The cheap ones.
pub fn probes(calendar: &Calendar) -> Vec<Candidate> {
    let mut probes = vec![filled("interpolation", interpolation::complete), filled("smoother", smoother::alone)];
    for index in 0..calendar.timeline.rivals.len() {
        probes.push(filled("interpolation", move |series, progress| {
            interpolation::along_a_rival(series, index, progress)
        }));
    }
    if let Some(markers) = calendar.markers.clone() {
        probes.push(filled("rigid", move |series, progress| markers.complete(series, progress)));
    }
    probes
}

/// The others that suit this series.
pub fn candidates(calendar: &Calendar, seed: u64) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    if calendar.has_repeats() {
        let name = if calendar.periods.is_empty() { "peers" } else { "seasons" };
        candidates.push(filled(name, smoother::with_regressors));
    }
    for folding in folding::Folding::all(calendar) {
        candidates.push(filled("folded", move |series, progress| folding.complete(series, progress)));
    }
    if calendar.timeline.points.len() >= autoregression::FEWEST_ROWS {
        candidates
            .push(filled("autoregression", move |series, progress| autoregression::complete(series, seed, progress)));
    }
    candidates
}
