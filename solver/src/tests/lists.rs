//! Lists of entries, and matrices that are nearly all gaps.

use ndarray::Array2;
use proptest::prelude::*;
use rand::RngExt;

use super::{gap_errors, solved, warns};
use crate::numeric::random;
use crate::testing::{clustering_error, gaussian, hide, seeded, subspaces};
use crate::{Annotations, Entries, Error, Indices, Model, Options, Solution, Unwatched, run};

const NOISE: f64 = 0.1;

/// Some of a matrix's entries, of which every tenth is wanted.
struct List {
    annotations: Annotations,
    truth: Vec<f64>,
}

impl List {
    fn of(matrix: &Array2<f64>, share: f64, seed: u64) -> Self {
        let mut random = random(seed);
        let lines = matrix.indexed_iter().filter(|(place, _)| *place == (0, 0) || random.random_bool(share));
        let (places, truth) = lines.map(|((row, column), &value)| ([row as u32, column as u32], value)).unzip();
        let names = [matrix.nrows(), matrix.ncols()].map(|count| (0..count).map(|name| name.to_string()).collect());
        Self { annotations: Annotations { entries: Some(Entries { places, names }), ..Annotations::default() }, truth }
    }

    fn places(&self) -> &[[u32; 2]] {
        &self.annotations.entries.as_ref().unwrap().places
    }

    fn data(&self) -> Array2<f64> {
        Array2::from_shape_fn(
            (self.truth.len(), 1),
            |(line, _)| if line % 10 == 9 { f64::NAN } else { self.truth[line] },
        )
    }

    fn solve(&self, options: &Options, model: Option<&Model>) -> Result<Solution, Error> {
        run(self.data(), &self.annotations, options, model, &Indices, &Unwatched)
    }

    fn errors(&self, solution: &Solution) -> (f64, f64) {
        gap_errors(solution, &self.data(), &Array2::from_shape_vec((self.truth.len(), 1), self.truth.clone()).unwrap())
    }
}

/// Two subspaces of rank 4, in turns.
fn union(rows: usize, seed: u64) -> Array2<f64> {
    let (places, bases) = (gaussian(rows, 4, seed), [1, 2].map(|seed| gaussian(4, 1200, seed) / 2.0));
    let [even, odd] = bases.map(|basis| places.dot(&basis));
    Array2::from_shape_fn((rows, 1200), |at| if at.0 % 2 == 0 { even[at] } else { odd[at] })
        + gaussian(rows, 1200, seed + 1) * NOISE
}

fn is_sparse(solution: &Solution) -> bool {
    solution.summary.blend.as_ref().unwrap().contains_key("sparse")
}

#[test]
fn a_list_gets_its_ranks_clusters_and_true_errors_and_its_model_takes_new_rows() {
    let (list, new) = (List::of(&union(2500, 3), 0.022, 1), List::of(&union(200, 5), 0.022, 2));
    let solution = list.solve(&Options::default(), None).unwrap();
    let bytes = solution.model.as_ref().unwrap().to_bytes();
    let model = Model::from_bytes(&bytes).unwrap();
    assert!(is_sparse(&solution) && solution.summary.ranks == Some(vec![4, 4]) && model.to_bytes() == bytes);
    for (list, solution) in [(&list, &solution), (&new, &new.solve(&Options::default(), Some(&model)).unwrap())] {
        let ((error, cover), kinds) =
            (list.errors(solution), Vec::from_iter(list.places().iter().map(|at| at[0] as usize % 2)));
        assert!(error < 1.4 * NOISE && (cover - 0.9).abs() < 0.04, "{error} {cover}");
        assert!((solution.summary.holdout_rmse.unwrap() / error - 1.0).abs() < 0.15 && solution.warnings.is_empty());
        assert!(clustering_error(&solution.labels, &kinds) < 0.01);
    }
    let far = List::of(&(gaussian(50, 1200, 7) * 5.0), 0.022, 2);
    assert!(warns(&far.solve(&Options::default(), Some(&model)).unwrap(), "unlike_the_model"));
    let drifted = List::of(&(union(50, 5) + 1.0), 0.022, 2);
    assert!(warns(&drifted.solve(&Options::default(), Some(&model)).unwrap(), "unlike_the_model"));
}

