use ndarray::Array2;
use rand::RngExt;

use super::{clusters, gap_errors, solved, warns};
use crate::Options;
use crate::numeric::random;
use crate::testing::{clustering_error, gaussian, hide, reconstruction_error, subspaces};

fn assert_recovers(groups: &[(usize, usize)], features: usize, rate: f64, options: &Options) {
    let (truth, labels) = subspaces(groups, features, 1);
    let solution = solved(&hide(&truth, rate, 1), options);
    assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
    assert!(reconstruction_error(&solution.completed, &truth) < 1e-4);
    let (mut found, mut ranks) =
        (solution.summary.ranks.unwrap(), groups.iter().map(|group| group.0).collect::<Vec<_>>());
    found.sort_unstable();
    ranks.sort_unstable();
    assert_eq!(found, ranks);
}

#[test]
fn a_matrix_of_full_rank_is_recovered_exactly() {
    assert_recovers(&[(5, 40); 7], 35, 0.4, &clusters(7));
}

#[test]
fn ranks_from_1_to_30_and_unequal_sizes_are_found() {
    assert_recovers(&[(1, 25), (6, 70), (30, 260)], 90, 0.2, &clusters(3));
}

#[test]
fn forty_clusters_are_counted_and_recovered() {
    assert_recovers(&[(3, 25); 40], 40, 0.2, &Options::default());
}

#[test]
fn the_number_of_clusters_is_estimated_down_to_one() {
    for count in [1, 2, 5] {
        assert_recovers(&vec![(4, 50); count], 30, 0.3, &Options::default());
    }
}

#[test]
fn a_sample_does_not_lose_a_small_cluster() {
    assert_recovers(&[(3, 9000), (3, 9000), (4, 90)], 24, 0.2, &clusters(3));
}

#[test]
fn subspaces_that_miss_the_origin_are_recovered() {
    let (mut truth, labels) = subspaces(&[(3, 60); 3], 20, 2);
    let centres = gaussian(3, 20, 5);
    truth.indexed_iter_mut().for_each(|((point, feature), value)| *value += 3.0 + centres[[labels[point], feature]]);
    let solution = solved(&hide(&truth, 0.3, 2), &clusters(3));
    assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
    assert!(reconstruction_error(&solution.completed, &truth) < 1e-4);
}

#[test]
fn compact_groups_in_mixed_units_are_told_apart() {
    let (centres, labels) = (gaussian(3, 6, 1) * 2.5, (0..240).map(|point| point % 3).collect::<Vec<_>>());
    let mut truth = gaussian(240, 6, 2);
    truth.indexed_iter_mut().for_each(|((point, feature), value)| {
        *value = (*value + centres[[point % 3, feature]]) * 10_f64.powi(feature as i32)
    });
    let solution = solved(&hide(&truth, 0.1, 0), &clusters(3));
    assert_eq!(solution.summary.standardized, Some(true));
    assert!(clustering_error(&solution.labels, &labels) < 0.05);
}

#[test]
fn error_bars_and_the_held_out_error_are_honest() {
    let truth = subspaces(&[(4, 80); 4], 40, 3).0 + gaussian(320, 40, 9) * 0.03;
    let data = hide(&truth, 0.3, 3);
    let solution = solved(&data, &clusters(4));
    let (error, covered) = gap_errors(&solution, &data, &truth);
    assert!((covered - 0.9).abs() < 0.04, "{covered}");
    assert!((solution.summary.holdout_rmse.unwrap() / error - 1.0).abs() < 0.2);
    assert!(error < 0.04 && solution.warnings.is_empty(), "{error} {:?}", solution.warnings);
}

#[test]
fn gross_errors_are_flagged_and_repaired_whatever_their_size() {
    let ((truth, labels), mut random) = (subspaces(&[(4, 60); 4], 36, 4), random(4));
    let mut jumps = Array2::from_shape_simple_fn(truth.dim(), || {
        f64::from(random.random_bool(0.05)) * random.random_range(0.6..3.0)
    });
    jumps[[7, 7]] = 1e9;
    let mut data = hide(&(&truth + &jumps), 0.25, 4);
    data[[7, 7]] = 1e9;
    let solution = solved(&data, &Options { outliers: Some(true), ..clusters(4) });
    let flags = solution.outliers.as_ref().unwrap();
    let mistakes = flags.indexed_iter().filter(|&(at, &flag)| flag != (jumps[at] > 0.0 && !data[at].is_nan())).count();
    assert!(mistakes <= 5, "{mistakes}");
    assert!(reconstruction_error(&solution.denoised, &truth) < 0.01);
    assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
}

#[test]
fn a_point_with_too_few_entries_is_named_and_given_wide_error_bars() {
    let truth = subspaces(&[(5, 80); 2], 20, 5).0;
    let mut data = hide(&truth, 0.1, 5);
    data.row_mut(3).fill(f64::NAN);
    data[[3, 0]] = truth[[3, 0]];
    let solution = solved(&data, &clusters(2));
    assert!(warns(&solution, "too_few_entries") && solution.warnings[0].detail.starts_with("Row 3 has"));
    assert!(solution.std.unwrap()[[3, 5]] > 0.1);
}
