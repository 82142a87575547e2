//! Finds a value that stands for a gap but was sent as a number, such as -9999.

use std::collections::BTreeMap;

use ndarray::ArrayView2;

use crate::solver::survey::{Feature, Survey, listing};
use crate::solver::{Names, Warning};

/// A value that comes less often than this is an outlier and no code.
const FEWEST_REPEATS: usize = 3;
/// A value of no special look must lie this many times the other values' range away from them.
const FAR: f64 = 10.0;
/// Instruments write 0 for a signal that they missed, and their other values are at least this large, and on
/// average this. Amounts that can truly be 0 come close to it.
const LEAST_INTENSITY: f64 = 100.0;
const MEAN_INTENSITY: f64 = 10_000.0;

/// A feature's least or greatest value.
#[derive(Clone, Copy)]
struct End {
    value: f64,
    count: usize,
    /// The nearest other value.
    next: f64,
}

pub fn warning(data: ArrayView2<f64>, survey: &Survey, names: &dyn Names) -> Option<Warning> {
    // For each suspect value, the features that have it, and how often each does.
    let mut suspects = BTreeMap::<String, Vec<(usize, usize)>>::new();
    for (feature, [low, high]) in ends(data, survey).into_iter().enumerate() {
        for (end, other) in [(low, high), (high, low)] {
            if is_suspect(end, other, &survey.features[feature]) {
                suspects.entry(spelt(end.value)).or_default().push((feature, end.count));
            }
        }
    }
    let keeps_coming = |places: &Vec<(usize, usize)>| {
        places.iter().any(|(_, count)| *count >= FEWEST_REPEATS)
            || places.len() >= FEWEST_REPEATS.max(data.ncols() / 20)
    };
    let mut codes: Vec<_> = suspects.into_iter().filter(|(_, places)| keeps_coming(places)).collect();
    codes.sort_by_key(|(_, places)| std::cmp::Reverse(places.len()));
    codes.truncate(3);
    let sentence = |(code, places): &(String, Vec<(usize, usize)>)| {
        let features: Vec<_> = places.iter().map(|(feature, _)| *feature).collect();
        let which = listing(&features, |feature| names.feature(feature));
        let hold = if features.len() == 1 { "holds" } else { "hold" };
        let count: usize = places.iter().map(|(_, count)| count).sum();
        format!("{which} {hold} the value {code} in {count} places, far from all other values. ")
    };
    let found: String = codes.iter().map(sentence).collect();
    let list = codes.iter().map(|(code, _)| code.as_str()).collect::<Vec<_>>().join(",");
    (!codes.is_empty()).then(|| {
        Warning::new("suspect_code", format!("{found}That is used as data. If it means a gap, set `na={list}`."))
    })
}

fn ends(data: ArrayView2<f64>, survey: &Survey) -> Vec<[End; 2]> {
    let start = |&Feature { range: [low, high], .. }: &Feature| {
        [End { value: low, count: 0, next: high }, End { value: high, count: 0, next: low }]
    };
    let mut ends: Vec<_> = survey.features.iter().map(start).collect();
    for row in data.outer_iter() {
        for ([low, high], &value) in ends.iter_mut().zip(row) {
            low.count += usize::from(value == low.value);
            high.count += usize::from(value == high.value);
            low.next = if value > low.value && value < low.next { value } else { low.next };
            high.next = if value < high.value && value > high.next { value } else { high.next };
        }
    }
    ends
}

fn is_suspect(end: End, other: End, feature: &Feature) -> bool {
    let (distance, range) = ((end.next - end.value).abs(), (other.value - end.next).abs());
    let is_repeated = end.count >= FEWEST_REPEATS;
    let size = end.value.abs();
    // A price such as 9.99 is no code.
    let is_nines = (size == 9.0 || size >= 99.0) && spelt(size).chars().all(|each| ".9".contains(each));
    let is_long_code = is_nines && size >= 999.0;
    // Beside a flag's two values, or a constant, only a long code stands out.
    if end.next == other.next || range == 0.0 {
        return is_long_code && distance > FAR * range.max(1.0);
    }
    let is_usual_code = is_repeated && (is_nines || end.value == 0.0 || end.value == -1.0) && distance > range;
    // Surveys number their reasons for a gap: 999, 998, 997.
    let has_sibling =
        is_repeated && is_long_code && distance == 1.0 && (end.value - feature.mean).abs() > 2.0 * feature.spread;
    let is_lone_negative = is_nines && end.value < 0.0 && end.next >= 0.0;
    let is_missed_signal = end.value == 0.0 && end.next >= LEAST_INTENSITY && feature.mean >= MEAN_INTENSITY;
    distance > FAR * range || is_usual_code || has_sibling || is_lone_negative || is_missed_signal
}

