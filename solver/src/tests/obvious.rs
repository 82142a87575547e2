//! Tables whose gaps a person would fill at a glance.

use ndarray::{Array1, Array2, Axis, s, stack};

use super::{by_the_model, gap_errors, solved, warns, with};
use crate::standardizer::around;
use crate::testing::{gaussian, hide};
use crate::{Annotations, Categories, Censored, Kind, Model, Options, Solution};

const GAP: f64 = f64::NAN;

fn list(items: &[&str]) -> Option<Vec<String>> {
    Some(items.iter().map(|item| item.to_string()).collect())
}

fn ordered() -> Options {
    Options { ordered: Some(true), ..Options::default() }
}

fn summed(mut steps: Array2<f64>, axis: usize) -> Array2<f64> {
    steps.accumulate_axis_inplace(Axis(axis), |before, value| *value += before);
    steps
}

fn kinds(solution: &Solution) -> Vec<Kind> {
    solution.columns.as_ref().unwrap().rules.features.iter().map(|rule| rule.kind).collect()
}

/// A hundred incomes from a million to some trillions, and below them as many rates near 1.
fn incomes_and_rates(seed: u64) -> Array2<f64> {
    let growth = summed(gaussian(100, 20, seed) * 0.01 + gaussian(100, 1, seed + 1) * 0.02 + 0.04, 1);
    let incomes = (growth + gaussian(100, 1, seed + 2) * 3.0 + 21.0).exp();
    ndarray::concatenate![Axis(0), incomes, summed(gaussian(100, 20, seed + 3) * 0.1, 1) + gaussian(100, 1, seed + 4)]
}

#[test]
fn years_across_the_columns_are_filled_in_each_rows_own_size_by_a_model_too() {
    let truths = [incomes_and_rates(1), incomes_and_rates(11)];
    let [mut data, new] = truths.each_ref().map(|truth| hide(truth, 0.15, 1));
    data.slice_mut(s![..20, ..8]).fill(GAP);
    let fitted = solved(&data, &Options::default());
    for (solution, truth) in [&fitted, &by_the_model(&fitted, &new)].into_iter().zip(&truths) {
        let errors = &solution.completed - truth;
        let of_incomes = (&errors / truth).slice(s![..100, ..]).abs().fold(0.0, |most: f64, error| most.max(*error));
        let of_rates = errors.slice(s![100.., ..]).abs().fold(0.0, |most: f64, error| most.max(*error));
        assert!(of_incomes < 0.25 && of_rates < 0.6, "{of_incomes} and {of_rates}");
    }
    assert!((gap_errors(&fitted, &data, &truths[0]).1 - 0.9).abs() < 0.07);
}

#[test]
fn a_year_that_one_row_alone_has_is_filled_along_each_other_row() {
    let truth = incomes_and_rates(1).slice_move(s![..3, ..]);
    let mut data = truth.clone();
    data.slice_mut(s![1.., 5..;7]).fill(GAP);
    let solution = solved(&data, &Options::default());
    assert!((&solution.completed / &truth).iter().all(|ratio| (ratio - 1.0).abs() < 0.1), "{}", solution.completed);
    assert!(gap_errors(&solution, &data, &truth).1 > 0.8 && !warns(&solution, "single_value"));
}

#[test]
fn a_fill_that_is_far_off_in_most_rows_own_sizes_is_not_called_good() {
    let data = hide(&incomes_and_rates(1), 0.15, 1);
    let unscaled = solved(&data, &Options { standardize: Some(false), ..Options::default() });
    assert!(unscaled.summary.relative_error > Some(0.5), "{:?}", unscaled.summary);
    assert!(solved(&data, &Options::default()).summary.relative_error < Some(0.1));
}

#[test]
fn an_intensity_is_never_filled_with_0() {
    let truth = (gaussian(300, 1, 1) * 1.2 + gaussian(300, 4, 2) * 0.3).exp();
    let solution = solved(&hide(&truth, 0.2, 1), &Options { standardize: Some(false), ..Options::default() });
    assert!(solution.completed.iter().all(|&value| value > 0.0));
}

#[test]
fn rows_that_resemble_their_neighbours_are_filled_from_them_unless_that_is_refused() {
    let truth = summed(gaussian(500, 3, 1), 0);
    let mut data = hide(&truth, 0.1, 1);
    data.row_mut(250).fill(GAP);
    let [assumed, refused] =
        [None, Some(false)].map(|ordered| solved(&data, &Options { ordered, ..Options::default() }));
    let (error, covered) = gap_errors(&assumed, &data, &truth);
    assert!(error < 0.85 && (covered - 0.9).abs() < 0.07 && gap_errors(&refused, &data, &truth).0 > 2.0 * error);
    assert!(assumed.labels[250] == -1 && assumed.summary.period.is_none());
}

