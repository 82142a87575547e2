//! Proposes the spectral clusterings of nearest neighbours, for groups that are close-knit or lie along curves.

use std::sync::OnceLock;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{Judge, Offer, Proposal, Proposer, Scene};
use crate::Coefficients;
use crate::cluster::{Closeness, Graph, nearest};
use crate::error::Result;
use crate::numeric::dense::{eigen, gaussian, orthonormal, principal_axes, take_rows};
use crate::numeric::{once, ratio, squared_norm};
use crate::progress::Progress;

/// A point's edges. Many hold a loose group together, and few keep apart curves that pass close.
const MANY: usize = 10;
const FEW: usize = 3;
/// Regularises the whitening, as a share of a typical variance, so that directions of little variance do not dominate.
const RIDGE: f64 = 0.5;

pub struct Neighbours;

impl Proposer for Neighbours {
    fn propose(&self, scene: &Scene, judge: &Judge) -> Result<Offer> {
        let Scene { seed, progress, .. } = *scene;
        let Graphs { few, many, whitened, .. } = scene.neighbours(judge.clusters)?;
        let propose = |graph: &Graph| Ok(Proposal::by_place(graph.cluster(judge.clusters, seed, progress)?));
        let proposals = [whitened, few, many].into_par_iter().map(propose).collect::<Result<_>>()?;
        Ok(Offer { proposals, ..Offer::default() })
    }
}

/// Graphs of each point's nearest others.
pub struct Graphs {
    pub few: Graph,
    pub many: Graph,
    /// Like `many`, once the directions in which neighbours differ most have been shrunk. Those are what varies within
    /// a group, such as pose or size.
    pub whitened: Graph,
    /// The cut that half a misplaced point in each cluster makes. It is added to cuts, so that smaller ones are alike.
    pub stray: f64,
    /// The cut of one cloud's spectral clustering.
    arbitrary: OnceLock<f64>,
}

impl Graphs {
    pub fn new(points: &Array2<f64>, clusters: usize, progress: Progress) -> Result<Self> {
        // With more neighbours than an average cluster has other members, edges would have to cross clusters.
        let many = (points.nrows() / clusters).saturating_sub(1).clamp(2, MANY).min(points.nrows() - 1);
        let plain = neighbours(points, many.max(FEW).min(points.nrows() - 1), progress)?;
        let whitened = neighbours(&whitened(points, &plain, many.div_ceil(2))?, many, progress)?;
        let stray = 0.5 * clusters as f64 / points.nrows() as f64;
        Ok(Self {
            few: graph(&plain, FEW),
            many: graph(&plain, many),
            whitened: graph(&whitened, many),
            stray,
            arbitrary: OnceLock::new(),
        })
    }

    /// The labels' cut over that of a spectral clustering of one Gaussian cloud, which has no groups.
    pub fn beside_a_cloud(&self, scene: &Scene, labels: &[usize], clusters: usize) -> Result<f64> {
        let Scene { seed, progress, .. } = *scene;
        let arbitrary = once(&self.arbitrary, || {
            let of_cloud = Self::new(&one_cloud(&scene.low_rank, seed)?, clusters, progress)?.whitened;
            of_cloud.cluster(clusters, seed, progress).map(|labels| of_cloud.cut(&labels, clusters))
        })?;
        Ok((self.whitened.cut(labels, clusters) + self.stray) / (arbitrary + self.stray))
    }
}

/// Each point's `count` nearest neighbours, the nearest first.
fn neighbours(points: &Array2<f64>, count: usize, progress: Progress) -> Result<Vec<Vec<usize>>> {
    let in_order = |mut found: Vec<(usize, f64)>| {
        found.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        found.into_iter().map(|(neighbour, _)| neighbour).collect()
    };
    Ok(nearest(points, (points, true), count, Closeness::Distance, progress)?.into_iter().map(in_order).collect())
}

fn whitened(points: &Array2<f64>, neighbours: &[Vec<usize>], count: usize) -> Result<Array2<f64>> {
    let mut scatter = Array2::zeros((points.ncols(), points.ncols()));
    for rank in 0..count {
        let steps = take_rows(points, &neighbours.iter().map(|others| others[rank]).collect::<Vec<_>>()) - points;
        scatter += &steps.t().dot(&steps);
    }
    let (variances, axes) = eigen(scatter.view())?;
    let ridge = RIDGE * ratio(squared_norm(&variances), variances.sum());
    let stretches = variances.mapv(|variance| ratio(ridge, variance.max(0.0) + ridge).sqrt());
    Ok(points.dot(&(axes * stretches)).as_standard_layout().into_owned())
}

/// An edge weighs 1 over the neighbour's rank. Unlike a distance, that suits dense and sparse regions alike.
fn graph(neighbours: &[Vec<usize>], edges: usize) -> Graph {
    let weighted = |(&other, rank): (&usize, usize)| (other, 1.0 / rank as f64);
    Graph::new(&Coefficients::from_rows(neighbours.iter().map(|others| others.iter().zip(1..=edges).map(weighted))))
}

/// A Gaussian sample of the same size as `points`, with the same variances along its principal axes.
fn one_cloud(points: &Array2<f64>, seed: u64) -> Result<Array2<f64>> {
    let centred = points - points.sum_axis(Axis(0)) / points.nrows() as f64;
    let sizes = principal_axes(centred.view(), points.ncols())?.0;
    let cloud = orthonormal(gaussian(points.nrows(), sizes.len(), seed).view())? * sizes;
    Ok(cloud.as_standard_layout().into_owned())
}
