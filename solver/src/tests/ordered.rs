use ndarray::{Array2, s};

use super::{clusters, gap_errors, solved};
use crate::Options;
use crate::testing::{clustering_error, gaussian, hide, subspaces};

fn ordered(count: Option<usize>) -> Options {
    Options { ordered: Some(true), n_clusters: count, ..Options::default() }
}

/// Three activities, the first of which comes back: each mixes eight slow waves in its own way.
fn recording() -> (Array2<f64>, Vec<usize>) {
    let labels: Vec<_> = (0..800).map(|time| time / 200 % 3).collect();
    let mixes: Vec<_> = (0..3).map(|label| gaussian(9, 10, label)).collect();
    let wave = |time: usize, index: usize| {
        if index == 8 { 3.0 } else { (time as f64 * (0.11 + 0.05 * index as f64) + index as f64).sin() }
    };
    let value = |(time, feature): (usize, usize)| {
        (0..9).map(|index| wave(time, index) * mixes[labels[time]][[index, feature]]).sum::<f64>()
    };
    (Array2::from_shape_fn((800, 10), value) + gaussian(800, 10, 7) * 0.02, labels)
}

#[test]
fn time_order_sharpens_the_values_and_gives_the_labels() {
    let (truth, labels) = recording();
    let mut data = hide(&truth, 0.4, 0);
    data.row_mut(300).fill(f64::NAN);
    let [timed, untimed] = [true, false].map(|is_so| solved(&data, &Options { ordered: Some(is_so), ..clusters(3) }));
    let (error, covered) = gap_errors(&timed, &data, &truth);
    assert!(error < 0.5 * gap_errors(&untimed, &data, &truth).0 && (covered - 0.9).abs() < 0.06, "{error} {covered}");
    assert!(clustering_error(&timed.labels, &labels) < 0.01);
    assert_eq!((timed.labels[300], untimed.labels[300]), (timed.labels[299], -1));
    assert!((&timed.completed.row(300) - &truth.row(300)).iter().all(|error| error.abs() < 0.6));
    assert_eq!(solved(&data, &ordered(None)).summary.n_clusters, 3);
}

#[test]
fn a_sensor_that_is_out_for_a_while_is_filled_from_the_others() {
    let truth = recording().0;
    let mut data = truth.clone();
    (0..20).for_each(|outage| data.slice_mut(s![40 * outage + 5..40 * outage + 30, outage % 10]).fill(f64::NAN));
    let solution = solved(&data, &ordered(Some(3)));
    let error = gap_errors(&solution, &data, &truth).0;
    assert!(
        error < 0.2 * truth.std(0.0) && (0.5..2.0).contains(&(solution.summary.holdout_rmse.unwrap() / error)),
        "{error} {:?}",
        solution.summary
    );
}

#[test]
fn a_meaningless_order_does_no_harm() {
    let (truth, labels) = subspaces(&[(3, 50); 3], 20, 0);
    let data = hide(&truth, 0.3, 0);
    let solution = solved(&data, &ordered(Some(3)));
    assert!(gap_errors(&solution, &data, &truth).0 < 1e-4);
    assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
}

#[test]
fn a_lone_empty_row_is_filled_from_time_though_every_other_gap_is_given_by_its_row() {
    let waves = Array2::from_shape_fn((1500, 2), |(time, wave)| (0.02 * time as f64 * (1.0 + 0.7 * wave as f64)).sin());
    let truth = waves.dot(&gaussian(2, 16, 1));
    let mut data = hide(&truth, 0.2, 0);
    data.row_mut(700).fill(f64::NAN);
    let errors = &solved(&data, &ordered(Some(1))).completed.row(700) - &truth.row(700);
    assert!(errors.iter().all(|error| error.abs() < 0.02), "{errors}");
}
