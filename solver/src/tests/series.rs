//! Seasons, times and units.

use std::f64::consts::TAU;

use ndarray::{Array2, Axis, concatenate, s};
use rand::seq::SliceRandom;

use super::{gap_errors, solved, warns};
use crate::numeric::random;
use crate::testing::{gaussian, hide};
use crate::{Annotations, Indices, Options, Solution, Unwatched};

fn ordered() -> Options {
    Options { ordered: Some(true), n_clusters: Some(1), ..Options::default() }
}

/// The times are the first feature, and the units, if any, the second.
fn keyed(with_units: bool) -> Options {
    Options {
        time: Some("1".into()),
        series: with_units.then(|| "2".into()),
        n_clusters: Some(1),
        ..Options::default()
    }
}

fn of_rows(rows: usize, columns: usize, value: impl Fn(f64, usize) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((rows, columns), |(row, column)| value(row as f64, column))
}

fn walks(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut walks = gaussian(rows, columns, seed);
    walks.accumulate_axis_inplace(Axis(0), |last, step| *step += last);
    walks
}

fn shuffled(rows: usize, seed: u64) -> Vec<usize> {
    let mut order: Vec<_> = (0..rows).collect();
    order.shuffle(&mut random(seed));
    order
}

fn periods(solution: &Solution) -> Vec<f64> {
    solution.summary.period.into_iter().chain(solution.summary.longer_periods.clone().unwrap_or_default()).collect()
}

#[test]
fn two_years_of_one_growing_monthly_column_get_the_seasons_shape() {
    for seed in 0..3 {
        let season = |month: f64| 1.0 + 0.2 * (month * TAU / 12.0).sin() + 0.08 * (month * TAU / 4.0).cos();
        let truth = of_rows(144, 1, |month, _| (100.0 + 2.0 * month) * season(month)) + gaussian(144, 1, seed) * 4.0;
        let mut data = truth.clone();
        data.slice_mut(s![50..74, ..]).fill(f64::NAN);
        let solution = solved(&data, &ordered());
        let without = solved(&data, &Options { period: Some(0.0), ..ordered() });
        assert_eq!((periods(&solution), periods(&without)), (vec![12.0], vec![0.0]));
        let [error, flat] = [&solution, &without].map(|own| gap_errors(own, &data, &truth).0);
        assert!(error < 7.0 && flat > 20.0, "{error} {flat}");
    }
}

#[test]
fn a_day_and_a_week_are_both_found_on_a_trend_and_a_lost_weekend_is_filled_as_one() {
    let load = |hour: f64, column: usize| {
        let is_weekend = (hour / 24.0).floor() % 7.0 >= 5.0;
        let day = (0.5 - 0.5 * (hour * TAU / 24.0).cos()).powi(1 + column as i32);
        0.004 * hour + day * if is_weekend { 2.0 } else { 8.0 }
    };
    let truth = of_rows(1344, 2, load) + gaussian(1344, 2, 1) * 0.2;
    let mut data = hide(&truth, 0.1, 1);
    data.slice_mut(s![600..680, ..]).fill(f64::NAN);
    let solution = solved(&data, &ordered());
    let (error, covered) = gap_errors(&solution, &data, &truth);
    assert!(periods(&solution) == [24.0, 168.0] && error < 0.3 && (covered - 0.9).abs() < 0.08, "{error} {covered}");
}

#[test]
fn a_season_is_found_with_or_without_a_whole_period_and_none_in_walks_or_noise() {
    for (period, rows) in [(7.0, 120), (52.18, 900), (96.0, 700), (168.0, 672), (365.25, 1461)] {
        let wave = of_rows(rows, 1, |step, _| (step * TAU / period).sin() + (2.0 * step * TAU / period).cos());
        let found = periods(&solved(
            &hide(&(wave * 3.0 + walks(rows, 1, 1) * (2.0 / period).sqrt() * 0.5), 0.15, 1),
            &ordered(),
        ));
        assert!(found.len() == 1 && (found[0] / period - 1.0).abs() < 0.002, "{found:?}");
    }
    for seed in 0..4 {
        let data = if seed % 2 == 0 { walks(300, 2, seed) } else { gaussian(300, 2, seed) };
        assert_eq!(periods(&solved(&hide(&data, 0.15, seed), &ordered())), [0.0]);
    }
    assert_eq!(
        periods(&solved(&hide(&walks(60, 1, 1), 0.1, 1), &Options { period: Some(5.0), ..Options::default() })),
        [5.0]
    );
}

