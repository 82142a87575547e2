use std::collections::HashMap;

use ndarray::{Array2, s};

use super::{clusters, solved, warns};
use crate::testing::{gaussian, hide, reconstruction_error, subspaces};
use crate::{Error, Indices, Model, Options, Solution, Unwatched, run};

fn reuse(model: &Model, data: Array2<f64>) -> Result<Solution, Error> {
    run(data, &Default::default(), &Options::default(), Some(model), &Indices, &Unwatched)
}

#[test]
fn a_stored_model_completes_even_one_new_point_with_the_same_cluster_numbers() {
    let (truth, labels) = subspaces(&[(3, 50), (3, 90), (2, 70)], 20, 0);
    let data = hide(&truth, 0.3, 0);
    let fitted = solved(&data.slice(s![..180, ..]).to_owned(), &clusters(3));
    let model = Model::from_bytes(&fitted.model.unwrap().to_bytes()).unwrap();
    for point in 180..210 {
        let solution = reuse(&model, data.slice(s![point..=point, ..]).to_owned()).unwrap();
        assert!(reconstruction_error(&solution.completed, &truth.slice(s![point..=point, ..]).to_owned()) < 1e-3);
        assert_eq!(solution.labels[0], fitted.labels[labels.iter().position(|&label| label == labels[point]).unwrap()]);
    }
    assert!(reuse(&model, Array2::ones((1, 19))).unwrap_err().to_string().contains("knows 20 features"));
    assert!(reuse(&model, Array2::from_elem((2, 20), 1e300)).is_ok());
}

/// Points on a curve, which the completers that draw on exemplars help with.
fn curve(points: usize) -> Array2<f64> {
    Array2::from_shape_fn((points, 4), |(point, feature)| (0.37 * point as f64 % 3.0 * (feature + 1) as f64).sin())
}

/// The files hold models like that of `small_model`, as formats 1 and 2 store them. They must open for ever.
#[test]
fn a_model_of_an_earlier_format_still_works() {
    for (format, bytes) in [(1, &include_bytes!("model-1.bin")[..]), (2, include_bytes!("model-2.bin"))] {
        assert_eq!(bytes[0], format);
        let truth = curve(90).slice(s![70.., ..]).to_owned();
        let mut data = truth.clone();
        (0..20).for_each(|point| data[[point, point % 4]] = f64::NAN);
        let solution = reuse(&Model::from_bytes(bytes).unwrap(), data).unwrap();
        assert!(reconstruction_error(&solution.completed, &truth) < 0.15);
        assert!(solution.confidence.unwrap().iter().all(|confidence| (0.5..=1.0).contains(confidence)));
    }
}

fn small_model() -> Model {
    solved(&hide(&(curve(70) + gaussian(70, 4, 0) * 0.01), 0.05, 0), &clusters(2)).model.unwrap()
}

#[test]
fn a_damaged_model_is_refused_or_used_but_never_panics() {
    let bytes = small_model().to_bytes();
    assert!((0..bytes.len()).step_by(bytes.len() / 50 + 1).all(|length| Model::from_bytes(&bytes[..length]).is_err()));
    assert!(Model::from_bytes(&[&[7], &bytes[1..]].concat()).unwrap_err().to_string().contains("later version"));
    for place in (0..bytes.len()).step_by(bytes.len() / 400 + 1) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x41 << (place % 2);
        if let Ok(Ok(solution)) = Model::from_bytes(&damaged).map(|model| reuse(&model, hide(&curve(3), 0.3, 0))) {
            assert_eq!(solution.labels.len(), 3);
        }
    }
}

#[test]
fn a_model_is_the_same_after_storing_and_states_the_error_of_new_rows() {
    let truth = curve(900) + gaussian(900, 4, 0) * 0.05;
    let data = hide(&truth, 0.15, 0);
    let model = solved(&data.slice(s![..500, ..]).to_owned(), &Options::default()).model.unwrap();
    let [new, truth] = [data, truth].map(|all| all.slice(s![500.., ..]).to_owned());
    let [live, stored] =
        [&model, &Model::from_bytes(&model.to_bytes()).unwrap()].map(|model| reuse(model, new.clone()).unwrap());
    assert!(live.completed == stored.completed && live.std == stored.std && live.errors == stored.errors);
    assert_eq!(live.confidence, stored.confidence);
    let off = stored.summary.holdout_rmse.unwrap() / super::gap_errors(&stored, &new, &truth).0;
    assert!((0.6..1.6).contains(&off), "{off}");
}

