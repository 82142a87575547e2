//! The points to cluster, and the work on them that several proposers share. Each piece is done once, if asked for.

use std::sync::OnceLock;

use ndarray::Array2;

use super::neighbours::Graphs;
use super::{Motions, View};
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Fit, Plan};
use crate::numeric::once;
use crate::progress::Progress;
use crate::sssa::Sssa;

/// The most factors in the one subspace that is fitted to all the points.
pub const RANK: usize = 24;
/// Its EM steps. It starts from the column means, so it gets more than the default.
const LOW_RANK_STEPS: usize = 40;
/// It counts as low rank if it spans at most this fraction of the dimensions.
const LOW_RANK_NUMERATOR: usize = 2;
const LOW_RANK_DENOMINATOR: usize = 3;
/// The view's refit starts from so little noise that weak directions are not pruned.
const VIEW_FIRST_NOISE: f64 = 1e-5;
/// It starts from the low-rank completion, so it needs fewer steps.
const VIEW_STEPS: usize = 15;

pub struct Scene<'a> {
    pub data: &'a Masked,
    /// None unless the points are rigid bodies' tracks.
    pub motions: Option<Motions>,
    pub seed: u64,
    pub progress: Progress<'a>,
    /// The completion by one subspace, with only the factors that the evidence supports.
    pub low_rank: Array2<f64>,
    /// Whether that subspace leaves a third of the dimensions free. If not, it would fit any data closely.
    pub has_low_rank: bool,
    /// That subspace's dimension, the variance that it leaves, and its log-evidence.
    pub rank: usize,
    pub noise: f64,
    pub evidence: f64,
    view: OnceLock<View>,
    sparse: OnceLock<Sssa>,
    neighbours: OnceLock<Graphs>,
}

impl<'a> Scene<'a> {
    pub fn new(data: &'a Masked, motions: Option<Motions>, seed: u64, progress: Progress<'a>) -> Result<Self> {
        let plan = Plan { rank: RANK, most_steps: LOW_RANK_STEPS, ..Plan::default() };
        let fit = Fit::whole(data, &data.mean_filled(), &plan, progress.phase("subspace"))?;
        let low_rank = fit.completed(data, progress)?;
        let rank = fit.mixture.ranks()[0];
        let has_low_rank = LOW_RANK_DENOMINATOR * rank <= LOW_RANK_NUMERATOR * data.features();
        let progress = progress.phase("mixture");
        Ok(Self {
            data,
            motions,
            seed,
            progress,
            low_rank,
            has_low_rank,
            rank,
            noise: fit.noise(),
            evidence: fit.evidence,
            view: OnceLock::new(),
            sparse: OnceLock::new(),
            neighbours: OnceLock::new(),
        })
    }

    /// The graphs of the one subspace's completion. Refitting it from very low noise brings back the
    /// weak directions, in which subspaces that nearly touch differ.
    pub fn view(&self) -> Result<&View> {
        once(&self.view, || {
            let plan = Plan { rank: RANK, most_steps: VIEW_STEPS, first_noise: VIEW_FIRST_NOISE, ..Plan::default() };
            let sharp = Fit::whole(self.data, &self.low_rank, &plan, self.progress.phase("subspace"))?;
            View::new(self.data, &sharp, self.progress)
        })
    }

    /// The view, if it has been asked for.
    pub fn known_view(&self) -> Option<&View> {
        self.view.get()
    }

    /// The nearest-neighbour graphs of the low-rank completion. They are asked for once the count is settled.
    pub fn neighbours(&self, clusters: usize) -> Result<&Graphs> {
        once(&self.neighbours, || Graphs::new(&self.low_rank, clusters, self.progress))
    }

    /// A few SSSA steps from gaps filled with zeros.
    pub fn sparse(&self) -> Result<&Sssa> {
        once(&self.sparse, || Sssa::briefly(self.data, self.data.values().clone(), self.progress.phase("sssa")))
    }
}
