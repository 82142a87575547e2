//! Exact relations among columns are found, and obeyed.

use ndarray::{Array2, Axis, concatenate};

use super::columns::{fills, one_factor, reused, stored};
use super::{clusters, gap_errors, solved};
use crate::testing::{gaussian, hide, subspaces};
use crate::{Options, Solution};

/// Each one's terms and constant.
fn found(solution: &Solution) -> Vec<(Vec<(usize, f64)>, f64)> {
    let relations = solution.columns.iter().flat_map(|columns| &columns.rules.relations);
    relations.map(|relation| (relation.terms.clone(), relation.constant)).collect()
}

/// Whole, skewed and of very different sizes.
fn parts(points: usize, seed: u64) -> Array2<f64> {
    (one_factor(points, 4, seed) * 0.5 + ndarray::aview1(&[9.0, 7.0, 5.0, 1.0])).mapv(|log| log.exp().round())
}

fn with_total(parts: &Array2<f64>) -> Array2<f64> {
    concatenate![Axis(1), *parts, parts.sum_axis(Axis(1)).insert_axis(Axis(1))]
}

#[test]
fn a_total_is_obeyed_in_every_row_and_gives_a_lone_gap_exactly_with_an_error_to_match() {
    // One far value can make up most of a draw's squared error, so the intervals are checked and not that.
    let mut covers = Vec::new();
    for seed in 0..6 {
        let truth = concatenate![Axis(1), with_total(&parts(300, seed)), gaussian(300, 2, seed)];
        let data = hide(&truth, 0.15, seed);
        let [plain, in_time] = [None, Some(true)].map(|ordered| solved(&data, &Options { ordered, ..clusters(1) }));
        for solution in [&plain, &in_time, &reused(&stored(&plain), &data, &Options::default())] {
            assert_eq!(found(solution), [(vec![(0, 1.0), (1, 1.0), (2, 1.0), (3, 1.0), (4, -1.0)], 0.0)]);
            for (point, row) in solution.completed.outer_iter().enumerate() {
                assert!(
                    (row[0] + row[1] + row[2] + row[3] - row[4]).abs() < 1e-6 && (0..5).all(|part| row[part] >= 0.0)
                );
                let gaps: Vec<_> = (0..5).filter(|&feature| data[[point, feature]].is_nan()).collect();
                assert!(gaps.len() != 1 || solution.std.as_ref().unwrap()[[point, gaps[0]]] < 1e-2);
            }
            covers.push(gap_errors(solution, &data, &truth).1);
        }
    }
    assert!((0.87..0.98).contains(&(covers.iter().sum::<f64>() / covers.len() as f64)), "{covers:?}");
}

#[test]
fn shares_a_mean_and_other_units_are_found_through_their_rounding_with_their_round_numbers() {
    let round = |matrix: Array2<f64>, steps: f64| matrix.mapv(|value| (value * steps).round() / steps);
    let amounts = one_factor(400, 3, 1).mapv(f64::exp);
    let shares = round(&amounts / &amounts.sum_axis(Axis(1)).insert_axis(Axis(1)) * 100.0, 1.0);
    let items = round(one_factor(400, 3, 2) + 3.0, 1.0);
    let mean = round(items.sum_axis(Axis(1)).insert_axis(Axis(1)) / 3.0, 100.0);
    let celsius = gaussian(400, 1, 3) * 8.0;
    let (celsius, fahrenheit) = (round(celsius.clone(), 10.0), round(celsius * 1.8 + 32.0, 10.0));
    let data = hide(&concatenate![Axis(1), shares, mean, items, celsius, fahrenheit], 0.15, 1);
    let third = 1.0 / 3.0;
    let expected = [
        (vec![(0, 1.0), (1, 1.0), (2, 1.0)], 100.0),
        (vec![(3, -1.0), (4, third), (5, third), (6, third)], 0.0),
        (vec![(7, 1.8), (8, -1.0)], -32.0),
    ];
    assert_eq!(found(&solved(&data, &clusters(1))), expected);
}

#[test]
fn the_gaps_that_a_relation_leaves_open_have_true_intervals() {
    let amounts = (one_factor(600, 4, 1) * 0.5).mapv(f64::exp);
    let truth = (&amounts / &amounts.sum_axis(Axis(1)).insert_axis(Axis(1)) * 1e4).mapv(|share| share.round() / 100.0);
    let data = hide(&truth, 0.2, 1);
    let mut open = truth.clone();
    for (mut open, row) in open.outer_iter_mut().zip(data.outer_iter()) {
        if row.iter().filter(|value| value.is_nan()).count() > 1 {
            open.assign(&row);
        }
    }
    let cover = gap_errors(&solved(&data, &clusters(1)), &open, &truth).1;
    assert!((0.8..0.97).contains(&cover), "{cover}");
}

#[test]
fn a_mistyped_row_hides_no_relation_and_rounded_fills_still_add_up() {
    let mut truth = with_total(&parts(400, 4));
    truth[[7, 4]] *= 10.0;
    let mut data = hide(&truth, 0.15, 1);
    data.row_mut(7).assign(&truth.row(7));
    let solution = solved(&data, &Options { round: Some(true), ..clusters(1) });
    let misses = solution.completed.outer_iter().filter(|row| row[0] + row[1] + row[2] + row[3] != row[4]).count();
    assert!(misses == 1 && fills(&solution, &data, 1).all(|fill| fill.fract() == 0.0), "{misses}");
}

#[test]
fn parts_that_exceed_their_total_leave_nothing_and_not_less() {
    let mut data = hide(&with_total(&parts(300, 5)), 0.05, 1);
    data.row_mut(0).assign(&ndarray::array![9000.0, f64::NAN, 100.0, 3.0, 8000.0]);
    assert_eq!(solved(&data, &clusters(1)).completed[[0, 1]], 0.0);
}

#[test]
fn close_columns_rare_flags_and_subspaces_are_no_relations() {
    let close = (gaussian(300, 4, 1) * 0.02 + gaussian(300, 1, 2)).mapv(|value| (value * 1e3).round() / 1e3);
    let answers = (one_factor(300, 8, 3) + 3.0).mapv(|value| value.round().clamp(1.0, 5.0));
    let flags = (gaussian(300, 5, 4) * 0.2 + gaussian(300, 1, 5)).mapv(|value| f64::from(value > 1.9));
    for truth in [close, answers, flags, subspaces(&[(3, 200)], 20, 1).0] {
        assert_eq!(found(&solved(&hide(&truth, 0.1, 1), &clusters(1))), []);
    }
}
