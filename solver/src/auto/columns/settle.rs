//! Moves each row's fills as little as it takes to obey the rules: relations, bounds and rounding.

use ndarray::{Array2, ArrayView1, ArrayViewMut1, Zip};

use super::precision::{round_within, step};
use super::relations::Relation;
use super::rules::Rules;
use crate::annotations::Censored;
use crate::answer::Answer;
use crate::auto::table::{Interval, Table};

/// No fill is surer than this share of its feature's spread, so that any of them can give way to a relation.
const LEAST_STD: f64 = 1e-6;
/// In steps of a feature's last decimal: the `std` at which a tenth of its values are a step off, and the one whose
/// 90% interval holds those.
const BLURRED: f64 = 0.32;
const REACHES_A_STEP: f64 = 0.62;
/// Keeps relations that say the same from dividing by rounding errors.
const TINY: f64 = 1e-14;

/// One row of an answer.
struct Row<'a> {
    values: ArrayView1<'a, f64>,
    fills: ArrayViewMut1<'a, f64>,
    stds: ArrayViewMut1<'a, f64>,
    intervals: &'a [Interval],
    rules: &'a Rules,
}

pub fn settle(answer: &mut Answer, table: &Table, rules: &Rules, spreads: &[f64]) {
    let Some(std) = &mut answer.std else { return };
    let mut related: Vec<_> = rules.relations.iter().flat_map(Relation::features).collect();
    related.sort_unstable();
    related.dedup();
    let rows = Zip::indexed(table.observed().rows()).and(answer.denoised.rows_mut()).and(std.rows_mut());
    rows.par_for_each(|point, values, fills, stds| {
        let mut row = Row { values, fills, stds, intervals: table.intervals_of(point), rules };
        let gaps: Vec<_> = related.iter().copied().filter(|&feature| values[feature].is_nan()).collect();
        row.obey_relations(gaps, spreads);
        (0..values.len()).for_each(|feature| row.fit_alone(feature));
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
        *fill = fill.max(low).min(high);
        let decimals = self.rules.features[feature].decimals;
        if let Some(decimals) = decimals.filter(|_| self.rules.round && self.values[feature].is_nan()) {
            let rounded = round_within(*fill, decimals, for_rounding);
            self.stds[feature] = self.stds[feature].hypot(rounded - *fill).min(f64::MAX);
            *fill = rounded;
        }
    }

    /// A fill that a bound or rounding moves is then held, and the others make up for it.
    fn obey_relations(&mut self, mut loose: Vec<usize>, spreads: &[f64]) {
        let mut is_first = true;
        while !loose.is_empty() {
            let deviations: Vec<_> = loose.iter().map(|&gap| self.stds[gap].max(LEAST_STD * spreads[gap])).collect();
            let Some((fills, kept)) = self.conditioned(&loose, &deviations) else { return };
            loose.iter().zip(fills).for_each(|(&gap, fill)| self.fills[gap] = fill);
            for ((&gap, deviation), kept) in loose.iter().zip(&deviations).zip(kept).filter(|_| is_first) {
                self.narrow(gap, deviation * (kept / (1.0 - kept)).sqrt());
            }
            is_first = false;
            let outside = (0..loose.len()).find(|&place| self.excess(loose[place]) > 0.0);
            let Some(held) = outside.or(self.rules.round.then_some(0)) else { return };
            self.fit_alone(loose.remove(held));
        }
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
        let now =
            |feature: usize| if self.values[feature].is_nan() { self.fills[feature] } else { self.values[feature] };
        // A Kalman filter on the gaps' moves, each in units of its deviation.
        let (mut moves, mut covariance) = (vec![0.0; gaps.len()], Array2::<f64>::eye(gaps.len()));
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for relation in &self.rules.relations {
            let slopes = gaps.iter().zip(deviations).map(|(&gap, deviation)| relation.weight(gap) * deviation);
            let unit = slopes.clone().fold(0.0, |most: f64, slope| most.max(slope.abs()));
            if unit == 0.0 {
                continue;
            }
            let slopes: Vec<_> = slopes.map(|slope| slope / unit).collect();
            let pulls: Vec<_> =
                covariance.outer_iter().map(|of_gap| of_gap.iter().zip(&slopes).map(|(a, b)| a * b).sum()).collect();
            let variance = dot(&slopes, &pulls) + (relation.error / unit).powi(2) + TINY;
            let miss = relation.residual(now) / unit + dot(&slopes, &moves);
            moves.iter_mut().zip(&pulls).for_each(|(moved, pull)| *moved -= pull * miss / variance);
            covariance.indexed_iter_mut().for_each(|((a, b), entry)| *entry -= pulls[a] * pulls[b] / variance);
        }
        let fill = |((&gap, deviation), moved): ((&usize, &f64), f64)| self.fills[gap] + deviation * moved;
        let fills: Vec<_> = gaps.iter().zip(deviations).zip(moves).map(fill).collect();
        let kept = covariance.diag().iter().map(|kept| kept.clamp(0.0, 1.0)).collect();
        fills.iter().all(|fill| fill.is_finite()).then_some((fills, kept))
    }
}
