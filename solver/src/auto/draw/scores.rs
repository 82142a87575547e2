//! The standard normal scores that become the draws. A gap's score has a part of its own, which drifts along a run in
//! time, and a part that it shares with like rows: the error of a model that was learnt from few of them.
//!
//! That second part is the posterior of a linear regression on the rows' principal components. It is what makes the
//! imputation proper in Rubin's sense, at no cost in refitting.

use ndarray::{Array2, Axis, concatenate, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::persistence::Drift;
use crate::error::Result;
use crate::numeric::dense::{cholesky_and_inverse, gaussian, principal_axes, take_rows};
use crate::numeric::{Random, random};
use crate::timeline::Timeline;

/// The rows that the components are found in, and those of one matrix product.
const MOST_ROWS: usize = 2000;
/// The most components. Beyond its first rows, a table must have so many for each.
const MOST_COMPONENTS: usize = 32;
const FIRST_ROWS: usize = 8;
const ROWS_PER_COMPONENT: usize = 6;
/// A component with under this share of the first one's deviation is an exact relation.
const EXACT: f64 = 1e-3;
/// In deviations. A wild row gets no more of the model's error than a far one.
const FARTHEST: f64 = 4.0;

/// A 1 and the whitened principal components of each row.
pub struct Design {
    rows: Array2<f64>,
    glanced: Vec<usize>,
}

/// One column's gaps.
pub struct Scores {
    /// In rising order.
    pub points: Vec<usize>,
    /// A row for each, with a score for each draw.
    pub values: Array2<f32>,
}

type DriftOf<'a> = &'a dyn Fn(&[usize]) -> Drift;

/// What is known of one column.
pub struct Gaps<'a> {
    pub points: Vec<usize>,
    /// How many of its values the model has learnt from.
    pub learnt_from: f64,
    /// The series, and the drift in a run of its points.
    pub in_time: Option<(&'a Timeline, DriftOf<'a>)>,
}

impl Design {
    /// `filled` gives some of so many rows, with no gap.
    pub fn new(points: usize, filled: impl Fn(&[usize]) -> Array2<f64>) -> Result<Self> {
        let glanced: Vec<_> = (0..points).step_by(points.div_ceil(MOST_ROWS).max(1)).collect();
        let some = filled(&glanced);
        let rank = (points.saturating_sub(FIRST_ROWS) / ROWS_PER_COMPONENT).min(MOST_COMPONENTS).min(some.ncols());
        let mut rows = Array2::ones((points, 1));
        if rank > 0 {
            let (means, spreads) = (some.sum_axis(Axis(0)) / glanced.len() as f64, some.std_axis(Axis(0), 0.0));
            let standard = |values: Array2<f64>| {
                ((values - &means) / &spreads)
                    .mapv_into(|at| if at.is_finite() { at.clamp(-FARTHEST, FARTHEST) } else { 0.0 })
            };
            let (sizes, axes) = principal_axes(standard(some).view(), rank)?;
            let rank = sizes.iter().filter(|&&size| size > EXACT * sizes[0]).count();
            let whiten = &axes.slice(s![.., ..rank]) / &sizes.slice(s![..rank]) * (glanced.len() as f64).sqrt();
            let mut components = Array2::zeros((points, rank));
            let all: Vec<_> = (0..points).collect();
            for (points, mut out) in all.chunks(MOST_ROWS).zip(components.axis_chunks_iter_mut(Axis(0), MOST_ROWS)) {
                out.assign(&standard(filled(points)).dot(&whiten).mapv_into(|at| at.clamp(-FARTHEST, FARTHEST)));
            }
            rows = concatenate![Axis(1), rows, components].as_standard_layout().into_owned();
        }
        Ok(Self { rows, glanced })
    }

    pub fn scores(&self, gaps: Gaps, draws: usize, seed: u64) -> Scores {
        let (mut random, width) = (random(seed), self.rows.ncols() as f64);
        let mut values = own_scores(&gaps, draws, &mut random);
        let Gaps { points, learnt_from, .. } = gaps;
        if learnt_from.is_finite() && !points.is_empty() {
            // Gaps in rows that are unlike those with a value get more of the model's error.
            let seen: Vec<_> =
                self.glanced.iter().copied().filter(|point| points.binary_search(point).is_err()).collect();
            let (seen, count) = (take_rows(&self.rows, &seen), learnt_from.max(1.0));
            let information = (seen.t().dot(&seen) + Array2::<f64>::eye(seen.ncols()) * width) * count
                / (seen.nrows() as f64 + width);
            let errors = cholesky_and_inverse(&information).1.t().dot(&gaussian(seen.ncols(), draws, random.random()));
            // The calibration has counted the usual share of it already. The noise's own size is in doubt too.
            let doubt = (2.0 * (count + width + 1.0)).sqrt().recip();
            let factors = gaussian(1, draws, random.random()).mapv(|score| (doubt * (score - doubt)).exp());
            let factors = factors / (1.0 + width / count).sqrt();
            for (points, mut own) in points.chunks(MOST_ROWS).zip(values.axis_chunks_iter_mut(Axis(0), MOST_ROWS)) {
                let whole = (take_rows(&self.rows, points).dot(&errors) + own.mapv(f64::from)) * &factors;
                own.zip_mut_with(&whole, |own, &whole| *own = whole as f32);
            }
        }
        Scores { points, values }
    }
}

fn own_scores(gaps: &Gaps, draws: usize, random: &mut Random) -> Array2<f32> {
    let mut normal = || random.sample::<f32, _>(StandardNormal);
    let mut values = Array2::from_shape_simple_fn((gaps.points.len(), draws), &mut normal);
    let Some((timeline, drift)) = gaps.in_time else { return values };
    let mut places: Vec<_> = gaps.points.iter().map(|&point| timeline.places[point]).zip(0..).collect();
    places.sort_unstable();
    for run in places.chunk_by(|a, b| a.0 + 1 == b.0 && timeline.unit_of(a.0).contains(&b.0)) {
        let Drift { share, coefficient } = drift(&Vec::from_iter(run.iter().map(|&(_, gap)| gaps.points[gap])));
        let [kept, fresh, of_slow, of_noise] =
            [coefficient, (1.0 - coefficient * coefficient).sqrt(), share.sqrt(), (1.0 - share).sqrt()]
                .map(|at| at as f32);
        for draw in (0..draws).filter(|_| share > 0.0) {
            let mut slow = normal();
            for &(_, gap) in run {
                values[[gap, draw]] = of_slow * slow + of_noise * values[[gap, draw]];
                slow = kept * slow + fresh * normal();
            }
        }
    }
    values
}

impl Scores {
    /// For a point that has a gap.
    pub fn of(&self, point: usize, draw: usize) -> f64 {
        self.values[[self.points.partition_point(|&other| other < point), draw]].into()
    }
}
