//! What a run says of its own errors, against the true ones, however the gaps fall.

use ndarray::{Array2, aview1, s};

use super::{clusters, gap_errors, solved, warns};
use crate::Options;
use crate::testing::{gaussian, hide, subspaces};

fn factors(points: usize, features: usize, rank: usize, noise: f64, seed: u64) -> Array2<f64> {
    let signal = gaussian(points, rank, seed).dot(&gaussian(rank, features, seed + 1)) / (rank as f64).sqrt();
    signal + gaussian(points, features, seed + 2) * noise
}

fn with_gaps(truth: &Array2<f64>, is_gap: impl Fn(usize, usize) -> bool) -> Array2<f64> {
    Array2::from_shape_fn(
        truth.dim(),
        |(row, column)| if is_gap(row, column) { f64::NAN } else { truth[[row, column]] },
    )
}

#[track_caller]
fn assert_close(stated: f64, real: f64) {
    assert!(stated < 1.3 * real && real < 1.3 * stated, "{stated} is stated, and {real} is true");
}

#[track_caller]
fn assert_honest(truth: &Array2<f64>, data: &Array2<f64>, options: &Options) {
    let mut solution = solved(data, options);
    let (error, covered) = gap_errors(&solution, data, truth);
    assert_close(solution.summary.holdout_rmse.unwrap(), error);
    assert!((0.84..0.96).contains(&covered), "{covered}");
    for (mut filled, sent) in solution.completed.columns_mut().into_iter().zip(data.columns()) {
        let seen: Vec<_> = sent.iter().copied().filter(|value| !value.is_nan()).collect();
        filled.fill(aview1(&seen).mean().unwrap());
    }
    assert_close(solution.summary.baseline_rmse.unwrap(), gap_errors(&solution, data, truth).0);
}

#[test]
fn gaps_in_one_column_are_described_in_its_units() {
    let draws = gaussian(600, 1, 9);
    for unit in [1e-4, 1e4] {
        let truth = factors(600, 5, 1, 0.5, 1) * aview1(&[1.0, 1.0, unit, 1.0, 1.0]);
        assert_honest(
            &truth,
            &with_gaps(&truth, |row, column| column == 2 && draws[[row, 0]] > 0.5),
            &Options::default(),
        );
    }
}

#[test]
fn a_block_of_gaps_is_not_taken_for_scattered_ones() {
    let (mut truth, draws) = (factors(500, 14, 2, 0.2, 2), gaussian(500, 1, 9));
    truth.slice_mut(s![.., 8..]).scaled_add(1.5, &factors(500, 6, 1, 0.0, 5));
    assert_honest(&truth, &with_gaps(&truth, |row, column| column >= 8 && draws[[row, 0]] > 0.5), &Options::default());
}

#[test]
fn runs_of_gaps_in_a_series_are_not_taken_for_single_ones() {
    let (mut truth, draws) = (gaussian(3000, 4, 3), gaussian(200, 4, 9));
    truth.accumulate_axis_inplace(ndarray::Axis(0), |last, step| *step += 0.98 * last);
    let data = with_gaps(&truth, |row, column| draws[[row / 15, column]] > 1.0);
    assert_honest(&truth, &data, &Options { ordered: Some(true), ..clusters(1) });
}

#[test]
fn a_few_long_rows_far_from_zero_do_not_flatter_the_error() {
    for features in [150, 1500] {
        let truth = factors(12, features, 1, 0.5, 4) + gaussian(1, features, 8) * 3.0 + 40.0;
        assert_honest(&truth, &hide(&truth, 0.15, 1), &Options::default());
    }
}

#[test]
fn each_column_has_its_own_error_and_one_with_no_gap_has_none() {
    let truth = factors(1500, 6, 2, 0.0, 5) + gaussian(1500, 6, 9) * aview1(&[0.05, 0.1, 0.3, 1.0, 2.0, 0.1]);
    let mut data = hide(&truth, 0.15, 1);
    data.column_mut(5).assign(&truth.column(5));
    let solution = solved(&data, &Options::default());
    assert_eq!(solution.errors[5], None);
    for column in 0..5 {
        let own = with_gaps(&truth, |row, other| other == column && data[[row, column]].is_nan());
        let (error, covered) = gap_errors(&solution, &own, &truth);
        assert_close(solution.errors[column].unwrap().error, error);
        assert!((0.82..0.97).contains(&covered), "column {column}: {covered}");
    }
}

#[test]
fn rows_with_too_few_entries_are_covered_though_all_others_are_exact() {
    for seed in 0..4 {
        let truth = subspaces(&[(5, 80); 3], 30, seed).0;
        let thin = with_gaps(&truth, |row, column| row < 15 && column >= 3);
        let covered = gap_errors(&solved(&hide(&thin, 0.1, seed), &clusters(3)), &thin, &truth).1;
        assert!(covered > 0.75, "seed {seed}: {covered}");
    }
}

#[test]
fn a_column_of_unix_times_keeps_its_precision() {
    let truth = factors(200, 3, 1, 0.001, 7) * aview1(&[1000.0, 1.0, 1.0]) + aview1(&[1.7e9, 0.0, 0.0]);
    let data = with_gaps(&truth, |row, column| column == 0 && row % 5 == 0);
    assert!(gap_errors(&solved(&data, &Options::default()), &data, &truth).0 < 10.0);
}

#[test]
fn a_column_with_one_value_is_not_called_exact() {
    let data = with_gaps(&factors(100, 5, 2, 0.1, 8), |row, column| (column == 0 && row > 0) || row % 9 == column + 1);
    let solution = solved(&data, &clusters(1));
    assert!(warns(&solution, "single_value") && solution.errors[0].is_none() && solution.errors[1].is_some());
}

#[test]
fn empty_rows_in_a_meaningless_order_give_time_no_say_in_the_others() {
    let truth = factors(400, 8, 2, 0.1, 9);
    let draws = gaussian(400, 1, 3);
    let data = with_gaps(&hide(&truth, 0.1, 1), |row, _| draws[[row, 0]] > 0.85);
    let blend = solved(&data, &Options { ordered: Some(true), ..clusters(1) }).summary.blend.unwrap();
    assert!(
        !blend.contains_key("interpolation") && blend.get("autoregression").is_none_or(|weight| *weight < 0.3),
        "{blend:?}"
    );
}
