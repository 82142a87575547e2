//! The default method.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::answer::{Answer, Estimate};
use super::cluster::{Graph, Spectrum};
use super::error::{Error, Result};
use super::frame::Frame;
use super::mixture::{Fit, Mixture, Plan, likeliest};
use super::progress::Progress;
use super::sssa::Sssa;
use super::survey::Survey;
use super::{Names, Settings, Solution, Summary};

/// What a run learnt, for new rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Model {
    frame: Frame,
    mixture: Mixture,
    order: Vec<usize>,
}

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("a model has nothing that postcard refuses")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|_| Error::InvalidModel("The model is damaged.".into()))
    }

    pub fn features(&self) -> usize {
        self.frame.means.len()
    }

    pub(super) fn check_width(&self, features: usize) -> Result<()> {
        let known = self.features();
        if features == known {
            return Ok(());
        }
        Err(Error::InvalidModel(format!("The model knows {known} features, but these points have {features}.")))
    }
}

pub(super) fn sample_size(points: usize, _: Option<usize>) -> usize {
    points
}

pub(super) fn solve(
    data: Array2<f64>,
    survey: &Survey,
    settings: &Settings,
    names: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    let frame = Frame::plain(survey);
    let masked = frame.extract(&data, &survey.points);
    let state = Sssa::unit(&masked, masked.values().clone(), 3, 10.0, progress.phase("sssa"))?;
    let (coefficients, total) = (state.coefficients(), data.nrows());
    let graph = Graph::new(&coefficients);
    let clusters = match settings.n_clusters {
        Some(clusters) => clusters,
        None => Spectrum::new(&graph, 21, settings.seed, progress)?.widest_gap(20),
    };
    let labels = graph.cluster(clusters, settings.seed, progress)?;
    let fit = Fit::new(
        &masked,
        &state.filled,
        &labels,
        &Plan { most_steps: 80, ..Plan::default() },
        progress.phase("mixture"),
    )?;
    let mut order: Vec<_> = (0..clusters).collect();
    let sizes = super::cluster::sizes(&fit.labels(), clusters);
    order.sort_by_key(|&label| std::cmp::Reverse(sizes[label]));
    let model = Model { frame, mixture: fit.mixture, order };
    let solution = reuse(data, survey, &model, names, progress)?;
    Ok(Solution { model: Some(model), coefficients: Some(coefficients.spread(&survey.points, total)), ..solution })
}

pub(super) fn reuse(
    data: Array2<f64>,
    survey: &Survey,
    model: &Model,
    _: &dyn Names,
    progress: Progress,
) -> Result<Solution> {
    let masked = model.frame.extract(&data, &survey.points);
    let shares = model.mixture.shares(&masked, progress)?.0;
    let (values, variance) = model.mixture.predict(&masked, &shares, true);
    let labels = likeliest(&shares).iter().map(|label| model.order.iter().position(|old| old == label)).collect();
    let mut answer = Answer::new(data, &model.frame, true, false);
    answer.record(
        &model.frame,
        &survey.points,
        &Estimate { values, labels, std: Some(variance.mapv(f64::sqrt)), outliers: Vec::new() },
    )?;
    Ok(answer.finish(Summary { n_clusters: model.order.len(), ..Summary::default() }))
}
