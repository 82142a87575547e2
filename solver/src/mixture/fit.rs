//! Fits a mixture from a completion and its labels.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::component::Misfit;
use super::shortlist::Shortlist;
use super::{Component, Mixture, NEGLIGIBLE, Shrinkage, likeliest};
use crate::convergence::{iterate, replace};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{ratio, squared_norm};
use crate::progress::{Progress, Step};
use crate::{Settings, StopReason, cluster};

/// Steps in which the noise stays where it began, so that the factors find their places first.
const WARM_UP: usize = 3;
/// Steps in which no point moves and no factor is dropped.
const SETTLE: usize = 5;
/// Entries' worth of prior weight for the view that a noise level is like the others.
const NOISE_PRIOR: f64 = 10.0;

/// What a noise level belongs to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Shared,
    PerComponent,
    PerFeature,
}

#[derive(Clone, Copy)]
pub struct Plan {
    /// The most factors in a component.
    pub rank: usize,
    pub most_steps: usize,
    /// The fit ends when a step gains less evidence than this for each observed entry.
    pub least_gain: f64,
    pub noise: Noise,
    /// The noise at the start, as a share of the features' variance.
    pub first_noise: f64,
    pub least_noise: f64,
    /// Points may change components at every step of this many. 0 keeps the labels.
    pub move_every: usize,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            rank: 14,
            most_steps: 25,
            least_gain: 2e-4,
            noise: Noise::Shared,
            first_noise: 0.02,
            least_noise: 1e-10,
            move_every: 3,
        }
    }
}

#[derive(Clone)]
pub struct Fit {
    pub mixture: Mixture,
    /// Each point's probability of belonging to each component.
    pub shares: Array2<f64>,
    /// The lower bound on the data's log-evidence.
    pub evidence: f64,
    /// The most factors that a component was allowed.
    pub cap: usize,
    steps: usize,
}

impl Fit {
    /// A component for each label in use, not yet fitted.
    pub fn start(data: &Masked, filled: &Array2<f64>, labels: &[usize], plan: &Plan) -> Result<Self> {
        let mut labels = labels.to_vec();
        let count = cluster::compact(&mut labels).len();
        let rank = plan.rank.min(data.features() - 1).max(1);
        let noise =
            (plan.first_noise * filled.var_axis(Axis(0), 0.0).sum() / data.features() as f64).max(plan.least_noise);
        let part =
            |label| Component::new(filled, &cluster::members(&labels, label), rank, vec![noise; data.features()]);
        let parts = (0..count).into_par_iter().map(part).collect::<Result<_>>()?;
        let shares = cluster::indicators(&labels);
        let mixture = Mixture { parts, log_priors: log_priors(&shares) };
        Ok(Self { mixture, shares, evidence: f64::NEG_INFINITY, cap: plan.rank, steps: 0 })
    }

    pub fn new(data: &Masked, filled: &Array2<f64>, labels: &[usize], plan: &Plan, progress: Progress) -> Result<Self> {
        Self::start(data, filled, labels, plan)?.resume(data, plan, progress)
    }

    /// A mixture that has been fitted before, ready to be resumed on these points.
    pub fn settled(mixture: Mixture, data: &Masked, progress: Progress) -> Result<Self> {
        let shares = mixture.place(data, progress)?;
        let cap = mixture.ranks().into_iter().max().unwrap_or(1);
        Ok(Self { mixture, shares, evidence: f64::NEG_INFINITY, cap, steps: SETTLE + 1 })
    }

    /// One component for all the points.
    pub fn whole(data: &Masked, filled: &Array2<f64>, plan: &Plan, progress: Progress) -> Result<Self> {
        Self::new(data, filled, &vec![0; data.points()], plan, progress)
    }

    /// Takes the plan's steps from where the fit stands. The data may have changed its gaps, but not its points.
    pub fn resume(mut self, data: &Masked, plan: &Plan, progress: Progress) -> Result<Self> {
        let (mut calm, mut last, mut shortlist) = (0, f64::NEG_INFINITY, Shortlist::default());
        progress.begin_fit();
        for _ in 0..plan.most_steps {
            progress.report(self.step(data, plan, &mut shortlist, progress)?)?;
            calm = if (self.evidence - last).abs() < plan.least_gain * data.entries() as f64 { calm + 1 } else { 0 };
            last = self.evidence;
            if calm >= plan.move_every.max(2) && self.steps > SETTLE + 3 {
                break;
            }
        }
        if plan.move_every > 0 {
            let (shares, evidence) = shortlist.shares(&self.mixture, data, progress)?;
            (self.shares, self.evidence) = (shares, evidence - self.divergence());
        }
        Ok(self)
    }

