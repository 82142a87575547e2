//! Weighs several estimates of a cell by its context: its column, their variances, and which of them are at hand.
//!
//! A member's share in a cell is its weight in that column. Where the members draw on different evidence, it is
//! also multiplied by a power of the member's precision: a line through the neighbours in time is the best guess
//! across one step and the worst across a month, so no fixed weights would do.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};

use super::calibration::{Score, cover_factors, error_factors};
use super::least_squares::{weigh, weigh_by_column};
use crate::auto::transform::Gaussian;
use crate::masked::Masked;
use crate::numeric::dense::row;
use crate::numeric::{quantile, ratio};

/// Keeps a variance of 0 from giving boundless weight. Those of a table's smallest rows may be nearly as small.
const TINY: f64 = 1e-48;
/// The members' disagreement counts so many times in the variance, as they share most of their errors.
pub const DISAGREEMENT: f64 = 2.0;
/// Shares that depend on the variances make the loss non-linear in the weights. Those then take so many
/// Gauss-Newton steps, each of which goes this part of the way, so that no member is ruled out for all cells.
const STEPS: usize = 6;
const DAMPING: f64 = 0.5;
/// In the loss, a cell's squared error is divided by its variance plus so many times the median one. Ordinary cells
/// then count alike, as they do in a root mean square, and a few huge rows or columns do not decide for all.
const USUAL_VARIANCES: f64 = 10.0;
/// A squared error of this many times its variance is a surprise. Heavy tails alone seldom give one.
const SURPRISE: f64 = 200.0;

/// An observed cell that was hidden from the members.
#[derive(Clone, Copy)]
pub struct HeldOut {
    pub column: usize,
    pub value: f64,
    /// In proportion to the real gaps that it stands for.
    pub weight: f64,
    /// 0 or 1. Each half is scored with the weights that the other chose.
    pub half: usize,
}

/// The parts of a cell's context that the weights may depend on.
#[derive(Clone, Copy, Default)]
pub struct Weighing<'a> {
    pub by_variance: bool,
    /// Whether no member is taken to be surer than its record allows. Such a combiner cannot be saved.
    pub with_floors: bool,
    /// The members that are weighed against the rest column by column.
    pub by_column: &'a [usize],
}

#[derive(Clone, Debug, Default)]
pub struct Combiner {
    /// A row for each column, which has each member's weight and sums to 1.
    pub weights: Array2<f64>,
    /// The same for the factors that make the members' variances true. None unless the shares depend on those.
    pub variance_factors: Option<Array2<f64>>,
    /// The same for what is then added to them, if anything is.
    pub variance_floors: Option<Array2<f64>>,
    /// Each member's mean share in the gaps.
    pub mean_shares: Vec<f64>,
}

impl HeldOut {
    pub fn score(&self, estimate: Gaussian) -> Score {
        Score { column: self.column, value: self.value, mean: estimate.mean, variance: estimate.variance }
    }
}

impl Combiner {
    /// For one member.
    pub fn single(columns: usize) -> Self {
        Self { weights: Array2::ones((columns, 1)), mean_shares: vec![1.0], ..Self::default() }
    }

    /// `estimates` has a row for each cell, with each member's estimate of it.
    pub fn learn(cells: &[HeldOut], estimates: ArrayView2<Gaussian>, columns: usize, weighing: Weighing) -> Self {
        let members = estimates.ncols();
        if members == 1 {
            return Self::single(columns);
        }
        let by_variance = weighing.by_variance;
        let variance_factors = by_variance.then(|| variance_factors(cells, estimates, columns));
        let mut combiner = Self { weights: Array2::zeros((columns, members)), variance_factors, ..Self::default() };
        combiner.variance_floors = weighing.with_floors.then(|| combiner.floors(cells, estimates));
        let problem = Problem::new(&combiner, cells, estimates);
        let (steps, stride) = if by_variance { (STEPS, DAMPING) } else { (1, 1.0) };
        let towards = |from: &Array1<f64>, to: Array1<f64>| from * (1.0 - stride) + to * stride;

        let mut common = Array1::from_elem(members, (members as f64).recip());
        for _ in (0..steps).filter(|_| !cells.is_empty() || !by_variance) {
            common = towards(&common, weigh(&problem.linearised(&common)));
        }
        combiner.weights.assign(&common);
        if !weighing.by_column.is_empty() {
            let groups = groups(&common, weighing.by_column);
            let found = weigh_by_column(&groups.dot(&problem.linearised(&common)), &places_by_column(cells, columns));
            for (mut weights, of_groups) in combiner.weights.outer_iter_mut().zip(found) {
                of_groups.iter().for_each(|of_groups| weights.assign(&towards(&common, of_groups.dot(&groups))));
            }
        }
        let totals = combiner.shares_by_column(cells, estimates).sum_axis(Axis(0));
        combiner.mean_shares = if cells.is_empty() { common } else { &totals / totals.sum() }.to_vec();
        combiner
    }

