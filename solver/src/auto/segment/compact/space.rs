//! The points as tied mixtures see them, and the search from many small groups to fewer.

use ndarray::{Array2, Axis};

use super::{LAST_STEPS, Tied};
use crate::auto::segment::Scene;
use crate::auto::transform::{Aim, Warp};
use crate::cluster::{self, kmeans};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan, likeliest};
use crate::numeric::dense::{principal_axes, take_rows};
use crate::numeric::{argmax, ratio, squared_norm};
use crate::progress::Progress;

/// Points with more features, or with more gaps as a root mean square, are completed and taken along so many axes.
const MOST_FEATURES: usize = 64;
const MOST_GAPS: f64 = 32.0;
/// The log-likelihood that warps must gain, for each entry, for the columns to count as skewed.
const SKEWED: f64 = 0.05;
/// The EM steps of subspaces that start from another's completion, and the least share of noise that they start from.
const SUBSPACE_STEPS: usize = 12;
const LEAST_FIRST_NOISE: f64 = 1e-3;
/// A search starts from twice the groups that it wants, but from no more than so many besides, and no smaller ones.
const MOST_SPARE: usize = 24;
const FEWEST_POINTS: usize = 3;
/// Each round of joins leaves this share of the groups.
const KEPT: f64 = 0.75;
/// The EM steps after a cut.
const FIRST_STEPS: usize = 2;

/// Its skewed columns are straightened, and it is narrow enough for a full covariance.
pub struct Space<'a> {
    data: Masked,
    filled: Array2<f64>,
    /// What brings a tied mixture's evidence to the scale of the mixtures of subspaces, which see the points as they
    /// are. Both kinds are made to agree on one subspace.
    pub offset: f64,
    /// None unless the columns are skewed.
    warped: Option<Warped>,
    /// The fits of subspaces start from this much noise.
    first_noise: f64,
    pub seed: u64,
    pub progress: Progress<'a>,
}

/// Data under its columns' warps, with a completion and the logarithm of the warps' Jacobian.
struct Warped {
    data: Masked,
    filled: Array2<f64>,
    stretch: f64,
}

impl<'a> Space<'a> {
    /// `data` is the scene's, or that with a little noise added.
    pub fn new(scene: &Scene, data: &Masked, progress: Progress<'a>) -> Result<Self> {
        let Scene { seed, rank, .. } = *scene;
        let first_noise =
            ratio(scene.noise, scene.data.variances().mean().unwrap_or(1.0)).clamp(LEAST_FIRST_NOISE, 1.0);
        let mut warped = straightened(data, &scene.low_rank);
        let (data, start, stretch) =
            warped.as_ref().map_or((data, &scene.low_rank, 0.0), |at| (&at.data, &at.filled, at.stretch));
        let (mut filled, evidence) = if std::ptr::eq(data, scene.data) {
            (start.clone(), scene.evidence)
        } else {
            let plan = Plan { rank, first_noise, most_steps: SUBSPACE_STEPS, ..Plan::default() };
            let fit = Fit::whole(data, start, &plan, progress)?;
            (fit.completed(data, progress)?, fit.evidence + stretch)
        };
        let completed = warped.is_some().then(|| filled.clone());
        let gaps: f64 = (0..data.points()).map(|point| data.gaps(point).len().pow(2) as f64).sum();
        let data = if data.features() > MOST_FEATURES || (gaps / data.points() as f64).sqrt() > MOST_GAPS {
            filled -= &(filled.sum_axis(Axis(0)) / filled.nrows() as f64);
            filled = filled.dot(&principal_axes(filled.view(), MOST_FEATURES.min(filled.nrows() - 1))?.1);
            Masked::new(filled.view())
        } else {
            data.clone()
        };
        warped.iter_mut().zip(completed).for_each(|(warped, completed)| warped.filled = completed);
        let offset = evidence - Tied::normal(&data, &filled, rank).fit(LAST_STEPS, progress)?.evidence;
        Ok(Self { data, filled, offset, warped, first_noise, seed, progress })
    }

