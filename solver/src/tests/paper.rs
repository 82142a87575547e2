use ndarray::Array2;
use rand::RngExt;

use super::{solved, warns, with_method};
use crate::numeric::random;
use crate::testing::{clustering_error, gaussian, hide, reconstruction_error, subspaces};
use crate::{Indices, Init, Method, Options, StopReason, admit};

fn problem(rate: f64) -> (Array2<f64>, Array2<f64>, Vec<usize>) {
    let (truth, labels) = subspaces(&[(3, 60); 3], 40, 0);
    (hide(&truth, rate, 0), truth, labels)
}

fn sssa() -> Options {
    with_method(Method::Sssa, 3)
}

fn from_the_means() -> Options {
    Options { init: Some(Init::Mean), ..sssa() }
}

#[test]
fn sssa_recovers_values_and_labels_from_every_start() {
    let (data, truth, labels) = problem(0.3);
    for init in [Init::Zeros, Init::Mean, Init::Random, Init::LowRank] {
        let solution = solved(&data, &Options { init: Some(init), ..sssa() });
        assert!(reconstruction_error(&solution.completed, &truth) < 0.02, "{init:?}");
        assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
    }
    assert_eq!(solved(&data, &Options { n_clusters: None, ..sssa() }).summary.n_clusters, 3);
}

#[test]
fn the_default_weight_falls_with_the_noise_and_a_given_alpha_does_not() {
    let clean = subspaces(&[(3, 60); 3], 40, 0).0;
    let [quiet, noisy] = [0.0, 0.2].map(|noise| {
        let data = hide(&(&clean + gaussian(180, 40, 1) * noise), 0.3, 0);
        let weight = |alpha| solved(&data, &Options { alpha, ..sssa() }).summary.lambda_z.unwrap();
        weight(None) / weight(Some(100.0))
    });
    assert!(quiet == 1.0 && noisy < 0.5, "{quiet} and {noisy}");
}

#[test]
fn each_baseline_solves_an_easy_problem() {
    let (data, truth, labels) = problem(0.1);
    for (method, most_error) in [
        (Method::SscEwzf, 0.15),
        (Method::Tsc, 0.05),
        (Method::McSsc, 0.01),
        (Method::Emsc, 0.01),
        (Method::Msc, 0.01),
        (Method::SscLifting, 0.05),
    ] {
        let solution = solved(&data, &with_method(method, 3));
        let errors = (reconstruction_error(&solution.completed, &truth), clustering_error(&solution.labels, &labels));
        assert!(errors.0 < most_error && errors.1 < 0.05, "{method:?}: {errors:?}");
    }
}

#[test]
fn ssc_ewzf_is_one_iteration_from_zeros() {
    let once = Options { init: Some(Init::Zeros), max_iterations: Some(1), ..sssa() };
    let data = problem(0.3).0;
    assert_eq!(solved(&data, &once).completed, solved(&data, &with_method(Method::SscEwzf, 3)).completed);
}

