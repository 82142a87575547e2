//! What a component makes of points: their evidence, their latent vectors, and the sums that refit it.
//!
//! A sum over a point's observed features is taken as the whole sum less its gaps when those are
//! fewer, and likewise for the points that observe a feature.

use rayon::prelude::*;

use super::{BLOCK, Component};
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::kernels::{accumulate, accumulate_each, add_rows, add_scaled, dot, dots};
use crate::numeric::packed::{Batch, LANES, double_off_diagonal, outer_products, triangle};
use crate::numeric::rows::Rows;
use crate::progress::Progress;

/// Points whose sums are taken together, so that each strip of the loadings' moments is read once for all of them.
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
    /// Of x E[u], with a column for each feature.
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

/// A chunk of points, as they are solved for.
struct Chunk {
    batch: Batch,
    /// Each point's quadratic form, and then its E[uuᵀ] if that was asked for. Both are packed.
    matrices: Rows,
    /// Log-evidences, less a constant for each observed entry.
    evidences: Vec<f64>,
    overlap: Vec<f64>,
    weighted: Vec<f64>,
}

impl Component {
    /// These points' log-evidences.
    pub(super) fn evidences(&self, data: &Masked, points: &[usize], progress: Progress) -> Result<Vec<f64>> {
        let reader = self.reader();
        let blocks = points.par_chunks(BLOCK).map(|block| progress.check().map(|()| reader.evidences(data, block)));
        Ok(blocks.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The outer product of each feature's mean loadings, packed.
    pub fn squared_loadings(&self) -> Rows {
        outer_products((0..self.features()).map(|feature| &self.loadings[feature]), self.rank + 1)
    }

    pub fn reader(&self) -> Reader<'_> {
        let (precisions, mut complete): (Vec<_>, _) =
            (self.noise.iter().map(|noise| noise.recip()).collect(), self.latent_prior.clone());
        add_rows(&self.moments, &precisions, &mut complete);
        Reader { component: self, precisions, log_noise: self.noise.iter().map(|noise| noise.ln()).collect(), complete }
    }
}

impl Reader<'_> {
    fn chunk(&self) -> Chunk {
        let Component { rank, loadings, moments, .. } = self.component;
        Chunk {
            batch: Batch::new(*rank),
            matrices: Rows::zeros(0, moments.stride()),
            evidences: Vec::new(),
            overlap: vec![0.0; loadings.stride()],
            weighted: vec![0.0; loadings.len()],
        }
    }

    /// Sets up the quadratic form in each point's latent vector.
    fn pose(&self, data: &Masked, points: &[usize], chunk: &mut Chunk) {
        let Component { rank, loadings, moments, latent_prior, .. } = self.component;
        let Chunk { matrices, overlap, weighted, .. } = chunk;
        let by_gaps = |point| data.gaps(point).len() < data.seen(point).len();
        matrices.resize(points.len());
        for (place, &point) in points.iter().enumerate() {
            matrices[place].copy_from_slice(if by_gaps(point) { &self.complete } else { latent_prior });
        }
        let terms = |place: usize| {
            let point = points[place];
            let (listed, sign) = if by_gaps(point) { (data.gaps(point), -1.0) } else { (data.seen(point), 1.0) };
            listed.iter().map(move |&feature| (feature as usize, sign * self.precisions[feature as usize]))
        };
        accumulate_each(moments, terms, matrices);
        for (place, &point) in points.iter().enumerate() {
            let (seen, values) = (data.seen(point), data.row(point));
            weighted
                .iter_mut()
                .zip(values.iter().zip(&self.precisions))
                .for_each(|(out, (value, precision))| *out = value * precision);
            overlap.fill(0.0);
            accumulate(loadings, seen.iter().map(|&feature| (feature as usize, weighted[feature as usize])), overlap);
            let last = &mut matrices[place][triangle(*rank)..][..=*rank];
            last.iter_mut().zip(overlap.iter()).for_each(|(entry, overlap)| *entry -= overlap);
            last[*rank] += dot(values, weighted) - overlap[*rank];
        }
    }

