//! Fills that their columns could hold: bounded, skewed, rounded or censored.

use ndarray::{Array2, Axis, aview1, s};

use super::{clusters, gap_errors, solved, warns};
use crate::testing::{gaussian, hide, reconstruction_error};
use crate::{Annotations, Censored, Indices, Model, Options, Solution, Unwatched, run};

/// Noisy rows of one factor, with deviations a little over 1.
pub fn one_factor(points: usize, features: usize, seed: u64) -> Array2<f64> {
    gaussian(points, features, seed) * 0.5 + gaussian(points, 1, seed + 100)
}

pub fn fills<'a>(solution: &'a Solution, data: &'a Array2<f64>, feature: usize) -> impl Iterator<Item = f64> {
    let column = solution.completed.column(feature).into_iter().zip(data.column(feature));
    column.filter(|(_, value)| value.is_nan()).map(|(fill, _)| *fill)
}

pub fn stored(solution: &Solution) -> Model {
    Model::from_bytes(&solution.model.as_ref().unwrap().to_bytes()).unwrap()
}

pub fn reused(model: &Model, data: &Array2<f64>, options: &Options) -> Solution {
    run(data.as_standard_layout().into_owned(), &Annotations::default(), options, Some(model), &Indices, &Unwatched)
        .unwrap()
}

fn bounds(solution: &Solution) -> Vec<[f64; 2]> {
    solution.columns.iter().flat_map(|columns| &columns.rules.features).map(|rule| rule.bounds).collect()
}

fn list(items: &str) -> Option<Vec<String>> {
    Some(items.split(',').map(str::to_owned).collect())
}

const INF: f64 = f64::INFINITY;

/// Free, never negative, piled at a ceiling, and a scale of answers. The second is never seen where it would be low.
fn bounded() -> Array2<f64> {
    let mut data = one_factor(300, 4, 1);
    data.column_mut(1).mapv_inplace(|value| if value > 0.0 { value } else { f64::NAN });
    data.column_mut(2).mapv_inplace(|value| value.min(0.5));
    data.column_mut(3).mapv_inplace(|value| (3.0 + value).round().clamp(1.0, 5.0));
    hide(&data, 0.15, 1)
}

#[test]
fn fills_stay_within_the_ends_that_the_data_shows_also_in_a_series_and_under_a_model() {
    let (data, expected) = (bounded(), [[-INF, INF], [0.0, INF], [-INF, 0.5], [1.0, 5.0]]);
    let [plain, in_time] =
        [false, true].map(|ordered| solved(&data, &Options { ordered: Some(ordered), ..clusters(1) }));
    let new = reused(&stored(&plain), &data, &Options::default());
    for solution in [&plain, &in_time, &new] {
        assert_eq!(bounds(solution), expected);
        let is_within = |(feature, [low, high]): (usize, [f64; 2])| {
            fills(solution, &data, feature).all(|fill| (low..=high).contains(&fill))
        };
        assert!(expected.into_iter().enumerate().all(is_within));
    }
    let free = solved(&data, &Options { bounds: list("none"), ..clusters(1) });
    assert!(fills(&free, &data, 1).any(|fill| fill < 0.0) && bounds(&free) == [[-INF, INF]; 4]);
}

#[test]
fn declared_ends_win_over_suggested_ones_and_over_the_star_and_leave_observed_values_alone() {
    let data = bounded();
    let model = stored(&solved(&data, &clusters(1)));
    for (declared, expected) in [
        ("1:-0.5:0.5,2::1,4::", [[-0.5, 0.5], [0.0, 1.0], [-INF, 0.5], [-INF, INF]]),
        ("2:-inf:,3:1:,*::9", [[-INF, 9.0], [-INF, 9.0], [1.0, 9.0], [1.0, 9.0]]),
        ("none,3:1:", [[-INF, INF], [-INF, INF], [1.0, INF], [-INF, INF]]),
    ] {
        let options = Options { bounds: list(declared), ..Options::default() };
        for solution in [solved(&data, &options), reused(&model, &data, &options)] {
            assert_eq!(bounds(&solution), expected, "{declared}");
            assert!(fills(&solution, &data, 0).all(|fill| (expected[0][0]..=expected[0][1]).contains(&fill)));
        }
    }
}

