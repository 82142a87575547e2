//! A fitted mixture of either kind, as the count compares them.

use ndarray::{Array2, ArrayView1};

use crate::auto::segment::clouds;
use crate::error::Result;
use crate::mixture::{Fit, likeliest};
use crate::progress::Progress;
use crate::{Count, cluster};

/// A few points in a long tail gain some log-evidence as a cluster, so a rare one is charged this much. It has less than one
/// point in so many, and an even share is so many times its size.
const COST_OF_RARE: f64 = 50.0;
const RARE_ONE_IN: usize = 50;
const RARE_BESIDE_EVEN: usize = 5;

pub struct Candidate {
    pub components: Count,
    /// Those that its components form, and each point's.
    pub clusters: Count,
    pub clouds: Vec<usize>,
    /// Each point's share in its cloud.
    pub support: Vec<f64>,
    /// None for compact groups.
    pub subspaces: Option<Fit>,
}

impl Candidate {
    /// Components that overlap count as one cluster. Under their own number, they are charged their labels' entropy.
    pub fn new(
        shares: &Array2<f64>,
        evidence: f64,
        stability: impl Fn(&[usize]) -> Result<f64>,
        progress: Progress,
    ) -> Result<Self> {
        let (mut labels, clouds) = (likeliest(shares), clouds::joined(shares, progress)?);
        let mut homes = vec![usize::MAX; shares.ncols()];
        labels.iter().zip(&clouds).for_each(|(&label, &cloud)| homes[label] = cloud);
        let in_cloud = |(shares, cloud): (ArrayView1<f64>, &usize)| -> f64 {
            shares.iter().zip(&homes).filter(|(_, home)| *home == cloud).map(|(share, _)| share).sum()
        };
        let support = shares.outer_iter().zip(&clouds).map(in_cloud).collect();
        let sizes = cluster::sizes(&clouds, cluster::count(&clouds));
        let is_rare = |&&size: &&usize| RARE_ONE_IN.max(RARE_BESIDE_EVEN * sizes.len()) * size < clouds.len();
        let evidence = evidence - COST_OF_RARE * sizes.iter().filter(is_rare).count() as f64;
        let clusters = Count { n_clusters: cluster::count(&clouds), score: evidence, stability: stability(&clouds)? };
        let components = match cluster::compact(&mut labels).len() {
            n_clusters if n_clusters > clusters.n_clusters => {
                let entropy: f64 = shares.iter().filter(|&&share| share > 0.0).map(|share| -share * share.ln()).sum();
                Count { n_clusters, score: evidence - entropy, stability: stability(&labels)? }
            }
            _ => clusters,
        };
        Ok(Self { components, clusters, clouds, support, subspaces: None })
    }

    pub fn evidence(&self) -> f64 {
        self.clusters.score
    }
}
