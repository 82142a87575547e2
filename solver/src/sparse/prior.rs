//! What the lines of one side have in common: a regression on their patterns, and a normal distribution for each cluster.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use super::side::Side;
use crate::numeric::Random;
use crate::numeric::dense::{cholesky_and_inverse, take_rows};
use crate::numeric::packed::places;

/// A cluster's covariance is drawn towards the pooled variances, by so many lines' worth.
const PRIOR_LINES: f64 = 1.0;
/// The precision that the regression's coefficients start with, and the sum of squares that their prior counts as.
const FIRST_RIDGE: f32 = 1000.0;
const PRIOR_SQUARES: f32 = 0.002;
/// The lines of each cluster that its moments are taken from.
const MOST_LINES: usize = 20_000;

#[derive(Clone, Debug)]
pub struct Component {
    /// The logarithm of its share of the lines, less half that of its covariance's determinant.
    pub log_weight: f32,
    pub mean: Vec<f32>,
    /// Packed.
    pub precision: Vec<f32>,
}

pub struct Prior {
    features: Array2<f32>,
    /// For the bias and each factor: the precision of its coefficients, and of what they leave.
    ridges: Vec<f32>,
    precisions: Vec<f32>,
    pub shifts: Array2<f32>,
    pub components: Vec<Component>,
}

impl Prior {
    pub fn new(features: Array2<f32>) -> Self {
        let (ridges, precisions, shifts, components) = Default::default();
        Self { features, ridges, precisions, shifts, components }
    }

    pub fn forget_patterns(&mut self) {
        self.features = Array2::zeros((self.features.nrows(), 0));
        self.shifts.fill(0.0);
    }

    /// Draws the regression afresh, and fits the components to what it leaves.
    pub fn update(&mut self, side: &Side, random: &mut Random) {
        let (size, lines, count) = (side.width() - 1, side.labels.len() as f32, side.shares.ncols());
        let values = side.drawn.slice(s![.., ..size]);
        if self.ridges.len() != size {
            self.ridges.resize(size, FIRST_RIDGE);
            self.precisions = values.var_axis(Axis(0), 0.0).iter().map(|at| (at + lines.recip()).recip()).collect();
        }
        let mut coefficients = self.features.t().dot(&values);
        let chi_square = ChiSquared::new(self.features.ncols() as f32 + 2.0).expect("its freedom is positive");
        for ((mut own, ridge), precision) in
            coefficients.columns_mut().into_iter().zip(&mut self.ridges).zip(&self.precisions)
        {
            let posterior = lines * precision + *ridge;
            own.mapv_inplace(|sum| {
                sum * precision / posterior + random.sample::<f32, _>(StandardNormal) / posterior.sqrt()
            });
            *ridge = random.sample(chi_square) / (PRIOR_SQUARES + own.dot(&own));
        }
        self.shifts = self.features.dot(&coefficients);
        let rest = &values - &self.shifts;
        self.precisions = moments(rest.view())[1].iter().map(|&variance| variance.recip() as f32).collect();
        self.components = components(rest.view(), &side.labels, count);
    }
}

/// Each column's mean, and its variance with one more line that lies 1 from that.
fn moments(values: ArrayView2<f32>) -> [Array1<f64>; 2] {
    let (mut sums, lines) = (vec![[0.0; 2]; values.ncols()], values.nrows() as f64);
    for line in values.rows() {
        for ([sum, squares], &value) in sums.iter_mut().zip(line) {
            (*sum, *squares) = (*sum + f64::from(value), *squares + f64::from(value * value));
        }
    }
    let variance = |[sum, squares]: &[f64; 2]| (squares - sum * sum / lines + 1.0) / (lines + 1.0);
    [sums.iter().map(|[sum, _]| sum / lines).collect(), sums.iter().map(variance).collect()]
}

/// One for each label. A lone one has independent factors, so that those which are not needed fade.
pub fn components(values: ArrayView2<f32>, labels: &[usize], count: usize) -> Vec<Component> {
    let [pooled_mean, pooled] = moments(values);
    if count == 1 {
        return vec![Component::new(1.0, &pooled_mean, &Array2::from_diag(&pooled))];
    }
    let (mut members, all) = (vec![Vec::new(); count], values.mapv(f64::from));
    labels.iter().enumerate().for_each(|(line, &label)| members[label].push(line));
    let component = |members: &Vec<usize>| {
        let some = Vec::from_iter(members.iter().copied().step_by(members.len().div_ceil(MOST_LINES).max(1)));
        let (own, weight) = (take_rows(&all, &some), some.len() as f64 + PRIOR_LINES);
        let mean = (own.sum_axis(Axis(0)) + PRIOR_LINES * &pooled_mean) / weight;
        let centred = own - &mean;
        let covariance = (centred.t().dot(&centred) + Array2::from_diag(&pooled) * PRIOR_LINES) / weight;
        Component::new((members.len() + 1) as f64 / (labels.len() + count) as f64, &mean, &covariance)
    };
    members.iter().map(component).collect()
}

impl Component {
    fn new(share: f64, mean: &Array1<f64>, covariance: &Array2<f64>) -> Self {
        let inverse = cholesky_and_inverse(covariance).1;
        let precision = inverse.t().dot(&inverse);
        Self {
            log_weight: (share.ln() + inverse.diag().mapv(f64::ln).sum()) as f32,
            mean: mean.iter().map(|&mean| mean as f32).collect(),
            precision: places(mean.len()).map(|place| precision[place] as f32).collect(),
        }
    }
}