#[test]
fn an_exact_fill_may_lie_beyond_all_that_was_observed_even_below_zero() {
    let mut truth = gaussian(150, 2, 1).dot(&gaussian(2, 10, 2));
    let least = truth.column(0).fold(INF, |least, value| least.min(*value));
    truth.column_mut(0).mapv_inplace(|value| value - 0.7 * least);
    let mut data = hide(&truth, 0.1, 1);
    data.column_mut(0).mapv_inplace(|value| if value < 0.0 { f64::NAN } else { value });
    let solution = solved(&data, &clusters(1));
    assert!(reconstruction_error(&solution.completed, &truth) < 1e-4 && bounds(&solution)[0] == [-INF, INF]);
}

#[test]
fn years_go_on_beyond_the_last_one_seen_but_a_saturated_sensor_and_a_flag_do_not() {
    let noise = gaussian(300, 1, 1);
    for (step, last) in [
        (|time| 2000.0 + (time / 30.0).floor(), INF),
        (|time| (time / 30.0).min(6.0), 6.0),
        (|time| 1.0 + f64::from(time > 99.0), 2.0),
    ] as [(fn(f64) -> f64, f64); 3]
    {
        let data = Array2::from_shape_fn((300, 2), |(row, column)| match column {
            0 => row as f64 + noise[[row, 0]],
            _ => {
                if row < 240 {
                    step(row as f64)
                } else {
                    f64::NAN
                }
            }
        });
        assert_eq!(bounds(&solved(&data, &clusters(1)))[1][1], last);
    }
}

#[test]
fn values_over_orders_of_magnitude_are_filled_to_within_a_factor_and_with_true_intervals() {
    let truth = (gaussian(500, 8, 1) * 0.5 + gaussian(500, 1, 2) * 2.2 + 15.0).mapv(f64::exp);
    let data = hide(&truth, 0.2, 1);
    let solution = solved(&data, &clusters(1));
    for solution in [&solution, &reused(&stored(&solution), &data, &Options::default())] {
        let far = (&solution.completed / &truth).iter().filter(|ratio| ratio.ln().abs() > 3_f64.ln()).count();
        let cover = gap_errors(solution, &data, &truth).1;
        assert!(far < 70 && (0.86..0.94).contains(&cover), "{far} of 800, {cover}");
    }
    let mut odd = data.slice(s![..1, ..]).to_owned();
    (odd[[0, 0]], odd[[0, 1]]) = (-1e6, f64::NAN);
    assert!(reused(&stored(&solution), &odd, &Options::default()).completed[[0, 1]] < 1e3 * truth[[0, 1]]);
}

#[test]
fn rounded_fills_have_their_columns_decimals_and_a_model_keeps_those() {
    let mut truth = one_factor(200, 4, 2);
    truth.column_mut(0).mapv_inplace(|value| f64::from(value > 0.0));
    truth.column_mut(1).mapv_inplace(|value| (10.0 * value).round());
    truth.column_mut(2).mapv_inplace(|value| (10.0 * value).round() / 10.0);
    let (data, rounded) = (hide(&truth, 0.15, 1), Options { round: Some(true), ..Options::default() });
    // In this new row, the third column looks whole.
    let new = ndarray::array![[f64::NAN, 7.0, f64::NAN, 0.7], [1.0, f64::NAN, 1.0, f64::NAN]];
    let models = [&Options::default(), &rounded].map(|options| stored(&solved(&data, options)));
    let of_new = [reused(&models[0], &new, &rounded), reused(&models[1], &new, &Options::default())];
    for (solution, data) in [(&solved(&data, &rounded), &data), (&of_new[0], &new), (&of_new[1], &new)] {
        assert!(fills(solution, data, 0).all(|fill| fill == 0.0 || fill == 1.0));
        assert!(fills(solution, data, 1).all(|fill| fill.fract() == 0.0));
        assert!(fills(solution, data, 2).all(|fill| format!("{fill:.1}").parse() == Ok(fill)));
        assert!(fills(solution, data, 2).any(|fill| fill.fract() != 0.0));
        assert!(fills(solution, data, 3).all(|fill| format!("{fill:.6}").parse() != Ok(fill)));
    }
}

