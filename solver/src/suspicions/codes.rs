//! Finds a value that stands for a gap but was sent as a number, such as -9999.

use std::collections::BTreeMap;

use ndarray::ArrayView2;

use crate::codes::WarningCode;
use crate::survey::{Feature, Survey, listing};
use crate::{Names, Warning};

/// A value that comes less often than this is an outlier and no code.
const FEWEST_REPEATS: usize = 3;
/// A value of no special look must lie this many times the other values' range away from them.
const FAR: f64 = 10.0;
/// Instruments write 0 for a signal that they missed, and their other values are at least this large, and on
/// average this. Amounts that can truly be 0 come close to it.
const LEAST_INTENSITY: f64 = 100.0;
const MEAN_INTENSITY: f64 = 10_000.0;
/// Such a table is mostly of intensities. An income is as large, but stands among other things.
const SHARE_OF_INTENSITIES: f64 = 0.7;
/// Elsewhere a 0 that fills more than one cell in so many says "none", as of hours worked, however far the rest lie.
const ZEROS_ONE_IN: usize = 8;
/// Among counts or levels up to this one, a -1 is a code if the zeros are so many times as common, or so many deviations
/// rarer than both their neighbours.
const LARGEST_LEVEL: f64 = 9.0;
const RARE_ONE_IN: usize = 5;
const DEEP: f64 = 2.0;
/// Surveys number their reasons for a gap: 99, 98, 97.
const MOST_SIBLINGS: usize = 3;
/// A message spells out no more items of `na`. A code in more features is the whole table's, if no other has it.
const FEW_ITEMS: usize = 8;

/// A feature's outermost values on one side, from the end inward, and how often each comes.
struct Tail {
    /// 1 for the greatest values, and -1 for the least.
    sign: f64,
    levels: Vec<(f64, usize)>,
}

impl Tail {
    #[inline]
    fn add(&mut self, value: f64) {
        let is_beyond = |level: &(f64, usize)| self.sign * level.0 > self.sign * value;
        // One comparison, which a gap fails too: a branch on gaps would often be mispredicted.
        let innermost = self.levels.get(MOST_SIBLINGS).map_or(f64::NEG_INFINITY, |level| self.sign * level.0);
        let is_outer = self.sign * value >= innermost;
        if !is_outer {
            return;
        }
        let place = self.levels.partition_point(is_beyond);
        match self.levels.get_mut(place) {
            Some((level, count)) if *level == value => *count += 1,
            _ => self.levels.insert(place, (value, 1)),
        }
        self.levels.truncate(MOST_SIBLINGS + 1);
    }

    /// The levels that look like codes. `other` is the feature's tail on the other side.
    fn codes(&self, other: &Tail, feature: &Feature, are_intensities: bool) -> &[(f64, usize)] {
        let Some(&(end, _)) = self.levels.first().filter(|_| self.levels.len() > 1) else { return &[] };
        // Codes that lie side by side would hide each other.
        let are_siblings = |&count: &usize| {
            let (last, next) = (self.levels[count - 1].0, self.levels[count].0);
            let (distance, range) = ((next - last).abs(), (other.levels[0].0 - next).abs());
            let are_repeated = self.levels[..count].iter().all(|level| level.1 >= FEWEST_REPEATS);
            let are_lone_negatives = end < 0.0 && next >= 0.0 && (last < 0.7 * end || is_nines(last));
            is_nines(end) && are_repeated && range > 0.0 && (distance > range || are_lone_negatives)
        };
        let siblings = (2..self.levels.len()).rev().find(are_siblings);
        &self.levels[..siblings.unwrap_or_else(|| usize::from(is_suspect(self, other, feature, are_intensities)))]
    }
}

