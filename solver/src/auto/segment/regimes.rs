//! Labels as stretches of time, each drawn from one normal distribution.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use crate::error::Result;
use crate::numeric::dense::{cholesky_and_inverse, principal_axes, take_rows};
use crate::numeric::{argmax, argmin, ratio};
use crate::progress::{Progress, Step};
use crate::{Count, cluster};

/// Wider rows are projected on this many principal axes, since a covariance's cost is cubic in them.
const MOST_FEATURES: usize = 48;
/// Keeps a constant column from being divided by 0.
const LEAST_STD: f64 = 1e-9;
/// Added to each covariance's diagonal, so that a short stretch does not overfit.
const RIDGE: f64 = 0.1;
/// The most clusters that are sought in time. The cost is quadratic in them.
pub const MOST_CLUSTERS: usize = 50;

/// The most rounds of refitting the Gaussians and relabelling by Viterbi. They end once the labels stay.
const MOST_ROUNDS: usize = 5;

/// Time is first cut into stretches of about this many rows, within bounds, since every pair of them is compared.
const ROWS_PER_STRETCH: usize = 100;
const FEWEST_STRETCHES: usize = 48;
const MOST_STRETCHES: usize = 160;
/// A given number of clusters overrides those bounds, so that each cluster can be made of several stretches.
const STRETCHES_PER_CLUSTER: usize = 6;

/// Without a number of clusters, joining may stop before any of the last so many joins.
const MOST_COUNTED: usize = 20;
/// It stops only before a join whose loss is over this many times that of any earlier one.
const LEAST_LEAP: f64 = 1.3;
/// Larger ratios count as this one, and each cluster adds a little, so that the first clear leap wins over a later one.
const CLEAR_LEAP: f64 = 2.0;
const TIE_BREAK: f64 = 1e-4;

/// One step of the agglomerative clustering.
struct Join {
    loss: f64,
    /// Each stretch's cluster before the step.
    homes: Vec<usize>,
}

/// A Gaussian's sufficient statistics.
#[derive(Clone)]
struct Moments {
    count: f64,
    sum: Array1<f64>,
    products: Array2<f64>,
}

impl Moments {
    fn new(rows: ArrayView2<f64>) -> Self {
        Self { count: rows.nrows() as f64, sum: rows.sum_axis(Axis(0)), products: rows.t().dot(&rows) }
    }

    fn join(&self, other: &Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: &self.sum + &other.sum,
            products: &self.products + &other.products,
        }
    }

    /// The mean, the matrix that whitens, and half the covariance's log-determinant.
    fn normal(&self) -> (Array1<f64>, Array2<f64>, f64) {
        let mean = &self.sum / self.count;
        let entry =
            |(a, b): (usize, usize)| self.products[[a, b]] / self.count - mean[a] * mean[b] + RIDGE * f64::from(a == b);
        let (root, whiten) = cholesky_and_inverse(&Array2::from_shape_fn(self.products.dim(), entry));
        (mean, whiten, root.diag().mapv(f64::ln).sum())
    }

    /// The rows times half the covariance's log-determinant, which stands for their negative log-likelihood.
    fn cost(&self) -> f64 {
        self.count * self.normal().2
    }

    /// The negative log-likelihood of each of these under its Gaussian, but for a constant.
    fn costs_of(&self, others: &[Self]) -> Vec<f64> {
        let (mean, whiten, half_log_det) = self.normal();
        let precision = whiten.t().dot(&whiten);
        let pull = precision.dot(&mean);
        let of_other = |other: &Self| {
            let squares: f64 = precision.iter().zip(&other.products).map(|(a, b)| a * b).sum();
            0.5 * squares - pull.dot(&other.sum) + other.count * (0.5 * pull.dot(&mean) + half_log_det)
        };
        others.iter().map(of_other).collect()
    }
}

/// A completed series.
pub struct Regimes {
    /// Standardised, and narrowed if need be.
    rows: Array2<f64>,
    units: Vec<Range<usize>>,
}

impl Regimes {
    pub fn new(filled: &Array2<f64>, units: Vec<Range<usize>>) -> Result<Self> {
        let mut rows = filled - &(filled.sum_axis(Axis(0)) / filled.nrows() as f64);
        rows /= &rows.std_axis(Axis(0), 0.0).mapv(|std| std.max(LEAST_STD));
        if rows.ncols() > MOST_FEATURES {
            rows = rows.dot(&principal_axes(rows.view(), MOST_FEATURES)?.1);
        }
        Ok(Self { rows, units })
    }

