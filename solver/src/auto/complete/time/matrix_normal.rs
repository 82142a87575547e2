//! A model of several folded columns, each a matrix with a row for each season or unit. A column's rows are Gaussian,
//! with a covariance that is shrunk towards one that all columns share. Once whitened, the columns are correlated with
//! each other, position by position. Rows of one kind, such as one day of the week, share a mean.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayViewMut1, Axis, Zip};
use rayon::prelude::*;

use super::UNKNOWN;
use crate::error::Result;
use crate::numeric::dense::{cholesky_and_inverse, eigen};
use crate::numeric::ratio;
use crate::progress::Progress;

const ROUNDS: usize = 10;
/// The prior weight of the shared covariance in each column's, in rows for each position.
const POOLING: f64 = 3.0;
/// The prior weight of the overall mean in each kind's mean, in rows.
const MEAN_PRIOR_ROWS: f64 = 5.0;
/// Each row has a scale, as under a Student t. These are the degrees of freedom for its weight in the fit, which
/// follows that scale only a little, and for its stated variance, which follows it closely.
const FIT_FREEDOM: f64 = 30.0;
const VARIANCE_FREEDOM: f64 = 5.0;
/// A floor on the eigenvalues of the covariance across columns, which bounds how tightly they are coupled.
const LEAST_VARIANCE: f64 = 0.15;
/// Added to the entries that two columns share, so that their covariance is shrunk towards 0 if those are few.
const COUPLING_PRIOR_ENTRIES: f64 = 100.0;
/// The share of a gap's own variance that the other columns are taken to leave.
const UNEXPLAINED: f64 = 0.2;
/// Few rows understate a position's variance given the others, so this many times positions / rows of it is added.
const VARIANCE_INFLATION: f64 = 4.0;
/// Added to the shared covariance's diagonal, so that it can be inverted.
const RIDGE: f64 = 1e-8;
/// A floor on sums of weights and on scales, which are divided by.
const LEAST_DIVISOR: f64 = 1e-9;
/// Conjugate gradients end after this many steps, or once the preconditioned squared residual is within tolerance.
const CONJUGATE_STEPS: usize = 12;
const RELATIVE_TOLERANCE: f64 = 1e-4;
const ABSOLUTE_TOLERANCE: f64 = 1e-12;

pub struct MatrixNormal {
    columns: Vec<Normal>,
    /// Each column's symmetric root of its precision.
    whiteners: Vec<Array2<f64>>,
    /// The precision across the whitened columns.
    coupling: Array2<f64>,
}

struct Normal {
    /// A row for each kind.
    means: Array2<f64>,
    precision: Array2<f64>,
}

/// One column's rows, given their own observed values.
struct Posterior {
    /// Each row less its kind's mean, with the gaps at their posterior means.
    offsets: Array2<f64>,
    rows: Vec<Row>,
}

struct Row {
    gaps: Vec<usize>,
    /// The gaps' posterior covariance.
    covariance: Array2<f64>,
    seen: f64,
    /// The observed values' squared Mahalanobis distance.
    distance: f64,
}

impl Row {
    fn scale(&self, freedom: f64) -> f64 {
        (freedom + self.distance) / (freedom + self.seen)
    }

    fn weight(&self) -> f64 {
        if self.seen > 0.0 { self.scale(FIT_FREEDOM).recip() } else { 0.0 }
    }

    /// Adds to the gaps their covariance times `pull`, times `scale`.
    fn add_shift(&self, scale: f64, pull: ArrayView1<f64>, values: &mut ArrayViewMut1<f64>) {
        for (&gap, covariances) in self.gaps.iter().zip(self.covariance.outer_iter()) {
            values[gap] += scale
                * self.gaps.iter().zip(covariances).map(|(&other, covariance)| covariance * pull[other]).sum::<f64>();
        }
    }
}

fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    let root = cholesky_and_inverse(matrix).1;
    root.t().dot(&root)
}

