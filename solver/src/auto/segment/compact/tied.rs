//! A mixture of Student's t distributions that share one covariance, fitted by EM to the observed entries.
//!
//! Small groups cannot each afford a covariance, but together they tell how any of them varies. The heavy tails let a
//! loose group or a stray point do without a component of its own. The covariance is a probabilistic PCA's, whose rank
//! follows the evidence. A point is placed by the means of the other points, since in many features it would otherwise
//! hold on to any group that it was put in.

use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::placement::{NEGLIGIBLE, Parameters, Placed, Placement, Tails};
use crate::cluster;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{eigen, row, values_mut};
use crate::numeric::{argmax, argmin, squared_distance};
use crate::progress::Progress;

/// The degrees of freedom that are tried. At the last, the distribution is as good as normal.
const FREEDOMS: [f64; 7] = [4.0, 8.0, 16.0, 32.0, 64.0, 256.0, 1e5];
/// A component with fewer points is dropped, unless that is half of an even share.
const FEWEST_POINTS: f64 = 2.5;
/// No direction has a smaller share of the mean variance, nor less than `LEAST_VARIANCE`.
const LEAST_SHARE: f64 = 1e-6;
const LEAST_VARIANCE: f64 = 1e-12;
/// A fit ends when a step changes the evidence by less than this for each point.
const LEAST_GAIN: f64 = 2e-3;
/// Points that one task reads.
const BLOCK: usize = 256;

#[derive(Clone)]
pub struct Tied<'a> {
    data: &'a Masked,
    /// Each point's probability of belonging to each component, were that fitted without it.
    pub shares: Array2<f64>,
    /// The log-likelihood, less Occam's factors for the means and the covariance.
    pub evidence: f64,
    filled: Array2<f64>,
    /// The gaps' posterior covariances, summed over the points.
    of_gaps: Array2<f64>,
    /// Each point's weight, which is small for one far out in the tails.
    weights: Array1<f64>,
    /// Its columns turn the covariance into the identity.
    whiten: Array2<f64>,
    freedom: f64,
    /// If it is set, the covariance has no more factors and the tails are normal.
    normal_rank: Option<usize>,
}

impl<'a> Tied<'a> {
    /// Not yet fitted. `filled` is a completion of `data`.
    pub fn new(data: &'a Masked, filled: &Array2<f64>, labels: &[usize]) -> Self {
        Self {
            data,
            shares: cluster::indicators(labels),
            evidence: f64::NEG_INFINITY,
            filled: filled.as_standard_layout().into_owned(),
            of_gaps: Array2::zeros((data.features(), data.features())),
            weights: Array1::ones(data.points()),
            whiten: Array2::eye(data.features()),
            freedom: FREEDOMS[FREEDOMS.len() / 2],
            normal_rank: None,
        }
    }

    /// One normal distribution with at most so many factors.
    pub fn normal(data: &'a Masked, filled: &Array2<f64>, rank: usize) -> Self {
        let freedom = FREEDOMS[FREEDOMS.len() - 1];
        Self { freedom, normal_rank: Some(rank), ..Self::new(data, filled, &vec![0; data.points()]) }
    }

    pub fn with_labels(self, labels: &[usize]) -> Self {
        Self { shares: cluster::indicators(labels), ..self }
    }

    pub fn count(&self) -> usize {
        self.shares.ncols()
    }

    /// The completed points, in units in which every group is round.
    pub fn whitened(&self) -> Array2<f64> {
        self.filled.dot(&self.whiten)
    }

    pub fn fit(mut self, most_steps: usize, progress: Progress) -> Result<Self> {
        for step in 0..most_steps {
            let before = self.evidence;
            let parameters = self.maximise()?;
            self.evidence = self.expect(&parameters, progress)? - parameters.cost - self.cost_of_means(&parameters)?;
            if step > 0 && (self.evidence - before).abs() < LEAST_GAIN * self.data.points() as f64 {
                break;
            }
        }
        Ok(self)
    }

