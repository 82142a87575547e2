//! Finds gross errors: fit the trusted entries, judge every entry afresh, and lower the noise floor
//! step by step. Without the floor, spare factors absorb the errors and the noise collapses.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::Spike;
use super::sift::{Entries, Judgement, judge};
use crate::auto::table::{Shuffle, Table, core_size};
use crate::auto::{columns, segment};
use crate::cluster::Graph;
use crate::error::{Error, Result};
use crate::masked::Masked;
use crate::mixture::{Fit, Mixture, Noise, Plan, is_low_noise};
use crate::numeric::dense::take_rows;
use crate::numeric::quantile;
use crate::progress::{Progress, Step};
use crate::sampler::{self, Tails};
use crate::sssa::Sssa;
use crate::standardizer::{Column, Standardizer};
use crate::survey::Survey;
use crate::{Indices, Kind, Settings};

const ROUNDS: i32 = 13;
/// The noise floor starts at the data's variance, and falls by this factor each round.
const FALL: f64 = 0.45;
/// Rounds in which the points are clustered afresh.
const EARLY: i32 = 5;
/// The round that sampled labels start from. A higher floor would blur them.
const SAMPLED: i32 = 2;
/// Deviations beyond which an entry is left out while learning, and beyond which it is called wrong.
const SUSPECT: f64 = 3.0;
const WRONG: f64 = 6.0;
/// The suspects have settled once their number changes by less than this share.
const SETTLED: f64 = 0.05;
/// A column's events are predictable if the noise is under this share of their typical size.
const PREDICTABLE: f64 = 0.1;
/// Fewer rejected values than this in one feature of new rows may all be outliers.
const FEWEST_FOR_DRIFT: usize = 5;
/// The EM steps of one round.
const STEPS: usize = 20;
/// A value is extreme if it lies twice as far from the median as the outer of these quantiles lie from each other.
/// Fewer values than `FEWEST_VALUES` cannot tell.
const QUANTILES: [f64; 3] = [0.2, 0.5, 0.8];
const FEWEST_VALUES: usize = 10;

/// A mixture that was fitted without the gross errors, by which any row's cells can be judged.
#[derive(Clone, Debug)]
pub struct OutlierModel {
    /// Its own, since gross errors would spoil the units of the whole table.
    pub standardizer: Standardizer,
    pub mixture: Mixture,
    /// For each feature.
    pub suspects: Vec<Suspects>,
}

/// Which of a feature's values are wrong, if the mixture rejects them.
#[derive(Clone, Copy, Debug)]
pub enum Suspects {
    All,
    /// Normal noise cannot describe events that come by chance, such as rain, so only wild ones are wrong.
    Wild(Spike),
    /// Where most of a feature's values disagree with the mixture, it is the mixture that is wrong.
    None,
}

impl OutlierModel {
    /// The model, and the table's wrong cells. None if no feature varies.
    pub fn learn(
        table: &Table,
        shuffle: &Shuffle,
        settings: &Settings,
        progress: Progress,
    ) -> Result<Option<(Self, Entries)>> {
        let (data, core) = (table.sent(), shuffle.first(core_size(shuffle.points.len(), settings.n_clusters)));
        let spikes: Vec<_> = data.axis_iter(Axis(1)).into_par_iter().map(Spike::of).collect();
        let screened = without_extremes(take_rows(data, core), &spikes);
        let survey = Survey::new(screened.view(), &Indices)?;
        let (standardizer, standardized) = columns::standardizer(&survey, settings.standardize);
        if standardizer.columns.is_empty() {
            return Ok(None);
        }
        let trusted = standardizer.extract(&screened, &Vec::from_iter(0..core.len()));
        let noise = if standardized { Noise::PerFeature } else { Noise::Shared };
        let mixture = best_mixture(&standardizer.extract(data, core), &trusted, noise, settings, progress)?;
        // An angle that has passed through north would look far off.
        let suspects =
            table.kinds.iter().map(|&kind| if kind == Kind::Angle { Suspects::None } else { Suspects::All }).collect();
        let mut model = Self { standardizer, mixture, suspects };

        let mut wrong = model.rejected(table, progress)?;
        model.spare_events(data, &spikes, &count_by_feature(&wrong, data.ncols()));
        wrong.retain(|&cell| model.is_suspect(data, cell));
        for (feature, flagged) in count_by_feature(&wrong, data.ncols()).into_iter().enumerate() {
            if 2 * flagged >= table.survey.features[feature].count {
                model.suspects[feature] = Suspects::None;
            }
        }
        wrong.retain(|&cell| model.is_suspect(data, cell));
        Ok(Some((model, wrong)))
    }

