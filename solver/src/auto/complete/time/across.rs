//! Completes a row along itself, where the columns are steps in time. Rows move in different ways: a population is
//! smooth, and a growth rate is rough. So each row weighs a few state-space models by its own likelihood, with and without
//! the path that all rows share. Their priors are learnt by EM.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::folding::parts;
use super::kalman::{Model, Track};
use super::{UNKNOWN, dynamics};
use crate::auto::complete::{Completer, Family, Prediction, Query, Source, Training, candidate};
use crate::auto::table::Sample;
use crate::error::Result;
use crate::kinds::Coordinates;
use crate::masked::Masked;
use crate::mixture::softmax;
use crate::numeric::quantile;
use crate::progress::Progress;
use crate::standardizer::Column;

/// As [`dynamics::plain_model`] takes them: a random walk alone, with a weak and with a strong drift; two smooth curves;
/// a level that is returned to; a walk and a trend in noise; and a level in noise, for columns in no order.
const DYNAMICS: [[f64; 4]; 9] = [
    [-12.0, 0.0, 4.0, 4.0],
    [-2.7, 2.0, 4.0, 4.0],
    [-0.8, 1.5, 4.0, 4.0],
    [2.0, 1.3, 0.0, 1.0],
    [1.5, 0.5, 0.0, 1.0],
    [-12.0, 0.0, 4.0, 0.8],
    [-12.0, 0.0, -0.3, 3.0],
    [-2.5, 1.5, -4.0, 0.0],
    [-12.0, 0.0, -4.0, 0.0],
];
/// The cells that the priors are learnt from, and the steps of EM.
const MOST_CELLS: usize = 12_000;
const STEPS: usize = 8;
/// A course with a smaller share of the rows is dropped, and one with a smaller share of a row is not worked out there.
const LEAST_SHARE: f64 = 0.01;
/// The weight of a course's usual variance in a row's own, in innovations.
const PRIOR_WEIGHT: f64 = 1.0;
/// Keeps a constant row from having boundless likelihood.
const LEAST_VARIANCE: f64 = 1e-12;
/// A step between two columns is a longer time if the rows move this many times as far there as they usually do.
const LONG_STEP: f64 = 2.5;
/// The rows that it takes to tell a step that all share.
const FEWEST_ROWS: usize = 5;

#[derive(Clone, Debug)]
pub struct Across {
    /// The columns that it follows, in runs of equal length: one run, or one for each axis of a moving point.
    pub steps: Vec<Step>,
    pub axes: usize,
    /// For each step, its time, and the path that the rows share.
    pub times: Vec<f64>,
    pub path: Vec<f64>,
    pub courses: Vec<Course>,
}

/// A column, with what brings it into the unit that the steps share.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub column: usize,
    pub offset: f64,
    pub scale: f64,
}

/// One way for a row to move.
#[derive(Clone, Copy, Debug)]
pub struct Course {
    pub dynamics: [f64; 4],
    pub follows_the_path: bool,
    /// Of the rows.
    pub share: f64,
    /// The usual factor on its model's variances.
    pub variance: f64,
}

/// Sums over one row's innovations under one course.
#[derive(Clone, Copy, Default)]
struct Innovations {
    count: f64,
    squares: f64,
    log_determinant: f64,
}

/// For so many columns in one unit.
pub fn family(columns: usize) -> Family {
    along((0..columns).map(|column| Step { column, offset: 0.0, scale: 1.0 }).collect(), 1)
}

/// None unless each row is a point's track.
pub fn of_tracks(sample: &Sample) -> Option<Family> {
    let Coordinates { axes, firsts, .. } = sample.coordinates.as_ref().filter(|found| found.are_tracks)?;
    let unit = sample.columns[*firsts.get(1)?].scale;
    let step = |column: usize| {
        let Column { offset, scale, .. } = sample.columns[column];
        Step { column, offset: offset / unit, scale: scale / unit }
    };
    Some(along((0..*axes).flat_map(|axis| firsts.iter().map(move |first| step(first + axis))).collect(), *axes))
}

fn along(steps: Vec<Step>, axes: usize) -> Family {
    let fit = candidate(move |training, progress| Across::fit(steps.clone(), axes, training.data, progress));
    Family::new(Source::Across, vec![fit], 1)
}

impl Course {
    fn variance_in(&self, row: &Innovations) -> f64 {
        (row.squares + PRIOR_WEIGHT * self.variance) / (row.count + PRIOR_WEIGHT)
    }

    /// The logarithm of its prior times a row's likelihood, whose variance is integrated out. It lacks a constant.
    fn score(&self, row: &Innovations) -> f64 {
        let of_variance = PRIOR_WEIGHT * self.variance.ln() - (row.count + PRIOR_WEIGHT) * self.variance_in(row).ln();
        self.share.ln() + 0.5 * (of_variance - row.log_determinant)
    }
}

