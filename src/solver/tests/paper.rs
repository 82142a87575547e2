use ndarray::Array2;

use super::{solved, warns, with_method};
use crate::solver::testing::{clustering_error, hide, reconstruction_error, subspaces};
use crate::solver::{Init, Method, Options, StopReason};

fn problem(rate: f64) -> (Array2<f64>, Array2<f64>, Vec<usize>) {
    let (truth, labels) = subspaces(&[(3, 60); 3], 40, 0);
    (hide(&truth, rate, 0), truth, labels)
}

fn sssa() -> Options {
    with_method(Method::Sssa, 3)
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
fn each_baseline_solves_an_easy_problem() {
    let (data, truth, labels) = problem(0.1);
    for (method, most_error) in
        [(Method::SscEwzf, 0.15), (Method::Tsc, 0.05), (Method::McSsc, 0.01), (Method::Emsc, 0.01)]
    {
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

#[test]
fn the_stopping_rules_say_what_happened() {
    let data = problem(0.3).0;
    let ending = |max_iterations, tolerance| {
        let solution =
            solved(&data, &Options { max_iterations: Some(max_iterations), tolerance: Some(tolerance), ..sssa() });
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
            [1e-4, 0.0].map(|tolerance| solved(&data, &Options { tolerance: Some(tolerance), ..sssa() }));
        assert!(reconstruction_error(&kept.completed, &truth) < 0.35);
        reconstruction_error(&last.completed, &truth) > 1.0 && kept.summary.stop_reason == StopReason::Stalled
    });
    assert!(runaways.count() > 0);
}
