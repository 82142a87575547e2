//! Random completions of a table's numbers, for multiple imputation.
//!
//! A gap's mean and variance are the leading stack's, which all its completers have informed. The mixtures that make
//! the first guess give the shape: a row picks one of their pieces, and its gaps are drawn from that in turn.

mod marginal;
mod persistence;
mod rows;
mod scores;
mod supports;
mod ties;

use std::cell::LazyCell;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use ndarray::{Array2, ArrayView1, Axis, concatenate};
use rand::RngExt;
use rayon::prelude::*;

use self::persistence::Drift;
pub use self::persistence::Persistence;
pub use self::scores::Scores;
use self::scores::{Design, Gaps};
pub use self::supports::Support;
use self::ties::Flags;
pub use self::ties::{Leanings, Ties, lacking};
use super::columns::Rules;
use super::combine::Ensemble;
use super::complete::{self, Completer, Source};
use super::table::Table;
use crate::annotations::Categories;
use crate::answer::Answer;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{random, ratio};
use crate::progress::Progress;
use crate::standardizer::{Standardizer, root_mean_square};
use crate::timeline::Timeline;

/// Where time has this share of the weight, a row's errors are tied as its steps are, and not as its values are.
const IN_TIME: f64 = 0.3;
const MOST_STEPS: usize = 4000;
/// A flag or a word tells at most 2/π as much of its score as a number does, and less where it is rare or foreseen.
const OF_A_FLAG: f64 = 0.4;
/// Keeps the draws apart from the others of the same seed.
const SALT: u64 = 0x6472_6177;

/// The leading stack's means and variances under its transform. NaN in a row that had nothing to go by.
pub type Forecast = [Array2<f64>; 2];

/// A filled table, and all that its draws come from.
pub struct Drawer<'a> {
    pub table: &'a Table<'a>,
    pub standardizer: &'a Standardizer,
    pub ensemble: &'a Ensemble,
    pub rules: &'a Rules,
    pub answer: &'a Answer,
    pub persistence: &'a Persistence,
    /// For each column and then each category, how many values the model has learnt from. Empty if that is not known.
    pub learnt_from: &'a [f64],
    pub draws: usize,
    pub seed: u64,
}

