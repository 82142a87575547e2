//! Chooses one tree's splits from histograms. A node's larger child has its parent's less its sibling's.

use super::{Binned, SHRINKAGE, Split};

/// The fewest rows on either side of a split.
const FEWEST_ROWS: f32 = 2.0;

/// Sums of residuals, and in the last lane of rows.
type Sums<const LANES: usize> = [f32; LANES];

pub struct Grower<'a, const LANES: usize> {
    binned: &'a Binned,
    inputs: &'a [usize],
    /// Where each of their histograms starts among a node's sums, and where the last ends.
    starts: Vec<usize>,
    /// For each row, its place among those sums in each input, and its own sums.
    slots: Vec<u16>,
    sketches: Vec<Sums<LANES>>,
    splits: Vec<Split>,
}

impl<'a, const LANES: usize> Grower<'a, LANES> {
    pub fn new<'b>(
        binned: &'a Binned,
        inputs: &'a [usize],
        depth: u32,
        rows: impl Iterator<Item = (&'b [u8], Sums<LANES>)>,
    ) -> Self {
        let mut starts = vec![0];
        inputs.iter().for_each(|&input| starts.push(starts[starts.len() - 1] + binned.size(input)));
        let (mut slots, mut sketches) = (Vec::new(), Vec::new());
        for (bins, sketch) in rows {
            slots.extend(inputs.iter().zip(&starts).map(|(&input, &start)| start as u16 + u16::from(bins[input])));
            sketches.push(sketch);
        }
        Self { binned, inputs, starts, slots, sketches, splits: vec![Split::default(); (1 << depth) - 1] }
    }

    pub fn grow(mut self) -> Vec<Split> {
        let mut rows: Vec<_> = (0..self.sketches.len() as u32).collect();
        let histograms = self.histograms(&rows);
        self.split(0, &mut rows, histograms);
        self.splits
    }

    fn histograms(&self, rows: &[u32]) -> Vec<Sums<LANES>> {
        let (count, mut histograms) = (self.inputs.len(), vec![[0.0; LANES]; self.starts[self.inputs.len()]]);
        for &row in rows {
            let sketch = self.sketches[row as usize];
            for &slot in &self.slots[row as usize * count..][..count] {
                histograms[usize::from(slot)] = add(histograms[usize::from(slot)], 1.0, sketch);
            }
        }
        histograms
    }

    fn split(&mut self, node: usize, rows: &mut [u32], mut histograms: Vec<Sums<LANES>>) {
        let Some((place, right)) = self.best_split(&histograms) else { return };
        self.splits[node] = Split { input: self.inputs[place] as u32, right };
        if 2 * node + 1 >= self.splits.len() {
            return;
        }
        let mut lefts = 0;
        for index in 0..rows.len() {
            let bin = usize::from(self.slots[rows[index] as usize * self.inputs.len() + place]) - self.starts[place];
            rows.swap(lefts, index);
            lefts += usize::from(right >> bin & 1 == 0);
        }
        let (left, right) = rows.split_at_mut(lefts);
        let mut children = [(2 * node + 1, left), (2 * node + 2, right)];
        children.sort_by_key(|(_, rows)| rows.len());
        let [smaller, larger] = children;
        let of_smaller = self.histograms(smaller.1);
        let pairs = histograms.iter_mut().zip(&of_smaller);
        pairs.for_each(|(sums, less)| *sums = add(*sums, -1.0, *less));
        self.split(smaller.0, smaller.1, of_smaller);
        self.split(larger.0, larger.1, histograms);
    }

    /// The input's place among this tree's, and the bins that go right.
    fn best_split(&self, histograms: &[Sums<LANES>]) -> Option<(usize, u64)> {
        let total = histograms[..self.starts[1]].iter().fold([0.0; LANES], |total, sums| add(total, 1.0, *sums));
        if total[LANES - 1] < 2.0 * FEWEST_ROWS {
            return None;
        }
        let (mut best, mut most) = (None, square(total) / (total[LANES - 1] + SHRINKAGE));
        for (place, &input) in self.inputs.iter().enumerate() {
            let histogram = &histograms[self.starts[place]..self.starts[place + 1]];
            if self.binned.categories().contains(&input) {
                let order = in_order_of_effect(histogram, total);
                if let Some(lefts) = best_cut(order.iter().map(|&bin| histogram[bin]), total, &mut most) {
                    best = Some((place, order[lefts..].iter().fold(0, |right, bin| right | 1 << bin)));
                }
            } else if let Some(lefts) = best_cut(histogram.iter().copied(), total, &mut most) {
                best = Some((place, u64::MAX << lefts));
            }
        }
        best
    }
}

/// How many of the first bins go left, if some cut explains more than `most`, which is then raised.
#[inline]
fn best_cut<const LANES: usize>(
    bins: impl Iterator<Item = Sums<LANES>>,
    total: Sums<LANES>,
    most: &mut f32,
) -> Option<usize> {
    let (mut best, mut left) = (None, [0.0; LANES]);
    for (index, sums) in bins.enumerate() {
        left = add(left, 1.0, sums);
        let right = add(total, -1.0, left);
        let [lefts, rights] = [left[LANES - 1], right[LANES - 1]];
        // The two sides' fractions are compared over one denominator, which spares most divisions.
        let explained = square(left) * (rights + SHRINKAGE) + square(right) * (lefts + SHRINKAGE);
        let denominator = (lefts + SHRINKAGE) * (rights + SHRINKAGE);
        if explained > *most * denominator && lefts.min(rights) >= FEWEST_ROWS && sums[LANES - 1] > 0.0 {
            (best, *most) = (Some(index + 1), explained / denominator);
        }
    }
    best
}

/// A category's bins in use, along the direction in which its most unusual one departs from the rest.
fn in_order_of_effect<const LANES: usize>(histogram: &[Sums<LANES>], total: Sums<LANES>) -> Vec<usize> {
    let effect = |bin: usize| {
        let count = histogram[bin][LANES - 1];
        (bin, add(histogram[bin], -count / total[LANES - 1], total), count + SHRINKAGE)
    };
    let effects: Vec<_> = (0..histogram.len()).filter(|&bin| histogram[bin][LANES - 1] > 0.0).map(effect).collect();
    let size = |&(_, effect, count): &(usize, Sums<LANES>, f32)| square(effect) / count;
    let direction = effects.iter().max_by(|a, b| size(a).total_cmp(&size(b))).map_or(total, |most| most.1);
    let along = |(bin, effect, count): (usize, Sums<LANES>, f32)| {
        ((0..LANES - 1).map(|lane| effect[lane] * direction[lane]).sum::<f32>() / count, bin)
    };
    let mut order: Vec<_> = effects.into_iter().map(along).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    order.into_iter().map(|(_, bin)| bin).collect()
}

#[inline(always)]
fn add<const LANES: usize>(sums: Sums<LANES>, factor: f32, other: Sums<LANES>) -> Sums<LANES> {
    std::array::from_fn(|lane| sums[lane] + factor * other[lane])
}

/// Of the residuals' sums.
#[inline(always)]
fn square<const LANES: usize>(sums: Sums<LANES>) -> f32 {
    sums[..LANES - 1].iter().map(|sum| sum * sum).sum()
}
