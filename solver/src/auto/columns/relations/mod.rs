//! Exact linear relations among columns: shares of 100, totals, means, and one quantity in two units.
//!
//! They are sought in the columns' own units, since a warp would hide them.

mod search;
mod tidy;

use ndarray::{Array2, ArrayView1};

use self::search::Search;
use super::rules::Rule;
use crate::auto::sample::Sample;
use crate::error::Result;
use crate::frame::Frame;
use crate::mixture::Mixture;
use crate::numeric::dense::take_rows;
use crate::numeric::quantile;
use crate::progress::Progress;

/// The search's time is the square of the features.
const MOST_FEATURES: usize = 200;
/// A plain relation may fail in one row of so many, as typing does.
const FAILS_ONE_IN: usize = 50;
/// Each of a relation's columns must depart from its usual value in this many rows, or chance would do as well.
const FEWEST_TELLING: usize = 5;

/// The weighted sum of some features is a constant.
#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    /// Each feature with its weight, in order. A total, a mean or a converted column has -1, unless all are positive.
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
    /// The root mean square by which observed rows miss it, which is their rounding.
    pub error: f64,
}

impl Relation {
    pub(crate) fn features(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|(feature, _)| *feature)
    }

    pub(crate) fn weight(&self, feature: usize) -> f64 {
        self.terms.iter().find(|term| term.0 == feature).map_or(0.0, |term| term.1)
    }

    pub(crate) fn residual(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.terms.iter().map(|&(feature, weight)| weight * value(feature)).sum::<f64>() - self.constant
    }

    /// Whether it gives this feature in a row that lacks these.
    pub(crate) fn gives(&self, feature: usize, lacks: impl Fn(usize) -> bool) -> bool {
        self.weight(feature) != 0.0 && self.features().all(|other| other == feature || !lacks(other))
    }

    /// The feature and the value that it gives in this row, if the row lacks just one of its features.
    pub(super) fn lone_gap(&self, row: ArrayView1<f64>) -> Option<(usize, f64)> {
        let mut gaps = self.features().filter(|&feature| row[feature].is_nan());
        let gap = gaps.next().filter(|_| gaps.next().is_none())?;
        Some((gap, -self.residual(|feature| if feature == gap { 0.0 } else { row[feature] }) / self.weight(gap)))
    }

    /// Whether it is a conversion, a sum or a mean: all its weights but one are of one size.
    pub(super) fn is_plain(&self) -> bool {
        let like = |size: f64| self.terms.iter().filter(|term| term.1.abs() == size).count();
        self.terms.iter().any(|term| like(term.1.abs()) + 1 >= self.terms.len())
    }

    /// Whether it holds in those of these rows that have all its features, to within `slack` and its error.
    fn holds(&self, data: &Array2<f64>, rows: &[usize], slack: f64) -> bool {
        let residual = |&row: &usize| (row, self.residual(|feature| data[[row, feature]]));
        let whole: Vec<_> = rows.iter().map(residual).filter(|each| !each.1.is_nan()).collect();
        let fails = whole.iter().filter(|each| each.1.abs() > 4.0 * self.error + slack).count();
        let telling = |feature: usize| {
            let mut values: Vec<_> = whole.iter().map(|each| data[[each.0, feature]]).collect();
            let usual = quantile(&mut values, 0.5);
            values.into_iter().filter(|&value| value != usual).count()
        };
        let telling = if whole.is_empty() { 0 } else { self.features().map(telling).min().unwrap_or(0) };
        // Odd weights that hold for most rows are one cluster's subspace, and must not be forced on the others.
        telling >= FEWEST_TELLING && fails <= if self.is_plain() { telling / FAILS_ONE_IN } else { 0 }
    }
}

/// Relations that the learners' observed values obey, none of which follows from the others.
pub fn find(
    matrix: &Array2<f64>,
    sample: &Sample,
    (frame, rules): (&Frame, &[Rule]),
    clusters: &Mixture,
    progress: Progress,
) -> Result<Vec<Relation>> {
    if !(2..=MOST_FEATURES).contains(&frame.columns.len()) {
        return Ok(Vec::new());
    }
    let mut data = take_rows(matrix, &sample.points);
    sample.inferred.iter().for_each(|&(row, column)| data[[row, frame.columns[column].feature]] = f64::NAN);
    let rows = search::with_fewest_gaps(&data, &sample.learners);
    let searched = sample.data.select(&rows);
    let estimates = clusters.predict(&searched, &clusters.place(&searched, progress)?, false, progress)?.0;
    let mut search = Search::new(&data, rows, &estimates, frame, rules);
    let mut relations = Vec::new();
    // Derived columns mostly come last.
    for target in search.well_predicted().into_iter().rev() {
        progress.check()?;
        let Some(found) = search.relation_of(target) else { continue };
        let relation = tidy::tidied(found.relation, &data, &found.rows);
        if relation.holds(&data, &sample.learners, found.slack) {
            search.set_aside(target);
            relations.push(relation);
        }
        // So many odd weights are a matrix of low rank, which the subspaces follow better.
        if relations.iter().filter(|each| !each.is_plain()).count() > (frame.columns.len() / 4).max(2) {
            relations.retain(Relation::is_plain);
            break;
        }
    }
    relations.reverse();
    Ok(relations)
}
