//! What a run learnt, and how it is applied to points and stored.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blend::Blend;
use crate::solver::answer::{Answer, Estimate};
use crate::solver::error::{Error, Result};
use crate::solver::frame::Frame;
use crate::solver::masked::Masked;
use crate::solver::mixture::{Mixture, likeliest};
use crate::solver::progress::{Progress, Step};

/// A stored model is this byte, then the model in postcard's encoding.
const VERSION: u8 = 1;
/// The cells of the points that one task completes.
const BATCH_CELLS: usize = 1 << 17;

/// The order of the fields, here and in `Learnt`, is part of the stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Model {
    pub(super) frame: Frame,
    /// None if no feature varies.
    pub(super) learnt: Option<Learnt>,
    pub(super) clusters: usize,
    pub(super) standardized: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Learnt {
    pub blend: Blend,
    /// Places points in clusters.
    pub placer: Mixture,
    /// The cluster of each of the placer's components.
    pub labels: Vec<usize>,
}

impl Learnt {
    pub fn estimate(&self, data: &Masked, are_exemplars: bool, progress: Progress) -> Result<Estimate> {
        let (values, variance) = self.blend.predict(data, are_exemplars, progress)?;
        let parts = likeliest(&self.placer.shares(data, progress)?.0);
        let labels =
            parts.iter().enumerate().map(|(point, &part)| (!data.seen(point).is_empty()).then(|| self.labels[part]));
        Ok(Estimate {
            values,
            labels: labels.collect(),
            std: Some(variance.mapv_into(f64::sqrt)),
            outliers: Vec::new(),
        })
    }
}

impl Model {
    /// Completes and labels points that are not among the exemplars, in batches.
    pub(super) fn apply(&self, answer: &mut Answer, points: &[usize], progress: Progress) -> Result<()> {
        let Some(learnt) = &self.learnt else {
            points.iter().for_each(|&point| answer.labels[point] = Some(0));
            return Ok(());
        };
        let batch = (BATCH_CELLS / self.frame.columns.len()).clamp(256, 4096);
        for round in points.chunks(16 * batch) {
            let estimate = |points| learnt.estimate(&self.frame.extract(&answer.data, points), false, progress.quiet());
            let estimates = round.par_chunks(batch).map(estimate).collect::<Result<Vec<_>>>()?;
            round
                .chunks(batch)
                .zip(&estimates)
                .try_for_each(|(points, estimate)| answer.record(&self.frame, points, estimate))?;
            progress.report(Step::default())?;
        }
        Ok(())
    }

    /// The dimension of each cluster's subspace.
    pub(super) fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![0; self.clusters];
        if let Some(Learnt { placer, labels, .. }) = &self.learnt {
            labels.iter().zip(placer.ranks()).for_each(|(&label, rank)| ranks[label] = rank);
        }
        ranks
    }

    /// `order` holds the old number of each cluster.
    pub(super) fn renumber(&mut self, order: &[usize]) {
        for label in self.learnt.iter_mut().flat_map(|learnt| &mut learnt.labels) {
            *label = order.iter().position(|old| old == label).unwrap_or(*label);
        }
    }

    pub(in crate::solver) fn check(&self, data: ndarray::ArrayView2<f64>) -> Result<()> {
        let (known, features) = (self.frame.means.len(), data.ncols());
        if features == known {
            return Ok(());
        }
        Err(Error::InvalidModel(format!("The model knows {known} features, but these points have {features}.")))
    }

    /// The points that have a value in a feature that varies, or all of them if none does.
    pub(super) fn placeable(frame: &Frame, data: &Array2<f64>, points: &[usize]) -> Vec<usize> {
        let has_value = |&point: &usize| {
            frame.columns.is_empty() || frame.columns.iter().any(|column| !data[[point, column.feature]].is_nan())
        };
        points.iter().copied().filter(has_value).collect()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_extend(self, vec![VERSION]).expect("a model holds nothing that postcard refuses")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match bytes.split_first() {
            Some((&VERSION, rest)) => postcard::from_bytes(rest).ok().filter(Self::is_whole),
            Some((later, _)) if *later > VERSION => {
                return Err(Error::InvalidModel(format!(
                    "The model is in format {later}, which needs a later version of sssa."
                )));
            }
            _ => None,
        }
        .ok_or_else(|| Error::InvalidModel("The model is damaged. Run the job that made it again.".into()))
    }

    /// Whether the parts' sizes agree, so that no index can fall outside them.
    fn is_whole(&self) -> bool {
        let Frame { columns, means, spreads } = &self.frame;
        let fits = |Learnt { blend, placer, labels }: &Learnt| {
            let labelled = labels.len() == placer.parts.len() && labels.iter().all(|&label| label < self.clusters);
            !columns.is_empty() && labelled && placer.has_features(columns.len()) && blend.has_features(columns.len())
        };
        let framed = means.len() == spreads.len() && columns.iter().all(|column| column.feature < means.len());
        framed && (1..=1 << 24).contains(&self.clusters) && self.learnt.as_ref().is_none_or(fits)
    }
}
