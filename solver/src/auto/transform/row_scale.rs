//! The transform for rows of very different sizes, such as countries over the years. Each value is taken relative to its
//! row: as a logarithm if the row is positive, and else as a ratio. So a small row counts as much as a large one.

use std::any::Any;

use super::{Cell, Gaussian, Transform};
use crate::masked::Masked;
use crate::numeric::quantile;

/// A positive row's logarithm stops this far below that of its least value, since a hidden one may be negative.
const BELOW_THE_LEAST: f64 = 2.0;
/// A ratio to a row's size goes on as its logarithm beyond this, so that no value in another unit is out of all reach.
const STRAIGHT: f64 = 8.0;
/// No estimate lies further from its row's size than this, in logarithms.
const FARTHEST: f64 = 60.0;
/// The rows that tell the usual sizes, and the share of them that are as small as a row of zeros is taken to be.
const MOST_ROWS: usize = 500;
const SMALLEST: f64 = 0.05;
/// Rows span orders of magnitude if the typical one is this many times as large as that.
const ORDERS: f64 = 16.0;

#[derive(Clone, Debug)]
pub struct RowScale {
    /// For each column, where it has its 0, and the factor from there to a unit that all columns share.
    pub columns: Vec<(f64, f64)>,
    /// The size that a row of zeros is given, and the one that an empty row is.
    pub smallest: f64,
    pub typical: f64,
}

/// A row's, in the unit that all columns share.
#[derive(Clone, Copy, Default)]
pub enum Size {
    #[default]
    Unknown,
    Signed(f64),
    Positive {
        size: f64,
        floor: f64,
    },
}

impl RowScale {
    /// `scales` are the standardised columns' units. None if the rows hold nothing but zeros.
    pub fn new(data: &Masked, rows: &[usize], zeros: &[f64], scales: &[f64]) -> Option<Self> {
        let largest = scales.iter().copied().fold(0.0, f64::max);
        let factors = scales.iter().map(|scale| (scale / largest).max(f64::MIN_POSITIVE));
        let transform = Self { columns: zeros.iter().copied().zip(factors).collect(), smallest: 0.0, typical: 0.0 };
        let size = |&row: &usize| match transform.size_of(data, row) {
            Size::Signed(size) | Size::Positive { size, .. } => Some(size).filter(|&size| size > 0.0),
            Size::Unknown => None,
        };
        let mut sizes: Vec<_> = rows.iter().take(MOST_ROWS).filter_map(size).collect();
        (!sizes.is_empty()).then(|| Self {
            smallest: quantile(&mut sizes, SMALLEST),
            typical: quantile(&mut sizes, 0.5),
            ..transform
        })
    }

    /// The transform, if it is of this kind.
    pub fn of(transform: &dyn Transform) -> Option<&Self> {
        (transform as &dyn Any).downcast_ref()
    }

    pub fn spans_orders(&self) -> bool {
        self.typical >= ORDERS * self.smallest
    }

    fn shared(&self, column: usize, value: f64) -> f64 {
        let (zero, factor) = self.columns[column];
        (value - zero) * factor
    }
}

impl Transform for RowScale {
    /// It is rounded to a power of two. By the exact one, a row's values would sum to 0, and so seem to give its gaps.
    fn size_of(&self, data: &Masked, row: usize) -> Size {
        let seen = data.seen(row);
        let values = || seen.iter().map(|&column| self.shared(column as usize, data.row(row)[column as usize]));
        let (least, count) = (values().fold(f64::MAX, f64::min), seen.len() as f64);
        if seen.is_empty() {
            Size::Unknown
        } else if least > 0.0 {
            let size = (values().map(f64::log2).sum::<f64>() / count).round().exp2();
            Size::Positive { size, floor: least * (-BELOW_THE_LEAST).exp() }
        } else {
            let mean = values().map(f64::abs).sum::<f64>() / count;
            Size::Signed(if mean > 0.0 { mean.log2().round().exp2() } else { self.smallest })
        }
    }

    fn forward(&self, cell: Cell, value: f64) -> f64 {
        let value = self.shared(cell.column, value);
        match cell.size {
            Size::Positive { size, floor } => (value.max(floor) / size).ln().min(FARTHEST),
            Size::Signed(size) => bent(value / size),
            Size::Unknown => bent(value / self.typical),
        }
    }

    fn forward_estimate(&self, cell: Cell, estimate: f64) -> f64 {
        self.forward(cell, estimate)
    }

    /// A logarithm comes back as its median, since a row's errors count in proportion to its values.
    fn inverse(&self, cell: Cell, Gaussian { mean, variance }: Gaussian) -> Gaussian {
        let (zero, factor) = self.columns[cell.column];
        let (value, deviation) = match cell.size {
            Size::Positive { size, .. } => {
                let value = size * mean.clamp(-FARTHEST, FARTHEST).exp();
                (value, value * variance.sqrt().min(FARTHEST).sinh())
            }
            Size::Signed(size) => {
                let [low, high] = [-1.0, 1.0].map(|side| unbent(mean + side * variance.sqrt()));
                (size * unbent(mean), size * (0.5 * high - 0.5 * low))
            }
            // It may be of any size, as its column's spread is.
            Size::Unknown => (self.typical, factor),
        };
        Gaussian { mean: value / factor + zero, variance: (deviation / factor).powi(2) }
    }
}

fn bent(ratio: f64) -> f64 {
    let straight = ratio.clamp(-STRAIGHT, STRAIGHT);
    if straight == ratio { ratio } else { straight * (1.0 + (ratio / straight).ln().min(FARTHEST)) }
}

fn unbent(value: f64) -> f64 {
    let straight = value.clamp(-STRAIGHT, STRAIGHT);
    if straight == value { value } else { straight * (value / straight - 1.0).min(FARTHEST).exp() }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn rows_of_any_size_look_alike_and_come_back_as_they_were() {
        let sent = array![[1.0, 2.0, 4.0], [1e12, 2e12, 4e12], [-3e-6, 0.0, 5e-6], [0.0, 0.0, f64::NAN]];
        let (scales, zeros) = ([1.0, 2.0, 4.0], [0.0; 3]);
        let data = Masked::new((&sent / &ndarray::aview1(&scales)).view());
        let transform: &dyn Transform = &RowScale::new(&data, &[0, 1, 2, 3], &zeros, &scales).unwrap();
        let scaled = transform.forward_all(&data).values().clone();
        assert!(scaled.iter().all(|value| value.abs() < 3.0));
        assert!((0..2).all(|row| (scaled[[row, 2]] - scaled[[row, 0]] - 4_f64.ln()).abs() < 1e-12));
        assert!([-1e9, -3.0, 20.0].into_iter().all(|ratio| (unbent(bent(ratio)) / ratio - 1.0).abs() < 1e-12));
        let mut back = [scaled.clone(), scaled * 0.0];
        transform.invert_all(&data, &mut back);
        assert!(back[0].iter().zip(data.values()).all(|(back, value)| (back - value).abs() <= 1e-12 * value.abs()));
    }
}
