//! Finds columns of degrees: they span the circle, and their two ends are one place.

use ndarray::ArrayView2;

use crate::Names;
use crate::survey::Survey;
use crate::timeline::Timeline;

/// The circle is cut into so many sectors. The first and the last meet at its seam.
const SECTORS: usize = 8;
/// The rows that are looked at, and the other columns by whose order they are paired.
const MOST_ROWS: usize = 3000;
const MOST_ORDERS: usize = 12;
/// A column's name tells, if one of its words is among these or ends in the first.
const NAMES: [&str; 10] = ["direction", "dir", "winddir", "wdir", "wd", "heading", "bearing", "azimuth", "yaw", "hue"];
/// Without such a name, the values must come within these degrees of each other across the seam, and each sector at the
/// seam must have this share of them.
const WIDEST_SEAM: f64 = 23.0;
const LEAST_SHARE: f64 = 0.03;
/// Alike rows must lie across the seam from each other more often than by chance, by so many deviations.
const BEYOND_CHANCE: f64 = 3.5;
/// Failing that, each sector at the seam must have so many values, and this many times those of the two opposite it.
const FEWEST_AT_THE_SEAM: f64 = 10.0;
const CROWDED: f64 = 4.0;

pub fn is_angle(
    data: ArrayView2<f64>,
    feature: usize,
    survey: &Survey,
    timeline: Option<&Timeline>,
    names: &dyn Names,
) -> bool {
    let [least, most] = survey.features[feature].range;
    let start = if least < 0.0 { -180.0 } else { 0.0 };
    let sector = |value: f64| (((value - start) / 360.0 * SECTORS as f64) as usize).min(SECTORS - 1);
    if least < start || most > start + 360.0 || sector(least) > 0 || sector(most) < SECTORS - 1 {
        return false;
    }
    if has_the_name(&names.feature(feature)) {
        return true;
    }
    let in_order = (0..data.nrows()).map(|place| timeline.map_or(place, |timeline| timeline.points[place]));
    let points: Vec<_> = in_order.filter(|&point| !data[[point, feature]].is_nan()).take(MOST_ROWS).collect();
    let sectors = |points: &[usize]| Vec::from_iter(points.iter().map(|&point| sector(data[[point, feature]])));
    let mut counts = [0.0; SECTORS];
    sectors(&points).into_iter().for_each(|sector| counts[sector] += 1.0);
    let at_the_seam = f64::min(counts[0], counts[SECTORS - 1]);
    if least + 360.0 - most > WIDEST_SEAM || at_the_seam < LEAST_SHARE * points.len() as f64 {
        return false;
    }

    // Values that pile up at the very ends are amounts between two limits, such as the days that were worked in a year.
    let at_the_ends = points.iter().filter(|&&point| [least, most].contains(&data[[point, feature]])).count();
    let opposite = counts[SECTORS / 2 - 1] + counts[SECTORS / 2];
    let is_crowded = at_the_seam >= FEWEST_AT_THE_SEAM.max(CROWDED * opposite).max(at_the_ends as f64);
    let by_another = |other: usize| {
        let mut points: Vec<_> = points.iter().copied().filter(|&point| !data[[point, other]].is_nan()).collect();
        points.sort_by(|&a, &b| data[[a, other]].total_cmp(&data[[b, other]]));
        crosses_the_seam(&sectors(&points), &counts)
    };
    let others = (0..data.ncols()).filter(|&other| other != feature).take(MOST_ORDERS);
    is_crowded || crosses_the_seam(&sectors(&points), &counts) || others.into_iter().any(by_another)
}

fn has_the_name(name: &str) -> bool {
    let is_known = |word: &str| NAMES.contains(&word) || word.ends_with(NAMES[0]);
    name.to_lowercase().split(|letter: char| !letter.is_alphabetic()).any(is_known)
}

/// Whether a value that leaves a sector at the seam for a distant one goes to the other side of the seam more often than
/// that sector's share would have it. On a line, it would go there least. `counts` has the values in each sector.
fn crosses_the_seam(sectors: &[usize], counts: &[f64; SECTORS]) -> bool {
    let (mut surplus, mut variance) = (0.0, 1.0);
    for (end, other_end) in [(0, SECTORS - 1), (SECTORS - 1, 0)] {
        let is_distant = |sector: usize| sector.abs_diff(end) > 1;
        let distant: f64 = (0..SECTORS).filter(|&sector| is_distant(sector)).map(|sector| counts[sector]).sum();
        let chance = counts[other_end] / distant;
        for pair in sectors.windows(2).filter(|pair| pair[0] == end && is_distant(pair[1])) {
            surplus += f64::from(pair[1] == other_end) - chance;
            variance += chance * (1.0 - chance);
        }
    }
    surplus > BEYOND_CHANCE * f64::sqrt(variance)
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::Indices;
    use crate::testing::gaussian;

    /// The first column is `value` of the row, of a normal draw, and of the normal draw in the second column.
    fn is_found(seed: u64, mut value: impl FnMut(usize, f64, f64) -> f64) -> bool {
        let mut data: Array2<f64> = gaussian(600, 2, seed);
        (0..600).for_each(|row| data[[row, 0]] = value(row, data[[row, 0]], data[[row, 1]]));
        is_angle(data.view(), 0, &Survey::new(data.view(), &Indices).unwrap(), None, &Indices)
    }

    #[test]
    fn angles_are_told_by_their_order_by_another_column_or_by_crowding_at_the_seam() {
        for seed in 0..10 {
            let mut heading = 0.0;
            assert!(is_found(seed, |_, draw, _| {
                heading += 40.0 * draw;
                heading.rem_euclid(360.0)
            }));
            assert!(is_found(seed, |_, draw, other| (140.0 * other + 15.0 * draw).rem_euclid(360.0) - 180.0));
            assert!(is_found(seed, |_, draw, _| (35.0 * draw).rem_euclid(360.0)));
        }
    }

    #[test]
    fn amounts_of_the_same_range_are_no_angles() {
        for seed in 0..10 {
            assert!(!is_found(seed, |_, draw, _| (1e6 * draw).rem_euclid(360.0)));
            assert!(!is_found(seed, |_, draw, other| (80.0 * other + 30.0 * draw).clamp(-180.0, 180.0)));
            assert!(!is_found(seed, |_, draw, _| (180.0 + 700.0 * draw).clamp(0.0, 360.0)));
            assert!(!is_found(seed, |row, draw, _| 180.0 + 178.0 * (0.05 * row as f64 + 0.1 * draw).sin()));
        }
    }

    #[test]
    fn a_name_tells_by_its_words() {
        assert!(["column 'wind_dir'", "column 'WindDirection (°)'", "column 'WD10'"].into_iter().all(has_the_name));
        assert!(!["column 'dirt'", "column 'nadir'", "column 'crowd'", "column 3"].into_iter().any(has_the_name));
    }
}