/// A symmetric matrix with each eigenvalue changed.
fn with_spectrum(matrix: &Array2<f64>, change: impl Fn(f64) -> f64) -> Result<Array2<f64>> {
    let (values, vectors) = eigen(matrix.view())?;
    Ok((&vectors * &values.mapv(change)).dot(&vectors.t()))
}

impl Normal {
    fn given(&self, data: &Array2<f64>, kinds: &[usize]) -> Posterior {
        let mut offsets = (data - &self.of_kinds(kinds)).mapv(|offset| if offset.is_nan() { 0.0 } else { offset });
        let pulls = offsets.dot(&self.precision);
        let mut rows = Vec::with_capacity(kinds.len());
        for ((values, mut offsets), pull) in data.outer_iter().zip(offsets.outer_iter_mut()).zip(pulls.outer_iter()) {
            let gaps: Vec<_> = (0..values.len()).filter(|&position| values[position].is_nan()).collect();
            let block = Array2::from_shape_fn((gaps.len(), gaps.len()), |(a, b)| self.precision[[gaps[a], gaps[b]]]);
            let mut row =
                Row { covariance: inverse(&block), seen: (values.len() - gaps.len()) as f64, distance: 0.0, gaps };
            row.add_shift(-1.0, pull, &mut offsets);
            row.distance = offsets.dot(&pull).max(0.0);
            rows.push(row);
        }
        Posterior { offsets, rows }
    }

    fn of_kinds(&self, kinds: &[usize]) -> Array2<f64> {
        let known: Vec<_> = kinds.iter().map(|&kind| kind.min(self.means.nrows() - 1)).collect();
        self.means.select(Axis(0), &known)
    }
}

/// One column's sufficient statistics: each kind's mean, the scatter around those, and the rows' total weight.
struct Moments {
    means: Array2<f64>,
    scatter: Array2<f64>,
    rows: f64,
}

impl Moments {
    fn new(filled: &Array2<f64>, weights: &Array1<f64>, kinds: &[usize]) -> Self {
        let common = weights.dot(filled) / weights.sum().max(LEAST_DIVISOR);
        // An extra last row holds the overall mean, for kinds that training did not see.
        let mut means = Array2::zeros((kinds.iter().max().map_or(1, |last| last + 2), filled.ncols()));
        let mut counts = vec![MEAN_PRIOR_ROWS; means.nrows()];
        for ((values, &weight), &kind) in filled.outer_iter().zip(weights).zip(kinds) {
            means.row_mut(kind).scaled_add(weight, &(&values - &common));
            counts[kind] += weight;
        }
        let means = means / Array1::from(counts).insert_axis(Axis(1)) + common;
        let offsets = (filled - &means.select(Axis(0), kinds)) * weights.mapv(f64::sqrt).insert_axis(Axis(1));
        Self { means, scatter: offsets.t().dot(&offsets), rows: weights.sum().max(LEAST_DIVISOR) }
    }

    fn expected(normal: &Normal, data: &Array2<f64>, kinds: &[usize]) -> Self {
        let Posterior { offsets, rows } = normal.given(data, kinds);
        let mut moments =
            Self::new(&(offsets + normal.of_kinds(kinds)), &rows.iter().map(Row::weight).collect(), kinds);
        for Row { gaps, covariance, .. } in rows.iter().filter(|row| row.seen > 0.0) {
            covariance.indexed_iter().for_each(|((a, b), entry)| moments.scatter[[gaps[a], gaps[b]]] += entry);
        }
        moments
    }
}