#[test]
fn censored_gaps_are_filled_below_the_limit_and_far_better_than_by_it() {
    let normal = one_factor(400, 8, 3);
    for truth in [&normal * 2.0 + 20.0, normal.mapv(f64::exp), normal.clone()] {
        let limit = crate::numeric::quantile(&mut truth.iter().copied().collect::<Vec<_>>(), 0.25);
        let data = truth.mapv(|value| if value < limit { f64::NAN } else { value });
        let of_limit = crate::numeric::squared_distance(&truth.mapv(|value| value.max(limit)), &truth);
        let gaps = data.iter().filter(|value| value.is_nan()).count() as f64;
        let least = data.fold_axis(Axis(0), INF, |least, value| value.min(*least));
        let options = Options { censored: list("all"), ..clusters(1) };
        let [plain, in_time] = [None, Some(true)].map(|ordered| solved(&data, &Options { ordered, ..options.clone() }));
        for solution in [&plain, &in_time, &reused(&stored(&plain), &data, &Options::default())] {
            assert!((0..8).all(|feature| fills(solution, &data, feature).all(|fill| fill < least[feature])));
            let (error, cover) = gap_errors(solution, &data, &truth);
            assert!(error < 0.6 * (of_limit / gaps).sqrt() && (0.8..0.95).contains(&cover), "{error} {cover}");
            assert!((0.7..1.3).contains(&(solution.summary.holdout_rmse.unwrap() / error)));
            assert!(solution.labels.iter().all(|&label| label == 0) && !warns(solution, "empty_point"));
        }
    }
}

#[test]
fn a_model_that_met_no_limit_keeps_each_cell_beyond_its_own() {
    let truth = one_factor(300, 5, 4) + 10.0;
    let model = stored(&solved(&hide(&truth, 0.1, 1), &clusters(1)));
    let mut new = Array2::from_elem((3, 5), 10.0);
    new.column_mut(2).fill(f64::NAN);
    let cell = |point, limit, is_above| Censored { point, feature: 2, limit, is_above, is_strict: true };
    let annotations =
        Annotations { censored: vec![cell(0, 9.0, false), cell(1, 11.0, true)], ..Annotations::default() };
    let solution = run(new, &annotations, &Options::default(), Some(&model), &Indices, &Unwatched).unwrap();
    let off = &solution.completed.column(2) - &aview1(&[8.8, 11.2, 10.0]);
    assert!(off.iter().all(|off| off.abs() < 0.15), "{off}");
}

#[test]
fn a_wild_value_is_flagged_also_in_a_column_that_is_mostly_zero_and_the_events_there_are_not() {
    let mut data = one_factor(600, 5, 5);
    let amounts = gaussian(600, 1, 6).mapv(|draw| 0.1 + draw * draw);
    data.column_mut(4).zip_mut_with(&amounts.column(0), |wet, amount| *wet = if *wet > 1.2 { *amount } else { 0.0 });
    (data[[10, 1]], data[[20, 4]]) = (100.0, 5000.0);
    let flags = solved(&data, &Options { outliers: Some(true), ..Options::default() }).outliers.unwrap();
    let flagged: Vec<_> = flags.indexed_iter().filter(|each| *each.1).map(|each| each.0).collect();
    assert_eq!(flagged, [(10, 1), (20, 4)]);
}