    pub fn tied(&self, labels: &[usize]) -> Tied<'_> {
        Tied::new(&self.data, &self.filled, labels)
    }

    /// More groups than are wanted, so that hardly any holds two of those. k-means cuts the points a second time, once
    /// it is known how a group varies.
    pub fn cut_finely<'t>(&'t self, wanted: usize, seed: u64) -> Result<Tied<'t>> {
        let progress = self.progress;
        let count = (wanted + wanted.min(MOST_SPARE)).min(self.data.points() / FEWEST_POINTS).max(wanted);
        // It leaves some groups joined even then, unless it has centres to spare.
        let finest = (2 * count).min(self.data.points() / FEWEST_POINTS).max(count);
        let cut = |fit: Tied<'t>, points: &Array2<f64>| {
            let labels = kmeans::cluster(points, finest, 1, seed, progress)?;
            fit.with_labels(&labels).merged(count).fit(FIRST_STEPS, progress)
        };
        let first = cut(self.tied(&vec![0; self.data.points()]), &self.filled)?;
        let second = cut(first.clone(), &first.whitened())?;
        Ok(if second.evidence > first.evidence { second } else { first })
    }

    /// Halves the largest groups, if some have been dropped and fewer than `count` are left.
    pub fn with_all<'t>(&self, fit: Tied<'t>, count: usize) -> Result<Tied<'t>> {
        let mut labels = likeliest(&fit.shares);
        let (left, points) = (cluster::compact(&mut labels).len(), fit.whitened());
        for new in left..count {
            let largest = argmax(cluster::sizes(&labels, new).into_iter().map(|size| size as f64));
            let members = cluster::members(&labels, largest);
            let halves = kmeans::cluster(&take_rows(&points, &members), 2, 1, self.seed, self.progress)?;
            members.into_iter().zip(halves).filter(|&(_, half)| half == 1).for_each(|(point, _)| labels[point] = new);
        }
        if left < count { fit.with_labels(&labels).fit(FIRST_STEPS, self.progress) } else { Ok(fit) }
    }

    /// Joins groups in rounds of so many EM steps, until no more than `count` are left. `visit` sees each fit that had more.
    pub fn joined<'t>(
        &self,
        mut fit: Tied<'t>,
        count: usize,
        steps: usize,
        mut visit: impl FnMut(&Tied<'t>) -> Result<()>,
    ) -> Result<Tied<'t>> {
        while fit.count() > count {
            visit(&fit)?;
            let fewer = ((KEPT * fit.count() as f64).round() as usize).clamp(count, fit.count() - 1);
            fit = fit.merged(fewer).fit(steps, self.progress)?;
        }
        Ok(fit)
    }

    /// A mixture of subspaces with the same labels, fitted to the warped columns if there are such. Warps gain much
    /// evidence by themselves, so both kinds of mixture must have them.
    pub fn when_warped(&self, fit: &Fit) -> Result<Option<Fit>> {
        let Some(Warped { data, filled, stretch }) = &self.warped else { return Ok(None) };
        let plan = Plan { rank: fit.cap, first_noise: self.first_noise, most_steps: SUBSPACE_STEPS, ..Plan::default() };
        let mut fit = Fit::new(data, filled, &fit.labels(), &plan, self.progress)?;
        fit.evidence += stretch;
        Ok(Some(fit))
    }
}

/// None unless the columns are skewed. All warps get the same geometric mean slope, so that noise of one relative size
/// is alike in every column.
fn straightened(data: &Masked, filled: &Array2<f64>) -> Option<Warped> {
    let (columns, counts) = (data.with_nans(), data.feature_counts());
    let (warps, gains): (Vec<_>, Vec<_>) =
        columns.columns().into_iter().map(|column| Warp::likeliest(column, Aim::Normality)).unzip();
    if counts.iter().zip(gains).map(|(count, gain)| count * gain).sum::<f64>() < SKEWED * data.entries() as f64 {
        return None;
    }
    let mut slopes = vec![0.0; data.features()];
    for (point, column) in data.observed() {
        slopes[column] += warps[column].log_slope(data.row(point)[column]) / counts[column];
    }
    let scales: Vec<_> = slopes.into_iter().map(|slope: f64| (-slope).exp()).collect();
    let size = (squared_norm(&scales) / scales.len() as f64).sqrt();
    let warped = |(_, column): (usize, usize), value: f64| scales[column] / size * warps[column].apply(value);
    // A warp is steep at its short end, and would throw a fill from beyond that far out.
    let [lows, highs] =
        [f64::min, f64::max].map(|outer| columns.fold_axis(Axis(0), f64::NAN, |end, value| outer(*end, *value)));
    let within = |entry: (usize, usize)| filled[entry].max(lows[entry.1]).min(highs[entry.1]);
    let filled = Array2::from_shape_fn(filled.dim(), |entry| warped(entry, within(entry)));
    Some(Warped { data: data.map(warped), filled, stretch: -size.ln() * data.entries() as f64 })
}