/// The M-step. `sizes` holds the scale of each column's covariance relative to the shared one, and is updated.
fn maximise(moments: Vec<Moments>, sizes: &mut [f64]) -> Vec<Normal> {
    let (width, rows) = (moments[0].scatter.nrows(), moments.iter().map(|column| column.rows).sum::<f64>());
    let mut common = Array2::eye(width) * RIDGE;
    moments.iter().zip(&*sizes).for_each(|(column, size)| common.scaled_add((size * rows).recip(), &column.scatter));
    let inflation = inverse(&common).diag().mapv(|precision| VARIANCE_INFLATION * width as f64 / rows / precision);
    common.diag_mut().scaled_add(1.0, &inflation);
    let (precision, pooling) = (inverse(&common), POOLING * width as f64);
    let normal = |(Moments { means, scatter, rows }, size): (Moments, &mut f64)| {
        *size = ((&precision * &scatter).sum() / rows / width as f64).max(LEAST_DIVISOR);
        Normal { means, precision: inverse(&((scatter + &common * (pooling * *size)) / (rows + pooling))) }
    };
    moments.into_par_iter().zip(sizes).map(normal).collect()
}

impl MatrixNormal {
    /// EM from `starts`, a first completion of `data`. NaN marks a gap in both. `kinds` gives each row's kind.
    pub fn fit(data: &[Array2<f64>], starts: Vec<Array2<f64>>, kinds: &[usize], progress: Progress) -> Result<Self> {
        let first = |(data, start): (&Array2<f64>, Array2<f64>)| {
            let weights = data.map_axis(Axis(1), |row| f64::from(row.iter().any(|value| !value.is_nan())));
            Moments::new(&start.mapv(|value| if value.is_nan() { 0.0 } else { value }), &weights, kinds)
        };
        let mut sizes = vec![1.0; data.len()];
        let mut columns = maximise(data.iter().zip(starts).map(first).collect(), &mut sizes);
        for _ in 0..ROUNDS {
            progress.check()?;
            let moments = columns.par_iter().zip(data).map(|(normal, data)| Moments::expected(normal, data, kinds));
            columns = maximise(moments.collect(), &mut sizes);
        }
        let root = |normal: &Normal| with_spectrum(&normal.precision, |value| value.max(0.0).sqrt());
        let whiteners = columns.par_iter().map(root).collect::<Result<_>>()?;
        let mut model = Self { columns, whiteners, coupling: Array2::eye(data.len()) };
        let mut posteriors = model.given(data, kinds);
        model.coupling = model.coupling_of(&posteriors)?;
        model.couple(&mut posteriors, progress)?;
        model.coupling = model.coupling_of(&posteriors)?;
        Ok(model)
    }

    fn given(&self, data: &[Array2<f64>], kinds: &[usize]) -> Vec<Posterior> {
        self.columns.par_iter().zip(data).map(|(normal, data)| normal.given(data, kinds)).collect()
    }

    /// Each column's mean and variance.
    pub fn complete(
        &self,
        data: &[Array2<f64>],
        kinds: &[usize],
        progress: Progress,
    ) -> Result<Vec<(Array2<f64>, Array2<f64>)>> {
        let mut posteriors = self.given(data, kinds);
        self.couple(&mut posteriors, progress)?;
        let moments = |(column, Posterior { offsets, rows }): (usize, Posterior)| {
            let mut variance = Array2::from_elem(offsets.dim(), UNKNOWN);
            for (row, mut variance) in rows.iter().zip(variance.outer_iter_mut()) {
                let scale = row.scale(VARIANCE_FREEDOM);
                row.gaps
                    .iter()
                    .zip(row.covariance.diag())
                    .for_each(|(&gap, unscaled)| variance[gap] = scale * unscaled);
            }
            (offsets + self.columns[column].of_kinds(kinds), variance)
        };
        Ok(posteriors.into_iter().enumerate().map(moments).collect())
    }

    /// Each column times its whitener, with a row for each column.
    fn whiten(&self, columns: &Array3<f64>) -> Array2<f64> {
        let mut white = Array2::zeros((self.columns.len(), columns.len() / self.columns.len()));
        let by_column = white.outer_iter_mut().into_par_iter().zip(columns.outer_iter()).zip(&self.whiteners);
        by_column.for_each(|((mut white, column), whitener)| {
            white.iter_mut().zip(&column.dot(whitener)).for_each(|(a, b)| *a = *b)
        });
        white
    }

