//! Format 1 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a field.

use serde::{Deserialize, Serialize};

use super::v2;

#[derive(Deserialize)]
pub struct Model {
    frame: Frame,
    learnt: Option<Learnt>,
    clusters: usize,
    standardized: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Frame {
    /// Each one's feature, offset and scale.
    pub columns: Vec<(usize, f64, f64)>,
    pub means: Vec<f64>,
    pub spreads: Vec<f64>,
}

#[derive(Deserialize)]
struct Learnt {
    members: Vec<Member>,
    /// Each with its weight.
    locals: Vec<(Local, f64)>,
    exemplars: Vec<f64>,
    ranges: Option<Vec<(f64, f64)>>,
    calibration: f64,
    placer: Vec<Component>,
    labels: Vec<usize>,
}

#[derive(Deserialize)]
struct Member {
    name: String,
    mixture: Vec<Component>,
    guess: f64,
    weight: f64,
}

#[derive(Deserialize)]
enum Local {
    Sparse { alpha: f64 },
    Neighbours { ridge: f64, focus: f64 },
}

/// A factor analyser. Its matrices are row after row, and its symmetric ones packed.
#[derive(Serialize, Deserialize)]
pub struct Component {
    pub log_prior: f64,
    pub rank: usize,
    pub noise: Vec<f64>,
    pub loadings: Vec<f64>,
    pub moments: Vec<f64>,
    pub latent_prior: Vec<f64>,
    pub latent_volume: f64,
}

impl From<Model> for v2::Model {
    fn from(Model { frame, learnt, clusters, standardized }: Model) -> Self {
        let learnt = learnt.map(|learnt| learnt.upgrade(frame.columns.len()));
        Self { frame, learnt, clusters, standardized }
    }
}

impl Learnt {
    fn upgrade(self, columns: usize) -> v2::Learnt {
        let mixtures = self.members.into_iter().map(|Member { name, mixture, guess, weight }| v2::Member {
            completer: v2::Completer::Factors { name, mixture },
            guess,
            weight,
        });
        let locals = self.locals.into_iter().map(|(local, weight)| {
            let completer = match local {
                Local::Sparse { alpha } => v2::Completer::SelfExpression { alpha },
                Local::Neighbours { ridge, focus } => v2::Completer::Neighbours { ridge, focus },
            };
            v2::Member { completer, guess: 0.0, weight }
        });
        v2::Learnt {
            members: mixtures.chain(locals).collect(),
            exemplars: self.exemplars,
            bounds: self.ranges,
            std_factors: vec![self.calibration; columns],
            calibrated_up_to: f64::MAX,
            error_scale: None,
            placer: self.placer,
            labels: self.labels,
        }
    }
}
