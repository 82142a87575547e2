//! Mixture subspace clustering: Pimentel-Alarcón, Balzano, Marcia, Nowak and Willett, "Group-Sparse Subspace
//! Clustering with Missing Data", 2016. Each point is a convex combination of its projections onto K subspaces:
//!
//! minimise `Σᵢ |observed entries of xᵢ - Σₖ wᵢₖ Pₖ xᵢ|² / 2 + λ Σₖ |Pₖ|*`, with each wᵢ in the simplex.
//!
//! The Pₖ range over the convex hull of the projections: symmetric, with eigenvalues from 0 to 1.

use ndarray::{Array1, Array2, ArrayViewMut1, Axis};
use rayon::prelude::*;

use super::{Finding, self_expression};
use crate::answer::Estimate;
use crate::cluster::{self, kmeans};
use crate::convergence::{iterate, replace};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{eigen, take_rows};
use crate::numeric::{argmax, argmin, squared_norm};
use crate::progress::{Progress, Step};
use crate::{Settings, Summary};

/// λ, over the average cluster's sum of squares in one feature. A direction with less than that is dropped.
const LOW_RANK: f64 = 0.1;
/// Accelerated proximal gradient steps on the projections, between two updates of the mixtures.
const PROJECTION_STEPS: usize = 5;

#[derive(Clone)]
struct State {
    projections: Vec<Projection>,
    /// A row for each point.
    mixtures: Array2<f64>,
    /// The mixture of each point's projections. A projection needs a whole point, so these also fill the gaps.
    estimate: Array2<f64>,
}

#[derive(Clone)]
struct Projection {
    matrix: Array2<f64>,
    rank: usize,
}

/// The points that have a share in one projection.
struct Members {
    points: Vec<usize>,
    /// Each times its share.
    weighted: Array2<f64>,
    /// A bound on the misfit's curvature in this projection, whatever the others do.
    curvature: f64,
}

/// The problem has many local minima, so it starts from SSC-EWZF's clusters.
pub fn msc(data: &Masked, unit: f64, settings: &Settings, progress: Progress) -> Result<Finding> {
    let labels = self_expression::ssc_ewzf(data, unit, settings, progress)?.estimate.labels;
    let start = State::new(data, &labels);
    let clusters = start.projections.len();
    let penalty = LOW_RANK * squared_norm(data.values()) / (clusters * data.features()) as f64;
    let (state, stop_reason) = iterate(start, settings, progress, |state| state.step(data, penalty, progress))?;

    let mut labels: Vec<_> = state.mixtures.outer_iter().map(|shares| argmax(shares.iter().copied())).collect();
    let doubts: Vec<_> = labels.iter().enumerate().map(|(point, &label)| -state.mixtures[[point, label]]).collect();
    kmeans::fill_empty(&mut labels, &doubts, clusters);
    let ranks = state.projections.iter().map(|projection| projection.rank).collect();
    Ok(Finding {
        estimate: Estimate {
            values: state.estimate,
            labels: labels.into_iter().map(Some).collect(),
            ..Estimate::default()
        },
        summary: Summary { stop_reason, ranks: Some(ranks), ..Summary::default() },
        ..Finding::default()
    })
}

impl State {
    /// A point with no label has equal shares.
    fn new(data: &Masked, labels: &[Option<usize>]) -> Self {
        let clusters = cluster::count(&labels.iter().flatten().copied().collect::<Vec<_>>());
        let share = |(point, cluster): (usize, usize)| {
            labels[point].map_or(1.0 / clusters as f64, |label| f64::from(label == cluster))
        };
        let nothing = Projection { matrix: Array2::zeros((data.features(), data.features())), rank: 0 };
        Self {
            projections: vec![nothing; clusters],
            mixtures: Array2::from_shape_fn((data.points(), clusters), share),
            estimate: Array2::zeros(data.values().dim()),
        }
    }

    fn step(&mut self, data: &Masked, penalty: f64, progress: Progress) -> Result<Step> {
        let filled = data.filled(&self.estimate);
        self.fit_projections(data, &filled, penalty, progress)?;
        let estimate = self.fit_mixtures(data, &filled, progress)?;
        let residual = data.residual(&estimate);
        let nuclear_norms: f64 = self.projections.iter().map(|projection| projection.matrix.diag().sum()).sum();
        Ok(Step {
            objective: Some(0.5 * residual.powi(2) * squared_norm(data.values()) + penalty * nuclear_norms),
            // Of every entry, or a matrix with few gaps would stop before it has any projections.
            change: Some(replace(&mut self.estimate, estimate)),
            residual: Some(residual),
            nonzeros: None,
        })
    }

    /// Beck and Teboulle's FISTA.
    fn fit_projections(&mut self, data: &Masked, filled: &Array2<f64>, penalty: f64, progress: Progress) -> Result<()> {
        let gather = |cluster| progress.check().and_then(|()| Members::new(filled, &self.mixtures, cluster));
        let members: Vec<_> = (0..self.projections.len()).into_par_iter().map(gather).collect::<Result<_>>()?;
        let mut ahead: Vec<_> = self.projections.iter().map(|projection| projection.matrix.clone()).collect();
        for step in 0..PROJECTION_STEPS {
            let misfit = misfit(data, &members, &ahead, progress)?;
            let momentum = step as f64 / (step + 3) as f64;
            let each = self.projections.par_iter_mut().zip(&mut ahead).zip(&members);
            each.try_for_each(|((projection, ahead), members)| {
                let slope = members.weighted.t().dot(&take_rows(&misfit, &members.points));
                let next = Projection::nearest(&*ahead + slope / members.curvature, penalty / members.curvature)?;
                *ahead = &next.matrix * (1.0 + momentum) - &projection.matrix * momentum;
                *projection = next;
                progress.check()
            })?;
        }
        Ok(())
    }