    /// Joins the pair of components that loses the least likelihood, until `count` are left.
    pub fn merged(mut self, count: usize) -> Self {
        let mut sizes = self.shares.sum_axis(Axis(0)) + NEGLIGIBLE;
        let centres = self.shares.t().dot(&self.filled).dot(&self.whiten) / sizes.view().insert_axis(Axis(1));
        let mut centres = centres.as_standard_layout().into_owned();
        let (mut alive, observed) = (Vec::from_iter(0..self.count()), self.observed_share());
        let loss = |centres: &Array2<f64>, sizes: &Array1<f64>, a: usize, b: usize| {
            let (apart, both) = (squared_distance(row(centres, a), row(centres, b)), sizes[a] + sizes[b]);
            let entropy = sizes[a] * (both / sizes[a]).ln() + sizes[b] * (both / sizes[b]).ln();
            0.5 * observed * apart * sizes[a] * sizes[b] / both - entropy
        };
        let of_pair = |(a, b): (usize, usize)| if a < b { loss(&centres, &sizes, a, b) } else { f64::INFINITY };
        let mut losses = Array2::from_shape_fn((alive.len(), alive.len()), of_pair);
        while alive.len() > count {
            let least = argmin(losses.iter().copied());
            // Only data that has overflowed has no finite loss.
            let (kept, gone) =
                if least > 0 { (least / losses.ncols(), least % losses.ncols()) } else { (alive[0], alive[1]) };
            let sum = &centres.row(kept) * sizes[kept] + &centres.row(gone) * sizes[gone];
            sizes[kept] += sizes[gone];
            centres.row_mut(kept).assign(&(sum / sizes[kept]));
            self.shares.outer_iter_mut().for_each(|mut shares| shares[kept] += shares[gone]);
            alive.retain(|&part| part != gone);
            losses.row_mut(gone).fill(f64::INFINITY);
            losses.column_mut(gone).fill(f64::INFINITY);
            for &other in alive.iter().filter(|&&other| other != kept) {
                losses[[kept.min(other), kept.max(other)]] = loss(&centres, &sizes, kept, other);
            }
        }
        Self { shares: self.shares.select(Axis(1), &alive), ..self }
    }

    fn observed_share(&self) -> f64 {
        self.data.entries() as f64 / self.filled.len() as f64
    }

    fn maximise(&mut self) -> Result<Parameters> {
        let (points, sizes) = (self.data.points() as f64, self.shares.sum_axis(Axis(0)));
        let fewest = FEWEST_POINTS.min(0.5 * sizes.sum() / self.count() as f64);
        let kept: Vec<_> = (0..self.count()).filter(|&part| sizes[part] >= fewest).collect();
        self.shares = self.shares.select(Axis(1), &kept).as_standard_layout().into_owned();
        // The points of a dropped component sit this step out.
        let weighted = &self.shares * &self.weights.view().insert_axis(Axis(1));
        let (of_parts, of_points) = (weighted.sum_axis(Axis(0)), weighted.sum_axis(Axis(1)));
        let means = weighted.t().dot(&self.filled) / of_parts.view().insert_axis(Axis(1));
        let centre = of_parts.dot(&means) / of_parts.sum();
        let scatter = |rows: &Array2<f64>, weights: &Array1<f64>| {
            let rows = (rows - &centre) * weights.sqrt().insert_axis(Axis(1));
            rows.t().dot(&rows)
        };
        let within = scatter(&self.filled, &of_points) - scatter(&means, &of_parts) + &self.of_gaps;
        let within = within / (of_parts.sum() * (1.0 - kept.len() as f64 / points).max(points.recip()));
        let (mut variances, axes) = eigen(within.view())?;
        let least = (LEAST_SHARE * variances.sum() / variances.len() as f64).max(LEAST_VARIANCE);
        variances.mapv_inplace(|variance| variance.max(least));
        let cost = self.level_the_noise(&mut variances);
        self.whiten = axes / variances.sqrt();
        Ok(Parameters {
            sizes: sizes.select(Axis(0), &kept),
            centres: means.dot(&self.whiten),
            precision: self.whiten.dot(&self.whiten.t()).as_standard_layout().into_owned(),
            log_determinant: variances.ln().sum(),
            cost,
        })
    }

    /// Keeps the largest variances that the evidence supports, and gives the others their mean. Returns the kept ones' cost.
    fn level_the_noise(&self, variances: &mut Array1<f64>) -> f64 {
        let (width, points) = (variances.len(), self.observed_share() * self.data.points() as f64);
        let (logarithms, most) = (variances.ln(), self.normal_rank.unwrap_or(self.data.points() / 2).min(width - 1));
        let of_rank = |rank: usize| {
            let noise = variances.slice(s![rank..]).sum() / (width - rank) as f64;
            let sharpness = (points / (noise * width as f64)).ln();
            let of_factor = |axis: usize| 0.5 * (width - axis) as f64 * (1.0 + (logarithms[axis] + sharpness).max(0.0));
            let log_determinant = logarithms.slice(s![..rank]).sum() + (width - rank) as f64 * noise.ln();
            [noise, (0..rank).map(of_factor).sum(), 0.5 * points * log_determinant]
        };
        let rank = argmin((0..=most).map(of_rank).map(|[_, cost, misfit]| cost + misfit));
        let [noise, cost, _] = of_rank(rank);
        variances.slice_mut(s![rank..]).fill(noise);
        cost
    }