#[test]
fn what_a_unit_has_once_fills_its_other_rows_and_its_first_rows_errors_are_true() {
    let (heights, levels) = (gaussian(40, 1, 1).mapv(|draw| (170.0 + 9.0 * draw).round()), gaussian(40, 1, 2));
    let mut truth = gaussian(320, 4, 3);
    for (row, mut values) in truth.outer_iter_mut().enumerate() {
        values += levels[[row / 8, 0]];
        values[0] = heights[[row / 8, 0]];
    }
    let data = Array2::from_shape_fn((320, 4), |at| if (at.0 % 8 == 0) == (at.1 == 0) { truth[at] } else { GAP });
    let arm = |(row, _): (usize, usize)| if row % 8 == 0 { (row / 8 % 3) as u16 } else { Categories::GAP };
    let annotations = Annotations {
        units: Some((0..320).map(|row| row / 8).collect()),
        categories: Categories { codes: Array2::from_shape_fn((320, 1), arm), levels: vec![3] },
        ..Annotations::default()
    };
    let solution = with(&data, &annotations, &ordered(), None);
    assert_eq!(solution.completed.column(0), truth.column(0));
    let arms = &solution.columns.as_ref().unwrap().categories[0];
    assert!(arms.fills.iter().copied().eq((0..320).filter(|row| row % 8 > 0).map(|row| (row / 8 % 3) as u16)));
    let std = solution.std.as_ref().unwrap().slice(s![..;8, 1..]).to_owned();
    assert!(std.iter().all(|std| (0.5..2.5).contains(std)), "{std}");

    let with_ids =
        Annotations { carried: vec![(0..320).map(|row| (row / 8) as f64).collect()], ..Annotations::default() };
    assert_eq!(with(&data, &with_ids, &Options::default(), None).completed.column(0), truth.column(0));
    let short_runs = Options { max_gap: Some(2), ..Options::default() };
    assert_eq!(with(&data, &annotations, &short_runs, None).completed.column(0), truth.column(0));

    let model = Model::from_bytes(&solution.model.unwrap().to_bytes()).unwrap();
    let first = Annotations { categories: annotations.categories.select(&[0, 1, 2, 3]), ..Annotations::default() };
    let alone = with(&data.slice(s![..4, ..]).to_owned(), &first, &ordered(), Some(&model));
    assert_eq!(alone.completed.column(0), truth.slice(s![..4, 0]));
}

#[test]
fn a_daily_reading_among_hourly_ones_is_no_constant_of_its_day() {
    let mut truth = gaussian(720, 2, 1);
    (0..720).for_each(|hour| truth[[hour, 0]] = (hour as f64 / 70.0).sin());
    let data = Array2::from_shape_fn((720, 2), |at| if at.1 == 0 && at.0 % 24 > 0 { GAP } else { truth[at] });
    let days =
        Annotations { carried: vec![(0..720).map(|hour| (hour / 24) as f64).collect()], ..Annotations::default() };
    assert!(gap_errors(&with(&data, &days, &Options::default(), None), &data, &truth).0 < 0.05);
}

#[test]
fn a_few_visits_do_not_make_the_one_before_them_certain() {
    let data = ndarray::array![[GAP, GAP], [140.0, 66.0], [141.0, 80.0], [143.0, 64.0], [135.0, 65.0], [138.0, 51.0]];
    let std = solved(&data, &ordered()).std.unwrap();
    assert!(std[[0, 0]] > 1.0 && std[[0, 1]] > 4.0, "{std}");
}

#[test]
fn numeric_dummies_get_exactly_one_mark() {
    let mut truth = gaussian(400, 5, 1);
    for (row, mut values) in truth.outer_iter_mut().enumerate() {
        values[0] += (row * row % 7 % 3) as f64;
        (0..3).for_each(|level| values[2 + level] = f64::from(row * row % 7 % 3 == level));
    }
    let mut data = truth.clone();
    data.slice_mut(s![..;9, 2..]).fill(GAP);
    for round in [None, Some(true)] {
        let filled = solved(&data, &Options { round, ordered: Some(false), ..Options::default() }).completed;
        let dummies = filled.slice(s![.., 2..]);
        assert!(
            dummies.iter().all(|value| [0.0, 1.0].contains(value))
                && dummies.sum_axis(Axis(1)) == Array1::<f64>::ones(400)
        );
    }
}

