//! A category's neighbours in time, as two more columns: the nearest known level, and the nearest on the other side.

use ndarray::{Array2, s};
use rand::seq::IndexedRandom;

use crate::solver::annotations::Categories;
use crate::solver::numeric::random;

/// The categories with those columns: first as they are, and then as each row would have them if it lay in one of
/// the column's gaps. Trees that learnt from next-door neighbours would trust the far ones of a long gap too much.
pub fn with_neighbours(categories: &Categories, column: usize, seed: u64) -> (Categories, Categories) {
    let (codes, (points, width)) = (categories.codes.column(column), categories.codes.dim());
    let (known, gaps): (Vec<_>, Vec<_>) = (0..points).partition(|&point| codes[point] != Categories::GAP);
    // The known rows before and after a point that are at least so far from it.
    let around = |point: usize, [back, ahead]: [usize; 2]| {
        let before = known.partition_point(|&other| other + back <= point).checked_sub(1).map(|place| known[place]);
        [before, known.get(known.partition_point(|&other| other < point + ahead)).copied()]
    };
    let distances =
        |point: usize, sides: [Option<usize>; 2]| sides.map(|side| side.map_or(points, |own| own.abs_diff(point)));
    let widened = |least: &mut dyn FnMut() -> [usize; 2]| {
        let mut all = Array2::zeros((points, width + 2));
        all.slice_mut(s![.., ..width]).assign(&categories.codes);
        for point in 0..points {
            let sides = around(point, least());
            let [back, ahead] = distances(point, sides);
            let [before, after] = sides.map(|side| side.map_or(Categories::GAP, |own| codes[own]));
            (all[[point, width]], all[[point, width + 1]]) =
                if back <= ahead { (before, after) } else { (after, before) };
        }
        Categories { codes: all, levels: [&categories.levels[..], &[categories.levels[column]; 2]].concat() }
    };
    let mut random = random(seed);
    let mut like_a_gap = || gaps.choose(&mut random).map_or([1; 2], |&gap| distances(gap, around(gap, [1; 2])));
    (widened(&mut || [1; 2]), widened(&mut like_a_gap))
}
