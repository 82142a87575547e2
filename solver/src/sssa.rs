//! One SSSA iteration: express each point by the others, then refill its gaps from that expression.

use ndarray::Array2;
use rayon::prelude::*;

use super::error::Result;
use super::lasso::{self, Dictionary, Expression, Penalty, Targets};
use super::masked::Masked;
use super::numeric::dense::{normalise_rows, row, values_mut};
use super::numeric::ratio;
use super::progress::{Progress, Step};
use super::{Coefficients, convergence};

#[derive(Clone)]
pub(super) struct Sssa {
    /// X: the observed entries, and the gaps' current values.
    pub filled: Array2<f64>,
    /// CX.
    pub estimate: Array2<f64>,
    pub expressions: Vec<Expression>,
}

/// The paper's weights, which all points share.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub lambda_z: f64,
    pub lambda_e: Option<f64>,
    pub affine: bool,
}

impl Sssa {
    pub fn new(filled: Array2<f64>) -> Self {
        Self { estimate: filled.clone(), expressions: vec![Expression::default(); filled.nrows()], filled }
    }

    /// SSC's μ: the largest overlap of the point whose largest overlap is least. Points with none do not count.
    pub fn least_overlap(&self, data: &Masked, progress: Progress) -> Result<f64> {
        let targets = Targets { data, values: &self.filled, are_atoms: true };
        let closest = Dictionary::new(&self.filled).closest(targets, progress)?;
        Ok(closest.into_iter().filter(|&overlap| overlap > 0.0).reduce(f64::min).unwrap_or(1.0))
    }

    /// The paper's iteration.
    pub fn step(&mut self, data: &Masked, weights: Weights, progress: Progress) -> Result<Step> {
        let Weights { lambda_z, lambda_e, affine } = weights;
        let sparsity = vec![lambda_z.recip(); data.points()];
        let penalty = Penalty { sparsity: &sparsity, threshold: lambda_e.map(|lambda_e| lambda_e / lambda_z), affine };
        let (dictionary, targets) =
            (Dictionary::new(&self.filled), Targets { data, values: &self.filled, are_atoms: true });
        dictionary.express(targets, &penalty, &mut self.expressions, progress)?; // M-step
        self.estimate = dictionary.combine(&self.expressions);
        Ok(self.refill(data, lambda_z)) // E-step
    }

    /// The iteration on points of length 1, each weighted by `alpha` over its own largest overlap.
    /// That favours no atom for being long, and no point for being short.
    pub fn unit_step(&mut self, data: &Masked, alpha: f64, progress: Progress) -> Result<Step> {
        let mut points = self.filled.clone();
        let lengths = normalise_rows(&mut points);
        let (dictionary, targets) = (Dictionary::new(&points), Targets { data, values: &points, are_atoms: true });
        self.estimate = dictionary.estimate(targets, alpha, &mut self.expressions, progress)?;
        self.estimate.outer_iter_mut().zip(lengths).for_each(|(mut row, length)| row *= length);
        Ok(self.refill(data, 1.0))
    }

    /// Takes `iterations` unit steps from a completion.
    pub fn unit(data: &Masked, filled: Array2<f64>, iterations: usize, alpha: f64, progress: Progress) -> Result<Self> {
        let mut state = Self::new(filled);
        progress.begin_fit();
        for _ in 0..iterations {
            progress.report(state.unit_step(data, alpha, progress)?)?;
        }
        Ok(state)
    }

    /// Three unit steps with a heavy penalty, which give the best graph. More would let the gaps agree
    /// with wrong neighbours.
    pub fn briefly(data: &Masked, filled: Array2<f64>, progress: Progress) -> Result<Self> {
        Self::unit(data, filled, 3, 10.0, progress)
    }

    fn refill(&mut self, data: &Masked, lambda_z: f64) -> Step {
        let rows = values_mut(&mut self.filled).par_chunks_mut(data.features()).enumerate().with_min_len(128);
        let of_points: Vec<_> =
            rows.map(|(point, out)| refill_point(data, point, row(&self.estimate, point), out)).collect();
        let total = |part: fn(&Squares) -> f64| of_points.iter().map(part).sum::<f64>();
        Step {
            objective: Some(lambda_z * self.expressions.iter().map(|each| each.objective).sum::<f64>()),
            change: Some(convergence::change(total(|each| each.moved), total(|each| each.observed + each.gaps))),
            residual: Some(ratio(total(|each| each.misfit), total(|each| each.observed)).sqrt()),
            nonzeros: Some(self.expressions.iter().map(|each| each.atoms(data.points()).count()).sum()),
        }
    }

    pub fn coefficients(&self) -> Coefficients {
        lasso::coefficients(&self.expressions)
    }

    /// The entries where E is not zero.
    pub fn errors(&self, data: &Masked) -> Vec<(usize, usize)> {
        let of_point = |point: usize| {
            self.expressions[point].errors(data.points(), data.seen(point)).map(move |feature| (point, feature))
        };
        (0..data.points()).flat_map(of_point).collect()
    }
}

/// One point's sums of squares, from before it was refilled.
#[derive(Default)]
struct Squares {
    observed: f64,
    misfit: f64,
    gaps: f64,
    moved: f64,
}

fn refill_point(data: &Masked, point: usize, estimate: &[f64], out: &mut [f64]) -> Squares {
    let (values, mut squares) = (data.row(point), Squares::default());
    for feature in data.seen(point).iter().map(|&feature| feature as usize) {
        out[feature] = values[feature];
        squares.observed += values[feature].powi(2);
        squares.misfit += (values[feature] - estimate[feature]).powi(2);
    }
    for feature in data.gaps(point).iter().map(|&feature| feature as usize) {
        let old = std::mem::replace(&mut out[feature], estimate[feature]);
        squares.gaps += old.powi(2);
        squares.moved += (estimate[feature] - old).powi(2);
    }
    squares
}