#[test]
fn ratings_stay_on_their_scale_on_any_number_of_threads_and_in_a_damaged_model_nothing_panics() {
    let stars = (gaussian(900, 1, 1) * 0.7 + gaussian(1, 300, 2) * 0.7 + gaussian(900, 300, 3) * 0.6 + 3.5)
        .round()
        .clamp(1.0, 5.0);
    let (list, options) = (List::of(&stars, 0.015, 1), Options { draws: Some(3), ..Options::default() });
    let [alone, together] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| list.solve(&options, None).unwrap())
    });
    assert!(alone.completed == together.completed && alone.std == together.std && alone.draws().eq(together.draws()));
    assert!(alone.completed == list.solve(&Options::default(), None).unwrap().completed);
    assert!(alone.completed.iter().all(|fill| (1.0..=5.0).contains(fill)) && list.errors(&alone).0 < 0.8);
    assert!(alone.draws().flatten().all(|star| [1.0, 2.0, 3.0, 4.0, 5.0].contains(&star)));
    assert!(warns(&alone, "unknown_names") && alone.labels.contains(&-1));

    let (bytes, new) =
        (alone.model.unwrap().to_bytes(), List::of(&stars.slice(ndarray::s![..9, ..]).to_owned(), 0.05, 2));
    for place in (1..100).chain((0..bytes.len()).step_by(bytes.len() / 100)).chain(bytes.len() - 200..bytes.len()) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x41 << (place % 2);
        let used = Model::from_bytes(&damaged).and_then(|model| new.solve(&options, Some(&model)));
        assert!(used.ok().is_none_or(|solution| solution.labels.len() == new.truth.len()));
    }
}

#[test]
fn columns_in_other_units_are_each_filled_in_their_own() {
    let sizes = Array2::from_shape_fn((1, 400), |(_, column)| 10_f64.powi(column as i32 % 7 - 3));
    let plain = gaussian(3000, 1, 1).dot(&gaussian(1, 400, 2)) + gaussian(3000, 400, 3) * NOISE + 2.0;
    let list = List::of(&(plain * &sizes), 0.02, 1);
    let solution = list.solve(&Options::default(), None).unwrap();
    let miss = |line: usize| {
        (solution.completed[[line, 0]] - list.truth[line]).abs() / sizes[[0, list.places()[line][1] as usize]]
    };
    let mut misses: Vec<_> = (9..list.truth.len()).step_by(10).map(miss).collect();
    assert!(is_sparse(&solution) && crate::numeric::quantile(&mut misses, 0.8) < 2.5 * NOISE);
}

#[test]
fn the_density_chooses_the_solver_whichever_way_a_matrix_is_sent() {
    let list = List::of(&subspaces(&[(2, 60); 2], 24, 1).0, 0.7, 1);
    let solution = list.solve(&Options::default(), None).unwrap();
    assert!(!is_sparse(&solution) && list.errors(&solution).0 < 1e-3 && solution.summary.n_clusters == 2);

    let truth = gaussian(900, 2, 1).dot(&gaussian(2, 900, 2)) + gaussian(900, 900, 3) * NOISE;
    let mut data = hide(&truth, 0.98, 1);
    data.column_mut(7).fill(f64::NAN);
    let solution = solved(&data, &Options { draws: Some(1), ..Options::default() });
    data.column_mut(7).fill(0.0);
    assert!(is_sparse(&solution) && gap_errors(&solution, &data, &truth).0 < 1.5 * NOISE);
}

