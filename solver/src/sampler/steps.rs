//! The steps that the chains take together, each in its lane.

use rand::RngExt;

use super::Problem;
use super::chain::Chain;
use crate::cluster;
use crate::numeric::lanes::{Lanes, draw, factorise};
use crate::numeric::packed::{LANES, places, triangle};
use crate::numeric::simd::vectorised;

type Chains = [Chain; LANES];

/// Points that read a component's table while it is in the cache.
const BLOCK: usize = 64;
/// Sums that stay in registers.
const STRIP: usize = 8;
/// A component whose half squared distance is this far beyond the least is never drawn.
const HOPELESS: f32 = 20.0;

/// Draws each point's label, if the points `may_move`, and its latent vector; then the noise and the loadings.
pub fn sweep(problem: &Problem, chains: &mut Chains, may_move: bool, floor: f32) {
    // With the rank as a constant, the small loops unroll.
    match problem.rank {
        4 => vectorised!(draw_points(Rank::<4>, problem, chains, may_move)),
        7 => vectorised!(draw_points(Rank::<7>, problem, chains, may_move)),
        10 => vectorised!(draw_points(Rank::<10>, problem, chains, may_move)),
        rank => unreachable!("no steps are compiled for rank {rank}"),
    }
    for chain in chains.iter_mut() {
        vectorised!(gather(chain, problem, floor));
    }
    vectorised!(draw_loadings(problem, chains));
    chains.iter_mut().for_each(|chain| chain.draw_priors(problem));
}

struct Rank<const RANK: usize>;

#[inline(always)]
fn gather(simd: impl pulp::Simd, chain: &mut Chain, problem: &Problem, floor: f32) {
    chain.gather(simd, problem, floor);
}

/// For each component and feature: the loadings' products with each other, packed, then the loadings and the mean.
struct Tables {
    values: Vec<Lanes>,
    /// The room for the products, and for a whole row.
    products: usize,
    stride: usize,
}

impl Tables {
    #[inline(always)]
    fn new(problem: &Problem, chains: &Chains) -> Self {
        let products = triangle(problem.rank).next_multiple_of(STRIP);
        let stride = products + 2 * STRIP;
        let mut values = vec![Lanes::default(); problem.clusters * problem.features * stride];
        let places: Vec<_> = places(problem.rank).collect();
        for (row, values) in values.chunks_exact_mut(stride).enumerate() {
            let (products, loadings) = values.split_at_mut(products);
            for (axis, loading) in loadings[..problem.width()].iter_mut().enumerate() {
                *loading = Lanes::from_fn(|lane| chains[lane].loadings[row].get(axis));
            }
            for (product, &(first, second)) in products.iter_mut().zip(&places) {
                *product = loadings[first] * loadings[second];
            }
        }
        Self { values, products, stride }
    }

    /// The system of a point's latent vector in one component. `terms` is room for its rows' starts and weights.
    #[inline(always)]
    fn pose(&self, rank: usize, terms: &mut [(usize, Lanes)], values: &[(usize, f32)], system: &mut [Lanes]) {
        self.accumulate(terms, 0, &mut system[..triangle(rank).next_multiple_of(STRIP)]);
        (0..rank).for_each(|axis| system[triangle(axis) + axis] += Lanes::all(1.0));
        let mut squares = Lanes::default();
        for ((start, weight), &(_, value)) in terms.iter_mut().zip(values) {
            let centred = Lanes::all(value) - self.values[*start + self.products + rank];
            *weight = *weight * centred;
            squares += *weight * centred;
        }
        self.accumulate(terms, self.products, &mut system[triangle(rank)..][..rank.next_multiple_of(STRIP)]);
        system[triangle(rank) + rank] = squares;
    }

    #[inline(always)]
    fn accumulate(&self, terms: &[(usize, Lanes)], offset: usize, out: &mut [Lanes]) {
        for (strip, out) in out.as_chunks_mut::<STRIP>().0.iter_mut().enumerate() {
            let mut sums = [Lanes::default(); STRIP];
            for &(start, weight) in terms {
                let values = &self.values[start + offset + strip * STRIP..][..STRIP];
                for (sum, &value) in sums.iter_mut().zip(values) {
                    *sum += weight * value;
                }
            }
            *out = sums;
        }
    }
}

