//! One column in continuous time, as a state-space model (Durbin and Koopman, "Time Series Analysis by State Space
//! Methods", 2012): a trend whose slope is AR(1), a rough AR(1) part around it, a regressor whose weight is a random
//! walk, and noise.

use std::ops::Range;

use super::volatility::volatility;
use super::{Estimates, UNKNOWN};

/// Indices into the state vector.
const LEVEL: usize = 0;
const SLOPE: usize = 1;
const ROUGH: usize = 2;
const WEIGHT: usize = 3;
type Vector = [f64; 4];
type Matrix = [Vector; 4];

/// The variance of a unit's first level, which is as good as unknown.
const DIFFUSE: f64 = 1e6;
/// A longer step in time counts as this long, which bounds the variance that it adds.
const LONGEST_STEP: f64 = 1e5;
/// Below this many timescales, the level's variance comes from its Taylor series, since the exact form cancels.
const SHORT_STEP: f64 = 1e-3;

/// A column with its times. NaN marks a gap.
#[derive(Clone, Copy)]
pub struct Track<'a> {
    pub times: &'a [f64],
    pub values: &'a [f64],
    /// Of mean square 1, or empty.
    pub regressor: &'a [f64],
    pub units: &'a [Range<usize>],
}

/// Variances are in an arbitrary unit, which [`Self::scales`] supplies. Timescales are in steps: over a time t, the
/// AR(1) coefficient is exp(-t / timescale).
pub struct Model {
    /// The slope's process noise, as a variance for each step. `rough` and `weight` are the same for their states.
    pub slope: f64,
    pub slope_timescale: f64,
    pub rough: f64,
    pub rough_timescale: f64,
    pub noise: f64,
    /// The variance of the regressor's weight at a unit's start.
    pub first_weight: f64,
    pub weight: f64,
}

/// The transition and the process noise of one step in time.
#[derive(Clone, Copy, Default)]
struct Step {
    length: f64,
    /// How far a slope of 1 moves the level.
    carry: f64,
    slope_ar1: f64,
    rough_ar1: f64,
    /// The process noise's diagonal, and its covariance between level and slope.
    process_noise: Vector,
    level_slope_noise: f64,
}

/// The filter's one-step prediction at one place.
#[derive(Clone, Copy)]
struct Forecast {
    loadings: Vector,
    mean: f64,
    variance: f64,
    /// Of the state with the value.
    covariance: Vector,
    /// NaN in a gap.
    innovation: f64,
}

fn dot(a: &Vector, b: &Vector) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
}

fn plus(a: &Vector, scale: f64, b: &Vector) -> Vector {
    std::array::from_fn(|index| a[index] + scale * b[index])
}

/// The matrix is symmetric.
fn times(matrix: &Matrix, vector: &Vector) -> Vector {
    matrix.iter().zip(vector).fold([0.0; 4], |sum, (row, &weight)| plus(&sum, weight, row))
}

impl Step {
    fn forward(&self, state: Vector) -> Vector {
        [
            state[LEVEL] + self.carry * state[SLOPE],
            self.slope_ar1 * state[SLOPE],
            self.rough_ar1 * state[ROUGH],
            state[WEIGHT],
        ]
    }

    /// The transpose of [`Self::forward`].
    fn backward(&self, state: Vector) -> Vector {
        let slope = self.carry * state[LEVEL] + self.slope_ar1 * state[SLOPE];
        [state[LEVEL], slope, self.rough_ar1 * state[ROUGH], state[WEIGHT]]
    }
}

/// A linear map, applied to a symmetric matrix from both sides.
fn on_both_sides(matrix: Matrix, map: impl Fn(Vector) -> Vector) -> Matrix {
    let rows = [map(matrix[0]), map(matrix[1]), map(matrix[2]), map(matrix[3])];
    std::array::from_fn(|column| map([rows[0][column], rows[1][column], rows[2][column], rows[3][column]]))
}