#[test]
fn dummy_words_get_exactly_one_mark_with_true_errors_and_keep_the_cells_that_were_sent() {
    let (mut numbers, draws) = (gaussian(900, 2, 1), gaussian(900, 2, 2));
    let level = |row: usize| usize::from(draws[[row, 0]] > -0.4) + usize::from(draws[[row, 0]] > 0.5);
    (0..900).for_each(|row| numbers[[row, 0]] += level(row) as f64);
    let truth = Array2::from_shape_fn((900, 3), |(row, column)| u16::from(level(row) == column));
    let is_gap = |(row, column): (usize, usize)| draws[[row, 1]] > 0.7 && (column > 0 || row % 5 > 0);
    let codes = Array2::from_shape_fn((900, 3), |at| if is_gap(at) { Categories::GAP } else { truth[at] });
    let annotations = Annotations { categories: Categories { codes, levels: vec![2; 3] }, ..Annotations::default() };
    let fitted = with(&numbers, &annotations, &Options::default(), None);
    let model = Model::from_bytes(&fitted.model.as_ref().unwrap().to_bytes()).unwrap();
    for solution in [with(&numbers, &annotations, &Options::default(), Some(&model)), fitted] {
        let mut filled = truth.clone();
        for (column, words) in solution.columns.unwrap().categories.iter().enumerate() {
            let gaps: Vec<_> = (0..900).filter(|&row| is_gap((row, column))).collect();
            gaps.iter().zip(&words.fills).for_each(|(&row, &fill)| filled[[row, column]] = fill);
            let wrong = gaps.iter().filter(|&&row| filled[[row, column]] != truth[[row, column]]).count();
            let (wrong, stated) = (wrong as f64 / gaps.len() as f64, words.errors.unwrap().of_fill);
            assert!((wrong - stated).abs() < 0.1, "{wrong} and {stated}");
        }
        assert_eq!(filled.sum_axis(Axis(1)), Array1::<u16>::ones(900));
    }
}

#[test]
fn angles_are_filled_around_the_circle_in_their_own_range_by_a_model_too() {
    for start in [0.0, -180.0] {
        let table = |seed: u64| {
            let heading = gaussian(500, 1, seed).column(0).mapv(|draw| 70.0 * draw + start);
            let wind = |of: fn(f64) -> f64, seed| {
                heading.mapv(|at| of(at.to_radians())) + &gaussian(500, 1, seed).column(0) * 0.05
            };
            let degrees = heading.mapv(|at| (at - start).rem_euclid(360.0) + start);
            let truth = stack![Axis(1), degrees, wind(f64::cos, seed + 1), wind(f64::sin, seed + 2)];
            let mut data = truth.clone();
            data.slice_mut(s![..;4, 0]).fill(GAP);
            (truth, data)
        };
        let [(truth, data), (new_truth, new)] = [1, 11].map(table);
        let fitted = solved(&data, &Options::default());
        assert_eq!(kinds(&fitted), [Kind::Angle, Kind::Number, Kind::Number]);
        for (solution, truth) in [(&by_the_model(&fitted, &new), &new_truth), (&fitted, &truth)] {
            let errors = (&solution.completed - truth).slice(s![..;4, 0]).mapv(around);
            let (error, stated) = (errors.pow2().mean().unwrap().sqrt(), solution.errors[0].unwrap().error);
            assert!(error < 5.0 && (0.6..1.6).contains(&(stated / error)), "{error} and {stated}");
            assert!(solution.completed.column(0).iter().all(|angle| (start..=start + 360.0).contains(angle)));
        }
        assert_eq!(kinds(&solved(&data, &Options { angles: list(&["none"]), ..Options::default() }))[0], Kind::Number);
    }
}

#[test]
fn between_330_and_30_degrees_lies_north_if_the_column_is_named() {
    let data = ndarray::array![[300.0], [310.0], [320.0], [330.0], [GAP], [30.0], [40.0], [50.0], [60.0]];
    let filled = solved(&data, &Options { angles: list(&["1"]), ..ordered() }).completed[[4, 0]];
    assert!(around(filled).abs() < 5.0, "{filled}");
    let options = Options { angles: list(&["1"]), bounds: list(&["1:20:200"]), ..ordered() };
    assert_eq!(solved(&(data - 4.0), &options).completed[[4, 0]], 20.0);
}

