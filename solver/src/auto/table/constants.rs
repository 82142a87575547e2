//! What never changes within a unit, such as a patient's height, is known wherever that unit has it once.

use std::ops::Range;

use crate::timeline::{Timeline, is_written_once};

/// One unit in so many may disagree with itself, as typing does.
const FAILS_ONE_IN: usize = 25;
/// The units must agree with themselves where chance would have made so many values differ from the one before.
const BEYOND_CHANCE: f64 = 5.0;
/// Values that are each their unit's only one are taken as constant if at least so many units have one, in the same row.
const FEWEST_UNITS: usize = 3;

/// Whether a column is constant within each unit. It is given place by place, with NaN in its gaps.
pub fn is_constant(values: &[f64], timeline: &Timeline) -> bool {
    let (mut all, mut pairs, mut repeating, mut failing) = (Vec::new(), 0, 0, 0);
    for unit in &timeline.units {
        let first = all.len();
        all.extend(values[unit.clone()].iter().filter(|value| !value.is_nan()));
        pairs += (all.len() - first).saturating_sub(1);
        repeating += usize::from(all.len() > first + 1);
        failing += usize::from(all[first..].iter().any(|&value: &f64| value != all[first]));
        if FAILS_ONE_IN * failing > timeline.units.len() {
            return false;
        }
    }
    if pairs == 0 {
        let is_at = |end: fn(&Range<usize>) -> usize| {
            timeline.units.iter().filter(|unit| !values[end(unit)].is_nan()).count() == all.len()
        };
        return match timeline.is_assumed {
            true => is_written_once(|place| values[place], timeline),
            false => all.len() >= FEWEST_UNITS && (is_at(|unit| unit.start) || is_at(|unit| unit.end - 1)),
        };
    }
    all.sort_unstable_by(f64::total_cmp);
    let alike: f64 = all.chunk_by(|a, b| a == b).map(|same| (same.len() as f64 / all.len() as f64).powi(2)).sum();
    FAILS_ONE_IN * failing <= repeating && pairs as f64 * (1.0 - alike) >= BEYOND_CHANCE
}

/// The gaps of such a column that their units tell, each as its place with its value.
pub fn carried<'a>(values: &'a [f64], timeline: &'a Timeline) -> impl Iterator<Item = (usize, f64)> + 'a {
    timeline.units.iter().flat_map(|unit| {
        let mut known = values[unit.clone()].iter().copied().filter(|value| !value.is_nan());
        let only = known.next().filter(|&first| known.all(|value| value == first));
        unit.clone().filter(|&place| values[place].is_nan()).filter_map(move |place| Some((place, only?)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const GAP: f64 = f64::NAN;

    fn units_of_three(count: usize) -> Timeline {
        Timeline::new(3 * count, None, Some(&Vec::from_iter((0..3 * count).map(|place| place / 3))))
    }

    #[test]
    fn a_value_that_is_written_once_at_each_units_start_is_carried_down() {
        let (values, timeline) = ([7.0, GAP, GAP, 5.0, GAP, GAP, GAP, GAP, GAP, 6.0, GAP, GAP], units_of_three(4));
        assert!(is_constant(&values, &timeline));
        assert!(carried(&values, &timeline).eq([(1, 7.0), (2, 7.0), (4, 5.0), (5, 5.0), (10, 6.0), (11, 6.0)]));
    }

    #[test]
    fn a_rare_measure_and_a_rare_flag_are_not_constant_but_one_typing_error_is_borne() {
        let timeline = units_of_three(40);
        let is_found = |value: fn(usize) -> f64| is_constant(&Vec::from_iter((0..120).map(value)), &timeline);
        assert!(!is_found(|place| if place % 3 == place / 3 % 3 { place as f64 } else { GAP }));
        assert!(!is_found(|place| f64::from(place == 50)));
        assert!(is_found(|place| if place == 50 { 99.0 } else { (place / 3) as f64 }));
        assert!(!is_found(|place| (place / 2) as f64));
    }
}