#[test]
fn long_gaps_that_come_regularly_are_not_taken_for_the_season() {
    let truth = of_rows(480, 1, |time, _| 10.0 * (time * TAU / 24.0).sin()) + gaussian(480, 1, 1) * 0.2;
    for every in [35, 40, 70, 95, 110] {
        let data =
            Array2::from_shape_fn((480, 1), |at| if 4 * (at.0 % every) > 3 * every { f64::NAN } else { truth[at] });
        let solution = solved(&data, &ordered());
        assert!(periods(&solution)[0] == 24.0 && gap_errors(&solution, &data, &truth).0 < 0.4, "{every}");
    }
}

#[test]
fn uneven_times_are_followed_and_the_rows_order_does_not_matter() {
    let steps = gaussian(300, 1, 1).mapv(|draw| if draw > 0.7 { 25.0 + 5.0 * draw } else { 1.5 + 0.3 * draw });
    let times: Vec<f64> = (0..300).map(|row| steps.slice(s![..row, ..]).sum()).collect();
    let value = |row: f64, column: usize| {
        if column == 0 { times[row as usize] } else { 10.0 * (times[row as usize] / 70.0).sin() }
    };
    let mut truth = of_rows(300, 2, value);
    truth.column_mut(1).scaled_add(0.02, &gaussian(300, 1, 2).column(0));
    let data = concatenate![Axis(1), truth.slice(s![.., ..1]), hide(&truth, 0.2, 3).slice(s![.., 1..])];
    let (solution, order) = (solved(&data, &keyed(false)), shuffled(300, 1));
    let by_rows = solved(&data.slice(s![.., 1..]).to_owned(), &ordered());
    let error = gap_errors(&solution, &data, &truth).0;
    assert!(
        error < 0.2 * gap_errors(&by_rows, &data.slice(s![.., 1..]).to_owned(), &truth.slice(s![.., 1..]).to_owned()).0,
        "{error}"
    );
    let mixed = solved(&data.select(Axis(0), &order), &keyed(false));
    assert!((mixed.completed - solution.completed.select(Axis(0), &order)).iter().all(|own| own.abs() < 0.01));
    assert!(
        !warns(&solution, "empty_feature")
            && !warns(&solution, "counter_column")
            && !warns(&solution, "repeated_times")
    );
}

/// Forty units of unequal lengths and far levels, which share one course in time. Each lacks its first or last value.
fn panel() -> (Array2<f64>, Array2<f64>) {
    let (course, levels, noise) = (walks(20, 1, 1), gaussian(40, 1, 2) * 100.0, gaussian(40, 20, 3) * 0.05);
    let rows = (0..40).flat_map(|unit| (unit % 5..20 - unit % 3).map(move |year| (unit, year)));
    let row = |(unit, year): (usize, usize)| {
        [1990.0 + year as f64, unit as f64, levels[[unit, 0]] + course[[year, 0]] + noise[[unit, year]]]
    };
    let truth = Array2::from(rows.clone().map(row).collect::<Vec<_>>());
    let mut data = truth.clone();
    for (place, (unit, year)) in rows.enumerate() {
        if year == [unit % 5, 19 - unit % 3][unit % 2] || (unit + 3 * year) % 11 == 0 {
            data[[place, 2]] = f64::NAN;
        }
    }
    (data, truth)
}

#[test]
fn units_share_their_course_and_nothing_crosses_a_boundary_whether_stacked_or_interleaved() {
    let (data, truth) = panel();
    for order in [(0..data.nrows()).collect(), shuffled(data.nrows(), 1)] {
        let (data, truth) = (data.select(Axis(0), &order), truth.select(Axis(0), &order));
        let error = gap_errors(&solved(&data, &keyed(true)), &data, &truth).0;
        assert!(error < 0.2, "{error}");
    }
    let without_times = Options { time: None, ..keyed(true) };
    assert!(gap_errors(&solved(&data, &without_times), &data, &truth).0 < 1.5);
    let warned = solved(&data, &keyed(false)).warnings.into_iter().find(|own| own.code == "repeated_times").unwrap();
    assert!(warned.detail.contains("is that of row 0") && warned.detail.contains("`series`"), "{warned:?}");
}

