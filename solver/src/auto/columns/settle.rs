//! Moves each row's fills as little as it takes to obey the rules: relations, bounds, rounding, and one mark
//! among dummies.

use std::collections::BTreeSet;

use ndarray::{Array2, ArrayView1, ArrayViewMut1, Zip};

use super::precision::{round_within, step};
use super::relations::Relation;
use super::rules::Rules;
use crate::Kind;
use crate::annotations::Censored;
use crate::answer::Answer;
use crate::auto::table::{Interval, Table};
use crate::numeric::argmax;
use crate::standardizer::around;

/// No fill is surer than this share of its feature's spread, so that any of them can give way to a relation.
const LEAST_STD: f64 = 1e-6;
/// In steps of a feature's last decimal: the `std` at which a tenth of its values are a step off, and the one whose
/// 90% interval holds those.
const BLURRED: f64 = 0.32;
const REACHES_A_STEP: f64 = 0.62;
/// Keeps relations that say the same from dividing by rounding errors.
const TINY: f64 = 1e-14;
/// A product is linear only nearby, so its fills take Newton's steps. In each, a factor keeps at least this share of
/// itself, and they end when none moves by more than that share.
const MOST_STEPS: usize = 30;
const LEAST_KEPT: f64 = 0.2;
const SETTLED: f64 = 1e-9;

/// One row of an answer.
struct Row<'a> {
    values: ArrayView1<'a, f64>,
    fills: ArrayViewMut1<'a, f64>,
    stds: ArrayViewMut1<'a, f64>,
    intervals: &'a [Interval],
    rules: &'a Rules,
}

pub fn settle(answer: &mut Answer, table: &Table, rules: &Rules, spreads: &[f64]) {
    let dummies: Vec<_> = rules.relations.iter().filter(|relation| relation.is_of_dummies(&rules.features)).collect();
    each_row(answer, table, rules, |_, row, mut gaps| {
        for gap in Vec::from_iter(gaps.extract_if(.., |gap| row.must_be_zero(*gap))) {
            (row.fills[gap], row.stds[gap]) = (0.0, 0.0);
        }
        row.obey_relations(gaps, spreads, true);
        dummies.iter().for_each(|relation| row.mark_one(relation));
        (0..row.values.len()).for_each(|feature| row.fit_alone(feature));
    });
}

/// Has the other fills of their rows make up for these cells, which another rule has moved since.
pub fn make_up_for(
    held: &BTreeSet<(usize, usize)>,
    answer: &mut Answer,
    table: &Table,
    rules: &Rules,
    spreads: &[f64],
) {
    each_row(answer, table, rules, |point, row, mut gaps| {
        if gaps.iter().any(|&gap| held.contains(&(point, gap))) {
            gaps.retain(|&gap| !held.contains(&(point, gap)));
            row.obey_relations(gaps, spreads, false);
        }
    });
}

/// `work` gets a row's point, the row, and those of its gaps that are in some relation.
fn each_row(answer: &mut Answer, table: &Table, rules: &Rules, work: impl Fn(usize, &mut Row, Vec<usize>) + Sync) {
    let Some(std) = &mut answer.std else { return };
    let related: BTreeSet<_> = rules.relations.iter().flat_map(Relation::features).collect();
    let rows = Zip::indexed(table.observed().rows()).and(answer.denoised.rows_mut()).and(std.rows_mut());
    rows.par_for_each(|point, values, fills, stds| {
        let gaps = related.iter().copied().filter(|&feature| values[feature].is_nan()).collect();
        work(point, &mut Row { values, fills, stds, intervals: table.intervals_of(point), rules }, gaps);
    });
}