    /// Every label is used. Without `clusters`, stretches are joined while that loses little, and the counts that were
    /// tried come too.
    pub fn labels(&self, clusters: Option<usize>, progress: Progress) -> Result<(Vec<usize>, Vec<Count>)> {
        let Self { rows, units } = self;
        let (mut labels, counts) = join_stretches(rows, units, clusters, progress)?;
        let clusters = cluster::count(&labels);
        for _ in 0..MOST_ROUNDS {
            let mut scores = Array2::zeros((rows.nrows(), clusters));
            for (label, mut scores) in scores.columns_mut().into_iter().enumerate() {
                let (mean, whiten, half_log_det) = self.moments(&labels, label).normal();
                let offsets = (rows - &mean).dot(&whiten.t());
                scores.assign(&offsets.map_axis(Axis(1), |offset| -0.5 * offset.dot(&offset) - half_log_det));
                progress.check()?;
            }
            let smoothed = viterbi(scores, units, 2.0 * rows.ncols() as f64);
            if smoothed == labels || cluster::sizes(&smoothed, clusters).contains(&0) {
                break;
            }
            labels = smoothed;
            progress.report(Step::default())?;
        }
        Ok((labels, counts))
    }

    /// The log-likelihood that labels gain over one cluster, less what it takes to write them down as a Markov chain.
    pub fn gain(&self, labels: &[usize]) -> f64 {
        let count = cluster::count(labels);
        let clusters = (0..count).map(|label| self.moments(labels, label)).filter(|moments| moments.count > 0.0);
        let mut steps = Array2::<f64>::zeros((count, count));
        labels.windows(2).for_each(|pair| steps[[pair[0], pair[1]]] += 1.0);
        let weighted = |count: &f64| if *count > 0.0 { count * count.ln() } else { 0.0 };
        let length = steps.sum_axis(Axis(1)).map(weighted).sum() - steps.map(weighted).sum();
        Moments::new(self.rows.view()).cost() - clusters.map(|moments| moments.cost()).sum::<f64>() - length
    }

    fn moments(&self, labels: &[usize], label: usize) -> Moments {
        Moments::new(take_rows(&self.rows, &cluster::members(labels, label)).view())
    }
}

/// Cuts time into equal stretches, then joins the pair that loses the least likelihood, again and again.
fn join_stretches(
    rows: &Array2<f64>,
    units: &[Range<usize>],
    clusters: Option<usize>,
    progress: Progress,
) -> Result<(Vec<usize>, Vec<Count>)> {
    let points = rows.nrows();
    let count = (STRETCHES_PER_CLUSTER * clusters.unwrap_or(0))
        .max((points / ROWS_PER_STRETCH).clamp(FEWEST_STRETCHES, MOST_STRETCHES))
        .min(points);
    let cuts = cuts(points, count, units);
    let stretch = |index: usize| Moments::new(rows.slice(s![cuts[index]..cuts[index + 1], ..]));
    let stretches: Vec<_> = (0..count).map(stretch).collect();
    let mut groups: Vec<_> = stretches.iter().map(|group| Some((group.cost(), group.clone()))).collect();
    let loss = |groups: &[Option<(f64, Moments)>], a: usize, b: usize| match (&groups[a], &groups[b]) {
        (Some((first_cost, first)), Some((second_cost, second))) if a < b && progress.check().is_ok() => {
            first.join(second).cost() - first_cost - second_cost
        }
        _ => f64::INFINITY,
    };
    let mut losses: Vec<_> =
        (0..count * count).into_par_iter().map(|pair| loss(&groups, pair / count, pair % count)).collect();
    let (mut homes, mut history) = ((0..count).collect::<Vec<_>>(), Vec::new());
    for _ in clusters.unwrap_or(1)..count {
        progress.check()?;
        let best = argmin(losses.iter().copied());
        let (kept, gone) = (best / count, best % count);
        history.push(Join { loss: losses[best], homes: homes.clone() });
        let joined = groups[gone].take().zip(groups[kept].take()).map(|((_, gone), (_, kept))| kept.join(&gone));
        groups[kept] = joined.map(|group| (group.cost(), group));
        homes.iter_mut().filter(|home| **home == gone).for_each(|home| *home = kept);
        for (a, b) in (0..count).flat_map(|other| [kept, gone].map(|group| (group.min(other), group.max(other)))) {
            losses[a * count + b] = loss(&groups, a, b);
        }
    }
    let mut counts = Vec::new();
    if clusters.is_none() {
        // Stop before the join whose loss leaps furthest above those before it.
        let leap = |step: usize| {
            ratio(history[step].loss, history[..step].iter().fold(1.0, |most, before| before.loss.max(most)))
        };
        let steps = history.len().saturating_sub(MOST_COUNTED).max(history.len() / 2)..history.len();
        let tried = |step: usize| {
            let (n_clusters, stability) = (count - step, stability(&stretches, &history[step].homes));
            let score = leap(step).min(CLEAR_LEAP) + TIE_BREAK * n_clusters as f64;
            progress.check().map(|()| Count { n_clusters, score, stability })
        };
        counts.push(Count { n_clusters: 1, score: LEAST_LEAP, stability: 1.0 });
        counts.extend(steps.into_par_iter().rev().map(tried).collect::<Result<Vec<_>>>()?);
        let best = counts[argmax(counts.iter().map(|count| count.score))].n_clusters;
        homes = if best == 1 { homes } else { history.swap_remove(count - best).homes };
    }
    let mut labels: Vec<_> =
        cuts.windows(2).zip(homes).flat_map(|(ends, home)| (ends[0]..ends[1]).map(move |_| home)).collect();
    cluster::compact(&mut labels);
    Ok((labels, counts))
}