    /// Each cell's combined estimate under the weights of the other half, as choosing them on it would flatter it.
    pub fn cross_predict(
        cells: &[HeldOut],
        estimates: ArrayView2<Gaussian>,
        columns: usize,
        weighing: Weighing,
    ) -> Vec<Gaussian> {
        let without = |half: usize| {
            let places: Vec<_> = (0..cells.len()).filter(|&place| cells[place].half != half).collect();
            let others: Vec<_> = places.iter().map(|&place| cells[place]).collect();
            let estimates =
                Array2::from_shape_fn((places.len(), estimates.ncols()), |(a, b)| estimates[[places[a], b]]);
            Self::learn(&others, estimates.view(), columns, weighing)
        };
        let (halves, mut shares) = ([0, 1].map(without), vec![0.0; estimates.ncols()]);
        let predict =
            |(cell, estimates): (&HeldOut, _)| halves[cell.half].combine(cell.column, true, estimates, &mut shares);
        cells.iter().zip(rows(&estimates)).map(predict).collect()
    }

    pub fn predict(&self, cells: &[HeldOut], estimates: ArrayView2<Gaussian>) -> Vec<Gaussian> {
        let mut shares = vec![0.0; estimates.ncols()];
        let predict = |(cell, estimates): (&HeldOut, _)| self.combine(cell.column, true, estimates, &mut shares);
        cells.iter().zip(rows(&estimates)).map(predict).collect()
    }

    /// For each column, a row with the sum of each member's shares in these cells, by the cells' weights.
    pub fn shares_by_column(&self, cells: &[HeldOut], estimates: ArrayView2<Gaussian>) -> Array2<f64> {
        let (mut totals, mut shares) = (Array2::zeros(self.weights.dim()), vec![0.0; estimates.ncols()]);
        for (cell, estimates) in cells.iter().zip(rows(&estimates)) {
            self.share_out(cell.column, true, estimates, &mut shares);
            totals.row_mut(cell.column).scaled_add(cell.weight, &aview1(&shares));
        }
        totals
    }

    /// The means and the variances of all of `data`'s cells, from each member's.
    pub fn combine_all(&self, data: &Masked, members: &[[&Array2<f64>; 2]]) -> [Array2<f64>; 2] {
        let [mut means, mut variances] = members[0].map(Array2::clone);
        let mut estimates = vec![Gaussian { mean: 0.0, variance: 0.0 }; members.len()];
        let mut shares = vec![0.0; members.len()];
        for point in (0..data.points()).filter(|_| members.len() > 1) {
            let rows: Vec<_> = members.iter().map(|member| member.map(|matrix| row(matrix, point))).collect();
            for (columns, is_gap) in [(data.seen(point), false), (data.gaps(point), true)] {
                for column in columns.iter().map(|&column| column as usize) {
                    for (estimate, [means, variances]) in estimates.iter_mut().zip(&rows) {
                        *estimate = Gaussian { mean: means[column], variance: variances[column] };
                    }
                    let Gaussian { mean, variance } = self.combine(column, is_gap, &estimates, &mut shares);
                    (means[[point, column]], variances[[point, column]]) = (mean, variance);
                }
            }
        }
        [means, variances]
    }

    /// The weighted mean, with a variance that adds the members' disagreement to their own. `shares` is scratch space.
    fn combine(&self, column: usize, is_gap: bool, estimates: &[Gaussian], shares: &mut [f64]) -> Gaussian {
        self.share_out(column, is_gap, estimates, shares);
        let heard = || shares.iter().zip(estimates).enumerate().filter(|(_, (share, _))| **share > 0.0);
        let mean: f64 = heard().map(|(_, (share, estimate))| share * estimate.mean).sum();
        let variance = |(member, (share, estimate)): (usize, (&f64, &Gaussian))| {
            share * (self.variance(column, member, estimate) + DISAGREEMENT * (estimate.mean - mean).powi(2))
        };
        Gaussian { mean, variance: heard().map(variance).sum() }
    }