impl Drawer<'_> {
    /// A row for each gap that the table was sent with, in order, with a value in each draw. They do not yet obey
    /// the relations. Also the scores of each category's gaps.
    pub fn draw(&self, forecast: Forecast, progress: Progress) -> Result<(Array2<f64>, Vec<Scores>)> {
        let supports: Vec<_> =
            (0..self.rules.features.len()).into_par_iter().map(|at| Support::new(self, at)).collect();
        let mut of_numbers = self.scores(&forecast, &supports, progress)?;
        let of_words = of_numbers.split_off(self.standardizer.columns.len());
        let shape = self.shape(progress)?;
        Ok((rows::draw(self, &forecast, shape.as_deref(), &of_numbers, &supports, progress)?, of_words))
    }

    /// These rows with their censored cells as gaps: in standardised units, and under the leading transform.
    fn rows(&self, points: &[usize]) -> [Masked; 2] {
        let data = self.standardizer.extract(self.table.observed(), points);
        let forward = self.forward(&data);
        [data, forward]
    }

    fn forward(&self, data: &Masked) -> Masked {
        self.ensemble.branches.first().map_or_else(|| data.clone(), |leader| leader.forward(data).into_owned())
    }

    /// The distribution that ties a row's gaps together. None if no feature varies.
    fn shape(&self, progress: Progress) -> Result<Option<Arc<dyn Completer>>> {
        let Some(leader) = self.ensemble.branches.first() else { return Ok(None) };
        let timeline = self.table.timeline.as_deref().filter(|_| self.ensemble.weight_of(Source::Time) > IN_TIME);
        let of_steps =
            timeline.and_then(|timeline| self.steps(timeline)).map(|steps| complete::normal(&steps, progress));
        Ok(Some(of_steps.transpose()?.unwrap_or_else(|| Arc::new(leader.stack.clone()))))
    }

    /// The changes from one row to the next, each column in their own spread.
    fn steps(&self, timeline: &Timeline) -> Option<Masked> {
        let later: Vec<_> = timeline.units.iter().flat_map(|unit| unit.start + 1..unit.end).collect();
        let later = later.iter().step_by(later.len().div_ceil(MOST_STEPS).max(1));
        let [now, before] = [0, 1].map(|back| Vec::from_iter(later.clone().map(|place| timeline.points[place - back])));
        let steps = Masked::new((self.rows(&now)[1].with_nans() - self.rows(&before)[1].with_nans()).view());
        let spreads = steps.variances().mapv(f64::sqrt);
        let scaled =
            |(_, column): (usize, usize), step: f64| if spreads[column] > 0.0 { step / spreads[column] } else { 0.0 };
        (steps.points() > steps.features() && steps.entries() > 0).then(|| steps.map(scaled))
    }

    /// For each column, and then each category.
    fn scores(&self, forecast: &Forecast, supports: &[Support], progress: Progress) -> Result<Vec<Scores>> {
        let Self { table, standardizer, .. } = *self;
        let design = Design::new(table.rows(), |points| self.completed(forecast, points))?;
        let (features, mut random) = (table.sent().ncols(), random(self.seed ^ SALT));
        let columns = standardizer.columns.iter().map(|column| column.feature).chain(features..table.is_constant.len());
        let columns: Vec<_> = columns.map(|column| (column, random.random::<u64>())).collect();
        let of_column = |(index, (column, seed)): (usize, (usize, u64))| {
            progress.check()?;
            let of_words = column.checked_sub(features).zip(table.timeline.as_deref());
            let of_words =
                of_words.map(|(category, timeline)| drift_of_words(table.categories.codes.column(category), timeline));
            let steps = LazyCell::new(|| squared_steps(table, column));
            let drift = |run: &[usize]| {
                let variance = |&point: &usize| Some(table.interval_at(point, column)?.std.powi(2));
                match run.iter().map(variance).sum::<Option<f64>>() {
                    _ if table.is_constant[column] => Drift::CONSTANT,
                    // No run of censored cells is ever hidden. Their steps are taken to be like the observed ones.
                    Some(sum) => {
                        Drift { share: 1.0, coefficient: (1.0 - 0.5 * *steps * run.len() as f64 / sum).max(0.0) }
                    }
                    None => of_words.unwrap_or_else(|| self.persistence.drift(index, run.len())),
                }
            };
            let worth = if supports.get(column).is_none_or(|at| at.marginal.is_binary) { OF_A_FLAG } else { 1.0 };
            let gaps = Gaps {
                points: (0..table.rows()).filter(|&point| table.value(point, column).is_nan()).collect(),
                learnt_from: self.learnt_from.get(index).map_or(f64::INFINITY, |count| worth * count),
                in_time: table.timeline.as_deref().map(|timeline| (timeline, &drift as _)),
            };
            Ok(design.scores(gaps, self.draws, seed))
        };
        columns.into_par_iter().enumerate().map(of_column).collect()
    }

    /// These rows under the leading transform with their gaps' means, and a flag for each common word.
    fn completed(&self, forecast: &Forecast, points: &[usize]) -> Array2<f64> {
        let mean = |row: usize, column: usize| Some(forecast[0][[points[row], column]]).filter(|mean| mean.is_finite());
        let (data, words) = (&self.rows(points)[1], &self.table.categories);
        let (means, flags) = (data.means(), Masked::new(Flags::new(words).of(words, points).view()).mean_filled());
        concatenate![Axis(1), data.filled_with(|row, column| mean(row, column).unwrap_or(means[column])), flags]
    }
}

/// The mean square of a feature's observed steps in time.
fn squared_steps(table: &Table, feature: usize) -> f64 {
    let Some(timeline) = table.timeline.as_deref() else { return f64::NAN };
    let pairs = timeline.units.iter().flat_map(|unit| timeline.points[unit.clone()].windows(2));
    let steps = pairs.map(|pair| table.observed()[[pair[1], feature]] - table.observed()[[pair[0], feature]]);
    root_mean_square(steps.filter(|step| !step.is_nan())).powi(2)
}

/// Scores that cross their median about as seldom as the words change, beside how often they would by chance.
fn drift_of_words(codes: ArrayView1<u16>, timeline: &Timeline) -> Drift {
    let words: Vec<_> = timeline.points.iter().map(|&point| codes[point]).collect();
    let changes = |lag: usize| {
        let pairs = words.iter().zip(&words[lag..]).filter(|(a, b)| **a.max(b) < Categories::UNSEEN);
        let (all, changed) = pairs.fold((0.0, 0.0), |(all, changed), (a, b)| (all + 1.0, changed + f64::from(a != b)));
        ratio(changed, all)
    };
    let by_chance = [2, 3, 5].map(|part| changes(words.len() / part)).iter().sum::<f64>() / 3.0;
    Drift { share: 1.0, coefficient: (FRAC_PI_2 * ratio(changes(1), by_chance).min(1.0)).cos() }
}
