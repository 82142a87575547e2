//! Keeps a column of few values, such as a year or a flag, from making clusters by itself.
//!
//! Points that share such a value have no spread in that column, which any density and any graph of neighbours takes for
//! a group. So each value is spread over the step that it stands for.

use rand::RngExt;

use crate::masked::Masked;
use crate::numeric::{quantile, random};

/// A column is coarse if it has no more different values, and each comes so many times on average.
const MOST_VALUES: usize = 10;
const REPEATS: usize = 5;

/// None if no column is coarse.
pub fn dithered(data: &Masked, seed: u64) -> Option<Masked> {
    let mut values = vec![Vec::new(); data.features()];
    for (point, feature) in data.observed() {
        let (value, known) = (data.row(point)[feature], &mut values[feature]);
        if known.len() <= MOST_VALUES && !known.contains(&value) {
            known.push(value);
        }
    }
    let step = |(mut values, count): (Vec<f64>, f64)| {
        if !(2..=MOST_VALUES.min(count as usize / REPEATS)).contains(&values.len()) {
            return 0.0;
        }
        values.sort_unstable_by(f64::total_cmp);
        quantile(&mut Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0])), 0.5)
    };
    let (steps, mut random) = (Vec::from_iter(values.into_iter().zip(data.feature_counts()).map(step)), random(seed));
    let dither = |(_, feature): (usize, usize), value: f64| value + steps[feature] * random.random_range(-0.5..0.5);
    steps.iter().any(|&step| step > 0.0).then(|| data.map(dither))
}
