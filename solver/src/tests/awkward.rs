use ndarray::{Array2, Axis, concatenate, s};
use proptest::prelude::*;

use super::{METHODS, clusters, gap_errors, solved, warns, with_method};
use crate::testing::{clustering_error, gaussian, hide, reconstruction_error, seeded, subspaces};
use crate::{Error, Method, Options, solve};

fn usual() -> (Array2<f64>, Array2<f64>, Vec<usize>) {
    let (truth, labels) = subspaces(&[(3, 40); 3], 20, 0);
    (hide(&truth, 0.25, 0), truth, labels)
}

#[test]
fn an_empty_column_stays_empty_and_an_empty_row_gets_the_means() {
    let mut data = usual().0;
    data.column_mut(4).fill(f64::NAN);
    data.row_mut(7).fill(f64::NAN);
    let known: Vec<_> = data.column(2).iter().copied().filter(|value| !value.is_nan()).collect();
    for method in METHODS {
        let solution = solved(&data, &with_method(method, 3));
        assert!((solution.completed[[7, 2]] - known.iter().sum::<f64>() / known.len() as f64).abs() < 1e-12);
        assert_eq!(solution.labels.iter().position(|&label| label == -1), Some(7));
        assert_eq!(solution.warnings[0].detail, "Column 4 has no value, so it stays empty.");
        assert!(warns(&solution, "empty_point"));
    }
}

#[test]
fn estimates_of_integers_are_not_rounded() {
    let mut data = Array2::from_shape_fn((30, 4), |(point, feature)| (2 * point * (feature + 1)) as f64);
    data.row_mut(1).assign(&ndarray::array![f64::NAN, 3.0, f64::NAN, 6.0]);
    assert!((solved(&data, &clusters(1)).completed[[1, 0]] - 1.5).abs() < 1e-3);
}

#[test]
fn repeated_rows_and_idle_columns_cost_no_accuracy() {
    let (_, truth, labels) = usual();
    let (constant, first) = (Array2::from_elem((120, 1), 7.0), truth.slice(s![.., ..3]));
    let nearly = gaussian(120, 3, 1) * 1e-9 + 1000.0;
    let slightly = gaussian(120, 3, 2) * 1e-6 + 0.5;
    for extra in [constant, nearly, slightly, first.to_owned(), &first * -2.0] {
        let wider = concatenate![Axis(1), truth, extra];
        let solution = solved(&hide(&wider, 0.25, 0), &clusters(3));
        assert!(reconstruction_error(&solution.completed.slice(s![.., ..20]).to_owned(), &truth) < 1e-4);
        assert_eq!(clustering_error(&solution.labels, &labels), 0.0);
    }
    for copies in [2, 4] {
        let repeat = |matrix: &Array2<f64>| concatenate(Axis(0), &vec![matrix.view(); copies]).unwrap();
        for data in [repeat(&usual().0), hide(&repeat(&truth), 0.25, 0)] {
            let solution = solved(&data, &clusters(3));
            assert!(reconstruction_error(&solution.completed, &repeat(&truth)) < 1e-4);
            assert_eq!(clustering_error(&solution.labels, &labels.repeat(copies)), 0.0);
        }
    }
}

#[test]
fn a_matrix_with_no_gap_is_clustered() {
    let (_, truth, labels) = usual();
    for method in [Method::Auto, Method::Sssa] {
        assert_eq!(clustering_error(&solved(&truth, &with_method(method, 3)).labels, &labels), 0.0);
    }
}

#[test]
fn zeros_one_row_and_one_column_get_plain_answers() {
    let column = ndarray::array![[1.0], [f64::NAN], [2.0], [6.0]];
    for method in METHODS {
        let options = with_method(method, 1);
        assert!(
            solved(&hide(&Array2::zeros((12, 5)), 0.2, 0), &options).completed.iter().all(|value| value.abs() < 1e-9)
        );
        assert_eq!(solved(&ndarray::array![[1.0, 2.0, 3.0]], &options).labels, [0]);
        assert_eq!(solved(&column, &options).completed[[1, 0]], 3.0);
    }
}

