//! Looks for the mixture of subspaces with the most evidence.
//!
//! EM alone sticks where it starts, as a component fits its own points too well to let them go.

use ndarray::{Array2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::first_reports;
use crate::solver::cluster::{self, Graph};
use crate::solver::error::Result;
use crate::solver::lasso::Expression;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Component, Fit, Plan, Shrinkage, likeliest, most_evident, softmax};
use crate::solver::numeric::{argmax, random};
use crate::solver::progress::{Progress, Step};
use crate::solver::sssa::Sssa;

const MOST_RANK: usize = 48;
/// Log-evidence for each entry. Real data gains a little from any number of factors.
const WORTH_GROWING: f64 = 0.1;
/// Cells × squared rank, summed over the rounds of one reassignment. Large clusters need few rounds.
const REASSIGN_WORK: usize = 600_000_000;

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub data: &'a Masked,
    pub seed: u64,
    pub progress: Progress<'a>,
}

impl Search<'_> {
    /// Three SSSA iterations from zeros. More would let the gaps agree with wrong neighbours.
    pub fn sparse_start(self) -> Result<Sssa> {
        Sssa::unit(self.data, self.data.values().clone(), 3, 10.0, self.progress.phase("sssa"))
    }

    /// The mixture from one start, if it explains the data exactly and starves no cluster.
    pub fn exact_mixture(self, start: &Sssa, clusters: usize) -> Result<Option<Fit>> {
        let labels = Graph::new(&start.coefficients()).cluster(clusters, self.seed, self.progress)?;
        let fit = Fit::new(self.data, &start.filled, &labels, &Plan::default(), self.progress)?;
        let promising = fit.noise() < 1e-4 && !is_starved(&cluster::sizes(&fit.labels(), clusters));
        let settle = || self.evict(fit.resume(self.data, &Plan::default(), self.progress)?);
        Ok(promising.then(settle).transpose()?.filter(Fit::is_exact))
    }

    pub fn best_mixture(self, start: &Sssa, low_rank: &Array2<f64>, clusters: usize) -> Result<Fit> {
        let second = Sssa::unit(self.data, low_rank.clone(), 3, 100.0, self.progress.phase("sssa"))?;
        let choices = [(start, 1.0), (start, 0.7), (&second, 1.0), (&second, 0.7)];
        let fits = choices.into_par_iter().enumerate().map(|(index, (start, share))| {
            let (coefficients, progress) = (start.coefficients(), first_reports(index, self.progress));
            let graph = if share < 1.0 { Graph::strongest(&coefficients, share) } else { Graph::new(&coefficients) };
            Fit::new(
                self.data,
                &start.filled,
                &graph.cluster(clusters, self.seed, progress)?,
                &Plan::default(),
                progress,
            )
        });
        let mut best = self.grow(most_evident(fits.collect::<Result<Vec<_>>>()?))?;
        if !best.is_exact() {
            let polished = self.polish(&best.completed(self.data, self.progress)?, &best.labels(), best.cap)?;
            best = most_evident([best, polished]);
        }
        for donors in [2, 1] {
            best = self.revive(best, clusters, donors)?;
        }
        self.evict(best)
    }

    /// At low noise a stranger can hide in a component behind a factor of its own. SSSA still
    /// expresses it by its true cluster, so the fit is tried again with the labels that SSSA votes for.
    fn evict(self, fit: Fit) -> Result<Fit> {
        let Self { data, progress, .. } = self;
        if fit.noise() > 1e-3 || fit.mixture.parts.len() == 1 {
            return Ok(fit);
        }
        let (state, labels) =
            (Sssa::unit(data, fit.completed(data, progress)?, 1, 30.0, progress.phase("sssa"))?, fit.labels());
        let vote = |(point, expression): (usize, &Expression)| {
            let mut votes = vec![0.0; fit.mixture.parts.len()];
            votes[labels[point]] = 1e-9;
            expression.atoms(data.points()).for_each(|(other, weight)| votes[labels[other]] += weight.abs());
            argmax(votes)
        };
        let voted: Vec<_> = state.expressions.iter().enumerate().map(vote).collect();
        if voted == labels {
            return Ok(fit);
        }
        let again = Fit::new(
            data,
            &state.filled,
            &voted,
            &Plan { rank: fit.cap, most_steps: 60, ..Plan::default() },
            progress,
        )?;
        Ok(most_evident([fit, again]))
    }

    /// Refits with room for more factors, while a component fills its room and the evidence gains much.
    pub fn grow(self, mut fit: Fit) -> Result<Fit> {
        let Self { data, progress, .. } = self;
        while fit.cap < MOST_RANK.min(data.features() - 1) {
            let sizes = cluster::sizes(&fit.labels(), fit.mixture.parts.len());
            if !fit.mixture.ranks().iter().zip(sizes).any(|(&rank, size)| rank == fit.cap && size > 2 * rank) {
                break;
            }
            let plan = Plan { rank: (2 * fit.cap + 4).min(MOST_RANK), most_steps: 10, ..Plan::default() };
            let wider = Fit::new(data, &fit.completed(data, progress)?, &fit.labels(), &plan, progress)?;
            if wider.evidence - fit.evidence < WORTH_GROWING * data.entries() as f64 {
                break;
            }
            fit = wider.resume(data, &Plan { most_steps: 30, ..plan }, progress)?;
        }
        Ok(fit)
    }

    /// The evidence for each partition after a few steps with the labels fixed. A longer fit would
    /// reward labels for following the quirks of the noise.
    pub fn first_evidences(self, filled: &Array2<f64>, partitions: &[Vec<usize>], rank: usize) -> Result<Vec<f64>> {
        let plan = Plan { rank, most_steps: 8, move_every: 0, ..Plan::default() };
        let evidence = |(index, labels): (usize, &Vec<usize>)| {
            Ok(Fit::new(self.data, filled, labels, &plan, first_reports(index, self.progress))?.evidence)
        };
        partitions.par_iter().enumerate().map(evidence).collect()
    }

    /// Refits from labels, once points have had the chance to leave their components.
    pub fn polish(self, filled: &Array2<f64>, labels: &[usize], rank: usize) -> Result<Fit> {
        let moved = self.reassign(filled, labels, rank - rank / 4)?;
        Fit::new(self.data, filled, &moved, &Plan { rank, most_steps: 60, ..Plan::default() }, self.progress)
    }

    /// Moves a random fifth of the points each round, judged by components that were fitted without them.
    fn reassign(self, filled: &Array2<f64>, labels: &[usize], rank: usize) -> Result<Vec<usize>> {
        let (data, progress, mut random) = (self.data, self.progress.phase("reassign"), random(self.seed));
        let Fit { mut mixture, mut shares, .. } =
            Fit::start(data, filled, labels, &Plan { rank, first_noise: 0.05, ..Plan::default() })?;
        mixture.log_priors.fill(0.0);
        // Without a bound, a component that lost points would shed factors, and so lose more points.
        let variance = filled.var_axis(Axis(0), 0.0).sum() / data.features() as f64;
        let shrinkage = Shrinkage { prune: false, most_precision: 3.0 * rank as f64 / variance.max(1e-10) };
        let (mut votes, mut unrest) = (shares.clone(), 1.0);
        let work = data.points() * data.features() * (rank + 1).pow(2);
        for _ in 0..(REASSIGN_WORK / work).clamp(10, 100) {
            let is_out: Vec<_> = (0..data.points()).map(|_| random.random_bool(0.2)).collect();
            mixture.parts.par_iter_mut().enumerate().try_for_each(|(index, part): (usize, &mut Component)| {
                let mut members: Vec<_> = shares.column(index).iter().copied().enumerate().collect();
                members.retain(|&(point, share)| share > 1e-2 && !is_out[point]);
                let steps = if members.len() > 1 { 2 } else { 0 };
                (0..steps).try_for_each(|_| part.update(data, &members, shrinkage, progress).map(drop))
            })?;
            let out: Vec<_> = (0..data.points()).filter(|&point| is_out[point]).collect();
            let mut moved = 0.0;
            for (&point, mut scores) in out.iter().zip(mixture.scores(data, &out, progress)?.outer_iter_mut()) {
                softmax(scores.view_mut());
                moved += 1.0 - scores[argmax(shares.row(point).iter().copied())];
                shares.row_mut(point).assign(&scores);
            }
            votes = votes * 0.9 + &shares;
            unrest = 0.6 * unrest + 0.4 * moved / out.len().max(1) as f64;
            progress.report(Step { objective: Some(unrest), ..Step::default() })?;
            if unrest < 1e-3 {
                break;
            }
        }
        Ok(likeliest(&votes))
    }

    /// If a cluster has starved, pools it with the largest ones and clusters the pool afresh.
    fn revive(self, fit: Fit, clusters: usize, donors: usize) -> Result<Fit> {
        let mut labels = fit.labels();
        let (sizes, mut order) = (cluster::sizes(&labels, clusters), (0..clusters).collect::<Vec<_>>());
        order.sort_by_key(|&label| sizes[label]);
        if !is_starved(&sizes) || donors >= clusters {
            return Ok(fit);
        }
        order.drain(1..clusters - donors);
        let pool: Vec<_> = (0..labels.len()).filter(|&point| order.contains(&labels[point])).collect();
        let (pooled, mut filled) = (self.data.select(&pool), fit.completed(self.data, self.progress)?);
        let state = Sssa::unit(&pooled, pooled.values().clone(), 3, 10.0, self.progress.phase("sssa"))?;
        let split = Graph::new(&state.coefficients()).cluster(order.len(), self.seed, self.progress)?;
        for (index, &point) in pool.iter().enumerate() {
            filled.row_mut(point).assign(&state.filled.row(index));
            labels[point] = order[split[index]];
        }
        let revived = self.polish(&filled, &labels, fit.cap)?;
        Ok(most_evident([fit, revived]))
    }
}

fn is_starved(sizes: &[usize]) -> bool {
    let total: usize = sizes.iter().sum();
    sizes.iter().any(|size| 5 * size * sizes.len() <= total)
}