    /// Returns the new estimate.
    fn fit_mixtures(&mut self, data: &Masked, filled: &Array2<f64>, progress: Progress) -> Result<Array2<f64>> {
        let project = |projection: &Projection| progress.check().map(|()| filled.dot(&projection.matrix));
        let projected: Vec<_> = self.projections.par_iter().map(project).collect::<Result<_>>()?;
        let mut estimate = Array2::zeros(filled.dim());
        let each = self.mixtures.axis_iter_mut(Axis(0)).into_par_iter().zip(estimate.axis_iter_mut(Axis(0)));
        each.enumerate().try_for_each(|(point, (mut shares, mut estimate))| {
            let seen = data.seen(point);
            let misfits = Array2::from_shape_fn((projected.len(), seen.len()), |(cluster, index)| {
                projected[cluster][[point, seen[index] as usize]] - filled[[point, seen[index] as usize]]
            });
            minimise_on_simplex(&misfits.dot(&misfits.t()), shares.view_mut());
            shares.iter().zip(&projected).for_each(|(&share, all)| estimate.scaled_add(share, &all.row(point)));
            progress.check()
        })?;
        Ok(estimate)
    }
}

impl Members {
    fn new(filled: &Array2<f64>, mixtures: &Array2<f64>, cluster: usize) -> Result<Self> {
        let points: Vec<_> = (0..filled.nrows()).filter(|&point| mixtures[[point, cluster]] > 0.0).collect();
        let shares: Array1<_> = points.iter().map(|&point| mixtures[[point, cluster]]).collect();
        let plain = take_rows(filled, &points);
        let weighted = &plain * &shares.insert_axis(Axis(1));
        // The floor lets the penalty empty a projection that has no members.
        let curvature = eigen(weighted.t().dot(&plain).view())?.0[0].max(1e-100);
        Ok(Self { points, weighted, curvature })
    }
}

impl Projection {
    /// The proximal step: lowers the symmetric part's eigenvalues by `threshold`, and keeps them from 0 to 1.
    fn nearest(matrix: Array2<f64>, threshold: f64) -> Result<Self> {
        let (values, axes) = eigen(((&matrix + &matrix.t()) / 2.0).view())?;
        let kept = values.mapv(|value| (value - threshold).clamp(0.0, 1.0));
        Ok(Self { matrix: (&axes * &kept).dot(&axes.t()), rank: kept.iter().filter(|value| **value > 0.0).count() })
    }
}

/// The observed entries less their mixtures of these projections, and 0 in the gaps.
fn misfit(data: &Masked, members: &[Members], projections: &[Array2<f64>], progress: Progress) -> Result<Array2<f64>> {
    let mut estimate = Array2::<f64>::zeros(data.values().dim());
    for (members, projection) in members.iter().zip(projections) {
        for (&point, part) in members.points.iter().zip(members.weighted.dot(projection).outer_iter()) {
            estimate.row_mut(point).scaled_add(1.0, &part);
        }
        progress.check()?;
    }
    Ok(data.filled(&estimate) - estimate)
}

/// Lowers `shares · gram · shares`, by moving weight from the steepest corner in use to the least steep.
fn minimise_on_simplex(gram: &Array2<f64>, mut shares: ArrayViewMut1<f64>) {
    let mut slopes = gram.dot(&shares);
    for _ in 0..50 * shares.len() {
        let in_use = shares.iter().zip(&slopes).map(|(&share, &slope)| if share > 0.0 { slope } else { f64::MIN });
        let (from, to) = (argmax(in_use), argmin(slopes.iter().copied()));
        let (gain, curvature) =
            (slopes[from] - slopes[to], gram[[from, from]] + gram[[to, to]] - 2.0 * gram[[from, to]]);
        if gain <= 1e-9 * gram[[from, from]] {
            return;
        }
        let moved = if gain < shares[from] * curvature { gain / curvature } else { shares[from] };
        shares[from] -= moved;
        shares[to] += moved;
        slopes.scaled_add(moved, &(&gram.row(to) - &gram.row(from)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::{Run, Unwatched};
    use crate::testing::{gaussian, hide, subspaces};

    #[test]
    fn no_corner_of_the_simplex_is_downhill_from_the_mixture() {
        for seed in 0..20 {
            let corners = gaussian(4, 9, seed);
            let (gram, mut shares) = (corners.dot(&corners.t()), ndarray::array![1.0, 0.0, 0.0, 0.0]);
            minimise_on_simplex(&gram, shares.view_mut());
            let slopes = gram.dot(&shares);
            assert!((shares.sum() - 1.0).abs() < 1e-12 && shares.iter().all(|share| *share >= 0.0));
            assert!(slopes.iter().all(|slope| *slope > 0.999 * slopes.dot(&shares)), "{seed}");
        }
    }

    #[test]
    fn points_that_start_in_the_wrong_cluster_move() {
        let (truth, labels) = subspaces(&[(2, 40); 3], 30, 0);
        let (data, run) = (Masked::new(hide(&truth, 0.2, 0).view()), Run::new(&Unwatched));
        let start = labels.iter().enumerate().map(|(point, label)| Some((label + usize::from(point < 12)) % 3));
        let mut state = State::new(&data, &start.collect::<Vec<_>>());
        (0..30).for_each(|_| _ = state.step(&data, 3.0, run.phase("test")).unwrap());
        assert!(labels.iter().enumerate().all(|(point, &label)| state.mixtures[[point, label]] > 0.9));
    }
}
