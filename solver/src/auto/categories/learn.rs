//! Grows the categories' trees. The words that the folds hide choose how many, and give the stated error.

use std::sync::OnceLock;

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::time::Neighbours;
use super::{Classifier, Classifiers, likeliest};
use crate::annotations::{Categories, Mistakes};
use crate::auto::combine::{Ensemble, FEWEST_SCORES};
use crate::auto::stages::CATEGORIES;
use crate::auto::table::Sample;
use crate::auto::validate::Folds;
use crate::error::Result;
use crate::numeric::{argmin, once, random};
use crate::progress::{Progress, Step};
use crate::timeline::Timeline;
use crate::trees::{Bins, Forest, Recipe};

const RECIPE: Recipe = Recipe { rounds: 50, rate: 0.1, depth: 7 };
/// Trees gain little from more of the sample's rows than these.
const MOST_ROWS: usize = 8000;
/// Rarer levels than these are never filled in.
const MOST_LEVELS: usize = 256;
/// The columns of numbers that a category's trees may read.
const MOST_INPUTS: usize = 24;
/// No further fold is fitted once so many of a column's words have been scored.
const WANTED_SCORES: usize = 500;

struct Learner<'a> {
    sample: &'a Sample,
    folds: &'a Folds,
    ensemble: &'a Ensemble,
    /// The sample's rows that are learnt from, and their numbers.
    rows: Vec<usize>,
    numbers: Array2<f64>,
    /// For each fold, the numbers of the rows in which it hides words.
    scored_numbers: Vec<OnceLock<Array2<f64>>>,
    seed: u64,
}

/// How hidden words fared after some number of trees.
#[derive(Clone, Copy, Default)]
struct Tally {
    words: usize,
    wrong: usize,
    /// Brier's score, less a constant. It is far steadier than the count.
    loss: f64,
}

impl Tally {
    fn add(&mut self, shares: &[f32], code: u16) {
        self.words += 1;
        self.wrong += usize::from(likeliest(shares) != code);
        let of_truth = shares.get(usize::from(code)).unwrap_or(&0.0);
        self.loss += f64::from(shares.iter().map(|share| share * share).sum::<f32>() - 2.0 * of_truth);
    }
}

/// One column of categories, and what its trees read.
#[derive(Clone, Copy)]
struct Target<'a> {
    column: usize,
    bins: &'a Bins,
    /// With this they read its neighbours in time too.
    timeline: Option<&'a Timeline>,
}

/// The classifiers for any rows, which are learnt unless they are given, and those for this table. None if it has no
/// categories.
pub fn learn(
    general: Option<Classifiers>,
    sample: &Sample,
    folds: &Folds,
    ensemble: &Ensemble,
    seed: u64,
    progress: Progress,
) -> Result<Option<(Classifiers, Classifiers)>> {
    if sample.categories.is_empty() {
        return Ok(None);
    }
    progress.stage(CATEGORIES, |progress| {
        let learner = Learner::new(sample, folds, ensemble, seed, progress)?;
        let general = match general {
            Some(saved) => learner.rescored(saved, progress)?,
            None => learner.classifiers(progress)?,
        };
        let local = learner.localise(&general, progress)?;
        Ok(Some((general, local)))
    })
}

impl<'a> Learner<'a> {
    fn new(
        sample: &'a Sample,
        folds: &'a Folds,
        ensemble: &'a Ensemble,
        seed: u64,
        progress: Progress,
    ) -> Result<Self> {
        let without_numbers =
            (0..sample.points.len()).filter(|&row| sample.data.features() > 0 && sample.data.seen(row).is_empty());
        let rows = sample.learners.iter().copied().chain(without_numbers).filter(|&row| sample.categories.tell_of(row));
        let rows: Vec<_> = rows.take(MOST_ROWS).collect();
        let numbers = ensemble.guessed_and_observed(&sample.data.select(&rows), progress)?;
        Ok(Self {
            sample,
            folds,
            ensemble,
            rows,
            numbers,
            scored_numbers: vec![OnceLock::new(); folds.all.len()],
            seed,
        })
    }

