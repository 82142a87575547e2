//! What a value must be like for its column to hold it, in the user's units.

use ndarray::{Array2, Axis, Zip};
use rayon::prelude::*;

use super::bounds::{FREE, is_firm, piles};
use super::precision;
use super::relations::Relation;
use crate::Kind;
use crate::annotations::Censored;
use crate::answer::Answer;
use crate::auto::table::Table;
use crate::kinds::Dropout;
use crate::requests::Requests;
use crate::survey::{Feature, Survey};

/// In its column's spreads: a distance that is none, and the `std` of a fill that is as good as exact. Such a fill
/// disproves an end that it lies so many `std` beyond, unless values pile up there.
const NONE: f64 = 1e-3;
const EXACT: f64 = 1e-2;
const EXACTLY_BEYOND: f64 = 100.0;
/// So many fills that lie so many `std` beyond an end disprove it too, unless it is firm. So does one that a
/// relation gives.
const FEWEST_BEYOND: usize = 5;
const SURELY_BEYOND: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct Rules {
    pub features: Vec<Rule>,
    /// Whether fills take their features' decimals.
    pub round: bool,
    pub relations: Vec<Relation>,
    /// For each feature and then each category, whether its gaps stay gaps. Empty if none's do.
    pub leave: Vec<bool>,
    /// So do longer runs of them than this in a series.
    pub max_gap: Option<usize>,
    /// None unless a gap says that its value was probably low.
    pub(crate) dropout: Option<Dropout>,
}

#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub kind: Kind,
    /// Infinite at an end that is free.
    pub bounds: [f64; 2],
    /// Of the observed values. Both are None where they are not known, as in a model of an earlier format.
    pub decimals: Option<u8>,
    pub least: Option<f64>,
    /// Whether the rows that were learnt from hold nothing but positive values.
    pub is_positive: bool,
    /// Whether a gap is a value below the least.
    pub is_censored: bool,
    /// The value that a gap lies above, if it does.
    pub censored_above: Option<f64>,
}

impl Rule {
    pub(crate) const FREE: Self = Self {
        kind: Kind::Number,
        bounds: FREE,
        decimals: None,
        least: None,
        is_positive: false,
        is_censored: false,
        censored_above: None,
    };

    /// As the values of a matrix of one feature suggest it.
    pub(crate) fn suggested(column: &Array2<f64>, survey: &Survey) -> Self {
        let (sent, decimals) = (survey.features[0], precision::decimals(column.column(0)));
        Self {
            least: Some(sent.range[0]),
            decimals,
            ..Self::within(piles(column, survey)[0], sent.range[0] >= 0.0, sent)
        }
    }

    /// `has_floor` says that no value is negative.
    fn within([low, high]: [Option<f64>; 2], has_floor: bool, sent: Feature) -> Self {
        let bounds = [low.or(has_floor.then_some(0.0)).unwrap_or(FREE[0]), high.unwrap_or(FREE[1])];
        Self { bounds, is_positive: sent.range[0] > 0.0, ..Self::FREE }
    }

    /// Takes the ends that are asked for. A declared end wins over a suggested one that it crosses.
    pub(crate) fn bound(&mut self, [low, high]: [Option<f64>; 2], is_unbounded: bool) {
        let [suggested_low, suggested_high] = if is_unbounded { FREE } else { self.bounds };
        let suggested_low = if high.is_some_and(|high| high < suggested_low) { FREE[0] } else { suggested_low };
        let suggested_high = if low.is_some_and(|low| low > suggested_high) { FREE[1] } else { suggested_high };
        self.bounds = [low.unwrap_or(suggested_low), high.unwrap_or(suggested_high)];
    }

    /// What a gap in its first row says, if the feature is censored.
    pub(crate) fn censored_gap(&self, feature: usize) -> Option<Censored> {
        let below = self.least.filter(|_| self.is_censored).map(|limit| Censored::below(0, feature, limit));
        self.censored_above.map(|limit| Censored::above(0, feature, limit)).or(below)
    }

