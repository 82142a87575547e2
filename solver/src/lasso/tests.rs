use ndarray::Array1;
use proptest::prelude::*;
use rand::RngExt;

use super::*;
use crate::numeric::random;
use crate::progress::{Run, Unwatched};
use crate::testing::{gaussian, hide, seeded, subspaces};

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
        let heaviest = crate::numeric::argmax(weights.iter().copied());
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

/// Rounding to 16 bits loses small features beside large ones, short atoms beside long ones, and all but an offset.
fn badly_scaled(kind: usize, seed: u64) -> Array2<f64> {
    let mut points = gaussian(150, 11, seed);
    for ((point, feature), value) in points.indexed_iter_mut() {
        *value = match kind {
            0 => *value * 10_f64.powi(feature as i32 % 4),
            1 => *value * if point == 0 { 1e4 } else { 1.0 },
            2 => *value + 300.0,
            _ => *value,
        };
    }
    points
}

/// Each point's violation from a cold start, and whether it is said to be inexact.
fn violations(points: &Array2<f64>, affine: bool, seed: u64) -> Vec<(f64, bool)> {
    let (data, run) = (Masked::new(hide(points, 0.3, seed).view()), Run::new(&Unwatched));
    let penalty = Penalty { sparsity: &vec![1.0; points.nrows()], threshold: None, affine };
    let mut expressions = vec![Expression::default(); points.nrows()];
    let targets = Targets { data: &data, values: points, are_atoms: true };
    Dictionary::new(points).express(targets, &penalty, &mut expressions, run.phase("test")).unwrap();
    let each = expressions.iter().enumerate();
    each.map(|(point, found)| (violation(points, &data, &penalty, point, found), found.inexact)).collect()
}

#[test]
fn rounding_hides_no_violator() {
    for (kind, seed, affine) in (0..4).flat_map(|kind| [(kind, 0, false), (kind, 1, true)]) {
        for (point, (violation, inexact)) in violations(&badly_scaled(kind, seed), affine, seed).into_iter().enumerate()
        {
            // Among nearly parallel atoms, a smaller miss than this may be reported, depending on the vectors' width.
            assert!(violation < 1e-3 && (!inexact || kind == 2), "kind {kind}: point {point} is off by {violation}");
        }
    }
}

#[test]
fn nearly_parallel_atoms_are_mostly_solved_and_the_rest_say_that_they_are_not() {
    for seed in 0..6 {
        let found = violations(&(gaussian(150, 11, seed) + 1e3), seed % 2 == 1, seed);
        assert!(found.iter().all(|&(violation, inexact)| violation < 1e-3 || inexact), "{seed}: {found:?}");
        assert!(found.iter().filter(|each| each.1).count() < 8, "{seed}: {found:?}");
    }
}

#[test]
fn the_closest_atom_is_the_one_that_a_full_search_finds() {
    for points in (0..4).map(|kind| badly_scaled(kind, 0)) {
        let data = Masked::new(hide(&points, 0.4, 0).view());
        let targets = Targets { data: &data, values: &points, are_atoms: true };
        let closest = Dictionary::new(&points).closest(targets, Run::new(&Unwatched).phase("test")).unwrap();
        let mut overlaps = data.values().dot(&points.t());
        overlaps.diag_mut().fill(0.0);
        for (found, overlaps) in closest.iter().zip(overlaps.outer_iter()) {
            assert!((found - overlaps.fold(0.0, |most: f64, each| most.max(each.abs()))).abs() <= 1e-12 * found);
        }
    }
}
