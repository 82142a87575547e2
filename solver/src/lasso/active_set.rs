//! One point's lasso on its working set, solved exactly by an active-set method:
//!
//! minimise `penalty * |c|₁ + |target - Σ cᵢ atomᵢ|² / 2`, and if affine, subject to `Σ cᵢ = 1`.
//!
//! The constraint's multiplier is the weight of a first atom that is all zeros. A gross error in a feature is one
//! more atom.

use super::Problem;
use super::atoms::{Atom, Atoms, MULTIPLIER};
use super::inverse::Inverse;
use super::pricing::{first_to_leave, largest_magnitude};
use crate::numeric::dense::row;
use crate::numeric::kernels::{accumulate, add_scaled, dot};
use crate::numeric::simd::{WIDE, padded};

/// A correlation may pass the penalty by this share of it.
const SLACK: f64 = 1e-7;
/// Candidates are given up once they pass it by less than this share of what the first did. Screening again finds
/// better ones, where these would enter only to leave.
const STALE: f64 = 0.15;
/// The most steps between two checks of the support's balance.
const MOST_STEPS: usize = 32;
/// The share of the penalty by which the support's correlations may miss it, before the answer counts as inexact.
const UNBALANCED: f64 = 1e-4;
/// An atom is in the span of others when this share of its squared length lies outside.
const DEPENDENT: f64 = 1e-14;
/// Below this share, the part outside the span is lost in rounding unless it is formed.
const NEARLY_DEPENDENT: f64 = 1e-6;

