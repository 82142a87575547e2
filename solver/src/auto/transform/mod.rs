//! Other units in which completers may work. A transform wraps them: they learn from its values, and their estimates
//! are turned back, so that they can be weighed against those made without it.

mod row_scale;
mod warp;
mod warps;

use std::any::Any;
use std::fmt::Debug;

use ndarray::{Array2, Zip};

pub use self::row_scale::{RowScale, Size};
pub use self::warp::{Aim, Warp};
pub use self::warps::Warps;
use crate::masked::Masked;

/// An estimate of one cell. Its variance is infinite if there was nothing to go by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    pub mean: f64,
    pub variance: f64,
}

/// What a transform knows of a cell beside its value.
#[derive(Clone, Copy)]
pub struct Cell {
    pub column: usize,
    /// Its row's.
    pub size: Size,
}

/// From standardised units to others, in which no column has a variance far from 1.
pub trait Transform: Any + Debug + Send + Sync {
    /// By the row's observed values. Only a transform that reads a cell's `size` need tell it.
    fn size_of(&self, _data: &Masked, _row: usize) -> Size {
        Size::default()
    }

    fn forward(&self, cell: Cell, value: f64) -> f64;

    /// The same for an estimate that was made without the transform, and may lie where no value does.
    fn forward_estimate(&self, cell: Cell, estimate: f64) -> f64;

    fn inverse(&self, cell: Cell, estimate: Gaussian) -> Gaussian;
}

/// The same for whole matrices. `data` is always in standardised units.
impl dyn Transform {
    fn cells(&self, data: &Masked) -> impl Fn((usize, usize)) -> Cell + use<> {
        let sizes: Vec<_> = (0..data.points()).map(|row| self.size_of(data, row)).collect();
        move |(row, column)| Cell { column, size: sizes[row] }
    }

    pub fn forward_all(&self, data: &Masked) -> Masked {
        let cell = self.cells(data);
        data.map(|at, value| self.forward(cell(at), value))
    }

    pub fn forward_estimates(&self, data: &Masked, estimates: &Array2<f64>) -> Array2<f64> {
        let cell = self.cells(data);
        Array2::from_shape_fn(estimates.dim(), |at| self.forward_estimate(cell(at), estimates[at]))
    }

    pub fn invert_all(&self, data: &Masked, [means, variances]: &mut [Array2<f64>; 2]) {
        let cell = self.cells(data);
        Zip::indexed(means).and(variances).for_each(|at, mean, variance| {
            Gaussian { mean: *mean, variance: *variance } =
                self.inverse(cell(at), Gaussian { mean: *mean, variance: *variance });
        });
    }
}