/// The adjusted Rand index between the clusters that the stretches get from the even ones, and from the odd ones.
fn stability(stretches: &[Moments], homes: &[usize]) -> f64 {
    let [even, odd] = [0, 1].map(|half| {
        let mut clusters = BTreeMap::<usize, Moments>::new();
        for (stretch, &home) in stretches.iter().zip(homes).skip(half).step_by(2) {
            clusters.entry(home).and_modify(|sum| *sum = sum.join(stretch)).or_insert_with(|| stretch.clone());
        }
        let costs: Vec<_> = clusters.values().map(|cluster| cluster.costs_of(stretches)).collect();
        Vec::from_iter((0..stretches.len()).map(|stretch| argmin(costs.iter().map(|costs| costs[stretch]))))
    });
    cluster::rand_index(&even, &odd)
}

/// The boundaries of `count` equal stretches. One that falls near the boundary of a unit is moved onto it.
fn cuts(points: usize, count: usize, units: &[Range<usize>]) -> Vec<usize> {
    let cut = |index: usize| {
        let even = (index * points).div_ceil(count);
        let unit = &units[units.partition_point(|unit| unit.end < even)];
        let nearest = if even - unit.start < unit.end - even { unit.start } else { unit.end };
        if 2 * nearest.abs_diff(even) < points / count { nearest } else { even }
    };
    (0..=count).map(cut).collect()
}

/// The labels with the highest total score, less `penalty` for each change within a unit.
pub fn viterbi(mut scores: Array2<f64>, units: &[Range<usize>], penalty: f64) -> Vec<usize> {
    let top = |scores: &Array2<f64>, time: usize| argmax(scores.row(time).iter().copied());
    let later = || units.iter().flat_map(|unit| unit.start + 1..unit.end);
    for time in later() {
        let best = scores[[time - 1, top(&scores, time - 1)]];
        (0..scores.ncols()).for_each(|label| scores[[time, label]] += (scores[[time - 1, label]] - best).max(-penalty));
    }
    let mut labels: Vec<_> = (0..scores.nrows()).map(|time| top(&scores, time)).collect();
    for time in later().rev() {
        if scores[[time - 1, labels[time]]] >= scores[[time - 1, labels[time - 1]]] - penalty {
            labels[time - 1] = labels[time];
        }
    }
    labels
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::unwatched;
    use crate::testing::gaussian;

    #[test]
    fn a_regime_that_returns_gets_its_old_label() {
        let regime = |time: usize| [0, 1, 0, 2][time / 150];
        let mut series = gaussian(600, 5, 1);
        series
            .indexed_iter_mut()
            .for_each(|((time, feature), value)| *value += 4.0 * f64::from(feature == regime(time)));
        for count in [Some(3), None] {
            let found = unwatched(|progress| Regimes::new(&series, vec![0..300, 300..600])?.labels(count, progress)).0;
            assert!((0..600).filter(|&time| found[time] != regime(time)).count() < 6, "{count:?}");
        }
    }

    #[test]
    fn a_change_must_be_worth_its_penalty() {
        let scores = ndarray::array![[0.0, -9.0], [-1.0, 0.0], [0.0, -9.0], [-9.0, 0.0]];
        let (whole, cut) = (Vec::from_iter(std::iter::once(0..4)), [0..1, 1..2, 2..4]);
        assert_eq!([0.1, 2.0].map(|penalty| viterbi(scores.clone(), &whole, penalty)), [[0, 1, 0, 1], [0, 0, 0, 1]]);
        assert_eq!(viterbi(scores, &cut, 2.0), [0, 1, 0, 1]);
    }
}