#[test]
fn a_model_with_an_angle_fills_a_censored_cell_by_its_row() {
    let mut rows = gaussian(300, 1, 1) * 3.0 + gaussian(300, 3, 2) * 0.3 + 20.0;
    rows.column_mut(1).mapv_inplace(|value| (1e4 * value).rem_euclid(360.0));
    let fitted = solved(&rows, &Options { angles: list(&["2"]), ..Options::default() });
    let below = Annotations { censored: vec![Censored::below(0, 2, 25.0)], ..Annotations::default() };
    let filled = with(&ndarray::array![[18.0, 90.0, GAP]], &below, &Options::default(), fitted.model.as_ref());
    assert!((filled.completed[[0, 2]] - 18.0).abs() < 0.5, "{}", filled.completed);
}

#[test]
fn a_running_total_never_steps_back_down_a_column_or_along_a_row() {
    let used = gaussian(600, 2, 1).mapv(|draw| (30.0 * (draw - 0.8).max(0.0)).round());
    let mut data = summed(used, 0) + 1000.0;
    (0..20).for_each(|run| data.slice_mut(s![30 * run + 3..30 * run + 12, run % 2]).fill(GAP));
    for options in [ordered(), Options::default()] {
        let solution = solved(&data, &options);
        assert!(solution.completed.columns().into_iter().all(|total| total.iter().is_sorted()));
        assert_eq!(kinds(&solution), [Kind::RunningTotal; 2]);
    }
    let cases = summed(gaussian(80, 30, 2).mapv(|draw| (draw - 0.3).max(0.0)), 1) * (gaussian(80, 1, 3) * 2.0).exp();
    let filled = solved(&hide(&cases, 0.2, 1), &Options::default()).completed;
    assert!(filled.outer_iter().all(|total| total.iter().is_sorted()));
}

#[test]
fn running_totals_that_add_up_keep_their_sum_and_whole_counts_are_no_ids() {
    for seed in 0..3 {
        let mut truth = summed(gaussian(300, 3, seed).mapv(|draw| (20.0 * (draw - 0.5).max(0.0)).round()), 0);
        truth.outer_iter_mut().for_each(|mut values| values[2] = values[0] + values[1]);
        let filled = solved(&hide(&truth, 0.2, seed), &ordered()).completed;
        assert!(filled.columns().into_iter().all(|total| total.iter().is_sorted()));
        assert!(filled.outer_iter().all(|values| (values[0] + values[1] - values[2]).abs() < 1e-3), "seed {seed}");
    }
    let cases = summed(gaussian(200, 1, 1).mapv(|draw| (20.0 + 15.0 * draw.tanh()).round()), 0);
    let solution = solved(&hide(&cases, 0.3, 1), &ordered());
    assert!(kinds(&solution) == [Kind::RunningTotal] && !warns(&solution, "counter_column"));
}

#[test]
fn solar_power_stays_0_at_night() {
    let clouds = gaussian(720, 1, 1).mapv(|draw| 1.0 + 0.3 * draw.tanh());
    let sun = |hour: usize| (((hour % 24) as f64 - 6.0) * std::f64::consts::PI / 12.0).sin().max(0.0);
    let truth = Array2::from_shape_fn((720, 1), |at| (500.0 * sun(at.0) * clouds[at]).round());
    let mut data = truth.clone();
    (0..7).for_each(|run| data.slice_mut(s![100 * run + 10..100 * run + 30, 0]).fill(GAP));
    for options in [ordered(), Options::default()] {
        let filled = solved(&data, &options).completed;
        assert!(filled.iter().zip(&truth).all(|(fill, value)| *value > 0.0 || *fill == 0.0));
    }
}

#[test]
fn a_body_mass_index_is_a_product_that_the_fills_obey_by_a_model_too() {
    let people = |seed: u64| {
        let mut people = gaussian(300, 3, seed);
        for mut values in people.outer_iter_mut() {
            (values[0], values[1]) = ((170.0 + 10.0 * values[0]).round(), (75.0 * (0.2 * values[1]).exp()).round());
            values[2] = (1e5 * values[1] / values[0].powi(2)).round() / 10.0;
        }
        hide(&people, 0.15, seed)
    };
    let (data, new) = (people(1), people(2));
    let fitted = solved(&data, &Options::default());
    let [product] = &fitted.columns.as_ref().unwrap().rules.relations[..] else { panic!("{:?}", fitted.columns) };
    assert!(product.is_product && product.terms == [(0, -2.0), (1, 1.0), (2, -1.0)], "{product:?}");
    for filled in [by_the_model(&fitted, &new).completed, fitted.completed] {
        assert!(filled.outer_iter().all(|row| (1e4 * row[1] / row[0].powi(2) - row[2]).abs() < 0.06));
    }
}

