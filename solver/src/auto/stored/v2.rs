//! Format 2 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a
//! field. A new completer is a new variant at the end, which leaves every stored model readable.

use serde::{Deserialize, Serialize};

use super::v1::{Component, Frame};

#[derive(Deserialize)]
pub struct Model {
    pub frame: Frame,
    pub learnt: Option<Learnt>,
    pub clusters: usize,
    pub standardized: bool,
}

#[derive(Deserialize)]
pub struct Learnt {
    pub members: Vec<Member>,
    /// Row after row.
    pub exemplars: Vec<f64>,
    pub bounds: Option<Vec<(f64, f64)>>,
    pub std_factors: Vec<f64>,
    /// The variance up to which those factors hold.
    pub calibrated_up_to: f64,
    /// Each column's factor from `std` to the error, and the saving over the mean.
    pub error_scale: Option<(Vec<f64>, f64)>,
    pub placer: Vec<Component>,
    /// The cluster of each of the placer's components.
    pub labels: Vec<usize>,
}

#[derive(Deserialize)]
pub struct Member {
    pub completer: Completer,
    pub guess: f64,
    pub weight: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Completer {
    Factors {
        name: String,
        mixture: Vec<Component>,
    },
    /// Each piece's log-weight and packed quadratic form.
    Normals(Vec<(f64, Vec<f64>)>),
    Neighbours {
        ridge: f64,
        focus: f64,
    },
    SelfExpression {
        alpha: f64,
    },
    /// From format 4 on.
    Trees(super::v4::Trees),
    /// From format 6 on.
    Across(super::v6::Across),
    Means(Vec<f64>),
}
