//! What a run learnt, and how it is applied to rows.

use ndarray::{Array2, Axis, concatenate};
use rayon::prelude::*;

use super::categories::Classifiers;
use super::censored::Detector;
use super::clusters::{Clusters, Placing};
use super::columns::{Rules, Scales};
use super::complete::Query;
use super::sample::{Rows, Sample};
use super::stack::Stack;
use super::trust::Trust;
use super::{rare, segment};
use crate::Summary;
use crate::annotations::Categories;
use crate::answer::{Answer, Estimate};
use crate::error::{Error, Result};
use crate::frame::Frame;
use crate::mixture::softmax;
use crate::progress::{Progress, Stage, Step};

/// The cells of the rows that one task completes, and the tasks between two reports.
const BATCH_CELLS: usize = 1 << 17;
const BATCHES_PER_ROUND: usize = 16;

#[derive(Clone, Debug)]
pub struct Model {
    pub(super) frame: Frame,
    /// None if no feature varies.
    pub(super) learnt: Option<Learnt>,
    pub(super) clusters: usize,
    pub(super) standardized: bool,
    pub(crate) rules: Rules,
    /// None if no cell was censored.
    pub(super) detector: Option<Detector>,
    /// None if there were no categories.
    pub(super) classifiers: Option<Classifiers>,
}

#[derive(Clone, Debug)]
pub(super) struct Learnt {
    pub clusters: Clusters,
    /// Those on which the stack works.
    pub scales: Scales,
    pub stack: Stack,
    pub trust: Trust,
}

impl Learnt {
    /// Fills and labels the points that the stack was fitted to, and then the others in batches. Returns the others'
    /// [`rare::fits`], if a rare group would show in them.
    pub fn apply(
        &self,
        answer: &mut Answer,
        (frame, rows): (&Frame, Rows),
        learners: &[usize],
        others: &[usize],
        progress: Progress,
    ) -> Result<Vec<f64>> {
        let batch = (BATCH_CELLS / frame.columns.len()).clamp(256, 4096);
        let rounds = others.chunks(BATCHES_PER_ROUND * batch);
        progress.stage(Stage { name: "assign", until: 0.93, iterations: rounds.len() + 1 }, |progress| {
            if !learners.is_empty() {
                let estimate = self.estimate(&answer.data, (frame, rows), learners, true, progress)?.0;
                answer.record(frame, learners, &estimate)?;
                progress.report(Step::default())?;
            }
            let mut all_fits = Vec::new();
            for round in rounds {
                let estimate = |points| self.estimate(&answer.data, (frame, rows), points, false, progress);
                let estimates = round.par_chunks(batch).map(estimate).collect::<Result<Vec<_>>>()?;
                for (points, (estimate, fits)) in round.chunks(batch).zip(estimates) {
                    answer.record(frame, points, &estimate)?;
                    all_fits.extend(fits);
                }
                progress.report(Step::default())?;
            }
            Ok(all_fits)
        })
    }

    fn estimate(
        &self,
        matrix: &Array2<f64>,
        (frame, known): (&Frame, Rows),
        points: &[usize],
        are_learners: bool,
        progress: Progress,
    ) -> Result<(Estimate, Vec<f64>)> {
        let (data, categories) = (&frame.extract(matrix, points), &known.categories.select(points));
        let (mixture, rows) = (&self.clusters.mixture, (0..data.points()).collect::<Vec<_>>());
        let (shares, fits) = if !are_learners && rare::would_show(mixture) {
            let mut scores = mixture.scores(data, &rows, progress)?;
            let fits = rare::fits(&scores, data, &rows);
            scores.outer_iter_mut().for_each(|scores| _ = softmax(scores));
            (scores, fits)
        } else {
            (mixture.place(data, progress)?, Vec::new())
        };
        let warped = &self.scales.inward(data);
        let places = &known.places(points);
        let query = Query { data: warped, rows: places, categories, shares: Some((mixture, &shares)), guess: None };
        let (mut values, mut variance) = self.stack.predict(query, are_learners, progress)?;
        self.scales.outward(&mut values, &mut variance);
        let place = |&row: &usize| (!data.seen(row).is_empty()).then(|| self.clusters.place(shares.row(row)));
        let parts =
            |placing: Option<Placing>| (placing.map(|own| own.label), placing.map_or(0.0, |own| own.confidence));
        let (labels, confidence) = rows.iter().map(place).map(parts).unzip();
        let std = Some(self.trust.std(variance));
        Ok((Estimate { values, labels, confidence: Some(confidence), std, outliers: Vec::new() }, fits))
    }

    /// Labels every row of a series that has been filled.
    pub fn label_in_time(
        &mut self,
        answer: &mut Answer,
        frame: &Frame,
        sample: &Sample,
        kind: segment::Labels,
        progress: Progress,
    ) -> Result<()> {
        let known = |point: usize| {
            Some(Placing { label: answer.labels[point]?, confidence: answer.confidence.as_ref()?[point] })
        };
        let placings: Vec<_> = sample.points.iter().copied().map(known).collect();
        let so_far = (&answer.filled(frame, &sample.points), &placings[..]);
        let placings = segment::label_in_time(&mut self.clusters, sample, so_far, kind, progress)?;
        sample.label(answer, &placings.into_iter().enumerate().collect::<Vec<_>>());
        Ok(())
    }
}

impl Model {
    /// These points' numbers as the categories' trees read them: see [`super::categories::Numbers`].
    pub(super) fn numbers(&self, matrix: &Array2<f64>, points: &[usize], progress: Progress) -> Result<Array2<f64>> {
        let Some(Learnt { scales, stack, .. }) = &self.learnt else { return Ok(Array2::zeros((points.len(), 0))) };
        let (data, categories) = (self.frame.extract(matrix, points), &Categories::default());
        let data = &scales.inward(&data);
        let query = Query { data, rows: points, categories, shares: None, guess: None };
        let filled = if points.is_empty() { data.with_nans() } else { stack.guess(&query, progress)? };
        Ok(concatenate![Axis(1), filled, data.with_nans()])
    }

    /// The dimension of each cluster's subspace.
    pub(super) fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![0; self.clusters];
        if let Some(Learnt { clusters, .. }) = &self.learnt {
            clusters.labels.iter().zip(clusters.mixture.ranks()).for_each(|(&label, rank)| ranks[label] = rank);
        }
        ranks
    }

    /// `order` holds the old number of each cluster.
    pub(super) fn renumber(&mut self, order: &[usize]) {
        for label in self.learnt.iter_mut().flat_map(|learnt| &mut learnt.clusters.labels) {
            *label = order.iter().position(|old| old == label).unwrap_or(*label);
        }
    }

    pub(super) fn summary(&self) -> Summary {
        Summary {
            n_clusters: self.clusters,
            ranks: Some(self.ranks()),
            standardized: Some(self.standardized),
            blend: self.learnt.as_ref().map(|learnt| learnt.stack.weights()),
            ..Summary::default()
        }
    }

    pub(crate) fn check(&self, features: usize, categories: &Categories) -> Result<()> {
        let (known, levels) = (self.frame.means.len(), self.classifiers.as_ref().map_or(&[][..], |own| &own.levels));
        let problem = match (known == features, levels == categories.levels) {
            (true, true) => return Ok(()),
            (false, _) => format!("{known} features, but these points have {features}"),
            (true, false) => "other categories than these points have".into(),
        };
        Err(Error::InvalidModel(format!("The model knows {problem}.")))
    }
}