    /// Steps under the user's stopping rules, which watch the completed matrix.
    pub fn converge(
        self,
        data: &Masked,
        plan: &Plan,
        settings: &Settings,
        progress: Progress,
    ) -> Result<(Self, StopReason)> {
        let (mut filled, mut shortlist) = (self.completed(data, progress)?, Shortlist::default());
        iterate(self, settings, progress, |fit| {
            let step = fit.step(data, plan, &mut shortlist, progress)?;
            let change = replace(&mut filled, fit.completed(data, progress)?);
            Ok(Step { change: (fit.steps > SETTLE).then_some(change), ..step })
        })
    }

    fn step(&mut self, data: &Masked, plan: &Plan, shortlist: &mut Shortlist, progress: Progress) -> Result<Step> {
        let moving =
            self.steps >= SETTLE && plan.move_every > 0 && (self.steps - SETTLE).is_multiple_of(plan.move_every);
        if moving && self.mixture.parts.len() > 1 {
            self.shares = shortlist.shares(&self.mixture, data, progress)?.0;
            self.mixture.log_priors = log_priors(&self.shares);
        }
        let (divergence, shares) = (self.divergence(), &self.shares);
        let shrinkage = Shrinkage { prune: self.steps > SETTLE, most_precision: f64::INFINITY };
        let update = |(index, part): (usize, &mut Component)| {
            let members: Vec<_> =
                shares.column(index).iter().copied().enumerate().filter(|member| member.1 > NEGLIGIBLE).collect();
            let placing =
                members.iter().map(|(_, share)| share * (self.mixture.log_priors[index] - share.ln())).sum::<f64>();
            let misfit = part.update(data, &members, shrinkage, progress)?;
            Ok(Misfit { evidence: misfit.evidence + placing, ..misfit })
        };
        let misfits = self.mixture.parts.par_iter_mut().enumerate().map(update).collect::<Result<Vec<_>>>()?;
        if self.steps >= WARM_UP {
            self.refit_noise(&misfits, plan);
        }
        self.steps += 1;
        self.evidence = misfits.iter().map(|misfit| misfit.evidence).sum::<f64>() - divergence;
        let error = misfits.iter().flat_map(|misfit| &misfit.errors).sum();
        let residual = (!progress.is_quiet()).then(|| ratio(error, squared_norm(data.values())).sqrt());
        Ok(Step { objective: Some(-self.evidence / data.entries() as f64), residual, ..Step::default() })
    }

    fn refit_noise(&mut self, misfits: &[Misfit], plan: &Plan) {
        let sums = |misfit: &Misfit| (misfit.errors.iter().sum::<f64>(), misfit.counts.iter().sum::<f64>());
        let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        let shrunk = |(error, count): (f64, f64), prior: f64| (error + NOISE_PRIOR * prior) / (count + NOISE_PRIOR);
        let (error, count) = misfits.iter().map(sums).fold((0.0, 0.0), add);
        let pooled = ratio(error, count);
        let at = |misfit: &Misfit, feature: usize| (misfit.errors[feature], misfit.counts[feature]);
        let of_feature =
            |feature| shrunk(misfits.iter().map(|misfit| at(misfit, feature)).fold((0.0, 0.0), add), pooled);
        let of_features: Vec<_> = (0..misfits[0].errors.len()).map(of_feature).collect();
        for (part, misfit) in self.mixture.parts.iter_mut().zip(misfits) {
            let own = shrunk(sums(misfit), pooled);
            for (feature, noise) in part.noise.iter_mut().enumerate() {
                *noise = plan.least_noise.max(match plan.noise {
                    Noise::Shared => pooled,
                    Noise::PerComponent => own,
                    Noise::PerFeature => shrunk(at(misfit, feature), of_features[feature] * ratio(own, pooled)),
                });
            }
        }
    }

