//! Exact linear relations among columns: shares of 100, totals, means, and one quantity in two units.
//!
//! They are sought in the columns' own units, since a warp would hide them.

mod search;
mod tidy;

use ndarray::{Array2, ArrayView1};

use self::search::Search;
use super::rules::Rule;
use crate::auto::table::{Sample, Table};
use crate::error::Result;
use crate::mixture::Mixture;
use crate::numeric::dense::take_rows;
use crate::numeric::quantile;
use crate::progress::Progress;
use crate::standardizer::Standardizer;

/// The search's time is the square of the features.
const MOST_FEATURES: usize = 200;
/// A plain relation may fail in one row of so many, as typing does.
const FAILS_ONE_IN: usize = 50;
/// Each of a relation's columns must depart from its usual value in this many rows, or chance would do as well.
const FEWEST_TELLING: usize = 5;
/// A row fails a relation if it misses it by this many times the relation's error.
const MISSES: f64 = 4.0;
/// If more than one column in so many has a relation of odd weights, the matrix is of low rank, which the subspaces
/// follow better.
const ODD_ONE_IN: usize = 4;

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
        let whole: Vec<_> = rows.iter().map(residual).filter(|(_, residual)| !residual.is_nan()).collect();
        let fails = whole.iter().filter(|(_, residual)| residual.abs() > MISSES * self.error + slack).count();
        let telling = |feature: usize| {
            let mut values: Vec<_> = whole.iter().map(|&(row, _)| data[[row, feature]]).collect();
            let usual = quantile(&mut values, 0.5);
            values.into_iter().filter(|&value| value != usual).count()
        };
        let telling = if whole.is_empty() { 0 } else { self.features().map(telling).min().unwrap_or(0) };
        // Odd weights that hold for most rows are one cluster's subspace, and must not be forced on the others.
        telling >= FEWEST_TELLING && fails <= if self.is_plain() { telling / FAILS_ONE_IN } else { 0 }
    }
}

/// Tells whether a relation gives one of the standardizer's columns, in a row that lacks these others.
pub fn given(relations: &[Relation], standardizer: &Standardizer) -> impl Fn(usize, &[u32]) -> bool {
    let feature = |column: usize| standardizer.columns[column].feature;
    move |column, gaps| {
        let lacks = |other: usize| gaps.iter().any(|&gap| feature(gap as usize) == other);
        relations.iter().any(|relation| relation.gives(feature(column), lacks))
    }
}

/// Relations that the learners' observed values obey, none of which follows from the others.
pub fn find(
    table: &Table,
    sample: &Sample,
    standardizer: &Standardizer,
    rules: &[Rule],
    clusters: &Mixture,
    progress: Progress,
) -> Result<Vec<Relation>> {
    if !(2..=MOST_FEATURES).contains(&standardizer.columns.len()) {
        return Ok(Vec::new());
    }
    let data = take_rows(table.observed(), &sample.points);
    let rows = search::with_fewest_gaps(&data, &sample.learners);
    let searched = sample.data.select(&rows);
    let estimates = clusters.predict(&searched, &clusters.place(&searched, progress)?, false, progress)?.0;
    let mut search = Search::new(&data, rows, &estimates, standardizer, rules);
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
        if relations.iter().filter(|relation| !relation.is_plain()).count()
            > (standardizer.columns.len() / ODD_ONE_IN).max(2)
        {
            relations.retain(Relation::is_plain);
            break;
        }
    }
    relations.reverse();
    Ok(relations)
}
