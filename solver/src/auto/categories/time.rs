//! A category's neighbours in time, as two more columns: the nearest known level, and the nearest on the other side.

use ndarray::{Array2, s};
use rand::seq::IndexedRandom;

use crate::annotations::Categories;
use crate::numeric::random;
use crate::timeline::Timeline;

/// The categories with those columns: first as they are, and then as each row would have them if it lay in one of
/// the column's gaps. Trees that learnt from next-door neighbours would trust the far ones of a long gap too much.
pub fn with_neighbours(
    categories: &Categories,
    column: usize,
    timeline: &Timeline,
    seed: u64,
) -> (Categories, Categories) {
    let (points, width) = categories.codes.dim();
    let codes: Vec<_> = timeline.points.iter().map(|&point| categories.codes[[point, column]]).collect();
    let (known, gaps): (Vec<_>, Vec<_>) = (0..points).partition(|&place| codes[place] != Categories::GAP);
    // The known places of its unit before and after a place that are at least so far from it.
    let around = |place: usize, [back, ahead]: [usize; 2]| {
        let before = known.partition_point(|&other| other + back <= place).checked_sub(1).map(|index| known[index]);
        let after = known.get(known.partition_point(|&other| other < place + ahead)).copied();
        [before, after].map(|side| side.filter(|side| timeline.unit_of(place).contains(side)))
    };
    let distances =
        |place: usize, sides: [Option<usize>; 2]| sides.map(|side| side.map_or(points, |own| own.abs_diff(place)));
    let widened = |least: &mut dyn FnMut() -> [usize; 2]| {
        let mut all = Array2::zeros((points, width + 2));
        all.slice_mut(s![.., ..width]).assign(&categories.codes);
        for (place, &point) in timeline.points.iter().enumerate() {
            let sides = around(place, least());
            let [back, ahead] = distances(place, sides);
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