#[test]
fn the_reported_weights_and_coefficients_are_those_of_the_data_as_sent() {
    let data = problem(0.0).0 * 1000.0;
    let options = Options { affine: Some(true), outliers: Some(true), ..sssa() };
    let first = solved(&data, &options);
    let again =
        solved(&data, &Options { lambda_z: first.summary.lambda_z, lambda_e: first.summary.lambda_e, ..options });
    assert_eq!(first.denoised, again.denoised);
    let coefficients = first.coefficients.unwrap();
    for point in 0..data.nrows() {
        assert!((coefficients.row(point).map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-9);
        let value: f64 = coefficients.row(point).map(|(other, weight)| weight * data[[other, 0]]).sum();
        assert!((value - first.denoised[[point, 0]]).abs() < 1e-8);
    }
}

#[test]
fn the_error_term_finds_a_gross_error() {
    let (mut data, truth, _) = problem(0.0);
    data[[5, 6]] += 4.0;
    let solution = solved(&data, &Options { outliers: Some(true), ..sssa() });
    assert!(solution.outliers.unwrap()[[5, 6]]);
    assert!((solution.denoised[[5, 6]] - truth[[5, 6]]).abs() < 0.1);
}

/// Three subspaces scaled to a range of 1, with 0.2 to 1 added to a twentieth of the entries. Also returns which.
fn spoilt(seed: u64) -> (Array2<f64>, Array2<bool>, Vec<usize>) {
    let ((clean, labels), mut random) = (subspaces(&[(5, 50); 3], 50, seed), random(seed));
    let range = 2.0 * clean.fold(0.0, |most: f64, value| most.max(value.abs()));
    let errors = clean.map(|_| if random.random_bool(0.05) { random.random_range(0.2..1.0) } else { 0.0 });
    let data = hide(&(clean / range + &errors), 0.3, seed);
    let is_wrong = Array2::from_shape_fn(data.dim(), |entry| errors[entry] > 0.0 && !data[entry].is_nan());
    (data, is_wrong, labels)
}

#[test]
fn under_the_default_weights_the_clusters_survive_gross_errors_and_few_others_are_flagged() {
    let mut misplaced = 0.0;
    for seed in 0..3 {
        let (data, is_wrong, labels) = spoilt(seed);
        let solution = solved(&data, &Options { outliers: Some(true), ..sssa() });
        misplaced += clustering_error(&solution.labels, &labels) / 3.0;
        let (flags, count) = (solution.outliers.unwrap(), |set: &Array2<bool>| set.mapv(f64::from).sum());
        let score = 2.0 * count(&(&flags & &is_wrong)) / (count(&flags) + count(&is_wrong));
        assert!(score > 0.75, "F1 is {score}");
    }
    assert!(misplaced < 0.1, "{misplaced}");
}

#[test]
fn the_misfit_of_a_constant_feature_is_no_gross_error() {
    let mut data = subspaces(&[(5, 50); 3], 50, 0).0 + gaussian(150, 50, 1) * 0.02;
    data.column_mut(7).fill(0.1);
    let flags = solved(&hide(&data, 0.3, 0), &Options { outliers: Some(true), ..sssa() }).outliers.unwrap();
    let flagged = flags.column(7).mapv(f64::from).sum();
    assert!(flagged < 5.0, "{flagged}");
}

#[test]
fn in_wide_rows_ordinary_noise_stays_out_of_the_error_term() {
    let clean = subspaces(&[(3, 10); 3], 800, 0).0;
    let noise = 0.1 * clean.std(0.0);
    let data = clean + gaussian(30, 800, 1) * noise;
    let summary = solved(&data, &Options { outliers: Some(true), ..sssa() }).summary;
    assert!(summary.lambda_e.unwrap() / summary.lambda_z.unwrap() > 3.0 * noise);
}

#[test]
fn lifting_obeys_the_tolerance_where_nothing_is_missing() {
    let data = subspaces(&[(2, 15); 2], 10, 0).0;
    let options = Options { tolerance: Some(1e-12), ..with_method(Method::SscLifting, 2) };
    assert_ne!(solved(&data, &options).summary.stop_reason, StopReason::Converged);
}

#[test]
fn a_given_alpha_sets_both_weights_by_the_rules_of_ssc() {
    let data = problem(0.0).0;
    let summary = solved(&data, &Options { alpha: Some(30.0), outliers: Some(true), ..sssa() }).summary;
    let mut overlaps = data.dot(&data.t()).abs();
    overlaps.diag_mut().fill(0.0);
    let least =
        overlaps.outer_iter().map(|row| row.fold(0.0, |most: f64, each| most.max(*each))).fold(f64::MAX, f64::min);
    let longest = data.outer_iter().map(|row| row.abs().sum()).fold(0.0, f64::max);
    assert!((summary.lambda_z.unwrap() * least - 30.0).abs() < 1e-3);
    assert!((summary.lambda_e.unwrap() * longest - 30.0).abs() < 1e-9);
}

#[test]
fn msc_finds_the_ranks() {
    let (truth, labels) = subspaces(&[(4, 70), (3, 60), (2, 50)], 40, 0);
    let solution = solved(&hide(&truth, 0.3, 0), &with_method(Method::Msc, 3));
    assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
    assert_eq!(solution.summary.ranks, Some(vec![4, 3, 2]));
}

#[test]
fn lifting_gives_affine_coefficients_of_the_data_as_sent() {
    let data = subspaces(&[(2, 15); 2], 10, 0).0 * 1000.0;
    let options = Options {
        affine: Some(true),
        max_iterations: Some(600),
        tolerance: Some(0.0),
        ..with_method(Method::SscLifting, 2)
    };
    let solution = solved(&data, &options);
    let coefficients = solution.coefficients.unwrap();
    for point in 0..data.nrows() {
        assert!((coefficients.row(point).map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-3);
        let value: f64 = coefficients.row(point).map(|(other, weight)| weight * data[[other, 0]]).sum();
        assert!((value - solution.denoised[[point, 0]]).abs() < 1.0);
    }
}

#[test]
fn the_costly_baselines_refuse_at_the_door_what_is_beyond_their_limits() {
    let refusal = |method, shape: (usize, usize), count| {
        let data = Array2::ones(shape);
        admit(data.view(), &Default::default(), &with_method(method, count), None, &Indices)
            .err()
            .map(|error| error.to_string())
    };
    for (method, within, beyond, words) in [
        (Method::SscLifting, (2500, 3), (2501, 3), "at most 2500 points of 3 features, and the matrix has 2501"),
        (Method::SscLifting, (1000, 100), (1001, 100), "at most 1000 points of 100 features"),
        (Method::SscLifting, (60, 256), (60, 257), "at most 256 features, and the matrix has 257"),
        (Method::Msc, (10_000, 2), (10_001, 2), "at most 10000 points"),
        (Method::Msc, (60, 256), (60, 257), "at most 256 features"),
    ] {
        assert_eq!(refusal(method, within, 48), None);
        assert!(refusal(method, beyond, 48).unwrap().contains(words), "{words}");
    }
    assert!(refusal(Method::Msc, (60, 3), 49).unwrap().contains("at most 48 clusters, and `n_clusters` is 49"));
}

#[test]
fn the_stopping_rules_say_what_happened() {
    let data = problem(0.3).0;
    let ending = |max_iterations, tolerance| {
        let limits = Options { max_iterations: Some(max_iterations), tolerance: Some(tolerance), ..from_the_means() };
        let solution = solved(&data, &limits);
        (solution.summary.stop_reason, solution.summary.iterations == max_iterations, warns(&solution, "not_converged"))
    };
    assert_eq!(ending(60, 0.01), (StopReason::Converged, false, false));
    assert_eq!(ending(2, 1e-4), (StopReason::MaxIterations, true, true));
    assert_eq!(ending(30, 0.0), (StopReason::MaxIterations, true, false));
}

#[test]
fn a_run_that_runs_away_returns_its_steadiest_iterate() {
    let runaways = (0..8).filter(|&seed| {
        let truth = subspaces(&[(5, 20); 3], 50, seed).0;
        let data = hide(&truth, 0.3, seed);
        let [kept, last] =
            [1e-4, 0.0].map(|tolerance| solved(&data, &Options { tolerance: Some(tolerance), ..from_the_means() }));
        assert!(reconstruction_error(&kept.completed, &truth) < 0.35);
        reconstruction_error(&last.completed, &truth) > 1.0 && kept.summary.stop_reason == StopReason::Stalled
    });
    assert!(runaways.count() > 0);
}
