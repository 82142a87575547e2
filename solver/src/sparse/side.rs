//! Draws the factors of every row given the columns', or the reverse. Eight lines are solved at once.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::Lines;
use super::prior::Component;
use crate::error::Result;
use crate::numeric::lanes::{Lanes, draw, factorise};
use crate::numeric::packed::{LANES, places, triangle};
use crate::numeric::simd::vectorised;
use crate::numeric::{Random, by_lot, random};
use crate::progress::Progress;

/// The entries of one task, and the most lines.
const TASK_ENTRIES: usize = 1 << 15;
const MOST_TASK_LINES: usize = 256;
/// The entries that are fetched at once. They stay in the first cache.
const FETCHED: usize = 128;
/// The common noise counts as so many of a line's own entries.
const PRIOR_ENTRIES: f32 = 30.0;
const LEAST_PIVOT: f32 = 1e-2;

/// Each array has a row for each line, of a whole number of vectors.
#[derive(Clone)]
pub struct Side {
    /// The bias, the factors, and last the root of the line's own factor on the noise's precision.
    pub drawn: Array2<f32>,
    /// The same with the means that they were drawn around.
    pub means: Array2<f32>,
    /// The probability of each component.
    pub shares: Array2<f32>,
    pub labels: Vec<usize>,
}

/// What a side is drawn from.
pub struct Given<'a> {
    pub lines: &'a Lines,
    /// As [`Side::drawn`].
    pub other: ArrayView2<'a, f32>,
    pub components: &'a [Component],
    /// What each line's pattern adds to its prior mean.
    pub shifts: Option<&'a Array2<f32>>,
    /// The common one.
    pub precision: f32,
    /// Whether each line has a factor of its own on that.
    pub lines_differ: bool,
    pub seed: u64,
}

/// Some lines of a [`Side`].
struct Task<'a> {
    first: usize,
    drawn: ArrayViewMut2<'a, f32>,
    means: ArrayViewMut2<'a, f32>,
    shares: ArrayViewMut2<'a, f32>,
    labels: &'a mut [usize],
}

impl Side {
    pub fn new(lines: usize, width: usize, components: usize) -> Self {
        let drawn = Array2::from_shape_fn((lines, width), |(_, at)| f32::from(at + 1 == width));
        Self { means: drawn.clone(), drawn, shares: Array2::ones((lines, components)), labels: vec![0; lines] }
    }

    pub fn width(&self) -> usize {
        self.drawn.ncols()
    }

    /// Returns the sum of the squared residuals, each in its own noise's share.
    pub fn draw(&mut self, given: &Given, progress: Progress) -> Result<f64> {
        let lines = (TASK_ENTRIES * given.lines.len() / given.lines.entries().max(1)).clamp(1, MOST_TASK_LINES);
        let (lines, design) = (lines.next_multiple_of(LANES), design(given.other));
        let design = &design[design.len() - given.other.len() / LANES..];
        let [drawn, means, shares] =
            [&mut self.drawn, &mut self.means, &mut self.shares].map(|all| all.axis_chunks_iter_mut(Axis(0), lines));
        let parts = drawn.zip(means).zip(shares).zip(self.labels.chunks_mut(lines)).zip((0..).step_by(lines));
        let tasks =
            parts.map(|((((drawn, means), shares), labels), first)| Task { first, drawn, means, shares, labels });
        let run = |task: Task| progress.check().map(|()| vectorised!(run(given, design, task)));
        Ok(Vec::from_iter(tasks).into_par_iter().map(run).collect::<Result<Vec<_>>>()?.iter().sum())
    }
}

/// Each of the other side's lines as a row of a weighted regression: a 1, its factors, and minus its bias, to which an
/// entry's value is added.
fn design(other: ArrayView2<f32>) -> Vec<Lanes> {
    let (width, mut design) = (other.ncols(), Vec::<Lanes>::with_capacity(other.len() / LANES + 1));
    // A block may come first, so that the rows begin at a cache line.
    design.resize(design.as_ptr().addr() / size_of::<Lanes>() % 2, Lanes::default());
    for line in other.to_slice().unwrap_or_default().chunks_exact(width) {
        let (first, weight) = (design.len(), line[width - 1]);
        design.extend(line.as_chunks().0.iter().map(|&block| Lanes(block) * Lanes::all(weight)));
        design[first].0[0] = weight;
        design[first + width / LANES - 1].0[LANES - 1] = -weight * line[0];
    }
    design
}

