//! A normal distribution that is cut to an interval, and weighed by a likelihood.

/// The steps in which it is summed, and how far its log-density falls before the sum ends.
const STEPS: usize = 16;
const REACH: f64 = 8.0;

/// The value below which `share` of such a distribution lies, and its first two moments.
/// Summing the density needs no special function, and holds however far out the interval lies.
pub fn cut_normal(
    mean: f64,
    deviation: f64,
    [low, high]: [f64; 2],
    likelihood: impl Fn(f64) -> f64,
    share: f64,
) -> (f64, [f64; 2]) {
    let mode = mean.max(low).min(high);
    let lead = (mode - mean) / deviation;
    let reach = deviation * 2.0 * REACH / ((lead * lead + 2.0 * REACH).sqrt() + lead.abs());
    let (first, last) = (low.max(mode - reach), high.min(mode + reach));
    let width = (last - first) / STEPS as f64;
    let places: [f64; STEPS] = std::array::from_fn(|step| first + (step as f64 + 0.5) * width);
    let density = |away: f64| (-away * (0.5 * away + lead)).exp();
    let weights = places.map(|place| density((place - mode) / deviation) * likelihood(place));
    let total: f64 = weights.iter().sum();
    if !(total.is_normal() && width > 0.0) {
        return (mode, [mode, mode * mode]);
    }
    let moment =
        |power| places.iter().zip(weights).map(|(place, weight)| place.powi(power) * weight).sum::<f64>() / total;
    let (mut left, mut step) = (share * total, 0);
    while step + 1 < STEPS && left > weights[step] {
        left -= weights[step];
        step += 1;
    }
    (first + (step as f64 + (left / weights[step]).min(1.0)) * width, [moment(1), moment(2)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_normal_has_its_known_moments_also_far_out_in_the_tail() {
        let moments = |interval| {
            let (median, [mean, square]) = cut_normal(0.0, 1.0, interval, |_| 1.0, 0.5);
            [median, mean, (square - mean * mean).sqrt()]
        };
        for (interval, expected) in [
            ([-1e30, 1e30], [0.0, 0.0, 1.0]),
            ([0.0, 1e30], [0.674, 0.798, 0.603]),
            ([-1e30, -50.0], [-50.014, -50.02, 0.02]),
            ([2.0, 2.0], [2.0, 2.0, 0.0]),
        ] {
            let found = moments(interval);
            assert!((0..3).all(|index| (found[index] - expected[index]).abs() < 0.005), "{interval:?}: {found:?}");
        }
    }
}
