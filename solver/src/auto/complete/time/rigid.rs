//! Carries a hidden marker with those that keep the steadiest distance from it.
//!
//! The nearest of them span a frame that moves with its body. No body is quite rigid, so the marker's place in that frame is
//! regressed on the others' places there. What is left fades from both ends of the gap into it.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::folding::parts;
use super::{Fill, Fills, Series, smoother};
use crate::error::Result;
use crate::kinds::Coordinates;
use crate::numeric::dense::cholesky_and_inverse;
use crate::numeric::{argmin, ratio, squared_norm};
use crate::progress::Progress;
use crate::standardizer::Column;

/// Seeking mates costs the square of the markers.
pub const MOST_MARKERS: usize = 400;
/// The frames that distances are compared in, and the most and the fewest that a body is learnt from.
const GLANCE: usize = 300;
const MOST_FRAMES: usize = 2000;
const FEWEST_FRAMES: usize = 12;
/// The markers that may be a marker's mates, how many of those it takes, and how many of those span the frame.
const CANDIDATES: usize = 24;
const MATES: usize = 10;
const IN_THE_FRAME: usize = 4;
/// A mate is left out if without its gaps under this share of the frames would be left.
const KEPT_FRAMES: f64 = 0.6;
/// In a mate's gaps of up to so many frames, the smoother stands in for it.
const SHORT_GAP: usize = 3;
/// The bodies that are learnt for one marker, as its gaps leave it different mates.
const MOST_BODIES: usize = 24;
/// The ridges that are tried, in the marker's own scatter within the frame, and the stretches that are held out in turn.
const RIDGES: [f64; 5] = [1e-3, 1e-2, 1e-1, 3.0, 1e6];
const STRETCHES: usize = 4;
/// Of Newton's iteration for the nearest rotation.
const TURNS: usize = 24;
/// Keeps a residual's memory from being endless.
const MOST_MEMORY: f64 = 0.999;

type Vector = [f64; 3];

/// The points of a sample's rows, and its columns' units.
#[derive(Clone, Debug)]
pub struct Markers {
    pub coordinates: Coordinates,
    pub columns: Vec<Column>,
}

/// One marker in every frame, in units that all axes share. A flat one has a z of 0.
struct Path {
    places: Vec<Vector>,
    is_seen: Vec<bool>,
    /// Whether it is seen, or in a short gap.
    is_known: Vec<bool>,
}

/// How a marker moves with some mates.
struct Body<'a> {
    mates: Vec<&'a Path>,
    /// The first mates' places in one frame, around their centre.
    shape: Vec<Vector>,
    /// Of the marker's place in the body's frame and then the mates', and the regression of the first on the others.
    means: Array1<f64>,
    weights: Array2<f64>,
    /// Of an axis' held-out residual, and that residual's correlation from one step to the next.
    variance: f64,
    memory: f64,
}

impl Markers {
    pub(super) fn complete(&self, series: &Series, progress: Progress) -> Result<Fills> {
        let Coordinates { axes, firsts, .. } = &self.coordinates;
        let (smoothed, unit) = (smoother::alone(series, progress)?, self.columns[firsts[0]].scale);
        let path = |&first: &usize| {
            let mut path = Path::empty(series.data.points());
            for (axis, column) in (first..first + axes).enumerate() {
                let mut values = series.column(column);
                path.is_seen.iter_mut().zip(&values).for_each(|(is_seen, value)| *is_seen &= !value.is_nan());
                smoothed.0[column].iter().for_each(|fill| values[fill.place as usize] = fill.mean);
                path.places
                    .iter_mut()
                    .zip(values)
                    .for_each(|(at, value)| at[axis] = self.columns[column].outward(value) / unit);
            }
            let long = path.gaps(series).into_iter().filter(|gap| gap.len() > SHORT_GAP);
            long.for_each(|gap| path.is_known[gap].fill(false));
            path
        };
        let paths: Vec<_> = firsts.iter().map(path).collect();
        let carried = (0..paths.len()).into_par_iter().map(|marker| carry(marker, &paths, series, progress));
        let mut fills = vec![Vec::new(); series.data.features()];
        for (&first, carried) in firsts.iter().zip(carried.collect::<Result<Vec<_>>>()?) {
            for (axis, (fills, column)) in fills.iter_mut().zip(&self.columns).skip(first).take(*axes).enumerate() {
                let fill = |&(frame, place, variance): &(usize, Vector, f64)| {
                    Fill::new(frame as u32, column.inward(unit * place[axis]), variance * (unit / column.scale).powi(2))
                };
                *fills = carried.iter().map(fill).collect();
            }
        }
        Ok(Fills(fills))
    }
}

impl Path {
    fn empty(frames: usize) -> Self {
        Self { places: vec![[0.0; 3]; frames], is_seen: vec![true; frames], is_known: vec![true; frames] }
    }

