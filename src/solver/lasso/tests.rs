use ndarray::Array1;
use proptest::prelude::*;
use rand::RngExt;

use super::*;
use crate::solver::numeric::random;
use crate::solver::progress::{Run, Unwatched};
use crate::solver::testing::{gaussian, hide, seeded, subspaces};

/// Points on two subspaces, with repeats, multiples, sums and a zero among them.
fn awkward_points(seed: u64, features: usize, each: usize, noise: f64) -> Array2<f64> {
    let (mut points, _) = subspaces(&[(features.min(3), each), (features.min(2), each)], features, seed);
    points += &(gaussian(2 * each, features, seed + 1) * noise);
    let (first, second) = (points.row(0).to_owned(), points.row(1).to_owned());
    for (index, row) in
        [first.clone(), first.clone(), &first * -2.0, (&first + &second) / 2.0, first * 0.0].iter().enumerate()
    {
        points.row_mut(index + 2).assign(row);
    }
    points
}

/// How far a point is from its optimality conditions, as a share of the penalty.
fn violation(points: &Array2<f64>, data: &Masked, penalty: &Penalty, point: usize, expression: &Expression) -> f64 {
    let (count, sparsity) = (points.nrows(), penalty.sparsity[point]);
    let mut weights = Array1::zeros(count);
    expression.atoms(count).for_each(|(atom, weight)| weights[atom] += weight);
    assert_eq!(weights[point], 0.0);
    // The slope of Huber's loss, which is what remains when the gross errors are minimised out.
    let limit = penalty.threshold.unwrap_or(f64::INFINITY);
    let mut slope = (&points.row(point) - &weights.dot(points)).mapv(|value| value.clamp(-limit, limit));
    data.gaps(point).iter().for_each(|&feature| slope[feature as usize] = 0.0);
    let correlations = points.dot(&slope);
    let mut multiplier = 0.0;
    if penalty.affine {
        assert!((weights.sum() - 1.0).abs() < 1e-8, "the weights sum to {}", weights.sum());
        let heaviest = crate::solver::numeric::argmax(weights.iter().copied());
        multiplier = correlations[heaviest] - sparsity;
    }
    let excess = |atom: usize| match (weights[atom], correlations[atom] - multiplier) {
        (0.0, correlation) => correlation.abs() - sparsity,
        (weight, correlation) => (correlation - sparsity * weight.signum()).abs(),
    };
    (0..count).filter(|&atom| atom != point).map(excess).fold(0.0, f64::max) / sparsity
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_variant_meets_its_optimality_conditions_cold_and_warm(
        seed in 0..10_000_u64,
        features in 1..40_usize,
        each in 4..40_usize,
        noise in prop::sample::select(vec![0.0, 1e-3, 0.3]),
        sparsity in prop::sample::select(vec![1e-3, 0.03, 1.0]),
        threshold in prop::sample::select(vec![None, Some(2e-4), Some(0.01), Some(0.2)]),
        affine in any::<bool>(),
    ) {
        let mut points = awkward_points(seed, features, each, noise);
        let data = Masked::new(hide(&points, 0.3, seed).view());
        let penalty = Penalty { sparsity: &vec![sparsity; 2 * each], threshold, affine };
        let (mut expressions, run) = (vec![Expression::default(); 2 * each], Run::new(&Unwatched));
        for _ in 0..3 {
            let targets = Targets { data: &data, values: &points, are_atoms: true };
            Dictionary::new(&points).express(targets, &penalty, &mut expressions, run.phase("test")).unwrap();
            for (point, expression) in expressions.iter().enumerate() {
                let violation = violation(&points, &data, &penalty, point, expression);
                prop_assert!(violation < 1e-3 && !expression.inexact, "point {point} is off by {violation}");
            }
            let mut random = random(seed);
            points = data.filled_with(|point, feature| points[[point, feature]] + random.random_range(-0.1..0.1));
        }
    }
}

#[test]
fn the_closest_atom_is_the_one_that_a_full_search_finds() {
    let points = gaussian(101, 13, 0);
    let data = Masked::new(hide(&points, 0.4, 0).view());
    let targets = Targets { data: &data, values: &points, are_atoms: true };
    let closest = Dictionary::new(&points).closest(targets, Run::new(&Unwatched).phase("test")).unwrap();
    let mut overlaps = data.values().dot(&points.t());
    overlaps.diag_mut().fill(0.0);
    for (found, overlaps) in closest.iter().zip(overlaps.outer_iter()) {
        assert!((found - overlaps.fold(0.0, |most: f64, each| most.max(each.abs()))).abs() < 1e-5);
    }
}