#[test]
fn units_change_nothing_but_the_scale() {
    let data = usual().0;
    for method in METHODS {
        let plain = solved(&data, &with_method(method, 3));
        for unit in [2_f64.powi(-900), 2_f64.powi(900)] {
            let scaled = solved(&(&data * unit), &with_method(method, 3));
            assert_eq!(scaled.labels, plain.labels);
            assert!(reconstruction_error(&(scaled.completed / unit), &plain.completed) < 1e-9, "{method:?}");
        }
    }
    let scaled = solved(&(&data * 1e-7), &clusters(3));
    assert!(reconstruction_error(&(scaled.completed * 1e7), &usual().1) < 1e-4);
}

#[test]
fn noise_draws_a_warning_and_is_filled_no_worse_than_by_means() {
    for (points, features, count) in [(300, 12, None), (200, 30, Some(4)), (400, 5, Some(3))] {
        let truth = gaussian(points, features, 0);
        let data = hide(&truth, 0.3, 0);
        let solution = solved(&data, &Options { n_clusters: count, ..Options::default() });
        assert!(warns(&solution, "no_better_than_means"), "{:?}", solution.summary);
        assert!(gap_errors(&solution, &data, &truth).0 < 1.07);
        assert_eq!(solution.summary.n_clusters, count.unwrap_or(1));
    }
}

#[test]
fn what_cannot_be_solved_is_refused_with_its_place() {
    let refusal = |data: Array2<f64>, options: &Options| solve(data.view(), options).unwrap_err();
    let infinite = refusal(ndarray::array![[1.0, 2.0], [3.0, f64::NEG_INFINITY]], &clusters(1));
    assert!(infinite.to_string().contains("row 1, column 1"));
    for shape in [(0, 0), (3, 0), (2, 2)] {
        assert!(matches!(refusal(Array2::from_elem(shape, f64::NAN), &clusters(1)), Error::InvalidData(_)));
    }
    for (name, options) in [
        ("n_clusters", clusters(121)),
        ("alpha", Options { alpha: Some(5.0), ..clusters(2) }),
        ("alpha", Options { alpha: Some(f64::NAN), ..with_method(Method::Sssa, 2) }),
        ("ordered", Options { ordered: Some(true), ..with_method(Method::Tsc, 2) }),
    ] {
        assert!(matches!(refusal(usual().0, &options), Error::InvalidOption { name: named, .. } if named == name));
    }
}

proptest! {
    #![proptest_config(seeded(std::env::var("SSSA_TEST_CASES").map_or(600, |cases| cases.parse().unwrap())))]

    #[test]
    fn any_small_matrix_gets_a_whole_solution(
        seed in any::<u32>(),
        (points, features) in (1..30_usize, 1..9_usize),
        rate in prop::sample::select(vec![0.0, 0.3, 0.8]),
        kind in 0..5,
        count in prop::option::of(1..12_usize),
        method in prop::sample::select([&METHODS[..], &[Method::Auto; 4]].concat()),
        (outliers, ordered, affine, round) in any::<(bool, bool, bool, bool)>(),
        gaps_say in 0..8,
        draws in 0..3_usize,
    ) {
        let values = gaussian(points, features, seed.into()).mapv(|draw| match kind {
            0 => draw,
            1 => draw.round(),
            2 => f64::from(draw > 1.2),
            3 => (12.0 * draw).exp(),
            _ => 1e5 + draw.signum(),
        });
        let mut data = hide(&values, rate, seed.into());
        data[[0, 0]] = values[[0, 0]];
        let usable = data.outer_iter().filter(|point| point.iter().any(|value| !value.is_nan())).count();
        let expressive = matches!(method, Method::Sssa | Method::SscEwzf | Method::McSsc);
        solved(&data, &Options {
            n_clusters: count.map(|count| count.min(usable)),
            method: Some(method),
            outliers: Some(outliers && (expressive || method == Method::Auto)),
            ordered: Some(ordered && method == Method::Auto),
            affine: Some(affine && (expressive || method == Method::SscLifting)),
            round: Some(round && method == Method::Auto),
            censored: (gaps_say < 2 && method == Method::Auto).then(|| vec!["1".into()]),
            censored_above: (gaps_say == 2 && method == Method::Auto).then(|| vec!["all".into()]),
            dropout: (gaps_say == 3 && method == Method::Auto).then_some(true),
            draws: (method == Method::Auto).then_some(draws),
            ..Options::default()
        });
    }
}
