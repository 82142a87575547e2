//! The chance that a value is lost: a logistic curve that falls as the value rises, above a floor of random losses.

/// On the model's scales, where a typical spread is 1. The first bound keeps a hard limit from making it boundless.
const STEEPEST: f64 = 40.0;
const FIRST_SLOPE: f64 = 2.0;
const FLOORS: [f64; 2] = [1e-4, 0.9];
const FIRST_FLOOR: f64 = 0.005;
/// Newton's method is damped by so much curvature, and no step moves a log-odds by more than `LONGEST_STEP`.
const DAMPING: f64 = 0.1;
const LONGEST_STEP: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Curve {
    /// The log-odds of losing a 0: one for all columns, or one for each.
    pub odds: Vec<f64>,
    /// How fast they fall.
    pub slope: f64,
    pub floor: f64,
}

impl Curve {
    pub fn new(levels: usize) -> Self {
        Self { odds: vec![-FIRST_SLOPE; levels], slope: FIRST_SLOPE, floor: FIRST_FLOOR }
    }

    pub fn chance(&self, column: usize, value: f64) -> f64 {
        self.floor + (1.0 - self.floor) * self.for_being_low(column, value)
    }

    fn for_being_low(&self, column: usize, value: f64) -> f64 {
        (1.0 + (self.slope * value - self.odds[column % self.odds.len()]).exp()).recip()
    }

    /// One step of EM, from each cell's column and value, and whether it was lost.
    pub fn refit(&mut self, cells: impl Iterator<Item = (usize, f64, bool)>) {
        // For each level, the gradient and the curvature of the log-likelihood in its odds and in minus the slope.
        let mut sums = vec![[0.0, 0.0, DAMPING, 0.0, 0.0]; self.odds.len()];
        let (mut at_random, mut spared) = (0.0, 1.0);
        for (column, value, is_lost) in cells {
            let chance = self.for_being_low(column, value);
            let was_low = if is_lost { chance / (chance + (1.0 - chance) * self.floor) } else { 0.0 };
            (at_random, spared) = (at_random + f64::from(is_lost) - was_low, spared + 1.0 - was_low);
            let (miss, weight) = (was_low - chance, chance * (1.0 - chance));
            let terms = [miss, miss * value, weight, weight * value, weight * value * value];
            sums[column % self.odds.len()].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let (mut gradient, mut curvature) = (0.0, DAMPING);
        for [of_odds, of_slope, weight, moment, square] in &sums {
            gradient += of_slope - moment / weight * of_odds;
            curvature += square - moment / weight * moment;
        }
        let slope = (self.slope - (gradient / curvature).clamp(-LONGEST_STEP, LONGEST_STEP)).clamp(0.0, STEEPEST);
        for (odds, [of_odds, _, weight, moment, _]) in self.odds.iter_mut().zip(sums) {
            *odds += (of_odds / weight).clamp(-LONGEST_STEP, LONGEST_STEP) + moment / weight * (slope - self.slope);
        }
        (self.slope, self.floor) = (slope, (at_random / spared).clamp(FLOORS[0], FLOORS[1]));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::random;
    use crate::testing::gaussian;

    #[test]
    fn a_curve_is_learnt_with_its_floor_and_with_a_level_for_each_column() {
        for odds in [vec![-4.0], vec![-6.0, -1.0]] {
            let (truth, mut random) = (Curve { odds, slope: 5.0, floor: 0.05 }, random(1));
            let lost = |((_, column), &value)| (column, value, random.random_bool(truth.chance(column, value)));
            let cells: Vec<_> = gaussian(5000, 2, 2).indexed_iter().map(lost).collect();
            let mut found = Curve::new(truth.odds.len());
            (0..60).for_each(|_| found.refit(cells.iter().copied()));
            let off = |&(column, value, _): &_| (found.chance(column, value) - truth.chance(column, value)).abs();
            assert!(cells.iter().all(|cell| off(cell) < 0.05), "{found:?}");
        }
    }
}