#[test]
fn either_solver_keeps_round_in_its_model_and_doubts_wrong_bounds() {
    let stars = (gaussian(500, 1, 1) + gaussian(1, 200, 2) * 0.5 + gaussian(500, 200, 3) * 0.3 + 3.0).round();
    for (columns, share) in [(200, 0.02), (12, 0.7)] {
        let list = List::of(&stars.slice(ndarray::s![.., ..columns]).to_owned(), share, 1);
        let first = list.solve(&Options { round: Some(true), ..Options::default() }, None).unwrap();
        assert!(is_sparse(&first) == (columns == 200) && !warns(&first, "beyond_bounds"));
        let model = Model::from_bytes(&first.model.unwrap().to_bytes()).unwrap();
        let are_whole = |round| {
            let solution = list.solve(&Options { round, ..Options::default() }, Some(&model)).unwrap();
            solution.completed.iter().all(|fill| fill.fract() == 0.0)
        };
        assert!(are_whole(None) && !are_whole(Some(false)));

        let narrow = list.solve(&Options { bounds: Some(vec!["*:0:1".into()]), ..Options::default() }, None).unwrap();
        assert!(warns(&narrow, "beyond_bounds") && narrow.summary.holdout_rmse.is_none() && narrow.errors == [None]);
    }
}

#[test]
fn a_dense_list_states_the_error_of_its_wanted_lines() {
    let noise = Array2::from_shape_fn((1, 12), |(_, column)| if column < 6 { 0.05 } else { 1.0 });
    let list = List::of(&(gaussian(400, 2, 1).dot(&gaussian(2, 12, 2)) + gaussian(400, 12, 3) * noise), 0.8, 1);
    let mut data = list.data();
    let noisy = (0..data.nrows()).filter(|&line| list.places()[line][1] >= 6);
    noisy.for_each(|line| data[[line, 0]] = list.truth[line]);
    let solution = run(data.clone(), &list.annotations, &Options::default(), None, &Indices, &Unwatched).unwrap();
    let truth = Array2::from_shape_vec(data.dim(), list.truth).unwrap();
    let ratio = solution.summary.holdout_rmse.unwrap() / gap_errors(&solution, &data, &truth).0;
    assert!(!is_sparse(&solution) && (0.6..1.7).contains(&ratio), "{ratio}");
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_small_list_gets_a_whole_solution(
        seed in any::<u32>(),
        shape in (1..60_usize, 1..40_usize),
        share in prop::sample::select(vec![0.02, 0.2, 0.9]),
        kind in 0..6,
        count in prop::option::of(1..5_usize),
        (round, draws) in (any::<bool>(), 0..3_usize),
    ) {
        let values = gaussian(shape.0, shape.1, seed.into()).mapv(|draw| match kind {
            0 => draw,
            1 => draw.round(),
            2 => f64::from(draw > 1.2),
            3 => (12.0 * draw).exp(),
            4 => 7.0,
            _ => 1e200 * draw,
        });
        let list = List::of(&values, share, seed.into());
        match list.solve(&Options { n_clusters: count, round: Some(round), draws: Some(draws), ..Options::default() }, None) {
            Err(error) => prop_assert!(matches!(error, Error::InvalidOption { name: "n_clusters", .. }), "{error}"),
            Ok(solution) => {
                let is_right = |(fill, sent): (&f64, &f64)| if sent.is_nan() { fill.is_finite() } else { fill == sent };
                for filled in solution.draws().chain([solution.completed.clone()]) {
                    prop_assert!(filled.iter().zip(&list.data()).all(is_right), "{filled}");
                }
                prop_assert!(solution.std.unwrap().iter().all(|std| std.is_finite() && *std >= 0.0));
                let sizes = solution.summary.cluster_sizes;
                prop_assert!(count.is_none_or(|count| count == sizes.len()) && !sizes.contains(&0), "{sizes:?}");
            }
        }
    }
}
