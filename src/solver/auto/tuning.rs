//! Learns the blend: hides some entries, completes them with every candidate, and weighs the candidates.

use ndarray::Array2;
use rayon::prelude::*;

use super::blend::{self, Blend, Member, Prediction};
use super::candidates::{self, Candidate};
use super::first_reports;
use super::holdout::{self, Entries};
use super::local::{self, Local};
use super::trust::{Trial, is_exact};
use crate::solver::error::Result;
use crate::solver::lasso::Targets;
use crate::solver::masked::Masked;
use crate::solver::mixture::Fit;

use crate::solver::numeric::quantile;
use crate::solver::progress::Progress;

/// The cells, summed over the folds, that more than one fold may cost.
const FOLD_BUDGET: usize = 24_000;
/// Steps in which a mixture takes in the hidden entries, and in which it loses them.
const STEPS_TO_LEARN: usize = 4;
const STEPS_TO_FORGET: usize = 15;

/// The data without some entries, and the mixtures that were fitted without them.
struct Fold {
    hidden: Entries,
    rest: Masked,
    candidates: Vec<Candidate>,
    predictions: Vec<Prediction>,
}

pub fn learn(data: &Masked, clusters: &Fit, seed: u64, progress: Progress) -> Result<(Blend, Trial)> {
    let (clusters, progress) = (Candidate::clusters(clusters.clone()), progress.phase("holdout"));
    let folds = holdout::folds(data, 1, (FOLD_BUDGET / data.values().len()).min(10), seed).into_par_iter().enumerate();
    let mut folds = folds
        .map(|(index, hidden)| Fold::new(data, hidden, &clusters, first_reports(index, progress)))
        .collect::<Result<Vec<_>>>()?;
    let errors =
        |folds: &[Fold], estimate: &dyn Fn(usize) -> Vec<f64>| (0..folds.len()).flat_map(estimate).collect::<Vec<_>>();
    let of_mixture = |folds: &[Fold], index: usize| {
        errors(folds, &|fold| folds[fold].errors(&folds[fold].predictions[index].0, data))
    };
    // Hiding an entry can leave a few others undetermined, which they are not in the data as sent.
    let mut sizes: Vec<_> = of_mixture(&folds, 0).into_iter().map(f64::abs).collect();
    let exact = sizes.is_empty() || is_exact(std::iter::once(quantile(&mut sizes, 0.97)));
    if !exact {
        folds
            .par_iter_mut()
            .enumerate()
            .try_for_each(|(index, fold)| fold.add_rivals(seed, first_reports(index, progress)))?;
    }
    let count = folds.first().map_or(1, |fold| fold.candidates.len());
    let mut misses: Vec<_> = (0..count).map(|index| of_mixture(&folds, index)).collect();
    let guess = holdout::weigh(&misses);

    let methods = if exact { &[][..] } else { &Local::ALL };
    let rounds = folds
        .par_iter()
        .enumerate()
        .map(|(index, fold)| fold.all_estimates(&guess, methods, first_reports(index, progress)))
        .collect::<Result<Vec<_>>>()?;
    misses.extend(
        (count..count + methods.len())
            .map(|index| errors(&folds, &|fold| folds[fold].errors(&rounds[fold].0[index], data))),
    );
    let weights = holdout::weigh(&misses);
    let mut trial = Trial::default();
    for (fold, (estimates, variance)) in folds.iter().zip(rounds) {
        trial.add(data, &fold.hidden, &blend::combine(&estimates, &weights, variance));
    }
    let ranges = trial.confine(ranges(data));
    let calibration = trial.calibrate();

    let wanted: Vec<_> = (0..count).filter(|&index| guess[index] + weights[index] > 0.0).collect();
    let members = wanted.par_iter().enumerate().map(|(place, &index)| {
        let progress = first_reports(place, progress.phase("blend"));
        let whole = if index == 0 {
            clusters.clone()
        } else {
            folds[0].candidates[index].adapt(data, STEPS_TO_LEARN, progress)?
        };
        Ok(Member {
            name: whole.name.to_owned(),
            mixture: whole.fit.mixture,
            guess: guess[index],
            weight: weights[index],
        })
    });
    let locals = methods.iter().copied().zip(weights[count..].iter().copied()).filter(|local| local.1 > 0.0).collect();
    let mut blend =
        Blend { members: members.collect::<Result<_>>()?, locals, exemplars: Vec::new(), ranges, calibration };
    blend.adopt_exemplars(data, progress)?;
    Ok((blend, trial))
}

impl Fold {
    /// The clusters' mixture has seen the hidden entries, and takes enough steps to forget them.
    fn new(data: &Masked, hidden: Entries, clusters: &Candidate, progress: Progress) -> Result<Self> {
        let rest = data.without(&hidden);
        let clusters = clusters.adapt(&rest, STEPS_TO_FORGET, progress)?;
        let predictions = vec![clusters.fit.mixture.predict(&rest, &clusters.fit.shares, true, progress)?];
        Ok(Self { hidden, rest, candidates: vec![clusters], predictions })
    }

    fn add_rivals(&mut self, seed: u64, progress: Progress) -> Result<()> {
        let rivals = candidates::rivals(&self.rest, &self.candidates[0].fit, seed, progress)?;
        let predictions =
            rivals.par_iter().map(|rival| rival.fit.mixture.predict(&self.rest, &rival.fit.shares, true, progress));
        self.predictions.extend(predictions.collect::<Result<Vec<_>>>()?);
        self.candidates.extend(rivals);
        Ok(())
    }

    /// The mixtures' estimates and then the local methods', and the first guess's variance.
    fn all_estimates(
        &self,
        guess: &[f64],
        methods: &[Local],
        progress: Progress,
    ) -> Result<(Vec<Array2<f64>>, Array2<f64>)> {
        let (first, variance) = blend::first_guess(&self.predictions, guess);
        let (filled, mut estimates) =
            (self.rest.filled(&first), self.predictions.iter().map(|each| each.0.clone()).collect::<Vec<_>>());
        estimates.extend(local::estimates(
            methods,
            &filled,
            Targets { data: &self.rest, values: &filled, are_atoms: true },
            progress,
        )?);
        Ok((estimates, variance))
    }

    fn errors(&self, estimate: &Array2<f64>, data: &Masked) -> Vec<f64> {
        holdout::errors(estimate, data, &self.hidden)
    }
}

fn ranges(data: &Masked) -> Vec<(f64, f64)> {
    let mut ranges = vec![(f64::MAX, f64::MIN); data.features()];
    for entry in data.observed() {
        let (value, (least, greatest)) = (data.values()[entry], &mut ranges[entry.1]);
        (*least, *greatest) = (least.min(value), greatest.max(value));
    }
    ranges.into_iter().map(|(least, greatest)| (least.min(greatest), greatest.max(least))).collect()
}