    /// The classifiers for any rows.
    fn classifiers(&self, progress: Progress) -> Result<Classifiers> {
        let (bins, levels) = (Bins::new(&self.numbers), self.sample.categories.levels.clone());
        let learn = |column| self.classifier(Target { column, bins: &bins, timeline: None }, progress);
        let columns = (0..levels.len()).into_par_iter().map(learn).collect::<Result<_>>()?;
        progress.report(Step::default())?;
        Ok(Classifiers { bins, levels, columns })
    }

    /// Saved classifiers with the errors that they make in this table, so that they compare fairly with local ones.
    fn rescored(&self, mut saved: Classifiers, progress: Progress) -> Result<Classifiers> {
        for (column, classifier) in saved.columns.iter_mut().enumerate() {
            let Some(forest) = &classifier.forest else { continue };
            let (target, mut tallies) = (Target { column, bins: &saved.bins, timeline: None }, Vec::new());
            (0..self.folds.all.len()).try_for_each(|fold| self.score(forest, target, fold, &mut tallies, progress))?;
            classifier.mistakes = tallies.last().and_then(|tally| self.mistakes(column, tally)).or(classifier.mistakes);
        }
        Ok(saved)
    }

    /// The classifiers for this table. In a series, each that does no worse by reading time takes the other's place.
    fn localise(&self, general: &Classifiers, progress: Progress) -> Result<Classifiers> {
        let Some(timeline) = self.sample.timeline.as_deref() else { return Ok(general.clone()) };
        let better = |(column, general_one): (usize, &Classifier)| {
            let local = self.classifier(Target { column, bins: &general.bins, timeline: Some(timeline) }, progress)?;
            let wrong = |classifier: &Classifier| classifier.mistakes.map_or(f64::INFINITY, |shares| shares.of_fill);
            Ok(if local.forest.is_some() && wrong(&local) <= wrong(general_one) { local } else { general_one.clone() })
        };
        let columns = general.columns.par_iter().enumerate().map(better).collect::<Result<_>>()?;
        Ok(Classifiers { bins: general.bins.clone(), levels: general.levels.clone(), columns })
    }

    fn classifier(&self, target: Target, progress: Progress) -> Result<Classifier> {
        let mut tallies: Vec<Tally> = Vec::new();
        for (index, fold) in self.folds.all.iter().enumerate() {
            let is_wanted = tallies.first().is_none_or(|tally| tally.words < WANTED_SCORES);
            if is_wanted
                && fold.hidden_words.iter().any(|&(_, column)| column == target.column)
                && let Some(forest) = self.grow(target, &fold.whole_categories, RECIPE, progress)?
            {
                self.score(&forest, target, index, &mut tallies, progress)?;
            }
        }
        // Later trees may only learn noise. With none at all, the fill is the commonest level.
        tallies.retain(|tally| tally.words >= FEWEST_SCORES);
        let rounds = if tallies.is_empty() { RECIPE.rounds } else { argmin(tallies.iter().map(|tally| tally.loss)) };
        let forest = self.grow(target, &self.sample.categories, Recipe { rounds, ..RECIPE }, progress)?;
        let mistakes = tallies.get(rounds).and_then(|tally| self.mistakes(target.column, tally));
        Ok(Classifier { forest, mistakes, reads_time: target.timeline.is_some() })
    }

    /// None if too few words were scored.
    fn mistakes(&self, column: usize, tally: &Tally) -> Option<Mistakes> {
        let known = self.known(&self.sample.categories, column);
        (tally.words >= FEWEST_SCORES && !known.is_empty()).then(|| Mistakes {
            of_fill: tally.wrong as f64 / tally.words as f64,
            of_commonest: known.iter().filter(|(_, code)| *code != 0).count() as f64 / known.len() as f64,
        })
    }