    fn gaps(&self, series: &Series) -> Vec<Range<usize>> {
        let lost: Vec<_> = (0..self.places.len()).filter(|&frame| !self.is_seen[frame]).collect();
        let runs = lost.chunk_by(|&a, &b| a + 1 == b && series.timeline().unit_of(a).contains(&b));
        runs.map(|run| run[0]..run[0] + run.len()).collect()
    }

    /// The variance of its distance from another.
    fn unsteadiness(&self, other: &Self, frames: &[usize]) -> f64 {
        let distance = |&frame: &usize| squared_norm(&minus(self.places[frame], other.places[frame])).sqrt();
        let distances: Array1<_> = frames.iter().filter(|&&frame| other.is_seen[frame]).map(distance).collect();
        if distances.len() < FEWEST_FRAMES { f64::INFINITY } else { distances.var(0.0) }
    }
}

/// The frames of a marker's gaps in order, each with its place and that one's variance.
fn carry(marker: usize, paths: &[Path], series: &Series, progress: Progress) -> Result<Vec<(usize, Vector, f64)>> {
    let (path, timeline) = (&paths[marker], series.timeline());
    let mut gaps = path.gaps(series);
    gaps.retain(|gap| gap.len() > 1);
    gaps.sort_by_key(|gap| std::cmp::Reverse(gap.len()));
    let seen: Vec<_> = (0..path.places.len()).filter(|&frame| path.is_seen[frame] && !gaps.is_empty()).collect();
    let some = |most: usize| Vec::from_iter(seen.iter().copied().step_by(seen.len().div_ceil(most).max(1)));
    let (glance, others) = (some(GLANCE), (0..paths.len()).filter(|&other| other != marker));
    let mut candidates: Vec<_> =
        others.map(|other| (path.unsteadiness(&paths[other], &glance), &paths[other])).collect();
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    candidates.truncate(CANDIDATES);

    let (mut bodies, mut carried) = (Vec::<Body>::new(), Vec::new());
    for gap in gaps {
        progress.check()?;
        let is_there = |mate: &&Path| mate.is_known[gap.clone()].iter().all(|&is_known| is_known);
        let has_all = |body: &&Body| body.mates.iter().all(is_there);
        let is_best = |body: &Body| candidates.iter().take(MATES).all(|(_, mate)| is_there(mate) == body.has(mate));
        if bodies.len() < MOST_BODIES && !bodies.iter().filter(has_all).any(is_best) {
            let there = candidates.iter().map(|(_, mate)| *mate).filter(is_there);
            bodies.extend(Body::learn(path, there, some(MOST_FRAMES)));
        }
        let Some(body) = bodies.iter().filter(has_all).min_by(|a, b| a.variance.total_cmp(&b.variance)) else {
            continue;
        };
        let (unit, times) = (timeline.unit_of(gap.start), &timeline.times);
        let ends = [gap.start.wrapping_sub(1), gap.end].map(|end| {
            let is_whole = unit.contains(&end) && body.mates.iter().all(|mate| mate.is_known[end]);
            is_whole.then(|| (times[end], body.residual(path, end)))
        });
        carried.extend(gap.map(|frame| {
            // The bridge of an Ornstein-Uhlenbeck process.
            let [a, b] = ends.map(|end| end.map_or(0.0, |(time, _)| body.memory.powf((times[frame] - time).abs())));
            let shares = [a * (1.0 - b * b), b * (1.0 - a * a)].map(|share| ratio(share, 1.0 - (a * b).powi(2)));
            let [before, after] = ends.map(|end| end.map_or([0.0; 3], |(_, residual)| residual));
            let residual = [0, 1, 2].map(|axis| shares[0] * before[axis] + shares[1] * after[axis]);
            (frame, body.place(frame, residual), body.variance * (1.0 - shares[0] * a - shares[1] * b))
        }));
    }
    carried.sort_unstable_by_key(|(frame, ..)| *frame);
    Ok(carried)
}

impl<'a> Body<'a> {
    /// From the first of `candidates` that leave enough of these frames. None if there are too few.
    fn learn(path: &Path, candidates: impl Iterator<Item = &'a Path>, mut frames: Vec<usize>) -> Option<Self> {
        let (fewest, mut mates) = (FEWEST_FRAMES.max((KEPT_FRAMES * frames.len() as f64) as usize), Vec::new());
        for mate in candidates {
            let left: Vec<_> = frames.iter().copied().filter(|&frame| mate.is_known[frame]).collect();
            if mates.len() < MATES && left.len() >= fewest {
                frames = left;
                mates.push(mate);
            }
        }
        let shape = centred(mates.get(..IN_THE_FRAME - 1).map(|_| &mates[..])?, frames[frames.len() / 2]).1;
        let (means, weights) = Default::default();
        let mut body = Self { mates, shape, means, weights, variance: 0.0, memory: 0.0 };
        let mut rows = Array2::zeros((frames.len(), 3 * (1 + body.mates.len())));
        for (mut row, &frame) in rows.outer_iter_mut().zip(&frames) {
            row.assign(&body.within(path.places[frame], frame));
        }
        body.means = rows.mean_axis(Axis(0)).filter(|means| means.sum().is_finite())?;
        rows -= &body.means;

        let scatter = rows.t().dot(&rows);
        let held_out = |ridge: f64| -> f64 {
            let of_stretch = |stretch: Range<usize>| {
                let rows = rows.slice(s![stretch, ..]);
                squared_norm(&residuals(rows, &regression(&(&scatter - rows.t().dot(&rows)), ridge)))
            };
            parts(frames.len(), frames.len().div_ceil(STRETCHES)).map(of_stretch).sum()
        };
        let errors = RIDGES.map(held_out);
        body.weights = regression(&scatter, RIDGES[argmin(errors)]);
        body.variance = errors[argmin(errors)] / (3 * frames.len()) as f64;
        let left = residuals(rows.view(), &body.weights);
        let steps = squared_norm(&(&left.slice(s![1.., ..]) - &left.slice(s![..-1, ..])))
            / (frames[frames.len() - 1] - frames[0]) as f64;
        body.memory = (1.0 - ratio(steps, 6.0 * body.variance)).clamp(0.0, MOST_MEMORY);
        Some(body)
    }