impl Model {
    /// Recomputes `step` for this length, unless it has it already, as it does in an evenly spaced series.
    fn set(&self, step: &mut Step, length: f64) {
        if length == step.length {
            return;
        }
        let (timescale, span) = (self.slope_timescale, length.min(LONGEST_STEP));
        let in_timescales = span / timescale;
        let (slope_lost, rough_lost) = (-(-in_timescales).exp_m1(), -(-span / self.rough_timescale).exp_m1());
        let level = match in_timescales < SHORT_STEP {
            true => span.powi(3) / 3.0 * (1.0 - 0.75 * in_timescales),
            false => timescale.powi(3) * (in_timescales - slope_lost - slope_lost * slope_lost / 2.0),
        };
        let settling = |lost: f64, timescale: f64| timescale * lost * (1.0 - lost / 2.0);
        *step = Step {
            length,
            carry: timescale * slope_lost,
            slope_ar1: 1.0 - slope_lost,
            rough_ar1: 1.0 - rough_lost,
            process_noise: [
                self.slope * level,
                self.slope * settling(slope_lost, timescale),
                self.rough * settling(rough_lost, self.rough_timescale),
                self.weight * span,
            ],
            level_slope_noise: self.slope * (timescale * slope_lost).powi(2) / 2.0,
        };
    }

    /// Runs the Kalman filter, and calls `visit` with each place's forecast. The level starts at the first value, so
    /// the first innovation is 0.
    fn filter(&self, track: Track, places: Range<usize>, mut visit: impl FnMut(usize, &Forecast)) {
        let Some(&first) = track.values[places.clone()].iter().find(|value| !value.is_nan()) else { return };
        let slope = self.slope * self.slope_timescale / 2.0;
        let variances = [DIFFUSE * (1.0 + slope), slope, self.rough * self.rough_timescale / 2.0, self.first_weight];
        let mut state = [first, 0.0, 0.0, 0.0];
        let mut state_covariance: Matrix =
            std::array::from_fn(|a| std::array::from_fn(|b| f64::from(a == b) * variances[a]));
        let (mut step, mut last) = (Step { length: f64::NAN, ..Step::default() }, track.times[places.start]);
        for place in places {
            self.set(&mut step, track.times[place] - last);
            last = track.times[place];
            (state, state_covariance) = (step.forward(state), on_both_sides(state_covariance, |row| step.forward(row)));
            (0..4).for_each(|index| state_covariance[index][index] += step.process_noise[index]);
            state_covariance[LEVEL][SLOPE] += step.level_slope_noise;
            state_covariance[SLOPE][LEVEL] += step.level_slope_noise;

            let loadings = [1.0, 0.0, 1.0, track.regressor.get(place).copied().unwrap_or(0.0)];
            let (mean, covariance) = (dot(&loadings, &state), times(&state_covariance, &loadings));
            let (variance, innovation) =
                (dot(&loadings, &covariance).max(0.0) + self.noise, track.values[place] - mean);
            visit(place, &Forecast { loadings, mean, variance, covariance, innovation });
            if !innovation.is_nan() {
                let precision = variance.recip();
                state = plus(&state, innovation * precision, &covariance);
                state_covariance =
                    std::array::from_fn(|row| plus(&state_covariance[row], -covariance[row] * precision, &covariance));
            }
        }
    }

    /// As [`Self::filter`], but visits each innovation after the first, with its place and its variance.
    pub fn innovations(&self, track: Track, places: Range<usize>, mut visit: impl FnMut(usize, f64, f64)) {
        let mut is_first = true;
        self.filter(track, places, |place, forecast| {
            if !forecast.innovation.is_nan() && !std::mem::take(&mut is_first) {
                visit(place, forecast.innovation, forecast.variance);
            }
        });
    }

    /// Each place's innovation over its deviation, and NaN where there is none.
    pub fn whiten(&self, track: Track) -> Vec<f64> {
        let mut white = vec![f64::NAN; track.values.len()];
        for unit in track.units {
            self.innovations(track, unit.clone(), |place, innovation, variance| {
                white[place] = innovation / variance.sqrt()
            });
        }
        white
    }

    /// Each gap's posterior.
    pub fn smooth(&self, track: Track) -> Estimates {
        let mut estimates = self.posterior(track);
        estimates.iter_mut().zip(self.scales(track)).for_each(|((_, variance), scale)| *variance *= scale);
        estimates
    }

