//! Random completions.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::{solved, with};
use crate::annotations::Categories;
use crate::testing::{gaussian, hide};
use crate::{Annotations, Model, Options, Solution};

fn draws(count: usize) -> Options {
    Options { draws: Some(count), ordered: Some(false), ..Options::default() }
}

/// These rows of every draw, one under the other.
fn stacked(solution: &Solution, rows: &[usize]) -> Array2<f64> {
    let draws: Vec<_> = solution.draws().map(|draw| draw.select(Axis(0), rows)).collect();
    concatenate(Axis(0), &Vec::from_iter(draws.iter().map(|draw| draw.view()))).unwrap()
}

fn correlations(values: &Array2<f64>) -> Array2<f64> {
    let standard = (values - values.mean_axis(Axis(0)).unwrap()) / values.std_axis(Axis(0), 0.0);
    standard.t().dot(&standard) / values.nrows() as f64
}

/// Twins, a flag, a count, two parts with their total, and a faint witness of them all.
fn mixed(rows: usize, seed: u64) -> Array2<f64> {
    let noise = gaussian(rows, 8, seed);
    let row = |own: ndarray::ArrayView1<f64>| {
        let [first, second] = [5, 6].map(|at| (30.0 * (0.3 * own[at] + 0.2 * own[0]).exp()).round());
        let (flag, count) = (f64::from(own[0] + own[3] > 0.7), (3.0 + own[0] + own[4]).round().max(0.0));
        [
            own[0] + 0.2 * own[1],
            own[0] + 0.2 * own[2],
            flag,
            count,
            first,
            second,
            first + second,
            own[0] + 2.0 * own[7],
        ]
    };
    Vec::from_iter(noise.outer_iter().map(row)).into()
}

#[test]
fn gaps_that_come_together_are_drawn_with_their_ties_spreads_and_kinds_also_by_a_saved_model() {
    let (truth, gaps) = (mixed(900, 1), Vec::from_iter((0..900).step_by(3)));
    let mut data = truth.clone();
    gaps.iter().for_each(|&row| data.slice_mut(s![row, ..7]).fill(f64::NAN));
    let solution = solved(&data, &draws(6));
    let model = Model::from_bytes(&solution.model.as_ref().unwrap().to_bytes()).unwrap();
    let of_model = with(&data.select(Axis(0), &gaps), &Annotations::default(), &draws(6), Some(&model));
    for drawn in [stacked(&solution, &gaps), stacked(&of_model, &Vec::from_iter(0..gaps.len()))] {
        let ties = correlations(&drawn) - correlations(&truth);
        let spreads = drawn.std_axis(Axis(0), 0.0) / truth.std_axis(Axis(0), 0.0) - 1.0;
        assert!(ties.iter().chain(&spreads).all(|off| off.abs() < 0.14), "{ties:.2} {spreads:.2}");
        for row in drawn.outer_iter() {
            assert!([0.0, 1.0].contains(&row[2]) && row[3] >= 0.0 && row[3].fract() == 0.0, "{row}");
            assert!(row[4] > 0.0 && row[4] + row[5] == row[6], "{row}");
        }
    }
}

#[test]
fn draws_follow_the_seed_and_change_nothing_else() {
    let data = hide(&mixed(150, 2), 0.2, 1);
    let [first, again, other] = [0, 0, 1].map(|seed| solved(&data, &Options { seed: Some(seed), ..draws(2) }));
    assert!(first.draws().eq(again.draws()) && first.draws().ne(other.draws()));
    assert!(first.draws().next() != first.draws().last());
    let plain = solved(&data, &draws(0));
    assert!((plain.draws().count(), &plain.completed, &plain.std) == (0, &first.completed, &first.std));
}

#[test]
fn a_small_tables_draws_differ_by_the_doubt_in_its_mean_too() {
    let mut data = gaussian(60, 2, 3);
    data.slice_mut(s![15.., 0]).fill(f64::NAN);
    let solution = solved(&data, &draws(100));
    let means: Array1<_> = solution.draws().map(|draw| draw.slice(s![15.., 0]).sum() / 45.0).collect();
    // Independent draws would give 1/45 of the variance, and the 15 values add 1/15.
    let share = means.var(1.0) / data.slice(s![..15, 0]).var(1.0);
    assert!((0.06..0.2).contains(&share), "{share}");
}

#[test]
fn a_run_of_gaps_moves_as_its_series_does() {
    let mut truth = gaussian(1200, 2, 4);
    truth.accumulate_axis_inplace(Axis(0), |before, value| *value += 0.97 * before);
    let mut data = truth.clone();
    (30..1200).step_by(90).for_each(|row| data.slice_mut(s![row..row + 15, row % 4 / 2]).fill(f64::NAN));
    let solution = solved(&data, &Options { ordered: Some(true), ..draws(10) });
    let gaps = || data.indexed_iter().filter(|at| at.1.is_nan()).map(|at| at.0);
    let steps_of = |draw: Array2<f64>| Vec::from_iter(gaps().map(|(row, at)| draw[[row + 1, at]] - draw[[row, at]]));
    let steps: Array1<_> = solution.draws().flat_map(steps_of).collect();
    // Independent draws would have 2.4.
    assert!((steps.std(0.0) - 1.0).abs() < 0.35, "{}", steps.std(0.0));
}

#[test]
fn a_difference_between_groups_keeps_its_size_whether_the_number_or_the_word_is_drawn() {
    let mut ratios = [0.0; 2];
    for seed in 0..6 {
        let (noise, group) = (gaussian(400, 3, seed), |row: usize| row / 3 % 2);
        let (mut data, mut codes) = (noise.clone(), Array2::from_shape_fn((400, 1), |(row, _)| group(row) as u16));
        (0..400).for_each(|row| data[[row, 0]] += noise[[row, 1]] + group(row) as f64);
        (0..400).step_by(3).for_each(|row| data[[row, 0]] = f64::NAN);
        (1..400).step_by(3).for_each(|row| codes[[row, 0]] = Categories::GAP);
        let annotations = Annotations { categories: Categories { codes, levels: vec![2] }, ..Annotations::default() };
        let solution = with(&data, &annotations, &draws(10), None);
        let difference = |first: usize, values: &Array2<f64>, group: &dyn Fn(usize) -> usize| {
            let of = |own| {
                Array1::from_iter(
                    (first..400)
                        .step_by(3)
                        .filter(|&row| group(row) == own)
                        .map(|row| values[[row, 0]] - values[[row, 1]]),
                )
            };
            of(1).mean().unwrap() - of(0).mean().unwrap()
        };
        let seen = difference(2, &data, &group);
        for (draw, words) in solution.draws().zip(&solution.drawn.as_ref().unwrap().categories) {
            ratios[0] += difference(0, &draw, &group) / seen / 60.0;
            ratios[1] += difference(1, &draw, &|row| words[0].fills[row / 3].into()) / seen / 60.0;
        }
    }
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.13), "{ratios:?}");
}
