//! Values that are missing because they are low, or high.

use ndarray::{Array1, Array2, Axis, Zip, s};

use super::{by_the_model, gap_errors, solved, warns, with};
use crate::annotations::Categories;
use crate::testing::{gaussian, hide};
use crate::{Annotations, Options, Solution};

/// Logged intensities of 12 samples, with and without the values that dropped out. Every twentieth protein differs
/// between the odd samples and the even ones, and each was seen at least once.
fn proteins(seed: u64) -> [Array2<f64>; 2] {
    let mut truth = gaussian(1, 400, seed) * 2.5 + gaussian(12, 400, seed + 1) * 0.6 + 25.0;
    truth.slice_mut(s![..;2, ..;20]).mapv_inplace(|value| value - 3.0);
    let lost = |&value: &f64, &luck: &f64| if value + 0.8 * luck < 23.0 { f64::NAN } else { value };
    let data = Zip::from(&truth).and(&gaussian(12, 400, seed + 2)).map_collect(lost);
    let seen: Vec<_> = (0..400).filter(|&protein| data.column(protein).iter().any(|value| !value.is_nan())).collect();
    [truth, data].map(|all| all.select(Axis(1), &seen).as_standard_layout().into_owned())
}

/// The fills' mean error, and their root mean square error.
fn misses(filled: &Array2<f64>, data: &Array2<f64>, truth: &Array2<f64>) -> [f64; 2] {
    let misses: Array1<_> = (filled - truth).iter().zip(data).filter(|at| at.1.is_nan()).map(|at| *at.0).collect();
    [misses.mean().unwrap(), misses.mapv(|miss| miss * miss).mean().unwrap().sqrt()]
}

#[test]
fn dropout_is_found_and_followed_on_either_scale_and_either_way_round() {
    let [truth, data] = proteins(1);
    let solution = solved(&data, &Options::default());
    let raw = solved(&data.t().mapv(f64::exp2).as_standard_layout().into_owned(), &Options::default());
    for (solution, filled) in [(&solution, solution.completed.clone()), (&raw, raw.completed.t().mapv(f64::log2))] {
        let [bias, error] = misses(&filled, &data, &truth);
        assert!(warns(solution, "dropout") && bias.abs() < 0.2 && error < 0.8, "{bias} {error}");
    }
    let cover = gap_errors(&solution, &data, &truth).1;
    assert!(cover > 0.83 && !warns(&solution, "single_value"), "{cover}");
    let [bias, error] = misses(&by_the_model(&solution, &data).completed, &data, &truth);
    assert!(bias.abs() < 0.25 && error < 0.9, "{bias} {error}");
    let unheeded = solved(&data, &Options { dropout: Some(false), ..Options::default() });
    assert!(!warns(&unheeded, "dropout") && misses(&unheeded.completed, &data, &truth)[0] > 0.6);
}

#[test]
fn random_gaps_are_not_taken_for_dropout() {
    let truth = &proteins(4)[0];
    let mut of_a_block = truth.clone();
    // The smallest columns have all the gaps, but at one rate.
    for (mut column, lost) in of_a_block.columns_mut().into_iter().zip(hide(truth, 0.4, 1).columns()) {
        if column.mean().unwrap() < 24.0 {
            column.assign(&lost);
        }
    }
    for data in [hide(truth, 0.25, 1), of_a_block] {
        let [default, without] =
            [None, Some(false)].map(|dropout| solved(&data, &Options { dropout, ..Options::default() }));
        assert!(default.summary.dropout == Some(false) && default.completed == without.completed);
    }
}

#[test]
fn declared_dropout_gives_each_column_a_level_of_its_own() {
    let truth = gaussian(600, 1, 1) + gaussian(600, 5, 2) * 0.6;
    let lost = |&value: &f64, &luck: &f64| if value + 0.4 * luck < -0.7 { f64::NAN } else { value };
    let levels = Array1::linspace(0.0, 40.0, 5);
    let (data, truth) = (Zip::from(&truth).and(&gaussian(600, 5, 3)).map_collect(lost) + &levels, truth + levels);
    let bias = |dropout| misses(&solved(&data, &Options { dropout, ..Options::default() }).completed, &data, &truth)[0];
    let [unheeded, heeded] = [None, Some(true)].map(bias);
    assert!(unheeded > 0.5 && heeded.abs() < 0.15, "{unheeded} {heeded}");
}

#[test]
fn a_censored_column_that_was_seen_once_is_filled_as_far_below_as_the_others_vary() {
    let mut data = gaussian(1, 20, 1) * 2.0 + gaussian(10, 20, 2) * 0.5 + 25.0;
    data.column_mut(0).fill(f64::NAN);
    data[[0, 0]] = 28.5;
    let solution = solved(&data, &Options { censored: Some(vec!["all".into()]), ..Options::default() });
    assert!(solution.completed.slice(s![1.., 0]).iter().all(|fill| (27.2..28.2).contains(fill)));
}

/// The first column loses its values above 1. Returns the fills' error, having checked their side.
fn saturated(truth: &Array2<f64>, annotations: &Annotations, ordered: bool) -> f64 {
    let mut data = truth.clone();
    data.column_mut(0).mapv_inplace(|value| if value > 1.0 { f64::NAN } else { value });
    let censored_above = Some(vec!["1".into()]);
    let options = Options { censored_above, ordered: Some(ordered), draws: Some(3), ..Options::default() };
    let solution @ Solution { completed, std, .. } = &with(&data, annotations, &options, None);
    let limit = data.column(0).fold(f64::MIN, |most, &value| most.max(value));
    for row in (0..data.nrows()).filter(|&row| data[[row, 0]].is_nan()) {
        assert!(completed[[row, 0]] - 1.645 * std.as_ref().unwrap()[[row, 0]] > limit - 1e-9);
        assert!(solution.draws().all(|draw| draw[[row, 0]] >= limit));
    }
    misses(completed, &data, truth)[1]
}

#[test]
fn time_and_categories_inform_censored_cells_and_their_intervals_end_at_the_limit() {
    let mut waves = gaussian(900, 2, 1) * 0.05;
    waves
        .column_mut(0)
        .iter_mut()
        .zip(0..)
        .for_each(|(value, at)| *value += (0.5 * f64::from(at)).sin() + (0.21 * f64::from(at)).sin());
    let [timed, untimed] = [true, false].map(|ordered| saturated(&waves, &Annotations::default(), ordered));
    assert!(timed < 0.7 * untimed, "{timed} {untimed}");

    let (mut groups, codes) = (gaussian(900, 2, 2) * 0.5, Array2::from_shape_fn((900, 1), |(row, _)| (row % 3) as u16));
    groups.column_mut(0).iter_mut().zip(&codes).for_each(|(value, &code)| *value += 0.7 * f64::from(code));
    let worded = Annotations { categories: Categories { codes, levels: vec![3] }, ..Annotations::default() };
    let [with_words, without] = [&worded, &Annotations::default()].map(|known| saturated(&groups, known, false));
    assert!(with_words < 0.97 * without, "{with_words} {without}");
}
