//! What a component makes of points: their evidence, their latent vectors, and the sums that refit it.
//!
//! A sum over a point's observed features is taken as the whole sum less its gaps when those are
//! fewer, and likewise for the points that observe a feature.

use super::Component;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::numeric::kernels::{accumulate, add_rows, add_scaled, dot, dots};
use crate::solver::numeric::packed::{Batch, LANES, double_off_diagonal, triangle};
use crate::solver::numeric::rows::Rows;
use crate::solver::progress::Progress;

/// Points whose second moments are summed together.
const CHUNK: usize = 64;

/// A component with the sums that all points share.
pub struct Reader<'a> {
    component: &'a Component,
    precisions: Vec<f64>,
    log_noise: Vec<f64>,
    /// The quadratic form of a point that has every feature.
    complete: Vec<f64>,
}

/// Weighted sums over a component's members, for each feature.
pub struct Statistics {
    /// Of E[uuᵀ], packed.
    pub grams: Rows,
    /// Of x E[u].
    pub overlaps: Rows,
    /// Of x².
    pub squares: Vec<f64>,
    /// Of E[uuᵀ] over all members.
    pub total: Vec<f64>,
    pub evidence: f64,
    rank: usize,
}

/// One point's latent vector, given its observed entries.
pub struct Posterior<'a> {
    component: &'a Component,
    pub evidence: f64,
    /// E[u], padded.
    pub latent: &'a [f64],
    /// E[uuᵀ], packed with the entries off the diagonal doubled.
    second: &'a [f64],
}

struct Scratch {
    batch: Batch,
    systems: Rows,
    overlap: Vec<f64>,
    weighted: Vec<f64>,
    evidences: [f64; LANES],
}

impl Component {
    pub fn reader(&self) -> Reader<'_> {
        let (precisions, mut complete): (Vec<_>, _) =
            (self.noise.iter().map(|noise| noise.recip()).collect(), self.latent_prior.clone());
        add_rows(&self.moments, &precisions, &mut complete);
        Reader { component: self, precisions, log_noise: self.noise.iter().map(|noise| noise.ln()).collect(), complete }
    }
}

impl Reader<'_> {
    fn scratch(&self) -> Scratch {
        let Component { rank, loadings, moments, .. } = self.component;
        Scratch {
            batch: Batch::new(*rank),
            systems: Rows::zeros(LANES, moments.stride()),
            overlap: vec![0.0; loadings.stride()],
            weighted: vec![0.0; loadings.len()],
            evidences: [0.0; LANES],
        }
    }

    /// Solves for up to eight points, leaving their log-evidences, less a constant for each observed entry.
    fn solve(&self, data: &Masked, points: impl Iterator<Item = usize>, latents: bool, scratch: &mut Scratch) {
        let Component { rank, loadings, moments, latent_prior, latent_volume, .. } = self.component;
        let Scratch { batch, systems, overlap, weighted, evidences } = scratch;
        for (lane, point) in points.enumerate() {
            let (seen, gaps, values, system) =
                (data.seen(point), data.gaps(point), data.row(point), &mut systems[lane]);
            let (start, listed, sign) =
                if gaps.len() < seen.len() { (&self.complete, gaps, -1.0) } else { (latent_prior, seen, 1.0) };
            system.copy_from_slice(start);
            accumulate(
                moments,
                listed.iter().map(|&feature| (feature as usize, sign * self.precisions[feature as usize])),
                system,
            );
            weighted
                .iter_mut()
                .zip(values.iter().zip(&self.precisions))
                .for_each(|(out, (value, precision))| *out = value * precision);
            overlap.fill(0.0);
            accumulate(loadings, seen.iter().map(|&feature| (feature as usize, weighted[feature as usize])), overlap);
            let last = &mut system[triangle(*rank)..][..=*rank];
            last.iter_mut().zip(overlap.iter()).for_each(|(entry, overlap)| *entry -= overlap);
            last[*rank] += dot(values, weighted) - overlap[*rank];
            evidences[lane] = latent_volume + sum_at(&self.log_noise, seen);
        }
        batch.load(systems);
        if latents {
            batch.sweep()
        } else {
            batch.eliminate()
        }
        for (lane, evidence) in evidences.iter_mut().enumerate() {
            *evidence = -0.5 * (*evidence + batch.corner(lane).max(0.0) + batch.log_determinants[lane]);
        }
    }

    pub fn evidences(&self, data: &Masked, points: &[usize]) -> Vec<f64> {
        let (mut scratch, mut evidences) = (self.scratch(), Vec::with_capacity(points.len()));
        for points in points.chunks(LANES) {
            self.solve(data, points.iter().copied(), false, &mut scratch);
            evidences.extend(&scratch.evidences[..points.len()]);
        }
        evidences
    }

    /// Calls `visit` with each point and the posterior of its latent vector.
    pub fn posteriors(&self, data: &Masked, points: &[usize], mut visit: impl FnMut(usize, Posterior)) {
        let (rank, mut scratch) = (self.component.rank, self.scratch());
        let (mut latent, mut seconds) = (scratch.overlap.clone(), scratch.systems.clone());
        for points in points.chunks(LANES) {
            self.solve(data, points.iter().copied(), true, &mut scratch);
            scratch.batch.second_moments(&mut seconds, 0, points.len());
            for (lane, &point) in points.iter().enumerate() {
                latent[..=rank].copy_from_slice(&seconds[lane][triangle(rank)..][..=rank]);
                double_off_diagonal(&mut seconds[lane], rank + 1);
                visit(
                    point,
                    Posterior {
                        component: self.component,
                        evidence: scratch.evidences[lane],
                        latent: &latent,
                        second: &seconds[lane],
                    },
                );
            }
        }
    }

    pub(super) fn statistics(&self, data: &Masked, members: &[(usize, f64)], progress: Progress) -> Result<Statistics> {
        let (rank, features, mut scratch) = (self.component.rank, data.features(), self.scratch());
        let (mut grams, mut overlaps) = (Rows::zeros(features, triangle(rank + 1)), Rows::zeros(features, rank + 1));
        let (mut squares, mut total, mut evidence) = (vec![0.0; features], vec![0.0; grams.stride()], 0.0);
        let (mut seconds, mut latents) = (Rows::zeros(CHUNK, grams.stride()), Rows::zeros(CHUNK, rank + 1));
        let by_gaps =
            2 * members.iter().map(|member| data.gaps(member.0).len()).sum::<usize>() < members.len() * features;
        // For each feature, a bit for each point of the chunk that lacks it, or else that has it.
        let mut listed = vec![0_u64; features];
        for chunk in members.chunks(CHUNK) {
            progress.check()?;
            for (first, members) in (0..).step_by(LANES).zip(chunk.chunks(LANES)) {
                self.solve(data, members.iter().map(|member| member.0), true, &mut scratch);
                scratch.batch.second_moments(&mut seconds, first, members.len());
                evidence +=
                    members.iter().zip(scratch.evidences).map(|(member, evidence)| member.1 * evidence).sum::<f64>();
            }
            listed.fill(0);
            let mut weights = [0.0; CHUNK];
            for (place, &(point, weight)) in chunk.iter().enumerate() {
                weights[place] = weight;
                let latent = &seconds[place][triangle(rank)..][..=rank];
                latents[place].iter_mut().zip(latent).for_each(|(out, value)| *out = weight * value);
                squares.iter_mut().zip(data.row(point)).for_each(|(sum, value)| *sum += weight * value * value);
                let features = if by_gaps { data.gaps(point) } else { data.seen(point) };
                features.iter().for_each(|&feature| listed[feature as usize] |= 1 << place);
            }
            add_rows(&seconds, &weights[..chunk.len()], &mut total);
            let weights = weights.map(|weight| if by_gaps { -weight } else { weight });
            let rows: Vec<_> = chunk.iter().map(|member| data.row(member.0)).collect();
            for (feature, &bits) in listed.iter().enumerate() {
                accumulate(&seconds, SetBits(bits).map(|place| (place, weights[place % CHUNK])), &mut grams[feature]);
                accumulate(&latents, rows.iter().map(|row| row[feature]).enumerate(), &mut overlaps[feature]);
            }
        }
        if by_gaps {
            (0..features).for_each(|feature| add_scaled(&mut grams[feature], 1.0, &total));
        }
        Ok(Statistics { grams, overlaps, squares, total, evidence, rank })
    }
}