    fn coupling_of(&self, posteriors: &[Posterior]) -> Result<Array2<f64>> {
        let (mut offsets, width) = (stacked(posteriors), self.whiteners[0].nrows() as f64);
        let weights = Array2::from_shape_fn((posteriors.len(), offsets.dim().1), |(column, row)| {
            posteriors[column].rows[row].weight()
        });
        offsets *= &weights.mapv(f64::sqrt).insert_axis(Axis(2));
        let (white, present) = (self.whiten(&offsets), weights.mapv(|weight| f64::from(weight > 0.0)));
        let mut covariance = white.dot(&white.t()) / (present.dot(&present.t()) * width + COUPLING_PRIOR_ENTRIES);
        // Gaps that are filled with their means understate the variance.
        for (variance, posterior) in covariance.diag_mut().iter_mut().zip(posteriors) {
            let rows = || posterior.rows.iter().filter(|row| row.seen > 0.0);
            *variance +=
                UNEXPLAINED * ratio(rows().map(|row| row.gaps.len() as f64).sum(), rows().count() as f64 * width);
        }
        with_spectrum(&covariance, |value| value.max(LEAST_VARIANCE).recip())
    }

    /// Moves the gaps to their mean given all columns, by conjugate gradients. The preconditioner is each row's
    /// posterior covariance within its column.
    fn couple(&self, posteriors: &mut [Posterior], progress: Progress) -> Result<()> {
        let mut offsets = stacked(posteriors);
        let shape = offsets.dim();
        let gradient = |offsets: &Array3<f64>| {
            let mixed = self.coupling.dot(&self.whiten(offsets));
            let folded =
                |values: Array2<f64>| Array3::from_shape_vec(shape, values.into_iter().collect()).unwrap_or_default();
            folded(self.whiten(&folded(mixed)))
        };
        // The shifts are 0 at the observed entries, so those never move.
        let precondition = |pulls: &Array3<f64>| {
            let mut shifts = Array3::zeros(shape);
            for ((posterior, pulls), mut shifts) in
                posteriors.iter().zip(pulls.outer_iter()).zip(shifts.outer_iter_mut())
            {
                let rows = posterior.rows.iter().zip(pulls.outer_iter()).zip(shifts.outer_iter_mut());
                rows.for_each(|((row, pull), mut shift)| row.add_shift(1.0, pull, &mut shift));
            }
            shifts
        };
        let inner = |a: &Array3<f64>, b: &Array3<f64>| Zip::from(a).and(b).fold(0.0, |sum, a, b| sum + a * b);
        let mut residual = -gradient(&offsets);
        let mut direction = precondition(&residual);
        let mut size = inner(&residual, &direction);
        let negligible = RELATIVE_TOLERANCE * size + ABSOLUTE_TOLERANCE;
        for _ in 0..CONJUGATE_STEPS {
            progress.check()?;
            if size <= negligible {
                break;
            }
            let change = gradient(&direction);
            let length = ratio(size, inner(&direction, &change));
            offsets.scaled_add(length, &direction);
            residual.scaled_add(-length, &change);
            let shifts = precondition(&residual);
            let last = std::mem::replace(&mut size, inner(&residual, &shifts));
            direction = shifts + direction * (size / last);
        }
        posteriors
            .iter_mut()
            .zip(offsets.outer_iter())
            .for_each(|(posterior, coupled)| posterior.offsets.assign(&coupled));
        Ok(())
    }
}

fn stacked(posteriors: &[Posterior]) -> Array3<f64> {
    let (rows, width) = posteriors[0].offsets.dim();
    Array3::from_shape_fn((posteriors.len(), rows, width), |(column, row, position)| {
        posteriors[column].offsets[[row, position]]
    })
}
