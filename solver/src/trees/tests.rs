use ndarray::Array2;

use super::*;
use crate::annotations::Categories;
use crate::numeric::argmax;
use crate::progress::{Run, Unwatched};
use crate::testing::gaussian;

const RECIPE: Recipe = Recipe { rounds: 50, rate: 0.15, depth: 7 };

/// Fitted to the first 1,500 rows.
fn fitted(binned: &Binned, inputs: &[usize], outputs: usize, target: impl Fn(usize, usize) -> f32) -> Forest {
    let (rows, run) = ((0..1500).collect::<Vec<_>>(), Run::new(&Unwatched));
    let targets = Array2::from_shape_fn((rows.len(), outputs), |(row, output)| target(row, output));
    Forest::fit((binned, inputs), (&rows, targets), RECIPE, 0, run.phase("test")).unwrap()
}

#[test]
fn trees_learn_an_interaction_of_a_step_with_levels_that_have_no_order() {
    let numbers = gaussian(2000, 2, 1);
    let categories =
        Categories { codes: Array2::from_shape_fn((2000, 1), |(row, _)| (row % 100) as u16), levels: vec![100] };
    let binned = Bins::new(&numbers).apply(&numbers, &categories);
    let truth = |row: usize| if (numbers[[row, 0]] > 0.3) == (row % 100).is_multiple_of(3) { 1.0 } else { -1.0 };
    let forest = fitted(&binned, &[0, 2, 3], 1, |row, _| truth(row));
    let right = (1500..2000).filter(|&row| (forest.value(binned.row(row)) - truth(row)).abs() < 0.5).count();
    assert!(right > 450 && forest.is_sound(4) && !forest.is_sound(3), "{right}");
}

#[test]
fn one_forest_tells_more_levels_apart_than_it_has_lanes_and_gaps_from_values() {
    let mut numbers = Array2::from_shape_fn((2000, 1), |(row, _)| (row * 7 % 24) as f64);
    numbers.mapv_inplace(|value| if value == 5.0 { f64::NAN } else { value });
    let binned = Bins::new(&numbers).apply(&numbers, &Categories::default().select(&[0; 2000]));
    let forest = fitted(&binned, &[0], 24, |row, level| f32::from(row % 24 == level));
    assert!(
        (1500..2000).all(|row| argmax(forest.values(binned.row(row), |_| ()).into_iter().map(f64::from)) == row % 24)
    );
}