/// As short as it can be and still match, in single precision too.
fn spelt(value: f64) -> String {
    let single = value as f32;
    match (f64::from(single) == value, value.abs() < 1e15) {
        (true, true) => (single + 0.0).to_string(),
        (true, false) => format!("{single:e}"),
        (false, true) => value.to_string(),
        (false, false) => format!("{value:e}"),
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::super::detail;
    use crate::solver::testing::gaussian;

    /// Every tenth row of column 1 holds `code`.
    fn with_code(code: f64, value: fn(f64) -> f64) -> Option<String> {
        let mut data = gaussian(200, 3, 1).mapv(value);
        (0..200).step_by(10).for_each(|row| data[[row, 1]] = code);
        detail(&data, "suspect_code")
    }

    #[test]
    fn a_code_is_named_with_its_column_and_its_remedy() {
        let expected = "Column 1 holds the value -9999 in 20 places, far from all other values. \
                        That is used as data. If it means a gap, set `na=-9999`.";
        assert_eq!(with_code(-9999.0, |normal| 20.0 + 5.0 * normal).unwrap(), expected);
    }

    #[test]
    fn codes_of_each_usual_kind_are_found() {
        let found = |code: f64, value: fn(f64) -> f64, remedy: &str| {
            assert!(with_code(code, value).is_some_and(|detail| detail.contains(remedy)), "{remedy}");
        };
        found(999.0, |normal| (200.0 + 40.0 * normal).round(), "`na=999`");
        found(9.0, |normal| (3.0 + normal).round().clamp(1.0, 4.0), "`na=9`");
        found(-99.0, |normal| (10.0 + normal).exp(), "`na=-99`");
        found(0.0, |normal| (13.0 + 2.0 * normal).exp(), "`na=0`");
        found(-32768.0, |normal| 100.0 * normal, "`na=-32768`");
        found(f64::from(-999.9_f32), |normal| normal, "`na=-999.9`");
        found(-9999.0, |normal| f64::from(normal > 0.0), "`na=-9999`");
        found(999.0, |normal| if normal > 1.7 { 998.0 } else { (40.0 + 9.0 * normal).round() }, "`na=998,999`");
        found(1e30, |normal| normal, "`na=1e30`");
    }

    #[test]
    fn a_code_that_comes_once_in_each_of_many_short_columns_is_found() {
        let mut data = gaussian(8, 100, 2);
        (0..30).for_each(|column| data[[column % 8, column]] = -999.0);
        assert!(detail(&data, "suspect_code").unwrap().contains("and 25 more hold the value -999 in 30 places"));
    }

    #[test]
    fn true_zeros_flags_scales_and_heavy_tails_are_no_codes() {
        let kinds: [fn(f64) -> f64; 7] = [
            |normal| [1.99, 2.99, 4.99, 9.99][(normal + 2.0).clamp(0.0, 3.0) as usize],
            |normal| if normal < 0.0 { 0.0 } else { 20.0 + 100.0 * normal },
            |normal| f64::from(normal > 1.0),
            |normal| (1.5 + normal).round().clamp(0.0, 3.0),
            |normal| (5.0 + 3.0 * normal).round().clamp(0.0, 9.0),
            |normal| normal.round().clamp(-1.0, 2.0),
            |normal| (3.0 * normal).exp().round(),
        ];
        for (seed, kind) in (0..).zip(kinds) {
            let data: Array2<f64> = gaussian(300, 40, seed).mapv(kind);
            assert_eq!(detail(&data, "suspect_code"), None, "kind {seed}");
        }
    }
}