#[test]
fn a_model_holds_rows_only_if_asked_and_then_fills_a_curve_better() {
    let winding =
        |(row, column): (usize, usize)| (0.37 * row as f64 % 6.0 * (1.0 + 0.3 * column as f64) + column as f64).sin();
    let mut truth = Array2::from_shape_fn((900, 8), winding) + gaussian(900, 8, 0) * 0.01;
    // However the rows are scaled, a file that holds them has this value's bytes as often as they have the value.
    truth.column_mut(0).mapv_inplace(|value| value.min(0.95));
    let data = hide(&truth, 0.15, 0);
    let marked = data.slice(s![..600, 0]).iter().filter(|&&value| value == 0.95).count();
    let [new, truth] = [&data, &truth].map(|all| all.slice(s![600.., ..]).to_owned());
    let [without, with] = [None, Some(true)].map(|keep_rows| {
        let fitted = solved(&data.slice(s![..600, ..]).to_owned(), &Options { keep_rows, ..clusters(1) });
        let (bytes, mut counts) = (fitted.model.unwrap().to_bytes(), HashMap::<_, usize>::new());
        bytes.windows(8).filter(|word| !word.contains(&0)).for_each(|word| *counts.entry(word).or_default() += 1);
        let solution = reuse(&Model::from_bytes(&bytes).unwrap(), new.clone()).unwrap();
        let error = super::gap_errors(&solution, &new, &truth).0;
        (counts.into_values().any(|count| count == marked), fitted.completed, error)
    });
    assert!(marked > 30 && !without.0 && with.0, "{marked} {}", with.0);
    assert!(without.1 == with.1 && with.2 < without.2, "{} {}", with.2, without.2);
}

#[test]
fn a_model_fills_its_own_rows_as_the_job_that_learnt_it_did() {
    let data = hide(&(subspaces(&[(3, 150); 2], 20, 1).0 + gaussian(300, 20, 1) * 0.01), 0.2, 0);
    let fitted = solved(&data, &clusters(2));
    assert!(fitted.summary.blend.as_ref().unwrap().keys().all(|name| name != "neighbours" && name != "sssa"));
    let again = reuse(&Model::from_bytes(&fitted.model.as_ref().unwrap().to_bytes()).unwrap(), data).unwrap();
    assert!(reconstruction_error(&again.completed, &fitted.completed) < 1e-12 && again.labels == fitted.labels);
    assert!(reconstruction_error(&again.std.unwrap(), &fitted.std.unwrap()) < 1e-9);
}

#[test]
fn a_model_that_sought_outliers_finds_those_of_new_rows_and_fills_without_them() {
    let truth = subspaces(&[(3, 120); 2], 24, 1).0 + gaussian(240, 24, 2) * 0.01;
    let data = hide(&truth, 0.1, 1);
    let options = Options { outliers: Some(true), ..clusters(2) };
    let model = solved(&data.slice(s![..200, ..]).to_owned(), &options).model.unwrap();
    let [mut new, truth] = [data, truth].map(|all| all.slice(s![200.., ..]).to_owned());
    let wrong: Vec<_> = (0..40).step_by(3).map(|row| (row, row % 23)).filter(|&cell| !new[cell].is_nan()).collect();
    wrong.iter().for_each(|&cell| new[cell] += 5.0);
    let solution = reuse(&Model::from_bytes(&model.to_bytes()).unwrap(), new.clone()).unwrap();
    let flags = solution.outliers.as_ref().unwrap().indexed_iter();
    assert_eq!(flags.filter_map(|(cell, &is_wrong)| is_wrong.then_some(cell)).collect::<Vec<_>>(), wrong);
    assert!(wrong.iter().all(|&cell| solution.completed[cell] == new[cell]));
    assert!(reconstruction_error(&solution.denoised, &truth) < 0.1 && !warns(&solution, "unlike_the_model"));

    let unscreened = Options { outliers: Some(false), ..Options::default() };
    let solution = run(new.clone(), &Default::default(), &unscreened, Some(&model), &Indices, &Unwatched).unwrap();
    assert!(solution.outliers.is_none());
    new.column_mut(23).mapv_inplace(|value| value + 3.0);
    let drifted = reuse(&model, new).unwrap();
    assert!(warns(&drifted, "unlike_the_model") && !drifted.outliers.unwrap().column(23).iter().any(|&flag| flag));
}

