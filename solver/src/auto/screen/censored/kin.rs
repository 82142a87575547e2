//! What other rows tell of a cell beyond what its own row does: those with the same word in a category, and its
//! neighbours in time. Both are learnt from the residuals that the rows leave, in the table at hand.

use std::ops::Range;

use super::autoregression::Autoregression;
use crate::annotations::Categories;
use crate::auto::table::Table;
use crate::auto::transform::Gaussian;

/// Fewer rows cannot tell such ties from chance.
const FEWEST_ROWS: usize = 30;
const LEAST_SHARE: f64 = 1e-4;

pub struct Kin {
    categories: Categories,
    /// The rows of each unit. Empty unless they follow each other in time.
    units: Vec<Range<usize>>,
}

/// What they tell of one column.
pub struct Hints<'a> {
    units: &'a [Range<usize>],
    /// For each row: the residual that its words lead one to expect, and what that leaves.
    effects: Vec<f64>,
    rest: Vec<f64>,
    /// The mean squares of the residuals, and of the rest.
    variances: [f64; 2],
    in_time: Option<Autoregression>,
}

impl Kin {
    /// None if these points have no kin. Time counts only if they follow each other in the timeline.
    pub fn of(table: &Table, points: &[usize]) -> Option<Self> {
        let places = table.places(points);
        let timeline = table.timeline.as_deref().filter(|_| places.windows(2).all(|pair| pair[1] == pair[0] + 1));
        let row = |place: usize| place.saturating_sub(places[0]).min(points.len());
        let units = timeline.filter(|_| points.len() >= FEWEST_ROWS).into_iter().flat_map(|timeline| &timeline.units);
        let units: Vec<_> = units.map(|unit| row(unit.start)..row(unit.end)).filter(|unit| !unit.is_empty()).collect();
        let has_any = !units.is_empty() || !table.categories.is_empty();
        (has_any && points.len() >= FEWEST_ROWS).then(|| Self { categories: table.categories.select(points), units })
    }

    pub fn follows_time(&self) -> bool {
        !self.units.is_empty()
    }

    /// `residuals` are NaN where they are not known.
    pub fn hints(&self, residuals: &[f64]) -> Hints<'_> {
        let (mut shifts, mut rest) = (vec![0.0; residuals.len()], residuals.to_vec());
        for (codes, &levels) in self.categories.codes.columns().into_iter().zip(&self.categories.levels) {
            let level = |row: usize| usize::from(codes[row]).min(levels);
            let effects = effects(&rest, level, levels + 1);
            for (row, (shift, rest)) in shifts.iter_mut().zip(&mut rest).enumerate() {
                (*shift, *rest) = (*shift + effects[level(row)], *rest - effects[level(row)]);
            }
        }
        let variances = [residuals, &rest].map(|values| squares(values) / values.len() as f64);
        rest.iter_mut().filter(|rest| rest.is_nan()).for_each(|rest| *rest = 0.0);
        Hints { units: &self.units, effects: shifts, in_time: Autoregression::fit(&rest, &self.units), rest, variances }
    }
}

impl Hints<'_> {
    /// The residual to expect in a row, and the share of the residuals' variance that is left.
    pub fn at(&self, row: usize) -> (f64, f64) {
        let in_time = self.along(row, &[1.0]).map(|moved| (self.rest[row] + moved.mean, moved.variance));
        let (rest, variance) = in_time.unwrap_or((0.0, self.variances[1]));
        (
            self.effects[row] + rest,
            if self.variances[0] > 0.0 { (variance / self.variances[0]).clamp(LEAST_SHARE, 1.0) } else { 1.0 },
        )
    }

    /// How far the rows from the `first` move along `shape`. None if time says nothing of that.
    pub fn along(&self, first: usize, shape: &[f64]) -> Option<Gaussian> {
        let unit = self.units.get(self.units.partition_point(|unit| unit.end <= first))?;
        let model = self.in_time.as_ref().filter(|_| first + shape.len() <= unit.end)?;
        Some(model.along(&self.rest[unit.clone()], first - unit.start, shape))
    }

    pub fn set(&mut self, row: usize, residual: f64) {
        self.rest[row] = if residual.is_nan() { 0.0 } else { residual - self.effects[row] };
    }
}

fn squares(residuals: &[f64]) -> f64 {
    residuals.iter().filter(|residual| !residual.is_nan()).map(|residual| residual * residual).sum()
}

/// Each level's mean residual, shrunk as far as the levels differ by chance alone.
fn effects(residuals: &[f64], level: impl Fn(usize) -> usize, levels: usize) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); levels];
    for (row, residual) in residuals.iter().enumerate().filter(|(_, residual)| !residual.is_nan()) {
        let (sum, count) = &mut sums[level(row)];
        (*sum, *count) = (*sum + residual, *count + 1.0);
    }
    let used = || sums.iter().filter(|(_, count)| *count > 0.0);
    let (rows, groups) = (used().map(|(_, count)| count).sum::<f64>(), used().count() as f64);
    let explained: f64 = used().map(|(sum, count)| sum * sum / count).sum();
    let within = (squares(residuals) - explained) / (rows - groups);
    let between = (explained - groups * within) / rows;
    let shrunk = |(sum, count): &(f64, f64)| sum / (count + within / between);
    sums.iter().map(|sums| if between > 0.0 && within > 0.0 { shrunk(sums) } else { 0.0 }).collect()
}
