//! Format 3 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a field.

use serde::Deserialize;

use super::v2;

#[derive(Deserialize)]
pub struct Model {
    pub model: v2::Model,
    /// For each of the placer's components, how much of a share beyond chance counts as confidence.
    pub reliabilities: Vec<f64>,
}

impl From<v2::Model> for Model {
    /// Nothing was measured that would discount the shares.
    fn from(model: v2::Model) -> Self {
        let parts = model.learnt.as_ref().map_or(0, |learnt| learnt.placer.len());
        Self { model, reliabilities: vec![1.0; parts] }
    }
}