#[test]
fn nothing_bought_costs_nothing() {
    let mut truth = gaussian(300, 3, 1).mapv(|draw| (4.0 + 3.0 * draw).round().abs());
    for mut values in truth.outer_iter_mut() {
        values[1] += 1.0;
        values[2] = values[0] * values[1];
    }
    let mut data = truth.clone();
    (0..300).step_by(2).for_each(|row| data[[row, row % 4]] = if row % 3 == 0 { GAP } else { data[[row, row % 4]] });
    let filled = solved(&data, &Options::default()).completed;
    assert!(filled.iter().zip(&truth).all(|(fill, value)| (fill - value).abs() <= 1e-6 * value));
}

#[test]
fn a_column_that_is_another_or_else_0_is_no_product() {
    let mut truth = gaussian(300, 3, 1).mapv(|draw| (10.0 + 2.0 * draw).round());
    truth.outer_iter_mut().for_each(|mut values| values[2] = if values[1] > 10.0 { values[0] } else { 0.0 });
    assert!(solved(&hide(&truth, 0.1, 1), &Options::default()).columns.unwrap().rules.relations.is_empty());
}

#[test]
fn left_gaps_stay_gaps_inform_nothing_of_the_errors_and_are_kept_by_a_model() {
    let mut data = gaussian(200, 1, 1) + gaussian(200, 3, 2) * 0.3;
    data.slice_mut(s![50..60, 0]).fill(GAP);
    data.slice_mut(s![100..103, 0]).fill(GAP);
    data.slice_mut(s![..;7, 1]).fill(GAP);
    let options = Options { leave: list(&["2"]), max_gap: Some(3), ..Options::default() };
    let solution = with(&data, &Annotations::default(), &options, None);
    let left = |solution: &Solution, column| {
        Vec::from_iter((0..200).filter(|&row| solution.completed[[row, column]].is_nan()))
    };
    assert_eq!([left(&solution, 0), left(&solution, 1)], [Vec::from_iter(50..60), Vec::from_iter((0..200).step_by(7))]);
    assert!(
        solution.std.as_ref().unwrap()[[55, 0]].is_nan()
            && solution.errors[0].is_some()
            && solution.errors[1].is_none()
    );
    assert_eq!(left(&by_the_model(&solution, &data), 1), left(&solution, 1));
}

#[test]
fn the_stated_error_holds_where_whole_groups_of_repeats_are_lost() {
    let (samples, draws) =
        (gaussian(80, 4, 1).dot(&gaussian(4, 20, 2)) * 0.5 + gaussian(80, 20, 3) * 0.5, gaussian(80, 20, 4));
    let truth =
        Array2::from_shape_fn((640, 20), |(row, column)| samples[[row / 8, column]]) + gaussian(640, 20, 5) * 0.1;
    let data = Array2::from_shape_fn((640, 20), |at| if draws[[at.0 / 8, at.1]] > 1.3 { GAP } else { truth[at] });
    let solution = solved(&data, &Options::default());
    let (error, covered) = gap_errors(&solution, &data, &truth);
    assert!(
        (0.75..1.3).contains(&(solution.summary.holdout_rmse.unwrap() / error)) && covered > 0.82,
        "{error} {covered}"
    );
}

#[test]
fn an_absurd_value_in_a_new_row_does_not_reach_its_other_columns() {
    let data = hide(&(gaussian(300, 1, 1) + gaussian(300, 3, 2) * 0.3), 0.1, 1);
    let filled =
        by_the_model(&solved(&data, &Options::default()), &ndarray::array![[1e308, GAP, 0.5], [30.0, GAP, 30.0]]);
    assert!(filled.completed[[0, 1]].abs() < 3.0 && (0.5..4.0).contains(&filled.std.unwrap()[[0, 1]]));
    assert!(filled.completed[[1, 1]] > 10.0);
}

#[test]
fn rows_of_flags_that_repeat_by_chance_all_count() {
    let truth = gaussian(1500, 9, 1).mapv(|draw| f64::from(draw > 1.5));
    let data = hide(&truth, 0.1, 1);
    assert!(gap_errors(&solved(&data, &Options::default()), &data, &truth).0 < 1.1 * truth.std(0.0));
}

#[test]
fn a_fill_is_called_useless_only_where_there_was_something_to_fill_from() {
    let unrelated = gaussian(200, 4, 1);
    let mut related = gaussian(200, 1, 2) + &unrelated * 0.2;
    related.slice_mut(s![..2, ..]).fill(GAP);
    let is_useless = |data: &Array2<f64>| warns(&solved(data, &Options::default()), "no_better_than_means");
    assert!(!is_useless(&unrelated) && !is_useless(&related) && is_useless(&hide(&unrelated, 0.2, 1)));
}