#[test]
fn a_model_states_no_error_for_rows_of_another_kind_and_says_when_it_is_of_no_use() {
    let rows = |seed: u64| hide(&(subspaces(&[(2, 200)], 8, seed).0 + gaussian(200, 8, 1) * 0.02), 0.2, 0);
    let model = solved(&rows(1), &clusters(1)).model.unwrap();
    let [own, foreign] = [1, 2].map(|seed| reuse(&model, rows(seed)).unwrap());
    assert!(!warns(&own, "unlike_the_model") && own.summary.holdout_rmse.is_some());
    assert!(warns(&foreign, "unlike_the_model") && foreign.summary.holdout_rmse.is_none());

    let noise = |seed: u64| hide(&gaussian(300, 5, seed), 0.2, 0);
    let model = solved(&noise(1), &clusters(1)).model.unwrap();
    assert!(warns(&reuse(&model, noise(2)).unwrap(), "no_better_than_means"));
}

#[test]
fn a_drift_of_one_spread_is_noticed_and_rows_of_one_cluster_are_none() {
    let sides = Array2::from_shape_fn((900, 6), |(row, column)| if row % 2 == 0 && column < 3 { 9.0 } else { 0.0 });
    let data = hide(&(gaussian(900, 1, 1) * 0.5 + gaussian(900, 6, 3) + sides), 0.15, 0);
    let model = solved(&data.slice(s![..700, ..]).to_owned(), &clusters(2)).model.unwrap();
    let is_unlike = |rows: Array2<f64>| warns(&reuse(&model, rows).unwrap(), "unlike_the_model");
    assert!(!is_unlike(data.slice(s![700.., ..]).to_owned()) && !is_unlike(data.slice(s![700..;2, ..]).to_owned()));
    for (column, spread) in [(0, 4.6), (2, -4.6), (3, 1.1), (5, -1.1)] {
        let mut rows = data.slice(s![700..780, ..]).to_owned();
        rows.column_mut(column).mapv_inplace(|value| value + spread);
        assert!(is_unlike(rows), "column {column}");
    }
}

#[test]
fn a_model_notices_one_column_in_other_units_whether_it_has_gaps_or_not() {
    let truth = gaussian(700, 2, 1).dot(&gaussian(2, 6, 2)) + gaussian(700, 6, 3) * 0.3;
    let data = hide(&truth, 0.15, 0);
    let model = solved(&data.slice(s![..500, ..]).to_owned(), &Options::default()).model.unwrap();
    let new = data.slice(s![500.., ..]).to_owned();
    let is_unlike = |rows: Array2<f64>| warns(&reuse(&model, rows).unwrap(), "unlike_the_model");
    for column in 0..6 {
        for source in [&data, &truth] {
            let mut rows = new.clone();
            rows.column_mut(column).assign(&(&source.slice(s![500.., column]) * 1.8 + 32.0));
            assert!(is_unlike(rows), "column {column}");
        }
    }
    assert!(!(0..200).any(|row| is_unlike(new.slice(s![row..=row, ..]).to_owned())) && !is_unlike(new));
}

#[test]
fn small_misses_in_a_column_whose_gaps_are_easy_are_no_sign_of_other_rows() {
    let mut data = gaussian(600, 1, 1) + gaussian(600, 6, 2) * 0.5;
    let twin = &data.column(4) + &gaussian(600, 1, 3).column(0) * 0.005;
    data.column_mut(5).assign(&twin);
    data.slice_mut(s![..;8, 5]).fill(f64::NAN);
    let model = solved(&data.slice(s![..560, ..]).to_owned(), &clusters(1)).model.unwrap();
    for (noise, is_unlike) in [(0.15, false), (3.0, true)] {
        let mut rows = data.slice(s![560.., ..]).to_owned();
        rows.column_mut(5).scaled_add(noise, &gaussian(40, 1, 4).column(0));
        assert_eq!(warns(&reuse(&model, rows).unwrap(), "unlike_the_model"), is_unlike, "{noise}");
    }
}

#[test]
fn a_model_calls_a_constant_exact_only_if_the_new_rows_bear_it_out() {
    let mut data = hide(&gaussian(100, 2, 1).dot(&gaussian(2, 5, 2)), 0.1, 0);
    data.column_mut(0).fill(f64::NAN);
    data[[0, 0]] = 7.0;
    let model = solved(&data, &clusters(1)).model.unwrap();
    for (first, error) in [(f64::NAN, None), (8.0, None), (7.0, Some(0.0))] {
        data[[0, 0]] = first;
        let solution = reuse(&model, data.clone()).unwrap();
        assert_eq!(solution.errors[0].map(|known| known.error), error);
        assert!(warns(&solution, "single_value") == error.is_none() && solution.errors[1].is_some());
    }
}
