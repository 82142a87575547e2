//! Seeks the columns that give another exactly, by forward selection on the rows that have them all.

use ndarray::{Array1, Array2, Axis, s};

use super::Relation;
use super::space::{self, Space};
use crate::numeric::dense::{cholesky_and_inverse, row, row_mut};
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::{argmin, quantile, ratio};

/// The rows that are searched in.
const MOST_ROWS: usize = 600;
const MOST_TERMS: usize = 40;
/// A fit needs twice as many rows as terms, and these.
const SPARE_ROWS: usize = 10;
/// No column is searched for that leaves more of its variance unexplained in the filled matrix.
const UNEXPLAINED: f64 = 0.2;
/// A further column must explain this share of the residual, and this many rows' worth of it.
const LEAST_GAIN: f64 = 0.03;
const BEYOND_CHANCE: f64 = 6.0;
/// In spreads: a residual that is none, and one that is too large for a relation however coarse the rounding.
const NONE: f64 = 1e-9;
const COARSEST: f64 = 0.1;
/// The residual may be this many times what rounding makes on average.
const ROUNDING_SLACK: f64 = 1.3;
/// Numbers that are written with six significant digits are off by less than this share, whatever their decimals.
const SIX_DIGITS: f64 = 1e-5;
/// Times and the like are far from zero and have more digits, so that slack is never over this many spreads.
const MOST_SLACK: f64 = 1e-3;
/// A row whose residual is this many times the `USUAL` quantile is mistyped.
const MISTYPED: f64 = 6.0;
const USUAL: f64 = 0.9;
/// A term is spare if the error without it is under this many times as large.
const AS_EXACT: f64 = 1.5;
/// Makes the products of exactly related columns invertible.
const RIDGE: f64 = 1e-6;

pub struct Search<'a> {
    space: &'a Space,
    /// A row for each of the space's axes, filled and standardised, and 1 where that was observed.
    values: Array2<f64>,
    seen: Array2<f64>,
    is_aside: Vec<bool>,
}

pub struct Found {
    /// The column that was searched for has the weight -1.
    pub relation: Relation,
    /// The space's rows that it was fitted to.
    pub rows: Vec<usize>,
    /// By how much a row may miss it for want of digits.
    pub slack: f64,
}

/// A least-squares fit of one column, in standardised units.
struct Regression {
    support: Vec<usize>,
    places: Vec<usize>,
    slopes: Array1<f64>,
    intercept: f64,
    residuals: Array1<f64>,
    /// The residuals' deviation, and the column's own in these rows.
    error: f64,
    spread: f64,
    /// What each term's removal would add to the residuals' sum of squares.
    worths: Array1<f64>,
}

/// Those of these rows that are searched in.
pub fn with_fewest_gaps(data: &Array2<f64>, rows: &[usize]) -> Vec<usize> {
    let mut rows = rows.to_vec();
    rows.sort_by_cached_key(|&row| data.row(row).iter().filter(|value| value.is_nan()).count());
    rows.truncate(MOST_ROWS);
    rows
}

impl<'a> Search<'a> {
    pub fn new(space: &'a Space) -> Self {
        let shape = (space.axes.len(), space.data.nrows());
        let seen = Array2::from_shape_fn(shape, |(axis, row)| {
            f64::from(!space.data[[row, space.axes[axis].feature]].is_nan())
        });
        let values = Array2::from_shape_fn(shape, |(axis, row)| {
            let axis = space.axes[axis];
            (space.filled[[row, axis.feature]] - axis.mean) / axis.spread
        });
        Self { space, values, seen, is_aside: vec![false; shape.0] }
    }

    /// The columns that the others nearly give.
    pub fn well_predicted(&self) -> Vec<usize> {
        if self.values.nrows() < 2 {
            return Vec::new();
        }
        let products = self.values.dot(&self.values.t()) / self.values.ncols() as f64;
        let whitening = cholesky_and_inverse(&(products + Array2::<f64>::eye(self.values.nrows()) * RIDGE)).1;
        let precisions = whitening.mapv(|entry| entry * entry).sum_axis(Axis(0));
        (0..precisions.len()).filter(|&column| precisions[column] * UNEXPLAINED > 1.0).collect()
    }