impl Across {
    fn fit(steps: Vec<Step>, axes: usize, data: &Masked, progress: Progress) -> Result<Self> {
        let values: Vec<_> = (0..data.points()).flat_map(|row| values(&steps, data, row)).collect();
        let values = Array2::from_shape_vec((data.points(), steps.len()), values).expect("a row has every step");
        let (times, paths): (Vec<_>, Vec<_>) =
            values.axis_chunks_iter(Axis(1), steps.len() / axes).map(shared_steps).unzip();
        let rows = values.slice(s![..data.points().min(MOST_CELLS.div_ceil(steps.len())), ..]);
        let course = |follows_the_path| {
            DYNAMICS.map(|dynamics| Course { dynamics, follows_the_path, share: 1.0, variance: 1.0 })
        };
        let (times, path, courses) = (times.concat(), paths.concat(), [false, true].map(course).concat());
        let mut across = Self { steps, axes, times, path, courses };
        let models = across.models();
        let of_row =
            |values: ndarray::ArrayView1<f64>| progress.check().map(|()| across.innovations(&models, &values.to_vec()));
        let sums = rows.axis_iter(Axis(0)).into_par_iter().map(of_row).collect::<Result<Vec<_>>>()?;

        let mut shares = vec![Array1::ones(models.len()); sums.len()];
        for _ in 0..STEPS {
            for (index, course) in across.courses.iter_mut().enumerate() {
                let moving = || shares.iter().zip(&sums).filter(|(_, sums)| sums[index].squares > LEAST_VARIANCE);
                let weight: f64 = moving().map(|(shares, _)| shares[index]).sum::<f64>() + f64::MIN_POSITIVE;
                let logarithms =
                    moving().map(|(shares, sums)| shares[index] * (sums[index].squares / sums[index].count).ln());
                course.variance = (logarithms.sum::<f64>() / weight).exp();
                course.share =
                    (shares.iter().map(|shares| shares[index]).sum::<f64>() + LEAST_SHARE) / sums.len() as f64;
            }
            shares = sums.iter().map(|sums| across.shares(sums)).collect();
        }
        across.courses.retain(|course| course.share >= LEAST_SHARE);
        Ok(across)
    }

    fn models(&self) -> Vec<Model> {
        self.courses.iter().map(|course| dynamics::plain_model(course.dynamics)).collect()
    }

    /// Calls `work` with a row as a course sees it.
    fn with_track<T>(&self, course: &Course, values: &[f64], work: impl FnOnce(Track) -> T) -> T {
        let rest = |(value, path): (&f64, &f64)| value - f64::from(course.follows_the_path) * path;
        let units = &Vec::from_iter(parts(values.len(), values.len() / self.axes));
        let values = &Vec::from_iter(values.iter().zip(&self.path).map(rest));
        work(Track { times: &self.times, values, regressor: &[], units })
    }

    fn innovations(&self, models: &[Model], values: &[f64]) -> Vec<Innovations> {
        let of_course = |(course, model): (&Course, &Model)| {
            let mut sums = Innovations::default();
            self.with_track(course, values, |track| {
                for axis in track.units {
                    model.innovations(track, axis.clone(), |_, innovation, variance| {
                        sums.count += 1.0;
                        sums.squares += innovation * innovation / variance;
                        sums.log_determinant += variance.ln();
                    });
                }
            });
            sums
        };
        self.courses.iter().zip(models).map(of_course).collect()
    }

    /// Each course's share of one row.
    fn shares(&self, sums: &[Innovations]) -> Array1<f64> {
        let mut shares: Array1<_> = self.courses.iter().zip(sums).map(|(course, sums)| course.score(sums)).collect();
        softmax(shares.view_mut());
        shares
    }

    /// The means and the variances of a row's gaps. Its other entries mean nothing.
    fn posterior(&self, models: &[Model], values: &[f64]) -> [Array1<f64>; 2] {
        let sums = self.innovations(models, values);
        let shares = self.shares(&sums).mapv(|share| if share < LEAST_SHARE { 0.0 } else { share });
        let [mut means, mut squares] = [(); 2].map(|()| Array1::zeros(values.len()));
        for (index, course) in self.courses.iter().enumerate().filter(|&(index, _)| shares[index] > 0.0) {
            let estimates = self.with_track(course, values, |track| models[index].posterior(track));
            let (share, factor) = (shares[index] / shares.sum(), course.variance_in(&sums[index]));
            for (column, (mean, variance)) in estimates.into_iter().enumerate() {
                let mean = mean + f64::from(course.follows_the_path) * self.path[column];
                means[column] += share * mean;
                squares[column] += share * (mean * mean + factor * variance);
            }
        }
        let variances = (squares - means.pow2()).mapv(|variance: f64| variance.max(LEAST_VARIANCE));
        [means, variances]
    }
}

