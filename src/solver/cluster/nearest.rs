//! Each point's best matches by inner product, a block of points at a time, so that no N × N matrix exists.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, Axis};
use rayon::prelude::*;

use crate::solver::error::Result;
use crate::solver::numeric::dense::row;
use crate::solver::progress::Progress;

/// For each query, the `count` atoms with the highest `score(query, atom, product)`, with their
/// scores, in no order. Scores below `floor` are left out.
pub fn nearest(
    queries: &Array2<f64>,
    atoms: &Array2<f64>,
    count: usize,
    floor: f64,
    score: impl Fn(usize, usize, f64) -> f64 + Sync,
    progress: Progress,
) -> Result<Vec<Vec<(usize, f64)>>> {
    const BLOCK: usize = 48;
    let trim = |best: &mut Vec<(usize, f64)>| {
        let last = best.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0))).1.1;
        best.truncate(count);
        last
    };
    let blocks = queries.axis_chunks_iter(Axis(0), BLOCK).into_par_iter().enumerate().map(|(block, queries)| {
        progress.check()?;
        let mut products = Array2::zeros((queries.nrows(), atoms.nrows()));
        // Adding to the zeros spares BLAS a pass that would clear them again.
        general_mat_mul(1.0, &queries, &atoms.t(), 1.0, &mut products);
        let rows = (0..queries.nrows()).map(|index| {
            let (query, products) = (block * BLOCK + index, row(&products, index));
            let (mut best, mut floor) = (Vec::with_capacity(2 * count + 1), floor);
            for (atom, &product) in products.iter().enumerate() {
                let score = score(query, atom, product);
                if score > floor {
                    best.push((atom, score));
                    floor = if best.len() > 2 * count { trim(&mut best) } else { floor };
                }
            }
            if best.len() > count {
                trim(&mut best);
            }
            best
        });
        Ok(rows.collect::<Vec<_>>())
    });
    Ok(blocks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}
