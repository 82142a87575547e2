//! Each point's best matches, a block of points at a time, so that no N × N matrix exists.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, Axis};
use pulp::Simd;
use rayon::prelude::*;

use crate::error::Result;
use crate::numeric::dense::row_mut;
use crate::numeric::simd::vectorised;
use crate::progress::Progress;

const BLOCK: usize = 48;
/// Scores that are compared with a floor at once.
const STRIDE: usize = 8;

/// What makes a match good. Its score is the higher, the better.
#[derive(Clone, Copy, PartialEq)]
pub enum Closeness {
    /// The query's squared length less its squared distance from the atom.
    Distance,
    /// The size of the inner product. An atom at right angles is no match.
    Overlap,
}

/// For each query, the `count` closest atoms with their scores, in no order. `are_atoms` says that query j is atom j,
/// which is then no match for it.
pub fn nearest(
    queries: &Array2<f64>,
    (atoms, are_atoms): (&Array2<f64>, bool),
    count: usize,
    closeness: Closeness,
    progress: Progress,
) -> Result<Vec<Vec<(usize, f64)>>> {
    let (factor, offsets, worst) = match closeness {
        Closeness::Distance => (2.0, atoms.map_axis(Axis(1), |atom| -atom.dot(&atom)), f64::NEG_INFINITY),
        Closeness::Overlap => (1.0, Array1::zeros(atoms.nrows()), 0.0),
    };
    let blocks = queries.axis_chunks_iter(Axis(0), BLOCK).into_par_iter().enumerate();
    let scratch = || Array2::zeros((BLOCK.min(queries.nrows()), atoms.nrows()));
    let found = blocks.map_init(scratch, |scores, (block, queries)| {
        progress.check()?;
        let mut used = scores.slice_mut(ndarray::s![..queries.nrows(), ..]);
        used.assign(&offsets);
        general_mat_mul(factor, &queries, &atoms.t(), 1.0, &mut used);
        let of_query = |index: usize| {
            let scores = row_mut(scores, index);
            if closeness == Closeness::Overlap {
                scores.iter_mut().for_each(|score| *score = score.abs());
            }
            scores.get_mut(block * BLOCK + index).into_iter().filter(|_| are_atoms).for_each(|own| *own = worst);
            vectorised!(highest(scores, count, worst))
        };
        Ok((0..queries.nrows()).map(of_query).collect::<Vec<_>>())
    });
    Ok(found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// The places of the `count` highest scores above `worst`, the first among equals. The scores are dealt into buckets,
/// and only those are looked at which reach the `count`th highest of the buckets' maxima.
#[inline(always)]
fn highest<S: Simd>(_: S, scores: &[f64], count: usize, worst: f64) -> Vec<(usize, f64)> {
    let mut maxima = vec![worst; (2 * count + 1).next_multiple_of(STRIDE)];
    for scores in scores.chunks(maxima.len()) {
        maxima.iter_mut().zip(scores).for_each(|(most, &score)| *most = if score > *most { score } else { *most });
    }
    let floor = maxima.select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1.max(worst.next_up());
    let mut best = Vec::with_capacity(2 * count);
    let mut take = |first: usize, scores: &[f64]| {
        best.extend((first..).zip(scores.iter().copied()).filter(|each| each.1 >= floor));
    };
    let (strides, rest) = scores.as_chunks::<STRIDE>();
    for (stride, scores) in strides.iter().enumerate() {
        if scores.iter().fold(false, |any, &score| any | (score >= floor)) {
            take(stride * STRIDE, scores);
        }
    }
    take(strides.len() * STRIDE, rest);
    if best.len() > count {
        best.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        best.truncate(count);
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};
    use crate::testing::gaussian;

    #[test]
    fn the_matches_are_those_of_a_full_sort_also_among_ties_and_few_atoms() {
        let run = Run::new(&Unwatched);
        for (points, count) in [(1, 3), (5, 10), (61, 3), (333, 40)] {
            let atoms = gaussian(points, 3, 1).mapv(f64::round);
            for closeness in [Closeness::Distance, Closeness::Overlap] {
                let found = nearest(&atoms, (&atoms, true), count, closeness, run.phase("test")).unwrap();
                for (query, mut found) in found.into_iter().enumerate() {
                    let score = |atom: usize| match (closeness, atoms.row(query).dot(&atoms.row(atom))) {
                        (Closeness::Overlap, product) => (product != 0.0).then_some((atom, product.abs())),
                        (_, product) => Some((atom, 2.0 * product - atoms.row(atom).dot(&atoms.row(atom)) + 0.0)),
                    };
                    let mut all: Vec<_> = (0..points).filter(|&atom| atom != query).filter_map(score).collect();
                    found.iter_mut().for_each(|each| each.1 += 0.0);
                    for matches in [&mut all, &mut found] {
                        matches.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
                    }
                    let scores = |matches: &[(usize, f64)]| matches.iter().map(|each| each.1).collect::<Vec<_>>();
                    assert_eq!(scores(&found), scores(&all[..count.min(all.len())]));
                    assert!(found.iter().all(|each| all.contains(each)));
                }
            }
        }
    }
}