pub fn warning(data: ArrayView2<f64>, survey: &Survey, names: &dyn Names) -> Option<Warning> {
    let intensities = survey.features.iter().filter(|feature| feature.mean >= MEAN_INTENSITY).count();
    let are_intensities = intensities as f64 >= SHARE_OF_INTENSITIES * data.ncols() as f64;
    // For each suspect value, the features that have it, and how often each does.
    let mut suspects = BTreeMap::<String, Vec<(usize, usize)>>::new();
    let tails = tails(data);
    for (feature, [low, high]) in tails.iter().enumerate() {
        for (tail, other) in [(low, high), (high, low)] {
            for &(value, count) in tail.codes(other, &survey.features[feature], are_intensities) {
                suspects.entry(spelt(value)).or_default().push((feature, count));
            }
        }
    }
    // Where many columns show it to be a code, so it is in all that have no other negative value.
    if let Some(places) = suspects.get_mut("-1").filter(|places| places.len() > FEW_ITEMS) {
        let of_tail = |(feature, [low, _]): (usize, &[Tail; 2])| match low.levels[..] {
            [(-1.0, count), (0.0.., _), ..] => Some((feature, count)),
            _ => None,
        };
        *places = tails.iter().enumerate().filter_map(of_tail).collect();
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
        let odd = if code == "-1" { "and no other negative one" } else { "far from all other values" };
        format!("{which} {hold} the value {code} in {count} places, {odd}. ")
    };
    let found: String = codes.iter().map(sentence).collect();
    let items: Vec<_> = codes.iter().flat_map(|(code, places)| items(data, code, places, names)).collect();
    let shown = items[..items.len().min(FEW_ITEMS)].join(",");
    let more = if items.len() > FEW_ITEMS { ", and so on for the others" } else { "" };
    let detail = format!("{found}That is used as data. If it means a gap, set `na={shown}`{more}.");
    (!codes.is_empty()).then(|| Warning::new(WarningCode::SuspectCode, detail).offering("na", Some(&items.join(","))))
}

/// What `na` takes for a code in these features alone, since it may be a true value in the others.
fn items(data: ArrayView2<f64>, code: &str, places: &[(usize, usize)], names: &dyn Names) -> Vec<String> {
    let value: f64 = code.parse().unwrap_or(f64::NAN);
    let is_code = |cell: &&f64| **cell == value || **cell == f64::from(value as f32);
    let (features, counts): (Vec<_>, Vec<_>) = places.iter().copied().unzip();
    if features.len() > FEW_ITEMS && data.iter().filter(is_code).count() == counts.iter().sum::<usize>() {
        return vec![code.to_owned()];
    }
    names.references(&features).into_iter().map(|feature| format!("{feature}:{code}")).collect()
}

fn tails(data: ArrayView2<f64>) -> Vec<[Tail; 2]> {
    let mut tails: Vec<_> =
        (0..data.ncols()).map(|_| [-1.0, 1.0].map(|sign| Tail { sign, levels: Vec::new() })).collect();
    for row in data.outer_iter() {
        for (sides, &value) in tails.iter_mut().zip(row) {
            sides.iter_mut().for_each(|tail| tail.add(value));
        }
    }
    tails
}

/// Such as 9, -99 or 999.9. A price such as 9.99 is no code.
fn is_nines(value: f64) -> bool {
    let size = value.abs();
    (size == 9.0 || size >= 99.0) && spelt(size).chars().all(|each| ".9".contains(each))
}