    /// Sets each member's share. They sum to 1. An observed cell has no variances to go by.
    fn share_out(&self, column: usize, is_gap: bool, estimates: &[Gaussian], shares: &mut [f64]) {
        shares.copy_from_slice(row(&self.weights, column));
        if self.variance_factors.is_some() {
            for (member, (share, estimate)) in shares.iter_mut().zip(estimates).enumerate() {
                *share *=
                    if is_gap { self.emphasis(column, member, estimate) } else { estimate.variance.is_finite().into() };
            }
            let total: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|share| *share /= total);
        }
    }

    fn variance(&self, column: usize, member: usize, estimate: &Gaussian) -> f64 {
        self.variance_factors.as_ref().map_or(1.0, |factors| factors[[column, member]]) * estimate.variance
            + self.variance_floors.as_ref().map_or(0.0, |floors| floors[[column, member]])
    }

    /// A member may be sure of a flag and wrong, which no factor on a variance of nearly 0 can mend. Its floor in a column
    /// is the mean squared error of such surprises, among the half of the cells that it is surest of.
    fn floors(&self, cells: &[HeldOut], estimates: ArrayView2<Gaussian>) -> Array2<f64> {
        let places = places_by_column(cells, self.weights.nrows());
        Array2::from_shape_fn(self.weights.dim(), |(column, member)| {
            let score = |&place: &usize| {
                let estimate = &estimates[[place, member]];
                cells[place].score(Gaussian { variance: self.variance(column, member, estimate), ..*estimate })
            };
            let mut scores: Vec<_> = places[column].iter().map(score).collect();
            scores.sort_unstable_by(|a, b| a.variance.total_cmp(&b.variance));
            scores.truncate(scores.len() / 2);
            let surprises = scores.iter().filter(|score| score.squared_error() > SURPRISE * score.variance);
            ratio(surprises.map(Score::squared_error).sum(), scores.len() as f64)
        })
    }

    /// What multiplies a member's weight in one cell: its precision to the power of 1.25. The members' errors go
    /// together, so the surer ones deserve a little more than their precision.
    fn emphasis(&self, column: usize, member: usize, estimate: &Gaussian) -> f64 {
        let variance = self.variance(column, member, estimate) + TINY;
        (variance * variance.sqrt().sqrt()).recip()
    }
}

fn places_by_column(cells: &[HeldOut], columns: usize) -> Vec<Vec<usize>> {
    let mut places = vec![Vec::new(); columns];
    cells.iter().enumerate().for_each(|(place, cell)| places[cell.column].push(place));
    places
}

fn rows<'a>(estimates: &ArrayView2<'a, Gaussian>) -> impl Iterator<Item = &'a [Gaussian]> {
    estimates.to_slice().expect("a cell's estimates lie side by side").chunks(estimates.ncols())
}

/// Each is the geometric mean of the one that makes a member's intervals true, and the one that makes its mean squared error
/// so. By the first alone, a member that is mostly exact and sometimes far off would seem sure.
fn variance_factors(cells: &[HeldOut], estimates: ArrayView2<Gaussian>, columns: usize) -> Array2<f64> {
    let mut factors = Array2::zeros((columns, estimates.ncols()));
    for (mut factors, estimates) in factors.columns_mut().into_iter().zip(estimates.columns()) {
        let scores = cells.iter().zip(estimates).map(|(cell, &estimate)| cell.score(estimate));
        let scores = scores.filter(|score| score.variance.is_finite() && !score.is_exact());
        let [of_cover, of_errors] = [cover_factors(scores.clone(), columns), error_factors(scores, columns)];
        factors.assign(&(&aview1(&of_cover) * &aview1(&of_errors)));
    }
    factors
}

/// A row of the members' weights for each group that is weighed by column: each of `rivals` alone, and all the rest in
/// their common proportions. A column's few cells would pick one lucky mixture, and lose the steadiness of their mean.
fn groups(common: &Array1<f64>, rivals: &[usize]) -> Array2<f64> {
    let mut groups =
        Array2::from_shape_fn((rivals.len(), common.len()), |(group, member)| (rivals[group] == member).into());
    let mut rest = common + f64::EPSILON;
    rivals.iter().for_each(|&rival| rest[rival] = 0.0);
    if rest.sum() > 0.0 {
        groups.push_row((&rest / rest.sum()).view()).expect("it has an entry for each member");
    }
    groups
}

/// What the weights are fitted to. Both matrices have a row for each cell, and a column for each member.
struct Problem {
    /// Each times the root of its cell's weight in the loss.
    errors: Array2<f64>,
    /// What multiplies a member's weight in a cell. None if nothing does.
    emphases: Option<Array2<f64>>,
}