/// The products of a line's design with itself, a row of blocks for each of its columns. Only the lower blocks are summed.
#[inline(always)]
fn products(entries: &[(u32, f32)], design: &[Lanes], blocks: usize, fetched: &mut [Lanes], out: &mut [[f32; LANES]]) {
    let last = Lanes::from_fn(|lane| f32::from(lane + 1 == LANES));
    out.fill([0.0; LANES]);
    for entries in entries.chunks(FETCHED) {
        // Most of the time goes to waiting for these rows. So they are first only copied, which lets many waits overlap.
        for (block, fetched) in fetched.chunks_exact_mut(FETCHED).enumerate() {
            fetched
                .iter_mut()
                .zip(entries)
                .for_each(|(fetched, entry)| *fetched = design[entry.0 as usize * blocks + block]);
        }
        for (at, &(_, value)) in entries.iter().enumerate() {
            let weighted = last * Lanes::all(value * fetched[at].0[0]);
            fetched[(blocks - 1) * FETCHED + at] += weighted;
        }
        for (down, across) in places(blocks) {
            let (mut sums, of_block) =
                ([Lanes::default(); LANES], |at: usize| &fetched[at * FETCHED..][..entries.len()]);
            for (down, &across) in of_block(down).iter().zip(of_block(across)) {
                for (sum, &value) in sums.iter_mut().zip(&down.0) {
                    *sum += Lanes::all(value) * across;
                }
            }
            for (lane, sum) in sums.into_iter().enumerate() {
                let out = &mut out[(down * LANES + lane) * blocks + across];
                *out = (Lanes(*out) + sum).0;
            }
        }
    }
}

/// A packed symmetric matrix times a vector.
#[inline(always)]
fn multiply(packed: &[Lanes], vector: &[Lanes], out: &mut [Lanes]) {
    for (index, &own) in vector.iter().enumerate() {
        let row = &packed[triangle(index)..][..=index];
        let mut sum = row[index] * own;
        for ((out, &entry), &other) in out.iter_mut().zip(&row[..index]).zip(vector) {
            *out += entry * own;
            sum += entry * other;
        }
        out[index] = sum;
    }
}

/// Of the residuals that these parameters leave, which end in -1. `pull` is left with the products times them.
#[inline(always)]
fn squares(products: &[Lanes], parameters: &[Lanes], pull: &mut [Lanes]) -> Lanes {
    multiply(products, parameters, pull);
    let mut sum = Lanes::default();
    pull.iter().zip(parameters).for_each(|(&pull, &parameter)| sum += pull * parameter);
    sum
}

#[inline(always)]
fn normals(random: &mut Random) -> Lanes {
    Lanes::from_fn(|_| random.sample(StandardNormal))
}

