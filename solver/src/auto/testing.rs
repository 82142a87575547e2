//! The early stages run on generated data, for the tests of the later ones.

use std::sync::Arc;

use ndarray::Array2;

use super::columns;
use super::complete::time::{Calendar, Series};
use super::complete::{Candidate, Family, Guess, Prediction, Query, Training};
use super::table::{Sample, Shuffle, Table};
use crate::annotations::Categories;
use crate::check::Checked;
use crate::masked::Masked;
use crate::numeric::{squared_distance, squared_norm};
use crate::progress::{Progress, Run, Unwatched};
use crate::standardizer::Standardizer;
use crate::timeline::Timeline;
use crate::{Indices, Options, Settings};

pub fn unwatched<T>(work: impl FnOnce(Progress) -> crate::error::Result<T>) -> T {
    work(Run::new(&Unwatched).phase("test")).unwrap()
}

pub fn settings(n_clusters: Option<usize>, ordered: bool) -> Settings {
    Options { n_clusters, ordered: Some(ordered), ..Options::default() }.check(usize::MAX).unwrap()
}

pub fn table(data: &Array2<f64>, settings: &Settings) -> Table<'static> {
    let options = Options { ordered: Some(settings.ordered), ..Options::default() };
    let job = Checked::new(&mut data.view().into(), Box::leak(Box::default()), &options, None, &Indices).unwrap();
    Table::new(data.clone(), &job)
}

pub fn standardizer(table: &Table) -> Standardizer {
    columns::standardizer(&table.survey, None).0
}

pub fn sample(data: &Array2<f64>, settings: &Settings) -> Sample {
    let table = table(data, settings);
    Sample::take(&table, &Shuffle::new(&table, settings), &standardizer(&table), settings)
}

/// In the units that the stages expect, in which a typical entry is near 1.
pub fn unit_sized(matrix: Array2<f64>) -> Array2<f64> {
    let size = (squared_norm(&matrix) / matrix.len() as f64).sqrt();
    matrix / size
}

/// Points along a curve that no few subspaces hold.
pub fn curve(points: usize, features: usize) -> Array2<f64> {
    let value =
        |(point, feature): (usize, usize)| (0.01 * point as f64 * (1.0 + 0.3 * feature as f64) + feature as f64).sin();
    Array2::from_shape_fn((points, features), value)
}

/// What one of a family's candidates predicts, from a first guess that is `start`.
pub fn predict(family: &Family, index: usize, data: &Array2<f64>, start: &Array2<f64>) -> Prediction {
    predict_by(&family.candidates[index], &[], data, start)
}

/// The same for any candidate. One that uses time has even steps, and these seasons.
pub fn predict_by(candidate: &Candidate, periods: &[f64], data: &Array2<f64>, start: &Array2<f64>) -> Prediction {
    let calendar = Calendar {
        timeline: Arc::new(Timeline::new(data.nrows(), None, None)),
        periods: periods.to_vec(),
        markers: None,
    };
    let data = Masked::new(data.view());
    let filled = data.filled(start);
    let rows: Vec<_> = (0..data.points()).collect();
    let guess = Guess { filled: filled.clone(), exemplars: &filled, are_exemplars: true, nearest: Default::default() };
    let categories = &Categories::default().select(&rows);
    unwatched(|progress| {
        let completer = candidate(
            &Training { data: &data, categories, start: &filled, series: Some(&Series::new(&data, &calendar)) },
            progress,
        )?;
        completer.predict(&Query { guess: Some(&guess), ..Query::new(&data, &rows, categories) }, progress)
    })
}

/// The root mean square error in the gaps.
pub fn gap_error(estimate: &Array2<f64>, data: &Array2<f64>, truth: &Array2<f64>) -> f64 {
    let gaps = data.iter().filter(|value| value.is_nan()).count();
    (squared_distance(&Masked::new(data.view()).filled(estimate), truth) / gaps as f64).sqrt()
}

/// The root of the mean variance that is predicted for the gaps.
pub fn gap_deviation(prediction: &Prediction, data: &Array2<f64>) -> f64 {
    let variances = prediction.variance.iter().flatten().zip(data).filter(|(_, value)| value.is_nan());
    let variances: Vec<_> = variances.map(|(variance, _)| *variance).collect();
    (variances.iter().sum::<f64>() / variances.len() as f64).sqrt()
}