    /// Keeps a column that a relation gives out of all further ones.
    pub fn set_aside(&mut self, column: usize) {
        self.is_aside[column] = true;
    }

    pub fn relation_of(&self, target: usize) -> Option<Found> {
        let (mut support, mut trusted) = (Vec::new(), (0..self.values.ncols()).collect::<Vec<_>>());
        let mut trims = 0;
        let mut fit = loop {
            while let Some(next) = self.next_term(target, &support, &trusted) {
                support.push(next);
            }
            let fit = self.regress(target, support.clone(), &trusted)?;
            let mut sizes: Vec<_> = fit.residuals.iter().map(|residual| residual.abs()).collect();
            let usual = quantile(&mut sizes, USUAL);
            let mistyped =
                fit.places.iter().zip(&fit.residuals).filter(|(_, residual)| residual.abs() > MISTYPED * usual + NONE);
            let mistyped: Vec<_> = mistyped.map(|(place, _)| *place).collect();
            if self.is_exact(target, &fit) {
                break fit;
            }
            if mistyped.is_empty() || trims == 2 {
                return None;
            }
            trusted.retain(|place| !mistyped.contains(place));
            trims += 1;
        };
        while let Some(fewer) = self.without_a_spare_term(target, &fit, &trusted) {
            fit = fewer;
        }
        let terms = self.terms(target, &fit);
        let mut weights: Vec<_> = terms.iter().map(|&(axis, weight)| (axis.feature, weight)).collect();
        weights.sort_by_key(|term| term.0);
        let (unit, at_the_means) =
            (self.space.axes[target].spread, terms.iter().map(|(axis, weight)| weight * axis.mean));
        let relation = Relation {
            is_product: self.space.is_of_logarithms,
            terms: weights,
            constant: at_the_means.sum::<f64>() - fit.intercept * unit,
            error: fit.error * unit,
        };
        Some(Found { slack: self.slack(target, &terms), relation, rows: fit.places })
    }

    /// Those of these places at which all the columns were observed.
    fn whole(&self, target: usize, support: &[usize], places: &[usize]) -> Vec<usize> {
        let is_whole = |&place: &usize| support.iter().chain([&target]).all(|&column| self.seen[[column, place]] > 0.0);
        places.iter().copied().filter(is_whole).collect()
    }