impl Row<'_> {
    /// The ends of a fill, and those of its rounded value, which stays off a strict limit.
    fn ends(&self, feature: usize) -> [[f64; 2]; 2] {
        let rule = &self.rules.features[feature];
        let Ok(place) = self.intervals.binary_search_by_key(&feature, |interval| interval.cell.feature) else {
            return [rule.bounds; 2];
        };
        let [low, high] = rule.interval(&self.intervals[place].cell);
        let for_rounding = match self.intervals[place].cell {
            Censored { is_strict: false, .. } => [low, high],
            Censored { is_above: true, .. } => [low.next_up(), high],
            Censored { is_above: false, .. } => [low, high.next_down()],
        };
        [[low, high], for_rounding]
    }

    /// How far a fill lies outside its ends.
    fn excess(&self, feature: usize) -> f64 {
        let [low, high] = self.ends(feature)[0];
        (low - self.fills[feature]).max(self.fills[feature] - high).max(0.0)
    }

    /// Bounds an estimate, and rounds it if it fills a gap.
    fn fit_alone(&mut self, feature: usize) {
        let ([low, high], for_rounding) = self.ends(feature).into();
        let fill = &mut self.fills[feature];
        if fill.is_nan() {
            return;
        }
        let rule = &self.rules.features[feature];
        if rule.kind == Kind::Angle {
            *fill = if rule.least < Some(0.0) { around(*fill) } else { fill.rem_euclid(360.0) };
            if !(low..=high).contains(fill) && (high - low).is_finite() {
                *fill = if around(*fill - high).abs() < around(*fill - low).abs() { high } else { low };
            }
        }
        *fill = fill.max(low).min(high);
        if let Some(decimals) = rule.decimals.filter(|_| self.rules.round && self.values[feature].is_nan()) {
            let rounded = round_within(*fill, decimals, for_rounding);
            self.stds[feature] = self.stds[feature].hypot(rounded - *fill).min(f64::MAX);
            *fill = rounded;
        }
    }

    /// Of the gaps among these dummies, the likeliest gets the 1, unless the row has its own. The others get 0.
    fn mark_one(&mut self, dummies: &Relation) {
        let gaps: Vec<_> = dummies.features().filter(|&feature| self.values[feature].is_nan()).collect();
        let has_its_own = dummies.features().any(|feature| self.values[feature] == 1.0);
        let marked = argmax(gaps.iter().map(|&gap| self.fills[gap]));
        for (index, gap) in gaps.into_iter().enumerate() {
            let mark = f64::from(index == marked && !has_its_own);
            (self.fills[gap], self.stds[gap]) = (mark, self.stds[gap].hypot(mark - self.fills[gap]));
        }
    }

    /// Whether a product has a 0 on one side, and nothing but this gap to match it on the other.
    fn must_be_zero(&self, gap: usize) -> bool {
        self.rules.relations.iter().filter(|relation| relation.is_product).any(|product| {
            let side = |sign: f64| {
                let terms =
                    product.terms.iter().filter(move |term| term.0 != gap && sign * term.1 * product.weight(gap) > 0.0);
                terms.map(|term| self.values[term.0])
            };
            side(-1.0).any(|value| value == 0.0) && side(1.0).all(|value| value > 0.0)
        })
    }

    /// A fill that a bound or rounding moves is then held, and the others make up for it. Only the first move
    /// `may_narrow` their `std`, since a held fill is no surer than it was.
    fn obey_relations(&mut self, mut loose: Vec<usize>, spreads: &[f64], mut may_narrow: bool) {
        while !loose.is_empty() {
            let deviations: Vec<_> = loose.iter().map(|&gap| self.stds[gap].max(LEAST_STD * spreads[gap])).collect();
            let Some((fills, kept)) = self.conditioned(&loose, &deviations) else { return };
            loose.iter().zip(fills).for_each(|(&gap, fill)| self.fills[gap] = fill);
            for ((&gap, deviation), kept) in loose.iter().zip(&deviations).zip(kept).filter(|_| may_narrow) {
                self.narrow(gap, deviation * (kept / (1.0 - kept)).sqrt());
            }
            may_narrow = false;
            let outside = (0..loose.len()).find(|&place| self.excess(loose[place]) > 0.0);
            let Some(held) = outside.or(self.rules.round.then(|| self.first_to_round(&loose))) else { return };
            // Where a bound overrules a relation, one of the two is wrong, and `std` must not vouch for either.
            let gap = loose.remove(held);
            self.stds[gap] = self.stds[gap].hypot(self.excess(gap)).min(f64::MAX);
            self.fit_alone(gap);
        }
    }

    /// Among dummies that is the least likely, so that the likeliest is left to make up their sum.
    fn first_to_round(&self, loose: &[usize]) -> usize {
        argmax(loose.iter().map(|&gap| if self.rules.features[gap].is_flag() { -self.fills[gap] } else { f64::MIN }))
    }

    /// The fills had used the relations roughly. So `std` only gives way to the one that those would give by
    /// themselves, if that is clearly less.
    fn narrow(&mut self, gap: usize, alone: f64) {
        // Where rounding blurs a relation, the true value is often a whole step off, which the interval must reach.
        let step = self.rules.features[gap].decimals.map_or(0.0, step);
        let alone = if alone > BLURRED * step { alone.max(REACHES_A_STEP * step) } else { alone };
        if 2.0 * alone < self.stds[gap] {
            self.stds[gap] = alone;
        }
    }

    /// The gaps' means given the relations, and the share of its variance that each keeps. None on overflow.
    fn conditioned(&self, gaps: &[usize], deviations: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let products = || self.rules.relations.iter().filter(|relation| relation.is_product);
        let are_factors: Vec<_> =
            gaps.iter().map(|&gap| products().any(|product| product.weight(gap) != 0.0)).collect();
        let start = |(index, &gap): (usize, &usize)| match are_factors[index] && self.fills[gap] <= 0.0 {
            true => deviations[index],
            false => self.fills[gap],
        };
        let mut near: Vec<_> = gaps.iter().enumerate().map(start).collect();
        for step in 1.. {
            let (fills, kept) = self.conditioned_near(gaps, deviations, &near)?;
            let mut factors = (0..gaps.len()).filter(|&index| are_factors[index]);
            if step == MOST_STEPS || factors.all(|index| (fills[index] - near[index]).abs() <= SETTLED * near[index]) {
                return Some((fills, kept));
            }
            let next =
                |index: usize| fills[index].max(if are_factors[index] { LEAST_KEPT * near[index] } else { f64::MIN });
            near = (0..gaps.len()).map(next).collect();
        }
        None
    }

    /// The same under the relations as they are near these values of the gaps.
    fn conditioned_near(&self, gaps: &[usize], deviations: &[f64], near: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let now = |feature: usize| match gaps.binary_search(&feature) {
            Ok(index) => near[index],
            Err(_) if self.values[feature].is_nan() => self.fills[feature],
            Err(_) => self.values[feature],
        };
        // A Kalman filter on the gaps' moves from there, each in units of its deviation.
        let mut moves: Vec<_> =
            (0..gaps.len()).map(|index| (self.fills[gaps[index]] - near[index]) / deviations[index]).collect();
        let mut covariance = Array2::<f64>::eye(gaps.len());
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for relation in &self.rules.relations {
            let slopes = (0..gaps.len()).map(|index| relation.slope(gaps[index], near[index]) * deviations[index]);
            let (unit, residual) =
                (slopes.clone().fold(0.0, |most: f64, slope| most.max(slope.abs())), relation.residual(now));
            // A product says nothing where a factor is 0.
            if unit == 0.0 || (relation.is_product && !residual.is_finite()) {
                continue;
            }
            let slopes: Vec<_> = slopes.map(|slope| slope / unit).collect();
            let pulls: Vec<_> =
                covariance.outer_iter().map(|of_gap| of_gap.iter().zip(&slopes).map(|(a, b)| a * b).sum()).collect();
            let variance = dot(&slopes, &pulls) + (relation.error / unit).powi(2) + TINY;
            let miss = residual / unit + dot(&slopes, &moves);
            moves.iter_mut().zip(&pulls).for_each(|(moved, pull)| *moved -= pull * miss / variance);
            covariance.indexed_iter_mut().for_each(|((a, b), entry)| *entry -= pulls[a] * pulls[b] / variance);
        }
        let fills: Vec<_> = (0..gaps.len()).map(|index| near[index] + deviations[index] * moves[index]).collect();
        let kept = covariance.diag().iter().map(|kept| kept.clamp(0.0, 1.0)).collect();
        fills.iter().all(|fill| fill.is_finite()).then_some((fills, kept))
    }
}
