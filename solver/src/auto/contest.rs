//! Chooses the scales on which gaps are filled, and has all the completers tried on them.

use std::sync::Arc;

use super::columns::{Relation, Scales};
use super::complete::{self, time};
use super::holdout::Holdout;
use super::sample::Sample;
use super::stack::Stack;
use super::timed::TimeTrial;
use super::trial::Trial;
use super::trust::{FEWEST_SCORES, Score, Trust};
use crate::Settings;
use crate::error::Result;
use crate::frame::Frame;
use crate::mixture::Mixture;
use crate::progress::Progress;

/// Clusters that leave under this share of one normal's squared error are subspaces, which warps would only bend.
const SUBSPACES_WIN: f64 = 0.5;
/// Columns that swing through 0 do not grow by factors, and their skew is more often that of changing regimes. So where
/// time cuts the error to the first share, warps must cut their errors' product to the second.
const IN_TIME: f64 = 0.95;
const CLEAR_GAIN: f64 = 0.5;

pub struct Contest {
    scales: Scales,
    trial: Trial,
    in_time: TimeTrial,
    /// The sample on those scales, unless they are its own.
    warped: Option<Sample>,
}

impl Contest {
    pub fn run(sample: &Sample, clusters: &Arc<Mixture>, settings: &Settings, progress: Progress) -> Result<Self> {
        let mut trial = Trial::new(Holdout::like_the_gaps(sample, settings.seed));
        trial.try_families(&complete::of_subspaces(sample, clusters), progress)?;
        let of_subspaces = trial.loss();
        trial.try_families(&[complete::probe(sample)], progress)?;

        let in_time = TimeTrial::probe(sample, trial.holdout(), progress)?;

        let mut contest = Self { scales: Scales::default(), trial, in_time, warped: None };
        let are_subspaces = contest.trial.is_done() || of_subspaces < SUBSPACES_WIN * contest.trial.latest_loss();
        // In a series, time may do far better than any subspace, and then its scale counts.
        let may_warp = !are_subspaces || (sample.calendar.is_some() && !contest.trial.is_done());
        if may_warp && settings.standardize != Some(false) {
            contest = contest.or_warped(sample, are_subspaces, settings, progress)?;
        }
        let sample = contest.warped.as_ref().unwrap_or(sample);
        contest.trial.try_families(&complete::families(sample, settings), progress)?;
        let mut candidates =
            Vec::from_iter(sample.calendar.iter().flat_map(|own| time::candidates(own, settings.seed)));
        candidates.push(time::regimes(settings.n_clusters));
        contest.in_time.try_all(&candidates, sample, contest.trial.holdout(), progress)?;
        Ok(contest)
    }

    /// Starts afresh with the skewed columns warped, if the probes do better so. Each scale flatters what was
    /// fitted on it, so the two are compared on both.
    fn or_warped(self, sample: &Sample, are_subspaces: bool, settings: &Settings, progress: Progress) -> Result<Self> {
        // Long rows in one unit, such as pictures, are mixtures of each other, however skewed each column is.
        let is_pictures = !complete::is_narrow(sample) && !sample.is_standardized();
        let Some(scales) = Scales::likeliest(&sample.data.select(&sample.learners), &sample.zeros) else {
            return Ok(self);
        };
        if is_pictures && !scales.span_orders() {
            return Ok(self);
        }
        let warped = sample.on(&scales);
        let mut starts = self.trial.first_guesses();
        for ((_, column), value) in starts.iter_mut().flat_map(|start| start.indexed_iter_mut()) {
            *value = scales.inward_estimate(column, *value);
        }
        let mut rival = Trial::new(Holdout::like_the_gaps(&warped, settings.seed));
        rival.try_family(&complete::probe(&warped), &starts, progress)?;
        let in_time = TimeTrial::probe(&warped, rival.holdout(), progress)?;

        let plain = self
            .in_time
            .scores(if are_subspaces { self.trial.scores() } else { self.trial.latest() }, self.trial.holdout());
        let bent = in_time.scores(rival.latest(), rival.holdout());
        let plain_bent = plain.iter().map(|score| scales.inward_estimate(score.column, score.mean));
        let bent_plain = bent.iter().map(|score| scales.0[score.column].invert_normal(score.mean, score.variance).0);
        let plain_loss = self.trial.holdout().loss(plain.iter().map(|score| score.mean));
        let of_plain = plain_loss * rival.holdout().loss(plain_bent);
        let of_bent = rival.holdout().loss(bent.iter().map(|score| score.mean)) * self.trial.holdout().loss(bent_plain);
        let moves_in_time = || plain_loss < IN_TIME * self.trial.loss();
        let wanted = if sample.calendar.is_some() && moves_in_time() && sample.is_signed() { CLEAR_GAIN } else { 1.0 };
        Ok(if of_bent < wanted * of_plain {
            Self { scales, trial: rival, in_time, warped: Some(warped) }
        } else {
            self
        })
    }

    /// Fits the winners to all entries.
    pub fn conclude(
        self,
        sample: &Sample,
        (frame, relations): (&Frame, &[Relation]),
        progress: Progress,
    ) -> Result<Verdict> {
        let Self { scales, trial, in_time, warped } = self;
        let (warped, timeless) = (warped.as_ref().unwrap_or(sample), trial.scores());
        let mut stack = trial.refit(warped, progress)?;
        let (timed, scores) = in_time.conclude(timeless.clone(), warped, trial.holdout(), progress)?;
        stack.timed = timed;
        let [scores, timeless] = [scores, timeless].map(|all| scales.outward_scores(all));
        let calibrated =
            |scores: &[Score]| Trust::calibrate(&open(scores, trial.holdout(), relations, frame), &sample.data);
        let trust = calibrated(&scores);
        let timeless_trust = if stack.timed.is_some() { calibrated(&timeless) } else { trust.clone() };
        Ok(Verdict { scales, stack, trust, timeless_trust, scores })
    }
}

/// The scores of the hidden entries that no relation gives. Those that one does are far easier, and will have the
/// relation's own error.
fn open(scores: &[Score], holdout: &Holdout, relations: &[Relation], frame: &Frame) -> Vec<Score> {
    let feature = |column: usize| frame.columns[column].feature;
    let is_open = |(score, gaps): &(&Score, &[u32])| {
        let lacks = |other: usize| gaps.iter().any(|&gap| feature(gap as usize) == other);
        !relations.iter().any(|relation| relation.gives(feature(score.column), lacks))
    };
    let open: Vec<_> = scores.iter().zip(holdout.gaps()).filter(is_open).map(|each| *each.0).collect();
    if open.len() < FEWEST_SCORES { scores.to_vec() } else { open }
}

pub struct Verdict {
    pub scales: Scales,
    pub stack: Stack,
    pub trust: Trust,
    /// For new rows, which have no neighbours in time.
    pub timeless_trust: Trust,
    /// The stack's score on each hidden entry, in the frame's units.
    pub scores: Vec<Score>,
}