    /// Occam's factor for the sizes and the means, as a cost. Means that lie in few directions cost less.
    fn cost_of_means(&self, Parameters { sizes, centres, .. }: &Parameters) -> Result<f64> {
        let (free, width) = ((sizes.len() - 1) as f64, centres.ncols() as f64);
        let offsets = (centres - sizes.dot(centres) / sizes.sum()) * sizes.sqrt().insert_axis(Axis(1));
        let gram = if free < width { offsets.dot(&offsets.t()) } else { offsets.t().dot(&offsets) };
        let of_axis = |(axis, strength): (usize, f64)| {
            (free + width - (2 * axis + 1) as f64) * (self.observed_share() * strength / (free + width)).max(1.0).ln()
        };
        let strengths = eigen(gram.view())?.0.into_iter().take(sizes.len() - 1).enumerate();
        Ok(0.5 * (free * (width + sizes.sum().ln()) + strengths.map(of_axis).sum::<f64>()))
    }

    /// Places every point and fills its gaps. Returns the log-likelihood.
    fn expect(&mut self, parameters: &Parameters, progress: Progress) -> Result<f64> {
        let (width, count) = (self.data.features(), parameters.sizes.len());
        let placement = Placement::new(self.data, parameters, &self.whiten, self.freedom);
        let shares = values_mut(&mut self.shares).par_chunks_mut(BLOCK * count);
        let blocks = shares.zip(values_mut(&mut self.filled).par_chunks_mut(BLOCK * width)).enumerate();
        let blocks = blocks
            .map(|(block, (shares, filled))| progress.check().map(|()| placement.place(block * BLOCK, shares, filled)));
        let (placed, of_gaps): (Vec<_>, Vec<_>) = blocks.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let lower = of_gaps.into_iter().fold(Array2::zeros((width, width)), |sum, block| sum + block);
        self.of_gaps = Array2::from_shape_fn((width, width), |(a, b)| lower[[a.max(b), a.min(b)]]);
        let placed = placed.concat();

        let under = |freedom: f64| {
            let tails = Tails::new(freedom, width);
            placed.iter().map(|point| tails.log_density(point.distance, point.entries)).sum::<f64>()
        };
        let before = under(self.freedom);
        if self.normal_rank.is_none() {
            self.freedom = FREEDOMS[argmax(FREEDOMS.map(under))];
        }
        let weight = |point: &Placed| (self.freedom + point.entries as f64) / (self.freedom + point.distance);
        self.weights = placed.iter().map(weight).collect();
        Ok(placed.iter().map(|point| point.log_likelihood).sum::<f64>() + under(self.freedom) - before)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::auto::testing::unwatched;
    use crate::numeric::dense::cholesky_and_inverse;
    use crate::testing::{gaussian, hide, seeded};

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn a_normal_step_has_the_likelihood_and_the_fills_of_each_rows_own_marginal(
            width in 2_usize..9, rate in 0.0..0.5, seed in 0_u64..1000
        ) {
            let data = Masked::new(hide(&gaussian(60, width, seed).dot(&gaussian(width, width, seed + 1)), rate, seed).view());
            let mut fit = Tied::normal(&data, &data.mean_filled(), width);
            let (mean, parameters) = (fit.filled.mean_axis(Axis(0)).unwrap(), fit.maximise().unwrap());
            let found = unwatched(|progress| fit.expect(&parameters, progress));
            let root = cholesky_and_inverse(&parameters.precision).1;
            let (covariance, mut expected) = (root.t().dot(&root), 0.0);
            for point in 0..data.points() {
                let seen: Vec<_> = data.seen(point).iter().map(|&feature| feature as usize).collect();
                let with_seen = covariance.select(Axis(1), &seen);
                let (root, whiten) = cholesky_and_inverse(&with_seen.select(Axis(0), &seen));
                let white = whiten.dot(&(&data.values().row(point) - &mean).select(Axis(0), &seen));
                expected -= 0.5 * (white.dot(&white) + seen.len() as f64 * std::f64::consts::TAU.ln()) + root.diag().ln().sum();
                let filled = &mean + with_seen.dot(&whiten.t().dot(&white));
                prop_assert!((&filled - &fit.filled.row(point)).iter().all(|miss| miss.abs() < 1e-6));
            }
            prop_assert!((found - expected).abs() < 0.05, "{found} and {expected}");
        }
    }
}
