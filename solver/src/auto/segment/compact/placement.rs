//! The tied mixture's E-step: each point's shares, and its gaps' posterior.
//!
//! The observed entries' distance from a mean is the completed point's least one over all values of its gaps. The
//! inverse of the precision's block of gaps gives that for every mean. Eight points' blocks are inverted at once.

use ndarray::{Array1, Array2};

use crate::masked::Masked;
use crate::mixture::softmax;
use crate::numeric::dense::{row, row_mut};
use crate::numeric::kernels::{accumulate_each, dot, short_dot};
use crate::numeric::packed::{Batch, LANES, triangle};
use crate::numeric::ratio;
use crate::numeric::rows::Rows;

/// What is left of a component without its point counts as so many points at least.
const FEWEST_OTHERS: f64 = 0.3;
/// A point's share in a component, below which it is left out.
pub const NEGLIGIBLE: f64 = 1e-4;

/// What an M-step gives.
pub struct Parameters {
    pub sizes: Array1<f64>,
    /// The means, whitened.
    pub centres: Array2<f64>,
    pub precision: Array2<f64>,
    pub log_determinant: f64,
    /// Occam's factor for the covariance, as a cost.
    pub cost: f64,
}

/// What an E-step tells of one point.
#[derive(Clone, Copy, Default)]
pub struct Placed {
    /// Its squared Mahalanobis distance, over this many entries.
    pub distance: f64,
    pub entries: usize,
    pub log_likelihood: f64,
}

/// Student's t distribution of unit covariance, in any number of dimensions up to some width.
pub struct Tails {
    freedom: f64,
    constants: Vec<f64>,
}

impl Tails {
    pub fn new(freedom: f64, width: usize) -> Self {
        let constant = |half: f64| {
            libm::lgamma(0.5 * freedom + half)
                - libm::lgamma(0.5 * freedom)
                - half * (freedom * std::f64::consts::PI).ln()
        };
        Self { freedom, constants: (0..=width).map(|entries| constant(0.5 * entries as f64)).collect() }
    }

    pub fn log_density(&self, distance: f64, entries: usize) -> f64 {
        self.constants[entries] - 0.5 * (self.freedom + entries as f64) * (1.0 + distance / self.freedom).ln()
    }
}

/// How a component predicts a point, once that has been taken out of it.
#[derive(Clone, Copy)]
struct Without {
    /// The factor on the point's squared distance.
    stretch: f64,
    log_prior: f64,
    /// Of the factor by which the mean's own error widens the covariance.
    log_spread: f64,
}

impl Without {
    fn new(size: f64, share: f64, observed_share: f64) -> Self {
        let others = (observed_share * size - share).max(FEWEST_OTHERS);
        let spread = 1.0 + others.recip();
        let log_prior = (size - share).max(FEWEST_OTHERS).ln();
        Self { stretch: (1.0 + share / others).powi(2) / spread, log_prior, log_spread: spread.ln() }
    }
}

/// What an E-step reads.
pub struct Placement<'a> {
    data: &'a Masked,
    parameters: &'a Parameters,
    tails: Tails,
    /// The precision times each mean, as columns, and each mean's squared length under it.
    of_centres: Array2<f64>,
    centre_norms: Vec<f64>,
    observed_share: f64,
    /// Each component, for a point that has no share in it.
    strangers: Vec<Without>,
}

/// Consecutive points, as they are placed.
struct Block<'a> {
    first: usize,
    shares: &'a mut [f64],
    filled: &'a mut [f64],
    /// The completed points times the precision, and times [`Placement::of_centres`].
    of_points: Array2<f64>,
    overlaps: Array2<f64>,
    /// The lower triangle of the gaps' summed covariances.
    of_gaps: Array2<f64>,
    /// For each of a point's gaps, the slope of its distance from each mean, and those slopes' weighted sums.
    slopes: Rows,
    sums: Rows,
    /// The covariance of the point's gaps, packed, and its squared distance from each mean.
    covariance: Vec<f64>,
    distances: Vec<f64>,
    /// Its shares without the negligible ones, and each gap's slope under those.
    weights: Vec<f64>,
    pulls: Vec<f64>,
}

impl<'a> Placement<'a> {
    /// The columns of `whiten` turn the covariance into the identity.
    pub fn new(data: &'a Masked, parameters: &'a Parameters, whiten: &Array2<f64>, freedom: f64) -> Self {
        let observed_share = data.entries() as f64 / data.values().len() as f64;
        Self {
            data,
            parameters,
            tails: Tails::new(freedom, data.features()),
            of_centres: whiten.dot(&parameters.centres.t()).as_standard_layout().into_owned(),
            centre_norms: parameters.centres.outer_iter().map(|centre| centre.dot(&centre)).collect(),
            observed_share,
            strangers: parameters.sizes.iter().map(|&size| Without::new(size, 0.0, observed_share)).collect(),
        }
    }