    /// The same with the variances in the model's own unit.
    pub fn posterior(&self, track: Track) -> Estimates {
        let mut estimates = vec![(0.0, UNKNOWN); track.values.len()];
        let mut forecasts = Vec::new();
        for unit in track.units {
            forecasts.clear();
            self.filter(track, unit.clone(), |_, forecast| forecasts.push(*forecast));
            // The gradient and the negative Hessian of the later values' log-likelihood with respect to the state.
            let (mut score, mut information) = ([0.0; 4], [[0.0; 4]; 4]);
            let mut step = Step { length: f64::NAN, ..Step::default() };
            for (place, forecast) in unit.clone().zip(&forecasts).rev() {
                let Forecast { loadings, mean, variance, covariance, innovation } = forecast;
                if innovation.is_nan() {
                    let known = dot(covariance, &times(&information, covariance));
                    estimates[place] = (mean + dot(covariance, &score), (variance - known).max(self.noise));
                } else {
                    let unexplained = |vector: Vector| plus(&vector, -dot(covariance, &vector) / variance, loadings);
                    score = plus(&unexplained(score), innovation / variance, loadings);
                    let rest = on_both_sides(information, unexplained);
                    information = std::array::from_fn(|row| plus(&rest[row], loadings[row] / variance, loadings));
                }
                self.set(&mut step, track.times[place] - track.times[place.saturating_sub(1).max(unit.start)]);
                (score, information) = (step.backward(score), on_both_sides(information, |row| step.backward(row)));
            }
        }
        estimates
    }

    /// The factor that turns the model's variances into the data's, at each place.
    pub fn scales(&self, track: Track) -> Vec<f64> {
        volatility(&self.whiten(track).into_iter().map(|white| white * white).collect::<Vec<_>>(), track.units)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::numeric::dense::cholesky_and_inverse;
    use crate::testing::gaussian;

    #[test]
    fn the_smoother_is_the_gaussian_process_that_its_model_describes() {
        let times = [0.0, 0.7, 0.7, 2.0, 5.5, 6.0, 9.0, 9.2, 14.0];
        let regressor: Vec<_> = gaussian(9, 1, 1).into_iter().collect();
        let (mut values, gaps, seen) = (Vec::from_iter(gaussian(9, 1, 2)), [0, 2, 5, 8], [1, 3, 4, 6, 7]);
        gaps.iter().for_each(|&gap| values[gap] = f64::NAN);
        let model = Model {
            slope: 0.3,
            slope_timescale: 3.0,
            rough: 0.7,
            rough_timescale: 2.5,
            noise: 0.3,
            first_weight: 0.3,
            weight: 0.1,
        };
        let Model { slope, slope_timescale: timescale, rough, rough_timescale, noise, first_weight, weight } = model;
        let covariance = |(a, b): (usize, usize)| {
            let (early, late) = (f64::min(times[a], times[b]), f64::max(times[a], times[b]));
            let fade = |time: f64| (-time / timescale).exp();
            let trend = 2.0 * early / timescale - 1.0 + fade(early) + fade(late) - fade(late - early);
            let passing = rough * rough_timescale / 2.0 * ((early - late) / rough_timescale).exp();
            let of_regressor = regressor[a] * regressor[b] * (first_weight + weight * early);
            DIFFUSE + slope * timescale.powi(3) / 2.0 * trend + passing + of_regressor + noise * f64::from(a == b)
        };
        let root = cholesky_and_inverse(&Array2::from_shape_fn((5, 5), |(a, b)| covariance((seen[a], seen[b])))).1;
        let white = root.dot(&Array1::from_iter(seen.map(|place| values[place])));
        let units = Vec::from_iter(std::iter::once(0..9));
        let track = Track { times: &times, values: &values, regressor: &regressor, units: &units };
        let (smoothed, scales) = (model.smooth(track), model.scales(track));
        for gap in gaps {
            let link = root.dot(&Array1::from_iter(seen.map(|place| covariance((gap, place)))));
            let variance = covariance((gap, gap)) - link.dot(&link);
            assert!(
                (smoothed[gap].0 - link.dot(&white)).abs() < 1e-4
                    && (smoothed[gap].1 / scales[gap] / variance - 1.0).abs() < 1e-4
            );
        }
    }
}