    /// Takes the side on which the gaps are asked to lie. A limit that it does not have yet is that of the `sent` values.
    pub(crate) fn censor(&mut self, feature: usize, requests: &Requests, sent: &Feature) {
        let [below, above] = [&requests.censored, &requests.censored_above].map(|asked| Some(asked.as_ref()?[feature]));
        let [least, greatest] = sent.range.map(|end| (sent.count > 0).then_some(end));
        let is_above = above.unwrap_or(self.censored_above.is_some() && below != Some(true));
        self.least = self.least.or(least);
        self.censored_above = self.censored_above.or(greatest).filter(|_| is_above);
        self.is_censored = below.unwrap_or(self.is_censored) && !is_above;
    }

    /// The least value that was seen, if no fill may be 0 or less.
    pub(crate) fn least_positive(&self) -> Option<f64> {
        self.least.filter(|_| self.is_positive && self.bounds[0] == 0.0)
    }

    /// Whether its values are 0 and 1.
    pub(crate) fn is_flag(&self) -> bool {
        self.bounds == [0.0, 1.0] && self.decimals == Some(0)
    }

    /// Where a censored value lies. Its own limit counts for more than a bound that it contradicts.
    pub(crate) fn interval(&self, cell: &Censored) -> [f64; 2] {
        let ([low, high], limit) = (self.bounds, cell.limit);
        match cell.is_above {
            true if limit <= high => [limit.max(low), high],
            true => [limit, f64::INFINITY],
            false if limit >= low => [low, limit.min(high)],
            false => [if limit >= 0.0 { 0.0 } else { f64::NEG_INFINITY }, limit],
        }
    }
}

impl Rules {
    /// With no relation, and no gap that stays or says something.
    pub(crate) fn plain(features: Vec<Rule>, round: bool) -> Self {
        Self { features, round, relations: Vec::new(), leave: Vec::new(), max_gap: None, dropout: None }
    }

    /// For a list, whose one feature is all the columns. Without a `common` rule it has their widest bounds.
    pub(crate) fn of_all(&self, common: Option<&Rule>) -> Self {
        let ends = self.features.iter().map(|rule| rule.bounds);
        let bounds = ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or(FREE);
        Self {
            max_gap: self.max_gap,
            ..Self::plain(vec![common.copied().unwrap_or(Rule { bounds, ..Rule::FREE })], self.round)
        }
    }

    /// As the data suggests and the user asks. Relations are found later, once there is a fill to search in.
    pub(in crate::auto) fn learn(table: &Table, requests: &Requests) -> Self {
        let (data, survey) = (table.observed(), &table.survey);
        // An end that censored values lie beyond is the instrument's, and not the column's.
        let mut piles = piles(data, survey);
        let mut floors: Vec<_> = survey.features.iter().map(|sent| sent.count > 0 && sent.range[0] >= 0.0).collect();
        for cell in &table.annotations.censored {
            piles[cell.feature][usize::from(cell.is_above)] = None;
            floors[cell.feature] &= cell.limit >= 0.0;
        }
        for (end, asked) in [&requests.censored, &requests.censored_above].into_iter().enumerate() {
            let named = piles.iter_mut().zip(asked.iter().flatten()).filter(|(_, is_named)| **is_named);
            named.for_each(|(pile, _)| pile[end] = None);
        }
        let rule = |feature: usize| {
            let rule = Rule::within(piles[feature], floors[feature], survey.features[feature]);
            if table.kinds[feature] == Kind::Angle { Rule { bounds: FREE, ..rule } } else { rule }
        };
        let mut rules = Self::plain((0..data.ncols()).map(rule).collect(), false);
        rules.describe(table);
        rules.amend(requests, survey);
        rules
    }

    /// A model's rules for new rows, which stand in for the values that a model of an earlier format did not keep.
    pub(in crate::auto) fn for_new_rows(&self, table: &Table, requests: &Requests) -> Self {
        let mut rules = self.clone();
        rules.describe(table);
        rules.amend(requests, &table.survey);
        rules
    }