    /// The wrong cells of a table that it did not learn from. A feature that is mostly rejected has drifted or is in
    /// other units, and keeps its values.
    pub fn find(&self, table: &Table, progress: Progress) -> Result<Entries> {
        let mut wrong = self.rejected(table, progress)?;
        let flagged = count_by_feature(&wrong, self.suspects.len());
        let is_mostly = |feature: usize| 2 * flagged[feature] >= table.survey.features[feature].count;
        wrong.retain(|&(_, feature)| flagged[feature] < FEWEST_FOR_DRIFT || !is_mostly(feature));
        Ok(wrong)
    }

    /// By point and feature. Each row is judged by itself.
    fn rejected(&self, table: &Table, progress: Progress) -> Result<Entries> {
        let of_batch = |points: &[usize]| {
            let wrong = judge(&self.mixture, &self.standardizer.extract(table.sent(), points), WRONG, progress)?.wrong;
            let cells = wrong.into_iter().map(|(row, column)| (points[row], self.standardizer.columns[column].feature));
            Ok(cells.filter(|&cell| self.is_suspect(table.sent(), cell)).collect::<Entries>())
        };
        let points = table.placeable(&self.standardizer);
        Ok(points.par_chunks(table.batch_rows()).map(of_batch).collect::<Result<Vec<_>>>()?.concat())
    }

    fn is_suspect(&self, data: &Array2<f64>, (point, feature): (usize, usize)) -> bool {
        match self.suspects[feature] {
            Suspects::All => true,
            Suspects::Wild(spike) => spike.is_wild(data[[point, feature]]),
            Suspects::None => false,
        }
    }

    /// Spares the events of each column with a spike, unless the mixture predicts them, as it does in subspaces that
    /// leave some features at 0. `flagged` counts each feature's rejected values.
    fn spare_events(&mut self, data: &Array2<f64>, spikes: &[Option<Spike>], flagged: &[usize]) {
        for (column, &Column { feature, scale, .. }) in self.standardizer.columns.iter().enumerate() {
            let Some(spike) = spikes[feature] else { continue };
            let events = data.column(feature).iter().filter(|value| !value.is_nan() && **value != spike.value).count();
            let noise = self.mixture.parts.iter().fold(0.0, |most: f64, part| most.max(part.noise[column]));
            if !(2 * flagged[feature] < events && noise.sqrt() * scale < PREDICTABLE * spike.typical) {
                self.suspects[feature] = Suspects::Wild(spike);
            }
        }
    }
}

fn count_by_feature(cells: &Entries, features: usize) -> Vec<usize> {
    let mut counts = vec![0; features];
    cells.iter().for_each(|&(_, feature)| counts[feature] += 1);
    counts
}

/// Hides the values far from their feature's median, which would spoil the first fit and even the units.
fn without_extremes(mut data: Array2<f64>, spikes: &[Option<Spike>]) -> Array2<f64> {
    for (mut column, spike) in data.columns_mut().into_iter().zip(spikes) {
        let mut values: Vec<_> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        if let Some(spike) = spike {
            column.mapv_inplace(|value| if spike.is_wild(value) { f64::NAN } else { value });
        } else if values.len() >= FEWEST_VALUES {
            let [low, median, high] = QUANTILES.map(|share| quantile(&mut values, share));
            let reach = if high > low { 2.0 * (high - low) } else { f64::INFINITY };
            column.mapv_inplace(|value| if (value - median).abs() > reach { f64::NAN } else { value });
        }
    }
    data
}

/// From SSSA's labels, and if those leave much unexplained, from the sampler's too.
fn best_mixture(
    data: &Masked,
    trusted: &Masked,
    noise: Noise,
    settings: &Settings,
    progress: Progress,
) -> Result<Mixture> {
    let first = learn(data, trusted.clone(), None, noise, settings, progress)?;
    let clusters = first.parts.len();
    if clusters == 1 || is_low_noise(first.noise()) || noise != Noise::Shared || !sampler::suits(trusted, clusters) {
        return Ok(first);
    }
    let (consensus, filled) = sampler::sample(trusted, clusters, Tails::Heavy, settings.seed, progress.quiet())?;
    let second = learn(data, trusted.clone(), Some((consensus.labels, filled)), noise, settings, progress)?;
    let evidence = |mixture: &Mixture| Ok::<_, Error>(judge(mixture, data, WRONG, progress)?.evidence);
    Ok(if evidence(&second)? > evidence(&first)? { second } else { first })
}