#[inline(always)]
fn draw_points<const RANK: usize>(
    _: impl pulp::Simd,
    _: Rank<RANK>,
    problem: &Problem,
    chains: &mut Chains,
    may_move: bool,
) {
    let (clusters, features, rank) = (problem.clusters, problem.features, RANK);
    let tables = Tables::new(problem, chains);
    let sizes = chains.each_ref().map(|chain| cluster::sizes(&chain.labels, clusters));
    // An even share is added to each size, so that a component that has lost its points can win some back.
    let prior = |component: usize| Lanes::from_fn(|lane| (sizes[lane][component] + problem.points() / clusters) as f32);
    let priors: Vec<_> = (0..clusters).map(prior).collect();
    let weights: Vec<_> =
        (0..problem.entries.len()).map(|entry| Lanes::from_fn(|lane| chains[lane].weights[entry])).collect();
    let (mut system, mut terms) = (vec![Lanes::default(); tables.stride], Vec::new());
    // For each point of a block in each component: its latent vector, and its squared distance and weight there.
    let mut latents = vec![Lanes::default(); BLOCK * clusters * rank];
    let mut fits = vec![(Lanes::default(), Lanes::default()); BLOCK * clusters];
    let (mut normals, mut chances) = (vec![Lanes::default(); BLOCK * rank], vec![0.0; clusters]);
    for first in (0..problem.points()).step_by(BLOCK) {
        let block = (first..problem.points()).take(BLOCK).enumerate();
        fill_with_normals(chains, &mut normals[..block.len() * rank]);
        for component in 0..clusters {
            for (place, point) in block.clone() {
                let entries = &problem.entries[problem.range(point)];
                terms.resize(entries.len(), (0, Lanes::default()));
                for ((term, entry), &weight) in terms.iter_mut().zip(entries).zip(&weights[problem.range(point)]) {
                    *term = ((component * features + entry.0) * tables.stride, weight);
                }
                tables.pose(rank, &mut terms, entries, &mut system);
                let (distance, volume) = factorise(&mut system, rank, 1.0);
                fits[place * clusters + component] = (distance, volume * priors[component]);
                let latent = &mut latents[(place * clusters + component) * rank..][..rank];
                latent.copy_from_slice(&normals[place * rank..][..rank]);
                draw(&system, latent);
            }
        }
        for (place, point) in block {
            for (lane, chain) in chains.iter_mut().enumerate() {
                if may_move {
                    let fits = &fits[place * clusters..][..clusters];
                    chain.labels[point] = choose(fits, lane, chain.random.random(), &mut chances);
                }
                let latent = &latents[(place * clusters + chain.labels[point]) * rank..][..rank];
                latent.iter().enumerate().for_each(|(axis, value)| chain.latents[point].set(axis, value.0[lane]));
            }
        }
    }
}

/// The component at this share of the probability.
#[inline(always)]
fn choose(fits: &[(Lanes, Lanes)], lane: usize, share: f32, running: &mut [f32]) -> usize {
    let nearest = fits.iter().fold(f32::MAX, |nearest, fit| nearest.min(fit.0.0[lane]));
    let mut total = 0.0;
    for (running, (distance, weight)) in running.iter_mut().zip(fits) {
        let behind = 0.5 * (distance.0[lane] - nearest);
        total += if behind < HOPELESS { weight.0[lane] * (-behind).exp() } else { 0.0 };
        *running = total;
    }
    running.iter().filter(|&&sum| sum < share * total).count()
}

#[inline(always)]
fn draw_loadings(_: impl pulp::Simd, problem: &Problem, chains: &mut Chains) {
    let (width, vectors) = (problem.width(), problem.moment_vectors());
    let (mut system, mut drawn) = (vec![Lanes::default(); triangle(width + 1)], vec![Lanes::default(); width]);
    for row in 0..problem.clusters * problem.features {
        for (lane, chain) in chains.iter().enumerate() {
            let moments = chain.moments[row * vectors..][..vectors].iter().flat_map(|vector| vector.0);
            system[..triangle(width)].iter_mut().zip(moments).for_each(|(entry, moment)| entry.0[lane] = moment);
            for axis in 0..width {
                system[triangle(axis) + axis].0[lane] += chain.priors[row / problem.features].get(axis);
                system[triangle(width) + axis].0[lane] = chain.overlaps[row].get(axis);
            }
        }
        factorise(&mut system, width, 1e-2);
        fill_with_normals(chains, &mut drawn);
        draw(&system, &mut drawn);
        for (lane, chain) in chains.iter_mut().enumerate() {
            drawn.iter().enumerate().for_each(|(axis, value)| chain.loadings[row].set(axis, value.0[lane]));
        }
    }
}

#[inline(always)]
fn fill_with_normals(chains: &mut Chains, out: &mut [Lanes]) {
    for (lane, chain) in chains.iter_mut().enumerate() {
        out.iter_mut().for_each(|value| value.0[lane] = chain.normal());
    }
}