impl Problem {
    fn new(combiner: &Combiner, cells: &[HeldOut], estimates: ArrayView2<Gaussian>) -> Self {
        let of_all = |value: &dyn Fn(usize, usize, &Gaussian) -> f64| {
            Array2::from_shape_fn(estimates.dim(), |at| value(cells[at.0].column, at.1, &estimates[at]))
        };
        let precisions =
            of_all(&|column, member, estimate| (combiner.variance(column, member, estimate) + TINY).recip());
        let variances = precisions.sum_axis(Axis(1)).recip();
        let floor = if cells.is_empty() { 0.0 } else { USUAL_VARIANCES * quantile(&mut variances.to_vec(), 0.5) };
        let mut errors = of_all(&|_, _, estimate| estimate.mean);
        for ((mut errors, cell), variance) in errors.outer_iter_mut().zip(cells).zip(variances) {
            let root = (cell.weight / (variance + floor)).sqrt();
            errors.mapv_inplace(|mean| root * (mean - cell.value));
        }
        let emphases = combiner
            .variance_factors
            .is_some()
            .then(|| of_all(&|column, member, at| combiner.emphasis(column, member, at)));
        Self { errors, emphases }
    }

    /// A row of errors for each member, whose blend under any weights near these is the combined error.
    fn linearised(&self, weights: &Array1<f64>) -> Array2<f64> {
        let mut errors = self.errors.clone();
        for (mut errors, emphases) in
            errors.outer_iter_mut().zip(self.emphases.iter().flat_map(|emphases| emphases.outer_iter()))
        {
            let total: f64 = emphases.iter().zip(weights).map(|(emphasis, weight)| emphasis * weight).sum();
            let terms =
                errors.iter().zip(emphases).zip(weights).map(|((error, emphasis), weight)| error * emphasis * weight);
            let combined = ratio(terms.sum(), total);
            errors
                .zip_mut_with(&emphases, |error, emphasis| *error = combined + emphasis / total * (*error - combined));
        }
        errors.reversed_axes()
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::gaussian;

    /// Cells of value 0 in one column.
    fn zeros(count: usize) -> Vec<HeldOut> {
        (0..count).map(|index| HeldOut { column: 0, value: 0.0, weight: 1.0, half: index % 2 }).collect()
    }

    fn gaussians<const MEMBERS: usize>(count: usize, of: impl Fn(usize) -> [(f64, f64); MEMBERS]) -> Array2<Gaussian> {
        Array2::from_shape_fn((count, MEMBERS), |(cell, member)| {
            let (mean, variance) = of(cell)[member];
            Gaussian { mean, variance }
        })
    }

    #[test]
    fn each_cell_goes_to_the_member_that_is_surer_of_it_though_one_boasts_one_copies_and_one_is_absent() {
        let errors = gaussian(4000, 2, 1);
        let estimates = gaussians(4000, |cell| {
            let (steady, deviation) = (errors[[cell, 0]], if cell.is_multiple_of(2) { 0.1 } else { 10.0 });
            let boast = (deviation * errors[[cell, 1]], 1e-4 * deviation * deviation);
            [(steady, 1.0), boast, (3.0 * steady, 9.0), (7.0, f64::INFINITY)]
        });
        let weighing = Weighing { by_variance: true, ..Weighing::default() };
        let (combiner, mut shares) = (Combiner::learn(&zeros(4000), estimates.view(), 1, weighing), [0.0; 4]);
        for (cell, best) in [(0, 1), (1, 0)] {
            combiner.share_out(0, true, &estimates.row(cell).to_vec(), &mut shares);
            assert!(shares[best] > 0.96 && shares[2] < 0.02 && shares[3] == 0.0, "{shares:?}");
        }
    }

    #[test]
    fn a_few_large_cells_do_not_choose_the_weights_of_the_many_small_ones() {
        // One cell in fifty is thirty times the size, and only there is the second member the better.
        let errors = gaussian(5000, 2, 1);
        let estimates = gaussians(5000, |cell| {
            let (size, [first, second]) = if cell.is_multiple_of(50) { (30.0, [1.0, 0.3]) } else { (1.0, [0.3, 1.0]) };
            [(size * first * errors[[cell, 0]], size * size), (size * second * errors[[cell, 1]], size * size)]
        });
        let combiner = Combiner::learn(&zeros(5000), estimates.view(), 1, Weighing::default());
        assert!(combiner.mean_shares[0] > 0.5, "{combiner:?}");
    }

    #[test]
    fn disagreement_widens_the_variance() {
        let combiner = Combiner { weights: array![[0.5, 0.5]], ..Combiner::default() };
        let combined = |other: f64| combiner.predict(&zeros(1), gaussians(1, |_| [(1.0, 0.5), (other, 0.5)]).view())[0];
        assert_eq!(combined(1.0), Gaussian { mean: 1.0, variance: 0.5 });
        assert_eq!(combined(3.0), Gaussian { mean: 2.0, variance: 2.5 });
    }
}