    /// Finds the points' evidences, and their second moments too if `latents` are wanted.
    fn solve(&self, data: &Masked, points: &[usize], latents: bool, chunk: &mut Chunk) {
        self.pose(data, points, chunk);
        let Chunk { batch, matrices, evidences, .. } = chunk;
        evidences.clear();
        for (first, points) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
            batch.load(matrices, first);
            if latents {
                batch.sweep()
            } else {
                batch.eliminate()
            }
            evidences.extend(points.iter().enumerate().map(|(lane, &point)| {
                let volume = self.component.latent_volume + sum_at(&self.log_noise, data.seen(point));
                -0.5 * (volume + batch.corner(lane).max(0.0) + batch.log_determinants[lane])
            }));
            if latents {
                batch.second_moments(matrices, first, points.len());
            }
        }
    }

    pub fn evidences(&self, data: &Masked, points: &[usize]) -> Vec<f64> {
        let (mut chunk, mut evidences) = (self.chunk(), Vec::with_capacity(points.len()));
        for points in points.chunks(CHUNK) {
            self.solve(data, points, false, &mut chunk);
            evidences.extend(&chunk.evidences);
        }
        evidences
    }

    /// Calls `visit` with each point and the posterior of its latent vector.
    pub fn posteriors(&self, data: &Masked, points: &[usize], mut visit: impl FnMut(usize, Posterior)) {
        let (component, rank, mut chunk) = (self.component, self.component.rank, self.chunk());
        let mut latent = chunk.overlap.clone();
        for points in points.chunks(CHUNK) {
            self.solve(data, points, true, &mut chunk);
            for (place, &point) in points.iter().enumerate() {
                let second = &mut chunk.matrices[place];
                latent[..=rank].copy_from_slice(&second[triangle(rank)..][..=rank]);
                double_off_diagonal(second, rank + 1);
                visit(point, Posterior { component, evidence: chunk.evidences[place], latent: &latent, second });
            }
        }
    }

    pub(super) fn statistics(&self, data: &Masked, members: &[(usize, f64)], progress: Progress) -> Result<Statistics> {
        let (rank, features, mut chunk) = (self.component.rank, data.features(), self.chunk());
        let (mut grams, mut overlaps) = (Rows::zeros(features, triangle(rank + 1)), Rows::zeros(rank + 1, features));
        let (mut squares, mut total, mut evidence) = (vec![0.0; features], vec![0.0; grams.stride()], 0.0);
        let mut values = Rows::zeros(CHUNK.min(members.len()), features);
        let by_gaps =
            2 * members.iter().map(|member| data.gaps(member.0).len()).sum::<usize>() < members.len() * features;
        let sign = if by_gaps { -1.0 } else { 1.0 };
        // For each feature, a bit for each point of the chunk that lacks it, or else that has it.
        let mut listed = vec![0_u64; features];
        for members in members.chunks(CHUNK) {
            progress.check()?;
            let (points, weights): (Vec<_>, Vec<_>) = members.iter().copied().unzip();
            self.solve(data, &points, true, &mut chunk);
            let (seconds, weights) = (&chunk.matrices, &weights);
            evidence += dot(weights, &chunk.evidences);
            listed.fill(0);
            for (place, &(point, weight)) in members.iter().enumerate() {
                values[place][..features].copy_from_slice(data.row(point));
                squares.iter_mut().zip(data.row(point)).for_each(|(sum, value)| *sum += weight * value * value);
                let features = if by_gaps { data.gaps(point) } else { data.seen(point) };
                features.iter().for_each(|&feature| listed[feature as usize] |= 1 << place);
            }
            add_rows(seconds, weights, &mut total);
            let latents = |axis| {
                let entry = triangle(rank) + axis;
                weights.iter().enumerate().map(move |(place, weight)| (place, weight * seconds[place][entry]))
            };
            accumulate_each(&values, latents, &mut overlaps);
            let listed_members = |feature: usize| SetBits(listed[feature]).map(|place| (place, sign * weights[place]));
            accumulate_each(seconds, listed_members, &mut grams);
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

    /// The latent vector's, row after row. Its last row and column, for the 1 that is appended, are 0.
    pub fn covariance(&self) -> Vec<f64> {
        let width = self.component.rank + 1;
        let entry = |(a, b): (usize, usize)| {
            let moment = self.second[triangle(a.max(b)) + a.min(b)];
            (if a == b { moment } else { 0.5 * moment }) - self.latent[a] * self.latent[b]
        };
        (0..width * width).map(|place| entry((place / width, place % width))).collect()
    }

    /// The variance of a feature's noiseless value, given its `estimate`.
    pub fn variance(&self, feature: usize, estimate: f64) -> f64 {
        (dot(&self.component.moments[feature], self.second) - estimate * estimate).max(0.0)
    }

    /// The mean of an observed value given the point's other entries, and the two parts of its variance: that which it
    /// would have if the loadings were known, and that of the loadings. `squares` is [`Component::squared_loadings`].
    pub fn leave_one_out(&self, feature: usize, estimate: f64, value: f64, squares: &Rows) -> (f64, [f64; 2]) {
        let (loadings, noise) = (&self.component.loadings[feature], self.component.noise[feature]);
        // In a row with a wild value this difference is all rounding, which must not pass for leverage.
        let size: f64 = loadings.iter().zip(self.latent).map(|(loading, latent)| (loading * latent).abs()).sum();
        let of_latent = dot(&squares[feature], self.second) - estimate * estimate;
        let of_latent = (of_latent - 1e-14 * size * size).max(0.0);
        let of_loadings = (self.variance(feature, estimate) - of_latent).max(0.0);
        // One minus the entry's leverage.
        let slack = (1.0 - of_latent / noise).max(1e-9);
        (value - (value - estimate) / slack, [noise / slack, of_loadings])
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
