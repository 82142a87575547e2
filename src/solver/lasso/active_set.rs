//! One point's lasso on its working set, solved exactly by an active-set method:
//!
//! minimise `penalty * |c|₁ + |target - Σ cᵢ atomᵢ|² / 2`, and if affine, subject to `Σ cᵢ = 1`.
//!
//! Atoms are cut down to the point's observed features. The constraint's multiplier is the weight
//! of a first atom that is all zeros. A gross error in a feature is one more atom.

use super::Problem;
use super::inverse::Inverse;
use crate::solver::numeric::dense::row;
use crate::solver::numeric::kernels::{dot, dots, subtract_rows};
use crate::solver::numeric::rows::Rows;
use crate::solver::numeric::simd::{WIDE, padded};

const MULTIPLIER: u32 = u32::MAX;
/// A correlation may pass the penalty by this share of it.
const SLACK: f64 = 1e-7;
/// An atom is in the span of others when this share of its squared length lies outside.
const DEPENDENT: f64 = 1e-14;
/// Below this share, the part outside the span is lost in rounding unless it is formed.
const NEARLY_DEPENDENT: f64 = 1e-6;

#[derive(Default)]
struct Atoms {
    rows: Rows,
    ids: Vec<u32>,
}

impl Atoms {
    fn reset(&mut self, width: usize) {
        self.rows.reset(0, width);
        self.ids.clear();
    }

    fn give(&mut self, index: usize, to: &mut Self) {
        to.rows.push().copy_from_slice(&self.rows[index]);
        to.ids.push(self.ids[index]);
        self.discard(index);
    }

    fn discard(&mut self, index: usize) {
        self.rows.swap_remove(index);
        self.ids.swap_remove(index);
    }
}

#[derive(Default)]
pub struct ActiveSet {
    point: usize,
    penalty: f64,
    /// The size of a correlation's rounding error.
    rounding: f64,
    /// The steps left before the solver gives up, which only rounding can bring about.
    budget: usize,
    target: Vec<f64>,
    residual: Vec<f64>,
    support: Atoms,
    weights: Vec<f64>,
    signs: Vec<f64>,
    /// Of the support's Gram matrix, bordered by the constraint.
    inverse: Inverse,
    candidates: Atoms,
    products: Vec<f64>,
    direction: Vec<f64>,
}

impl ActiveSet {
    /// Takes up a point, from the atoms and weights that last expressed it.
    pub fn begin(&mut self, problem: &Problem, point: usize, start: &[(u32, f64)]) {
        let (seen, values) = (problem.data.seen(point), row(problem.targets, point));
        (self.point, self.penalty, self.budget) = (point, problem.penalties[point], 200 + 60 * seen.len());
        self.target.clear();
        self.target.extend(seen.iter().map(|&feature| values[feature as usize]));
        self.target.resize(padded(seen.len()), 0.0);
        self.rounding = 1e-14 * problem.longest * dot(&self.target, &self.target).sqrt();
        self.candidates.reset(seen.len());
        self.rebuild(problem, start);
    }