#[test]
fn a_unit_with_no_value_in_a_column_is_filled_from_its_other_columns() {
    let base = gaussian(200, 1, 1);
    let truth = of_rows(200, 4, |row, column| {
        [row % 20.0, (row / 20.0).floor(), base[[row as usize, 0]], 2.0 * base[[row as usize, 0]]][column]
    });
    let mut data = truth.clone();
    data.slice_mut(s![60..80, 3]).fill(f64::NAN);
    assert!(gap_errors(&solved(&data, &keyed(true)), &data, &truth).0 < 0.01);
}

#[test]
fn std_widens_toward_the_middle_of_a_gap_and_covers_at_every_depth() {
    let truth = walks(6000, 1, 1);
    let depth = |row: usize| (row % 60).min(22_usize.saturating_sub(row % 60));
    let mut data = truth.clone();
    (0..6000).filter(|&row| depth(row) > 0).for_each(|row| data[[row, 0]] = f64::NAN);
    let solution = solved(&data, &ordered());
    let std = solution.std.as_ref().unwrap();
    assert!((0..100).all(|gap| std[[60 * gap + 11, 0]] > 1.5 * std[[60 * gap + 1, 0]].max(std[[60 * gap + 21, 0]])));
    for depths in [1..3, 8..12] {
        let rows: Vec<_> = (0..6000).filter(|&row| depths.contains(&depth(row))).collect();
        let covered =
            rows.iter().filter(|&&row| (solution.completed[[row, 0]] - truth[[row, 0]]).abs() < 1.645 * std[[row, 0]]);
        assert!((covered.count() as f64 / rows.len() as f64 - 0.9).abs() < 0.07, "{depths:?}");
    }
}

#[test]
fn the_intervals_hold_where_one_completer_takes_all_the_weight() {
    let days = of_rows(6000, 8, |hour, column| 2.0 * (hour * TAU / 24.0 + column as f64).sin());
    let truth = walks(6000, 3, 1).dot(&gaussian(3, 8, 2)) * 0.2 + days + gaussian(6000, 8, 3) * 0.3;
    let (mut data, outages) = (hide(&truth, 0.1, 1), gaussian(200, 8, 4));
    data.indexed_iter_mut()
        .filter(|((row, column), _)| outages[[row / 30, *column]] > 1.3)
        .for_each(|gap| *gap.1 = f64::NAN);
    let covered = gap_errors(&solved(&data, &ordered()), &data, &truth).1;
    assert!((covered - 0.9).abs() < 0.03, "{covered}");
}

#[test]
fn each_column_gets_the_better_of_its_row_and_its_time() {
    let related = gaussian(600, 2, 1).dot(&gaussian(2, 5, 2)) + gaussian(600, 5, 3) * 0.02;
    let truth = concatenate![Axis(1), of_rows(600, 1, |row, _| 1.7e9 + 60.0 * row), walks(600, 1, 4), related];
    let data = hide(&truth, 0.12, 1);
    let errors = |options: &Options| {
        let errors = (solved(&data, options).completed - &truth).mapv(|error| error * error).sum_axis(Axis(0));
        [errors[0], errors[1], errors.slice(s![2..]).sum()].map(|sum| (sum / 72.0).sqrt())
    };
    let (timed, plain) = (errors(&ordered()), errors(&Options { ordered: None, ..ordered() }));
    assert!(timed[0] < 6.0 && timed[1] < 1.0 && timed[2] < 1.05 * plain[2], "{timed:?} {plain:?}");
}