impl Statistics {
    pub fn merge(mut self, other: Self) -> Self {
        add_scaled(self.grams.values_mut(), 1.0, other.grams.values());
        add_scaled(self.overlaps.values_mut(), 1.0, other.overlaps.values());
        add_scaled(&mut self.squares, 1.0, &other.squares);
        add_scaled(&mut self.total, 1.0, &other.total);
        self.evidence += other.evidence;
        self
    }

    /// The weight of the members that have this feature.
    pub fn count(&self, feature: usize) -> f64 {
        self.grams[feature][triangle(self.rank + 1) - 1].max(0.0)
    }
}

impl Posterior<'_> {
    /// The expected value of every feature.
    pub fn estimate(&self, out: &mut [f64]) {
        dots(&self.component.loadings, self.latent, out);
    }

    /// The variance of a feature's noiseless value, given its `estimate`.
    pub fn variance(&self, feature: usize, estimate: f64) -> f64 {
        (dot(&self.component.moments[feature], self.second) - estimate * estimate).max(0.0)
    }

    /// By how many deviations an observed value departs from what the point's other entries predict.
    pub fn leave_one_out_residual(&self, feature: usize, estimate: f64, value: f64) -> f64 {
        let (loadings, noise) = (&self.component.loadings[feature], self.component.noise[feature]);
        let row = |i: usize| {
            loadings[i] * self.second[triangle(i)..][..=i].iter().zip(loadings).map(|(a, b)| a * b).sum::<f64>()
        };
        let of_latent = ((0..=self.component.rank).map(row).sum::<f64>() - estimate * estimate).max(0.0);
        let of_loadings = (self.variance(feature, estimate) - of_latent).max(0.0);
        // One minus the entry's leverage.
        let slack = (1.0 - of_latent / noise).max(1e-9);
        (value - estimate).abs() / slack / (noise / slack + of_loadings).sqrt()
    }
}

fn sum_at(values: &[f64], places: &[u32]) -> f64 {
    // Four sums, so that no addition waits for the one before.
    let ((fours, rest), mut sums) = (places.as_chunks::<4>(), [0.0; 4]);
    for places in fours {
        (0..4).for_each(|lane| sums[lane] += values[places[lane] as usize]);
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&place| values[place as usize]).sum::<f64>()
}

#[derive(Clone)]
struct SetBits(u64);

impl Iterator for SetBits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(place)
    }
}