/// Whether the outermost value is a code. Both tails have two levels or more.
fn is_suspect(tail: &Tail, other: &Tail, feature: &Feature, are_intensities: bool) -> bool {
    let ((end, count), next) = (tail.levels[0], tail.levels[1].0);
    let (distance, range) = ((next - end).abs(), (other.levels[0].0 - next).abs());
    let (is_repeated, is_nines) = (count >= FEWEST_REPEATS, is_nines(end));
    let is_long_code = is_nines && end.abs() >= 999.0;
    // Beside a flag's two values, or a constant, only a long code stands out.
    if tail.levels.len() <= 3 {
        return is_long_code && distance > FAR * range.max(1.0);
    }
    if let [(-1.0, _), (0.0, zeros), (1.0, ones), ..] = tail.levels[..]
        && other.levels[0].0 <= LARGEST_LEVEL
    {
        // The low end of a scale would taper off.
        let is_valley = count.min(ones) as f64 > zeros as f64 + DEEP * ((count.min(ones) + zeros) as f64).sqrt();
        return is_repeated && (is_valley || RARE_ONE_IN * count <= zeros);
    }
    if end == 0.0 {
        let is_missed_signal = are_intensities && next >= LEAST_INTENSITY && feature.mean >= MEAN_INTENSITY;
        let is_far = distance > if is_repeated { range } else { FAR * range };
        return is_missed_signal || (is_far && ZEROS_ONE_IN * count <= feature.count);
    }
    let is_usual_code = is_repeated && (is_nines || end == -1.0) && distance > range;
    let has_sibling =
        is_repeated && is_long_code && distance == 1.0 && (end - feature.mean).abs() > 2.0 * feature.spread;
    let is_lone_negative = is_nines && end < 0.0 && next >= 0.0;
    distance > FAR * range || is_usual_code || has_sibling || is_lone_negative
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
    use rand::RngExt;

    use super::super::detail;
    use crate::numeric::random;
    use crate::testing::gaussian;

    /// Every tenth row of column 1 holds `code`.
    fn with_code(code: f64, value: fn(f64) -> f64) -> Option<String> {
        let mut data = gaussian(200, 3, 1).mapv(value);
        (0..200).step_by(10).for_each(|row| data[[row, 1]] = code);
        detail(&data, "suspect_code")
    }

    #[test]
    fn a_code_is_named_with_its_column_and_its_remedy() {
        let expected = "Column 1 holds the value -9999 in 20 places, far from all other values. \
                        That is used as data. If it means a gap, set `na=2:-9999`.";
        assert_eq!(with_code(-9999.0, |normal| 20.0 + 5.0 * normal).unwrap(), expected);
    }

    #[test]
    fn codes_of_each_usual_kind_are_found() {
        let found = |code: f64, value: fn(f64) -> f64, remedy: &str| {
            assert!(with_code(code, value).is_some_and(|detail| detail.contains(remedy)), "{remedy}");
        };
        found(999.0, |normal| (200.0 + 40.0 * normal).round(), "`na=2:999`");
        found(9.0, |normal| (3.0 + normal).round().clamp(1.0, 4.0), "`na=2:9`");
        found(-99.0, |normal| (10.0 + normal).exp(), "`na=2:-99`");
        found(0.0, |normal| (13.0 + 2.0 * normal).exp(), "`na=2:0`");
        found(-32768.0, |normal| 100.0 * normal, "`na=2:-32768`");
        found(f64::from(-999.9_f32), |normal| normal, "`na=2:-999.9`");
        found(-9999.0, |normal| f64::from(normal > 0.0), "`na=2:-9999`");
        found(
            999.0,
            |normal| if normal > 1.7 { 998.0 } else { (40.0 + 9.0 * normal).round() },
            "`na=1:998,2:998,3:998,2:999`",
        );
        found(1e30, |normal| normal, "`na=2:1e30`");
    }

    #[test]
    fn codes_that_lie_side_by_side_are_all_found() {
        for codes in [&[-888.0, -999.0][..], &[-999.0, -9999.0], &[98.0, 99.0], &[-7.0, -8.0, -9.0]] {
            let mut data = gaussian(200, 3, 1).mapv(|normal| 20.0 + 5.0 * normal);
            (0..30).for_each(|row| data[[row, 1]] = codes[row % codes.len()]);
            let list = codes.iter().map(|code| format!("2:{code}")).collect::<Vec<_>>().join(",");
            assert!(
                detail(&data, "suspect_code").is_some_and(|found| found.ends_with(&format!("`na={list}`."))),
                "{list}"
            );
        }
    }

    #[test]
    fn minus_one_among_genotypes_is_a_code_in_all_of_them() {
        let mut random = random(1);
        let shares: Vec<f64> = (0..200).map(|_| random.random_range(0.1..0.9)).collect();
        for lost in [0.03, 0.25] {
            let call = |(_, column): (usize, usize)| match random.random_bool(lost) {
                true => -1.0,
                false => (0..2).map(|_| f64::from(random.random_bool(shares[column]))).sum(),
            };
            let found = detail(&Array2::from_shape_fn((90, 200), call), "suspect_code");
            assert!(found.as_ref().is_some_and(|found| found.ends_with("`na=-1`.")), "{lost}: {found:?}");
        }
    }

    #[test]
    fn the_remedy_spares_the_columns_where_the_value_is_true() {
        let mut data = gaussian(200, 3, 1).mapv(|normal| 120.0 + 10.0 * normal);
        (0..200).step_by(10).for_each(|row| data[[row, 1]] = 0.0);
        data.column_mut(2).mapv_inplace(|value| f64::from(value > 120.0));
        assert!(detail(&data, "suspect_code").unwrap().ends_with("`na=2:0`."));
    }

    #[test]
    fn a_code_that_comes_once_in_each_of_many_short_columns_is_found() {
        let mut data = gaussian(8, 100, 2);
        (0..30).for_each(|column| data[[column % 8, column]] = -999.0);
        let found = detail(&data, "suspect_code").unwrap();
        assert!(found.contains("and 25 more hold the value -999 in 30 places") && found.ends_with("`na=-999`."));
    }

    #[test]
    fn no_income_and_no_hours_are_true_zeros() {
        let mut data = gaussian(300, 4, 1);
        for mut row in data.outer_iter_mut() {
            let works = f64::from(row[2] > -0.5);
            (row[0], row[1]) = (works * (10.5 + 0.6 * row[0]).exp().round(), works * (40.0 + 2.0 * row[1]).round());
        }
        assert_eq!(detail(&data, "suspect_code"), None);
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
