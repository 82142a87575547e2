//! Exact relations among columns: shares of 100, totals, means, and one quantity in two units. Products and ratios are
//! the same among the logarithms.
//!
//! They are sought in the columns' own units, since a warp would hide them.

mod search;
mod space;
mod tidy;

use ndarray::{Array2, ArrayView1};

use self::search::Search;
use self::space::Space;
use super::precision::step;
use super::rules::Rule;
use crate::auto::table::{Sample, Table};
use crate::error::Result;
use crate::mixture::Mixture;
use crate::numeric::dense::take_rows;
use crate::numeric::{quantile, ratio};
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
/// It also does if it misses by more than rounding and this share of its own terms.
const OF_THE_ROW: f64 = 0.05;
/// If more than one column in so many has a relation of odd weights, the matrix is of low rank, which the subspaces
/// follow better.
const ODD_ONE_IN: usize = 4;

/// The weighted sum of some features, or of their natural logarithms, is a constant.
#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    /// Whether it is of the logarithms, so that the weights are powers.
    pub is_product: bool,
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

    /// Of the residual, where a feature has this value.
    pub(crate) fn slope(&self, feature: usize, value: f64) -> f64 {
        if self.is_product { ratio(self.weight(feature), value) } else { self.weight(feature) }
    }

    pub(crate) fn residual(&self, value: impl Fn(usize) -> f64) -> f64 {
        let term = |feature: usize| if self.is_product { value(feature).ln() } else { value(feature) };
        self.terms.iter().map(|&(feature, weight)| weight * term(feature)).sum::<f64>() - self.constant
    }

    /// Whether it says that a row has a 1 in just one of some flags.
    pub(super) fn is_of_dummies(&self, rules: &[Rule]) -> bool {
        let is_dummy = |&(feature, weight): &(usize, f64)| weight == self.constant && rules[feature].is_flag();
        !self.is_product && self.constant.abs() == 1.0 && self.terms.iter().all(is_dummy)
    }

    /// Whether it gives this feature in a row that lacks these.
    pub(crate) fn gives(&self, feature: usize, lacks: impl Fn(usize) -> bool) -> bool {
        self.weight(feature) != 0.0 && self.features().all(|other| other == feature || !lacks(other))
    }

    /// The feature and the value that it gives in this row, if the row lacks just one of its features.
    pub(super) fn lone_gap(&self, row: ArrayView1<f64>) -> Option<(usize, f64)> {
        let mut gaps = self.features().filter(|&feature| row[feature].is_nan());
        let gap = gaps.next().filter(|_| gaps.next().is_none())?;
        let neutral = f64::from(self.is_product);
        let term = -self.residual(|feature| if feature == gap { neutral } else { row[feature] }) / self.weight(gap);
        Some((gap, if self.is_product { term.exp() } else { term })).filter(|_| term.is_finite())
    }

    /// Whether it is a conversion, a sum or a mean: all its weights but one are of one size. A plain product has powers
    /// that are whole or halves.
    pub(super) fn is_plain(&self) -> bool {
        if self.is_product {
            return self.terms.iter().all(|term| (2.0 * term.1).fract() == 0.0);
        }
        let like = |size: f64| self.terms.iter().filter(|term| term.1.abs() == size).count();
        self.terms.iter().any(|term| like(term.1.abs()) + 1 >= self.terms.len())
    }

    /// Whether it holds in those of these rows that have all its features, to within `slack` and its error.
    fn holds(&self, data: &Array2<f64>, rows: &[usize], rules: &[Rule], slack: f64) -> bool {
        let residual = |&row: &usize| (row, self.residual(|feature| data[[row, feature]]));
        let whole: Vec<_> = rows.iter().map(residual).filter(|(_, residual)| !residual.is_nan()).collect();
        let allowed = |row: usize| {
            let sum = |term: &dyn Fn(usize) -> f64| -> f64 {
                self.features().map(|at| (self.slope(at, data[[row, at]]) * term(at)).abs()).sum()
            };
            let rounding = sum(&|feature| 0.5 * rules[feature].decimals.map_or(0.0, step));
            // Rounding moves a small factor's logarithm further than the others'. And a sum must hold in a small row's
            // own size, beside which the error of the large ones would let anything pass.
            match self.is_product {
                true => (MISSES * self.error).max(rounding) + slack,
                false => (MISSES * self.error + slack)
                    .min(rounding + OF_THE_ROW * (sum(&|at| data[[row, at]]) + self.constant.abs())),
            }
        };
        // A 0 on one side of a product alone leaves an infinite residual.
        let fails =
            whole.iter().filter(|&&(row, residual)| residual.is_infinite() || residual.abs() > allowed(row)).count();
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
    // A body's places nearly follow from each other, but by no rule.
    let is_open = |feature: usize| !table.coordinates.as_ref().is_some_and(|found| found.contains(feature));
    let open = standardizer.columns.iter().filter(|column| is_open(column.feature)).count();
    if open < 2 || standardizer.columns.len() > MOST_FEATURES {
        return Ok(Vec::new());
    }
    let data = take_rows(table.observed(), &sample.points);
    let rows = search::with_fewest_gaps(&data, &sample.learners);
    let searched = sample.data.select(&rows);
    let estimates = clusters.predict(&searched, &clusters.place(&searched, progress)?, false, progress)?.0;
    let mut values = Space::of_values(take_rows(&data, &rows), &estimates, standardizer, rules);
    values.axes.retain(|axis| is_open(axis.feature));
    let holds = |relation: &Relation, slack: f64| relation.holds(&data, &sample.learners, rules, slack);
    let (mut relations, derived) = find_in(&values, holds, progress)?;
    relations.extend(find_in(&values.logarithms(&derived, rules), holds, progress)?.0);
    Ok(relations)
}

/// The relations in one space, and for each the feature that it was sought for.
fn find_in(
    space: &Space,
    holds: impl Fn(&Relation, f64) -> bool,
    progress: Progress,
) -> Result<(Vec<Relation>, Vec<usize>)> {
    let (mut search, mut found) = (Search::new(space), Vec::<(Relation, usize)>::new());
    // Derived columns mostly come last.
    for target in search.well_predicted().into_iter().rev() {
        progress.check()?;
        let Some(fitted) = search.relation_of(target) else { continue };
        let relation = tidy::tidied(fitted.relation, &space.data, &fitted.rows);
        if holds(&relation, fitted.slack) {
            search.set_aside(target);
            found.push((relation, space.axes[target].feature));
        }
        if found.iter().filter(|(relation, _)| !relation.is_plain()).count() > (space.axes.len() / ODD_ONE_IN).max(2) {
            found.retain(|(relation, _)| relation.is_plain());
            break;
        }
    }
    Ok(found.into_iter().rev().unzip())
}