#[inline(always)]
fn run<S>(_: S, given: &Given, design: &[Lanes], task: Task) -> f64 {
    let Task { first, mut drawn, mut means, mut shares, labels } = task;
    let (width, components) = (drawn.ncols(), given.components);
    let (size, blocks, zeros) = (width - 1, width / LANES, |length: usize| vec![Lanes::default(); length]);
    let (mut fetched, mut of_line) = (zeros(blocks * FETCHED), vec![[0.0; LANES]; width * blocks]);
    let (mut packed, mut systems) = (zeros(triangle(width)), zeros(components.len() * triangle(width)));
    let [mut shifts, mut centre, mut pull, mut mean, mut value] = [width; 5].map(zeros);
    let (mut evidence, mut total) = (zeros(components.len()), 0.0);
    let mut random = random(given.seed.wrapping_add(first as u64));
    for start in (0..labels.len()).step_by(LANES) {
        // A last batch that is not full repeats its last line.
        let rows: [usize; LANES] = std::array::from_fn(|lane| (start + lane).min(labels.len() - 1));
        for (lane, row) in rows.into_iter().enumerate() {
            products(given.lines.of(first + row), design, blocks, &mut fetched, &mut of_line);
            for (index, sums) in of_line.as_flattened().chunks_exact(width).enumerate() {
                packed[triangle(index)..][..=index].iter_mut().zip(sums).for_each(|(entry, &sum)| entry.0[lane] = sum);
            }
            if let Some(all) = given.shifts {
                shifts.iter_mut().zip(all.row(first + row)).for_each(|(shift, &own)| shift.0[lane] = own);
            }
        }
        let precision = Lanes::from_fn(|lane| given.precision * drawn[[rows[lane], size]].powi(2));
        centre[size] = Lanes::all(-1.0);
        let parts = components.iter().zip(systems.chunks_exact_mut(triangle(width))).zip(&mut evidence);
        for ((component, system), evidence) in parts {
            (0..size).for_each(|at| centre[at] = shifts[at] + Lanes::all(component.mean[at]));
            let misfit = squares(&packed, &centre, &mut pull);
            for ((entry, &product), &prior) in system.iter_mut().zip(&packed).zip(&component.precision) {
                *entry = precision * product + Lanes::all(prior);
            }
            (0..size).for_each(|at| system[triangle(size) + at] = Lanes::default() - precision * pull[at]);
            system[triangle(size) + size] = precision * misfit;
            let left = factorise(system, size, LEAST_PIVOT).0;
            if components.len() > 1 {
                let volume = |lane: usize| log_of_product((0..size).map(|at| system[triangle(at) + at].0[lane]));
                *evidence = Lanes::from_fn(|lane| component.log_weight + volume(lane) - 0.5 * left.0[lane]);
            }
        }
        let mut chosen = [0; LANES];
        for (lane, row) in rows.into_iter().enumerate().filter(|_| components.len() > 1) {
            let (mut shares, most) =
                (shares.row_mut(row), evidence.iter().fold(f32::MIN, |most, at| most.max(at.0[lane])));
            shares.iter_mut().zip(&evidence).for_each(|(share, own)| *share = (own.0[lane] - most).exp());
            shares /= shares.sum();
            chosen[lane] = by_lot(shares.iter().map(|&share| share.into()), random.random());
            // The first system takes each lane's chosen one.
            (0..triangle(width))
                .for_each(|at| systems[at].0[lane] = systems[chosen[lane] * triangle(width) + at].0[lane]);
        }
        for at in 0..size {
            (mean[at], value[at]) = (Lanes::default(), normals(&mut random));
        }
        draw(&systems, &mut mean[..size]);
        draw(&systems, &mut value[..size]);
        for at in 0..size {
            let centre = shifts[at] + Lanes::from_fn(|lane| components[chosen[lane]].mean[at]);
            (mean[at], value[at]) = (mean[at] + centre, value[at] + centre);
        }
        value[size] = Lanes::all(-1.0);
        let (misfit, luck) = (squares(&packed, &value, &mut pull), normals(&mut random));
        for (lane, row) in (start..labels.len()).take(LANES).enumerate() {
            // A chi-square, by Wilson and Hilferty's cube.
            let (misfit, freedom) = (misfit.0[lane].max(0.0), PRIOR_ENTRIES + given.lines.of(first + row).len() as f32);
            let spread = (2.0 / (9.0 * freedom)).sqrt();
            let chi_square = freedom * (1.0 - spread * spread + spread * luck.0[lane]).powi(3);
            let weight = if given.lines_differ { chi_square / (PRIOR_ENTRIES + given.precision * misfit) } else { 1.0 };
            (mean[size].0[lane], value[size].0[lane]) = (weight.sqrt(), weight.sqrt());
            for (all, own) in [(&mut drawn, &value), (&mut means, &mean)] {
                all.row_mut(row).iter_mut().zip(own).for_each(|(out, own)| *out = own.0[lane]);
            }
            labels[row] = chosen[lane];
            total += f64::from(weight * misfit);
        }
    }
    total
}

/// Of up to 64 numbers from 1e-4 to 1e4, which an `f64` holds.
#[inline(always)]
fn log_of_product(values: impl Iterator<Item = f32>) -> f32 {
    values.map(f64::from).product::<f64>().max(f64::MIN_POSITIVE).ln() as f32
}