    /// The column that best explains what the support leaves of the target, if one does.
    fn next_term(&self, target: usize, support: &[usize], trusted: &[usize]) -> Option<usize> {
        let (places, fewest) = (self.whole(target, support, trusted), 2 * (support.len() + 1) + SPARE_ROWS);
        if support.len() == MOST_TERMS || places.len() < fewest {
            return None;
        }
        let mut rests = centred(&self.values, &(0..self.values.nrows()).collect::<Vec<_>>(), &places).0;
        for &column in support {
            let direction = row(&rests, column).to_vec();
            let length = dot(&direction, &direction);
            for other in 0..rests.nrows() {
                let rest = row_mut(&mut rests, other);
                add_scaled(rest, -ratio(dot(rest, &direction), length), &direction);
            }
        }
        let residuals = row(&rests, target);
        // A column counts only where it was observed, as its fills were made from the target.
        let gain = |column: usize| {
            let (seen, mut sums) = (row(&self.seen, column), [0.0; 4]);
            for ((&place, rest), residual) in places.iter().zip(row(&rests, column)).zip(residuals) {
                let terms = [1.0, rest * residual, rest * rest, residual * residual];
                sums = std::array::from_fn(|index| sums[index] + seen[place] * terms[index]);
            }
            let [count, product, of_column, left] = sums;
            let gain = product * product / (of_column * left);
            let is_new = of_column.min(left) > count * NONE * NONE;
            (is_new && count >= fewest as f64 && gain > LEAST_GAIN.max(BEYOND_CHANCE / count).min(0.5))
                .then_some((column, gain))
        };
        let open = (0..rests.nrows()).filter(|column| *column != target && !self.is_aside[*column]);
        open.filter_map(gain).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(column, _)| column)
    }

    fn regress(&self, target: usize, support: Vec<usize>, trusted: &[usize]) -> Option<Regression> {
        let (places, terms) = (self.whole(target, &support, trusted), support.len());
        if terms == 0 || places.len() < terms + SPARE_ROWS {
            return None;
        }
        let (all, means) = centred(&self.values, &[&support[..], &[target]].concat(), &places);
        let (inputs, output) = (all.slice(s![..terms, ..]), all.row(terms));
        let whitening = cholesky_and_inverse(&inputs.dot(&inputs.t())).1;
        let inverse = whitening.t().dot(&whitening);
        let slopes = inverse.dot(&inputs.dot(&output));
        let residuals = &output - &inputs.t().dot(&slopes);
        Some(Regression {
            intercept: means[terms] - slopes.dot(&means.slice(s![..terms])),
            error: (residuals.dot(&residuals) / (places.len() - terms - 1) as f64).sqrt(),
            spread: output.std(0.0),
            worths: &slopes * &slopes / inverse.diag(),
            support,
            places,
            slopes,
            residuals,
        })
    }

    /// The fit without its least useful term, if that is as exact.
    fn without_a_spare_term(&self, target: usize, fit: &Regression, trusted: &[usize]) -> Option<Regression> {
        let spare = argmin(fit.worths.iter().copied());
        let mut support = fit.support.clone();
        support.remove(spare);
        let is_as_exact =
            |fewer: &Regression| fewer.error < AS_EXACT * fit.error + NONE && self.is_exact(target, fewer);
        // The rows that it frees are welcome, unless one of them is mistyped.
        let mut fits =
            [trusted, &fit.places].into_iter().filter_map(|rows| self.regress(target, support.clone(), rows));
        fits.find(is_as_exact)
    }

    /// Whether the columns' rounding explains the residuals.
    fn is_exact(&self, target: usize, fit: &Regression) -> bool {
        let terms = self.terms(target, fit);
        let rounding = terms.iter().map(|(axis, weight)| weight * axis.grain).fold(0.0, f64::hypot) / 12_f64.sqrt();
        let allowed = ROUNDING_SLACK * rounding + self.slack(target, &terms);
        fit.error < COARSEST * fit.spread && fit.error * self.space.axes[target].spread <= allowed
    }

    fn slack(&self, target: usize, terms: &[(space::Axis, f64)]) -> f64 {
        let sizes = terms.iter().map(|(axis, weight)| (weight * axis.mean.hypot(axis.spread)).abs());
        (SIX_DIGITS * sizes.fold(0.0, f64::max)).min(MOST_SLACK * self.space.axes[target].spread)
    }

    /// Each axis of a fit with its weight, in the space's own units. The target's is -1.
    fn terms(&self, target: usize, fit: &Regression) -> Vec<(space::Axis, f64)> {
        let axes = &self.space.axes;
        let term = |(&axis, slope): (&usize, &f64)| (axes[axis], slope * (axes[target].spread / axes[axis].spread));
        fit.support.iter().zip(&fit.slopes).map(term).chain([(axes[target], -1.0)]).collect()
    }
}

/// These rows of the matrix at these places, less their means there, and those means.
fn centred(values: &Array2<f64>, rows: &[usize], places: &[usize]) -> (Array2<f64>, Array1<f64>) {
    let mut centred = Array2::zeros((rows.len(), places.len()));
    let centre = |(index, &source): (usize, &usize)| {
        let (taken, source) = (row_mut(&mut centred, index), row(values, source));
        taken.iter_mut().zip(places).for_each(|(value, &place)| *value = source[place]);
        let mean = ndarray::aview1(taken).sum() / places.len() as f64;
        taken.iter_mut().for_each(|value| *value -= mean);
        mean
    };
    let means = rows.iter().enumerate().map(centre).collect();
    (centred, means)
}