    fn has(&self, mate: &Path) -> bool {
        self.mates.iter().any(|&known| std::ptr::eq(known, mate))
    }

    /// The body's centre in a frame, and the rotation from its own axes to the room's.
    fn pose(&self, frame: usize) -> (Vector, [Vector; 3]) {
        let (centre, now) = centred(&self.mates, frame);
        let product = |a: usize, b: usize| now.iter().zip(&self.shape).map(|(now, then)| now[a] * then[b]).sum();
        (centre, nearest_rotation([0, 1, 2].map(|a| [0, 1, 2].map(|b| product(a, b)))))
    }

    /// A place and then the mates', in the body's own axes.
    fn within(&self, place: Vector, frame: usize) -> Array1<f64> {
        let (centre, turn) = self.pose(frame);
        let places =
            [place].into_iter().chain(self.mates.iter().map(|mate| mate.places[frame])).map(|at| minus(at, centre));
        places.flat_map(|at| [0, 1, 2].map(|b| (0..3).map(|a| at[a] * turn[a][b]).sum::<f64>())).collect()
    }

    /// How far a place lies from the marker's expected one, in the body's own axes.
    fn offset(&self, place: Vector, frame: usize) -> Vector {
        let row = (self.within(place, frame) - &self.means).insert_axis(Axis(0));
        let offset = residuals(row.view(), &self.weights);
        [0, 1, 2].map(|axis| offset[[0, axis]])
    }

    fn residual(&self, path: &Path, frame: usize) -> Vector {
        self.offset(path.places[frame], frame)
    }

    /// The place that has this residual.
    fn place(&self, frame: usize, residual: Vector) -> Vector {
        let (centre, turn) = self.pose(frame);
        let within = minus(residual, self.offset(centre, frame));
        [0, 1, 2].map(|a| centre[a] + (0..3).map(|b| turn[a][b] * within[b]).sum::<f64>())
    }
}

/// The ridge regression of the first three columns on the others.
fn regression(scatter: &Array2<f64>, ridge: f64) -> Array2<f64> {
    let ridge = ridge * scatter.diag().slice(s![..3]).sum() + f64::EPSILON.sqrt() * scatter.diag().sum();
    let root =
        cholesky_and_inverse(&(&scatter.slice(s![3.., 3..]) + Array2::<f64>::eye(scatter.nrows() - 3) * ridge)).1;
    root.t().dot(&root.dot(&scatter.slice(s![3.., ..3])))
}

fn residuals(rows: ArrayView2<f64>, weights: &Array2<f64>) -> Array2<f64> {
    &rows.slice(s![.., ..3]) - rows.slice(s![.., 3..]).dot(weights)
}

/// The centre of the mates that span the frame, and their places around it.
fn centred(mates: &[&Path], frame: usize) -> (Vector, Vec<Vector>) {
    let places = || mates.iter().take(IN_THE_FRAME).map(|mate| mate.places[frame]);
    let centre = [0, 1, 2].map(|axis| places().map(|at| at[axis]).sum::<f64>() / places().len() as f64);
    (centre, places().map(|at| minus(at, centre)).collect())
}

fn minus(a: Vector, b: Vector) -> Vector {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

/// Kabsch's rotation. Adding a matrix's cofactors keeps its singular vectors and evens out its singular values, and it
/// also gives flat bodies their third axis.
fn nearest_rotation(mut matrix: [Vector; 3]) -> [Vector; 3] {
    for _ in 0..TURNS {
        let size = (squared_norm(matrix.as_flattened()) / 3.0).sqrt();
        let at = |a: usize, b: usize| matrix[a % 3][b % 3] / size;
        let cofactor = |a: usize, b: usize| at(a + 1, b + 1) * at(a + 2, b + 2) - at(a + 1, b + 2) * at(a + 2, b + 1);
        matrix = [0, 1, 2].map(|a| [0, 1, 2].map(|b| 0.5 * (at(a, b) + cofactor(a, b))));
    }
    matrix
}
