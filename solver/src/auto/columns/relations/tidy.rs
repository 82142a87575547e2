//! Rewrites a fitted linear relation as a person would: solved for the derived column, with the roundest numbers that
//! still fit. For example, 0.577a + 0.577b − 0.577c = 0 becomes a + b − c = 0.

use ndarray::{Array1, Array2};

use super::Relation;

/// Rounder numbers may raise the error by this factor.
const SLACK: f64 = 1.1;
/// They may also add this share of the terms' size, which allows for floating-point error in an exact relation.
const ARITHMETIC: f64 = 1e-13;
/// An `f64` has no more significant digits than this.
const MOST_DIGITS: usize = 17;

/// The form that is shortest to write. `rows` are those in which all the relation's features are observed. For a
/// product, `data` holds logarithms.
pub fn tidied(fitted: Relation, data: &Array2<f64>, rows: &[usize]) -> Relation {
    let length = |relation: &Relation| match relation.is_product {
        true => format!("{:?}", relation.terms).replace('-', "").len(),
        false => format!("{:?}{}", relation.terms, relation.constant.abs()).len(),
    };
    let ways = divisors(&fitted).into_iter().map(|divisor| rounded(&fitted, divisor, data, rows));
    ways.min_by_key(length).unwrap_or(fitted.clone())
}

/// Divides the relation by `divisor`, and takes the simplest weights that fit: a sum's, a mean's, or the fewest digits.
fn rounded(fitted: &Relation, divisor: f64, data: &Array2<f64>, rows: &[usize]) -> Relation {
    let weights: Vec<_> = fitted.terms.iter().map(|&(feature, weight)| (feature, weight / divisor)).collect();
    let size = |&row: &usize| weights.iter().map(|&(feature, weight)| (weight * data[[row, feature]]).abs()).sum();
    let allowed = SLACK * fitted.error / divisor.abs() + ARITHMETIC * rows.iter().map(size).fold(0.0, f64::max);
    let sums = |terms: &[(usize, f64)]| -> Array1<f64> {
        rows.iter().map(|&row| terms.iter().map(|&(feature, weight)| weight * data[[row, feature]]).sum()).collect()
    };
    let changed = |change: &dyn Fn(f64) -> f64| -> Vec<_> {
        weights.iter().map(|&(feature, weight)| (feature, change(weight))).collect()
    };

    let of_mean = ((weights.len() - 1) as f64).recip();
    let plain = [changed(&f64::signum), changed(&|weight| if weight < 0.0 { -1.0 } else { of_mean })];
    let shortened = (1..MOST_DIGITS).map(|digits| changed(&|weight| with_digits(weight, digits)));
    let terms = plain.into_iter().chain(shortened).find(|terms| sums(terms).std(0.0) <= allowed);
    let terms = terms.unwrap_or_else(|| weights.clone());

    let sums = sums(&terms);
    let (mean, deviation) = (sums.sum() / rows.len() as f64, sums.std(0.0));
    // A product's factor is round above the line or below it, as 703 and 1 / 10000 are.
    let shortened = |digits: usize| match fitted.is_product {
        true => [-with_digits((-mean).exp(), digits).ln(), with_digits(mean.exp(), digits).ln()],
        false => [with_digits(mean, digits); 2],
    };
    let mut constants = [0.0].into_iter().chain((1..MOST_DIGITS).flat_map(shortened));
    let constant = constants.find(|constant| deviation.hypot(mean - constant) <= allowed).unwrap_or(mean);
    Relation { is_product: fitted.is_product, terms, constant, error: deviation.hypot(mean - constant) }
}

/// What the weights may be divided by, the preferred first. A weight that is the only one of its sign marks the derived
/// column, and becomes -1. If there is none, the weights stay. If all are negative, the first becomes 1.
/// A product may be solved for any of its columns, and best for the last.
fn divisors(relation: &Relation) -> Vec<f64> {
    let weights = || relation.terms.iter().map(|&(_, weight)| weight);
    if relation.is_product {
        return weights().rev().map(|weight| -weight).collect();
    }
    let alike = |weight: f64| weights().filter(|other| other.signum() == weight.signum()).count();
    let alone: Vec<_> = weights().rev().filter(|&weight| alike(weight) == 1).map(|weight| -weight).collect();
    match alike(-1.0) == relation.terms.len() {
        true => vec![relation.terms[0].1],
        false if alone.is_empty() => vec![1.0],
        false => alone,
    }
}

fn with_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