    /// Updates the shares and the gaps of the points from `first` on. Also returns the lower triangle of their gaps'
    /// summed covariances.
    pub fn place(&self, first: usize, shares: &mut [f64], filled: &mut [f64]) -> (Vec<Placed>, Array2<f64>) {
        let (width, count, precision) = (self.data.features(), self.strangers.len(), &self.parameters.precision);
        let points = ndarray::ArrayView2::from_shape((filled.len() / width, width), &*filled).expect("rows are whole");
        let [of_points, overlaps] =
            [precision, &self.of_centres].map(|by| points.dot(by).as_standard_layout().into_owned());
        let mut order = Vec::from_iter(first..first + points.nrows());
        order.sort_by_key(|&point| self.data.gaps(point).len());
        let (mut placed, mut batch) = (vec![Placed::default(); order.len()], Batch::new(0));
        let ([slopes, sums], [covariance, distances, weights, pulls]) =
            ([(); 2].map(|()| Rows::zeros(0, count)), Default::default());
        let of_gaps = Array2::zeros((width, width));
        let mut block = Block {
            first,
            shares,
            filled,
            of_points,
            overlaps,
            of_gaps,
            slopes,
            sums,
            covariance,
            distances,
            weights,
            pulls,
        };
        for points in order.chunks(LANES) {
            // A point with fewer gaps than the last is padded with the identity.
            let size = self.data.gaps(points[points.len() - 1]).len();
            let entries = batch.resize(size);
            entries.fill([0.0; LANES]);
            (0..size).for_each(|index| entries[triangle(index) + index] = [1.0; LANES]);
            for (lane, &point) in points.iter().enumerate() {
                let gaps = self.data.gaps(point);
                for (index, &gap) in gaps.iter().enumerate() {
                    let (precisions, entries) =
                        (row(precision, gap as usize), &mut entries[triangle(index)..][..=index]);
                    entries.iter_mut().zip(gaps).for_each(|(entry, &other)| entry[lane] = precisions[other as usize]);
                }
            }
            batch.sweep();
            for (lane, &point) in points.iter().enumerate() {
                block.covariance.clear();
                block
                    .covariance
                    .extend(batch.lane(lane).take(triangle(self.data.gaps(point).len())).map(|entry| -entry));
                self.measure(point, &mut block);
                placed[point - first] = self.share_out(point, batch.log_determinants[lane], &mut block);
                self.refill(point, &mut block);
            }
        }
        (placed, block.of_gaps)
    }

    /// Sets the squared distance of the point's observed entries from each mean.
    fn measure(&self, point: usize, block: &mut Block) {
        let Block { first, filled, of_points, overlaps, slopes, sums, covariance, distances, .. } = block;
        let (gaps, place) = (self.data.gaps(point), point - *first);
        let of_point = row(of_points, place);
        let norm = dot(of_point, &filled[place * of_point.len()..][..of_point.len()]);
        distances.clear();
        distances.extend(
            row(overlaps, place).iter().zip(&self.centre_norms).map(|(overlap, own)| norm + own - 2.0 * overlap),
        );
        slopes.resize(gaps.len());
        sums.reset(gaps.len(), distances.len());
        for (index, gap) in gaps.iter().map(|&gap| gap as usize).enumerate() {
            let of_centres = row(&self.of_centres, gap);
            slopes[index].iter_mut().zip(of_centres).for_each(|(slope, centre)| *slope = of_point[gap] - centre);
        }
        let earlier = |index: usize| covariance[triangle(index)..][..index].iter().copied().enumerate();
        accumulate_each(slopes, earlier, sums);
        for index in 0..gaps.len() {
            let variance = covariance[triangle(index) + index];
            for ((distance, slope), sum) in distances.iter_mut().zip(&slopes[index]).zip(&sums[index]) {
                *distance -= slope * (2.0 * sum + variance * slope);
            }
        }
        distances.iter_mut().for_each(|distance| *distance = distance.max(0.0));
    }

    /// Sets the point's shares. `volume` is the log-determinant of the precision's block of gaps.
    fn share_out(&self, point: usize, volume: f64, block: &mut Block) -> Placed {
        let (Parameters { sizes, log_determinant, .. }, count) = (self.parameters, self.strangers.len());
        let Block { first, shares, distances, weights, .. } = block;
        let (shares, entries) = (&mut shares[(point - *first) * count..][..count], self.data.seen(point).len());
        for (part, share) in shares.iter_mut().enumerate() {
            let Without { stretch, log_prior, log_spread } = if *share > NEGLIGIBLE {
                Without::new(sizes[part], *share, self.observed_share)
            } else {
                self.strangers[part]
            };
            let density = self.tails.log_density(stretch * distances[part], entries);
            *share = density + log_prior - 0.5 * entries as f64 * log_spread;
        }
        softmax(ndarray::aview_mut1(shares));
        weights.clear();
        weights
            .extend(shares.iter().map(|&share| if share > NEGLIGIBLE.min(0.1 / count as f64) { share } else { 0.0 }));
        let of_part = |(part, &share): (usize, &f64)| {
            let prior = sizes[part] / self.data.points() as f64;
            share * (self.tails.log_density(distances[part], entries) + (prior / share).ln())
        };
        let of_parts: f64 = weights.iter().enumerate().filter(|(_, share)| **share > 0.0).map(of_part).sum();
        Placed {
            distance: ratio(short_dot(weights, distances), weights.iter().sum()),
            entries,
            log_likelihood: of_parts - 0.5 * (log_determinant + volume),
        }
    }

    /// Moves the point's gaps to their posterior mean, and adds their covariance to the block's.
    fn refill(&self, point: usize, block: &mut Block) {
        let Block { first, filled, of_gaps, slopes, covariance, weights, pulls, .. } = block;
        let (gaps, filled) = (self.data.gaps(point), &mut filled[(point - *first) * self.data.features()..]);
        pulls.clear();
        pulls.extend((0..gaps.len()).map(|index| short_dot(weights, &slopes[index][..weights.len()])));
        for (index, gap) in gaps.iter().map(|&gap| gap as usize).enumerate() {
            let (covariances, sums) = (&covariance[triangle(index)..][..=index], row_mut(of_gaps, gap));
            let mut step = covariances[index] * pulls[index];
            sums[gap] += covariances[index];
            for ((covariance, pull), &other) in covariances[..index].iter().zip(&*pulls).zip(gaps) {
                step += covariance * pull;
                filled[other as usize] -= covariance * pulls[index];
                sums[other as usize] += covariance;
            }
            filled[gap] -= step;
        }
    }
}
