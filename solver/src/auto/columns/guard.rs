//! The last guard against fills that no person would make.

use std::cell::LazyCell;
use std::sync::LazyLock;

use ndarray::{ArrayView1, Zip};

use super::rules::Rules;
use crate::Kind;
use crate::answer::Answer;
use crate::auto::table::Table;
use crate::numeric::quantile;
use crate::standardizer::Standardizer;

/// A fill is wild if it lies this many times as far from its column's mean as that column's values do, and as most of
/// its row's do from theirs. All are measured in their columns' spreads. Where the columns share a unit, it must
/// also be this many times as large as any value of its row.
const WILD: f64 = 4.0;
/// A column is taken to reach at least this far, as a few rows may not show how far it does.
const LEAST_REACH: f64 = 3.0;
/// No value says anything from further out than this.
const ABSURD: f64 = 1e6;
/// A fill whose `std` is under this share of its column's spread is determined by its row, wherever it lies.
const DETERMINED: f64 = 1e-2;
/// The values that it takes to tell that a row is always positive, or a median.
const FEWEST_VALUES: usize = 3;

/// Replaces each wild fill by its column's mean, and keeps fills positive where all their like are. `has_sized_rows`
/// says that a row's values are like each other. There the median takes the mean's place, in empty rows too.
pub fn guard(answer: &mut Answer, table: &Table, rules: &Rules, standardizer: &Standardizer, has_sized_rows: bool) {
    let (Some(std), Standardizer { means, spreads, .. }) = (&mut answer.std, standardizer) else { return };
    let distance = |feature: usize, value: f64| (value / spreads[feature] - means[feature] / spreads[feature]).abs();
    let farthest = |(feature, ends): (usize, [f64; 2])| {
        ends.map(|end| distance(feature, end)).into_iter().filter(|&far| far < ABSURD).fold(LEAST_REACH, f64::max)
    };
    let reaches: Vec<_> = table.survey.features.iter().map(|feature| feature.range).enumerate().map(farthest).collect();
    let is_guarded = |feature: usize| spreads[feature] > 0.0 && rules.features[feature].kind != Kind::Angle;
    let reach_of_row = |values: ArrayView1<f64>| {
        let seen = (0..values.len()).filter(|&feature| is_guarded(feature) && !values[feature].is_nan());
        let mut distances: Vec<_> = seen.map(|feature| distance(feature, values[feature])).collect();
        distances.retain(|&far| far < ABSURD);
        if distances.is_empty() { 0.0 } else { quantile(&mut distances, 0.5) }
    };

    let has_one_unit = has_sized_rows || standardizer.columns.windows(2).all(|pair| pair[0].scale == pair[1].scale);
    // Among rows of very different sizes, the mean is the largest ones' alone.
    let medians = LazyLock::new(|| Vec::from_iter(table.observed().columns().into_iter().map(median)));
    let plain =
        |feature: usize| if has_sized_rows { medians[feature].unwrap_or(means[feature]) } else { means[feature] };

    let rows = Zip::indexed(table.observed().rows()).and(answer.denoised.rows_mut()).and(std.rows_mut());
    rows.par_for_each(|point, values, mut fills, mut stds| {
        let is_censored = |feature: usize| table.interval_at(point, feature).is_some();
        let row_reach = LazyCell::new(|| reach_of_row(values));
        let row_least = if has_sized_rows { positive_least(values) } else { None };
        for gap in (0..values.len()).filter(|&feature| values[feature].is_nan() && is_guarded(feature)) {
            let (far, doubt) = (distance(gap, fills[gap]), stds[gap] / spreads[gap]);
            let is_like_its_row = || {
                let sizes = (0..values.len()).filter(|&feature| distance(feature, values[feature]) < ABSURD);
                has_one_unit
                    && fills[gap].abs() <= WILD * sizes.map(|feature| values[feature].abs()).fold(0.0, f64::max)
            };
            let is_wild =
                far > WILD * reaches[gap] && far > WILD * *row_reach && doubt > DETERMINED && !is_like_its_row();
            if (is_wild || fills[gap] == means[gap]) && !is_censored(gap) && doubt > 0.0 {
                (fills[gap], stds[gap]) = (plain(gap), if is_wild { spreads[gap] } else { stds[gap] });
            } else if doubt > reaches[gap] {
                stds[gap] = stds[gap].min(reaches[gap].max(WILD * *row_reach) * spreads[gap]);
            }
            let rule = &rules.features[gap];
            let column_least = rule.least_positive();
            // An exact fill of 0 stays one, since its `std` is 0 too.
            if let Some(least) = row_least.or(column_least).filter(|_| fills[gap] <= 0.0 && !is_censored(gap)) {
                fills[gap] = least.min(stds[gap]);
            }
        }
    });
}

fn median(column: ArrayView1<f64>) -> Option<f64> {
    let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
    (values.len() >= FEWEST_VALUES).then(|| quantile(&mut values, 0.5))
}

fn positive_least(values: ArrayView1<f64>) -> Option<f64> {
    let observed = || values.iter().copied().filter(|value| !value.is_nan());
    observed().reduce(f64::min).filter(|&least| least > 0.0 && observed().count() >= FEWEST_VALUES)
}