#[test]
fn new_rows_under_a_model_are_helped_by_their_own_time() {
    let series = |seed: u64| {
        walks(1000, 3, seed) * 0.2 + of_rows(1000, 3, |step, column| 3.0 * (step * TAU / 10.0 + column as f64).sin())
    };
    let model = solved(&hide(&series(1), 0.1, 1), &ordered()).model.unwrap();
    let (truth, mut data) = (series(2), hide(&series(2), 0.2, 2));
    data.row_mut(100).fill(f64::NAN);
    let [timed, plain] = [Some(true), None].map(|ordered| {
        let options = Options { ordered, ..Options::default() };
        crate::run(data.clone(), &Annotations::default(), &options, Some(&model), &Indices, &Unwatched).unwrap()
    });
    let (error, covered) = gap_errors(&timed, &data, &truth);
    assert!(error < 0.25 * gap_errors(&plain, &data, &truth).0 && (covered - 0.9).abs() < 0.07, "{error} {covered}");
    assert_eq!((periods(&timed), timed.labels[100], plain.labels[100]), (vec![10.0], 0, -1));
}

#[test]
fn rows_that_follow_each_other_draw_a_hint_and_sorted_groups_do_not() {
    let hints = |data: &Array2<f64>, options: &Options| {
        let warnings = crate::admit(data.view(), &Annotations::default(), options, None, &Indices).unwrap().warnings;
        warnings.iter().any(|warning| warning.code == "looks_ordered")
    };
    let (walks, plain) = (hide(&walks(200, 3, 1), 0.2, 1), Options::default());
    assert!(hints(&walks, &plain) && !hints(&walks.select(Axis(0), &shuffled(200, 1)), &plain));
    assert!(
        [true, false].into_iter().all(|asked| !hints(&walks, &Options { ordered: Some(asked), ..Options::default() }))
    );
    assert!(!hints(&(of_rows(200, 3, |row, _| 5.0 * (row / 50.0).floor()) + gaussian(200, 3, 1)), &plain));
    assert!(!hints(
        &(of_rows(200, 3, |row, _| row.sqrt()) + gaussian(200, 3, 1) * ndarray::array![0.0, 1.0, 1.0]),
        &plain
    ));
}

#[test]
fn wrong_keys_and_periods_are_refused_with_their_place() {
    let mut data = gaussian(9, 3, 1);
    data[[4, 1]] = f64::NAN;
    for (options, words) in [
        (keyed(true), "`series` is column 1, which has no finite value in row 4"),
        (Options { series: Some("1".into()), ..keyed(false) }, "both name column 0"),
        (Options { time: Some("7".into()), ..ordered() }, "from 1 to 3"),
        (Options { ordered: Some(false), ..keyed(false) }, "`ordered` is false"),
        (Options { period: Some(1.0), ..ordered() }, "0 for no season, or from 2"),
        (Options { method: Some(crate::Method::Sssa), ..keyed(false) }, "`time` cannot be used by method sssa"),
    ] {
        let error = crate::solve(data.view(), &options).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn any_small_series_gets_a_sound_answer() {
    use rand::RngExt;
    for seed in 0..std::env::var("SSSA_TEST_CASES").map_or(300, |cases| cases.parse().unwrap()) {
        let mut draw = random(seed);
        let (rows, columns) = (draw.random_range(1..=[4, 15, 70][seed as usize % 3]), draw.random_range(1..4));
        let (units, span) =
            ([1_u32, 1, 2, 3, 7, 12][draw.random_range(0..6)], [2.0, 30.0, 1e12][draw.random_range(0..3)]);
        let mut keys =
            of_rows(rows, 2, |row, column| [(row / f64::from(units)).floor(), row % f64::from(units)][column]);
        if draw.random() {
            keys.column_mut(0).mapv_inplace(|_| (span * draw.random::<f64>().powi(4)).round());
        }
        let size = [1.0, 0.3, 1e150][draw.random_range(0..3)];
        let mut values =
            hide(&walks(rows, columns, seed).mapv(|own| (own * size).round()), draw.random_range(0.0..0.8), seed);
        values[[0, 0]] = 1.0;
        let period = [None, None, Some(2.0), Some(3.5), Some(1e7)][draw.random_range(0..5)];
        let n_clusters = [None, Some(1)][draw.random_range(0..2)];
        solved(&concatenate![Axis(1), keys, values], &Options { period, n_clusters, ..keyed(draw.random()) });
    }
}
