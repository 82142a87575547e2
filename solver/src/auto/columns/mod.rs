//! What `auto` knows of single columns: the units in which it works, and the rules that its fills obey.

mod angles;
mod bounds;
mod guard;
mod left;
mod precision;
pub mod relations;
mod rules;
mod sequences;
mod settle;

use std::collections::BTreeSet;

pub use self::angles::standardizer_of;
pub use self::bounds::scale_of;
pub use self::left::left_gaps;
pub use self::precision::{round_within, step};
pub use self::relations::Relation;
pub use self::rules::{Rule, Rules};
use super::table::Table;
use crate::answer::Answer;
use crate::numeric::quantile;
use crate::standardizer::{Column, Standardizer, View, root_mean_square, rough_mean};
use crate::survey::{Feature, Survey};

/// A feature that varies by less than this share of its size varies by rounding alone, and is set aside.
const CONSTANT: f64 = 1e-14;
/// A feature that varies this little, beside its own size and the widest spread, says nothing about units.
const NEARLY_CONSTANT: f64 = 1e-3;
/// A mean of more spreads than this is an offset, which would drown every angle between points.
const OFFSET: f64 = 30.0;
/// Centring would round away the digits of values under this share of the mean, as of rates among national incomes.
const LOST: f64 = 1e-9;
/// Features are in different units if their spreads differ by the first factor, and their ranges by the second.
const UNEVEN_SPREADS: f64 = 10.0;
const UNEVEN_RANGES: f64 = 5.0;
/// Those factors hold between the deciles. One feature alone must be twice as far above the median, or this many times
/// as far below it.
const LONE_SMALL: f64 = 10.0;
const QUANTILES: [f64; 5] = [0.0, 0.1, 0.5, 0.9, 1.0];
/// The turns that running totals and relations take.
const MOST_TURNS: usize = 6;

/// Makes the fills obey every rule. `periods` are a series' seasons, and `has_sized_rows` says that each row's values
/// are like each other, as years across the columns are.
pub fn obey(
    answer: &mut Answer,
    table: &Table,
    rules: &Rules,
    standardizer: &Standardizer,
    periods: &[f64],
    has_sized_rows: bool,
) {
    guard::guard(answer, table, rules, standardizer, has_sized_rows);
    if has_sized_rows {
        sequences::bridge_single_values(answer, table, standardizer);
    }
    sequences::share_along(answer, table, periods);
    settle::settle(answer, table, rules, &standardizer.spreads);
    // Keeping a total from falling may break a sum that it is in, and mending that may move another total.
    let (totals, mut held) = (sequences::totals(table, rules, has_sized_rows), BTreeSet::new());
    for turn in 1..=MOST_TURNS {
        let before = held.len();
        held.extend(totals.iter().flat_map(|total| total.keep_rising(answer, table.observed())));
        if held.len() == before || turn == MOST_TURNS {
            break;
        }
        settle::make_up_for(&held, answer, table, rules, &standardizer.spreads);
    }
    for cell in table.given() {
        answer.denoised[cell] = table.observed()[cell];
        answer.std.iter_mut().for_each(|std| std[cell] = 0.0);
    }
    left::leave_numbers(answer, table, rules);
}

/// The standardizer, and whether it gives the features equal spread.
pub fn standardizer(survey: &Survey, standardize: Option<bool>) -> (Standardizer, bool) {
    let varies = |feature: &Feature| feature.spread > CONSTANT * feature.largest;
    let mut varied: Vec<_> = survey.features.iter().copied().enumerate().filter(|(_, values)| varies(values)).collect();
    if varied.is_empty() {
        varied = survey.features.iter().copied().enumerate().filter(|(_, values)| values.spread > 0.0).collect();
    }

    let standardize = standardize.unwrap_or_else(|| are_uneven(&varied));
    let common = root_mean_square(varied.iter().map(|(_, values)| values.spread));
    let column = |&(feature, values): &(usize, Feature)| {
        let scale = if standardize { values.spread } else { common }.max(f64::MIN_POSITIVE);
        let loses_digits = values.mean.abs() < values.spread && values.finest < LOST * values.mean.abs();
        let is_centred = (standardize || values.mean.abs() / OFFSET > scale) && !loses_digits;
        Column {
            feature,
            view: View::Value,
            scale,
            offset: if is_centred { rough_mean(values.mean, values.spread, values.count as f64) } else { 0.0 },
        }
    };
    (Standardizer::new(survey, varied.iter().map(column).collect()), standardize)
}

/// Whether the features seem to be in different units. Their ranges must agree with their spreads:
/// a pixel that is mostly blank has a small spread, in the same unit as the others.
fn are_uneven(features: &[(usize, Feature)]) -> bool {
    let widest = features.iter().fold(0.0, |widest, (_, values)| values.spread.max(widest));
    let has_a_say = |feature: &&Feature| feature.spread > NEARLY_CONSTANT * feature.largest.min(widest);
    let differ = |size: fn(&Feature) -> f64, factor: f64| {
        let mut sizes: Vec<_> = features.iter().map(|(_, values)| values).filter(has_a_say).map(size).collect();
        let [least, small, middling, large, largest] = QUANTILES.map(|at| quantile(&mut sizes, at));
        large / factor > small || largest / (2.0 * factor) > middling || middling / (LONE_SMALL * factor) > least
    };
    !features.is_empty()
        && differ(|feature| feature.spread, UNEVEN_SPREADS)
        && differ(|feature| feature.reach, UNEVEN_RANGES)
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, aview1};

    use super::*;
    use crate::Indices;
    use crate::testing::gaussian;

    fn learnt(data: &Array2<f64>) -> (Standardizer, bool) {
        standardizer(&Survey::new(data.view(), &Indices).unwrap(), None)
    }

    #[test]
    fn only_mixed_units_are_standardized() {
        let data = gaussian(200, 4, 1);
        assert!(!learnt(&(&data * &aview1(&[1.0, 2.0, 3.0, 0.5]))).1);
        for unit in [1e-3, 1e3] {
            assert!(learnt(&(&data * &aview1(&[unit, 1.0, 1.0, 1.0]))).1, "{unit}");
        }
    }

    #[test]
    fn a_column_far_from_zero_is_kept_and_centred_and_a_constant_is_set_aside() {
        let data = gaussian(200, 3, 2) * aview1(&[1.0, 0.0, 1.0]) + aview1(&[1.7e9, 5.0, 0.0]);
        let columns = learnt(&data).0.columns;
        assert_eq!(columns.iter().map(|column| column.feature).collect::<Vec<_>>(), [0, 2]);
        assert!((columns[0].offset - 1.7e9).abs() < 0.3 && columns[1].offset == 0.0);
    }

    #[test]
    fn centring_does_not_give_an_entry_away() {
        let data = gaussian(12, 2000, 3) + gaussian(1, 2000, 4) * 5.0 + 100.0;
        let centred = learnt(&data).0.extract(&data, &(0..12).collect::<Vec<_>>());
        let sums = centred.values().sum_axis(ndarray::Axis(0));
        assert!(sums.std(0.0) > 3.0 * centred.values().std(0.0));
    }
}
