//! A category's neighbours in time, as two more columns: the nearest known level, and the nearest on the other side.

use ndarray::Array2;
use rand::seq::IndexedRandom;

use crate::annotations::Categories;
use crate::numeric::random;
use crate::timeline::Timeline;

/// One column of a series, whose rows are in its timeline's order.
pub struct Neighbours<'a> {
    codes: Vec<u16>,
    levels: usize,
    /// The places that have a level, and the others.
    known: Vec<usize>,
    gaps: Vec<usize>,
    timeline: &'a Timeline,
}

impl<'a> Neighbours<'a> {
    pub fn new(categories: &Categories, column: usize, timeline: &'a Timeline) -> Self {
        let codes = categories.codes.column(column).to_vec();
        let (known, gaps) = (0..codes.len()).partition(|&place| codes[place] != Categories::GAP);
        Self { codes, levels: categories.levels[column], known, gaps, timeline }
    }

    pub fn nearest(&self) -> Categories {
        self.at_least(|| [1; 2])
    }

    /// As each row would have them if it lay in one of the column's gaps. Trees that learnt from next-door neighbours
    /// would trust the far ones of a long gap too much.
    pub fn as_in_a_gap(&self, seed: u64) -> Categories {
        let mut random = random(seed);
        self.at_least(|| {
            self.gaps.choose(&mut random).map_or([1; 2], |&gap| self.distances(gap, self.around(gap, [1; 2])))
        })
    }

    /// `least` gives, for each row in turn, how far back and ahead its neighbours must be.
    fn at_least(&self, mut least: impl FnMut() -> [usize; 2]) -> Categories {
        let of_place = |place: usize| {
            let sides = self.around(place, least());
            let [back, ahead] = self.distances(place, sides);
            let [before, after] = sides.map(|side| side.map_or(Categories::GAP, |other| self.codes[other]));
            if back <= ahead { [before, after] } else { [after, before] }
        };
        let codes: Vec<_> = (0..self.codes.len()).map(of_place).collect();
        Categories { codes: Array2::from(codes), levels: vec![self.levels; 2] }
    }

    /// The known places of its unit before and after a place that are at least so far from it.
    fn around(&self, place: usize, [back, ahead]: [usize; 2]) -> [Option<usize>; 2] {
        let before = self.known[..self.known.partition_point(|&other| other + back <= place)].last();
        let after = self.known.get(self.known.partition_point(|&other| other < place + ahead));
        [before, after].map(|side| side.copied().filter(|side| self.timeline.unit_of(place).contains(side)))
    }

    fn distances(&self, place: usize, sides: [Option<usize>; 2]) -> [usize; 2] {
        sides.map(|side| side.map_or(self.codes.len(), |other| other.abs_diff(place)))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_row_gets_the_nearer_known_level_first_and_never_its_own_or_another_units() {
        const GAP: u16 = Categories::GAP;
        let categories = Categories { codes: array![[0], [GAP], [GAP], [1], [2]], levels: vec![3] };
        let timeline = Timeline::new(5, None, Some(&[0, 0, 0, 0, 1]));
        let nearest = Neighbours::new(&categories, 0, &timeline).nearest();
        assert_eq!(nearest.codes, array![[1, GAP], [0, 1], [1, 0], [0, GAP], [GAP, GAP]]);
    }
}
