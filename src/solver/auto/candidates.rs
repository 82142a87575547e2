//! The mixtures that compete to complete the data: one subspace, the clusters' subspaces, and finer ones.

use rayon::prelude::*;

use super::{first_reports, subspace};
use crate::solver::cluster::kmeans;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Fit, Noise, Plan};
use crate::solver::progress::Progress;

#[derive(Clone)]
pub struct Candidate {
    pub name: &'static str,
    pub fit: Fit,
    pub plan: Plan,
}

impl Candidate {
    pub fn clusters(fit: Fit) -> Self {
        Self { name: "clusters", fit, plan: Plan::default() }
    }

    /// The same candidate, after some steps on the same points with other gaps.
    pub fn adapt(&self, data: &Masked, steps: usize, progress: Progress) -> Result<Self> {
        let fit = self.fit.clone().resume(data, &Plan { most_steps: steps, ..self.plan }, progress)?;
        Ok(Self { fit, ..*self })
    }
}

/// The candidates other than the clusters' mixture, fitted from the start to these entries alone.
pub fn rivals(data: &Masked, clusters: &Fit, seed: u64, progress: Progress) -> Result<Vec<Candidate>> {
    let cautious = subspace::cautious(data, progress)?;
    let low_rank = cautious.completed(data, progress)?;
    let filled = (&low_rank + &clusters.completed(data, progress)?) / 2.0;
    let mut recipes = vec![(1, 48, Noise::PerFeature)];

    for (pieces, noise) in [
        (3, Noise::PerFeature),
        (3, Noise::PerComponent),
        (8, Noise::PerFeature),
        (8, Noise::PerComponent),
        (24, Noise::PerComponent),
        (24, Noise::PerFeature),
    ] {
        if pieces * 20 < data.points() {
            recipes.push((pieces, Plan::default().rank, noise));
        }
    }
    let piecewise = recipes.into_par_iter().enumerate().map(|(index, (pieces, rank, noise))| {
        let (plan, progress) =
            (Plan { rank, noise, most_steps: 16, ..Plan::default() }, first_reports(index, progress));
        let labels = kmeans::cluster(&filled, pieces, 1, seed.wrapping_add(index as u64), progress)?;
        let name = if pieces == 1 { "subspace" } else { "pieces" };
        Ok(Candidate { name, fit: Fit::new(data, &filled, &labels, &plan, progress)?, plan })
    });
    let (piecewise, sharp) =
        rayon::join(|| piecewise.collect::<Result<Vec<_>>>(), || subspace::sharp(data, &low_rank, progress.quiet()));
    let whole = [cautious, sharp?].map(|fit| Candidate { name: "subspace", fit, plan: Plan::default() });
    Ok(whole.into_iter().chain(piecewise?).collect())
}