/// A row's value at each step, or NaN.
fn values(steps: &[Step], data: &Masked, row: usize) -> Vec<f64> {
    let mut values = data.row(row).to_vec();
    data.gaps(row).iter().for_each(|&gap| values[gap as usize] = f64::NAN);
    steps.iter().map(|step| values[step.column] * step.scale + step.offset).collect()
}

/// The columns' times, and the running sum of the rows' median steps.
fn shared_steps(values: ArrayView2<f64>) -> (Vec<f64>, Vec<f64>) {
    let between = |column: usize| {
        let steps = &values.column(column) - &values.column(column - 1);
        let mut steps: Vec<_> = steps.into_iter().filter(|step| !step.is_nan()).collect();
        if steps.len() < FEWEST_ROWS {
            return (0.0, 0.0);
        }
        let median = quantile(&mut steps, 0.5);
        steps.iter_mut().for_each(|step| *step = (*step - median).abs());
        (median, quantile(&mut steps, 0.75))
    };
    let (steps, moves): (Vec<_>, Vec<_>) = (1..values.ncols()).map(between).unzip();
    let usual = quantile(&mut moves.clone(), 0.5);
    let length = |moved: f64| if moved > LONG_STEP * usual && usual > 0.0 { (moved / usual).powi(2) } else { 1.0 };
    let summed = |steps: Vec<f64>| {
        let add = |sum: &mut f64, step: f64| {
            *sum += step;
            Some(*sum)
        };
        [0.0].into_iter().chain(steps).scan(0.0, add).collect()
    };
    (summed(moves.into_iter().map(length).collect()), summed(steps))
}

impl Completer for Across {
    fn name(&self) -> &str {
        "across"
    }

    fn source(&self) -> Source {
        Source::Across
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        Ok(Arc::new(Self::fit(self.steps.clone(), self.axes, training.data, progress)?))
    }

    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let (models, data) = (self.models(), query.data);
        let (mut mean, mut variance) = (data.values().clone(), Array2::from_elem(data.values().dim(), UNKNOWN));
        let rows = mean.axis_iter_mut(Axis(0)).into_par_iter().zip(variance.axis_iter_mut(Axis(0))).enumerate();
        let rows = rows.filter(|(row, _)| !data.gaps(*row).is_empty() && !data.seen(*row).is_empty());
        rows.try_for_each(|(row, (mut means, mut variances))| {
            let values = values(&self.steps, data, row);
            let posterior = self.posterior(&models, &values);
            for (at, &Step { column, offset, scale }) in self.steps.iter().enumerate() {
                if values[at].is_nan() && posterior[1][at].is_finite() {
                    (means[column], variances[column]) =
                        ((posterior[0][at] - offset) / scale, posterior[1][at] / (scale * scale));
                }
            }
            progress.check()
        })?;
        Ok(Prediction { mean, variance: Some(variance) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{gap_deviation, gap_error, predict};
    use crate::testing::{gaussian, hide};

    fn summed(mut steps: Array2<f64>) -> Array2<f64> {
        steps.accumulate_axis_inplace(Axis(1), |before, value| *value += before);
        steps
    }

    #[test]
    fn smooth_rows_and_rough_rows_are_each_filled_in_their_own_way_with_true_variances() {
        let mut truth = gaussian(200, 30, 1);
        truth.slice_mut(s![100.., ..]).assign(&summed(summed(gaussian(100, 30, 2) * 0.001)));
        let data = hide(&truth, 0.15, 1);
        let made = predict(&family(30), 0, &data, &truth);
        let error = |rows: std::ops::Range<usize>| {
            let [mean, data, truth] = [&made.mean, &data, &truth].map(|all| all.slice(s![rows.clone(), ..]).to_owned());
            gap_error(&mean, &data, &truth)
        };
        // Straight lines have 1.22 and about 0.0012.
        assert!(error(0..100) < 1.1 && error(100..200) < 0.001, "{} and {}", error(0..100), error(100..200));
        assert!((gap_deviation(&made, &data) / error(0..200) - 1.0).abs() < 0.15);
    }

    #[test]
    fn a_row_that_starts_late_follows_the_path_of_the_others() {
        let truth = summed(gaussian(60, 40, 1) * 0.01 + gaussian(1, 40, 2) * 0.2) + gaussian(60, 1, 3);
        let mut data = truth.clone();
        data.slice_mut(s![..10, ..25]).fill(f64::NAN);
        assert!(gap_error(&predict(&family(40), 0, &data, &truth).mean, &data, &truth) < 0.06);
    }
}
