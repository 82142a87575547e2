//! From the user's values to the model's and back: one scale for all the columns, or one for each.

use ndarray::{Array2, aview1};
use rayon::prelude::*;

use super::cells::Cells;
use crate::auto::{Aim, Rule, Support, Warp, round_within};
use crate::error::Result;
use crate::numeric::quantile;
use crate::requests::Requests;
use crate::standardizer::moderated_spread;
use crate::survey::{Feature, Survey};
use crate::{Indices, Rules};

/// The values that a scale is chosen by.
const MOST_VALUES: usize = 200_000;
/// A warp takes so many values, and must gain this much log-likelihood for each.
const FEWEST_TO_WARP: usize = 25;
const LEAST_GAIN: f64 = 0.2;
/// Columns of so many values tell whether they share a unit. They do not if the spreads of their first and last
/// tenth differ by this factor, or the largest and the middle one by its square, or if their means lie so many spreads apart.
const FEWEST_TO_COMPARE: usize = 8;
const UNEVEN: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct Unit {
    /// To a mean of 0 and a variance of 1.
    pub warp: Warp,
    pub rule: Rule,
    /// The values of a rating scale or a flag, in rising order. Empty for any other.
    pub steps: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Units {
    /// For all the values, and so for a column that has none.
    pub common: Unit,
    /// One for each column, or none if they share that.
    pub own: Vec<Unit>,
    /// Each column's, and NaN for one with no value.
    pub means: Vec<f64>,
}

impl Unit {
    /// With what a survey finds in the values, of which there is at least one.
    pub fn learn(values: Vec<f64>, may_warp: bool) -> Result<(Self, Feature)> {
        let column = Array2::from_shape_fn((values.len(), 1), |(row, _)| values[row]);
        let survey = Survey::new(column.view(), &Indices)?;
        let (rule, sent) = (Rule::suggested(&column, &survey), survey.features[0]);
        let steps = Support::steps(&rule, column.column(0), sent);
        let warped = (may_warp && steps.is_empty() && values.len() >= FEWEST_TO_WARP)
            .then(|| Warp::likeliest(aview1(&values), Aim::Fill { zero: 0.0 }))
            .filter(|(_, gain)| *gain > LEAST_GAIN);
        let straight = Warp::straight(
            sent.mean,
            if sent.spread > 0.0 { sent.spread } else { sent.largest.max(1.0) * f64::EPSILON },
        );
        Ok((Self { warp: warped.map_or(straight, |(warp, _)| warp), rule, steps }, sent))
    }

    /// A fill and its `std`, from the model's mean and deviation.
    #[inline]
    pub fn outward(&self, [mean, deviation]: [f64; 2]) -> [f64; 2] {
        let (value, variance) = self.warp.invert_normal(mean, deviation * deviation);
        let value = self.within(value);
        match self.steps[..] {
            // A flag that is nearly sure errs little.
            [low, high] => [value, ((value - low) * (high - value)).max((0.1 * (high - low)).powi(2)).sqrt()],
            _ => [value, if variance.is_finite() { variance.sqrt() } else { f64::MAX }],
        }
    }

    pub fn support(&self) -> Support {
        Support::of(&self.rule, self.steps.clone())
    }

    /// The nearest value that a draw may have. `support` is this unit's.
    pub fn nearest(&self, value: f64, support: &Support) -> f64 {
        let (value, Rule { decimals, bounds, .. }) = (support.nearest(self.within(value)), self.rule);
        self.within(decimals.map_or(value, |decimals| round_within(value, decimals, bounds)))
    }

    pub fn within(&self, value: f64) -> f64 {
        let ([low, high], least) = (self.rule.bounds, self.rule.least_positive().filter(|_| value <= 0.0));
        least.unwrap_or(value).max(low).min(high).clamp(f64::MIN, f64::MAX)
    }
}

impl Units {
    pub fn learn(cells: Cells, counts: &[usize], standardize: Option<bool>) -> Result<Self> {
        let step = counts.iter().sum::<usize>().div_ceil(MOST_VALUES);
        let (least, most) = cells.known().fold((f64::MAX, f64::MIN), |(a, b), (_, value)| (a.min(value), b.max(value)));
        let some =
            cells.known().step_by(step).map(|(_, value)| value).chain([least, most].into_iter().filter(|_| step > 1));
        let common = Unit::learn(some.collect(), standardize != Some(false))?.0;

        let (mut sums, mut means) = (vec![[0.0; 2]; counts.len()], vec![0.0; counts.len()]);
        for (index, value) in cells.known() {
            let (column, warped) = (cells.place(index)[1], common.warp.apply(value));
            sums[column] = [sums[column][0] + warped, sums[column][1] + warped * warped];
            means[column] += value / counts[column] as f64;
        }
        means.iter_mut().zip(counts).filter(|(_, count)| **count == 0).for_each(|(mean, _)| *mean = f64::NAN);
        let own = match standardize.unwrap_or_else(|| common.steps.is_empty() && are_uneven(&sums, counts)) {
            true => each_its_own(cells, &common)?,
            false => Vec::new(),
        };
        Ok(Self { common, own, means })
    }

    #[inline]
    pub fn of(&self, column: usize) -> &Unit {
        self.own.get(column).unwrap_or(&self.common)
    }

    /// With the bounds that are asked for: for each column, or the same for all.
    pub fn amended(&self, requests: &Requests) -> Self {
        let (mut units, asked) = (self.clone(), &requests.bounds);
        if units.own.is_empty() && asked.iter().any(|ends| *ends != asked[0]) {
            units.own = vec![units.common.clone(); asked.len()];
        }
        units.common.rule.bound(asked[0], requests.is_unbounded);
        for (column, unit) in units.own.iter_mut().enumerate() {
            unit.rule.bound(asked[column.min(asked.len() - 1)], requests.is_unbounded);
        }
        units
    }

    pub fn rules(&self, round: bool) -> Rules {
        Rules::plain((0..self.means.len()).map(|column| self.of(column).rule).collect(), round)
    }
}

/// `sums` has each column's sum and sum of squares.
fn are_uneven(sums: &[[f64; 2]], counts: &[usize]) -> bool {
    let columns = sums.iter().zip(counts).filter(|(_, count)| **count >= FEWEST_TO_COMPARE);
    let moments = columns.map(|(sums, &count)| sums.map(|sum| sum / count as f64));
    let (mut means, mut spreads): (Vec<_>, Vec<_>) =
        moments.map(|[mean, square]| (mean, (square - mean * mean).max(0.0).sqrt())).unzip();
    spreads.retain(|&spread| spread > 0.0);
    if spreads.len() < 2 {
        return false;
    }
    let [small, usual, large, largest] = [0.1, 0.5, 0.9, 1.0].map(|share| quantile(&mut spreads, share));
    let apart = quantile(&mut means, 1.0) - quantile(&mut means, 0.0);
    large > UNEVEN * small || largest.max(apart) > UNEVEN * UNEVEN * usual
}

/// A column of few values takes its spread from the others, in proportion to its size, and no bound but their sign.
fn each_its_own(cells: Cells, common: &Unit) -> Result<Vec<Unit>> {
    let mut columns = vec![Vec::new(); cells.shape[1]];
    cells.known().for_each(|(index, value)| columns[cells.place(index)[1]].push(value));
    let learn = |values: Vec<f64>| (!values.is_empty()).then(|| Unit::learn(values, true)).transpose();
    let learnt: Vec<_> = columns.into_par_iter().map(learn).collect::<Result<_>>()?;
    let varied = learnt.iter().flatten().filter(|(_, sent)| sent.spread > 0.0);
    let mut shares: Vec<_> = varied.map(|(_, sent)| sent.spread / sent.largest).collect();
    let usual = if shares.is_empty() { 1.0 } else { quantile(&mut shares, 0.5) };
    let unit = |(unit, sent): (Unit, Feature)| {
        if sent.count >= FEWEST_TO_WARP {
            return unit;
        }
        let size = if sent.largest > 0.0 { sent.largest } else { 1.0 };
        let spread = moderated_spread(sent.spread, sent.count as f64 - 1.0, usual * size);
        let low = if common.rule.bounds[0] >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        let rule = Rule { bounds: [low, f64::INFINITY], decimals: common.rule.decimals, ..unit.rule };
        Unit { warp: Warp::straight(sent.mean, spread), rule, steps: Vec::new() }
    };
    Ok(learnt.into_iter().map(|learnt| learnt.map_or_else(|| common.clone(), unit)).collect())
}