    fn describe(&mut self, table: &Table) {
        let (data, survey) = (table.observed(), &table.survey);
        self.features.iter_mut().zip(&table.kinds).for_each(|(rule, &kind)| rule.kind = kind);
        let columns = self.features.par_iter_mut().zip(&survey.features).zip(data.axis_iter(Axis(1)));
        columns.filter(|((rule, sent), _)| rule.least.is_none() && sent.count > 0).for_each(
            |((rule, sent), column)| {
                (rule.least, rule.decimals) = (Some(sent.range[0]), precision::decimals(column));
            },
        );
    }

    fn amend(&mut self, requests: &Requests, survey: &Survey) {
        self.dropout = requests.dropout;
        self.round = requests.round.unwrap_or(self.round);
        self.max_gap = requests.max_gap.or(self.max_gap);
        requests.leave.iter().for_each(|asked| self.leave.clone_from(asked));
        for (feature, (rule, &ends)) in self.features.iter_mut().zip(&requests.bounds).enumerate() {
            rule.bound(ends, requests.is_unbounded);
            rule.censor(feature, requests, &survey.features[feature]);
        }
    }

    /// Frees each suggested end that the fills show the column to go on beyond. Only an exact fill may be negative
    /// where no value is.
    pub(crate) fn free_disproved(&mut self, data: &Array2<f64>, answer: &Answer, spreads: &[f64], requests: &Requests) {
        let is_bounded = self.features.iter().any(|rule| rule.bounds != FREE);
        let Some(std) = answer.std.as_ref().filter(|_| is_bounded) else { return };
        let (mut exact, mut sure) = (vec![[0; 2]; spreads.len()], vec![[0; 2]; spreads.len()]);
        let mut is_negative = vec![false; spreads.len()];
        Zip::indexed(data).and(&answer.denoised).and(std).for_each(|(_, feature), value, fill, std| {
            let ([low, high], tiny) = (self.features[feature].bounds, NONE * spreads[feature]);
            is_negative[feature] |=
                value.is_nan() && *std < EXACT * spreads[feature] && -fill > tiny.max(EXACTLY_BEYOND * std);
            for (end, beyond) in [low - fill, fill - high].into_iter().enumerate().filter(|_| value.is_nan()) {
                exact[feature][end] +=
                    usize::from(*std < EXACT * spreads[feature] && beyond > tiny.max(EXACTLY_BEYOND * std));
                sure[feature][end] += usize::from(beyond > tiny.max(SURELY_BEYOND * std));
            }
        });
        for (values, relation) in
            data.outer_iter().flat_map(|row| self.relations.iter().map(move |relation| (row, relation)))
        {
            let Some((feature, given)) = relation.lone_gap(values) else { continue };
            let ([low, high], slack) =
                (self.features[feature].bounds, relation.error / relation.slope(feature, given).abs());
            for (sure, beyond) in sure[feature].iter_mut().zip([low - given, given - high]) {
                *sure += FEWEST_BEYOND * usize::from(beyond > (NONE * spreads[feature]).max(SURELY_BEYOND * slack));
            }
        }
        // A part that its total makes negative only shows a mistyped row.
        let in_sums: Vec<_> = self
            .relations
            .iter()
            .filter(|relation| relation.is_plain() && !relation.is_product)
            .flat_map(Relation::features)
            .collect();
        for (feature, rule) in self.features.iter_mut().enumerate() {
            let may_be_negative = is_negative[feature] && rule.least != Some(0.0) && !in_sums.contains(&feature);
            for end in (0..2).filter(|&end| requests.bounds[feature][end].is_none()) {
                let is_disproved = exact[feature][end] > 0 || sure[feature][end] >= FEWEST_BEYOND;
                let is_never_negative = end == 0 && rule.bounds[0] >= 0.0;
                if is_disproved && !is_firm(data.column(feature), rule.bounds[end]) {
                    rule.bounds[end] = if is_never_negative && !may_be_negative { 0.0 } else { FREE[end] };
                }
            }
        }
    }
}
