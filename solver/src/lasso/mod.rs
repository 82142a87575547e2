//! The M-step: each point's observed entries as a sparse combination of the other points.
//!
//! A point solves its lasso on a small working set, then screens all atoms for ones that violate
//! optimality, until there is none. Several points take turns, so that they can be screened together.

mod active_set;
mod atoms;
mod inverse;
mod pricing;
mod probe;
mod screen;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use ndarray::Array2;
use rayon::prelude::*;

use self::active_set::ActiveSet;
use self::probe::Probe;
use self::screen::{BATCH, Panels};
use super::Coefficients;
use super::error::Result;
use super::masked::Masked;
use super::numeric::dense::{row, values_mut};
use super::numeric::kernels::{add_scaled, dot};
use super::progress::Progress;

/// An atom whose correlation passes this share of the penalty may soon be wanted.
const NEAR: f64 = 0.9;
/// The most atoms that one screening adds to a working set.
const MOST_CANDIDATES: usize = 12;

/// The atoms that points are expressed by.
pub(super) struct Dictionary<'a> {
    atoms: &'a Array2<f64>,
    panels: Panels<'a>,
    longest: f64,
}

/// The points to express.
#[derive(Clone, Copy)]
pub(super) struct Targets<'a> {
    /// Says which entries are observed.
    pub data: &'a Masked,
    pub values: &'a Array2<f64>,
    /// Point j is atom j, which it may not use.
    pub are_atoms: bool,
}

/// How one point is expressed.
#[derive(Clone, Debug, Default)]
pub(super) struct Expression {
    /// Atoms and their weights. Past the last atom come the gross errors, one for each observed feature.
    terms: Vec<(u32, f64)>,
    /// Atoms that nearly entered, to be tried first next time.
    runners_up: Vec<u32>,
    /// The lasso's objective.
    pub objective: f64,
    /// Rounding kept the solver from the optimum.
    pub inexact: bool,
}

/// The lasso's weights.
pub(super) struct Penalty<'a> {
    /// Each point's weight on |c|₁, with the squared error's weight as 1.
    pub sparsity: &'a [f64],
    /// The residual beyond which an entry counts as a gross error.
    pub threshold: Option<f64>,
    pub affine: bool,
}

struct Problem<'a> {
    atoms: &'a Array2<f64>,
    longest: f64,
    data: &'a Masked,
    targets: &'a Array2<f64>,
    penalties: &'a [f64],
    threshold: Option<f64>,
    affine: bool,
}

impl Problem<'_> {
    #[inline]
    fn is_point(&self, id: u32) -> bool {
        (id as usize) < self.atoms.nrows()
    }

    /// The length at which a gross error's atom can share the points' penalty.
    fn error_length(&self, point: usize) -> f64 {
        self.threshold.map_or(0.0, |threshold| self.penalties[point] / threshold)
    }
}

impl<'a> Dictionary<'a> {
    pub fn new(atoms: &'a Array2<f64>) -> Self {
        let longest = (0..atoms.nrows()).map(|atom| dot(row(atoms, atom), row(atoms, atom))).fold(0.0, f64::max).sqrt();
        Self { atoms, panels: Panels::new(atoms), longest }
    }

    fn probes(&self) -> [Probe; BATCH] {
        std::array::from_fn(|_| Probe::new(&self.panels))
    }

    /// Each point's largest overlap with another atom, over its observed features.
    pub fn closest(&self, targets: Targets, progress: Progress) -> Result<Vec<f64>> {
        let mut closest = vec![0.0; targets.data.points()];
        let scratch = || (self.probes(), Vec::new(), Vec::new());
        closest.par_chunks_mut(BATCH).enumerate().try_for_each_init(
            scratch,
            |(probes, observed, found), (batch, out)| {
                for (slot, point) in (batch * BATCH..).take(out.len()).enumerate() {
                    let seen = targets.data.seen(point);
                    observed.clear();
                    observed.extend(seen.iter().map(|&feature| targets.values[[point, feature as usize]]));
                    probes[slot].load(
                        &self.panels,
                        seen,
                        observed,
                        0.0,
                        targets.are_atoms.then_some(point).into_iter(),
                    );
                }
                self.panels.screen(probes);
                for (out, probe) in out.iter_mut().zip(probes) {
                    probe.find(&self.panels, [0.0, probe.surely_reached()], 1, found);
                    *out = found.first().map_or(0.0, |best| best.0);
                }
                progress.check()
            },
        )?;
        Ok(closest)
    }

    /// Solves every point's lasso, starting from its last expression.
    pub fn express(
        &self,
        targets: Targets,
        penalty: &Penalty,
        expressions: &mut [Expression],
        progress: Progress,
    ) -> Result<()> {
        let problem = Problem {
            atoms: self.atoms,
            longest: self.longest,
            data: targets.data,
            targets: targets.values,
            penalties: penalty.sparsity,
            threshold: penalty.threshold,
            affine: penalty.affine && self.atoms.nrows() > usize::from(targets.are_atoms),
        };
        let workers = rayon::current_num_threads().min(expressions.len().div_ceil(4 * BATCH));
        let queue = Mutex::new(expressions.iter_mut().enumerate());
        let next = || queue.lock().ok()?.next();
        (0..workers).into_par_iter().try_for_each(|_| self.work(&problem, targets.are_atoms, &next, progress))
    }

