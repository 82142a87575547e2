//! Joins clusters so as to keep the normalised cut low.

use super::{Graph, compact};
use crate::numeric::{argmax, ratio};

impl Graph {
    /// Joins the pair of clusters that lowers the cut most, until no more than `clusters` remain.
    pub fn merge(&self, mut labels: Vec<usize>, clusters: usize) -> Vec<usize> {
        let mut alive = compact(&mut labels).len();
        let mut between = self.between(&labels);
        let (count, mut volumes) = (alive, between.sum_axis(ndarray::Axis(1)));
        let mut homes: Vec<_> = (0..count).collect();
        while alive > clusters {
            let gain = |(a, b): (usize, usize)| {
                if a >= b || homes[a] != a || homes[b] != b {
                    return f64::NEG_INFINITY;
                }
                let (within_a, within_b) = (between[[a, a]], between[[b, b]]);
                let joined = ratio(within_a + within_b + 2.0 * between[[a, b]], volumes[a] + volumes[b]);
                joined - ratio(within_a, volumes[a]) - ratio(within_b, volumes[b])
            };
            let best = argmax((0..count * count).map(|pair| gain((pair / count, pair % count))));
            let (kept, gone) = (best / count, best % count);
            (0..count).for_each(|other| between[[kept, other]] += between[[gone, other]]);
            (0..count).for_each(|other| between[[other, kept]] += between[[other, gone]]);
            volumes[kept] += volumes[gone];
            homes.iter_mut().filter(|home| **home == gone).for_each(|home| *home = kept);
            alive -= 1;
        }
        labels.iter_mut().for_each(|label| *label = homes[*label]);
        compact(&mut labels);
        labels
    }
}