#[derive(Default)]
pub struct ActiveSet {
    point: usize,
    penalty: f64,
    /// The size of a correlation's rounding error.
    rounding: f64,
    /// The steps left before the solver gives up, which only rounding can bring about.
    budget: usize,
    /// Whether the weights are the optimum on the support.
    is_balanced: bool,
    target: Vec<f64>,
    residual: Vec<f64>,
    atoms: Atoms,
    support: Vec<Atom>,
    /// These and `direction` follow the support, and are padded with zeros to whole wide vectors.
    weights: Vec<f64>,
    signs: Vec<f64>,
    /// Of the support's Gram matrix, bordered by the constraint.
    inverse: Inverse,
    candidates: Vec<Atom>,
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
        self.atoms.reset(problem, point, self.target.len());
        self.support.clear();
        self.candidates.clear();
        self.rebuild(problem, start);
    }

    pub fn point(&self) -> usize {
        self.point
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub fn multiplier(&self) -> f64 {
        if self.support.first().is_some_and(|atom| atom.id == MULTIPLIER) { self.weights[0] } else { 0.0 }
    }

    pub fn is_inexact(&self) -> bool {
        self.budget == 0 || !self.is_balanced
    }

    /// The atoms in use and their weights. One that rounding took past zero has 0.
    pub fn terms(&self) -> impl Iterator<Item = (u32, f64)> {
        let terms = self.support.iter().zip(&self.weights).zip(&self.signs).filter(|term| *term.1 != 0.0);
        terms.map(|((atom, weight), sign)| (atom.id, sign * (sign * weight).max(0.0)))
    }

    /// Makes these the candidates, and lets them enter while that pays. False if none passes the penalty.
    pub fn solve_with(&mut self, problem: &Problem, ids: impl Iterator<Item = u32>) -> bool {
        self.candidates.drain(..).for_each(|atom| self.atoms.discard(atom));
        self.candidates.extend(ids.map(|id| self.atoms.gather(problem, id)));
        let mut least = None;
        for _ in 0..MOST_STEPS {
            let Some((index, violation)) = self.worst_violator(problem) else { break };
            if least.is_some_and(|least| violation.abs() < least) {
                break;
            }
            self.budget -= 1;
            let atom = self.candidates.swap_remove(index);
            if self.enter(problem, atom, violation) {
                least.get_or_insert(STALE * violation.abs());
            }
            self.update_residual();
        }
        let entered = least.is_some();
        if entered && !self.settle(problem) {
            // Rounding builds up in the inverse, and fast where the atoms are nearly parallel.
            let terms: Vec<_> = self.terms().filter(|term| term.1 != 0.0).collect();
            self.rebuild(problem, &terms);
        }
        entered
    }

    fn rebuild(&mut self, problem: &Problem, start: &[(u32, f64)]) {
        self.support.drain(..).for_each(|atom| self.atoms.discard(atom));
        self.weights.clear();
        self.signs.clear();
        self.inverse.clear();
        let first = problem.affine.then(|| {
            let any_other = (((self.point + 1) % problem.atoms.nrows()) as u32, 1.0);
            start.iter().copied().find(|term| problem.is_point(term.0)).unwrap_or(any_other)
        });
        if let Some((id, weight)) = first {
            let [multiplier, atom] = [MULTIPLIER, id].map(|id| self.atoms.gather(problem, id));
            self.admit(multiplier, 0.0, 0.0);
            self.admit(atom, weight, weight.signum());
            self.inverse.start_bordered(dot(self.atoms.values(atom), self.atoms.values(atom)));
        }
        let others = start.iter().filter(|term| Some(term.0) != first.map(|first| first.0));
        // Gathered together, the atoms come from memory side by side.
        let before = self.candidates.len();
        self.candidates.extend(others.clone().map(|term| self.atoms.gather(problem, term.0)));
        for (index, &(_, weight)) in (before..).zip(others) {
            let atom = self.candidates[index];
            let (outside, whole) = self.project(problem, atom);
            if self.is_independent(problem, outside, whole) {
                self.inverse.grow(&self.direction, outside);
                self.admit(atom, weight, weight.signum());
            } else {
                self.atoms.discard(atom);
            }
        }
        self.candidates.truncate(before);
        if let Some(sole) = self.sole_point(problem) {
            (self.weights[sole], self.signs[sole]) = (1.0, 1.0);
        }
        self.update_residual();
        self.settle(problem);
    }

    /// The one atom that carries the affine constraint, if there is only one.
    fn sole_point(&self, problem: &Problem) -> Option<usize> {
        let bound = if problem.affine { &self.support[..] } else { &[] };
        let mut points = (0..bound.len()).filter(|&index| problem.is_point(bound[index].id));
        points.next().filter(|_| points.next().is_none())
    }

    fn admit(&mut self, atom: Atom, weight: f64, sign: f64) {
        let index = self.support.len();
        if index.is_multiple_of(WIDE) {
            self.weights.extend([0.0; WIDE]);
            self.signs.extend([0.0; WIDE]);
        }
        self.support.push(atom);
        (self.weights[index], self.signs[index]) = (weight, sign);
    }

    /// Returns how much more of the atom that `direction` expresses is now outside the support's span, squared.
    fn dismiss(&mut self, index: usize) -> f64 {
        let gain = self.direction[index].powi(2) / self.inverse.swap_remove(index, &mut self.direction);
        self.candidates.push(self.support.swap_remove(index));
        let last = self.support.len();
        for values in [&mut self.weights, &mut self.signs, &mut self.direction] {
            values[index] = values[last];
            values[last] = 0.0;
            values.truncate(last.next_multiple_of(WIDE));
        }
        gain
    }

    fn update_residual(&mut self) {
        self.residual.clone_from(&self.target);
        accumulate(self.atoms.rows(), negated(&self.support, &self.weights), &mut self.residual);
    }

    /// Sets `direction` to the support's best expression of an atom. Returns the squared length
    /// of what that leaves, and of the whole atom.
    fn project(&mut self, problem: &Problem, atom: Atom) -> (f64, f64) {
        let (values, size) = (self.atoms.values(atom), self.support.len());
        // Its product with itself comes with the others, at no cost.
        self.support.push(atom);
        self.atoms.dots(&self.support, values, &mut self.products);
        self.support.pop();
        let (length, is_bound) = (self.products[size], problem.affine && problem.is_point(atom.id));
        if problem.affine {
            self.products[0] = f64::from(is_bound);
        }
        let inside = self.inverse.times(&self.products, &mut self.direction);
        // Under the constraint even an atom of zeros takes others to express, and their rounding with them.
        let whole = length + if is_bound { 1e-3 * problem.longest.powi(2) } else { 0.0 };
        if !self.has_room(problem) {
            return (0.0, whole);
        }
        if length - inside > NEARLY_DEPENDENT * whole {
            return (length - inside, whole);
        }
        self.products.clear();
        self.products.extend_from_slice(values);
        accumulate(self.atoms.rows(), negated(&self.support, &self.direction), &mut self.products);
        (dot(&self.products, &self.products), whole)
    }

    /// The constraint adds the multiplier, and room for one more atom.
    fn has_room(&self, problem: &Problem) -> bool {
        self.support.len() < problem.data.seen(self.point).len() + 2 * usize::from(problem.affine)
    }

    fn is_independent(&self, problem: &Problem, outside: f64, whole: f64) -> bool {
        outside > DEPENDENT * whole && self.has_room(problem)
    }

    /// The candidate whose correlation passes the penalty furthest, and the signed amount.
    fn worst_violator(&mut self, problem: &Problem) -> Option<(usize, f64)> {
        self.atoms.dots(&self.candidates, &self.residual, &mut self.products);
        self.products.truncate(self.candidates.len());
        if problem.affine {
            for (product, atom) in self.products.iter_mut().zip(&self.candidates) {
                *product -= if problem.is_point(atom.id) { self.weights[0] } else { 0.0 };
            }
        }
        let index = largest_magnitude(&self.products)?;
        let excess = self.products[index].abs() - self.penalty;
        (excess > SLACK * self.penalty + self.rounding && self.budget > 0)
            .then(|| (index, excess.copysign(self.products[index])))
    }

    /// Moves the weights along `-sense * direction`, by `limit` or until one reaches zero. Returns how far, and which.
    fn advance(&mut self, sense: f64, limit: f64) -> (f64, Option<usize>) {
        let (step, leaving) = first_to_leave(&self.weights, &self.signs, &self.direction, sense, limit);
        if step.is_finite() {
            add_scaled(&mut self.weights, -sense * step, &self.direction);
        }
        (step, leaving)
    }

    /// Grows a candidate's weight until its correlation meets the penalty, while the support's stay
    /// there. Atoms whose weights reach zero leave on the way, which also makes room for a dependent one.
    fn enter(&mut self, problem: &Problem, atom: Atom, violation: f64) -> bool {
        let (sign, mut excess, mut size) = (violation.signum(), violation.abs(), 0.0);
        let (mut outside, whole) = self.project(problem, atom);
        loop {
            let independent = self.is_independent(problem, outside, whole);
            let (step, leaving) = self.advance(sign, if independent { excess / outside } else { f64::INFINITY });
            if step.is_infinite() {
                self.atoms.discard(atom);
                return size > 0.0;
            }
            size += step;
            let Some(leaving) = leaving else {
                self.inverse.grow(&self.direction, outside);
                self.admit(atom, sign * size, sign);
                return true;
            };
            if self.sole_point(problem) == Some(leaving) {
                // Without it the bordered matrix is singular, so the two swap in one step.
                let mut terms: Vec<_> = self.terms().filter(|term| !problem.is_point(term.0)).collect();
                terms.push((atom.id, 1.0));
                self.atoms.discard(atom);
                self.rebuild(problem, &terms);
                return true;
            }
            excess -= step * outside;
            outside += self.dismiss(leaving);
        }
    }

    /// Moves to the optimum on the support, by Newton steps that drop the atoms whose signs would flip.
    /// False if they do not get there.
    fn settle(&mut self, problem: &Problem) -> bool {
        self.is_balanced = true;
        for _ in 0..4 {
            if !self.find_imbalance(problem, 0.1 * SLACK) {
                return true;
            }
            self.inverse.times(&self.products, &mut self.direction);
            let mut rest = 1.0;
            while let (step, Some(leaving)) = self.advance(-1.0, rest) {
                rest -= step;
                if self.sole_point(problem) == Some(leaving) {
                    self.signs[leaving] = 1.0;
                    break;
                }
                self.dismiss(leaving);
            }
            self.update_residual();
        }
        self.is_balanced = !self.find_imbalance(problem, UNBALANCED);
        false
    }

    /// Sets `products` to what the optimality conditions on the support lack. True if that is over `share` of the penalty.
    fn find_imbalance(&mut self, problem: &Problem, share: f64) -> bool {
        self.atoms.dots(&self.support, &self.residual, &mut self.products);
        // The padding is shorter than a vector.
        self.products[self.support.len()..].iter_mut().take(WIDE - 1).for_each(|padding| *padding = 0.0);
        self.products.iter_mut().zip(&self.signs).for_each(|(product, sign)| *product -= self.penalty * sign);
        let mut shortfall = 0.0;
        if problem.affine {
            shortfall = 1.0;
            for index in (1..self.support.len()).filter(|&index| problem.is_point(self.support[index].id)) {
                self.products[index] -= self.weights[0];
                shortfall -= self.weights[index];
            }
        }
        let allowed = share * self.penalty + self.rounding;
        let matters =
            self.products.iter().fold(shortfall.abs() > 1e-3 * share, |any, product| any | (product.abs() > allowed));
        if problem.affine {
            self.products[0] = shortfall;
        }
        matters
    }
}

/// The terms that take these atoms, so weighted, off a vector.
fn negated<'a>(atoms: &'a [Atom], weights: &'a [f64]) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    atoms.iter().zip(weights).map(|(atom, weight)| (atom.row as usize, -weight))
}