    /// A point's arithmetic never depends on those that share its batch, nor then on the thread count.
    fn work<'e>(
        &self,
        problem: &Problem,
        are_atoms: bool,
        next: &impl Fn() -> Option<(usize, &'e mut Expression)>,
        progress: Progress,
    ) -> Result<()> {
        let mut slots: [(ActiveSet, Option<&mut Expression>); BATCH] = Default::default();
        let (mut probes, mut found) = (self.probes(), Vec::new());
        loop {
            for (slot, (set, expression)) in slots.iter_mut().enumerate() {
                if expression.is_none()
                    && let Some((point, last)) = next()
                {
                    set.begin(problem, point, &last.terms);
                    set.solve_with(problem, last.runners_up.iter().copied());
                    *expression = Some(last);
                }
                if expression.is_some() {
                    let used = set.terms().filter(|term| problem.is_point(term.0)).map(|term| term.0 as usize);
                    let barred = used.chain(are_atoms.then_some(set.point()));
                    probes[slot].load(
                        &self.panels,
                        problem.data.seen(set.point()),
                        set.residual(),
                        set.multiplier(),
                        barred,
                    );
                    progress.check()?;
                }
            }
            if slots.iter().all(|slot| slot.1.is_none()) {
                return Ok(());
            }
            self.panels.screen(&mut probes);
            for (slot, (set, expression)) in slots.iter_mut().enumerate() {
                if let Some(done) = expression.take_if(|_| !self.improve(problem, set, &probes[slot], &mut found)) {
                    done.record(problem, set, &found);
                }
            }
        }
    }

    /// Solves again with the atoms that the screening found. False if the point is at its optimum.
    fn improve(&self, problem: &Problem, set: &mut ActiveSet, probe: &Probe, found: &mut Vec<(f64, u32)>) -> bool {
        let penalty = problem.penalties[set.point()];
        probe.find(&self.panels, [NEAR * penalty, penalty], MOST_CANDIDATES, found);
        if problem.threshold.is_some() {
            found.extend(near_errors(problem, set));
        }
        found.iter().any(|each| each.0 > penalty) && set.solve_with(problem, found.iter().map(|each| each.1))
    }

    /// Expresses each point with the weight `alpha` over its own largest overlap, and combines the atoms.
    pub fn estimate(
        &self,
        targets: Targets,
        alpha: f64,
        expressions: &mut [Expression],
        progress: Progress,
    ) -> Result<Array2<f64>> {
        let sparsity: Vec<_> =
            self.closest(targets, progress)?.iter().map(|overlap| overlap.max(1e-100) / alpha).collect();
        self.express(targets, &Penalty { sparsity: &sparsity, threshold: None, affine: false }, expressions, progress)?;
        Ok(self.combine(expressions))
    }

    /// The combination of atoms that expresses each point, in every feature.
    pub fn combine(&self, expressions: &[Expression]) -> Array2<f64> {
        let mut estimate = Array2::zeros((expressions.len(), self.atoms.ncols()));
        let rows = values_mut(&mut estimate).par_chunks_mut(self.atoms.ncols()).zip(expressions).with_min_len(128);
        rows.for_each(|(out, expression)| {
            expression
                .atoms(self.atoms.nrows())
                .for_each(|(atom, weight)| add_scaled(out, weight, row(self.atoms, atom)));
        });
        estimate
    }
}

/// The gross errors that are nearest to entering, with the sizes of their correlations.
fn near_errors(problem: &Problem, set: &ActiveSet) -> Vec<(f64, u32)> {
    let (length, floor) = (problem.error_length(set.point()), NEAR * problem.penalties[set.point()]);
    let mut sizes: Vec<_> = set.residual().iter().map(|value| length * value.abs()).collect();
    let in_use = set.terms().filter_map(|term| (term.0 as usize).checked_sub(problem.atoms.nrows()));
    in_use.for_each(|entry| sizes[entry] = 0.0);
    let mut errors: Vec<_> =
        sizes.into_iter().zip(problem.atoms.nrows() as u32..).filter(|each| each.0 > floor).collect();
    if errors.len() > MOST_CANDIDATES {
        errors.select_nth_unstable_by_key(MOST_CANDIDATES, |each| std::cmp::Reverse(each.0.to_bits()));
        errors.truncate(MOST_CANDIDATES);
    }
    errors
}

impl Expression {
    fn record(&mut self, problem: &Problem, set: &ActiveSet, near: &[(f64, u32)]) {
        self.terms.clear();
        self.terms.extend(set.terms().filter(|term| term.1 != 0.0));
        self.runners_up.clear();
        self.runners_up.extend(near.iter().map(|each| each.1));
        let size: f64 = self.terms.iter().map(|term| term.1.abs()).sum();
        self.objective = problem.penalties[set.point()] * size + 0.5 * dot(set.residual(), set.residual());
        self.inexact = set.is_inexact();
    }

    /// The atoms in use and their weights, given how many atoms there are.
    pub fn atoms(&self, count: usize) -> impl Iterator<Item = (usize, f64)> {
        self.terms.iter().map(|&(id, weight)| (id as usize, weight)).filter(move |term| term.0 < count)
    }

    /// The features with a gross error, given how many atoms there are and the point's observed features.
    pub fn errors(&self, count: usize, seen: &[u32]) -> impl Iterator<Item = usize> {
        self.terms.iter().filter_map(move |term| Some(seen[(term.0 as usize).checked_sub(count)?] as usize))
    }
}

/// C, from points that were expressed by each other.
pub(super) fn coefficients(expressions: &[Expression]) -> Coefficients {
    Coefficients::from_rows(expressions.iter().map(|expression| expression.atoms(expressions.len())))
}