    /// Adds how a fold's words fare under a forest that has not seen them: before its first tree, and after each.
    fn score(
        &self,
        forest: &Forest,
        target: Target,
        index: usize,
        tallies: &mut Vec<Tally>,
        progress: Progress,
    ) -> Result<()> {
        let fold = &self.folds.all[index];
        let hidden = fold.hidden_words.iter().enumerate().filter(|(_, (_, column))| *column == target.column);
        let rows: Vec<_> = fold.hidden_words.iter().map(|&(row, _)| row).collect();
        let read = || self.ensemble.guessed_and_observed(&fold.whole.select(&rows), progress);
        let mut inputs = fold.whole_categories.select(&rows);
        if let Some(timeline) = target.timeline {
            inputs = inputs
                .beside(&Neighbours::new(&fold.whole_categories, target.column, timeline).nearest().select(&rows));
        }
        let binned = target.bins.apply(once(&self.scored_numbers[index], read)?, &inputs);
        for (place, &cell) in hidden {
            let mut trees = 0;
            forest.values(binned.row(place), |shares| {
                tallies.resize(tallies.len().max(trees + 1), Tally::default());
                tallies[trees].add(shares, self.sample.categories.codes[cell]);
                trees += 1;
            });
        }
        Ok(())
    }

    /// The places among `self.rows` that have a level in this column, each with its level.
    fn known(&self, categories: &Categories, column: usize) -> Vec<(usize, u16)> {
        self.rows.iter().enumerate().filter_map(|(place, &row)| Some((place, categories.level(row, column)?))).collect()
    }

    /// On the rows whose word `categories` has. None if there is no such row.
    fn grow(
        &self,
        target: Target,
        categories: &Categories,
        recipe: Recipe,
        progress: Progress,
    ) -> Result<Option<Forest>> {
        let Target { column, bins, timeline } = target;
        let (known, levels) = (self.known(categories, column), categories.levels[column].min(MOST_LEVELS));
        if known.is_empty() {
            return Ok(None);
        }
        let mut words = self.sample.categories.select(&self.rows);
        if let Some(timeline) = timeline {
            words =
                words.beside(&Neighbours::new(categories, column, timeline).as_in_a_gap(self.seed).select(&self.rows));
        }
        let binned = bins.apply(&self.numbers, &words).blur(&mut random(self.seed));
        let mut inputs = self.most_telling(&known, levels);
        inputs.extend(binned.categories().filter(|input| !binned.category(column).contains(input)));
        let (rows, codes): (Vec<_>, Vec<_>) = known.into_iter().unzip();
        let flags =
            Array2::from_shape_fn((rows.len(), levels), |(row, level)| f32::from(usize::from(codes[row]) == level));
        Forest::fit((&binned, &inputs), (&rows, flags), recipe, self.seed.wrapping_add(column as u64), progress)
            .map(Some)
    }

    /// The columns of numbers in which the levels' means differ most, for their spread, each in both its forms.
    fn most_telling(&self, known: &[(usize, u16)], levels: usize) -> Vec<usize> {
        let features = self.numbers.ncols() / 2;
        let mut columns: Vec<_> = (0..features).collect();
        if columns.len() > MOST_INPUTS {
            let explained = |column: usize| {
                let values: Array1<_> = known.iter().map(|&(row, _)| self.numbers[[row, column]]).collect();
                let (mean, mut sums) = (values.mean().unwrap_or(0.0), vec![(0.0, f64::EPSILON); levels + 1]);
                for (value, &(_, code)) in values.iter().zip(known) {
                    let (sum, count) = &mut sums[levels.min(code.into())];
                    (*sum, *count) = (*sum + value - mean, *count + 1.0);
                }
                let total: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
                sums.iter().map(|(sum, count)| sum * sum / count).sum::<f64>() / total.max(f64::MIN_POSITIVE)
            };
            let shares: Vec<_> = columns.iter().copied().map(explained).collect();
            columns.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
            columns.truncate(MOST_INPUTS);
        }
        columns.into_iter().flat_map(|column| [column, features + column]).collect()
    }
}
