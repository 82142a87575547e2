//! Chooses the scales on which gaps are filled, and has all the completers tried on them.

use std::sync::Arc;

use super::columns::{Relation, Scales};
use super::complete;
use super::holdout::Holdout;
use super::sample::Sample;
use super::stack::Stack;
use super::trial::Trial;
use super::trust::{FEWEST_SCORES, Score};
use crate::solver::Settings;
use crate::solver::error::Result;
use crate::solver::frame::Frame;
use crate::solver::mixture::Mixture;
use crate::solver::progress::Progress;

/// Clusters that leave under this share of one normal's squared error are subspaces, which warps would only bend.
const SUBSPACES_WIN: f64 = 0.5;
/// One normal says little of how a series moves, so there the warps must cut its errors' product to this share.
const CLEAR_GAIN: f64 = 0.7;

pub struct Contest {
    scales: Scales,
    trial: Trial,
    /// The sample on those scales, unless they are its own.
    warped: Option<Sample>,
}

impl Contest {
    pub fn run(sample: &Sample, clusters: &Arc<Mixture>, settings: &Settings, progress: Progress) -> Result<Self> {
        let mut trial = Trial::new(Holdout::like_the_gaps(sample, settings.seed));
        trial.try_families(&complete::of_subspaces(sample, clusters), progress)?;
        let of_subspaces = trial.loss();
        trial.try_families(&[complete::probe(sample)], progress)?;

        let mut contest = Self { scales: Scales::default(), trial, warped: None };
        let are_subspaces = contest.trial.is_done() || of_subspaces < SUBSPACES_WIN * contest.trial.latest_loss();
        if !are_subspaces && settings.standardize != Some(false) {
            contest = contest.or_warped(sample, settings, progress)?;
        }
        let families = complete::families(contest.warped.as_ref().unwrap_or(sample), settings);
        contest.trial.try_families(&families, progress)?;
        Ok(contest)
    }

    /// Starts afresh with the skewed columns warped, if one normal does better so. Each scale flatters what was
    /// fitted on it, so the two are compared on both.
    fn or_warped(self, sample: &Sample, settings: &Settings, progress: Progress) -> Result<Self> {
        let Some(scales) = Scales::likeliest(&sample.data.select(&sample.learners), &sample.zeros) else {
            return Ok(self);
        };
        // Long rows in one unit, such as pictures, are mixtures of each other, however skewed each column is.
        if !complete::is_narrow(sample) && !sample.is_standardized() && !scales.span_orders() {
            return Ok(self);
        }
        let warped = sample.on(&scales);
        let mut starts = self.trial.first_guesses();
        for ((_, column), value) in starts.iter_mut().flat_map(|start| start.indexed_iter_mut()) {
            *value = scales.inward_estimate(column, *value);
        }
        let mut rival = Trial::new(Holdout::like_the_gaps(&warped, settings.seed));
        rival.try_family(&complete::probe(&warped), &starts, progress)?;

        let (plain, bent) = (self.trial.latest(), rival.latest());
        let plain_bent = plain.iter().map(|score| scales.inward_estimate(score.column, score.mean));
        let bent_plain = bent.iter().map(|score| scales.0[score.column].invert_normal(score.mean, score.variance).0);
        let of_plain = self.trial.latest_loss() * rival.holdout().loss(plain_bent);
        let of_bent = rival.latest_loss() * self.trial.holdout().loss(bent_plain.clone());
        let wanted = if sample.is_series { CLEAR_GAIN } else { 1.0 };
        Ok(if of_bent < wanted * of_plain { Self { scales, trial: rival, warped: Some(warped) } } else { self })
    }

    pub fn into_scales(self) -> Scales {
        self.scales
    }

    /// The stack for the sample's own matrix, and the one for new rows.
    pub fn refit(&self, sample: &Sample, progress: Progress) -> Result<(Stack, Stack)> {
        self.trial.refit(self.warped.as_ref().unwrap_or(sample), progress)
    }

    /// The stack's scores on the hidden entries that no relation gives. Those that one does are far easier, and will
    /// have the relation's own error.
    pub fn open_scores(&self, with_time: bool, relations: &[Relation], frame: &Frame) -> Vec<Score> {
        let feature = |column: usize| frame.columns[column].feature;
        let is_open = |(score, gaps): &(&Score, &[u32])| {
            let lacks = |other: usize| gaps.iter().any(|&gap| feature(gap as usize) == other);
            !relations.iter().any(|relation| relation.gives(feature(score.column), lacks))
        };
        let all = self.scores(with_time);
        let open: Vec<_> = all.iter().zip(self.trial.holdout().gaps()).filter(is_open).map(|each| *each.0).collect();
        if open.len() < FEWEST_SCORES { all } else { open }
    }

    /// The stack's score on each hidden entry, in the frame's units.
    pub fn scores(&self, with_time: bool) -> Vec<Score> {
        let outward = |score: Score| {
            let Some(warp) = self.scales.0.get(score.column) else { return score };
            let (mean, variance) = warp.invert_normal(score.mean, score.variance);
            Score { value: warp.invert(score.value), mean, variance, ..score }
        };
        self.trial.scores(with_time).into_iter().map(outward).collect()
    }
}
