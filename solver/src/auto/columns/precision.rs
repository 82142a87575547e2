//! The decimals that a column is written with.

use ndarray::ArrayView1;

/// A value whose digits, read as an integer, reach this was written at full precision and not rounded.
const MOST_DIGITS: f64 = 1e13;
/// 10²² is the largest power of ten that an `f64` holds exactly.
const MOST_DECIMALS: u8 = 22;
/// The relative error that arithmetic may leave in a round value, as in 0.1 + 0.2.
const ROUNDING_ERROR: f64 = 4.0 * f64::EPSILON;

/// The most decimals that any value needs. None if the column has no value, or is written at full precision.
pub fn decimals(column: ArrayView1<f64>) -> Option<u8> {
    let mut most = None;
    for &value in column.iter().filter(|value| !value.is_nan()) {
        let is_short = |&decimals: &u8| decimals == 0 || value.abs() * power(decimals) < MOST_DIGITS;
        let mut tried = (most.unwrap_or(0)..=MOST_DECIMALS).take_while(is_short);
        most = Some(tried.find(|&decimals| fits_in_decimals(value, decimals))?);
    }
    most
}

/// Whether `value` has at most these decimals, but for rounding error or for having been stored as an `f32`.
fn fits_in_decimals(value: f64, decimals: u8) -> bool {
    let rounded = (value * power(decimals)).round() / power(decimals);
    (rounded - value).abs() <= ROUNDING_ERROR * value.abs() || f64::from(rounded as f32) == value
}

pub fn step(decimals: u8) -> f64 {
    power(decimals).recip()
}

fn power(decimals: u8) -> f64 {
    10_f64.powi(decimals.into())
}

/// The nearest value with these decimals between `low` and `high`, or the value itself if there is none.
pub fn round_within(value: f64, decimals: u8, [low, high]: [f64; 2]) -> f64 {
    let steps = (value * power(decimals)).round();
    // Adding 0 turns -0 into 0.
    let mut nearest = [steps, steps + 1.0, steps - 1.0].map(|steps| steps / power(decimals) + 0.0).into_iter();
    nearest.find(|rounded| rounded.is_finite() && (low..=high).contains(rounded)).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use ndarray::aview1;

    use super::*;

    #[test]
    fn the_decimals_are_those_of_the_longest_value_however_it_was_stored() {
        for (values, expected) in [
            (&[3.0, f64::NAN, -1e15][..], Some(0)),
            (&[2.0, 0.1 + 0.2, 1.25], Some(2)),
            (&[f64::from(0.1_f32), f64::from(1234.5_f32)], Some(1)),
            (&[1.5e-9], Some(10)),
            (&[1.0, std::f64::consts::PI], None),
            (&[f64::NAN], None),
        ] {
            assert_eq!(decimals(aview1(values)), expected, "{values:?}");
        }
    }

    #[test]
    fn rounding_stays_within_the_ends() {
        assert_eq!(round_within(0.296, 1, [0.0, 1.0]), 0.3);
        assert_eq!([2.4, 4.6].map(|value| round_within(value, 0, [2.4, 4.6])), [3.0, 4.0]);
        assert_eq!(round_within(0.4, 0, [0.2, 0.6]), 0.4);
        assert!(round_within(-0.2, 0, [-1.0, 1.0]).is_sign_positive());
    }
}
