//! A digest of a result that is small enough to draw, however large the result.

use std::collections::HashMap;
use std::io;

use ndarray::{Array1, Array2, ArrayView1, Zip};
use serde::Serialize;
use utoipa::ToSchema;

use super::StoredResult;
use super::outcome::Section;
use crate::formats::binary::read_array;

const MOST_POINTS: usize = 600;
const MOST_FEATURES: usize = 200;
const MOST_CELLS: usize = 120;
const POWER_STEPS: usize = 40;

/// A sample of a result, to draw. Its points are grouped by cluster, with the unlabelled last.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Overview {
    /// Each sampled point's number in the input, from 1. About 600 at most, and some of every cluster.
    pub rows: Vec<usize>,
    /// Each sampled point's cluster.
    pub labels: Vec<i64>,
    /// Each sampled feature's name, or else its number from 1. At most 200.
    pub features: Vec<String>,
    /// Whether the points are tracks in a picture. The features are then x and y, frame after frame.
    pub are_tracks: bool,
    /// The completed values, a list for each sampled point; null for a feature with no value.
    pub completed: Vec<Vec<Option<f64>>>,
    /// True where the value was a gap.
    pub gaps: Vec<Vec<bool>>,
    /// Each sampled point's place along the first two principal components of the standardised sample,
    /// with its outliers repaired.
    pub coordinates: Vec<[f64; 2]>,
    /// |C| + |C|ᵀ over all points in cluster order, averaged into at most 120 × 120 cells and scaled
    /// to a largest value of 1. Null for a job with no coefficients.
    #[schema(required)]
    pub affinity: Option<Vec<Vec<f32>>>,
}

impl StoredResult {
    pub fn overview(&mut self) -> io::Result<Overview> {
        let layout = &self.layout;
        let labels = self.labels()?;
        let mut order = layout.learnt_points();
        order.sort_by_key(|point| labels[*point] as u64);
        let points = sample(&order, &labels);
        let frames = self.columns()?.unwrap_or_default().frames;
        let features: Vec<_> = match frames.len() {
            0 => evenly(layout.orient(layout.shape())[1], MOST_FEATURES).collect(),
            count => evenly(count, MOST_FEATURES / 2).flat_map(|frame| frames[frame]).collect(),
        };
        let (values, gaps) = (self.entries(Section::Completed, &points, &features)?, self.gaps()?);
        let names = layout.feature_labels();
        Ok(Overview {
            rows: points.iter().map(|point| point + 1).collect(),
            labels: points.iter().map(|point| labels[*point]).collect(),
            features: features.iter().map(|feature| names[*feature].clone()).collect(),
            are_tracks: !frames.is_empty(),
            completed: values
                .outer_iter()
                .map(|row| row.iter().map(|value| (!value.is_nan()).then_some(*value)).collect())
                .collect(),
            gaps: points
                .iter()
                .map(|point| features.iter().map(|feature| gaps.contains([*point, *feature])).collect())
                .collect(),
            coordinates: principal_coordinates(self.repaired(values, &points, &features)?),
            affinity: self
                .has_coefficients()
                .then(|| self.with_coefficients(|result| result.affinity(&order)))
                .transpose()?,
        })
    }

    /// One wild value would otherwise take a whole axis for itself.
    fn repaired(&self, mut values: Array2<f64>, points: &[usize], features: &[usize]) -> io::Result<Array2<f64>> {
        if !self.has(Section::Outliers) {
            return Ok(values);
        }
        let [rows, columns] = [points, features].map(|all| HashMap::<_, _>::from_iter(all.iter().zip(0..)));
        let denoised = self.entries(Section::Denoised, points, features)?;
        for entry in self.flagged() {
            let [point, feature] = entry?;
            if let Some((&row, &column)) = rows.get(&point).zip(columns.get(&feature)) {
                values[[row, column]] = denoised[[row, column]];
            }
        }
        Ok(values)
    }

    fn affinity(&self, order: &[usize]) -> io::Result<Vec<Vec<f32>>> {
        let side = order.len().min(MOST_CELLS);
        let (mut cell, mut sizes) = (vec![0; self.points()], vec![0.0; side]);
        for (rank, point) in order.iter().enumerate() {
            cell[*point] = rank * side / order.len();
            sizes[cell[*point]] += 1.0;
        }
        let [mut starts, mut indices, mut values] =
            [Section::Indptr, Section::Indices, Section::Coefficients].map(|section| self.reader(section));
        let mut pooled = Array2::<f64>::zeros((side, side));
        let mut start = u64::from_le_bytes(read_array(&mut starts)?);
        for &row in &cell {
            let end = u64::from_le_bytes(read_array(&mut starts)?);
            for _ in start..end {
                let column = cell[u32::from_le_bytes(read_array(&mut indices)?) as usize];
                let weight = f64::from_le_bytes(read_array(&mut values)?).abs() / (sizes[row] * sizes[column]);
                pooled[[row, column]] += weight;
                pooled[[column, row]] += weight;
            }
            start = end;
        }
        let largest = pooled.fold(f64::MIN_POSITIVE, |largest, weight| largest.max(*weight));
        Ok(pooled.outer_iter().map(|row| row.iter().map(|weight| (weight / largest) as f32).collect()).collect())
    }
}

/// At most `most` of the numbers below `count`, evenly spread.
fn evenly(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |index| index * count / taken)
}

/// Each cluster's share of the sample is its share of the points, but at least one.
fn sample(order: &[usize], labels: &[i64]) -> Vec<usize> {
    let clusters = order.chunk_by(|a, b| labels[*a] == labels[*b]);
    let share = |members: &[usize]| (members.len() * MOST_POINTS / order.len()).max(1);
    let points: Vec<_> =
        clusters.flat_map(|members| evenly(members.len(), share(members)).map(|index| members[index])).collect();
    evenly(points.len(), 2 * MOST_POINTS).map(|index| points[index]).collect()
}

/// Power iteration is exact enough for a picture, and cannot fail.
fn principal_coordinates(mut values: Array2<f64>) -> Vec<[f64; 2]> {
    for mut feature in values.columns_mut() {
        // Dividing by the largest value first keeps the squares of extreme units finite.
        let largest = feature.fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        feature.mapv_inplace(|value| if value.is_nan() { 0.0 } else { value / largest });
        let (mean, spread) = (feature.mean().unwrap_or(0.0), feature.std(0.0));
        feature.mapv_inplace(|value| if spread > 1e-12 { (value - mean) / spread } else { 0.0 });
    }
    let [across, up] = [1.0, 2.0].map(|pace: f64| {
        let mut direction = Array1::from_shape_fn(values.ncols(), |feature| (pace * (feature + 1) as f64).sin());
        let mut scores = Vec::new();
        for _ in 0..POWER_STEPS {
            let mut next = Array1::zeros(direction.len());
            for row in values.rows() {
                let score = inner(row, direction.view());
                next.zip_mut_with(&row, |sum, value| *sum += score * value);
            }
            direction = &next / inner(next.view(), next.view()).sqrt().max(f64::MIN_POSITIVE);
        }
        for mut row in values.rows_mut() {
            let score = inner(row.view(), direction.view());
            row.zip_mut_with(&direction, |value, weight| *value -= score * weight);
            scores.push(score);
        }
        scores
    });
    across.into_iter().zip(up).map(|(across, up)| [across, up]).collect()
}

/// Not by BLAS, which bears only so many threads at once. They are the workers'.
fn inner(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    Zip::from(a).and(b).fold(0.0, |sum, a, b| sum + a * b)
}