/// `start` holds labels and a completion. Without it, SSSA finds them afresh in each early round.
fn learn(
    data: &Masked,
    mut trusted: Masked,
    start: Option<(Vec<usize>, Array2<f64>)>,
    noise: Noise,
    settings: &Settings,
    progress: Progress,
) -> Result<Mixture> {
    let has_start = start.is_some();
    let (mut labels, mut filled) = start.unwrap_or_else(|| (Vec::new(), trusted.mean_filled()));
    let (mut round, mut rank) = (if has_start { SAMPLED } else { 0 }, Plan::default().rank);
    loop {
        if round < EARLY && !has_start {
            let state = Sssa::briefly(&trusted, filled, progress.quiet())?;
            labels =
                Graph::new(&state.coefficients()).cluster_or_count(settings.n_clusters, settings.seed, progress)?;
            filled = state.filled;
        }
        let floor = FALL.powi(round);
        let plan = Plan { rank, noise, most_steps: STEPS, move_every: 0, least_noise: floor, ..Plan::default() };
        let mut fit = Fit::new(&trusted, &filled, &labels, &plan, progress.quiet())?;
        if round == EARLY {
            rank = segment::grow(&trusted, fit.clone(), progress.quiet())?.cap;
        }
        if round + 1 == ROUNDS {
            return Ok(fit.mixture);
        }
        let wrong;
        Judgement { labels, wrong, .. } =
            judge(&fit.mixture, data, if round + 2 < ROUNDS { SUSPECT } else { WRONG }, progress)?;
        let suspects = data.entries() - trusted.entries();
        trusted = data.without(&wrong);
        fit.shares = Array2::from_shape_fn(fit.shares.dim(), |(point, part)| f64::from(labels[point] == part));
        filled = fit.completed(&trusted, progress)?;
        progress.report(Step { nonzeros: Some(wrong.len()), ..Step::default() })?;
        // Once the noise is above the floor, lowering that changes nothing.
        let is_above = fit.mixture.parts.iter().flat_map(|part| &part.noise).all(|&noise| noise > floor);
        let has_settled =
            round > EARLY && is_above && wrong.len().abs_diff(suspects) as f64 <= SETTLED * suspects as f64;
        round = (round + 1).max(if has_settled { ROUNDS - 2 } else { 0 });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{settings, table, unwatched};
    use crate::testing::{gaussian, hide, subspaces};

    fn learnt(data: &Array2<f64>) -> (OutlierModel, Entries) {
        let settings = settings(Some(2), false);
        let table = table(data, &settings);
        unwatched(|progress| OutlierModel::learn(&table, &Shuffle::new(&table, &settings), &settings, progress))
            .unwrap()
    }

    #[test]
    fn wrong_entries_of_ordinary_size_are_found_and_noise_is_left_alone() {
        let clean = hide(&(subspaces(&[(3, 80); 2], 24, 1).0 + gaussian(160, 24, 2) * 0.01), 0.1, 1);
        let found = |data: &Array2<f64>| learnt(data).1;
        assert_eq!(found(&clean), []);
        let wrong: Vec<_> =
            (0..160).step_by(4).map(|point| (point, point % 23)).filter(|&at| !clean[at].is_nan()).collect();
        let mut spoilt = clean.clone();
        wrong.iter().for_each(|&entry| spoilt[entry] += 0.4);
        let mut flagged = found(&spoilt);
        flagged.sort_unstable();
        assert_eq!(flagged, wrong);
    }

    #[test]
    fn a_wild_value_takes_no_other_in_its_row_with_it() {
        let mut data = subspaces(&[(3, 80); 2], 24, 1).0 + gaussian(160, 24, 2) * 0.01;
        let wrong: Vec<_> = (0..12).map(|index| (13 * index, 2 * index)).collect();
        (4..).step_by(2).zip(&wrong).for_each(|(power, &entry)| data[entry] = 10_f64.powi(power));
        let mut flagged = learnt(&data).1;
        flagged.sort_unstable();
        assert_eq!(flagged, wrong);
    }

    #[test]
    fn in_a_short_row_the_wild_value_is_the_one_that_is_blamed() {
        let mut data = gaussian(300, 1, 1) + gaussian(300, 4, 2) * 0.5;
        let wrong: Vec<_> = (0..12).map(|index| (25 * index, index % 4)).collect();
        for (index, &(point, feature)) in wrong.iter().enumerate() {
            (data[[point, feature]], data[[point, (feature + 1) % 4]]) = (40.0 * 2_f64.powi(index as i32), f64::NAN);
        }
        let mut flagged = learnt(&data).1;
        flagged.sort_unstable();
        assert_eq!(flagged, wrong);
    }
}