    pub fn point(&self) -> usize {
        self.point
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub fn multiplier(&self) -> f64 {
        if self.support.ids.first() == Some(&MULTIPLIER) { self.weights[0] } else { 0.0 }
    }

    pub fn gave_up(&self) -> bool {
        self.budget == 0
    }

    pub fn terms(&self) -> impl Iterator<Item = (u32, f64)> {
        self.support.ids.iter().copied().zip(self.weights.iter().copied()).filter(|term| term.0 != MULTIPLIER)
    }

    /// Makes these the candidates, and solves on them and the support. True if any of them entered.
    pub fn solve_with(&mut self, problem: &Problem, ids: impl Iterator<Item = u32>) -> bool {
        self.candidates.reset(self.target.len());
        ids.for_each(|id| self.gather(problem, id));
        let mut entered = false;
        while let Some((index, violation)) = self.worst_violator(problem) {
            self.budget -= 1;
            entered |= self.enter(problem, index, violation);
            self.update_residual();
        }
        if entered {
            self.settle(problem);
        }
        entered
    }

    fn gather(&mut self, problem: &Problem, id: u32) {
        let (seen, out) = (problem.data.seen(self.point), self.candidates.rows.push());
        let (out, padding) = out.split_at_mut(seen.len());
        // The bound keeps this a few stores, where `fill` would be a call.
        padding.iter_mut().take(WIDE - 1).for_each(|value| *value = 0.0);
        if problem.is_point(id) {
            let atom = row(problem.atoms, id as usize);
            out.iter_mut().zip(seen).for_each(|(out, &feature)| *out = atom[feature as usize]);
        } else {
            out.fill(0.0);
            out[id as usize - problem.atoms.nrows()] = problem.error_length(self.point);
        }
        self.candidates.ids.push(id);
    }

    fn rebuild(&mut self, problem: &Problem, start: &[(u32, f64)]) {
        self.support.reset(self.target.len());
        self.weights.clear();
        self.signs.clear();
        self.inverse.clear();
        let first = problem.affine.then(|| {
            let any_other = (((self.point + 1) % problem.atoms.nrows()) as u32, 1.0);
            start.iter().copied().find(|term| problem.is_point(term.0)).unwrap_or(any_other)
        });
        if let Some((id, weight)) = first {
            self.support.rows.push().fill(0.0);
            self.support.ids.push(MULTIPLIER);
            self.weights.push(0.0);
            self.signs.push(0.0);
            self.gather(problem, id);
            self.admit(self.candidates.ids.len() - 1, weight, weight.signum());
            self.inverse.start_bordered(dot(&self.support.rows[1], &self.support.rows[1]));
        }
        for &(id, weight) in start.iter().filter(|term| Some(term.0) != first.map(|first| first.0)) {
            self.gather(problem, id);
            let index = self.candidates.ids.len() - 1;
            let (outside, whole) = self.project(problem, index);
            if self.is_independent(problem, outside, whole) {
                self.inverse.grow(&self.direction, outside);
                self.admit(index, weight, weight.signum());
            } else {
                self.candidates.discard(index);
            }
        }
        if let Some(sole) = self.sole_point(problem) {
            (self.weights[sole], self.signs[sole]) = (1.0, 1.0);
        }
        self.update_residual();
        self.settle(problem);
    }

    /// The one atom that carries the affine constraint, if there is only one.
    fn sole_point(&self, problem: &Problem) -> Option<usize> {
        let mut points =
            (0..self.weights.len()).filter(|&index| problem.affine && problem.is_point(self.support.ids[index]));
        points.next().filter(|_| points.next().is_none())
    }

    fn admit(&mut self, index: usize, weight: f64, sign: f64) {
        self.candidates.give(index, &mut self.support);
        self.weights.push(weight);
        self.signs.push(sign);
    }

    fn dismiss(&mut self, index: usize) {
        self.inverse.swap_remove(index, &mut self.direction);
        self.support.give(index, &mut self.candidates);
        self.weights.swap_remove(index);
        self.signs.swap_remove(index);
    }

    fn update_residual(&mut self) {
        self.residual.clone_from(&self.target);
        subtract_rows(&self.support.rows, &self.weights, &mut self.residual);
    }

    /// Sets `direction` to the support's best expression of a candidate. Returns the squared length
    /// of what that leaves, and of the whole candidate.
    fn project(&mut self, problem: &Problem, index: usize) -> (f64, f64) {
        let (atom, size) = (&self.candidates.rows[index], self.weights.len());
        self.products.resize(size, 0.0);
        dots(&self.support.rows, atom, &mut self.products);
        if problem.affine {
            self.products[0] = f64::from(problem.is_point(self.candidates.ids[index]));
        }
        self.inverse.times(&self.products, &mut self.direction);
        let length = dot(atom, atom);
        let outside = length - dot(&self.products, &self.direction[..size]);
        // Under the constraint even an atom of zeros takes others to express, and their rounding with them.
        let whole = length
            + if problem.affine && problem.is_point(self.candidates.ids[index]) {
                1e-3 * problem.longest.powi(2)
            } else {
                0.0
            };
        if outside > NEARLY_DEPENDENT * whole {
            return (outside, whole);
        }
        self.products.clear();
        self.products.extend_from_slice(atom);
        subtract_rows(&self.support.rows, &self.direction[..size], &mut self.products);
        (dot(&self.products, &self.products), whole)
    }

    fn is_independent(&self, problem: &Problem, outside: f64, whole: f64) -> bool {
        // The constraint adds the multiplier, and room for one more atom.
        let room = problem.data.seen(self.point).len() + 2 * usize::from(problem.affine);
        outside > DEPENDENT * whole && self.weights.len() < room
    }

    /// The candidate whose correlation passes the penalty furthest, and the signed amount.
    fn worst_violator(&mut self, problem: &Problem) -> Option<(usize, f64)> {
        self.products.resize(self.candidates.ids.len(), 0.0);
        dots(&self.candidates.rows, &self.residual, &mut self.products);
        if problem.affine {
            for (product, &id) in self.products.iter_mut().zip(&self.candidates.ids) {
                *product -= if problem.is_point(id) { self.weights[0] } else { 0.0 };
            }
        }
        let index = largest_magnitude(&self.products)?;
        let excess = self.products[index].abs() - self.penalty;
        (excess > SLACK * self.penalty + self.rounding && self.budget > 0)
            .then(|| (index, excess.copysign(self.products[index])))
    }

    /// How far the weights can move along `sense * direction` before one reaches zero, and which.
    fn first_to_leave(&self, sense: f64, limit: f64) -> (f64, Option<usize>) {
        let (mut step, mut leaving) = (limit, None);
        for (index, ((weight, sign), rate)) in self.weights.iter().zip(&self.signs).zip(&self.direction).enumerate() {
            let (size, fall) = ((weight * sign).max(0.0), -sense * rate * sign);
            if size < step * fall {
                (step, leaving) = (size / fall, Some(index));
            }
        }
        (step, leaving)
    }

    fn advance(&mut self, step: f64) {
        self.weights.iter_mut().zip(&self.direction).for_each(|(weight, rate)| *weight += step * rate);
    }

    /// Grows a candidate's weight until its correlation meets the penalty, while the support's stay
    /// there. Atoms whose weights reach zero leave on the way, which also makes room for a dependent one.
    fn enter(&mut self, problem: &Problem, index: usize, violation: f64) -> bool {
        let (sign, mut excess, mut size) = (violation.signum(), violation.abs(), 0.0);
        let (mut outside, whole) = self.project(problem, index);
        loop {
            let independent = self.is_independent(problem, outside, whole);
            let (step, leaving) = self.first_to_leave(-sign, if independent { excess / outside } else { f64::MAX });
            if leaving.is_none() && !independent {
                self.candidates.discard(index);
                return size > 0.0;
            }
            self.advance(-sign * step);
            size += step;
            let Some(leaving) = leaving else {
                self.inverse.grow(&self.direction, outside);
                self.admit(index, sign * size, sign);
                return true;
            };
            if self.sole_point(problem) == Some(leaving) {
                // Without it the bordered matrix is singular, so the two swap in one step.
                let mut terms: Vec<_> = self.terms().filter(|term| !problem.is_point(term.0)).collect();
                terms.push((self.candidates.ids[index], 1.0));
                self.candidates.discard(index);
                self.rebuild(problem, &terms);
                return true;
            }
            excess -= step * outside;
            outside += self.direction[leaving].powi(2) / self.inverse.diagonal(leaving);
            self.dismiss(leaving);
        }
    }

    /// Moves to the optimum on the support, by Newton steps that drop the atoms whose signs would flip.
    fn settle(&mut self, problem: &Problem) {
        for _ in 0..4 {
            if !self.find_imbalance(problem) {
                return;
            }
            self.inverse.times(&self.products, &mut self.direction);
            loop {
                let (step, leaving) = self.first_to_leave(1.0, 1.0);
                self.advance(step);
                let Some(leaving) = leaving else { break };
                self.direction.iter_mut().for_each(|rate| *rate *= 1.0 - step);
                if self.sole_point(problem) == Some(leaving) {
                    self.signs[leaving] = 1.0;
                    break;
                }
                self.dismiss(leaving);
            }
            self.update_residual();
        }
    }

    /// Sets `products` to what the optimality conditions on the support lack. True if that matters.
    fn find_imbalance(&mut self, problem: &Problem) -> bool {
        self.products.resize(self.weights.len(), 0.0);
        dots(&self.support.rows, &self.residual, &mut self.products);
        self.products.iter_mut().zip(&self.signs).for_each(|(product, sign)| *product -= self.penalty * sign);
        let mut shortfall = 0.0;
        if problem.affine {
            shortfall = 1.0;
            for index in (1..self.weights.len()).filter(|&index| problem.is_point(self.support.ids[index])) {
                self.products[index] -= self.weights[0];
                shortfall -= self.weights[index];
            }
        }
        let allowed = 0.1 * SLACK * self.penalty + self.rounding;
        let matters =
            self.products.iter().fold(shortfall.abs() > 1e-11, |any, product| any | (product.abs() > allowed));
        if problem.affine {
            self.products[0] = shortfall;
        }
        matters
    }
}

/// Magnitudes order as their bits do, so the index rides in the low bits and no branch is taken.
fn largest_magnitude(values: &[f64]) -> Option<usize> {
    const INDEX: u64 = (1 << 20) - 1;
    let keys = values.iter().zip(0..).map(|(value, index)| value.abs().to_bits() & !INDEX | index);
    keys.max().map(|key| (key & INDEX) as usize)
}
