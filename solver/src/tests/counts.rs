//! How many clusters there are, what does not make one, and how the choice is told.

use ndarray::{Array2, Axis};
use rand::RngExt;

use super::{by_the_model, clusters, mean_confidence, solved, warns};
use crate::cluster::rand_index;
use crate::numeric::{argmax, random};
use crate::testing::{clustering_error, gaussian, hide, subspaces};
use crate::{Options, Solution};

/// Round groups of deviation 1, whose centres have this deviation in each feature.
fn compact(count: usize, each: usize, features: usize, apart: f64, seed: u64) -> (Array2<f64>, Vec<usize>) {
    let labels: Vec<_> = (0..count * each).map(|point| point % count).collect();
    let centres = (gaussian(count, features, seed) * apart).select(Axis(0), &labels);
    (centres + gaussian(labels.len(), features, seed + 100), labels)
}

fn best_count(solution: &Solution) -> crate::Count {
    solution.counts[argmax(solution.counts.iter().map(|count| count.score))]
}

#[test]
fn compact_groups_are_counted_at_any_width_and_the_best_score_is_theirs() {
    for (count, each, features, apart) in [(7, 60, 8, 3.0), (4, 20, 150, 0.9), (14, 15, 400, 0.8), (48, 12, 50, 1.3)] {
        let (truth, labels) = compact(count, each, features, apart, 1);
        let solution = solved(&hide(&truth, 0.15, 1), &Options::default());
        assert_eq!([solution.summary.n_clusters, best_count(&solution).n_clusters], [count; 2]);
        assert!(clustering_error(&solution.labels, &labels) < 0.02 && best_count(&solution).stability > 0.95);
        assert!(solution.counts.len() > 4 && solution.counts.is_sorted_by(|a, b| a.n_clusters < b.n_clusters));
    }
}

#[test]
fn one_cloud_is_not_certain_unless_one_was_asked_for_and_its_cuts_do_not_repeat() {
    let cloud = hide(&gaussian(500, 10, 1), 0.1, 1);
    let [counted, given] = [Options::default(), clusters(1)].map(|options| solved(&cloud, &options));
    assert!(counted.summary.n_clusters == 1 && !warns(&counted, "weak_clusters"));
    assert!(counted.counts.iter().all(|count| count.n_clusters == 1 || count.stability < 0.7), "{:?}", counted.counts);
    for solution in [&counted, &by_the_model(&counted, &cloud)] {
        assert!((0.5..0.96).contains(&mean_confidence(solution)));
    }
    assert!(given.counts.is_empty() && mean_confidence(&given) == 1.0);
}

#[test]
fn how_much_of_a_row_is_missing_does_not_decide_its_label() {
    let (mut random, labels) = (random(1), Vec::from_iter((0..80).map(|point| point % 4)));
    let shares = (gaussian(4, 700, 1) * 0.13 + gaussian(1, 700, 2) * 0.15 + 0.5).mapv(|share| share.clamp(0.02, 0.98));
    let call = |(point, feature): (usize, usize)| match random.random_bool(if point < 30 { 0.6 } else { 0.02 }) {
        true => f64::NAN,
        false => (0..2).map(|_| f64::from(random.random_bool(shares[[labels[point], feature]]))).sum(),
    };
    assert_eq!(
        clustering_error(&solved(&Array2::from_shape_fn((80, 700), call), &Options::default()).labels, &labels),
        0.0
    );
}

#[test]
fn a_column_of_three_values_makes_no_cluster() {
    let (mut truth, labels) = compact(3, 100, 5, 2.5, 3);
    truth.column_mut(4).indexed_iter_mut().for_each(|(point, year)| *year = 2007.0 + 3.0 * (point / 100) as f64);
    for options in [clusters(3), Options::default()] {
        assert!(clustering_error(&solved(&hide(&truth, 0.03, 1), &options).labels, &labels) < 0.06, "{options:?}");
    }
}

#[test]
fn many_small_groups_in_much_noise_are_mostly_found_and_not_called_sure() {
    let (truth, labels) = compact(30, 12, 60, 0.8, 2);
    let solution = solved(&hide(&truth, 0.3, 2), &clusters(30));
    let right = 1.0 - clustering_error(&solution.labels, &labels);
    assert!(right > 0.8 && (mean_confidence(&solution) - right).abs() < 0.1, "{right}, {}", mean_confidence(&solution));
}

#[test]
fn a_survey_without_groups_is_cut_alike_under_every_seed() {
    let traits = gaussian(1800, 3, 1) * ndarray::aview1(&[1.0, 0.6, 0.4]);
    let answers =
        (traits.dot(&gaussian(3, 20, 2)) * 0.8 + gaussian(1800, 20, 3) + 4.3).mapv(|at| at.round().clamp(1.0, 6.0));
    let [first, second] = [0, 1].map(|seed| {
        let solution = solved(&hide(&answers, 0.02, 1), &Options { seed: Some(seed), ..clusters(3) });
        assert!(warns(&solution, "weak_clusters"));
        Vec::from_iter(solution.labels.into_iter().map(|label| label as usize))
    });
    assert!(rand_index(&first, &second) > 0.8, "{}", rand_index(&first, &second));
}

#[test]
fn groups_that_alternate_quickly_in_a_series_are_not_made_stretches() {
    let (labels, mut drift) = (Vec::from_iter((0..900).map(|row| row / 3 % 3)), gaussian(900, 5, 1) * 0.3);
    drift.accumulate_axis_inplace(Axis(0), |before, value| *value += 0.95 * before);
    let truth = (gaussian(3, 5, 2) * 4.0).select(Axis(0), &labels) + drift;
    let solution = solved(&hide(&truth, 0.1, 1), &Options { ordered: Some(true), ..clusters(3) });
    assert!(clustering_error(&solution.labels, &labels) < 0.03);
}

#[test]
fn counted_stretches_of_time_are_scored_too() {
    let (labels, mut drift) = (Vec::from_iter((0..900).map(|row| row / 100 % 3)), gaussian(900, 5, 1) * 0.5);
    drift.accumulate_axis_inplace(Axis(0), |before, value| *value += 0.7 * before);
    let truth = (gaussian(3, 5, 2) * 2.0).select(Axis(0), &labels) + drift;
    let solution = solved(&hide(&truth, 0.2, 1), &Options { ordered: Some(true), ..Options::default() });
    assert_eq!(best_count(&solution).n_clusters, solution.summary.n_clusters);
    assert!(
        solution.counts.iter().any(|count| count.n_clusters == 3 && count.stability > 0.8),
        "{:?}",
        solution.counts
    );
}

#[test]
fn several_starved_clusters_are_brought_back() {
    for seed in 0..2 {
        let (truth, labels) = subspaces(&[(10, 50); 10], 80, seed);
        assert_eq!(clustering_error(&solved(&hide(&truth, 0.6, seed), &clusters(10)).labels, &labels), 0.0, "{seed}");
    }
}