    /// Of the loadings from their priors.
    pub fn divergence(&self) -> f64 {
        self.mixture.parts.iter().map(|part| part.divergence).sum()
    }

    pub fn labels(&self) -> Vec<usize> {
        likeliest(&self.shares)
    }

    /// The labels, with the worst-fitting points moved to any of `clusters` labels that none has.
    pub fn every_label(&self, data: &Masked, clusters: usize, progress: Progress) -> Result<Vec<usize>> {
        let (mut labels, points) = (self.labels(), (0..data.points()).collect::<Vec<_>>());
        if cluster::sizes(&labels, clusters).contains(&0) {
            let scores = self.mixture.scores(data, &points, progress)?;
            let misfit = |&point: &usize| -scores[[point, labels[point]]] / data.seen(point).len().max(1) as f64;
            let misfits: Vec<_> = points.iter().map(misfit).collect();
            cluster::kmeans::fill_empty(&mut labels, &misfits, clusters);
        }
        Ok(labels)
    }

    /// The same mixture, on other points.
    pub fn extend(self, data: &Masked, progress: Progress) -> Result<Self> {
        Ok(Self { shares: self.mixture.place(data, progress)?, ..self })
    }

    /// The mixture of the marked components alone, on these points.
    pub fn retain(mut self, is_kept: &[bool], data: &Masked, progress: Progress) -> Result<Self> {
        let Mixture { parts, log_priors } = self.mixture;
        let kept = parts.into_iter().zip(log_priors).zip(is_kept).filter_map(|(part, is_kept)| is_kept.then_some(part));
        let (parts, log_priors) = kept.unzip();
        self.mixture = Mixture { parts, log_priors };
        self.extend(data, progress)
    }

    pub fn noise(&self) -> f64 {
        self.mixture.noise()
    }

    pub fn has_low_noise(&self) -> bool {
        is_low_noise(self.noise())
    }

    pub fn is_exact(&self) -> bool {
        is_exact(self.noise())
    }

    /// Whether there are clearly more points than it takes to span the subspaces. If not, an exact fit means nothing.
    pub fn has_spare_points(&self) -> bool {
        let spanning: usize = self.mixture.ranks().iter().map(|rank| rank + 1).sum();
        4 * self.shares.nrows() > 5 * spanning
    }

    /// Which components have more points than it takes to span them. Fewer lie on a subspace whatever they are.
    pub fn real_components(&self) -> Vec<bool> {
        let ranks = self.mixture.ranks();
        cluster::sizes(&self.labels(), ranks.len()).into_iter().zip(ranks).map(|(size, rank)| size > rank + 1).collect()
    }

    pub fn entries_per_loading(&self, data: &Masked) -> f64 {
        let loadings: usize = self.mixture.ranks().iter().map(|rank| (rank + 1) * data.features()).sum();
        data.entries() as f64 / loadings as f64
    }

    pub fn estimate(&self, data: &Masked, progress: Progress) -> Result<Array2<f64>> {
        Ok(self.mixture.predict(data, &self.shares, false, progress)?.0)
    }

    pub fn completed(&self, data: &Masked, progress: Progress) -> Result<Array2<f64>> {
        Ok(data.filled(&self.estimate(data, progress)?))
    }
}

/// Whether a variance is too small to tell from none, in data whose typical size is near 1.
pub fn is_exact(variance: f64) -> bool {
    variance < 1e-7
}

/// Whether a variance is under a hundredth of such data's. Above that, weak directions drown, and SSSA with a
/// light penalty gives a dense, costly and useless graph.
pub fn is_low_noise(variance: f64) -> bool {
    variance < 0.01
}

fn log_priors(shares: &Array2<f64>) -> Vec<f64> {
    shares.sum_axis(Axis(0)).iter().map(|sum| (sum / shares.nrows() as f64 + 1e-9).ln()).collect()
}

/// There must be a fit to choose.
pub fn most_evident(fits: impl IntoIterator<Item = Fit>) -> Fit {
    fits.into_iter()
        .reduce(|best, fit| if fit.evidence > best.evidence { fit } else { best })
        .expect("there is a fit to choose")
}
