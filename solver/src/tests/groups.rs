//! The default method's labels on hard and on ordinary data, and what it says of them.

use ndarray::{Array2, Axis};
use rand::RngExt;

use super::{clusters, mean_confidence, solved, warns};
use crate::numeric::random;
use crate::testing::{clustering_error, gaussian, hide, subspaces};
use crate::{Indices, Model, Options, Solution, Unwatched, run};

fn dealt(points: usize, count: usize) -> Vec<usize> {
    (0..points).map(|point| point % count).collect()
}

/// Four round groups in four features, each this many deviations from the others.
fn overlapping(points: usize, apart: f64, seed: u64) -> (Array2<f64>, Vec<usize>) {
    let labels = dealt(points, 4);
    let centres = Array2::<f64>::eye(4) * apart / 2_f64.sqrt();
    (centres.select(Axis(0), &labels) + gaussian(points, 4, seed), labels)
}

#[test]
fn noisy_subspaces_are_found_with_most_entries_missing() {
    let (clean, labels) = subspaces(&[(5, 50); 3], 50, 1);
    let data = hide(&(clean + gaussian(150, 50, 2) * 0.07), 0.7, 1);
    let solution = solved(&data, &clusters(3));
    assert!(clustering_error(&solution.labels, &labels) < 0.04);
    assert!(mean_confidence(&solution) > 0.9 && !warns(&solution, "weak_clusters"));
}

#[test]
fn small_clusters_survive_a_tenth_of_gross_errors() {
    let ((clean, labels), mut random) = (subspaces(&[(5, 30); 7], 35, 1), random(1));
    let spoilt =
        clean.mapv(|value| if random.random_bool(0.1) { value + random.random_range(0.8..4.0) } else { value });
    let solution = solved(&hide(&spoilt, 0.3, 1), &Options { outliers: Some(true), ..clusters(7) });
    assert!(clustering_error(&solution.labels, &labels) < 0.05);
}

#[test]
fn a_dozen_wide_rows_are_grouped_by_their_places() {
    for seed in 0..3 {
        let labels = dealt(12, 2);
        let means = gaussian(2, 2000, seed) * 0.3 + gaussian(1, 2000, 7) * 2.5 + 25.0;
        let truth = means.select(Axis(0), &labels) + gaussian(12, 1, 8) * 0.2 + gaussian(12, 2000, 9) * 0.35;
        assert_eq!(clustering_error(&solved(&hide(&truth, 0.15, seed), &clusters(2)).labels, &labels), 0.0);
    }
}

#[test]
fn many_small_groups_that_vary_alike_are_told_apart() {
    let labels = dealt(200, 25);
    let centres = gaussian(25, 12, 1).dot(&gaussian(12, 80, 2));
    let variation = gaussian(200, 10, 3).dot(&gaussian(10, 80, 4)) * 0.7;
    let truth = centres.select(Axis(0), &labels) + variation + gaussian(200, 80, 5);
    assert!(clustering_error(&solved(&hide(&truth, 0.3, 1), &clusters(25)).labels, &labels) < 0.05);
}

#[test]
fn one_cloud_is_one_cluster_whatever_its_shape() {
    for seed in 0..2 {
        let factors = |width: usize| gaussian(800, 4, seed).dot(&gaussian(4, width, seed + 5));
        let log_normal = |width: usize| (factors(width) * 0.4 + gaussian(800, width, 9) * 0.1).exp();
        let heavy = (factors(8) + gaussian(800, 8, 9) * 0.4) * (gaussian(800, 1, 11) * 0.5).exp();
        for (index, cloud) in [log_normal(8), log_normal(30), -log_normal(16), heavy].iter().enumerate() {
            let solution = solved(&hide(cloud, 0.2, seed), &Options::default());
            let Solution { summary, counts, .. } = &solution;
            assert_eq!(summary.n_clusters, 1, "cloud {index}, seed {seed}: {:?} by {counts:?}", summary.cluster_sizes);
            assert!(!warns(&solution, "weak_clusters"));
        }
    }
}

#[test]
fn skewed_groups_stay_apart() {
    let (groups, labels) = overlapping(600, 9.0, 1);
    let solution = solved(&hide(&(groups * 0.3).exp(), 0.05, 1), &Options::default());
    assert_eq!(solution.summary.n_clusters, 4);
    assert!(clustering_error(&solution.labels, &labels) < 0.05);
}

#[test]
fn an_arbitrary_cut_is_weak_and_so_is_its_model() {
    let cloud = hide(&gaussian(700, 8, 1).dot(&gaussian(8, 8, 2)), 0.2, 1);
    let (old, new) = cloud.view().split_at(Axis(0), 600);
    let solution = solved(&old.to_owned(), &clusters(3));
    assert!(warns(&solution, "weak_clusters") && mean_confidence(&solution) < 0.7);
    let model = Model::from_bytes(&solution.model.as_ref().unwrap().to_bytes()).unwrap();
    let reused =
        run(new.to_owned(), &Default::default(), &Options::default(), Some(&model), &Indices, &Unwatched).unwrap();
    assert!(warns(&reused, "weak_clusters") && (mean_confidence(&reused) - mean_confidence(&solution)).abs() < 0.08);
}

#[test]
fn confidence_tells_how_many_labels_are_right_and_which() {
    // More rows than the clusters are sought among.
    let (truth, labels) = overlapping(3000, 5.0, 1);
    let solution = solved(&hide(&truth, 0.3, 1), &clusters(4));
    let confidence = solution.confidence.as_ref().unwrap();
    for band in [0.01..0.7, 0.9..1.01] {
        let points: Vec<_> = (0..3000).filter(|&point| band.contains(&confidence[point])).collect();
        let (found, truth): (Vec<_>, Vec<_>) =
            points.iter().map(|&point| (solution.labels[point], labels[point])).unzip();
        let stated = points.iter().map(|&point| confidence[point]).sum::<f64>() / points.len() as f64;
        let right = 1.0 - clustering_error(&found, &truth);
        assert!(points.len() > 200 && (stated - right).abs() < 0.08, "{} points: {stated}, {right}", points.len());
    }
}

#[test]
fn short_stretches_that_are_plain_to_see_are_not_weak() {
    let labels: Vec<_> = (0..400).map(|point| point / 20 % 2).collect();
    let truth = (gaussian(2, 6, 1) * 5.0).select(Axis(0), &labels) + gaussian(400, 6, 2);
    let solution = solved(&hide(&truth, 0.1, 1), &Options { ordered: Some(true), ..clusters(2) });
    assert!(clustering_error(&solution.labels, &labels) < 0.02 && mean_confidence(&solution) > 0.95);
}

#[test]
fn a_group_that_the_sample_misses_is_found_and_stray_rows_are_no_group() {
    let noisy = |clean: Array2<f64>| hide(&(gaussian(clean.nrows(), 20, 5) * 0.005 + clean), 0.1, 1);
    let (clean, labels) = subspaces(&[(3, 60_000), (3, 60_000), (3, 24)], 20, 1);
    let data = noisy(clean);
    for options in [clusters(3), Options::default()] {
        assert!(clustering_error(&solved(&data, &options).labels, &labels) * 120_024.0 < 12.0, "{options:?}");
    }
    let (mut clean, labels) = subspaces(&[(3, 15_000); 3], 20, 1);
    clean.axis_iter_mut(Axis(0)).zip(gaussian(40, 20, 6).outer_iter()).for_each(|(mut row, stray)| row.assign(&stray));
    assert!(clustering_error(&solved(&noisy(clean), &clusters(3)).labels, &labels) < 0.002);
}
