//! Tells pieces of one cloud from clusters. A mixture fits a skewed or heavy-tailed cloud with several components.

use ndarray::{Array2, ArrayViewMut1, Axis};

use crate::cluster;
use crate::error::Result;
use crate::mixture::likeliest;
use crate::numeric::{argmax, ratio};
use crate::progress::Progress;

/// Components that share more than this part of the smaller one's points have no gap between them. Two normal
/// groups do when they are closer than about three and a half deviations.
const OVERLAP: f64 = 0.07;

/// The labels, once the components that overlap have been joined, the closest first.
pub fn joined(shares: &Array2<f64>, progress: Progress) -> Result<Vec<usize>> {
    let (mut labels, count) = (likeliest(shares), shares.ncols());
    let (mut sizes, mut shared) = (shares.sum_axis(Axis(0)), shares.t().dot(shares));
    loop {
        let overlap = |(a, b): (usize, usize)| if a < b { ratio(shared[[a, b]], sizes[a].min(sizes[b])) } else { 0.0 };
        let closest = argmax((0..count * count).map(|pair| overlap((pair / count, pair % count))));
        let (kept, gone) = (closest / count, closest % count);
        if overlap((kept, gone)) <= OVERLAP {
            cluster::compact(&mut labels);
            return Ok(labels);
        }
        let absorb = |mut sums: ArrayViewMut1<f64>| sums[kept] += std::mem::take(&mut sums[gone]);
        absorb(sizes.view_mut());
        shared.rows_mut().into_iter().for_each(absorb);
        shared.columns_mut().into_iter().for_each(absorb);
        labels.iter_mut().filter(|label| **label == gone).for_each(|label| *label = kept);
        progress.check()?;
    }
}
